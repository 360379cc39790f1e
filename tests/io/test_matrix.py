import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from creditcvar.core.errors import InputError
from creditcvar.io.market.bounds import load_bounds
from creditcvar.io.market.matrix import load_scenario_matrix
from tests.io.notes import said

LOSSES = np.random.default_rng(2).normal(size=(8, 3)).round(4)
FRAME = pd.DataFrame(LOSSES, columns=["B", "A", "C"])
DAYS = pd.date_range("2024-01-01", periods=8)
UNNAMED = ("position_1", "position_2", "position_3")


def saved(save, matrix):
    buffer = io.BytesIO()
    save(buffer, matrix)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index_label="Scenario"),
        FRAME.to_csv(index_label="which"),
        FRAME.set_axis(list("stuvwxyz")).to_csv(index_label="case"),
        FRAME.set_axis(DAYS).to_csv(index_label="when", date_format="%Y%m%d"),
        FRAME.set_axis(DAYS).to_csv(
            index_label="Tag", date_format="%d.%m.%Y", sep=";", decimal=","
        ),
        FRAME.set_axis(DAYS).to_parquet(),
        FRAME.assign(id=[5, 3, 8, 1, 9, 2, 7, 4]).to_parquet(),
    ],
    ids=range(8),
)
def test_a_column_of_labels_is_reported_and_is_no_position(write, data):
    matrix = load_scenario_matrix(write(data))
    assert matrix.positions == ("B", "A", "C")
    np.testing.assert_array_equal(matrix.losses, LOSSES)
    assert matrix.probabilities is None
    assert any("labels the scenarios" in fact for fact in matrix.notes.facts)


@pytest.mark.parametrize(
    ("name", "data", "positions"),
    [
        ("a.csv", FRAME.to_csv(index=False, header=False), UNNAMED),
        ("a.csv", FRAME.set_axis(DAYS).to_csv(header=False), UNNAMED),
        ("a.csv", FRAME.to_csv(index=False, header=False, sep=";", decimal=","), UNNAMED),
        ("a.txt", saved(np.savetxt, LOSSES), UNNAMED),
        ("a.npy", saved(np.save, LOSSES), UNNAMED),
        ("a.csv", pd.DataFrame(LOSSES).to_csv(), ("0", "1", "2")),
        ("a.csv", pd.DataFrame(LOSSES).to_csv(index=False), ("0", "1", "2")),
        ("a.csv", FRAME.to_csv(index=False, header=[7203, 6758, 9984]), ("7203", "6758", "9984")),
    ],
    ids=range(8),
)
def test_matrices_without_names(write, name, data, positions):
    matrix = load_scenario_matrix(write(data, name), values="returns")
    assert matrix.positions == positions
    np.testing.assert_array_equal(matrix.losses, -LOSSES)


@pytest.mark.parametrize(
    "text", ["1,2,3\n4,5,6\n", "1000,2000\n1500.5,-30\n", "3\n-1\n", "0,0\n1.5,2\n"]
)
def test_a_first_row_of_whole_numbers_is_a_scenario(write, text):
    expected = np.loadtxt(io.StringIO(text), delimiter=",", ndmin=2)
    np.testing.assert_array_equal(load_scenario_matrix(write(text)).losses, expected)


def test_named_scenarios_without_a_header(write):
    assert load_scenario_matrix(write("s1,1,2\ns2,-1,2\n")).losses.tolist() == [[1, 2], [-1, 2]]


def test_sparse_files_stay_sparse(write):
    losses = np.maximum(LOSSES, 0)
    matrix = load_scenario_matrix(write(saved(sparse.save_npz, sparse.csc_array(losses)), "a.npz"))
    np.testing.assert_array_equal(matrix.losses.toarray(), losses)


def test_probabilities(write):
    weights = np.arange(1, 9) / 36
    matrix = load_scenario_matrix(write(FRAME.assign(Probability=weights).to_csv(index=False)))
    np.testing.assert_allclose(matrix.probabilities, weights)
    assert matrix.positions == ("B", "A", "C")
    path = write(FRAME.assign(w=weights).to_csv(index=False))
    assert "--probability-column" in load_scenario_matrix(path).notes.warnings[0]
    np.testing.assert_allclose(
        load_scenario_matrix(path, probability_column="W").probabilities, weights
    )


