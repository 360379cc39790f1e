"""Tapes as banks and funds export them: their columns, and the rows that are no loans."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from creditcvar.core.errors import InputError
from creditcvar.io.stored.records import StoredFile, write_record
from creditcvar.portfolio.book import Book
from tests.io.notes import said

HEAD = "obligor,sector,rating,exposure\n"


def tape(header, first, second, names="obligor"):
    return f"{names},sector,rating,{header}\nP,Steel,BBB,{first}\nQ,Retail,B,{second}\n"


def expected_loss(book):
    return book.default_probability * book.lgd @ book.exposure / book.exposure.sum()


@pytest.mark.parametrize(
    "header",
    [
        *("Market Value", "Notional", "Par Value", "Face Amount", "Principal", "Drawn", "Amount"),
        *("MKT_VAL", "Current Principal Balance (EUR)", "Nominal USD", "Weight (%)", "時価"),
    ],
)
def test_the_only_amount_is_the_exposure(load, header):
    book = load(tape(header, 900, 100))
    assert (expected_loss(book), book.notes.warnings) == (pytest.approx(0.0029), ())


def test_of_several_amounts_the_user_chooses(load):
    text = tape("Market Value,Par", "900,1", "100,1")
    with pytest.raises(InputError, match=r"'Market Value', 'Par'.*book\.columns\.exposure"):
        load(text)
    assert load(text, columns={"exposure": 4}).exposure.tolist() == [100, 900]
    without = load(text, columns={"exposure": "none"})
    assert (without.exposure, without.notes.warnings) == (None, ())
    usual = load(tape("Par,balance", "1,900", "1,100"))
    assert usual.exposure.sum() == 1000
    assert said(usual.notes.warnings, "'balance' is taken as the exposure, and not 'Par'")


@pytest.mark.parametrize("header", ["Undrawn Amount", "Collateral Value", "Zaangażowanie"])
def test_equal_lending_beside_a_column_of_numbers_is_warned_of(load, header):
    book = load(tape(header, 900, 100))
    assert book.exposure is None
    assert said(book.notes.warnings, rf"equal lending.*{header}.*book\.columns\.exposure")


def test_the_issuer_outranks_the_bonds_name(load):
    bonds = "Name,Issuer Name,Sector,Rating,Par\nP 5% 2030,P,X,BB,1\nP 4% 2028,P,X,BB,2\n"
    assert load(bonds).obligors == ("P",)
    assert said(load(bonds.replace("Issuer Name", "Desk")).notes.warnings, "seems to name bonds")
    assert said(load(bonds.replace("Issuer Name", "Ticker")).notes.warnings, "and not 'Ticker'")
    one_each = "Name,Issuer,Sector,Rating\nb,1,X,BB\na,2,X,BB\n"
    assert load(one_each).obligors == ("a", "b")


def test_without_an_obligor_column_each_row_is_one(load):
    text = "sector,rating,balance\nX,BB,5\nX,BB,5\nY,B,2\n"
    book = load(text)
    assert book.obligors == ("loan 1", "loan 2", "loan 3")
    assert said(book.notes.warnings, r"each row is one.*book\.columns\.obligor")
    named = "who,sector,rating\na,X,BB\na,X,BB\nb,X,BB\n"
    with pytest.raises(InputError, match=r"book\.columns\.obligor.* none"):
        load(named)
    book = load(named, columns={"obligor": "none"})
    assert (len(book.obligors), book.notes.warnings) == (3, ())


def test_long_identifiers_keep_their_digits(load):
    ids = [Decimal(123456789012345670 + digit) for digit in range(3)]
    frame = pd.DataFrame({"obligor": ids, "sector": "X", "rating": "B", "exposure": ids})
    book = load(frame.to_parquet())
    assert book.obligors == tuple(map(str, ids))
    assert book.exposure == pytest.approx(1.2345678901234567e17)
    assert said(load(HEAD + "1.23457E+17,X,B,1\n" * 2).notes.warnings, "lost their last digits")


@pytest.mark.parametrize(
    ("header", "value", "settings", "warnings"),
    [
        ("Recovery Rate", 0.8, {}, 0),
        ("Expected recovery (%)", 80, {}, 0),
        ("Recovery", 80, {}, 1),
        ("Recovery", 80, {"units": {"recovery": "percent"}}, 0),
        ("Quote", "80%", {"columns": {"recovery": "Quote"}}, 0),
        ("Recovery Rate", 0.8, {"columns": {"lgd": "Recovery Rate"}}, 1),
    ],
)
def test_lgd_is_one_less_the_recovery(load, header, value, settings, warnings):
    book = load(tape(f"exposure,{header}", f"900,{value}", f"100,{value}"), **settings)
    assert (book.lgd.tolist(), len(book.notes.warnings)) == ([0.2, 0.2], warnings)


@pytest.mark.parametrize("recovered", [0, 2500])
def test_money_recovered_is_no_recovery_rate(load, recovered):
    book = load(tape("exposure,Recovery", "9000,0", f"10000,{recovered}"))
    assert book.lgd.tolist() == [0.5, 0.5]
    assert said(book.notes.warnings, r"book\.columns\.recovery")


def test_columns_that_mention_a_rate_are_pointed_out(load):
    book = load(tape("exposure,Downturn LGD,Model PD,Recovery Rating", "9,.4,.01,1", "1,.4,.01,2"))
    assert book.lgd.tolist() == [0.5, 0.5]
    assert said(book.notes.warnings, r"in 'Downturn LGD', set book\.columns\.lgd")
    assert said(book.notes.warnings, r"in 'Model PD', set book\.columns\.pd")


@pytest.mark.parametrize("header", ["currency", "Ccy", "Denomination"])
def test_currencies(load, header):
    text = tape(f"exposure,{header}", "1000000,USD", "150000000,JPY")
    assert said(load(text).notes.warnings, r"'JPY', 'USD'.*book\.exchange_rates")
    assert not load(text.replace("JPY", "USD")).notes.warnings
    assert not load(text.replace("exposure", "exposure (USD)")).notes.warnings
    book = load(text, exchange_rates={"usd": 1, "JPY": "1/150"})
    assert (book.exposure.sum(), expected_loss(book)) == pytest.approx((2e6, 0.0105))
    with pytest.raises(InputError, match=r"line 3.*'JPY' has no rate in book\.exchange_rates"):
        load(text, exchange_rates={"USD": 1})


def test_currency_signs_in_the_cells(load):
    text = tape("exposure", "$900", "€100")
    with pytest.raises(InputError, match=r"book\.exchange_rates"):
        load(text)
    assert load(text, exchange_rates={"$": 1, "€": 1.5}).exposure.tolist() == [150, 900]


def test_units_and_missing_codes(load):
    text = "obligor,sector,rating,EDF,exposure\nP,X,BB,0.5,100\nQ,X,B,2.5,100\nR,X,A,-1,0\n"
    settings = {"columns": {"pd": "EDF"}, "read": {"missing": -1}}
    with pytest.raises(InputError, match=r"book\.units\.pd to percent"):
        load(text, **settings)
    for unit, own in (("percent", [0.005, 0.025]), ("basis_points", [0.00005, 0.00025])):
        book = load(text, units={"pd": unit}, **settings)
        assert book.default_probability.tolist() == [*own, 0.0005]
    with pytest.raises(InputError, match=r"'n.m.' is not a number.*book\.read\.missing"):
        load(text.replace("-1", "n.m."), **settings)


CASH = "P,Steel,BBB,900,Bond\nQ,Retail,B,100,BOND\nUSD CASH,Cash,-,-12,Cash\nF,,,n.m.,Future\n"


@pytest.mark.parametrize(
    "exclude",
    [
        [{"Asset Class": ["cash", "Future"]}],
        [{"sector": "Cash"}, {"Industry": "(blank)"}],
        [{5: ["Cash", "Future", "Bond"], "rating": ["-", "(blank)"]}],
    ],
)
def test_excluded_rows(load, exclude):
    text = f"obligor,Industry,rating,exposure,Asset Class\n{CASH}"
    with pytest.raises(InputError, match=r"book\.(exclude|read\.missing)"):
        load(text)
    book = load(text, exclude=exclude)
    assert (book.exposure.sum(), book.notes.warnings) == (1000, ())
    assert said(book.notes.facts, r"book\.exclude leaves out")


def test_an_exclusion_that_matches_nothing_or_everything(load):
    text = tape("exposure", 900, 100)
    assert said(load(text, exclude=[{"sector": "Steal"}]).notes.warnings, "Did you mean 'Steel'")
    with pytest.raises(InputError, match="no loan is left"):
        load(text, exclude=[{"sector": ["Steel", "Retail"]}])
    with pytest.raises(InputError, match=r"no column 'kind', which book\.exclude names"):
        load(text, exclude=[{"kind": "Cash"}])
    assert len(load("sector,BB,B\nX,1,2\nY,3,4\n", exclude=[{"sector": "Y"}]).obligors) == 3


POSITIONS = "Issuer name,Notional,Type\nq ,7,Bond\nP,7,Bond\nP,5,Bond\nCash,1,Cash\nZ,3,Bond\n"
ISSUERS = "Region,Name,Simple Rating,Industry\nN,P,BBB,Steel\nS,Q,BB,Retail\nE,Z,B,Steel\nN,Y,?,\n"


def test_a_file_of_obligors(load):
    with pytest.raises(InputError, match=r"no sector column.*book\.obligors"):
        load(POSITIONS)
    with pytest.raises(InputError, match=r"line 5.*'Cash' is not in .*obligors\.csv.*exclude"):
        load(POSITIONS, obligors=ISSUERS)
    exclude = [{"Type": "Cash"}, {"Region": "E"}]
    book = load(POSITIONS, obligors=ISSUERS, exclude=exclude, attributes=["Region"])
    assert (book.obligors, book.exposure.tolist()) == (("q", "P"), [7, 12])
    assert book.default_probability.tolist() == [0.01, 0.002]
    region = book.attributes["Region"]
    assert [region.labels[label] for label in region.label] == ["S", "N", "N"]
    with pytest.raises(InputError, match=r"obligors\.csv, line 6.*repeats line 2.*Rating"):
        load(POSITIONS, obligors=ISSUERS + "N,P,A,Steel\n", exclude=exclude)
    with pytest.raises(InputError, match=r"obligors\.csv, line 3, column 'Industry'"):
        load(POSITIONS, obligors=ISSUERS.replace("Retail", ""), exclude=exclude)


def test_the_worst_rating_holds_on_request(load):
    rows = ["P,Steel,A,900", "P,Steel,Baa2,100", "P,Steel,NR,0", "Q,Retail,BB,100"]
    with pytest.raises(InputError, match=r"book\.on_conflict"):
        load(HEAD + "\n".join(rows))
    for order in (rows, rows[::-1]):
        book = load(HEAD + "\n".join(order), on_conflict="worst")
        assert expected_loss(book) == pytest.approx(0.0015 / 1.1)
    with pytest.raises(InputError, match="'XYZ' is not in"):
        load(HEAD + "P,X,B,1\nP,X,XYZ,1\n", on_conflict="worst")
    assert load(HEAD + "P,X,Baa1,1\nP,X,BBB *-,1\nP,X,NR,1\n").ratings == ("BBB",)


STEEL, RETAIL = "P,Steel,BB,100\nQ,Steel,BB,50\n", "R,Retail,B,70\nS,Retail,B,30\n"


@pytest.mark.parametrize(
    "rows",
    [
        f"{STEEL}Total Steel,Steel,BB,150\n{RETAIL}Total Retail,Retail,B,100\n",
        f"{STEEL}Total,Steel,BB,150\n{RETAIL}Total,Retail,B,100\nGrand Total,,,250\n",
        f"{STEEL}Subtotal,Steel,BB,150\n{RETAIL}Sub-total,,,100\nTotal,,,250\nAverage,,BB,62.5\n",
        f"{STEEL},Steel Total,,150\n{RETAIL},Retail Total,,100\n,Grand Total,,250\n",
        f"{STEEL}{RETAIL}Total,All,BB,250\n",
        f"{STEEL},,,150\n{RETAIL},,,100\n,,,250\n",
        f"Steel,Steel,,150\n{STEEL}Retail,Retail,,100\n{RETAIL}",
        f"Portfolio,,,250\n{STEEL}{RETAIL}Count,,,4\nMax,,,100\n",
        f"{STEEL}{RETAIL}Total for Steel,Steel,BB,150\nTotal (Retail),Retail,B,100\n",
        f"{STEEL}Summe Steel,Steel,,150.1\n{RETAIL}Retail 小計,Retail,B,100\n",
        f"P,Steel,BB,60\nP,Steel,BB,40\nP Total,Steel,BB,100\nQ,Steel,BB,50\n{RETAIL}",
    ],
    ids=range(11),
)
def test_subtotals_are_no_obligors(load, rows):
    book = load(HEAD + rows)
    assert (book.obligors, book.exposure.tolist()) == (tuple("RSPQ"), [70, 30, 100, 50])
    assert said(book.notes.facts + book.notes.warnings, "skipped")


@pytest.mark.parametrize(
    ("row", "warnings"),
    [
        ("Total,Steel,BB,120", 0),
        ("Total SA,Steel,BB,120", 0),
        ("Total SA,Steel,BB,150", 1),
        ("Total Steel,Steel,BB,120", 1),
        ("Sum Corp,Sum,BB,150", 1),
        ("Sumitomo,Consumer,BB,150", 0),
        ("Sum Holdings,Total Return,BB,20", 0),
    ],
)
def test_a_firm_may_be_called_total(load, row, warnings):
    book = load(f"{HEAD}{STEEL}{row}\n{RETAIL}")
    assert row.split(",")[0] in book.obligors
    assert len(book.notes.warnings) == warnings


def test_subtotals_in_an_unknown_language_are_warned_of(load):
    book = load(f"{HEAD}{STEEL}Yhteensä 1,Steel,BB,150\n{RETAIL}Yhteensä 2,Retail,B,100\n")
    assert said(book.notes.warnings, r"2 rows.*may be totals.*line 4.*book\.exclude")


def test_a_last_firm_called_total_among_codes(load):
    text = f"{HEAD}P,10,1,100\nQ,20,2,50\nTotal,20,4,"
    assert "Total" in load(f"{text}70\n", "builtin:paper").obligors
    assert "Total" not in load(f"{text}150\n", "builtin:paper").obligors


def test_subtotals_in_a_table_of_counts(load):
    assert load("sector,BB,B\nX,1,2\nY,3,4\nSubtotal,4,6\nZ,1,1\n").sectors == ("X", "Y", "Z")


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("borrower,drawn,,,\n,last year,this year,Rating,Industry", {"exposure": "this year"}),
        ("borrower,drawn,,Rating,Industry\n,last year,this year,,", {"exposure": "this year"}),
        ("borrower,drawn,,Rating,Industry\n,2023,2024,,", {"exposure": "drawn 2024"}),
        ("Borrower,Limit,Exposure,Risk,\nName,EUR m,EUR m,Rating,Sector", {}),
        ("a,b,b,c,d", {"obligor": 1, "exposure": 3, "rating": 4, "sector": 5}),
    ],
)
def test_two_header_rows_and_columns_by_number(load, header, settings):
    book = load(f"{header}\nP,90,100,BBB,Steel\nQ,180,200,BB,Retail\n", columns=settings)
    assert (book.obligors, book.exposure.tolist()) == (("Q", "P"), [200, 100])


def test_a_second_header_row_that_could_be_a_loan_needs_its_key(load):
    text = f"{HEAD}name,code,internal,drawn\n{STEEL}"
    with pytest.raises(InputError, match=r"book\.read\.header_rows to 2"):
        load(text)
    assert load(text, read={"header_rows": 2}).obligors == ("P", "Q")


def test_the_loans_are_kept_in_an_order_of_their_own(load, tmp_path):
    rows = ["P,X,BB,5,0.2,N", "Q,X,B,1,0.4,N", "P,X,BB,5,0.2,S", "P,X,BB,2,0.6,S"]
    for order in (rows, rows[::-1]):
        text = "obligor,sector,rating,exposure,lgd,area\n" + "\n".join(order)
        write_record(tmp_path / "book.parquet", load(text, attributes=["area"]), {})
        book = StoredFile(tmp_path / "book.parquet").record(Book)
        loans = book.loans
        assert (loans.obligor.tolist(), loans.exposure.tolist()) == ([0, 0, 0, 1], [2, 5, 5, 1])
        assert (loans.lgd.tolist(), set(loans.margin)) == ([0.6, 0.2, 0.2, 0.4], {0.01})
        assert loans.attributes["area"].label.tolist() == [1, 0, 1, 0]
        np.testing.assert_array_equal(np.bincount(loans.obligor, loans.exposure), book.exposure)


@pytest.mark.parametrize(
    "rows",
    [
        f"{STEEL}Steel,Steel,BB,150\n{RETAIL}",
        f"P,Steel,BB,101.5\nQ,Steel,BB,52\nYhteensä,Steel,BB,153.5\n{RETAIL}",
        f"{STEEL}{RETAIL}Portfolio,All,BB,250\n",
        f"{STEEL}{RETAIL}Weighted average,All,BB,62.5\n",
        f"P,X,A,101\nQ,Y,A,52\nClass 1,Z,A,153\n{RETAIL}",
    ],
    ids=["sector's name", "many digits", "whole book", "mean", "rating"],
)
def test_a_single_summary_without_its_word_is_warned_of(load, rows):
    assert said(load(HEAD + rows).notes.warnings, r"1 row that may be totals.*book\.exclude")


def test_a_round_sum_of_two_loans_is_a_coincidence(load):
    assert load(f"{HEAD}{STEEL}T,Steel,BB,150\n{RETAIL}").notes.warnings == ()


@pytest.mark.parametrize("row", ["Subtotal,Steel,BB,150", "All,Steel,Total,150"])
@pytest.mark.parametrize("columns", [{}, {"obligor": "none"}])
def test_the_word_total_may_stand_in_place_of_a_number_or_a_rating(load, row, columns):
    assert load(f"{HEAD}{STEEL}{row}\n{RETAIL}", columns=columns).exposure.sum() == 250


def test_nameless_loans_have_one_order_however_the_rows_run(load):
    rows = ["X,BB,5", "X,B,5", "X,BB,2", "Y,B,1"]
    for order in (rows, rows[::-1]):
        book = load("sector,rating,balance\n" + "\n".join(order))
        assert book.exposure.tolist() == [2, 5, 5, 1]
        assert book.default_probability.tolist() == [0.01, 0.01, 0.04, 0.04]
        assert book.obligors[0] == f"loan {order.index('X,BB,2') + 1}"


@pytest.mark.parametrize(
    ("header", "first", "second", "warning"),
    [
        ("Weight,Limit", "1,900", "1.5,100", "'Weight' is taken as the exposure, and not 'Limit'"),
        ("Loan,Value", "900,2000", "100,500", "'Value' is taken as the exposure, and not 'Loan'"),
        ("exposure,Rec. Rate", "9,.8", "1,.8", r"book\.columns\.recovery"),
        ("exposure,Verlustquote", "9,.2", "1,.2", r"book\.columns\.lgd"),
        ("exposure,Probabilité de défaut", "9,.01", "1,.02", r"book\.columns\.pd"),
        ("exposure,FX", "9,EUR", "1,NGN", r"book\.exchange_rates"),
        ("exposure,Unit", "9,$", "1,€", r"book\.exchange_rates"),
    ],
)
def test_a_column_that_may_matter_is_pointed_out(load, header, first, second, warning):
    assert said(load(tape(header, first, second)).notes.warnings, warning)


def test_an_issuer_is_known_by_starting_its_bonds_names(load):
    text = "Name,Utsteder,Sector,Rating\nP senior,P,X,BB\nP junior,P,X,BB\nQ senior,Q,X,B\n"
    assert said(load(text).notes.warnings, "and not 'Utsteder'")


@pytest.mark.parametrize(
    ("header", "default_probability"),
    [
        ("PD (per cent)", 0.002),
        ("PD (Prozent)", 0.002),
        ("PD (pourcentage)", 0.002),
        ("PD ‰", 2e-4),
    ],
)
def test_units_in_other_words(load, header, default_probability):
    assert load(tape(header, 0.2, 4)).default_probability[1] == default_probability


def test_a_fund_called_total_return_has_no_subtotals(load):
    rows = "".join(f"Total Return,X,BB,{amount}\n" for amount in (1, 2, 3, 4))
    book = load(f"fund,sector,rating,exposure\n{rows}", columns={"obligor": "none"})
    assert (book.exposure.sum(), book.notes.warnings) == (10, ())


def test_rows_without_names_keep_their_order_whichever_columns_are_read(load):
    text = "sector,pd,exposure,desk\n" + "X,0.01,5,z\nX,0.01,5,b\n" * 2
    keys = {"columns": {"obligor": "none"}, "margin": 0}
    plain, by_desk = load(text, None, **keys), load(text, None, attributes=["desk"], **keys)
    desk = by_desk.attributes["desk"]
    assert by_desk.obligors == plain.obligors == ("loan 1", "loan 2", "loan 3", "loan 4")
    assert [desk.labels[code] for code in desk.label] == ["z", "b", "z", "b"]
