"""One allocation for all the grid's models: that with the least worst regret, within the limits.

A model's regret is an allocation's CVaR under it, less that of its own recommendation. The largest
is convex in the shares, and Newton's method minimises it from the mean of the recommendations. A
policy that seeks margin within a cap on CVaR gets the most margin within that cap under every
model: no model changes the margin, so that is the least regret in the policy's own objective.

The grid's stored scenarios were fitted to other allocations, and lack the factors that the gradient
needs. So the search draws a few of its own, and is judged on those that compared the models.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from creditcvar.analysis.newton_search import Search
from creditcvar.analysis.referee import NOISE
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.solvers.conditional import ConditionalSolver
from creditcvar.analysis.trade_lists import TradeListSearch
from creditcvar.analysis.worst_case import WorstCase
from creditcvar.config.study import SolverSettings, sample_size
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import NothingFoundError
from creditcvar.policy.conflicts import allows_today
from creditcvar.results.outcomes import Robust
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout
from creditcvar.simulation.block import Stream

_ROUGH_PART, _FINE_PART, _LEAST_SAMPLE = 16, 2, 4096
"""The two samples of each model are these parts of what the conditional method would draw."""
_ROUGH_TOLERANCE, _TOLERANCE, _MOST_ROUNDS = 3e-4, 5e-5, 6
_SOFTNESS, _LEAST_SOFTNESS = 0.1, 0.002
"""τ, as a part of the worst regret, and at least as a part of CVaR before margins."""
_BALANCED = 0.01
"""The rounds end when the models' weighted regret is within this part of the worst."""
_LEAST_PRIOR, _OWN_PART, _ROUNDING = 1e-3, 0.2, 1e-9


def robust_allocation(
    problems: Sequence[AllocationProblem], holdout: Holdout, own: Sequence[Assessment]
) -> Robust:
    """Find the robust allocation, and measure it under each model on `holdout`.

    `problems` has one policy's problem under each model, and `own` each one's recommendation.
    One of those, or today's book, is taken where the search does not clearly beat it.
    """
    positions, constraints = problems[0].positions, problems[0].constraints
    cap, count, recommended = constraints.max_cvar, len(own), np.array([x.shares for x in own])
    known = [*recommended, *[positions.current] * allows_today(constraints, positions.current)]
    sources = [holdout.shared_simulator(p.model, recommended, Stream.MODEL_RISK) for p in problems]

    def measured(rows: Sequence[Floats]) -> tuple[list[Robust], Floats]:
        """Each allocation's figures, and the error of the last one's lead over it."""
        costs = np.array([constraints.costs(shares).sum() for shares in rows])
        figures = np.empty((3, len(rows), count))
        for k, (problem, source) in enumerate(zip(problems, sources, strict=True)):
            common = holdout.comparison(problem.model, source, np.array(rows)).charged(costs)
            figures[:, :, k] = np.transpose(
                [(*common.cvar(row), common.gain(row, -1)[1]) for row in range(len(rows))]
            )
        cvar, error, lead_error = figures
        margins, regret = np.array(rows) @ positions.net_margin - costs, cvar - cvar.diagonal()
        found = list(map(Robust, rows, margins.tolist(), cvar, error, regret))
        return found, lead_error[np.arange(len(rows)), regret.argmax(axis=1)]

    if count == 1:
        return measured(known[:1])[0][0]
    search = _MinimaxSearch(problems, holdout, recommended)
    (*others, found), errors = measured([*known, search.within(cap)])
    if cap is None:
        best = int(np.argmin([one.regret.max() for one in others]))
        lead = others[best].regret.max() - found.regret.max()
        return found if lead > NOISE * errors[best] + _ROUNDING else others[best]
    if _past(cap, found) > 0:  # by what the search's sample missed
        others.append(found)
        found = measured([*known, search.within(cap - (found.cvar.max() - cap))])[0][-1]
    if within := [one for one in (*others, found) if _past(cap, one) <= 0]:
        return max(within, key=lambda one: one.net_margin)
    least = min(one.cvar.max() for one in (*others, found))
    raise NothingFoundError(
        f"Policy {constraints.name!r}: no allocation was found within max_cvar {cap:g} under every "
        f"model. The best has {least:.4g} under its worst. Raise max_cvar, or take that model out "
        "of the grid."
    )


