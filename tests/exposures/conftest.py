import numpy as np
import pytest

from creditcvar import Loadings, load_book


@pytest.fixture
def load(tmp_path):
    """Load a book from the text of its tape and of any file of obligors."""

    def load(tape, obligors=None, name="tape.csv", **keys):
        (tmp_path / name).write_text(tape, encoding="utf-8")
        if obligors:
            (obligors_path := tmp_path / "obligors.csv").write_text(obligors, encoding="utf-8")
            keys["obligors"] = obligors_path
        return load_book(tmp_path / name, **{"ratings": None, "margin": 0.01} | keys)

    return load


@pytest.fixture
def loadings():
    return Loadings(("a", "b"), np.array([[0.9], [0.7]]))
