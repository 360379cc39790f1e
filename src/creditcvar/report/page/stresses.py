"""Each stress and each reverse stress in plain sentences, and the tables behind them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from creditcvar.core.keys import NAME_COLUMNS
from creditcvar.core.labels import counted
from creditcvar.report.charts.stress import label_name, labels, reverse_rows
from creditcvar.report.page.measures import migration_rows
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    current_name,
    current_title,
    groups,
    has_parents,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import NOISE, decimal, exact, in_series, once_in, percent
from creditcvar.results.flags import stress_rises
from creditcvar.results.rows import mean_loss

_MEASURES = (
    ("Expected loss, before margin", "expected_loss"),
    ("VaR, after margin", "var"),
    ("CVaR, after margin", "cvar"),
)
_MOST_LOSERS = 3
_DOMINANT = 1 / 3
"""A name that makes up more than this part of a loss is given as its cause."""
_SLIGHT = 0.5
"""A mean shock of fewer standard deviations than this explains no loss."""


class Finding(NamedTuple):
    """A stress's name, its sentence, and a caution if the recommendation does worse under it."""

    name: str
    sentence: str
    caution: str


def findings(results: Results) -> Iterator[Finding]:
    """Say what each stress supposes, and what the books would then lose."""
    summary = headline_summary(results)
    usual, money = mean_loss(summary, "current_"), Money.of(results)
    for stress, books in _by_stress(results):
        today, *others = mean_loss(books)
        sentence = (
            f"If {_supposition(results, stress)}, {current_name(results)} would "
            f"{_verb(today)} {money.of_book(abs(today), 2)} on "
            f"average, against {'a loss of ' * (today < -NOISE)}{percent(usual, 2)} without "
            "the stress"
        )
        sentence += "".join(
            f"; the recommended book would {_verb(x)} {percent(abs(x), 2)}, against "
            f"{percent(mean_loss(summary), 2)}"
            for x in others
        )
        yield Finding(stress["name"], f"{sentence}.", _caution(results, books) if others else "")


def _verb(loss: float) -> str:
    return "gain" if loss < -NOISE else "lose"


def _by_stress(results: Results) -> Iterator[tuple[Mapping[str, Any], pd.DataFrame]]:
    """Each stress as the study gives it, with its rows of `stress`: today's book comes first."""
    defined = {stress["name"]: stress for stress in results.manifest["study"]["stress"]}
    for key, rows in groups(headline_rows(results, "stress"), ["stress"]):
        yield defined[key["stress"]], rows.sort_values("book")


def _caution(results: Results, books: pd.DataFrame) -> str:
    rises = stress_rises(books, headline_summary(results))
    worse = [f"its {name} is higher by {percent(x, 2)} of the book" for name, x in rises.items()]
    opening = f"The recommendation does worse than {current_name(results)} here"
    return f"{opening}: {in_series(worse)}." if worse else ""


def _supposition(results: Results, stress: Mapping[str, Any]) -> str:
    """What a stress supposes, as the clause after "if"."""
    parts = []
    if span := stress.get("replay"):
        start, end = span["start"], span["end"]
        when = f"in {start}" if start == end else f"from {start} to {end}"
        parts.append(f"every sector fared as its share prices did {when}")
    moves = [
        (label_name(results, column, label), shock)
        for column, shocks in sorted(
            stress.get("shocks", {}).items(), key=lambda x: x[0] != "sector"
        )
        for label, shock in shocks.items()
    ] + [(f"factor {factor}", shock) for factor, shock in stress["factor_shocks"].items()]
    said = [f"{name} {'rose' if x > 0 else 'fell'} by {exact(abs(x))}" for name, x in moves]
    if said:
        unit = " standard deviation" + "s" * (abs(moves[0][1]) != 1)
        parts.append(in_series([said[0] + unit, *said[1:]]))
    parts += _changes_to_loans(results, stress)
    if defaults := stress.get("defaults"):
        noun = "group" if has_parents(results) else "name"
        if isinstance(defaults, int):
            largest = counted(defaults, f"largest {noun}").removeprefix("1 ")
            parts.append(f"the book’s {largest} failed")
        else:
            parts.append(
                f"{in_series(defaults)} failed" + ", along with any group" * (noun == "group")
            )
    return ", and ".join(parts)


def _changes_to_loans(results: Results, stress: Mapping[str, Any]) -> list[str]:
    changes, scope = [], []
    if grades := stress.get("downgrade"):
        changes.append(f"were downgraded by {counted(grades, 'grade')}")
    if (times := stress["pd_multiplier"]) != 1:
        changes.append(f"became {exact(times)} times as likely to default")
    if added := stress.get("lgd_add"):
        changes.append(f"lost {exact(100 * added)} percentage points more on default")
    for column, wanted in (stress.get("where") or {}).items():
        names = [sector_name(results, x) for x in wanted] if column == "sector" else wanted
        scope.append(f"{column} {in_series(names, word='or')}")
    loans = f"the loans with {in_series(scope)}" if scope else "all loans"
    return [f"{loans} {in_series(changes)}"] if changes else []


