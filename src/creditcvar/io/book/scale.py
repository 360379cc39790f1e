"""A rating scale, and how a tape's ratings find their grades on it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError, suggest
from creditcvar.core.labels import fold, listing
from creditcvar.io.book.agencies import (
    NOTCH,
    agency_rank,
    bare_grades,
    covered_ranks,
    is_agency_scale,
    is_one_grade,
    is_unrated,
)
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import Coded

PD_BAND_EDGES = (0.0015, 0.0025, 0.005, 0.0075, 0.025, 0.1)
"""The PD scale of the Basel Pillar 3 disclosures. A band includes its lower edge."""

_NATIONAL = re.compile(r"[a-z]{2}[ABC]{1,3}[-+]?|[ABC][A-Ca]{0,2}[-+123]?(\.[a-z]{2}|\([a-z]{3}\))")
"""Matches a rating on a national scale, such as brAAA, Aa1.mx or AA+(ind)."""
_NOTCHED = re.compile(rf"([a-z]+(?=[-+123(])|[a-c]+)(?:{NOTCH})")
_CCC = 5.5
"""From this rank down, published curves make no difference between grades."""


@dataclass(frozen=True)
class Scale:
    """A rating scale: the grades of a ratings file or transition matrix, and their rates."""

    name: str
    labels: tuple[str, ...]
    rates: Mapping[str, Floats]
    """Any of pd, lgd, margin and spread, as a fraction for each label; NaN where blank."""
    builtin: bool

    def grade(self, rating: str) -> int:
        """Find the index of a rating, else of its equal at another agency, else of a cover.

        A cover is its letter grade, or else a range such as CCC/C. The index is -1 if there is
        none.
        """
        key = fold(rating)
        if key in self._index:
            return self._index[key]
        if is_unrated(rating):
            return next((i for i, label in enumerate(self.labels) if is_unrated(label)), -1)
        letters = self._index.get(match[1], -1) if (match := _NOTCHED.fullmatch(key)) else -1
        rank, span = agency_rank(rating), covered_ranks(rating)
        if rank is None or span is None:
            return letters
        if is_one_grade(rating) and rank in self._ranks:
            return self._ranks[rank]
        covering = [
            (worst - best, index)
            for index, (best, worst) in self._spans.items()
            if best <= span[0] and span[1] <= worst
        ]
        return letters if letters >= 0 else min(covering, default=(0, -1))[1]

    def grades(self, ratings: tuple[str, ...]) -> Integers:
        """Find the index on the scale of each rating, or -1 where it has none."""
        return np.array([self.grade(rating) for rating in ratings], dtype=np.int64)

    def hint(self, rating: str) -> str:
        """Suggest why a rating is not on the scale. An agency grade is never a misspelling."""
        if len(bare_grades(rating)) > 1:
            return "It is a split rating: set book.on_conflict to worst to take the lower."
        if _NATIONAL.fullmatch(rating):
            return "It is on a national scale, whose grades are not the global ones."
        if agency_rank(rating) is None:
            return suggest(rating, self.labels)
        return (
            f"Nor is its equal on another agency's scale. The file has {listing(self.labels, 25)}."
        )

    @cached_property
    def _index(self) -> dict[str, int]:
        return {fold(label): index for index, label in enumerate(self.labels)}

    @cached_property
    def _spans(self) -> dict[int, tuple[float, float]]:
        """The agency ranks that each label covers. Another scale's A1 or B says nothing of them."""
        spans = {i: span for i, label in enumerate(self.labels) if (span := covered_ranks(label))}
        if is_agency_scale(self.labels):
            return spans
        return {i: (best, worst) for i, (best, worst) in spans.items() if worst - best > 1}

    @cached_property
    def _ranks(self) -> dict[float | None, int]:
        """The labels that are one grade, by rank."""
        single = (index for index in self._spans if is_one_grade(self.labels[index]))
        return {agency_rank(self.labels[index]): index for index in single}


