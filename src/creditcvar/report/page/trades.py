"""The headline case's trades, and the deals."""

import pandas as pd

from creditcvar.core.labels import counted
from creditcvar.policy.policy import is_cardinality
from creditcvar.report.page.returns import BINDING
from creditcvar.report.page.table import Table, amount, amounts_in, of_book
from creditcvar.report.results import Results
from creditcvar.report.selection import Z_95, headline_rows, headline_summary, sector_name
from creditcvar.report.words import percent

_MOST_TRADES, _MOST_IN_A_SHORT_LIST, _MOST_DEALS = 25, 60, 40
_ACTIONS = {"sell": "sale", "buy": "purchase", "hedge": "hedge"}


def are_cardinality_constrained(results: Results) -> bool:
    """Say whether the headline policy limits the number or the least size of trades."""
    return bool(headline_rows(results, "limits")["limit"].map(is_cardinality).any())


def in_words(results: Results) -> str:
    """Say what trades the recommendation takes, what they cost, and what they do to capital."""
    row, trades = headline_summary(results), headline_rows(results, "trades")
    if trades.empty:
        return "It makes no trade."
    actions, exposure = trades["action"], row["exposure"]
    sold, bought, hedged = (
        of_book(trades["change_share"][actions == action].abs().sum(), exposure, 1)
        for action in _ACTIONS
    )
    sales, purchases, hedges = (
        counted((actions == action).sum(), noun) for action, noun in _ACTIONS.items()
    )
    text = (
        f"It takes {counted(len(trades), 'trade')}: {sales} and {purchases}, of {sold} each way. "
    )
    if sold != bought or row["hedged"]:
        parts = [f"{sales} of {sold}", f"{purchases} of {bought}", f"{hedges} of {hedged}"]
        listed = (part for part, one in zip(parts, _ACTIONS, strict=True) if (actions == one).any())
        text = f"It takes {counted(len(trades), 'trade')}: {'; '.join(listed)}. "
    if row["hedged"]:
        text += f"The premium for the year is {of_book(row['hedge_cost'], exposure)}. "
    if row["trade_cost"]:
        text += (
            f"Trading costs {of_book(row['trade_cost'], exposure)}, which the figures above count."
        )
    else:
        text += "No cost of trading is counted."
    if pd.notna(row["rwa"]):
        text += (
            f" Risk-weighted assets go from {percent(row['current_rwa'], 1)} to "
            f"{percent(row['rwa'], 1)} of the book."
        )
    if pd.notna(row["gain_kept"]):
        text += f" This list keeps {row['gain_kept']:.0%} of what any number of trades could gain."
    return text


def largest(results: Results) -> Table:
    """Tabulate the trades of most effect, or all of a short list, with their total."""
    row, trades = headline_summary(results), headline_rows(results, "trades")
    short = are_cardinality_constrained(results) and len(trades) <= _MOST_IN_A_SHORT_LIST
    shown, exposure = trades if short else trades.head(_MOST_TRADES), row["exposure"]
    columns = {"Cost": "cost_share", "CVaR": "cvar_change", "Net margin": "net_margin_change"}
    columns |= {"RWA": "rwa_change"} if pd.notna(row["rwa"]) else {}

    def effects(values: pd.Series) -> list[str]:
        return [amount(values[c], exposure, signed=c != "cost_share") for c in columns.values()]

    rows = [
        [
            trade["action"].capitalize(),
            _position(results, trade),
            amount(abs(trade["change_share"]), exposure),
            *effects(trade),
        ]
        for _, trade in shown.iterrows()
    ]
    rows.append(
        ["All", counted(len(trades), "trade"), "", *effects(trades[[*columns.values()]].sum())]
    )
    which = (
        "Largest effect first" if len(shown) == len(trades) else f"The {len(shown)} of most effect"
    )
    return Table(
        f"{which}, in {amounts_in(exposure)}. Each effect counts the trade’s cost",
        ["Trade", "Position", "Amount", *columns],
        rows,
        text_columns=2,
        marked=len(rows) - 1,
    )


def _position(results: Results, row: pd.Series) -> str:
    group = f"{sector_name(results, row['sector'])}, {row['rating']}"
    loan = f", loan {row['facility']}" if row.get("facility") else ""
    return f"{row['obligor']}{loan} ({group})" if row.get("obligor") else group


def deals(results: Results) -> Table:
    """Tabulate the largest proposed deals, with their incremental CVaR and break-even margin."""
    rows, exposure = headline_rows(results, "deals"), headline_summary(results)["exposure"]
    shown = rows.nlargest(_MOST_DEALS, "amount")
    return Table(
        f"{'All' if len(shown) == len(rows) else f'The largest {len(shown)} of'} "
        f"{counted(len(rows), 'deal')}, in money. ± is a 95% interval. With an undrawn line, "
        "the amount is the exposure at default, and both margins are per unit of that",
        ["Deal", "Verdict", "Amount", "Added CVaR", "Required capital", "Margin", "Break-even"],
        [
            [
                f"{deal.obligor}\n{'existing' if deal.existing else 'new'}; "
                f"{sector_name(results, deal.sector)}, {deal.rating}"
                + f"; part of {deal.parent}"
                * (deal.parent != deal.obligor),
                ("Meets the hurdle" if deal.clears else "Falls short")
                + (f"\nbreaches {deal.breaks}" if deal.breaks else ""),
                amount(deal.amount / exposure, exposure),
                f"{amount(deal.incremental_cvar / exposure, exposure)}\n"
                f"± {amount(Z_95 * deal.incremental_cvar_se / exposure, exposure)}",
                f"{amount(deal.required_capital / exposure, exposure)}\n"
                f"set by {BINDING[deal.binding_capital]}",
                percent(deal.margin, 2),
                percent(deal.break_even_margin, 2),
            ]
            for deal in shown.itertuples()
        ],
        text_columns=2,
    )
