"""The tables that only reproduce the paper: its Tables 5 to 12, and its Figures 2 to 4."""

from __future__ import annotations

from typing import TYPE_CHECKING

from creditcvar.core.case import CASE
from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    COUNT,
    MEAN_COUNT,
    PLAIN,
    RATIO,
    SECONDS,
    Unit,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked
from creditcvar.results.tables.allocations import allocations
from creditcvar.results.tables.summary import MEASURES

if TYPE_CHECKING:
    from creditcvar.results.findings import Findings
    from creditcvar.results.outcomes import AlgorithmFindings

_SEEDS = 5
_ROUNDING = 0.03
"""The paper prints one decimal, and rounding to 0.1 has this standard deviation."""
_PERMILLE = Unit("thousandths of the book", "0.00")
_NUMBER = {"table": Column(PLAIN, "The table’s number in the paper")}
_ORDERING = {"ordering": Column(PLAIN, "How the scenarios are sorted")}


@table(
    "cases",
    "Each cell of the paper’s Tables 5 to 12 against ours",
    {
        **_NUMBER,
        "mean_permille": Column(_PERMILLE, "Our lending per obligor"),
        "std_permille": Column(_PERMILLE, "Our standard deviation over the seeds"),
        "paper_mean_permille": Column(_PERMILLE, "The paper’s lending per obligor"),
        "paper_std_permille": Column(_PERMILLE, "The paper’s standard deviation over its seeds"),
        "deviation": Column(RATIO, "Our mean less the paper’s, in standard errors"),
    },
    sheet=25,
    when=lambda study: study.report.compare_with_paper,
)
def paper_comparison(findings: Findings) -> pd.DataFrame:
    """Build a row per cell that the paper prints for a case of the study."""
    from creditcvar.io.paper import published_allocations

    cell, found = [*CASE, "sector", "rating"], findings.outcomes[0].recommendation
    assert found is not None
    shares = allocations(findings)
    ours = shares[cell].assign(
        mean_permille=1000 * shares["per_obligor_mean"],
        std_permille=1000 * shares["per_obligor_std"],
    )
    theirs = published_allocations().rename(
        columns={name: f"paper_{name}" for name in ("mean_permille", "std_permille")}
    )
    cells = theirs.merge(ours, on=cell)
    variance = (
        cells["std_permille"] ** 2 / len(found.optima) + cells["paper_std_permille"] ** 2 / _SEEDS
    )
    difference = cells["mean_permille"] - cells["paper_mean_permille"]
    cells["deviation"] = difference / np.sqrt(variance + _ROUNDING**2)
    return cells[["table", *ours, "paper_mean_permille", "paper_std_permille", "deviation"]]


@table(
    "cases",
    "How close we come to each of the paper’s tables",
    {
        **_NUMBER,
        "cells": Column(COUNT, "Cells compared"),
        "score": Column(RATIO, "The root mean square of the deviations"),
    },
    sheet=24,
    when=lambda study: study.report.compare_with_paper,
)
def paper_scores(findings: Findings) -> pd.DataFrame:
    """Build a row per table of the paper."""
    by_table = paper_comparison(findings).groupby(["table", *CASE], as_index=False)["deviation"]
    return by_table.agg(cells="size", score=lambda deviations: np.sqrt((deviations**2).mean()))


@table(
    "algorithm",
    "Where the tail scenarios sit under three orderings",
    {
        **_ORDERING,
        "position": Column(COUNT, "The place in the ordering"),
        "tail_scenarios": Column(MEAN_COUNT, "Tail scenarios up to that place"),
    },
    sheet=26,
)
def tail_positions(findings: AlgorithmFindings) -> pd.DataFrame:
    """Build a row per ordering and place, with the mean over the seeds."""
    by_seed = findings.tail_counts
    means = {name: np.mean([counts[name] for counts in by_seed], axis=0) for name in by_seed[0]}
    return stacked(
        (
            {"ordering": name},
            pd.DataFrame({"position": range(1, len(mean) + 1), "tail_scenarios": mean}),
        )
        for name, mean in means.items()
    )


@table(
    "algorithm",
    "Timed solves of the algorithm study",
    {
        **_ORDERING,
        "method": Column(PLAIN, "The LP method: band, partial or full"),
        "initial_scenarios": Column(COUNT, "μ₀, the scenarios in the first linear program"),
        "lp_seconds": Column(SECONDS, "The time in linear programs"),
        "check_seconds": Column(SECONDS, "The time spent checking the other scenarios"),
        "total_seconds": Column(SECONDS, "The time of the solve"),
        "rounds": Column(COUNT, "Linear programs solved"),
        "cvar": MEASURES["cvar"],
        "capped": Column(PLAIN, "Whether the solve was stopped at the time cap"),
        "time_cap": Column(SECONDS, "The longest that a solve may take"),
    },
    sheet=27,
)
def algorithm_timings(findings: AlgorithmFindings) -> pd.DataFrame:
    """Build a row per case and timed solve."""
    figures = dict.fromkeys(["lp_seconds", "check_seconds", "total_seconds", "cvar"], "float64")
    types = figures | {"initial_scenarios": "Int64", "rounds": "Int64"}
    rows = stacked(
        (case, pd.DataFrame(map(vars, timings.solves)).astype(types))
        for case, timings in findings.timed
    )
    return rows.assign(capped=rows["total_seconds"].isna(), time_cap=findings.time_cap)
