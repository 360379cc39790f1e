"""A study's result tables, beside what each of its cases should give.

The only figures taken from creditcvar are the ones that no outsider can work out: which outcomes
each seed drew, the recommended shares (which the checks of `allocations` hold to HiGHS), and the
spread of an estimate over seeds.
"""

import warnings
from functools import cache, cached_property

import numpy as np
import pandas as pd

import creditcvar
from tests.worked_book.book import FOLDER, OBLIGORS, STATES, STUDY, Positions
from tests.worked_book.exact import Distribution, Risk
from tests.worked_book.optimum import bounds_of, solve, unrestricted, without

SPREAD_SCENARIOS = 25_000


@cache
def load_tape(name):
    return creditcvar.load_book(
        FOLDER / name,
        ratings=FOLDER / "ratings.csv",
        transitions=FOLDER / "transitions.csv",
        risk_free=STUDY["model"]["risk_free"],
        capital=STUDY["capital"]["approach"],
    )


@cache
def load_loadings():
    return creditcvar.fit_factors(creditcvar.load_correlations(FOLDER / "correlations.csv"), 2)


def call(function, *arguments, **settings):
    """Call `recommend`, `assess` or `price_deals` on the worked book, with the study's settings."""
    shared = {key: STUDY[key] for key in ["confidence", "sampling"]}
    shared["hurdle"] = STUDY["capital"]["hurdle"]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return function(load_tape("loans.csv"), load_loadings(), *arguments, **shared, **settings)


@cache
def drawn_outcomes(factors, gamma, scenarios, seed):
    """The number of the outcome, in a `Distribution`'s order, in each of a seed's scenarios."""
    book = load_tape("loans.csv")
    model = {"loadings": load_loadings(), "factors": factors, "gamma": gamma} if factors else {}
    drawn = creditcvar.simulate(book, **model, scenarios=scenarios, seed=seed)
    columns = [book.obligors.index(name) for name in OBLIGORS.index]
    grades = drawn.moves.toarray()[:, columns] + [STATES.index(r) for r in OBLIGORS.rating]
    states = np.where(drawn.defaults.toarray()[:, columns], 0, grades).astype(int)
    return np.ravel_multi_index(states.T, [len(STATES)] * len(OBLIGORS))


def frequencies(factors, gamma, scenarios, seed):
    """The share of a seed's scenarios in which each outcome occurs."""
    outcomes = drawn_outcomes(factors, gamma, scenarios, seed)
    return np.bincount(outcomes, minlength=len(STATES) ** len(OBLIGORS)) / scenarios


class Worked:
    """A study, given as in the study file, with its `tables` by name and the `seconds` it took."""

    def __init__(self, study, tables, seconds):
        self.study, self.tables, self.seconds = study, tables, seconds
        self.level = study["book"]["level"]
        self.positions = Positions(self.level)
        self.policies = {policy["name"]: policy for policy in study["policies"]}
        self.stresses = {stress["name"]: stress for stress in study["stress"]}
        grid = study["grid"]
        (self.scenarios,), self.seeds = grid["scenarios"], grid["seeds"]
        self.models = [(m, g) for m in grid["factors"] for g in (grid["gamma"] if m else [0.0])]
        self.distribution = cache(self._distribution)
        self.cases = {
            (*model, name): Case(self, model, policy)
            for model in self.models
            for name, policy in self.policies.items()
        }
        self.headline = list(self.cases.values())[-1]

    def _distribution(self, model, stress=None):
        return Distribution(*model, self.scenarios, self.stresses.get(stress))

    def case(self, row):
        """The case of a table's row. A row about today's book alone takes the last policy."""
        return self.cases[row.factors, row.gamma, getattr(row, "policy", self.headline.name)]


