"""Every rate has a period and every amount a unit, and no default stands in unannounced."""

import numpy as np
import pandas as pd
import pytest

from creditcvar import InputError, load_book, price_deals
from creditcvar.portfolio.positions import positions_of
from tests.io.notes import said

TAPE = "obligor,sector,rating,exposure\nP,X,BBB,100\nQ,X,BB,100\nR,X,B,100\n"
YEARLY = np.array([0.003, 0.012, 0.05])
GRADES = ["BBB", "BB", "B"]
MATRIX = np.array(
    [[0.92, 0.062, 0.015, 0.003], [0.06, 0.85, 0.078, 0.012], [0.01, 0.08, 0.86, 0.05]]
)
SPREADS = pd.DataFrame({"rating": GRADES, "spread": [0.01, 0.025, 0.05]})


def over(years):
    return 1 - (1 - YEARLY) ** years


def rates(head, pds):
    return (
        head + "\n" + "".join(f"{g},{pd!r}\n" for g, pd in zip(GRADES, pds.tolist(), strict=True))
    )


def with_columns(**columns):
    frame = pd.DataFrame({"obligor": [*"PQR"], "sector": "X", "rating": GRADES, "exposure": 100})
    return frame.assign(**columns)


def migrating(tape=None, **keys):
    matrix = pd.DataFrame(MATRIX, GRADES, [*GRADES, "D"])
    usual = {"transitions": matrix, "ratings": SPREADS, "margin": 0.01, "as_of": "2025-12-31"}
    return load_book(with_columns() if tape is None else tape, **usual | keys)


@pytest.mark.parametrize(
    ("head", "years"),
    [
        ("Rating,PD (monthly)", 1 / 12),
        ("Rating,PD (1M)", 1 / 12),
        ("Monthly default rates\nRating,PD", 1 / 12),
        ("Default probability per quarter\nRating,PD", 1 / 4),
        ("Semi-annual default rates\nRating,PD", 1 / 2),
        ("Five-year cumulative default rates\nRating,PD", 5),
        ("Rating,PD (3 years)", 3),
    ],
)
def test_pds_are_converted_from_the_period_that_the_file_states(load, head, years):
    book = load(TAPE, rates(head, over(years)), margin=0)
    assert book.default_probability == pytest.approx(YEARLY)
    assert said(book.notes.warnings, "converted to a year. Set ratings.units.pd_period")


@pytest.mark.parametrize(
    "head",
    [
        "One-year default rates averaged over 20 years\nRating,PD",
        "Annual default rates, 20-year average\nRating,PD",
        "Monthly default report\nRating,PD",
        "Monthly PD and LGD extract\nRating,PD",
        "Loans over EUR 5m: PD and exposure\nRating,PD",
        "Default rates: last 3 years\nRating,PD",
        "Average annual default rates over 40 years\nRating,PD",
        "Average default rates over 20 years\nRating,PD",
        "PDs calibrated on 10 years of default data\nRating,PD",
        "3 months ended 31 March 2024: probability of default\nRating,PD",
        "Default rates over 10 years\nRating,PD 1Y",
    ],
)
def test_other_spans_in_a_title_are_no_period(load, head):
    book = load(TAPE, rates(head, YEARLY), margin=0)
    assert (book.default_probability.tolist(), book.notes.warnings) == (YEARLY.tolist(), ())


def test_a_period_that_the_grades_belie_is_asked_about(load):
    text = rates("Rating,PD (monthly)", YEARLY)
    with pytest.raises(InputError, match=r"usual for a year.*ratings\.units\.pd_period"):
        load(TAPE, text, margin=0)
    book = load(TAPE, text, margin=0, ratings_units={"pd_period": "year"})
    assert (book.default_probability.tolist(), book.notes.warnings) == (YEARLY.tolist(), ())


@pytest.mark.parametrize(
    ("head", "warning"), [("Rating,PD", "about 1/8 of"), ("Rating,PD (lifetime)", "despite")]
)
def test_pds_that_cannot_be_converted_are_warned_of(load, head, warning):
    assert said(load(TAPE, rates(head, over(1 / 12)), margin=0).notes.warnings, warning)


def test_the_tapes_own_rates_have_periods_too():
    tape = with_columns(PD=over(1 / 4), **{"Margin (% per month)": 0.1})
    book = load_book(tape, units={"pd_period": "quarter"})
    assert (book.default_probability, book.margin) == (pytest.approx(YEARLY), pytest.approx(0.012))


