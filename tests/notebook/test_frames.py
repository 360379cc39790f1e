"""Frames go in wherever files do, and a book comes out as one."""

import json
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import creditcvar
from creditcvar import InputError, Limits, TradeCost, fit_factors, load_book, minimize_cvar
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.positions import positions_of
from tests.support.real_book import RealBook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TAPE = pd.DataFrame(
    {
        "obligor": ["P", "Q", "R"],
        "sector": [*"XYX"],
        "pd": [0.01, 0.02, 0.03],
        "exposure": [3, 1, 2],
    }
)
STEPS = np.random.default_rng(0).normal(0, 0.02, (40, 3))
LEVELS = pd.DataFrame(
    np.exp(STEPS.cumsum(axis=0)), pd.date_range("2020-01-31", periods=40, freq="ME"), [*"XYZ"]
)


class Stream:
    """A table that offers nothing but Arrow's stream interface, with text as polars lays it out."""

    def __init__(self, frame):
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        kinds = [
            f.with_type(pa.string_view()) if "string" in str(f.type) else f for f in table.schema
        ]
        self.__arrow_c_stream__ = table.cast(pa.schema(kinds)).__arrow_c_stream__


def assert_same(one, other, place="book"):
    if is_dataclass(one):
        for field in fields(one):
            if field.name not in ("notes", "as_read"):
                assert_same(getattr(one, field.name), getattr(other, field.name), field.name)
    elif isinstance(one, dict):
        assert one.keys() == other.keys(), place
        for key, value in one.items():
            assert_same(value, other[key], f"{place}[{key}]")
    elif isinstance(one, np.ndarray | float):
        np.testing.assert_allclose(other, one, rtol=1e-9, atol=1e-15, err_msg=place)
    else:
        assert one == other, place


def assert_same_risk(book, again):
    assert_same(positions_of(book, "facility"), positions_of(again, "facility"))
    assert entities_of(book).digest() == entities_of(again).digest()


@pytest.mark.parametrize(
    "form",
    [
        lambda tape: tape,
        lambda tape: tape.set_index("obligor"),
        lambda tape: tape.set_index(["sector", "obligor"], drop=False),
        lambda tape: tape.iloc[[2, 0, 1]],
        lambda tape: tape.convert_dtypes(),
        lambda tape: tape.astype({"sector": "category", "pd": "float32", "obligor": object}),
        lambda tape: tape.assign(pd=["1%", "2%", "3%"], exposure=[3, "1", 2.0]),
        lambda tape: pd.concat([tape, pd.DataFrame({"obligor": ["Total"], "exposure": 6})]),
        lambda tape: pd.DataFrame(
            [["Loans", None, None, None], [*tape], *tape.to_numpy().tolist()]
        ),
        pa.Table.from_pandas,
        Stream,
    ],
)
def test_a_frame_gives_the_book_of_its_file(tmp_path, form):
    TAPE.to_csv(tmp_path / "tape.csv", index=False)
    assert_same(load_book(tmp_path / "tape.csv", margin=0.01), load_book(form(TAPE), margin=0.01))


def test_every_table_of_a_book_may_be_a_frame(tmp_path):
    keys = RealBook(12, migration=True).write(tmp_path)
    frames = {key: pd.read_csv(keys[key]) for key in ("ratings", "obligors")}
    frames["transitions"] = pd.read_csv(keys["transitions"], index_col=0)
    book = load_book(pd.read_csv(tmp_path / "tape.csv"), **keys | frames)
    assert_same(load_book(tmp_path / "tape.csv", **keys), book)


def test_a_frames_errors_name_the_row_by_its_index():
    with pytest.raises(InputError, match="the book frame, index 12, column 'pd': '3' is above 1"):
        load_book(TAPE.set_axis([10, 11, 12]).assign(pd=[0.1, 0.2, 3]), margin=0)
    with pytest.raises(InputError, match="the book frame has no data"):
        load_book(TAPE[:0])
    with pytest.raises(InputError, match="ratings must be a path, a DataFrame or an Arrow table"):
        load_book(TAPE, ratings={"A": 0.01})


@pytest.mark.parametrize(
    "history",
    [
        LEVELS,
        LEVELS.to_period("M"),
        LEVELS.tz_localize("Asia/Tokyo"),
        Stream(LEVELS.rename_axis("date").reset_index()),
        LEVELS.stack().rename_axis(["date", "name"]).rename("close"),
        pd.concat({"Close": LEVELS, "Volume": LEVELS * 0 + 5}, axis=1, names=["Price", "Ticker"]),
        np.log(LEVELS).diff().corr(),
    ],
)
def test_factors_from_a_frame(history):
    values, vectors = np.linalg.eigh(np.corrcoef(STEPS[1:].T))
    loadings = fit_factors(history, 1)
    assert loadings.sectors == ("X", "Y", "Z")
    assert abs(loadings.values[:, 0]) == pytest.approx(abs(vectors[:, -1]) * np.sqrt(values[-1]))


