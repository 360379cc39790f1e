"""The CVaR problem over some of the scenarios, solved as its dual LP.

Scenarios left out are taken to be below α, and those summed into `assumed` to be above it. Either
assumption can only lower max(loss - α, 0), so the optimum is a lower bound on the whole problem's.

The dual (Ogryczak and Śliwiński 2011) has a row per position and a column per scenario: it picks
each scenario's share q of the tail. The weights and α are its row duals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import NumericalError, UnboundedError
from creditcvar.optimize.backend import Answer, Program, answers
from creditcvar.optimize.certificate import least_cost, violation
from creditcvar.optimize.crossover import answers_by_crossover
from creditcvar.optimize.lp.capped import Capped
from creditcvar.optimize.lp.rests import moving
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import Rows, is_dense

_MANY_MOVING = 100
"""With fewer positions off their rests, GLOP alone is as quick as with an interior point."""


@dataclass(frozen=True)
class Relaxed:
    """The optimum over some of the scenarios, with a lower bound on the whole problem's CVaR."""

    weights: Floats
    threshold: float
    """This is α, the LP's estimate of VaR before margins."""
    lower_bound: float
    row_prices: Floats
    """These are the duals of the feasible set's rows, shape (rows,)."""
    reduced_costs: Floats
    """Each variable's reduced cost is positive at a lower bound, and negative at an upper one."""
    shares: Floats
    """These are the chosen scenarios' shares of the tail, from which the bound is derived."""


def solve_relaxation(
    problem: Problem,
    chosen: Integers,
    assumed: Integers,
    guess: tuple[Floats, float] | None = None,
) -> Relaxed:
    """Solve over the `chosen` scenarios, and check against a bound derived outside the LP.

    With a `guess` of the weights and α, the solver sets out from there, and equal scenarios share a
    column. Without one, this is the plain LP. A problem with a cap needs a guess.
    """
    tolerance = problem.backend.tolerance
    rows = problem.matrix.take(chosen)
    # No share can pass 1. Any cap above that leaves the optimum alone, and the LP well scaled.
    caps = np.minimum(problem.tail.weights[chosen], 2.0)
    assumed_weights = problem.tail.weights[assumed]
    cost = problem.matrix.weighted_sum(assumed, assumed_weights) - problem.margins
    mass_left = min(max(1 - assumed_weights.sum(), 0.0), caps.sum())

    first, kind = _distinct(rows) if guess else (np.arange(len(caps)),) * 2
    kind_caps = np.bincount(kind, caps)
    distinct = rows if len(first) == len(caps) else rows[first]
    terms = problem, distinct, np.minimum(kind_caps, 2.0), cost, mass_left
    lp = Capped(*terms, guess) if problem.cap and guess else _Dual(*terms, guess)
    found: Iterator[Answer] = answers(lp.program, problem.backend, warm=guess is not None)
    # GLOP alone is the quicker where growth variables double the rows, and where losses are rare.
    # There the crossover may also end among thousands of ties, from which the next round stalls.
    whole = problem.feasible_set
    plain = whole.variables == whole.positions
    many = guess and plain and moving(whole, guess[0]).sum() >= _MANY_MOVING
    if many and not problem.cap and problem.backend.name == "glop" and is_dense(rows):
        found = chain(answers_by_crossover(lp.program), found)
    outcomes, best, best_gap = [], None, np.inf
    for answer in found:
        outcomes.append(answer.status)
        if answer.status != "OPTIMAL":
            continue
        point, threshold, shares, row_prices = lp.read(answer.values, answer.duals)
        feasible_set = problem.limits_at(point[: problem.feasible_set.positions])
        shares = _filling(shares, terms[2], mass_left)
        shares = shares[kind] * caps / np.maximum(kind_caps[kind], 1e-300)
        bound, row_prices, reduced = least_cost(
            feasible_set,
            feasible_set.with_cost(cost + rows.T @ shares),
            row_prices,
            tolerance * problem.scale,
        )
        weights, bound = point[: feasible_set.positions], bound + feasible_set.cost_offset
        excess = np.maximum(rows @ weights - threshold, 0)
        value = (
            cost @ weights
            + mass_left * threshold
            + caps @ excess
            + feasible_set.trade_cost(weights)
        )
        gap = abs(value - bound) / problem.scale
        gap = max(gap / max(np.abs(weights).sum(), 1), violation(feasible_set, point))
        if gap < best_gap:
            best, best_gap = Relaxed(weights, threshold, bound, row_prices, reduced, shares), gap
        if gap <= problem.backend.goal:
            break
    if best is not None and best_gap <= tolerance:
        return best
    endless = {"INFEASIBLE", "UNBOUNDED"} & set(outcomes)
    if best is None and endless and not problem.feasible_set.bounded:
        raise UnboundedError("CVaR falls without end under these limits: bound the weights.")
    raise NumericalError(
        f"{problem.backend.name.upper()} found no answer that passes its check "
        f"(it reported {', '.join(outcomes)}). The limits can be met; try the other backend."
    )


