"""Drawing scenarios, block by block."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import Block, Part, Seed, Stream, generator
from creditcvar.simulation.buckets import Buckets, sort_into_buckets
from creditcvar.simulation.hazards import hazard_tables
from creditcvar.simulation.kernel import draw_defaults
from creditcvar.simulation.proposal import Proposal

_EVENTS_PER_BLOCK = 1 << 20
_LARGEST_BLOCK = 1 << 14
_DRAWS_AT_ONCE = 1 << 15
_PARTS = (Part.FACTORS, Part.DEFAULTS)
_KEEPING = ("keep_above", "keep_slope", "keep_floor")
_CLASS_WIDTH = 0.5
"""Entities share a tilt when their exponents, at the strongest θ, are this close."""


class Simulator:
    """`count` scenarios that depend on the model, proposal, seed and stream, and on nothing else.

    Each block has its own random generators, so blocks may be drawn in any order, on any thread.
    """

    def __init__(
        self,
        model: CreditModel,
        count: int,
        seed: Seed,
        *,
        proposal: Proposal | None = None,
        stream: Stream = Stream.SOLVE,
        largest_block: int = _LARGEST_BLOCK,
    ) -> None:
        if count < 1 or np.min(seed) < 0:
            raise InputError("Draw at least one scenario, from a seed of 0 or more.")
        self.model, self.seed, self.stream, self.proposal = model, seed, stream, proposal
        size = int(np.clip(_EVENTS_PER_BLOCK // (model.expected_events + 1), 16, largest_block))
        self.block_sizes = [min(size, count - first) for first in range(0, count, size)]
        self._arguments = _kernel_arguments(
            model.by_entity, proposal if proposal and proposal.tilts else None
        )
        self._later_draws = _later_draws(model, proposal.deepening if proposal else None)

    def block(self, index: int) -> Block:
        """Draw one block of scenarios."""
        block = self._defaults(index)
        for part, add in self._later_draws.items():
            rng = generator(self.seed, self.stream, index, part)
            runs = [add(block.part(window), rng) for window in self.model.windows(len(block))]
            block = block.with_events([np.diff(r.offsets) for r in runs], [r.events for r in runs])
            if block.likelihood_ratios is not None and runs[0].likelihood_ratios is not None:
                own = np.concatenate([run.likelihood_ratios for run in runs])
                block = replace(block, likelihood_ratios=block.likelihood_ratios * own)
        return block

    def _defaults(self, index: int) -> Block:
        count = self.block_sizes[index]
        rngs = [generator(self.seed, self.stream, index, part) for part in _PARTS]
        if self.proposal is None or self.proposal.keep_floor == 1:
            factors = self._factors_of(index, rngs[0])
            counts, defaults, ratios, factor_draws = self._draw(factors, rngs[1])
            return Block(_offsets(counts), defaults, ratios, factor_draws)

        # Draw until one more than `count` is kept. Then count / (draws before that one) is an
        # unbiased estimate of the probability of being kept, independent of which ones were.
        batches, drawn, kept = [], 0, 0
        while kept <= count:
            batch = int((count + 1 - kept) * (drawn + 1) / (kept + 1) * 1.02) + 8
            # Fresh generators, since a batch leaves some of its draws unused.
            factor_rng, default_rng = (rng.spawn(1)[0] for rng in rngs)
            factors = self.draw_factors(factor_rng, min(batch, 4 * count + 8))
            batches.append(self._draw(factors, default_rng))
            drawn, kept = drawn + len(batches[-1][0]), kept + int((batches[-1][0] >= 0).sum())
        counts, defaults, ratios, factor_draws = map(np.concatenate, zip(*batches, strict=True))
        kept_rows = np.flatnonzero(counts >= 0)
        rows, offsets = kept_rows[:count], _offsets(counts[kept_rows[:count]])
        ratios = ratios[rows] * count / kept_rows[count]
        return Block(offsets, defaults[: offsets[-1]], ratios, factor_draws.take(rows, axis=0))

    def draw_factors(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Draw as `Proposal.draw_factors` does. Without a proposal, the last two are empty."""
        if self.proposal is None:
            return self.model.draw_factors(rng, count), np.zeros(0), np.zeros(0)
        return self.proposal.draw_factors(self.model, rng, count)

    def _factors_of(self, index: int, rng: np.random.Generator) -> tuple[Floats, ...]:
        return self.draw_factors(rng, self.block_sizes[index])

    def _draw(
        self, factors: tuple[Floats, ...], default_rng: np.random.Generator
    ) -> tuple[Integers, Integers, Any, Floats]:
        """Draw each scenario's default count (-1 if dropped), defaults, ratio and factors."""
        factor_draws, keep_draw, factor_gain = factors
        count = len(factor_draws)
        counts, log_gain = np.empty(count, np.int32), np.zeros(count)
        buckets = self._arguments["buckets"]
        defaults = [
            self._draw_defaults(
                default_rng,
                scenarios=window.stop - window.start,
                systematic=self.model.systematic(factor_draws[window]).ravel(),
                scale=self.model.threshold_scale(factor_draws[window]),
                keep_draw=keep_draw[window],
                counts=counts[window],
                log_gain=log_gain[window],
                rate=np.empty(buckets),
                extra=np.zeros(buckets),
                edge=np.full(4 * buckets, np.inf),
            )
            for window in self.model.windows(count)
        ]
        ratios = self.proposal and self.proposal.likelihood_ratios(factor_gain + log_gain)
        return counts, np.concatenate([*chain(*defaults)]), ratios, factor_draws

    def _draw_defaults(self, rng: np.random.Generator, scenarios: int, **block: Any) -> list[Any]:
        """Feed the kernel until the block is done. A scenario cut short keeps its draws."""
        progress = np.zeros(4, np.int64)
        pieces, draws, unused, consumed = [], np.empty(0), np.empty(0), 0
        while (done := int(progress[0])) < scenarios:
            if len(draws) <= 2 * len(unused):
                draws = np.empty(max(_DRAWS_AT_ONCE, 4 * len(unused)))
                defaults = np.empty(len(draws), np.int32)
            still_needed = int(consumed / done * (scenarios - done)) if done else len(draws)
            available = min(len(draws), 2 * len(unused) + still_needed + 64)
            draws[: len(unused)] = unused
            rng.standard_exponential(out=draws[len(unused) : available])
            progress[1:] = 0, 0, available
            draw_defaults(
                **self._arguments,
                **block,
                scenarios=scenarios,
                draws=draws,
                defaults=defaults,
                progress=progress,
            )
            pieces.append(defaults[: progress[2]].copy())
            unused, consumed = draws[progress[1] : available], consumed + int(progress[1])
        return pieces


