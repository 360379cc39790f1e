"""From the users' files to stored records.

The run's checks work out the same records, and their content hashes stand for these stages in the
digests. So nothing later depends on how a file was saved, or on the code that read it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from creditcvar.config.sources import BookInputs, FactorsSource
from creditcvar.config.study import Stress
from creditcvar.policy.policy import Policy
from creditcvar.workflow.stages.job import Job

if TYPE_CHECKING:
    from creditcvar.portfolio.book import Book
    from creditcvar.portfolio.positions import Positions


def _book(job: Job, inputs: BookInputs, columns: Sequence[str] = ()) -> "Book":
    from creditcvar.io.book.assemble import read_book

    return job.checked_book(inputs, columns) or read_book(inputs, columns)


def _book_and_positions(
    job: Job, inputs: BookInputs, columns: Sequence[str] = ()
) -> "tuple[Book, Positions]":
    from creditcvar.portfolio.positions import positions_of

    book = _book(job, inputs, columns)
    return book, positions_of(book, inputs.book.level)


def load_obligors(job: Job, inputs: BookInputs) -> None:
    """Read the book's risk entities, which are all that simulating needs."""
    from creditcvar.portfolio.entities import entities_of

    job.write(entities_of(_book(job, inputs)))


def load_positions(job: Job, inputs: BookInputs) -> None:
    """Read the book's facilities and positions."""
    job.write(_book_and_positions(job, inputs)[1])


def apply_policy(job: Job, inputs: BookInputs, policy: Policy) -> None:
    """Turn one policy into constraints on the positions."""
    from creditcvar.policy import apply

    job.write(apply.apply_policy(policy, *_book_and_positions(job, inputs, policy.tape_columns)))


def apply_stresses(
    job: Job,
    inputs: BookInputs,
    stresses: tuple[Stress, ...],
    tape_columns: tuple[str, ...],
    held_columns: tuple[str, ...],
) -> None:
    """Look up the stresses' labels, names and dates in the book and the loadings."""
    from creditcvar.analysis import stress_terms
    from creditcvar.model.market import Loadings

    given = *_book_and_positions(job, inputs, tape_columns), job.read_any(Loadings, "loadings")
    job.write(stress_terms.apply_stresses(stresses, held_columns, *given))


def load_indices(job: Job, source: FactorsSource) -> None:
    """Read the index history."""
    from creditcvar.io.study_inputs import read_history

    job.write(read_history(source))


def factor_analysis(job: Job, factors: int, method: str) -> None:
    """Fit the factors to the index history."""
    from creditcvar.model.factor_analysis import fit_loadings
    from creditcvar.model.market import History

    job.write(fit_loadings(job.read(History, "history"), factors, method=method))


def load_loadings(job: Job, source: FactorsSource, factors: int) -> None:
    """Read given loadings, or fit so many factors to given correlations."""
    from creditcvar.io.study_inputs import read_loadings

    job.write(read_loadings(source, factors))
