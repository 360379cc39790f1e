"""Aligns index files in one panel of dates by series, and checks their levels or returns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.labels import fold, listing, natural_key
from creditcvar.io.market.headers import expected_history
from creditcvar.io.market.series import Series, file_label, read_series
from creditcvar.io.options import Options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.size_limits import MAX_SERIES, check_limit, check_shape
from creditcvar.io.tables.reader import read_table


def read_files(files: Sequence[Path], options: Options, log: ReadLog) -> list[Series]:
    """Read the series of all files. One series may come in parts, from several files."""
    check_limit(log.name, len(files), MAX_SERIES, "files")
    expected = expected_history(options)
    found = [
        read_series(read_table(str(file), expected, options, log.about(str(file))), file)
        for file in files
    ]
    parts = [series for in_file in found for series in in_file]
    if len(parts) == len(files) > 1 and len({fold(series.name) for series in parts}) == 1:
        days = np.concatenate([series.last for series in parts])
        if len(np.unique(days)) < 0.75 * len(days):
            log.say(f"every file calls its series {parts[0].name!r}, so file names are used.")
            return [replace(s, name=file_label(file)) for s, file in zip(parts, files, strict=True)]
    return parts


def build_panel(parts: Sequence[Series], values: str, name: str) -> pd.DataFrame:
    """Align levels, or simple returns as fractions, as dates x series with NaN for gaps."""
    return align(parts, _levels if values == "levels" else lambda s: _returns(s, values), name)


def warn_of_quotes(names: Sequence[str], levels: Floats, options: Options, log: ReadLog) -> None:
    """Warn if a few series keep close between a high and a low, as one index's quotes do."""
    if not 4 <= len(names) <= 8 or len(levels := levels[~np.isnan(levels).any(axis=1)]) < 10:
        return
    for centre in levels.T:
        near = np.flatnonzero(np.median(np.abs(levels / centre[:, None] - 1), axis=0) < 0.05)
        quotes = levels[:, near]
        ends = (quotes.max(axis=1, keepdims=True), quotes.min(axis=1, keepdims=True))
        if len(near) >= 4 and all(np.all(quotes == end, axis=0).any() for end in ends):
            shown = listing([names[column] for column in near.tolist()])
            log.warn(
                f"{shown} move like the open, high, low and close of one index. If they are, set "
                f"{options.key('value_column')} to the close."
            )
            return


def align(parts: Sequence[Series], read: Callable[[Series], Floats], name: str) -> pd.DataFrame:
    """Align what `read` makes of each part as dates x series, the series in natural order."""
    by_name: dict[str, list[Series]] = {}
    for part in parts:
        by_name.setdefault(natural_key(part.name), []).append(part)
    check_limit(name, len(by_name), MAX_SERIES, "series")
    days = np.unique(np.concatenate([part.last for part in parts]))
    check_shape(name, len(days), len(by_name))
    columns = {}
    for _, group in sorted(by_name.items()):
        column = np.full(len(days), np.nan)
        for part in group:
            numbers = read(part)
            rows = np.searchsorted(days, part.last)
            differs = np.abs(column[rows] - numbers) > 1e-9 * np.abs(numbers)
            for entry in np.flatnonzero(differs)[:1]:
                raise part.error(
                    entry,
                    f"differs from the value for {part.last[entry]} in {group[0].table.name} or "
                    "another file before it. If each file holds one index, in columns such as "
                    f"open, high, low and close, set {part.table.options.key('value_column')} to "
                    "the close. Otherwise keep one of them, or rename the series.",
                )
            column[rows] = numbers
        columns[group[0].name] = column
    return pd.DataFrame(columns, index=pd.DatetimeIndex(days))


def _levels(series: Series) -> Floats:
    values = series.values
    as_returns = "If the file holds returns, set factors.values to returns or percent_returns"
    for entry in np.flatnonzero(series.percent | (values <= 0))[:1]:
        raise series.error(
            entry,
            f"cannot be a level, which is a number above 0. {as_returns}; "
            "if it stands for a missing value, set factors.read.missing to it.",
        )
    steps = np.diff(np.log(values[np.argsort(series.last)]))
    # Differencing what is already a return, such as 1.02, leaves an autocorrelation of -1/2.
    if len(steps) >= 50 and values.max() < 2 and steps[1:] @ steps[:-1] < -0.35 * (steps @ steps):
        series.table.log.warn(f"{series.name!r} moves like returns, not levels. {as_returns}.")
    for step in np.flatnonzero(np.abs(steps) > np.log(8))[:1]:
        entry = np.argsort(series.last)[step + 1]
        series.table.log.warn(
            f"{series.name!r} changes by a factor of {np.exp(abs(steps[step])):,.0f} on "
            f"{series.last[entry]} ({series.table.line(series.rows[entry])}). Check for a typing "
            "slip or a new base."
        )
    return values


def _returns(series: Series, kind: str) -> Floats:
    values = series.from_percent() if kind == "percent_returns" else series.values
    other = "percent_returns if they are in percent" if kind == "returns" else "levels"
    if len(values) >= 10 and values.min() > 0 and (np.median(values) > 0.2 or len(values) >= 60):
        raise series.error(
            0, "and every value after it are above 0, as levels are. Set factors.values to levels."
        )
    for entry in np.flatnonzero(values <= -1)[:1]:
        remedy = f", or set factors.values to {other}" if kind == "returns" else ""
        raise series.error(entry, f"is a loss of 100% or more. Correct it{remedy}.")
    typical = np.median(np.abs(values))
    if kind == "returns" and typical > 0.25 and not series.percent.any():
        series.table.log.warn(
            f"a typical return of {series.name!r} is {typical:.0%}. Set factors.values to {other}."
        )
    if kind == "percent_returns" and np.abs(values).max() < 0.005:
        series.table.log.warn(
            f"no return of {series.name!r} reaches 0.5%. Set factors.values to returns if the "
            "file holds fractions."
        )
    return values
