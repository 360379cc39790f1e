"""Seeded results in the shape of results/README.md. They add up, but come from no model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from creditcvar.core.case import CASE
from creditcvar.report.results import Results
from creditcvar.results.rows import rows_of

AWKWARD = ("=1+1", "<b>", "$x$", "</script>", "_leading", "製造業", "$\\frac{$", "<r>&</r>", "0040")
EXCEEDANCES = np.geomspace(0.5, 1e-4, 25)


@dataclass(frozen=True)
class Sample:
    sectors: Sequence[str] = ("G01", "G02", "G03")
    ratings: Sequence[str] = ("AA", "A", "BBB", "B")
    models: Sequence[tuple[int, float]] = ((0, 0.0), (1, 0.3), (1, 0.45), (2, 0.3), (2, 0.45))
    policies: Sequence[str] = ("budget", "limits")
    """The first has no limits, and one called `growth` seeks margin."""
    sizes: Sequence[int] = (10_000,)
    stresses: Sequence[str] = ("recession",)
    seeds: int = 3
    obligors: int = 0
    """How many, at obligor level; 0 is group level."""
    exposure: float = 2_000_000.0
    synthetic: bool = False

    def results(self) -> Results:
        rng, book = np.random.default_rng(7), self._book()
        cases = [
            dict(zip(CASE, (size, *model, policy), strict=True))
            for size, model, policy in product(self.sizes, self.models, self.policies)
        ]
        parts: dict[str, list[pd.DataFrame]] = {}
        for case in cases:
            tables = self._positions(case, book, rng) | self._risk(case, len(book))
            if case is cases[-1]:
                tables |= _studies(case, tables["allocations"], rng)
            for name, rows in tables.items():
                parts.setdefault(name, []).append(rows.assign(**case)[[*CASE, *rows.columns]])
        tables = {
            name: pd.concat([p for p in rows if len(p)] or rows[:1], ignore_index=True)
            for name, rows in parts.items()
            if self.stresses or not name.startswith("stress")
        }
        tables |= self._factors(rng) | {"tail_positions": _tail_positions()}
        tables["reverse_stress"] = rows_of(
            tables["reverse_stress"], {key: cases[-1][key] for key in ("scenarios", "policy")}
        )
        names = {"G01": "Manufacturing", "G02": "Agriculture, forestry, fishery and mining"}
        return Results(tables, self.synthetic, names, 0.99, cases[-1], self._manifest())

    def _book(self) -> pd.DataFrame:
        """Every group but the first sector's best rating."""
        book = pd.DataFrame(product(self.sectors, self.ratings), columns=["sector", "rating"])[1:]
        if not self.obligors:
            return book.assign(obligors=1 + np.arange(len(book)) % 7).reset_index(drop=True)
        book = book.iloc[np.sort(np.arange(self.obligors) % len(book))].reset_index(drop=True)
        return book.assign(obligor=[f"Firm {i}" for i in book.index], obligors=1)

    def _spread(self, value):
        return value if self.seeds > 1 else value * np.nan

    def _positions(self, case, book, rng) -> dict[str, pd.DataFrame]:
        position = book.drop(columns="obligors")
        now = book["obligors"] / book["obligors"].sum()
        share = rng.dirichlet(np.ones(len(book))) * (np.arange(len(book)) % 4 != 3)
        share /= share.sum()
        std = self._spread(share / 10)
        shares = {"current": now, "recommended": share, "change": share - now}
        parts = position.assign(current=now * 1.6 * _cvar(case), recommended=share * _cvar(case))
        groups = book.assign(share=share).groupby(["sector", "rating"])[["share", "obligors"]].sum()
        permille = 1000 * groups["share"] / groups["obligors"]
        printed = permille.map(
            lambda v: f"{v:.1f}" + f" ({v / 10:.1f})" * (self.seeds > 1)
        ).unstack()
        printed = printed.reindex(index=self.sectors, columns=self.ratings).fillna("—")
        return {
            "allocations": book.assign(
                share_mean=share,
                share_std=std,
                per_obligor_mean=share / book["obligors"],
                per_obligor_std=std / book["obligors"],
            ),
            "allocations_by_rating": printed.reset_index(),
            "changes": position.assign(
                **{f"{name}_share": value for name, value in shares.items()},
                **{f"{name}_amount": value * self.exposure for name, value in shares.items()},
            ),
            "contributions": parts,
        } | {
            f"contributions_by_{key}": parts.groupby(key, sort=False, as_index=False)[
                ["current", "recommended"]
            ].sum()
            for key in ("sector", "rating")
        }

    def _risk(self, case, positions) -> dict[str, pd.DataFrame]:
        cvar, seeks_margin = _cvar(case), case["policy"] == "growth"
        interval = np.nan if seeks_margin else 1.0
        summary = {
            "objective": "max_margin" if seeks_margin else "min_cvar",
            "seeds": self.seeds,
            "positions": positions,
            "cvar_mean": cvar - 0.0002,
            "cvar_std": self._spread(0.0001),
            "optimum_low": interval * self._spread(cvar - 0.0004),
            "optimum_high": interval * (cvar + 0.0002),
            "holdout_scenarios": case["scenarios"],
            "current_scenarios": case["scenarios"],
            "holdout_cvar": cvar,
            "holdout_cvar_se": 0.0001,
            "holdout_var": cvar - 0.003,
            "expected_loss": 0.003,
            "margin": 0.008,
            "net_margin": 0.005,
            "economic_capital": cvar + 0.002,
            "cvar_capital": cvar + 0.002,
            "current_cvar_capital": 1.6 * cvar,
            "trades": 2,
            "current_cvar": 1.6 * cvar,
            "current_cvar_se": 0.0002,
            "current_var": 1.6 * cvar - 0.004,
            "current_expected_loss": 0.0035,
            "current_margin": 0.0075,
            "current_net_margin": 0.004,
            "current_economic_capital": 1.6 * cvar,
            "exposure": self.exposure,
            "effective_tail_scenarios": 2500.0,
            "thin_tail": False,
            "converged": True,
        }
        seed = np.arange(1, self.seeds + 1)
        solves = {"seed": seed, "cvar": cvar, "var": cvar - 0.003, "lower_bound": cvar, "rounds": 2}
        solves |= {"method": "band", "sample_size": case["scenarios"], "gap": 0.0}
        solves |= {"seconds": 0.05, "net_margin": 0.0001 * seed, "effective_tail_scenarios": 2500.0}
        rivals = [
            (m, gamma, cvar * (0.1 + 2 * gamma), 0.0001, abs(gamma - case["gamma"]) / 200)
            for m, gamma in self.models
        ]
        books = {"current": 1.6, "recommended": 1.0}
        stressed = list(product(self.stresses, books))
        by_label = [("sector", name, -2.9 + k / 25) for k, name in enumerate(self.sectors)]
        by_label += [("Country", "IT", -1.0), ("obligor", "Firm 1", np.nan)]
        return {
            "summary": pd.DataFrame([summary]),
            "solves": pd.DataFrame(solves),
            "limits": self._limits(case),
            "tail": _frame(
                "book exceedance loss",
                [(b, p, _loss(p, books[b])) for b in books for p in EXCEEDANCES],
            ),
            "model_risk": _frame("true_factors true_gamma cvar cvar_se regret", rivals),
            "stress": _frame(
                "stress book expected_loss var cvar cvar_se",
                [(s, b, *(books[b] * v for v in (0.01, 0.02, 0.03)), 0.0005) for s, b in stressed],
            ),
            "stress_losses": _frame(
                "stress book column label shock mean_loss usual_loss",
                [(s, b, *row, books[b] / 1000, 0.0001) for s, b in stressed for row in by_label],
            ),
            "reverse_stress": _frame(
                "loss is_var probability probability_se column label shock loss_share",
                [
                    (x, x < 0.03, p, p / 100, *row, 0.1)
                    for x, p in [(0.02, 0.0101), (0.03, 0.0025)]
                    for row in by_label
                ],
            ),
            "stress_tail": _frame(
                "stress book exceedance loss",
                [(s, b, p, _loss(p, 3 * books[b])) for s, b in stressed for p in EXCEEDANCES],
            ),
        }

    def _limits(self, case) -> pd.DataFrame:
        rows = [
            ("min_margin", "whole book", "min", 0.008, 0.008, 0.0075, True, 2.5),
            ("max_sector_share", self.sectors[0], "max", 0.4, 0.4, 0.3, True, -0.012),
            *(("max_sector_share", s, "max", 0.4, 0.3, 0.35, False, 0.0) for s in self.sectors[1:]),
            ("position_range.max", "every position", "max", 2.0, 2.0, 1.0, True, -0.001),
            ("shares[0].min", "region North", "min", 0.1, 0.15, 0.12, False, 0.0),
        ]
        if case["policy"] == "growth":
            rows = [("max_cvar", "whole book", "max", 0.009, 0.009, 0.016, True, 0.2)]
        limits = _frame("limit selection side bound use current_use binds shadow_price", rows)
        limits["shadow_price_std"] = self._spread(limits["shadow_price"].abs() / 10)
        return limits[:0] if case["policy"] == self.policies[0] else limits

    def _factors(self, rng) -> dict[str, pd.DataFrame]:
        numbers = np.arange(1, max(factors for factors, _ in self.models) + 1)
        if not numbers.size:
            return {}
        share = 0.6 / numbers**2
        loadings = {
            f"factor_{k}": rng.normal(0.7 / k**2, 0.1 * k, len(self.sectors)) for k in numbers
        }
        return {
            "loadings": pd.DataFrame({"sector": self.sectors} | loadings),
            "eigenvalues": _frame(
                "factor eigenvalue share cumulative_share",
                zip(numbers, 33 * share, share, share.cumsum(), strict=True),
            ),
        }

    def _manifest(self) -> dict:
        seeds = list(range(1, self.seeds + 1))
        study = {
            "book": {"file": "book.csv", "columns": {}, "level": "group"},
            "factors": {"loadings": None, "indices": "indices.csv"},
            "model": {"copula": "gaussian"},
            "grid": {"scenarios": list(self.sizes), "seeds": seeds},
            "policies": [{"name": name, "shares": []} for name in self.policies],
            "stress": [
                {"name": name, "factor_shocks": {"1": -2.5}, "pd_multiplier": 1.5}
                for name in self.stresses
            ],
        }
        return {
            "creditcvar": "1.2.3",
            "format_version": 1,
            "study": study,
            "inputs": {"book.csv": "ab" * 32},
            "seeds": seeds,
            "versions": {"numpy": "2.2.0"},
            "synthetic": self.synthetic,
            "facts": ["book.csv: a tape of 40 loans"],
            "warnings": [f"book.csv: 2 obligors of {self.sectors[0]} are already in default"],
        }


