"""Finds what a tape shows, but the study does not count: a new column counts only when named."""

import json
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.headers import FACILITY_HEADER
from creditcvar.io.book.roles import TAPE, Field
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.tables.cells import figures_in
from creditcvar.io.tables.coded import distinct
from creditcvar.io.tables.numbers import MISSING
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Uncounted

_NOT_A_NAME = r"^(?!.*(rating|country|sector|industry|currency|ccy|date|type|flag|pd$))"
_NAMES = {
    "parent": (
        f"{_NOT_A_NAME}.*(parent|konzern|mutter|holdingco|ultimateowner|^guo|親会社|maisonm[eè]re"
        "|(obligor|borrower|customer|client|counterparty|corporate|company|economic|connected|risk)"
        "group|groupofconnected|kreditnehmereinheit"
        "|^(group|groupe|gruppe|gcc|gvk)(id|name|code|no|number)?$)"
    ),
    "guarantor": f"{_NOT_A_NAME}.*(guarant[oe]r|guarantee(dby|provider)|^garant|bürge|保証人)",
    "exposure_class": "(exposure|asset|basel|irb|regulatory)(sub)?class|forderungsklasse",
    "facility": FACILITY_HEADER,
}
_NUMBERS = {
    "undrawn": (
        "un(drawn|disbursed|funded|used|utili[sz]ed)|not(yet)?drawn|headroom|offbalance|^availab"
        "|available(amount|credit|limit|balance)?$|(frei|offen)e(linie|zusage)|nonutilis|未使用"
    ),
    "limit": (
        "limit(?!.*(date|id$|utili|usage))|commit(ment|ted)(?!.*(fee|date|id$))|creditline"
        "|facility(size|amount)|kreditlinie|rahmen|極度"
    ),
    "ccf": "^ccf|ccf$|conversionfactor|^leq|usagegivendefault",
    "guaranteed": "guarantee(d|cover|share|rate|ratio|$)",
    "price": (
        "^(clean|dirty|market|mid|bid|last|bond|loan|secondary|current)*(price|px|kurs|prix|precio)"
        "(last|mid|bid|per100|ofpar)?$"
    ),
    "hedge_cost": (
        "(hedg(e|ing)|protection)(cost|premium)|cds(spread|premium|cost|level|5y)|5y(ear)?cds"
    ),
    "r_squared": "^r(sq|sqr|sqd|squared?|2)$|rsquared|assetcorrelation",
}
"""The usual headers of each column, as patterns for their keys."""
_EFFECTS = {
    "guaranteed": "the guaranteed parts, so each guarantee covers all",
    "exposure_class": "exposure classes, so every loan is weighed as a corporate one",
    "facility": "the loans' names, so they are numbered by size within each obligor",
    "ccf": "credit conversion factors",
    "price": "prices, so every loan trades at par, or at its sell_cost",
    "hedge_cost": "premiums for protection",
    "r_squared": "the obligors' own R²",
}
_BOUGHT = (
    r"(?i)protection.?(bought|buy|purchas)|(bought|buy|purchased|long).?protection"
    r"|^(credit.)?hedge$"
)
_SIDE = "^(buysell|boughtsold|is|credit|cds)*(protection|hedge)(flag|side|direction|buysell)?$"
"""A header that asks whether a row is protection."""
_YES = r"(?i)^(buy(er)?|bought|purchased|y|yes|true)$"
_SWAP, _SOLD = (
    r"(?i)^(single.name.)?(cds|credit.default.swap)$",
    r"(?i)\b(sold|sell|seller)\b|_sold",
)


def find_uncounted(
    tables: Sequence[Table],
    used: Collection[Field],
    loans: LoanRows,
    inputs: BookInputs,
    said: Collection[Field],
    drawn: Field | None,
) -> tuple[Uncounted, ...]:
    """Warn of each such column, with the line that would count it. Return those that bear on risk.

    `used` are the columns that have a role, and `said` those that never tell of protection.
    `drawn` is the column of exposures.
    """
    found = [
        *_columns(tables, used, loans, inputs, drawn),
        *_protection(tables[TAPE], said, loans, inputs),
    ]
    for one in found:
        tables[TAPE].log.warn(f"{one.finding} {one.remedy}")
    return tuple(one for one in found if one.title)


