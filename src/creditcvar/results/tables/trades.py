"""What to buy and sell, what each trade does, and what each number of trades would gain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    COUNT,
    MONEY,
    OF_BOOK,
    OF_GRADE_MEDIAN,
    PERCENT,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.tables.allocations import CHANGE
from creditcvar.results.tables.summary import MEASURES, OUT_OF_SAMPLE, TRADING

if TYPE_CHECKING:
    from creditcvar.core.arrays import Floats
    from creditcvar.policy.constraints import Constraints
    from creditcvar.portfolio.facilities import Facilities
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings
    from creditcvar.results.outcomes import Recommendation
    from creditcvar.risk.assessment import Assessment

WEAK_PD = 0.05
"""From about this PD, which lies between those of B and CCC, a loan does not sell at par."""
PRICING = {
    "margin_ratio": Column(OF_GRADE_MEDIAN, "The margin on what is drawn, over its grade’s median"),
    "weak_at_par": Column(PERCENT, "The part with a PD of 5% or more, and no price or sell_cost"),
}


def pricing_of(facilities: Facilities, mean: Callable[[Floats], Floats]) -> dict[str, Floats]:
    """The columns of `PRICING`, given a function that averages a value over each row's loans."""
    is_unpriced = facilities.default_probability >= WEAK_PD
    for known in (facilities.discount, facilities.sell_cost):
        is_unpriced &= known is None or np.isnan(known)
    ratios = facilities.margin_ratio
    return {
        "margin_ratio": mean(np.full(len(facilities), np.nan) if ratios is None else ratios),
        "weak_at_par": mean(1.0 * is_unpriced),
    }


@table(
    "cases",
    "What to buy, sell and hedge, largest effect first",
    {
        **CHANGE,
        "cost": Column(MONEY, "What the trade costs"),
        "cost_share": Column(OF_BOOK, "What the trade costs"),
        "cvar_change": Column(OF_BOOK, "The trade’s part of the change in CVaR, with its cost"),
        "net_margin_change": Column(OF_BOOK, "The trade’s change to net margin, with its cost"),
        "rwa_change": Column(OF_BOOK, "The trade’s change to risk-weighted assets"),
        "action": Column(PLAIN, "buy, sell, or hedge, whose change is the protection bought"),
        **PRICING,
    },
    sheet=2,
    largest=("cvar_change",),
)
def trades(findings: Findings) -> pd.DataFrame:
    """Build a row per case and position that changes."""
    positions, weights = findings.positions, findings.positions.facilities.risk_weight
    money = positions.exposure or math.nan
    risk_weight = math.nan if weights is None else positions.mean(weights)
    labels, is_loan = _labels(positions), np.where(positions.lends, 1, np.nan)
    pricing = pricing_of(positions.facilities, lambda values: positions.mean(values) * is_loan)

    def rows(constraints: Constraints, found: Recommendation) -> pd.DataFrame:
        after = found.recommended
        change, cost = after.shares - positions.current, constraints.costs(after.shares)
        columns = {
            **labels,
            "change_share": change,
            "change_amount": change * money,
            "cost": cost * money,
            "cost_share": cost,
            "cvar_change": _effects(positions, found.current, after) + cost,
            "net_margin_change": change * positions.net_margin - cost,
            "rwa_change": _rwa_changes(positions, after.shares, change * risk_weight),
            "action": np.where(positions.is_offered, "hedge", np.where(change > 0, "buy", "sell")),
            **pricing,
        }
        made = pd.DataFrame(columns)[positions.traded(after.shares)]
        effect = "cvar_change" if constraints.max_cvar is None else "net_margin_change"
        return made.sort_values(effect, key=abs, ascending=False, kind="stable", ignore_index=True)

    return findings.by_recommendation(rows)


def _labels(positions: Positions) -> dict[str, list[str]]:
    """Every position's labels. Protection has its obligor's, and at group level only it has one."""
    protected = positions.protected
    labels = {column: list(own) for column, own in positions.labels.items()}
    if len(protected):
        labels.setdefault("obligor", [""] * positions.lending.stop)
    for column in ("sector", "rating"):
        labels[column] += [labels[column][home] for home in positions.home[protected]]
    labels.get("obligor", []).extend(positions.protected_names)
    return {column: own + [""] * (len(positions) - len(own)) for column, own in labels.items()}


def _rwa_changes(positions: Positions, shares: Floats, linear: Floats) -> Floats:
    """Correct the trades of hedged loans: protection frees capital only up to what is lent."""
    whole = positions.merged
    if whole.facilities.relief is None or whole.facilities.risk_weight is None:
        return linear
    moved, obligor = whole.weights(shares - positions.current), whole.facilities.obligor
    rest = positions.obligor_rwa(shares) - positions.obligor_rwa(positions.current)
    rest -= whole.facilities.obligor_totals(moved * whole.facilities.risk_weight)
    parts = np.abs(moved) / whole.facilities.obligor_totals(np.abs(moved)).clip(1e-300)[obligor]
    return linear + np.bincount(whole.of_facility, rest[obligor] * parts, len(positions))


def _effects(positions: Positions, before: Assessment, after: Assessment) -> Floats:
    """Each change times a blend of the marginal CVaR before and after, the same blend for all.

    CVaR is convex, so some blend makes them add up to its change, but for sampling error.
    """
    change, mean = after.shares - before.shares, positions.merged.mean
    first, last = (change * (mean(r.marginal_cvar) - positions.margin) for r in (before, after))
    total, rise = after.cvar - after.trade_cost - before.cvar, (last - first).sum()
    blend = np.clip((total - first.sum()) / rise, 0, 1) if rise > 0 else 0.5
    return np.asarray(first + blend * (last - first))


@table(
    "trade_curve",
    "What each number of trades achieves, in the headline case",
    {
        "max_trades": Column(COUNT, "Trades allowed; empty for any number, of any size"),
        "recommended": Column(PLAIN, "Whether this is the policy’s own number of trades"),
        **{name: OUT_OF_SAMPLE[name] for name in ("holdout_cvar", "holdout_cvar_se")},
        "net_margin": MEASURES["net_margin"],
        **TRADING,
    },
    sheet=3,
    when=lambda study: study.has_trade_curve,
)
def trade_curve(
    findings: Findings, books: Mapping[float, tuple[Assessment, float]]
) -> pd.DataFrame:
    """Build a row per number of trades, given the one case and each number's risk and gain."""

    def rows(constraints: Constraints, found: Recommendation) -> Iterator[dict[str, Any]]:
        for count, (risk, gain_kept) in sorted(books.items()):
            yield {
                "max_trades": np.nan if count == math.inf else count,
                "objective": constraints.objective,
                "recommended": count == constraints.bound_of("max_trades"),
                "trades": int(findings.positions.traded(risk.shares).sum()),
                "holdout_cvar": risk.cvar,
                "holdout_cvar_se": risk.cvar_se,
                "net_margin": risk.net_margin,
                "trade_cost": risk.trade_cost,
                "gain_kept": gain_kept,
            }

    return findings.by_recommendation(rows).astype({"max_trades": "Int64"})
