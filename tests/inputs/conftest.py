from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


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
def shared():
    """The path of a real public file beside the repository; the test is skipped without it."""

    def shared(name, folder="data"):
        if not (SHARED / folder / name).is_file():
            pytest.skip(f"../shared/{folder}/{name} is absent")
        return SHARED / folder / name

    return shared


@pytest.fixture
def levels():
    """Forty month-end levels of three indices, in natural order of name."""
    steps = np.random.default_rng(7).normal(0, 0.04, (40, 3))
    dates = pd.date_range("2019-01-31", periods=40, freq="ME", name="date")
    values = (1500 * np.exp(steps.cumsum(axis=0))).round(2)
    return pd.DataFrame(values, dates, ["Banks", "Retail", "Steel"])
