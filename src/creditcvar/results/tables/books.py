"""The tables that measure given books: today's, and perhaps a recommended one."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Assessment
from creditcvar.results.rows import Key, stacked, stacked_by_name, tail_rows
from creditcvar.results.tables.obligors import concentration, obligor_table
from creditcvar.results.tables.returns import returns_table

Books = Mapping[str, Assessment]
"""By name: current, and perhaps recommended."""
_ON_HOLDOUT = ("cvar", "cvar_se", "var")
_MOST_OBLIGOR_ROWS = 500_000
"""Past this, `obligors` has the headline case alone."""


def assessment_tables(
    positions: Positions, measured: Sequence[tuple[Key, Books]], headline: Key, hurdle: float
) -> dict[str, pd.DataFrame]:
    parts = []
    for key, books in measured:
        summary = {"positions": len(positions), **risk_columns(positions, books)}
        summary |= make_up_columns(positions, books)
        parts.append((key, {"summary": pd.DataFrame([summary]), **book_tables(positions, books)}))
    return stacked_by_name(parts) | obligor_tables(positions, measured, headline, hurdle)


def obligor_tables(
    positions: Positions, measured: Sequence[tuple[Key, Books]], headline: Key, hurdle: float
) -> dict[str, pd.DataFrame]:
    if len(measured) * len(positions.of_obligor) > _MOST_OBLIGOR_ROWS:
        measured = [(key, books) for key, books in measured if key.items() <= headline.items()]
    obligors = stacked((key, obligor_table(positions, books, hurdle)) for key, books in measured)
    return {"obligors": obligors, "returns": returns_table(obligors, hurdle)}


def make_up_columns(positions: Positions, books: Books) -> dict[str, float]:
    """Of `summary`: each book's concentration, kinds of loss, and risk-weighted assets."""
    return {
        f"{'current_' * (book == 'current')}{name}": value
        for book in sorted(books, reverse=True)
        for part in (
            concentration(positions, books[book]),
            by_cause(books[book]),
            _rwa(positions, books[book]),
        )
        for name, value in part.items()
    }


def _rwa(positions: Positions, risk: Assessment) -> dict[str, float]:
    weights = positions.risk_weight
    return {"rwa": math.nan if weights is None else float(weights @ positions.lent(risk.shares))}


def by_cause(risk: Assessment) -> dict[str, float]:
    """The two parts of CVaR are before margin and the cost of trading."""
    return {
        "migration_loss": risk.migration_loss,
        "cvar_from_defaults": risk.cvar + risk.margin - risk.trade_cost - risk.cvar_from_migration,
        "cvar_from_migration": risk.cvar_from_migration,
    }


def risk_columns(positions: Positions, books: Books) -> dict[str, float]:
    """Of `summary`."""
    ours = _measures(books["recommended"]) if "recommended" in books else {}
    return {
        **{f"holdout_{name}" if name in _ON_HOLDOUT else name: v for name, v in ours.items()},
        **{f"current_{name}": value for name, value in _measures(books["current"]).items()},
        "exposure": math.nan if positions.exposure is None else positions.exposure,
    }


def _measures(risk: Assessment) -> dict[str, float]:
    return {
        "cvar": risk.cvar,
        "cvar_se": risk.cvar_se,
        "var": risk.var,
        "expected_loss": risk.expected_loss,
        "margin": risk.margin,
        "net_margin": risk.net_margin,
        "economic_capital": risk.var + risk.net_margin,
    }


def book_tables(positions: Positions, books: Books) -> dict[str, pd.DataFrame]:
    parts = pd.DataFrame({**positions.labels, **{k: v.contributions for k, v in books.items()}})
    by_sector = parts.groupby("sector", sort=False)[list(books)].sum()
    by_rating = parts.groupby("rating")[list(books)].sum().loc[list(positions.ratings)]
    return {
        "contributions": parts,
        "contributions_by_sector": by_sector.reset_index(),
        "contributions_by_rating": by_rating.reset_index(),
        "tail": stacked(({"book": book}, tail_rows(risk)) for book, risk in books.items()),
    }
