# yaml-language-server: $schema=schema.json
#
# Paths are relative to the folder you run in. Rates are fractions: 0.008 is 0.8%.
# `creditcvar check` says how everything was understood. A key left out takes its default.

book:
  # A tape with a row per loan, or a sector-by-rating table of counts. CSV, Excel or Parquet.
  file: data/loans.csv # SYNTHETIC: replace it with your own
  # Name your headers where they differ from obligor, sector, rating, exposure, pd, lgd, margin.
  # columns: {obligor: Customer no, sector: Industry, exposure: EAD}
  level: group # decide per sector-by-rating group, or per obligor

ratings:
  file: data/ratings.csv # rating, pd, margin and optionally lgd; these figures are made up
  # transitions: data/matrix.csv # counts downgrades too; needs a column spread above, or curves

factors:
  # Sector indices as downloaded: one file, a list of files, or a folder with a file per index.
  indices: data/indices.csv # SYNTHETIC: replace it with your own
  # values: levels # what the files hold: levels, returns or percent_returns
  # frequency: monthly # or native, weekly, quarterly
  # start: 2010-01
  # sectors: data/sectors.csv # series, sector: where the index names are not your sectors'

model:
  lgd: 0.45 # where the tape and the ratings give none
  pd_floor: 0.0003 # no obligor is taken as safer than this
  # lgd_std: 0.2 # uncertain recoveries
  # copula: t # heavier tails
  # degrees_of_freedom: 8

grid:
  factors: [3] # how many common factors
  gamma: [0.30, 0.45] # γ² is about the asset correlation within a sector
  scenarios: [50000]
  seeds: [1, 2, 3]

confidence: 0.99 # CVaR is the mean loss in the worst 1% of years
holdout_error: 0.002 # measure CVaR to 0.2% of itself; 0 always draws grid.scenarios

# Each policy is solved for every model. The report leads with the last.
policies:
  - name: budget # no limit but the size of the book
  - name: house
    min_margin: 0.014
    max_sector_share: 0.25
    max_obligor_share: 0.03
    max_turnover: 0.1 # the share of the book that may move
    position_range: {min: 0.5, max: 1.5} # multiples of today's position
    trade_cost: {buy: 0.002, sell: 0.01} # per unit traded
    # max_expected_loss: 0.004
    # max_trades: 10 # a short list; best with level: obligor
    # shares:
    #   - {where: {rating: [BB, B]}, max: 0.2}
    #   - {where: {region: North}, min: 0.3} # any column of the tape
  # - name: best margin # the highest expected net margin within a CVaR cap
  #   objective: max_margin
  #   max_cvar: 0.02

# capital: {approach: irb, hurdle: 0.1} # risk-weighted assets, and who earns their capital
# deals: {file: data/pipeline.csv} # proposed loans to price, as a tape

# stress:
#   - {name: slump, shocks: {sector: {Real estate: -3}}} # in standard deviations; other sectors follow
#   - {name: 2016 again, replay: 2016} # any year of the index history
#   - {name: doubled PDs, pd_multiplier: 2}
#   - {name: three largest, defaults: 3}
# reverse_stress: {losses: [0.03]} # what it would take to lose 3%
