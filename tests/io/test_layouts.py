"""Snapshots, transition matrices and histories of default rates, however they are laid out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcvar import InputError, estimate_correlation, load_book
from creditcvar.cli.main import main
from tests.io.notes import said

GRADES = ["BBB", "BB", "B"]
COUNTS = pd.DataFrame(
    [[920, 62, 15, 3], [30, 425, 39, 6], [2, 16, 172, 10]], GRADES, [*GRADES, "D"]
)
MATRIX = COUNTS.div(COUNTS.sum(axis=1), axis=0)
TAPE = pd.DataFrame({"obligor": [*"PQR"], "sector": "X", "rating": GRADES, "exposure": 100})
SPREADS = pd.DataFrame({"rating": GRADES, "spread": [0.01, 0.025, 0.05]})
HISTORY = pd.DataFrame(
    {
        "Ba": [0.2, 0.5, 3, 1.5, 0.4, 0, 0.3, 0.8, 2.6, 1.1, 0.6, 1],
        "B": [1.5, 3, 11, 6, 2.5, 1, 1.2, 3.3, 9.5, 4, 2, 3],
    },
    pd.RangeIndex(2001, 2013, name="Year"),
)


def long(matrix, *headers):
    return matrix.stack().rename_axis(headers[:2]).rename(headers[2]).reset_index()


MOVES = long(COUNTS, "from", "to", "n")
LAYOUTS = {
    "counts": COUNTS.to_csv(),
    "counts with totals": COUNTS.assign(Total=COUNTS.sum(axis=1)).to_csv(),
    "counts, turned": COUNTS.T.to_csv(),
    "long counts": long(COUNTS, "From", "To", "Count").to_csv(index=False),
    "long": long(MATRIX, "from", "to", "probability").to_csv(index=False),
    "long, end first": long(100 * MATRIX.T, "rating_end", "rating_start", "%").to_csv(index=False),
    "long, other words": long(MATRIX, "a", "b", "c").sample(frac=1, random_state=0).to_csv(),
    "long, both figures": MOVES.assign(share=MATRIX.stack().to_numpy()).to_csv(index=False),
    "a row per obligor": MOVES.loc[MOVES.index.repeat(MOVES.n), ["from", "to"]].to_csv(index=False),
    "long, two cohorts": pd.concat([MOVES.assign(year=y) for y in (2023, 2024)]).to_csv(
        index=False
    ),
    "long, by horizon": pd.concat([MOVES.assign(horizon=3, n=5), MOVES.assign(horizon=1)]).to_csv(),
    "no row labels": (100 * MATRIX).to_csv(index=False),
    "no header": MATRIX.to_csv(header=False),
    "from R": '"BBB" "BB" "B" "D"\n' + MATRIX.to_csv(sep=" ", header=False, quoting=2),
    "noise": MATRIX.assign(NR=-1.2e-17).to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_matrix_in_any_layout(write, layout):
    book = load_book(TAPE, transitions=write(LAYOUTS[layout]), ratings=SPREADS, margin=0)
    assert book.default_probability == pytest.approx(MATRIX["D"])
    assert book.migration.transitions == pytest.approx(
        MATRIX[GRADES].div(1 - MATRIX["D"], axis=0).to_numpy()
    )


@pytest.mark.parametrize("layout", ["counts", "long", "long counts", "no row labels"])
def test_such_a_matrix_also_gives_pds_alone(write, layout):
    book = load_book(TAPE, ratings=write(LAYOUTS[layout]), margin=0)
    assert book.default_probability == pytest.approx(MATRIX["D"])


@pytest.mark.parametrize("header", [False, [0, 1, 2, 3], ["V1", "V2", "V3", "V4"]])
def test_a_matrix_without_any_labels_takes_them_from_the_study(write, header):
    keys = {"transitions": write(MATRIX.to_csv(index=False, header=header)), "ratings": SPREADS}
    with pytest.raises(InputError, match=r"ratings\.transitions_read\.grades"):
        load_book(TAPE, margin=0, **keys)
    book = load_book(TAPE, margin=0, transitions_read={"grades": [*GRADES, "D"]}, **keys)
    assert book.default_probability == pytest.approx(MATRIX["D"])


def test_a_matrix_past_the_limit_is_refused():
    grades = [f"G{k}" for k in range(101)]
    matrix = pd.DataFrame(0.99 * np.eye(101), grades, grades).assign(D=0.01)
    with pytest.raises(InputError, match="limit of 100 grades"):
        load_book(TAPE, transitions=matrix)


def test_lines_with_one_field_too_many_are_no_table_from_r(load):
    with pytest.raises(InputError, match="has 5 fields"):
        load("obligor,sector,rating,exposure\nP,X,A,1,200\nQ,X,A,3,400\n")


def stacked(header, dates, **more):
    loans = pd.DataFrame({"Facility ID": [*"123"], "Customer": [*"PPQ"], "Sector": "X", "PD": 0.01})
    days = [loans.assign(**{header: day}, EAD=100 - k, **more) for k, day in enumerate(dates)]
    return pd.concat([*days[::-1], days[0][:1].assign(**{"Facility ID": "repaid"})])


@pytest.mark.parametrize(
    ("header", "dates"),
    [
        ("Snapshot Date", ["2025-01-31", "2025-02-28", "2025-03-31"]),
        ("As of", ["31/12/2024", "31/01/2025", "28/02/2025"]),
        ("Period", [202411, 202412, 202501]),
        ("reporting_month", ["Nov-24", "Dec-24", "Jan-25"]),
        ("Date", pd.date_range("2025-01-31", periods=3, freq="ME")),
    ],
)
def test_only_the_latest_snapshot_is_read(header, dates):
    tape = stacked(header, dates)
    book = load_book(tape, margin=0)
    assert book.exposure.sum() == 3 * 98
    assert said(book.notes.warnings, f"'{header}' has 3 snapshots.*book.columns.snapshot")
    assert not load_book(tape, margin=0, columns={"snapshot": header}).notes.warnings
    assert load_book(tape, margin=0, columns={"snapshot": "none"}).exposure.sum() == tape.EAD.sum()


def test_the_day_of_the_study_picks_its_snapshot():
    tape = stacked("As of", ["2025-01-31", "2025-02-28", "2025-03-31"]).drop(columns="Facility ID")
    names = pd.DataFrame({"Customer": [*"PQPQ"], "PD": [0.01, 0.02, 0.03, 0.04]})
    names["As of"] = ["2025-01-31"] * 2 + ["2025-03-31"] * 2
    keys = {"obligors": names, "margin": 0}
    book = load_book(tape.drop(columns="PD"), as_of="2025-03-15", **keys)
    assert (book.exposure.sum(), book.default_probability.tolist()) == (3 * 99, [0.01, 0.02])
    assert load_book(tape.drop(columns="PD"), **keys).default_probability.tolist() == [0.03, 0.04]


@pytest.mark.parametrize(
    ("header", "labels"), [("Scenario", ["base", "adverse"]), ("Month", ["January", "February"])]
)
def test_loans_that_repeat_for_other_labels_are_warned_of(header, labels):
    book = load_book(tape := stacked(header, labels), margin=0)
    assert book.exposure.sum() == tape.EAD.sum()
    assert said(book.notes.warnings, f"repeat for each label of column '{header}'")


def test_an_obligors_loans_with_their_own_dates_are_no_snapshots():
    tape = stacked("Maturity date", ["2027-12-31", "2029-12-31"], **{"Report date": "2025-12-31"})
    book = load_book(tape.drop(columns="Facility ID"), margin=0)
    assert (book.exposure.sum(), book.notes.warnings) == (tape.EAD.sum(), ())


@pytest.mark.parametrize("header", ["Valuation date", "Fiscal year", "Report date"])
def test_other_loans_of_other_days_are_all_kept(header):
    rng = np.random.default_rng(0)
    tape = pd.DataFrame({"loan": np.arange(300), "obligor": np.arange(300) // 3, "sector": "X"})
    tape = tape.assign(pd=0.01, exposure=100, **{header: rng.choice([2022, 2023, 2024], 300)})
    assert load_book(tape, margin=0).exposure.sum() == 30_000


def test_snapshots_of_a_book_that_turns_over_quickly():
    tape = pd.DataFrame({"As of": ["2023-12-31"] * 3 + ["2024-12-31"] * 3, "obligor": [*"abcade"]})
    tape = tape.assign(sector="X", pd=0.01, exposure=[1, 2, 3, 10, 20, 30])
    assert said(
        load_book(tape, margin=0).notes.warnings, "may repeat for each label of column 'As of'"
    )
    assert load_book(tape.assign(loan_id=tape["obligor"]), margin=0).exposure.sum() == 60


def test_a_scale_with_two_agencies_grades_is_no_matrix():
    scale = {"grade": [*"1234"], "S&P": ["A", "A", "BB", "BB"], "Fitch": ["A", "A", "BB", "BB"]}
    scale = pd.DataFrame(scale).assign(**{"TTC PD": [0.001, 0.002, 0.01, 0.02]})
    book = load_book(TAPE.assign(rating=[*"134"]), ratings=scale, margin=0)
    assert book.default_probability.tolist() == [0.001, 0.01, 0.02]


def test_an_error_about_a_workbook_names_its_other_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "all.xlsx") as workbook:
        pd.DataFrame({"Key figure": ["Customers"], "Value": "three"}).to_excel(
            workbook, sheet_name="Cover"
        )
        TAPE.drop(columns="sector").to_excel(workbook, sheet_name="Loans", index=False)
        pd.DataFrame({"term": 1, "BBB": [0.04], "BB": 0.05, "B": 0.07}).to_excel(
            workbook, sheet_name="Yields", index=False
        )
    with pytest.raises(
        InputError, match=r"also has 'Loans', 'Yields'.*book\.read\.sheet.*book\.obligors"
    ):
        load_book(path)
    with pytest.raises(
        InputError, match=r"'Loans'.*also has 'Cover', 'Yields'.*curves_read\.sheet"
    ):
        load_book(TAPE, transitions=MATRIX, curves=path, margin=0)
    assert load_book(
        TAPE, transitions=MATRIX, curves=path, curves_read={"sheet": 3}, margin=0
    ).migration


HISTORIES = {
    "years down": HISTORY.to_csv(),
    "fractions": (HISTORY / 100).to_csv(),
    "years across": HISTORY.T.to_csv(),
    "long": long(HISTORY, "year", "rating", "Default rate (%)").to_csv(index=False),
    "with a mean": pd.concat([HISTORY, HISTORY.mean().to_frame("Mean").T]).to_csv(),
    "with others": pd.concat([HISTORY, HISTORY[:1].set_axis(["2001-2012"])]).assign(GDP=2).to_csv(),
    "with a pool": HISTORY.assign(**{"All rated": 1.0}).to_csv(sep=";", decimal=","),
}


@pytest.mark.parametrize("layout", HISTORIES)
def test_default_rates_by_year_give_pds_and_an_upper_correlation(write, layout):
    path = write(HISTORIES[layout])
    assert load_book(TAPE[1:], ratings=path, margin=0).default_probability == pytest.approx(
        [0.01, 0.04]
    )
    with pytest.warns(UserWarning) as issued:
        fit = estimate_correlation(path)
    assert said([str(one.message) for one in issued], "upper estimate") and fit.is_upper
    assert fit.default_probability == pytest.approx({"Ba": 0.01, "B": 0.04})
    for grade, rho in fit.by_grade.items():
        rates, law = HISTORY[grade] / 100, stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
        both = law.cdf([stats.norm.ppf(rates.mean())] * 2)
        assert both - rates.mean() ** 2 == pytest.approx(rates.var(), rel=1e-3)
    assert fit.correlation == pytest.approx((fit.by_grade["Ba"] + 4 * fit.by_grade["B"]) / 5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_interval_of_rates_ends_where_one_history_in_40_is_as_far_out():
    fit, rng = estimate_correlation(HISTORY[["B"]]), np.random.default_rng(5)
    threshold, grid = stats.norm.ppf(0.04), np.linspace(-8, 8, 401)

    def rate(pd, rho, factor):
        return stats.norm.cdf((stats.norm.ppf(pd) + np.sqrt(rho) * factor) / np.sqrt(1 - rho))

    for rho, side in ((fit.low, 1), (fit.high, -1)):
        drawn = rate(stats.norm.cdf(threshold), rho, rng.standard_normal((4000, 12)))
        means = drawn.mean(axis=1)
        weights = stats.norm.pdf(grid) / stats.norm.pdf(grid).sum()
        at_estimate = rate(means[:, None], fit.correlation, grid) ** 2 @ weights - means**2
        further_out = np.mean(side * (drawn.var(axis=1, ddof=1) - at_estimate) > 0)
        assert further_out == pytest.approx(0.025, abs=0.013)


def test_one_year_of_a_history_has_the_unit_of_all():
    book = load_book(TAPE[1:], ratings=HISTORY, ratings_columns={"pd": 2006}, margin=0)
    assert book.default_probability.tolist() == [0, 0.01]
    steady = load_book(TAPE[1:], ratings=3 + HISTORY / 10, margin=0)
    assert said(steady.notes.warnings, "vary little from year to year")


def test_calibrate_takes_rates(write, capsys):
    assert main(["calibrate", str(write(HISTORY.to_csv())), "--unit", "percent"]) == 0
    printed = capsys.readouterr().out
    assert "B: PD 4.0000%, correlation 0.11" in printed and "upper estimate" in printed


@pytest.mark.parametrize("is_long", [False, True])
def test_counts_under_a_label_that_is_no_state_are_warned_of(write, is_long):
    counts = COUNTS.assign(Dflt=[1, 2, 4])
    text = long(counts, "From", "To", "Count").to_csv(index=False) if is_long else counts.to_csv()
    book = load_book(TAPE, transitions=write(text), ratings=SPREADS, margin=0)
    assert any("the 7 counted under 'Dflt' are left out" in one for one in book.notes.warnings)
