"""Makes complete observations of series that have gaps and differing calendars."""

from datetime import date

import numpy as np
import pandas as pd

from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.dates import parse_span

PERIODS = {"native": None, "weekly": "W", "monthly": "M", "quarterly": "Q"}
MIN_OBSERVATIONS = 10


def window(
    start: object, end: object, section: str = "factors"
) -> tuple[np.datetime64, np.datetime64]:
    """Find the first day of `start` and the last of `end`: days, months, quarters or years."""
    days = []
    for side, (key, value) in enumerate({"start": start, "end": end}.items()):
        span = (date.min, date.max) if value is None else parse_span(str(value))
        if span is None or (value is not None and str(value)[:2] not in ("18", "19", "20", "21")):
            raise InputError(
                f"{section}.{key} is {value!r}. Write a day, month, quarter or year: "
                "2005-06-30, 2005-06, 2005Q2 or 2005."
            )
        days.append(np.datetime64(span[side], "D"))
    if days[0] > days[1]:
        raise InputError(f"{section}.start ({start}) is after {section}.end ({end}). Swap them.")
    return days[0], days[1]


def observe(
    panel: pd.DataFrame, *, returns: bool, analyse: str, frequency: str, log: ReadLog
) -> pd.DataFrame:
    """Make observations of a panel, dates x series, of levels or simple returns as fractions.

    Only dates, or periods, on which every series has a value are kept, and nothing is filled in.
    A return made from levels runs from one kept date to the next, for all series alike.
    """
    panel = panel.dropna(how="all")
    periods = _by_period(np.log1p(panel) if returns else panel, PERIODS[frequency], returns)
    complete = periods.dropna()
    unit = "date" if frequency == "native" else frequency.removesuffix("ly")
    gaps = _describe_gaps(periods)
    if returns:
        observations = complete if analyse == "log_returns" else np.exp(complete.cumsum())
    else:
        observations = np.log(complete).diff().iloc[1:] if analyse == "log_returns" else complete
    what = analyse.replace("_", " ")
    if len(observations) < MIN_OBSERVATIONS:
        raise InputError(
            f"{log.name}: too few observations: {len(observations)} of {what} from "
            f"{counted(len(periods), unit)}, where at least {MIN_OBSERVATIONS} are needed. "
            + (f"Only {unit}s that every series has count, and {gaps}. " if gaps else "")
            + "Give a longer history, widen factors.start and factors.end, change "
            "factors.frequency, or leave out the series with gaps."
        )
    first, last = observations.index[[0, -1]]
    log.say(
        f"{len(observations):,} observations of {what} of {panel.shape[1]:,} series, "
        f"{'' if frequency == 'native' else frequency + ', '}{first:%Y-%m-%d} to {last:%Y-%m-%d}, "
        f"from {len(complete):,} of {counted(len(periods), unit)}."
    )
    if gaps:
        dropped = counted(len(periods) - len(complete), unit)
        log.warn(f"dropped {dropped} on which some series has no value: {gaps}.")
    if not returns and analyse == "log_returns":
        _warn_of_long_step(complete.index, log)
    if len(observations) < max(30, panel.shape[1] + 1):
        log.warn(
            f"{len(observations)} observations are few for {panel.shape[1]:,} series, so the "
            "correlations are uncertain."
        )
    _refuse_constant(observations, what, log.name)
    return observations


def _by_period(panel: pd.DataFrame, period: str | None, log_returns: bool) -> pd.DataFrame:
    """Take each period's last level or summed log return, under its last date in the files."""
    if period is None:
        return panel
    periods = panel.index.to_period(period)
    groups = panel.groupby(periods)
    values = (
        groups.sum().mask(panel.isna().groupby(periods).any()) if log_returns else groups.last()
    )
    return values.set_axis(pd.DatetimeIndex(panel.index.to_series().groupby(periods).max()))


def _describe_gaps(periods: pd.DataFrame) -> str:
    """Say which series lack the most periods, and whether they start late or end early."""
    missing = periods.isna().sum().sort_values(ascending=False, kind="stable")
    missing = missing[missing > 0]
    parts = []
    for name, count in missing.iloc[:6].items():
        first, last = periods[name].first_valid_index(), periods[name].last_valid_index()
        part = f"{name!r} lacks {count:,}"
        if first is not None and first > periods.index[0]:
            part += f", starting on {first:%Y-%m-%d}"
        if last is not None and last < periods.index[-1]:
            part += f", ending on {last:%Y-%m-%d}"
        parts.append(part)
    return "; ".join(parts) + (f"; {len(missing) - 6} more lack some" if len(missing) > 6 else "")


def _warn_of_long_step(dates: pd.DatetimeIndex, log: ReadLog) -> None:
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    longest = int(steps.argmax())
    if steps[longest] > max(14, 5 * np.median(steps)):
        log.warn(
            f"one return spans {steps[longest]:.0f} days, from {dates[longest]:%Y-%m-%d} to "
            f"{dates[longest + 1]:%Y-%m-%d}, and may dominate the correlations. Fill the gap, "
            "or set factors.start or factors.end to avoid it."
        )


def _refuse_constant(observations: pd.DataFrame, what: str, name: str) -> None:
    flat = observations.std() <= 1e-10 * observations.abs().mean()
    if flat.any():
        raise InputError(
            f"{name}: the {what} of {listing(list(flat.index[flat]))} are constant, so they have "
            "no correlation with anything. Remove the series, or give it a blank sector in "
            "factors.sectors."
        )
