"""The page of the `risk` target: how much risk today's book holds, and who causes it."""

import pandas as pd

from creditcvar.report.charts.books import contribution_bars, tail_plot
from creditcvar.report.charts.shapes import ORANGE, Bars, BarSet, Chart
from creditcvar.report.page.measures import measure_rows
from creditcvar.report.page.money import Money
from creditcvar.report.page.positions import position_cell
from creditcvar.report.page.table import Table, with_interval
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    floats,
    has_parents,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import decimal, exact_percent, model_name, percent, sentence_case

_MOST_OBLIGORS, _MOST_BARS = 15, 25
_MEASURES = ("expected_loss", "margin", "var", "cvar", "cvar_capital", "name_addon")


def lead(results: Results) -> str:
    """Say what today's book loses on average in its tail scenarios."""
    row = headline_summary(results)
    money = Money.of(results)
    verb = "loses" if row["current_cvar"] >= 0 else "still earns"
    share = f" That is {percent(abs(row['current_cvar']), 2)} of the book." * money.is_known
    after = ", after margin" if row["current_margin"] else ""
    return (
        f"In the worst {exact_percent(1 - results.confidence)} of years, this book {verb} "
        f"{money.text(abs(row['current_cvar']))} on average{after}.{share}"
    )


def measures(results: Results) -> Table:
    """Tabulate the expected loss, margin, VaR, CVaR and capital of today's book."""
    row, rows = headline_summary(results), measure_rows(results, _MEASURES)
    money = Money.of(results)
    return Table(
        f"For one year, in {money.both_units}. Simulation noise in CVaR is within "
        f"± {percent(Z_95 * row['current_cvar_se'])}, with 95% confidence",
        ["Measure", "Today"],
        [[name, money.share_and_amount(row[f"current_{column}"])] for name, column in rows],
    )


def concentration(results: Results) -> Table:
    """Tabulate the Herfindahl index by name, by any parents and by sector."""
    row, obligors = headline_summary(results), headline_rows(results, "obligors")
    parents = {"parent": obligors["parent"].nunique()} if has_parents(results) else {}
    counts = {"name": len(obligors), **parents, "sector": obligors["sector"].nunique()}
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
    """Tabulate the obligors with the largest contributions to today's CVaR."""
    money, obligors = Money.of(results), headline_rows(results, "obligors")
    top = obligors.nlargest(_MOST_OBLIGORS, "current_contribution")
    return Table(
        f"The {len(top)} of {len(obligors):,} obligors that add most to CVaR, in "
        f"{money.both_units}. Together they have "
        f"{percent(top['current_share'].sum(), 1)} of the lending",
        ["Obligor", "Lending", "Part of CVaR", "95% interval"],
        [
            [
                position_cell(results, one),
                money.share_and_amount(one.current_share),
                money.share_and_amount(one.current_contribution),
                f"± {percent(Z_95 * one.current_contribution_se)}",
            ]
            for one in top.itertuples()
        ],
    )


def contributions(results: Results) -> Chart:
    """Chart the contributions to today's CVaR, by sector and by rating."""
    obligors = headline_rows(results, "obligors")
    names = {sector: sector_name(results, sector) for sector in obligors["sector"].unique()}
    named = obligors.assign(sector=obligors["sector"].map(names))
    return Chart(
        "Where CVaR comes from",
        "Each set of bars adds up to CVaR. A negative bar earns more margin than it loses in the "
        "worst years.",
        [_bars(named, "sector"), _bars(named, "rating")],
    )


def _bars(obligors: pd.DataFrame, noun: str) -> Bars:
    parts = obligors.groupby(noun)["current_contribution"].sum().sort_values(ascending=False)
    bars = BarSet("", floats(parts, 100), ORANGE)
    return contribution_bars(noun, list(parts.index), [bars], _MOST_BARS)


def tail(results: Results) -> Chart:
    """Chart the loss exceedance curve of today's book."""
    return Chart(
        "The probability of a large loss in one year",
        "Losses are net of margin, so a negative loss is a profit.",
        [tail_plot(results, "", headline_rows(results, "tail"))],
    )


def models(results: Results) -> Table:
    """Tabulate the VaR, CVaR and CVaR capital of today's book under each model."""
    summary = results.tables["summary"]
    rows = summary[summary["scenarios"] == results.headline["scenarios"]]
    return Table(
        "In % of the book; ± is a 95% interval. The model above is shaded",
        ["Model", "VaR", "CVaR", "CVaR capital"],
        [
            [
                sentence_case(model_name(row.factors, row.gamma)),
                percent(row.current_var),
                with_interval(row.current_cvar, row.current_cvar_se),
                percent(row.current_cvar_capital),
            ]
            for row in rows.itertuples()
        ],
        marked=list(rows.index).index(headline_summary(results).name),
    )
