import numpy as np
import pandas as pd
import pytest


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
