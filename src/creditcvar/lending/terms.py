"""Applying a policy to a book."""

from collections.abc import Iterator, Sequence

import numpy as np

from creditcvar.arrays import Flags, Floats
from creditcvar.errors import InputError, suggest
from creditcvar.labels import fold
from creditcvar.lending.conflicts import refuse_conflicts
from creditcvar.lending.policy import BUILT_IN_COLUMNS, Policy, Share
from creditcvar.lending.positions import Positions
from creditcvar.lending.restrictions import Restriction, Terms
from creditcvar.records import Book


def terms_of(policy: Policy, book: Book, positions: Positions) -> Terms:
    """Raises InfeasibleError, naming the limits that conflict, if nothing meets the policy."""
    restrictions = tuple(_restrictions(policy, book, positions))
    refuse_conflicts(policy.name, restrictions, len(positions))
    return Terms(policy.name, policy.max_cvar, restrictions)


def _restrictions(policy: Policy, book: Book, positions: Positions) -> Iterator[Restriction]:
    """Goals come first and structural limits last: a conflict is put down to its first member."""
    whole, each = ["whole book"], ["every position"]
    by_sector = np.array(positions.labels["sector"]) == np.array(book.sectors)[:, None]
    largest = np.zeros(len(positions))
    np.maximum.at(largest, positions.of_obligor, positions.within)
    least, most = policy.position_range

    stated: list[tuple] = [
        ("min_margin", "rows", "min", policy.min_margin, whole, positions.margin),
        (
            "max_expected_loss",
            "rows",
            "max",
            policy.max_expected_loss,
            whole,
            positions.expected_loss,
        ),
    ]
    for index, share in enumerate(policy.shares):
        key, name = f"shares[{index}]", [share.name or _description(share)]
        selected = positions.mean(_selected(share, book, f"Policy {policy.name!r}, {key}.where"))
        stated.append((f"{key}.min", "rows", "min", share.min, name, selected))
        stated.append((f"{key}.max", "rows", "max", share.max, name, selected))
    stated += [
        ("max_turnover", "turnover", "max", policy.max_turnover, whole, positions.current),
        ("max_sector_share", "rows", "max", policy.max_sector_share, book.sectors, by_sector),
        (
            "max_obligor_share",
            "bounds",
            "max",
            policy.max_obligor_share,
            ["every obligor"],
            1 / largest,
        ),
        ("position_range.min", "bounds", "min", least or None, each, positions.current),
        ("position_range.max", "bounds", "max", most, each, positions.current),
    ]
    for key, kind, side, bound, selections, rows in stated:
        if bound is not None:
            coefficients = np.atleast_2d(rows).astype(float)
            yield Restriction(key, kind, side, float(bound), tuple(selections), coefficients)


def _listed(labels: Sequence[str] | str) -> list[str]:
    return [str(label) for label in ([labels] if np.isscalar(labels) else labels)]


def _description(share: Share) -> str:
    parts = []
    for column, wanted in share.where.items():
        labels = _listed(wanted)
        rest = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
        parts.append(f"{column} {', '.join(labels[:6])}{rest}")
    return "; ".join(parts)


def _selected(share: Share, book: Book, place: str) -> Floats:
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
