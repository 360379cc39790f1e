"""Whole studies name by name, beside the first release. Needs the git history."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import heading, row, timed
from benchmarks.workflow import COLUMNS, study, write_tape

_RELEASE = "deecd6c"
_POLICY = {"max_turnover": 0.2, "position_range": {"min": 0, "max": 2}, "max_sector_share": 0.1}
_STUDY = {
    "book": {"file": "tape.csv", "level": "obligor"},
    "factors": {"loadings": "builtin:paper"},
    "grid": {"factors": [5], "gamma": [0.45], "seeds": [1]},
    "policies": [{"name": "house", **_POLICY}],
}


def released_seconds(folder: Path) -> float:
    """The study that is in `folder`, run afresh by the release, whose kernel is compiled first."""
    code, work = folder / "release", folder / "work"
    subprocess.run(["git", "clone", "-q", Path(__file__).parent.parent, code], check=True)
    subprocess.run(["git", "checkout", "-q", _RELEASE], cwd=code, check=True)
    work.mkdir()
    (work / "tape.csv").symlink_to(folder / "tape.csv")
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(code / "src")}, "check": True}
    warm_up = "import creditcvar as c; c.simulate(c.load_book(), scenarios=100)"
    subprocess.run([sys.executable, "-c", warm_up], **options)
    command = [sys.executable, "-m", "creditcvar", "run", "tables", "--cores", "2"]
    command += ["--configfile", str(folder / "study.yaml")]
    return timed(lambda: subprocess.run(command, stderr=subprocess.DEVNULL, **options))[0]


def main() -> None:
    heading("Name by name, through the workflow", "Study", *COLUMNS)
    seconds = {}
    for names, target in ((2000, "tables"), (100_000, "tables"), (100_000, "all")):
        with tempfile.TemporaryDirectory() as name:
            write_tape(Path(name, "tape.csv"), names, lumpiness=1.5)
            title = f"{names:,} names, to the {'tables' if target == 'tables' else 'report'}"
            seconds[names, target] = study(title, _STUDY, Path(name), target)
            if names == 2000:
                released = released_seconds(Path(name))
                row(f"2,000 names, to the tables, by {_RELEASE}", f"{released:.1f}", *[""] * 4)
    small, large = (released / seconds[names, "tables"] for names in (2000, 100_000))
    print(
        f"\nThe release's time over ours: {small:.1f} for 2,000 names; {large:.1f} against 100,000."
    )
