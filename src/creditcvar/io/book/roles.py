"""Finds which column of a tape, or of its file of obligors, plays each role, such as exposure.

A column that the user names comes first, then one under a usual header, then one whose header
plainly says the role. Where several say it, the user must choose.
"""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold, listing
from creditcvar.io.book.exposures import warn_of_prices
from creditcvar.io.book.headers import USUAL, VAGUE_AMOUNTS, hints, says
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.header import is_value
from creditcvar.io.tables.table import Table

NONE = "none"
"""The user writes this in place of a header to say that no column plays the role."""
TAPE, OBLIGORS = 0, 1

_FILES = {
    **dict.fromkeys(("obligor", "exposure", "currency"), (TAPE,)),
    **dict.fromkeys(("facility", "undrawn", "limit", "notional"), (TAPE,)),
    **dict.fromkeys(("sector", "rating", "pd", "parent"), (OBLIGORS, TAPE)),
    **dict.fromkeys(("lgd", "recovery", "margin", "date", "guarantor"), (TAPE, OBLIGORS)),
}
"""Each role is looked for in these files, in this order."""
_ORDER = tuple(dict.fromkeys([*USUAL, "currency", "date", *_FILES]))
_MOST_SHOWN = 8
_BOND = re.compile(r"\d%.*\d\d|\d.* \d\d?/\d\d")


class Field(NamedTuple):
    """A column of the tape (file TAPE) or of the file of obligors (file OBLIGORS)."""

    file: int
    column: int


def is_none(table: Table, header: str) -> bool:
    """Whether the user wrote "none" for a header, and the table has no column of that name."""
    return fold(header) == NONE and not table.called(header)


def find_field(tables: Sequence[Table], header: str, key: str, role: str = "lgd") -> Field:
    """Find the column that the user names in `key`, in the first file that has it."""
    files = [file for file in _FILES[role] if file < len(tables)]
    file = next((file for file in files if tables[file].called(header)), files[0])
    return Field(file, tables[file].named(header, key))


def find_roles(
    tables: Sequence[Table],
    mapped: Mapping[str, str],
    taken: Collection[Field],
    *,
    needs_sector: bool,
) -> dict[str, Field]:
    """Find each role's column in the tape and any file of obligors.

    `mapped` is book.columns, and the columns that are `taken` serve another purpose.
    """
    finder = _Finder(tables, mapped, taken)
    roles = finder.roles
    for role in USUAL:
        if role != "recovery":
            finder.take_usual(role)
    finder.prefer_issuer()
    graded = roles.keys() & {"rating", "pd"}
    for role in ("obligor", "sector", "exposure", *(() if graded else ("rating", "pd"))):
        finder.take_plain(role)
    if "lgd" not in roles:
        finder.take_plain("recovery")
    elif "recovery" in mapped and "recovery" in roles:
        if "lgd" in mapped:
            raise InputError("book.columns: give lgd or recovery, not both.")
        del roles["lgd"]
    elif says(finder.header(roles["lgd"]), "recovery"):
        roles["recovery"] = roles.pop("lgd")
        finder.tape.log.warn(
            f"book.columns.lgd names {finder.header(roles['recovery'])!r}, which is read as "
            "1 - LGD. Name it in book.columns.recovery instead."
        )
    if needs_sector:
        finder.check_sector()
    finder.check_obligor()
    finder.warn_of_passed_over()
    return {role: roles[role] for role in _ORDER if role in roles}


