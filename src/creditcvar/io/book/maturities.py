"""Reads each loan's remaining maturity, given in years, months, days or as a date, and coupon."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.config.sources import LONGEST_MATURITY, BookSource
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.io.book.rates import read_yields
from creditcvar.io.book.roles import is_none
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import figures_in, read_dates, read_numbers
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.numbers import MISSING
from creditcvar.io.tables.table import Table

_DAYS_A_YEAR = 365.25
_PER_YEAR = {"years": 1, "months": 12, "days": _DAYS_A_YEAR}
_UNITS = {
    "years": "years?|yrs?|y|jahre?|年",
    "months": "months?|mths?|mos?|m|monate?|[ヶか]月",
    "days": "days?|d|tage?",
}
_ANY_UNIT = "|".join(_UNITS.values())
_HEADERS = {
    "maturity": (
        f"(remaining|residual|effective|final|loan|(time|{_ANY_UNIT})to)?(maturity|term|tenor)"
        f"(date|remaining|(in)?({_ANY_UNIT}))?|(rest)?laufzeit|(end)?fälligkeit|満期日?|償還日|残存(期間|年数)"
    ),
    "coupon": "(coupon|cpn|kupon)(rate)?|クーポン|利率",
}
_FIRST_YEAR = 1900
"""A number this large is a date, such as 2031, 20310630 or a spreadsheet's 48029."""
_LONG_OVERDUE = 20
"""A maturity this many years in the past is a placeholder, or 2055 read as 1955."""
_LONG, _TOO_LONG = 10, 20
"""Plain terms may be in months if their median is above _LONG, and probably above _TOO_LONG."""


def loan_columns(
    tape: Table, source: BookSource, taken: Collection[int], needed: Collection[str]
) -> dict[str, int]:
    """Find the columns of the `needed` roles. If none is, find an unambiguous maturity."""
    columns = {}
    for role in needed or ("maturity",):
        header, key = getattr(source.columns, role), f"book.columns.{role}"
        if header is None:
            found = [
                column
                for column, known in enumerate(tape.keys)
                if re.fullmatch(_HEADERS[role], known) and column not in taken
            ]
        else:
            found = [] if is_none(tape, header) else [tape.named(header, key)]
        if len(found) > 1 and needed:
            raise tape.ambiguous(role, found, f"Set {key} to the one you mean.")
        if len(found) == 1:
            columns[role] = found[0]
    return columns


def read_loan_terms(
    tape: Table, columns: dict[str, int], source: BookSource, *, needed: bool
) -> dict[str, Floats]:
    """Read each loan's maturity in years and coupon as a fraction, with NaN for blanks.

    Maturities that are not `needed` change no figure, so nothing is said or refused about them.
    """
    terms = {}
    if "coupon" in columns:
        coupons = read_yields(tape, [columns["coupon"]], source.units.coupon, "book.units.coupon")
        terms["coupon"] = coupons[:, 0]
    if "maturity" in columns:
        tape = tape if needed else replace(tape, log=ReadLog(tape.name))
        with suppress(*(() if needed else (InputError,))):
            terms["maturity"] = _read_maturities(tape, columns["maturity"], source)
    return {name: values for name, values in terms.items() if not np.isnan(values).all()}


def read_years(table: Table, column: int, unit: str | None = None) -> tuple[Floats, bool]:
    """Read terms such as 2.5, 6M or Year 3 in years, and whether their unit is stated."""
    in_header = (
        name
        for name, words in _UNITS.items()
        if re.search(f"(?<![a-z])({words})(?![a-z])|{name[:-1]}", table.headers[column].casefold())
    )
    unit = unit or next(in_header, None)
    per_year, cells = np.full(len(table), _PER_YEAR.get(unit or "", np.nan)), table.columns[column]
    if cells.is_text and cells.matches(_term(_ANY_UNIT)).any():
        for name, words in _UNITS.items():
            per_year[cells.matches(_term(words))] = _PER_YEAR[name]
        bare = pc.replace_substring_regex(cells.text, _term(_ANY_UNIT), r"\1\2")
        table = table.with_column(column, replace(cells, cells=bare))
    numbers = read_numbers(table, column, blank=True)
    table.refuse(numbers < 0, column, "is negative. Give the time that is left.")
    stated = not np.any(np.isnan(per_year) & ~np.isnan(numbers))
    return numbers / np.nan_to_num(per_year, nan=1), stated


