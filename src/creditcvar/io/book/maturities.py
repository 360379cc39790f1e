"""Reads each loan's remaining maturity, given in years, months, days or as a date, and coupon."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from creditcvar.config.sources import LONGEST_MATURITY, BookSource
from creditcvar.core.arrays import Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.io.book.maturity_columns import (
    ANY_UNIT,
    LONG_OVERDUE,
    MATURITY_KEY,
    PER_YEAR,
    UNITS,
    USUAL_HEADERS,
    given_cells,
    holds_dates,
    is_whole_term,
    term_pattern,
)
from creditcvar.io.book.rates import read_yields
from creditcvar.io.book.roles import NONE
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_dates, read_numbers
from creditcvar.io.tables.dates import EARLIEST
from creditcvar.io.tables.table import Table

_DAYS_A_YEAR = PER_YEAR["days"]
_PERPETUAL = (
    r"(?i)^(perp|undated|永久)|^[29]999[-/.]?\d\d?[-/.]?\d"
    r"|([-/. ]\w+[-/., ]+|[a-z]{3})[29]999\b|^2958465$"
)
"""Matches the words, and the dates such as 9999-12-31, that stand for no end."""
_AGE = r"(?<![a-z])(age|mob)(?![a-z])|on.book|seasoning|elapsed"
_MOST_RUN_OUT = 0.1
"""If more of the loans would have ended by now, their terms are hardly whole ones."""
_MISTYPED_YEARS = (np.datetime64("1930"), np.datetime64("1970"))
"""A spreadsheet makes years from the first up to the second of 30 to 69, as typed for 2030 on."""
_LONG, _TOO_LONG = 10, 20
"""Plain terms may be in months if their median is above _LONG, and probably above _TOO_LONG."""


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
    if (column := columns.get("maturity")) is not None:
        tape = tape if needed else replace(tape, log=ReadLog(tape.name))
        try:
            terms["maturity"] = _read_maturities(tape, column, columns.get("origination"), source)
        except InputError as error:
            if needed and (
                source.columns.maturity
                or re.fullmatch(USUAL_HEADERS["maturity"], tape.keys[column])
            ):
                if "book." not in str(error):
                    missing = tape.options.key("missing")
                    error.args = (f"{error} To give it model.maturity, list it in {missing}.",)
                raise
            tape.log.warn(
                f"{tape.title(column)} seems to hold the maturities, but is not used, so every "
                f"loan takes model.maturity. {error} If it has none, set {MATURITY_KEY} to {NONE}."
            )
    return {name: values for name, values in terms.items() if not np.isnan(values).all()}


def read_years(table: Table, column: int, unit: str | None = None) -> tuple[Floats, bool]:
    """Read terms such as 2.5, 6M or Year 3 in years, and whether their unit is stated."""
    header = re.sub(
        r"(effective maturity).*\bm\b", r"\1", table.headers[column].casefold()
    )  # Basel's M
    in_header = (
        name
        for name, words in UNITS.items()
        if re.search(f"(?<![a-z])({words})(?![a-z])|{name[:-1]}", header)
    )
    unit = unit or next(in_header, None)
    per_year, cells = np.full(len(table), PER_YEAR.get(unit or "", np.nan)), table.columns[column]
    if cells.is_text and cells.matches(term_pattern(ANY_UNIT)).any():
        for name, words in UNITS.items():
            per_year[cells.matches(term_pattern(words))] = PER_YEAR[name]
        bare = pc.replace_substring_regex(cells.text, term_pattern(ANY_UNIT), r"\1\2")
        table = table.with_column(column, replace(cells, cells=bare))
    numbers = read_numbers(table, column, blank=True)
    table.refuse(numbers < 0, column, "is negative. Give the time that is left.")
    stated = not np.any(np.isnan(per_year) & ~np.isnan(numbers))
    return numbers / np.nan_to_num(per_year, nan=1), stated


def _read_maturities(tape: Table, column: int, start: int | None, source: BookSource) -> Floats:
    given, years = given_cells(tape, column), np.full(len(tape), np.nan)
    if (endless := given & tape.columns[column].matches(_PERPETUAL)).any():
        years[endless], given, first = LONGEST_MATURITY, given & ~endless, int(endless.argmax())
        tape.log.warn(
            f"{tape.title(column)} has {tape.cell(first, column)!r} on {tape.line(first)}, and no "
            f"end for {counted(endless.sum(), 'loan')} in all. Each is taken to run for "
            f"{LONGEST_MATURITY} years. To give them model.maturity, list that in "
            f"{tape.options.key('missing')}."
        )
    table = tape.without(~given)
    if not given.any():
        return years
    if source.units.maturity is None and holds_dates(table, column):
        years[given] = _years_to_dates(table, column, source.as_of)
    else:
        terms, stated = read_years(table, column, source.units.maturity)
        if not stated:
            _check_years(table, column, terms)
        years[given] = _time_left(table, column, start, terms, source)
    problem = (
        f"is more than {LONGEST_MATURITY} years away. Correct it, or set book.units.maturity to "
        "months or days."
    )
    tape.refuse(years > LONGEST_MATURITY, column, problem)
    tape.log.say(f"maturities run from {np.nanmin(years):.2f} to {np.nanmax(years):.2f} years.")
    return years


def _time_left(
    table: Table, column: int, start: int | None, terms: Floats, source: BookSource
) -> Floats:
    """Take from each whole term what has passed since the day in the column `start`."""
    name = table.title(column)
    confirm = (
        f"If it is the time left, set {MATURITY_KEY} to it, and book.columns.origination to {NONE}."
    )
    if start is None:
        aged = [h for h in table.headers if re.search(_AGE, h.casefold())]
        is_whole = re.search("orig|initial", name.casefold()) or (
            aged and is_whole_term(table, column)
        )
        if is_whole and source.columns.origination is None:
            table.log.warn(
                f"{name} is read as the time left, but may be the term at origination. If so, set "
                f"book.columns.origination to the loans' first days. {confirm}"
            )
        return terms
    if source.as_of is None:
        remedy = f"Set book.as_of, to take off what has passed since {table.title(start)}."
        if source.columns.origination:
            raise InputError(f"{table.name}: {name} is the whole term. {remedy}")
        table.log.warn(
            f"{name} is read as the time left, but may be the whole term. {remedy} {confirm}"
        )
        return terms
    is_stated, has_start = bool(source.columns.origination), given_cells(table, start)
    left, since = terms.copy(), table.title(start)
    if has_start.any():
        spans = read_dates(table.without(~has_start), start, int(source.as_of[:4]) - 90)
        left[has_start] += np.minimum(_days_to(spans, source.as_of), 0) / _DAYS_A_YEAR
    is_round = not np.any(np.round(12 * terms, 6) % 1) or "day" in name.casefold()
    if not is_stated and (np.mean(left < 0) > _MOST_RUN_OUT or not is_round):
        table.log.warn(
            f"{name} is read as the time left, although {since} stands beside it. If it is the "
            f"whole term, set book.columns.origination to that column, and if not to {NONE}."
        )
        return terms
    (table.log.say if is_stated and has_start.all() else table.log.warn)(
        f"{name} is taken as the whole term, less what has passed since {since}"
        + ", where that is given" * (not has_start.all())
        + f". {confirm * (not is_stated)}".rstrip()
    )
    return left.clip(0)


def _days_to(spans: tuple[Any, Any], as_of: str) -> Floats:
    """Count the days from `as_of` to each span's middle."""
    return np.asarray(
        np.mean([(day - np.datetime64(as_of)).astype(float) for day in spans], axis=0)
    )


