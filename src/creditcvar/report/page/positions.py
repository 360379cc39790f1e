"""The headline case's largest moves and largest sources of risk."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.report.charts.books import largest_contributions
from creditcvar.report.page.table import Table, of_book, units, with_money
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_name,
    floats,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import NOISE, counted, sentence_case

_MOST_ROWS = 10
_SHARES = ["current_share", "recommended_share", "change_share"]


def moved(results: Results) -> str:
    change = floats(headline_rows(results, "changes")["change_share"])
    more, less = int((change > NOISE).sum()), int((change < -NOISE).sum())
    if not more and not less:
        return f"The recommendation is the same as {current_name(results)}."
    amount = of_book(change[change > 0].sum(), headline_summary(results)["exposure"], 1)
    return f"In all, {amount} moves: out of {counted(less, 'position')} and into {more:,}."


def largest_moves(results: Results) -> Table:
    rows = headline_rows(results, "changes")
    return _moves(results, "Position", rows, lambda row: _position(results, row))


def sector_moves(results: Results) -> Table:
    rows = headline_rows(results, "changes")
    totals = rows.groupby("sector", sort=False, observed=True)[_SHARES].sum().reset_index()
    return _moves(results, "Sector", totals, lambda row: sector_name(results, row.sector))


def largest_risks(results: Results) -> Table:
    return _risks(results, "position", headline_rows(results, "contributions"))


def largest_obligors(results: Results) -> Table:
    rows = headline_rows(results, "obligors")
    parts = {book: rows[f"{book}_contribution"] for book in ("current", "recommended")}
    return _risks(results, "obligor", rows.assign(**parts))


def _risks(results: Results, noun: str, rows: pd.DataFrame) -> Table:
    rows, exposure = largest_contributions(rows), headline_summary(results)["exposure"]
    return Table(
        f"The {noun}s with the largest parts of CVaR, in {units(exposure)}",
        [noun.capitalize(), sentence_case(current_name(results)), "Recommended"],
        [
            [
                _position(results, row),
                with_money(row.current, exposure),
                with_money(row.recommended, exposure),
            ]
            for row in rows.head(_MOST_ROWS).itertuples()
        ],
    )


def _moves(results: Results, noun: str, rows: pd.DataFrame, name: Callable[[Any], str]) -> Table:
    exposure = headline_summary(results)["exposure"]
    places = 3 if "obligor" in rows else 2
    size = np.abs(floats(rows["change_share"]))
    order = np.argsort(-size, kind="stable")[: min(_MOST_ROWS, int((size > NOISE).sum()))]
    return Table(
        f"By {noun.lower()} ({len(order)} of {len(rows):,}), in {units(exposure)}",
        [noun, sentence_case(current_name(results)), "Recommended", "Change"],
        [
            [
                name(row),
                with_money(row.current_share, exposure, places),
                with_money(row.recommended_share, exposure, places),
                with_money(row.change_share, exposure, places, signed=True),
            ]
            for row in rows.iloc[order].itertuples()
        ],
    )


def _position(results: Results, row: Any) -> str:
    sector = sector_name(results, row.sector)
    if hasattr(row, "obligor"):
        return f"{row.obligor}\n{sector}, rating {row.rating}"
    return f"{sector}\nrating {row.rating}"
