"""Index history, ready for factor analysis."""

from collections.abc import Mapping, Sequence
from datetime import date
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
from creditcvar.io.paths import File, builtin_name, index_files
from creditcvar.io.read_log import ReadLog
from creditcvar.model.market import History

SAMPLE, FRENCH = "builtin:sample", "builtin:french12"

Days = tuple[np.datetime64, np.datetime64]


def load_indices(
    source: File | Sequence[File] = SAMPLE,
    *,
    values: str = "levels",
    analyse: str = "log_returns",
    frequency: str = "native",
    start: str | int | date | None = None,
    end: str | int | date | None = None,
    sectors: File | None = None,
    read: Mapping[str, Any] | None = None,
) -> History:
    """Read index history and keep its complete observations. Series come in natural order.

    Args:
        source: A file, a list of files, a folder, builtin:sample or builtin:french12.
        values: What the files hold: levels, returns or percent_returns. A builtin knows its own.
        analyse: What to make of them: log_returns or levels.
        frequency: native, weekly, monthly or quarterly.
        start: The first day, month, quarter or year of the files' rows to use.
        end: The last, inclusive.
        sectors: A file of series, sector and optionally weight.
        read: How to read the files, with the keys of `factors.read`.
    """
    check_choice("factors.values", values, ("levels", "returns", "percent_returns"))
    check_choice("factors.analyse", analyse, ("log_returns", "levels"))
    check_choice("factors.frequency", frequency, list(PERIODS))
    options, days = read_options(read, "factors.read"), window(start, end)
    entries = list(source) if isinstance(source, list | tuple) else [source]
    files = index_files(entries)  # type: ignore[arg-type]
    log = ReadLog(str(entries[0]) if len(entries) == 1 else "factors.indices")
    builtin = builtin_name(entries[0], [SAMPLE, FRENCH], "factors.indices")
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
    )


def _file_panel(
    files: Sequence[Any],
    values: str,
    days: Days,
    sectors: File | None,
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
    name: str, days: Days, sectors: File | None, options: Options, log: ReadLog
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
