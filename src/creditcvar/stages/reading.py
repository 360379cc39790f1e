"""The study's sections, handed to the readers."""

from collections.abc import Sequence

from creditcvar.config.sources import BookInputs, FactorsSource, ReadOptions
from creditcvar.inputs.book.load import load_book
from creditcvar.inputs.market.indices import load_indices
from creditcvar.inputs.market.loadings import load_loadings
from creditcvar.records import Book, History, Loadings


def read_book(inputs: BookInputs, attributes: Sequence[str] = ()) -> Book:
    return load_book(
        **inputs.book.model_dump(exclude={"level"}),
        ratings=inputs.ratings.file,
        ratings_read=inputs.ratings.read.model_dump(),
        lgd=inputs.lgd,
        margin=inputs.margin,
        attributes=attributes,
    )


def read_history(source: FactorsSource) -> History:
    keys = source.model_dump(exclude={"indices", "loadings", "method"})
    return load_indices(source.indices, **keys)


def read_loadings(source: FactorsSource, factors: int) -> Loadings:
    """For a source without a history."""
    assert source.loadings
    read = source.read.model_dump(include=set(ReadOptions.model_fields))
    return load_loadings(source.loadings, read=read)
