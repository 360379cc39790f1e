"""The headline policy's limits, and what each costs, in plain words."""

import math
from typing import Any

import pandas as pd

from creditcvar.core.units import MONEY, MULTIPLE, OF_BOOK, OF_GRADE_MEDIAN
from creditcvar.policy.policy import is_cardinality, limit_named
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_title,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import (
    MISSING,
    NOISE,
    decimal,
    exact,
    exact_percent,
    percent,
    places_for,
    sentence_case,
)

_UNIT_WORDS = {
    OF_BOOK: " of the book",
    MULTIPLE: " its current size",
    OF_GRADE_MEDIAN: " its grade’s median",
}
_MULTIPLES = MULTIPLE, OF_GRADE_MEDIAN
_BASIS_POINT = 1e-4
_STEP_FROM_ZERO = 0.01


def binding(results: Results) -> Table:
    """The limits that hold the result back, with the gain from easing each a little."""
    summary, money = headline_summary(results), Money.of(results)
    rows = [limit for limit in _limits(results) if limit.binds]
    return Table(
        "Each figure is estimated from the limit’s shadow price, for a step in that limit alone. "
        "The gain is less where another limit then takes over",
        ["Limit", "What it costs"],
        [[_label(results, limit), _cost(limit, summary, money)] for limit in rows],
        text_columns=2,
    )


def every(results: Results) -> Table:
    """Every limit, with its utilisation by both books."""
    money = Money.of(results)
    return Table(
        "Mostly in % of the book, or × the current position. A limit on every position shows "
        "the one closest to it",
        ["Limit", current_title(results), "Recommended", "Binds"],
        [
            [
                _label(results, limit),
                _utilisation(limit, limit.current_use, money),
                _utilisation(limit, limit.use, money),
                "yes" if limit.binds else "no",
            ]
            for limit in _limits(results)
        ],
    )


def broken_by_current(results: Results) -> list[str]:
    """A phrase for each limit that today's book breaches."""
    money = Money.of(results)
    return [
        f"{_rule(results, limit)} (it is {_measured(limit, limit.current_use, money)})"
        for limit in _limits(results)
        if _is_breached(limit, limit.current_use)
    ]


def cvar_cap(results: Results) -> float | None:
    """The headline policy's cap on CVaR, if it has one."""
    return next((limit.bound for limit in _limits(results) if limit.limit == "max_cvar"), None)


def _limits(results: Results) -> list[Any]:
    return list(headline_rows(results, "limits").itertuples())


def _is_breached(limit: Any, use: float) -> bool:
    if pd.isna(use):
        return False
    excess = use - limit.bound if limit.side == "max" else limit.bound - use
    # Wider than the first-order solver's tolerance, and far below what the page shows.
    return bool(excess > max(1e-5 * abs(limit.bound), 1e-7))


def _label(results: Results, limit: Any) -> str:
    return f"{sentence_case(_rule(results, limit))}\n{limit.limit}"


def _rule(results: Results, limit: Any) -> str:
    kind = limit_named(limit.limit)
    is_sector = limit.limit in ("max_sector_share", "max_share_by.sector")
    subject = kind.subject.format(
        sector_name(results, limit.selection) if is_sector else limit.selection
    )
    if limit.limit.startswith("max_share_by.") and not is_sector:
        subject += f" ({limit.limit.partition('.')[2]})"
    subject = subject.replace("to every obligor", "to any one obligor")
    side = "at most" if limit.side == "max" else "at least"
    bound = _setting(limit, limit.bound, Money.of(results))
    return f"{subject} {side} {bound}{_UNIT_WORDS.get(kind.unit, '')}"


def _setting(limit: Any, value: float, money: Money) -> str:
    if (unit := limit_named(limit.limit).unit) == OF_BOOK:
        return exact_percent(value)
    if unit == MONEY:
        return money.setting(value)
    return f"{exact(value)}×" if unit in _MULTIPLES else f"{value:,.10g}"


def _measured(limit: Any, use: float, money: Money) -> str:
    if pd.isna(use):
        return MISSING
    if (unit := limit_named(limit.limit).unit) == OF_BOOK:
        return percent(use)
    if unit == MONEY:
        return money.text(use / money.exposure)
    return f"{decimal(use, 2)}×" if unit in _MULTIPLES else _setting(limit, round(use, 2), money)


def _utilisation(limit: Any, use: float, money: Money) -> str:
    return _measured(limit, use, money) + (
        "\nbreaches the limit" if _is_breached(limit, use) else ""
    )


def _cost(limit: Any, summary: pd.Series, money: Money) -> str:
    if is_cardinality(limit.limit):
        lost = 1 - summary["gain_kept"]
        return (
            MISSING
            if pd.isna(lost)
            else f"The limits on trades give up {max(lost, 0):.0%} of the gain in all."
        )
    step = _step(limit.bound) * (1 if limit.side == "max" else -1)
    # The optimum is convex in the bound, so its slope overstates a gain and understates a loss.
    verb, extent = "Easing", "up to"
    if limit.bound == 0 and limit.side == "min" and limit.limit != "min_margin":
        # Lending cannot go below zero.
        step, verb, extent = _STEP_FROM_ZERO, "Tightening", "at least"
    change = f"{verb} it to {_setting(limit, limit.bound + step, money)}"
    if limit_named(limit.limit).kind == "freeze":
        step, change = 0.1, "Letting the positions that it stops grow by a tenth"
    effect = limit.shadow_price * step
    objective = "net margin" if summary["objective"] == "max_margin" else "CVaR"
    if pd.isna(effect) or abs(effect) < NOISE:
        return f"{change} would leave {objective} about the same."
    places = places_for(100 * effect, 2)
    text = (
        f"{change} would {'raise' if effect > 0 else 'lower'} {objective} by {extent} "
        f"{money.of_book(abs(effect), places)}."
    )
    if pd.isna(limit.shadow_price_std):
        return text
    spread = percent(abs(limit.shadow_price_std * step), places)
    return f"{text}\nStandard deviation over the seeds: {spread} of the book"


def _step(bound: float) -> float:
    """A round step of at most a tenth of the bound, since a shadow price is only a slope."""
    if abs(bound) < NOISE:
        return _BASIS_POINT
    return 10.0 ** math.floor(math.log10(abs(bound) / 10) + 1e-9)
