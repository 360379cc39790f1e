"""Which few trades to make: a mixed-integer program on a local model of the objective, in SCIP.

Each buy or sale is a mixture of a few sizes, and the mixture's weights add up to a binary. That
keeps the relaxation tight, so that little branching is needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InfeasibleError
from creditcvar.optimize.linear import minimize_linear
from creditcvar.optimize.mip.program import MixedProgram
from creditcvar.optimize.mip.rounding import round_relaxation
from creditcvar.optimize.newton.target import Hessian, newton_target
from creditcvar.optimize.trade_space import TradeSpace

_SIZES = 2.0 ** -np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6])
"""A trade's candidate sizes are these fractions of the largest that it can be."""
_NEAR = np.array([0.8, 1, 1.25])
"""A trade's candidate sizes also include these multiples of its present size."""
_TANGENTS = np.outer([-1, 1], 2.0 ** np.arange(-4, 2)).ravel()
_SPARE = 20
"""A shortlist has this many more buys, and sales, than one and a half times those allowed."""
_FEW_TRADES = 64
"""Where no more buys and sales are possible, SCIP chooses among them all, without rounding."""
_ENOUGH_TO_BE_FEASIBLE = 400
_PAST_THE_CAP = 100
"""A unit of CVaR above its cap is taken to cost this much return."""
_ROOM, _ROUNDINGS = 1e-9, 64


@dataclass(frozen=True)
class LocalModel:
    """A quadratic model of CVaR near `weights`, before the cost of trading."""

    weights: Floats
    value: float
    gradient: Floats
    hessian: Hessian
    scale: float

    def softened(self, factor: float) -> "LocalModel":
        """Return the model with its Hessian times `factor`. Below 1 it proposes larger trades."""
        return replace(self, hessian=self.hessian.scaled(factor, factor))


@dataclass(frozen=True)
class Cap:
    """Seek the highest return, net of trade costs, within this CVaR."""

    cvar: float
    returns: Floats
    row: str
    """This names the limit on the net return."""


