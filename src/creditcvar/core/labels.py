"""How labels and headers are tidied, matched and ordered."""

import re
import unicodedata
from collections.abc import Sequence
from typing import SupportsInt

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u2060\ufeff]")
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
_DIGITS = re.compile(r"[0-9]+")
_BRACKETED = re.compile(r"\(.*?\)|\[.*?\]")
_PERCENT = re.compile(r"(?:percent(?:age)?|pct)$")
_IN_PERCENT = re.compile(r"(?<![a-z])in[ _]?(?:%|percent|pct)")
BASIS_POINTS = re.compile(r"(?:\bin )?(?<![a-z])(?:bps?|basis points)(?![a-z])")
BLANK = "(blank)"
"""The label of a blank cell in a further column of the tape."""
KEY_DIGITS = 24
"""The digits to which a number is padded, so that labels sort by its value."""
UNCLEAN = r'[^ -~]|  |^ | $|^="|\.0$'
"""This pattern matches any text that `clean` would change."""


def clean(text: str) -> str:
    """Tidy a label for display: NFKC-normalised, trimmed, with single spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]  # how exports keep Excel from dropping a code's leading zeros
    # A column of codes with a blank in it comes out of pandas as 1.0, 2.0, ...
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def fold(text: str) -> str:
    """Return the key by which labels match: case, width, spaces and kind of dash do not count."""
    return squeeze(text).casefold()


def squeeze(text: str) -> str:
    """Return the tidied label without spaces, and with plain dashes."""
    return _squeezed(clean(text))


def natural_key(text: str) -> str:
    """Return a sort key that puts G2 before G10, and is equal only for labels that match."""
    return natural_key_of_clean(clean(text))


def natural_key_of_clean(label: str) -> str:
    """Return the `natural_key` of a label that is clean already, in two thirds of the time."""
    key = _squeezed(label).casefold()
    return f"{_DIGITS.sub(lambda digits: digits[0].zfill(KEY_DIGITS), key)}\0{key}"


def _squeezed(label: str) -> str:
    key = label.replace(" ", "")
    return key if key.isascii() else key.translate(_DASHES)


def header_key(header: str) -> str:
    """Strip a header of its unit and punctuation: 'PD (%)' and 'pd_percent' both give 'pd'."""
    text = _BRACKETED.sub("", clean(header).casefold())
    text = BASIS_POINTS.sub("", _IN_PERCENT.sub("", text))
    return _PERCENT.sub("", "".join(filter(str.isalnum, text)))


def listing(labels: Sequence[str], most: int = 8) -> str:
    """Quote the first few labels for a message, and count the rest."""
    rest = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + rest


def counted(count: SupportsInt, noun: str) -> str:
    """Word a count with its noun, as in '1 row' or '1,200 rows'."""
    plural = re.sub(r"(?<=[^aeiou])y$", "ie", noun) + "s"
    return f"{int(count):,} {noun if int(count) == 1 else plural}"
