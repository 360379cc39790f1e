"""A kernel's cache never gives other code, and is never written beside the source."""

import os
import resource
import shutil
import subprocess
import sys

import pytest


@pytest.fixture
def loss(tmp_path):
    """Run a kernel that multiplies by a factor, in a new process. Returns all that it prints."""

    def run(factor, env=None, **options):
        (tmp_path / "main.py").write_text(
            "from creditcvar.core.compiled import kernel\n"
            f"@kernel\ndef loss(x: float):\n    return x * {factor}\nprint(loss(1.0))"
        )
        return subprocess.run(
            [sys.executable, "-B", tmp_path / "main.py"],
            env=os.environ | {"CREDITCVAR_CACHE": str(tmp_path / "cache")} | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        ).stdout.strip()

    return run


def test_old_code_is_not_taken_for_new_after_a_full_disk(loss):
    def limit():  # room for Numba's index, but not for the code
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert [loss(2), loss(3, preexec_fn=limit), loss(3)] == ["2.0", "3.0", "3.0"]


def test_a_cache_that_cannot_be_written_does_not_move_to_the_source(loss, tmp_path):
    loss(2)
    (index,) = tmp_path.rglob("*.nbi")
    shutil.rmtree(index.parent)
    index.parent.touch()
    assert loss(2) == "2.0"
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_disabled_compiler_is_named(loss):
    assert "NUMBA_DISABLE_JIT is set" in loss(2, {"NUMBA_DISABLE_JIT": "1"})
