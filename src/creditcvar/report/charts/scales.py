"""Where things go in a chart: the axes' ranges and ticks, and the order of point names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from creditcvar.core.arrays import Floats
from creditcvar.report.charts.shapes import Axis, Bars, Plot
from creditcvar.report.words import decimal, exact, places_for

_MARGIN = 0.05
_MOST_TICKS = 6


@dataclass(frozen=True)
class Scale:
    """An axis's range, with its ticks and their labels."""

    low: float
    high: float
    log: bool
    ticks: Sequence[float]
    labels: Sequence[str]

    def place(self, values: ArrayLike) -> Floats:
        """Place values from 0 to 1 along the axis, with NaN for what a log axis cannot show."""
        values = np.asarray(values, dtype=float)
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        shown = np.where(values > 0, values, np.nan)
        return np.log(shown / self.low) / math.log(self.high / self.low)


def plot_scales(plot: Plot) -> tuple[Scale, Scale]:
    """Return x and y scales that hold every point, error bar and level of a plot."""
    xs = [_reach(series.x, series.x_error) for series in plot.series]
    ys = [_reach(series.y, series.y_error) for series in plot.series]
    levels = np.array([level.y for level in plot.levels])
    return _scale(plot.x, xs), _scale(plot.y, [*ys, levels])


def bar_scale(bars: Bars) -> Scale:
    """Return a scale that holds zero, and every bar with its error bar."""
    return _scale(bars.axis, [np.zeros(1), *(_reach(s.values, s.errors) for s in bars.sets)])


def name_heights(plot: Plot) -> Floats:
    """Space the points' names up the right edge, 0 to 1, so that no two leader lines cross."""
    x_scale, y_scale = plot_scales(plot)
    across, y = 1 - x_scale.place(plot.series[0].x), y_scale.place(plot.series[0].y)
    heights = (np.argsort(np.argsort(y)) + 0.5) / len(y)

    def length(point: int, owner: int) -> float:
        return math.hypot(across[point], heights[owner] - y[point])

    # Swapping the ends of two lines that cross always shortens them, so this ends.
    swapped = True
    while swapped:
        swapped = False
        for i, j in combinations(range(len(y)), 2):
            if length(i, j) + length(j, i) < length(i, i) + length(j, j) - 1e-9:
                heights[i], heights[j], swapped = heights[j], heights[i], True
    return heights


def _reach(values: Floats, errors: Floats | None) -> Floats:
    if errors is None:
        return values
    return np.concatenate([values, values - errors, values + errors])


def _scale(axis: Axis, parts: Sequence[Floats]) -> Scale:
    values = np.concatenate([np.asarray(axis.include, dtype=float), *parts])
    values = values[np.isfinite(values)]
    if axis.log:
        values = np.log10(values[values > 0])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = _MARGIN * (high - low)
    if margin <= 1e-7 * max(abs(low), 1.0):
        margin = 0.5 if axis.log else max(0.1 * abs(low), 0.01)
    low, high = low - margin, high + margin
    if axis.log:
        low, high = 10**low, 10**high
        ticks = _log_ticks(low, high)
        labels = [exact(tick) for tick in ticks]
    else:
        ticks = _linear_ticks(low, high)
        places = places_for((ticks[1] - ticks[0]) * 1.01, 1)
        labels = [decimal(tick, places) for tick in ticks]
    return Scale(low, high, axis.log, ticks, [label + axis.suffix for label in labels])


def _linear_ticks(low: float, high: float) -> list[float]:
    least = (high - low) / _MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= least)
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1,)):
        ticks = [m * 10.0**p for p in powers for m in multiples if low <= m * 10.0**p <= high]
        if len(ticks) <= _MOST_TICKS:
            break
    if len(ticks) < 2:
        return _linear_ticks(low, high)
    return ticks[:: math.ceil(len(ticks) / (_MOST_TICKS + 1))]