def test_the_other_loaders_take_frames():
    loadings = creditcvar.load_loadings(pd.DataFrame({"factor_1": [0.8, 0.7]}, [20, 10]))
    assert (loadings.sectors, loadings.values.tolist()) == (("10", "20"), [[0.7], [0.8]])
    matrix = creditcvar.load_correlations(LEVELS.corr())
    assert matrix.values == pytest.approx(LEVELS.corr().to_numpy())
    sectors = pd.DataFrame({"series": [*"XYZ"], "sector": [*"aab"]})
    history = creditcvar.load_indices([LEVELS[["X", "Y"]], LEVELS["Z"]], sectors=sectors)
    assert (history.sectors, history.observations) == (("a", "b"), pytest.approx(STEPS[1:]))
    returns = fit_factors(LEVELS.pct_change(), 2, values="returns")
    assert returns.values == pytest.approx(fit_factors(LEVELS, 2).values)


@pytest.mark.parametrize("capital", ["irb", "standardised"])
@pytest.mark.parametrize("seed", range(6))
def test_a_real_book_reads_back_from_its_frame(tmp_path, seed, capital):
    book = RealBook(3 + 5 * seed, seed, migration=bool(seed % 2)).load(tmp_path, capital=capital)
    frame = book.to_frame()
    json.dumps(frame.attrs)  # as pandas must, to save them in Parquet
    again = load_book(frame.sample(frac=1, random_state=seed))
    assert_same_risk(book, again)
    assert_same(replace(book, loans=None, hedges=None), replace(again, loans=None, hedges=None))


NOTCHED = pd.DataFrame(
    [[0.9, 0.09, 0.01], [0.1, 0.88, 0.02]], ["BBB+", "BBB-"], ["BBB+", "BBB-", "D"]
)


@pytest.mark.parametrize(
    ("tape", "keys"),
    [
        ("builtin:paper", {}),
        (TAPE.drop(columns="obligor"), {}),
        (
            TAPE.assign(rating=["Z", "D", "A"]),
            {"ratings": pd.Series({"Z": 0.2, "D": 0.1, "A": 0.3}, name="pd")},
        ),
        (
            TAPE.assign(PD=[*"abc"], Desk=["n", None, "s"]).drop(columns="pd").assign(edf=0.01),
            {"columns": {"pd": "edf"}, "attributes": ["PD", "Desk"]},
        ),
        (TAPE.assign(S1=[1, 0.5, 0], S2=[0, 0.5, 1]), {"weights": ["S1", "S2"]}),
        (
            TAPE.assign(rating=["BBB+", "BBB-", "NR"]),
            {
                "ratings": pd.DataFrame({"rating": ["BBB"], "pd": 0.01, "spread": 0.02}),
                "transitions": NOTCHED,
                "unrated": "BBB",
                "capital": "standardised",
            },
        ),
    ],
)
def test_other_books_read_back(tape, keys):
    book = load_book(tape, margin=0.01, **keys)
    again = load_book(book.to_frame())
    assert_same_risk(book, again)
    assert (again.obligors, again.ratings, again.sector_names) == (
        book.obligors,
        book.ratings,
        book.sector_names,
    )
    assert len(again.notes.warnings) <= len(book.notes.warnings)


def test_changes_to_a_book_or_its_frame_carry_over(tmp_path):
    book = RealBook(8, migration=True).load(tmp_path)
    changed = replace(book, exposure=2 * book.exposure, lgd=book.lgd / (1 + book.is_borrower))
    assert_same_risk(changed, load_book(changed.to_frame()))
    frame = book.to_frame()
    halved = load_book(frame.assign(lgd=frame["lgd"] / 2))
    assert halved.lgd == pytest.approx(book.lgd / 2) and halved.migration and halved.irb
    stressed = load_book(frame.assign(stressed=2 * frame["pd"]), columns={"pd": "stressed"})
    assert stressed.default_probability == pytest.approx(2 * book.default_probability)
    assert any(
        "lacks that book's settings" in w
        for w in load_book(pa.table(frame), on_conflict="keep").notes.warnings
    )


def test_a_changed_rating_takes_the_place_of_its_notch():
    ratings = pd.DataFrame({"rating": ["BBB"], "pd": 0.01, "spread": 0.02})
    keys = {"ratings": ratings, "transitions": NOTCHED, "margin": 0}
    frame = load_book(TAPE.assign(rating="BBB+"), **keys).to_frame()
    assert load_book(frame).migration.grade.tolist() == [0, 0, 0]
    assert load_book(frame.assign(rating="BBB-")).migration.grade.tolist() == [1, 1, 1]


def test_an_arrow_table_of_losses_is_checked_as_a_dataframe_is():
    losses = pd.DataFrame(
        np.random.default_rng(0).standard_t(4, (500, 2)) * [1, 2], columns=[*"ab"]
    )
    with pytest.raises(InputError, match="'probability' holds the scenarios' probabilities"):
        minimize_cvar(Stream(losses.assign(probability=1 / 500)))
    solution = minimize_cvar(pa.table(losses), limits=Limits(upper={"a": 0.5}))
    assert solution.weights == pytest.approx([0.5, 0.5])
    with pytest.warns(UserWarning, match="add up to 100, but the budget is 1"):
        minimize_cvar(losses, limits=Limits(trade_cost=TradeCost([40, 60], buy=0.01)))
