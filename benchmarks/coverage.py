"""How often the error bars hold the truth, on a book whose truth is known by quadrature."""

import warnings

from benchmarks.measure import heading, row
from tests.support.coverage import coverage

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