def _later_draws(
    model: CreditModel, deepening: Floats | None
) -> dict[Part, Callable[[Block, np.random.Generator], Block]]:
    """What is drawn after the entities' defaults. Importing a sampler compiles its kernel."""
    entities, found = model.by_entity, dict[Part, Callable[[Block, np.random.Generator], Block]]()
    is_whole = np.zeros(len(entities.loading_row), bool)
    if model.migration is not None:
        from creditcvar.simulation.migrations import MigrationSampler

        is_whole = (entities.slope != 1) | (
            model.entity is not None and np.bincount(model.entity) > 1
        )
        found[Part.MIGRATIONS] = (
            (lambda block, _: replace(block, events=block.events * np.int32(model.states)))
            if is_whole.all()
            else MigrationSampler(entities, ~is_whole).added_to
        )
    if model.entity is not None or is_whole.any():
        from creditcvar.simulation.members import MemberSampler

        found[Part.MEMBERS] = MemberSampler(model, is_whole, deepening).added_to
    return found


def _kernel_arguments(model: CreditModel, proposal: Proposal | None) -> dict[str, Any]:
    threshold = model.thresholds() / model.member_deviation
    buckets = sort_into_buckets(model, _tilt_classes(model, proposal) if proposal else None)
    first = buckets.entity[buckets.start[:-1]]
    floor, ceiling, probability = hazard_tables()
    return {
        "loading_rows": len(model.loadings),
        "buckets": len(first),
        "entity": buckets.entity.astype(np.int32),
        "threshold": threshold[buckets.entity],
        "start": buckets.start,
        "size": buckets.sizes.astype(float),
        "loading_row": model.loading_row[first].astype(np.int64),
        "slope": model.slope[buckets.entity],
        "top_threshold": buckets.largest(threshold),
        "slope_range": np.c_[-buckets.largest(-model.slope), buckets.largest(model.slope)].ravel(),
        "hazard_floor": floor,
        "hazard_ceiling": ceiling,
        "mean_threshold": buckets.totals(threshold) / buckets.sizes,
        "mean_slope": buckets.totals(model.slope) / buckets.sizes,
        "cell_probability": probability,
        **_tilt_arguments(model, proposal, buckets),
    }


def _tilt_classes(model: CreditModel, proposal: Proposal) -> Integers:
    exponents = proposal.strengths(model)[-1] * proposal.loss_at_default
    return np.minimum(np.round(exponents / _CLASS_WIDTH), 100).astype(np.int64)


def _tilt_arguments(
    model: CreditModel, proposal: Proposal | None, buckets: Buckets
) -> dict[str, Any]:
    if proposal is None:
        return {
            "weighted": False,
            "bucket": np.zeros(0, np.int32),
            **dict.fromkeys(["full_loss", "boost", "loss"], np.zeros(0)),
            **dict.fromkeys(["level", *_KEEPING], 0.0),
        }
    full_loss = buckets.totals(proposal.loss_at_default)
    return {
        "weighted": True,
        "level": proposal.level,
        "full_loss": full_loss,
        "boost": proposal.boosts(model, full_loss / buckets.sizes).ravel(),
        "bucket": np.repeat(np.arange(len(full_loss), dtype=np.int32), buckets.sizes),
        "loss": proposal.loss_at_default[buckets.entity],
        **{name: getattr(proposal, name) for name in _KEEPING},
    }


def _offsets(counts: Integers) -> Integers:
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=offsets[1:])
    return offsets
