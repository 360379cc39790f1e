"""Before you act, on synthetic books."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcvar import Loadings, Policy, assess, load_book, recommend
from creditcvar.results.flags import book_flags

LOADINGS = Loadings(("x", "y"), np.array([[0.95], [0.1]]))
SMALL = {"factors": 1, "scenarios": 3000, "seeds": [1, 2, 3]}


@pytest.fixture
def book(tmp_path):
    def book(pds, sectors="x"):
        tape = pd.DataFrame({"pd": pds, "sector": sectors, "exposure": 1, "margin": 0.01})
        tape.rename(index="n{}".format).to_csv(tmp_path / "tape.csv", index_label="obligor")
        return load_book(tmp_path / "tape.csv", ratings=None)

    return book


def uneven(book):
    """With one large name, so that there is something to gain."""
    return replace(book, exposure=np.r_[20.0, np.ones(len(book.obligors) - 1)])


def findings(result):
    return {flag.title: flag.finding for flag in result.flags}


def test_a_pd_of_zero_that_takes_the_book(book):
    with pytest.warns(UserWarning, match="lends more to 1 obligor with a PD of 0.*'n7'"):
        result = recommend(book([0.02] * 7 + [0] + [0.02] * 12), LOADINGS, gamma=0.4, **SMALL)
    found = findings(result)
    assert list(found) == ["The book becomes more concentrated", "Some PDs are 0"]
    assert "as 1 equal loan, against 20 today. 'n7' grows from 5.00%" in found[next(iter(found))]
    assert "5.0% of the current book, and 100.0% of the new one" in found["Some PDs are 0"]


def test_todays_book_alone_is_flagged_for_its_pds(book):
    result = assess(book([0.02, 0.02, 0.02, 0]), LOADINGS, gamma=0.4, **SMALL)
    assert "'n3'. That is 25.0% of the current book." in findings(result)["Some PDs are 0"]


@pytest.mark.filterwarnings("ignore:The tail is too thin")
def test_seeds_disagree_until_limits_hold_them(book):
    twins, settings = uneven(book([0.003] * 40)), SMALL | {"gamma": 0.4, "level": "obligor"}
    settings |= {"method": "band", "sampling": "plain"}
    assert "The seeds disagree" in findings(recommend(twins, LOADINGS, **settings))
    assert not recommend(twins, LOADINGS, Policy(max_turnover=0.05), **settings).flags


@pytest.mark.filterwarnings("ignore:The tail is too thin")
def test_the_method_suggested_for_seeds_that_disagree_calms_them(book):
    twins, settings = uneven(book([0.003] * 40)), SMALL | {"gamma": 0.4, "level": "obligor"}
    settings |= {"sampling": "plain"}
    noisy = recommend(twins, LOADINGS, method="band", **settings)
    assert "solver.method: conditional" in noisy.flags[0].remedy
    for method in ("conditional", "auto"):
        assert not recommend(twins, LOADINGS, method=method, **settings).flags


def test_gamma_is_flagged_only_where_it_changes_the_advice(book):
    mixed = book([0.01] * 300 + [0.02] * 300, ["x"] * 300 + ["y"] * 300)
    apart = findings(recommend(mixed, LOADINGS, gamma=[0.05, 0.6], **SMALL))
    assert "If it is 0.05 and not 0.6" in apart["The advice depends on γ"]
    assert not recommend(mixed, LOADINGS, gamma=[0.58, 0.6], **SMALL).flags


@pytest.mark.parametrize(
    ("pd_", "years", "flagged"),
    [(0.003, 7, True), (0.003, 1, False), (0.02, 7, False), (0.001, None, True), (0.001, 1, False)],
)
def test_good_long_loans_judged_on_defaults(book, pd_, years, flagged):
    plain = book([pd_] * 4)
    loans = replace(plain.loans, maturity=years and np.full(4, years))
    assert bool(book_flags(replace(plain, loans=loans))) == flagged


def test_the_papers_book_is_not_flagged():
    assert book_flags(load_book()) == []
