"""What each table and column means, and how a spreadsheet should show it."""

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    number_format: str


PLAIN = Unit("", "General")
COUNT = Unit("count", "#,##0")
OF_BOOK = Unit("% of the book", "0.0000%")
MULTIPLE = Unit("multiple of today’s position", '0.00" ×"')
_PERCENT = Unit("%", "0.000%")
_MONEY = Unit("the tape’s unit of money", "#,##0.00")
_PERMILLE = Unit("thousandths of the book", "0.00")
_SECONDS = Unit("seconds", "0.000")
_RATIO = Unit("", "0.000")
_INDEX = Unit("", "0.00000")
_PRICE = Unit("objective per unit of bound", "0.000000")
_MEAN_COUNT = Unit("count", "#,##0.0")

TABLES = {
    "summary": "Each case’s risk and margin, recommended and current",
    "trades": "What to buy and sell, largest effect first",
    "trade_curve": "What each number of trades achieves, in the headline case",
    "deals": "What each proposed loan adds to CVaR, and must earn",
    "returns": "What each sector and rating earns on its capital today",
    "risk_returns": "What each sector and rating earns on its capital today",
    "changes": "What to lend to each position, against the current book",
    "limits": "Each limit’s use, whether it binds, and what it costs",
    "allocations": "Each position’s share: mean and standard deviation over the seeds",
    "allocations_by_rating": "As the paper prints it, in text: mean (std) per obligor in "
    "thousandths of the book, a column per rating. The numbers are in allocations",
    "contributions": "Each position’s part of CVaR",
    "obligors": "Each obligor’s lending, and its part of CVaR",
    "contributions_by_sector": "Each sector’s part of CVaR",
    "contributions_by_rating": "Each rating’s part of CVaR",
    "risk_summary": "The current book’s risk under each model",
    "risk_obligors": "Each obligor’s part of the current book’s CVaR",
    "risk_tail": "The net loss that the current book exceeds with each probability",
    "tail": "The net loss that is exceeded with each probability",
    "model_risk": "Each recommendation if another model is the true one",
    "stress": "Both books under each stress",
    "stress_tail": "The loss tails under each stress",
    "frontier": "The most net margin for each level of CVaR",
    "frontier_allocations": "The allocation at each point of the frontier",
    "solves": "Each seed’s optimisation",
    "eigenvalues": "How much of the indices’ variance each factor explains",
    "loadings": "Each sector’s correlation with each factor, a column per factor",
    "paper_scores": "How close we come to each of the paper’s tables",
    "paper_comparison": "Each cell of the paper’s Tables 5 to 12 against ours",
    "tail_positions": "Where the tail scenarios sit under three orderings",
    "algorithm_timings": "Timed solves of the algorithm study",
}