def _years_to_dates(table: Table, column: int, as_of: str | None) -> Floats:
    """Read dates as years from `as_of`. A month or a year stands for its middle."""
    first, last = read_dates(table, column, int(as_of[:4]) - LONG_OVERDUE if as_of else EARLIEST)
    if as_of is None:
        raise InputError(
            f"{table.name}, {table.title(column)}: the maturities are dates, such as "
            f"{table.cell(0, column)!r}. Set book.as_of to the day of the tape, as in 2024-12-31."
        )
    days = _days_to((first, last), as_of)
    mistyped = (first >= _MISTYPED_YEARS[0]) & (first < _MISTYPED_YEARS[1])
    mistyped &= (first.astype("datetime64[Y]") != first) & ~table.columns[column].matches(
        r"^[\d.]{1,7}$"
    )
    if (mistyped := mistyped & (days < -LONG_OVERDUE * _DAYS_A_YEAR)).any():
        days, row = days + mistyped * 100 * _DAYS_A_YEAR, int(mistyped.argmax())
        table.log.warn(
            f"{table.title(column)} has {table.cell(row, column)!r} on {table.line(row)}. That and "
            "any like it are read a century later, since spreadsheets take a year 55 for 1955."
        )
    problem = (
        "is decades before book.as_of. Correct it or, if it stands for no date, list it in "
        f"{table.options.key('missing')}."
    )
    table.refuse(days < -LONG_OVERDUE * _DAYS_A_YEAR, column, problem)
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
    if usual > _LONG or (numbers.max() >= 12 and not np.any(numbers % 3)):
        table.log.warn(
            f"{table.title(column)} is read in years, with a median of {usual:g}. {remedy}"
        )
