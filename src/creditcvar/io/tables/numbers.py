"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Floats
from creditcvar.io.tables.grid import flags

MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "null", "none", "<na>", "nd", "-", "--", "–", "—", "―", "."),
    *("#n/a", "#n/a n/a", "#n/a field not applicable", "#nv", "#na"),
)

UNCALCULATED = "#UNCALCULATED!"
"""This text stands in a workbook's cell whose formula has no result."""
ERROR_CELL = re.compile(r"#[A-ZÜ][A-Z/0_]+[!?]$|#N/?A\b|#NV$|Err:\d{3}$")
"""Matches what a spreadsheet or a terminal shows in place of a value, such as #REF!."""

CURRENCY = "[$€£¥円]|usd|eur|gbp|jpy|chf"
_NUMERIC = re.compile(
    rf"[-+−(▲△]?(?:{CURRENCY})? ?-?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?"
    rf" ?(?:%|bps?|{CURRENCY})?[-)]?"
    r"|[-+]?inf(?:inity)?"
)
_EITHER_MARK = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


class CellError(Exception):
    """A cell that cannot be read. The table that holds it turns this into a message."""

    def __init__(self, row: int, cause: str, setting: str | None = None) -> None:
        super().__init__(cause)
        self.row, self.cause, self.setting = row, cause, setting


def looks_numeric(cell: str) -> bool:
    """Whether one cell is a number in any spelling."""
    return _NUMERIC.fullmatch(unicodedata.normalize("NFKC", cell).strip().lower()) is not None


def percent_to_fraction(values: Floats, divisor: int = 100) -> Floats:
    """Divide so that 0.07 percent gives the very same float as 0.0007 does."""
    exact = values / divisor
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = np.round(exact, 15)
        return np.where(np.abs(rounded - exact) <= 4e-16 * np.abs(exact), rounded, exact)


def decimal_marks(text: Any) -> set[str]:
    """Find the marks that some cell proves to be decimal: 1,5 does, and 1,500 does not."""
    bare = _bare(_normalised(text))
    valid = {mark: flags(pc.match_substring_regex(bare, _pattern(mark))) for mark in ".,"}
    return {mark for mark, other in (".,", ",.") if np.any(valid[mark] & ~valid[other])}


def parse_numbers(
    text: Any, decimal: str | None, table_mark: Callable[[], str | None]
) -> tuple[Floats, Flags, str | None]:
    """Parse text to values (NaN where missing), their percent flags and the decimal mark.

    Percentages and basis points come back as fractions. `table_mark` gives the decimal mark of a
    column that shows none of its own, or None if the rest of the file does not tell either.
    """
    plain = None if decimal == "," else _plain_numbers(text)
    if plain is not None and (decimal or not _all_ambiguous(text, plain)):
        return plain, np.zeros(len(plain), dtype=bool), None
    text = _normalised(text)
    _refuse_mixed_currencies(text)
    missing = flags(pc.is_in(text, pa.array(MISSING)))
    bare = _bare(text)
    valid = {mark: flags(pc.match_substring_regex(bare, _pattern(mark))) for mark in ".,"}
    for row in np.flatnonzero(~(missing | valid["."] | valid[","]))[:1]:
        raise CellError(row, "is not a number", "missing")
    if decimal is None and np.any(valid["."] != valid[","]):
        decimal = "," if valid[","].sum() > valid["."].sum() else "."
    if decimal is None:
        for row in np.flatnonzero(flags(pc.match_substring_regex(bare, _EITHER_MARK)))[:1]:
            decimal = table_mark()
            if decimal is None:
                raise CellError(row, "may have three decimals or a thousands separator", "decimal")
    mark = decimal or "."
    for row in np.flatnonzero(~(missing | valid[mark]))[:1]:
        raise CellError(row, f"does not fit the column's decimal mark {mark!r}", "decimal")
    digits = pc.replace_substring_regex(bare, f"[ '{_other(mark)}]", "")
    digits = pc.if_else(pa.array(missing), "nan", pc.replace_substring(digits, ",", "."))
    values = np.array(digits.cast(pa.float64()), dtype=float)
    percent, points = (flags(pc.match_substring_regex(text, sign)) for sign in ("%", r"\d ?bp"))
    values = np.where(points, percent_to_fraction(values, 10_000), values)
    return np.where(percent, percent_to_fraction(values), values), percent | points, decimal


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _pattern(mark: str) -> str:
    """Make the regex of a number with this decimal mark, grouped in threes or the Indian way."""
    group = f"[ '{_other(mark)}]"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[-+]?((({whole})([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"


def _plain_numbers(text: Any) -> Floats | None:
    """Quickly parse a column of only blanks and machine-written numbers, or return None."""
    try:
        if pc.min(pc.binary_length(text)).as_py() == 0:
            text = pc.if_else(pc.equal(text, ""), "nan", text)
        return np.array(text.cast(pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None


def _all_ambiguous(text: Any, values: Floats) -> bool:
    """Whether there are points, and each of them could separate thousands."""
    if np.any((values != 0) & (np.abs(values) < 1)):
        return False
    pointed = text.filter(pc.match_substring(text, "."))
    return bool(pc.all(pc.match_substring_regex(pointed, _EITHER_MARK)).as_py())


def _normalised(text: Any) -> Any:
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–—▲△]", "-")
        text = pc.replace_substring(text, "’", "'")
    return pc.ascii_lower(text)


def _bare(text: Any) -> Any:
    """Strip currency and percent signs, and move an accountant's minus to the front."""
    if not pc.any(pc.match_substring_regex(text, r"[^-+\d.,e]|-$")).as_py():
        return text
    text = pc.replace_substring_regex(text, rf"^([-+(]?)(?:{CURRENCY}) ?(.)", r"\1\2")
    text = pc.replace_substring_regex(text, rf"(\d) ?(?:%|bps?|{CURRENCY})([-)]?)$", r"\1\2")
    return pc.replace_substring_regex(text, r"^\((.+)\)$|^(.*\d)-$", r"-\1\2")


def _refuse_mixed_currencies(text: Any) -> None:
    rows = np.flatnonzero(
        flags(pc.match_substring_regex(text, rf"\d ?({CURRENCY})|^\W?({CURRENCY})"))
    )
    if len(rows):
        signs = pc.extract_regex(text.take(rows), f"(?P<sign>{CURRENCY})")
        signs = pc.struct_field(signs, "sign")
        for row in rows[flags(pc.not_equal(signs, signs[0]))][:1]:
            raise CellError(
                row,
                "is in another currency than those above. Convert it, or set book.exchange_rates",
            )
