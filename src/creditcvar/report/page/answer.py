"""The headline case in sentences: what the recommendation does, and what to beware of."""

import pandas as pd

from creditcvar.report.page import limits, migration
from creditcvar.report.page.table import Table, of_book, units, with_money
from creditcvar.report.results import Results
from creditcvar.report.selection import Z_95, current_name, headline_summary
from creditcvar.report.words import NOISE, counted, decimal, money, percent, sentence_case

_MEASURES = (
    ("CVaR\nmean net loss in the worst years", "current_cvar", "holdout_cvar"),
    ("VaR\nnet loss at which the worst years start", "current_var", "holdout_var"),
    (
        "Economic capital\nVaR less the mean net loss",
        "current_economic_capital",
        "economic_capital",
    ),
    ("Margin\nearned in the year", "current_margin", "margin"),
    ("Expected loss\nmean loss from defaults", "current_expected_loss", "expected_loss"),
    ("Net margin\nmargin less mean loss and costs", "current_net_margin", "net_margin"),
)


def lead(results: Results) -> list[str]:
    """The effect on the policy's objective, then the effect on the other measure."""
    row = headline_summary(results)
    cvar = _effect("CVaR", row["current_cvar"], row["holdout_cvar"], row["exposure"])
    margin = _effect(
        "expected net margin", row["current_net_margin"], row["net_margin"], row["exposure"]
    )
    first, second = (margin, cvar) if row["objective"] == "max_margin" else (cvar, margin)
    return [f"Against {current_name(results)}, the recommendation {first}.", f"It {second}."]


def cautions(results: Results) -> list[str]:
    """What a reader must know before acting on the lead."""
    row, current = headline_summary(results), current_name(results)
    broken = limits.broken_by_current(results)
    notes = []
    if broken:
        notes.append(
            f"{sentence_case(current)} breaks {len(broken)} of this policy’s limits, so it is not "
            f"an allowed choice: {_listed(broken)}."
        )
    change = row["holdout_cvar"] - row["current_cvar"]
    if change > NOISE:
        note = f"The recommendation has a higher CVaR than {current}."
        if row["objective"] == "max_margin":
            note += (
                " This policy seeks the most net margin within a cap on CVaR, not the least risk."
            )
        elif broken:
            note += " Only allocations within the limits were considered."
        else:
            note += f" On this evidence there is no case for moving away from {current}."
        notes.append(note)
    if NOISE < abs(change) <= Z_95 * (row["holdout_cvar_se"] + row["current_cvar_se"]):
        notes.append("The error bars overlap, so the change in CVaR may be simulation noise.")
    cap = limits.cvar_cap(results)
    if cap is not None and row["holdout_cvar"] > cap + NOISE:
        noise = percent(Z_95 * row["holdout_cvar_se"])
        notes.append(
            f"On fresh scenarios the recommendation’s CVaR is {percent(row['holdout_cvar'] - cap)} "
            f"of the book above the policy’s cap of {percent(cap)}. The optimiser meets the cap on "
            "its own scenarios only, and a mean over seeds need not meet it on any. "
            f"The fresh figure has an error of ± {noise}. "
            "More scenarios narrow the gap."
        )
    if not row["converged"]:
        notes.append(
            "The optimiser has not converged for every seed, so a better allocation may exist. "
            "Limits on single names help it: see the warnings."
        )
    if row["thin_tail"]:
        notes.append(
            f"The worst years are worth only {decimal(row['effective_tail_scenarios'], 0)} "
            f"scenarios, for {counted(int(row['positions']), 'position')}, so single positions "
            "are mostly noise. Run more scenarios before acting on them."
        )
    return notes


def precision(results: Results) -> str:
    """How far the recommendation can be from the true optimum."""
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
    row = headline_summary(results)
    exposure, rows = row["exposure"], []
    for name, before, after in _MEASURES:
        rows.append((name, before, after))
        rows += [(label, f"current_{c}", c) for label, c in migration.rows_after(results, before)]
    if row.get("trade_cost"):
        row = pd.concat([row, pd.Series({"current_trade_cost": 0.0})])
        rows.insert(-1, ("Cost of trading\npaid this year", "current_trade_cost", "trade_cost"))
    if pd.notna(row.get("rwa")):
        rows.append(("Risk-weighted assets\nfor regulatory capital", "current_rwa", "rwa"))
    return Table(
        f"Risk and margin for one year, in {units(exposure)}",
        ["Measure", sentence_case(current_name(results)), "Recommended", "Change"],
        [
            [
                name,
                with_money(row[before], exposure),
                with_money(row[after], exposure),
                with_money(row[after] - row[before], exposure, signed=True),
            ]
            for name, before, after in rows
        ],
    )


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
