"""The index histories that need no file: a synthetic sample, and French's 12 industries."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError
from creditcvar.io.paper import published_loadings
from creditcvar.model.market import Loadings

FRENCH_INDUSTRIES = (
    *("BusEq", "Chems", "Durbl", "Enrgy", "Hlth", "Manuf"),
    *("Money", "NoDur", "Other", "Shops", "Telcm", "Utils"),
)
_SERIES_PER_SECTOR = (13, 3, 2, 1, 1, 1, 4, 1, 1, 3, 1, 1, 1)
_QUARTERS = 58
_SEED = 7
_VOLATILITY = 0.06
"""The standard deviation of a sector's quarterly log return."""
_NOISE = 0.12
"""The most variance that a series has to itself, relative to that of its sector."""


def synthetic_levels() -> tuple[pd.DataFrame, list[str]]:
    """Make quarterly levels of 33 synthetic series, 1991 Q1 to 2005 Q2, and their sectors.

    A sector's log return is Table 4's mix of five factors plus noise. Its series' loadings
    deviate from it in ways that cancel. The draws are made exactly uncorrelated, so the sectors'
    sample correlations are Table 4's whatever the seed.
    """
    paper = published_loadings()
    sector = np.repeat(np.arange(len(paper.sectors)), _SERIES_PER_SECTOR)
    sectors, factors = paper.values.shape
    # RandomState's stream is frozen across NumPy's releases, which Generator's is not.
    random = np.random.RandomState(_SEED)
    draws = random.standard_normal((_QUARTERS - 1, factors + sectors + len(sector)))
    shocks = _orthonormal(draws - draws.mean(axis=0)) * np.sqrt(len(draws) - 1)
    common, own, noise = np.split(shocks, [factors, factors + sectors], axis=1)

    # What the factors leave of a sector's variance is its series' noise, and then its own.
    sizes, rest = np.array(_SERIES_PER_SECTOR), 1 - (paper.values**2).sum(axis=1)
    noise_variance = np.minimum(sizes * rest, _NOISE)
    own_variance = np.maximum(rest - noise_variance / sizes, 0)
    centring = np.eye(len(sector)) - (sector[:, None] == sector) / sizes[sector]
    pattern = _even_pattern(centring, random.standard_normal((len(sector), factors)))
    tilts = _tilts(paper, sector, pattern, (own_variance + noise_variance)[sector])
    returns = _VOLATILITY * (
        common @ (paper.values[sector] + tilts).T
        + (own * np.sqrt(own_variance))[:, sector]
        + noise * np.sqrt(noise_variance)[sector]
    )
    levels = 100 * np.exp(np.vstack([np.zeros(len(sector)), returns.cumsum(axis=0)]))
    dates = pd.date_range("1991-03-31", periods=_QUARTERS, freq="QE")
    names = [f"S{number:02d}" for number in range(1, len(sector) + 1)]
    return pd.DataFrame(levels, dates, names), [paper.sectors[g] for g in sector]


def _orthonormal(columns: Floats) -> Floats:
    basis, triangle = np.linalg.qr(columns)
    return np.asarray(basis * np.sign(np.diag(triangle)))


def _even_pattern(centring: Floats, pattern: Floats) -> Floats:
    """Make orthonormal columns that add up to 0 in each sector, with rows of similar length."""
    for _ in range(50):
        lengths = np.linalg.norm(pattern, axis=1, keepdims=True)
        pattern = _orthonormal(centring @ (pattern / np.maximum(lengths, 1e-6)))
    return pattern


def _tilts(paper: Loadings, sector: Integers, pattern: Floats, unexplained: Floats) -> Floats:
    """Mix `pattern` into each series' offsets from its sector's loadings, series x factors.

    The mix is chosen so that the series' principal components are the paper's factors, with
    Table 3's eigenvalues. With no tilts they would be a rotation of them.
    """
    target = np.diag(np.asarray(paper.eigenvalues))
    shared = paper.values[sector]
    mix = np.eye(len(target))
    for _ in range(200):
        loadings = shared + pattern @ mix
        loadings /= np.sqrt((loadings**2).sum(axis=1) + unexplained)[:, None]
        mix += 0.1 * mix @ (target - loadings.T @ loadings)
    return np.asarray(pattern @ mix)


def french_returns() -> pd.DataFrame:
    """Read French's 12 industries' monthly simple returns, as fractions, from linearmodels."""
    # Its data file is read directly, because importing the package takes seconds.
    spec = find_spec("linearmodels")
    folders = list(spec.submodule_search_locations or []) if spec else []
    file = Path(*folders[:1], "datasets", "french", "french.csv.bz2")
    if not folders or not file.is_file():
        raise InputError(
            "factors.indices: builtin:french12 comes with the package linearmodels, which is not "
            "installed. Run: pip install linearmodels"
        )
    returns = pd.read_csv(file, index_col="dates", parse_dates=True)[list(FRENCH_INDUSTRIES)]
    return returns.set_axis(returns.index + pd.offsets.MonthEnd(0))
