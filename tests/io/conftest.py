import numpy as np
import pandas as pd
import pytest

from creditcvar import load_book


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def levels():
    """Forty month-end levels of three indices, in natural order of name."""
    steps = np.random.default_rng(7).normal(0, 0.04, (40, 3))
    dates = pd.date_range("2019-01-31", periods=40, freq="ME", name="date")
    values = (1500 * np.exp(steps.cumsum(axis=0))).round(2)
    return pd.DataFrame(values, dates, ["Banks", "Retail", "Steel"])


@pytest.fixture
def ratings():
    """A made-up table on S&P's letters."""
    rows = "AAA,0.01\nAA,0.02\nA,0.05\nBBB,0.2\nBB,1\nB,4\nCCC/C,25\n".replace("\n", ",1\n")
    return f"rating,pd_percent,margin_percent\n{rows}"


@pytest.fixture
def load(write, ratings):
    """Load a book from its text, and that of its ratings and obligors."""

    def load(book, ratings=ratings, obligors=None, **settings):
        scale = ratings if ratings in (None, "builtin:paper") else write(ratings, "ratings.csv")
        obligors = obligors and write(obligors, "obligors.csv")
        return load_book(write(book, "book.csv"), ratings=scale, obligors=obligors, **settings)

    return load
