"""The worked examples of J.P. Morgan's CreditMetrics Technical Document (1997)."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import Loadings, assess, simulate
from creditcvar.portfolio.book import Loans
from creditcvar.portfolio.loans import loans_of
from creditcvar.portfolio.valuation import loan_migration_losses, loan_values
from tests.support import rated
from tests.support.books import lumpy_book

MATRIX = np.array(
    [
        [90.81, 8.33, 0.68, 0.06, 0.12, 0, 0, 0],
        [0.70, 90.65, 7.79, 0.64, 0.06, 0.14, 0.02, 0],
        [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06],
        [0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18],
        [0.03, 0.14, 0.67, 7.73, 80.53, 8.84, 1.00, 1.06],
        [0, 0.11, 0.24, 0.43, 6.48, 83.46, 4.07, 5.20],
        [0.22, 0, 0.22, 1.30, 2.38, 11.24, 64.86, 19.79],
    ]
)
CURVES = np.array(
    [
        [3.60, 4.17, 4.73, 5.12],
        [3.65, 4.22, 4.78, 5.17],
        [3.72, 4.32, 4.93, 5.32],
        [4.10, 4.67, 5.25, 5.63],
        [5.55, 6.02, 6.78, 7.27],
        [6.05, 7.02, 8.03, 8.52],
        [15.05, 15.02, 14.03, 13.52],
    ]
)
TENORS = (1.0, 2.0, 3.0, 4.0)
ONE_FACTOR = Loadings(("a", "b", "c"), np.ones((3, 1)))
UNCHANGED = np.array([107.55, 106.30])
"""With the year's coupon: a five-year 6% BBB bond, and a three-year 5% A bond."""


def migration_losses(book):
    return book.loans.mean(loan_migration_losses(book, loans_of(book)))


def two_bonds():
    book = replace(
        lumpy_book(2), lgd=(UNCHANGED - 51.13) / 100, margin=np.zeros(2), exposure=np.ones(2)
    )
    terms = np.array([5.0, 3.0]), np.array([0.06, 0.05])
    return rated.with_migration(book, np.array([3, 2]), MATRIX, CURVES / 100, *terms, TENORS)


def test_the_bbb_bond_s_value_in_each_grade():
    values = loan_values(np.array([4.0]), np.array([0.06]), np.array(TENORS), CURVES / 100)
    printed = [109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64]
    assert 100 * values[0] + 6 == pytest.approx(printed, abs=0.025)


def test_curves_are_interpolated_and_flat_outside():
    tenors, curve = np.array([1.0, 2.0]), np.array([[0.02, 0.04]])
    value = loan_values(np.array([2.5]), np.array([0.05]), tenors, curve)[0, 0]
    assert value == pytest.approx(0.05 / 1.02**0.5 + 0.05 / 1.03**1.5 + 1.05 / 1.04**2.5)


def test_an_obligor_s_loans_move_together_each_with_its_own_terms():
    book = two_bonds()
    apart = migration_losses(replace(book, migration=replace(book.migration, grade=np.r_[3, 3])))
    loans = Loans(
        np.array([0, 0, 1]),
        np.full(3, 0.5),
        np.zeros(3),
        np.array([1.0, 3.0, 1.0]),
        maturity=np.array([5.0, 3.0, 1.0]),
        coupon=np.array([0.06, 0.05, np.nan]),
    )
    together = migration_losses(replace(book, loans=loans))
    assert together[0] == pytest.approx([0.25, 0.75] @ apart)
    assert not together[1].any()


def test_the_bbb_bond_s_distribution_and_the_pair_s():
    book, count = two_bonds(), 2_000_000
    model = {"factors": 1, "gamma": 0.3**0.5}
    drawn = simulate(book, ONE_FACTOR, **model, scenarios=count, seed=1, sampling="plain")
    grades = np.where(drawn.defaults.toarray(), 7, np.array([3, 2]) - drawn.moves.toarray())
    for pair, printed in {(3, 2): 0.7969, (4, 2): 0.0447, (3, 3): 0.0455}.items():
        found = np.all(grades == pair, axis=1).mean()
        assert found == pytest.approx(printed, abs=4 * np.sqrt(printed * (1 - printed) / count))

    first = 107.55 - 100 * np.r_[migration_losses(book)[0], book.lgd[0]][grades[:, 0]]
    assert (first.mean(), first.std()) == pytest.approx((107.09, 2.99), abs=0.04)
    alone = assess(book, ONE_FACTOR, **model, level="obligor", shares=[1, 0])
    assert 107.55 - 100 * alone.var == pytest.approx(98.10, abs=0.025)
    pair = assess(book, ONE_FACTOR, **model)
    assert UNCHANGED.sum() - 200 * pair.var == pytest.approx(204.40, abs=0.025)


@pytest.mark.parametrize(("grade", "typical"), [(2, 3.3), (3, 2.6), (4, 1.8), (5, 1.3)])
def test_migration_multiplies_the_risk_of_good_grades_most(grade, typical):
    count, rates = 1200, 0.03 + rated.SPREADS
    book = replace(lumpy_book(count), lgd=np.full(count, 0.45), exposure=None)
    book = rated.with_migration(
        book, np.full(count, grade), rated.SP_PERCENT, rates, np.full(count, 5.0)
    )

    def unexpected(book):
        result = assess(book, ONE_FACTOR, factors=1, gamma=0.2**0.5, scenarios=2000, seeds=2)
        moves = result.summary.iloc[0].get("current_migration_loss", 0)
        return result.cvar + result.margin - result.expected_loss - moves

    ratio = unexpected(book) / unexpected(replace(book, migration=None))
    assert ratio == pytest.approx(typical, rel=0.2)
