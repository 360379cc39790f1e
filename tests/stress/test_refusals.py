"""What a stress is refused for, or warned of."""

from dataclasses import replace

import numpy as np
import pytest

from creditcvar import History, InputError, Loadings, assess, fit_factors, load_indices
from tests.stress.test_closed_forms import BOOK, LOADINGS, QUICK, stressed_pds
from tests.support import real_book

FITTED = replace(fit_factors(load_indices(), 2), sectors=("a", "b", "c", *"defghijklm"))


def measured(loadings=FITTED, factors=2, **keys):
    return assess(BOOK, loadings, factors=factors, gamma=0.4, **QUICK, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "give shocks, replay"),
        ({"shocks": {"sector": {"aa": -3}}}, r"stress\[0\].shocks.sector: .* Did you mean 'a'"),
        ({"shocks": {"sectors": {"a": -3}}}, "no index or shared shock by 'sectors'. Did you mean"),
        ({"shocks": {"sector": {"a": -3, "A": -2}}}, "two shocks"),
        ({"shocks": {"sector": {"a": -30}}}, "greater than or equal to -8"),
        (
            {"replay": 2008},
            "does not cover 2008-01-01 to 2008-12-31. The nearest whole year is 2004",
        ),
        ({"replay": 2005}, "nearest whole year is 2004"),
        ({"replay": "1998-01"}, "no return that ends"),
        ({"replay": {"start": 1999, "end": 1998}}, r"stress\[0\].replay.start \(1999\) is after"),
        ({"replay": [1998, 1999]}, "give a year such as 2008, or a span"),
        ({"where": {"sector": "a"}, "defaults": 1}, "where confines only"),
        ({"where": {"sector": "bb"}, "lgd_add": 0.1}, "has no 'bb'. Did you mean 'b'"),
        ({"where": {"sector": "a", "rating": "B"}, "lgd_add": 0.1}, "no loan. .* the sector 'b'"),
        ({"where": {"desk": "a"}, "lgd_add": 0.1}, r"attributes=\['desk'\]"),
        ({"where": {"rating": "C"}, "downgrade": 1}, "already has the worst grade"),
        ({"lgd_add": 10}, "write 0.1"),
        ({"defaults": 4}, "only 3 names"),
        ({"defaults": 1.5}, "how many of the largest names"),
        ({"defaults": "002"}, "no obligor or parent '002'"),
        ({"defaults": ["xx"]}, "no obligor or parent 'xx'. Did you mean 'x'"),
    ],
)
def test_a_stress_that_does_not_fit_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        measured(stress=[{"name": "s", **keys}])


def test_what_the_model_cannot_do_is_refused():
    with pytest.raises(InputError, match="needs an index history"):
        measured(LOADINGS, stress=[{"name": "s", "replay": 1998}])
    with pytest.raises(InputError, match="no model has a factor"):
        measured(factors=0, stress=[{"name": "s", "shocks": {"sector": {"a": -3}}}])
    with pytest.raises(InputError, match=r"cannot lose 0.5 .* 0.4 at most"):
        measured(reverse_stress={"losses": [0.5]})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("shocks", "words"),
    [({"a": 3}, "A fall is negative"), ({"a": -3, "b": -1}, "the loadings tie 'a', 'b'")],
)
def test_doubtful_shocks_are_warned_of(shocks, words):
    alike = Loadings(BOOK.sectors, np.ones((3, 1)))
    found = measured(alike, 1, stress=[{"name": "s", "shocks": {"sector": shocks}}])
    assert any(words in warning for warning in found.warnings)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_without_factors_keeps_only_the_stresses_on_its_shared_shocks():
    stress = [
        {"name": c, "shocks": {c: {"a" if c == "sector" else "A": -2}}}
        for c in ("sector", "rating")
    ]
    rows = measured(factors=[0, 2], shared_shocks={"rating": 0.1}, stress=stress).stress
    assert list(zip(rows.factors, rows.stress, strict=True)) == [
        (0, "rating"),
        (2, "sector"),
        (2, "rating"),
    ]


@pytest.mark.parametrize("are_levels", [False, True])
def test_a_replay_over_a_hole_in_the_history_is_refused(are_levels):
    days = np.arange("2006-02", "2011-02", dtype="datetime64[M]").astype("datetime64[D]") - 1
    days = days[(days < np.datetime64("2008-09")) | (days > np.datetime64("2008-12"))]
    moves = np.random.default_rng(0).uniform(1, 2, (len(days), 3))
    history = History(
        tuple(map(str, days)), BOOK.sectors, moves, BOOK.sectors, np.eye(3), are_levels=are_levels
    )
    holed = replace(LOADINGS, history=history)
    with pytest.raises(InputError, match="no return between 2008-08-31 and 2008-12-31"):
        measured(holed, stress=[{"name": "s", "replay": 2008}])
    for year in (2007, 2009):
        assert len(stressed_pds(loadings=holed, replay=year)) == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shocks": {"sector": {"a": 1}}, "defaults": 2}, "is made milder by its shocks"),
        ({"shocks": {"sector": {"a": -6}}, "factor_shocks": {1: -1}}, "whatever the indices do"),
    ],
)
def test_shocks_that_do_not_do_what_they_seem_to_are_warned_of(keys, words):
    warnings = measured(LOADINGS, 1, stress=[{"name": "s", **keys}]).warnings
    assert [words in warning for warning in warnings if "Stress" in warning] == [True]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"where": {"obligor": "Other"}, "pd_multiplier": 10}, "selects no loan"),
        ({"shocks": {"sector": {"N": -3}}}, "'N' is no sector. Shock it under Region"),
    ],
)
def test_a_label_of_the_wrong_kind_is_refused(tmp_path, keys, words):
    book, stress = real_book.RealBook(14, 3, False).load(tmp_path), [{"name": "s", **keys}]
    with pytest.raises(InputError, match=words):
        assess(book, real_book.LOADINGS, **real_book.MODEL, stress=stress, **QUICK)
