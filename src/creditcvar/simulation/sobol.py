"""Scenarios whose factor draws come from a Sobol sequence, and so cover their range evenly.

In a large book the factors decide most of the loss, so this removes most of the noise. Scenarios
within a block are no longer independent, but the blocks are: errors follow from their spread.
"""

import math

import numpy as np
from scipy.special import ndtri

from creditcvar.core.arrays import Floats
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Part, Seed, Stream, generator
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.simulator import Simulator

BATCHES = 32
"""The independent parts of a sample, whose spread gives its standard errors."""
BITS = 30
_LARGEST_BLOCK = 1 << 17
_EVENTS_PER_BLOCK = 1 << 23
"""The most events that a block is expected to hold under plain sampling."""
_EVENTS_PER_THREAD, _MOST_PARTS = 1 << 19, 8


class SobolSimulator(Simulator):
    """A simulator with quasi-random factors, in at least `blocks` blocks of nearly one size."""

    def __init__(
        self,
        model: CreditModel,
        count: int,
        seed: Seed,
        *,
        proposal: Proposal | None,
        stream: Stream,
        blocks: int = 1,
    ) -> None:
        super().__init__(model, count, seed, proposal=proposal, stream=stream)
        events = count * model.expected_events
        blocks = math.ceil(max(blocks, count / _LARGEST_BLOCK, events / _EVENTS_PER_BLOCK))
        edges = np.linspace(0, count, min(blocks, count) + 1).astype(int)
        self.block_sizes = np.diff(edges).tolist()

    def _points(self, rng: np.random.Generator, count: int) -> Floats:
        """Points of the unit cube, from a newly scrambled Sobol sequence."""
        from scipy.stats.qmc import Sobol  # a slow import that small books do without

        sequence = Sobol(1 + self.model.dimension, bits=BITS, rng=rng)
        return np.asarray(sequence.random_base2((count - 1).bit_length())[:count])

    def draw_factors(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Draw as `Simulator.draw_factors` does, but evenly."""
        model, proposal, points = self.model, self.proposal, self._points(rng, count)
        points += 2.0 ** -(BITS + 1)  # half the sequence's resolution, so that no point is 0
        if proposal is None:
            return model.factors_at(points[:, 1:]), np.zeros(0), np.zeros(0)
        choice = (points[:, 0] - proposal.plain_share) / (1 - proposal.plain_share)
        if (mixture := proposal.factor_draws) is None:
            return model.factors_at(points[:, 1:]), choice, np.zeros(count)
        factor_draws, fitted = np.empty((count, model.dimension)), choice >= 0
        factor_draws[~fitted] = model.factors_at(points[~fitted, 1:])
        component = np.searchsorted(np.cumsum(mixture.shares[:-1]), choice[fitted])
        factor_draws[fitted] = mixture.place(component, ndtri(points[fitted, 1:]))
        return (
            factor_draws,
            choice,
            mixture.log_density(factor_draws) - model.log_density(factor_draws),
        )


class SobolSequence(SobolSimulator):
    """One Sobol sequence, whose defaults are drawn in several blocks so that threads can share it.

    It covers the factors better than a sequence per block, but its blocks show no standard error.
    """

    def __init__(
        self,
        model: CreditModel,
        count: int,
        seed: Seed,
        *,
        proposal: Proposal | None,
        stream: Stream,
    ) -> None:
        blocks = min(math.ceil(count * model.expected_events / _EVENTS_PER_THREAD), _MOST_PARTS)
        super().__init__(model, count, seed, proposal=proposal, stream=stream, blocks=blocks)
        drawn = self.draw_factors(generator(seed, stream, 0, Part.FACTORS), count)
        edges = np.cumsum(self.block_sizes)[:-1]
        self._parts = list(zip(*(np.split(array, edges) for array in drawn), strict=True))

    def _factors_of(self, index: int, _: np.random.Generator) -> tuple[Floats, ...]:
        return self._parts[index]
