# yaml-language-server: $schema=schema.json
#
# The default study: the paper's book, its ten models and both policies. The paper's index history
# is not published, so the factors come from a SYNTHETIC one. README.md beside this lists every key.

book:
  file: builtin:paper
ratings:
  file: builtin:paper
factors:
  indices: builtin:sample
grid:
  factors: [0, 1, 3, 5]
  gamma: [0.14, 0.30, 0.45]
  seeds: [1, 2, 3, 4, 5]
sampling: importance
confidence: 0.99
keep_scenarios: false
policies:
  - name: budget
  - name: limits
    min_margin: 0.008
    max_sector_share: 0.2
    max_obligor_share: 0.005
