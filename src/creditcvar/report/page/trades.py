"""The headline case's trades, and the deals."""

import pandas as pd

from creditcvar.core.labels import counted
from creditcvar.policy.policy import is_cardinality
from creditcvar.report.page.money import Money
from creditcvar.report.page.returns import BINDING
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import Z_95, headline_rows, headline_summary, sector_name
from creditcvar.report.words import in_series, percent

_MOST_TRADES, _MOST_IN_A_SHORT_LIST, _MOST_DEALS = 25, 60, 40
_MOST_AT_A_GLANCE = 5
_EFFECTS = {"CVaR": "cvar_change", "Net margin": "net_margin_change"}
_ACTIONS = {"sell": "sells", "buy": "buys", "hedge": "hedges"}


def are_cardinality_constrained(results: Results) -> bool:
    """Say whether the headline policy limits the number or the least size of trades."""
    return bool(headline_rows(results, "limits")["limit"].map(is_cardinality).any())


def in_words(results: Results) -> str:
    """Say how much the recommendation sells, buys and hedges, and what that costs."""
    row, trades = headline_summary(results), headline_rows(results, "trades")
    money, sizes = Money.of(results), trades["change_share"].abs()
    parts = [
        f"{verb} {money.text(own.sum())} ({counted(len(own), 'trade')})"
        for action, verb in _ACTIONS.items()
        if len(own := sizes[trades["action"] == action])
    ]
    cost = "No cost of trading is counted"
    if row["trade_cost"]:
        cost = f"Trading costs {money.text(row['trade_cost'])}"
    if row["hedged"]:
        cost += f", and the hedges cost {money.text(row['hedge_cost'])} a year"
    net = " CVaR and net margin are after costs." * bool(row["trade_cost"] or row["hedged"])
    return f"It {in_series(parts)}. {cost}.{net}"


def further_effects(results: Results) -> str:
    """Say what the trades do to regulatory capital, and what a short list keeps of the gain."""
    row, money, sentences = headline_summary(results), Money.of(results), []
    if pd.notna(row["rwa"]):
        sentences.append(
            f"Risk-weighted assets go from {money.of_book(row['current_rwa'], 1)} to "
            f"{money.of_book(row['rwa'], 1)}."
        )
    if pd.notna(kept := row["gain_kept"]):
        sentences.append(f"This list keeps {kept:.0%} of what any number of trades could gain.")
    return " ".join(sentences)


def largest(results: Results) -> Table:
    """Tabulate the trades of most effect, or all of a short list, with their total."""
    count = len(headline_rows(results, "trades"))
    short = are_cardinality_constrained(results) and count <= _MOST_IN_A_SHORT_LIST
    columns = {"Cost": "cost_share", **_EFFECTS}
    columns |= {"RWA": "rwa_change"} if pd.notna(headline_summary(results)["rwa"]) else {}
    return _listed(results, count if short else _MOST_TRADES, columns)


def first_few(results: Results) -> Table:
    """Tabulate the few trades of most effect that fit the first screen, with the total of all."""
    return _listed(results, _MOST_AT_A_GLANCE, _EFFECTS)


def _listed(results: Results, most: int, columns: dict[str, str]) -> Table:
    trades, money = headline_rows(results, "trades"), Money.of(results)
    shown = trades if len(trades) <= most + 1 else trades.head(most)

    def effects(values: pd.Series) -> list[str]:
        return [money.amount(values[c], signed=c != "cost_share") for c in columns.values()]

    def total(label: str, rows: pd.DataFrame) -> list[str]:
        return [label, counted(len(rows), "trade"), "", *effects(rows[[*columns.values()]].sum())]

    rows = [
        [
            trade["action"].capitalize(),
            _position(results, trade),
            money.amount(abs(trade["change_share"])),
            *effects(trade),
        ]
        for _, trade in shown.iterrows()
    ]
    if len(rest := trades.iloc[len(shown) :]):
        rows.append(total("Other", rest))
    is_idle = (shown["cvar_change"] > 0) & (shown["net_margin_change"] < 0)
    why = ". One that gains nothing itself balances the others, or meets a limit"
    return Table(
        f"Largest effect first, in {money.unit}. Each effect counts the trade’s cost"
        + why * bool(is_idle.any()),
        ["Trade", "Position", "Amount", *columns],
        [*rows, total("All", trades)],
        text_columns=2,
        marked=len(rows),
    )


def _position(results: Results, row: pd.Series) -> str:
    group = f"{sector_name(results, row['sector'])}, {row['rating']}"
    loan = f", loan {row['facility']}" if row.get("facility") else ""
    return f"{row['obligor']}{loan} ({group})" if row.get("obligor") else group


def deals(results: Results) -> Table:
    """Tabulate the largest proposed deals, with their incremental CVaR and break-even margin."""
    rows, money = headline_rows(results, "deals"), Money.of(results)
    shown = rows.nlargest(_MOST_DEALS, "amount")
    return Table(
        f"{'All' if len(shown) == len(rows) else f'The largest {len(shown)} of'} "
        f"{counted(len(rows), 'deal')}, in {money.unit}. ± is a 95% interval. With an undrawn "
        "line, the amount is the exposure at default, and both margins are per unit of that",
        ["Deal", "Verdict", "Amount", "Added CVaR", "Required capital", "Margin", "Break-even"],
        [
            [
                f"{deal.obligor}\n{'existing' if deal.existing else 'new'}; "
                f"{sector_name(results, deal.sector)}, {deal.rating}"
                + f"; part of {deal.parent}"
                * (deal.parent != deal.obligor),
                ("Meets the hurdle" if deal.clears else "Falls short")
                + (f"\nbreaches {deal.breaks}" if deal.breaks else ""),
                money.amount(deal.amount / money.exposure),
                f"{money.amount(deal.incremental_cvar / money.exposure)}\n"
                f"± {money.amount(Z_95 * deal.incremental_cvar_se / money.exposure)}",
                f"{money.amount(deal.required_capital / money.exposure)}\n"
                f"set by {BINDING[deal.binding_capital]}",
                percent(deal.margin, 2),
                percent(deal.break_even_margin, 2),
            ]
            for deal in shown.itertuples()
        ],
        text_columns=2,
    )
