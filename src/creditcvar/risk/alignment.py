"""Matching one value per scenario to the rows of the losses."""

from typing import Any

from creditcvar.core.errors import InputError, warn


def labels_of(table: Any) -> Any:
    """The index of a DataFrame or a Series; None for anything else."""
    return table.index if hasattr(table, "iloc") else None


def by_scenario(values: Any, scenarios: Any, name: str) -> Any:
    """A Series in the order of `scenarios`, the losses' index. Anything else is left as it is.

    An index of 0, 1, 2, ... on either side is no label, so the order then stands.
    """
    labels = labels_of(values)
    if labels is None or scenarios is None or labels.equals(scenarios):
        return values
    import pandas as pd

    row_numbers = pd.RangeIndex(len(scenarios))
    labelled = not labels.equals(row_numbers)
    unique = labels.is_unique and scenarios.is_unique
    rows = labels.get_indexer(scenarios) if unique else None
    matching = rows is not None and len(labels) == len(scenarios) and (rows >= 0).all()
    if matching and (labelled or not isinstance(labels, pd.RangeIndex)):
        return values.iloc[rows]
    if not labelled or (scenarios.equals(row_numbers) and len(labels) == len(scenarios)):
        if matching or labelled:
            warn(
                f"{name} is taken in row order, although its index differs from that of the "
                "losses. Give both the same index or, if the order is right, pass an array."
            )
        return values
    if rows is None:
        fault = "a label repeats"
    elif (rows < 0).any():
        fault = f"it has no value for scenario {scenarios[rows < 0].tolist()[0]!r}"
    else:
        fault = f"the losses have no scenario {labels[~labels.isin(scenarios)].tolist()[0]!r}"
    raise InputError(
        f"{name} is matched to the scenarios by label, but {fault}. Give it the index of the "
        "losses or, to match by row order, pass an array."
    )