def _columns(
    tables: Sequence[Table],
    used: Collection[Field],
    loans: LoanRows,
    inputs: BookInputs,
    drawn: Field | None,
) -> Iterator[Uncounted]:
    named = set(inputs.book.columns.model_dump(exclude_none=True))
    named |= {"undrawn", "limit"} if named & {"undrawn", "limit"} else set()
    idle = {
        "exposure_class": inputs.capital != "irb",
        "facility": inputs.book.level != "facility",
        "guaranteed": loans.guarantor is None,
        "price": loans.at_market_value,
    }
    for role, pattern in (_NAMES | _NUMBERS).items():
        fields = [
            (table, column)
            for file, table in enumerate(tables)
            for column, key in enumerate(
                table.keys if role not in named and not idle.get(role) else ()
            )
            if re.search(pattern, key) and Field(file, column) not in used
            if role in _NAMES or table.has_numbers(column)
        ]
        fields.sort(key=lambda one: not re.search("ultimate|top", one[0].keys[one[1]]))
        for table, column in fields:
            if role in ("undrawn", "limit"):
                finding = drawn and _undrawn(
                    table,
                    column,
                    tables[TAPE],
                    drawn.column if role == "limit" else None,
                    loans,
                    inputs,
                )
            else:
                finding = _finding(role, table, column, loans)
            if finding:
                header = json.dumps(table.headers[column], ensure_ascii=False)
                yield Uncounted(*finding, _remedy(f"book.columns.{role}", header))
                named |= {"limit"} if role == "undrawn" else set()
                break


def _undrawn(
    table: Table, column: int, tape: Table, less: int | None, loans: LoanRows, inputs: BookInputs
) -> tuple[str | None, str] | None:
    """As `_finding`, for a column of undrawn amounts or, `less` the tape's balances, of limits."""
    drawn = 0 if less is None else np.nan_to_num(figures_in(tape, less))
    if not (undrawn := np.nan_to_num(figures_in(table, column) - drawn).clip(0)).any():
        return None
    total = "amounts" if inputs.book.exchange_rates else f"{undrawn.sum():,.0f}"
    return "Undrawn amounts are not counted", (
        f"{table.title(column)} shows {total} undrawn, such as by {_largest(loans, undrawn)}. That "
        "is left out, although borrowers draw their lines before they default."
    )


def _finding(
    role: str, table: Table, column: int, loans: LoanRows
) -> tuple[str | None, str] | None:
    """The title of any flag, and what is left out. None if the column holds nothing."""
    title, count = table.title(column), len(table)
    cells, codes = distinct(table.columns[column].text)
    is_filled = np.array([cell.lower() not in MISSING for cell in cells])[codes]
    if role in ("parent", "guarantor"):
        own = np.array(list(map(fold, loans.obligor.labels)), object)[loans.obligor.codes[:count]]
        is_filled &= np.array(list(map(fold, cells)), object)[codes] != own
    if not is_filled.any():
        return None
    amount = is_filled * (1.0 if loans.exposure is None else loans.exposure[:count] + 1e-9)
    names = counted(len(np.unique(loans.obligor.codes[:count][is_filled])), "obligor")
    if role == "parent":
        return "Parents are not counted", (
            f"{title} seems to give the parents of {names}, such as {_largest(loans, amount)}. "
            "Each is taken to default apart from its group, which understates the largest risks."
        )
    if role == "guarantor":
        return "Guarantees are not counted", (
            f"{title} seems to give guarantors for {names}, such as {_largest(loans, amount)}. "
            "Their guarantees are left out, and so is any concentration on a guarantor."
        )
    return None, f"{title} is not used, but seems to hold {_EFFECTS[role]}."


def _protection(
    tape: Table, said: Collection[Field], loans: LoanRows, inputs: BookInputs
) -> Iterator[Uncounted]:
    """Rows that call themselves protection bought or, failing those, a swap that is not sold."""
    texts = [c for c, cells in enumerate(tape.columns) if cells.is_text and (TAPE, c) not in said]
    texts = [c for c in texts if not tape.has_numbers(c)]
    is_hedge = loans.marked("is_hedge")[: len(tape)]
    for pattern in (_BOUGHT, *[_YES, _SWAP] * (not inputs.book.hedges)):
        for column in (c for c in texts if pattern != _YES or re.search(_SIDE, tape.keys[c])):
            rows: Flags = tape.columns[column].matches(pattern) & ~is_hedge
            if pattern == _SWAP and rows.any():
                rows &= ~np.any([tape.columns[c].matches(_SOLD) for c in texts], axis=0)
            if rows.any():
                labels = distinct(tape.take(np.flatnonzero(rows)).columns[column].text)[0][:5]
                rule = json.dumps({tape.headers[column]: labels}, ensure_ascii=False)
                amount = rows * (
                    1.0 if loans.exposure is None else loans.exposure[: len(tape)] + 1e-9
                )
                yield Uncounted(
                    "Protection is not counted",
                    f"{tape.title(column)} has {listing(labels)} on {counted(rows.sum(), 'row')}, "
                    f"for {_largest(loans, amount)}. Those count as lending, although protection "
                    "that is bought lowers the risk.",
                    _remedy("book.hedges", f"[{rule}]"),
                )
                return


def _remedy(key: str, value: str) -> str:
    section, _, name = key.rpartition(".")
    other = ", or to none if it is something else" * (section != "book")
    return f"To count that, set {key}{other}. The line to paste under {section} is: {name}: {value}"


def _largest(loans: LoanRows, amount: Floats) -> str:
    """Name the obligors that have most of an amount."""
    totals = np.bincount(loans.obligor.codes[: len(amount)], amount)
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    return listing([loans.obligor.labels[code] for code in order.tolist()], 3)
