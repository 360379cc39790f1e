"""Books, from tapes and tables of counts."""

import gzip

import numpy as np
import pandas as pd
import pytest

from creditcvar import load_book
from creditcvar.core.errors import InputError
from tests.io.notes import said

RATINGS = "rating,pd_percent,margin_percent\nBB,0.72,1.5\nAAA,0,0.3\nBBB,0.18,0.8\nCCC/C,26.78,6\n"
TAPE = """obligor,sector,rating,exposure,lgd,Sales Region
Firm 10,S2,BBB,300,0.2,North
Firm 9,S2,BB+,50,,South
Firm 10,S2,BBB,100,0.6,South
Firm 1,S10,AAA,0,0.3,North
Gone,S3,D,70,,North
"""
OWN = "obligor,sector,pd\na,X,0.001\nb,X,0.0025\nc,Y,0.2\n"


@pytest.fixture
def ratings():
    return RATINGS


def counts(book):
    return pd.crosstab(np.array(book.sectors)[book.sector], book.rating).to_numpy()


def test_the_papers_book():
    book = load_book()
    assert len(set(book.obligors)) == 1126
    assert book.ratings == (*"123456789", "10")
    assert np.count_nonzero(counts(book)) == 102
    assert counts(book)[11].tolist() == [6, 12, 25, 46, 57, 53, 35, 31, 18, 6]
    assert set(book.default_probability[book.rating == 9]) == {0.057}
    assert set(book.margin[book.rating == 0]) == {0.007}
    assert book.exposure is None
    assert book.sector_names["G04"] == "Construction"
    assert not book.notes.warnings


def test_a_tape(load):
    book = load(TAPE, lgd=0.4, attributes=["salesregion"])
    assert book.obligors == ("Firm 9", "Firm 10", "Firm 1")
    assert (book.sectors, book.ratings) == (("S2", "S10"), ("AAA", "BBB", "BB"))
    assert (book.sector.tolist(), book.rating.tolist()) == ([0, 0, 1], [2, 1, 0])
    assert book.exposure.tolist() == [50, 400, 0]
    assert book.default_probability.tolist() == [0.0072, 0.0018, 0]
    assert book.lgd == pytest.approx([0.4, (300 * 0.2 + 100 * 0.6) / 400, 0.3])
    assert book.margin.tolist() == [0.015, 0.008, 0.003]
    region = book.attributes["salesregion"]
    entries = zip(
        region.obligor, np.array(region.labels)[region.label], region.fraction, strict=True
    )
    assert set(entries) == {
        (0, "South", 1),
        (1, "North", 0.75),
        (1, "South", 0.25),
        (2, "North", 1),
    }
    assert said(book.notes.facts, r"BB\+ as BB")
    assert said(book.notes.warnings, "set aside 1 obligor in default.*exposure 70.00: 'Gone'")
    assert said(book.notes.warnings, r"lgd is blank.*model\.lgd \(0.4\) for 1 loan")


def test_a_random_tape_matches_a_groupby_in_any_row_order(load):
    random = np.random.default_rng(5)
    firm = random.integers(300, size=2000)
    tape = pd.DataFrame({"obligor": firm, "sector": firm % 7, "pd": (firm % 11 + 1) / 500})
    tape[["exposure", "lgd", "margin"]] = random.random((2000, 3)) * [1e6, 1, 0.05]
    book = load(tape.to_csv(index=False), None)
    totals = tape.assign(loss=tape.exposure * tape.lgd).groupby(["sector", "obligor"]).sum()
    assert book.obligors == tuple(str(obligor) for _, obligor in totals.index)
    np.testing.assert_allclose(book.exposure, totals.exposure)
    np.testing.assert_allclose(book.lgd, totals.loss / totals.exposure)

    shuffled = load(tape.sample(frac=1, random_state=1).to_csv(index=False), None)
    for field in ("obligors", "ratings", "rating", "exposure", "lgd", "margin"):
        np.testing.assert_array_equal(getattr(shuffled, field), getattr(book, field))
    repriced = load(tape.assign(exposure=tape.lgd, lgd=0.1).to_csv(index=False), None)
    for field in ("obligors", "sectors", "sector", "default_probability"):
        np.testing.assert_array_equal(getattr(repriced, field), getattr(book, field))


