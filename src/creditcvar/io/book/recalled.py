"""Reads back what `Book.to_frame` has put in a frame's `attrs`, and in its own three columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from creditcvar.config.load import merged
from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Integers
from creditcvar.io.book.agencies import agency_rank
from creditcvar.io.book.headers import hints
from creditcvar.io.book.roles import NONE
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.book.scale import Scale, WideScale
from creditcvar.io.book.transitions import Transitions
from creditcvar.io.paths import Source
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Book, Ladder, Migration, Money, Profile, Uncounted
from creditcvar.portfolio.book_frame import AGENCY_GRADE, GUARANTOR, KIND, SETTINGS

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

    def inputs(self, given: BookInputs, log: ReadLog) -> BookInputs:
        """Fill in what a caller has not set, and warn of a unit that the frame's columns lack."""
        own, stated = self.settings["inputs"], given.model_dump(exclude_defaults=True)
        named = given.book.columns.model_dump(exclude_none=True)
        kept = {
            r: h
            for r, h in own["book"]["columns"].items()
            if h in self.headers and named.get(r, h) == h
        }
        units = {
            k: unit for k, unit in own["book"]["units"].items() if k.removesuffix("_period") in kept
        }
        for key, unit in given.book.units.model_dump(exclude_none=True).items():
            if key.removesuffix("_period") in kept and unit != units.get(key, "units"):
                log.warn(
                    f"units gives {key} as {unit}, and is followed, although Book.to_frame has "
                    "converted it already. Leave it out, unless you have changed that column."
                )
        if any(hints(name, "currency") for name in self.settings["attributes"]):
            kept["currency"] = NONE  # the amounts are in one, whatever that label says
        return BookInputs(
            **merged(own | {"book": own["book"] | {"columns": kept, "units": units}}, stated)
        )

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
            own_grades={
                role: _still_paired(rows.rating, own[role], pairs)
                for role, pairs in settings["grade_pairs"].items()
                if role in own and rows.rating is not None
            },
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
            rank = np.where(grade.codes >= 0, own, rank)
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


def _still_paired(rating: Coded, grade: Coded, pairs: list[list[str]]) -> Coded:
    """Blank the grade of each row whose rating has been changed, so that the rating holds."""
    known = np.array([[[r, g] in pairs for g in (*grade.labels, "")] for r in (*rating.labels, "")])
    return Coded(grade.labels, np.where(known[rating.codes, grade.codes], grade.codes, -1))


def warn_of_lost_settings(tape: Table) -> None:
    """Warn of a tape that `Book.to_frame` made, and that has come without its `attrs`."""
    if KIND in tape.headers:
        tape.log.warn(
            f"its column {KIND!r} shows that it comes from Book.to_frame, but it lacks that book's "
            "settings, such as its matrix, capital and hedges. Copy them, as in new.attrs = "
            "frame.attrs, or give them again and drop that column."
        )
