"""Shocks to indices: what they imply for the factors, and those that the history has seen.

A row δ of the loadings stands for the index δ·F + sqrt(1 - |δ|²) e, in standard deviations of a
year. The factors F are normal given some indices, so the others move as their correlations imply.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.model.credit import CreditModel
from creditcvar.model.market import History

_SINGULAR = 1e-10
_YEAR, _WEEK = 365.25, 7
_HOLE = 1.7
"""Dates that lie more than this many periods apart, or weeks, have a hole between them."""
_CALENDAR = (1, 2, 4, 12, 52)
"""The usual numbers of periods in a year. Trading days are counted."""


def as_indices(rows: Floats) -> Floats:
    """Rows of the loadings as those of indices, whose variance is never above 1."""
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1)


def shocked(
    model: CreditModel, held: Mapping[int, float], rows: Floats, moves: Floats
) -> CreditModel:
    """The model with some factors `held` by column, and the indices of `rows` at their `moves`.

    With Δ the rows and Ψ their own variances, the free factors have the mean Δᵀ (ΔΔᵀ + Ψ)⁺ s and
    the covariance I - Δᵀ (ΔΔᵀ + Ψ)⁺ Δ. Here s is what the held factors leave of the moves.
    """
    model = replace(model, shocks=held)
    if not len(moves):
        return model
    rows = as_indices(rows)
    own = (1 - (rows**2).sum(axis=1)).clip(_SINGULAR)
    rest = moves - rows @ model.factor_means[: rows.shape[1]]
    free = rows[:, [k for k in range(rows.shape[1]) if k not in held]]
    # By the singular values of Ψ^-½ Δ, so that the work grows only linearly with the rows.
    count, unit = free.shape[1], own**-0.5
    whitened = np.r_[free * unit[:, None], np.zeros((count, count))]
    left, size, right = np.linalg.svd(whitened, full_matrices=False)
    mean = right.T @ (size / (1 + size**2) * (left[: len(rest)].T @ (unit * rest)))
    return replace(model, conditional=(mean, right.T / np.sqrt(1 + size**2)))


def replayed(history: History, first: np.datetime64, last: np.datetime64, place: str) -> Floats:
    """Each sector's shock from one day to another: its log return less the mean, in deviations.

    Raises InputError, which names `place`, unless the history covers those days without a hole.
    """
    days, returns = np.array(history.dates, "datetime64[D]"), history.observations
    if history.are_levels:
        days, returns = days[1:], np.diff(np.log(returns), axis=0)
    returns, steps = returns @ history.weights.T, np.diff(days).astype(float)
    usual = _YEAR / np.median(steps)
    periods = next((n for n in _CALENDAR if abs(usual / n - 1) < 0.1), _YEAR / steps.mean())
    step = max(_YEAR / periods, _WEEK)

    def covers(start: np.datetime64, end: np.datetime64) -> bool:
        """Whether no return before or after the history would have been dated in these days."""
        before, after = (days[0] - start).astype(float), (end - days[-1]).astype(float)
        return bool(before < step and after < 0.85 * step)

    inside = (days >= first) & (days <= last)
    if not covers(first, last):
        years = np.unique(days.astype("datetime64[Y]"))
        ends = zip(years.astype(days.dtype), (years + 1).astype(days.dtype) - 1, strict=True)
        whole = years[[covers(*span) for span in ends]]
        nearest = whole[np.abs(whole.astype(days.dtype) - first).argsort()[:1]]
        raise InputError(
            f"{place}: the index history has returns from {days[0]} to {days[-1]}, and so does not "
            f"cover {first} to {last}. "
            + "".join(f"The nearest whole year is {year}. " for year in nearest)
            + "Replay a span within it, widen factors.start and factors.end, or give more history."
        )
    is_hole = (steps > _HOLE * step) & ((last - days[:-1]).astype(float) > 0.85 * step)
    if len(holes := np.flatnonzero(is_hole & (days[1:] >= first))):
        raise InputError(
            f"{place}: the index history has no return between {days[holes[0]]} and "
            f"{days[holes[0] + 1]}, so the moves of that time are not known. A date is dropped if "
            "any series lacks it: fill that series in, or leave it out."
        )
    if not inside.any():
        raise InputError(
            f"{place}: the index history has no return that ends from {first} to {last}. The "
            f"nearest ends on {days[np.abs(days - first).argmin()]}. Widen the span."
        )
    excess = (returns[inside] - returns.mean(axis=0)).sum(axis=0)
    return np.asarray(excess / (returns.std(axis=0, ddof=1) * np.sqrt(periods)))
