"""What parents, countries, own R² and decisions by facility cost, on synthetic books."""

import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measure import heading, row, timed
from benchmarks.problems import conditionally, problem_of, synthetic_tape
from creditcvar import Book, Policy
from creditcvar.portfolio.book import Attribute, Dependence, Loans

POLICY = Policy(max_turnover=0.2, position_range=(0, 2), max_sector_share=0.1)
_COUNTRIES, _IN_GROUPS, _GROUP_SIZE = 30, 0.3, 3


def real_tape(names: int, loans_each: int = 1) -> Book:
    """Names with their own R², in 30 countries of uneven size. Three in ten have a parent."""
    book, rng = synthetic_tape(names, lumpiness=1.5), np.random.default_rng(1)
    obligor, sizes = np.arange(names).repeat(loans_each), 1 / np.arange(1, _COUNTRIES + 1)
    country = rng.choice(_COUNTRIES, names, p=sizes / sizes.sum())[obligor]
    part = rng.dirichlet(np.ones(loans_each), names).ravel()
    labels = tuple(f"synthetic country {k}" for k in range(_COUNTRIES))
    attributes = {"country": Attribute(labels, obligor, country, part)}
    loans = Loans(
        obligor,
        lgd=rng.uniform(0.2, 0.7, len(obligor)) if loans_each > 1 else book.lgd,
        margin=book.margin[obligor],
        exposure=book.exposure[obligor] * part,
        attributes=attributes,
        r_squared=rng.uniform(0.05, 0.5, names)[obligor],
    )
    members = np.flatnonzero(rng.random(names) < _IN_GROUPS)
    groups = rng.integers(0, len(members) // _GROUP_SIZE, len(members))
    return replace(
        book,
        lgd=loans.mean(loans.lgd),
        loans=loans,
        attributes=attributes,
        parents={
            book.obligors[j]: f"synthetic group {g}" for j, g in zip(members, groups, strict=True)
        },
        dependence=Dependence(shared_shocks={"country": 0.05}),
    )


def solved(names: int, loans_each: int, policy: Policy) -> tuple[float, int, float, float]:
    """The seconds, steps, gap and peak gigabytes. No loans means a book with sectors alone."""
    book = real_tape(names, loans_each) if loans_each else synthetic_tape(names, lumpiness=1.5)
    level = "facility" if loans_each > 1 else "obligor"
    conditionally(problem_of((5, 0.45), POLICY, "obligor", real_tape(300)))  # loads the kernels
    seconds, found = timed(partial(conditionally, problem_of((5, 0.45), policy, level, book)))
    return (
        seconds,
        found.rounds,
        found.gap,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )


def compared(title: str, books: dict[str, tuple[int, int, Policy]]) -> None:
    heading(title, "Book", "Seconds", "Ratio", "Steps", "Gap", "Peak GB")
    first = None
    for name, arguments in books.items():
        with ProcessPoolExecutor(1) as pool:  # a process of its own, for its peak memory
            seconds, steps, gap, memory = pool.submit(solved, *arguments).result()
        first = first or seconds
        row(name, f"{seconds:.1f}", f"{seconds / first:.1f}", steps, f"{gap:.2%}", f"{memory:.2f}")


def main() -> None:
    capped = replace(POLICY, max_share_by={"parent": 0.0005, "country": 0.24})
    compared(
        "100,000 names",
        {
            "Sectors alone": (100_000, 0, POLICY),
            "Own R², 30 countries and parents": (100_000, 1, POLICY),
            "And a cap on every parent and country": (100_000, 1, capped),
        },
    )
    compared(
        "The same by facility, with five to a name",
        {"10,000 facilities": (2000, 5, POLICY), "100,000 facilities": (20_000, 5, POLICY)},
    )
