"""Synthetic books with migration, and their losses worked out plainly, apart from the product."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import stats

from creditcvar.portfolio.book import Loans, Migration
from tests.support import exact
from tests.support.books import lumpy_book

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
SP_PERCENT = np.array(
    [
        [87.05, 9.03, 0.53, 0.05, 0.08, 0.03, 0.05, 0],
        [0.52, 86.82, 8.00, 0.51, 0.05, 0.07, 0.02, 0.02],
        [0.03, 1.77, 87.79, 5.33, 0.32, 0.13, 0.02, 0.06],
        [0.01, 0.10, 3.51, 85.56, 3.79, 0.51, 0.12, 0.18],
        [0.01, 0.03, 0.12, 4.97, 76.98, 6.92, 0.61, 0.72],
        [0, 0.03, 0.09, 0.19, 5.15, 74.26, 4.46, 3.76],
        [0, 0, 0.13, 0.19, 0.63, 12.91, 43.97, 26.78],
    ]
)
"""S&P's global corporate matrix for 1981 to 2016, without NR. Default is last."""
SPREADS = np.array([0.004, 0.006, 0.009, 0.016, 0.03, 0.05, 0.11])


def with_migration(book, grade, matrix, zero_rates, maturity, coupon=None, tenors=(1.0,)):
    """One loan per obligor. `matrix` has default last, and gives the PDs."""
    count, surviving = len(book.obligors), matrix[:, :-1]
    grades = GRADES[-len(matrix) :]
    transitions = surviving / surviving.sum(axis=1, keepdims=True)
    rates = np.reshape(zero_rates, (len(matrix), -1))
    return replace(
        book,
        ratings=grades,
        rating=grade,
        default_probability=(matrix[:, -1] / matrix.sum(axis=1))[grade],
        loans=Loans(np.arange(count), book.lgd, book.margin, book.exposure, {}, maturity, coupon),
        migration=Migration(grades, grade, transitions, np.array(tenors), rates),
    )


def rated_book(count, seed=0, own_pds=True):
    """Lumpy, mostly investment grade, with loans of up to ten years."""
    rng = np.random.default_rng(seed)
    grade = rng.choice(7, count, p=[0.02, 0.08, 0.25, 0.35, 0.18, 0.1, 0.02])
    maturity = rng.uniform(0.5, 10, count)
    book = with_migration(lumpy_book(count, seed=seed), grade, SP_PERCENT, 0.03 + SPREADS, maturity)
    pd = book.default_probability * (rng.uniform(0.6, 1.5, count) if own_pds else 1)
    margin = SPREADS[grade] * rng.uniform(0.8, 1.6, count) + 0.3 * pd
    return replace(book, default_probability=pd, margin=margin)


def tiny_book():
    """Five obligors in three grades: 1,024 outcomes."""
    matrix = np.array([[88, 9, 2, 1], [7, 80, 10, 3], [2, 12, 78, 8]], float)
    grade, maturity = np.array([0, 0, 1, 1, 2]), np.array([9.5, 4, 6.25, 1, 7])
    book = with_migration(lumpy_book(5), grade, matrix, [0.04, 0.07, 0.12], maturity)
    pd = book.default_probability * [1, 1.1, 1, 0.5, 1]
    return replace(book, default_probability=pd, margin=0.01 + 0.6 * pd)


def state_losses(book):
    """Obligors x states, default first and the best grade last. The curves must be flat."""
    rates, rows = book.migration.zero_rates[:, 0], []
    for own, maturity, lgd in zip(book.migration.grade, book.loans.maturity, book.lgd, strict=True):
        left = max(maturity - 1, 0)
        times = np.arange(left, 1e-9, -1)
        values = np.array([sum(rates[own] / (1 + y) ** times) + (1 + y) ** -left for y in rates])
        rows.append([lgd, *(values[own] - values)[::-1]])
    return np.array(rows)


def chances_at_or_below(book, pd_multiplier=1):
    """Obligors x all states but the best."""
    pd = book.default_probability[:, None] * pd_multiplier
    moves = book.migration.transitions[book.migration.grade, ::-1]
    return np.cumsum(np.c_[pd, (1 - pd) * moves], axis=1)[:, :-1].clip(0, 1)


def every_outcome(book, loadings, freedom=None, shocks=None, pd_multiplier=1):
    """Each obligor's state in each outcome, and the outcome's chance, by quadrature."""
    below = chances_at_or_below(book, pd_multiplier)
    count, cuts = below.shape
    rows = np.repeat(loadings[book.sector], cuts, axis=0)
    mass, given = exact.conditional_pds(below.ravel(), rows, freedom, shocks, nodes=16)
    given = np.diff(given.reshape(-1, count, cuts), axis=2, prepend=0, append=1)
    first = mass[:, None]
    for j in range(count - 1):
        first = (first[:, :, None] * given[:, j, None, :]).reshape(len(mass), -1)
    chances = (first.T @ given[:, -1]).ravel()
    return np.array(list(product(range(cuts + 1), repeat=count))), chances / mass.sum()


def drawn_states(book, loadings, scenarios, rng):
    """A normal for every obligor in every scenario, cut into states."""
    rows, cuts = loadings[book.sector], stats.norm.ppf(chances_at_or_below(book))
    values = rng.standard_normal((scenarios, len(rows)), np.float32)
    values *= np.sqrt(1 - (rows**2).sum(axis=1)).astype(np.float32)
    values += rng.standard_normal((scenarios, rows.shape[1]), np.float32) @ rows.T.astype("f4")
    states = np.zeros(values.shape, np.int8)
    for cut in cuts.T.astype(np.float32):
        states += values > cut
    return states
