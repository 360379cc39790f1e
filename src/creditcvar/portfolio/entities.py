"""A book and its loadings to a credit model."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InputError
from creditcvar.model.credit import CreditModel, GradeTransitions
from creditcvar.model.loadings import align_loadings, scaled_loadings
from creditcvar.model.market import Loadings
from creditcvar.portfolio.book import Book


@dataclass(frozen=True)
class Obligors:
    """All that decides who defaults or moves. Scenarios outlive LGDs, margins and exposures."""

    names: tuple[str, ...]
    sectors: tuple[str, ...]
    sector: Integers
    default_probability: Floats
    moves: GradeTransitions | None = None

    @classmethod
    def of(cls, book: Book) -> "Obligors":
        given = book.migration
        moves = GradeTransitions(given.grade, given.transitions) if given else None
        return cls(book.obligors, book.sectors, book.sector, book.default_probability, moves)

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps([self.names, self.sectors]).encode())
        digest.update(self.sector.astype("<i8").tobytes())
        digest.update(self.default_probability.astype("<f8").tobytes())
        if self.moves:
            digest.update(self.moves.grade.astype("<i8").tobytes())
            digest.update(self.moves.transitions.astype("<f8").tobytes())
        return digest.hexdigest()

    def model(self, loadings: Loadings | None, choice: ModelChoice) -> CreditModel:
        if choice.factors and loadings is None:
            raise InputError(f"A model with {choice.factors} factors needs loadings.")
        aligned: Floats = np.empty((len(self.sectors), 0))
        if choice.factors and loadings is not None:
            aligned = align_loadings(loadings, self.sectors)
        return CreditModel(
            self.sector,
            self.default_probability,
            scaled_loadings(aligned, self.sectors, choice.factors, choice.gamma),
            choice.degrees_of_freedom,
            lgd_std=choice.lgd_std,
            lgd_cycle=choice.lgd_cycle != "none",
            moves=self.moves,
        )
