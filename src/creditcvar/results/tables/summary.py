"""The summary, with a row per case, and the solves behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from creditcvar.config.study import SCENARIOS_PER_POSITION
from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    COUNT,
    MEAN_COUNT,
    MONEY,
    OF_BOOK,
    PERCENT,
    PLAIN,
    SECONDS,
    Unit,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import spread

if TYPE_CHECKING:
    from creditcvar.policy.constraints import Constraints
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.results.outcomes import Recommendation
    from creditcvar.risk.assessment import Assessment

LEAST_TAIL = 100
"""The fewest tail scenarios for a whole book, under a method that sees every position in each."""
_INDEX = Unit("", "0.00000")

MEASURES = {
    "cvar": Column(OF_BOOK, "CVaR (expected shortfall): the mean net loss in the tail scenarios"),
    "cvar_se": Column(OF_BOOK, "The standard error of CVaR"),
    "var": Column(OF_BOOK, "VaR: the net loss at which the tail starts"),
    "expected_loss": Column(OF_BOOK, "The mean loss from defaults, before margin"),
    "margin": Column(OF_BOOK, "Margin earned in the year"),
    "net_margin": Column(OF_BOOK, "Margin less expected loss, migration_loss and trade_cost"),
    "economic_capital": Column(OF_BOOK, "VaR less the mean net loss"),
}
CAUSES = {
    "migration_loss": Column(OF_BOOK, "The mean loss from migrations: downgrades less upgrades"),
    "cvar_from_defaults": Column(OF_BOOK, "The mean loss from defaults in the tail scenarios"),
    "cvar_from_migration": Column(OF_BOOK, "The mean loss from migrations in the tail scenarios"),
}
_MAKE_UP = {
    "name_addon": Column(OF_BOOK, "The granularity adjustment: CVaR from name concentration"),
    "herfindahl_name": Column(_INDEX, "The sum of the obligors’ squared shares"),
    "herfindahl_sector": Column(_INDEX, "The sum of the sectors’ squared shares"),
    **CAUSES,
    "rwa": Column(OF_BOOK, "Risk-weighted assets"),
}
_CAPITAL = {
    "cvar_capital": Column(OF_BOOK, "CVaR less the mean net loss"),
    "margin_from_defaults": Column(OF_BOOK, "The margin that is expected from loans that default"),
    "herfindahl_parent": Column(_INDEX, "The sum of the parents’ squared shares"),
}
_PROTECTION = {
    "size": Column(OF_BOOK, "The size of the new book"),
    "hedged": Column(OF_BOOK, "The protection that is bought"),
    "hedge_cost": Column(OF_BOOK, "The year’s premium for it. The margin is net of that"),
    "protection_held": Column(OF_BOOK, "The protection that is held today, and kept"),
}
OUT_OF_SAMPLE = {
    f"holdout_{name}": Column(OF_BOOK, f"{MEASURES[name].meaning}, out of sample")
    for name in ("cvar", "cvar_se", "var")
}
TRADING = {
    "objective": Column(PLAIN, "min_cvar, or max_margin under a cap on CVaR"),
    "trade_cost": Column(OF_BOOK, "What the trades cost. CVaR and VaR count it"),
    "trades": Column(COUNT, "Positions that change"),
    "gain_kept": Column(PERCENT, "The part of the unrestricted gain that the trade list keeps"),
}
CONVERGED = {"converged": Column(PLAIN, "Whether the optimiser reached its optimum")}
_EFFECTIVE = Column(MEAN_COUNT, "How many equally likely scenarios the tail is worth")


@table(
    "books",
    "Each case’s risk and margin, recommended and current",
    {
        **{name: one for name, one in MEASURES.items() if f"holdout_{name}" not in OUT_OF_SAMPLE},
        **(OUT_OF_SAMPLE | _MAKE_UP | _CAPITAL | _PROTECTION | TRADING | CONVERGED),
        **{
            f"current_{name}": Column(unit, f"{meaning}, for the current book")
            for name, (unit, meaning) in (MEASURES | _MAKE_UP | _CAPITAL).items()
        },
        "seeds": Column(COUNT, "Independent repeats of the simulation and optimisation"),
        "positions": Column(COUNT, "Groups, obligors or loans to decide on"),
        "cvar_mean": Column(OF_BOOK, "The seeds’ CVaR in sample. It flatters: quote holdout_cvar"),
        "cvar_std": Column(OF_BOOK, "The standard deviation of that CVaR over the seeds"),
        "optimum_low": Column(OF_BOOK, "The lower end of a 95% interval for the true least CVaR"),
        "optimum_high": Column(OF_BOOK, "The upper end of a 95% interval for the true least CVaR"),
        "exposure": Column(MONEY, "The whole book"),
        "effective_tail_scenarios": _EFFECTIVE,
        "thin_tail": Column(PLAIN, "Whether the tail is so thin that allocations are mostly noise"),
        "seed_spread": Column(OF_BOOK, "How far a seed’s allocation is from the mean, on average"),
        "turnover": Column(OF_BOOK, "Lending that moves"),
        "holdout_scenarios": Column(COUNT, "The scenarios on which holdout_cvar was measured"),
        "current_scenarios": Column(COUNT, "The scenarios on which current_cvar was measured"),
    },
    sheet=1,
    of_today="The current book’s risk under each model",
)
def summary(findings: Findings) -> pd.DataFrame:
    """Build a row per case. Without a recommendation, it has only the measures of the books."""
    return findings.by_case(lambda outcome: [_row(findings.positions, outcome)])


def _row(positions: Positions, outcome: Outcome) -> dict[str, Any]:
    risk: dict[str, float] = {}
    make_up: dict[str, float] = {}
    capital: dict[str, float] = {}
    facilities = positions.facilities
    paid = positions.mean(
        facilities.default_probability * (facilities.margin - facilities.certain_loss)
    )
    for book, measured in sorted(outcome.books.items(), reverse=True):
        prefix = "current_" * (book == "current")
        for name in MEASURES:
            is_holdout = not prefix and f"holdout_{name}" in OUT_OF_SAMPLE
            risk[("holdout_" if is_holdout else prefix) + name] = getattr(measured, name)
        make_up |= {prefix + name: value for name, value in _make_up(positions, measured).items()}
        capital[f"{prefix}cvar_capital"] = measured.cvar_capital
        capital[f"{prefix}margin_from_defaults"] = float(paid @ measured.shares)
        capital[f"{prefix}herfindahl_parent"] = _herfindahl(positions, measured, "parent")
        capital[f"{prefix or 'holdout_'}scenarios"] = measured.scenarios
    capital["protection_held"] = float(positions.current[positions.lending.stop :].sum())
    count = positions.lending.stop
    risk["exposure"] = math.nan if positions.exposure is None else positions.exposure
    if (found := outcome.recommendation) is None or (constraints := outcome.constraints) is None:
        return {"positions": count, **risk, **make_up, **capital}

    capped, by_lp = constraints.max_cvar is not None, any(one.by_lp for one in found.optima)
    minimised = np.array([one.cvar for one in found.optima])
    effective = np.mean([one.effective_tail_scenarios for one in found.optima])
    enough = SCENARIOS_PER_POSITION * count if by_lp else LEAST_TAIL
    shares, by_seed = (
        found.recommended.shares,
        np.array([one.shares[:count] for one in found.optima]),
    )
    apart = np.abs(by_seed - by_seed.mean(axis=0)).sum(axis=1).mean() / 2
    low, high = (math.nan, math.nan) if capped else found.optimum_interval()
    return {
        "objective": constraints.objective,
        "seeds": len(minimised),
        "positions": count,
        "cvar_mean": minimised.mean(),
        "cvar_std": float(spread(minimised)),
        "optimum_low": low,
        "optimum_high": high,
        **risk,
        "effective_tail_scenarios": effective,
        "thin_tail": bool(effective < enough or found.is_overfitted),
        "converged": all(one.converged for one in found.optima),
        "seed_spread": apart if len(by_seed) > 1 else math.nan,
        "turnover": np.abs(shares - positions.current)[:count].sum() / 2,
        **make_up,
        "trade_cost": found.recommended.trade_cost,
        "trades": int(positions.traded(shares).sum()),
        "gain_kept": found.gain_kept,
        **capital,
        "size": shares[:count].sum(),
        "hedged": shares[positions.is_offered].sum(),
        "hedge_cost": (-shares * positions.margin)[positions.is_offered].sum(),
    }


def _make_up(positions: Positions, risk: Assessment) -> dict[str, float]:
    return {
        "name_addon": risk.granularity_adjustment,
        "herfindahl_name": _herfindahl(positions, risk, "obligor"),
        "herfindahl_sector": _herfindahl(positions, risk, "sector"),
        **{name: getattr(risk, name) for name in CAUSES},
        "rwa": float(positions.obligor_rwa(risk.shares).sum()),
    }


def _herfindahl(positions: Positions, risk: Assessment, column: str) -> float:
    """The sum of the squared parts of the lending: 1 over it is the number of equal parts."""
    facilities = positions.merged.facilities
    lent = positions.merged.weights(risk.shares) * facilities.is_lent
    return float((np.bincount(facilities.column(column).code, lent) ** 2).sum() / lent.sum() ** 2)


_SOLVES = {
    "seed": Column(PLAIN, "The repeat’s random seed"),
    **{name: MEASURES[name] for name in ("cvar", "var")},
    "lower_bound": Column(OF_BOOK, "A bound on the least CVaR: proven by an LP, else estimated"),
    "rounds": Column(COUNT, "Linear programs solved, or Newton steps"),
    "seconds": Column(SECONDS, "The time of the solve"),
    "net_margin": MEASURES["net_margin"],
    "effective_tail_scenarios": _EFFECTIVE,
    "method": Column(PLAIN, "The solver.method that found the optimum"),
    "sample_size": Column(COUNT, "Scenarios that the solve used"),
    "gap": Column(PERCENT, "How far above the least CVaR it may be, over its CVaR before margins"),
    **CONVERGED,
}


@table("cases", "Each seed’s optimisation", _SOLVES, sheet=21)
def solves(findings: Findings) -> pd.DataFrame:
    """Build a row per case and seed."""

    def rows(constraints: Constraints, found: Recommendation) -> Iterator[dict[str, Any]]:
        for one in found.optima:
            earned = (
                findings.positions.net_margin @ one.shares - constraints.costs(one.shares).sum()
            )
            yield {name: earned if name == "net_margin" else getattr(one, name) for name in _SOLVES}

    return findings.by_recommendation(rows)
