import os
import shutil

import pytest

from tests.support.workflow import TINY, copy_package, run, starter


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """Variables under which the package runs from a copy, laid out as installed."""
    site = copy_package(tmp_path_factory.mktemp("site") / "環境 one").parent
    return {"PYTHONPATH": os.fspath(site)}


@pytest.fixture(scope="session")
def first_run(tmp_path_factory, installed):
    """The folder of a whole run of `TINY`, not to be changed, and that run."""
    folder = starter(tmp_path_factory.mktemp("first") / "与信 study")
    return folder, run(folder, TINY, env=installed)


@pytest.fixture
def finished(first_run, installed, tmp_path, monkeypatch):
    """A copy of that folder."""
    monkeypatch.setenv("PYTHONPATH", installed["PYTHONPATH"])
    return shutil.copytree(first_run[0], tmp_path / "与信 study")
