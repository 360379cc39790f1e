"""The figures of results/README.md, by name."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends import backend_agg, backend_svg  # noqa: F401 (for the fork server to load)

from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import counted
from creditcvar.io.stored.atomic import replacing
from creditcvar.report.charts import allocation, books, models, paper, stress
from creditcvar.report.charts.shapes import Chart
from creditcvar.report.figures.layout import draw, draw_on
from creditcvar.report.figures.style import house_style
from creditcvar.report.results import Results
from creditcvar.report.selection import has_rows

FIGURES: dict[str, Callable[[Results], Chart]] = {
    "loadings": models.loadings,
    "cvar_vs_gamma": models.cvar_vs_gamma,
    "allocation": allocation.allocation,
    "tail": books.tail,
    "contributions": books.contributions,
    "model_risk": models.model_risk,
    "stress": stress.tails,
    "stress_losses": stress.losses,
    "reverse_stress": stress.reverse,
    "paper_comparison": paper.paper_comparison,
    "frontier": books.frontier,
    "trade_curve": books.trade_curve,
    "tail_positions": paper.tail_positions,
    "algorithm_timings": paper.algorithm_timings,
}
_DRAWN_FROM = {
    "tail": "tail",
    "contributions": "contributions_by_sector",
    "allocation": "allocations",
    "cvar_vs_gamma": "solves",
    "model_risk": "model_risk",
    "trade_curve": "trade_curve",
    "stress": "stress_tail",
    "stress_losses": "stress",
    "reverse_stress": "reverse_stress",
    "loadings": "loadings",
}
"""The figures that the library's results may have, each with the table that tells if they do."""


def save_figure(name: str, results: Results, paths: Iterable[str | Path]) -> None:
    """Draw a figure once and write it to each path, as PNG or SVG by its suffix."""
    if name not in FIGURES:
        raise InputError(f"There is no figure {name!r}. {suggest(name, FIGURES)}")
    with house_style():
        figure = draw(FIGURES[name](results), synthetic=results.synthetic)
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, metadata={"Date": None} if draft.suffix == ".svg" else None)


def show_figure(name: str, results: Results, axes: Any) -> Any:
    """Draw a figure on the given axes, or else in a new figure of pyplot's. Returns the axes."""
    from matplotlib import pyplot  # which picks a backend, as the workflow need not

    known = [one for one, table in _DRAWN_FROM.items() if has_rows(results, table)]
    if name not in known:
        cause = "This result lacks the tables for" if name in FIGURES else "There is no figure"
        raise InputError(f"{cause} {name!r}. It can plot {', '.join(known)}.")
    chart = FIGURES[name](results)
    with house_style():
        if axes is None:
            places = draw(chart, synthetic=results.synthetic, new=pyplot.figure).axes
        elif len(places := list(np.ravel(axes))) == len(chart.panels):
            draw_on(chart, places, synthetic=results.synthetic)
        else:
            raise InputError(
                f"The figure {name!r} has {counted(len(chart.panels), 'panel')}. Give ax as many "
                "axes, or leave it out."
            )
    return places[0] if len(places) == 1 else np.array(places)
