"""The simulator against NumPy's binomial, and on large tapes."""

from functools import partial
from time import perf_counter

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.measure import heading, row, timed
from benchmarks.problems import MODELS, model_of, synthetic_tape
from creditcvar.model.credit import CreditModel
from creditcvar.simulation.block import blocks_of
from creditcvar.simulation.simulator import Simulator


def defaults(model: CreditModel, scenarios: int, threads: int = 1) -> int:
    return sum(len(block.events) for block in blocks_of(Simulator(model, scenarios, 1), threads))


def binomial(model: CreditModel, scenarios: int) -> float:
    """One draw per group and scenario. Returns the seconds spent in the draws themselves."""
    groups, sizes = np.unique(
        np.c_[model.loading_row, model.default_probability], axis=0, return_counts=True
    )
    sector, thresholds = groups[:, 0].astype(int), ndtri(groups[:, 1])
    rng, drawing = np.random.default_rng(1), 0.0
    for _ in range(scenarios // 5000):
        common = rng.standard_normal((5000, model.dimension)) @ model.loadings.T
        chances = ndtr((thresholds - common[:, sector]) / model.idiosyncratic_deviation[sector])
        began = perf_counter()
        rng.binomial(sizes, chances)
        drawing += perf_counter() - began
    return drawing


def main() -> None:
    columns = (
        "Ours, s",
        "Binomial, s",
        "Ratio",
        "Ratio to its draws alone",
        "Ours on two threads, s",
    )
    heading("The paper's book, 500,000 scenarios", "m, γ", *columns)
    for factors, gamma in MODELS:
        model = model_of(factors, gamma)
        ours, total = timed(partial(defaults, model, 500_000), 7)
        threaded, same = timed(partial(defaults, model, 500_000, 2), 7)
        assert same == total
        theirs, drawing = timed(partial(binomial, model, 500_000), 3)
        ratios = f"{theirs / ours:.1f}", f"{drawing / ours:.1f}"
        row(f"{factors}, {gamma:g}", f"{ours:.3f}", f"{theirs:.2f}", *ratios, f"{threaded:.3f}")

    title = "Synthetic tapes with a PD per loan, (5, 0.45), 50,000 scenarios"
    heading(title, "Loans", "Mean PD", "Defaults, millions", "Seconds", "ns per default")
    for loans, mean_pd in ((10_000, 0.01), (100_000, 0.0001), (100_000, 0.001), (100_000, 0.01)):
        model = model_of(5, 0.45, synthetic_tape(loans, mean_pd))
        seconds, total = timed(partial(defaults, model, 50_000), 3)
        row(
            f"{loans:,}",
            mean_pd,
            f"{total / 1e6:.1f}",
            f"{seconds:.2f}",
            f"{seconds / total * 1e9:.0f}",
        )
