"""A correlation matrix in place of a history."""

import numpy as np
import pandas as pd
import pytest

from creditcvar import InputError, fit_factors, load_correlations, load_indices
from tests.io.notes import said

NAMES = ["G10", "G2", "Steel"]
MATRIX = pd.DataFrame([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]], NAMES, NAMES)
SAVED = {
    "whole": MATRIX.to_csv(),
    "rows in another order": MATRIX[::-1].to_csv(index_label="sector"),
    "labels last, and remarks": MATRIX.assign(s=NAMES, note=["checked", "", ""]).to_csv(
        index=False
    ),
    "no row labels": MATRIX.to_csv(index=False),
    "upper": MATRIX.where(np.triu(np.ones((3, 3), bool))).to_csv(),
    "lower, short lines": ",G10,G2,Steel\nG10,1\nG2,0.5,1\nSteel,-0.2,0.3,1\n",
    "no diagonal": ",G10,G2,Steel\nG10,-,,\nG2,0.5,-,\nSteel,-0.2,0.3,-\n",
    "percent": "Correlations\n\n" + (100 * MATRIX).to_csv(sep=";", decimal=","),
    "percent signs": MATRIX.map("{:.0%}".format).to_csv(),
    "parquet": MATRIX.to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_forms(write, form):
    matrix = load_correlations(write(SAVED[form]))
    assert (matrix.sectors, matrix.notes.warnings) == (("G2", "G10", "Steel"), ())
    np.testing.assert_allclose(matrix.values, MATRIX.loc[[*matrix.sectors], [*matrix.sectors]])


@pytest.mark.parametrize("method", ["pca", "ml"])
def test_a_historys_matrix_gives_its_loadings(write, levels, method):
    levels = levels.mul(levels.Banks * levels.Steel * levels.Retail, axis=0)
    matrix = load_correlations(write(np.log(levels).diff().corr().to_csv(), "matrix.csv"))
    given, fitted = (
        fit_factors(source, 1, method=method)
        for source in (matrix, load_indices(write(levels.to_csv())))
    )
    assert given.sectors == fitted.sectors
    np.testing.assert_allclose(given.values, fitted.values, atol=1e-6)
    np.testing.assert_allclose(given.eigenvalues, fitted.eigenvalues)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX[:2].to_csv(), "'Steel' has a column but no row"),
        ((0.04 * MATRIX).to_csv(), "diagonal, which must be 1.*covariances"),
        (SAVED["whole"].replace("0.5", "0.4", 1), "line 3, column 'G10'.*symmetric"),
        (SAVED["whole"].replace("0.5", "50"), "outside -1 to 1"),
        (SAVED["whole"].replace("0.5", ""), "needs a correlation"),
        (",a,b,c\na,1,.9,-.9\nb,.9,1,.9\nc,-.9,.9,1\n", r"not positive semidefinite.*-0\.8"),
        ("date,a,b\n2024-01-01,1,2\n2024-01-02,2,1\n", r"factors\.indices"),
    ],
    ids=range(7),
)
def test_what_is_not_a_correlation_matrix(write, text, message):
    with pytest.raises(InputError, match=message):
        load_correlations(write(text))


def test_sectors_may_be_numbers(write):
    assert load_correlations(write("gics,15,10\n15,1,0.5\n10,0.5,1\n")).sectors == ("10", "15")


def test_rounding_may_leave_a_small_negative_eigenvalue(write):
    matrix = load_correlations(write(",a,b,c\na,1,.71,0\nb,.71,1,.71\nc,0,.71,1\n"))
    assert said(matrix.notes.warnings, "rounding to 2 decimals")
    assert fit_factors(matrix, 2).eigenvalues[-1] == 0
