"""What a manager must know before acting: where the arithmetic is right, but the advice may not be.

Each flag concerns the headline case. The thresholds are judgements, set so that a study with
ordinary limits raises none.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditcvar.config.study import LP_METHODS
from creditcvar.core.labels import counted, listing
from creditcvar.policy.policy import is_cardinality
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.loans import loans_of
from creditcvar.results.rows import Key, mean_loss, rows_of
from creditcvar.results.tables.trades import WEAK_PD

_SEED_SPREAD = 0.1
"""The part of the book by which a seed's allocation may differ from the seeds' mean."""
_CONCENTRATION, _FEW_NAMES = 1.5, 100
"""Flag a Herfindahl index of so many times today's, in a book worth fewer equal loans than this."""
_GROWTH, _LARGE_NAME = 5, 0.02
"""Flag a name that grows so many times over, and ends with this much of the book."""
_INVESTMENT_GRADE_PD, _LONG_YEARS, _LONG_SHARE = 0.004, 3, 1 / 3
_VERY_LOW_PD, _VERY_LOW_SHARE = 0.002, 1 / 2
"""These apply where maturities are unknown. The PD is about that of BBB."""
_DOUBTED_MARGIN, _LEAST_TRADE = 2 + 1e-9, 1e-7
_GAMMA_MOVES, _GAMMA_REGRET = 0.1, 0.05
"""The share of the book that another γ moves, and the regret as a part of CVaR capital."""

_NAME_LIMITS = "Set max_obligor_share, position_range or max_turnover in the policy"


class Flag(NamedTuple):
    """A reason to hesitate, and what to do about it."""

    title: str
    finding: str
    remedy: str


def book_flags(book: Book) -> list[Flag]:
    """Raise the flags that can be told from the book alone."""
    uncounted = [
        Flag(one.title, one.finding[0].upper() + one.finding[1:], one.remedy)
        for one in book.uncounted
        if one.title
    ]
    return [*uncounted, *_downgrades_left_out(book)]


def _downgrades_left_out(book: Book) -> list[Flag]:
    if book.migration is not None:
        return []
    loans = loans_of(book)
    pds = loans.default_probability
    assert pds is not None
    if loans.maturity is not None:
        long = (pds <= _INVESTMENT_GRADE_PD) & (loans.maturity > _LONG_YEARS)
        share, least = np.average(long, weights=loans.exposure), _LONG_SHARE
        kind = f"for over {_LONG_YEARS} years at a PD of {_INVESTMENT_GRADE_PD:.1%} or less"
    else:
        share, least = (
            np.average(pds < _VERY_LOW_PD, weights=loans.exposure),
            _VERY_LOW_SHARE,
        )
        kind = f"at a PD below {_VERY_LOW_PD:.1%}, for terms that are not known"
    if share <= least:
        return []
    return [
        Flag(
            "Downgrades are left out",
            f"{share:.0%} of the book is lent {kind}. Long loans of this quality lose value "
            "mostly through downgrades, but these results count defaults alone. In market value, "
            "their risk may be two or three times what is shown.",
            "Set ratings.transitions, with ratings.curves or a spread for each rating, and give "
            "the loans’ maturities.",
        )
    ]


def result_flags(tables: Mapping[str, pd.DataFrame], headline: Key) -> list[Flag]:
    """Raise the flags that the tables show. Without a recommendation, only PDs are looked at."""
    tables = {name.removeprefix("risk_"): table for name, table in tables.items()}
    obligors = rows_of(tables["obligors"], headline)
    if "solves" not in tables:
        return [*_zero_pds(obligors)]
    summary = rows_of(tables["summary"], headline).iloc[0]
    is_list = rows_of(tables["limits"], headline)["limit"].map(is_cardinality).any()
    by_lp = rows_of(tables["solves"], headline)["method"].isin(LP_METHODS).all()
    names_by_lp = by_lp and "obligor" in tables["changes"]
    if not summary["trades"]:
        return [_no_change(summary), *_zero_pds(obligors), *_gamma_matters(tables, headline)]
    return [
        *(() if is_list else _seeds_disagree(summary, names_by_lp=names_by_lp)),
        *_doubtful_trades(summary, obligors, rows_of(tables["trades"], headline)),
        *_cheap_protection(rows_of(tables["trades"], headline)),
        *_concentrated(summary, obligors),
        *_zero_pds(obligors),
        *_gamma_matters(tables, headline),
        *_worse_under_stress(tables, headline),
    ]


