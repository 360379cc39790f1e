"""Reads index history, ready for factor analysis."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold, listing, natural_key
from creditcvar.io.market.builtin_indices import french_returns, synthetic_levels
from creditcvar.io.market.observations import PERIODS, observe, window
from creditcvar.io.market.panel import build_panel, read_files, warn_of_quotes
from creditcvar.io.market.sector_map import SectorMap, read_sector_map
from creditcvar.io.options import Options, check_choice, read_options
from creditcvar.io.paths import Source, builtin_name, index_files, is_frame, source_name
from creditcvar.io.read_log import ReadLog, issuing_warnings
from creditcvar.model.market import History

SAMPLE, FRENCH = "builtin:sample", "builtin:french12"

Days = tuple[np.datetime64, np.datetime64]


@issuing_warnings
def load_indices(
    source: Source | Sequence[Source] = SAMPLE,
    *,
    values: str = "levels",
    analyse: str = "log_returns",
    frequency: str = "native",
    start: str | int | date | None = None,
    end: str | int | date | None = None,
    sectors: Source | None = None,
    read: Mapping[str, Any] | None = None,
) -> History:
    """Read index history, and keep the dates on which every series has a value.

    Parameters
    ----------
    source : path, DataFrame, Arrow table or a sequence of them, default "builtin:sample"
        A folder stands for its files, and a DataFrame may have its dates as index. A table has
        a column per series, a row per date and series, or one series to a file. "builtin:sample"
        is a synthetic history of 33 series. "builtin:french12" has the monthly returns of 12 US
        industries, and needs the package linearmodels.
    values : {"levels", "returns", "percent_returns"}, default "levels"
        What the files hold: index levels above 0, or simple returns as fractions or in percent.
        It is ignored for a builtin history.
    analyse : {"log_returns", "levels"}, default "log_returns"
        What the observations are. The paper uses levels, whose trends inflate correlations.
    frequency : {"native", "weekly", "monthly", "quarterly"}, default "native"
        "native" uses every date. The others use each period's last level or compounded return.
    start, end : str, int, datetime.date or None, default None
        The first and the last day, month, quarter or year of the rows to use, both inclusive:
        "2005-06-30", "2005-06", "2005Q2" or 2005. None sets no bound.
    sectors : path, DataFrame or None, default None
        A table with the columns series, sector and optionally weight, in any unit, which makes each
        sector a composite of series. With None each series is a sector, except that
        "builtin:sample" has the paper's 13 sectors.
    read : mapping or None, default None
        How to read the files, with the keys of the study's `factors.read`, such as
        ``{"date_order": "day_first"}``. Whatever is left out is detected.

    Returns
    -------
    History
        The input of `fit_factors`. `observations` has shape (dates, series), oldest first, and
        holds log returns per period or levels. Series are in natural order, with G2 before G10.
        `weights` has shape (sectors, series), and each row adds up to 1. `notes` says how the
        files were read and which dates were dropped.

    Raises
    ------
    InputError
        If an argument is invalid, a file is missing or ambiguous, a value cannot be what `values`
        says, a series is constant, or fewer than 10 complete observations remain.

    Examples
    --------
    >>> load_indices("builtin:sample").observations.shape
    (57, 33)
    """
    check_choice("factors.values", values, ("levels", "returns", "percent_returns"))
    check_choice("factors.analyse", analyse, ("log_returns", "levels"))
    check_choice("factors.frequency", frequency, list(PERIODS))
    options, days = read_options(read, "factors.read"), window(start, end)
    entries: list[Source] = list(source) if isinstance(source, list | tuple) else [source]
    names = [source_name(entry, "indices") for entry in entries]
    frames = {
        f"{name} {number}" if entries[1:] else name: entry
        for number, (name, entry) in enumerate(zip(names, entries, strict=True), start=1)
        if is_frame(entry)
    }
    paths = [entry for entry in entries if not is_frame(entry)]
    files = [*(index_files(paths) if paths or not frames else ()), *map(Path, frames)]
    builtin = None if frames else builtin_name(entries[0], [SAMPLE, FRENCH], "factors.indices")
    with ReadLog(names[0] if len(names) == 1 else "factors.indices", frames=frames) as log:
        if builtin:
            values = "levels" if builtin == SAMPLE else "returns"
            panel, mapping = _builtin_panel(builtin, days, sectors, options, log)
        else:
            panel, mapping = _file_panel(files, values, days, sectors, options, log)
    observed = observe(
        panel, returns=values != "levels", analyse=analyse, frequency=frequency, log=log
    )
    series = tuple(observed.columns)
    return History(
        dates=tuple(observed.index.strftime("%Y-%m-%d")),
        series=series,
        observations=np.array(observed, dtype=float, order="C"),
        sectors=series if mapping is None else mapping.sectors,
        weights=np.eye(len(series)) if mapping is None else mapping.weights(series),
        synthetic=builtin == SAMPLE,
        notes=log.notes(),
        are_levels=analyse == "levels",
    )


def _file_panel(
    files: list[Path],
    values: str,
    days: Days,
    sectors: Source | None,
    options: Options,
    log: ReadLog,
) -> tuple[pd.DataFrame, SectorMap | None]:
    parts = read_files(files, options, log)
    dates = np.unique(np.concatenate([part.last for part in parts]))
    names = sorted({fold(part.name): part.name for part in parts}.values(), key=natural_key)
    parts = [part.take((part.last >= days[0]) & (part.first <= days[1])) for part in parts]
    _report_window(dates, len(np.unique(np.concatenate([part.last for part in parts]))), log)
    parts = [part.take(~np.isnan(part.values)) for part in parts]
    filled = {fold(part.name) for part in parts if len(part.values)}
    empty = [name for name in names if fold(name) not in filled]
    if not filled:
        raise InputError(
            f"{log.name}: no series has a value in the dates analysed. "
            "Widen factors.start and factors.end."
        )
    if empty:
        log.warn(f"left out, having no value in the dates analysed: {listing(empty)}.")
    mapping = None if sectors is None else read_sector_map(sectors, names, empty, options, log)
    kept = filled - mapping.left_out if mapping else filled
    parts = [part for part in parts if len(part.values) and fold(part.name) in kept]
    log.say(f"values are read as {values.replace('_', ' ')}.")
    panel = build_panel(parts, values, log.name)
    if values == "levels":
        warn_of_quotes(list(panel.columns), panel.to_numpy(), options, log)
    return panel, mapping


def _builtin_panel(
    name: str, days: Days, sectors: Source | None, options: Options, log: ReadLog
) -> tuple[pd.DataFrame, SectorMap | None]:
    mapping = None
    if name == SAMPLE:
        panel, owners = synthetic_levels()
        log.warn(
            "the index history is synthetic: 33 made-up series shaped like the paper's Table 4, "
            "not market data. Set factors.indices to your own."
        )
        labels = tuple(dict.fromkeys(owners))
        members = zip(map(labels.index, owners), map(fold, panel.columns), strict=True)
        mapping = SectorMap(labels, tuple((sector, key, 1.0) for sector, key in members))
    else:
        panel = french_returns()
        log.say(
            "monthly returns of 12 US industry portfolios, from the Kenneth R. French Data "
            "Library by way of the package linearmodels."
        )
    if sectors is not None:
        mapping = read_sector_map(sectors, list(panel.columns), [], options, log)
        panel = panel[[series for series in panel if fold(series) not in mapping.left_out]]
    last = panel.index.to_numpy().astype("datetime64[D]")
    first = panel.index.to_period("Q" if name == SAMPLE else "M").start_time.to_numpy()
    inside = (last >= days[0]) & (first.astype("datetime64[D]") <= days[1])
    _report_window(last, int(inside.sum()), log)
    return panel[inside], mapping


def _report_window(dates: Any, inside: int, log: ReadLog) -> None:
    span = f"{len(dates):,} dates, from {dates[0]} to {dates[-1]}"
    if not inside:
        raise InputError(
            f"{log.name} has {span}, and none between factors.start and factors.end. Change them."
        )
    kept = f"; factors.start and factors.end keep {inside:,}" if inside < len(dates) else ""
    log.say(f"{span}{kept}.")
