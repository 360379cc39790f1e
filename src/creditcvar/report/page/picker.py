"""Every case's heat maps, as finished text for the page's case picker to swap in."""

from dataclasses import dataclass
from typing import Any

from creditcvar.core.case import CASE
from creditcvar.report.charts.allocation import heat_maps
from creditcvar.report.charts.shapes import HeatMap
from creditcvar.report.page.table import with_interval
from creditcvar.report.results import Results
from creditcvar.report.selection import groups
from creditcvar.report.words import case_name, percent


@dataclass(frozen=True)
class Picker:
    """The cases that a reader can pick from, with the index of the headline case."""

    cases: list[dict[str, Any]]
    """The cases go into the page as JSON. Numbers are worded here, so the script computes none."""
    headline: int
    maps: list[HeatMap]
    """The headline case's heat maps show even where scripts are blocked."""


def picker(results: Results) -> Picker:
    """Word every case's result and heat maps."""
    summary = results.tables["summary"].set_index(CASE).to_dict("index")
    printed = results.tables["allocations_by_rating"].groupby(CASE, observed=True)
    keys, cases, maps = [], [], []
    for case, rows in groups(results.tables["allocations"], CASE):
        keys.append(tuple(case.values()))
        maps.append(heat_maps(results, rows, printed.get_group(keys[-1])))
        row = summary[keys[-1]]
        result = (
            f"CVaR {with_interval(row['holdout_cvar'], row['holdout_cvar_se'])} of the book; "
            f"net margin {percent(row['net_margin'])} of the book."
        )
        views = [
            {
                "cells": "|".join(heat.cells),
                "shades": "".join(map(str, heat.shades)),
                "darkest": heat.darkest,
                "note": heat.note,
            }
            for heat in maps[-1]
        ]
        cases.append({"name": case_name(case), "result": result, "views": views})
    headline = keys.index(tuple(results.headline[column] for column in CASE))
    return Picker(cases, headline, maps[headline])
