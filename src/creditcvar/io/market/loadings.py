"""Reads factor loadings from a file."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.options import Options, read_options
from creditcvar.io.paper import published_loadings
from creditcvar.io.paths import Source, builtin_name, source_name
from creditcvar.io.read_log import ReadLog, issuing_warnings
from creditcvar.io.tables.cells import read_fractions, read_labels
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.table import Table
from creditcvar.io.tables.words import SECTOR_HEADERS
from creditcvar.model.market import Loadings

_FACTOR = re.compile(r"(?:factor|f|pc|loading|component|因子|第)(\d+)(?:因子)?")


@issuing_warnings
def load_loadings(file: Source, *, read: Mapping[str, Any] | None = None) -> Loadings:
    """Read each sector's loadings on the systematic factors.

    Parameters
    ----------
    file : path, DataFrame or Arrow table
        A table, in any format, with a row per sector and the columns sector, factor_1,
        factor_2 and so on. A loading is the sector's correlation with a factor, from -1 to 1.
        "builtin:paper" gives the paper's Table 4.
    read : mapping or None, default None
        How to read the file, with the keys of the study's `factors.read`, such as
        ``{"sheet": "Loadings"}``. Whatever is left out is detected.

    Returns
    -------
    Loadings
        `values` has shape (sectors, factors), and `sectors` is in natural order, with G2 before
        G10. `eigenvalues` is None except for "builtin:paper". `notes` says how the file was read,
        and warns of a sector whose squared loadings add up to more than 1.02.

    Raises
    ------
    InputError
        If `read` is invalid, the file is missing or ambiguous, a sector repeats, the factors'
        numbers have a gap, or a loading is blank or outside -1 to 1.

    Examples
    --------
    >>> load_loadings("builtin:paper").values.shape
    (13, 5)
    """
    if builtin_name(file, ["builtin:paper"], "factors.loadings"):
        return published_loadings()

    with ReadLog(source_name(file, "loadings")) as log:
        return _read_loadings(file, read_options(read, "factors.read"), log)


def _read_loadings(file: Source, options: Options, log: ReadLog) -> Loadings:
    expected = Expected(
        {*SECTOR_HEADERS, "factor1", "factor2", "f1", "f2", "pc1", "pc2"}, ["factor1"]
    )
    table = read_table(file, expected, options, log)
    sector = table.find(SECTOR_HEADERS) or 0
    columns = _factor_columns(table, sector)
    sectors = read_labels(table, sector, unique=True)
    values = np.column_stack([read_fractions(table, column)[0] for column in columns])
    for column, loadings in zip(columns, values.T, strict=True):
        table.refuse(
            np.abs(loadings) > 1,
            column,
            "is outside -1 to 1. A loading is a correlation: write 0.85 for 85%.",
        )
    values = values[np.argsort(sectors.codes)]
    log.say(
        f"loadings of {counted(len(values), 'sector')} from {table.title(sector)}, on "
        f"{counted(len(columns), 'factor')}: {listing([table.headers[c] for c in columns])}."
    )
    table.report_unused([sector, *columns])
    if excess := [sectors.labels[g] for g in np.flatnonzero((values**2).sum(axis=1) > 1.02)]:
        log.warn(
            f"the squared loadings of {listing(excess)} add up to more than 1, which correlations "
            "with independent factors cannot. Check them."
        )
    return Loadings(sectors.labels, values, notes=log.notes())


def _factor_columns(table: Table, sector: int) -> list[int]:
    """Find the numbered factors' columns in order or, failing any, all the numeric columns."""
    others = [column for column in range(len(table.headers)) if column != sector]
    numbered = sorted((int(m[1]), c) for c in others if (m := _FACTOR.fullmatch(table.keys[c])))
    columns = [column for _, column in numbered]
    unlabelled = _FACTOR.fullmatch(table.keys[sector])
    if not unlabelled and [number for number, _ in numbered] != list(range(1, len(numbered) + 1)):
        raise InputError(
            f"{table.name} has the factors {listing([table.headers[c] for c in columns])}. "
            "Number them from 1, with no gap or repeat."
        )
    columns = columns or [c for c in others if table.headers[c] and table.has_numbers(c)]
    if not columns or unlabelled or all("." in h and looks_numeric(h) for h in table.headers[1:]):
        raise InputError(
            f"{table.name} has the headers {listing(table.headers)}. A loadings file needs a row "
            "per sector, under the headers sector, factor_1, factor_2 and so on."
        )
    table.refuse_repeated_headers(columns)
    return columns
