"""Reads back what `Book.to_frame` has put in a frame's `attrs`, and in its own three columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from creditcvar.config.load import merged
from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Integers
from creditcvar.core.labels import BLANK
from creditcvar.io.book.agencies import agency_rank
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, WideScale
from creditcvar.io.book.transitions import Transitions
from creditcvar.io.paths import Source
from creditcvar.io.tables.coded import Coded
from creditcvar.portfolio.book import Book, Ladder, Migration, Money, Profile, Uncounted
from creditcvar.portfolio.book_frame import AGENCY_GRADE, GUARANTOR, KIND, MIGRATION_GRADE, SETTINGS

_NAME = "the book that the frame came from"


@dataclass(frozen=True)
class Recalled:
    """The settings of the book that a frame came from."""

    settings: Mapping[str, Any]
    headers: frozenset[str]
    """The headers that the frame still has."""

    @classmethod
    def of(cls, source: Source) -> "Recalled | None":
        """The settings that a DataFrame carries, or None for any other source."""
        settings = source.attrs.get(SETTINGS) if hasattr(source, "iloc") else None
        return settings and cls(
            settings, frozenset(map(str, source.reset_index(allow_duplicates=True)))
        )

    def inputs(self, given: BookInputs) -> BookInputs:
        """Fill in what a caller has not set. What describes the frame's columns always holds."""
        keys = merged(own := self.settings["inputs"], given.model_dump(exclude_defaults=True))
        columns = {r: h for r, h in own["book"]["columns"].items() if h in {*self.headers, "none"}}
        described = {"columns": columns, "units": own["book"]["units"]}
        keys["book"]["columns"] = given.book.columns.model_dump(exclude_none=True)
        keys["book"] = merged(
            keys["book"], described | ({"hedges": h} if (h := own["book"]["hedges"]) else {})
        )
        return BookInputs(**keys)

    @property
    def attributes(self) -> list[str]:
        """The further columns to read."""
        names = [*self.settings["attributes"], *self.settings["own_columns"].values()]
        return [name for name in names if name in self.headers]

    @property
    def scale(self) -> Scale:
        """The book's ratings, each with its median PD for rows that are added without one."""
        pds = self.settings["pds"]
        return Scale(_NAME, tuple(pds), {"pd": np.array([*pds.values()])}, builtin=False)

    @property
    def matrix(self) -> Transitions | None:
        """The book's transition matrix, with its yields."""
        if not (stored := self.settings["migration"]):
            return None
        grades, arrays = tuple(stored["grades"]), {k: np.array(x) for k, x in stored.items()}
        valued = Migration(**arrays | {"grades": grades, "grade": np.zeros(0, np.int64)})  # type: ignore[arg-type]
        return Transitions(WideScale(_NAME, grades, {}, builtin=False), valued.transitions, valued)

    def completed(self, rows: LoanRows) -> LoanRows:
        """Give the rows of the frame what a tape cannot say."""
        settings, attributes, rates = self.settings, dict(rows.attributes), dict(rows.rates)
        own = {r: attributes.pop(h) for r, h in settings["own_columns"].items() if h in attributes}
        if KIND in own:
            rates["is_stand_in"] = 1.0 * own[KIND].where(GUARANTOR.__eq__)
        tops = rows.parents and {
            name: rows.parents.get(top, top) for name, top in settings["parents"].items()
        }
        profiles = settings["parent_profiles"].items()
        return replace(
            rows,
            rates=rates,
            attributes=attributes,
            own_grades={role: own[role] for role in own.keys() & {MIGRATION_GRADE, AGENCY_GRADE}},
            nameless=settings["nameless"] and len(rows.obligor.labels) == len(rows.origin),
            parents=None if rows.parents is None else (tops or {}) | rows.parents,
            parent_profiles={name: Profile(x[0], x[1], tuple(x[2])) for name, x in profiles},
            obligor_columns=tuple(settings["obligor_columns"]),
            uncounted=(*(Uncounted(*one) for one in settings["uncounted"]), *rows.uncounted),
            money=Money(tuple(settings["money"][0]), settings["money"][1]),
        )

    def with_ranks(self, rows: LoanRows) -> LoanRows:
        """Put in the agency grades of the standardised weights, where the ratings hide them."""
        rank, grade = rows.rates["rank"], rows.own_grades.get(AGENCY_GRADE)
        if grade is not None:
            own = np.array([*map(agency_rank, grade.labels), None], float)[grade.codes]
            rank = np.where(grade.where(lambda label: label != BLANK), own, rank)
        is_agency = np.full(len(rank), float(self.settings["is_agency"]))
        return replace(rows, rates={**rows.rates, "rank": rank, "is_agency": is_agency})

    def restored(self, book: Book) -> Book:
        """Give the book the sectors' long names, and the grades that no loan has today."""
        ladder, stored = book.ladder, self.settings["ladder"]
        if stored and set(book.ratings) <= self.settings["pds"].keys():
            pds = np.array(stored["default_probability"], float)
            ladder = Ladder(tuple(stored["grades"]), pds, stored["place"])
        return replace(book, ladder=ladder, sector_names=self.settings["sector_names"])

    def in_order(self, rating: Coded) -> Coded:
        """Put the ratings in the book's order, unless some are new."""
        place = {label: code for code, label in enumerate(self.settings["pds"])}
        if not place.keys() >= set(rating.labels):
            return rating
        order: Integers = np.argsort([place[label] for label in rating.labels])
        return Coded(tuple(rating.labels[code] for code in order), np.argsort(order)[rating.codes])
