"""What the words in and around a table mean: units, totals and statistics."""

import re
from collections.abc import Sequence

from creditcvar.core.labels import BASIS_POINTS, clean, header_key

Row = tuple[str, ...]

SECTOR_HEADERS = ("sector", "industry", "business", "sectorcode", "業種", "セクター")

TOTAL_WORD = (
    r"(?i)\b(?:(?:grand|sub|sous)[- ]?)?(?:totals?|total[et]|totaal|summ?a?|razem)\b"
    r"|\b(?:zwischen|gesamt|teil)?(?:summe|ergebnis)\b|\b(?:ins)?gesamt\b"
    r"|итого|[소합]계|[小合総总集]?[計计]"
)
"""Matches a word for a total anywhere in a label, in Python's and Arrow's regex alike."""

_TOTAL = re.compile(
    r"(grand|row|column)?(totals?|sum)(general)?|all|summe|gesamt(summe|ergebnis)?|合計|総計|計"
)
_STATISTIC = re.compile(
    r"(weighted|wtd|annual(i[sz]ed)?|sample)?"
    r"(mean|average|avg|median|min(imum)?|max(imum)?|count|obs(ervations)?|variance|vol(atility)?"
    r"|sd|std|st(an)?d?(ard)?dev(iation)?|skew(ness)?|kurt(osis)?|sharpe(ratio)?|c?var\d*"
    r"|es\d+|expected(loss|shortfall)|\d*(st|th)?(percentile|quantile)\d*"
    r"|mittelwert|moyenne|平均値?|標準偏差|中央値|最[大小]値?)(return|loss)?"
)
_PER_CENT = re.compile("%|pct|p(er ?|our|or ?|ro)[cz]i?ent|パーセント|百分[比率]")
_PER_MILLE = re.compile(r"‰|p(er|ro) ?mille?\b")
_FIGURE = re.compile(r"\d ?(%|per ?cent|bps?\b|basis points)|percentile|\bBP\b(?!\))")


def header_unit(header: str) -> int:
    """Find what a header says its numbers must be divided by: 1, 100, 1,000 or 10,000."""
    text = clean(header).casefold()
    if BASIS_POINTS.search(text):
        return 10_000
    return 1000 if _PER_MILLE.search(text) else 100 if _PER_CENT.search(text) else 1


def title_unit(title: str) -> int:
    """Find the divisor that a title states. A figure such as 'top 10%' states none."""
    return header_unit(_FIGURE.sub("", clean(title)))


def is_total(label: str) -> bool:
    """Whether a label names a row or column of totals."""
    return _TOTAL.fullmatch(header_key(label)) is not None


def is_statistic(label: str) -> bool:
    """Whether a label is Average, St. dev. or the like."""
    return _STATISTIC.fullmatch(header_key(label)) is not None


def spread(row: Sequence[str]) -> list[str]:
    """Repeat each heading in the blank cells to its right, as a merged cell spans them."""
    cells = list(row)
    for column in range(1, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells
