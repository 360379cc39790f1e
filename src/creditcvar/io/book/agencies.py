"""Ratings as S&P, Moody's, Fitch and DBRS print them, on one scale of ranks."""

import re

from creditcvar.core.labels import fold, squeeze
from creditcvar.io.tables.numbers import MISSING

DEFAULT_GRADES = ("d", "sd", "rd", "default", "defaulted")

_LETTERS = ("aaa", "aa", "a", "bbb", "bb", "b", "ccc", "cc", "c")
_MOODYS = ("aaa", "aa", "a", "baa", "ba", "b", "caa", "ca", "c")
_RANKS = {letters: rank for family in (_LETTERS, _MOODYS) for rank, letters in enumerate(family)}
_NOTCH_SIZE = 0.25
NOTCH = r"[-+123]|high|low|[hl]|\((?:high|low|[hl])\)"
"""Matches what follows a grade's letters. DBRS writes A (high), A (H) or AH."""
_STEPS = {"+": -1, "1": -1, "h": -1, "-": 1, "3": 1, "l": 1}
_USUAL_PD = (0.0001, 0.0002, 0.0006, 0.002, 0.008, 0.04, 0.2, 0.3, 0.4)
"""About the agencies' long-run one-year default rates, by letter grade."""
_HIGHEST_PD = (0.005, 0.0075, 0.015, 0.05, 0.15, 0.4, 1, 1, 1)
"""The highest credible PD by letter grade, far above the agencies' average default rates."""

_GRADE = rf"({'|'.join(_RANKS)})({NOTCH})?"
_RANGE = re.compile(rf"{_GRADE}(?:[-/~]|to)(?:[a-c]+/)?{_GRADE}")
_AND_BELOW = re.compile(r"(?:and|or|&)(?:below|lower|worse)$|以下$")
_UNRATED = ("nr", "n.r.", "n/r", "wr", "wd", "withdrawn", "notrated", "unrated", "無格付")

_WATCH = r"(?:credit|rating)?watch|cw|r?ur|(?:on|under)?review(?:for|with)?"
_OUTLOOK = (
    rf"(?:{_WATCH}|outlook)?[-:]?(?:stable|sta|positive|pos|negative|neg|developing|dev|evolving"
    r"|(?:possible)?(?:up|down)(?:grade)?|uncertain)\.?(?:outlook|watch|implications)?"
)
_MARK = rf"\*[-+]?|[↑↓▲▼]|{_OUTLOOK}|{_WATCH}|rw[npe]|u|e|pi?|sf|cr|exp|hyb|prelim|-pd"
_MARKS = rf"(?:[,;]?(?:{_MARK}|\((?:{_MARK}|[-+])\))){{0,4}}"
_MARKED = re.compile(rf"(?:\(p\))?({_GRADE}|[sr]?d|nr|w[rd]){_MARKS}", re.IGNORECASE)
_BESIDE = re.compile(rf"{_MARKS}|a-[123]\+?|p-[123]|f[123]\+?|np|nm", re.IGNORECASE)
"""Matches what follows a slash and is no second rating: an outlook, watch or short-term one."""


def is_unrated(rating: str) -> bool:
    """Whether a label says that there is no rating, or that it was withdrawn."""
    return fold(rating) in (*_UNRATED, "#n/an/a") or rating.lower() in MISSING


def bare_grades(rating: str) -> list[str]:
    """Extract a label's grades, without watch, outlook, unsolicited and provisional marks.

    A split rating such as Baa1/BBB- has several. Any other label comes back as it is.
    """
    grades: list[str] = []
    for part in squeeze(rating).split("/"):
        if match := _MARKED.fullmatch(part):
            grades.append(match[1])
        elif not (_BESIDE.fullmatch(part) or is_unrated(part)):
            return [rating]
        elif grades and re.fullmatch(_OUTLOOK, part, re.IGNORECASE):
            break  # what follows is the short-term rating, which may be B or C
    grades = [grade for grade in grades if not is_unrated(grade)] or grades[:1]
    return [rating] if grades in ([], [squeeze(rating)]) else grades


def agency_rank(rating: str) -> float | None:
    """Rank a grade on the agencies' scales, AAA being 0. Any other label gives None.

    A range such as CCC/C has the place of its first grade.
    """
    match = _grade_or_range(rating)
    return _rank(match[1], match[2]) if match else None


def covered_ranks(rating: str) -> tuple[float, float] | None:
    """Find the best and worst rank that a label covers: BBB has three notches, CCC/C more."""
    match = _grade_or_range(rating)
    if match is None:
        return None
    (first, upper), (last, lower) = match.groups()[:2], match.groups()[-2:]
    ranks = [_rank(first, upper or "+"), _rank(first, upper or "-")]
    ranks += [_rank(last, lower or "+"), _rank(last, lower or "-")]
    return min(ranks), max(ranks)


def is_one_grade(rating: str) -> bool:
    """Whether a label is an agency's grade, as opposed to a range of them or anything else."""
    return re.fullmatch(_GRADE, fold(rating)) is not None


def is_agency_scale(labels: tuple[str, ...]) -> bool:
    """Whether some label is a grade such as BBB or Aa2. A, B and C alone are anyone's."""
    return any(re.match("[a-c]{2}", fold(r)) and agency_rank(r) is not None for r in labels)


def highest_pd(rating: str) -> float:
    """The highest PD that a grade can credibly have; NaN for a label that is no agency grade."""
    rank = agency_rank(rating)
    return float("nan") if rank is None else _HIGHEST_PD[round(rank)]


def usual_pd(rating: str) -> float:
    """A PD that is typical of a grade; NaN for a label that is no agency grade."""
    rank = agency_rank(rating)
    return float("nan") if rank is None else _USUAL_PD[round(rank)]


def _grade_or_range(rating: str) -> re.Match[str] | None:
    key = _AND_BELOW.sub("/c", fold(rating))
    return re.fullmatch(_GRADE, key) or _RANGE.fullmatch(key)


def _rank(letters: str, notch: str | None) -> float:
    return _RANKS[letters] + _NOTCH_SIZE * _STEPS.get((notch or "").lstrip("(")[:1], 0)
