"""A tape, with one row per loan."""

from collections.abc import Mapping, Sequence

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.errors import InputError
from creditcvar.inputs.book.loans import Loans
from creditcvar.inputs.book.rates import RATE_HEADERS, RATING_HEADERS, SECTOR_HEADERS, read_rate
from creditcvar.inputs.tables.coded import Coded
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import counted, header_key, is_total, listing

TAPE_HEADERS: dict[str, tuple[str, ...]] = {
    "obligor": (
        *("obligor", "obligorid", "borrowerid", "counterpartyid", "customerid", "obligorname"),
        *("borrower", "borrowername", "counterparty", "customer", "company", "firm", "name"),
        *("債務者", "取引先", "企業名"),
    ),
    "sector": SECTOR_HEADERS,
    "rating": RATING_HEADERS,
    "exposure": (
        "exposure",
        "ead",
        "exposureatdefault",
        "outstanding",
        "balance",
        "残高",
        "与信額",
    ),
    **RATE_HEADERS,
}
"""The headers recognised for each role, in order of preference."""

BLANK = "(blank)"


def read_tape(table: Table, mapped: Mapping[str, str], attributes: Sequence[str]) -> Loans:
    """The loans of a tape. `mapped` gives the header of each role that the user names."""
    roles = _find_roles(table, mapped)
    further = {name: table.named(name, "a policy") for name in attributes}
    served = ", ".join(f"{role} from {table.title(column)}" for role, column in roles.items())
    table.journal.say(f"a tape; {served}.")
    table.report_unused([*roles.values(), *further.values()])

    if table.totals is not None and all(table.totals.cell(0, c) for c in roles.values()):
        table.journal.warn(
            f"{table.totals.line(0)} is taken as a row of totals. If it is a loan, move it up."
        )
    exposure = None
    if "exposure" in roles:
        table, exposure = _read_exposure(table, roles["exposure"], roles["sector"])
    rates = {rate: read_rate(table, roles[rate], rate) for rate in RATE_HEADERS if rate in roles}
    for rate in [rate for rate, values in rates.items() if np.isnan(values).all()]:
        table.journal.warn(f"{table.title(roles[rate])} is empty, and is not used.")
        del rates[rate]
    if "rating" not in roles and "pd" not in rates:
        raise InputError(
            f"{table.name} has neither ratings nor PDs: its headers are "
            f"{listing(table.headers, 15)}. Set book.columns.rating or book.columns.pd."
        )
    return Loans(
        obligor=table.labels(roles["obligor"]),
        sector=table.labels(roles["sector"]),
        rating=table.labels(roles["rating"], blank=True) if "rating" in roles else None,
        origin=np.arange(len(table)),
        place=table.line,
        exposure=exposure,
        rates=rates,
        day=table.dates(roles["date"])[1].astype(np.int64) if "date" in roles else None,
        attributes={name: _read_attribute(table, column) for name, column in further.items()},
    )


def _find_roles(table: Table, mapped: Mapping[str, str]) -> dict[str, int]:
    roles = {role: table.named(header, f"book.columns.{role}") for role, header in mapped.items()}
    for role, headers in TAPE_HEADERS.items():
        taken = {table.keys[column] for column in roles.values()}
        free = [header for header in headers if header not in taken]
        column = None if role in roles else table.find(free)
        if column is None:
            continue
        roles[role] = column
        rivals = [h for h in table.headers if header_key(h) in free and h != table.headers[column]]
        if rivals and table.keys[column] != role:
            table.journal.warn(
                f"{table.title(column)} is taken as the {role}, and not {listing(rivals)}. "
                f"Set book.columns.{role} to choose."
            )
    for role in ("obligor", "sector"):
        if role not in roles:
            raise InputError(
                f"{table.name} has no {role} column: its headers are {listing(table.headers, 15)}. "
                f"Set book.columns.{role} to the one that holds it."
            )
    for role in ("exposure", *RATE_HEADERS):
        alike = [
            h for c, h in enumerate(table.headers) if c not in roles.values() and _has(h, role)
        ]
        if alike and role not in roles:
            table.journal.warn(
                f"no column is taken as the {role}. If it is in {listing(alike, 3)}, set "
                f"book.columns.{role}."
            )
    return {role: roles[role] for role in (*TAPE_HEADERS, "date") if role in roles}


def _has(header: str, role: str) -> bool:
    """Whether a header hints at a role without being one of its recognised names."""
    hints = {"exposure": ("exposure", "amount", "ead", "balance"), "margin": ("margin", "spread")}
    key = header_key(header)
    return any(key.startswith(h) or (len(h) > 3 and h in key) for h in hints.get(role, (role,)))


def _read_exposure(table: Table, column: int, sector: int) -> tuple[Table, Floats]:
    """The exposures, and the table without a last row that only adds them up."""
    exposure = table.numbers(column)
    table.refuse(
        exposure < 0, column, "is negative. Net it against the obligor's other loans, or remove it."
    )
    table.refuse(exposure > 1e30, column, "is too large for an exposure. Correct it.")
    last = len(table) - 1
    unlabelled = not table.cell(last, sector) or is_total(table.cell(last, sector))
    if last and unlabelled and np.isclose(exposure[-1], exposure[:-1].sum(), rtol=1e-6):
        table.journal.say(f"{table.line(last)} holds totals, and is not data.")
        return table.take(np.arange(last)), exposure[:-1]
    if table.totals is not None and table.totals.has_numbers(column):
        stated = table.totals.numbers(column)[0]
        if not np.isclose(stated, exposure.sum(), rtol=1e-6, atol=0.5):
            table.journal.warn(
                f"the total on {table.totals.line(0)} is {stated:,.2f}, but the exposures add up "
                f"to {exposure.sum():,.2f}. Check that no loan is missing or counted twice."
            )
    return table, exposure


def _read_attribute(table: Table, column: int) -> Coded:
    coded = table.labels(column, blank=True)
    if blanks := np.count_nonzero(coded.codes < 0):
        table.journal.warn(
            f"{table.title(column)} is blank for {counted(blanks, 'loan')}, labelled {BLANK}."
        )
    return coded.filled(BLANK)
