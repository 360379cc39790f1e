"""Programs, studies and folders from each release keep working."""

import json
import runpy
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.version import Version

from creditcvar.bundle import ROOT
from creditcvar.io.stored.records import StoredFile
from tests.released.interface import interface
from tests.support.workflow import TINY, make_tables, run, starter, table

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
NOW = interface()
WIDENED = {"solver.method": "auto"}
"""Defaults that give the released result, or a better one."""
RANKED_BY_ROUNDING = "effective_tail_scenarios"
"""The release let rounding rank the scenarios tied at VaR, so its figure varies with the host."""
BY_BAND = ("--config", "solver={method: band}")
"""What `auto` ran in these studies. It now gives a better answer where it finds one."""
CORRECTED = [
    *("current_contribution_se", "recommended_contribution_se", "incremental_cvar_se"),
    *("break_even_margin", "gain_kept"),
]
"""They left out VaR's error, regulatory capital and common scenarios. `worked_book` checks them."""
WITHOUT_AVX512 = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(
        feature
        for feature in np.show_config("dicts")["SIMD Extensions"].get("found", ())
        if feature.startswith(("X86_V4", "AVX512"))
    )
}
"""The folders were made without it. It sorts tied losses otherwise, in the releases' code too."""
TIMES = ["seconds", "lp_seconds", "check_seconds", "total_seconds"]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text(encoding="utf-8"))


def by_position(parameters):
    return [parameter for parameter in parameters if parameter[1] != "KEYWORD_ONLY"]


def test_names_members_and_signatures(promised):
    for name, then in promised["names"].items():
        now = NOW["names"][name]
        assert set(then["members"]) <= set(now["members"]), name
        assert set(then["bases"]) <= set(now["bases"]), name
        for method, old in then["calls"].items():
            new, place = now["calls"][method], f"{name}.{method}"
            assert by_position(new)[: len(by_position(old))] == by_position(old), place
            assert all(parameter in new for parameter in old), place
            assert all(len(added) == 3 for added in new if added not in old), place


@pytest.mark.parametrize("part", ["flags", "keys"])
def test_flags_and_study_keys(promised, part):
    for name, then in promised[part].items():
        now = NOW[part][name]
        assert set(then["choices"]) <= set(now["choices"]), name
        assert now["default"] == WIDENED.get(name, then["default"]), name


def test_rule_names_and_their_outputs(promised):
    for name, outputs in promised.get("rules", {}).items():
        assert set(outputs) <= set(NOW["rules"][name]), name


def test_a_copied_cluster_profile_still_finds_its_commands():
    """The manual has users copy the profiles from `ROOT`, and theirs name this module."""
    assert (ROOT / "profiles" / "cluster" / "config.yaml").is_file()
    command = [sys.executable, "-P", "-m", "creditcvar.planning.queues", "cancel", "1"]
    done = subprocess.run(command, env={"CREDITCVAR_QUEUE": "none"}, capture_output=True, text=True)
    assert done.stdout.startswith("CREDITCVAR_QUEUE is 'none'")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", ["readme", "api", "tutorial"])
def test_the_programs_of_the_manual(release, page, monkeypatch):
    """Each asserts its own results. The tutorial's reads the results folder."""
    monkeypatch.chdir(release / "study")
    if (release.name, page) == ("deecd6c", "tutorial"):  # its policies all seek the least CVaR
        monkeypatch.setattr(pd, "read_csv", lambda p, f=pd.read_csv: f(p).query("policy=='house'"))
    assert runpy.run_path(release / "programs" / f"{page}.py")


def test_the_programs_on_factors(release, tmp_path, monkeypatch):
    monkeypatch.chdir(starter(tmp_path) / "data")
    levels = pd.read_csv("indices.csv", index_col=0, comment="#")
    first, _, second = (release / "programs" / "factors.py").read_text().partition("eigenvalues\n")
    pd.DataFrame({"series": levels.columns, "sector": levels.columns}).to_csv(
        "sectors.csv", index=False
    )
    exec(first + "eigenvalues", scope := {})
    assert scope["loadings"].values.shape == (levels.shape[1], 5)
    levels.pct_change().corr().to_csv("sectors.csv")
    exec(second, scope)
    assert scope["loadings"].values.shape[1] == (3 if second else 5)


