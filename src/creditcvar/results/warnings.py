"""What the results say about how far they can be trusted."""

from collections.abc import Iterator, Mapping

import pandas as pd

from creditcvar.config.study import LP_METHODS
from creditcvar.core.labels import counted, listing
from creditcvar.results.tables.summary import LEAST_TAIL, SCENARIOS_PER_POSITION

_ROUNDING = 1e-6
"""A rise of less than this part of the book is the solver's rounding."""


def result_warnings(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Warn of thin tails, of solves that did not converge, and of growth in riskless names."""
    if "solves" not in tables:
        return []
    return [
        *_thin_tails(tables["summary"], tables["solves"]),
        *_unconverged(tables),
        *_riskless_growth(tables["obligors"]),
    ]


def _riskless_growth(obligors: pd.DataFrame) -> Iterator[str]:
    rise = (obligors["recommended_share"] - obligors["current_share"])[obligors["pd"] == 0]
    largest_first = rise[rise > _ROUNDING].sort_values(ascending=False).index
    if names := obligors.loc[largest_first, "obligor"].unique().tolist():
        yield (
            f"A recommendation lends more to {counted(len(names), 'obligor')} with a PD of 0, "
            f"which the model takes as unable to default: {listing(names, 3)}. Set "
            "model.pd_floor, such as 0.0005."
        )


def _thin_tails(summary: pd.DataFrame, solves: pd.DataFrame) -> Iterator[str]:
    thin = summary[summary["thin_tail"]]
    if thin.empty:
        return
    fewest, positions = thin["effective_tail_scenarios"].min(), thin["positions"].iloc[0]
    remedy = (
        f"{SCENARIOS_PER_POSITION} per position: raise grid.scenarios, use sampling: importance or "
        "solver.method: conditional, or decide per group"
    )
    if not solves["method"].isin(LP_METHODS).any():
        remedy = f"{LEAST_TAIL} or more: raise grid.scenarios"
    yield (
        f"The tail is too thin in {len(thin)} of {len(summary)} cases: it is worth as few as "
        f"{fewest:,.0f} scenarios for {positions:,} positions, so allocations are largely noise. "
        f"Aim for {remedy}."
    )


def _unconverged(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    solves = tables["solves"]
    if len(failed := solves[~solves["converged"]]):
        yield (
            f"The conditional method has not converged in {len(failed)} of "
            f"{counted(len(solves), 'solve')}. Those allocations meet the limits, but new "
            f"scenarios allow a CVaR before margins up to {failed['gap'].max():.1%} lower. "
            "This happens where a few names that rarely default may take much of the book: "
            "set max_obligor_share or position_range, or raise grid.scenarios."
        )
    if "frontier" in tables and (points := (~tables["frontier"]["converged"]).sum()):
        yield f"The conditional method has not converged at {counted(points, 'frontier point')}."
