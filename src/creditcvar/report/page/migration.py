"""What the page adds where ratings move."""

from creditcvar.report.results import Results
from creditcvar.report.selection import headline_summary

_ROWS_AFTER = {
    "cvar": (
        ("… from defaults\nbefore margin", "cvar_from_defaults"),
        ("… from rating moves\nbefore margin", "cvar_from_migration"),
    ),
    "expected_loss": (("Mean loss from rating moves\ndowngrades less upgrades", "migration_loss"),),
}


def is_counted(results: Results) -> bool:
    return bool(headline_summary(results).get("current_migration_loss", 0))


def rows_after(results: Results, column: str) -> tuple[tuple[str, str], ...]:
    """The labels and columns that follow a measure's row, without `current_`."""
    return _ROWS_AFTER.get(column.removeprefix("current_"), ()) if is_counted(results) else ()
