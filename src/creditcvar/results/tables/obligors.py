"""What each obligor is lent, and what it adds to CVaR, whatever the level of the decision."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from creditcvar.portfolio.positions import Positions
from creditcvar.results.outcomes import Assessment
from creditcvar.results.tables.returns import capital_columns, with_returns


def obligor_table(
    positions: Positions, books: Mapping[str, Assessment], hurdle: float
) -> pd.DataFrame:
    money = math.nan if positions.exposure is None else positions.exposure
    lent = {book: positions.lent(risk.shares) for book, risk in books.items()}
    columns = {"obligor": np.array(positions.names, object)}
    for label in ("sector", "rating"):
        columns[label] = np.array(positions.labels[label], object)[positions.of_obligor]
    pds = positions.default_probability
    columns["pd"] = np.full(len(positions.names), math.nan) if pds is None else pds
    columns |= {f"{book}_share": shares for book, shares in lent.items()}
    columns |= {f"{book}_amount": shares * money for book, shares in lent.items()}
    for book, risk in books.items():
        columns[f"{book}_contribution"] = risk.obligor_contributions
        columns[f"{book}_contribution_se"] = risk.obligor_contributions_se
    columns |= capital_columns(positions, books["current"])
    order = np.argsort(positions.of_obligor, kind="stable")
    return with_returns(pd.DataFrame({name: each[order] for name, each in columns.items()}), hurdle)


def concentration(positions: Positions, risk: Assessment) -> dict[str, float]:
    """Herfindahl's index is the sum of squared shares: 1 over it is the number of equal parts."""
    sector = pd.factorize(np.array(positions.labels["sector"], object))[0]
    return {
        "name_addon": risk.name_addon,
        "herfindahl_name": float((positions.lent(risk.shares) ** 2).sum()),
        "herfindahl_sector": float((np.bincount(sector, risk.shares) ** 2).sum()),
    }
