"""The small tables of the first screen, whose length does not grow with the study."""

import pandas as pd

from creditcvar.report.page import limits
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    current_title,
    has_parents,
    has_rows,
    headline_rows,
    headline_summary,
)
from creditcvar.report.words import exact_percent, percent
from creditcvar.results.rows import mean_loss

_MOST_NAMES = 7


def before_and_after(results: Results) -> Table:
    """Tabulate CVaR, net margin, any RWA and the worst stress, for today's book and the advice."""
    row, money, cap = headline_summary(results), Money.of(results), limits.cvar_cap(results)
    cvar = _cvar_label(results) + ("" if cap is None else f"\nthe cap is {money.text(cap)}")
    figures = {
        cvar: [row["current_cvar"], row["holdout_cvar"]],
        "Expected net margin": [row["current_net_margin"], row["net_margin"]],
    }
    if pd.notna(row.get("rwa")):
        figures["Risk-weighted assets"] = [row["current_rwa"], row["rwa"]]
    rows = [
        [
            label,
            money.amount(before),
            money.amount(after),
            money.amount(after - before, signed=True),
        ]
        for label, (before, after) in (figures | _worst_stress(results)).items()
    ]
    headers = ["Measure", current_title(results), "Recommended", "Change"]
    shown = len(headers) if row["trades"] else 2
    caption = f"For one year, in {money.unit}"
    return Table(caption, headers[:shown], [cells[:shown] for cells in rows], marked=0)


def sampling_error(results: Results) -> str:
    """Word the wider of the two CVaRs' 95% intervals."""
    row = headline_summary(results)
    return f"± {Money.of(results).text(Z_95 * max(row['current_cvar_se'], row['holdout_cvar_se']))}"


def today(results: Results) -> Table:
    """Tabulate the CVaR, VaR, capital, expected loss and worst stress of today's book."""
    row, money = headline_summary(results), Money.of(results)
    figures = {
        _cvar_label(results): [row["current_cvar"]],
        "VaR": [row["current_var"]],
        "CVaR capital": [row["current_cvar_capital"]],
        "Expected loss from defaults": [row["current_expected_loss"]],
    }
    rows = [
        [label, percent(value), *[money.amount(value)] * money.is_known]
        for label, (value,) in (figures | _worst_stress(results)).items()
    ]
    headers = ["Measure", "% of the book", *[f"In {money.unit}"] * money.is_known]
    return Table("For one year", headers, rows, marked=0)


def largest_names(results: Results) -> Table:
    """Tabulate the few parents, or else obligors, that add most to today's CVaR."""
    noun, money = "parent" if has_parents(results) else "obligor", Money.of(results)
    top = headline_rows(results, f"{noun}s").nlargest(_MOST_NAMES, "current_contribution")
    return Table(
        f"The {noun}s that add most to CVaR, in {money.unit}",
        [noun.capitalize(), "Lending", "Part of CVaR"],
        [
            [
                one[noun],
                money.amount(one["current_share"]),
                money.amount(one["current_contribution"]),
            ]
            for _, one in top.iterrows()
        ],
    )


def _cvar_label(results: Results) -> str:
    return f"CVaR at {exact_percent(results.confidence)}"


def _worst_stress(results: Results) -> dict[str, list[float]]:
    """Map a label to each book's mean loss, today's first, in the stress that costs either most."""
    if not has_rows(results, "stress") or (rows := headline_rows(results, "stress")).empty:
        return {}
    name = rows["stress"].iloc[mean_loss(rows).argmax()]
    losses = mean_loss(rows[rows["stress"] == name].sort_values("book"))
    return {f"Mean loss in the worst stress\n“{name}”, before margin": [*losses]}
