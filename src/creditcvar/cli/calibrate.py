"""Estimate the asset correlation from yearly defaults, and the γ for a study.

COUNTS has the columns year, obligors, defaults and optionally rating; or year and a pair for each
grade, such as 'BB obligors' and 'BB defaults'. Default rates by year and grade give an upper
estimate. With a study, the values for its grid.gamma follow.
"""

import argparse
import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from creditcvar.cli import check
from creditcvar.cli.reading import add_read_flags, read_settings
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted

if TYPE_CHECKING:
    from creditcvar.config.study import Study
    from creditcvar.model.calibration import CorrelationEstimate

_FAINT = 2.0**-20
"""A γ that no loadings are too strong for, and that can be divided out exactly."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `creditcvar calibrate`."""
    parser.add_argument("counts", metavar="COUNTS", help="CSV, Excel or Parquet")
    parser.add_argument("--unit", help="of default rates: fraction, percent or basis_points")
    check.add_arguments(parser)
    add_read_flags(parser, history=False)


def execute(arguments: argparse.Namespace) -> None:
    """Print the fitted correlation and, given a study, the γ that follows for its book."""
    from creditcvar.analysis.calibration import cautions, correlation_in
    from creditcvar.config.load import DEFAULT_FILE, parse_study, read_study_file
    from creditcvar.io.options import FLAGS, read_options

    options = read_options(read_settings(arguments), FLAGS)
    fit = correlation_in(arguments.counts, options, arguments.unit)
    print(*fit.notes.facts, *(f"Warning: {text}" for text in fit.notes.warnings), sep="\n")
    fitted = "of default rates" if fit.is_upper else f"and {counted(fit.defaults, 'default')}"
    print(
        f"Fitted to {fit.years} years {fitted}, in {counted(len(fit.thresholds), 'grade')}: "
        f"{', '.join(fit.thresholds)}."
    )
    for grade, correlation in fit.by_grade.items():
        print(f"  {grade}: PD {fit.default_probability[grade]:.4%}, correlation {correlation:.4f}")
    print(
        f"\nAsset correlation {fit.correlation:.4f}; 95% interval {fit.low:.4f} to "
        f"{fit.high:.4f}.\n"
    )
    for caution in cautions(fit):
        print(caution, end="\n\n")
    file = arguments.configfile or Path(arguments.directory or "", DEFAULT_FILE)
    if not (arguments.configfile or arguments.directory or file.exists()):
        print("For the γ that follows for your book, name its study with --configfile.")
        return
    study = parse_study(read_study_file(file), str(file))
    with contextlib.chdir(arguments.directory or "."):
        print(*_gammas(fit, study, file), sep="\n")


def _gammas(fit: "CorrelationEstimate", study: "Study", file: Path) -> Iterator[str]:
    from creditcvar.io.book.assemble import read_book
    from creditcvar.io.study_inputs import read_loadings
    from creditcvar.model.calibration import mean_pair_product
    from creditcvar.model.loadings import entity_loadings
    from creditcvar.portfolio.entities import entities_of
    from creditcvar.workflow.planning.plan import Plan

    source, most = study.factors, study.grid.factors[-1]
    if not most:
        raise InputError(f"{file}: grid.factors is 0, so γ plays no part. Set it to 1 or more.")
    book = read_book(study.book_inputs.model_copy(update={"margin": 0.0, "shared_shocks": {}}))
    entities = replace(entities_of(book), r_squared=None)
    loadings = entity_loadings(entities, read_loadings(source, most), most, _FAINT)[0] / _FAINT
    factors = study.report.headline.factors or most
    if (product := mean_pair_product(loadings[:, :factors], entities.loading_row)) <= 0:
        raise InputError(
            f"{file}: under these loadings the book's obligors are on average not correlated, so "
            "no γ gives this correlation. Check the loadings' signs."
        )
    strongest = (loadings[:, :most] ** 2).sum(axis=1).max()
    allowed = min(1.0, math.floor(1000 / math.sqrt(strongest) - 1e-6) / 1000)
    low, best, high = (math.sqrt(rho / product) for rho in (fit.low, fit.correlation, fit.high))
    yield (
        f"In {file} at factors: {factors}, two obligors have on average a correlation of "
        f"{product:.4f} γ². Every pair counts equally, whatever its exposures, as in the history."
    )
    yield f"So γ is {best:.3f}; 95% interval {low:.3f} to {high:.3f}."
    if high > allowed:
        yield (
            f"These loadings allow a γ of {allowed:g} at most, so the values below stop there and "
            "fall short of the correlation that the history allows. More factors may reach it."
        )
    if study.model.copula == "t":
        yield "The fit is Gaussian. Your t copula adds joint defaults on top of it."
    if study.model.shared_shocks or study.book.columns.r_squared:
        yield "Shared shocks add correlation on top of it, and an obligor's own R² takes its place."
    if Plan(study, keep_summary=False).synthetic_history:
        yield "The index history is synthetic, and so are these loadings."
    values = [round(min(gamma, allowed), 3) for gamma in (low, best, high)]
    yield f"\ngrid:\n  gamma: {sorted(set(values))}\nreport:\n  headline: {{gamma: {values[1]}}}"
