import numpy as np
import pytest

from creditcvar import load_book
from creditcvar.core.errors import InputError
from creditcvar.io.market.loadings import load_loadings
from creditcvar.io.paper import published_allocations
from creditcvar.model.loadings import align_loadings


def test_the_papers_loadings():
    loadings = load_loadings("builtin:paper")
    assert loadings.values.shape == (13, 5)
    assert loadings.values[1].tolist() == [-0.181, 0.946, -0.2, 0.093, 0.021]
    assert loadings.eigenvalues[0] / loadings.series_count == pytest.approx(0.612, abs=5e-4)


def test_the_published_allocations_add_up_to_the_book():
    book, tables = load_book(), published_allocations()
    sizes = [
        np.sum((book.sector == book.sectors.index(g)) & (book.rating == book.ratings.index(r)))
        for g, r in zip(tables.sector, tables.rating, strict=True)
    ]
    totals = (tables.mean_permille * sizes).groupby(tables.table).sum()
    assert totals.index.tolist() == list(range(5, 13))
    np.testing.assert_allclose(totals, 1000, rtol=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "sector,factor_1,factor_2\nSteel,0.9,0.1\nBanks,0.6,-0.4\n",
        "Factor 2;Sector;Factor 1;communality\n0,1;Steel;0,9;0,82\n-0,4;Banks;0,6;0,52\n",
        ",market,style\nBanks,60%,-40%\nSteel,90%,10%\n",
    ],
)
def test_files(write, text):
    loadings = load_loadings(write(text))
    assert loadings.sectors == ("Banks", "Steel")
    assert loadings.values.tolist() == [[0.6, -0.4], [0.9, 0.1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sector,factor_1\nA,0.5\nB,85\n", "line 3, column 'factor_1'.*write 0.85"),
        ("sector,factor_1,factor_3\nA,0.5,0.1\n", "no gap"),
        ("sector,factor_1\nA,0.5\na,0.6\n", "repeats line 2"),
        ("sector,factor_1,factor_2\nA,0.5,\n", "must be a number"),
        ("A,0.5,0.1\nB,0.4,0.2\n", "under the headers sector"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        load_loadings(write(text))


def test_alignment_is_by_label(write):
    loadings = load_loadings(write("sector,factor_1\nOil,0.1\nREAL ESTATE,0.2\nBanks,0.3\n"))
    book = load_book(write("sector,1\nReal　estate,1\nBanks,2\n"))
    assert align_loadings(loadings, book.sectors).tolist() == [[0.3], [0.2]]
    with pytest.raises(InputError, match=r"sector 'Bank'\. Did you mean 'Banks'"):
        align_loadings(loadings, load_book(write("sector,1\nBank,2\n")).sectors)
