"""The study's sections, handed to the readers."""

from creditcvar.config.reading import ReadOptions
from creditcvar.config.sources import FactorsSource
from creditcvar.factors.analysis import fit_factors
from creditcvar.inputs.book.load import read_book
from creditcvar.inputs.market.correlations import load_correlations
from creditcvar.inputs.market.indices import load_indices
from creditcvar.inputs.market.loadings import load_loadings
from creditcvar.records import History, Loadings

__all__ = ["read_book", "read_history", "read_loadings"]


def read_history(source: FactorsSource) -> History:
    keys = source.model_dump(exclude={"indices", "loadings", "correlations", "method"})
    return load_indices(source.indices, **keys)


def read_loadings(source: FactorsSource, factors: int) -> Loadings:
    """For a source without a history. `factors` is how many to fit to correlations."""
    read = source.read.model_dump(include=set(ReadOptions.model_fields))
    if source.correlations:
        matrix = load_correlations(source.correlations, read=read)
        return fit_factors(matrix, factors, method=source.method)
    assert source.loadings
    return load_loadings(source.loadings, read=read)