def test_rates_come_from_the_tape_then_the_ratings_then_the_model(load):
    tape = "obligor,sector,rating,pd,margin\na,X,A,0.5%,100\nb,X,A,,\nc,X,B,,\n"
    ratings = "rating,pd,margin,lgd\nA,0.01,0.02,0.3\nB,0.04,,\n"
    book = load(tape.replace("margin", "margin_bp"), ratings, margin=0.03, lgd=0.7)
    assert book.default_probability.tolist() == [0.005, 0.01, 0.04]
    assert book.margin.tolist() == [0.01, 0.02, 0.03]
    assert book.lgd.tolist() == [0.3, 0.3, 0.7]


def test_own_pds_are_banded_and_borrow_no_margin(load):
    with pytest.raises(InputError, match=r"book\.columns\.margin.*ratings\.file.*model\.margin"):
        load(OWN, "builtin:paper")
    book = load(OWN, "builtin:paper", margin=0.01)
    assert book.ratings == ("PD 0-0.15%", "PD 0.25-0.5%", "PD 10-100%")
    assert said(book.notes.facts, "fixed PD bands")


def test_own_pds_displace_the_papers_ratings(load):
    tape = "obligor,sector,rating,pd\na,X,1,0.05\nb,X,2,0.01\n"
    book = load(tape, "builtin:paper", margin=0.02)
    assert (book.margin.tolist(), book.ratings) == ([0.02, 0.02], ("2", "1"))
    assert said(load(tape, "builtin:paper").notes.warnings, "takes those of builtin:paper")
    agency = "obligor,sector,rating,pd\na,X,BB+,0.01\nb,X,A-,0.02\nc,X,A+,0.03\nd,X,,0.001\n"
    assert load(agency, "builtin:paper", margin=0).ratings == ("A+", "A-", "BB+", "unrated")


def test_the_latest_row_holds_and_a_tie_takes_the_worst(load):
    header, *rows = [
        "obligor,sector,rating,when",
        *("a,X,D,2020-01-01", "a,Y,BBB,2021-01-01"),
        *("b,X,BB,2021-01-01", "b,X,AAA,2021-01-01", "b,X,CC,2020-01-01"),
        *("c,X,AAA,2020-01-01", "c,X,SD,2021-01-01"),
    ]
    with pytest.raises(InputError, match=r"'a' has 'X' on line 2 and 'Y' on line 3.*columns\.date"):
        load("\n".join([header, *rows]))
    for order in (rows, rows[::-1]):
        book = load("\n".join([header, *order]), columns={"date": "when", "pd": None})
        assert book.obligors == ("b", "a")
        assert book.default_probability.tolist() == [0.0072, 0.0018]
        assert said(book.notes.warnings, "latest date disagree.*'b'")


def test_default_is_a_pd_of_one_or_a_grade_that_the_scale_does_not_price(load):
    assert load(OWN + "d,X,1\n", None, margin=0).obligors == ("a", "b", "c")
    tape = "obligor,sector,rating\na,X,C\nb,X,D\nc,X,Loss\n"
    assert load(tape, "rating,pd\nC,0.02\nD,0.1\nLoss,1\n", margin=0).obligors == ("a", "b")


def test_spellings_of_a_label_are_one_and_reported(load):
    book = load("obligor,sector,rating\na,Steel,bbb\nA, ＳＴＥＥＬ,BBB\nb,Steel.,BB\n")
    assert (len(book.obligors), book.sectors, book.ratings) == (
        2,
        ("Steel", "Steel."),
        ("BBB", "BB"),
    )
    assert said(book.notes.warnings, "'STEEL' as 'Steel'")
    assert said(book.notes.warnings, "'Steel.' also occurs without")


def test_totals_rows_and_a_firm_called_total(load):
    for last in ("Total,,,520,,", ",,,520,,", "All loans,,,520,,"):
        assert load(f"{TAPE}{last}\n").exposure.sum() == 450
    assert said(load(f"{TAPE}Total,,,600,,\n").notes.warnings, "total on line 7 is 600")
    assert "Total" in load(f"{TAPE}Total,S2,BB,520,,North\n").obligors


