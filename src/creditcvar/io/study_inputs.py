"""The study's sections, handed to the readers."""

import re
from dataclasses import replace

from creditcvar.config.reading import ReadOptions
from creditcvar.config.sources import BookInputs, DealsSource, FactorsSource
from creditcvar.config.study import Study
from creditcvar.core.errors import InputError, NoMarginError
from creditcvar.core.notes import Notes
from creditcvar.io.book.assemble import read_book
from creditcvar.io.market.correlations import load_correlations
from creditcvar.io.market.indices import load_indices
from creditcvar.io.market.loadings import load_loadings
from creditcvar.io.read_log import quietly
from creditcvar.model.factor_analysis import fit_loadings
from creditcvar.model.market import History, Loadings
from creditcvar.portfolio.book import Book


def further_columns(study: Study) -> list[str]:
    """List the columns of the tape that a study's policies and stresses select by."""
    return sorted({*study.stress_columns, *(c for p in study.policies for c in p.tape_columns)})


def read_study_book(study: Study) -> tuple[Book, BookInputs, str | None]:
    """Read a study's book, with its `further_columns`.

    A book without margins gets 0. Returns it, how it was read, and any complaint of that lack.
    """
    inputs, columns = study.book_inputs, further_columns(study)
    try:
        return read_book(inputs, columns), inputs, None
    except NoMarginError as error:
        inputs = inputs.model_copy(update={"margin": 0.0})
        return read_book(inputs, columns), inputs, str(error)


def read_deals(source: DealsSource, of_book: BookInputs, book: Book) -> Book:
    """Read the deals as the book was read. The messages name the keys of `deals`."""
    inputs = source.inputs(of_book)
    try:
        deals = read_book(
            inputs, list(book.attributes), beside=book, has_books_columns=source.columns is None
        )
    except InputError as error:
        error.args = (_as_deals(str(error)),)
        raise
    facts, warnings = (
        tuple(map(_as_deals, texts)) for texts in (deals.notes.facts, deals.notes.warnings)
    )
    return replace(deals, notes=Notes(facts, warnings))


def _as_deals(message: str) -> str:
    return re.sub(r"\bbook\.(?=file|columns|units|read|exclude)", "deals.", message)


def read_history(source: FactorsSource) -> History:
    """Read the index files that the study names."""
    others = {"indices", "loadings", "correlations", "method", "mix", "weights"}
    keys = source.model_dump(exclude=others)
    return quietly(load_indices)(source.indices, **keys)


def read_loadings(source: FactorsSource, factors: int) -> Loadings:
    """Read the loadings, or fit so many `factors` to a history or to correlations."""
    if source.has_history:
        return fit_loadings(read_history(source), factors, method=source.method)
    read = source.read.model_dump(include=set(ReadOptions.model_fields))
    if source.correlations:
        matrix = quietly(load_correlations)(source.correlations, read=read)
        return fit_loadings(matrix, factors, method=source.method)
    assert source.loadings
    return quietly(load_loadings)(source.loadings, read=read)
