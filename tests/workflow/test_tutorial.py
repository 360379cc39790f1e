"""The manual's commands and code, run as they stand."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import creditcvar
from tests.support.workflow import table

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def follow(page, folder, prelude=""):
    """Save each titled block as that file, and run the shell and Python blocks, in one shell."""
    blocks = BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))
    script = ["set -eu", prelude]
    for language, title, text in blocks:
        if title:
            script.append(f"printf %s {shlex.quote(text)} > {title}")
        elif language in ("sh", "python"):
            script.append(text if language == "sh" else f"python -c {shlex.quote(text)}")
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", "\n".join(script)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial(tmp_path):
    pytest.importorskip("linearmodels")
    assert "exposure 15,950,000.00" in follow("docs/tutorial.md", tmp_path)
    mybank = tmp_path / "mybank"
    assert 2 <= len(table(mybank, "trades")) <= 4
    assert "hedge" in set(table(mybank, "trades")["action"])
    assert table(mybank, "stress")["stress"].nunique() >= 2
    summary = table(mybank, "summary")
    assert (summary["holdout_cvar"] < summary["current_cvar"]).all()
    needed = table(mybank, "deals").set_index("obligor")["break_even_margin"]
    assert needed["0047"] > needed["0060"]
    assert len(table(tmp_path / "bank", "trades")) == 20
    assert len(table(tmp_path / "bank", "deals")) == 8
    assert table(tmp_path / "french", "allocations")["sector"].nunique() == 12


def test_the_readme(tmp_path):
    """`make` works in this environment on a smaller grid, and `pip` only says what it would do."""
    grid = "grid={factors: [1], gamma: [0.3], scenarios: [1000], seeds: [1]}"
    arguments = {
        "run": shlex.join(
            ["--directory", str(tmp_path), "--configfile", "config/config.yaml", "--config", grid]
        ),
        "test": "tests/report/test_tables_csv.py -k labels_stay_text -p no:cacheprovider",
    }
    make = shlex.join(["make", "-C", str(ROOT), "--old-file=install", f"BIN={BIN}"])
    cases = " ".join(
        f"{name}) command {make} {name} ARGS={shlex.quote(words)};;"
        for name, words in arguments.items()
    )
    prelude = (
        f'make() {{ case "$1" in {cases} *) exit 1;; esac; }}\n'
        f"pip() (cd {shlex.quote(str(ROOT))}; "
        'python -m pip "$@" --dry-run --no-deps --no-build-isolation)'
    )
    printed = follow("README.md", tmp_path, prelude)
    assert re.search(r"\b\d+ passed", printed)
    assert "Would install creditcvar" in printed
    assert set(table(tmp_path, "summary")["policy"]) == {"budget", "limits"}
    assert (tmp_path / "mybank/results/report.html").exists()


def test_the_api_page_runs_and_names_everything_public(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    page, scope = (ROOT / "docs/api.md").read_text(encoding="utf-8"), {}
    for _, _, code in BLOCK.findall(page):
        exec(code, scope)
    assert scope["allocation"].shares.sum() == pytest.approx(1)
    for name in creditcvar.__all__:
        assert getattr(creditcvar, name).__doc__
        assert re.search(rf"\b{name}\b", page), name


def test_every_link_in_the_manual_leads_somewhere():
    pages = [
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
        ROOT / "config/README.md",
        ROOT / "results/README.md",
    ]
    for page in pages:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                }
