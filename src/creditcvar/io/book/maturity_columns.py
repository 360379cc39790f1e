"""Finds the columns of a loan's maturity, first day and coupon, and warns of any passed over."""

import re
from collections.abc import Callable, Collection
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Flags
from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.io.book.headers import mentioning
from creditcvar.io.book.roles import NONE, is_none
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.dates import EARLIEST, parse_span
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.numbers import MISSING, looks_numeric
from creditcvar.io.tables.table import Table

UNITS = {
    "years": "years?|yrs?|y|jahre?|年",
    "months": "months?|mths?|mos?|m|monate?|[ヶか]月",
    "days": "days?|d|tage?",
    "quarters": "quarters?|qtrs?",
    "weeks": "weeks?|wks?",
}
PER_YEAR = {"years": 1, "months": 12, "days": 365.25, "quarters": 4, "weeks": 365.25 / 7}
ANY_UNIT = "|".join(UNITS.values())
_LEFT = "remaining|remain|rem|residual|resid|left"
_TERM = "maturity|term|tenor|life"
USUAL_HEADERS = {
    "maturity": (
        f"(remaining|residual|effective|final|loan|(time|{ANY_UNIT})to)?(maturity|term|tenor)"
        f"(date|remaining|(in)?({ANY_UNIT}))?|(rest)?laufzeit|(end)?fälligkeit|満期日?|償還日|残存(期間|年数)"
    ),
    "coupon": "(coupon|cpn|kupon)(rate)?|クーポン|利率",
}
_OTHER_MATURITIES = re.compile(
    "(stated|legal|contract(ual)?|final|scheduled|current|facility|loan|dateof)*"
    "((maturity|mat|matur)(date|dt|dte)?|(expiry|expiration|due|redemption|termination|end)(date|dt)"
    f"|expiry|expires)|({ANY_UNIT}|time|term)(to|till|until)(mat|maturity|expiry|run)|ttm"
    f"|({ANY_UNIT}|{_TERM}|time)*({_LEFT})({ANY_UNIT}|{_TERM}|time|in|to)+"
    f"|({ANY_UNIT}|{_TERM}|time)+({_LEFT})(in)?({ANY_UNIT})?"
    "|(end)?fälligkeitsdatum|(datede?)?[ée]ch[ée]ance|(fechade)?vencimiento|scadenza"
)
"""Matches further headers of the time that is left. One that cannot be read is only warned of."""
_WHOLE_TERM = re.compile(
    f"(loan|orig|original|initial|contract(ual)?)*(term|tenor|laufzeit)(in)?({ANY_UNIT})?"
    f"|(orig|original|initial)maturity(in)?({ANY_UNIT})?"
)
"""Matches the header of a term that may run from the loan's first day."""
_ORIGINATION = re.compile(
    "(loan|facility|contract)?(origination|orig|originated|start|issue|issued|issuance|inception"
    "|disbursement|disbursal|drawdown|funding|funded|booking|open|opening|signing|effective|value|closing)"
    "(date|dt|d|month|year|on)?|date(of)?(origination|issue|granted|signed)|vintage|実行日"
)
LONG_OVERDUE = 20
"""A maturity this many years in the past is a placeholder, or 2055 read as 1955."""
MATURITY_KEY = "book.columns.maturity"
_FIRST_YEAR = 1900
"""A number this large is a date, such as 2031, 20310630 or a spreadsheet's 48029."""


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
            found = _maturity_columns(tape, headed, source.as_of)
        elif role == "origination":
            is_whole = "maturity" in columns and is_whole_term(tape, columns["maturity"])
            is_open = source.columns.maturity is None and is_whole and needed
            found = [c for c in headed(_ORIGINATION) if is_open and holds_dates(tape, c)][:1]
        else:
            found = headed(USUAL_HEADERS[role])
        if len(found) > 1 and needed:
            raise tape.ambiguous(role, found, f"Set {key} to the one you mean.")
        if len(found) == 1:
            columns[role] = found[0]
        elif header is None and role in needed:
            _warn_of_unused(tape, role, [*taken, *columns.values()], source.as_of)
    if "origination" in columns and "maturity" not in columns and needed:
        raise InputError(
            f"book.columns.origination needs the loans' whole terms. Set {MATURITY_KEY}."
        )
    return columns


def _maturity_columns(
    tape: Table, headed: Callable[[str | re.Pattern[str]], list[int]], as_of: str | None
) -> list[int]:
    """Find the usual columns of the time left; else the one less usual; else a whole term."""
    usual = headed(USUAL_HEADERS["maturity"])
    if left := [column for column in usual if not is_whole_term(tape, column)]:
        return left
    others = headed(_OTHER_MATURITIES)
    plain = [column for column in others if re.search(f"mat|{_LEFT}", tape.keys[column])]
    # A due or end date may be that of the next payment, or of the report.
    found = plain or [column for column in others if not usual and _lies_ahead(tape, column, as_of)]
    found = [column for column in found if as_of or not (usual and holds_dates(tape, column))]
    taken, rivals = (found, usual) if len(found) == 1 else (usual, others)
    if len(taken) == 1 and (rivals or not plain) and others:
        rest = f", and not {listing([tape.headers[c] for c in rivals])}" if rivals else ""
        tape.log.warn(
            f"{tape.title(taken[0])} is taken as the time left{rest}. Set {MATURITY_KEY} to choose."
        )
    return taken or (headed(_WHOLE_TERM)[:1] if headed(_ORIGINATION) else [])


def is_whole_term(tape: Table, column: int) -> bool:
    """Whether a column may hold each loan's whole term, as opposed to the time that is left."""
    header = tape.headers[column].casefold()
    is_plain = _WHOLE_TERM.fullmatch(tape.keys[column]) and not re.search(_LEFT, header)
    return bool(is_plain or re.search("orig|initial", header)) and not holds_dates(tape, column)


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
    earliest = int(as_of[:4]) - LONG_OVERDUE if as_of else EARLIEST
    spans = [
        parse_span(c, "day_first", earliest) or parse_span(c, "month_first", earliest)
        for c in cells
    ]
    dated = [s for s, cell in zip(spans, cells, strict=True) if s and not looks_numeric(cell)]
    ahead = [s for s in dated if as_of and (s[0] - date.fromisoformat(as_of)).days > 365]
    return 2 * len(ahead) > len(cells)


def given_cells(table: Table, column: int) -> Flags:
    """Flag the cells of a column that are neither blank nor a sign for no value."""
    nothing = pa.array([*MISSING, "", *(code.lower() for code in table.options.missing)])
    return ~flags(pc.is_in(pc.utf8_lower(table.columns[column].text), nothing))


def holds_dates(table: Table, column: int) -> bool:
    """Whether a column holds dates, as opposed to terms such as 2.5 or 30M."""
    sample = table.take(np.arange(min(len(table), 200)))
    if not len(sample := sample.without(~given_cells(sample, column))):
        return False
    if "day" in table.headers[column].casefold():
        return False
    cells = sample.columns[column]
    terms = cells.matches(term_pattern(ANY_UNIT)) & ~cells.matches(r"^\d{4}")
    terms |= (figures_in(sample, column) < _FIRST_YEAR) & ~cells.matches(r"\.\d\d\.|^\d\d\.20\d\d$")
    return bool(terms.mean() < 0.5)


def term_pattern(words: str) -> str:
    """Make the pattern of a term with one of these units, such as 6M or Year 3."""
    return rf"(?i)^(?:([\d.,]{{1,7}})[- ]?(?:{words})\.?|(?:{words})[_ ]?([\d.,]{{1,7}}))$"
