"""Scenarios depend on the model and seed alone, and survive storage and the kernel's cache."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from creditcvar import InputError
from creditcvar.scenarios import simulator
from creditcvar.scenarios.aim import aim
from creditcvar.scenarios.block import Stream, blocks_of
from creditcvar.scenarios.model import DefaultModel, scaled_loadings
from creditcvar.scenarios.simulator import Simulator
from creditcvar.scenarios.store import StoredScenarios, write_scenarios
from creditcvar.storage import StoredFile
from tests.support import exact

MODEL = exact.small_model(2, 5)
LOSSES = np.full(len(exact.GROUP), 0.01)


def contents(source, threads=1):
    return [
        (b.offsets.tobytes(), b.defaults.tobytes(), np.asarray(b.likelihood_ratios).tolist())
        for b in blocks_of(source, threads)
    ]


@pytest.mark.parametrize("aimed", [False, True])
def test_threads_storage_and_buffer_size_change_nothing(aimed, tmp_path, monkeypatch):
    source = Simulator(MODEL, 40_000, 3, proposal=aim(MODEL, LOSSES, 0.99) if aimed else None)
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
    assert np.array_equal(np.concatenate(lists), source.block(0).defaults)


def test_seeds_and_streams_share_nothing():
    draws = [
        contents(Simulator(MODEL, 500, seed, stream=stream)) for seed in (0, 1) for stream in Stream
    ]
    assert len(set(map(str, draws))) == len(draws)


@pytest.mark.parametrize("aimed", [False, True])
def test_a_book_that_cannot_default(aimed):
    model = DefaultModel(np.zeros(3, int), np.zeros(3), np.array([[0.3]]))
    block = Simulator(
        model, 100, 1, proposal=aim(model, np.ones(3), 0.99) if aimed else None
    ).block(0)
    assert (len(block), len(block.defaults)) == (100, 0)
    assert not aimed or block.likelihood_ratios == pytest.approx(np.ones(100))


def test_too_much_common_variance_names_the_sector():
    with pytest.raises(InputError, match=r"'b'.*1\.037.*gamma to 0\.883"):
        scaled_loadings(np.array([[0.5, 0.5], [0.8, 0.8]]), ["a", "b"], 2, 0.9)
    assert scaled_loadings(np.ones((2, 3)), ["a", "b"], 3, 0.0).shape == (2, 0)


def test_the_kernel_is_compiled_once_and_again_if_its_cache_is_damaged(tmp_path):
    script = (
        "import sys; import numpy as np\n"
        "from creditcvar.scenarios.simulator import Simulator, DefaultModel\n"
        "model = DefaultModel(np.zeros(9, int), np.full(9, 0.1), np.array([[0.4]]))\n"
        "print('numba' in sys.modules if Simulator(model, 9, 1) else 0,"
        " Simulator(model, 999, 1).block(0).defaults.sum())"
    )

    def run():
        environment = os.environ | {"CREDITCVAR_CACHE": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", script], env=environment, text=True
        ).split()

    compiled, total = run()
    assert (compiled, run()) == ("True", ["False", total])
    (cached,) = tmp_path.iterdir()
    cached.write_bytes(cached.read_bytes()[:-20])
    assert run() == ["True", total]
