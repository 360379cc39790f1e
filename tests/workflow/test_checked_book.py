"""Jobs take the book that a run's checks have read, but only if they would read the same one."""

import os
import tempfile

import pytest

from creditcvar.io.book import assemble
from creditcvar.io.stored.records import StoredFile
from creditcvar.workflow.stages import checked_book
from tests.support.workflow import TINY, driver_of, edit, run_step, starter, tiny


@pytest.fixture
def shared(tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path))
    with tempfile.TemporaryFile() as file:
        monkeypatch.setattr(checked_book, "_file", file.fileno())
        yield file.fileno()


def steps(study):
    graph = driver_of(study).graph
    names = "obligors", "positions", "policies/budget"
    return [graph.making(f"results/work/{name}.parquet") for name in names]


def stored(steps):
    for step in steps:
        run_step(step)
    return [StoredFile(step.outputs[0]).table() for step in steps]


def test_jobs_store_the_same_without_reading_the_tape(shared, monkeypatch):
    planned = steps(TINY)
    with monkeypatch.context() as patch:
        patch.setattr(assemble, "read_book", None)
        handed_over = stored(planned)
    os.ftruncate(shared, 0)
    assert stored(planned) == handed_over


def test_a_book_of_other_settings_or_files_is_not_taken(shared, tmp_path):
    planned = steps(TINY)
    before = stored(planned)
    steps(tiny(model={"pd_floor": 0.05}))
    assert stored(planned) == before

    first = (tape := tmp_path / "data" / "loans.csv").read_text().splitlines()[1]
    edit(tape, first, f"New {first}")
    steps(TINY)
    edit(tape, f"New {first}", first)
    assert stored(planned) == before
