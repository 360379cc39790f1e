"""A synthetic bank's files, and a study that uses all of them."""

import numpy as np
import pandas as pd

from tests.support import rated

SECTORS = ("Energy", "Industry", "Property", "Retail", "Services", "Technology", "Transport")


def loans(count, rng, prefix):
    grade = rng.choice(7, count, p=[0.01, 0.05, 0.2, 0.38, 0.24, 0.1, 0.02])
    return pd.DataFrame(
        {
            "obligor": [f"{prefix} {j}" for j in range(count)],
            "sector": rng.choice(SECTORS, count),
            "rating": np.array(rated.GRADES)[grade],
            "exposure": rng.lognormal(14.5, 1.5, count).round(-3),
            "lgd": rng.uniform(0.25, 0.6, count).round(2),
            "margin": (rated.SPREADS[grade] * rng.uniform(0.7, 1.5, count)).round(4),
            "maturity": rng.uniform(0.5, 7, count).round(1),
            "desk": rng.choice(["relationship", "traded"], count, p=[0.2, 0.8]),
        }
    )


def write_bank(folder, names, deals):
    rng = np.random.default_rng(0)
    book = loans(names, rng, "Synthetic")
    book.to_csv(folder / "loans.csv", index=False)
    more = book.nlargest(2, "exposure").assign(exposure=lambda rows: rows["exposure"] / 4)
    pd.concat([more, loans(deals - 2, rng, "Synthetic prospect")]).to_csv(
        folder / "deals.csv", index=False
    )
    matrix = rated.SP_PERCENT / rated.SP_PERCENT.sum(axis=1, keepdims=True)
    pd.DataFrame(matrix, rated.GRADES, [*rated.GRADES, "D"]).to_csv(folder / "matrix.csv")
    pd.DataFrame({"rating": rated.GRADES, "spread": rated.SPREADS}).to_csv(
        folder / "ratings.csv", index=False
    )
    loadings = {"sector": SECTORS, "factor_1": 0.85, "factor_2": np.linspace(-0.45, 0.45, 7)}
    pd.DataFrame(loadings).to_csv(folder / "loadings.csv", index=False)
    policy = {
        "name": "house",
        "max_trades": 25,
        "min_trade": 1_000_000,
        "max_obligor_share": 0.05,
        "position_range": {"max": 3},
        "trade_cost": {"buy": 0.002, "sell": 0.01},
        "ranges": [{"where": {"desk": "relationship"}, "min": 1}],
    }
    return {
        "book": {"file": "loans.csv", "level": "obligor"},
        "ratings": {"file": "ratings.csv", "transitions": "matrix.csv"},
        "factors": {"loadings": "loadings.csv"},
        "model": {"pd_floor": 0.0005, "risk_free": 0.03},
        "capital": {"approach": "irb", "hurdle": 0.1},
        "deals": {"file": "deals.csv"},
        "grid": {"factors": [2], "gamma": [0.45], "seeds": [1, 2]},
        "policies": [policy],
    }
