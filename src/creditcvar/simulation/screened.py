"""Scenarios whose factor draws are picked from many more, so that they cover the losses evenly.

A draw of the factors costs far less than the defaults that follow from it. So a block draws several
times its size, sorts them by their conditional mean loss, and cuts them into one stratum for each
scenario. It picks one draw from a stratum, in proportion to the likelihood ratios, and gives it
their mean ratio. That is unbiased, and leaves about the factors' noise of the larger sample.
"""

from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Part, Seed, Stream, generator
from creditcvar.simulation.factor_proposal import Moments
from creditcvar.simulation.proposal import Proposal
from creditcvar.simulation.sobol import BITS, SobolSimulator

_FEWEST_DRAWS, _MOST_DRAWS = 8, 64
_EVENTS_PER_DRAW = 8
"""A stratum has a draw for about so many of the events of an average year."""
_FEW_FACTORS = 32
"""Past so many, a draw's cost grows with their square, and the strata shrink to match."""


class ScreenedSimulator(SobolSimulator):
    """A simulator in blocks of one size, whose `proposal` keeps every draw."""

    def __init__(
        self,
        model: CreditModel,
        count: int,
        seed: Seed,
        *,
        proposal: Proposal,
        stream: Stream,
        size: int,
        moments: Moments,
    ) -> None:
        super().__init__(model, count, seed, proposal=proposal, stream=stream)
        self.block_sizes, self._moments = [size] * (count // size), moments
        draws = np.clip(model.expected_events / _EVENTS_PER_DRAW, _FEWEST_DRAWS, _MOST_DRAWS)
        affordable = max(_MOST_DRAWS * (_FEW_FACTORS / model.dimension) ** 2, 1)
        self._stratum = 1 << int(np.log2(min(draws, affordable)))
        rng = generator(seed, stream, len(self.block_sizes), Part.FACTORS)
        self._net = (super()._points(rng, size * self._stratum) * 2**BITS).astype(np.int32)

    def _points(self, rng: np.random.Generator, _: int) -> Floats:
        """The one Sobol net under a random digital shift, which is quicker than scrambling anew."""
        return (
            self._net ^ rng.integers(2**BITS, size=self._net.shape[1], dtype=np.int32)
        ) / 2**BITS

    def _factors_of(self, index: int, rng: np.random.Generator) -> tuple[Floats, ...]:
        """A draw from each stratum, with the factor by which picking it changes its ratio."""
        assert self.proposal is not None
        count = self.block_sizes[index]
        draws, choice, log_gain = self.draw_factors(rng, count * self._stratum)
        strata = np.argsort(self._moments(draws)[0]).reshape(count, self._stratum)
        strata = rng.permutation(strata)  # so that any part of a block is a fair sample of it
        ratios = self.proposal.likelihood_ratios(log_gain)
        running = ratios[strata].cumsum(axis=1)
        place = (running < rng.random((count, 1)) * running[:, -1:]).sum(axis=1)
        picked, mean_ratio = strata[np.arange(count), place], running[:, -1] / self._stratum
        return draws[picked], choice[picked], log_gain[picked], mean_ratio / ratios[picked]

    def _draw(
        self, factors: tuple[Floats, ...], default_rng: np.random.Generator
    ) -> tuple[Integers, Integers, Any, Floats]:
        counts, defaults, ratios, factor_draws = super()._draw(factors[:-1], default_rng)
        return counts, defaults, ratios * factors[-1], factor_draws
