"""Charts of the books under stress, and of the shocks behind a stress or a given loss."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditcvar.core.keys import NAME_COLUMNS
from creditcvar.report.charts.books import tail_plot
from creditcvar.report.charts.shapes import BLUE, ORANGE, PALE_GREY, RED, Axis, Bars, BarSet, Chart
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_title,
    floats,
    groups,
    headline_rows,
    other_title,
    sector_name,
)
from creditcvar.report.words import case_name, model_name, once_in, percent
from creditcvar.results.rows import mean_loss

_MOST_SHOCKS = 16
_SHOCK_AXIS = Axis("Move in the year, in standard deviations")
_NO_STRESS = "No stress"
_DEVIATION = (
    "A standard deviation is an ordinary year’s swing: a fall of 2 or more is a bad year, which "
    "comes about once in 44."
)


def losses(results: Results) -> Chart:
    """Chart each book's mean loss and CVaR, with a row for each stress below one for none."""
    rows, summary = headline_rows(results, "stress"), headline_rows(results, "summary").iloc[0]
    names, means, tails = [_NO_STRESS, *rows["stress"].unique()], [], []
    books = {
        "current": (current_title(results), ORANGE),
        "recommended": (other_title(results), BLUE),
    }
    for key, own in groups(rows, ["book"]):
        (title, colour), prefix = books[key["book"]], "current_" * (key["book"] == "current")
        usual = mean_loss(summary, prefix)
        cvar = summary[f"{prefix or 'holdout_'}cvar"]
        means.append(BarSet(title, 100 * np.r_[usual, mean_loss(own)], colour))
        tails.append(BarSet(title, 100 * np.r_[cvar, own["cvar"]], colour))
    return Chart(
        "The year’s loss under each stress",
        "Each bar assumes that the stress happens. How borrowers then fare is still uncertain: the "
        "mean loss is what to expect, and CVaR is the mean of the worst outcomes. "
        f"{_model(results)}",
        [
            Bars("Mean loss, before margin", Axis("% of the book", "%"), names, means, 2),
            Bars("CVaR, after margin", Axis("% of the book", "%"), names, tails, 2),
        ],
    )


def tails(results: Results) -> Chart:
    """Chart both books' loss exceedance curves under each stress."""
    rows = headline_rows(results, "stress_tail")
    plots = [tail_plot(results, key["stress"], part) for key, part in groups(rows, ["stress"])]
    return Chart(
        "The probability of a large loss under stress",
        f"{case_name(results.headline)}. Each probability assumes that the stress happens. "
        "Losses are net of margin.",
        [replace(plot, x=replace(plot.x, include=floats(rows["loss"], 100))) for plot in plots],
    )


def shocks(results: Results) -> Chart | None:
    """Chart how far each index and shared shock moves, under the stresses that move any."""
    rows = headline_rows(results, "stress_losses").query("book == 'current'")
    parts = [(key["stress"], part) for key, part in groups(rows, ["stress"])]
    if not (moved := [(name, part) for name, part in parts if part["shock"].abs().max() > 0]):
        return None
    return Chart(
        "How far each part of the economy moves",
        f"What a stress does not name moves as its correlations imply. {_DEVIATION}",
        _shock_panels(results, moved, "mean_loss"),
    )


def reverse(results: Results) -> Chart:
    """Chart the mean shocks behind each loss or, in a model without any, who loses."""
    parts = [
        (
            f"A loss of {percent(key['loss'], 2)} or more: {once_in(part['probability'].iloc[0])}",
            part,
        )
        for key, part in groups(reverse_rows(results), ["loss", "is_var"])
    ]
    if moved := [(title, part) for title, part in parts if part["shock"].notna().any()]:
        note = (
            f"Each bar is a mean over the years in which the book loses so much. {_DEVIATION} "
            f"{_model(results)}"
        )
        return Chart(
            "The typical shocks behind a large loss",
            note,
            _shock_panels(results, moved, "loss_share"),
        )
    panels = []
    for title, part in parts:
        sectors = part[part["column"] == "sector"].head(_MOST_SHOCKS)
        bars = BarSet("", np.nan_to_num(floats(sectors["loss_share"], 100)), PALE_GREY)
        panels.append(
            Bars(title, Axis("Part of the loss", "%"), labels(results, sectors), [bars], 0)
        )
    return Chart("The sectors behind a large loss", _model(results), panels)


def reverse_rows(results: Results) -> pd.DataFrame:
    """The headline model's rows of `reverse_stress`, by rising loss.

    VaR's probability is shown as 1 - β, unless it differs from that by more than sampling noise.
    """
    rows, tail = headline_rows(results, "reverse_stress"), 1 - results.confidence
    is_tail = rows["is_var"] & ((rows["probability"] - tail).abs() < 5 * rows["probability_se"])
    rows = rows.assign(probability=rows["probability"].mask(is_tail, tail))
    return rows.sort_values("loss", kind="stable")


def labels(results: Results, rows: pd.DataFrame) -> list[str]:
    """Name each row's sector or name as it is, and any other label with its column."""
    return [label_name(results, *one) for one in zip(rows["column"], rows["label"], strict=True)]


def label_name(results: Results, column: str, label: str) -> str:
    """Name a sector or a name as it is, and any other label with its column."""
    if column == "sector":
        return sector_name(results, label)
    return label if column in NAME_COLUMNS else f"{column} {label}"


def _model(results: Results) -> str:
    return f"The model has {model_name(results.headline['factors'], results.headline['gamma'])}."


def _shock_panels(results: Results, parts: list[tuple[str, pd.DataFrame]], size: str) -> list[Bars]:
    """Bars of shocks on one scale. Of many labels, those are kept that move or lose most."""
    reach = np.concatenate([floats(part["shock"]) for _, part in parts])
    axis, panels = replace(_SHOCK_AXIS, include=reach), []
    for title, part in parts:
        rows = part[part["shock"].abs() > 0]
        rank = np.minimum(*(x.rank(ascending=False) for x in (rows["shock"].abs(), rows[size])))
        rows = rows.iloc[np.argsort(rank.to_numpy(), kind="stable")[:_MOST_SHOCKS]].sort_values(
            "shock", kind="stable"
        )
        panels.append(
            Bars(title, axis, labels(results, rows), [BarSet("", floats(rows["shock"]), RED)], 1)
        )
    return panels
