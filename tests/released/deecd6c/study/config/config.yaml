# A synthetic book, on a synthetic index history. results/ is as this release wrote it, less its
# logs, figures, report and the long table tail_positions.
book: {file: data/loans.csv}
ratings: {file: null}
factors: {indices: builtin:sample}
model: {lgd_std: 0.1}
grid: {factors: [0, 2], gamma: [0.4], scenarios: [300], seeds: [1, 2]}
confidence: 0.9
policies:
  - {name: capped, max_cvar: 0.06}
  - name: house
    max_sector_share: 0.45
    max_turnover: 0.15
    position_range: {min: 0.4, max: 2}
    shares: [{where: {region: North}, max: 0.5}]
stress: [{name: slump, factor_shocks: {1: -2, 2: 1}}, {name: double, pd_multiplier: 2}]
report: {frontier_points: 3}
algorithm_study: {scenarios: [300], initial_shares: [0.5]}
