"""Matrices, curves, maturities and coupons. All but the public files are synthetic."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from creditcvar import InputError, load_book
from creditcvar.config.study import Study

MATRIX = "from,AA,BBB,CCC/C,D,NR\nAA,81,9,0,0,10\nBBB,4,68,6,2,20\nCCC/C,0,10,30,10,50\n"
GIVEN_SURVIVAL = [[0.9, 0.1, 0], [4 / 78, 68 / 78, 6 / 78], [0, 0.25, 0.75]]
CURVES = "term,AA,BBB,CCC,Govt\n0.5,1,2,8,x\n2,2,,9,x\n5,3,5,10,x\n"
TAPE = "obligor,sector,rating,exposure\na,x,AA-,1\nb,x,Baa1,1\nc,x,CCC,1\n"
FRAME = pd.read_csv(io.StringIO(MATRIX), index_col=0)
SQUARE = FRAME.reindex(FRAME.columns).fillna(0) + np.diag([0, 0, 0, 100, 100])


@pytest.fixture
def migrating(write):
    def migrating(tape=TAPE, matrix=MATRIX, curves=CURVES, ratings=None, **settings):
        settings |= {"ratings": write(ratings, "ratings.csv")} if ratings else {}
        files = {"transitions": write(matrix, "m.csv"), "curves": curves and write(curves, "c.csv")}
        return load_book(write(tape, "book.csv"), margin=0.01, **files, **settings)

    return migrating


def with_column(header, *cells):
    return "".join(
        f"{row},{cell}\n" for row, cell in zip(TAPE.split(), (header, *cells), strict=True)
    )


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        (FRAME / 100).to_csv(),
        FRAME.T.to_csv(),
        FRAME.reset_index().iloc[:, ::-1].to_csv(index=False),
        SQUARE.to_csv(),
        SQUARE.T.to_csv(),
        FRAME.iloc[::-1, [4, 1, 0, 3, 2]].to_csv(),
        (FRAME * 1.0002).to_csv(sep=";", decimal=","),
        FRAME.map(lambda cell: f"{cell}%" if cell else "-").assign(Total="100%").to_csv(),
        MATRIX.replace("AA", "Aa")
        .replace("BBB", "Baa")
        .replace("CCC/C", "Caa-C")
        .replace("D,NR", "Default,WR"),
    ],
    ids=range(10),
)
def test_a_matrix_as_published(migrating, matrix):
    book = migrating(matrix=matrix)
    assert_allclose(book.migration.transitions, GIVEN_SURVIVAL)
    assert_allclose(book.default_probability, [0, 2 / 80, 10 / 50])
    assert book.migration.grade.tolist() == [0, 1, 2]
    assert book.loans.maturity.tolist() == [2.5] * 3


def test_a_small_slip_in_a_row_is_warned_of(migrating):
    book = migrating(matrix=MATRIX.replace("68,6,2", "68.01,5.99,2.31"))
    assert any("'BBB' adds up to 100.31%" in warning for warning in book.notes.warnings)


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_maturities_stored_as_dates(migrating, tmp_path, writer):
    tape = pd.read_csv(io.StringIO(TAPE))
    tape["maturity"] = pd.to_datetime(["2020-07-01", "2026-12-31", None])
    getattr(tape, writer)(tmp_path / "typed.xlsx", index=False)
    book = migrating((tmp_path / "typed.xlsx").read_bytes(), as_of="2019-12-31")
    assert_allclose(book.loans.maturity, [0.5, 7, 2.5], atol=0.003)


def test_numbered_grades_do_not_take_the_papers_pds(migrating):
    book = migrating(
        "sector,1,2\nx,1,1\n",
        "from,1,2,3\n1,0.9,0.09,0.01\n2,0.1,0.8,0.1\n3,0,0,1\n",
        "rating,1,2\n1,0.01,0.02\n2,0.03,0.04\n",
        maturity=4,
    )
    assert_allclose(book.default_probability, [0.01, 0.1])
    assert_allclose(book.migration.zero_rates, [[0.01, 0.02], [0.03, 0.04]])
    assert book.loans.maturity.tolist() == [4, 4]


@pytest.mark.parametrize(
    "curves",
    [
        CURVES,
        "Rating,6M,2Y,5 years\nAA,1%,2%,3%\nBaa2,2%,,5%\nCaa,8%,9%,10%\n",
        "Term (months),6,24,60\nAA,1,2,3\nBBB,2,3,5\nCCC,8,9,10\n",
        ",5,2,0.5\nAA,.03,.02,.01\nBBB,.05,.03,.02\nCCC,.1,.09,.08\n",
        "grade,months,rate (bp)\nAA,6,100\nAA,24,200\nAA,60,300\nBBB,60,500\nBBB,6,200\n"
        "CCC,6,800\nCCC,24,900\nCCC,60,1000\n",
    ],
    ids=range(5),
)
def test_curves_as_published(migrating, curves):
    migration = migrating(curves=curves).migration
    assert migration.tenors.tolist() == [0.5, 2, 5]
    assert_allclose(100 * migration.zero_rates, [[1, 2, 3], [2, 3, 5], [8, 9, 10]])


def test_spreads_and_the_order_of_pds(migrating):
    ratings = "rating,pd,spread_bp\nCCC,,900\nAA,0.001,50\nBBB,0.003,150\n"
    tape = with_column("pd", "0.0001", "", "")
    book = migrating(tape, curves=None, ratings=ratings, risk_free=0.02, pd_floor=0.0005)
    assert_allclose(book.default_probability, [0.0005, 0.003, 0.2])
    assert_allclose(book.migration.zero_rates, [[0.025], [0.035], [0.11]])


def test_a_notched_matrix_keeps_notches_that_the_ratings_file_lacks(migrating):
    matrix = ",BBB+,BBB-,BB,D\nBBB+,90,8,1.9,0.1\nBBB-,5,85,9.6,0.4\nBB,1,9,89,1\n"
    tape = "obligor,sector,rating\na,x,BBB-\nb,x,BBB+\n"
    book = migrating(tape, matrix, None, "rating,spread\nBBB,0.01\nBB,0.03\n")
    assert book.migration.grade.tolist() == [1, 0]
    assert_allclose(book.default_probability, [0.004, 0.001])


@pytest.mark.parametrize(
    ("column", "settings"),
    [
        (("maturity", 0.5, 7, ""), {}),
        (("Term (months)", 6, 84, "n/a"), {}),
        (("term", 6, 84, 30), {"units": {"maturity": "months"}}),
        (("Tenor", "6M", "7 years", "2.5y"), {}),
        (("Maturity Date", "6/30/2020", "2026-12-31", ""), {"as_of": "2019-12-31"}),
        (
            ("ends", 20200701, 20261231, ""),
            {"as_of": "2019-12-31", "columns": {"maturity": "ends"}},
        ),
    ],
)
def test_maturities(migrating, column, settings):
    book = migrating(with_column(*column), **settings)
    assert_allclose(book.loans.maturity, [0.5, 7, 2.5], atol=0.003)


def test_each_loan_keeps_its_own_terms_in_any_order(migrating):
    rows = ["b,x,BBB,1,3,4.5", "a,x,AA,1,9,", "b,x,BBB,1,2,4.5"]
    for order in (rows, rows[::-1]):
        loans = migrating(
            "\n".join(["obligor,sector,rating,exposure,maturity,coupon", *order])
        ).loans
        assert_array_equal(
            [loans.obligor, loans.maturity, loans.coupon],
            [[0, 1, 1], [9, 2, 3], [np.nan, 0.045, 0.045]],
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": MATRIX.replace("68", "58")}, "line 3: the row of 'BBB' adds up to 90.00%"),
        ({"matrix": FRAME.replace(68, 78).T.to_csv()}, "column 3: the row of 'BBB' adds up to 110"),
        ({"matrix": MATRIX.replace("4,68", "-4,76")}, "line 3, column 'AA': '-4' is negative"),
        ({"matrix": MATRIX.replace("68", "6b")}, "line 3, column 'BBB'"),
        ({"matrix": MATRIX + "AA,81,9,0,0,10\n"}, "line 5.*repeats line 2"),
        ({"matrix": FRAME[:2].to_csv()}, "move to 'CCC/C'.*Add its row"),
        ({"matrix": TAPE}, "not a transition matrix"),
        ({"curves": None}, "Add a column spread to ratings.file, or set ratings.curves"),
        ({"curves": CURVES.replace("CCC", "B")}, "no curve for 'CCC/C'.*ratings.fill_yields"),
        ({"curves": "term,AA,BBB,CCC\n1,40,60,90\n"}, "set ratings.units.curves"),
        ({"tape": TAPE.replace("Baa1", "B")}, "line 3: 'b' is rated 'B', which is not in"),
        ({"tape": TAPE.replace("Baa1", "NR")}, "line 3.*Set ratings.unrated"),
        ({"tape": with_column("term", 36, 60, 36)}, "may be years or months"),
        ({"tape": with_column("maturity", *["2030-01-31"] * 3)}, "Set book.as_of"),
        (
            {"tape": with_column("maturity", *["2030-01-31"] * 3), "as_of": "2031-01-01"},
            "is before",
        ),
        (
            {"tape": with_column("maturity", "1-Jan-30", "1-Jan-1900", ""), "as_of": "2025-01-01"},
            "line 3.*book.read.missing",
        ),
        ({"curves": "term,AA,BBB,CCC\n6,1,2,3\n24,1,2,3\n"}, "may be years or months"),
        ({"pd_floor": 3}, "model.pd_floor"),
    ],
)
def test_refusals(migrating, change, message):
    with pytest.raises(InputError, match=message):
        migrating(**change)


@pytest.mark.parametrize("header", ["maturity", "coupon"])
@pytest.mark.parametrize("cells", [("perp", "#REF!", -1), ("2030-01-31",) * 3, (36, 60, 1e99)])
def test_without_migration_no_term_is_an_error(load, header, cells):
    plain, book = load(TAPE), load(with_column(header, *cells))
    assert (book.loans.maturity, book.loans.coupon, book.migration) == (None, None, None)
    assert book.notes.warnings == plain.notes.warnings


def test_without_migration_clear_maturities_are_kept(load):
    assert load(with_column("maturity", 1, 7, 4)).loans.maturity.tolist() == [1, 7, 4]


def test_reruns_watch_the_matrix_and_the_curves():
    study = Study(ratings={"transitions": "m.csv", "curves": "c.csv"})
    assert study.book_inputs.files()[-2:] == ["m.csv", "c.csv"]


def test_the_bond_exercise_loads_unedited(shared):
    names = ("positions", "issuers", "transitions", "curves")
    positions, issuers, matrix, curves = (shared(f"bond_exercise/{name}.csv") for name in names)
    book = load_book(
        positions,
        obligors=issuers,
        exclude=[{"Instrument type": ["CDS"]}],
        transitions=matrix,
        curves=curves,
        as_of="2016-01-25",
        margin=0.01,
    )
    bonds = pd.read_csv(positions).query("Notional == 7")
    days = pd.to_datetime(bonds["Maturity Date"], format="mixed") - pd.Timestamp("2016-01-25")
    coupons = bonds["Coupon"].str.rstrip("%").astype(float) / 100
    ours = sorted(zip(book.loans.maturity, book.loans.coupon, strict=True))
    assert_allclose(ours, sorted(zip(days.dt.days / 365.25, coupons, strict=True)))
    published = pd.read_csv(matrix, skiprows=3, header=None).iloc[:, 2:]
    published = published.map(lambda cell: float(cell.rstrip("%"))).to_numpy()
    migration, survivors = book.migration, published[:, :-1]
    assert_allclose(migration.transitions, survivors / survivors.sum(axis=1, keepdims=True))
    assert_allclose(
        book.default_probability, (published[:, -1] / published.sum(axis=1))[migration.grade]
    )
    assert_allclose(migration.zero_rates.T, pd.read_csv(curves).loc[:, "AAA":"CCC"] / 100)
    assert migration.grades[migration.grade[book.obligors.index("Multicanal SA")]] == "CCC/C"
