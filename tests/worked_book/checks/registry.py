"""The registry of checks, and the ways in which a check says what a cell should hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

CHECKS = {}
EMPTY = None
ERRORS = 4.5  # How many standard errors a simulated figure may be off, in thousands of comparisons.
BOOKS = ["current", "recommended"]


@dataclass(frozen=True)
class Between:
    """A cell's least and greatest value."""

    low: float
    high: float


def near(value, tolerance):
    return Between(value - tolerance, value + tolerance)


def solved(value):
    """A figure from HiGHS on the product's own scenarios, to the two solvers' tolerances."""
    return near(value, 1e-7 + 1e-6 * abs(value))


def estimate(value, error):
    """A simulated figure with this exact value and standard error."""
    return near(value, ERRORS * error + 1e-9)


def simulated(replicas):
    """A simulated figure, given its exact value and then its values in the replicas."""
    return estimate(replicas[0], replicas[1:].std())


def standard_error(exact):
    """An estimate of a known standard error, which moves by some percent with the sample's VaR."""
    return near(exact, 0.12 * exact + 1e-9)


def holds(cell, expected):
    """Whether a cell is as expected: a number to rounding, all of a list, or one of a set."""
    if isinstance(expected, list):
        return all(holds(cell, each) for each in expected)
    if expected is EMPTY or pd.isna(cell):
        return expected is EMPTY and pd.isna(cell)
    if isinstance(expected, set):
        return cell in expected
    if isinstance(expected, Between):
        return expected.low <= cell <= expected.high
    if isinstance(expected, str | bool | np.bool_):
        return cell == expected
    return abs(cell - expected) <= 1e-11 + 1e-9 * abs(expected)


def check(tables, column):
    """Register `function(worked, table)` for a column of each of the space-separated `tables`."""

    def register(function):
        for table in tables.split():
            assert (table, column) not in CHECKS, f"{table}.{column} has two checks"
            CHECKS[table, column] = function
        return function

    return register


def cells(tables, column, expected):
    """Register a check that each cell `holds` to `expected(worked, row)`."""

    @check(tables, column)
    def compare(worked, table):
        wrong = [
            f"{getattr(row, column)} is not {wanted} in {row}"
            for row in table.itertuples()
            if not holds(getattr(row, column), wanted := expected(worked, row))
        ]
        assert not wrong, f"{column} is wrong in {len(wrong)} rows:\n" + "\n".join(wrong[:3])


def expect(tables, column, expected, *arguments):
    """Register a check that each cell `holds` to `expected(case, row, *arguments)`."""
    cells(tables, column, lambda worked, row: expected(worked.case(row), row, *arguments))


def expect_spread(tables, column, spread, outliers=0):
    """Register a check of standard errors against `spread(case, row)`, the spread over seeds.

    Both are noisy, by up to 22% together. So a cell may be off by a factor of 2.5, but the column's
    geometric mean by no more than 1.3. A contribution jumps when VaR passes to another atom,
    which no standard error describes, so some `outliers` may be allowed.
    """

    @check(tables, column)
    def compare(worked, table):
        spreads = np.array([spread(worked.case(row), row) for row in table.itertuples()])
        errors, varies = table[column].to_numpy(float), spreads > 1e-12
        assert np.all(abs(errors[~varies]) < 1e-11), errors
        ratios = errors[varies] / spreads[varies]
        assert np.all(ratios > 0), ratios
        usual = np.sort(abs(np.log(ratios)).argsort()[: len(ratios) - outliers])
        mean = np.exp(np.log(ratios[usual]).mean())
        assert sum(ratios > 2.5) <= outliers and mean < 1.3, f"The errors are too large: {ratios}"
        assert sum(ratios < 0.4) <= outliers and mean > 1 / 1.3, f"They are too small: {ratios}"
