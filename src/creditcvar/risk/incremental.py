"""Each deal's incremental CVaR, from one sample of today's book."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_table
from creditcvar.portfolio.facilities import Facilities
from creditcvar.risk.conditional.gradient import losses_in
from creditcvar.risk.conditional.normal import normal_table
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental_kernel import rise_in_cvar
from creditcvar.risk.losses import LossModel, joined
from creditcvar.risk.measures import stretched_tails
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Part, Stream, blocks_of, generator
from creditcvar.simulation.sobol import BATCHES, SobolSimulator

_KEPT_ROWS = 64


class DealSample:
    """Today's book out of sample, worst scenario first, with the losses on `watched` entities."""

    def __init__(self, holdout: Holdout, model: CreditModel, watched: Integers) -> None:
        self._losses = losses = LossModel(model, holdout.positions)
        today, entity = holdout.positions.current, losses.facilities.entity
        self._weights = weights = losses.positions.weights(today)
        source = holdout.shared_simulator(model, today[None], Stream.DEALS)
        is_watched = np.isin(entity, watched).repeat(model.states)
        totals, own, ratios, factor_draws = [], [], [], []
        for index, simulated in enumerate(blocks_of(source)):
            block, drawn = events = losses.events(source, index, simulated)
            totals.append(losses_in(events, weights, losses.state_losses))
            kept = np.flatnonzero(is_watched.take(block.events))
            per_unit = (
                losses.state_losses.take(block.events[kept]) if drawn is None else drawn[kept]
            )
            facility, offsets = block.events[kept] // model.states, kept.searchsorted(block.offsets)
            rows = weights[facility] * per_unit, entity[facility], offsets
            own.append(sparse.csr_array(rows, (len(block), entity[-1] + 1)))
            ratios.append(block.likelihood_ratios)
            factor_draws.append(block.factor_draws)
        loss, points, count = np.concatenate(totals), joined(factor_draws), sum(source.block_sizes)
        assert points is not None
        tail = Tail.of(count, holdout.settings.confidence, None, joined(ratios))
        self.cvar = tail.measure(loss)[1]
        self._has_atoms = not holdout.is_large
        order, batch = np.argsort(-loss), np.arange(count)
        if isinstance(source, SobolSimulator):
            batch = np.arange(len(source.block_sizes)).repeat(source.block_sizes)
        self._loss, self._mass, self._factor_draws = loss[order], tail.weights[order], points[order]
        self._own = sparse.vstack(own, format="csr")[order].tocsc()
        self._own.sum_duplicates()
        self._batch = batch[order] % BATCHES
        self._sizes = np.bincount(self._batch, minlength=BATCHES) / count
        self._rng = generator(source.seed, Stream.DEALS, len(source.block_sizes), Part.RECOVERIES)

    def increments(
        self,
        model: CreditModel,
        deals: Facilities,
        shares: Floats,
        joins: Integers,
        piece: Integers,
    ) -> Floats:
        """Pieces x 2: the rise in CVaR and its standard error, as fractions of today's book.

        `model` has an entry per facility of `deals`. Those of one `piece` are added together, on
        the book's entity that they join or, where that is negative, on a new one.
        """
        held, entity = self._losses.facilities, self._losses.facilities.entity
        ours, theirs = (
            _Stakes.of(self._losses.by_facility, self._weights, held),
            _Stakes.of(model, shares, deals),
        )
        at_risk = shares * ((deals.lgd > 0) + deals.certain_loss) * model.has_random_lgd
        lows = np.bincount(piece, theirs.losses.min(axis=1))
        highs = np.bincount(piece, np.maximum(theirs.losses.max(axis=1), at_risk))
        members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
        scale, quantiles = model.threshold_scale(self._factor_draws), self._lgd_quantiles(model)

        @lru_cache(_KEPT_ROWS)
        def systematic(row: int) -> Floats:
            return model.systematic(self._factor_draws, np.array([row])).ravel()

        tails = [Tail(self._mass)]
        if self._has_atoms:
            tails += stretched_tails(self._loss, tails[0])[:2]
        sweeps = [_Sweep(self._loss, self._batch, tail) for tail in tails]
        own, scratch = np.zeros(len(self._loss)), np.empty(0)
        found = np.zeros((len(tails), len(highs), 2))
        for one in np.argsort(-highs).tolist():
            if not theirs.losses[members[one]].any():
                continue
            joined_to, row = int(joins[first := members[one][0]]), int(model.loading_row[first])
            events = slice(0) if joined_to < 0 else slice(*self._own.indptr[joined_to:][:2])
            siblings = slice(*entity.searchsorted([joined_to, joined_to + 1]))
            states = _merged_states(ours.take(siblings), theirs.take(members[one]))
            if len(scratch) < (needed := 4 * len(own) * len(states[0])):
                scratch = np.empty(needed)
            own[self._own.indices[events]] = self._own.data[events]
            parts = systematic(row) * model.slope[first]
            for sweep, results in zip(sweeps, found, strict=True):
                scenarios = self._loss, own, sweep.mass, scale, parts, self._batch
                bracket, rises = sweep.bracket(lows[one], highs[one]), np.zeros(BATCHES)
                lgds = model.lgd_cycle, *quantiles
                alpha = rise_in_cvar(
                    normal_table(), *scenarios, *states, *lgds, *bracket, scratch, rises
                )
                apart = rises - self._sizes * rises.sum()
                error = math.sqrt(apart @ apart * BATCHES / (BATCHES - 1))
                results[one] = alpha - sweep.var + rises.sum(), error
            own[self._own.indices[events]] = 0
        if self._has_atoms:
            # The batches show the error near the sample's VaR. A kink nearby shows as curvature.
            curvature = found[1, :, 0] + found[2, :, 0] - 2 * found[0, :, 0]
            found[0, :, 1] = np.hypot(found[0, :, 1], curvature / 2)
        return np.asarray(found[0])

    def _lgd_quantiles(self, model: CreditModel) -> tuple[Integers, int, Floats]:
        """Each scenario's slice of the LGD's distribution, and the rows and cells of its table."""
        if not model.lgd_std:
            return np.empty(0, np.int64), 0, np.empty(0)
        table, probabilities = lgd_table(model.lgd_std)
        drawn = self._rng.choice(len(probabilities), len(self._loss), p=probabilities)
        return drawn, len(table), table.ravel()