def _past(cap: float, found: Robust) -> float:
    """How far an allocation's CVaR passes a cap under its worst model, beyond the noise."""
    return float((found.cvar - NOISE * found.cvar_se).max()) - cap - _ROUNDING


class _MinimaxSearch:
    """Newton's method on a small sample of each model, and then on a larger one."""

    def __init__(
        self, problems: Sequence[AllocationProblem], holdout: Holdout, recommended: Floats
    ) -> None:
        self._problems, self._recommended, settings = problems, recommended, holdout.settings
        self._samplers = [Search(one, settings.scenarios, settings.seeds) for one in problems]
        self._size = sample_size(settings.scenarios, problems[0].model.expected_events)

    def within(self, cap: float | None) -> Floats:
        """The allocation for a cap on CVaR or for none, or a model's own if no trades are found."""
        constraints = replace(self._problems[0].constraints, max_cvar=cap)
        problem = replace(self._problems[0], constraints=constraints)
        shares, prior = self._recommended.mean(axis=0), np.ones(len(self._problems))
        for part, tolerance in ((_ROUGH_PART, _ROUGH_TOLERANCE), (_FINE_PART, _TOLERANCE)):
            objective = self._objective(shares, max(self._size // part, _LEAST_SAMPLE), prior)
            shares = minimax(problem, objective, shares, tolerance)
            prior = objective.prior
        if not constraints.is_cardinality:
            return shares
        objective.prior, solver = np.ones(len(prior)), ConditionalSolver(problem, SolverSettings())
        try:
            return TradeListSearch(solver, objective).best(constraints, shares).shares
        except NothingFoundError:
            return np.asarray(self._recommended[-1])

    def _objective(self, shares: Floats, size: int, prior: Floats) -> WorstCase:
        """Draw each model's sample, on which its own recommendation gives the offset."""
        positions, constraints = self._problems[0].positions, self._problems[0].constraints
        samples, offsets = [], np.zeros(len(prior))
        for k, (sampler, own) in enumerate(zip(self._samplers, self._recommended, strict=True)):
            samples.append(sampler.sample(shares + _OWN_PART * (own - shares), size, Stream.ROBUST))
            if constraints.max_cvar is None:
                offsets[k] = samples[k].cvar(own) + constraints.costs(own).sum()
        is_resizable = constraints.structure is not None and constraints.structure.is_resizable
        return WorstCase(samples, offsets, positions.lends * (not is_resizable), prior, 1.0)


def minimax(
    problem: AllocationProblem, objective: WorstCase, shares: Floats, tolerance: float
) -> Floats:
    """Minimise the objective's largest value from `shares`, or keep it within the problem's cap.

    The objective is left with the prior and the softness that were reached.
    """
    search, constraints = Search(problem, 0, 0), problem.constraints
    values, margin = objective.values(shares), problem.positions.margin @ shares
    scale = max(float((values + objective.offsets).max() + margin), _ROUNDING)
    for _ in range(_MOST_ROUNDS):
        regret = (
            values.max() + constraints.costs(shares).sum() if constraints.max_cvar is None else 0
        )
        objective.softness = max(_SOFTNESS * regret, _LEAST_SOFTNESS * scale)
        shares = search.optimum_on(objective, shares, tolerance)[0]
        weights = objective.weights(values := objective.values(shares))
        objective.prior = weights.clip(_LEAST_PRIOR)
        if values.max() - weights @ values <= max(_BALANCED * regret, tolerance * scale):
            break
    return shares
