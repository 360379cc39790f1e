"""Scenarios depend on the model and seed alone, and survive storage and the kernel's cache."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcvar import InputError, StoredFileError
from creditcvar.io.stored.records import StoredFile
from creditcvar.io.stored.scenarios import StoredScenarios, WithFactorDraws, write_scenarios
from creditcvar.model.credit import CreditModel
from creditcvar.model.loadings import entity_loadings
from creditcvar.model.market import Loadings
from creditcvar.portfolio.entities import Entities
from creditcvar.simulation import simulator
from creditcvar.simulation.block import Stream, blocks_of
from creditcvar.simulation.cross_entropy import fit_proposal
from creditcvar.simulation.simulator import Simulator
from tests.support import exact

MODEL = exact.small_model(2, 5)
LOSSES = np.full(len(exact.GROUP), 0.01)


def contents(source, threads=1):
    return [
        (b.offsets.tobytes(), b.events.tobytes(), np.asarray(b.likelihood_ratios).tolist())
        for b in blocks_of(source, threads)
    ]


@pytest.mark.parametrize("aimed", [False, True])
def test_threads_storage_and_buffer_size_change_nothing(aimed, tmp_path, monkeypatch):
    source = Simulator(
        MODEL, 40_000, 3, proposal=fit_proposal(MODEL, LOSSES, 0.99) if aimed else None
    )
    expected = contents(source)
    assert sum(source.block_sizes) == 40_000
    assert contents(source, threads=3) == expected
    write_scenarios(tmp_path / "s.parquet", source, {}, threads=2)
    assert contents(StoredScenarios(StoredFile(tmp_path / "s.parquet"))) == expected
    monkeypatch.setattr(simulator, "_DRAWS_AT_ONCE", 3)
    assert contents(source) == expected


def test_any_parquet_reader_sees_a_list_of_obligors_per_scenario(tmp_path):
    source = Simulator(MODEL, 500, 3)
    write_scenarios(tmp_path / "s.parquet", source, {})
    lists = pd.read_parquet(tmp_path / "s.parquet")["defaults"]
    assert np.array_equal(lists.map(len), np.diff(source.block(0).offsets))
    assert np.array_equal(np.concatenate(lists), source.block(0).events)


def test_seeds_and_streams_share_nothing():
    draws = [
        contents(Simulator(MODEL, 500, seed, stream=stream)) for seed in (0, 1) for stream in Stream
    ]
    assert len(set(map(str, draws))) == len(draws)


@pytest.mark.parametrize("aimed", [False, True])
def test_a_book_that_cannot_default(aimed):
    model = CreditModel(np.zeros(3, int), np.zeros(3), np.array([[0.3]]))
    block = Simulator(
        model, 100, 1, proposal=fit_proposal(model, np.ones(3), 0.99) if aimed else None
    ).block(0)
    assert (len(block), len(block.events)) == (100, 0)
    assert not aimed or block.likelihood_ratios == pytest.approx(np.ones(100))


def test_too_much_common_variance_names_the_sector():
    entities = Entities(("x", "y"), ("a", "b"), np.arange(2), np.full(2, 0.01))
    loadings = Loadings(("a", "b"), np.array([[0.5, 0.5], [0.8, 0.8]]))
    with pytest.raises(InputError, match=r"'b'.*1\.037.*gamma to 0\.883"):
        entity_loadings(entities, loadings, 2, 0.9)
    assert entity_loadings(entities, loadings, 2, 0.0)[0].shape == (2, 0)


@pytest.mark.parametrize("aimed", [False, True])
def test_stored_scenarios_get_back_the_economies_that_caused_them(aimed, tmp_path):
    model = exact.small_model(1)
    drawn = Simulator(
        model, 16_000, 3, proposal=fit_proposal(model, LOSSES, 0.99) if aimed else None
    )
    write_scenarios(tmp_path / "s.parquet", drawn, {})
    stored = StoredScenarios(StoredFile(tmp_path / "s.parquet"))
    block = WithFactorDraws(stored, model, drawn.proposal).block(0)
    weights = block.likelihood_ratios if aimed else np.ones(len(block))
    # Given the economy, defaults less their expected number average 0 against any function of it.
    factor, loading = block.factor_draws[:, 0], exact.LOADINGS[1][0, 0]
    chance = stats.norm.cdf(
        (stats.norm.ppf(exact.PD[0]) - loading * factor) / np.sqrt(1 - loading**2)
    )
    surprise = (block.totals(exact.GROUP == 0) - exact.SIZES[0] * chance) * factor * weights
    assert abs(surprise.mean()) < 4 * surprise.std() / np.sqrt(len(block))
    with pytest.raises(StoredFileError, match="another model or seed"):
        WithFactorDraws(stored, exact.small_model(2)).block(0)


def test_the_kernel_is_compiled_once_and_again_if_its_cache_is_damaged(tmp_path):
    script = (
        "import numpy as np\n"
        "from creditcvar.simulation.simulator import Simulator, CreditModel, draw_defaults\n"
        "model = CreditModel(np.zeros(9, int), np.full(9, 0.1), np.array([[0.4]]))\n"
        "total = Simulator(model, 999, 1).block(0).events.sum()\n"
        "print(len(draw_defaults.stats.cache_hits), total)"
    )

    def run(cache=tmp_path):
        environment = os.environ | {"CREDITCVAR_CACHE": str(cache)}
        return subprocess.check_output(
            [sys.executable, "-c", script], env=environment, text=True
        ).split()

    hits, total = run()
    assert hits == "0"
    for cached in tmp_path.rglob("*.nb?"):
        cached.write_bytes(cached.read_bytes()[:-20])
    assert [run(), run(), run(os.devnull)] == [["0", total], ["1", total], ["0", total]]
    assert not list(Path(simulator.__file__).parent.rglob("*.nbi"))


def test_a_kernel_follows_a_change_to_a_helper_in_another_file(tmp_path):
    (tmp_path / "main.py").write_text(
        "from creditcvar.core.compiled import kernel\nfrom helper import value\n"
        "@kernel\ndef add(x: int):\n    return x + value()\nprint(add(1))"
    )
    for value in (1, 20):
        (tmp_path / "helper.py").write_text(
            "from creditcvar.core.compiled import inlined\n"
            f"@inlined\ndef value():\n    return {value}"
        )
        environment = os.environ | {"CREDITCVAR_CACHE": str(tmp_path / "cache")}
        printed = subprocess.check_output([sys.executable, tmp_path / "main.py"], env=environment)
        assert int(printed) == 1 + value
