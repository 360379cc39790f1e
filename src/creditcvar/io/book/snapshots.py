"""Keeps one day of a tape that holds the same loans once for each of several dates."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from creditcvar.config.sources import BookSource
from creditcvar.core.arrays import Flags
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.io.book.headers import FACILITY_HEADER
from creditcvar.io.book.roles import NONE, is_none
from creditcvar.io.tables.cells import read_dates
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.dates import looks_like_date
from creditcvar.io.tables.grid import flags
from creditcvar.io.tables.numbers import looks_numeric
from creditcvar.io.tables.table import Table

_KEY = "book.columns.snapshot"
_SNAPSHOT = re.compile(
    "(snapshot|snap|asof|asat|report(ing)?|position|balance(sheet)?|business|cob|extract(ion)?"
    "|cutoff)(date|dt|day|month|period|quarter|year)?|(month|quarter|period|year)end(date|dt)?"
    "|eo[mpq](date)?|(bewertungs|berichts|melde)?stichtag|berichtsdatum|dated?arr[eê]t[eé]"
    "|fechadecorte|基準日|基準年月"
)
"""Matches the header of the day on which a row was true."""
_ANY_DATE = re.compile(
    "(reference|ref|data|observation|obs|valuation|record|run|statement|fiscal)?"
    "(date|dt|day|month|period|quarter|year)|datum|yyyymm|yearmonth|日付|年月"
)
"""Matches a header that may mean that day too, or a day of the loan's own."""
_OF_THE_LOAN = re.compile(
    "mat|expir|end(?!$)|due|orig|start|issue|open|sign|approv|disburs|draw|pay|fällig|vintage"
)
_MOST_DAYS, _SAMPLE = 5000, 200
_SOME, _MOST, _NEARLY_ALL = 0.1, 0.5, 0.8
"""These parts of the names under one date come again under another."""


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
    if not _has_dates(table, column):
        raise InputError(
            f"{table.name}: {table.title(column)}, which {_KEY} names, does not hold dates "
            "throughout. Leave the other snapshots out with book.exclude instead."
        )
    days = read_dates(table, column)[1]
    dates = np.unique(days)
    due = dates[dates <= np.datetime64(source.as_of)] if source.as_of else dates
    kept = days == (due[-1] if len(due) else dates[0])
    finding = (
        f"{table.title(column)} has {counted(len(dates), 'snapshot')}. Only "
        f"{table.cell(int(kept.argmax()), column)!r} is read, which has {kept.sum():,} of "
        f"{counted(len(table), 'row')}{'' if len(due) else ', although it is after book.as_of'}."
    )
    if stated:
        (table.log.say if len(due) else table.log.warn)(finding)
    else:
        table.log.warn(
            f"{finding} Set {_KEY} to that column to confirm, or to {NONE} to add up all the rows. "
            "book.as_of picks an earlier day."
        )
    flagged[~skipped] = ~kept
    if (finer := _snapshot_column(table := table.without(~kept), roles)) is not None:
        _warn_of_repeats(table, finer)  # as the months of a year do
    return flagged


def latest_rows(table: Table, name: int, as_of: str | None) -> Table:
    """Keep the latest rows up to `as_of` of each obligor or curve, if their table has dates."""
    keys = enumerate(table.keys)
    plain = [column for column, key in keys if _SNAPSHOT.fullmatch(key) or key == "date"]
    if not (plain and _has_several(table, plain[0]) and _has_dates(table, plain[0])):
        return table
    days, names = read_dates(table, plain[0])[1], distinct(table.columns[name].text)[1]
    ahead = days > np.datetime64(as_of or "9999")
    rank = np.where(ahead, -(10**6) - days.astype(np.int64), days.astype(np.int64))
    latest = np.full(names.max() + 1, rank.min())
    np.maximum.at(latest, names, rank)
    if np.any(rank < latest[names]):
        table.log.say(f"only the latest rows by {table.title(plain[0])} are read.")
    return table.without(rank < latest[names])