def stress_rises(books: pd.DataFrame, summary: pd.Series) -> dict[str, float]:
    """How much higher the recommendation's figures are in one stress's rows, where clearly so.

    There are none under a stress that harms neither book.
    """
    books = books.set_index("book")
    mean, cvar = mean_loss(books), books["cvar"]
    usual = mean_loss(summary, "current_"), mean_loss(summary)
    if (mean[["current", "recommended"]] - np.array(usual)).max() <= _LEAST_TRADE:
        return {}
    figures = {
        "mean loss": (mean, 0.01 * abs(mean["current"])),
        "CVaR after margin": (cvar, 2 * np.linalg.norm(books["cvar_se"])),
    }
    return {
        name: rise
        for name, (figure, noise) in figures.items()
        if (rise := float(figure["recommended"] - figure["current"])) > noise + _LEAST_TRADE
    }


def _worse_under_stress(tables: Mapping[str, pd.DataFrame], headline: Key) -> Iterator[Flag]:
    by_stress = (
        rows_of(tables["stress"], headline).groupby("stress", sort=False)
        if "stress" in tables
        else ()
    )
    summary = rows_of(tables["summary"], headline).iloc[0]
    rises = {
        str(name): max(found.values())
        for name, books in by_stress
        if (found := stress_rises(books, summary))
    }
    if rises:
        yield Flag(
            "The advice does worse under stress",
            f"Under {listing(list(rises), 5)}, the recommended book has a higher mean loss or "
            f"CVaR than the current one, by up to {max(rises.values()):.2%} of the "
            "book. It was not optimised for that.",
            "If that stress is a real concern, limit what loses most in it, with shares or "
            "max_obligor_share in the policy.",
        )


def _no_change(summary: pd.Series) -> Flag:
    better = "a lower CVaR by more than the sampling noise"
    if summary["objective"] == "max_margin":
        better = "a higher net margin within the cap on CVaR"
    remedy = "Keep the book. Looser limits, lower costs or more grid.scenarios may show a gain."
    if summary["thin_tail"] or not summary["converged"]:
        remedy = "The search was weak, so a better book may well exist. Act on the warnings."
    return Flag(
        "No change",
        "The advice is no change. The current book meets the policy, and no allocation was found "
        f"that has {better}.",
        remedy,
    )


def _seeds_disagree(summary: pd.Series, *, names_by_lp: bool) -> Iterator[Flag]:
    if summary["seed_spread"] > _SEED_SPREAD:
        calmer = " Or try solver.method: conditional, which is far less noisy for single names."
        yield Flag(
            "The seeds disagree",
            f"The study was solved {summary['seeds']} times, on different random scenarios. On "
            f"average each answer places {summary['seed_spread']:.0%} of the book differently from "
            "their mean. Which positions gain is partly noise.",
            f"{_NAME_LIMITS}, or raise grid.scenarios.{calmer if names_by_lp else ''}",
        )


def _doubtful_trades(
    summary: pd.Series, obligors: pd.DataFrame, trades: pd.DataFrame
) -> Iterator[Flag]:
    """Purchases whose margin the market doubts, and weak loans that are sold at par."""
    if pd.isna(summary["exposure"]):
        return
    if "obligor" not in trades or (trades["obligor"] == "").any():  # groups are traded
        change = obligors["recommended_share"] - obligors["current_share"]
        trades = obligors.assign(change_share=change)
    trades = trades.sort_values("change_share", key=abs, ascending=False)
    trades = trades[trades["change_share"].abs() > _LEAST_TRADE]
    bought = trades[(trades["change_share"] > 0) & (trades["margin_ratio"] > _DOUBTED_MARGIN)]
    if len(bought):
        names = bought["obligor"].unique().tolist()
        yield Flag(
            "Purchases pay more than their ratings explain",
            f"The advice lends {bought['change_share'].sum():.1%} of the book more to "
            f"{counted(len(names), 'obligor')} whose margin is over twice the median of its grade: "
            f"{listing(names, 5)}. The first pays {bought['margin_ratio'].iloc[0]:.1f} times that. "
            "Such a margin usually means that the market doubts the rating.",
            "Review these ratings, or set max_margin_ratio: 2 in the policy"
            + (", at book.level: obligor." if "action" not in trades else "."),
        )
    sold = trades[(trades["change_share"] < 0) & (trades["weak_at_par"] > 0)]
    if len(sold):
        names = sold["obligor"].unique().tolist()
        yield Flag(
            "Weak loans are sold at par",
            f"The advice sells {-(sold['change_share'] * sold['weak_at_par']).sum():.1%} of the "
            f"book in loans with a PD of {WEAK_PD:.0%} or more that have no price, from "
            f"{counted(len(names), 'obligor')}: {listing(names, 5)}. Nobody pays par for those, so "
            "the gain is overstated by the discount.",
            "Give their prices in book.columns.price, or discounts in book.columns.sell_cost.",
        )


