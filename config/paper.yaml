# yaml-language-server: $schema=schema.json
#
# Gotoh, Takano, Yamamoto and Wada (2011): the published loadings, plain sampling and both sizes.
# results/tables/paper_scores.csv compares the allocations with the paper's Tables 5 to 12.

factors:
  loadings: builtin:paper
grid:
  factors: [0, 1, 3, 5]
  gamma: [0.14, 0.30, 0.45]
  scenarios: [100000, 500000]
  seeds: [1, 2, 3, 4, 5]
sampling: plain
solver: {method: band}
policies:
  - name: budget
  - name: limits
    min_margin: 0.008
    max_sector_share: 0.2
    max_obligor_share: 0.005
report:
  compare_with_paper: true
