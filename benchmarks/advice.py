"""Advice and its error bars, on random small books whose distributions are known exactly."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.measure import heading, row
from tests.support.advice import Trial
from tests.support.misses import misses

_TRIALS = 1000


def faults_of(seed: int) -> tuple[list[str], int]:
    """One trial's faults, and how many recommendations it checked."""
    trial = Trial(seed)
    try:
        return trial.faults(), trial.recommendations
    except Exception as error:
        return [f"{type(error).__name__}: {error}"], trial.recommendations


def promises(trials: int = _TRIALS, first: int = 0) -> None:
    seeds, counts, examples = range(first, first + trials), Counter(), {}
    checked = 0
    with ProcessPoolExecutor(2) as pool:
        for seed, (faults, made) in zip(
            seeds, pool.map(faults_of, seeds, chunksize=5), strict=True
        ):
            checked += made
            counts.update(faults or ["none"])
            for fault in faults:
                examples.setdefault(fault, []).append(seed)
    heading(
        f"{checked:,} recommendations for {trials:,} random books, on two cores",
        "Fault",
        "Trials",
        "Seeds",
    )
    for fault, count in counts.most_common():
        row(fault, f"{count:,}", ", ".join(map(str, examples.get(fault, [])[:12])))


def coverage(books: int = 300) -> None:
    columns = "A deal's incremental CVaR", "CVaR", "Contributions", "Deals past 4 errors"
    heading(f"Within 1.96 stated errors of the exact value, in {books} books", "Sampling", *columns)
    for sampling in ("importance", "plain"):
        with ProcessPoolExecutor(2) as pool:
            found = list(
                pool.map(partial(misses, scenarios=20_000, sampling=sampling), range(books))
            )
        deals, *others = (np.abs(np.hstack(column)) for column in zip(*found, strict=True))
        row(sampling, *(f"{np.mean(z < 1.96):.1%}" for z in (deals, *others)), np.sum(deals > 4))


def main() -> None:
    promises()
    coverage()
