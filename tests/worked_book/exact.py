"""The exact loss distribution: every outcome listed, with quadrature over the factors.

An outcome gives each obligor a state, so five obligors in four states have 1,024. Beside the exact
probabilities stand those of `REPLICAS` multinomial samples of the study's size. A figure computed
from all of them at once is an array whose first entry is exact, and whose other entries spread as
plain sampling would. That gives every figure a standard error without a formula of its own.
"""

from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from tests.worked_book.book import (
    LOADINGS,
    OBLIGORS,
    STATES,
    TAIL,
    TRANSITIONS,
    state_probabilities,
)

REPLICAS = 200
TIE = 1e-9  # Losses closer than this share of the book are equal but for rounding.


def factor_nodes(factors, shocks):
    """The trapezoid rule for normal factors: nodes x factors values, and a weight per node."""
    grid = np.linspace(-7.5, 7.5, 121)
    axes = [[shocks[k]] if k in shocks else grid for k in range(1, factors + 1)]
    nodes = np.array(list(product(*axes)))
    weights = np.exp(-0.5 * (nodes**2).sum(axis=1))
    return nodes, weights / weights.sum()


def joint(conditional):
    """Nodes x outcomes probabilities of obligors that are independent given the factors."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), conditional)


def tail_weights(losses, probabilities):
    """Each outcome's probability within the tail, over 1 - β. Ties at VaR share what is left.

    `losses` has an entry per outcome. `probabilities` has outcomes on its last axis.
    """
    order = np.argsort(-losses)
    is_new = np.r_[True, -np.diff(losses[order]) > TIE]
    level = np.empty(len(losses), int)
    level[order] = np.cumsum(is_new) - 1
    mass = np.add.reduceat(probabilities[..., order], np.flatnonzero(is_new), axis=-1)
    above = np.cumsum(mass, axis=-1) - mass
    inside = np.clip((TAIL - above) / np.maximum(mass, 1e-300), 0, 1)
    return probabilities * inside[..., level] / TAIL


def quantile(losses, probabilities, exceedance):
    """The least loss that is exceeded with a probability of at most `exceedance`."""
    order = np.argsort(-losses)
    return losses[order][np.searchsorted(np.cumsum(probabilities[order]), exceedance, "right")]


def cvar_error(losses, probabilities, scenarios):
    """The asymptotic standard error of CVaR from so many plain scenarios."""
    excess = np.maximum(losses - quantile(losses, probabilities, TAIL), 0) / TAIL
    return np.sqrt(probabilities @ (excess - probabilities @ excess) ** 2 / scenarios)


def stressed(obligor, stress):
    """An obligor's rating and PD under a stress."""
    rating, default_probability = obligor.rating, obligor.pd
    if stress.get("where", {}).get("sector", obligor.sector) == obligor.sector:
        if "downgrade" in stress:
            rating = STATES[STATES.index(rating) - stress["downgrade"]]
            default_probability = TRANSITIONS.D[rating]
        default_probability *= stress.get("pd_multiplier", 1)
    return rating, 1 if obligor.obligor in stress.get("defaults", ()) else default_probability


class Distribution:
    """The joint distribution of the obligors' states under one model, and perhaps a stress.

    Attributes
    ----------
    states : ndarray, (outcomes, obligors)
        Each obligor's index in `STATES`.
    unit_losses : ndarray, (outcomes, obligors)
        Each obligor's loss per unit lent, before margin.
    conditional_means : ndarray, (nodes, obligors)
        The mean of those losses given the factors, at nodes of probability `node_weights`.
    exact : ndarray, (outcomes,)
        The probabilities.
    factor_sums : ndarray, (factors, outcomes)
        Each factor's mean given an outcome, times that outcome's probability.
    replicas : ndarray, (1 + REPLICAS, outcomes)
        The probabilities, and then the frequencies in samples of `scenarios`.
    """

    def __init__(self, factors, gamma, scenarios, stress=None, obligors=OBLIGORS):
        stress = stress or {}
        self.scenarios, self.obligors = scenarios, obligors
        nodes, self.node_weights = factor_nodes(factors, stress.get("factor_shocks", {}))
        for sector, shock in stress.get("shocks", {}).get("sector", {}).items():  # Bayes' rule
            row = LOADINGS.loc[sector].to_numpy()[:factors]
            self.node_weights *= np.exp(-0.5 * (shock - nodes @ row) ** 2 / (1 - row @ row))
            self.node_weights /= self.node_weights.sum()
        conditional = []
        for obligor in obligors.itertuples():
            loading = gamma * LOADINGS.loc[obligor.sector].to_numpy()[:factors]
            thresholds = ndtri(state_probabilities(*stressed(obligor, stress)).cumsum()[:-1])
            below = ndtr((thresholds - (nodes @ loading)[:, None]) / np.sqrt(1 - loading @ loading))
            conditional.append(np.diff(below, prepend=0, append=1))

        by_state = obligors[STATES].to_numpy()
        self.states = np.array(list(product(range(len(STATES)), repeat=len(obligors))))
        self.unit_losses = by_state[np.arange(len(obligors)), self.states]
        self.conditional_means = np.einsum("jns,js->nj", conditional, by_state)
        first, rest = joint(conditional[:3]), joint(conditional[3:])
        self.exact = ((first.T * self.node_weights) @ rest).ravel()
        sums = [((first.T * self.node_weights * values) @ rest).ravel() for values in nodes.T]
        self.factor_sums = np.reshape(sums, (factors, len(self.exact)))
        samples = np.random.default_rng(0).multinomial(scenarios, self.exact, REPLICAS)
        self.replicas = np.vstack([self.exact, samples / scenarios])


class Risk:
    """The risk of lending `shares` by obligor, as shares of the book, after a cost of trading.

    The figures that need a simulation have the `Distribution`'s replicas on their first axis.
    """

    def __init__(self, distribution, shares, cost=0.0):
        self.distribution, self.shares, self.cost = distribution, shares, cost
        self.margin = shares @ distribution.obligors.margin.to_numpy()
        self.default_losses = (distribution.unit_losses * (distribution.states == 0)) @ shares
        self.migration_losses = distribution.unit_losses @ shares - self.default_losses
        self.losses = self.default_losses + self.migration_losses - self.margin + cost

        self.expected_loss = distribution.exact @ self.default_losses
        self.migration_loss = distribution.exact @ self.migration_losses
        self.net_margin = -distribution.exact @ self.losses
        self.cvar_se = cvar_error(self.losses, distribution.exact, distribution.scenarios)

        tail = tail_weights(self.losses, distribution.replicas)
        self.cvar = tail @ self.losses
        self.cvar_from_defaults = tail @ self.default_losses
        self.cvar_from_migration = tail @ self.migration_losses
        self.marginal_cvar = (
            tail @ distribution.unit_losses - distribution.obligors.margin.to_numpy()
        )

    @cached_property
    def fine_grained(self):
        """CVaR and its standard error, were each obligor's loss its mean given the factors."""
        weights = self.distribution.node_weights
        losses = self.distribution.conditional_means @ self.shares - self.margin + self.cost
        error = cvar_error(losses, weights, self.distribution.scenarios)
        return tail_weights(losses, weights) @ losses, error
