"""Drawing a chart with Matplotlib, in a figure that grows with its content."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from creditcvar.report.charts.scales import bar_scale, name_heights, plot_scales
from creditcvar.report.charts.shapes import (
    FIRST_DARK_SHADE,
    GREY,
    PALE_GREY,
    SHADES,
    Bars,
    Chart,
    HeatMap,
    Key,
    Panel,
    Plot,
)
from creditcvar.report.figures.style import CHARACTERS_PER_INCH, INK, shortened, text_width, wrapped
from creditcvar.report.words import SYNTHETIC

# Lengths are in inches.
_LEAST_WIDTH = 8.0
_EDGE = 0.12
_TITLE = 0.3
_LINE = 0.17
_LEGEND_ROW = 0.21
_WARNING = "#A33A00"
_RATING_WIDTH = 8
"""This many characters of a column's name fit above a cell without slanting."""


def draw(chart: Chart, *, synthetic: bool, new: Callable[..., Figure] = Figure) -> Figure:
    """Draw the chart's heading, legend and panels, with a warning if its data are `synthetic`.

    `new` makes the figure, given its `figsize`.
    """
    count = len(chart.panels)
    columns = 2 if count == 4 else 4 if count % 4 == 0 else min(count, 3)
    rows = math.ceil(count / columns)
    sizes = [_size(panel, alone=count == 1) for panel in chart.panels]
    width = max(_LEAST_WIDTH, sum(w for w, _ in sizes[:columns]))
    characters = int((width - 2 * _EDGE) * CHARACTERS_PER_INCH)

    notes = [(wrapped(chart.note, characters), GREY)]
    if synthetic:
        notes.append((wrapped(SYNTHETIC, characters), _WARNING))
    keys = chart.legend
    per_row = _keys_per_row(keys, characters)
    heading = _EDGE + _TITLE + sum(_note_height(note) for note, _ in notes)
    legend = _LEGEND_ROW * math.ceil(len(keys) / per_row)
    body = rows * max(h for _, h in sizes)
    height = heading + legend + body

    figure = new(figsize=(width, height))
    left, top = _EDGE / width, height - _EDGE
    figure.text(left, top / height, chart.title, size=13, va="top")
    top -= _TITLE
    for note, colour in notes:
        figure.text(left, top / height, note, color=colour, va="top")
        top -= _note_height(note)
    if keys:
        figure.legend(
            [_handle(key) for key in keys],
            [key.label for key in keys],
            loc="upper left",
            bbox_to_anchor=(left, top / height),
            ncols=per_row,
            borderaxespad=0,
            borderpad=0.1,
        )
    grid = figure.add_gridspec(rows, columns)
    for i, panel in enumerate(chart.panels):
        axes = figure.add_subplot(grid[i])
        axes.set_title(wrapped(panel.title, int(0.75 * characters / columns)))
        _draw_panel(axes, panel)
    # Laid out once here: an engine attached to the figure would do it again for every file.
    engine = ConstrainedLayoutEngine(w_pad=_EDGE, h_pad=0.08, rect=(0, 0, 1, body / height))
    engine.execute(figure)
    return figure


def draw_on(chart: Chart, places: Sequence[Axes], *, synthetic: bool) -> None:
    """Draw the chart's panels on axes of the caller's, the first of which gets the legend."""
    for axes, panel in zip(places, chart.panels, strict=True):
        axes.set_title(panel.title or chart.title)
        _draw_panel(axes, panel)
        if synthetic:
            axes.set_title("Synthetic index history", loc="right", color=_WARNING)
    if keys := chart.legend:
        places[0].legend([_handle(key) for key in keys], [key.label for key in keys])


def _draw_panel(axes: Axes, panel: Panel) -> None:
    if isinstance(panel, Plot):
        _draw_plot(axes, panel)
    elif isinstance(panel, Bars):
        _draw_bars(axes, panel)
    else:
        _draw_heat_map(axes, panel)


