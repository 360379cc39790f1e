"""The promises about advice, on thousands of random small books whose distributions are exact."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measure import heading, row
from tests.support.advice import Trial

_TRIALS = 1000


def faults_of(seed: int) -> tuple[list[str], int]:
    """One trial's faults, and how many recommendations it checked."""
    trial = Trial(seed)
    try:
        return trial.faults(), trial.recommendations
    except Exception as error:
        return [f"{type(error).__name__}: {error}"], trial.recommendations


def main(trials: int = _TRIALS, first: int = 0) -> None:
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
