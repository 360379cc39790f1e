"""Reads `factors.sectors`, which says what index series make up each sector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.options import Options
from creditcvar.io.paths import Source, source_name
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_labels, read_numbers
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table
from creditcvar.io.tables.words import SECTOR_HEADERS

_SERIES_HEADERS = ("series", "code", "symbol", "ticker", "index", "name")
_WEIGHT_HEADERS = ("weight", "weights", "share")


@dataclass(frozen=True)
class SectorMap:
    """Sectors as weighted composites of series."""

    sectors: tuple[str, ...]
    members: tuple[tuple[int, str, float], ...]
    """Each member is the index of a sector, the matching key of a series, and its weight."""
    left_out: frozenset[str] = frozenset()
    """The keys of the series that take no part in the analysis."""

    def weights(self, series: Sequence[str]) -> Floats:
        """Return the composites' weights, sectors x series. Each row adds up to 1."""
        columns = {fold(name): column for column, name in enumerate(series)}
        weights = np.zeros((len(self.sectors), len(series)))
        for sector, key, weight in self.members:
            weights[sector, columns[key]] = weight
        return weights / weights.sum(axis=1, keepdims=True)


def read_sector_map(
    file: Source, series: Sequence[str], empty: Sequence[str], options: Options, log: ReadLog
) -> SectorMap:
    """Read a file of series, sector and optionally weight.

    `series` are the history's names, and `empty` those of them that have no values. A series that
    the file does not list stays in the analysis; one with a blank sector is left out.
    """
    log = log.about(source_name(file, "sectors"))
    headers = {*_SERIES_HEADERS, *SECTOR_HEADERS, *_WEIGHT_HEADERS}
    expected = Expected(headers, ["series"], lone_labels=True)
    # The other settings describe the index files, which come from elsewhere.
    table = read_table(file, expected, Options(encoding=options.encoding), log)
    remedy = "factors.sectors needs the columns series and sector, and optionally weight."
    name, sector = table.require(_SERIES_HEADERS, remedy), table.require(SECTOR_HEADERS, remedy)
    weight = table.find(_WEIGHT_HEADERS)
    names, sectors = read_labels(table, name), read_labels(table, sector, blank=True)
    mapped = sectors.codes >= 0
    if not mapped.any():
        raise InputError(f"{table.name}: {table.title(sector)} is empty. Fill in the sectors.")
    table.refuse_repeats(names.codes * (len(sectors.labels) + 1) + sectors.codes, name)
    keys = list(map(fold, names.tolist()))
    known, hollow = set(map(fold, series)), set(map(fold, empty))
    for row in np.flatnonzero(mapped).tolist():
        if keys[row] not in known:
            hint = suggest(names.label(row), series)
            raise table.error(row, name, f"is not a series of factors.indices. {hint}")
        if keys[row] in hollow:
            advice = "Blank its sector, or widen factors.start and factors.end."
            raise table.error(row, name, f"has no values in the dates analysed. {advice}")

    weights: Floats = np.ones(len(table))
    if weight is not None:
        weights = read_numbers(table, weight, blank=True)
        table.refuse(weights < 0, weight, "is negative. Weights are shares or sizes, from 0.")
        stated = np.isin(sectors.codes, sectors.codes[~np.isnan(weights)])
        problem = "needs a weight, as other series of its sector have one."
        table.refuse(mapped & stated & np.isnan(weights), weight, problem)
        weights = np.nan_to_num(weights, nan=1.0)
        weightless = mapped & ~np.isin(sectors.codes, sectors.codes[weights > 0])
        table.refuse(weightless, weight, "leaves its sector with no weight. Make one positive.")

    members = tuple((int(sectors.codes[r]), keys[r], weights[r]) for r in np.flatnonzero(mapped))
    used = {key for _, key, _ in members}
    left_out = frozenset(keys) - used
    how = "equal weights" if weight is None else f"weights from {table.title(weight)}"
    log.say(f"{len(used):,} series make up {counted(len(sectors.labels), 'sector')}, {how}.")
    table.report_unused([name, sector, weight])
    if dropped := [label for label in series if fold(label) in left_out]:
        log.say(f"left out of the analysis, having a blank sector: {listing(dropped)}.")
    if unlisted := [label for label in series if fold(label) not in {*keys, *hollow}]:
        log.warn(
            f"not listed, so part of the factor analysis but of no sector: {listing(unlisted)}. "
            "To leave a series out, list it with a blank sector."
        )
    return SectorMap(sectors.labels, members, left_out)
