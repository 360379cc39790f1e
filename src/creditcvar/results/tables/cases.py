"""The tables of a recommendation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.case import Case
from creditcvar.policy.constraints import Constraints
from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import LEAST_TAIL, SCENARIOS_PER_POSITION, Recommendation
from creditcvar.results.rows import spread, stacked_by_name
from creditcvar.results.tables.books import Books, book_tables, make_up_columns, risk_columns
from creditcvar.results.tables.limits import limit_table
from creditcvar.results.tables.trades import gain_kept, moved, trade_table


def recommendation_tables(
    positions: Positions, policies: Sequence[Constraints], outcomes: Mapping[Case, Recommendation]
) -> dict[str, pd.DataFrame]:
    by_name = {constraints.name: constraints for constraints in policies}
    return stacked_by_name(
        [
            (case.model_dump(), _tables_of(positions, by_name[case.policy], result))
            for case, result in outcomes.items()
        ]
    )


def _tables_of(
    positions: Positions, constraints: Constraints, result: Recommendation
) -> dict[str, pd.DataFrame]:
    by_seed = np.array([one.shares for one in ([result.whole] if result.whole else result.optima)])
    books = {"current": result.current, "recommended": result.recommended}
    return {
        "summary": pd.DataFrame([_summary(positions, constraints, result, books)]),
        "solves": _solves(positions, constraints, result),
        "allocations": _allocations(positions, by_seed),
        "allocations_by_rating": _by_rating(positions, by_seed),
        "changes": _changes(positions, result.recommended.shares),
        "trades": trade_table(positions, constraints, result),
        "limits": limit_table(constraints, result),
        **book_tables(positions, books),
    }


def _summary(
    positions: Positions, constraints: Constraints, result: Recommendation, books: Books
) -> dict[str, Any]:
    capped = constraints.max_cvar is not None
    minimised = np.array([optimum.cvar for optimum in result.optima])
    effective = np.mean([optimum.effective_tail_scenarios for optimum in result.optima])
    by_lp = any(optimum.method != "conditional" for optimum in result.optima)
    shares, by_seed = result.recommended.shares, np.array([one.shares for one in result.optima])
    apart, best = np.abs(by_seed - by_seed.mean(axis=0)).sum(axis=1).mean() / 2, result.unrestricted
    low, high = (math.nan, math.nan) if capped else result.optimum_interval()
    return {
        "objective": "max_margin" if capped else "min_cvar",
        "seeds": len(minimised),
        "positions": len(positions),
        "cvar_mean": minimised.mean(),
        "cvar_std": float(spread(minimised)),
        "optimum_low": low,
        "optimum_high": high,
        **risk_columns(positions, books),
        "effective_tail_scenarios": effective,
        "thin_tail": bool(
            effective < (SCENARIOS_PER_POSITION * len(positions) if by_lp else LEAST_TAIL)
        ),
        "converged": all(optimum.converged for optimum in result.optima),
        "seed_spread": apart if len(by_seed) > 1 else math.nan,
        "turnover": np.abs(shares - positions.current).sum() / 2,
        **make_up_columns(positions, books),
        "trade_cost": result.recommended.trade_cost,
        "trades": int(moved(positions, shares).sum()),
        "gain_kept": gain_kept(result.recommended, result.current, best, capped=capped)
        if best
        else math.nan,
    }


def _solves(positions: Positions, constraints: Constraints, result: Recommendation) -> pd.DataFrame:
    names = ("seed", "cvar", "var", "lower_bound", "rounds", "seconds")
    return pd.DataFrame(
        {name: getattr(optimum, name) for name in names}
        | {
            "net_margin": positions.net_margin @ optimum.shares
            - constraints.costs(optimum.shares).sum(),
            "effective_tail_scenarios": optimum.effective_tail_scenarios,
        }
        | {name: getattr(optimum, name) for name in ("method", "sample_size", "gap", "converged")}
        for optimum in result.optima
    )


def _allocations(positions: Positions, by_seed: Floats) -> pd.DataFrame:
    mean, deviation, obligors = by_seed.mean(axis=0), spread(by_seed), positions.obligors
    return pd.DataFrame(
        {
            **positions.labels,
            "obligors": obligors,
            "share_mean": mean,
            "share_std": deviation,
            "per_obligor_mean": mean / obligors,
            "per_obligor_std": deviation / obligors,
        }
    )


def _by_rating(positions: Positions, by_seed: Floats) -> pd.DataFrame:
    """As the paper prints it; with more decimals for a book of many more obligors."""
    sector, sectors = pd.factorize(np.array(positions.labels["sector"]))
    rating = pd.Index(positions.ratings).get_indexer(positions.labels["rating"])
    cell, cells = sector * len(positions.ratings) + rating, len(sectors) * len(positions.ratings)
    obligors = np.bincount(cell, positions.obligors, cells)
    permille = np.array([np.bincount(cell, z, cells) for z in by_seed]) * 1000 / obligors.clip(1)
    digits = max(math.ceil(math.log10(obligors.sum() / 2000)), 0) + 1
    text = [
        f"{mean:.{digits}f}" + ("" if math.isnan(std) else f" ({std:.{digits}f})") if count else "—"
        for count, mean, std in zip(obligors, permille.mean(axis=0), spread(permille), strict=True)
    ]
    grid = pd.DataFrame(np.reshape(text, (len(sectors), -1)), columns=list(positions.ratings))
    grid.insert(0, "sector", sectors)
    return grid


def _changes(positions: Positions, shares: Floats) -> pd.DataFrame:
    moves = {
        "current": positions.current,
        "recommended": shares,
        "change": shares - positions.current,
    }
    money = math.nan if positions.exposure is None else positions.exposure
    return pd.DataFrame(
        {
            **positions.labels,
            **{f"{name}_share": values for name, values in moves.items()},
            **{f"{name}_amount": values * money for name, values in moves.items()},
        }
    )