def with_summary(results: Results, **values) -> Results:
    """The same results with some columns of the summary set."""
    summary = results.tables["summary"].assign(**values)
    return replace(results, tables={**results.tables, "summary": summary})


def with_everything(results: Results) -> Results:
    """The same results in euros, with parents, 40 trades and hedges, flags and warnings."""
    names = [f"Consolidated Holdings and Shipping Company {i}" for i in range(40)]
    trades = _frame(
        "obligor action change_share",
        [
            (x, *[("sell", -0.002), ("buy", 0.002), ("hedge", 0.001)][i % 3])
            for i, x in enumerate(names)
        ],
    ).assign(sector="G01", rating="A", cost_share=1e-5, rwa_change=-0.001)
    trades = trades.assign(cvar_change=-0.006 / 40, net_margin_change=0.001 / 40)
    parents = pd.DataFrame({"parent": names, "obligors": 2, "current_share": 1 / 40})
    parents = parents.assign(current_contribution=0.0004, current_name_addon=0.0001)
    added = {"trades": trades, "parents": parents}
    tables = {**results.tables, **{k: v.assign(**results.headline) for k, v in added.items()}}
    flag = {"finding": "It was found. " * 20, "remedy": "Act on it."}
    manifest = results.manifest | {
        "flags": [flag | {"title": f"The advice does worse under stress {i}"} for i in range(9)],
        "warnings": ["Something is amiss. " * 10] * 30,
        "study": results.manifest["study"] | {"book": {"currency": "EUR"}},
    }
    costs = {"trade_cost": 0.0004, "hedged": 0.013, "hedge_cost": 0.0002, "gain_kept": 0.6}
    results = replace(results, tables=tables, manifest=manifest)
    # Without a margin the page asks for no returns on capital, which these results lack.
    return with_summary(results, trades=40, rwa=0.56, current_rwa=0.6, current_margin=0.0, **costs)


