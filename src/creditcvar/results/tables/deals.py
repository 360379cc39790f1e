"""What each proposed loan adds to CVaR, what it must earn, and which limits it breaches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    MONEY,
    PERCENT,
    PLAIN,
)
from creditcvar.policy.policy import Policy, limits_of
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import stacked

if TYPE_CHECKING:
    from creditcvar.results.outcomes import PricedDeals


@table(
    "deals",
    "What each proposed loan adds to CVaR, and must earn",
    {
        "existing": Column(PLAIN, "Whether the obligor is in today’s book"),
        "amount": Column(MONEY, "The deal’s exposure at default"),
        "expected_loss": Column(MONEY, "The deal’s mean loss from default"),
        "migration_loss": Column(MONEY, "The deal’s mean loss from migration"),
        "incremental_cvar": Column(MONEY, "The rise in the book’s CVaR, before margins"),
        "incremental_cvar_se": Column(MONEY, "The standard error of incremental_cvar"),
        "capital": Column(MONEY, "CVaR capital: incremental_cvar less the deal’s mean loss"),
        "rwa": Column(MONEY, "The deal’s risk-weighted assets"),
        "break_even_margin": Column(
            PERCENT, "The margin that covers mean loss and the hurdle on required capital"
        ),
        "margin": Column(PERCENT, "The deal’s margin and any fee, per unit of exposure"),
        "clears": Column(PLAIN, "Whether the deal meets the hurdle, with at least that margin"),
        "breaks": Column(PLAIN, "The limits that the deal would breach, or breach further"),
        "required_capital": Column(MONEY, "The larger of the deal’s capital and 8% of its RWA"),
        "binding_capital": Column(PLAIN, "Which of the two that is: cvar or regulatory"),
    },
    sheet=4,
    when=lambda study: study.deals.file,
)
def deals(priced: Sequence[PricedDeals], policies: Sequence[Policy], hurdle: float) -> pd.DataFrame:
    """Build a row per model and deal."""
    return stacked((one.model, _rows(one, policies, hurdle)) for one in priced)


def _rows(priced: PricedDeals, policies: Sequence[Policy], hurdle: float) -> pd.DataFrame:
    from creditcvar.portfolio.capital import required_capital

    pipeline, loans = priced.pipeline, priced.pipeline.deals
    amount, mean_loss = loans.amount, priced.expected_loss + priced.migration_loss
    capital = pipeline.cvar_rises - mean_loss
    parts = pipeline.parts
    rwa = pipeline.total(
        parts.amount * (math.nan if parts.risk_weight is None else parts.risk_weight)
    )
    required, binding = required_capital(capital, rwa)
    # Where default takes the margin away, only survivors pay it.
    lost = pipeline.total(parts.fraction * parts.default_probability) * (
        loans.unpaid_margin is not None
    )
    premium = 0.0 if loans.discount is None else np.nan_to_num(-loans.discount).clip(0)
    needed = mean_loss + amount * (premium - lost * loans.margin) + hurdle * required
    needed /= np.where(amount > 0, amount * (1 - lost), np.nan)
    resizable = replace(pipeline, is_resizable=True)
    breaches = [
        (f"{policy.name}: {limit.name}" if len(policies) > 1 else limit.name, flags)
        for policy in policies
        for limit in limits_of(policy, by_field=True)
        if (flags := limit.breaches(resizable if policy.size else pipeline)) is not None
    ]
    columns = {
        **{name: loans.labels[name].of() for name in ("obligor", "sector", "rating")},
        "existing": pipeline.existing >= 0,
        "amount": amount,
        "expected_loss": priced.expected_loss,
        "migration_loss": priced.migration_loss,
        "incremental_cvar": pipeline.cvar_rises,
        "incremental_cvar_se": priced.cvar_rises_se,
        "capital": capital,
        "rwa": rwa,
        "break_even_margin": needed,
        "margin": loans.margin,
        "clears": loans.margin >= needed,
        "breaks": ["; ".join(name for name, f in breaches if f[d]) for d in range(len(loans))],
        "required_capital": required,
        "binding_capital": binding,
        "parent": loans.column("parent").of(),
    }
    return pd.DataFrame(columns)
