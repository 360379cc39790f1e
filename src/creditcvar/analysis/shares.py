"""Allocations as callers give and get them: shares of the book, labelled by position."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, suggest, warn
from creditcvar.core.labels import fold
from creditcvar.optimize.feasible_set import per_position
from creditcvar.portfolio.positions import Positions

_HANDED_OUT: WeakValueDictionary[int, Floats] = WeakValueDictionary()
"""The bare arrays of shares that results hold, by identity. Their order is known to be right."""


def index_of(labels: Mapping[str, Sequence[str]]) -> pd.Index:
    """Label the positions by (sector, rating), by obligor, or by (obligor, facility)."""
    own = [name for name in labels if name not in ("sector", "rating")] or list(labels)
    if len(own) == 1:
        return pd.Index(labels[own[0]], name=own[0])
    return pd.MultiIndex.from_arrays([labels[name] for name in own], names=own)


def handed_out(shares: Floats) -> Floats:
    """Note that an array is in the order of the positions, so that it comes back unquestioned."""
    _HANDED_OUT[id(shares)] = shares
    return shares


def shares_of(given: Any, positions: Positions, size: float, hedged: Mapping[str, float]) -> Floats:
    """Read an allocation by the positions' labels with 0 for the rest, or else in their order.

    The protection that is held stays.
    """
    index = index_of(positions.labels)
    if hasattr(given, "columns"):
        raise InputError("shares must be one column: a Series, a mapping or an array.")
    if getattr(given, "attrs", {}).get("hedged") and not hedged:
        warn(
            "These shares came with protection, which is left out. Give shares=result to count it."
        )
    if hasattr(given, "iloc") and _numbers_rows(given.index, index):
        is_of_a_table = given.name in ("current_share", "recommended_share", "share_mean")
        given = per_position(given.sort_index().to_numpy(), index, "shares")
        given = given if is_of_a_table else _in_order(given, positions)
    elif hasattr(given, "items"):
        given = _by_label(given, index)
    elif _HANDED_OUT.get(id(given)) is not given:
        given = _in_order(per_position(given, index, "shares"), positions)
    shares = per_position(given, index, "shares", 0.0)
    if shares.min() < -1e-9:
        at = int(shares.argmin())
        raise InputError(
            f"shares: {index[at]!r} has {shares[at]:g}, but lending is never negative."
        )
    if abs(shares.sum() - size) > 1e-6:
        raise InputError(
            f"shares add up to {shares.sum():.9g}, not {size:g}. They are fractions of the book: "
            "divide them by their sum or, if the book is to shrink or grow, give that as size."
        )
    offered = positions.protected_names
    for name in hedged.keys() - set(offered):
        raise InputError(
            f"hedged: {name!r} is no obligor with a hedge_cost. {suggest(str(name), offered)}"
        )
    if (bought := per_position(hedged, offered, "hedged", 0.0)).min(initial=0) < 0:
        raise InputError("hedged is the protection that is bought, and is never negative.")
    return np.r_[shares.clip(0), bought, positions.current[len(shares) + len(bought) :]]


def _numbers_rows(given: pd.Index, index: pd.Index) -> bool:
    """Whether an index of whole numbers counts a table's rows, as opposed to naming obligors."""
    if given.dtype.kind != "i" or given.name is not None:
        return False
    are_names = np.isin(given.astype(str), index.to_flat_index().astype(str))
    is_unbroken = given.max() - given.min() + 1 == len(given) == len(index)
    return not are_names.any() or (is_unbroken and (given.min() == 0 or not are_names.all()))


def _by_label(given: Any, index: pd.Index) -> Floats:
    """Match labels as the readers do, whatever their case or type, and levels by their names."""
    if hasattr(given, "iloc") and set(index.names) <= set(given.index.names):
        given = given.set_axis(pd.MultiIndex.from_frame(given.index.to_frame()[index.names]))

    def key(label: Any) -> tuple[str, ...]:
        return tuple(fold(str(part)) for part in (label if isinstance(label, tuple) else (label,)))

    place, values = {key(label): at for at, label in enumerate(index)}, dict[int, Any]()
    for label, share in given.items():
        if (at := place.get(key(label))) is None:
            raise InputError(
                f"shares: the book has no position {label!r}. At this level they are labelled by "
                f"{' and '.join(map(str, index.names))}. "
                + suggest(str(label), map(str, index[:5000]))
            )
        if at in values:
            raise InputError(f"shares: {index[at]!r} is given twice. Add the two up.")
        values[at] = share
    return per_position([values.get(at, 0.0) for at in range(len(index))], index, "shares")


def _in_order(shares: Floats, positions: Positions) -> Floats:
    """Warn of a bare array where it could as well be in the order of the book's own arrays."""
    if positions.level != "obligor" or np.all(np.diff(positions.home) == 1):
        return shares
    today, remedy = positions.current[positions.lending], "pd.Series(shares, index=book.obligors)"
    if np.allclose(shares, today[positions.home]) and not np.allclose(shares, today):
        warn(
            "shares has no labels, and is read in the order of book.obligors only because it is "
            f"today's book in that order. Any other would not be. Give {remedy}."
        )
        return today
    if np.ptp(shares) and not np.allclose(shares, today):
        warn(
            "shares has no labels, and is read in the order of the positions: by sector, rating "
            f"and obligor. That is not the order of book.obligors. If it is in that, give {remedy}."
        )
    return shares
