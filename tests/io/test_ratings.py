"""Ratings as agencies and terminals print them, and tables of PDs as they are published."""

import pytest

from creditcvar.core.errors import InputError
from tests.io.notes import said

SP = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C"
MOODYS = "Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C"


def tape(*ratings):
    return "obligor,sector,rating\n" + "".join(f'{n},X,"{r}"\n' for n, r in enumerate(ratings))


def table(grades):
    return "rating,pd\n" + "".join(f"{g},{n / 1e4}\n" for n, g in enumerate(grades.split(), 1))


def grades(book):
    return [book.ratings[rating] for rating in book.rating]


@pytest.mark.parametrize(("ours", "theirs"), [(SP, MOODYS), (MOODYS, SP)])
def test_every_notch_finds_its_equal(load, ours, theirs):
    assert grades(load(tape(*ours.split()), table(theirs), margin=0)) == theirs.split()


@pytest.mark.parametrize(
    ("scale", "found"),
    [
        ("AAA AA A BBB BB B CCC/C", "AA BBB BB CCC/C CCC/C CCC/C"),
        ("Aaa Aa A Baa Ba B Caa-C", "Aa Baa Ba Caa-C Caa-C Caa-C"),
        ("AAA/AA A BBB BB+/B- CCC Ca-C", "AAA/AA BBB BB+/B- CCC Ca-C CCC"),
    ],
)
def test_notches_fall_on_letters_and_ranges(load, scale, found):
    book = load(tape("Aa2", "BBB-", "Ba1", "Caa1", "CC", "CCC (low)"), table(scale), margin=0)
    assert grades(book) == found.split()


def test_no_other_grade_is_suggested_for_an_agencys(load):
    with pytest.raises(InputError, match="'Caa1' is not in") as error:
        load(tape("Caa1"), table("AAA AA A BBB BB B"), margin=0)
    assert "Did you mean" not in str(error.value)
    with pytest.raises(InputError, match="'B' is not in"):
        load(tape("B"), table("A1 A2 B1 B2"), margin=0)


@pytest.mark.parametrize(
    "printed",
    [
        *("BBB+ *-", "BBB+ /*+", "BBB+*", "BBB+u", "(P)Baa1", "Baa1 (hyb)", "BBB+(EXP)", "BBB+sf"),
        *("BBB+/Stable/A-2", "BBB+/Watch Neg/B", "BBB+ (Negative)", "Baa1, stable", "BBB+ RWN"),
        *("Baa1/BBB+", "NR/BBB+", "Baa1u *-", "BBB+pi", "Baa1-PD", "BBB+ ↓", "BBB (high)"),
    ],
)
def test_marks_fall_away(load, printed):
    assert grades(load(tape(printed), table(SP), margin=0)) == ["BBB+"]


def test_a_listed_spelling_and_a_marked_default_hold(load):
    book = load(tape("BBBu", "BBB *-", "SD/NM", "D u"), table("BBB BBBu"), margin=0)
    assert grades(book) == ["BBBu", "BBB"]


def test_a_split_rating_needs_the_rule(load):
    with pytest.raises(InputError, match=r"split rating.*book\.on_conflict"):
        load(tape("Ba1/BBB-"))
    assert grades(load(tape("Ba1/BBB-"), on_conflict="worst")) == ["BB"]
    assert grades(load(tape("BBB+/Baa2"), table(SP), on_conflict="worst", margin=0)) == ["BBB"]
    own = "obligor,sector,rating,pd\nP,X,CCC/C,0.2\n"
    assert load(own, "builtin:paper", margin=0).ratings == ("CCC/C",)


