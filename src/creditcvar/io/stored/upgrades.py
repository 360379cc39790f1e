"""Bringing the records of earlier formats up to date, by the name of their class."""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]


def _renamed(old: str, new: str) -> Callable[[Fields], Fields]:
    return lambda fields: {new if name == old else name: value for name, value in fields.items()}


def _prices_by_name(optimum: Fields) -> Fields:
    """Format 1 knew a price only by its row in the `limits` table."""
    prices = enumerate(optimum["shadow_prices"].tolist(), 1)
    return optimum | {"shadow_prices": {f"row {row}": price for row, price in prices}}


_FROM_FORMAT: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    1: {
        "Constraints": _renamed("restrictions", "items"),
        "Proposal": _renamed("states", "economies"),
        "SeedOptimum": _prices_by_name,
    },
    2: {"Proposal": _renamed("economies", "factor_draws")},
}


def migrated(record: str, fields: Fields, version: int) -> Fields:
    for older, changes in _FROM_FORMAT.items():
        if version <= older and record in changes:
            fields = changes[record](fields)
    return fields