class _Sweep:
    """One weighting of the scenarios, and their mass by batch above a loss that only falls."""

    def __init__(self, loss: Floats, batch: Integers, tail: Tail) -> None:
        self.var, self.mass = tail.value_at_risk(loss), tail.weights
        self._rising, self._batch = loss[::-1].copy(), batch
        self._above, self._counted = np.zeros(BATCHES), 0

    def bracket(self, low: float, high: float) -> tuple[float, float, float, Floats]:
        """VaR, its range after a deal that loses from `low` to `high`, and the mass above that."""
        beyond = len(self.mass) - int(self._rising.searchsorted(self.var + high, "right"))
        higher, self._counted = slice(self._counted, beyond), beyond
        self._above += np.bincount(self._batch[higher], self.mass[higher], BATCHES)
        return self.var, self.var + low, self.var + high, self._above


class _Stakes(NamedTuple):
    """What some facilities lose, as fractions of the book."""

    thresholds: Floats
    """Facilities x states: the upper end of each, over the idiosyncratic deviation."""
    losses: Floats
    """The loss in each state, and a last column of zeros for surviving without migration."""
    lgds: Floats
    """The first five numbers per facility that `rise_in_cvar` takes, or none if LGD is fixed."""

    @classmethod
    def of(cls, model: CreditModel, weights: Floats, facilities: Facilities) -> "_Stakes":
        lgd, deviation, lgds = facilities.lgd, model.member_deviation, np.empty((len(weights), 0))
        thresholds = model.state_thresholds() / deviation[:, None]
        if model.has_random_lgd:
            equivalent = model.quantiles(model.default_probability * lgd) / deviation
            unpaid = weights * facilities.certain_loss
            lgds = np.c_[weights * (lgd > 0), lgd, equivalent, unpaid, thresholds[:, 0]]
        losses = np.c_[weights[:, None] * facilities.state_losses, np.zeros(len(weights))]
        return cls(thresholds, losses, lgds)

    def take(self, rows: Integers | slice) -> "_Stakes":
        return _Stakes(*(values[rows] for values in self))


def _merged_states(
    held: _Stakes, deal: _Stakes
) -> tuple[Floats, Floats, Floats, float, float, Floats, int]:
    """Cut an entity's variable at all its facilities' thresholds, as `rise_in_cvar` takes that."""
    thresholds, losses, lgds = map(np.concatenate, zip(held, deal, strict=True))
    cuts, count = np.unique(thresholds), len(held.losses)
    state = (thresholds[:, :, None] < cuts).sum(axis=1)
    lost = np.take_along_axis(losses, state, axis=1)
    least, most = losses.min(axis=1), losses.max(axis=1)
    if lgds.size:
        ends = np.c_[lgds[:, 3], lgds[:, 3] + lgds[:, 0]]
        least, most = np.minimum(least, ends.min(axis=1)), np.maximum(most, ends.max(axis=1))
        lost, lgds = lost * (state > 0), np.c_[lgds, cuts.searchsorted(thresholds[:, 0])]
    before, after = lost[:count].sum(axis=0), lost.sum(axis=0)
    return cuts, before, after, least.sum(), most.sum(), lgds.ravel(), count