def test_the_unrated(load, ratings):
    own = "obligor,sector,rating,pd\nP,X,NR,0.01\nQ,X,#N/A N/A,0.02\nR,X,BBB,0.002\nS,X,WD,0.03\n"
    book = load(own, margin=0.02)
    assert grades(book) == ["unrated", "unrated", "BBB", "unrated"]
    assert book.default_probability.tolist() == [0.01, 0.02, 0.002, 0.03]
    without = tape("A", "NR", "WR", "")
    with pytest.raises(InputError, match=r"line 3.*ratings\.unrated.*book\.exclude"):
        load(without)
    assert grades(load(without, unrated="B")) == ["A", "B", "B", "B"]
    assert grades(load(tape("WD"), ratings + "NR,3,1\n")) == ["NR"]
    with pytest.raises(InputError, match=r"ratings\.unrated is 'Z'"):
        load(without, unrated="Z")


def test_a_withdrawal_ends_an_earlier_rating(load):
    text = "obligor,sector,rating,on\nP,X,AA,2020-01-01\nP,X,WD,2021-01-01\n"
    assert grades(load(text, columns={"date": "on"}, unrated="B")) == ["B"]


MATRIX = "A,92,7,0.95,0.05\nBBB,4,91,4.75,0.25\nBB,0.5,6,92.5,1\n"
PUBLISHED = {
    "matrix in percent": f"From/to,A,BBB,BB,D\n{MATRIX}",
    "matrix with signs": "x,A,BBB,D\nA,92%,7.95%,0.05%\nBBB,4%,95.75%,0.25%\nD,0%,0%,100%\n",
    "matrix of fractions": ",A,BBB,Default,WR\nA,.9,.05,.0005,.0495\nBBB,.04,.9,.0025,.0575\n",
    "grades last": "D,BBB,A,from\n.0005,.0995,.9,A\n.0025,.9,.0975,BBB\n",
    "D as a grade": "x,A,BBB,D,Def\nA,.9,.05,.0495,.0005\nBBB,0,.9,.0975,.0025\nD,0,0,.9,.1\n",
    "several matrices": "Title\nFrom/to,A,BBB,BB,D\nOne-year,,,,\n"
    + MATRIX.replace("\nBBB", "\n,(1.2),(0.3),(0.1),(0.1)\nBBB")
    + f"Three-year,,,,\n{MATRIX.replace('0.25', '1.25')}",
    "cumulative": "Rating,1,2,3\nA,0.05,0.13,0.22\nBaa,0.25,0.7,1.3\n",
    "cumulative by name": "Grade,Year 1,Year 2\nA,0.05%,0.13%\nBBB,0.25%,0.7%\n",
    "other header": "S&P,1Y PD (%)\nA,0.05\nBBB,0.25\n",
    "unit in the title": "One-year default rates (%)\nrating,pd\nA,0.05\nBBB,0.25\n",
    "unit in a footnote": "rating,pd\nA,0.05\nBBB,0.25\n\nNote: all figures in per cent\n",
    "basis points": "Default rates, bps\nrating,pd\nA,5\nBBB,25\n",
    "a figure in the title": "Default rates at 99% confidence\nrating,pd\nA,0.0005\nBBB,0.0025\n",
    "fractions under a wrong title": "Default rates (%)\nrating,pd\nA,0.0005\nBBB,0.0025\n",
}


@pytest.mark.parametrize("form", PUBLISHED)
def test_published_tables(load, form):
    book = load(tape("A", "BBB"), PUBLISHED[form], margin=0)
    assert book.default_probability.tolist() == [0.0005, 0.0025]


@pytest.mark.parametrize("text", ["1,2,D\n1,.95,.04,.01\n2,.05,.9,.05", "1,2\n1,.01,.02\n2,.05,.1"])
def test_numbered_grades_in_a_matrix_and_in_a_cumulative_table(load, text):
    assert load(tape(1, 2), f"x,{text}", margin=0).default_probability.tolist() == [0.01, 0.05]


def test_columns_and_units_can_be_named(load):
    text = "n,Class,Low,High,Recovery\n1,A,x,5,0.4\n2,BBB,y,25,0.3\n"
    with pytest.raises(InputError, match=r"ratings\.columns\.rating"):
        load(tape("A", "BBB"), text, margin=0)
    settings = {"ratings_columns": {"rating": 2, "pd": "High"}, "margin": 0}
    with pytest.raises(InputError, match=r"ratings\.units\.pd"):
        load(tape("A", "BBB"), text, **settings)
    book = load(tape("A", "BBB"), text, ratings_units={"pd": "basis_points"}, **settings)
    assert (book.default_probability.tolist(), book.lgd.tolist()) == ([0.0005, 0.0025], [0.6, 0.7])


