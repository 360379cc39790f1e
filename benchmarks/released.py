"""Runs the same work under today's code and under the last release's, each in a new process."""

import compileall
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from io import BytesIO
from pathlib import Path

RELEASE = "a9c57b8"
ROOT = Path(__file__).resolve().parents[1]


@cache
def _checkout() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="creditcvar-release-")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    for source in (ROOT, Path(folder.name)):
        compileall.compile_dir(source / "src", quiet=1)
    return folder


def root_of(released: bool) -> Path:
    """The checkout of the release, or of today's code."""
    return Path(_checkout().name) if released else ROOT


def python(*arguments: object, released: bool, folder: Path | None = None) -> str:
    """Run Python on the release's code or on today's, and return what it prints."""
    source = root_of(released) / "src"
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return done.stdout
