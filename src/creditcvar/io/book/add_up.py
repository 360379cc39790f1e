"""From the rows of a file to a book: its loans in a fixed order, and their sums by obligor."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.groups import fractions_of, most_lent
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.tables.coded import Coded
from creditcvar.portfolio.book import Attribute, Book, Grading, Loans, Migration
from creditcvar.portfolio.capital import standardised_weights


def add_up(
    rows: LoanRows,
    rating: Coded,
    rates: Mapping[str, Floats],
    migration: Migration | None,
    grading: Grading | None,
    *,
    keeps_grades: bool,
    of_model: Collection[str],
) -> Book:
    """Make one entry per obligor, by sector and then name, or by its terms where it has no name.

    `rates` has the PD, and fields of `Loans`. `migration` and `grading` have an entry for each row.
    `of_model` are the further columns that every reading of the study has.
    """
    order = _in_order(rows, rating, rates, migration, of_model)
    is_hedge, is_stand_in = rows.marked("is_hedge")[order], rows.marked("is_stand_in")[order]
    opens = np.diff(rows.obligor.codes[order], prepend=-1) != 0
    obligor, pd = np.cumsum(opens) - 1, rates["pd"][order]
    own = {"rating": rating.codes[order]} | ({"grade": migration.grade[order]} if migration else {})
    usual = np.flatnonzero(opens)
    if keeps_grades:
        usual = most_lent(obligor, rows.lending[order], -pd, *own.values())
    first, terms = order[usual], dict[str, Any]()
    terms |= {name: values[order] for name, values in rates.items() if name != "pd"}
    if keeps_grades:
        terms["default_probability"] = np.where(pd == pd[usual][obligor], np.nan, pd)
        terms |= {name: np.where(x == x[usual][obligor], -1, x) for name, x in own.items()}
    if "exposure_class" in terms:
        terms["exposure_class"] = np.nan_to_num(terms["exposure_class"]).astype(np.int64)
    if rows.guarantor is not None:
        number = np.append(np.argsort(rows.obligor.codes[first]), -1)
        terms["guarantor"] = number[rows.guarantor_codes()[order]]
    amount = np.ones(len(order)) if rows.exposure is None else rows.exposure[order]
    every = Loans(obligor=obligor, exposure=amount * ~is_stand_in, **terms)
    if grading is not None:
        graded = Grading(*(values[order] for values in vars(grading).values()))
        weights = standardised_weights(graded, on_agency_scale=bool(graded.is_agency.any()))
        every = replace(every, grading=graded, risk_weight=weights)

    # A name that is only hedged keeps one row, without exposure, to stand for it.
    is_borrower = np.bincount(obligor, ~is_hedge & ~is_stand_in) > 0
    has_row = np.bincount(obligor, ~is_hedge) > 0
    kept = np.flatnonzero(~is_hedge | np.isin(np.arange(len(order)), usual[~has_row]))
    loans, lent = every.take(kept), (amount * ~is_hedge * ~is_stand_in)[kept]

    def attributes(of: Integers, amounts: Floats) -> dict[str, Attribute]:
        fraction = fractions_of(np.cumsum(np.diff(obligor[of], prepend=-1) > 0) - 1, amounts)
        return {
            name: Attribute(coded.labels, obligor[of], coded.codes[order[of]], fraction)
            for name, coded in rows.attributes.items()
        }

    exposure = None if rows.exposure is None else lent
    loans = replace(loans, exposure=exposure, attributes=attributes(kept, lent))
    sums = {"lgd": loans.mean(loans.lgd), "margin": loans.mean(loans.margin)}
    sums["exposure"] = np.add.reduceat(lent, loans.obligor.searchsorted(np.arange(len(first))))
    sums["default_probability"] = pd[usual]
    as_read = {name: values.copy() for name, values in sums.items()}
    hedges = None
    if len(held := np.flatnonzero(is_hedge & (amount > 0))):
        hedges = replace(
            every.take(held), as_read=as_read, attributes=attributes(held, amount[held])
        )
    return Book(
        obligors=tuple(np.array(rows.obligor.labels, object)[rows.obligor.codes[first]].tolist()),
        sectors=rows.sector.labels,
        ratings=rating.labels,
        sector=rows.sector.codes[first],
        rating=rating.codes[first],
        default_probability=sums["default_probability"],
        lgd=sums["lgd"],
        margin=sums["margin"],
        exposure=None if rows.exposure is None else sums["exposure"],
        attributes=loans.attributes,
        loans=replace(loans, as_read=as_read),
        migration=migration and replace(migration, grade=migration.grade[first]),
        nameless=rows.nameless,
        parents=rows.parents,
        parent_profiles=rows.parent_profiles,
        hedges=hedges,
        is_borrower=None if is_borrower.all() else is_borrower,
        uncounted=rows.uncounted,
        money=rows.money,
        obligor_columns=rows.obligor_columns,
    )


def _in_order(
    rows: LoanRows,
    rating: Coded,
    rates: Mapping[str, Floats],
    migration: Migration | None,
    of_model: Collection[str],
) -> Integers:
    """Sort the rows. Sorting by value too makes every sum the same in any order of the file.

    Rows without names are obligors, whose order must not depend on which columns a policy reads.
    """
    amount = np.ones(len(rows.origin)) if rows.exposure is None else rows.exposure
    columns = sorted(rows.attributes.keys() & of_model if rows.nameless else rows.attributes)
    labels = [rows.attributes[column].codes for column in columns]
    terms, name = (*labels, rates["margin"], rates["lgd"], amount), rows.obligor.codes
    own = [x for term, x in rates.items() if term not in ("pd", "lgd", "margin", "weights")]
    own += [] if rows.guarantor is None else [rows.guarantor.codes]
    keys = (rates["pd"], rating.codes, *own, *terms, name)
    if rows.nameless:
        valued = () if migration is None else (*own, migration.grade)
        keys = (name, *valued, *terms, rates["pd"], rating.codes)
    keys = (rows.sector.codes, *(key for key in keys[::-1] if np.any(key != key[0])))
    # Unlike np.lexsort, Arrow goes on to the next key only among ties.
    batch = pa.record_batch({str(k): key for k, key in enumerate(keys)})
    order = pc.sort_indices(batch, [(name, "ascending") for name in batch.column_names])
    return np.asarray(order, np.int64)