def _frame(columns: str, rows) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())


def _cvar(case) -> float:
    """1% for two factors at γ = 0.45, and negative for independent defaults."""
    return -0.002 + 0.012 * (case["gamma"] / 0.45) ** 2 * (case["factors"] / 2) ** 0.5


def _loss(probability: float, scale: float) -> float:
    return -0.007 - 0.003 * scale * np.log(probability)


def _tail_positions() -> pd.DataFrame:
    rates = {"generated": 1, "default_count": 15, "trial_loss": 60}
    return _frame(
        "ordering position tail_scenarios",
        [
            (ordering, i, 147 * (1 - (1 - i / 10_000) ** rate))
            for ordering, rate in rates.items()
            for i in range(100, 10_001, 100)
        ],
    )


def _studies(case, allocations, rng) -> dict[str, pd.DataFrame]:
    """The tables of the frontier, the comparison with the paper and the algorithm study."""
    points = [
        ("frontier", i, 0.005 + i / 2000, 0.0095 + i**2 / 2000, 0.01 + i**2 / 2000, 0.0002)
        for i in range(6)
    ]
    cells = allocations[["sector", "rating"]].head(102).assign(table=5, std_permille=0.1)
    cells["mean_permille"] = rng.uniform(0, 5, len(cells))
    cells = cells.assign(paper_mean_permille=cells["mean_permille"].round(), paper_std_permille=0.1)
    size, nan = case["scenarios"], np.nan
    timings = [
        (
            "partial",
            ordering,
            size * part // 100,
            part * slow,
            0.2,
            part * slow + 0.2,
            3,
            0.01,
            False,
        )
        for ordering, slow in (("default_count", 0.5), ("generated", 0.9))
        for part in (2, 5, 20, 50)
    ]
    timings += [
        ("full", None, size, nan, nan, nan, nan, nan, True),
        ("band", None, nan, 0.03, 0.02, 0.05, 1, 0.01, False),
    ]
    return {
        "frontier": _frame(
            "book point net_margin cvar holdout_cvar holdout_cvar_se",
            [*points, ("current", nan, 0.004, nan, 0.016, 0.0004)],
        ),
        "trade_curve": _frame(
            "max_trades trades objective recommended holdout_cvar holdout_cvar_se net_margin",
            [
                (most, count, "min_cvar", most == 10, 0.01 + 0.05 / (10 + count), 0.0001, 0.004)
                for most, count in ((0, 0), (5, 5), (10, 10), (20, 20), (nan, 90))
            ],
        ),
        "frontier_allocations": allocations[["sector", "rating"]].assign(point=0, share=0.1),
        "paper_comparison": cells.assign(deviation=0.5),
        "paper_scores": _frame("table cells score", [(5, len(cells), 1.07)]),
        "algorithm_timings": _frame(
            "method ordering initial_scenarios lp_seconds check_seconds total_seconds rounds cvar "
            "capped",
            timings,
        ).assign(time_cap=60.0),
    }
