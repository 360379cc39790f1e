"""Charts that repeat the paper's: its allocations against ours, and its algorithm study."""

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.report.charts.shapes import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axis,
    Chart,
    Level,
    Line,
    Plot,
    Series,
)
from creditcvar.report.results import Results
from creditcvar.report.selection import floats, groups
from creditcvar.report.words import case_name, decimal, exact

ACCEPTED_SCORE = 1.4
_ORDERINGS: dict[str, tuple[str, str, Line]] = {
    "generated": ("As generated", ORANGE, "dotted"),
    "default_count": ("By number of defaults", BLUE, "solid"),
    "trial_loss": ("By loss under a trial allocation", GREEN, "dashed"),
}
_TIMES: tuple[tuple[str, str, str, Line, str], ...] = (
    ("lp_seconds", "LP", SKY, "dashed", "s"),
    ("check_seconds", "Check", ORANGE, "dotted", "v"),
    ("total_seconds", "Total", BLUE, "solid", "o"),
)


def paper_comparison(results: Results) -> Chart:
    """Chart our lending per obligor against the paper's, a panel for each of its tables."""
    scores = results.tables["paper_scores"].set_index("table")["score"]
    plots = []
    for key, cells in groups(results.tables["paper_comparison"], ["table", *CASE]):
        theirs, ours = floats(cells["paper_mean_permille"]), floats(cells["mean_permille"])
        ends = np.array([0, np.nanmax([theirs, ours])])
        title = f"Table {key['table']}: score {decimal(scores[key['table']], 2)}\n{case_name(key)}"
        series = [
            Series("Exact agreement", ends, ends, GREY, "dotted"),
            Series("A sector and rating", theirs, ours, line="none", marker="o"),
        ]
        plots.append(Plot(title, Axis("Paper, ‰ of the book"), Axis("Ours, ‰ of the book"), series))
    return Chart(
        "Lending per obligor: the paper’s tables against ours",
        "Means over the seeds, in thousandths (‰) of the book. The score is the typical gap in "
        f"standard errors; a right implementation scores {ACCEPTED_SCORE} or less.",
        plots,
    )


def tail_positions(results: Results) -> Chart:
    """Chart how early each ordering meets the tail scenarios (the paper's Figure 2)."""
    series = []
    for key, rows in groups(results.tables["tail_positions"], ["ordering"]):
        label, colour, line = _ORDERINGS[key["ordering"]]
        position, found = floats(rows["position"]), floats(rows["tail_scenarios"])
        series.append(Series(label, position, found, colour, line))
    x, y = Axis("Position in the ordering"), Axis("Tail scenarios so far", include=(0.0,))
    return Chart(
        "Where the tail scenarios sit under three orderings",
        "A tail scenario has a loss at or above VaR under the optimal allocation. Counts are means "
        "over the seeds. The sooner a curve levels off, the fewer scenarios the LP needs.",
        [Plot("", x, y, series)],
    )


def algorithm_timings(results: Results) -> Chart:
    """Chart solving time against the first LP's size (the paper's Figures 3 and 4)."""
    table = results.tables["algorithm_timings"]
    seconds = np.concatenate([floats(table[column]) for column, *_ in _TIMES])
    y = Axis("Seconds (log scale)", log=True, include=seconds)
    plots = [
        _timing_plot(f"{case_name(case)}\n{start}", rows, ordering, y)
        for case, rows in groups(table, CASE)
        for ordering, start in (
            ("default_count", "Starting from the most defaults"),
            ("generated", "Starting from the first generated"),
        )
    ]
    return Chart(
        "Time of the partial-scenario algorithm against its starting size",
        "The right end of each line is the full LP over all scenarios. "
        "A solve stopped at the time cap would have taken longer than shown.",
        plots,
    )


def _timing_plot(title: str, rows: pd.DataFrame, ordering: str, y: Axis) -> Plot:
    full = rows["method"] == "full"
    solves = rows[full | rows["ordering"].isin([ordering])].sort_values("initial_scenarios")
    size, capped = floats(solves["initial_scenarios"]), solves["capped"].to_numpy(dtype=bool)
    series = [
        Series(label, size, np.where(capped, np.nan, floats(solves[column])), colour, line, marker)
        for column, label, colour, line, marker in _TIMES
    ]
    finished_full = (solves["method"] == "full").to_numpy() & ~capped
    for label, chosen, column, colour, marker in (
        ("Full LP", finished_full, "total_seconds", PURPLE, "D"),
        ("Stopped at the time cap", capped, "time_cap", RED, "^"),
    ):
        if chosen.any():
            seconds = floats(solves[column])[chosen]
            series.append(Series(label, size[chosen], seconds, colour, "none", marker))
    levels = [Level(f"Time cap, {exact(cap)} s", cap, RED) for cap in rows["time_cap"].unique()]
    for band in rows[rows["method"] == "band"].itertuples():
        levels.append(
            Level("Band method, stopped at the cap", band.time_cap, GREEN, "dashed")
            if band.capped
            else Level("Band method", band.total_seconds, GREEN, "solid")
        )
    return Plot(
        title, Axis("μ₀, scenarios in the first LP (log scale)", log=True), y, series, levels
    )
