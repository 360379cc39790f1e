"""Random small books and policies, and what is wrong with the advice on them, known exactly."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from unittest import mock

import numpy as np

from creditcvar import InfeasibleError, NothingFoundError, Policy, assess, recommend
from creditcvar.config.study import Study
from tests.support import exact
from tests.support.books import LOADINGS, MODEL, lumpy_book
from tests.support.reference import primal_optimum, sorted_cvar

ERRORS = 4
"""How many of its stated standard errors a figure may be off, in thousands of cases."""


@dataclass
class Trial:
    """One seed's book, policy and settings. Up to ten names, every outcome is listed."""

    seed: int

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        book = lumpy_book(int(rng.integers(2, 11)), rng.choice([3e-4, 0.002, 0.02, 0.1]), self.seed)
        self.book = replace(book, margin=book.margin * rng.uniform(0.5, 1.5, len(book.margin)))
        self.options = MODEL | {
            "level": str(rng.choice(["obligor", "obligor", "group"])),
            "method": str(rng.choice(["auto", "auto", "band", "conditional"])),
            "sampling": str(rng.choice(["importance", "importance", "plain"])),
            "scenarios": int(rng.choice([2000, 10_000])),
            "seeds": [1, 2][: rng.integers(1, 3)],
        }
        self.recommendations = 0
        self.today = self.book.exposure / self.book.exposure.sum()
        self.policy = self._policy_that_today_meets()

    def _policy_that_today_meets(self):
        rng, book, today = self.rng, self.book, self.today
        slack = 1 + rng.choice([0, 0.05, 0.5], 4)
        limits = {
            "max_turnover": rng.choice([0.02, 0.1, 0.4]),
            "position_range": (rng.choice([0, 0.5, 0.9]), rng.choice([1.1, 2, 5])),
            "max_obligor_share": min(today.max() * slack[0], 1),
            "min_margin": book.margin @ today / slack[1],
            "max_expected_loss": book.default_probability * book.lgd @ today * slack[2],
            "trade_cost": {"buy": rng.choice([0, 0.002]), "sell": rng.choice([0.005, 0.08])},
            "max_trades": int(rng.integers(0, 5)),
            "min_trade": book.exposure.sum() * rng.choice([0.01, 0.1]),
            "max_cvar": self.cvar(today)
            + (slack[3] - 1) * (self.cvar(today) + book.margin @ today),
        }
        return Policy(**{key: value for key, value in limits.items() if rng.random() < 0.3})

    def looser_policy(self):
        """The policy with one limit eased or dropped."""
        eased = {
            "max_turnover": lambda bound: 2 * bound,
            "position_range": lambda bounds: (None, None),
            "max_obligor_share": lambda bound: None,
            "min_margin": lambda bound: None,
            "max_expected_loss": lambda bound: None,
            "max_trades": lambda bound: bound + 1,
            "min_trade": lambda bound: bound / 4,
            "max_cvar": lambda bound: bound + 0.1 * abs(bound),
        }
        held = [key for key in eased if np.ravel(getattr(self.policy, key))[0] is not None]
        key = "max_trades" if "max_trades" in held else held and self.rng.choice(held)
        return key and replace(self.policy, **{key: eased[key](getattr(self.policy, key))})

    @cached_property
    def outcomes(self):
        book, loadings = self.book, 0.5 * LOADINGS.values[self.book.sector]
        defaults, mass = exact.every_outcome(book.default_probability, loadings, nodes=20)
        return defaults * book.lgd - book.margin, mass

    def cvar(self, weights):
        losses, mass = self.outcomes
        return sorted_cvar(losses @ weights, 0.99, mass)

    def advice(self, policy):
        """The result, its exact CVaR and its exact net margin, with the cost of trading."""
        self.recommendations += 1
        with warnings.catch_warnings(), mock.patch.object(Study, "has_trade_curve", False):
            warnings.simplefilter("ignore")
            result = recommend(self.book, LOADINGS, policy, **self.options)
        rows = result.obligors.set_index("obligor").loc[list(self.book.obligors)]
        weights, (losses, mass) = rows["recommended_share"].to_numpy(), self.outcomes
        change, cost = weights - self.today, policy.trade_cost
        paid = (
            cost.get("buy", 0) * change.clip(0).sum()
            - cost.get("sell", 0) * change.clip(None, 0).sum()
        )
        return result, self.cvar(weights) + paid, -(mass @ losses) @ weights - paid

    def error(self, *results):
        """The noise that the results state for their own CVaR and for today's."""
        stated = [r.summary[c][0] for r in results for c in ("holdout_cvar_se", "current_cvar_se")]
        return ERRORS * max(stated) + 1e-9

    def faults(self):
        """The name of each promise that the advice breaks. An error is one too, and is raised."""
        policy, found = self.policy, []
        result, cvar, margin = self.advice(policy)
        losses, mass = self.outcomes
        if policy.max_cvar is None:
            found += ["worse than today"] * bool(cvar > self.cvar(self.today) + 1e-9)
        else:
            found += ["worse than today"] * bool(margin < -(mass @ losses) @ self.today - 1e-9)
            found += ["past the cap"] * bool(cvar > policy.max_cvar + self.error(result))
        limits = result.limits.query("limit != 'max_cvar'")
        past = (limits["use"] - limits["bound"]) * np.where(limits["side"] == "max", 1, -1)
        found += ["past a limit"] * bool((past > 1e-7 * (1 + limits["bound"].abs())).any())
        found += ["wrong CVaR"] * bool(abs(result.cvar - cvar) > self.error(result))
        if looser := self.looser_policy():
            found += self._faults_of_loosening(looser, result, cvar, margin)
        return found + self._faults_of_a_worse_loan() + self._faults_at_the_optimum()

    def _faults_of_loosening(self, looser, result, cvar, margin):
        other, other_cvar, other_margin = self.advice(looser)
        row = other.summary.iloc[0]
        if self.options["method"] != "auto" and (row["thin_tail"] or not row["converged"]):
            return []  # The method that was asked for has warned that it cannot do better.
        error = self.error(result, other)
        if looser.max_cvar is None:
            return ["loosening"] * bool(other_cvar > cvar + error)
        # Noise in CVaR buys or costs margin, at the price of the cap.
        price = max(
            r.limits.set_index("limit")["shadow_price"]["max_cvar"] for r in (result, other)
        )
        over = max(cvar - self.policy.max_cvar, 0)
        return ["loosening"] * bool(other_margin < margin - price * error - 1e-9 and not over)

    def _faults_of_a_worse_loan(self):
        book, chosen = self.book, np.arange(len(self.today)) == self.rng.integers(len(self.today))
        worse = replace(
            book,
            default_probability=book.default_probability * (1 + chosen * self.rng.choice([0, 1.0])),
            lgd=book.lgd + chosen * self.rng.choice([0, 0.2]),
        )
        options = {key: value for key, value in self.options.items() if key != "method"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            before, after = (assess(one, LOADINGS, **options) for one in (book, worse))
        error = ERRORS * np.hypot(before.cvar_se, after.cvar_se) + 1e-9
        return ["lower CVaR for a worse loan"] * bool(after.cvar < before.cvar - error)

    def _faults_at_the_optimum(self):
        """`auto` comes near the least CVaR, and a cap just above it is never called impossible."""
        if self.options["level"] != "obligor":
            return []
        losses, mass = self.outcomes
        upper = max(0.4, 1.5 / len(self.today))
        least = primal_optimum(losses, 0.99, mass, upper=upper)
        if self.options["method"] == "auto" and self.rng.random() < 0.5:
            result, cvar, _ = self.advice(Policy(max_obligor_share=upper))
            allowed = 0.03 * (cvar + result.margin) + self.error(result)
            return ["far from the optimum"] * bool(cvar > least + allowed)
        try:
            self.advice(Policy(max_cvar=least + 1e-6, max_obligor_share=upper))
        except NothingFoundError:
            return []
        except InfeasibleError:
            return ["infeasible without proof"]
        return []
