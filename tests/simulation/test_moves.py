"""The kernel that draws rating moves, against each obligor's chances in a fixed economy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditcvar.model.credit import CreditModel
from creditcvar.portfolio.entities import GradeTransitions
from creditcvar.simulation.block import blocks_of
from creditcvar.simulation.simulator import Simulator
from tests.support import rated


def model_of(book, shock):
    given = GradeTransitions(book.migration.grade, book.migration.transitions)
    loadings = np.array([[0.6], [0.4], [-0.5]])
    return CreditModel(
        book.sector, book.default_probability, loadings, None, {0: shock}, migration=given
    )


@pytest.mark.parametrize("shock", [-9, -2.5, 0, 3])
@pytest.mark.parametrize("own_pds", [False, True])
def test_every_obligor_ends_in_each_state_as_often_as_it_should(own_pds, shock):
    book, count = rated.rated_book(150, own_pds=own_pds), 150_000
    model = model_of(book, shock)
    found = sum(
        np.bincount(block.events, minlength=150 * 8)
        for block in blocks_of(Simulator(model, count, 1))
    ).reshape(150, 8)
    assert not found[np.arange(150), model.own_state].any()
    found[np.arange(150), model.own_state] = count - found.sum(axis=1)

    loading, cuts = model.loadings[book.sector], stats.norm.ppf(rated.chances_at_or_below(book))
    below = stats.norm.cdf((cuts - loading * shock) / np.sqrt(1 - loading**2))
    expected = count * np.diff(below, axis=1, prepend=0, append=1)
    common = (expected > 30) & (expected < count - 30)
    scores = (found - expected)[common] / np.sqrt((expected * (1 - expected / count))[common])
    assert np.abs(scores).max() < 4.5
    assert np.mean(scores**2) < 1.25
    assert np.abs(found - expected)[~common].max() < 25


def test_defaults_are_those_without_migration_however_the_buffer_fills(monkeypatch):
    model = model_of(rated.rated_book(60), -2)
    block = Simulator(model, 2000, 1).block(0)
    alone = Simulator(replace(model, migration=None), 2000, 1).block(0)
    assert np.array_equal(block.events[block.events % 8 == 0] // 8, alone.events)
    monkeypatch.setattr("creditcvar.simulation.block._EVENTS_AT_ONCE", 50)
    assert np.array_equal(Simulator(model, 2000, 1).block(0).events, block.events)
