import os
from pathlib import Path

import pytest

# The tests fill both cores by themselves.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DATA = Path(
    os.environ.get("CREDITCVAR_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)


@pytest.fixture
def shared():
    """The path of a public file that docs/validation.md lists; the test is skipped without it."""

    def shared(name):
        path = DATA.absolute() / name
        if not path.is_file():
            pytest.skip(f"{name} is absent: name its folder in CREDITCVAR_DATA")
        return path

    return shared