def _term(words: str) -> str:
    return rf"(?i)^(?:([\d.,]{{1,7}})[- ]?(?:{words})\.?|(?:{words})[_ ]?([\d.,]{{1,7}}))$"


def _read_maturities(tape: Table, column: int, source: BookSource) -> Floats:
    nothing = pa.array([*MISSING, "", *(code.lower() for code in tape.options.missing)])
    given = ~flags(pc.is_in(pc.utf8_lower(tape.columns[column].text), nothing))
    table, years = tape.without(~given), np.full(len(tape), np.nan)
    if not given.any():
        return years
    if source.units.maturity is None and _holds_dates(table, column):
        years[given] = _years_to_dates(table, column, source.as_of)
    else:
        years[given], stated = read_years(table, column, source.units.maturity)
        if not stated:
            _check_years(table, column, years[given])
    problem = (
        f"is more than {LONGEST_MATURITY} years away. Correct it, or set book.units.maturity to "
        "months or days."
    )
    tape.refuse(years > LONGEST_MATURITY, column, problem)
    tape.log.say(f"maturities run from {np.nanmin(years):.2f} to {np.nanmax(years):.2f} years.")
    return years


def _holds_dates(table: Table, column: int) -> bool:
    sample = table.take(np.arange(min(len(table), 200)))
    if "day" in table.headers[column].casefold():
        return False
    cells = sample.columns[column]
    terms = cells.matches(_term(_ANY_UNIT)) & ~cells.matches(r"^\d{4}")
    terms |= (figures_in(sample, column) < _FIRST_YEAR) & ~cells.matches(r"\.\d\d\.|^\d\d\.20\d\d$")
    return bool(terms.mean() < 0.5)


def _years_to_dates(table: Table, column: int, as_of: str | None) -> Floats:
    """Read dates as years from `as_of`. A month or a year stands for its middle."""
    first, last = read_dates(table, column)
    if as_of is None:
        raise InputError(
            f"{table.name}, {table.title(column)}: the maturities are dates, such as "
            f"{table.cell(0, column)!r}. Set book.as_of to the day of the tape, as in 2024-12-31."
        )
    days = np.mean([(day - np.datetime64(as_of)).astype(float) for day in (first, last)], axis=0)
    problem = "is decades before book.as_of. Correct it, and write its year in four digits."
    table.refuse(days < -_LONG_OVERDUE * _DAYS_A_YEAR, column, problem)
    if (past := days < 0).mean() > 0.5:
        table.refuse(past, column, f"is before book.as_of, {as_of}. Correct one of the two.")
    if past.any():
        table.log.warn(
            f"{table.title(column)} is before book.as_of for {counted(past.sum(), 'loan')}, first "
            f"on {table.line(int(past.argmax()))}. They are taken as due now, and can only default."
        )
    return np.asarray(days.clip(0) / _DAYS_A_YEAR)


def _check_years(table: Table, column: int, numbers: Floats) -> None:
    """Refuse or warn of plain terms that are read as years but look like months."""
    usual, remedy = np.median(numbers), "Set book.units.maturity to years, months or days."
    if usual > _TOO_LONG or (usual > 0 and not np.any(numbers % 6)):
        raise InputError(
            f"{table.name}, {table.title(column)}: terms such as {numbers.max():g} may be years or "
            f"months. {remedy}"
        )
    if usual > _LONG:
        table.log.warn(
            f"{table.title(column)} is read in years, with a median of {usual:g}. {remedy}"
        )
