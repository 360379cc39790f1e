"""The page of the `risk` target: how much risk today's book holds, and who causes it."""

from dataclasses import replace

import pandas as pd

from creditcvar.report.charts.books import tail_plot
from creditcvar.report.charts.shapes import ORANGE, Axis, Bars, BarSet, Chart
from creditcvar.report.page import migration
from creditcvar.report.page.table import Table, of_book, units, with_interval, with_money
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    floats,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import decimal, exact_percent, model_name, percent, sentence_case

_MOST_OBLIGORS, _MOST_BARS = 15, 25
_MEASURES = (
    ("Expected loss\nmean loss from defaults", "current_expected_loss"),
    ("Margin\nearned in the year", "current_margin"),
    ("VaR\nnet loss at which the worst years start", "current_var"),
    ("CVaR\nmean net loss in the worst years", "current_cvar"),
    ("Economic capital\nVaR less the mean net loss", "current_economic_capital"),
    (
        "Name add-on\nthe part of CVaR that endlessly small loans would not have",
        "current_name_addon",
    ),
)


def as_report(results: Results) -> Results:
    """The target's tables under the names that the report's helpers know."""
    return replace(results, tables={n.removeprefix("risk_"): t for n, t in results.tables.items()})


def lead(results: Results) -> str:
    row = headline_summary(results)
    verb = "loses" if row["current_cvar"] >= 0 else "still earns"
    after = ", after margin" if row["current_margin"] else ""
    return (
        f"In the worst {exact_percent(1 - results.confidence)} of years, this book {verb} "
        f"{of_book(abs(row['current_cvar']), row['exposure'])} on average{after}."
    )


def measures(results: Results) -> Table:
    row, rows = headline_summary(results), []
    for name, column in _MEASURES:
        rows.append((name, column))
        rows += [(label, f"current_{c}") for label, c in migration.rows_after(results, column)]
    if pd.notna(row.get("current_rwa")):
        rows.append(("Risk-weighted assets\nfor regulatory capital", "current_rwa"))
    return Table(
        f"For one year, in {units(row['exposure'])}. Simulation noise in CVaR is within "
        f"± {percent(Z_95 * row['current_cvar_se'])}, with 95% confidence",
        ["Measure", "Today"],
        [[name, with_money(row[column], row["exposure"])] for name, column in rows],
    )


def concentration(results: Results) -> Table:
    row, obligors = headline_summary(results), headline_rows(results, "obligors")
    counts = {"name": len(obligors), "sector": obligors["sector"].nunique()}
    return Table(
        "Herfindahl’s index is the sum of the squared shares. One over it is how many equal parts "
        "would be as concentrated",
        ["By", "Number", "Herfindahl index", "As many equal ones"],
        [
            [noun.capitalize(), f"{count:,}", decimal(index, 5), decimal(1 / index, 1)]
            for noun, count in counts.items()
            for index in [row[f"current_herfindahl_{noun}"]]
        ],
    )


def largest_obligors(results: Results) -> Table:
    row, obligors = headline_summary(results), headline_rows(results, "obligors")
    top = obligors.nlargest(_MOST_OBLIGORS, "current_contribution")
    return Table(
        f"The {len(top)} of {len(obligors):,} obligors that add most to CVaR, in "
        f"{units(row['exposure'])}. Together they have "
        f"{percent(top['current_share'].sum(), 1)} of the lending",
        ["Obligor", "Lending", "Part of CVaR", "95% interval"],
        [
            [
                f"{one.obligor}\n{sector_name(results, one.sector)}, rating {one.rating}",
                with_money(one.current_share, row["exposure"]),
                with_money(one.current_contribution, row["exposure"]),
                f"± {percent(Z_95 * one.current_contribution_se)}",
            ]
            for one in top.itertuples()
        ],
    )


def contributions(results: Results) -> Chart:
    obligors = headline_rows(results, "obligors")
    named = obligors.assign(sector=obligors["sector"].map(lambda s: sector_name(results, s)))
    return Chart(
        "Where CVaR comes from",
        "Each set of bars adds up to CVaR. A negative bar earns more margin than it loses in the "
        "worst years.",
        [_bars(named, "sector"), _bars(named, "rating")],
    )


def _bars(obligors: pd.DataFrame, noun: str) -> Bars:
    parts = obligors.groupby(noun)["current_contribution"].sum().sort_values(ascending=False)
    if len(parts) > _MOST_BARS:
        rest = parts.iloc[_MOST_BARS - 1 :]
        others = pd.Series({f"{len(rest)} other {noun}s": rest.sum()})
        parts = pd.concat([parts.iloc[: _MOST_BARS - 1], others])
    axis = Axis("Part of CVaR, % of the book", "%")
    return Bars(f"By {noun}", axis, list(parts.index), [BarSet("", floats(parts, 100), ORANGE)])


def tail(results: Results) -> Chart:
    return Chart(
        "The chance of a large loss in one year",
        "Losses are net of margin, so a negative loss is a profit.",
        [tail_plot(results, "", headline_rows(results, "tail"))],
    )


def models(results: Results) -> Table:
    summary = results.tables["summary"]
    rows = summary[summary["scenarios"] == results.headline["scenarios"]]
    return Table(
        "In % of the book; ± is a 95% interval. The model above is shaded",
        ["Model", "VaR", "CVaR", "Economic capital"],
        [
            [
                sentence_case(model_name(row.factors, row.gamma)),
                percent(row.current_var),
                with_interval(row.current_cvar, row.current_cvar_se),
                percent(row.current_economic_capital),
            ]
            for row in rows.itertuples()
        ],
        marked=list(rows.index).index(headline_summary(results).name),
    )
