"""Simulating and optimising a book from Python, without the workflow."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from creditcvar.arrays import Floats
from creditcvar.errors import InputError, suggest
from creditcvar.lending.allocate import Lending, Solver, allocate
from creditcvar.lending.losses import joined
from creditcvar.lending.pilot import pilot_proposal
from creditcvar.lending.policy import Policy
from creditcvar.lending.positions import positions_of
from creditcvar.lending.recovery import lgd_warnings
from creditcvar.lending.terms import terms_of
from creditcvar.optimize.problem import Solution
from creditcvar.records import Book, Loadings
from creditcvar.scenarios.alignment import align_loadings
from creditcvar.scenarios.block import Block, Stream, blocks_of
from creditcvar.scenarios.model import DefaultModel, scaled_loadings
from creditcvar.scenarios.simulator import Simulator


class Scenarios:
    """Who defaults in each scenario. Made by `simulate`."""

    def __init__(self, obligors: tuple[str, ...], blocks: list[Block], seed: int) -> None:
        self.obligors, self.seed, self._blocks = obligors, seed, blocks

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    @property
    def defaults(self) -> sparse.csr_array:
        """Scenarios x obligors: 1 for a default."""
        parts = [
            sparse.csr_array(
                (np.ones(len(block.defaults)), block.defaults, block.offsets),
                shape=(len(block), len(self.obligors)),
                copy=True,
            )
            for block in self._blocks
        ]
        return sparse.vstack(parts, format="csr")

    @property
    def likelihood_ratios(self) -> Floats | None:
        """A scenario's probability is its ratio over their number. None under plain sampling."""
        return joined([block.likelihood_ratios for block in self._blocks])


@dataclass(frozen=True)
class _Held:
    blocks: list[Block]
    seed: int
    stream: Stream = Stream.SOLVE

    @property
    def block_sizes(self) -> list[int]:
        return list(map(len, self.blocks))

    def block(self, index: int) -> Block:
        return self.blocks[index]


@dataclass(frozen=True)
class Allocation:
    """An optimal book. Arrays have an entry per position."""

    labels: Mapping[str, tuple[str, ...]]
    """Each position's sector and rating and, at that level, obligor."""
    shares: Floats
    current_shares: Floats
    margin: float
    expected_loss: float
    solution: Solution


def simulate(
    book: Book,
    loadings: Loadings | None = None,
    *,
    factors: int = 0,
    gamma: float = 0.0,
    scenarios: int = 100_000,
    seed: int = 1,
    degrees_of_freedom: float | None = None,
    sampling: str = "plain",
    policy: Policy | None = None,
    level: str = "group",
    confidence: float = 0.99,
    threads: int = 1,
) -> Scenarios:
    """Default scenarios under the first `factors` (m) loadings, scaled by `gamma` (γ).

    `degrees_of_freedom` selects the t copula. With `sampling="importance"` the scenarios are aimed
    at the optimum for `policy`, `level` and `confidence`, and stay unbiased for any allocation.
    `threads` never changes the result.
    """
    if sampling not in (known := ("plain", "importance")):
        raise InputError(f"Unknown sampling {sampling!r}. {suggest(sampling, known)}")
    if loadings is not None and not factors and not gamma:
        raise InputError("Give factors and gamma with the loadings, or leave the loadings out.")
    aligned = (
        np.empty((len(book.sectors), 0))
        if loadings is None
        else align_loadings(loadings, book.sectors)
    )
    scaled = scaled_loadings(aligned, book.sectors, factors, gamma)
    model = DefaultModel(book.sector, book.default_probability, scaled, degrees_of_freedom)
    proposal = None
    if sampling == "importance":
        proposal = pilot_proposal(model, _lending(book, policy, level, confidence, 0.0))
    blocks = blocks_of(Simulator(model, scenarios, seed, proposal=proposal), threads)
    return Scenarios(book.obligors, list(blocks), seed)


def optimize_book(
    book: Book,
    scenarios: Scenarios,
    policy: Policy | None = None,
    *,
    level: str = "group",
    confidence: float = 0.99,
    lgd_std: float = 0.0,
    method: str = "band",
    backend: str = "glop",
) -> Allocation:
    """The allocation that is optimal on these scenarios. Arguments are the study file's keys."""
    if scenarios.obligors != book.obligors:
        raise InputError("The scenarios were simulated for other obligors than this book's.")
    lending = _lending(book, policy, level, confidence, lgd_std)
    solution = allocate(lending, _Held(scenarios._blocks, scenarios.seed), Solver(method, backend))
    positions, shares = lending.positions, solution.weights
    margin, loss = float(positions.margin @ shares), float(positions.expected_loss @ shares)
    return Allocation(positions.labels, shares, positions.current, margin, loss, solution)


def _lending(
    book: Book, policy: Policy | None, level: str, confidence: float, lgd_std: float
) -> Lending:
    for message in lgd_warnings(book.lgd, lgd_std):
        warnings.warn(message, stacklevel=3)
    positions = positions_of(book, level)
    return Lending(positions, terms_of(policy or Policy(), book, positions), confidence, lgd_std)
