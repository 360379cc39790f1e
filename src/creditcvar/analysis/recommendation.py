"""From the seeds' optima to a recommendation that is never worse than doing nothing.

1. Where the optima are in doubt, `auto` solves by the other methods too, and the best is kept.
2. An allocation that passes a cap on CVaR out of sample is mixed with a safer one.
3. Where trades are limited, the best list of them is sought.
4. If today's book meets the policy and the result does not clearly beat it, nothing changes.

The solvers are slow imports, which a case that is not in doubt does without.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from creditcvar.analysis.referee import NOISE, Referee
from creditcvar.analysis.solver import AllocationProblem, Solver
from creditcvar.config.study import BOUNDING_METHOD, SCENARIOS_PER_POSITION, SolverSettings
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InfeasibleError, NothingFoundError
from creditcvar.results.outcomes import Recommendation, SeedOptimum, TradeList
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout

Optima = tuple[SeedOptimum, ...]
_DOUBT = 0.02
"""An optimum is in doubt if it may be this far from the best, as a part of CVaR before margins."""
_OVERFIT = 0.1
"""An LP is overfitted if it misses this part of its allocation's CVaR before margins."""
_PROOF = 3
"""A cap is out of reach if it lies so many standard errors below the bound on the least CVaR."""


def combine_seeds(
    problem: AllocationProblem,
    holdout: Holdout,
    settings: SolverSettings,
    optima: Sequence[SeedOptimum],
    current: Assessment,
) -> Recommendation:
    """Make one case's recommendation, and measure it out of sample."""
    referee, is_list = Referee(problem, holdout, current), problem.constraints.is_cardinality
    measure = holdout.measure if is_list else holdout.assess
    optima, chosen = tuple(optima), None
    risk = referee.charged(measure(problem.model, _mean(optima)))
    is_overfitted = _is_overfitted(optima, risk)
    contest = _has_contest(referee, settings, optima, risk)
    if contest or not referee.meets_cap(risk):
        winner, shares = _best(referee, settings, optima, risk, contest=contest)
        if not np.array_equal(shares, risk.shares):
            risk = referee.charged(measure(problem.model, shares))
        is_mean = np.array_equal(shares, _mean(winner))
        chosen = None if is_mean else TradeList(shares, None)
        if winner is not optima:
            optima, is_overfitted = winner, is_mean and _is_overfitted(winner, risk)

    unrestricted, gain_kept = None, math.nan
    if is_list:
        from creditcvar.analysis.optima import solver_for
        from creditcvar.analysis.trade_lists import vetted_lists

        choose = vetted_lists(solver_for(problem, settings), referee, holdout, risk.shares)
        unrestricted = referee.or_today(risk)
        chosen, risk = choose(problem.constraints, holdout.assess)
        (gain_kept,) = referee.gains_kept(unrestricted.shares, [risk.shares])
    elif referee.or_today(risk) is current:
        chosen, risk = TradeList(current.shares, None), current
    return Recommendation(optima, risk, current, unrestricted, chosen, gain_kept, is_overfitted)


def _mean(optima: Optima) -> Floats:
    return np.asarray(np.mean([optimum.shares for optimum in optima], axis=0))


def _optimism(optima: Optima, risk: Assessment) -> float:
    """How much lower the seeds' CVaR is in sample than that of their mean is out of sample."""
    return risk.cvar - float(np.mean([optimum.cvar for optimum in optima]))


def _is_overfitted(optima: Optima, risk: Assessment) -> bool:
    least = _OVERFIT * (risk.cvar + risk.margin) + 2 * NOISE * risk.cvar_se
    return optima[0].by_lp and _optimism(optima, risk) > least


