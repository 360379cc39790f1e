"""Applying a policy to a book."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from creditcvar.arrays import Flags, Floats
from creditcvar.errors import InfeasibleError, InputError, suggest
from creditcvar.labels import fold
from creditcvar.lending.conflicts import explain_conflict, is_feasible
from creditcvar.lending.constraints import Constraint, Constraints, Kind, Side
from creditcvar.lending.policy import BUILT_IN_COLUMNS, Policy, Share
from creditcvar.lending.positions import MOST_POSITIONS, Positions, positions_of
from creditcvar.records import Book


def apply_policy(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """Raises InfeasibleError, naming the limits that conflict, if nothing meets the policy."""
    constraints = _constraints(policy, book, positions)
    if is_feasible(constraints, len(positions)):
        return constraints
    message = explain_conflict(constraints, len(positions))
    if positions.level == "group" and len(book.obligors) <= MOST_POSITIONS:
        by_name = positions_of(book, "obligor")
        if is_feasible(_constraints(policy, book, by_name), len(by_name)):
            raise InfeasibleError(
                f"Policy {policy.name!r} is impossible at book.level group, where a group's mix of "
                f"obligors is fixed. {message} Or set book.level: obligor, at which it can be met."
            )
    raise InfeasibleError(f"Policy {policy.name!r} is impossible. {message}")


def _constraints(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """Goals come first and structural limits last: a conflict is put down to its first member."""
    items = []

    def add(
        key: str, kind: Kind, bound: float | None, rows: Any, selections: Sequence[str]
    ) -> None:
        if bound is not None:
            side: Side = "min" if key.startswith("min") or key.endswith(".min") else "max"
            coefficients = np.atleast_2d(rows).astype(float)
            items.append(Constraint(key, kind, side, float(bound), tuple(selections), coefficients))

    whole, each = ["whole book"], ["every position"]
    add("min_margin", "rows", policy.min_margin, positions.margin, whole)
    add("max_expected_loss", "rows", policy.max_expected_loss, positions.expected_loss, whole)
    for index, share in enumerate(policy.shares):
        key, name = f"shares[{index}]", [share.name or _description(share)]
        part = positions.mean(selected_part(share, book, f"Policy {policy.name!r}, {key}.where"))
        add(f"{key}.min", "rows", share.min, part, name)
        add(f"{key}.max", "rows", share.max, part, name)
    add("max_turnover", "turnover", policy.max_turnover, positions.current, whole)
    by_sector = np.array(positions.labels["sector"]) == np.array(book.sectors)[:, None]
    add("max_sector_share", "rows", policy.max_sector_share, by_sector, book.sectors)
    largest = np.zeros(len(positions))
    np.maximum.at(largest, positions.of_obligor, positions.within)
    add("max_obligor_share", "bounds", policy.max_obligor_share, 1 / largest, ["every obligor"])
    least, most = policy.position_range
    add("position_range.min", "bounds", least or None, positions.current, each)
    add("position_range.max", "bounds", None if most == np.inf else most, positions.current, each)
    return Constraints(policy.name, policy.max_cvar, tuple(items))


def _listed(labels: Sequence[str] | str) -> list[str]:
    return [str(label) for label in ([labels] if np.isscalar(labels) else labels)]


def _description(share: Share) -> str:
    parts = []
    for column, wanted in share.where.items():
        labels = _listed(wanted)
        rest = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
        parts.append(f"{column} {', '.join(labels[:6])}{rest}")
    return "; ".join(parts)


def selected_part(share: Share, book: Book, place: str) -> Floats:
    """The part of each obligor's lending that the selection covers."""
    count = len(book.obligors)
    own = {
        "sector": (book.sectors, book.sector),
        "rating": (book.ratings, book.rating),
        "obligor": (book.obligors, np.arange(count)),
    }
    part = np.ones(count)
    for column in share.where.keys() & own.keys():
        labels, codes = own[column]
        part *= _matching(share.where[column], labels, f"{place}.{column}")[codes]

    if further := [column for column in share.where if column not in BUILT_IN_COLUMNS]:
        if missing := [column for column in further if column not in book.attributes]:
            raise InputError(f"{place}: load the book with attributes={missing!r}.")
        chosen = np.ones(len(book.attributes[further[0]].obligor), bool)
        for column in further:
            attribute = book.attributes[column]
            matching = _matching(share.where[column], attribute.labels, f"{place}.{column}")
            chosen &= matching[attribute.label]
        part *= np.bincount(attribute.obligor, attribute.fraction * chosen, count)
    return part


def _matching(wanted: Sequence[str] | str, labels: Sequence[str], place: str) -> Flags:
    index = {fold(label): code for code, label in enumerate(labels)}
    matching = np.zeros(len(labels), bool)
    for label in _listed(wanted):
        if fold(label) not in index:
            raise InputError(f"{place}: the book has no {label!r}. {suggest(label, labels)}")
        matching[index[fold(label)]] = True
    return matching
