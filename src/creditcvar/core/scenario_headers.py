"""A scenario matrix's headers that name no position, as `header_key` gives them."""

PROBABILITY_HEADERS = ("probability", "probabilities", "prob", "確率")
DATE_HEADERS = ("date", "dates", "datetime", "timestamp", "datum", "日付")
LABEL_HEADERS = (
    *DATE_HEADERS,
    *("scenario", "scenarios", "scenarioid", "scenarioname", "scenariono", "unnamed0"),
)
COUNTER_HEADERS = (
    *("id", "index", "no", "nr", "n", "row", "run", "sim", "simulation", "trial", "path"),
    *("draw", "iteration", "step", "time", "period", "day", "month", "year"),
)
"""A counter's header may also name a security, so it alone does not decide what a column is."""
