"""Names that matter to a book without borrowing from it: guarantors and parents."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import suggest
from creditcvar.core.labels import BLANK, counted, fold
from creditcvar.io.book.charges import read_charges, read_weights
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.join import ObligorFile
from creditcvar.io.book.rates import read_rate
from creditcvar.io.book.roles import Field
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_labels
from creditcvar.io.tables.coded import Coded
from creditcvar.io.tables.numbers import MISSING
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Profile

_OF_THE_OBLIGOR = ("pd", "r_squared", "sales", "hedge_cost", "exposure_class")


def read_names(table: Table, column: int) -> Coded:
    """Read a column of names, in which N/A, None and the like stand for no one."""
    names = read_labels(table, column, blank=True)
    return names.renamed(["" if name.lower() in MISSING else name for name in names.labels])


@dataclass(frozen=True)
class Outsiders:
    """Reads what the file of obligors says of names that are not on the tape."""

    file: ObligorFile | None
    headers: Mapping[str, str]
    """The header under which the book has each role and further column."""
    inputs: BookInputs

    def has(self, name: str) -> bool:
        """Whether the file has a row for a name."""
        return self.file is not None and fold(name) in self.file.rows

    def described(
        self, names: Sequence[str], columns: Collection[str]
    ) -> tuple[dict[str, list[str]], dict[str, Floats]]:
        """The names' labels in some columns, and their numbers, as far as the file has those."""
        assert self.file is not None
        table, source = self.file.rows_of(names), self.inputs.book
        labels = {
            name: read_labels(table, at, blank=True).tolist()
            for name in columns
            if (at := self._column(table, name)) is not None
        }
        found = {r: at for r in _OF_THE_OBLIGOR if (at := self._column(table, r)) is not None}
        numbers = {}
        if "pd" in found:
            numbers["pd"] = read_rate(table, found.pop("pd"), "pd", source.units)
        fields = {role: Field(0, at) for role, at in found.items()}
        numbers |= read_charges([table], fields, self.inputs)
        if (weights := self.inputs.weights) and all(map(table.called, weights)):
            numbers["weights"] = read_weights([(table, table.called(w)[0]) for w in weights])
        return labels, numbers

    def _column(self, table: Table, name: str) -> int | None:
        if name not in self.headers:
            return None
        return next(iter(table.called(self.headers[name])), table.find(USUAL.get(name, ())))

    def profiles(self, names: Sequence[str], columns: Collection[str]) -> dict[str, Profile]:
        """Describe those of some parents that the file has."""
        if not (names := list(filter(self.has, names))):
            return {}
        labels, numbers = self.described(names, columns)
        r_squared = numbers.get("r_squared", np.full(len(names), np.nan)).tolist()
        weights = numbers.get("weights", np.empty((len(names), 0))).tolist()
        return {
            name: Profile(
                {c: x[k] for c, x in labels.items() if x[k]}, r_squared[k], (*weights[k],)
            )
            for k, name in enumerate(names)
        }


def with_guarantors(
    loans: LoanRows,
    tape: Table,
    column: tuple[Table, int],
    outsiders: Outsiders,
    known: Collection[str],
) -> LoanRows:
    """Read the guarantors, and add a row without exposure for each that does not borrow.

    `known` are further names that may guarantee, and that another book will describe.
    """
    guarantor, borrowers = read_names(*column), set(map(fold, loans.obligor.labels))
    loans = replace(loans, guarantor=guarantor)
    if "guaranteed" in loans.rates:
        problem = "needs a guarantor, since a part of the loan is guaranteed. Fill it in."
        column[0].refuse(
            (guarantor.codes < 0) & (loans.rates["guaranteed"] > 0), column[1], problem
        )
    outside = [code for code, name in enumerate(guarantor.labels) if fold(name) not in borrowers]
    if not outside:
        return loans
    names, elsewhere = [guarantor.labels[code] for code in outside], set(map(fold, known))
    first = np.unique(guarantor.codes, return_index=True)[1][-len(guarantor.labels) :][outside]
    for code, name in zip(outside, names, strict=True):
        if not outsiders.has(name) and fold(name) not in elsewhere:
            column[0].refuse(
                guarantor.codes == code,
                column[1],
                f"is no obligor of the book. {suggest(name, loans.obligor.labels[:5000])} Correct "
                "it, or give the guarantor a row in book.obligors or one with no exposure here.",
            )
    labels, numbers = {"sector": loans.sector.take(first).tolist()}, dict[str, Floats]()
    if outsiders.file is not None:
        labels, numbers = outsiders.described(names, ["sector", "rating", *loans.attributes])
        if "weights" in numbers and "sector" not in labels:
            labels["sector"] = [outsiders.inputs.weights[k] for k in numbers["weights"].argmax(1)]
        for code, sector in zip(outside, labels.get("sector", [""] * len(names)), strict=True):
            problem = f"has no sector in {outsiders.file.table.name}. Give it one there."
            column[0].refuse((guarantor.codes == code) & (not sector), column[1], problem)
        tape.log.say(f"{counted(len(names), 'guarantor')} taken from {outsiders.file.table.name}.")
    return _with_rows(loans, first, names, labels, numbers, described=outsiders.file is not None)


def _with_rows(
    loans: LoanRows,
    like: Integers,
    names: Sequence[str],
    labels: Mapping[str, Sequence[str]],
    numbers: Mapping[str, Floats],
    *,
    described: bool,
) -> LoanRows:
    """Add rows that stand for guarantors, with the terms of loans that they guarantee."""
    assert loans.guarantor is not None
    count, blank = len(loans.origin), [""] * len(names)
    both = loans.take(np.r_[np.arange(count), like])
    rates = {name: values.copy() for name, values in both.rates.items()}
    rates["is_stand_in"] = 1.0 * (np.arange(len(both.origin)) >= count)
    for name in rates.keys() & {"is_hedge", "drawn_amount", "undrawn_amount"}:
        rates[name][count:] = 0
    for name in rates.keys() & {*_OF_THE_OBLIGOR, "weights"} if described else ():
        rates[name][count:] = numbers.get(name, 0 if name == "weights" else np.nan)
    rating = both.rating
    if described and loans.rating is not None:
        rating = loans.rating.extended(labels.get("rating", blank))
    return replace(
        both,
        obligor=loans.obligor.extended(names),
        sector=loans.sector.extended(labels["sector"]),
        rating=rating,
        exposure=None if loans.exposure is None else np.r_[loans.exposure, np.zeros(len(names))],
        rates=rates,
        attributes={
            name: coded.extended([label or BLANK for label in labels.get(name, blank)])
            for name, coded in loans.attributes.items()
        },
        guarantor=loans.guarantor.extended(blank),
    )


def describe_guarantees(loans: LoanRows, pd: Floats, log: ReadLog) -> None:
    """Say how many loans have a guarantor, and for how many that makes no difference."""
    if loans.guarantor is None or not (named := loans.guarantor.codes >= 0).any():
        return
    lowest = np.ones(len(loans.obligor.labels) + 1)
    np.minimum.at(lowest, loans.obligor.codes, pd)
    idle = np.count_nonzero(named & (lowest[loans.guarantor_codes()] >= pd))
    log.say(
        f"{counted(named.sum(), 'loan')} with a guarantor"
        + (f"; for {idle:,} it has no lower PD, and so does not count." if idle else ".")
    )
