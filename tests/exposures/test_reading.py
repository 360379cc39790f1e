"""Parents, lines, guarantees, hedges, prices and classes on a tape: values and faults."""

import numpy as np
import pytest
import yaml

from creditcvar import InputError
from creditcvar.portfolio.entities import entities_of
from creditcvar.portfolio.exposures import facilities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.results.flags import book_flags
from tests.io.notes import said


def named(*roles):
    return {"columns": {role: role for role in roles}}


def tape(header, *cells):
    """Three loans of 100, with further columns."""
    starts = ["A,a,0.01,100", "B,a,0.02,100", "C,b,0.04,100"]
    rows = (f"{start},{cell}" for start, cell in zip(starts, cells, strict=True))
    return "\n".join([f"obligor,sector,pd,exposure,{header}", *rows])


def test_a_line_counts_by_its_ccf_and_earns_on_what_is_drawn(load):
    text = (
        "obligor,sector,pd,exposure,undrawn,ccf\n"
        "A,a,0.01,600,0,\nB,a,0.02,400,800,0.75\nC,b,0.04,,1000,"
    )
    book = load(text, **named("undrawn", "ccf"), commitment_fee=0.002)
    positions = positions_of(book, "obligor")
    assert list(book.exposure) == [600, 1000, 400]
    assert positions.expected_loss @ positions.current == pytest.approx(21 / 2000)
    assert list(book.margin * book.exposure) == pytest.approx([6, 4 + 1.6, 2])


def test_a_limit_leaves_nothing_undrawn_below_the_balance(load):
    book = load(tape("limit", 300, 50, -5), **named("limit"), ccf=0.5)
    assert list(book.exposure) == [200, 100, 100]
    assert said(book.notes.warnings, "below what is drawn for 2 loans, first on line 3")


def test_chains_pass_through_names_that_borrow_nothing(load):
    obligors = (
        "id,parent,sector,pd\n"
        "A,mid,a,0.01\nB,top,a,0.02\nC,N/A,a,0.04\nMid,TOP,a,0.1\ntop,top,b,0.1"
    )
    book = load("obligor,exposure\nA,1\nB,5\nC,2", obligors, **named("parent"))
    entities = entities_of(book)
    assert list(entities.entity) == [0, 0, 1]
    rows = entities.blend.label[entities.loading_row, 0]
    assert [entities.loading_labels[row] for row in rows] == ["b", "b", "a"]


def test_a_parent_that_is_not_described_has_its_largest_members_loadings(load):
    text = "obligor,sector,pd,exposure,parent\nA,a,0.01,1,P\nB,b,0.02,5,P\nC,a,0.02,9,"
    entities = entities_of(load(text, **named("parent")))
    rows = entities.blend.label[entities.loading_row, 0]
    found = {n: entities.loading_labels[row] for n, row in zip(entities.names, rows, strict=True)}
    assert found == {"A": "b", "B": "b", "C": "a"}


def test_issues_keep_their_ratings_and_the_obligor_takes_that_of_most(load):
    text = (
        "obligor,sector,rating,pd,exposure\n"
        "X,a,A,0.001,81\nX,b,BBB,0.004,19\nX,b,,,5\nY,a,BBB,0.004,1"
    )
    book = load(text, on_conflict="keep")
    assert (book.ratings[book.rating[0]], book.sectors[book.sector[0]]) == ("A", "a")
    facilities = facilities_of(book)
    assert dict(zip(facilities.amount, facilities.default_probability, strict=True)) == {
        **dict.fromkeys([81, 5], 0.001),
        **dict.fromkeys([19, 1], 0.004),
    }


def test_a_guarantee_counts_only_from_a_lower_pd(load):
    book = load(
        tape("guarantor,guaranteed", "C,", "A,0.25", "a,"), **named("guarantor", "guaranteed")
    )
    positions = positions_of(book, "obligor")
    assert list(positions.obligor_shares(positions.current)[0] * 300) == pytest.approx([225, 75, 0])
    assert list(positions.expected_loss) == pytest.approx([0.005, 0.00875, 0.005])


@pytest.mark.parametrize("amount", ["400,", "-400,", "0,400"])
def test_a_hedge_lies_outside_the_book_however_its_amount_is_written(load, amount):
    text = (
        "obligor,sector,pd,side,exposure,notional\n"
        f"A,a,0.02,,600,\nA,a,0.02,bought,{amount}\nB,b,0.02,,400,"
    )
    book = load(text, hedges=[{"side": "bought"}], **named("notional"))
    positions = positions_of(book)
    assert positions.exposure == 1000
    assert positions.expected_loss @ positions.current == pytest.approx(0.006)
    assert positions.margin @ positions.current == pytest.approx(0.006)


