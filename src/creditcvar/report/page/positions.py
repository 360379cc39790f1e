"""The headline case's largest changes of allocation and largest sources of risk."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.labels import counted
from creditcvar.report.charts.books import largest_contributions
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_name,
    current_title,
    floats,
    has_parents,
    headline_rows,
    sector_name,
)
from creditcvar.report.words import NOISE

_MOST_ROWS = 10
_SHARES = ["current_share", "recommended_share", "change_share"]


def moved(results: Results) -> str:
    """Say how much of the book is reallocated, and among how many positions."""
    change = floats(headline_rows(results, "changes")["change_share"])
    more, less = int((change > NOISE).sum()), int((change < -NOISE).sum())
    if not more and not less:
        return f"The recommended lending is the same as in {current_name(results)}."
    money = Money.of(results)
    sold, bought = (money.of_book((sign * change).clip(0).sum(), 1) for sign in (-1, 1))
    if sold == bought:
        return f"In all, {sold} moves: out of {counted(less, 'position')} and into {more:,}."
    return f"In all, {sold} moves out of {counted(less, 'position')}, and {bought} into {more:,}."


def largest_changes(results: Results) -> Table:
    """Tabulate the positions whose shares change most."""
    rows = headline_rows(results, "changes")
    return _changes(results, "Position", rows, lambda row: position_cell(results, row))


def sector_changes(results: Results) -> Table:
    """Tabulate the sectors whose shares change most."""
    rows = headline_rows(results, "changes")
    totals = rows.groupby("sector", sort=False, observed=True)[_SHARES].sum().reset_index()
    return _changes(results, "Sector", totals, lambda row: sector_name(results, row.sector))


def largest_risks(results: Results) -> Table:
    """Tabulate the positions with the largest contributions to CVaR."""
    return _risks(results, "position", headline_rows(results, "contributions"))


def largest_obligors(results: Results) -> Table:
    """Tabulate the obligors with the largest contributions to CVaR."""
    rows = headline_rows(results, "obligors")
    parts = {book: rows[f"{book}_contribution"] for book in ("current", "recommended")}
    return _risks(results, "obligor", rows.assign(**parts))


def largest_parents(results: Results) -> Table | None:
    """Tabulate the parents that add most to today's CVaR, if any joins several obligors."""
    if not has_parents(results):
        return None
    rows, money = headline_rows(results, "parents"), Money.of(results)
    columns = {"current_share": "Lending", "current_contribution": "Part of CVaR"}
    columns["current_name_addon"] = "… from its size"
    if "recommended_share" in rows:
        columns |= {"recommended_share": "New lending", "recommended_contribution": "New part"}
    return Table(
        f"The groups of companies and single names that add most to CVaR, in {money.both_units}. "
        "What comes from a group’s size is its part of the granularity adjustment",
        ["Parent", *columns.values()],
        [
            [
                f"{row['parent']}\n{counted(row['obligors'], 'obligor')}",
                *(money.share_and_amount(row[column]) for column in columns),
            ]
            for _, row in rows.nlargest(_MOST_ROWS, "current_contribution").iterrows()
        ],
    )


def _risks(results: Results, noun: str, rows: pd.DataFrame) -> Table:
    rows, money = largest_contributions(rows), Money.of(results)
    return Table(
        f"The {noun}s with the largest parts of CVaR, in {money.both_units}",
        [noun.capitalize(), current_title(results), "Recommended"],
        [
            [
                position_cell(results, row),
                money.share_and_amount(row.current),
                money.share_and_amount(row.recommended),
            ]
            for row in rows.head(_MOST_ROWS).itertuples()
        ],
    )


def _changes(results: Results, noun: str, rows: pd.DataFrame, name: Callable[[Any], str]) -> Table:
    money = Money.of(results)
    places = 3 if "obligor" in rows else 2
    size = np.abs(floats(rows["change_share"]))
    order = np.argsort(-size, kind="stable")[: min(_MOST_ROWS, int((size > NOISE).sum()))]
    return Table(
        f"By {noun.lower()} ({len(order)} of {len(rows):,}), in {money.both_units}",
        [noun, current_title(results), "Recommended", "Change"],
        [
            [
                name(row),
                money.share_and_amount(row.current_share, places),
                money.share_and_amount(row.recommended_share, places),
                money.share_and_amount(row.change_share, places, signed=True),
            ]
            for row in rows.iloc[order].itertuples()
        ],
    )


def position_cell(results: Results, row: Any) -> str:
    """Name a row's obligor or group, with its details on a second line."""
    sector = sector_name(results, row.sector)
    if hasattr(row, "obligor"):
        loan = f", loan {row.facility}" if hasattr(row, "facility") else ""
        return f"{row.obligor}{loan}\n{sector}, rating {row.rating}"
    return f"{sector}\nrating {row.rating}"
