"""All that a study has found, as the builders of its tables are given it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from creditcvar.core.case import Case
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import ModelRisk, Recommendation, Stresses
from creditcvar.results.rows import Key, stacked
from creditcvar.risk.assessment import Assessment


@dataclass(frozen=True)
class Outcome:
    """One case's allocations and, if one was recommended, how that was found."""

    key: Key
    books: Mapping[str, Assessment]
    """The measured allocations by name: current, and perhaps recommended."""
    constraints: Constraints | None = None
    recommendation: Recommendation | None = None

    @classmethod
    def of(cls, case: Case, constraints: Constraints, found: Recommendation) -> "Outcome":
        """The outcome of a case with a recommendation."""
        books = {"current": found.current, "recommended": found.recommended}
        return cls(case.model_dump(), books, constraints, found)


@dataclass(frozen=True)
class Findings:
    """The input of the table groups `books` and `cases`."""

    positions: Positions
    outcomes: Sequence[Outcome]
    headline: Key
    hurdle: float = 0.0
    stresses: Sequence[tuple[Key, Stresses]] = ()
    model_risks: Sequence[tuple[Sequence[Case], ModelRisk]] = ()
    """Each comparison of models comes with its cases, one per model."""
    _shared: dict[Any, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The labels of each position that lends, converted to columns only once."""
        return pd.DataFrame(dict(self.positions.labels))

    def by_case(self, rows: Callable[[Outcome], Any]) -> pd.DataFrame:
        """Stack each case's rows, given as `DataFrame` takes them, behind the case's columns."""
        return stacked((one.key, pd.DataFrame(rows(one))) for one in self.outcomes)

    def by_recommendation(self, rows: Callable[[Constraints, Recommendation], Any]) -> pd.DataFrame:
        """As `by_case`, for rows that are made from each case's policy and recommendation."""
        return self.by_case(lambda one: rows(one.constraints, one.recommendation))  # type: ignore[arg-type]

    def shared(self, build: Callable[["Findings"], pd.DataFrame]) -> pd.DataFrame:
        """Build rows that several tables start from, only once."""
        if build not in self._shared:
            self._shared[build] = build(self)
        return self._shared[build]