@dataclass(frozen=True)
class Chooser:
    """Chooses at most `max_trades` trades, each of a weight of at least `min_trade`.

    A choice is a sorted array of the variables of `trades`, whose reference is today's book.
    """

    trades: TradeSpace
    max_trades: int
    min_trade: float

    @cached_property
    def _largest(self) -> Floats:
        """Each trade's largest size, since none can outweigh the others by more than the budget."""
        feasible_set, counts = (
            self.trades.feasible_set,
            self.trades.feasible_set.rows[[0]].toarray()[0],
        )
        buys, sales = counts > 0, counts < 0
        others = max(self.max_trades - 1, 0)
        bought, sold = (
            np.sort(feasible_set.upper[side])[::-1][:others].sum() for side in (buys, sales)
        )
        growth, fall = max(feasible_set.row_upper[0], 0), max(-feasible_set.row_lower[0], 0)
        if feasible_set.row_lower[0] == feasible_set.row_upper[0] and growth + fall < _ROOM:
            growth = fall = 0.0
        most = np.where(buys, sold + growth, bought + fall)
        if feasible_set.turnover_row is not None:
            moved = feasible_set.row_upper[feasible_set.turnover_row]
            most = np.minimum(most, moved + np.where(buys, growth, fall) / 2)
        largest = np.minimum(feasible_set.upper, np.where(buys | sales, most, np.inf))
        return np.where(largest * (1 + _ROOM) >= self._smallest, largest, 0.0)

    @cached_property
    def _smallest(self) -> Floats:
        return np.maximum(self.trades.feasible_set.lower, self.min_trade / self.trades.unit)

    def bounds(self, choice: Integers) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds on the weights that allow these trades and no other."""
        trades, feasible_set = self.trades, self.trades.feasible_set
        lower, upper = trades.reference.copy(), trades.reference.copy()
        position, buys = trades.position[choice], trades.sign[choice] > 0
        # Rounding must not take a trade below its least size. Any more room than that needs, and a
        # buy of that size would outweigh the sale of a whole position of that size.
        room = _ROUNDINGS * np.spacing(lower[position] + self.min_trade) * bool(self.min_trade)
        least = np.minimum(self.min_trade + room, feasible_set.upper[choice] * trades.unit)
        nearest = np.clip(
            lower[position] + trades.sign[choice] * least, *(b[position] for b in trades.bounds)
        )
        most = np.maximum(upper[position] + feasible_set.upper[choice] * trades.unit, 2)
        lower[position], upper[position] = np.where(buys, nearest, 0), np.where(buys, most, nearest)
        return lower, upper

    def choice_of(self, weights: Floats) -> Integers:
        """Return the trades that lead to these weights, but for any that must stay too small."""
        is_made = self.trades.variables(weights) * self.trades.unit > _ROOM
        return np.flatnonzero(is_made & (self._largest > 0))

    @property
    def feasible(self) -> Integers | None:
        """Some choice within the limits, or None if none was found."""
        return self._sought[0]

    @property
    def is_infeasible(self) -> bool:
        """Whether it is proven that no choice is within the limits."""
        return self._sought[0] is None and self._sought[1]

    @cached_property
    def _sought(self) -> tuple[Integers | None, bool]:
        """A feasible choice if one is found, and whether the search left nothing out."""
        trades, largest = self.trades, self._largest
        if trades.allows(trades.reference):
            return np.empty(0, np.intp), True
        if (largest * (1 + _ROOM) < (lower := trades.feasible_set.lower)).any():
            return None, True
        feasible_set = replace(trades.feasible_set, upper=np.maximum(largest, lower))
        try:
            relaxed = minimize_linear(feasible_set, 1 / np.maximum(largest, _ROOM))
        except InfeasibleError:
            return None, True
        if relaxed.lower_bound > self.max_trades + 1e-6:
            return None, True
        listed = np.union1d(np.flatnonzero(relaxed.point), _top(largest, _ENOUGH_TO_BE_FEASIBLE))
        listed = listed[largest[listed] > 0]
        program, _, chosen, _ = self._program(listed, np.c_[self._smallest, largest][listed])
        if (found := program.solve()) is not None:
            return listed[found[chosen] > 0.5], True
        return None, program.is_infeasible and len(listed) == np.count_nonzero(largest)

    def propose(
        self, model: LocalModel, cuts: Floats, tried: Sequence[Integers], cap: Cap | None
    ) -> tuple[Integers, Floats] | None:
        """Return the best untried choice by the model and its weights, or None if there is none.

        `cuts` holds cutting planes, shape (planes, positions): each row times any weights is at
        most their CVaR.
        """
        trades, scale = self.trades, model.scale
        now = trades.variables(model.weights)
        sizes = np.c_[np.outer(self._largest, _SIZES), np.outer(now, _NEAR)]
        least = np.maximum(self._smallest, _SIZES[-1] * np.where(now > 0, now, self._largest))
        sizes = np.minimum(np.maximum(np.c_[sizes, least], least[:, None]), self._largest[:, None])
        listed = self._shortlist(model, sizes, cap)
        program, x, chosen, mixture = self._program(listed, sizes[listed])

        # From here on, values are changes from today's book, over `scale`.
        position, per_unit = trades.position[listed], trades.sign[listed] * trades.unit
        cost = np.broadcast_to(trades.feasible_set.cost, len(now))[listed] * trades.unit / scale
        cvar, today = self._modelled_cvar(program, model, listed, sizes[listed], x, mixture)
        floors = (cuts @ trades.reference - today) / scale
        program.rows(floors, np.inf, (cvar, 1), (x, -cuts[:, position] * per_unit / scale))
        for choice in tried:
            inside = np.isin(listed, choice)
            if not self.min_trade:  # its solve covered every part of it too
                program.rows(1, np.inf, (chosen, 1.0 * ~inside))
            elif inside.sum() == len(choice):
                program.rows(1 - len(choice), np.inf, (chosen, 1.0 - 2 * inside))

        objective = [(x, cost), (cvar, np.ones(1))]
        if cap is not None:
            past, gains = program.variables(1, 0), cap.returns[position] * per_unit / scale
            program.rows(-np.inf, (cap.cvar - today) / scale, (cvar, 1), (x, cost), (past, -1))
            objective = [(x, cost - gains), (past, np.full(1, _PAST_THE_CAP))]
        if len(now) <= _FEW_TRADES:
            found = program.solve(*objective)
        else:
            found = round_relaxation(program, objective, (x, chosen, mixture), sizes[listed])
        if found is None:
            return None
        every = np.zeros(len(now))
        every[listed] = found[x]
        return listed[found[chosen] > 0.5], trades.weights(every)

    def _modelled_cvar(
        self,
        program: MixedProgram,
        model: LocalModel,
        listed: Integers,
        sizes: Floats,
        x: Integers,
        mixture: Integers,
    ) -> tuple[Integers, float]:
        """Add a variable that is at least the model's value. Return it, and its origin.

        The Hessian's diagonal is priced in each trade's mixture. Its low-rank part lies along a few
        directions, and the square of the move along each is held above its tangents.
        """
        trades, hessian = self.trades, model.hessian
        position, per_unit = trades.position[listed], trades.sign[listed] * trades.unit
        away, changes = model.weights - trades.reference, sizes * per_unit[:, None]
        gradient = (model.gradient - hessian.diagonal * away)[position, None]
        own = (gradient + hessian.diagonal[position, None] * changes / 2) * changes / model.scale

        root = hessian.root / math.sqrt(model.scale)
        shared, squares = program.variables(len(root)), program.variables(len(root), 0)
        origin, identity = root @ (hessian.sums @ away), np.eye(len(root))
        by_trade = root @ hessian.sums[:, position].toarray() * per_unit
        program.rows(origin, origin, (x, by_trade), (shared, -identity))
        for at in _TANGENTS:
            program.rows(-at * at / 2, np.inf, (squares, identity), (shared, -at * identity))

        cvar = program.variables(1)
        program.rows(0, np.inf, (cvar, 1), (mixture, -own.ravel()), (squares, -1))
        return cvar, float(model.value - model.gradient @ away + hessian.diagonal @ away**2 / 2)

    def _shortlist(self, model: LocalModel, sizes: Floats, cap: Cap | None) -> Integers:
        """Return the trades that would gain most alone, at the limits' present duals."""
        trades, count = self.trades, self.max_trades * 3 // 2 + _SPARE
        possible, now = self._largest > 0, trades.variables(model.weights)
        if possible.sum() <= 2 * count:
            return np.flatnonzero(possible)
        if cap is not None:
            reached = cap.returns @ model.weights - trades.cost(model.weights)
            trades = trades.with_minimum(cap.row, cap.returns, reached - _ROOM)
        moving = now * trades.unit > _ROOM
        upper = np.where(moving, trades.feasible_set.upper, trades.feasible_set.lower)
        feasible_set = replace(trades.feasible_set, upper=upper)
        held = replace(trades, feasible_set=feasible_set) if moving.any() else trades
        duals = newton_target(held, model.weights, model.gradient, model.hessian)[1]
        stiffness = model.hessian.diagonal[trades.position] * trades.unit
        reduced = trades.slope(model.gradient) - feasible_set.rows.T @ duals
        reduced -= stiffness * trades.per_variable(model.weights - trades.reference) / trades.unit
        gain = -((reduced[:, None] + stiffness[:, None] * sizes / 2) * sizes).min(axis=1)
        gain[moving & (moving.sum() <= self.max_trades)] = np.inf
        sides = [np.flatnonzero(possible & (trades.sign == sign)) for sign in (1, -1)]
        best = [side[_top(gain[side], count)] for side in sides]
        assert self.feasible is not None
        return np.unique(np.concatenate([*best, self.feasible]))

    def _program(
        self, listed: Integers, sizes: Floats
    ) -> tuple[MixedProgram, Integers, Integers, Integers]:
        """Return the program and its variables: each trade's size, binary and mixture of sizes."""
        feasible_set, program, count = self.trades.feasible_set, MixedProgram(), len(listed)
        largest = self._largest[listed] * (1 + _ROOM)
        x = program.variables(count, feasible_set.lower[listed], largest)
        is_forced = feasible_set.lower[listed] * self.trades.unit > _ROOM
        chosen = program.variables(count, is_forced, 1, integer=True)
        mixture, each = program.variables(sizes.size, 0, 1), np.arange(count)
        owner = each.repeat(sizes.shape[1])
        program.sums(0, 0, (each, chosen, -1), (owner, mixture, 1))
        program.sums(0, 0, (each, x, -1), (owner, mixture, sizes.ravel()))
        position = np.unique(self.trades.position[listed], return_inverse=True)[1]
        program.sums(0, 1, (position, chosen, 1))
        program.rows(0, self.max_trades, (chosen, 1))
        limits = feasible_set.rows[:, listed].tocoo()
        terms = limits.row, x[limits.col], limits.data
        program.sums(feasible_set.row_lower, feasible_set.row_upper, terms)
        return program, x, chosen, mixture


def _top(values: Floats, count: int) -> Integers:
    return np.argsort(-values, kind="stable")[:count]
