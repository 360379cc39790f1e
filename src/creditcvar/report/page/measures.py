"""The risk measures that the page's tables list, and the rows that rating migration adds."""

from collections.abc import Iterable, Iterator

import pandas as pd

from creditcvar.report.results import Results
from creditcvar.report.selection import headline_summary

_LABELS = {
    "cvar": "CVaR\nmean net loss in the worst years",
    "var": "VaR\nnet loss at which the worst years start",
    "cvar_capital": "CVaR capital\nCVaR less the mean net loss",
    "margin": "Margin\nearned in the year",
    "expected_loss": "Expected loss\nmean loss from defaults, with any margin they leave unpaid",
    "net_margin": "Net margin\nmargin less mean loss and costs",
    "name_addon": "Granularity adjustment\nthe part of CVaR that comes from name concentration",
    "trade_cost": "Cost of trading\npaid this year",
    "rwa": "Risk-weighted assets\nfor regulatory capital",
}
_MIGRATION_ROWS = {
    "cvar": (
        ("… from defaults\nbefore margin", "cvar_from_defaults"),
        ("… from rating migration\nbefore margin", "cvar_from_migration"),
    ),
    "expected_loss": (("Expected migration loss\ndowngrades less upgrades", "migration_loss"),),
}


def has_migration(results: Results) -> bool:
    """Say whether the study counts losses from rating migration."""
    return bool(headline_summary(results).get("current_migration_loss", 0))


def migration_rows(results: Results, column: str) -> tuple[tuple[str, str], ...]:
    """Return the label and column of each row on migration that follows a measure's own."""
    return _MIGRATION_ROWS.get(column, ()) if has_migration(results) else ()


def measure_rows(results: Results, columns: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield the label and column of each measure and its migration rows, then of any RWA."""
    for column in columns:
        yield _LABELS[column], column
        yield from migration_rows(results, column)
    if pd.notna(headline_summary(results).get("current_rwa")):
        yield _LABELS["rwa"], "rwa"
