"""What each obligor is lent, adds to CVaR and earns on its capital, at any level of decision."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    OF_BOOK,
    PERCENT,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked
from creditcvar.results.tables.allocations import LENDING

if TYPE_CHECKING:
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


@table(
    "books",
    "Each obligor’s lending, and its part of CVaR",
    {
        **(LENDING | _SUMMED | _RETURNS),
        "pd": Column(PERCENT, "The obligor’s one-year default probability"),
        "risk_weight": Column(PERCENT, "Risk-weighted assets per unit lent"),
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
    positions, outcomes = findings.positions.by_obligor, findings.outcomes
    if len(outcomes) * len(positions.facilities) > _MOST_ROWS:
        outcomes = [one for one in outcomes if one.key.items() <= findings.headline.items()]
    return stacked((one.key, _rows(positions, one.books, findings.hurdle)) for one in outcomes)


def _rows(positions: Positions, books: Mapping[str, Assessment], hurdle: float) -> pd.DataFrame:
    """Economic capital is shared out in proportion to CVaR capital."""
    from creditcvar.portfolio.capital import required_capital

    facilities, today = positions.facilities, books["current"]
    money = math.nan if positions.exposure is None else positions.exposure
    weights = {book: positions.weights(risk.shares) for book, risk in books.items()}
    labels = {name: facilities.labels[name] for name in ("obligor", "sector", "rating")}
    columns = {name: np.array(one.names, object)[one.code] for name, one in labels.items()}
    columns["pd"] = facilities.default_probability
    columns |= {f"{book}_share": shares for book, shares in weights.items()}
    columns |= {f"{book}_amount": shares * money for book, shares in weights.items()}
    for book, risk in books.items():
        columns[f"{book}_contribution"] = risk.obligor_contributions
        columns[f"{book}_contribution_se"] = risk.obligor_contributions_se
    net_margin = weights["current"] * (facilities.margin - today.mean_losses)
    unexpected, risk_weight = today.obligor_contributions + net_margin, facilities.risk_weight
    columns["risk_weight"] = (
        np.full(len(facilities), math.nan) if risk_weight is None else risk_weight
    )
    columns["current_net_margin"] = net_margin
    columns["current_economic_capital"] = unexpected * (
        today.economic_capital / (unexpected.sum() or 1)
    )
    columns["current_rwa"] = weights["current"] * columns["risk_weight"]
    columns["current_cvar_capital"] = unexpected
    capital = required_capital(unexpected, columns["current_rwa"])
    columns["required_capital"], columns["binding_capital"] = capital
    order = np.argsort(positions.of_facility, kind="stable")
    return _with_returns(pd.DataFrame({name: x[order] for name, x in columns.items()}), hurdle)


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
        # Column by column, since an empty one changes how pandas rounds the sums beside it.
        rows.groupby([*case, by], sort=False)[summed]
        .aggregate(dict.fromkeys(summed, lambda column: column.sum(min_count=1)))
        .reset_index()
        .rename(columns={by: "name"})
        .assign(by=by)[[*case, "by", "name", *summed]]
        for by in ("sector", "rating")
    ]
    totals = pd.concat(parts, ignore_index=True)
    totals["binding_capital"] = np.where(totals.pop("lead") > 0, "regulatory", "cvar")
    return _with_returns(totals, findings.hurdle)
