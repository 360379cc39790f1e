"""Filling the templates and writing the page."""

from dataclasses import replace
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from creditcvar.core.labels import counted
from creditcvar.io.stored.atomic import replacing
from creditcvar.report import provenance, words
from creditcvar.report.charts import books, models, paper, shapes, stress
from creditcvar.report.fonts import font_face
from creditcvar.report.page import (
    answer,
    cautions,
    evidence,
    geometry,
    glance,
    limits,
    measures,
    positions,
    returns,
    robust,
    stresses,
    today,
    trades,
)
from creditcvar.report.page.money import Money
from creditcvar.report.page.picker import picker
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_name,
    has_exposures,
    has_rows,
    headline_rows,
    headline_summary,
)


def write_page(results: Results, path: str | Path) -> None:
    """Write the report as one HTML file that needs nothing else."""
    _write("body.html", "Lending allocation by CVaR", results, path)


def write_risk_page(results: Results, path: str | Path) -> None:
    """Write the page on today's book alone, from the tables of the `risk` target."""
    tables = {name.removeprefix("risk_"): table for name, table in results.tables.items()}
    _write("today.html", "The risk of today’s book", replace(results, tables=tables), path)


def _write(template: str, title: str, results: Results, path: str | Path) -> None:
    templates, synthetic = _templates(), provenance.synthetic_input(results)
    body = templates.get_template(template).render(
        title=title,
        results=results,
        synthetic=synthetic,
        manifest=results.manifest,
        summary=headline_summary(results),
        current=current_name(results),
        has_exposures=has_exposures(results),
        money=Money.of(results),
        worst_years=f"the worst {words.exact_percent(1 - results.confidence)} of years",
        has=lambda table: has_rows(results, table),
        headline_count=lambda table: len(headline_rows(results, table)),
    )
    page = templates.get_template("page.html").render(
        title=title, body=body, font=font_face(body), synthetic=synthetic
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("creditcvar.report.page"),
        autoescape=select_autoescape(),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Labels stay as they are, so that the embedded font is sure to cover them.
    templates.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    # The templates call these modules by their own names, as in `answer.lead(results)`.
    sections = (
        answer,
        cautions,
        evidence,
        glance,
        limits,
        measures,
        positions,
        returns,
        robust,
        stresses,
        today,
        trades,
    )
    for module in (*sections, books, models, paper, shapes, stress, geometry, provenance, words):
        templates.globals[module.__name__.rpartition(".")[2]] = module
    templates.globals.update(picker=picker, counted=counted)
    templates.tests["plot"] = lambda panel: isinstance(panel, shapes.Plot)
    return templates
