"""The book: a tape or a table of counts, with its ratings, as one entry per obligor."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from creditcvar.arrays import Floats, Integers
from creditcvar.config.sources import BookColumns
from creditcvar.errors import InputError
from creditcvar.inputs.book.counts import COUNT_HEADERS, read_count_list, read_count_table
from creditcvar.inputs.book.loans import Loans
from creditcvar.inputs.book.obligors import set_aside_defaulted, settle
from creditcvar.inputs.book.ratings import Scale, load_scale
from creditcvar.inputs.book.tape import TAPE_HEADERS, read_tape
from creditcvar.inputs.book.terms import resolve_terms
from creditcvar.inputs.journal import Journal
from creditcvar.inputs.options import Options, given, read_options
from creditcvar.inputs.paths import DATA, File, builtin_name, paper_sector_names
from creditcvar.inputs.tables.coded import Coded
from creditcvar.inputs.tables.header import Expected
from creditcvar.inputs.tables.reader import read_table
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import counted, header_key, listing
from creditcvar.records import Attribute, Book


def load_book(
    file: File = "builtin:paper",
    *,
    ratings: File | None = "builtin:paper",
    columns: Mapping[str, Any] | None = None,
    lgd: float = 0.5,
    margin: float | None = None,
    attributes: Sequence[str] = (),
    read: Mapping[str, Any] | None = None,
    ratings_read: Mapping[str, Any] | None = None,
) -> Book:
    """Read a book and its ratings. Raises InputError on anything that cannot be used.

    Args:
        file: A tape with a row per loan, a sector-by-rating table of counts, or builtin:paper.
        ratings: A file of rating, pd, margin and optionally lgd; builtin:paper; or None.
        columns: The tape's headers, with the keys of `book.columns`.
        lgd: Loss given default where neither the tape nor the ratings file has one.
        margin: Likewise for the margin. Both are fractions.
        attributes: Further columns of the tape to keep, such as region.
        read: How to read `file`, with the keys of `book.read`.
        ratings_read: How to read `ratings`, with the keys of `ratings.read`.
    """
    _check_rate("model.lgd", lgd, lowest=0)
    _check_rate("model.margin", margin, lowest=-1)
    mapped = given(columns, list(BookColumns.model_fields), "book.columns.")
    mapped = {role: str(header) for role, header in mapped.items()}
    attributes = [attributes] if isinstance(attributes, str) else attributes
    options, scale_options = (
        read_options(read, "book.read"),
        read_options(ratings_read, "ratings.read"),
    )
    journal = Journal(str(file))
    builtin = builtin_name(file, ["builtin:paper"], "book.file")
    if builtin:
        journal.say("the paper's book (Table 1).")
        table = read_table(DATA / "paper_obligors.csv", Expected(), Options(), Journal(builtin))
    else:
        headers = {key for keys in TAPE_HEADERS.values() for key in keys}
        headers |= {*COUNT_HEADERS, *map(header_key, mapped.values())}
        anchors = {*TAPE_HEADERS["sector"], header_key(mapped.get("sector", "sector"))}
        expected = Expected(headers, anchors)
        table = read_table(file, expected, options, journal)
    scale = None if ratings is None else load_scale(ratings, scale_options, journal)

    loans = _read_loans(table, mapped, attributes, scale)
    loans = set_aside_defaulted(settle(loans, scale, journal), scale, journal)
    rates, rating = resolve_terms(loans, scale, {"lgd": lgd, "margin": margin}, journal)
    book = _add_up(loans, rating, rates)
    if book.exposure is not None and not book.exposure.any():
        journal.warn("every exposure is 0, so the book is treated as one without exposures.")
        book = replace(book, exposure=None)
    _describe(book, len(loans.origin), journal)
    return replace(
        book, sector_names=paper_sector_names() if builtin else {}, notes=journal.notes()
    )


def _check_rate(key: str, value: object, lowest: int) -> None:
    if value is not None and not (isinstance(value, Real) and lowest <= float(value) <= 1):
        raise InputError(f"{key} is {value!r}, but must be a fraction from {lowest} to 1.")


def _read_loans(
    table: Table, mapped: Mapping[str, str], attributes: Sequence[str], scale: Scale | None
) -> Loans:
    """Read the table as a tape or as counts, whichever its headers call for."""
    has = {role for role, keys in TAPE_HEADERS.items() if set(keys) & set(table.keys)} | set(mapped)
    count = table.find(COUNT_HEADERS)
    if count is not None and has == {"sector", "rating"}:
        sector, rating = (
            table.named(mapped[role], f"book.columns.{role}")
            if role in mapped
            else table.require(TAPE_HEADERS[role], "")
            for role in ("sector", "rating")
        )
        loans = read_count_list(table, sector, rating, count)
    elif _is_count_table(table, has, mapped, scale):
        loans = read_count_table(table, mapped.get("sector"), scale)
    else:
        return read_tape(table, mapped, attributes)
    if attributes:
        raise InputError(
            f"{table.name} is a table of counts, so it has no column {listing(attributes)} for a "
            "policy to select by. Select by sector or rating, or give the book as a tape."
        )
    return loans


def _is_count_table(
    table: Table, roles: set[str], mapped: Mapping[str, str], scale: Scale | None
) -> bool:
    """A table of counts may also have "rating" in its corner, or a column of sector names."""
    if set(mapped) - {"sector"}:
        return False
    if roles == {"sector", "obligor"}:
        return scale is not None and sum(scale.grade(header) >= 0 for header in table.headers) > 1
    return roles in (set(), {"sector"}, {"rating"})


def _add_up(loans: Loans, rating: Coded, rates: Mapping[str, Floats]) -> Book:
    """One entry per obligor, by sector and then name."""
    amount = np.ones(len(loans.origin)) if loans.exposure is None else loans.exposure
    # Sorting by value too makes every sum the same to the last bit in any order of rows.
    keys = (rates["margin"], rates["lgd"], amount, loans.obligor.codes, loans.sector.codes)
    order = np.lexsort(keys)
    opens = np.diff(loans.obligor.codes[order], prepend=-1) != 0
    starts, obligor = np.flatnonzero(opens), np.cumsum(opens) - 1
    first = order[starts]
    exposure = np.add.reduceat(amount[order], starts)
    weight = np.where(exposure[obligor] > 0, amount[order], 1.0)
    weight /= np.add.reduceat(weight, starts)[obligor]

    def mean(rate: str) -> Floats:
        values = rates[rate][order]
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        return np.asarray(np.clip(np.add.reduceat(weight * values, starts), low, high))

    return Book(
        obligors=tuple(loans.obligor.labels[code] for code in loans.obligor.codes[first].tolist()),
        sectors=loans.sector.labels,
        ratings=rating.labels,
        sector=loans.sector.codes[first],
        rating=rating.codes[first],
        default_probability=rates["pd"][first],
        lgd=mean("lgd"),
        margin=mean("margin"),
        exposure=None if loans.exposure is None else exposure,
        attributes={
            name: _attribute(coded.labels, coded.codes[order], obligor, weight)
            for name, coded in loans.attributes.items()
        },
    )


def _attribute(
    labels: tuple[str, ...], codes: Integers, obligor: Integers, weight: Floats
) -> Attribute:
    return Attribute(labels, obligor, codes, weight / np.bincount(obligor, weight)[obligor])


def _describe(book: Book, loans: int, journal: Journal) -> None:
    groups = len(np.unique(book.sector * len(book.ratings) + book.rating))
    rows = f" on {counted(loans, 'row')}" if loans > len(book.obligors) else ""
    journal.say(
        f"{counted(len(book.obligors), 'obligor')}{rows}, in {counted(len(book.sectors), 'sector')}"
        f", {counted(len(book.ratings), 'rating')} and {counted(groups, 'group')}."
    )
    loss = book.default_probability * book.lgd
    if book.exposure is None:
        journal.say(f"no exposures; expected loss {loss.mean():.6%} if all borrow the same.")
    else:
        total = book.exposure.sum()
        journal.say(
            f"exposure {total:,.2f}; expected loss {loss @ book.exposure / total:.6%} of it."
        )
        if idle := np.count_nonzero(book.exposure == 0):
            journal.say(f"{counted(idle, 'obligor')} with no exposure, open to new lending.")
