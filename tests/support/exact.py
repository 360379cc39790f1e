"""A small book whose joint distribution of defaults is known exactly, by quadrature."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

from creditcvar import Book
from creditcvar.model.credit import CreditModel

SIZES = np.array([14, 9, 11])
PD = np.array([0.004, 0.03, 0.012])
MARGIN = np.array([0.005, 0.02, 0.009])
LGD = 0.5
GROUP = np.repeat(np.arange(3), SIZES)
LOADINGS = {
    0: np.empty((3, 0)),
    1: np.array([[0.55], [0.4], [-0.3]]),
    2: np.array([[0.5, 0.2], [0.3, -0.4], [0.1, 0.6]]),
}


def small_book():
    """Three groups, each a sector of its own."""
    return Book(
        obligors=tuple(f"o{j}" for j in range(len(GROUP))),
        sectors=("a", "b", "c"),
        ratings=("r",),
        sector=GROUP,
        rating=np.zeros(len(GROUP), int),
        default_probability=PD[GROUP],
        lgd=np.full(len(GROUP), LGD),
        margin=MARGIN[GROUP],
    )


def small_model(factors, freedom=None):
    return CreditModel(GROUP, PD[GROUP], LOADINGS[factors], freedom)


def conditional_pds(pd, loadings, freedom=None, shocks=None, nodes=48):
    """Quadrature over the states: each node's weight, and each row's default probability there."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    axes = [
        ([shocks[k]], [1.0]) if k in (shocks or {}) else (points, weights / weights.sum())
        for k in range(loadings.shape[1])
    ]
    if freedom is None:
        axes.append(([1.0], [1.0]))
    else:
        squares = np.exp(np.linspace(np.log(1e-7), np.log(15), 70))
        density = stats.chi2.pdf(squares * freedom, freedom) * squares
        axes.append((np.sqrt(squares), density / density.sum()))
    grid = np.array(list(product(*(axis[0] for axis in axes))))
    mass = np.prod(list(product(*(axis[1] for axis in axes))), axis=1)
    grid, mass = grid[mass > 1e-16], mass[mass > 1e-16]
    threshold = stats.norm.ppf(pd) if freedom is None else stats.t.ppf(pd, freedom)
    spread = np.sqrt(1 - (loadings**2).sum(axis=1))
    return mass, stats.norm.cdf((grid[:, -1:] * threshold - grid[:, :-1] @ loadings.T) / spread)


@dataclass(frozen=True)
class Outcomes:
    """Every vector of the groups' default counts, and its probability."""

    counts: np.ndarray
    probabilities: np.ndarray

    @property
    def losses(self):
        return LGD * self.counts / SIZES


def exact_outcomes(factors, freedom=None, shocks=None, pd=PD, loadings=None):
    loadings = LOADINGS[factors] if loadings is None else loadings
    mass, pds = conditional_pds(pd, loadings, freedom, shocks)
    pds = np.where(pds < 1e-100, 0, pds)
    a, b, c = (stats.binom.pmf(np.arange(n + 1), n, pds[:, [g]]) for g, n in enumerate(SIZES))
    joint = np.einsum("si,sj,sk->ijk", a * mass[:, None], b, c, optimize=True)
    return Outcomes(np.indices(joint.shape).reshape(3, -1).T, joint.ravel() / joint.sum())


def every_outcome(pd, loadings, freedom=None, nodes=48):
    """For a few obligors, a row of loadings each: who defaults in each outcome, and its chance."""
    mass, pds = conditional_pds(pd, loadings, freedom, nodes=nodes)
    chances = mass[:, None]
    for column in pds.T:
        chances = np.stack([chances * (1 - column[:, None]), chances * column[:, None]], axis=2)
        chances = chances.reshape(len(mass), -1)
    return np.array(list(product([0.0, 1.0], repeat=len(pd)))), chances.sum(axis=0) / mass.sum()
