"""What today's book earns on its capital, and which names fall short."""

from typing import Any

import pandas as pd

from creditcvar.core.labels import counted
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import headline_rows, headline_summary, sector_name
from creditcvar.report.words import exact_percent, percent

_MOST_OBLIGORS, _MOST_GROUPS = 15, 25
_HEADERS = ["Lending", "Required capital", "Set by", "RAROC", "Shortfall"]
BINDING = {"cvar": "CVaR", "regulatory": "regulation"}


def are_shown(results: Results) -> bool:
    """Say whether the book has the margins and regulatory capital that returns need."""
    row = headline_summary(results)
    return bool(pd.notna(row.get("current_rwa")) and row["current_margin"])


def hurdle(results: Results) -> str:
    """Word the study's hurdle rate in percent."""
    return exact_percent(results.manifest["study"]["capital"]["hurdle"])


def lead(results: Results) -> str:
    """Say how many obligors miss the hurdle rate, and by how much."""
    obligors, money = headline_rows(results, "obligors"), Money.of(results)
    if (short := obligors[obligors["shortfall"] > 0]).empty:
        return f"Every obligor earns at least {hurdle(results)} on its required capital."
    return (
        f"Of {counted(len(obligors), 'obligor')}, {len(short):,} earn less than {hurdle(results)} "
        f"on their required capital. They have "
        f"{percent(short['current_share'].sum(), 1)} of the lending, and fall short by "
        f"{money.of_book(short['shortfall'].sum())} a year."
    )


def binding(results: Results) -> str:
    """Say how much capital today's book requires, and which kind sets it."""
    obligors, money = headline_rows(results, "obligors"), Money.of(results)
    count = int((obligors["binding_capital"] == "regulatory").sum())
    return (
        f"In all they require {money.of_book(obligors['required_capital'].sum())}. Regulatory "
        f"capital binds for {counted(count, 'obligor')}, and CVaR capital for "
        f"{len(obligors) - count:,}."
    )


def worst_obligors(results: Results) -> Table:
    """Tabulate the returns of the obligors that fall furthest short of the hurdle."""
    obligors, money = headline_rows(results, "obligors"), Money.of(results)
    worst = obligors[obligors["shortfall"] > 0].nlargest(_MOST_OBLIGORS, "shortfall")
    return Table(
        f"Returns of the obligors that fall furthest short. Amounts are in {money.unit}",
        ["Obligor", *_HEADERS],
        [
            [
                f"{one.obligor} ({sector_name(results, one.sector)}, {one.rating})",
                *_cells(one, money),
            ]
            for one in worst.itertuples()
        ],
    )


def by(results: Results, noun: str) -> Table:
    """Tabulate returns on capital by "sector" or by "rating", lowest RAROC first."""
    rows, money = headline_rows(results, "returns"), Money.of(results)
    rows = rows[rows["by"] == noun]
    shown = rows.nlargest(_MOST_GROUPS, "current_share").sort_values("return_on_required_capital")
    return Table(
        f"Returns by {noun}, lowest first"
        + f", for the {len(shown)} largest" * (len(shown) < len(rows)),
        [noun.capitalize(), *_HEADERS],
        [
            [
                sector_name(results, one.name) if noun == "sector" else one.name,
                *_cells(one, money),
            ]
            for one in shown.itertuples()
        ],
    )


def _cells(row: Any, money: Money) -> list[str]:
    return [
        money.amount(row.current_share),
        money.amount(row.required_capital),
        BINDING[row.binding_capital],
        percent(row.return_on_required_capital, 1),
        money.amount(row.shortfall),
    ]
