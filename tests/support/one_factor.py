"""Books of hundreds or thousands of names whose loss distribution is known, by convolution.

They have one factor, and losses of whole units. Given the factor the loss is a sum of independent
terms, whose generating function is a product.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from creditcvar.core.case import HoldoutSettings
from creditcvar.model.credit import CERTAIN, CreditModel
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.holdout import Holdout
from tests.support.books import lumpy_book
from tests.support.reference import sorted_cvar

# The names, their loading, and one more name's PD and part of the book.
KINDS = {
    "fine-grained": (3000, 0.45, None),
    "small, with a strong factor": (600, 0.6, None),
    "small, with a weak factor": (300, 0.2, None),
    "one large name": (3000, 0.45, (0.002, 0.03)),
    "one large name that seldom defaults": (3000, 0.45, (0.0002, 0.04)),
    "one giant that seldom defaults": (3000, 0.45, (0.00005, 0.3)),
    "a rare large name, while another fails": (2000, 0.45, (0.0001, 0.1)),
}


class OneFactorBook:
    def __init__(self, kind, confidence=0.99):
        count, self.loading, giant = KINDS[kind]
        rng, self.confidence = np.random.default_rng(count), confidence
        self.units = rng.choice([1, 2, 5, 20], count, p=[0.5, 0.3, 0.15, 0.05])
        self.pd = rng.choice([0.001, 0.005, 0.02], count)
        if giant:
            self.pd[0], self.units[0] = giant[0], giant[1] * self.units.sum()
        if "fails" in kind:
            self.pd[1], self.units[1] = CERTAIN, 0.2 * self.units.sum()
        book = replace(
            lumpy_book(count),
            default_probability=self.pd,
            exposure=1.0 * self.units,
            lgd=np.ones(count),
            margin=np.zeros(count),
        )
        self.positions = positions_of(book, "obligor")
        self.model = CreditModel(np.zeros(count, int), self.pd, np.array([[self.loading]]))

    def exact_cvar(self):
        factor, total = np.linspace(-7, 7, 281), self.units.sum()
        turns = np.exp(-2j * np.pi * np.fft.rfftfreq(total + 1))
        kinds, counts = np.unique(np.c_[self.pd, self.units], axis=0, return_counts=True)
        product = np.ones((len(factor), len(turns)), complex)
        for (pd, units), count in zip(kinds, counts, strict=True):
            below = (stats.norm.ppf(pd) - self.loading * factor) / np.sqrt(1 - self.loading**2)
            product *= (1 + stats.norm.cdf(below)[:, None] * (turns**units - 1)) ** count
        mass = np.fft.irfft(stats.norm.pdf(factor) @ product, total + 1).clip(0)
        return sorted_cvar(np.arange(total + 1) / total, self.confidence, mass / mass.sum())

    def holdout(self, seed, error=0.002, scenarios=100_000):
        keys = {"scenarios": scenarios, "confidence": self.confidence, "error": error}
        return Holdout(self.positions, HoldoutSettings(seeds=[seed], **keys))

    def measure(self, seed, **keys):
        return self.holdout(seed, **keys).measure(self.model, self.positions.current)
