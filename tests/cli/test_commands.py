import json

import numpy as np
import pandas as pd
import pytest

from creditcvar.cli.main import main
from tests.support.reference import primal_optimum

LOSSES = pd.DataFrame(
    np.random.default_rng(0).normal(size=(200, 3)) * [1, 2, 3], columns=["a", "=b", "c"]
)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return call


@pytest.mark.parametrize(
    ("name", "word"),
    [("init", "synthetic"), ("check", "understood"), ("run", "frontier"), ("solve", "--bounds")],
)
def test_help(name, word, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert word in capsys.readouterr().out


def test_init_then_check_writes_nothing_more_and_overwrites_nothing(command, tmp_path):
    command("init bank")
    files = sorted(tmp_path.rglob("*"))
    report = command("check --directory bank")
    assert sorted(tmp_path.rglob("*")) == files
    for words in ("400 obligors on 481 rows", "119 observations", "12 solves", "synthetic"):
        assert words in report
    (tmp_path / "bank/data/loans.csv").write_text("mine")
    assert "nothing was written" in command("init bank", status=1)
    assert (tmp_path / "bank/data/loans.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("book: {file: missing.csv}", "missing.csv: no such file"),
        ("grid: {gamma: 1, factors: 33}", "γ²Σδ²"),
        (
            "grid: {factors: 6}\nfactors: {loadings: builtin:paper}",
            "6 factors, but the loadings have 5",
        ),
        ("policies: [{name: p, max_obligor_share: 0.0001}]", "the least is 0.0008881"),
    ],
)
def test_check_fails_with_one_message(command, tmp_path, study, message):
    (tmp_path / "s.yaml").write_text(study)
    (line,) = command("check --configfile s.yaml", status=1).splitlines()
    assert message in line


def test_solve_with_returns_probabilities_and_bounds(command, tmp_path):
    mass = np.random.default_rng(1).dirichlet(np.ones(200))
    (-LOSSES).assign(probability=mass).to_csv("m.csv", index=False)
    (tmp_path / "b.csv").write_text("position,min,max\nc,0.3,\n")
    flags = "--values returns --confidence 0.9 --max-weight 0.5 --bounds b.csv -o w.csv --json"
    answer = json.loads(command(f"solve m.csv {flags}"))
    expected = primal_optimum(LOSSES.to_numpy(), 0.9, mass, lower=[0, 0, 0.3], upper=0.5)
    assert answer["cvar"] == pytest.approx(expected)
    written = pd.read_csv("w.csv")
    assert written["position"].tolist() == ["a", "'=b", "c"]
    assert written["weight"].tolist() == pytest.approx(list(answer["weights"].values()))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--confidence 95", "write 0.95"),
        ("--max-weight 0.2", "maximums to 0.6"),
        ("-o m.csv", "is an input"),
        ("--max-weight 20", "write 0.2"),
    ],
)
def test_solve_refusals(command, flags, message):
    LOSSES.to_csv("m.csv", index=False)
    assert message in command(f"solve m.csv {flags}", status=1)