class Case:
    """One model and one policy of a `Worked` study. A `book` is "current" or "recommended"."""

    def __init__(self, worked, model, policy):
        self.worked, self.model, self.policy, self.name = worked, model, policy, policy["name"]
        self.positions = worked.positions
        self.distribution = worked.distribution(model)
        self.maximises_margin = "max_cvar" in policy
        self.is_list = policy != unrestricted(policy)
        self.bounds = {(b.limit, b.selection): b for b in bounds_of(policy, self.positions)}
        self.risk = cache(self._risk)
        self.rows = cache(self._rows)

    def _rows(self, name):
        """This case's rows of a result table."""
        table = self.worked.tables[name]
        same = (table.factors == self.model[0]) & (table.gamma == self.model[1])
        return table[same & (table.policy == self.name)]

    @cached_property
    def summary(self):
        return next(self.rows("summary").itertuples())

    @cached_property
    def shares(self):
        """Each book's shares by position."""
        recommended = np.empty(len(self.positions))
        for row in self.rows("allocations").itertuples():
            recommended[self.positions.index(row)] = row.share_mean
        return {"current": self.positions.today, "recommended": recommended}

    @property
    def change(self):
        return self.shares["recommended"] - self.shares["current"]

    def costs(self, book):
        """What it costs to trade each position into a book, as a share of the whole."""
        return self.positions.trade_costs(self.policy, self.shares[book])

    def measure(self, shares, distribution=None):
        """The `Risk` of any shares by position, after this policy's costs of trading."""
        cost = self.positions.trade_costs(self.policy, shares).sum()
        by_obligor = self.positions.obligor_weights @ shares
        return Risk(distribution or self.distribution, by_obligor, cost)

    def _risk(self, book, stress=None):
        """The `Risk` of a book, under the stress of that name if one is given."""
        stressed = stress and self.worked.distribution(self.model, stress)
        return self.measure(self.shares[book], stressed)

    def objective(self, risk):
        """What the policy minimises, by replica: CVaR, or the negative of net margin."""
        return np.full_like(risk.cvar, -risk.net_margin) if self.maximises_margin else risk.cvar

    def optimum(self, policy, probabilities=None, **further):
        """The `Optimum` of any policy on these probabilities, or else on the exact ones."""
        probabilities = self.distribution.exact if probabilities is None else probabilities
        return solve(policy, self.positions, self.distribution, probabilities, **further)

    @cached_property
    def true_optimum(self):
        return self.optimum(self.policy)

    @cached_property
    def true_unrestricted(self):
        return self.optimum(unrestricted(self.policy))

    @cached_property
    def samples(self):
        """The frequencies of the outcomes, by seed."""
        scenarios = self.worked.scenarios
        return {seed: frequencies(*self.model, scenarios, seed) for seed in self.worked.seeds}

    @cached_property
    def optima(self):
        """HiGHS's optimum on each seed's own scenarios, without the limits on trades."""
        policy = unrestricted(self.policy)
        return {seed: self.optimum(policy, sample) for seed, sample in self.samples.items()}

    @cached_property
    def least_cvars(self):
        """The least CVaR within the limits on each seed's own scenarios, whatever the objective."""
        policy = without(unrestricted(self.policy), "max_cvar")
        return {seed: self.optimum(policy, sample).cvar for seed, sample in self.samples.items()}

    @cached_property
    def seed_shares(self):
        """The optima's shares, seeds x positions."""
        return np.array([optimum.shares for optimum in self.optima.values()])

    def spread(self, estimate, count):
        """The standard deviation of a DataFrame over `count` seeds, scaled to the study's size.

        `estimate` takes the model, `scenarios` and `seeds` as keywords.
        """
        model = dict(zip(["factors", "gamma"], self.model, strict=True))
        seeds = range(101, 101 + count)
        repeats = [estimate(**model, scenarios=SPREAD_SCENARIOS, seeds=[s]) for s in seeds]
        scale = np.sqrt(SPREAD_SCENARIOS / self.worked.scenarios)
        return pd.concat(repeats).groupby("obligor").std() * scale

    @cached_property
    def contribution_spread(self):
        """The spread of each obligor's contribution to each book's CVaR."""
        shares = dict(zip(OBLIGORS.index, self.risk("recommended").shares.clip(0), strict=True))

        def contributions(**settings):
            table = call(creditcvar.assess, level="obligor", shares=shares, **settings).obligors
            return table[["obligor", "current_contribution", "recommended_contribution"]]

        return self.spread(contributions, 16)

    @cached_property
    def deal_spread(self):
        """The spread of each deal's incremental CVaR, in money."""

        def increments(**settings):
            table = call(creditcvar.price_deals, load_tape("deals.csv"), **settings)
            return table[["obligor", "incremental_cvar"]]

        return self.spread(increments, 64).incremental_cvar