class WideScale(Scale):
    """A scale for a matrix or zero curves, on which CCC serves for CCC/C, and BBB+ for BBB."""

    def grade(self, rating: str) -> int:
        """Find a rating's index as `Scale` does, or else the nearest label that it covers."""
        found, rank, span = super().grade(rating), agency_rank(rating), covered_ranks(rating)
        if found >= 0 or rank is None or span is None:
            return found
        inside = [
            (abs(own - rank), -own, index)
            for index in self._spans
            if (own := agency_rank(self.labels[index])) is not None and span[0] <= own <= span[1]
        ]
        return min(inside, default=(0, 0, -1))[2]

    def serving(self, grades: tuple[str, ...], what: str, log: ReadLog, *, fill: bool) -> Floats:
        """Weigh the labels that serve each grade, as grades x labels. `what` is curve or spread.

        A grade that has none lies between its neighbours, or takes the last one's. Unless `fill` is
        set, that is warned of, and done only for agency grades that are near enough.
        """
        found = self.grades(grades)
        served = np.flatnonzero(found >= 0)
        lacking = [grade for grade, index in zip(grades, found, strict=True) if index < 0]
        near = [grades[index] for index in served]
        far = [g for g in lacking if not (near and (fill or _is_near(g, near)))]
        if far:
            remedy = ", or set ratings.fill_yields to true to go by their neighbours" * bool(near)
            raise InputError(
                f"{self.name} has no {what} for {listing(far)}, to which ratings.transitions lets "
                f"obligors move. It has {listing(self.labels, 25) or 'none'}. Add the rest{remedy}."
            )
        pairs = [(grades[at], self.labels[found[at]]) for at in served]
        if moved := [f"{label} for {g}" for g, label in pairs if fold(g) != fold(label)]:
            log.say(f"a {what} serves for another label: {', '.join(moved[:30])}.")
        if lacking:
            (log.say if fill else log.warn)(
                f"there is no {what} for {listing(lacking)}. Each takes that of the nearest grade, "
                "or lies between its neighbours'."
                + " Add it, or set ratings.fill_yields to true to confirm."
                * (not fill)
            )
        places, at, source = np.arange(len(grades)), 1.0 * served, found[served]
        if lacking and is_agency_scale(self.labels) and None not in map(agency_rank, grades):
            ranked = sorted((r, i) for r, i in self._ranks.items() if r is not None)
            if len(ranked) >= len(set(source)):
                places, (at, source) = np.array([*map(agency_rank, grades)]), np.transpose(ranked)
        own = np.eye(len(self.labels))
        between = np.column_stack([np.interp(places, at, x) for x in own[source.astype(int)].T])
        return np.where((found >= 0)[:, None], own[found], between)


def _is_near(grade: str, served: list[str]) -> bool:
    """Whether an agency grade lies among those served, just above them, or below their CCC."""
    rank, ranks = agency_rank(grade), [r for r in map(agency_rank, served) if r is not None]
    if rank is None or not is_agency_scale(tuple(served)):
        return False
    return min(ranks) - 1 <= rank <= max(ranks) + 0.5 or rank > max(ranks) > _CCC


def listed_pd(rating: Coded, scale: Scale | None) -> Floats:
    """Look up the scale's PD for each rating label, with NaN where it has none."""
    if scale is None or "pd" not in scale.rates:
        return np.full(len(rating.labels), np.nan)
    return np.append(scale.rates["pd"], np.nan)[scale.grades(rating.labels)]


def without_marks(rating: Coded, scale: Scale | None, log: ReadLog, *, worst: bool) -> Coded:
    """Strip watch and outlook marks from ratings, unless the scale lists them as they are.

    A split rating is resolved if its halves have one grade on the scale, or else by `worst`.
    """

    def bare(label: str) -> str:
        grades = sorted(bare_grades(label), key=lambda grade: agency_rank(grade) or 0)
        if scale is not None and scale.grade(label) >= 0 and not is_unrated(label):
            return label
        found = {-1 if scale is None else scale.grade(grade) for grade in grades}
        agreed = len(found) == 1 and -1 not in found
        return grades[-1] if len(grades) == 1 or agreed or worst else label

    names = [bare(label) for label in rating.labels]
    if moved := [f"{r} as {n}" for r, n in zip(rating.labels, names, strict=True) if r != n]:
        log.say(f"ratings are read without their marks: {', '.join(moved[:30])}.")
    return rating.renamed(names)


def pd_bands(default_probability: Floats) -> Coded:
    """Put each PD in its Pillar 3 band. The bands are ordered best first."""
    edges = [f"{100 * edge:g}" for edge in (0, *PD_BAND_EDGES, 1)]
    labels = tuple(f"PD {edges[band]}-{edges[band + 1]}%" for band in range(len(edges) - 1))
    bands = Coded(labels, np.searchsorted(PD_BAND_EDGES, default_probability, side="right"))
    return bands.take(slice(None))
