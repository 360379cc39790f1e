# A synthetic book, on a synthetic index history. results/ is as this release wrote it, less its
# logs, figures, pages, workbook and the long table tail_positions.
book: {file: data/loans.csv, level: obligor}
ratings: {file: data/ratings.csv, transitions: data/matrix.csv}
factors: {indices: builtin:sample}
model: {lgd_std: 0.1, lgd_cycle: frye_jacobs, risk_free: 0.02, copula: t, degrees_of_freedom: 8}
capital: {approach: irb}
deals: {file: data/deals.csv}
grid: {factors: [0, 2], gamma: [0.4], scenarios: [300], seeds: [1, 2]}
confidence: 0.9
policies:
  - {name: richer, max_cvar: 0.06, max_expected_loss: 0.012, max_obligor_share: 0.12}
  - name: house
    max_trades: 4
    min_trade: 50
    max_rwa: 1.3
    min_margin: 0.02
    trade_cost: {buy: 0.002, sell: 0.004}
    position_range: {max: 2}
    shares: [{where: {rating: B}, max: 0.3}]
    ranges: [{where: {desk: relationship}, min: 1}]
stress: [{name: slump, factor_shocks: {1: -2}, pd_multiplier: 1.5}]
report: {frontier_points: 3}
algorithm_study: {scenarios: [300], initial_shares: [0.5]}
