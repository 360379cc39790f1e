"""Drawing one panel of a chart on Matplotlib axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from creditcvar.report.charts.scales import bar_scale, name_heights, plot_scales
from creditcvar.report.charts.shapes import (
    FIRST_DARK_SHADE,
    GREY,
    PALE_GREY,
    SHADES,
    Bars,
    HeatMap,
    Plot,
)
from creditcvar.report.figures.style import INK, shortened, text_width

_RATING_WIDTH = 8
"""Characters of a column's name that fit above a cell without slanting."""


def draw_plot(axes: Axes, plot: Plot) -> None:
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


def draw_bars(axes: Axes, bars: Bars) -> None:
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


def draw_heat_map(axes: Axes, heat: HeatMap) -> None:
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