def test_gzip_semicolons_and_decimal_commas(write):
    tape = (
        "Number;Name;Business;EAD;LGD;PD\n1;Name  1;C;300,5;0,5;0,02\n2;Name  2;A;99,5;0,25;0,1\n"
    )
    book = load_book(write(gzip.compress(tape.encode()), "book.csv.gz"), margin=0.01)
    assert said(book.notes.facts, r"exposure 400\.00; expected loss 1\.373125%")


@pytest.mark.parametrize(
    "table",
    [
        "sector,BBB,BB,AAA\nY,2,0,0\nX,1,3,0\nZ,0,0,0\n",
        "Obligors by rating\n\n,BB,BBB,Total\nX,3,1,4\nY,-,2,2\nTotal,3,3,6\n",
        "Sector,Rating,,\n,BBB,BB,D\nX,1,3,\nY,2,,4\n",
        "sector,name,BBB,BB\nX,Steel,1,3\nY,Retail,2,0\n",
        "rating,X,Y\nBBB,1,2\nBB,3,0\n",
        "sector,rating,obligors\nX,BB,3\nY,BBB,2\nX,BBB,1\n",
    ],
)
def test_tables_of_counts(load, table):
    book = load(table)
    assert (book.sectors, book.ratings) == (("X", "Y"), ("BBB", "BB"))
    assert counts(book).tolist() == [[1, 3], [2, 0]]
    assert len(set(book.obligors)) == 6


@pytest.mark.parametrize(
    ("book", "settings", "message"),
    [
        (TAPE.replace(",50,", ",-50,"), {}, "line 3, column 'exposure': '-50' is negative"),
        (TAPE.replace("0.6", "60"), {}, "line 4, column 'lgd'.*lgd_percent"),
        (TAPE.replace("AAA", "AAB"), {}, "line 5: rating 'AAB' is not in .*Did you mean 'AAA'"),
        (TAPE.replace("AAA", ""), {}, "line 5: no pd is given for 'Firm 1'"),
        (TAPE.replace("BBB,100", "BB,100"), {}, "'Firm 10' has 'BBB' on line 2 and 'BB' on line 4"),
        (TAPE.replace("obligor", "who"), {}, r"no obligor column.*book\.columns\.obligor"),
        (TAPE, {"columns": {"exposure": "exposures"}}, "Did you mean 'exposure'"),
        (TAPE, {"attributes": ["region"]}, "no column 'region'.*Did you mean 'Sales Region'"),
        (TAPE, {"ratings": "builtin:paper"}, r"not in builtin:paper.*ratings\.file"),
        (TAPE, {"ratings": RATINGS + "bb,1,1\n"}, "ratings.csv, line 6.*repeats line 2"),
        (TAPE, {"ratings": RATINGS.replace("pd_percent", "pd")}, "'26.78' is above 1"),
        (TAPE, {"ratings": "rating,pd,margin\nBBB,0.01,0.8\n"}, "margin_percent"),
        (TAPE, {"lgd": 45}, r"model\.lgd is 45"),
        (OWN + "a,X,0.002\n", {}, "disagree on the PD"),
        (OWN + "d,X,\n", {"margin": 0}, "line 5: no pd is given for 'd'"),
        ("obligor,sector,rating\na,X,D\n", {}, "every obligor is in default"),
        ("a,X,BB,1\nb,Y,BB,2\n", {}, "neither a tape nor a table of counts"),
        ("sector,BBB\nX,1.5\n", {}, "'1.5' is not a number of obligors"),
        ("sector,BBB\nX,1\nx,2\n", {}, "line 3.*repeats line 2"),
        ("sector,BBB,,BB\nX,1,2,3\nY,1,2,3\n", {}, "column 3 needs its rating"),
        ("sector,BBB\nX,1e12\n", {}, "limit of 5,000,000 obligors"),
        ("sector,BBB\nX,1\n", {"attributes": ["region"]}, "table of counts.*'region'"),
    ],
)
def test_refusals(load, book, settings, message):
    with pytest.raises(InputError, match=message):
        load(book, **settings)


def test_an_unknown_builtin():
    with pytest.raises(InputError, match=r"book\.file: there is no builtin:papr"):
        load_book("builtin:papr")