@pytest.mark.parametrize(
    "margin",
    ["Margin (3M)", "Margin over one month Euribor", "Margin (paid quarterly)", "Daily SOFR +"],
)
@pytest.mark.parametrize("header", ["PD (updated monthly)", "PD TTC 10Y", "PD 6 months earlier"])
def test_other_spans_in_a_header_change_no_figure(margin, header):
    tape = with_columns(**{margin: 0.01, header: YEARLY}).drop(columns="rating")
    book = load_book(tape, columns={"margin": margin, "pd": header})
    assert (book.margin.tolist(), book.default_probability.tolist()) == ([0.01] * 3, [*YEARLY])


@pytest.mark.parametrize(
    "title", ["Transition matrix (5 year lookback)", "Migration in the last 3 years"]
)
@pytest.mark.parametrize("grades", [GRADES, ["good", "fair", "poor"]])
def test_a_window_is_no_horizon_of_a_matrix(write, title, grades):
    text = pd.DataFrame(MATRIX, grades, [*grades, "D"]).to_csv()
    keys = {"transitions": write(f"{title}\n{text}"), "ratings": SPREADS.assign(rating=grades)}
    assert migrating(with_columns(rating=grades), **keys).default_probability == pytest.approx(
        YEARLY
    )


@pytest.mark.parametrize(
    ("label", "steps", "per_year", "units"),
    [
        ("{}", 60, 12, None),
        ("{}", 24, 12, {"pd_period": "month"}),
        ("Month {}", 24, 12, None),
        ("M{}", 6, 12, None),
        ("Q{}", 8, 4, None),
        ("{}", 50, 1, None),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_cumulative_rates_give_the_first_years(label, steps, per_year, units, turned):
    terms = {label.format(k): over(k / per_year) for k in range(1, steps + 1)}
    table = pd.DataFrame(terms, GRADES)
    book = load_book(
        with_columns(), ratings=table.T if turned else table, margin=0, ratings_units=units
    )
    assert book.default_probability == pytest.approx(YEARLY)


def test_many_steps_without_grades_to_go_by_are_asked_about():
    table = pd.DataFrame({k: over(k / 12) for k in range(1, 61)}, ["good", "fair", "poor"])
    with pytest.raises(InputError, match=r"1 to 60 may be years.*ratings\.units\.pd_period"):
        load_book(with_columns(rating=table.index), ratings=table, margin=0)


@pytest.mark.parametrize(
    ("title", "power"), [("Monthly", 12), ("Quarterly", 4), ("Half-yearly", 2)]
)
def test_a_matrix_is_raised_to_the_power_that_makes_a_year(write, title, power):
    step = np.eye(4) + (np.vstack([MATRIX, [0, 0, 0, 1]]) - np.eye(4)) / power
    year = np.linalg.matrix_power(step, power)[:3]
    text = pd.DataFrame(step[:3], GRADES, [*GRADES, "D"]).to_csv()
    book = migrating(transitions=write(f"{title} rating transition rates\n\n{text}"))
    assert book.default_probability == pytest.approx(year[:, 3])
    assert book.migration.transitions == pytest.approx(year[:, :3] / (1 - year[:, 3:]))
    stated = migrating(
        transitions=write(text), ratings_units={"transitions_period": f"{12 // power}M"}
    )
    assert stated.default_probability == pytest.approx(year[:, 3])
    assert power == 2 or said(
        migrating(transitions=write(text)).notes.warnings, "transitions_period"
    )


def test_a_matrix_of_five_years_gives_its_root(write):
    five = np.linalg.matrix_power(np.vstack([MATRIX, [0, 0, 0, 1]]), 5)[:3]
    text = pd.DataFrame(five, GRADES, [*GRADES, "D"]).to_csv()
    book = migrating(transitions=write(f"5-year transition matrix\n{text}"))
    assert book.default_probability == pytest.approx(YEARLY)


def test_a_yearly_matrix_that_is_called_monthly_is_asked_about(write):
    text = pd.DataFrame(MATRIX, GRADES, [*GRADES, "D"]).to_csv()
    with pytest.raises(InputError, match=r"ratings\.units\.transitions_period"):
        migrating(transitions=write(f"Monthly transition matrix\n{text}"))


@pytest.mark.parametrize(
    ("header", "sales", "units"),
    [
        ("Sales (EUR k)", 4000, None),
        ("Sales kEUR", 4000, None),
        ("Sales (€'000)", 4000, None),
        ("Sales (TEUR)", 4000, None),
        ("Sales (EUR bn)", 0.004, None),
        ("Sales", 4_000_000, {"sales": "units"}),
    ],
)
def test_sales_are_read_in_their_scale(header, sales, units):
    tape = with_columns(pd=0.01, **{header: sales})
    book = load_book(tape, lgd=0.45, margin=0, capital="irb", units=units)
    weights = positions_of(book).facilities.risk_weight
    assert weights == pytest.approx([0.7240] * 3, abs=1e-4)  # as Basel's own table prints it


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Sales": 4000}, "median firm sells 4,000 million.*book.units.sales"),
        ({"Sales (USD m)": 4}, "is in USD"),
        ({"Turnover": 4}, "'Turnover', set book.columns.sales"),
        ({"Interest rate": 0.05}, "'Interest rate', set book.columns.coupon"),
        ({"WAL": 3}, "'WAL', set book.columns.maturity"),
        ({"Ende": "2031-06-30"}, "'Ende', set book.columns.maturity"),
        ({"Due date": "2026-01-15"}, "'Due date', set book.columns.maturity"),
        ({"Mat Date": "soon 1"}, "'Mat Date' seems to hold the maturities"),
        ({"Term (years)": 5, "Loan age": 2}, "may be the term at origination"),
    ],
)
def test_a_column_that_a_default_stands_in_for_is_named(columns, warning):
    assert said(migrating(with_columns(**columns), capital="irb").notes.warnings, warning)


