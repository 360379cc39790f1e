"""Programs, studies and folders from each release keep working."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.version import Version

from creditcvar.storage import StoredFile
from tests.released.interface import interface
from tests.support.workflow import make_tables, run, table

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
NOW = interface()
WIDENED = {"solver.method": "auto"}
"""Defaults that give the released result, or a better one."""
RANKED_BY_ROUNDING = "effective_tail_scenarios"
"""The release let rounding rank the scenarios tied at VaR, so its figure varies with the host."""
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


def test_every_stored_file_opens(release):
    paths = list((release / "study" / "results" / "work").rglob("*.parquet"))
    assert len(paths) > 50
    for path in paths:
        assert StoredFile(path).table().num_columns


def has_older_libraries(then):
    used = json.loads((then / "results" / "manifest.json").read_bytes())["versions"]
    return any(Version(version(n)) < Version(used[n]) for n in ("numpy", "scipy", "ortools"))


def test_a_released_folder_runs_again_to_the_same_numbers(release, tmp_path):
    then = release / "study"
    folder = shutil.copytree(then, tmp_path / "study")
    done = run(folder, None, "all", "frontier", "algorithm_study")
    assert "amaged" not in done.stdout
    for path in (then / "results" / "tables").glob("*.csv"):
        old = table(then, path.stem).drop(columns=TIMES, errors="ignore")
        if path.stem == "solves":  # under max_cvar the release's bound was wrong
            old, new = (t.query("policy != 'capped'") for t in (old, table(folder, "solves")))
        else:
            new = table(folder, path.stem)
        if RANKED_BY_ROUNDING in old:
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
