"""The scenarios near enough to VaR to change sides, copied out of the whole matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.lp.window import around_var
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import Rows, sum_rows
from creditcvar.risk.tail import upper_quantile

_RUNS = 100
"""Runs of rows are quicker to copy than single ones, and this many still sample a sorted matrix."""


@dataclass(frozen=True)
class Pool:
    """Nearby, the objective is  cost · z + mass_left · α + Σ weights · max(rows · z - α, 0)."""

    rows: Rows
    weights: Floats
    cost: Floats
    """The scenarios above the pool, summed, less the margins."""
    mass_left: float
    """The share of the tail that those above leave. Narrowing centres on Newton's α, which may lie
    well below VaR: those above then overfill the tail, and this is negative."""
    origin: Floats
    """Each row's loss less α, when the pool was chosen."""
    radius: float
    """How far from α the pool extended then."""

    def dense(self, chosen: Integers) -> Floats:
        rows = self.rows[chosen]
        return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)

    def cvar_at(self, point: Floats) -> float:
        """Exact if VaR is within the pool and no scenario outside it has changed sides."""
        weights = point[: len(self.cost)]
        losses = self.rows @ weights
        var = upper_quantile(losses, self.weights, self.mass_left)
        return float(
            self.cost @ weights + self.mass_left * var + self.weights @ (losses - var).clip(0)
        )

    def narrowed(self, excess: Floats, size: int) -> "Pool":
        """The `size` rows nearest to α, given each row's loss less α."""
        radius = min(distance_of(excess, size), self.radius)
        near = np.argpartition(np.abs(excess), size)[:size]
        outside = excess > 0
        outside[near] = False
        above = np.flatnonzero(outside)
        cost = self.cost + sum_rows(self.rows, above, self.weights[above])
        mass_left = self.mass_left - self.weights[above].sum()
        return Pool(self.rows[near], self.weights[near], cost, mass_left, excess[near], radius)


def distance_of(excess: Floats, rank: int) -> float:
    """How far from α the `rank`-th nearest row lies."""
    rank = min(rank, len(excess) - 1)
    return float(np.partition(np.abs(excess), rank)[rank])


def pool_around(problem: Problem, losses: Floats, size: int) -> Pool:
    """About `size` scenarios, given the loss in every one."""
    weights = problem.tail.weights
    near, above, var = around_var(losses, weights, size)
    cost = problem.matrix.weighted_sum(above, weights[above]) - problem.margins
    excess = losses[near] - var
    radius = float(np.abs(excess).max()) if len(near) < len(losses) else np.inf
    mass_left = 1 - weights[above].sum()
    return Pool(problem.matrix.take(near), weights[near], cost, mass_left, excess, radius)


def subsample(problem: Problem, ratio: float) -> tuple[Rows, Floats]:
    """About one scenario in `ratio`, weighted to stand for all."""
    scenarios = problem.matrix.shape[0]
    run = max(int(scenarios / max(ratio, 1) / _RUNS), 1)
    firsts = np.arange(0, scenarios, int(run * max(ratio, 1)))
    chosen = (firsts[:, None] + np.arange(run)).ravel()
    chosen = chosen[chosen < scenarios]
    weights = problem.tail.weights[chosen] * (scenarios / len(chosen))
    if not weights.sum() > 1 and ratio > 1:  # a few scenarios hold most of the probability
        return subsample(problem, 1)
    return problem.matrix.take(chosen), weights
