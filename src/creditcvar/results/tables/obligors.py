"""What each obligor is lent, adds to CVaR and earns on its capital, at any level of decision."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    COUNT,
    OF_BOOK,
    PERCENT,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked
from creditcvar.results.tables.allocations import LENDING
from creditcvar.results.tables.trades import PRICING, pricing_of

if TYPE_CHECKING:
    from creditcvar.core.arrays import Floats
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings
    from creditcvar.risk.assessment import Assessment

_MOST_ROWS = 500_000
"""Past this, `obligors` has the headline case alone."""
_SUMMED = {
    "current_share": LENDING["current_share"],
    "current_net_margin": Column(OF_BOOK, "Today’s margin less expected losses"),
    "current_economic_capital": Column(OF_BOOK, "The part of today’s economic capital"),
    "current_rwa": Column(OF_BOOK, "Today’s risk-weighted assets"),
}
_CAPITAL = {
    "required_capital": Column(
        OF_BOOK, "The larger of an obligor’s CVaR capital and 8% of its RWA"
    ),
    "binding_capital": Column(PLAIN, "Which sets most of the required capital: cvar or regulatory"),
}
_RETURNS = {
    "return_on_economic_capital": Column(PERCENT, "Today’s net margin over economic capital"),
    "return_on_regulatory_capital": Column(PERCENT, "Today’s net margin over 8% of its RWA"),
    "shortfall": Column(
        OF_BOOK, "Net margin that is lacking to meet the hurdle on required capital"
    ),
    "current_cvar_capital": Column(OF_BOOK, "The contribution to today’s CVaR, less mean net loss"),
    **_CAPITAL,
    "return_on_required_capital": Column(
        PERCENT, "RAROC: today’s net margin over required capital"
    ),
}
_HEDGED = {
    "current_hedged": Column(OF_BOOK, "The protection that is held on the name"),
    "recommended_hedged": Column(OF_BOOK, "The protection on the name, held and bought"),
}
_ADD_ON = {"current_name_addon": Column(OF_BOOK, "The part of today’s granularity adjustment")}
_CONTRIBUTIONS = {
    f"{book}_contribution": Column(OF_BOOK, f"The contribution to the {book} book’s CVaR")
    for book in ("current", "recommended")
}


@table(
    "books",
    "Each obligor’s lending, and its part of CVaR",
    {
        **(LENDING | _SUMMED | _RETURNS),
        "pd": Column(PERCENT, "The obligor’s one-year default probability"),
        "risk_weight": Column(PERCENT, "Risk-weighted assets per unit lent, before protection"),
        **(_HEDGED | _ADD_ON | PRICING),
        **{
            f"{book}_contribution{suffix}": Column(OF_BOOK, f"{words} to the {book} book’s CVaR")
            for book in ("current", "recommended")
            for suffix, words in (
                ("", "The contribution"),
                ("_se", "The standard error of the contribution"),
            )
        },
    },
    sheet=11,
    of_today="Each obligor’s part of the current book’s CVaR",
    largest=("current_contribution", "recommended_contribution"),
)
def obligors(findings: Findings) -> pd.DataFrame:
    """Build a row per case and obligor, in the order of the positions."""
    return findings.shared(_obligors)


def _obligors(findings: Findings) -> pd.DataFrame:
    positions, outcomes = findings.positions, findings.outcomes
    if len(outcomes) * len(positions.home) > _MOST_ROWS:
        outcomes = [one for one in outcomes if one.key.items() <= findings.headline.items()]
    return stacked((one.key, _rows(positions, one.books, findings.hurdle)) for one in outcomes)


def _rows(positions: Positions, books: Mapping[str, Assessment], hurdle: float) -> pd.DataFrame:
    """Economic capital is shared out in proportion to CVaR capital."""
    from creditcvar.portfolio.capital import required_capital

    facilities, today, home = positions.merged.facilities, books["current"], positions.home
    money = math.nan if positions.exposure is None else positions.exposure
    lent = {book: positions.obligor_shares(risk.shares) for book, risk in books.items()}
    columns = {"obligor": np.array(facilities.labels["obligor"].names, object)}
    columns |= {c: np.array(positions.labels[c], object)[home] for c in ("sector", "rating")}
    columns["pd"] = facilities.obligor_means(facilities.default_probability)
    columns |= {f"{book}_share": shares for book, (shares, _) in lent.items()}
    columns |= {f"{book}_amount": shares * money for book, (shares, _) in lent.items()}
    for book, risk in books.items():
        columns[f"{book}_contribution"] = risk.obligor_contributions
        columns[f"{book}_contribution_se"] = risk.obligor_contributions_se
    earned = positions.merged.weights(today.shares) * (facilities.margin - today.mean_losses)
    net_margin, risk_weight = facilities.obligor_totals(earned), facilities.risk_weight
    unexpected = today.obligor_contributions + net_margin
    columns["risk_weight"] = (
        np.full(len(home), math.nan)
        if risk_weight is None
        else facilities.obligor_means(risk_weight)
    )
    columns["current_net_margin"] = net_margin
    columns["current_economic_capital"] = unexpected * (
        today.economic_capital / (unexpected.sum() or 1)
    )
    columns["current_rwa"] = positions.obligor_rwa(today.shares)
    columns["current_cvar_capital"] = unexpected
    capital = required_capital(unexpected, columns["current_rwa"])
    columns["required_capital"], columns["binding_capital"] = capital
    parents, parent = facilities.column("parent"), np.empty(len(home), int)
    parent[facilities.obligor] = parents.code
    later = {"parent": np.array(parents.names, object)[parent]}
    later |= {f"{book}_hedged": hedged for book, (_, hedged) in lent.items()}
    later["current_name_addon"] = today.obligor_granularity
    later |= pricing_of(positions.facilities, positions.facilities.obligor_means)
    rows = _with_returns(pd.DataFrame(columns), hurdle).assign(**later)
    return rows.iloc[np.argsort(home, kind="stable")].reset_index(drop=True)


@table(
    "books",
    "Each parent’s lending, and its part of CVaR",
    {
        "obligors": Column(COUNT, "The obligors that have this parent, or are it"),
        **(LENDING | _CONTRIBUTIONS | _HEDGED | _ADD_ON),
    },
    sheet=11,
    of_today="Each parent’s part of the current book’s CVaR",
    largest=tuple(_CONTRIBUTIONS),
)
def parents(findings: Findings) -> pd.DataFrame:
    """Build a row per case and parent."""
    rows = obligors(findings).assign(obligors=1)
    case = list(rows.columns[: list(rows.columns).index("obligor")])
    summed = ["obligors", *(c for c in LENDING | _CONTRIBUTIONS | _HEDGED | _ADD_ON if c in rows)]
    if not findings.positions.facilities.has_parents:
        return rows[[*case, "parent", *summed]]
    return rows.groupby([*case, "parent"], sort=False)[summed].sum(min_count=1).reset_index()


def _with_returns(parts: pd.DataFrame, hurdle: float) -> pd.DataFrame:
    """Add the returns, which are empty where no capital is taken, and the shortfall."""
    from creditcvar.portfolio.capital import CAPITAL_RATIO

    margin, economic = parts["current_net_margin"], parts["current_economic_capital"]
    capital = {
        "economic": economic * (parts["current_cvar_capital"] > 0),
        "regulatory": CAPITAL_RATIO * parts["current_rwa"],
        "required": parts["required_capital"],
    }
    earned = {f"return_on_{kind}_capital": margin / c.where(c > 0) for kind, c in capital.items()}
    parts = parts.assign(**earned, shortfall=(hurdle * capital["required"] - margin).clip(lower=0))
    return parts[[*(name for name in parts if name not in _RETURNS), *_RETURNS]]


_CAPTION = "What each sector and rating earns on its capital today"


@table(
    "books",
    _CAPTION,
    {
        "by": Column(PLAIN, "Whether the row is for a sector or a rating"),
        "name": Column(PLAIN, "The sector or rating"),
        **(_SUMMED | _RETURNS),
    },
    sheet=5,
    of_today=_CAPTION,
)
def returns(findings: Findings) -> pd.DataFrame:
    """Build a row per case and sector, and then per case and rating."""
    rows, summed = (
        obligors(findings),
        [*_SUMMED, "current_cvar_capital", "required_capital", "lead"],
    )
    # This adds up to how much more of a row's capital is set by regulation than by CVaR.
    rows = rows.assign(
        lead=rows["required_capital"] * np.where(rows["binding_capital"] == "cvar", -1, 1)
    )
    case = list(rows.columns[: list(rows.columns).index("obligor")])
    parts = [
        _totals(rows, [*case, by], summed)
        .rename(columns={by: "name"})
        .assign(by=by)[[*case, "by", "name", *summed]]
        for by in ("sector", "rating")
    ]
    totals = pd.concat(parts, ignore_index=True)
    totals["binding_capital"] = np.where(totals.pop("lead") > 0, "regulatory", "cvar")
    return _with_returns(totals, findings.hurdle)


def _totals(rows: pd.DataFrame, keys: list[str], summed: list[str]) -> pd.DataFrame:
    """Add up each column alone, since an empty one changes how pandas rounds those beside it."""
    group = rows.groupby(keys, sort=False).ngroup().to_numpy()
    members = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])

    def total(values: Floats) -> float:
        return math.nan if np.isnan(values).all() else float(np.nansum(values))

    columns = {name: rows[name].to_numpy() for name in summed}
    sums = {name: [total(values[some]) for some in members] for name, values in columns.items()}
    return rows[keys].iloc[[some[0] for some in members]].assign(**sums)
