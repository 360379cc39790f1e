# A SYNTHETIC book of five obligors, small enough for every outcome to be listed.
# Plain sampling gives each figure a standard error that can be worked out.

book: {file: loans.csv, level: group}
ratings: {file: ratings.csv, transitions: transitions.csv}
factors: {correlations: correlations.csv}
model: {risk_free: 0.03}
capital: {approach: irb, hurdle: 0.12}
deals: {file: deals.csv}
confidence: 0.95
sampling: plain
grid:
  factors: [0, 2]
  gamma: [0.7]
  scenarios: [100000]
  seeds: [1, 2, 3]
policies:
  - name: limits
    min_margin: 0.025
    max_sector_share: 0.45
    max_obligor_share: 0.33
    max_expected_loss: 0.012
    max_turnover: 0.2
    max_rwa: 1.195
    position_range: {min: 0.2, max: 2}
    shares: [{where: {desk: core}, min: 0.2, max: 0.5}]
    ranges: [{where: {rating: B}, max: 1.3}]
    trade_cost: {buy: 0.001, sell: 0.002}
  - name: income
    max_cvar: 0.122
    max_sector_share: 0.5
    position_range: {min: 0.3}
  - name: short
    max_trades: 3
    min_trade: 100000
    trade_cost: {buy: 0.002, sell: 0.004}
stress:
  - {name: slump, factor_shocks: {1: -1.5}}
  - {name: doubled, pd_multiplier: 2}
  - name: shops
    shocks: {sector: {Retail: -1.5}}
    where: {sector: Industry}
    downgrade: 1
    defaults: [Depot]
reverse_stress: {losses: [0.2]}
report: {frontier_points: 4}
algorithm_study: {scenarios: [5000], initial_shares: [0.06, 0.5], time_cap: 50}