COLUMNS = {
    "scenarios": (COUNT, "Simulated years in each optimisation"),
    "factors": (COUNT, "Common factors in the model; 0 is independent defaults"),
    "gamma": (PLAIN, "γ, the strength of the common factors"),
    "policy": (PLAIN, "The objective and limits, by their name in the study"),
    "sector": (PLAIN, "As the input files name it"),
    "sector_name": (PLAIN, "The sector in words"),
    "rating": (PLAIN, "As the input files name it"),
    "obligor": (PLAIN, "Who borrows"),
    "pd": (_PERCENT, "The obligor’s one-year default probability"),
    "objective": (PLAIN, "min_cvar, or max_margin under a cap on CVaR"),
    "seeds": (COUNT, "Independent repeats of the simulation and optimisation"),
    "seed": (PLAIN, "The repeat’s random seed"),
    "positions": (COUNT, "Groups or obligors to decide on"),
    "obligors": (COUNT, "Obligors in the position"),
    "cvar_mean": (OF_BOOK, "The optimised CVaR over the seeds. It flatters: quote holdout_cvar"),
    "cvar_std": (OF_BOOK, "Standard deviation over the seeds"),
    "optimum_low": (OF_BOOK, "Lower end of a 95% interval for the true least CVaR"),
    "optimum_high": (OF_BOOK, "Upper end of that interval"),
    "holdout_cvar": (OF_BOOK, "CVaR on fresh scenarios that no optimisation has seen"),
    "holdout_cvar_se": (OF_BOOK, "Standard error of holdout_cvar"),
    "holdout_var": (OF_BOOK, "VaR on the fresh scenarios"),
    "expected_loss": (OF_BOOK, "The mean loss from defaults, before margin"),
    "margin": (OF_BOOK, "Margin earned in the year"),
    "net_margin": (OF_BOOK, "Margin less expected loss, migration_loss and trade_cost"),
    "trade_cost": (OF_BOOK, "What the trades cost. CVaR and VaR count it"),
    "trades": (COUNT, "Positions that change"),
    "gain_kept": (_PERCENT, "The part of the unrestricted gain that whole decisions keep"),
    "max_trades": (COUNT, "Trades allowed; empty for any number, of any size"),
    "rwa": (OF_BOOK, "Risk-weighted assets"),
    "current_rwa": (OF_BOOK, "Today’s risk-weighted assets"),
    "risk_weight": (_PERCENT, "Risk-weighted assets per unit lent"),
    "return_on_economic_capital": (_PERCENT, "Today’s net margin over economic capital"),
    "return_on_regulatory_capital": (
        _PERCENT,
        "Today’s net margin over 8% of risk-weighted assets",
    ),
    "shortfall": (OF_BOOK, "Net margin that is lacking to earn the hurdle on the larger capital"),
    "by": (PLAIN, "sector or rating"),
    "name": (PLAIN, "The sector or rating"),
    "cost": (_MONEY, "What the trade costs"),
    "cost_share": (OF_BOOK, "What the trade costs"),
    "cvar_change": (OF_BOOK, "The trade’s part of the change in CVaR, with its cost"),
    "net_margin_change": (OF_BOOK, "The trade’s change to net margin, with its cost"),
    "rwa_change": (OF_BOOK, "The trade’s change to risk-weighted assets"),
    "existing": (PLAIN, "Whether the obligor is in today’s book"),
    "amount": (_MONEY, "The deal’s size"),
    "incremental_cvar": (_MONEY, "The rise in the book’s CVaR, before margins"),
    "incremental_cvar_se": (_MONEY, "Standard error of incremental_cvar"),
    "capital": (_MONEY, "incremental_cvar less the deal’s mean loss"),
    "break_even_margin": (_PERCENT, "The margin that covers mean loss and the hurdle on capital"),
    "clears": (PLAIN, "Whether the deal’s margin is at least that"),
    "breaks": (PLAIN, "Limits that the deal would break, or take further past their bounds"),
    "migration_loss": (OF_BOOK, "The mean loss from rating moves: downgrades less upgrades"),
    "cvar_from_defaults": (OF_BOOK, "The mean loss from defaults in the worst years"),
    "cvar_from_migration": (OF_BOOK, "The mean loss from rating moves in the worst years"),
    "current_migration_loss": (OF_BOOK, "The current book’s migration_loss"),
    "current_cvar_from_defaults": (OF_BOOK, "The current book’s cvar_from_defaults"),
    "current_cvar_from_migration": (OF_BOOK, "The current book’s cvar_from_migration"),
    "economic_capital": (OF_BOOK, "VaR less the mean net loss"),
    "current_cvar": (OF_BOOK, "The current book’s CVaR"),
    "current_cvar_se": (OF_BOOK, "Standard error of current_cvar"),
    "current_var": (OF_BOOK, "The current book’s VaR"),
    "current_expected_loss": (OF_BOOK, "The current book’s expected loss"),
    "current_margin": (OF_BOOK, "The current book’s margin"),
    "current_net_margin": (OF_BOOK, "The current book’s net margin"),
    "current_economic_capital": (OF_BOOK, "The current book’s economic capital"),
    "exposure": (_MONEY, "The whole book"),
    "effective_tail_scenarios": (
        _MEAN_COUNT,
        "How many equally likely scenarios the tail is worth",
    ),
    "thin_tail": (PLAIN, "Whether that is too few, so that allocations are mostly noise"),
    "converged": (PLAIN, "Whether the optimiser reached its optimum"),
    "seed_spread": (
        OF_BOOK,
        "How much a seed’s allocation differs from the seeds’ mean, on average",
    ),
    "turnover": (OF_BOOK, "Lending that moves"),
    "name_addon": (OF_BOOK, "The part of CVaR that endlessly small loans would not have"),
    "current_name_addon": (OF_BOOK, "The current book’s name add-on"),
    "herfindahl_name": (_INDEX, "The sum of the obligors’ squared shares"),
    "current_herfindahl_name": (_INDEX, "The same for the current book"),
    "herfindahl_sector": (_INDEX, "The sum of the sectors’ squared shares"),
    "current_herfindahl_sector": (_INDEX, "The same for the current book"),
    "current_contribution": (OF_BOOK, "Part of the current book’s CVaR"),
    "current_contribution_se": (OF_BOOK, "Standard error of current_contribution"),
    "recommended_contribution": (OF_BOOK, "Part of the recommendation’s CVaR"),
    "recommended_contribution_se": (OF_BOOK, "Standard error of recommended_contribution"),
    "sample_size": (COUNT, "Scenarios that the solve used"),
    "gap": (_PERCENT, "How far above the least CVaR it may be, over its CVaR before margins"),
    "cvar": (OF_BOOK, "The mean net loss in the worst years"),
    "cvar_se": (OF_BOOK, "Standard error of cvar"),
    "var": (OF_BOOK, "The net loss at which the worst years start"),
    "lower_bound": (OF_BOOK, "On the least CVaR: proven on an LP’s scenarios, else estimated"),
    "rounds": (COUNT, "Linear programs solved, or Newton steps"),
    "seconds": (_SECONDS, "Time of the solve"),
    "share": (OF_BOOK, "Lending to the position. In eigenvalues: the share of variance"),
    "share_mean": (OF_BOOK, "Recommended lending to the position: the mean over the seeds"),
    "share_std": (OF_BOOK, "Standard deviation over the seeds"),
    "per_obligor_mean": (OF_BOOK, "The share divided by the number of obligors"),
    "per_obligor_std": (OF_BOOK, "Standard deviation over the seeds"),
    "current_share": (OF_BOOK, "Current lending"),
    "recommended_share": (OF_BOOK, "Recommended lending"),
    "change_share": (OF_BOOK, "Recommended less current"),
    "current_amount": (_MONEY, "Current lending"),
    "recommended_amount": (_MONEY, "Recommended lending"),
    "change_amount": (_MONEY, "Recommended less current"),
    "current": (OF_BOOK, "Part of the current book’s CVaR"),
    "recommended": (OF_BOOK, "Part of the recommendation’s CVaR"),
    "limit": (PLAIN, "The key in the study file"),
    "selection": (PLAIN, "What the limit covers"),
    "side": (PLAIN, "min or max"),
    "bound": (OF_BOOK, "The limit. For position_range, a multiple of today’s position"),
    "use": (OF_BOOK, "The recommendation’s value, in the unit of the bound"),
    "current_use": (OF_BOOK, "The current book’s value, in the unit of the bound"),
    "binds": (PLAIN, "Whether the limit holds back the optimum of any seed"),
    "shadow_price": (_PRICE, "Change in CVaR (net margin under max_margin) as the bound rises"),
    "shadow_price_std": (_PRICE, "Standard deviation over the seeds"),
    "book": (PLAIN, "Which allocation the row measures"),
    "exceedance": (_PERCENT, "The chance of a larger loss"),
    "loss": (OF_BOOK, "The year’s loss, less margin"),
    "true_factors": (COUNT, "Factors of the model taken to be true"),
    "true_gamma": (PLAIN, "γ of the model taken to be true"),
    "regret": (OF_BOOK, "CVaR less that of the true model’s own recommendation"),
    "stress": (PLAIN, "The stress, by its name in the study"),
    "point": (PLAIN, "The point’s number along the frontier"),
    "factor": (PLAIN, "The factor’s number"),
    "eigenvalue": (_RATIO, "Variance that the factor explains, where one index has 1"),
    "cumulative_share": (_PERCENT, "Share of variance of the factors up to this one"),
    "table": (PLAIN, "The table’s number in the paper"),
    "cells": (COUNT, "Cells compared"),
    "score": (_RATIO, "Root mean square of the deviations"),
    "mean_permille": (_PERMILLE, "Our lending per obligor"),
    "std_permille": (_PERMILLE, "Standard deviation over the seeds"),
    "paper_mean_permille": (_PERMILLE, "The paper’s lending per obligor"),
    "paper_std_permille": (_PERMILLE, "Standard deviation over the seeds"),
    "deviation": (_RATIO, "Ours less the paper’s, in standard errors"),
    "ordering": (PLAIN, "How the scenarios are sorted"),
    "position": (COUNT, "Place in the ordering"),
    "tail_scenarios": (_MEAN_COUNT, "Tail scenarios up to there"),
    "method": (PLAIN, "band, partial, full or conditional"),
    "initial_scenarios": (COUNT, "μ₀, the scenarios in the first linear program"),
    "lp_seconds": (_SECONDS, "Time in linear programs"),
    "check_seconds": (_SECONDS, "Time checking the other scenarios"),
    "total_seconds": (_SECONDS, "Time of the solve"),
    "capped": (PLAIN, "Whether the solve was stopped at the time cap"),
    "time_cap": (_SECONDS, "The longest a solve may take"),
}


def unit_of(table: str, column: str) -> Unit:
    if table == "deals" and column in ("expected_loss", "migration_loss", "rwa"):
        return _MONEY
    if table == "trade_curve" and column == "recommended":
        return PLAIN
    if column in COLUMNS:
        return COLUMNS[column][0]
    return _RATIO if table == "loadings" else PLAIN


def unit_of_limit(limit: str) -> Unit:
    others = {"max_trades": COUNT, "min_trade": _MONEY}
    return MULTIPLE if is_multiple(limit) else others.get(limit, OF_BOOK)


def is_multiple(limit: str) -> bool:
    """Whether a limit's bound is a multiple of today's position, not a share of the book."""
    return limit.startswith(("position_range", "ranges"))