def has_key(results: Results, key: str) -> bool:
    """Say whether any stress that is shown has this key of the study."""
    return any(stress.get(key) for stress, _ in _by_stress(results))


def losers(results: Results) -> Table:
    """Tabulate the sectors and names with the largest mean loss, for each stress and book."""
    titles, rows = {"current": current_title(results), "recommended": "Recommended"}, []
    for key, part in groups(headline_rows(results, "stress_losses"), ["stress", "book"]):
        rows.append(
            [f"{key['stress']}\n{titles[key['book']]}", *_largest(results, part, "mean_loss", 2)]
        )
    return Table(
        "Who loses most under each stress: the mean loss on each, in % of the book",
        ["Stress and book", "Sectors", "Groups" if has_parents(results) else "Names"],
        rows,
        text_columns=3,
    )


def _largest(results: Results, rows: pd.DataFrame, by: str, places: int) -> Iterator[str]:
    """Word the sectors, and then the names, that are largest by a column."""
    for columns in (["sector"], NAME_COLUMNS):
        own = rows[rows["column"].isin(columns) & (rows[by] > NOISE)].nlargest(_MOST_LOSERS, by)
        pairs = zip(labels(results, own), own[by], strict=True)
        yield (
            ", ".join(f"{name}\N{NO-BREAK SPACE}({percent(x, places)})" for name, x in pairs)
            or "None"
        )


def details(results: Results) -> list[Table]:
    """Tabulate the books' losses under each stress, a table for each."""
    money, tables = Money.of(results), []
    for stress, books in _by_stress(results):
        measures = [
            [name, *(money.share_and_amount(value) for value in books[column])]
            for measure in _MEASURES
            for name, column in (measure, *migration_rows(results, measure[1]))
        ]
        noise = ["95% interval of CVaR", *(f"± {percent(Z_95 * se)}" for se in books["cvar_se"])]
        headers = [stress["name"], current_title(results), "Recommended"][: 1 + len(books)]
        tables.append(Table(f"In {money.both_units}", headers, [*measures, noise]))
    return tables


def reverse_sentences(results: Results) -> Iterator[str]:
    """Say how often each loss comes, and with which shocks."""
    money = Money.of(results)
    for key, rows in groups(reverse_rows(results), ["loss", "is_var"]):
        loss = f"A loss of {money.of_book(key['loss'], 2)} or more"
        loss += ", which is VaR before margin," * bool(key["is_var"])
        if key["loss"] < NOISE:
            yield "VaR before margin is no loss at all: losses are rarer than the worst years."
        elif pd.isna(probability := rows["probability"].iloc[0]):
            yield f"{loss} is too rare to measure in this model."
        else:
            yield f"{loss} comes {once_in(probability)}{_typically(results, rows)}."


def _typically(results: Results, rows: pd.DataFrame) -> str:
    """The shock to the sector that loses most, the largest other falls, and a dominant name."""
    shocked = rows[rows["shock"] < -_SLIGHT]
    sectors = shocked[shocked["column"] == "sector"]
    others = shocked.drop(sectors.index).sort_values("shock").drop_duplicates("column")
    named = pd.concat([sectors.nlargest(2, "loss_share"), others.head(2)])
    falls = [
        f"{n} down {decimal(-x, 1)}"
        for n, x in zip(labels(results, named), named["shock"], strict=True)
    ]
    names = rows[rows["column"].isin(NAME_COLUMNS) & (rows["loss_share"] > _DOMINANT)]
    cause = "".join(
        f". {row.label} alone makes up {percent(row.loss_share, 0)} of it"
        for row in names.nlargest(1, "loss_share").itertuples()
    )
    if not falls:
        return ", with no marked fall in any sector" * bool(rows["shock"].notna().any()) + cause
    return f", typically with {in_series([f'{falls[0]} standard deviations', *falls[1:]])}{cause}"


def reverse_losers(results: Results) -> Table:
    """Tabulate each loss's probability, and the sectors and names that make most of it."""
    rows, money = [], Money.of(results)
    for key, part in groups(reverse_rows(results).dropna(subset="probability"), ["loss", "is_var"]):
        probability, error = part.iloc[0][["probability", "probability_se"]]
        likely = f"{exact(float(f'{100 * probability:.2g}'))}%"
        likely += f"\n± {percent(Z_95 * error / probability, 0)} of that"
        likely = likely if probability >= 1e-6 else "below 0.0001%"
        rows.append(
            [
                money.share_and_amount(key["loss"], 2),
                likely,
                *_largest(results, part, "loss_share", 0),
            ]
        )
    return Table(
        "Who loses in those years: each one’s part of the loss. ± is a 95% interval",
        ["Loss", "Probability", "Sectors", "Groups" if has_parents(results) else "Names"],
        rows,
        text_columns=4,
    )
