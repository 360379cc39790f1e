"""Reads each loan's remaining maturity, given in years, months, days or as a date, and coupon."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.config.sources import LONGEST_MATURITY, BookSource
from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.headers import mentioning
from creditcvar.io.book.rates import read_yields
from creditcvar.io.book.roles import NONE, is_none
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import figures_in, read_dates, read_numbers
from creditcvar.io.tables.dates import EARLIEST, parse_span
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.numbers import MISSING, looks_numeric
from creditcvar.io.tables.table import Table

_DAYS_A_YEAR = 365.25
_PER_YEAR = {"years": 1, "months": 12, "days": _DAYS_A_YEAR}
_UNITS = {
    "years": "years?|yrs?|y|jahre?|年",
    "months": "months?|mths?|mos?|m|monate?|[ヶか]月",
    "days": "days?|d|tage?",
}
_ANY_UNIT = "|".join(_UNITS.values())
_LEFT = "remaining|remain|rem|residual|resid|left|outstanding"
_TERM = "maturity|term|tenor|life"
_HEADERS = {
    "maturity": (
        f"(remaining|residual|effective|final|loan|(time|{_ANY_UNIT})to)?(maturity|term|tenor)"
        f"(date|remaining|(in)?({_ANY_UNIT}))?|(rest)?laufzeit|(end)?fälligkeit|満期日?|償還日|残存(期間|年数)"
    ),
    "coupon": "(coupon|cpn|kupon)(rate)?|クーポン|利率",
}
_OTHER_MATURITIES = re.compile(
    "(stated|legal|contract(ual)?|final|scheduled|current|facility|loan|dateof)*"
    "((maturity|mat|matur)(date|dt|dte)?|(expiry|expiration|due|redemption|termination|end)(date|dt)"
    f"|expiry|expires)|({_ANY_UNIT}|time|term)(to|till|until)(mat|maturity|expiry|run)|ttm"
    f"|({_ANY_UNIT}|{_TERM}|time)*({_LEFT})({_ANY_UNIT}|{_TERM}|time|in|to)+"
    f"|({_ANY_UNIT}|{_TERM}|time)+({_LEFT})(in)?({_ANY_UNIT})?"
    "|(end)?fälligkeitsdatum|(datede?)?[ée]ch[ée]ance|(fechade)?vencimiento|scadenza"
)
"""Matches further headers of the time that is left. One that cannot be read is only warned of."""
_WHOLE_TERM = re.compile(
    f"(loan|orig|original|initial|contract(ual)?)*(term|tenor|laufzeit)(in)?({_ANY_UNIT})?"
    f"|(orig|original|initial)maturity(in)?({_ANY_UNIT})?"
)
"""Matches the header of a term that may run from the loan's first day."""
_ORIGINATION = re.compile(
    "(loan|facility|contract)?(origination|orig|originated|start|issue|issued|issuance|inception"
    "|disbursement|disbursal|drawdown|funding|funded|booking|open|opening|signing|effective)"
    "(date|dt|d|month|year|on)?|dateof(origination|issue)|vintage|実行日"
)
_PERPETUAL = (
    r"(?i)^(perp|undated|永久)|^[29]999[-/.]?\d\d?[-/.]?\d|[-/. ]\w+[-/., ]+[29]999\b|^2958465$"
)
"""Matches the words, and the dates such as 9999-12-31, that stand for no end."""
_AGE = r"(?<![a-z])(age|mob)(?![a-z])|on.book|seasoning|elapsed"
_KEY = "book.columns.maturity"
_FIRST_YEAR = 1900
"""A number this large is a date, such as 2031, 20310630 or a spreadsheet's 48029."""
_LONG_OVERDUE = 20
"""A maturity this many years in the past is a placeholder, or 2055 read as 1955."""
_MISTYPED_YEARS = (np.datetime64("1930"), np.datetime64("1970"))
"""A spreadsheet makes years from the first up to the second of 30 to 69, as typed for 2030 on."""
_LONG, _TOO_LONG = 10, 20
"""Plain terms may be in months if their median is above _LONG, and probably above _TOO_LONG."""


