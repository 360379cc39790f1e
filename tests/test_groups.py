"""Distinct rows and values, beside NumPy's."""

import numpy as np
import pytest

from creditcvar.core.groups import distinct_rows, distinct_values


@pytest.mark.parametrize("count", [0, 1, 200])
@pytest.mark.parametrize("first_decides", [True, False])
def test_distinct_rows_and_values_are_numpys(count, first_decides):
    rows = np.random.default_rng(1).integers(0, 5, (count, 3))
    if first_decides:
        rows[:, 1:] = -rows[:, :1]
    _, first, number = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    assert [x.tolist() for x in distinct_rows(*rows.T)] == [first.tolist(), number.tolist()]
    assert distinct_values(rows[:, 0]).tolist() == np.unique(rows[:, 0]).tolist()
