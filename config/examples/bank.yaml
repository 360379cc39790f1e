# A SYNTHETIC bank of 600 names, with downgrades, capital, trading costs and a pipeline of deals.
# Only the transition matrix is real: S&P's global corporate one-year rates for 1981 to 2016.
#
#     snakemake --configfile config/examples/bank.yaml     in a checkout
#     creditcvar init FOLDER --example bank                anywhere

book:
  file: config/examples/bank_synthetic_loans.csv # with each loan's LGD, margin and maturity
  level: obligor
ratings:
  file: config/examples/bank_synthetic_spreads.csv
  transitions: config/examples/bank_sp_transitions.csv
factors:
  loadings: config/examples/bank_synthetic_loadings.csv
model:
  pd_floor: 0.0005
  risk_free: 0.03
capital: {approach: irb, hurdle: 0.1}
deals:
  file: config/examples/bank_synthetic_pipeline.csv
grid:
  factors: [2]
  gamma: [0.45]
  scenarios: [50000]
  seeds: [1, 2]
holdout_error: 0.002
policies:
  - name: house
    max_trades: 20
    min_trade: 1000000
    min_margin: 0.021
    max_obligor_share: 0.03
    position_range: {max: 2}
    trade_cost: {buy: 0.002, sell: 0.01}
    ranges:
      - {where: {desk: relationship}, min: 1} # these cannot be sold
stress:
  - {name: recession, factor_shocks: {1: -3}}
