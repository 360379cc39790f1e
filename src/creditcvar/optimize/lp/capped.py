"""The highest return over some of the scenarios, as one LP with the cap on CVaR as a row.

This is the primal LP of Rockafellar and Uryasev: in the dual, the cap's price would multiply every
scenario's bound. Divided by that price, its duals are those of the least CVaR at the return found,
so the answer is checked as any other is.
"""

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import NumericalError
from creditcvar.optimize.backend import Program
from creditcvar.optimize.problem import Problem
from creditcvar.risk.matrix import Rows


class Capped:
    """The LP whose columns are x, α and each scenario's excess over α.

    Its rows are the scenarios, the feasible set's, and the cap. Scenarios that the guess puts above
    α have their shortfall as a column in place of their excess, so GLOP sets out with every
    scenario on its guessed side.
    """

    def __init__(
        self,
        problem: Problem,
        rows: Rows,
        caps: Floats,
        cost: Floats,
        mass_left: float,
        guess: tuple[Floats, float],
    ) -> None:
        assert problem.cap is not None
        feasible_set, scale = problem.feasible_set, problem.scale
        self._problem, self._row, self._caps = problem, problem.cap.row, caps
        self._unit = unit = float(caps.mean()) or 1.0
        self._above = above = rows @ guess[0] > guess[1]
        sign = np.where(above, -1.0, 1.0)
        scenarios = sparse.csr_array(rows * (sign / scale)[:, None])
        scenarios.resize((len(caps), feasible_set.variables))
        risk = feasible_set.with_cost(cost + rows.T @ (caps * above)) / scale
        cvar = np.r_[risk, mass_left - caps @ above, caps] / unit
        blocks = [
            [scenarios, sparse.csr_array(-sign[:, None]), -sparse.eye_array(len(caps))],
            [feasible_set.rows, None, None],
        ]
        room = (problem.cap.max_cvar - feasible_set.cost_offset) / (scale * unit)
        self.program = Program(
            cost=np.r_[-feasible_set.rows[[self._row]].toarray()[0], np.zeros(1 + len(caps))],
            lower=np.r_[feasible_set.lower, -np.inf, np.zeros(len(caps))],
            upper=np.r_[feasible_set.upper, np.full(1 + len(caps), np.inf)],
            rows=sparse.vstack([sparse.block_array(blocks), sparse.csr_array(cvar[None])], "csr"),
            row_lower=np.r_[np.full(len(caps), -np.inf), feasible_set.row_lower, -np.inf],
            row_upper=np.r_[np.zeros(len(caps)), feasible_set.row_upper, room],
        )

    def read(self, values: Floats, duals: Floats) -> tuple[Floats, float, Floats, Floats]:
        """Return x, α, the scenarios' shares and the rows' duals, in the caller's units."""
        feasible_set, scale, count = (
            self._problem.feasible_set,
            self._problem.scale,
            len(self._caps),
        )
        if not (price := -duals[-1] / self._unit) > 0:
            raise NumericalError("The cap on CVaR does not bind in this LP.")
        point = np.clip(values[: feasible_set.variables], feasible_set.lower, feasible_set.upper)
        moved, prices = -duals[:count] / price, duals[count:-1] * (scale / price)
        prices[self._row] += scale / price
        shares = np.where(self._above, self._caps - moved, moved)
        return point + 0.0, float(values[feasible_set.variables]) * scale, shares, prices
