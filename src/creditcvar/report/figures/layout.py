"""Arranging a chart's heading, legend and panels in a figure that grows with its content."""

import math
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from creditcvar.report.charts.shapes import GREY, Bars, Chart, HeatMap, Key, Panel, Plot
from creditcvar.report.figures.panels import draw_bars, draw_heat_map, draw_plot
from creditcvar.report.figures.style import CHARACTERS_PER_INCH, shortened, text_width, wrapped
from creditcvar.report.words import SYNTHETIC

# Lengths are in inches.
_LEAST_WIDTH = 8.0
_EDGE = 0.12
_TITLE = 0.3
_LINE = 0.17
_LEGEND_ROW = 0.21
_WARNING = "#A33A00"


def draw(chart: Chart, *, synthetic: bool) -> Figure:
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

    figure = Figure(figsize=(width, height))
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
        if isinstance(panel, Plot):
            draw_plot(axes, panel)
        elif isinstance(panel, Bars):
            draw_bars(axes, panel)
        else:
            draw_heat_map(axes, panel)
    # Laid out once here: an engine attached to the figure would do it again for every file.
    engine = ConstrainedLayoutEngine(w_pad=_EDGE, h_pad=0.08, rect=(0, 0, 1, body / height))
    engine.execute(figure)
    return figure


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
