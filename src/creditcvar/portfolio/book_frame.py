"""A book as a tape: a DataFrame with a row per facility, which reads back to the same book.

The columns hold all that differs by loan. What holds for the whole book, such as its transition
matrix, travels in the frame's `attrs` as plain lists and mappings.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.keys import plain
from creditcvar.core.labels import BLANK, fold
from creditcvar.core.lazy import pd
from creditcvar.portfolio.book import Attribute, Book, Dependence, Loans
from creditcvar.portfolio.capital import EXPOSURE_CLASSES
from creditcvar.portfolio.exposures import FACILITY
from creditcvar.portfolio.loans import loans_of, with_grades

SETTINGS = "creditcvar"
"""The key of the book's settings in a frame's `attrs`."""
KIND, MIGRATION_GRADE, AGENCY_GRADE = "facility_kind", "migration_grade", "agency_grade"
"""The columns that no other tape has."""
LOAN, HEDGE, GUARANTOR = "loan", "hedge", "guarantor"
_LETTERS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC", "C")
_FRACTIONS = (
    *("coupon", "risk_weight", "buy_cost", "sell_cost", "guaranteed", "price", "hedge_cost"),
    "r_squared",
)


def tape_of(book: Book) -> pd.DataFrame:
    """Write a row for each loan and hedge, and one for each guarantor that borrows nothing."""
    loans, hedges = loans_of(book), book.hedges
    own = pd.DataFrame(_columns(book, loans))
    labels = {name: _labels(one) for name, one in loans.attributes.items()}
    rows, kind = np.arange(len(own)), np.full(len(own), LOAN, object)
    if book.is_borrower is not None:
        kind[~book.is_borrower[loans.obligor]] = GUARANTOR
    if hedges is not None:
        guarantors = np.empty(0, int) if loans.guarantor is None else loans.guarantor
        is_hedged_only = np.isin(loans.obligor, np.setdiff1d(hedges.obligor, guarantors))
        rows = rows[(kind == LOAN) | ~is_hedged_only]
        held = pd.DataFrame(_columns(book, with_grades(book, hedges)))
        own = pd.concat([own.iloc[rows], held], ignore_index=True)
        kind = np.r_[kind[rows], np.full(len(held), HEDGE, object)]
        for name, values in labels.items():
            theirs = hedges.attributes.get(name)
            labels[name] = np.r_[values[rows], _labels(theirs) if theirs else [None] * len(held)]
    if np.any(kind != LOAN) or _has_settings(book, loans):
        own[KIND] = kind  # by which a frame that has lost its attrs is known
    pairs = {
        column: own[["rating", column]].drop_duplicates().to_numpy().tolist()
        for column in (MIGRATION_GRADE, AGENCY_GRADE)
        if column in own
    }
    implied = [column for column in pairs if all(a == b for a, b in pairs[column])]
    own = own.drop(columns=implied)

    weights = list(book.dependence.weights)
    taken = set(map(fold, [*labels, *weights]))
    headers = {role: f"{role} (as read)" if role in taken else role for role in own}
    frame = own.rename(columns=headers | dict(enumerate(weights)))
    for name, values in labels.items():
        frame.insert(0 if name == FACILITY else len(frame.columns), name, values)
    roles = {role: header for role, header in headers.items() if isinstance(role, str)}
    frame.attrs[SETTINGS] = _settings(book, loans, roles | {n: n for n in labels if n == FACILITY})
    frame.attrs[SETTINGS]["grade_pairs"] = pairs
    return frame


def _labels(attribute: Attribute) -> Any:
    """Each loan's label. A blank is None, where reading gives it the same place again."""
    *others, last = attribute.labels
    return np.array([*others, None if last == BLANK else last], object)[attribute.label]


def _has_settings(book: Book, loans: Loans) -> bool:
    """Whether the columns alone would be read as another book."""
    counted = book.migration or book.irb or loans.grading or book.commitment_fee
    return bool(counted or not book.margin_on_default or book.dependence != Dependence())


