"""Each deal's incremental CVaR, from one sample of today's book."""

import math

import numpy as np
from scipy import sparse

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_slices
from creditcvar.risk.conditional.contributions import BATCHES
from creditcvar.risk.conditional.gradient import losses_in, normal_table
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.incremental_kernel import rise_in_cvar
from creditcvar.risk.losses import EventLosses, joined
from creditcvar.risk.tail import Tail
from creditcvar.simulation.block import Part, Stream, blocks_of, generator
from creditcvar.simulation.sobol import SobolSimulator

_NONE = np.empty(0)


class DealSample:
    """Today's book in fresh scenarios, worst first, with the losses of `watched` obligors."""

    def __init__(self, holdout: Holdout, model: CreditModel, watched: Integers) -> None:
        positions = holdout.positions
        self._lent, self._state_losses = positions.lent(positions.current), positions.state_losses
        source = holdout.shared_simulator(model, positions.current[None], Stream.DEALS)
        recoveries, fixed = EventLosses(model, self._state_losses), self._state_losses.ravel()
        is_watched = np.isin(np.arange(len(self._lent)), watched).repeat(model.states)
        losses, own, ratios, factor_draws = [], [], [], []
        for index, block in enumerate(blocks_of(source)):
            drawn = recoveries.drawn(source, index, block)
            losses.append(losses_in(block, self._lent, self._state_losses, drawn))
            kept = np.flatnonzero(is_watched.take(block.events))
            events = block.events[kept]
            rows = fixed[events] if drawn is None else drawn[kept], events // model.states
            offsets = np.searchsorted(kept, block.offsets)
            own.append(sparse.csr_array((*rows, offsets), (len(block), len(self._lent))))
            ratios.append(block.likelihood_ratios)
            factor_draws.append(block.factor_draws)
        loss, points, count = np.concatenate(losses), joined(factor_draws), sum(source.block_sizes)
        assert points is not None
        tail, order = (
            Tail.of(count, holdout.settings.confidence, None, joined(ratios)),
            np.argsort(-loss),
        )
        self.var, self.cvar = tail.measure(loss)
        batch = np.arange(count)
        if isinstance(source, SobolSimulator):
            batch = np.arange(len(source.block_sizes)).repeat(source.block_sizes)
        self._loss, self._weight, self._batch = (
            loss[order],
            tail.weights[order],
            batch[order] % BATCHES,
        )
        self._factor_draws, self._own = (
            points[order],
            sparse.vstack(own, format="csr")[order].tocsc(),
        )
        self._sizes = np.bincount(self._batch, minlength=BATCHES) / count
        self._rng = generator(source.seed, Stream.DEALS, len(source.block_sizes), Part.RECOVERIES)

    def increments(
        self, model: CreditModel, state_losses: Floats, shares: Floats, existing: Integers
    ) -> Floats:
        """Deals x (rise, standard error). As parts of the book. `model` has an obligor per deal."""
        held = np.where(existing >= 0, self._lent[existing], 0)
        before = held[:, None] * self._state_losses[existing]
        after, lent = before + shares[:, None] * state_losses, np.c_[held, held + shares]
        deviation = model.idiosyncratic_deviation[model.sector, None]
        cuts, twins = model.state_thresholds() / deviation, np.empty((len(shares), 0))
        if model.lgd_cycle:
            lgds = np.c_[before[:, 0], after[:, 0]] / np.maximum(lent, 1e-300)
            twins = model.quantiles(model.default_probability[:, None] * lgds) / deviation
        jumps = after - before
        lows = self.var + jumps.min(axis=1).clip(None, 0)
        highs = self.var + np.maximum(jumps.max(axis=1), shares * model.has_random_lgd)
        systematic = np.ascontiguousarray(model.systematic(self._factor_draws).T)
        scale, spread = model.threshold_scale(self._factor_draws), self._lgd_table(model)

        count, found = len(self._loss), np.zeros((len(shares), 2))
        own, scratch = np.zeros(count), np.empty(4 * count * model.states)
        above, counted = np.zeros(BATCHES), 0
        for deal in np.argsort(-highs).tolist():
            higher = slice(
                counted,
                counted := count - int(np.searchsorted(self._loss[::-1], highs[deal], "right")),
            )
            above += np.bincount(self._batch[higher], self._weight[higher], BATCHES)
            if not shares[deal]:
                continue
            events = slice(*self._own.indptr[existing[deal] :][:2]) if held[deal] else slice(0)
            rows, rises = self._own.indices[events], np.zeros(BATCHES)
            own[rows] = held[deal] * self._own.data[events]
            scenarios = self._loss, own, self._weight, scale, systematic[model.sector[deal]]
            components = cuts[deal], before[deal], after[deal], lent[deal], twins[deal], *spread
            bracket = self.var, lows[deal], highs[deal], above
            alpha = rise_in_cvar(
                normal_table(), *scenarios, self._batch, *components, *bracket, scratch, rises
            )
            own[rows] = 0
            apart = rises - self._sizes * rises.sum()
            found[deal] = (
                alpha - self.var + rises.sum(),
                math.sqrt(apart @ apart * BATCHES / (BATCHES - 1)),
            )
        return found

    def _lgd_table(self, model: CreditModel) -> tuple[Integers, int, Floats]:
        if not model.lgd_std:
            return np.empty(0, np.int64), 0, _NONE
        means, quantiles, _, chances = lgd_slices(np.linspace(0, 1, 100), model.lgd_std)
        return (
            self._rng.choice(len(chances), len(self._loss), p=chances),
            len(means),
            quantiles.ravel(),
        )