def _has_contest(
    referee: Referee, settings: SolverSettings, optima: Optima, risk: Assessment
) -> bool:
    """Whether `auto` should try the other methods, because they could win and are affordable."""
    positions = referee.problem.positions
    if optima[0].by_lp:
        doubt = abs(_optimism(optima, risk)) + NOISE * risk.cvar_se
        is_doubted = doubt > _DOUBT * (risk.cvar + risk.margin)
    else:
        is_doubted = float(np.mean([optimum.gap for optimum in optima])) > _DOUBT
    # More scenarios cure a tail that is merely short. They do little for defaults that go unseen.
    is_ample = optima[0].effective_tail_scenarios >= SCENARIOS_PER_POSITION * len(positions)
    has_failed = not all(optimum.converged for optimum in optima)
    is_no_gain = (
        referee.problem.constraints.max_cvar is None
        and risk.cvar >= referee.current.cvar - NOISE * risk.cvar_se
    )
    has_failed |= _is_overfitted(optima, risk) and (
        is_ample or (is_no_gain and referee.today_is_allowed)
    )
    size = positions.finest_level, len(positions), len(positions.home)
    return (is_doubted or has_failed) and settings.tries_others(*size, has_failed=has_failed)


def _best(
    referee: Referee, settings: SolverSettings, optima: Optima, risk: Assessment, *, contest: bool
) -> tuple[Optima, Floats]:
    """The winning method's optima, and the shares to recommend. Raises if no cap can be met."""
    from creditcvar.analysis.optima import rivals_of, solver_for

    problem, sample = referee.problem, referee.holdout.settings
    uncapped = replace(problem, constraints=replace(problem.constraints, max_cvar=None))

    def solvers(of: AllocationProblem) -> list[Solver]:
        first = solver_for(of, settings)
        return [first, *(rivals_of(first) if contest else ())]

    def solved(solver: Solver, seeds: Sequence[int]) -> Optima:
        return tuple(solver.optimum(sample.model_copy(update={"seeds": (s,)})) for s in seeds)

    @cache
    def safest() -> list[Floats]:
        found = [_mean(solved(solver, sample.seeds[:1])) for solver in solvers(uncapped)]
        return [*found, referee.current.shares] if referee.today_is_allowed else found

    # A rival solves for one seed first, and for the rest only if it then shows promise.
    rivals = {solver: solved(solver, sample.seeds[:1]) for solver in solvers(problem)[1:]}
    if rivals and len(optima) > 1:
        entered = [*map(_mean, (optima[:1], optima, *rivals.values()))]
        one_seed, all_seeds, *heat = referee.judge(entered, safest)
        bar = min(one_seed.score, all_seeds.score)
        rivals = {
            solver: first + solved(solver, sample.seeds[1:])
            for (solver, first), verdict in zip(rivals.items(), heat, strict=True)
            if verdict.score - verdict.error > bar
        }
    entries = [optima, *rivals.values()]
    means, cap = [_mean(entry) for entry in entries], problem.constraints.max_cvar
    if len(entries) == 1 and referee.meets_cap(risk):
        return optima, risk.shares
    verdicts = referee.judge(means, safest)
    if cap is not None and all(verdict.score == -math.inf for verdict in verdicts):
        if referee.today_is_allowed:
            return optima, referee.current.shares
        (least,) = solved(
            solver_for(uncapped, SolverSettings(method=BOUNDING_METHOD)), sample.seeds[:1]
        )
        verdicts = referee.judge(means, lambda: [least.shares])
        if verdicts[0].score == -math.inf:
            raise _cap_error(referee, least, cap)
    best = int(np.argmax([verdicts[0].score, *(v.score - v.error for v in verdicts[1:])]))
    return entries[best], verdicts[best].shares


def _cap_error(referee: Referee, least: SeedOptimum, cap: float) -> InfeasibleError:
    """Call a cap impossible only if it lies well below a bound on the least CVaR."""
    (cvar, error), name = referee.compare([least.shares]).cvar(0), referee.problem.constraints.name
    if cap < min(least.lower_bound, cvar) - _PROOF * error:
        return InfeasibleError(
            f"Policy {name!r}: max_cvar {cap:g} cannot be met: the least CVaR is about "
            f"{cvar:.4g}. Raise max_cvar, or relax another limit."
        )
    return NothingFoundError(
        f"Policy {name!r}: no allocation was found within max_cvar {cap:g}, although one may "
        f"exist. The least CVaR found is {cvar:.4g}. Raise max_cvar or grid.scenarios, or relax "
        "another limit."
    )