def test_the_workflow_as_a_module_of_the_manual(release, tmp_path):
    shutil.copy(release / "programs" / "Snakefile", starter(tmp_path))
    (tmp_path / "parent.yaml").write_text(yaml.safe_dump({"credit": TINY}))
    command = [sys.executable, "-m", "snakemake", "--dry-run", "--configfile", "parent.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "credit_report_page" in done.stdout


def test_every_stored_file_opens(release):
    paths = list((release / "study" / "results" / "work").rglob("*.parquet"))
    assert len(paths) > 50
    for path in paths:
        assert StoredFile(path).table().num_columns


def has_older_libraries(then):
    used = json.loads((then / "results" / "manifest.json").read_bytes())["versions"]
    return any(Version(version(n)) < Version(used[n]) for n in ("numpy", "scipy", "ortools"))


def blend_lgds(path):
    """Give each loan its obligor's mean LGD, which that release wrongly did under `lgd_std`."""
    tape = pd.read_csv(path, comment="#")
    sums = tape.assign(loss=tape["lgd"] * tape["exposure"]).groupby("obligor")
    tape["lgd"] = sums["loss"].transform("sum") / sums["exposure"].transform("sum")
    tape.to_csv(path, index=False)


def test_a_released_folder_runs_again_to_the_same_numbers(release, tmp_path):
    then = release / "study"
    folder = shutil.copytree(then, tmp_path / "study")
    is_early = release.name in ("deecd6c", "a9c57b8")
    if release.name == "deecd6c":
        blend_lgds(folder / "data" / "loans.csv")
    targets = "all", "risk", "frontier", "algorithm_study"
    done = run(folder, None, *targets, *BY_BAND * is_early, env=WITHOUT_AVX512)
    assert "amaged" not in done.stdout
    for path in (then / "results" / "tables").glob("*.csv"):
        old = table(then, path.stem).drop(columns=[*TIMES, *CORRECTED * is_early], errors="ignore")
        if (release.name, path.stem) == ("deecd6c", "solves"):  # its bound under max_cvar was wrong
            old, new = (t.query("policy != 'capped'") for t in (old, table(folder, "solves")))
        else:
            new = table(folder, path.stem)
        if release.name == "deecd6c" and RANKED_BY_ROUNDING in old:
            assert list(new[RANKED_BY_ROUNDING]) == pytest.approx(
                list(old.pop(RANKED_BY_ROUNDING)), rel=0.2
            )
        if path.stem == "frontier" and has_older_libraries(then):
            # Their rounding aims one holdout sample differently, in the release's own code too.
            error = old.pop("holdout_cvar_se")
            assert ((new["holdout_cvar"] - old.pop("holdout_cvar")).abs() < error).all()
        pd.testing.assert_frame_equal(new[list(old)], old, rtol=1e-7, atol=1e-9, obj=path.stem)

    old, new = (json.loads((f / "results/manifest.json").read_bytes()) for f in (then, folder))
    assert old.keys() <= new.keys()
    columns = json.loads((release / "columns.json").read_text(encoding="utf-8"))
    assert set(columns["tail_positions"]) <= set(table(folder, "tail_positions"))


def test_the_comparison_with_the_paper_keeps_its_columns(release, tmp_path):
    paper = yaml.safe_load((Path(__file__).parents[2] / "config" / "paper.yaml").read_text())
    make_tables(tmp_path, paper | {"grid": {"factors": [0], "seeds": [1]}})
    columns = json.loads((release / "columns.json").read_text(encoding="utf-8"))
    for name in ("paper_comparison", "paper_scores"):
        assert set(columns[name]) <= set(table(tmp_path, name))
