"""Selecting the scenarios near enough to VaR to change sides, and copying them out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import Rows, sum_rows
from creditcvar.risk.tail import upper_quantile

_RUNS = 100
"""A subsample is this many runs of rows: quicker to copy, yet enough for a sorted matrix."""


@dataclass(frozen=True)
class Pool:
    """The scenarios near VaR, with those above it summed into a linear term.

    Nearby, the objective is  cost · z + mass_left · α + Σ weights · max(rows · z - α, 0),  for the
    allocation z and its VaR α. `rows` has shape (pooled scenarios, positions).
    """

    rows: Rows
    weights: Floats
    cost: Floats
    """This is the weighted sum of the scenarios above the pool, less the margins."""
    mass_left: float
    """The scenarios above the pool leave this share of the tail. Narrowing centres on Newton's α,
    which may lie well below VaR: those above then overfill the tail, and this is negative."""
    origin: Floats
    """This is each row's loss less α when the pool was chosen."""
    radius: float
    """The pool extended this far from α when it was chosen."""

    def dense(self, chosen: Integers) -> Floats:
        """Return the chosen rows as a dense array, shape (chosen, positions)."""
        rows = self.rows[chosen]
        return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)

    def cvar_at(self, point: Floats) -> float:
        """Return CVaR, exact if VaR is in the pool and no scenario outside has changed sides."""
        weights = point[: len(self.cost)]
        losses = self.rows @ weights
        var = upper_quantile(losses, self.weights, self.mass_left)
        return float(
            self.cost @ weights + self.mass_left * var + self.weights @ (losses - var).clip(0)
        )

    def narrowed(self, excess: Floats, size: int) -> "Pool":
        """Keep the `size` rows nearest to α, given each row's loss less α."""
        radius = min(distance_of(excess, size), self.radius)
        near = np.argpartition(np.abs(excess), size)[:size]
        outside = excess > 0
        outside[near] = False
        above = np.flatnonzero(outside)
        cost = self.cost + sum_rows(self.rows, above, self.weights[above])
        mass_left = self.mass_left - self.weights[above].sum()
        return Pool(self.rows[near], self.weights[near], cost, mass_left, excess[near], radius)


def distance_of(excess: Floats, rank: int) -> float:
    """Return how far from α the `rank`-th nearest row lies, given each row's loss less α."""
    rank = min(rank, len(excess) - 1)
    return float(np.partition(np.abs(excess), rank)[rank])


def around_var(losses: Floats, weights: Floats, width: int) -> tuple[Integers, Integers, float]:
    """Return about `width` scenarios around VaR, those above them, and VaR.

    Indices are in rising order. Whatever the ties, those above weigh at most 1, and together with
    the others at least 1.
    """
    count = len(losses)
    var = upper_quantile(losses, weights, 1.0)
    if width >= count:
        return np.arange(count), np.empty(0, np.intp), var

    near = _at_least(losses, var, extra=width)
    near_losses = losses[near]
    higher, tied = near_losses > var, np.flatnonzero(near_losses == var)
    # Of the scenarios tied at VaR, in their order, the one that fills the tail is the centre.
    mass_left = 1.0 - weights[near[higher]].sum()
    centre = min(int(np.searchsorted(np.cumsum(weights[near[tied]]), mass_left)), len(tied) - 1)
    higher[tied[:centre]] = True
    distance = np.abs(near_losses - var)
    # Ties rank by their distance from the centre, ahead of all other scenarios.
    distance[tied] = -1 / (1 + np.abs(np.arange(len(tied)) - centre))
    inside = np.zeros(len(near), bool)
    inside[np.argpartition(distance, min(width, len(near) - 1))[: width + 1]] = True
    return near[inside], near[higher & ~inside], var


def _at_least(losses: Floats, level: float, extra: int) -> Integers:
    """Return the scenarios at or above a level, and roughly `extra` more from just below it."""
    stride = max(extra // 32, 1)
    sample = losses[::stride]
    lower = sample[sample < level]
    rank = len(lower) - 1 - int(1.1 * extra / stride)
    return np.flatnonzero(losses >= (np.partition(lower, rank)[rank] if rank >= 0 else -np.inf))


def pool_around(problem: Problem, losses: Floats, size: int) -> Pool:
    """Pool about `size` scenarios around VaR, given the loss in every scenario."""
    weights = problem.tail.weights
    near, above, var = around_var(losses, weights, size)
    cost = problem.matrix.weighted_sum(above, weights[above]) - problem.margins
    excess = losses[near] - var
    radius = float(np.abs(excess).max()) if len(near) < len(losses) else np.inf
    mass_left = 1 - weights[above].sum()
    return Pool(problem.matrix.take(near), weights[near], cost, mass_left, excess, radius)


def subsample(problem: Problem, ratio: float) -> tuple[Rows, Floats]:
    """Return about one scenario in `ratio`, and tail weights with which they stand for all."""
    scenarios = problem.matrix.shape[0]
    run = max(int(scenarios / max(ratio, 1) / _RUNS), 1)
    firsts = np.arange(0, scenarios, int(run * max(ratio, 1)))
    chosen = (firsts[:, None] + np.arange(run)).ravel()
    chosen = chosen[chosen < scenarios]
    weights = problem.tail.weights[chosen] * (scenarios / len(chosen))
    if not weights.sum() > 1 and ratio > 1:  # a few scenarios hold most of the probability
        return subsample(problem, 1)
    return problem.matrix.take(chosen), weights
