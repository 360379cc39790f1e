"""Reads bounds on the weights of a scenario matrix's positions."""

from collections.abc import Sequence

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import fold
from creditcvar.io.options import Options
from creditcvar.io.paths import File
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_fractions, read_labels
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table

_BOUND_HEADERS = {
    "position": ("position", "asset", "name", "ticker"),
    "min": ("min", "minimum", "lower", "minweight", "lowerbound"),
    "max": ("max", "maximum", "upper", "maxweight", "upperbound"),
}


def load_bounds(
    file: File, positions: Sequence[str], least: float = 0.0, most: float = np.inf
) -> tuple[Floats, Floats]:
    """Read each position's lower and upper weight, as fractions, from columns min and max.

    A position that is not listed, or a blank, gives `least` and `most`.
    """
    expected = Expected({key for keys in _BOUND_HEADERS.values() for key in keys})
    table = read_table(file, expected, Options(), ReadLog(str(file)))
    remedy = "A bounds file has the columns position, min and max."
    name = table.require(_BOUND_HEADERS["position"], remedy)
    low, high = table.find(_BOUND_HEADERS["min"]), table.find(_BOUND_HEADERS["max"])
    # No notes come back, so a misspelt min or max must not pass for a column to ignore.
    for column in range(len(table.headers)):
        if None in (low, high) and column not in (name, low, high) and table.has_numbers(column):
            raise InputError(f"{table.name}: {table.title(column)} is not known. {remedy}")
    if low is None and high is None:
        table.require(_BOUND_HEADERS["max"], remedy)
    names = read_labels(table, name, unique=True).tolist()
    index = {fold(position): column for column, position in enumerate(positions)}
    for row, label in enumerate(names):
        if fold(label) not in index:
            hint = suggest(label, positions)
            raise table.error(row, name, f"is not a position of the matrix. {hint}")
    listed = [index[fold(label)] for label in names]

    lower, upper = np.full(len(positions), least), np.full(len(positions), most)
    for bounds, side in ((lower, low), (upper, high)):
        if side is not None:
            stated = read_fractions(table, side, blank=True, infinite=True)[0]
            bounds[listed] = np.where(np.isnan(stated), bounds[listed], stated)
    for bounds, side in ((lower, low), (upper, high)):
        if side is not None and lower.min() >= 0:
            slips = np.isfinite(bounds[listed]) & (bounds[listed] > 1)
            table.refuse(slips, side, "is above 1. Weights are fractions: write 0.2 or 20%.")
    empty = (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
    table.refuse(empty[listed], name, "has a min above its max. Correct one of them.")
    return lower, upper
