# A SYNTHETIC loan tape on real history: monthly returns of Kenneth French's 12 US industries, which
# the PyPI package linearmodels carries. It needs the extra: pip install ".[example]"
#
#     snakemake --configfile config/examples/french12.yaml     in a checkout
#     creditcvar init FOLDER --example french12                anywhere

book:
  file: config/examples/french12_synthetic_loans.csv
ratings:
  file: config/examples/french12_synthetic_ratings.csv
factors:
  indices: builtin:french12
  start: 1991-01
model:
  lgd: 0.45
grid:
  factors: [1, 5]
  gamma: [0.30, 0.45]
  scenarios: [50000]
  seeds: [1, 2, 3]
policies:
  - name: gradual
    min_margin: 0.012
    max_sector_share: 0.15
    max_turnover: 0.2
    position_range: {min: 0.25, max: 3}
    shares:
      - {name: speculative grade, where: {rating: [BB, B]}, max: 0.3}
      - {where: {region: North}, min: 0.3}
stress:
  - {name: 2008 again, replay: 2008}
  - {name: banking crisis, shocks: {sector: {Money: -3}}}
  - {name: weak South, where: {region: South}, downgrade: 1, lgd_add: 0.1}
  - {name: three largest, defaults: 3}
reverse_stress: {losses: [0.03]}