def loan_columns(
    tape: Table, source: BookSource, taken: Collection[int], needed: Collection[str]
) -> dict[str, int]:
    """Find the columns of the `needed` roles. If none is, find an unambiguous maturity.

    The time that is left goes before a whole term, and a whole term goes with its first day.
    """

    def headed(pattern: str | re.Pattern[str]) -> list[int]:
        keys = enumerate(tape.keys)
        return [
            column for column, key in keys if re.fullmatch(pattern, key) and column not in taken
        ]

    columns: dict[str, int] = {}
    for role in (*(needed or ["maturity"]), "origination"):
        header, key = getattr(source.columns, role), f"book.columns.{role}"
        if header is not None:
            found = [] if is_none(tape, header) else [tape.named(header, key)]
        elif role == "maturity" and needed:
            found = _maturity_columns(tape, headed(_HEADERS[role]), headed)
        elif role == "origination":
            is_whole = "maturity" in columns and _is_whole_term(tape, columns["maturity"])
            is_open = source.columns.maturity is None and is_whole and needed
            found = [c for c in headed(_ORIGINATION) if is_open and _holds_dates(tape, c)][:1]
        else:
            found = headed(_HEADERS[role])
        if len(found) > 1 and needed:
            raise tape.ambiguous(role, found, f"Set {key} to the one you mean.")
        if len(found) == 1:
            columns[role] = found[0]
        elif header is None and role in needed:
            _warn_of_unused(tape, role, [*taken, *columns.values()], source.as_of)
    if "origination" in columns and "maturity" not in columns and needed:
        raise InputError(f"book.columns.origination needs the loans' whole terms. Set {_KEY}.")
    return columns


def _maturity_columns(
    tape: Table, usual: list[int], headed: Callable[[re.Pattern[str]], list[int]]
) -> list[int]:
    if left := [column for column in usual if not _is_whole_term(tape, column)]:
        return left
    others = headed(_OTHER_MATURITIES)
    plain = [column for column in others if re.search(f"mat|{_LEFT}", tape.keys[column])]
    if len(others := plain or others) == 1 or (others and usual):
        if usual and len(others) == 1:
            tape.log.warn(
                f"{tape.title(others[0])} is taken as the maturity, and not {tape.title(usual[0])}, "
                f"which may be the term at origination. Set {_KEY} to choose."
            )
        return others
    return usual or (headed(_WHOLE_TERM)[:1] if headed(_ORIGINATION) else [])


def _is_whole_term(tape: Table, column: int) -> bool:
    header = tape.headers[column].casefold()
    is_plain = _WHOLE_TERM.fullmatch(tape.keys[column]) and not re.search(_LEFT, header)
    return bool(is_plain or re.search("orig|initial", header)) and not _holds_dates(tape, column)


def _warn_of_unused(tape: Table, role: str, taken: Collection[int], as_of: str | None) -> None:
    """Warn if a default stands in for a maturity or coupon that the tape seems to hold."""
    alike = mentioning(tape, role, taken)
    if role == "maturity" and not alike:
        free = [column for column in range(len(tape.headers)) if column not in taken]
        alike = [tape.headers[column] for column in free if _lies_ahead(tape, column, as_of)]
    default = "takes model.maturity" if role == "maturity" else "pays its grade's yield"
    if alike:
        tape.log.warn(
            f"no column is taken as the {role}, so every loan {default}. If it is in "
            f"{listing(alike, 4)}, set book.columns.{role}; if not, set that to {NONE}."
        )


def _lies_ahead(tape: Table, column: int, as_of: str | None) -> bool:
    """Whether most of a column's first cells are dates over a year after the tape's own."""
    cells = [tape.cell(row, column) for row in range(min(len(tape), 20))]
    spans = [parse_span(c, "day_first") or parse_span(c, "month_first") for c in cells]
    dated = [s for s, cell in zip(spans, cells, strict=True) if s and not looks_numeric(cell)]
    return 2 * sum(bool(as_of) and s[0].year > int(str(as_of)[:4]) for s in dated) > len(cells)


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
                source.columns.maturity or re.fullmatch(_HEADERS["maturity"], tape.keys[column])
            ):
                raise
            tape.log.warn(
                f"{tape.title(column)} seems to hold the maturities, but is not used, so every loan "
                f"takes model.maturity. {error} If it holds something else, set {_KEY} to {NONE}."
            )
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


