"""Charts in percent of their frame, so that they fit any width while text keeps its size."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from creditcvar.report.charts.scales import Scale, bar_scale, name_heights, plot_scales
from creditcvar.report.charts.shapes import Bars, Plot, Series
from creditcvar.report.words import decimal


def plot(panel: Plot) -> dict[str, Any]:
    """Place a plot's ticks, levels, series and names, in percent from the frame's top left."""
    x, y = plot_scales(panel)
    names = []
    if panel.names:
        points = panel.series[0]
        ends = np.round(100 - 100 * name_heights(panel), 2).tolist()
        names = list(zip(panel.names, _across(x, points.x), _down(y, points.y), ends, strict=True))
    return {
        "x_ticks": list(zip(_across(x, x.ticks), x.labels, strict=True)),
        "y_ticks": list(zip(_down(y, y.ticks), y.labels, strict=True)),
        "levels": [(level, _down(y, [level.y])[0]) for level in panel.levels],
        "series": [_series(series, x, y) for series in panel.series],
        "names": names,
    }


def bars(panel: Bars) -> dict[str, Any]:
    """Place a panel's bars and error bars, in percent from the frame's left."""
    scale = bar_scale(panel)
    zero = _across(scale, [0])[0]
    rows = []
    for i, category in enumerate(panel.categories):
        drawn = []
        for bar_set in panel.sets:
            value = bar_set.values[i]
            error = np.nan if bar_set.errors is None else bar_set.errors[i]
            end, low, high = _across(scale, [value, value - error, value + error])
            text = decimal(value, panel.places) + panel.axis.suffix
            bar = {"set": bar_set, "span": sorted([zero, end]), "text": text, "whisker": None}
            if np.isfinite(error):
                bar.update(
                    whisker=[low, high], error=decimal(error, panel.places) + panel.axis.suffix
                )
            drawn.append(bar)
        rows.append((category, drawn))
    return {"zero": zero, "rows": rows}


def _across(scale: Scale, values: ArrayLike) -> list[float]:
    return np.round(100 * scale.place(values), 2).tolist()


def _down(scale: Scale, values: ArrayLike) -> list[float]:
    return np.round(100 - 100 * scale.place(values), 2).tolist()


def _series(series: Series, x: Scale, y: Scale) -> dict[str, Any]:
    points = list(zip(_across(x, series.x), _down(y, series.y), strict=True))
    shown = np.isfinite(np.reshape(points, (-1, 2))).all(axis=1)
    path = "".join(
        f"{'L' if i and shown[i - 1] else 'M'}{across} {down}"
        for i, (across, down) in enumerate(points)
        if shown[i]
    )
    whiskers = []
    for dx, dy in ((series.x_error, 0), (0, series.y_error)):
        if dx is not None and dy is not None:
            low = _across(x, series.x - dx), _down(y, series.y - dy)
            high = _across(x, series.x + dx), _down(y, series.y + dy)
            whiskers += [ends for ends in zip(*low, *high, strict=True) if np.isfinite(ends).all()]
    return {
        "style": series,
        "path": path,
        "whiskers": "".join("M{} {}L{} {}".format(*ends) for ends in whiskers),
        "points": [point for point, visible in zip(points, shown, strict=True) if visible],
    }
