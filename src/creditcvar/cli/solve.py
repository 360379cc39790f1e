"""Find the minimum CVaR for a scenario matrix from any engine.

The file has a row per scenario and a column per position: CSV, Excel, Parquet, NumPy .npy or SciPy
sparse .npz. A column of dates or scenario numbers is passed over, and one headed "probability"
weights the scenarios. A history of prices or returns may also be in any layout that factors.indices
takes, such as a folder of downloads. The weights add up to 1.

for example:
  creditcvar solve losses.csv
  creditcvar solve prices.csv --values prices --confidence 0.95 --max-weight 0.2 -o weights.csv
"""

import argparse
import json
import math
import sys
from pathlib import Path

from creditcvar.cli.reading import add_read_flags, read_settings
from creditcvar.core.errors import InfeasibleError, InputError
from creditcvar.io.paths import index_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `creditcvar solve`."""
    add = parser.add_argument
    add(
        "file",
        metavar="LOSSES_FILE",
        type=Path,
        nargs="+",
        help="the scenario matrix, or histories",
    )
    add(
        "--values",
        choices=["losses", "returns", "percent_returns", "prices"],
        default="losses",
        help="what the file holds (default: losses). Prices give simple returns, on complete rows",
    )
    add("--confidence", type=float, default=0.99, metavar="β", help="a fraction (default: 0.99)")
    add("--probability-column", metavar="HEADER", help='if it is not called "probability"')
    add("--min-weight", type=float, default=0.0, metavar="W", help="for each position (default: 0)")
    add("--max-weight", type=float, default=math.inf, metavar="W", help="for each position")
    add(
        "--bounds",
        type=Path,
        metavar="FILE",
        help="columns position, min, max: replaces the two above",
    )
    add("--method", choices=["band", "partial", "full"], default="band", help="default: band")
    add("--backend", choices=["glop", "pdlp"], default="glop", help="default: glop")
    add("-o", "--output", type=Path, metavar="FILE", help="write the weights as CSV")
    add("--json", action="store_true", help="print the answer as JSON")
    add_read_flags(parser, history=True)


def execute(arguments: argparse.Namespace) -> None:
    """Read the scenario matrix, minimise CVaR, and print or write the weights."""
    import numpy as np
    import pandas as pd

    from creditcvar.io.csv_writer import write_csv
    from creditcvar.io.market.bounds import load_bounds
    from creditcvar.io.market.matrix import load_scenario_matrix
    from creditcvar.optimize.limits import Limits
    from creditcvar.optimize.lp.solve import minimize_cvar

    _check(arguments)
    matrix = load_scenario_matrix(
        arguments.file,
        values=arguments.values,
        probability_column=arguments.probability_column,
        read=read_settings(arguments),
    )
    for line in (*matrix.notes.facts, *(f"Warning: {w}" for w in matrix.notes.warnings)):
        print(line, file=sys.stderr)
    least, most = arguments.min_weight, arguments.max_weight
    lower, upper = np.full(len(matrix.positions), least), np.full(len(matrix.positions), most)
    if arguments.bounds:
        lower, upper = load_bounds(arguments.bounds, matrix.positions, least, most)
    if not lower.sum() - 1e-9 <= 1 <= upper.sum() + 1e-9:
        raise InfeasibleError(
            f"The weights cannot add up to 1: their minimums add up to {lower.sum():g} and their "
            f"maximums to {upper.sum():g}. Relax --min-weight, --max-weight or --bounds."
        )
    solution = minimize_cvar(
        matrix.losses,
        confidence=arguments.confidence,
        probabilities=matrix.probabilities,
        limits=Limits(lower, upper),
        method=arguments.method,
        backend=arguments.backend,
    )

    weights = dict(zip(matrix.positions, solution.weights.tolist(), strict=True))
    figures = {name: getattr(solution, name) for name in ("cvar", "var", "lower_bound")}
    if arguments.output:
        write_csv(pd.DataFrame(weights.items(), columns=["position", "weight"]), arguments.output)
    if arguments.json:
        print(json.dumps({"confidence": arguments.confidence, **figures, "weights": weights}))
        return
    print(f"Minimum CVaR at {arguments.confidence:g}: {solution.cvar:.10g}")
    print(f"Proven lower bound: {solution.lower_bound:.10g}\nVaR: {solution.var:.10g}\n")
    width = max(map(len, weights))
    for position, weight in weights.items():
        print(f"{position:<{width}}  {weight:9.6f}")


def _check(arguments: argparse.Namespace) -> None:
    from creditcvar.config.study import checked_confidence

    try:
        checked_confidence(arguments.confidence)
    except ValueError as error:
        raise InputError(f"--confidence is {arguments.confidence:g}: {error}.") from None
    if not arguments.min_weight <= arguments.max_weight:
        raise InputError("--min-weight must be a number no greater than --max-weight.")
    if arguments.min_weight >= 0 and 1 < (most := arguments.max_weight) < math.inf:
        raise InputError(f"--max-weight is a fraction: for {most:g}% write {most / 100:g}.")
    files = *index_files(arguments.file, "LOSSES_FILE"), arguments.bounds
    inputs = [file.resolve() for file in files if file]
    if arguments.output and arguments.output.resolve() in inputs:
        raise InputError(f"--output {arguments.output} is an input file. Name another.")