def _read_maturities(tape: Table, column: int, start: int | None, source: BookSource) -> Floats:
    given, years = _given(tape, column), np.full(len(tape), np.nan)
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
    if source.units.maturity is None and _holds_dates(table, column):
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


def _given(table: Table, column: int) -> Flags:
    nothing = pa.array([*MISSING, "", *(code.lower() for code in table.options.missing)])
    return ~flags(pc.is_in(pc.utf8_lower(table.columns[column].text), nothing))


def _time_left(
    table: Table, column: int, start: int | None, terms: Floats, source: BookSource
) -> Floats:
    """Take from each whole term what has passed since the day in the column `start`."""
    name = table.title(column)
    confirm = f"If it is the time left, set {_KEY} to it, and book.columns.origination to {NONE}."
    if start is None:
        aged = [h for h in table.headers if re.search(_AGE, h.casefold())]
        is_whole = re.search("orig|initial", name.casefold()) or (
            aged and _is_whole_term(table, column)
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
    table.refuse(~_given(table, start), start, f"needs the day on which {name} starts. {confirm}")
    days = _days_to(read_dates(table, start, int(source.as_of[:4]) - 90), source.as_of)
    left = terms + np.minimum(days, 0) / _DAYS_A_YEAR
    if (past := left < 0).mean() > 0.5:
        table.refuse(past, column, f"has run out since the day in {table.title(start)}. {confirm}")
    (table.log.say if source.columns.origination else table.log.warn)(
        f"{name} is taken as the whole term, less what has passed since {table.title(start)}."
        + f" {confirm}" * (not source.columns.origination)
    )
    return left.clip(0)


def _days_to(spans: tuple[Any, Any], as_of: str) -> Floats:
    """Count the days from `as_of` to each span's middle."""
    return np.asarray(
        np.mean([(day - np.datetime64(as_of)).astype(float) for day in spans], axis=0)
    )


def _holds_dates(table: Table, column: int) -> bool:
    sample = table.take(np.arange(min(len(table), 200)))
    if not len(sample := sample.without(~_given(sample, column))):
        return False
    if "day" in table.headers[column].casefold():
        return False
    cells = sample.columns[column]
    terms = cells.matches(_term(_ANY_UNIT)) & ~cells.matches(r"^\d{4}")
    terms |= (figures_in(sample, column) < _FIRST_YEAR) & ~cells.matches(r"\.\d\d\.|^\d\d\.20\d\d$")
    return bool(terms.mean() < 0.5)


def _years_to_dates(table: Table, column: int, as_of: str | None) -> Floats:
    """Read dates as years from `as_of`. A month or a year stands for its middle."""
    first, last = read_dates(table, column, int(as_of[:4]) - _LONG_OVERDUE if as_of else EARLIEST)
    if as_of is None:
        raise InputError(
            f"{table.name}, {table.title(column)}: the maturities are dates, such as "
            f"{table.cell(0, column)!r}. Set book.as_of to the day of the tape, as in 2024-12-31."
        )
    days = _days_to((first, last), as_of)
    mistyped = (first >= _MISTYPED_YEARS[0]) & (first < _MISTYPED_YEARS[1])
    if (mistyped := mistyped & (days < -_LONG_OVERDUE * _DAYS_A_YEAR)).any():
        days, row = days + mistyped * 100 * _DAYS_A_YEAR, int(mistyped.argmax())
        table.log.warn(
            f"{table.title(column)} has {table.cell(row, column)!r} on {table.line(row)}. That and "
            "any like it are read a century later, since spreadsheets take a year 55 for 1955."
        )
    problem = (
        "is decades before book.as_of. Correct it or, if it stands for no date, list it in "
        f"{table.options.key('missing')}."
    )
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
