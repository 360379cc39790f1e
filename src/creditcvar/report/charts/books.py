"""Charts that set the recommendation beside the current book."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.core.labels import counted
from creditcvar.report.charts.shapes import (
    BLUE,
    ORANGE,
    RED,
    SKY,
    Axis,
    Bars,
    BarSet,
    Chart,
    Level,
    Line,
    Plot,
    Series,
)
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    current_title,
    floats,
    groups,
    headline_rows,
    headline_summary,
    other_title,
    rating_order,
    sector_name,
)
from creditcvar.report.words import case_name, exact_percent

CVAR_AXIS = Axis("CVaR, % of the book", "%")
NET_MARGIN_AXIS = Axis("Expected net margin, % of the book", "%")
_MOST_BARS = 50


def cvar_before_and_after(results: Results) -> Chart:
    """Chart the out-of-sample CVaR of today's book and of the recommendation."""
    row = headline_summary(results)
    sets = [
        BarSet(label, 100 * np.array([row[cvar]]), colour, floats(row[[f"{cvar}_se"]], 100 * Z_95))
        for label, cvar, colour in (
            (current_title(results), "current_cvar", ORANGE),
            ("Recommended", "holdout_cvar", BLUE),
        )
    ]
    return Chart(
        f"CVaR at {exact_percent(results.confidence)} confidence",
        "Measured out of sample, on scenarios that the optimiser never saw. Error bars are 95% "
        "intervals for simulation noise; they do not cover errors in the model or its inputs.",
        [Bars("", CVAR_AXIS, [""], sets)],
    )


def tail(results: Results) -> Chart:
    """Chart both books' loss exceedance curves in the headline case."""
    return Chart(
        "The probability of a large loss in one year",
        f"{case_name(results.headline)}. A curve further left is safer. "
        "Losses are net of margin, so a negative loss is a profit.",
        [tail_plot(results, "", headline_rows(results, "tail"))],
    )


def contributions(results: Results) -> Chart:
    """Chart both books' contributions to CVaR, by sector and by rating."""
    sectors = headline_rows(results, "contributions_by_sector")
    sectors = sectors.assign(label=[sector_name(results, name) for name in sectors["sector"]])
    ratings = headline_rows(results, "contributions_by_rating")
    ratings = ratings.assign(label=ratings["rating"])
    if "allocations_by_rating" in results.tables:
        order = pd.Index(rating_order(results)).get_indexer(ratings["rating"])
        ratings = ratings.iloc[np.argsort(order)]

    def bars(noun: str, rows: pd.DataFrame) -> Bars:
        sets = [BarSet(current_title(results), floats(rows["current"], 100), ORANGE)]
        if "recommended" in rows:
            sets.append(BarSet(other_title(results), floats(rows["recommended"], 100), BLUE))
        return contribution_bars(noun, list(rows["label"]), sets, _MOST_BARS)

    return Chart(
        "Where CVaR comes from",
        f"{case_name(results.headline)}. Each book’s bars add up to its CVaR. "
        "A negative bar earns more margin than it loses in the worst years.",
        [bars("sector", largest_contributions(sectors)), bars("rating", ratings)],
    )


def largest_contributions(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows by the falling size of their contribution to either book."""
    size = np.max(
        [np.abs(floats(rows[book])) for book in ("current", "recommended") if book in rows], 0
    )
    return rows.iloc[np.argsort(-size, kind="stable")]


def frontier(results: Results) -> Chart:
    """Chart the efficient frontier of net margin against CVaR, with today's book."""
    cases = groups(results.tables["frontier"], CASE)
    return Chart(
        "The most margin for each level of risk",
        "Up and to the left is better. Net margin is margin less mean loss. "
        "Error bars are 95% intervals for simulation noise.",
        [_frontier_plot(results, case_name(case), rows) for case, rows in cases],
    )


def trade_curve(results: Results) -> Chart:
    """Chart the objective that the best list of each number of trades reaches."""
    rows = results.tables["trade_curve"]
    limited, free = rows[rows["max_trades"].notna()], rows[rows["max_trades"].isna()].iloc[0]
    chosen = limited[limited["recommended"]]
    capped = free["objective"] == "max_margin"
    column, measure = ("net_margin", "Net margin") if capped else ("holdout_cvar", "CVaR")
    errors = None if capped else floats(limited["holdout_cvar_se"], 100 * Z_95)
    points = [(floats(part["trades"]), floats(part[column], 100)) for part in (limited, chosen)]
    plot = Plot(
        "",
        Axis("Trades", include=[0]),
        Axis(f"{measure} after costs, % of the book", "%"),
        [
            Series("The best list found", *points[0], BLUE, marker="o", y_error=errors),
            Series("Recommended", *points[1], RED, "none", "D"),
        ],
        [Level(f"Unrestricted: {counted(free['trades'], 'trade')}", 100 * free[column])],
    )
    return Chart(
        "What each number of trades achieves",
        f"{case_name(results.headline)}. Today’s book is at 0. No list can pass the dotted "
        "line, but for simulation noise.",
        [plot],
    )


def tail_plot(results: Results, title: str, rows: pd.DataFrame) -> Plot:
    """Plot each book's exceedance curve, from one case's rows of `tail` or `stress_tail`."""

    def curve(book: str, label: str, colour: str, line: Line) -> Series:
        points = rows[rows["book"] == book].sort_values("exceedance")
        loss, probability = floats(points["loss"], 100), floats(points["exceedance"], 100)
        return Series(label, loss, probability, colour, line)

    series = [
        curve("current", current_title(results), ORANGE, "dashed"),
        curve("recommended", other_title(results), BLUE, "solid"),
    ][: rows["book"].nunique()]
    worst = 1 - results.confidence
    return Plot(
        title,
        Axis("Net loss, % of the book", "%"),
        Axis("Probability of a larger loss (log scale)", "%", log=True),
        series,
        [Level(f"Start of the worst {exact_percent(worst)} of years", 100 * worst)],
    )


def contribution_bars(noun: str, labels: list[str], sets: list[BarSet], most: int) -> Bars:
    """Chart contributions to CVaR in % of the book. Past `most` bars, the last holds the rest."""
    if len(labels) > most:
        kept = most - 1
        labels = [*labels[:kept], f"{len(labels) - kept} other {noun}s"]
        sets = [replace(s, values=np.r_[s.values[:kept], s.values[kept:].sum()]) for s in sets]
    return Bars(f"By {noun}", Axis("Part of CVaR, % of the book", "%"), labels, sets)


def _frontier_plot(results: Results, title: str, rows: pd.DataFrame) -> Plot:
    def measured(label: str, part: pd.DataFrame) -> Series:
        return Series(
            label,
            floats(part["holdout_cvar"], 100),
            floats(part["net_margin"], 100),
            marker="o",
            x_error=floats(part["holdout_cvar_se"], 100 * Z_95),
        )

    points = rows[rows["book"] == "frontier"].sort_values("net_margin")
    holdout = measured("Frontier, out of sample", points)
    fitted = Series("In sample (flattering)", floats(points["cvar"], 100), holdout.y, SKY, "dashed")
    current = measured(current_title(results), rows[rows["book"] == "current"])
    series = [fitted, holdout, replace(current, colour=ORANGE, line="none", marker="D")]
    return Plot(title, CVAR_AXIS, NET_MARGIN_AXIS, series)
