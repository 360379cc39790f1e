# A SYNTHETIC wholesale bank: groups of companies in six countries, with undrawn lines, guarantees,
# prices and hedges. Only the transition matrix is real: S&P's one-year rates for 1981 to 2016.
#
#     snakemake --configfile config/examples/wholesale.yaml     in a checkout
#     creditcvar init FOLDER --example wholesale                anywhere

book:
  file: config/examples/wholesale_synthetic_loans.csv
  obligors: config/examples/wholesale_synthetic_obligors.csv
  level: facility
  on_conflict: keep # subordinated loans have their own ratings
  currency: EUR
  hedges: [{type: [Protection bought]}]
  columns:
    facility: facility
    exposure: drawn
    undrawn: undrawn
    parent: parent
    guarantor: guarantor
    guaranteed: guaranteed
    price: price
    hedge_cost: cds_spread_bp
    r_squared: r_squared
    exposure_class: class
ratings:
  file: config/examples/bank_synthetic_spreads.csv
  transitions: config/examples/bank_sp_transitions.csv
factors:
  loadings: config/examples/bank_synthetic_loadings.csv
model:
  shared_shocks: {country: 0.06}
  ccf: 0.5
  commitment_fee: 0.003
  pd_floor: 0.0005
  risk_free: 0.03
capital: {approach: irb, hurdle: 0.1}
deals:
  file: config/examples/wholesale_synthetic_pipeline.csv
grid:
  factors: [2]
  gamma: [0.45]
  scenarios: [50000]
  seeds: [1, 2]
policies:
  - name: house
    max_trades: 20
    min_trade: 1000000
    size: {min: 0.98, max: 1.02}
    min_margin: 0.019
    max_share_by: {parent: 0.04, country: 0.3}
    max_margin_ratio: 2
    hedging: {budget: 0.0005}
    position_range: {max: 2}
    trade_cost: {buy: 0.002, sell: 0.005}
    ranges:
      - {where: {desk: relationship}, min: 1} # these cannot be sold, but can be hedged
