"""Charts that set the recommendation beside the current book."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.report.charts.shapes import (
    BLUE,
    ORANGE,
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
    current_name,
    floats,
    groups,
    headline_rows,
    headline_summary,
    rating_order,
    sector_name,
)
from creditcvar.report.words import case_name, exact_percent, sentence_case

CVAR_AXIS = Axis("CVaR, % of the book", "%")
NET_MARGIN_AXIS = Axis("Expected net margin, % of the book", "%")
_MOST_BARS = 50


def cvar_before_and_after(results: Results) -> Chart:
    row = headline_summary(results)
    sets = [
        BarSet(label, 100 * np.array([row[cvar]]), colour, floats(row[[f"{cvar}_se"]], 100 * Z_95))
        for label, cvar, colour in (
            (_current(results), "current_cvar", ORANGE),
            ("Recommended", "holdout_cvar", BLUE),
        )
    ]
    return Chart(
        f"CVaR at {exact_percent(results.confidence)} confidence",
        "Measured on fresh scenarios that the optimiser never saw. Error bars are 95% intervals "
        "for simulation noise; they do not cover errors in the model or its inputs.",
        [Bars("", CVAR_AXIS, [""], sets)],
    )


def tail(results: Results) -> Chart:
    return Chart(
        "The chance of a large loss in one year",
        f"{case_name(results.headline)}. A curve further left is safer. "
        "Losses are net of margin, so a negative loss is a profit.",
        [tail_plot(results, "", headline_rows(results, "tail"))],
    )


def stress(results: Results) -> Chart:
    rows = headline_rows(results, "stress_tail")
    plots = [tail_plot(results, key["stress"], part) for key, part in groups(rows, ["stress"])]
    return Chart(
        "The chance of a large loss under stress",
        f"{case_name(results.headline)}. Each chance assumes that the stress happens. "
        "Losses are net of margin.",
        [replace(plot, x=replace(plot.x, include=floats(rows["loss"], 100))) for plot in plots],
    )


def contributions(results: Results) -> Chart:
    sectors = headline_rows(results, "contributions_by_sector")
    sectors = sectors.assign(label=[sector_name(results, name) for name in sectors["sector"]])
    ratings = headline_rows(results, "contributions_by_rating")
    order = pd.Index(rating_order(results)).get_indexer(ratings["rating"])
    ratings = ratings.assign(label=ratings["rating"]).iloc[np.argsort(order)]
    return Chart(
        "Where CVaR comes from",
        f"{case_name(results.headline)}. Each book’s bars add up to its CVaR. "
        "A negative bar earns more margin than it loses in the worst years.",
        [
            _contribution_bars(results, "sector", largest_contributions(sectors)),
            _contribution_bars(results, "rating", ratings),
        ],
    )


def largest_contributions(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows by falling size of their contribution to either book."""
    size = np.maximum(np.abs(floats(rows["current"])), np.abs(floats(rows["recommended"])))
    return rows.iloc[np.argsort(-size, kind="stable")]


def frontier(results: Results) -> Chart:
    cases = groups(results.tables["frontier"], CASE)
    return Chart(
        "The most margin for each level of risk",
        "Up and to the left is better. Net margin is margin less mean loss. "
        "Error bars are 95% intervals for simulation noise.",
        [_frontier_plot(results, case_name(case), rows) for case, rows in cases],
    )


def _current(results: Results) -> str:
    return sentence_case(current_name(results))


def tail_plot(results: Results, title: str, rows: pd.DataFrame) -> Plot:
    def curve(book: str, label: str, colour: str, line: Line) -> Series:
        points = rows[rows["book"] == book].sort_values("exceedance")
        loss, chance = floats(points["loss"], 100), floats(points["exceedance"], 100)
        return Series(label, loss, chance, colour, line)

    series = [
        curve("current", _current(results), ORANGE, "dashed"),
        curve("recommended", "Recommended", BLUE, "solid"),
    ][: rows["book"].nunique()]
    worst = 1 - results.confidence
    return Plot(
        title,
        Axis("Net loss, % of the book", "%"),
        Axis("Chance of a larger loss (log scale)", "%", log=True),
        series,
        [Level(f"Start of the worst {exact_percent(worst)} of years", 100 * worst)],
    )


def _contribution_bars(results: Results, noun: str, rows: pd.DataFrame) -> Bars:
    labels = list(rows["label"])
    current, recommended = floats(rows["current"], 100), floats(rows["recommended"], 100)
    if len(rows) > _MOST_BARS:
        kept = _MOST_BARS - 1
        labels = [*labels[:kept], f"{len(rows) - kept} other {noun}s"]
        current, recommended = (np.append(v[:kept], v[kept:].sum()) for v in (current, recommended))
    return Bars(
        f"By {noun}",
        Axis("Part of CVaR, % of the book", "%"),
        labels,
        [BarSet(_current(results), current, ORANGE), BarSet("Recommended", recommended, BLUE)],
    )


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
    fresh = measured("Frontier, on fresh scenarios", points)
    fitted = Series(
        "As optimised (flattering)", floats(points["cvar"], 100), fresh.y, SKY, "dashed"
    )
    current = measured(_current(results), rows[rows["book"] == "current"])
    series = [fitted, fresh, replace(current, colour=ORANGE, line="none", marker="D")]
    return Plot(title, CVAR_AXIS, NET_MARGIN_AXIS, series)
