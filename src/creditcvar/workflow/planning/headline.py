"""A finished run's main figures, in a few lines for the terminal."""

import csv
from collections.abc import Mapping
from pathlib import Path

from creditcvar.config.study import Study
from creditcvar.core.labels import counted
from creditcvar.workflow.planning.layout import RESULTS

_Z_95 = 1.96


def headline_lines(study: Study) -> list[str]:
    """Word the headline case from the summary, or from that of `risk`; nothing without either."""
    case = study.headline()
    if (row := _row("summary", case) or _row("risk_summary", case)) is None:
        return []

    def percent(column: str, times: float = 1) -> str:
        return f"{times * float(row[column]):.3%}"

    def cvar(book: str) -> str:
        return f"{percent(f'{book}_cvar')} ± {percent(f'{book}_cvar_se', _Z_95)}"

    model = f"{counted(case['factors'], 'factor')}, γ = {case['gamma']:g}"
    model += ", on a synthetic index history" * ("source" in row)
    today = "Today" if row["exposure"] else "Equal lending"
    lines = [
        f"In % of the book; CVaR at {100 * study.confidence:g}% ± a 95% interval ({model}):",
        f"  {today}: CVaR {cvar('current')}, net margin {percent('current_net_margin')}",
    ]
    if "holdout_cvar" in row:
        advice = "no change"
        if trades := int(row["trades"]):
            advice = f"CVaR {cvar('holdout')}, net margin {percent('net_margin')}"
            advice += f", by {counted(trades, 'trade')}"
        lines.append(f"  Recommended under {case['policy']!r}: {advice}")
    return lines


def _row(table: str, case: Mapping[str, object]) -> dict[str, str] | None:
    """Find the case's row. The policy's name may have been escaped for spreadsheets."""
    if not (path := Path(RESULTS, "tables", f"{table}.csv")).is_file():
        return None
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            is_model = all(float(row[key]) == case[key] for key in case.keys() - {"policy"})
            if is_model and row.get("policy") in (None, case["policy"], f"'{case['policy']}"):
                return row
    return None
