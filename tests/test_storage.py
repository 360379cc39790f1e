"""Stored files: those of each format open whole, and damaged or newer ones are refused."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from creditcvar.core.errors import DamagedFileError, StoredFileError
from creditcvar.io.stored import records as storage
from creditcvar.io.stored.atomic import FORMAT_VERSION, replacing
from creditcvar.io.stored.records import StoredFile, write_record
from creditcvar.io.stored.scenarios import StoredScenarios
from creditcvar.model.market import History, Loadings
from creditcvar.model.stress import AppliedStresses
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.entities import Entities
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import (
    ModelRisk,
    Recommendation,
    ReverseStresses,
    SeedOptimum,
    Stresses,
    Timings,
)
from creditcvar.risk.assessment import Assessment
from creditcvar.simulation.proposal import Proposal

STORED = Path(__file__).parent / "stored"
RECORDS = {
    "load_indices": History,
    "factor_analysis": Loadings,
    "load_obligors": Entities,
    "load_positions": Positions,
    "apply_policy": Constraints,
    "pilot": Proposal,
    "solve": SeedOptimum,
    "recommend": Recommendation,
    "assess_today": Assessment,
    "stress": Stresses,
    "apply_stresses": AppliedStresses,
    "reverse_stress": ReverseStresses,
    "model_risk": ModelRisk,
    "time_solves": Timings,
}
FIRST_FORMAT = {"assess_today": 2, "apply_stresses": 3, "reverse_stress": 3}


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request):
    return STORED / f"format{request.param}"


def contents(path):
    """Every value, as Arrow and JSON alone read them; in text, so that NaN equals itself."""
    (row,) = pq.read_table(path).to_pylist()

    def leaves(value):
        if isinstance(value, dict):
            value = row[value["$array"]] if "$array" in value else list(value.values())
        return [x for item in value for x in leaves(item)] if isinstance(value, list) else [value]

    return Counter(map(repr, leaves(json.loads(bytes(row["outline"])))))


@pytest.mark.parametrize(("rule", "kind"), RECORDS.items())
def test_a_record_opens_with_nothing_lost(folder, rule, kind, tmp_path):
    if int(folder.name.removeprefix("format")) < FIRST_FORMAT.get(rule, 1):
        pytest.skip("that format had no such record")
    file = StoredFile(folder / f"{rule}.parquet")
    assert file.header["rule"] == rule
    assert file.header.keys() >= {"settings", "input_hashes", "package_version", "digest"}
    write_record(tmp_path / "again.parquet", file.record(kind), {})
    assert contents(tmp_path / "again.parquet") >= contents(file.path)


@pytest.mark.parametrize("rule", ["simulate", "simulate_tail"])
def test_scenarios_open_whole(folder, rule):
    path = folder / f"{rule}.parquet"
    scenarios, rows = StoredScenarios(StoredFile(path)), pq.read_table(path).to_pydict()
    assert (scenarios.seed, scenarios.block_sizes) == (1, [200])
    block = scenarios.block(0)
    assert [list(row) for row in np.split(block.events, block.offsets[1:-1])] == rows["defaults"]
    assert any(rows["defaults"])
    ratios = block.likelihood_ratios
    assert ratios is None if rule == "simulate" else list(ratios) == rows["likelihood_ratio"]


def test_a_table_opens_and_agrees_with_its_record(folder):
    (row,) = StoredFile(folder / "aggregate.parquet").table().to_pylist()
    optimum = StoredFile(folder / "solve.parquet").record(SeedOptimum)
    assert (row["policy"], row["gamma"], row["cvar_mean"]) == ("house", 0.3, optimum.cvar)
    assert optimum.shares.sum() == pytest.approx(1)


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(storage, "FORMAT_VERSION", FORMAT_VERSION + 1)
        write_record(tmp_path / "new.parquet", {}, {})
    with pytest.raises(
        StoredFileError, match=r"new\.parquet has format version .* Upgrade"
    ) as error:
        StoredFile(tmp_path / "new.parquet")
    assert not isinstance(error.value, DamagedFileError)  # which a job would remove


def test_another_programs_file_is_refused(tmp_path):
    pq.write_table(pa.table({"a": [1]}), tmp_path / "other.parquet")
    with pytest.raises(StoredFileError, match="not written by creditcvar"):
        StoredFile(tmp_path / "other.parquet")


def read_all(path):
    file = StoredFile(path)
    return file.header, [file.group(i) for i in range(len(file.group_sizes))], file.table()


@pytest.mark.parametrize("rule", ["simulate_tail", "model_risk"])
def test_no_cut_or_flipped_bit_gives_other_numbers(rule, tmp_path):
    source, path = STORED / "format1" / f"{rule}.parquet", tmp_path / "damaged.parquet"
    content = source.read_bytes()
    whole = read_all(source)
    for length in (0, 3, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(DamagedFileError):
            read_all(path)
    for place in range(len(content)):
        flipped = content[place] ^ 1 << place % 8
        path.write_bytes(content[:place] + bytes([flipped]) + content[place + 1 :])
        try:
            found = read_all(path)
        except StoredFileError:
            continue
        assert found == whole, place


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as draft:
        draft.write_text("half")
        raise OSError("full")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_released_folders_records_open_whole(tmp_path):
    paths = list((STORED.parent / "released").glob("*/study/results/work/**/*.parquet"))
    records = [file for file in map(StoredFile, paths) if file.header["rule"] in RECORDS]
    assert {file.header["rule"] for file in records} == {
        rule for rule in RECORDS if FIRST_FORMAT.get(rule, 1) < 3
    }
    for file in records:
        if "table" not in file.header:
            write_record(tmp_path / "again.parquet", file.record(RECORDS[file.header["rule"]]), {})
            assert contents(tmp_path / "again.parquet") >= contents(file.path), file.path
