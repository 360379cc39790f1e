"""Charts of the factor model: its loadings, and how the answer depends on it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.core.labels import counted
from creditcvar.report.charts.books import CVAR_AXIS, NET_MARGIN_AXIS
from creditcvar.report.charts.shapes import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    PALE_GREY,
    Axis,
    Bars,
    BarSet,
    Chart,
    Line,
    Plot,
    Series,
)
from creditcvar.report.results import Results
from creditcvar.report.selection import Z_95, floats, groups, has_rows, headline_rows, sector_name
from creditcvar.report.words import case_name, model_name, percent, sentence_case

_GAMMA_AXIS = Axis("γ, the strength of the common factors", include=(0.0, 0.1))
_LINES: tuple[Line, ...] = ("solid", "solid", "dashed", "dotted")
"""Later factors add little, so their lines lie on the earlier ones and must let those show."""
_MINIMUM_AXIS = Axis("Minimum CVaR, % of the book", "%")


def loadings(results: Results) -> Chart:
    """Chart the sectors by their loadings on the first two factors, or on the only one."""
    table = results.tables["loadings"]
    names = [sector_name(results, sector) for sector in table["sector"]]
    first = floats(table["factor_1"])
    note = "A loading is a sector’s correlation with a common factor, from −1 to 1."
    if "factor_2" not in table:
        bars = Bars("", _loading_axis(results, 1), names, [BarSet("", first, BLUE)])
        return Chart("Sectors by their loading on the one factor", note, [bars])
    points = Series("", first, floats(table["factor_2"]), line="none", marker="o")
    return Chart(
        "Sectors by their first two loadings",
        f"{note} Sectors that lie close together tend to have their large losses together.",
        [Plot("", _loading_axis(results, 1), _loading_axis(results, 2), [points], names=names)],
    )


def cvar_vs_gamma(results: Results) -> Chart:
    """Chart each policy's optimum against γ, with a line for each number of factors."""
    optima = _optima(results)
    plots = []
    for key, rows in groups(optima, ["scenarios", "policy"]):
        objective = rows["objective"].iloc[0]
        # Panels of one objective share a scale, so that policies can be compared by eye.
        alike = optima[optima["objective"] == objective]
        spread = alike["std"].fillna(0)
        extent = (100 * (alike["mean"] - spread).min(), 100 * (alike["mean"] + spread).max())
        axis = _MINIMUM_AXIS if objective == "min_cvar" else NET_MARGIN_AXIS
        title = f"Policy “{key['policy']}”; {counted(key['scenarios'], 'scenario')}"
        plots.append(Plot(title, _GAMMA_AXIS, replace(axis, include=extent), _lines(rows)))
    seeds = int(optima["seeds"].max())
    note = (
        f"Mean over {seeds} seeds; error bars, often smaller than the markers, "
        "are one standard deviation."
        if seeds > 1
        else "One seed, so there is no spread to show."
    )
    if (optima["objective"] == "max_margin").any():
        note += " A policy that caps CVaR and seeks margin is shown by the net margin it reaches."
    return Chart("The best attainable result as defaults become more correlated", note, plots)


def model_risk(results: Results) -> Chart:
    """Chart the recommendation's CVaR under each model, beside that model's own optimum."""
    rows = headline_rows(results, "model_risk")
    assumed = (results.headline["factors"], results.headline["gamma"])
    names = [
        sentence_case(model_name(*model)) + (" (assumed)" if model == assumed else "")
        for model in zip(rows["true_factors"], rows["true_gamma"], strict=True)
    ]
    cvar = floats(rows["cvar"], 100)
    sets = [
        BarSet("This recommendation", cvar, BLUE, floats(rows["cvar_se"], 100 * Z_95)),
        BarSet("That model’s own recommendation", cvar - floats(rows["regret"], 100), PALE_GREY),
    ]
    return Chart(
        "CVaR if another model is the true one",
        f"{case_name(results.headline)}. The gap within a pair of bars is the effect on CVaR of "
        "having assumed the wrong model. Error bars are 95% intervals for simulation noise; the "
        "scenarios are drawn anew, so the assumed model’s bar differs a little from the headline.",
        [Bars("", CVAR_AXIS, names, sets)],
    )


def _loading_axis(results: Results, factor: int) -> Axis:
    label = f"Loading on factor {factor}"
    if has_rows(results, "eigenvalues"):
        share = results.tables["eigenvalues"].set_index("factor")["share"][factor]
        label += f" ({percent(share, 1)} of variance)"
    return Axis(label, include=(0.0,))


def _optima(results: Results) -> pd.DataFrame:
    """Return the summary with the `mean` and `std` over the seeds of each case's objective."""
    summary = results.tables["summary"]
    optima = summary.assign(mean=floats(summary["cvar_mean"]), std=floats(summary["cvar_std"]))
    seeks_margin = (optima["objective"] == "max_margin").to_numpy()
    if seeks_margin.any():
        margins = results.tables["solves"].groupby(CASE, observed=True)["net_margin"]
        by_case = summary[CASE].merge(margins.agg(["mean", "std"]).reset_index(), how="left")
        for column in ("mean", "std"):
            optima[column] = np.where(seeks_margin, floats(by_case[column]), optima[column])
    return optima


def _lines(rows: pd.DataFrame) -> list[Series]:
    def line(label: str, points: pd.DataFrame, colour: str, marker: str) -> Series:
        x, y = floats(points["gamma"]), floats(points["mean"], 100)
        return Series(label, x, y, colour, marker=marker, y_error=floats(points["std"], 100))

    lines = []
    for i, factors in enumerate(sorted(set(rows["factors"]) - {0})):
        # The independent model is every line's point at γ = 0.
        points = rows[rows["factors"].isin([0, factors])].sort_values("gamma")
        colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
        drawn = line(counted(factors, "factor"), points, colour, marker)
        lines.append(replace(drawn, line=_LINES[i % len(_LINES)]))
    independent = rows[rows["factors"] == 0]
    if not independent.empty:
        lines.append(replace(line("No market factor", independent, GREY, "s"), line="none"))
    return lines