def _columns(book: Book, loans: Loans) -> dict[str | int, Any]:
    """The loans' own columns by role, and their weights by number."""

    def named(labels: tuple[str, ...], codes: Integers | None) -> Any:
        return np.array([*labels, None], object)[codes]

    obligor = named(book.obligors, loans.obligor)
    columns: dict[str | int, Any] = {
        "obligor": obligor,
        "sector": named(book.sectors, book.sector[loans.obligor]),
        "rating": named(book.ratings, loans.rating),
        **({} if book.exposure is None else _amounts(loans)),
        "pd": loans.default_probability,
        "lgd": loans.lgd,
        "margin": _margins(loans, book.commitment_fee),
    }
    for name in ("maturity", "sales", *_FRACTIONS):
        if (values := getattr(loans, name)) is not None:
            columns[name] = values
    if book.parents is not None:
        columns["parent"] = [book.parents.get(name) for name in obligor]
    if loans.guarantor is not None:
        columns["guarantor"] = named(book.obligors, loans.guarantor)
        if loans.guaranteed is not None:
            columns["guaranteed"] = np.where(loans.guarantor < 0, np.nan, loans.guaranteed)
    if loans.exposure_class is not None:
        columns["exposure_class"] = named(EXPOSURE_CLASSES, loans.exposure_class)
    if book.migration is not None:
        columns[MIGRATION_GRADE] = named(book.migration.grades, loans.grade)
    if (grading := loans.grading) is not None:
        rank = np.nan_to_num(grading.rank, nan=-2).round().astype(int)
        columns[AGENCY_GRADE] = named((*_LETTERS, "NR"), rank)
        columns["risk_weight"] = grading.own_weight
    return columns | ({} if loans.weights is None else dict(enumerate(loans.weights.T)))


def _amounts(loans: Loans) -> dict[str | int, Any]:
    """As on any tape, `exposure` is what is drawn."""
    if loans.drawn is None or loans.undrawn is None or loans.exposure is None:
        return {"exposure": loans.exposure}
    drawn = _tidy(loans.exposure * loans.drawn)
    ccf = (loans.exposure - drawn) / np.where(loans.undrawn > 0, loans.undrawn, np.nan)
    return {"exposure": drawn, "undrawn": loans.undrawn, "ccf": ccf.round(9).clip(0, 1)}


def _margins(loans: Loans, fee: float) -> Floats:
    """The margins on what is drawn, which with the fee give each loan's margin, changed or not."""
    if loans.drawn is None or loans.undrawn is None or loans.exposure is None:
        return loans.margin
    on_drawn = loans.margin - fee * loans.undrawn / np.where(loans.exposure > 0, loans.exposure, 1)
    implied = on_drawn / np.where(loans.drawn > 0, loans.drawn, np.nan)
    given = loans.margin if loans.drawn_margin is None else loans.drawn_margin
    return np.where((np.abs(implied - given) > 1e-9) & (loans.exposure > 0), implied, given)


def _tidy(values: Floats) -> Floats:
    """Undo the last digit's rounding error, so that 600 stays 600."""
    rounded = values.round(4)
    return np.where(np.isclose(rounded, values, rtol=1e-14, atol=0), rounded, values)


def _settings(book: Book, loans: Loans, headers: dict[str, str]) -> dict[str, Any]:
    """How to read the frame, with the keys of `BookInputs`, and what no key can say."""
    own = {
        role: headers.pop(role) for role in (KIND, MIGRATION_GRADE, AGENCY_GRADE) if role in headers
    }
    units: dict[str, str] = dict.fromkeys(["pd", "lgd", "margin", "ccf", *_FRACTIONS], "fraction")
    units |= {
        "maturity": "years",
        "sales": "millions",
        "pd_period": "year",
        "margin_period": "year",
    }
    keeps_grades = book.loans is not None and book.loans.default_probability is not None
    may_differ = loans.r_squared is not None or loans.weights is not None
    source = {
        "columns": headers,
        "units": units,
        "hedges": [{own[KIND]: [HEDGE]}] if book.hedges is not None else [],
        "on_conflict": "keep" if keeps_grades else "worst" if may_differ else "error",
        "amounts": "market_value" if book.at_market_value else "par",
        "currency": book.currency,
    }
    capital = "irb" if book.irb else "none" if loans.grading is None else "standardised"
    inputs = {
        "book": source,
        "capital": capital,
        "mix": dict(book.dependence.mix),
        "weights": list(book.dependence.weights),
        "shared_shocks": dict(book.dependence.shared_shocks),
    }
    for key in ("margin_on_default", "protection_weight", "commitment_fee"):
        inputs[key] = getattr(book, key)
    migration, obligors = book.migration, set(book.obligors)
    pds = pd.Series(loans.default_probability).groupby(loans.rating).median()
    return {
        "inputs": inputs,
        "own_columns": own,
        "attributes": [name for name in loans.attributes if name != FACILITY],
        "pds": {grade: float(pds.get(code, 0)) for code, grade in enumerate(book.ratings)},
        "migration": migration
        and {k: plain(x) for k, x in vars(migration).items() if k != "grade"},
        "ladder": book.ladder and plain(vars(book.ladder)),
        "is_agency": loans.grading is not None and bool(loans.grading.is_agency.any()),
        "parents": {n: top for n, top in (book.parents or {}).items() if n not in obligors},
        "parent_profiles": {name: list(one) for name, one in book.parent_profiles.items()},
        "nameless": book.nameless,
        "sector_names": dict(book.sector_names),
        "obligor_columns": list(book.obligor_columns),
        "uncounted": list(map(list, book.uncounted)),
        "money": list(book.money),
    }