def _snapshot_column(table: Table, roles: Mapping[str, int]) -> int | None:
    """Find the dates of snapshots, and warn of any column that may only be those."""
    named = (c for c, key in enumerate(table.keys) if re.search(FACILITY_HEADER, key))
    facility = roles.get("facility", next(named, None))
    name = roles.get("obligor") if facility is None else facility
    taken = {column for role, column in roles.items() if role != "date"} | {name}
    free = [column for column in range(len(table.headers)) if column not in taken]
    plain = [c for c in free if _SNAPSHOT.fullmatch(table.keys[c]) and _has_several(table, c)]
    others = [c for c in free if facility is not None or _is_of_other_dates(table, c)]
    doubtful = plain if facility is None else []
    if name is not None and (plain or others):
        sample = _rows_of_some(table, name)
        for column in dict.fromkeys([*plain, *others]):
            recurring, once = _recurrence(sample, name, column)
            is_dated = column in plain or bool(_ANY_DATE.fullmatch(table.keys[column]))
            if facility is not None:
                is_sure = is_dated and once and recurring > (_SOME if column in plain else _MOST)
            elif column in plain:
                is_sure = recurring > _MOST and not _has_own_numbers(table, free)
            else:
                is_sure = is_dated and once and recurring > _NEARLY_ALL and "date" not in roles
            if is_sure and _has_dates(table, column):
                return column
            may_be = recurring > 0 if column in plain else once and recurring > _MOST
            doubtful = [*doubtful, column] if may_be and _labels_rows(table, column) else doubtful
    for column in doubtful[:1]:
        _warn_of_repeats(table, column)
    return None


def _warn_of_repeats(table: Table, column: int) -> None:
    labels = listing(distinct(table.columns[column].text)[0], 3)
    remedy = "leave all but one out with book.exclude"
    if _has_dates(table, column):
        remedy = f"set {_KEY} to that column"
    table.log.warn(
        f"the same loans may repeat for each label of {table.title(column)}, such as {labels}, and "
        f"all their rows are added up. If those are snapshots, {remedy}. If not, set {_KEY} to "
        f"{NONE}."
    )


def _rows_of_some(table: Table, name: int) -> Table:
    """Take all the rows of a sample of names, which is quick however long the tape is."""
    cells = table.columns[name].cells
    sample = pc.unique(cells.take(np.linspace(0, len(table) - 1, _SAMPLE).astype(int)))
    return table.without(~flags(pc.is_in(cells, sample)))


def _recurrence(table: Table, name: int, column: int) -> tuple[float, bool]:
    """Measure how far names come again under a column's other labels, and if once under each.

    The measure runs from 0, where each name has one label, to 1, where it has them all or ten.
    """
    names, labels = (distinct(table.columns[c].text)[1] for c in (name, column))
    count = int(labels.max()) + 1
    pairs = np.unique(names * count + labels)
    others = (np.bincount(pairs // count)[names] - 1) / max(min(count, 10) - 1, 1)
    return float(others.clip(0, 1).mean()), len(pairs) == len(table)


def _has_own_numbers(table: Table, columns: list[int]) -> bool:
    """Whether some column gives each row its own name or number, as if each were another loan."""
    named = [c for c in columns if re.search("^loan$|(id|no|nr|number|ref)$", table.keys[c])]
    return any(len(pc.unique(table.columns[c].cells)) == len(table) for c in named)


def _is_of_other_dates(table: Table, column: int) -> bool:
    """Whether a column has dates that are not the loan's own, as its start and end are."""
    first, key = table.cell(0, column), table.keys[column]
    is_date = looks_like_date(first) and not looks_numeric(first)
    return bool(_ANY_DATE.fullmatch(key) or (is_date and not _OF_THE_LOAN.search(key)))


def _has_several(table: Table, column: int) -> bool:
    """Whether a column has several labels, of which some rows share one."""
    return 1 < len(pc.unique(table.columns[column].cells)) <= min(_MOST_DAYS, len(table) - 1)


def _has_dates(table: Table, column: int) -> bool:
    cells = distinct(table.columns[column].text)[0]
    return len(cells) <= _MOST_DAYS and all(map(looks_like_date, cells))


def _labels_rows(table: Table, column: int) -> bool:
    """Whether a column may say which snapshot a row is of, as amounts that differ do not."""
    key = table.keys[column]
    is_period = _SNAPSHOT.fullmatch(key) or _ANY_DATE.fullmatch(key)
    return bool(is_period or not table.has_numbers(column)) and _has_several(table, column)
