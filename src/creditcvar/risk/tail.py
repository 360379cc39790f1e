"""The worst 1 - β of a set of scenarios, and how much each scenario can weigh in it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError, warn
from creditcvar.risk.matrix import as_numbers

_ROUNDING = 1 + 1e-11
"""This lets 1,000 scenarios of 100,000 be the 1% tail, although 1 - 0.99 is not exactly 0.01."""
_BISECTIONS = 24
_TIED = 1e-9
"""Losses this close, as a share of the largest, differ by rounding alone."""


@dataclass(frozen=True)
class Tail:
    """The scenarios' weights in CVaR: each one's probability over 1 - β, so the tail weighs 1."""

    weights: Floats
    """The weights have shape (scenarios,), and are a broadcast scalar when all are equal."""

    @classmethod
    def of(
        cls,
        scenarios: int,
        confidence: float,
        probabilities: Any = None,
        likelihood_ratios: Any = None,
    ) -> "Tail":
        """Check the confidence β and the scenarios' probabilities or ratios, and weigh them."""
        _check_confidence(confidence)
        mass = 1 - confidence
        if probabilities is None and likelihood_ratios is None:
            return cls._equal(1 / (scenarios * mass), scenarios)
        if likelihood_ratios is None:
            probabilities = _checked(probabilities, scenarios, "probabilities")
            if abs((total := probabilities.sum()) - 1) > 1e-6:
                raise InputError(
                    f"probabilities add up to {total:.9g}, not 1. Divide them by their sum or, "
                    "if they come from importance sampling, pass likelihood_ratios."
                )
            return cls(probabilities / (total * mass))
        if probabilities is not None:
            raise InputError("Give probabilities or likelihood_ratios, not both.")
        weights = _checked(likelihood_ratios, scenarios, "likelihood_ratios") / (scenarios * mass)
        if weights.sum() < 1:
            raise InputError("The scenarios weigh less than the tail, 1 - confidence: draw more.")
        return cls(weights)

    @classmethod
    def _equal(cls, weight: float, scenarios: int) -> "Tail":
        return cls(np.broadcast_to(weight, scenarios))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would write a broadcast scalar out in full, and the copy would round differently.
        if self.weights.strides == (0,):
            return self._equal, (self.weights[0], len(self.weights))
        return type(self), (self.weights,)

    def value_at_risk(self, losses: Floats) -> float:
        """Return the least loss α with P(loss > α) ≤ 1 - β, from `losses` (scenarios,)."""
        return upper_quantile(losses, self.weights, _ROUNDING)

    def measure(self, losses: Floats) -> tuple[float, float]:
        """Return VaR and CVaR. The scenario at VaR counts for the fraction that fills the tail."""
        var = self.value_at_risk(losses)
        beyond = np.flatnonzero(losses > var)
        return var, var + float(self.weights[beyond] @ (losses[beyond] - var))

    def smoothed_var(self, losses: Floats, var: float, width: float) -> float:
        """Return the α at which the tail weighs 1, if losses phase in from α - width to α + width.

        `var` is the unsmoothed VaR of the same `losses`.
        """
        near = np.flatnonzero(np.abs(losses - var) <= 2 * width)
        left = 1 - self.weights @ (losses > var + 2 * width)
        excess, weights = (losses[near] - var) / (2 * width) + 0.5, self.weights[near]
        low, high = -0.5, 0.5
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if weights @ (excess - middle).clip(0, 1) > left else (low, middle)
            )
        return var + 2 * width * low

    def shares(self, losses: Floats, var: float) -> tuple[Integers, Floats]:
        """Return the tail scenarios and their shares of it. Those tied at VaR share what is left.

        An optimum ties many scenarios at VaR, and rounding must not be what ranks them.
        """
        rounding = _TIED * max(losses.max(), -losses.min())
        rows = np.flatnonzero(losses >= var - rounding)
        shares, tied = self.weights[rows], losses[rows] <= var + rounding
        shares[tied] *= max(1 - shares[~tied].sum(), 0) / shares[tied].sum()
        return rows, shares

    def effective_count(self, losses: Floats, var: float) -> float:
        """Return the number of equally likely scenarios that the tail is worth (Kish)."""
        shares = self.shares(losses, var)[1]
        return min(1 / float(shares @ shares), len(shares))


def _check_confidence(confidence: float) -> None:
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        message = f"confidence must lie between 0 and 1, such as 0.99; got {confidence!r}."
        if isinstance(confidence, Real) and 50 <= (percent := float(confidence)) < 100:
            message += f" For {percent:g}% write {percent / 100:.10g}."
        raise InputError(message)
    if (level := float(confidence)) < 0.5:
        warn(
            f"confidence is {level:g}, so CVaR is the mean of the worst {100 * (1 - level):.10g}% "
            f"of losses. For the worst {100 * level:.10g}% write {1 - level:.10g}."
        )


def _checked(values: Any, scenarios: int, name: str) -> Floats:
    numbers = as_numbers(values, name)
    if numbers.shape != (scenarios,):
        raise InputError(f"{name} must hold one value for each of {scenarios} scenarios.")
    if not (valid := np.isfinite(numbers) & (numbers >= 0)).all():
        row = int(np.argmin(valid))
        value = "NaN" if np.isnan(numbers[row]) else numbers[row]
        raise InputError(f"{name}: row {row} (counting from 0) is {value}; it must be 0 or more.")
    return numbers


def upper_quantile(values: Floats, weights: Floats, mass: float) -> float:
    """Return the largest value with more than `mass` of weight at or above it.

    If there is none, return the least value that has any weight. It is found by selection, never by
    sorting everything. A negative `mass` gives the largest value.
    """
    mass = max(mass, 0.0)
    if weights.strides == (0,):
        if len(values) > 20_000:
            # A sample gives a level that is nearly sure to be lower, which spares most of the work.
            sample = values[:: len(values) // 4096]
            beyond = mass / weights[0] * len(sample) / len(values)
            rank = max(len(sample) - int(beyond + 5 * beyond**0.5 + 5), 0)
            higher = values[np.flatnonzero(values >= np.partition(sample, rank)[rank])]
            if len(higher) > mass / weights[0] + 1:
                values = higher
        rank = max(len(values) - 1 - int(mass / weights[0]), 0)
        return float(np.partition(values, rank)[rank])
    while len(values) > 2048:
        # Guess a bracket from a sample, then keep the side of it that holds the answer.
        stride = len(values) // 1024
        order = np.argsort(-values[::stride])
        guess = int(np.searchsorted(np.cumsum(weights[::stride][order]) * stride, mass))
        high, low = values[::stride][order[np.clip([guess - 48, guess + 48], 0, len(order) - 1)]]
        above, between = values > high, (values <= high) & (values >= low)
        mass_above, mass_between = weights @ above, weights @ between
        if mass_above > mass:
            keep = above
        elif mass_above + mass_between > mass:
            keep, mass = between, mass - mass_above
            if low == high:
                return float(low)
        else:
            keep = values < low
            if not weights @ keep > 0:
                break
            mass -= mass_above + mass_between
        rows = np.flatnonzero(keep)
        stalled = len(rows) > 0.95 * len(values)
        values, weights = values[rows], weights[rows]
        if stalled:
            break
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(-values)
    rank = int(np.searchsorted(np.cumsum(weights[order]), mass, side="right"))
    return float(values[order[min(rank, len(order) - 1)]])
