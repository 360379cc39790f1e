"""What the results say about how far they can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from creditcvar.config.study import LP_METHODS, SCENARIOS_PER_POSITION
from creditcvar.core.labels import counted, listing
from creditcvar.results.tables.summary import LEAST_TAIL

_PART_OF_NET_MARGIN, _LEAST_MARGIN = 0.2, 0.001
"""Margin from defaulting loans matters past this part of the net margin, and of the book."""
_ROUNDING = 1e-6
"""A rise of less than this part of the book is the solver's rounding."""


def result_warnings(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Warn of what the figures assume, and of solves that deserve little trust."""
    summary = tables["summary" if "summary" in tables else "risk_summary"]
    of_books = [*_margin_from_defaults(summary), *_no_economic_capital(summary)]
    if "solves" not in tables:
        return of_books
    return [
        *of_books,
        *_thin_tails(tables["summary"], tables["solves"]),
        *_unconverged(tables),
        *_riskless_growth(tables["obligors"]),
    ]


def _books(summary: pd.DataFrame) -> list[tuple[str, str]]:
    """The prefix of each measured book's columns, and its name in a sentence."""
    return [("current_", "the current book"), *[("", "a recommendation")] * ("margin" in summary)]


def _margin_from_defaults(summary: pd.DataFrame) -> Iterator[str]:
    for prefix, book in _books(summary):
        paid, net = summary[f"{prefix}margin_from_defaults"], summary[f"{prefix}net_margin"]
        if (matters := paid > np.maximum(_PART_OF_NET_MARGIN * net.abs(), _LEAST_MARGIN)).any():
            row = paid[matters].idxmax()
            yield (
                f"Loans that default are taken to pay their margin, as in the paper. If they do "
                f"not, the net margin of {book} is {net[row] - paid[row]:.2%} and not "
                f"{net[row]:.2%}, and its CVaR is higher. To count that, set "
                "model.margin_on_default: false."
            )
            return


def _no_economic_capital(summary: pd.DataFrame) -> Iterator[str]:
    for prefix, book in _books(summary):
        if (
            (summary[f"{prefix}economic_capital"] <= 0) & (summary[f"{prefix}cvar_capital"] > 0)
        ).any():
            yield (
                f"The economic capital of {book} is not above 0, since its VaR is no more than its "
                "mean loss: any loss at all is rarer than 1 - confidence. No return on it is "
                "given. Use cvar_capital, as required_capital does."
            )
            return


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
    is_thin, effective = summary["thin_tail"], summary["effective_tail_scenarios"]
    by_lp = solves["method"].isin(LP_METHODS).any()
    overfitted = is_thin & by_lp & (effective >= SCENARIOS_PER_POSITION * summary["positions"])
    if overfitted.any():
        yield (
            f"The LP misjudges its own allocation in {overfitted.sum()} of {len(summary)} cases: "
            "out of sample, its CVaR is far above the minimised one. It favours names whose "
            "defaults are too rare to show in its scenarios. Set max_obligor_share or raise "
            "grid.scenarios, and leave solver.method at auto, which tries other methods too."
        )
    thin = summary[is_thin & ~overfitted]
    if thin.empty:
        return
    fewest, positions = thin["effective_tail_scenarios"].min(), thin["positions"].iloc[0]
    remedy = (
        f"{SCENARIOS_PER_POSITION} per position: raise grid.scenarios, use sampling: importance or "
        "solver.method: conditional, or decide per group"
    )
    if not by_lp:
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
