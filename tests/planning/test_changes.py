"""Each kind of edit: which jobs it reruns, and that the tables then equal a first run's."""

import shutil
from collections import Counter

import pytest
import yaml

from tests.support.workflow import (
    edit,
    fresh_numbers,
    make_tables,
    numbers,
    starter,
    table,
    tiny,
)

BUDGET, CAPPED = (
    {"name": "budget"},
    {"name": "capped", "max_sector_share": 0.3, "max_turnover": 0.5},
)
BOTH = {"policies": [BUDGET, CAPPED]}
MEASURING = Counter(assess_today=1, recommend=2, model_risk=2, aggregate=1)
SOLVING = MEASURING + Counter(solve=2)
LENDING = SOLVING + Counter(load_positions=1)
ONE_POLICY = Counter(apply_policy=1, solve=1, recommend=1, model_risk=1, aggregate=1)
FACTORS = Counter(factor_analysis=1, factor_tables=1, simulate=1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = starter(tmp_path_factory.mktemp("made"))
    make_tables(folder, tiny(**BOTH))
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "study")


@pytest.fixture
def rerun(folder, tmp_path_factory):
    def checked(**changes):
        study = tiny(**BOTH | changes)
        done = make_tables(folder, study)
        assert numbers(folder) == fresh_numbers(folder, study, tmp_path_factory.mktemp("fresh"))
        return done

    return checked


@pytest.mark.parametrize(
    "text",
    [
        "{}",
        "confidence: 0.99",
        "solver: {method: auto}",
        "grid: {gamma: [0.30]}",
        "grid: {gamma: 3e-1, seeds: 1}",
        "policies: [{name: budget}, {max_turnover: 0.50, max_sector_share: 0.3, name: capped}]",
    ],
)
def test_the_same_study_in_other_words_runs_nothing(folder, text):
    for path in (folder / "data").iterdir():
        path.touch()
    study = tiny(**BOTH | yaml.safe_load(text))
    assert not make_tables(folder, dict(reversed(study.items())))


def test_a_seed_added_and_removed(folder, rerun):
    assert rerun(grid={"seeds": [1, 2]}) == SOLVING + Counter(simulate=1)
    assert rerun(grid={"seeds": [2]}) == MEASURING
    assert set(table(folder, "solves").seed) == {2}


def test_a_gamma_added_and_removed(folder, rerun):
    assert rerun(grid={"gamma": [0.3, 0.4]}) == SOLVING + Counter(simulate=1)
    assert rerun(grid={"gamma": [0.4]}) == Counter(model_risk=2, aggregate=1)
    assert set(table(folder, "summary").gamma) == {0.4}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"policies": [BUDGET, CAPPED | {"max_sector_share": 0.25}]}, ONE_POLICY),
        (
            {"policies": [BUDGET, CAPPED | {"max_sector_share": 0.5, "max_turnover": 0.3}]},
            ONE_POLICY,
        ),
        ({"confidence": 0.95}, SOLVING),
        ({"model": {"lgd": 0.3}}, LENDING),
        ({"model": {"lgd_std": 0.2}}, SOLVING),
        ({"model": {"copula": "t", "degrees_of_freedom": 5}}, SOLVING + Counter(simulate=1)),
        ({"factors": {"method": "ml"}}, SOLVING + FACTORS),
        ({"sampling": "importance"}, SOLVING + Counter(pilot=2, simulate_tail=2)),
        (
            {"stress": [{"name": "bad", "pd_multiplier": 2}]},
            Counter(apply_stresses=1, stress_today=1, stress=2, aggregate=1),
        ),
    ],
    ids=["limit", "swap", "confidence", "lgd", "lgd_std", "copula", "method", "sampling", "stress"],
)
def test_a_changed_setting_reruns_what_rests_on_it(folder, rerun, changes, expected):
    before = numbers(folder)
    assert rerun(**changes) == expected
    assert numbers(folder) != before
    make_tables(folder, tiny(**BOTH))
    assert numbers(folder) == before


def test_a_policy_under_importance_sampling_reruns_only_its_own_work(rerun):
    rerun(sampling="importance")
    done = rerun(sampling="importance", policies=[BUDGET, CAPPED | {"max_turnover": 0.1}])
    assert done == ONE_POLICY + Counter(pilot=1, simulate_tail=1)


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("ratings", "BB,0.01,0.02", "BB,0.01,0.03", LENDING),
        ("loans", "2070000", "9070000", LENDING + Counter(apply_policy=1)),
        ("ratings", "BB,0.01,", "BB,0.02,", LENDING + Counter(load_obligors=1, simulate=1)),
    ],
    ids=["margin", "exposure", "pd"],
)
def test_a_file_edited_under_an_older_date(folder, rerun, name, old, new, expected):
    before = numbers(folder)
    edit(folder / "data" / f"{name}.csv", old, new)
    assert rerun() == expected
    assert numbers(folder) != before


def test_a_new_column_of_the_tape_reruns_only_what_selects_by_it(folder, rerun):
    lines = (tape := folder / "data" / "loans.csv").read_text(encoding="utf-8").splitlines()
    desks = ["desk", *("NS"[row % 2] for row in range(len(lines) - 1))]
    tape.write_text("".join(f"{a},{b}\n" for a, b in zip(lines, desks, strict=True)))
    policies = [BUDGET, CAPPED | {"max_share_by": {"desk": 0.55}}]
    assert rerun(policies=policies) == ONE_POLICY
    stress = [{"name": "bad", "pd_multiplier": 2, "where": {"desk": "N"}}]
    done = rerun(policies=policies, stress=stress)
    assert done == Counter(apply_stresses=1, stress_today=1, stress=2, aggregate=1)


def test_a_tape_saved_another_way_runs_nothing(folder):
    tape = folder / "data" / "loans.csv"
    tape.write_text(tape.read_text(encoding="utf-8").replace(",", "\t"), encoding="utf-16")
    assert not make_tables(folder, tiny(**BOTH))


def test_an_edited_index_history_leaves_the_book_alone(folder, rerun):
    path = folder / "data" / "indices.csv"
    edit(path, path.read_text(encoding="utf-8").splitlines()[-1] + "\n", "")
    assert rerun() == SOLVING + FACTORS + Counter(load_indices=1)


def test_a_stored_file_put_back_from_another_study_is_made_again(made, folder, rerun):
    rerun(confidence=0.9)
    solves = "results/work/solves"
    shutil.copytree(made / solves, folder / solves, dirs_exist_ok=True)
    assert rerun(confidence=0.9) == Counter(solve=2)