@pytest.mark.parametrize(
    ("columns", "years"),
    [
        *(
            ({header: "2030-12-31"}, 5)
            for header in (
                *("Maturity Dt", "Mat Date", "Stated Maturity", "Legal Maturity", "Expiry Date"),
                *("Contractual Maturity Date", "Due Date", "Redemption Date", "MAT_DT"),
            )
        ),
        ({"Years to Mat": 5}, 5),
        ({"Effective maturity (M)": 2.25}, 2.25),
        ({"Remaining term (quarters)": 8}, 2),
        ({"maturity": pd.Timedelta(days=730)}, 2),
        ({"maturity": "31DEC2030:00:00:00"}, 5),
        ({"Days outstanding": 30}, 2.5),
        ({"Term": 4, "Due date": "2026-01-15", "End date": "2025-12-31"}, 4),
        ({"Tenor": 3.81, "Start date": "2024-06-30"}, 3.81),
        ({"Term (months)": 120, "Months remaining": 6}, 0.5),
        ({"Tenor (years)": 10, "Maturity date": "2027-12-31"}, 2),
        ({"Term (months)": 120, "Origination date": "2018-12-31"}, 3),
        ({"Original term (years)": 10, "Start date": "31-Dec-18"}, 3),
        ({"maturity": "31-Dec-55"}, 30),
        ({"maturity": "1955-12-31"}, 30),
        ({"maturity": "9999-12-31"}, 150),
        ({"maturity": "31.12.9999"}, 150),
        ({"maturity": "Perpetual"}, 150),
    ],
)
def test_the_maturity_is_the_time_that_is_left(columns, years):
    assert migrating(with_columns(**columns)).loans.maturity == pytest.approx([years] * 3, abs=0.01)


def test_a_term_that_would_have_run_out_is_the_time_left():
    book = migrating(with_columns(**{"Term (years)": 2, "Start date": "2015-01-01"}))
    assert book.loans.maturity.tolist() == [2] * 3
    assert said(book.notes.warnings, "although column 'Start date' stands beside it")


@pytest.mark.parametrize(
    "title", ["Curves = govt + credit spread", "Discount rates (Treasury plus OAS)"]
)
def test_a_title_that_only_mentions_spreads_changes_no_yield(write, title):
    book = migrating(curves=write(f"{title}\nterm,BBB,BB,B\n1,4%,5%,7%\n"), risk_free=0.03)
    assert book.migration.zero_rates.ravel() == pytest.approx([0.04, 0.05, 0.07])


@pytest.mark.parametrize(
    ("drawn", "undrawn", "ratio"),
    [
        ("Drawn (MSEK)", "Undrawn (TSEK)", 1e-3),
        ("Drawn ($B)", "Undrawn ($m)", 1e-3),
        ("Drawn (x1000)", "undrawn_m", 1e3),
        ("Drawn (INR crore)", "Undrawn (lakhs)", 1e-2),
        ("Drawn (M-1)", "Undrawn (EUR k)", 1),
        ("Drawn, if over EUR 5 million", "Undrawn (EUR k)", 1),
    ],
)
def test_amounts_are_brought_into_one_scale(drawn, undrawn, ratio):
    tape = with_columns(pd=YEARLY, **{undrawn: 50}).rename(columns={"exposure": drawn})
    book = load_book(tape, margin=0, columns={"exposure": drawn, "undrawn": undrawn}, ccf=1)
    assert book.exposure == pytest.approx([100 + 50 * ratio] * 3)


