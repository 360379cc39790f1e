"""Where CVaR comes from: by position, sector and rating, and along the tail of the losses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from creditcvar.core.lazy import pd
from creditcvar.core.units import (
    OF_BOOK,
    PERCENT,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked

if TYPE_CHECKING:
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.risk.assessment import Assessment

_PARTS = {
    "current": Column(OF_BOOK, "The contribution to the current book’s CVaR"),
    "recommended": Column(OF_BOOK, "The contribution to the recommendation’s CVaR"),
}
TAIL = {
    "exceedance": Column(PERCENT, "The probability of a larger loss"),
    "loss": Column(OF_BOOK, "The year’s loss, less margin"),
}


def _by_position(findings: Findings, outcome: Outcome) -> pd.DataFrame:
    parts = {book: risk.contributions for book, risk in outcome.books.items()}
    return findings.labels.assign(**parts)


def _by_label(findings: Findings, column: str) -> pd.DataFrame:
    used = set(findings.labels[column].unique())
    labels = [name for name in findings.positions.facilities.labels[column].names if name in used]
    return findings.by_case(
        lambda one: (
            _by_position(findings, one)
            .groupby(column)[list(one.books)]
            .sum()
            .loc[labels]
            .reset_index()
        )
    )


@table("books", "Each position’s part of CVaR", _PARTS, sheet=10, largest=tuple(_PARTS))
def contributions(findings: Findings) -> pd.DataFrame:
    """Build a row per case and position."""
    return findings.by_case(lambda outcome: _by_position(findings, outcome))


@table("books", "Each sector’s part of CVaR", _PARTS, sheet=12)
def contributions_by_sector(findings: Findings) -> pd.DataFrame:
    """Build a row per case and sector."""
    return _by_label(findings, "sector")


@table("books", "Each rating’s part of CVaR", _PARTS, sheet=13)
def contributions_by_rating(findings: Findings) -> pd.DataFrame:
    """Build a row per case and rating, best first."""
    return _by_label(findings, "rating")


@table(
    "books",
    "The net loss that is exceeded with each probability",
    TAIL,
    sheet=14,
    of_today="The net loss that the current book exceeds with each probability",
)
def tail(findings: Findings) -> pd.DataFrame:
    """Build a row per case, book and probability."""
    return findings.by_case(
        lambda one: stacked(({"book": book}, tail_rows(risk)) for book, risk in one.books.items())
    )


def tail_rows(risk: Assessment) -> pd.DataFrame:
    """One book's exceedance curve."""
    return pd.DataFrame({"exceedance": risk.exceedance, "loss": risk.tail_losses})
