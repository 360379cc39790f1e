"""Each deal's incremental CVaR, from one sample of today's book."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_table
from creditcvar.portfolio.facilities import Facilities
from creditcvar.risk.conditional.gradient import losses_in, normal_table
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental_kernel import rise_in_cvar
from creditcvar.risk.losses import LossModel, joined
from creditcvar.risk.measures import stretched_tails
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Part, Stream, blocks_of, generator
from creditcvar.simulation.sobol import BATCHES, SobolSimulator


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
        self, model: CreditModel, deals: Facilities, shares: Floats, existing: Integers
    ) -> Floats:
        """Deals x 2: the rise in CVaR and its standard error, as fractions of today's book.

        `model` has an entry per deal. A deal is one more facility, on the
        entity `existing` of the book or, where that is -1, on a new one.
        """
        rises = partial(self._rises, model, deals, shares, existing, self._lgd_quantiles(model))
        found = rises(tail := Tail(self._mass))
        if self._has_atoms:
            # The batches show the error near the sample's VaR. A kink nearby shows as curvature.
            lower, higher = (rises(one)[:, 0] for one in stretched_tails(self._loss, tail)[:2])
            found[:, 1] = np.hypot(found[:, 1], (lower + higher - 2 * found[:, 0]) / 2)
        return found

    def _rises(
        self,
        model: CreditModel,
        deals: Facilities,
        shares: Floats,
        existing: Integers,
        quantiles: tuple[Integers, int, Floats],
        tail: Tail,
    ) -> Floats:
        """As `increments`, for given weights of the scenarios, with the batches' error alone."""
        var, mass = tail.value_at_risk(self._loss), tail.weights
        facilities, table = self._losses.facilities, self._losses.state_losses
        held = facilities.entity_totals(self._weights[:, None] * table)
        before = np.where(existing[:, None] >= 0, held[existing], 0)
        jumps = shares[:, None] * deals.state_losses
        after, at_risk = before + jumps, shares * ((deals.lgd > 0) + deals.certain_loss)
        first, last = (facilities.entity.searchsorted(existing, side) for side in ("left", "right"))
        deviation = model.idiosyncratic_deviation[model.loading_row, None]
        thresholds = model.state_thresholds() / deviation
        ours = _random_lgds(self._losses.by_facility, self._weights, facilities)
        theirs = _random_lgds(model, shares, deals)
        lows = var + jumps.min(axis=1).clip(None, 0)
        highs = var + np.maximum(jumps.max(axis=1), at_risk * model.has_random_lgd)
        systematic = np.ascontiguousarray(model.systematic(self._factor_draws).T)
        scale = model.threshold_scale(self._factor_draws)

        count, found = len(self._loss), np.zeros((len(shares), 2))
        own, scratch = np.zeros(count), np.empty(4 * count * model.states)
        above, counted = np.zeros(BATCHES), 0
        for deal in np.argsort(-highs).tolist():
            beyond = count - int(np.searchsorted(self._loss[::-1], highs[deal], "right"))
            higher, counted = slice(counted, beyond), beyond
            above += np.bincount(self._batch[higher], mass[higher], BATCHES)
            if not jumps[deal].any():
                continue
            is_new = existing[deal] < 0
            events = slice(0) if is_new else slice(*self._own.indptr[existing[deal] :][:2])
            rows, rises = self._own.indices[events], np.zeros(BATCHES)
            own[rows] = self._own.data[events]
            lgds = np.concatenate([ours[first[deal] : last[deal]], theirs[deal]], axis=None)
            scenarios = self._loss, own, mass, scale, systematic[model.loading_row[deal]]
            entity = thresholds[deal], before[deal], after[deal], lgds, model.lgd_cycle, *quantiles
            bracket = var, lows[deal], highs[deal], above
            alpha = rise_in_cvar(
                normal_table(), *scenarios, self._batch, *entity, *bracket, scratch, rises
            )
            own[rows] = 0
            apart = rises - self._sizes * rises.sum()
            error = math.sqrt(apart @ apart * BATCHES / (BATCHES - 1))
            found[deal] = alpha - var + rises.sum(), error
        return found

    def _lgd_quantiles(self, model: CreditModel) -> tuple[Integers, int, Floats]:
        """Each scenario's slice of the LGD's distribution, and the rows and cells of its table."""
        if not model.lgd_std:
            return np.empty(0, np.int64), 0, np.empty(0)
        table, probabilities = lgd_table(model.lgd_std)
        drawn = self._rng.choice(len(probabilities), len(self._loss), p=probabilities)
        return drawn, len(table), table.ravel()


def _random_lgds(model: CreditModel, weights: Floats, facilities: Facilities) -> Floats:
    """The four numbers per facility that `rise_in_cvar` takes, or none if LGD is fixed."""
    if not model.has_random_lgd:
        return np.empty((len(facilities), 0))
    lgd, deviation = facilities.lgd, model.idiosyncratic_deviation[model.loading_row]
    threshold = model.quantiles(model.default_probability * lgd) / deviation
    return np.c_[weights * (lgd > 0), lgd, threshold, weights * facilities.certain_loss]