class _Finder:
    """The roles found so far, and the steps that find the others."""

    def __init__(
        self, tables: Sequence[Table], mapped: Mapping[str, str], taken: Collection[Field]
    ) -> None:
        self.tables, self.tape, self.mapped, self.taken = tables, tables[TAPE], mapped, taken
        self.roles = {
            role: find_field(tables, header, f"book.columns.{role}", role)
            for role, header in mapped.items()
            if not is_none(self.tape, header)
        }

    def header(self, field: Field) -> str:
        return self.tables[field.file].headers[field.column]

    def free(self, role: str) -> list[Field]:
        """List the named columns without a role yet, in the files where `role` is sought."""
        return [
            Field(file, column)
            for file in _FILES[role]
            if file < len(self.tables)
            for column, header in enumerate(self.tables[file].headers)
            if header and Field(file, column) not in (*self.roles.values(), *self.taken)
        ]

    def saying(self, role: str) -> list[Field]:
        fields = [field for field in self.free(role) if says(self.header(field), role)]
        if role == "recovery":
            return list(filter(self.has_rates, fields))
        return list(filter(self.has_numbers, fields)) if role in ("exposure", "pd") else fields

    def has_rates(self, field: Field) -> bool:
        """Whether a column holds recovery rates, as opposed to amounts, which are 0 or large."""
        return bool(
            0 < np.nan_to_num(figures_in(self.tables[field.file], field.column)).max() <= 100
        )

    def has_numbers(self, field: Field) -> bool:
        return self.tables[field.file].has_numbers(field.column)

    def is_open(self, role: str) -> bool:
        return role not in self.roles and role not in self.mapped

    def shown(self, fields: Sequence[Field]) -> str:
        apart, more = len(self.tables) > 1, len(fields) - _MOST_SHOWN
        return ", ".join(
            f"{self.header(field)!r}" + (f" of {self.tables[field.file].name}" if apart else "")
            for field in fields[:_MOST_SHOWN]
        ) + (f" and {more:,} more" if more > 0 else "")

    def take_usual(self, role: str) -> None:
        taken = {(file, self.tables[file].keys[column]) for file, column in self.roles.values()}
        found = sorted(
            (_FILES[role].index(field.file), USUAL[role].index(key), field)
            for field in self.free(role)
            if (key := self.tables[field.file].keys[field.column]) in USUAL[role]
            and (field.file, key) not in taken
        )
        if not found or not self.is_open(role):
            return
        chosen = found[0][2]
        table = self.tables[chosen.file]
        alike = [field.column for *order, field in found if tuple(order) == found[0][:2]]
        table.only(alike, f"Set book.columns.{role} to the number of the one you mean.")
        self.roles[role] = chosen
        rivals = [field for *_, field in found[1:]]
        if role in ("obligor", "exposure") and table.keys[chosen.column] != "ead":
            rivals += [field for field in self.saying(role) if field not in rivals]
        if table.keys[chosen.column] == role:
            rivals = [field for field in rivals if field.file != chosen.file]
        if rivals and (role, table.keys[chosen.column]) != ("obligor", "name"):
            self.warn_of_rivals(role, rivals)

    def warn_of_rivals(self, role: str, rivals: Sequence[Field]) -> None:
        self.tape.log.warn(
            f"column {self.shown([self.roles[role]])} is taken as the {role}, and not "
            f"{self.shown(rivals)}. Set book.columns.{role} to choose."
        )

    def take_plain(self, role: str) -> None:
        fields = self.saying(role) if self.is_open(role) else []
        if role == "exposure" and self.is_open(role) and not fields:
            fields = [f for f in self.free(role) if self.tape.keys[f.column] == "weight"]
            fields = list(filter(self.has_numbers, fields))
        self.take_only(role, [field for field in fields if field.file == fields[0].file])

    def take_only(self, role: str, fields: Sequence[Field]) -> None:
        if len(fields) > 1 and not (role == "obligor" and self.group_alike(fields)):
            raise InputError(
                f"{self.tables[fields[0].file].name}: the {role} may be in any of "
                f"{self.shown(fields)}. Set book.columns.{role} to the one you mean, or to {NONE}."
            )
        if fields:
            self.roles[role] = fields[0]

    def group_alike(self, fields: Sequence[Field]) -> bool:
        """Whether these columns of the tape put the same rows together."""
        first, *others = (distinct(self.tape.columns[field.column].text)[1] for field in fields)
        return all(np.array_equal(first, other) for other in others)

    def prefer_issuer(self) -> None:
        """Replace a column headed Name, which may name the bond, by one that names the issuer."""
        name = self.roles.get("obligor")
        if name is None or "obligor" in self.mapped or self.tape.keys[name.column] != "name":
            return
        issuers = self.saying("obligor")
        if issuers and not any(self.group_alike([name, field]) for field in issuers):
            if not all(self.tape.columns[field.column].filled.all() for field in issuers):
                self.warn_of_rivals("obligor", issuers)
                return
            self.take_only("obligor", issuers)
        if issuers:
            return
        names = distinct(self.tape.columns[name.column].text)[0]
        groups = [
            field
            for field in self.free("obligor")
            if (hints(self.header(field), "obligor") or self.starts_names(field, name))
            and len(distinct(self.tape.columns[field.column].text)[0]) < len(names)
        ]
        if groups:
            self.warn_of_rivals("obligor", groups)
        elif 2 * sum(bool(_BOND.search(cell)) for cell in names[:20]) > len(names[:20]):
            self.tape.log.warn(
                f"{self.tape.title(name.column)} seems to name bonds, such as {names[0]!r}, so "
                "each defaults on its own. Set book.columns.obligor to a column of issuers."
            )

    def starts_names(self, field: Field, name: Field) -> bool:
        """Whether most names start with this column's cell, as a bond's does with its issuer."""
        cells, names = (self.tape.columns[f.column].text[:20].to_pylist() for f in (field, name))
        starts = [
            c and n.upper().startswith(f"{c.upper()} ") for c, n in zip(cells, names, strict=True)
        ]
        return len(set(cells)) > 1 and 2 * sum(map(bool, starts)) > len(names)

    @property
    def headers(self) -> str:
        return listing([header for table in self.tables for header in table.headers], 15)

    def check_sector(self) -> None:
        if "sector" in self.roles:
            return
        apart = "" if self.tables[1:] else ", or book.obligors to a file that has it by obligor"
        figures = {f: figures_in(self.tables[f.file], f.column) for f in self.free("sector")}
        parts = [self.header(f) for f, x in figures.items() if 0 < np.nan_to_num(x).max() <= 1]
        line = f"factors: {{weights: {json.dumps(parts[:30], ensure_ascii=False)}}}"
        raise InputError(
            f"{self.tape.name} has no sector column: its headers are {self.headers}. "
            f"Set book.columns.sector to the one that holds it{apart}."
            + f" If it has a column of weights for each sector, add: {line}"
            * (len(parts) > 1)
        )

    def check_obligor(self) -> None:
        if "obligor" in self.roles or not (self.is_open("obligor") or self.tables[1:]):
            return
        unused = [
            c
            for c in range(len(self.tape.headers))
            if (TAPE, c) not in (*self.roles.values(), *self.taken)
        ]
        remedy = f"Set book.columns.obligor to the column that names them, or to {NONE}"
        if self.tables[1:] or any(map(self.may_name_obligors, unused)):
            raise InputError(
                f"{self.tape.name} has no obligor column: its headers are {self.headers}. "
                f"{remedy} if each row is an obligor of its own, and there is no book.obligors."
            )
        self.tape.log.warn(
            f"no column names the obligors, so each row is one of its own. {remedy} to confirm."
        )

    def may_name_obligors(self, column: int) -> bool:
        """Whether a column has names that repeat, and too many for a region or a product."""
        names = distinct(self.tape.columns[column].text)[0]
        many = max(len(self.tape) / 20, 1) < len(names) < len(self.tape)
        return many and not all(map(is_value, names[:20]))

    def is_usual(self, exposure: Field) -> bool:
        return self.tape.keys[exposure.column] in USUAL["exposure"]

    def warn_of_passed_over(self) -> None:
        log = self.tape.log
        taken = self.roles.get("exposure")
        sure = "exposure" in self.mapped or (
            taken and self.tape.keys[taken.column] not in VAGUE_AMOUNTS
        )
        is_doubtful = taken and "exposure" not in self.mapped and not self.is_usual(taken)
        free = self.free("exposure") if is_doubtful or not sure else []
        amounts = [f for f in free if self.has_numbers(f) or says(self.header(f), "exposure")]
        amounts.sort(key=lambda field: not hints(self.header(field), "exposure"))
        if taken and is_doubtful:
            warn_of_prices(self.tape, taken.column, list(map(self.header, amounts)))
        if amounts and taken and not sure:
            self.warn_of_rivals("exposure", amounts)
        elif amounts and not sure:
            log.warn(
                "no column is taken as the exposure, so today's book is equal lending. If it is in "
                f"{self.shown(amounts)}, set book.columns.exposure; if not, set that to {NONE}."
            )
        for role in ("pd", "lgd", "margin"):
            alike = [field for field in self.free(role) if hints(self.header(field), role)]
            is_lgd = role == "lgd"
            if alike and self.is_open(role) and (not is_lgd or self.is_open("recovery")):
                log.warn(
                    f"no column is taken as the {role}. If it is in {self.shown(alike[:3])}, set "
                    f"book.columns.{role}{' or book.columns.recovery' if is_lgd else ''}."
                )
        if "lgd" in self.roles and "lgd" not in self.mapped and (rivals := self.saying("recovery")):
            self.warn_of_rivals("lgd", rivals)
