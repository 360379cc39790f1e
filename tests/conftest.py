import gc
import os
from pathlib import Path

import pytest

# The tests fill both cores by themselves.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DATA = Path(
    os.environ.get("CREDITCVAR_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)


def pytest_collection_finish():
    """What is imported by now stays, so the collector need not look through it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def shared():
    """The path of a public file that docs/validation.md lists; the test is skipped without it."""

    def shared(name):
        path = DATA.absolute() / name
        if not path.is_file():
            pytest.skip(f"{name} is absent: name its folder in CREDITCVAR_DATA")
        return path

    return shared