def _filling(shares: Floats, caps: Floats, mass_left: float) -> Floats:
    """Make the shares lie exactly within their caps and fill the tail, as the bound requires."""
    shares = np.clip(shares, 0, caps)
    shortfall = mass_left - shares.sum()
    slack = caps - shares if shortfall > 0 else shares
    return shares + shortfall * slack / slack.sum() if slack.sum() > 0 else shares


def _distinct(rows: Rows) -> tuple[Integers, Integers]:
    """Return one of each set of equal rows, and each row's set: small books repeat scenarios."""
    probe = np.cos(np.arange(rows.shape[1]) ** 1.5)
    _, first, kind = np.unique(rows @ probe, return_index=True, return_inverse=True)
    return (first, kind) if len(first) < len(kind) else (np.arange(len(kind)),) * 2


class _Dual:
    """The dual LP, with a row for each variable and one for α.

    Its columns are the scenarios, the limits' lower sides, their upper sides, and the bounds.
    """

    def __init__(
        self,
        problem: Problem,
        rows: Rows,
        caps: Floats,
        cost: Floats,
        mass_left: float,
        guess: tuple[Floats, float] | None,
    ) -> None:
        feasible_set = self._feasible_set = problem.feasible_set
        self._caps, self._scale = caps, problem.scale
        self._unit = unit = float(caps.mean()) or 1.0  # brings the columns' bounds to about 1
        # The row duals are x and α measured from an origin, and a solver starts from duals of 0. So
        # a guess as the origin is a warm start. Without one, a lower bound is its own row's slack.
        has_lower = np.isfinite(feasible_set.lower)
        if guess is None:
            origin, self._level, by_slack = (
                np.where(has_lower, feasible_set.lower, 0.0),
                0.0,
                has_lower,
            )
        else:
            origin = np.clip(
                feasible_set.completed(guess[0]), feasible_set.lower, feasible_set.upper
            )
            self._level, by_slack = guess[1], np.zeros_like(has_lower)
        self._origin, floored = origin, np.flatnonzero(has_lower & ~by_slack)
        at_origin = feasible_set.rows @ origin
        equal = feasible_set.row_lower == feasible_set.row_upper
        self._floors = floors = np.flatnonzero(np.isfinite(feasible_set.row_lower))
        self._ceilings = ceilings = np.flatnonzero(np.isfinite(feasible_set.row_upper) & ~equal)
        capped = np.flatnonzero(np.isfinite(feasible_set.upper))

        scenarios = sparse.csr_array(rows) / problem.scale
        bounds = [
            -_unit_rows(floored, feasible_set.variables),
            _unit_rows(capped, feasible_set.variables),
        ]
        limits = sparse.vstack([-feasible_set.rows[floors], feasible_set.rows[ceilings], *bounds])
        scenarios.resize((len(caps), feasible_set.variables))
        columns = sparse.vstack([scenarios, limits], format="csr").T.tocsr()
        counted = np.r_[np.ones(len(caps)), np.zeros(limits.shape[0])]
        need = -feasible_set.with_cost(cost) / (problem.scale * unit)
        self.program = Program(
            cost=np.r_[
                self._level / problem.scale - scenarios @ origin,
                at_origin[floors] - feasible_set.row_lower[floors],
                feasible_set.row_upper[ceilings] - at_origin[ceilings],
                origin[floored] - feasible_set.lower[floored],
                feasible_set.upper[capped] - origin[capped],
            ],
            lower=np.r_[
                np.zeros(len(caps)),
                np.where(equal[floors], -np.inf, 0.0),
                np.zeros(len(ceilings) + len(floored) + len(capped)),
            ],
            upper=np.r_[caps / unit, np.full(limits.shape[0], np.inf)],
            rows=sparse.vstack([columns, sparse.csr_array(counted[None])], format="csr"),
            row_lower=np.r_[need, mass_left / unit],
            row_upper=np.r_[np.where(by_slack, np.inf, need), mass_left / unit],
        )

    def read(self, values: Floats, duals: Floats) -> tuple[Floats, float, Floats, Floats]:
        """Return x, α, the scenarios' shares and the rows' duals, in the caller's units."""
        feasible_set, caps = self._feasible_set, self._caps
        point = np.clip(self._origin + duals[:-1], feasible_set.lower, feasible_set.upper) + 0.0
        shares, floors, ceilings, _ = np.split(
            values * self._unit, np.cumsum([len(caps), len(self._floors), len(self._ceilings)])
        )
        prices = np.zeros(len(feasible_set.row_lower))
        prices[self._floors] += floors * self._scale
        prices[self._ceilings] -= ceilings * self._scale
        return point, self._level - float(duals[-1]) * self._scale, shares, prices


def _unit_rows(columns: Integers, width: int) -> sparse.csr_array:
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))
