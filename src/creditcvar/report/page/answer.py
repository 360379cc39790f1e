"""The headline case in sentences: what the recommendation does, and what to beware of."""

import pandas as pd

from creditcvar.config.study import LP_METHODS, SCENARIOS_PER_POSITION
from creditcvar.core.labels import counted
from creditcvar.report.page import limits
from creditcvar.report.page.measures import measure_rows
from creditcvar.report.page.table import Table, of_book, units, with_money
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    current_name,
    current_title,
    headline_rows,
    headline_summary,
)
from creditcvar.report.words import NOISE, decimal, money, percent

_MEASURES = ("cvar", "var", "cvar_capital", "margin", "expected_loss")
_RECOMMENDED_COLUMNS = {"cvar": "holdout_cvar", "var": "holdout_var"}


def lead(results: Results) -> list[str]:
    """Word the effect on the policy's objective, then the effect on the other measure."""
    row = headline_summary(results)
    if not row["trades"]:
        return [
            "The recommendation is no change: nothing found within the limits clearly "
            f"beats {current_name(results)}.",
            f"CVaR stays at {percent(row['current_cvar'])} of the book, and expected net margin "
            f"at {percent(row['current_net_margin'])}.",
        ]
    cvar = _effect("CVaR", row["current_cvar"], row["holdout_cvar"], row["exposure"])
    margin = _effect(
        "expected net margin", row["current_net_margin"], row["net_margin"], row["exposure"]
    )
    first, second = (margin, cvar) if row["objective"] == "max_margin" else (cvar, margin)
    return [f"Against {current_name(results)}, the recommendation {first}.", f"It {second}."]


def cautions(results: Results) -> list[str]:
    """List what a reader must know before acting on the recommendation."""
    row, current = headline_summary(results), current_name(results)
    breached = limits.broken_by_current(results)
    notes = []
    if breached:
        notes.append(
            f"{current_title(results)} breaches {len(breached)} of this policy’s limits, so it is "
            f"not an allowed choice: {_listed(breached)}."
        )
    change = row["holdout_cvar"] - row["current_cvar"]
    if change > NOISE:
        note = f"The recommendation has a higher CVaR than {current}."
        if row["objective"] == "max_margin":
            note += (
                " This policy seeks the most net margin within a cap on CVaR, not the least risk."
            )
        elif breached:
            note += " Only allocations within the limits were considered."
        else:
            note += " That is sampling noise: on a separate, common sample its CVaR is the lower."
        notes.append(note)
    if NOISE < abs(change) <= Z_95 * (row["holdout_cvar_se"] + row["current_cvar_se"]):
        notes.append("The error bars overlap, so the size of the change in CVaR is uncertain.")
    cap = limits.cvar_cap(results)
    if cap is not None and row["holdout_cvar"] > cap + NOISE:
        noise = percent(Z_95 * row["holdout_cvar_se"])
        notes.append(
            f"Out of sample the recommendation’s CVaR is {percent(row['holdout_cvar'] - cap)} "
            f"of the book above the policy’s cap of {percent(cap)}. The optimiser meets the cap on "
            "its own scenarios only, and a mean over seeds need not meet it on any. "
            f"The out-of-sample figure has an error of ± {noise}. More scenarios narrow the gap."
        )
    if not row["converged"]:
        notes.append(
            "The optimiser has not converged for every seed, so a better allocation may exist. "
            "Limits on single names help it: see the warnings."
        )
    is_ample = row["effective_tail_scenarios"] >= SCENARIOS_PER_POSITION * row["positions"]
    by_lp = row["thin_tail"] and headline_rows(results, "solves")["method"].isin(LP_METHODS).any()
    if by_lp and is_ample and row["trades"]:
        notes.append("The linear program misjudges its own allocation: see the warnings.")
    elif row["thin_tail"] and row["trades"]:
        notes.append(
            f"The tail is worth only {decimal(row['effective_tail_scenarios'], 0)} "
            f"scenarios, too few for these {counted(row['positions'], 'position')}, so single "
            "positions are mostly noise. Run more scenarios before acting on them."
        )
    return notes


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
    exposure, rows = row["exposure"], []
    columns = [*_MEASURES, *["trade_cost"] * bool(row.get("trade_cost")), "net_margin"]
    for label, column in measure_rows(results, columns):
        before = 0.0 if column == "trade_cost" else row[f"current_{column}"]
        after = row[_RECOMMENDED_COLUMNS.get(column, column)]
        change = with_money(after - before, exposure, signed=True)
        rows.append([label, with_money(before, exposure), with_money(after, exposure), change])
    held, size = row.get("protection_held", 0), row.get("size", 1)
    sizes = {"Size of the book\nits exposure at default": (1, size)} if abs(size - 1) > 1e-6 else {}
    if protection := held + row.get("hedged", 0):
        sizes["Protection\nbeside the book; the margin is net of its premium"] = held, protection
    for label, (before, after) in sizes.items():
        change = with_money(after - before, exposure, signed=True)
        rows.append([label, with_money(before, exposure), with_money(after, exposure), change])
    headers = ["Measure", current_title(results), "Recommended", "Change"]
    return Table(f"Risk and margin for one year, in {units(exposure)}", headers, rows)


def _effect(measure: str, before: float, after: float, exposure: float) -> str:
    if percent(before) == percent(after):
        return f"leaves {measure} at {percent(after)} of the book"
    verb, way = ("lowers", "less") if after < before else ("raises", "more")
    text = f"{verb} {measure} from {percent(before)} to {percent(after)} of the book"
    size = abs(after - before)
    # A ratio means nothing across a change of sign, misleads between two negative numbers,
    # and explodes from a base near zero.
    if before > 0 and after > 0 and size < 10 * before:
        amount = "" if pd.isna(exposure) else f" ({money(size, exposure)} {way} in money)"
        return f"{text}, which is {percent(size / before, 1)} {way}{amount}"
    return f"{text}, a difference of {of_book(size, exposure)}"


def _listed(items: list[str], most: int = 4) -> str:
    more = f"; and {len(items) - most} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more