def _size(panel: Panel, *, alone: bool) -> tuple[float, float]:
    if isinstance(panel, HeatMap):
        cells = 0.62 * len(panel.columns)
        return _label_width(panel.rows) + cells + 0.4, 1.2 + 0.36 * len(panel.rows)
    if isinstance(panel, Bars):
        height = 1.1 + (0.1 + 0.11 * len(panel.sets)) * len(panel.categories)
        return _label_width(panel.categories) + 3.3, height
    if panel.names:
        return _label_width(panel.names) + 6.0, max(4.8, 1.0 + 0.19 * len(panel.names))
    return (_LEAST_WIDTH, 4.2) if alone else (3.9, 3.3 + _LINE * (len(panel.title) // 36))


def _label_width(labels: Sequence[str]) -> float:
    return max(text_width(shortened(label)) for label in labels) / CHARACTERS_PER_INCH


def _note_height(note: str) -> float:
    return _LINE * (note.count("\n") + 1) + 0.05


def _keys_per_row(keys: list[Key], characters: int) -> int:
    widths = [text_width(key.label) + 7 for key in keys]
    if sum(widths) <= characters:
        return max(1, len(keys))
    return max(1, characters // max(widths))


def _handle(key: Key) -> Artist:
    if key.line == "none" and not key.marker:
        return Patch(color=key.colour)
    return Line2D([], [], color=key.colour, linestyle=key.line, marker=key.marker)


def _draw_plot(axes: Axes, plot: Plot) -> None:
    x, y = plot_scales(plot)
    for series in plot.series:
        axes.plot(
            series.x,
            np.where(np.isnan(y.place(series.y)), np.nan, series.y),
            color=series.colour,
            linestyle=series.line,
            marker=series.marker,
        )
        if series.x_error is not None or series.y_error is not None:
            axes.errorbar(
                series.x, series.y, series.y_error, series.x_error, "none", ecolor=series.colour
            )
    for level in plot.levels:
        axes.axhline(level.y, color=level.colour, linestyle=level.line, linewidth=1.2)
    axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
    axes.minorticks_off()
    axes.set_xticks(x.ticks, x.labels)
    axes.set_yticks(y.ticks, y.labels)
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high), xlabel=plot.x.label, ylabel=plot.y.label)
    axes.grid()
    if plot.names:
        points, inside = plot.series[0], axes.transAxes
        for name, across, up, height in zip(
            plot.names, x.place(points.x), y.place(points.y), name_heights(plot), strict=True
        ):
            axes.plot(
                [across, 1], [up, height], color=PALE_GREY, lw=0.6, transform=inside, zorder=1
            )
            axes.text(1.008, height, shortened(name), transform=inside, va="center")


def _draw_bars(axes: Axes, bars: Bars) -> None:
    scale, rows = bar_scale(bars), np.arange(len(bars.categories))
    height = 0.76 / len(bars.sets)
    for i, bar_set in enumerate(bars.sets):
        middles = rows + (i - (len(bars.sets) - 1) / 2) * height
        axes.barh(middles, bar_set.values, height, color=bar_set.colour)
        if bar_set.errors is not None:
            axes.errorbar(
                bar_set.values, middles, xerr=bar_set.errors, fmt="none", ecolor=INK, capsize=2
            )
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xticks(scale.ticks, scale.labels)
    axes.set_yticks(rows, [shortened(name) for name in bars.categories])
    axes.set(xlim=(scale.low, scale.high), ylim=(len(rows) - 0.4, -0.6), xlabel=bars.axis.label)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")


def _draw_heat_map(axes: Axes, heat: HeatMap) -> None:
    shades = np.reshape(heat.shades, (len(heat.rows), len(heat.columns)))
    colours = ListedColormap(SHADES)
    axes.pcolormesh(shades, cmap=colours, vmin=-0.5, vmax=len(SHADES) - 0.5, ec="#E3E7EB", lw=0.4)
    for ((row, column), shade), cell in zip(np.ndenumerate(shades), heat.cells, strict=True):
        axes.text(
            column + 0.5,
            row + 0.5,
            cell.replace(" ", "\n"),
            color="white" if shade >= FIRST_DARK_SHADE else INK,
            fontsize=8,
            ha="center",
            va="center",
            in_layout=False,
        )
    slanted = max(map(text_width, heat.columns)) > _RATING_WIDTH
    axes.set_xticks(
        np.arange(len(heat.columns)) + 0.5,
        [shortened(name, 20) for name in heat.columns],
        rotation=40 if slanted else 0,
        ha="right" if slanted else "center",
    )
    axes.set_yticks(np.arange(len(heat.rows)) + 0.5, [shortened(name) for name in heat.rows])
    axes.set(ylim=(len(heat.rows), 0), xlabel="Rating")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
