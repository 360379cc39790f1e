"""All the declared tables: listing them loads no numeric library, and building them checks them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from creditcvar.config.study import Study
from creditcvar.core.discovery import import_modules
from creditcvar.core.lazy import pd
from creditcvar.results import tables
from creditcvar.results.declaration import DECLARED, Group, Table

import_modules(tables)


def declared_tables() -> dict[str, Table]:
    """Every table by its name, those of the `risk` target too, in the order of the workbook."""
    found = {}
    for one in sorted(DECLARED.values(), key=lambda one: one.sheet):
        found[one.name] = one
        if one.of_today:
            found[f"risk_{one.name}"] = replace(one, caption=one.of_today)
    return found


def table_names(*groups: Group, study: Study | None = None) -> list[str]:
    """The tables of these groups: all, or those that a study has."""
    ours = (one for one in DECLARED.values() if one.group in groups)
    chosen = (one for one in ours if study is None or one.when(study))
    return [one.name for one in sorted(chosen, key=lambda one: one.sheet)]


def risk_table_names(study: Study | None = None) -> list[str]:
    """The tables on today's book alone: all, or those that a study has."""
    return [f"risk_{name}" for name in table_names("books", study=study) if DECLARED[name].of_today]


def build_tables(names: Iterable[str], *inputs: Any) -> dict[str, pd.DataFrame]:
    """Build the named tables, from the inputs that their group takes."""
    declared = declared_tables()
    built = {name: declared[name].build(*inputs) for name in names}
    for name, rows in built.items():
        for column in rows:
            declared[name].column(column)
    return built