def test_prices_give_simple_returns_of_complete_rows_oldest_first(write):
    text = "date,A,B\n2024-01-04,99,30\n2024-01-03,500,\n2024-01-02,110,20\n2024-01-01,100,25\n"
    matrix = load_scenario_matrix(write(text), values="prices")
    np.testing.assert_allclose(matrix.losses, [[-0.1, 0.2], [0.1, -0.5]])
    assert "dropped 1 of 4 rows" in matrix.notes.warnings[0]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.csv", "A,B\n1,2\n3,\n", "line 3, column 'B': the blank cell"),
        ("a.csv", "A,B\n1,2\nNaN,NaN\n", "line 3, column 'A': 'NaN'"),
        ("a.csv", "A,B\n,2\n1.5,3\n,4\n", "line 2, column 'A': the blank cell"),
        ("a.csv", "A,B\n,2\n,3\n", "line 2, column 'A': the blank cell"),
        ("a.csv", "#DIV/0!,0.5,1.5\n1,2,3\n4,5,6\n", "line 1, unnamed column 1"),
        ("a.csv", "0.5,,\n1,2,3\n4,5,6\n", "line 1, unnamed column 2"),
        ("a.csv", "A,a\n1,2\n", "same name"),
        ("a.csv", "A;B\n1,250;2\n", "--decimal"),
        ("a.csv", "A,probability\n1,0.5\n2,0.4\n", r"add up to 0\.9"),
        ("a.pq", FRAME.mask(LOSSES[2, 1] == FRAME).to_parquet(), "row 3, column 'A'"),
        ("a.npy", saved(np.save, np.array([[1, 2], [np.nan, 3]])), "row 2, column 1"),
        ("a.npy", saved(np.save, np.array([[{}]])), "Python objects"),
        ("a.npy", saved(np.save, np.ones(3)), r"shape \(3,\)"),
        ("a.npy", saved(np.save, LOSSES)[:-8], "damaged"),
        ("a.npz", saved(np.savez, LOSSES), "save_npz"),
        (
            "a.npz",
            saved(sparse.save_npz, sparse.csr_array([[0, 0], [0, np.inf]])),
            "row 2, column 2",
        ),
        ("a.npz", saved(sparse.save_npz, sparse.coo_array((10**12, 3))), "too large"),
    ],
    ids=range(17),
)
def test_refusals(write, name, data, message):
    with pytest.raises(InputError, match=message):
        load_scenario_matrix(write(data, name))


def test_bounds_are_aligned_by_label(write):
    lower, upper = load_bounds(write("Max,position,min\n40%,c,\n,A,0.1\n"), ["A", "B", "C"])
    assert (lower.tolist(), upper.tolist()) == ([0.1, 0, 0], [np.inf, np.inf, 0.4])
    lower, upper = load_bounds(write("position,min,max\nA,-inf,1.5\n"), ["A"])
    assert (lower.tolist(), upper.tolist()) == ([-np.inf], [1.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("position,min,max\nSteal,0,1\n", "Did you mean 'Steel'"),
        ("position,min,max\nSteel,0.5,0.2\n", "min above its max"),
        ("position,min,max\nSteel,0,20\n", "fractions"),
        ("position,min,mx\nSteel,0,0.2\n", "'mx' is not known"),
        ("position,min,max\nSteel,0,1\nsteel,0,1\n", "repeats line 2"),
    ],
)
def test_bounds_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        load_bounds(write(text), ["Steel"])


MANY = np.random.default_rng(3).normal(size=(80, 2)).round(3)


def labelled(stem):
    return "".join(f"{stem}{number},{a},{b}\n" for number, (a, b) in enumerate(MANY, 1))


@pytest.mark.parametrize(
    ("stem", "foot"),
    [("S", "VaR 95,2,2\nES 95,3,3\n"), ("", "95th percentile,2,2\n"), ("Var ", "")],
)
def test_numbered_summaries_are_told_from_numbered_scenarios(write, stem, foot):
    matrix = load_scenario_matrix(write(f"scenario,A,B\n{labelled(stem)}{foot}"))
    np.testing.assert_array_equal(matrix.losses, MANY)


def test_a_mean_at_the_top_is_warned_of(write):
    rows = "".join(f"{a},{b}\n" for a, b in [MANY.mean(axis=0), *MANY])
    assert said(load_scenario_matrix(write(f"A,B\n{rows}")).notes.warnings, "line 2 is the mean")


@pytest.mark.parametrize(("sign", "positions"), [(1, ("A", "B")), (-1, ("A", "B", "Total"))])
def test_a_column_of_totals_is_no_position(write, sign, positions):
    rows = "".join(f"{a},{b},{a + sign * b:.3f}\n" for a, b in MANY)
    assert load_scenario_matrix(write(f"A,B,Total\n{rows}")).positions == positions
