"""How far the stated errors of random small books lie from their exact distributions."""

import warnings
from dataclasses import replace

import numpy as np

from creditcvar import assess, price_deals
from tests.support import exact
from tests.support.books import LOADINGS, MODEL, by_obligor, lumpy_book
from tests.support.reference import sorted_cvar

_PER_OBLIGOR = ("obligors", "sector", "rating", "default_probability", "lgd", "margin", "exposure")


def misses(seed, **options):
    """In stated standard errors: of a deal's incremental CVaR, CVaR and each contribution.

    The book has 4 to 10 names, so its VaR lies on one of a few atoms, and often near the next.
    """
    rng, options = np.random.default_rng(seed), MODEL | options | {"seeds": seed}
    count = int(rng.integers(4, 11))
    both = lumpy_book(count + 1, rng.choice([5e-4, 0.002, 0.01, 0.04]), seed)
    book, deal = (
        replace(both, **{name: getattr(both, name)[rows] for name in _PER_OBLIGOR})
        for rows in (slice(count), slice(count, None))
    )
    size = book.exposure.sum()
    amount, borrower = size * rng.choice([0.002, 0.03, 0.2]), 0 if rng.random() < 0.4 else count
    deal = replace(deal, exposure=np.array([amount]), obligors=(both.obligors[borrower],))

    loadings, today = 0.5 * LOADINGS.values[both.sector], book.exposure / size
    defaults, mass = exact.every_outcome(both.default_probability, loadings, nodes=20)
    losses = defaults[:, :count] * book.lgd - book.margin

    def cvar(weights, more=0):
        return sorted_cvar(losses @ weights + more, 0.99, mass)

    rise = size * (cvar(today, defaults[:, borrower] * deal.lgd[0] * amount / size) - cvar(today))
    gradient = [(cvar(today + step) - cvar(today - step)) / 2e-8 for step in 1e-8 * np.eye(count)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        priced = price_deals(book, LOADINGS, deal, **options).iloc[0]
        risk = assess(book, LOADINGS, **options)
    parts, errors = (by_obligor(risk, book, f"current_contribution{s}") for s in ("", "_se"))
    return (
        (priced["incremental_cvar"] - rise) / (priced["incremental_cvar_se"] + 1e-9 * amount),
        (risk.cvar - cvar(today)) / risk.cvar_se,
        (parts - today * gradient) / (errors + 1e-12),
    )
