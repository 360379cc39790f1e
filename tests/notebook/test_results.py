"""Studies, labelled shares, warnings, plots and reprs, as a notebook meets them."""

import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

from creditcvar import InputError, Loadings, Policy, assess, load_book, load_study, recommend
from creditcvar.cli.main import main
from tests.support.real_book import LOADINGS, MODEL, RealBook

matplotlib.use("agg")
TAPE = pd.DataFrame(
    {
        "obligor": [11, 12, 13, 14],
        "sector": [*"XXYY"],
        "rating": ["B", "A", "BB", "BBB"],
        "pd": [0.06, 0.001, 0.015, 0.003],
        "exposure": [100, 900, 150, 850],
        "margin": [0.04, 0.005, 0.02, 0.01],
    }
)
ROWS = Loadings(("X", "Y"), np.array([[0.8], [0.7]]))
SMALL = {"factors": 1, "gamma": 0.45, "scenarios": 2000, "seeds": 1}
BY_NAME = SMALL | {"level": "obligor"}
WANTED = pd.Series([0.1, 0.2, 0.3, 0.4], TAPE["obligor"].to_numpy())
STUDY = """
book: {file: data/tape.csv, level: obligor}
factors: {loadings: data/loadings.csv}
model: {lgd: 0.4}
grid: {factors: 1, gamma: [0.2, 0.45], scenarios: 2000, seeds: 1}
policies: [{name: house, max_obligor_share: 0.5}, {name: free}]
report: {headline: {gamma: 0.2, policy: house}}
"""


