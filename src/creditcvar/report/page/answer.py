"""The headline case in sentences: what the recommendation does, and what to beware of."""

import pandas as pd

from creditcvar.report.page.measures import measure_rows
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_name,
    current_title,
    headline_summary,
)
from creditcvar.report.words import percent

_MEASURES = ("cvar", "var", "cvar_capital", "margin", "expected_loss")
_RECOMMENDED_COLUMNS = {"cvar": "holdout_cvar", "var": "holdout_var"}


def lead(results: Results) -> list[str]:
    """Word the effect on the policy's objective, then the effect on the other measure."""
    row, money = headline_summary(results), Money.of(results)
    if not row["trades"]:
        return [
            "The recommendation is no change: nothing found within the limits clearly "
            f"beats {current_name(results)}.",
            f"CVaR stays at {money.text(row['current_cvar'])}, and expected net margin "
            f"at {money.text(row['current_net_margin'])}.",
        ]
    cvar = _effect("CVaR", row["current_cvar"], row["holdout_cvar"], money)
    margin = _effect("expected net margin", row["current_net_margin"], row["net_margin"], money)
    first, second = (margin, cvar) if row["objective"] == "max_margin" else (cvar, margin)
    return [f"Against {current_name(results)}, the recommendation {first}.", f"It {second}."]


def precision(results: Results) -> str:
    """Word the interval for the true minimum CVaR, or return nothing if there is none."""
    row = headline_summary(results)
    if pd.isna(row["optimum_high"]):
        return ""
    high = percent(row["optimum_high"])
    if pd.isna(row["optimum_low"]):
        return (
            f"The least CVaR that the policy allows is very likely no more than {high} of the "
            "book. With one seed, how much lower it may be cannot be estimated."
        )
    return (
        "With 95% confidence, the least CVaR that the policy allows lies between "
        f"{percent(row['optimum_low'])} and {high} of the book."
    )


def measures(results: Results) -> Table:
    """Tabulate risk and margin for today's book and the recommendation, with the change."""
    row = headline_summary(results)
    money, rows = Money.of(results), []
    columns = [*_MEASURES, *["trade_cost"] * bool(row.get("trade_cost")), "net_margin"]
    for label, column in measure_rows(results, columns):
        before = 0.0 if column == "trade_cost" else row[f"current_{column}"]
        after = row[_RECOMMENDED_COLUMNS.get(column, column)]
        change = money.share_and_amount(after - before, signed=True)
        rows.append([label, money.share_and_amount(before), money.share_and_amount(after), change])
    held, size = row.get("protection_held", 0), row.get("size", 1)
    sizes = {"Size of the book\nits exposure at default": (1, size)} if abs(size - 1) > 1e-6 else {}
    if protection := held + row.get("hedged", 0):
        sizes["Protection\nbeside the book; the margin is net of its premium"] = held, protection
    for label, (before, after) in sizes.items():
        change = money.share_and_amount(after - before, signed=True)
        rows.append([label, money.share_and_amount(before), money.share_and_amount(after), change])
    headers = ["Measure", current_title(results), "Recommended", "Change"]
    return Table(f"Risk and margin for one year, in {money.both_units}", headers, rows)


def _effect(measure: str, before: float, after: float, money: Money) -> str:
    if percent(before) == percent(after):
        return f"leaves {measure} at {money.text(after)}"
    verb, way = ("lowers", "less") if after < before else ("raises", "more")
    size = abs(after - before)
    # A ratio means nothing across a change of sign, misleads between two negative numbers,
    # and explodes from a base near zero.
    ratio = percent(size / before, 1) if before > 0 and after > 0 and size < 10 * before else ""
    if money.is_known:
        change = money.text(size) + f" ({ratio})" * bool(ratio)
        return f"{verb} {measure} by {change}, to {money.text(after)}"
    change = f"which is {ratio} {way}" if ratio else f"a difference of {money.text(size)}"
    return f"{verb} {measure} from {percent(before)} to {money.text(after)}, {change}"


def _listed(items: list[str], most: int = 4) -> str:
    more = f"; and {len(items) - most} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more
