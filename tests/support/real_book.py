"""A random synthetic bank with every kind of exposure, and its losses by brute force.

The brute force follows the manual from the files alone: it draws every entity's variable in every
scenario, and uses nothing of creditcvar.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from creditcvar import Loadings, load_book

GRADES = ["A", "BBB", "BB", "B"]
PDS = dict(zip(GRADES, [0.003, 0.01, 0.03, 0.08], strict=True))
SPREADS = dict(zip(GRADES, [0.008, 0.015, 0.03, 0.06], strict=True))
SURVIVORS = np.array([[90, 8, 2, 0], [5, 85, 8, 2], [1, 7, 82, 10], [0, 2, 10, 88]]) / 100
ROWS = {"a": [0.9, 0.3], "b": [0.8, -0.4], "c": [0.6, 0.6], "N": [0.7, 0.1], "S": [0.9, -0.3]}
LOADINGS = Loadings(tuple(ROWS), np.array([*ROWS.values()]))
MODEL = {"factors": 2, "gamma": 0.5}
MIX, SHOCK, CCF, FEE = {"sector": 0.7, "Region": 0.3}, 0.1, 0.5, 0.002
COLUMNS = ["facility", "parent", "undrawn", "ccf", "guarantor", "guaranteed", "price", "hedge_cost"]
COLUMNS += ["r_squared"]


@dataclass
class RealBook:
    """So many borrowers, and also a parent, a guarantor and a name that is only hedged."""

    borrowers: int
    seed: int = 0
    migration: bool = False

    @cached_property
    def obligors(self):
        rng, count = np.random.default_rng([self.seed, 0]), self.borrowers + 3
        names = [f"Synthetic {j}" for j in range(self.borrowers)] + ["Holding", "State", "Other"]
        parent = [names[rng.integers(j)] if j and rng.random() < 0.3 else "" for j in range(count)]
        parent[0], parent[-3:] = "Holding", ["", "", ""]
        rating = rng.choice(GRADES, count)
        rating[-2] = "A"
        return pd.DataFrame(
            {
                "sector": rng.choice(["a", "b", "c"], count),
                "Region": rng.choice(["N", "S"], count),
                "Country": rng.choice(["DE", "FR", "IT", "ES", "NL"], count),
                "rating": rating,
                "parent": parent,
                "r_squared": np.where(
                    rng.random(count) < 0.6, rng.uniform(0.05, 0.5, count), np.nan
                ),
                "hedge_cost": np.where(
                    rng.random(count) < 0.5, [1.2 * SPREADS[r] for r in rating], np.nan
                ),
            },
            pd.Index(names, name="obligor"),
        )

    @cached_property
    def tape(self):
        rng, names = np.random.default_rng([self.seed, 1]), self.obligors.index
        owner = np.repeat(names[: self.borrowers], rng.integers(1, 4, self.borrowers))
        hedged = [*rng.choice(names[: self.borrowers], 1 + self.borrowers // 6), "Other"]
        loans, count = len(owner), len(owner) + len(hedged)
        owner, is_loan = [*owner, *hedged], np.arange(count) < loans
        some = lambda part: is_loan & (rng.random(count) < part)  # noqa: E731
        rating = np.where(some(0.25), rng.choice(GRADES, count), self.obligors.rating[owner])
        guarantor = np.where(some(0.2), rng.choice(names[: self.borrowers], count), "").astype(
            object
        )
        guarantor[0] = "State"
        return pd.DataFrame(
            {
                "obligor": owner,
                "facility": [f"F{k}" for k in range(count)],
                "kind": np.where(is_loan, "Loan", "Protection bought"),
                "rating": rating,
                "exposure": rng.lognormal(12, 0.8, count).round(),
                "undrawn": some(0.4) * rng.lognormal(12, 0.8, count).round(),
                "ccf": np.where(some(0.5), 0.75, np.nan),
                "lgd": rng.choice([0.25, 0.45, 0.7], count),
                "margin": np.array([SPREADS[r] for r in rating]) * rng.uniform(0.6, 1.6, count),
                "maturity": rng.integers(1, 6, count),
                "coupon": 0.05,
                "guarantor": guarantor,
                "guaranteed": np.where((guarantor != "") & some(0.6), 0.6, np.nan),
                "price": np.where(some(0.5), rng.uniform(96, 102, count).round(2), np.nan),
            }
        )

    def write(self, folder):
        """Write the files, and return `load_book`'s keywords for them."""
        self.tape.to_csv(folder / "tape.csv", index=False)
        self.obligors.to_csv(folder / "obligors.csv")
        pd.DataFrame({"pd": PDS, "spread": SPREADS}).rename_axis("rating").to_csv(
            folder / "ratings.csv"
        )
        matrix = pd.DataFrame(SURVIVORS, GRADES, GRADES).mul(1 - pd.Series(PDS), axis=0)
        matrix.assign(D=pd.Series(PDS)).to_csv(folder / "matrix.csv")
        return {
            "ratings": folder / "ratings.csv",
            "transitions": folder / "matrix.csv" if self.migration else None,
            "obligors": folder / "obligors.csv",
            "columns": {name: name for name in COLUMNS},
            "on_conflict": "keep",
            "hedges": [{"kind": "Protection bought"}],
            "ccf": CCF,
            "commitment_fee": FEE,
            "mix": MIX,
            "shared_shocks": {"Country": SHOCK},
            "capital": "irb",
        }

    def load(self, folder, **changes):
        return load_book(folder / "tape.csv", **self.write(folder) | changes)

    def top(self, name):
        return self.top(parent) if (parent := self.obligors.parent[name]) else name

    def claims(self, tape=None):
        """A row per claim: the name at risk, its rating, and the signed amount and income."""
        tape, rows = self.tape if tape is None else tape, []
        sizes = (tape.exposure + tape.ccf.fillna(CCF) * tape.undrawn).to_numpy()
        for loan, size in zip(tape.itertuples(), sizes, strict=True):
            sign, covered = 1 if loan.kind == "Loan" else -1, 0
            if loan.guarantor and loan.guarantor != loan.obligor:
                is_better = PDS[self.ratings[loan.guarantor]] < PDS[loan.rating]
                covered = is_better * (1 if np.isnan(loan.guaranteed) else loan.guaranteed)
            income = loan.margin * loan.exposure + FEE * loan.undrawn
            parts = [(loan.obligor, loan.rating, 1 - covered)]
            parts += [(loan.guarantor, self.ratings[loan.guarantor], covered)] if covered else []
            rows += [
                {**loan._asdict(), "name": name, "grade": grade, "is_loan": sign > 0}
                | {"amount": sign * size * part, "income": sign * income * part}
                for name, grade, part in parts
            ]
        return pd.DataFrame(rows)

    @cached_property
    def ratings(self):
        """Each name's rating: that of most of its loans or, without any, the file's."""
        loans = self.tape[self.tape.kind == "Loan"]
        size = loans.exposure + loans.ccf.fillna(CCF) * loans.undrawn
        most = size.groupby([loans.obligor, loans.rating]).sum().unstack().idxmax(axis=1)
        return self.obligors.rating.to_dict() | most.to_dict()

    @cached_property
    def size(self):
        return (claims := self.claims())["amount"][claims.is_loan].sum()

    def loading(self, top):
        row, countries = self.obligors.loc[top], sorted(set(self.obligors.Country))
        market = MODEL["gamma"] * sum(w * np.array(ROWS[row[c]]) for c, w in MIX.items())
        a = np.r_[market, np.sqrt(SHOCK) * (np.array(countries) == row.Country)]
        return a if np.isnan(row.r_squared) else a * np.sqrt(row.r_squared / (a @ a))

    def unit_losses(
        self,
        claims,
        count,
        degrees_of_freedom=None,
        lgd_std=0,
        lgd_cycle="none",
        factors=None,
        mass=1,
    ):
        """Scenarios x claims: the loss per unit of amount. A name's draws are always the same.

        A stress may give the `factors`, and each claim's `pd`, `lgd_add` and lower grade `start`.
        A claim that `fails` does so in every scenario, with the mean LGD of the years, weighed by
        `mass`, in which it would.
        """
        rng, tops = (
            np.random.default_rng(1),
            list(dict.fromkeys(map(self.top, self.obligors.index))),
        )
        drawn = rng.standard_normal((count, len(self.loading(tops[0]))))
        factors = drawn if factors is None else factors
        own, quantiles = rng.standard_normal((len(tops), count)), rng.random((len(tops), count))
        law, scale = stats.norm, np.ones(count)
        if degrees_of_freedom:
            law = stats.t(degrees_of_freedom)
            scale = np.sqrt(rng.chisquare(degrees_of_freedom, count) / degrees_of_freedom)
        losses = np.zeros((count, len(claims)), order="F")
        for k, claim in enumerate(claims.itertuples()):
            a, e = self.loading(top := self.top(claim.name)), tops.index(top)
            common, rest, pd_ = (
                factors @ a,
                np.sqrt(1 - a @ a),
                getattr(claim, "pd", PDS[claim.grade]),
            )
            mean_lgd = min(claim.lgd + getattr(claim, "lgd_add", 0), 1)
            value = (common + rest * own[e]) / scale
            failed = (value < law.ppf(pd_)) | (fails := getattr(claim, "fails", False))
            if self.migration:
                grade = GRADES.index(claim.grade)
                moves = SURVIVORS[GRADES.index(getattr(claim, "start", claim.grade)), ::-1]
                cuts = law.ppf(pd_ + (1 - pd_) * np.cumsum(moves)[:-1].clip(0, 1))
                worth = np.array([_horizon_value(claim, SPREADS[g]) for g in GRADES])
                losses[:, k] = np.minimum(worth[grade] - worth, claim.lgd)[::-1][
                    cuts.searchsorted(value)
                ]
            lgd = np.full(failed.sum(), mean_lgd)
            if lgd_cycle != "none":
                thresholds = law.ppf([[pd_ * mean_lgd], [pd_]]) * scale[failed]
                lost, chance = stats.norm.cdf((thresholds - common[failed]) / rest)
                lgd = (
                    0 * lgd + (mass * lost).sum() / (mass * chance).sum()
                    if fails
                    else lost / chance
                )
            if lgd_std:
                size = np.maximum(lgd * (1 - lgd) / lgd_std**2, 1 / 0.95) - 1
                lgd = stats.beta.ppf(quantiles[e, failed], lgd * size, (1 - lgd) * size)
            losses[failed, k] = lgd
        return losses


def _horizon_value(loan, rate):
    left, discount = loan.maturity - 1, 1 / (1 + rate)
    return loan.coupon * (discount ** np.arange(left, 0, -1)).sum() + discount**left


def tail_of(losses, confidence):
    """CVaR, its standard error, and the scenarios of the tail."""
    worst = np.argpartition(-losses, count := round((1 - confidence) * len(losses)))[:count]
    excess = (losses - losses[worst].min()).clip(0) / (1 - confidence)
    return losses[worst].mean(), excess.std() / np.sqrt(len(losses)), worst
