"""Keeps one day of a tape that holds the same loans once for each of several dates."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Flags
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.headers import FACILITY_HEADER
from creditcvar.io.book.roles import NONE, is_none
from creditcvar.io.tables.cells import read_dates
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table

_KEY = "book.columns.snapshot"
_SNAPSHOT = re.compile(
    "(snapshot|snap|asof|asat|report(ing)?|position|balance(sheet)?|reference|ref|business|cob|data"
    "|extract(ion)?|cutoff|observation|obs|valuation|record|run|statement|fiscal|endof)"
    "(date|dt|day|month|period|quarter|year)?|(month|quarter|period|year)end(date|dt)?"
    "|eo[mpq](date)?|period|yyyymm|yearmonth|(bewertungs|berichts|melde)?stichtag|berichtsdatum"
    "|dated?arr[eê]t[eé]|fechadecorte|基準日|基準年月|年月"
)
"""Matches the header of the day on which a row was true."""
_ANY_DATE = re.compile("date|dt|datum|day|month|quarter|year|日付")
"""Matches a header that may mean that day too."""
_OF_THE_LOAN = re.compile(
    "mat|expir|end(?!$)|due|orig|start|issue|open|sign|approv|disburs|draw|pay|fällig|vintage"
)
_MOST_DAYS, _SAMPLE = 5000, 40


def earlier_snapshots(
    tape: Table, roles: Mapping[str, int], skipped: Flags, source: BookSource
) -> Flags:
    """Flag the rows of all snapshots but one: the latest, or the latest up to `book.as_of`.

    Rows are snapshots if an identifier repeats once for each date of a column. Where the headers
    leave that open, no row is flagged and a warning names the column.
    """
    flagged, stated = np.zeros(len(tape), bool), source.columns.snapshot
    if skipped.all() or (is_none(tape, stated) if stated else "exposure" not in roles):
        return flagged
    table = tape.without(skipped)
    column = tape.named(stated, _KEY) if stated else _snapshot_column(table, roles)
    if column is None:
        return flagged
    days = read_dates(table, column)[1]
    dates = np.unique(days)
    due = dates[dates <= np.datetime64(source.as_of)] if source.as_of else dates
    kept = days == (due if len(due) else dates)[-1]
    finding = (
        f"{table.title(column)} has {counted(len(dates), 'snapshot')}. Only "
        f"{table.cell(int(kept.argmax()), column)!r} is read, which has {kept.sum():,} of "
        f"{counted(len(table), 'row')}."
    )
    if stated:
        table.log.say(finding)
    else:
        table.log.warn(
            f"{finding} Set {_KEY} to that column to confirm, or to {NONE} to add up all the rows. "
            "book.as_of picks an earlier day."
        )
    flagged[~skipped] = ~kept
    return flagged


def latest_rows(obligors: Table, name: int, as_of: str | None) -> Table:
    """Keep each obligor's latest row up to `as_of`, if their file has one for each snapshot."""
    plain = [column for column, key in enumerate(obligors.keys) if _SNAPSHOT.fullmatch(key)]
    if not (plain and _repeats(obligors, name) and _has_several_dates(obligors, plain[0])):
        return obligors
    days, names = read_dates(obligors, plain[0])[1], distinct(obligors.columns[name].text)[1]
    ahead = days > np.datetime64(as_of or "9999")
    rank = np.where(ahead, -(10**6) - days.astype(np.int64), days.astype(np.int64))
    latest = np.full(names.max() + 1, rank.min())
    np.maximum.at(latest, names, rank)
    obligors.log.say(f"each obligor's latest row by {obligors.title(plain[0])} is read.")
    return obligors.without(rank < latest[names])


def _snapshot_column(table: Table, roles: Mapping[str, int]) -> int | None:
    """Find the dates of snapshots, and warn of any column that may only be those."""
    named = (c for c, key in enumerate(table.keys) if re.search(FACILITY_HEADER, key))
    facility = roles.get("facility", next(named, None))
    name = roles.get("obligor") if facility is None else facility
    if name is not None and not _repeats(table, name):
        return None
    taken = {column for role, column in roles.items() if role != "date"} | {name}
    free = [column for column in range(len(table.headers)) if column not in taken]
    doubtful = []
    for column in sorted(free, key=lambda c: not _SNAPSHOT.fullmatch(table.keys[c])):
        key = table.keys[column]
        is_plain, is_date = _SNAPSHOT.fullmatch(key), _ANY_DATE.fullmatch(key)
        if not (is_plain or facility is not None or _is_of_other_dates(table, column)):
            continue
        if not 1 < len(pc.unique(table.columns[column].cells)) <= min(_MOST_DAYS, len(table) - 1):
            continue
        recurs, once = (True, False) if name is None else _recurrence(table, name, column)
        is_sure = name is not None and (is_plain or (is_date and once and facility is not None))
        if recurs and is_sure and _has_several_dates(table, column):
            return column
        if recurs and (once or is_plain):
            doubtful.append(column)
    # Amounts differ from one snapshot to the next too, but never say which it is.
    for column in (c for c in doubtful if _labels_rows(table, c)):
        labels = listing(distinct(table.columns[column].text)[0], 3)
        same = "loans may" if name is None else f"names in {table.title(name)}"
        table.log.warn(
            f"the same {same} repeat for each label of {table.title(column)}, such as {labels}, "
            f"and all their rows are added up. If those are snapshots, set {_KEY} to that column "
            f"or leave the others out with book.exclude. If not, set {_KEY} to {NONE}."
        )
        break
    return None


def _repeats(table: Table, name: int) -> bool:
    """Whether most of a sample of identifiers occur again, which is quick to tell."""
    cells = table.columns[name].cells
    sample = pc.unique(cells.take(np.linspace(0, len(table) - 1, _SAMPLE).astype(int)))
    return bool(pc.sum(pc.is_in(cells, sample)).as_py() >= 1.3 * len(sample))


def _recurrence(table: Table, name: int, column: int) -> tuple[bool, bool]:
    """Whether most rows' names come under many of a column's labels, and once under each."""
    names, labels = (distinct(table.columns[c].cells)[1] for c in (name, column))
    count = int(labels.max()) + 1
    pairs = np.unique(names * count + labels)
    spread = np.bincount(pairs // count)[names]
    return bool(np.mean(spread > max(1, count / 3)) > 0.5), len(pairs) == len(table)


def _is_of_other_dates(table: Table, column: int) -> bool:
    """Whether a column has dates that are not the loan's own, as its start and end are."""
    first, key = table.cell(0, column), table.keys[column]
    is_date = looks_like_date(first) and not looks_numeric(first)
    return bool(_ANY_DATE.fullmatch(key) or (is_date and not _OF_THE_LOAN.search(key)))


def _has_several_dates(table: Table, column: int) -> bool:
    cells = distinct(table.columns[column].text)[0]
    return 1 < len(cells) <= _MOST_DAYS and all(map(looks_like_date, cells))


def _labels_rows(table: Table, column: int) -> bool:
    key = table.keys[column]
    is_period = _SNAPSHOT.fullmatch(key) or _ANY_DATE.fullmatch(key)
    return bool(is_period) or not table.has_numbers(column) or _has_several_dates(table, column)
