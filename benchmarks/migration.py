"""What rating moves cost, on synthetic books under S&P's transition matrix."""

import resource
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.problems import BOOK, conditionally, model_of, problem_of
from benchmarks.simulate import defaults
from creditcvar import Book, Policy
from creditcvar.model.credit import CreditModel
from tests.support.rated import rated_book

_MODEL = 5, 0.45
_DRAWS = 200_000_000


def rated_tape(names: int, own_pds: bool) -> Book:
    sector = np.arange(names) % len(BOOK.sectors)
    return replace(rated_book(names, own_pds=own_pds), sectors=BOOK.sectors, sector=sector)


def normals_alone(names: int, scenarios: int) -> None:
    rng, values = np.random.default_rng(0), np.empty((100, names))
    for _ in range(scenarios // 100):
        rng.standard_normal(out=values)


def normals_and_states(model: CreditModel, scenarios: int) -> None:
    rng, cuts = np.random.default_rng(0), np.ascontiguousarray(model.state_thresholds().T[:-1])
    loadings, own = (
        model.loadings[model.loading_row].T,
        model.idiosyncratic_deviation[model.loading_row],
    )
    for _ in range(scenarios // 20):
        values = rng.standard_normal((20, len(own))) * own
        values += rng.standard_normal((20, len(loadings))) @ loadings
        states = np.zeros(values.shape, np.int8)
        for cut in cuts:
            states += values > cut


def simulation() -> None:
    columns = "Moving or defaulting", "Seconds", "NumPy's normals alone", "Normals cut into states"
    heading(f"Simulating {_DRAWS:,} obligor-years with migration", "Book", *columns)
    for names, own_pds in (1000, False), (10_000, False), (10_000, True), (100_000, True):
        model, scenarios = model_of(*_MODEL, rated_tape(names, own_pds)), _DRAWS // names
        ours, count = timed(partial(defaults, model, scenarios), 3)
        alone = timed(partial(normals_alone, names, scenarios))[0]
        whole = timed(partial(normals_and_states, model, scenarios))[0]
        title = f"{names:,} names, a PD per {'name' if own_pds else 'grade'}"
        ratios = (f"{seconds / ours:.1f}x" for seconds in (alone, whole))
        row(title, f"{count / _DRAWS:.1%}", f"{ours:.2f}", *ratios)


def optimisation() -> None:
    columns = "Defaults alone, seconds", "With migration", "Ratio", "Gap", "Peak GB"
    heading("Optimising 10,000 names", "Book", *columns)
    policy = Policy(max_turnover=0.2, position_range=(0, 2), max_sector_share=0.1)
    for own_pds in False, True:
        book = rated_tape(10_000, own_pds)
        (alone, _), (moving, found) = (
            timed(partial(conditionally, problem_of(_MODEL, policy, "obligor", each)), 3)
            for each in (replace(book, migration=None), book)
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        figures = f"{alone:.1f}", f"{moving:.1f}", f"{moving / alone:.1f}", f"{found.gap:.2%}"
        row(f"A PD per {'name' if own_pds else 'grade'}", *figures, f"{peak:.2f}")


def main() -> None:
    optimisation()
    simulation()