def test_an_amount_that_is_converted_already_is_not_converted_again():
    tape = with_columns(pd=YEARLY, Currency=["USD", "JPY", "JPY"])
    tape = tape.rename(columns={"exposure": "Exposure (USD)"})
    keys = {"margin": 0, "exchange_rates": {"USD": 1, "JPY": 0.01}}
    assert load_book(tape, **keys).exposure.sum() == 300
    assert load_book(tape, columns={"currency": "Currency"}, **keys).exposure.sum() == 102


@pytest.mark.parametrize("layout", ["long", "wide", "titled", "stated"])
def test_curves_of_spreads_are_added_to_the_risk_free_rate(write, layout):
    curves = {
        "long": "rating,term,spread (bp)\nBBB,1,100\nBB,1,250\nB,1,500\n",
        "wide": "term,BBB spread,BB spread,B spread\n1,1%,2.5%,5%\n",
        "titled": "Credit spreads by rating\nterm,BBB,BB,B\n1,1%,2.5%,5%\n",
        "stated": "term,BBB,BB,B\n1,1%,2.5%,5%\n",
    }[layout]
    kind = "spreads" if layout == "stated" else None
    book = migrating(curves=write(curves), risk_free=0.04, curves_are=kind, ratings=None)
    assert book.migration.zero_rates.ravel() == pytest.approx([0.05, 0.065, 0.09])
    assert bool(book.notes.warnings) == (layout == "titled")


def test_a_grade_without_a_curve_lies_between_its_neighbours(write):
    book = migrating(curves=write("term,BBB,B\n1,5%,9%\n"))
    assert book.migration.zero_rates.ravel() == pytest.approx([0.05, 0.07, 0.09])
    assert said(book.notes.warnings, "no curve for 'BB'")
    short = write("term,BBB,BB\n1,5%,7%\n")
    with pytest.raises(InputError, match=r"no curve for 'B'.*ratings\.fill_yields"):
        migrating(curves=short)
    assert migrating(curves=short, fill_yields=True).migration.zero_rates[2] == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("of_book", "of_deals", "warning"),
    [
        ({"currency": "USD"}, {"currency": "JPY"}, "in JPY and the book is in USD.*exchange_rates"),
        ({"currency": "USD"}, "Amount (EUR)", "in EUR and the book is in USD"),
        ("Exposure (EUR)", "Exposure (EUR m)", "in millions and the book in units.*deals.units"),
    ],
)
def test_deals_in_other_money_than_the_book_are_warned_of(of_book, of_deals, warning):
    def read(how):
        tape = with_columns(pd=YEARLY, **{} if isinstance(how, str) else how)
        return load_book(
            tape.rename(columns={"exposure": how} if isinstance(how, str) else {}), margin=0
        )

    with pytest.warns(UserWarning, match=warning):
        price_deals(read(of_book), None, read(of_deals), factors=0, gamma=0, scenarios=200, seeds=1)


def test_the_studys_scale_and_exchange_rates_convert_a_whole_file():
    tape = with_columns(pd=YEARLY).rename(columns={"exposure": "Exposure (JPY m)"})
    rates = {"JPY": "1/200", "USD": 1}
    book = load_book(tape, margin=0, units={"exposure": "millions"}, exchange_rates=rates)
    assert (book.exposure, book.money) == (pytest.approx([500_000] * 3), (("USD",), "units"))
    assert said(load_book(tape, margin=0, currency="EUR").notes.warnings, "seem to be in JPY")


def test_prices_are_not_silently_taken_for_amounts():
    tape = with_columns(pd=YEARLY, **{"Fund A Par": [8e6, 1.5e6, 5e5]}).drop(columns="exposure")
    prices = load_book(tape.assign(**{"Market Value": [99.875, 98.5, 84.25]}), margin=0)
    assert said(prices.notes.warnings, "look like prices.*'Fund A Par'")
    assert not load_book(tape.assign(**{"Market Value": [99.5, 1.5, 840]}), margin=0).notes.warnings


def test_a_long_list_of_candidates_says_how_many_more_there_are():
    others = {f"Figure {letter}": 1 for letter in "ABCDEFGHIJ"} | {"Still Owed": 5}
    book = load_book(with_columns(pd=YEARLY, **others).drop(columns="exposure"), margin=0)
    assert said(book.notes.warnings, "in 'Still Owed', .* and 3 more")


@pytest.mark.parametrize("notches", ["BBBH BBL BH", "BBB(H) BB(L) B(high)", "BBBhigh BBlow Bhigh"])
def test_dbrs_notches_in_any_spelling(notches):
    table = pd.DataFrame(
        {"rating": ["BBB+", "BBB", "BB", "BB-", "B+"], "pd": [0.002, 0.003, 0.01, 0.02, 0.03]}
    )
    book = load_book(with_columns(rating=notches.split()), ratings=table, margin=0)
    assert book.default_probability.tolist() == [0.002, 0.02, 0.03]
