"""Synthetic books with a PD, LGD, margin and exposure per obligor."""

import numpy as np

from creditcvar import Book, Loadings
from creditcvar.portfolio.positions import positions_of

SECTORS = ("a", "b", "c")
LOADINGS = Loadings(SECTORS, np.array([[0.9, 0.3], [0.8, -0.4], [0.6, 0.6]]))
MODEL = {"factors": 2, "gamma": 0.5}


def lumpy_book(count, typical_pd=0.02, seed=0):
    rng = np.random.default_rng(seed)
    pd = np.minimum(typical_pd * rng.lognormal(-0.3, 0.8, count), 0.4)
    return Book(
        obligors=tuple(f"synthetic {j}" for j in range(count)),
        sectors=SECTORS,
        ratings=("good", "poor"),
        sector=np.arange(count) % 3,
        rating=(pd > np.median(pd)).astype(int),
        default_probability=pd,
        lgd=rng.uniform(0.25, 0.7, count),
        margin=0.004 + 0.7 * pd * rng.uniform(0.8, 1.2, count),
        exposure=rng.lognormal(12, 1, count),
    )


def by_obligor(result, book, column):
    return result.obligors.set_index("obligor").loc[list(book.obligors), column].to_numpy()


def risk_weights(book):
    """Each obligor's, as the product's positions have them."""
    return positions_of(book).merged.facilities.risk_weight