def issued(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(), [str(one.message) for one in caught]


@pytest.fixture
def project(tmp_path):
    for folder in ("config", "data"):
        (tmp_path / folder).mkdir()
    TAPE.to_csv(tmp_path / "data/tape.csv", index=False)
    (tmp_path / "data/loadings.csv").write_text("sector,factor_1\nX,0.8\nY,0.7\n")
    (tmp_path / "config/config.yaml").write_text(STUDY)
    return tmp_path


@pytest.mark.parametrize(
    "shares",
    [
        WANTED,
        WANTED[::-1],
        WANTED.to_dict(),
        WANTED.set_axis(pd.MultiIndex.from_frame(TAPE[["obligor", "sector"]])),
    ],
)
def test_shares_go_in_and_come_out_by_label(shares):
    result, said = issued(lambda: assess(load_book(TAPE), ROWS, shares=shares, **BY_NAME))
    assert result.expected_loss == pytest.approx(0.5 * WANTED.to_numpy() @ TAPE["pd"])
    assert result.allocation.to_dict() == pytest.approx(WANTED.rename(str).to_dict())
    assert not [warning for warning in said if "no labels" in warning]


def test_groups_are_labelled_by_sector_and_rating():
    today = TAPE.groupby(["rating", "sector"])["exposure"].sum() / 2000
    result = assess(book := load_book(TAPE), ROWS, shares=today, **SMALL)
    assert result.allocation["X", "B"] == pytest.approx(0.05)
    with pytest.raises(InputError, match=r"no position 11.*labelled by sector and rating"):
        assess(book, ROWS, shares=WANTED.to_dict(), **SMALL)


def test_a_bare_array_is_never_silently_read_in_another_order():
    today = assess(book := load_book(TAPE), ROWS, **BY_NAME)
    same, said = issued(lambda: assess(book, ROWS, shares=book.exposure / 2000, **BY_NAME))
    assert same.expected_loss == pytest.approx(today.expected_loss) and "no labels" in said[0]
    with pytest.warns(UserWarning, match="not the order of book.obligors"):
        other = assess(book, ROWS, shares=WANTED.to_numpy(), **BY_NAME)
    assert other.shares == pytest.approx(WANTED.to_numpy())
    _, said = issued(lambda: assess(book, ROWS, shares=other.shares, **BY_NAME))
    assert not [warning for warning in said if "no labels" in warning]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_result_as_shares_brings_its_size_and_protection(tmp_path):
    book, keys = RealBook(6).load(tmp_path), BY_NAME | MODEL
    name = book.obligors[book.loans.obligor[np.nanargmax(book.loans.hedge_cost)]]
    shares = 0.9 * assess(book, LOADINGS, **keys).allocation
    given = assess(book, LOADINGS, shares=shares, size=0.9, hedged={name: 0.01}, **keys)
    assert assess(book, LOADINGS, shares=given, **keys).cvar == pytest.approx(given.cvar)
    with pytest.warns(UserWarning, match="came with protection"):
        assess(book, LOADINGS, shares=given.allocation, size=0.9, **keys)


def test_the_readers_warnings_are_issued_once_and_kept():
    tape = TAPE.assign(currency=["USD", "JPY", "USD", "USD"], margin=0)
    result, said = issued(lambda: assess(load_book(tape), ROWS, **SMALL))
    assert said == list(result.warnings) and len(said) == 1 and "'JPY', 'USD'" in said[0]
    with pytest.warns(UserWarning) as caught:
        load_book(tape)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_loaded_study_leads_with_its_headline(project):
    study, book = load_study(project / "config/config.yaml"), load_book(TAPE, lgd=0.4)
    assert [policy.name for policy in study.policies] == ["house", "free"]
    keys = BY_NAME | {"gamma": 0.2}
    assert study.assess().cvar == assess(book, ROWS, **keys).cvar
    assert study.recommend().cvar == recommend(book, ROWS, study.policies["house"], **keys).cvar
    keys |= {"gamma": 0.3, "confidence": 0.95}
    changed = study.recommend("free", gamma=0.3, confidence=0.95)
    assert changed.cvar == recommend(book, ROWS, **keys).cvar
    with pytest.raises(InputError, match=r"no policy 'hose'. Did you mean 'house'"):
        study.recommend("hose")


def test_without_margins_there_is_risk_but_no_advice(project, capsys):
    TAPE.drop(columns="margin").to_csv(project / "data/tape.csv", index=False)
    assert main(["check", "-d", str(project)]) == 0
    printed = capsys.readouterr().out
    assert "exposure 2,000.00" in printed and "Only the optimisation needs margins" in printed
    study = load_study(project)
    assert study.assess().margin == 0
    with pytest.raises(InputError, match="no margin is given"):
        study.recommend()


def test_check_describes_what_it_can_and_names_every_lack(project, capsys):
    (project / "data/loadings.csv").unlink()
    (project / "config/config.yaml").write_text(STUDY + "deals: {file: deals.csv}")
    assert main(["check", "-d", str(project)]) == 1
    printed = capsys.readouterr()
    assert "exposure 2,000.00" in printed.out
    assert "Only the target deals" in printed.err and "unless grid.factors is 0" in printed.err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_plots_show_the_tables_own_figures():
    from matplotlib import pyplot

    book, stress = load_book(TAPE), {"name": "slump", "pd_multiplier": 2}
    advice = recommend(book, ROWS, Policy(max_trades=2), stress=stress, **BY_NAME)
    keys = BY_NAME | {"stress": stress, "reverse_stress": {"losses": [0.1]}}
    for result in (advice, *(assess(book, ROWS, shares=x, **keys) for x in (None, WANTED))):
        with pytest.raises(InputError, match="lacks the tables for 'frontier'") as error:
            result.plot("frontier")
        for name in str(error.value).partition("can plot ")[2].rstrip(".").split(", "):
            assert np.ravel(result.plot(name))[0].has_data()
            pyplot.close()
    own = pyplot.subplots()[1]
    assert advice.plot("tail", ax=own) is own
    losses = advice.tail.query("book == 'recommended'").sort_values("exceedance")["loss"]
    assert own.lines[1].get_xdata() == pytest.approx(100 * losses)
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_reprs_are_short_and_keep_text_as_text():
    book = load_book(TAPE.assign(currency=["<b>", "JPY", "USD", "USD"]))
    policy, result = Policy(name="<i>", max_turnover=0.2), assess(book, ROWS, **SMALL)
    assert (
        repr(book) == "<Book of 4 obligors in 2 sectors and 4 ratings, exposure 2,000, 1 warning>"
    )
    assert repr(policy) == "Policy(name='<i>', max_turnover=0.2)"
    assert f"CVaR {result.cvar:.3%}" in repr(result) and len(repr(result)) < 100
    for html in (one._repr_html_() for one in (book, policy, result)):
        assert "&lt;" in html and "<b>" not in html and "<i>" not in html
