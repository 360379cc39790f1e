"""The loans that a book stands for, whether it was read from a tape or made or changed by hand."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.core.groups import distinct_values, fractions_of
from creditcvar.portfolio.book import Attribute, Book, Loans


def loans_of(book: Book) -> Loans:
    """The book's loans in order of obligor, reconciled with whatever was changed by hand.

    Each has its PD, rating and grade. In a book without exposures, each obligor's add up to 1.
    """
    if not isinstance(book, Book):
        raise InputError("book must be a creditcvar.Book: read it with load_book.")
    count, loans = len(book.obligors), book.loans
    _check(book, book, np.arange(count))
    if loans is None or not np.array_equal(distinct_values(loans.obligor), np.arange(count)):
        if loans is not None and _needs_its_loans(book, loans):
            raise InputError("The book's loans are those of other obligors. Change them too.")
        loans = Loans(np.arange(count), np.asarray(book.lgd), np.asarray(book.margin))
    _check(loans, book, loans.obligor)
    loans = _with_attributes(loans, book.attributes)
    obligor, amount = loans.obligor, loans.exposure
    if amount is None or book.exposure is None:
        amount = loans.fractions

    def followed(name: str, own: Floats, summed: Floats, follow: Callable[..., Floats]) -> Floats:
        stated = np.ones(count) if (given := getattr(book, name)) is None else np.asarray(given)
        before = loans.as_read.get(name, summed) if given is not None else summed
        is_kept = np.isclose(before if len(before) == count else summed, stated, rtol=1e-12, atol=0)
        return (
            own
            if is_kept.all()
            else np.where(is_kept[obligor], own, follow(summed[obligor], stated[obligor]))
        )

    margin = followed(
        "margin",
        loans.margin,
        loans.mean(loans.margin),
        lambda old, new: new + (loans.margin - old),
    )
    exposure = followed(
        "exposure", amount, np.bincount(obligor, amount), lambda _, new: new * loans.fractions
    )
    growth = np.divide(exposure, amount, out=np.ones(len(amount)), where=amount > 0)
    return replace(
        with_grades(book, loans),
        undrawn=None if loans.undrawn is None else loans.undrawn * growth,
        drawn_margin=None
        if loans.drawn_margin is None
        else loans.drawn_margin + (margin - loans.margin),
        lgd=followed("lgd", loans.lgd, loans.mean(loans.lgd), partial(_scaled_lgds, loans)),
        margin=margin,
        exposure=exposure,
    )


def _needs_its_loans(book: Book, loans: Loans) -> bool:
    """Whether one loan per obligor, made from the book's own arrays, would lose something."""
    own = loans.risk_weight, loans.default_probability, loans.guarantor, loans.r_squared
    more = book.irb or book.migration or book.hedges or book.dependence.weights
    return bool(more) or any(values is not None for values in own)


def with_grades(book: Book, loans: Loans) -> Loans:
    """Give every loan a PD, rating and grade: its own, or else its obligor's.

    A loan's own PD follows a change to its obligor's in proportion.
    """
    obligor, pd = loans.obligor, np.asarray(book.default_probability)
    own = pd[obligor]
    if loans.default_probability is not None:
        before = loans.as_read.get("default_probability", pd)
        ratio = np.divide(pd, before, out=np.ones(len(pd)), where=before > 0)[obligor]
        scaled = (loans.default_probability * ratio).clip(None, 1 - 1e-9)
        own = np.where(np.isnan(scaled), own, scaled)

    def filled(given: Integers | None, usual: Integers) -> Integers:
        return usual[obligor] if given is None else np.where(given < 0, usual[obligor], given)

    return replace(
        loans,
        default_probability=own,
        rating=filled(loans.rating, book.rating),
        grade=None if book.migration is None else filled(loans.grade, book.migration.grade),
    )


def _scaled_lgds(loans: Loans, old: Floats, new: Floats) -> Floats:
    """LGDs with a new mean by obligor. Where one would pass 1, recoveries are scaled instead."""
    if (new == new[0]).all():
        return new
    scaled = new * (loans.lgd / np.where(old > 0, old, 1))
    fits = (old > 0) & (np.bincount(loans.obligor, scaled > 1)[loans.obligor] == 0)
    return np.where(fits, scaled, 1 - (1 - new) * (1 - loans.lgd) / np.where(old < 1, 1 - old, 1))


def _with_attributes(loans: Loans, attributes: Mapping[str, Attribute]) -> Loans:
    """Sort the loans by obligor, and label each.

    An attribute that was made by hand may divide an obligor in its own way. Each of that obligor's
    loans is then split in those proportions.
    """
    row = np.argsort(loans.obligor, kind="stable")
    part, divisions, labelled = np.ones(len(row)), [(loans.obligor, loans.fractions, row)], {}
    for name, one in attributes.items():
        if not np.array_equal(distinct_values(one.obligor), distinct_values(loans.obligor)):
            continue  # It is left from other obligors, and a limit that needs it will say so.
        fits = [
            np.array_equal(one.obligor, o) and np.allclose(one.fraction, f) for o, f, _ in divisions
        ]
        labelled[name] = 0 if one is loans.attributes.get(name) else [*fits, True].index(True)
        if labelled[name] == len(divisions):
            listed = np.argsort(one.obligor, kind="stable")
            counts, owner = np.bincount(one.obligor), loans.obligor[divisions[0][2]]
            parent = np.repeat(np.arange(len(owner)), counts[owner])
            rank = np.arange(len(parent)) - parent.searchsorted(parent)
            entry = listed[(np.cumsum(counts) - counts)[owner[parent]] + rank]
            divisions = [(o, f, rows[parent]) for o, f, rows in divisions]
            divisions.append((one.obligor, one.fraction, entry))
            part = part[parent] * one.fraction[entry]
    row, amount = divisions[0][2], loans.fractions if loans.exposure is None else loans.exposure
    loans, arrays = loans.take(row), dict[str, Any]()
    if len(divisions) > 1:
        arrays["exposure"] = amount[row] * part
        arrays["undrawn"] = None if loans.undrawn is None else loans.undrawn * part
    obligor, fraction = loans.obligor, fractions_of(loans.obligor, amount[row] * part)
    arrays["attributes"] = {
        name: Attribute(
            attributes[name].labels, obligor, attributes[name].label[divisions[at][2]], fraction
        )
        for name, at in labelled.items()
    }
    return replace(loans, **arrays)


def _check(rows: Book | Loans, book: Book, obligor: Integers) -> None:
    """Refuse values out of range. The readers do too, but a book may be made or changed by hand."""
    owner, each = ("book's", "obligor") if rows is book else ("loans'", "loan")
    ranges = {"lgd": (0, 1), "margin": (-1, 1), "exposure": (0, np.finfo(float).max)}
    for name, (least, most) in ranges.items():
        if getattr(rows, name) is None:
            continue
        if (values := np.asarray(getattr(rows, name))).shape != obligor.shape:
            raise InputError(f"The {owner} {name} must hold one value per {each}.")
        if not (valid := (values >= least) & (values <= most)).all():
            at = int(np.argmin(valid))
            allowed = f"a fraction from {least} to 1" if most == 1 else "0 or more"
            raise InputError(
                f"The {owner} {name} for {book.obligors[obligor[at]]!r} is {values[at]:g}, but "
                f"must be {allowed}."
            )
