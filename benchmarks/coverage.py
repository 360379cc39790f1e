"""How often the error bars hold the truth, on books whose truth is known by quadrature."""

import warnings
from statistics import fmean as mean
from statistics import median

from benchmarks.measure import heading, row
from tests.support.coverage import coverage
from tests.support.one_factor import KINDS, OneFactorBook

_REPEATS, _SCENARIOS = 300, 5000


def main() -> None:
    warnings.simplefilter("ignore")  # a solve that has not converged counts like any other
    columns = "Interval holds the optimum", "CVaR ± 1.96 s.e. holds the truth", "Interval's width"
    heading(
        f"{_REPEATS} repeats of five seeds, {_SCENARIOS:,} scenarios",
        "Copula",
        "Sampling or method",
        *columns,
    )
    for copula, freedom in (("Gaussian", None), ("t, 5 degrees", 5)):
        for sampling in ("plain", "importance", "conditional"):
            method = "conditional" if sampling == "conditional" else "band"
            shares = coverage(2, freedom, sampling != "plain", _SCENARIOS, _REPEATS, method=method)
            row(copula, sampling, *(f"{share:.1%}" for share in shares))

    columns = "CVaR ± 1.96 s.e. holds the truth", "Standard error", "Scenarios, median"
    heading(f"{_REPEATS} holdouts that stop at 0.2%", "Book", *columns)
    for kind in KINDS:
        book = OneFactorBook(kind)
        exact, risks = book.exact_cvar(), [book.measure(seed) for seed in range(_REPEATS)]
        row(
            kind.capitalize(),
            f"{mean(abs(risk.cvar - exact) <= 1.96 * risk.cvar_se for risk in risks):.1%}",
            f"{mean(risk.cvar_se for risk in risks) / exact:.2%}",
            f"{median(risk.scenarios for risk in risks):,.0f}",
        )