def test_protection_frees_capital_only_up_to_what_is_lent(load):
    text = (
        "obligor,sector,pd,side,exposure,rw\n"
        "A,a,0.02,,100,1\nA,a,0.02,bought,150,1\nB,b,0.02,,100,0.1\nB,b,0.02,bought,50,1"
    )
    positions = positions_of(
        load(text, hedges=[{"side": "bought"}], columns={"risk_weight": "rw"}), "obligor"
    )
    assert list(positions.obligor_rwa(positions.current) * 200) == pytest.approx([20, 10])
    assert list(positions.obligor_rwa(positions.current * [2, 1, 1]) * 200) == pytest.approx(
        [80, 10]
    )


def test_each_class_has_basels_weight(load):
    classes = {
        "Residential mortgage": 56.40,
        "QRRE": 17.22,
        "Other retail": 45.77,
        "Corporates": 92.32,
        "Bank": 117.95,
    }
    rows = "".join(f"\n{k},a,0.01,0.45,1,{name}" for k, name in enumerate(classes))
    book = load(
        f"obligor,sector,pd,lgd,exposure,exposure_class{rows}",
        **named("exposure_class"),
        capital="irb",
    )
    assert list(100 * facilities_of(book).risk_weight) == pytest.approx(
        list(classes.values()), abs=0.006
    )


@pytest.mark.parametrize("prices", [(70, 101, ""), (0.7, 1.01, ""), ("70%", "101%", "")])
def test_prices_are_per_100_or_per_1(load, prices):
    discounts = facilities_of(load(tape("price", *prices), **named("price"))).discount
    assert list(discounts) == pytest.approx([0.3, -0.01, np.nan], nan_ok=True)


def test_the_largest_weight_names_the_sector(load):
    book = load("obligor,exposure,pd,a,b\nX,5,0.01,1,\nY,3,0.02,0.4,0.6", weights=["a", "b"])
    assert [book.sectors[code] for code in book.sector] == ["a", "b"]
    with pytest.raises(InputError, match=r'factors: \{weights: \["a", "b"\]\}'):
        load("obligor,exposure,pd,a,b\nX,5,0.01,1,\nY,3,0.02,0.4,0.6")


def test_a_balance_of_minus_a_few_cents_is_nothing(load):
    book = load("obligor,sector,pd,exposure\nA,a,0.01,5000000\nB,a,0.01,-0.02")
    assert list(book.exposure) == [5e6, 0]
    assert said(book.notes.warnings, "just below 0 for 1 loan, by 0.02")


@pytest.mark.parametrize(
    ("role", "cells", "message"),
    [
        ("parent", ("B", "C", "A"), r"line \d: the parents form a cycle: 'A' > 'B' > 'C' > 'A'"),
        ("guarantor", ("", "Z", ""), "line 3, column 'guarantor': 'Z' is no obligor of the book"),
        ("guaranteed", (0.5, "", ""), "Set book.columns.guarantor"),
        ("r_squared", (0.2, 1, 0.3), "line 3.*must stay below 1"),
        ("r_squared", (0.2, -0.1, 0.3), "line 3.*is negative"),
        ("r_squared", (20, 25, 30), "Set book.units.r_squared"),
        ("ccf", (40, 75, 100), "Set book.units.ccf"),
        ("price", (99.5, 0.98, 101), "line 3.*per 1 or per 100.*book.units.price"),
        ("price", (0.99, 98, 1.01), "line 3.*over twice par"),
        ("price", (9950, 9800, 10100), "line 2.*over twice par"),
        ("undrawn", (5, -5, 5), "line 3.*is negative"),
        ("hedge_cost", (120, 80, 400), "Set book.units.hedge_cost"),
        ("exposure_class", ("retail", "boats", ""), "line 3.*is no exposure class"),
    ],
)
def test_a_bad_column_is_refused_by_its_place(load, role, cells, message):
    with pytest.raises(InputError, match=message):
        load(tape(role, *cells), **named(role))


