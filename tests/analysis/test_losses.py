from dataclasses import replace

import numpy as np
import pytest

from creditcvar.portfolio.positions import positions_of
from creditcvar.risk import losses
from creditcvar.simulation.simulator import Simulator
from tests.support import exact


@pytest.mark.parametrize(("budget", "draws"), [(10**9, 4), (900_000, 4), (0, 7)])
def test_losses_are_the_same_whatever_is_kept_in_memory(budget, draws, monkeypatch):
    """As losses; as obligors' numbers; or, but for the first block, not at all."""
    model = replace(
        exact.small_model(1), default_probability=3 * exact.small_model(1).default_probability
    )
    source, drawn = Simulator(model, 4 * 16_384, 1), []
    positions = positions_of(exact.small_book())
    expected = losses.ScenarioLosses(source, positions, replace(source.model, lgd_std=0.2)).product(
        np.ones(3)
    )
    block = source.block
    monkeypatch.setattr(source, "block", lambda index: drawn.append(index) or block(index))
    monkeypatch.setattr(losses, "MEMORY_BUDGET", budget)
    matrix = losses.ScenarioLosses(source, positions, replace(source.model, lgd_std=0.2))
    for _ in range(2):
        assert np.array_equal(matrix.product(np.ones(3)), expected)
    assert len(drawn) == draws
