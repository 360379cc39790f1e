"""Bringing the records of earlier formats up to date, by the name of their class."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Fields = dict[str, Any]


def _renamed(**new: str) -> Callable[[Fields], Fields]:
    return lambda fields: {new.get(name, name): value for name, value in fields.items()}


def _prices_by_name(optimum: Fields) -> Fields:
    """Format 1 knew a price only by its row in the `limits` table."""
    prices = enumerate(optimum["shadow_prices"].tolist(), 1)
    return optimum | {"shadow_prices": {f"row {row}": price for row, price in prices}}


def _with_facilities(old: Fields) -> Fields:
    """Formats 1 and 2 had one facility per obligor. Format 1 lacks its name, PD and margin."""
    position, count = old["of_obligor"], len(old["of_obligor"])
    each, unknown = np.arange(count), np.full(count, np.nan)

    def labels(column: str, names: Sequence[str]) -> Fields:
        code = {name: code for code, name in enumerate(names)}
        codes = np.array([code[label] for label in old["labels"][column]])
        return {"names": list(names), "code": codes[position]}

    sectors = labels("sector", list(dict.fromkeys(old["labels"]["sector"])))
    facilities = {
        "entity": each,
        "labels": {
            "obligor": {"names": old.get("names") or [str(j + 1) for j in each], "code": each},
            "sector": sectors | {"long_names": old["sector_names"]},
            "rating": labels("rating", old["ratings"]),
        },
        "amount": old["current"][position] * old["within"] * (old["exposure"] or count),
        "fraction": np.ones(count),
        "default_probability": old.get("default_probability", unknown),
        "margin": old.get("obligor_margin", unknown),
        **{name: old.get(name) for name in ("lgd", "migration", "risk_weight")},
    }
    same = ("labels", "current", "exposure", "margin", "expected_loss", "migration_loss")
    kept = {name: old[name] for name in same if name in old}
    return kept | {"facilities": facilities, "of_facility": position, "composition": old["within"]}


_FROM_FORMAT: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    1: {
        "Constraints": _renamed(restrictions="items"),
        "Proposal": _renamed(states="economies"),
        "SeedOptimum": _prices_by_name,
    },
    2: {
        "Assessment": _renamed(name_addon="granularity_adjustment", slopes="marginal_cvar"),
        "Entities": _renamed(sectors="loading_labels", sector="loading_row", moves="migration"),
        "Positions": _with_facilities,
        "Proposal": _renamed(economies="factor_draws"),
        "Recommendation": _renamed(whole="trade_list"),
        "SeedOptimum": _renamed(settled="steps_converged"),
    },
}


def upgraded(record: str, fields: Fields, version: int) -> Fields:
    """Bring the fields of a record of that format version up to the current one."""
    for older, changes in _FROM_FORMAT.items():
        if version <= older and record in changes:
            fields = changes[record](fields)
    return fields
