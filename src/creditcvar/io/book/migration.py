"""Prepares rating migration: each loan's grade in the matrix, its maturity and grades' yields."""

from dataclasses import replace

import numpy as np

from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.io.book.agencies import is_unrated
from creditcvar.io.book.curves import read_curves
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, WideScale
from creditcvar.io.book.transitions import Transitions
from creditcvar.io.read_log import ReadLog
from creditcvar.portfolio.book import Migration
from creditcvar.portfolio.book_frame import MIGRATION_GRADE


def grades_in_matrix(loans: LoanRows, matrix: Scale, log: ReadLog) -> Integers:
    """Find each loan's transition-matrix row by its own rating, not the ratings file's grade."""
    if loans.rating is None:
        raise InputError(
            f"{log.name} has no ratings, which migration starts from. Set book.columns.rating, "
            "or leave out ratings.transitions."
        )
    grade = np.append(matrix.grades(loans.rating.labels), -1)[loans.rating.codes]
    if (own := loans.own_grades.get(MIGRATION_GRADE)) is not None:
        stated = np.append(matrix.grades(own.labels), -1)[own.codes]
        grade = np.where(stated >= 0, stated, grade)
    if (lacking := grade < 0).any():
        loan = int(lacking.argmax())
        label = loans.rating.label(loan)
        problem = (
            f"has no rating, and so no row in {matrix.name}. Set ratings.unrated to a grade"
            if not label or is_unrated(label)
            else f"is rated {label!r}, which is not in {matrix.name}. {matrix.hint(label)} Correct "
            "it, give the matrix a row for it or a label that covers it, such as CCC/C"
        )
        raise InputError(
            f"{log.name}, {loans.where(loan)}: {loans.obligor.label(loan)!r} {problem}, or "
            f"leave such rows out with book.exclude ({counted(lacking.sum(), 'loan')} in all)."
        )
    return grade


def filled_maturities(loans: LoanRows, fallback: float, log: ReadLog) -> Floats:
    """Return each loan's maturity in years, with `fallback` where the tape gives none."""
    years = loans.rates.get("maturity", np.full(len(loans.origin), np.nan))
    blank, source = np.isnan(years), f"model.maturity ({fallback:g} years)"
    if blank.all():
        log.say(f"maturity is taken from {source}. For the loans' own, set book.columns.maturity.")
    elif blank.any():
        log.warn(f"maturity is blank for {counted(blank.sum(), 'loan')}, which take {source}.")
    return np.where(blank, fallback, years)


def migration_of(
    matrix: Transitions, grade: Integers, inputs: BookInputs, scale: Scale | None, log: ReadLog
) -> Migration:
    """Join the transition matrix to each grade's yields, from zero curves or from spreads.

    `grade` is each loan's row in the matrix, and `scale` is the ratings file, which has the
    spreads.
    """
    source, grades = inputs.ratings, matrix.scale.labels
    if matrix.valued and not source.curves:
        return replace(matrix.valued, grade=grade)
    if source.curves:
        log = log.about(source.curves)
        tenors, rates = read_curves(source, grades, inputs.risk_free, log)
    elif scale is not None and "spread" in scale.rates:
        log, given = log.about(scale.name), ~np.isnan(scale.rates["spread"])
        labels = tuple(scale.labels[index] for index in np.flatnonzero(given))
        listed = WideScale(scale.name, labels, {}, builtin=False)
        weights = listed.serving(grades, "spread", log, fill=source.fill_yields)
        tenors, rates = np.ones(1), inputs.risk_free + weights @ scale.rates["spread"][given, None]
    else:
        raise InputError(
            f"{matrix.scale.name}: ratings.transitions needs each grade's yield, to value a "
            "downgrade. Add a column spread to ratings.file, or set ratings.curves. If the spreads "
            "are there under another header, set ratings.columns.spread."
        )
    means = rates.mean(axis=1)
    for better in np.flatnonzero(np.diff(means) < -1e-12)[:1]:
        log.warn(
            f"{grades[better + 1]!r} yields less than the better grade {grades[better]!r}, so that "
            "downgrade counts as a gain. Check the figures."
        )
    return Migration(grades, grade, matrix.given_survival, tenors, rates)