def _cheap_protection(trades: pd.DataFrame) -> Iterator[Flag]:
    cheap = trades[(trades["action"] == "hedge") & (trades["net_margin_change"] > 0)]
    if len(cheap):
        yield Flag(
            "Protection looks too cheap",
            f"The advice buys protection on {counted(len(cheap), 'obligor')} for less than it is "
            f"expected to pay: {listing(cheap['obligor'].tolist(), 5)}. The model then gains from "
            "lending to such a name and hedging it at once.",
            "Check those premiums against the PDs, and the rank of the loans to be covered.",
        )


def _concentrated(summary: pd.Series, obligors: pd.DataFrame) -> Iterator[Flag]:
    after, before = 1 / summary["herfindahl_parent"], 1 / summary["current_herfindahl_parent"]
    today = "in equal lending" if pd.isna(summary["exposure"]) else "today"
    share, findings = obligors["recommended_share"], []
    if narrower := after < min(before / _CONCENTRATION, _FEW_NAMES):
        findings.append(
            f"The recommended book is as concentrated as {counted(round(after), 'equal loan')}, "
            f"against {before:,.0f} {today}."
        )
    grown = obligors[(share >= _GROWTH * obligors["current_share"]) & (share >= _LARGE_NAME)]
    if len(grown):
        top = grown.loc[grown["recommended_share"].idxmax()]
        findings.append(
            f"{top['obligor']!r} grows from {top['current_share']:.2%} of the book {today} to "
            f"{top['recommended_share']:.1%}."
        )
    if len(grown) > 1:
        findings.append(
            f"In all, {len(grown)} names grow {_GROWTH}-fold or more to at least "
            f"{_LARGE_NAME:.0%} each, and take {grown['recommended_share'].sum():.0%} of the book."
        )
    if findings:
        yield Flag(
            "The book becomes more concentrated" if narrower else "A name grows many times over",
            " ".join([*findings, "One wrong PD, or one unlikely default, would then cost dearly."]),
            f"{_NAME_LIMITS}.",
        )


def _zero_pds(obligors: pd.DataFrame) -> Iterator[Flag]:
    riskless = obligors[obligors["pd"] == 0]
    books = [column for column in ("current_share", "recommended_share") if column in obligors]
    riskless = riskless[riskless[books].max(axis=1) > 0].sort_values(books[-1], ascending=False)
    if len(riskless):
        today, *later = riskless[books].sum()
        yield Flag(
            "Some PDs are 0",
            f"The model takes {counted(len(riskless), 'obligor')} as unable to default: "
            f"{listing(riskless['obligor'].tolist(), 3)}. That is {today:.1%} of the current book"
            + "".join(f", and {share:.1%} of the new one" for share in later)
            + ". A grade in which no default has been seen is not free of risk.",
            "Set model.pd_floor, such as 0.0005, which is Basel’s floor for corporates.",
        )


def _gamma_matters(tables: Mapping[str, pd.DataFrame], headline: Key) -> Iterator[Flag]:
    """Another γ of the grid gives another book, by more than noise, and the choice has a cost."""

    def shares(case: Key) -> pd.Series:
        return rows_of(tables["changes"], case)["recommended_share"].reset_index(drop=True)

    ours, found = rows_of(tables["summary"], headline).iloc[0], []
    risks = rows_of(tables["model_risk"], {**headline, "true_factors": headline["factors"]})
    for gamma, regret in zip(risks["true_gamma"], risks["regret"], strict=True):
        case = {**headline, "gamma": gamma}
        theirs = rows_of(tables["summary"], case).iloc[0]
        moved = (shares(case) - shares(headline)).abs().sum() / 2
        noise = np.nansum([ours["seed_spread"], theirs["seed_spread"]])
        if ours["objective"] == "max_margin":
            cost = f"earn a net margin of {theirs['net_margin']:.2%}, not {ours['net_margin']:.2%}"
        elif regret > _GAMMA_REGRET * theirs["cvar_capital"]:
            cost = f"its CVaR would then be lower than this one’s by {regret:.2%} of the book"
        else:
            continue
        if moved > max(_GAMMA_MOVES, noise):
            found.append((moved, gamma, cost))
    if found:
        moved, gamma, cost = max(found)
        yield Flag(
            "The advice depends on γ",
            f"γ says how strongly obligors fail together. If it is {gamma:g} and not "
            f"{headline['gamma']:g}, the best allocation would place {moved:.0%} of the book "
            f"differently, and {cost}.",
            "Estimate γ from your default history with “creditcvar calibrate”, and put its values "
            "in grid.gamma. Until then, make only the moves on which the models agree.",
        )
