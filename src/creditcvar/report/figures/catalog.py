"""The figures of results/README.md, by name."""

from collections.abc import Callable, Iterable
from pathlib import Path

from creditcvar.core.errors import InputError, suggest
from creditcvar.io.stored.atomic import replacing
from creditcvar.report.charts import allocation, books, models, paper, stress
from creditcvar.report.charts.shapes import Chart
from creditcvar.report.figures.layout import draw
from creditcvar.report.figures.style import house_style
from creditcvar.report.results import Results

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


def save_figure(name: str, results: Results, paths: Iterable[str | Path]) -> None:
    """Draw a figure once and write it to each path, as PNG or SVG by its suffix."""
    if name not in FIGURES:
        raise InputError(f"There is no figure {name!r}. {suggest(name, FIGURES)}")
    with house_style():
        figure = draw(FIGURES[name](results), synthetic=results.synthetic)
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, metadata={"Date": None} if draft.suffix == ".svg" else None)
