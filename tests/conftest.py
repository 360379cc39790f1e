from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared():
    """The path of a real public file beside the repository; the test is skipped without it."""

    def shared(name, folder="data"):
        if not (SHARED / folder / name).is_file():
            pytest.skip(f"../shared/{folder}/{name} is absent")
        return SHARED / folder / name

    return shared
