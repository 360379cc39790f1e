"""The rate of the conditional probabilities, beside the most that one core can do."""

import re

import numba
import numpy as np
from scipy.special import ndtr

from benchmarks.measure import heading, row, timed
from creditcvar.model.credit import CreditModel
from creditcvar.risk.conditional import kernels
from creditcvar.risk.conditional.means import ConditionalSums, Terms, add_up_terms, sparse_rows
from creditcvar.risk.conditional.normal import normal_table

_ROWS, _KNOTS_PER_ROW, _SCENARIOS, _SIDE = 20, 100, 20_480, 2000
_OPERATIONS = 49
"""Per probability: 34 in the two polynomials, 8 around them, and 7 for the argument and sums."""


def widest_fma() -> str:
    """The widest registers of the packed multiply-adds in the kernel's machine code."""
    compiled = numba.njit(add_up_terms.signatures[0], error_model="numpy")(add_up_terms.py_func)
    (code,) = compiled.inspect_asm().values()
    found = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz]mm)\d+$", code, re.MULTILINE)
    return max(found, default="NEON" if "fmla" in code else "scalar")


def main() -> None:
    rng, count = np.random.default_rng(0), _ROWS * _KNOTS_PER_ROW
    model = CreditModel(np.arange(_ROWS), np.full(_ROWS, 0.01), rng.uniform(0, 0.3, (_ROWS, 5)))
    rows, draws = np.arange(_ROWS), model.draw_factors(rng, _SCENARIOS)
    terms = Terms(rows.repeat(_KNOTS_PER_ROW), np.ones(count), rng.uniform(-4, -1, count))
    weights, by_table = rng.random(count), np.empty(_SCENARIOS)
    lines = rows, np.ones(_ROWS), np.arange(_ROWS + 1) * _KNOTS_PER_ROW, terms.threshold
    scenarios = np.ones(_SCENARIOS), draws.ravel()

    def table() -> np.ndarray:
        fixed = normal_table(), *sparse_rows(model)
        kernels.add_up_means(*fixed, *scenarios, *lines, weights, by_table)
        return by_table

    scipy, exact = timed(
        lambda: ndtr(terms.threshold - model.systematic(draws)[:, terms.row]) @ weights, 3
    )
    sums = ConditionalSums(model, terms, weights, weights)
    ways = {"Vector units": timed(lambda: sums(draws)[0], 7), "Table": timed(table, 7)}
    columns = "Billions a second", "Over SciPy", "Largest relative error of a sum"
    heading(f"Φ for {count:,} knots x {_SCENARIOS:,} scenarios", "Way", *columns)
    for name, (seconds, found) in (ways | {"SciPy's `ndtr`": (scipy, exact)}).items():
        rate, error = count * _SCENARIOS / seconds / 1e9, np.abs(found / exact - 1).max()
        row(name, f"{rate:.2f}", f"{scipy / seconds:.1f}", f"{error:.0e}")

    square = rng.random((_SIDE, _SIDE), np.float32)
    peak = 2 * _SIDE**3 / timed(lambda: square @ square, 7)[0] / 1e9
    ours = _OPERATIONS * count * _SCENARIOS / ways["Vector units"][0] / 1e9
    print(
        f"\nThe kernel does {ours:.0f} GFLOP/s on {widest_fma()} registers: {ours / peak:.0%} of "
        f"the {peak:.0f} of a single-precision matrix product in BLAS."
    )