@pytest.mark.parametrize(
    ("header", "cells", "flag"),
    [
        *(
            (h, ("", "A", "A"), "Parents")
            for h in ("Parent ID", "ultimate_parent", "Group", "Konzern")
        ),
        *((h, (0, 50, 0), "Undrawn") for h in ("Undrawn Amount", "Unfunded", "Available (EUR)")),
        *((h, (100, 150, 100), "Undrawn") for h in ("Credit limit", "Total Commitment")),
        ("Guarantor name", ("", "A", ""), "Guarantees"),
        *(("Type", ("Loan", cell, "Loan"), "Protection") for cell in ("Protection_Bought", "CDS")),
        ("Buy/Sell Protection", ("", "Buy", "Sell"), "Protection"),
        ("Hedge", ("N", "Y", "N"), "Protection"),
        *((h, (0.1, 0.2, 0.3), None) for h in ("RSQ", "R²", "CDS spread")),
        ("Clean Price", (99, 70, 100), None),
    ],
)
def test_a_column_that_is_not_named_is_warned_of_with_a_line_that_works(load, header, cells, flag):
    book = load(text := tape(header, *cells))
    assert list(book.exposure) == [100] * 3 and book.parents is book.hedges is None
    (warning,) = (one for one in book.notes.warnings if "To count that" in one)
    flags = [one for one in book_flags(book) if "not counted" in one.title]
    assert [one.title.split()[0] for one in flags] == [flag] * bool(flag)
    assert all("'B'" in one.finding for one in flags)
    line = yaml.safe_load(warning.partition(" is: ")[2])
    counted = load(text, **line if "hedges" in line else {"columns": line})
    assert not counted.uncounted and not said(counted.notes.warnings, "To count that")


def test_a_guaranteed_part_takes_the_guarantors_country_but_keeps_its_product(load):
    text = "obligor,exposure,guarantor,product\nA,1,,Bond\nB,3,A,Leveraged"
    obligors = "obligor,sector,pd,Country\nA,a,0.01,DE\nB,a,0.05,IT"
    book = load(text, obligors, **named("guarantor"), attributes=["product", "Country"])
    lent = (facilities := facilities_of(book)).amount == 3
    assert [facilities.labels[c].of(lent) for c in ("Country", "product")] == [
        ("DE",),
        ("Leveraged",),
    ]


def test_what_systems_write_for_signs_and_for_nothing(load):
    text = "obligor,sector,pd,Market Value,margin,side,parent,price,hedge_cost\n"
    text += "A,a,0.02,60,0.02,,0,60,\nB,a,0.02,90,0.02,,0,99,\nA,a,0.02,-50,-0.01,bought,0,,0.012"
    book = load(text, hedges=[{"side": "bought"}], **named("parent", "price", "hedge_cost"))
    positions = positions_of(book, "obligor")
    assert entities_of(book).entity is None
    assert list(positions.margin) == pytest.approx([0.02, 0.02, -0.012, -0.01])
    assert not positions.facilities.discount.any()


def test_columns_that_hold_nothing_draw_no_warning(load):
    header = "Parent,Limit,Undrawn,Parent rating,Type,Side"
    book = load(tape(header, "A,100,0,AA,CDS,Protection sold", ",90,0,A,Loan,", "n/a,100,,B,Loan,"))
    assert book.notes.warnings == ()


@pytest.mark.parametrize("word", ["0", "Unknown", "No parent", "Stand-alone", "(blank)"])
def test_a_word_for_no_parent_joins_no_one(load, word):
    assert load(tape("parent", word, word, ""), **named("parent")).parents == {}


def test_a_hedge_without_a_margin_costs_its_quote(load):
    text = tape("side,hedge_cost", ",", ",", "bought,0.03")
    book = load(text, hedges=[{"side": "bought"}], **named("hedge_cost"))
    assert list(book.hedges.margin) == [0.03]
    assert said(load(text, hedges=[{"side": "bought"}]).notes.warnings, "premium of 1 hedge is not")


def test_amounts_that_are_missing_or_in_other_scales_are_not_passed_over(load):
    text = 'obligor,sector,pd,"{}","{}"\nA,a,0.01,#N/A,50\nB,a,0.01,7,0'

    def read(drawn, undrawn):
        return load(text.format(drawn, undrawn), columns={"exposure": drawn, "undrawn": undrawn})

    assert said(
        read("Drawn (EURm)", "Free (m)").notes.warnings, "missing for 1 loan, first on line 2"
    )
    assert said(read("Drawn", "Free, 000s").notes.warnings, "'Free, 000s' in thousands")
    assert not said(read("Drawn sum", "Free, bank").notes.warnings, "seems to give")
    mixed, same = read("Drawn (EUR m)", "Undrawn (EUR 000)"), read("Drawn", "Undrawn")
    assert mixed.loans.undrawn == pytest.approx(same.loans.undrawn / 1000)


def test_the_parents_own_header_is_no_label_for_groups(load):
    book = load(tape("Group", "C", "", ""), columns={"parent": "Group"}, attributes=["Group"])
    assert said(book.notes.warnings, "To go by whole groups, write parent")


@pytest.mark.parametrize("header", ["CDS spread (bp)", "Spread (bp)"])
def test_a_column_named_for_the_hedge_cost_is_not_the_margin(load, header):
    book = load(tape(header, 120, 80, 400), columns={"hedge_cost": header})
    assert book.margin == pytest.approx(0.01)
    assert not [warning for warning in book.notes.warnings if "margin" in warning]
