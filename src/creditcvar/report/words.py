"""How numbers, models and cases are put into words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from creditcvar.core.labels import counted

MADE_UP = "these results rest on made-up data. Do not base a lending decision on them."
SYNTHETIC = f"Synthetic index history: {MADE_UP}"
MISSING = "n/a"
NOISE = 1e-9
"""Fractions of the book below this are the solver's rounding, not lending or loss."""


def decimal(value: float, places: int, *, signed: bool = False) -> str:
    """Format a number with thousands separators and a true minus sign, which zero never gets."""
    if pd.isna(value):
        return MISSING
    digits = f"{abs(value):,.{places}f}"
    if not digits.strip("0.,"):
        return digits
    return ("−" if value < 0 else "+" if signed else "") + digits


def places_for(value: float, figures: int, at_least: int = 0) -> int:
    """Return the decimal places that show a value to so many significant figures."""
    if pd.isna(value) or abs(value) < NOISE:
        return at_least
    return max(at_least, figures - 1 - math.floor(math.log10(abs(value))))


def percent(fraction: float, places: int = 3, *, signed: bool = False) -> str:
    """Format a fraction in percent, with more places where it would otherwise read as zero."""
    if pd.isna(fraction):
        return MISSING
    value = 100 * fraction if abs(fraction) >= NOISE else 0.0
    if round(value, places) == 0:
        places = places_for(value, 1, places)
    return decimal(value, places, signed=signed) + "%"


def exact(value: float) -> str:
    """Format a setting as it was typed, without trailing zeros or an exponent."""
    return decimal(value, 8).rstrip("0").rstrip(".")


def exact_percent(fraction: float) -> str:
    """Format a setting that is a fraction in percent, without trailing zeros."""
    return exact(100 * fraction) + "%"


def model_name(factors: int, gamma: float) -> str:
    """Name a model by its number of factors and γ, for the middle of a sentence."""
    if factors == 0:
        return "no market factor"
    return f"{counted(factors, 'factor')}, γ = {exact(gamma)}"


def case_name(case: Mapping[str, Any]) -> str:
    """Name a case by any policy, its model and number of scenarios."""
    model = (
        f"{model_name(case['factors'], case['gamma'])}; {counted(case['scenarios'], 'scenario')}"
    )
    return f"Policy “{case['policy']}”; {model}" if "policy" in case else sentence_case(model)


def sentence_case(text: str) -> str:
    """Capitalise the first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def in_series(items: Sequence[str], most: int = 5, word: str = "and") -> str:
    """Join the first few items with commas and a last `word`, and count the rest."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def once_in(probability: float) -> str:
    """Word a yearly probability as a return period, to two significant figures."""
    if pd.isna(probability):
        return "too rare to measure"
    if probability < 1e-6:
        return "less than once in a million years"
    if probability > 0.2:
        return f"in {percent(probability, 0)} of years"
    return f"about once in {exact(float(f'{1 / probability:.2g}'))} years"