def test_pds_that_no_such_grade_has(load):
    high = "rating,pd\nAAA,0\nA,0.05\nBBB,0.18\n"
    assert said(load(tape("A"), high, margin=0).notes.warnings, r"no such grade.*units\.pd")
    assert not load(tape("A"), high, margin=0, ratings_units={"pd": "fraction"}).notes.warnings
    assert not load(tape("A"), "rating,pd\nA,0.03\nB,0.06\n", margin=0).notes.warnings
    own = "obligor,sector,rating,pd\nP,X,AA,0.02\nQ,X,BBB,0.2\n"
    assert said(load(own).notes.warnings, r"no such grade.*book\.units\.pd")


def test_a_title_about_something_else_changes_nothing(load):
    text = "Holdings, by weight (%)\nobligor,sector,pd,lgd\nP,X,0.02,0.4\nQ,X,0.2,0.4\n"
    book = load(text, None, margin=0)
    assert (book.default_probability.tolist(), book.lgd.tolist()) == ([0.02, 0.2], [0.4, 0.4])
    assert said(book.notes.warnings, r"read as fractions, although.*book\.units\.pd")


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("x,A,BBB,D\nA,900.5,70,1\nBBB,40,300,2\n", "does not add up to 1 or 100"),
        ("x,A,BBB,D\nA,.95,.04,0\nBBB,.0495,.9575,0\nD,.0005,.0025,1\n", "Transpose it"),
        ("x,A,BBB\nA,.95,.05\nBBB,.05,.95\n", r"ratings\.columns\.pd"),
    ],
)
def test_matrices_that_give_no_pd(load, matrix, message):
    with pytest.raises(InputError, match=message):
        load(tape("A"), matrix, margin=0)


@pytest.mark.parametrize(
    "table",
    [
        "Year,AAA,A,BBB,B\n1,0,0.05,0.2,4\n2,0.03,0.14,0.5,8\n",
        "Rating,AAA,A,BBB,B\nPD (%),0,0.05,0.2,4\nLGD,0.5,0.5,0.5,0.5\n",
        "From/To:,A,Baa,WR,Def\nA,90,5,4.95,0.05\nBaa,4,90,5.8,0.2\n",
    ],
    ids=["years down", "rates down", "corner with a colon"],
)
def test_tables_with_grades_across_the_top(load, table):
    book = load(tape("A", "BBB"), table, margin=0)
    assert (book.default_probability.tolist(), book.notes.warnings) == ([0.0005, 0.002], ())


def test_an_error_in_a_turned_table_names_its_place_in_the_file(load):
    with pytest.raises(InputError, match="column 3, row 'PD': 'x' is not a number"):
        load(tape("A"), "Rating,AA,A\nPD,0.001,x\n", margin=0)


@pytest.mark.parametrize(
    "rating",
    [
        "Baa2 (on review for downgrade)",
        "BBB Rating Watch Negative",
        "BBB (low) UR-Neg.",
        "Baa2(cr)",
    ],
)
def test_marks_in_words(load, rating):
    assert load(tape(rating)).ratings == ("BBB",)


@pytest.mark.parametrize("rating", ["brAAA", "Aa1.mx", "AA+(ind)"])
def test_a_national_grade_is_not_taken_for_a_misspelt_global_one(load, rating):
    with pytest.raises(InputError, match="national scale"):
        load(tape(rating))


def test_yield_curves_do_not_pass_for_cumulative_default_rates(load):
    curves = "Year,A,BBB,B\n1,0.9,1.6,6\n2,1.2,2,6.5\n"
    assert said(load(tape("A"), curves, margin=0).notes.warnings, "hardly grow.*yields")
