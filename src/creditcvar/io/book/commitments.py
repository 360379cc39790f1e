"""Exposure at default: what is drawn, and the part of an undrawn line that would be by then."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcvar.config.sources import BookInputs
from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted
from creditcvar.io.book.exposures import currencies_of, read_exposures
from creditcvar.io.book.money import (
    currency_in,
    ratio_of,
    scale_of,
    stated_scale,
    warn_of_mixed_scales,
)
from creditcvar.io.book.rows import LoanRows
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.book import Money

AMOUNTS = ("undrawn", "limit", "notional")


def with_exposures(
    loans: LoanRows,
    at: Mapping[str, tuple[Table, int]],
    currencies: list[int],
    inputs: BookInputs,
    is_hedge: Flags,
) -> LoanRows:
    """Read the amounts. A hedge counts in full, whichever of their columns holds it."""
    named = [role for role in AMOUNTS if role in at]
    if "exposure" not in at:
        if needing := [
            *(f"book.columns.{role}" for role in named),
            *["book.hedges"][: int(is_hedge.any())],
        ]:
            raise InputError(f"{needing[0]} needs the drawn amounts. Set book.columns.exposure.")
        return loans
    if {"undrawn", "limit"} <= at.keys():
        raise InputError("book.columns: give undrawn or limit, not both.")
    (table, column), source, amounts = at["exposure"], inputs.book, {}
    factors, scale = _in_one_scale({role: at[role] for role in ("exposure", *named)}, inputs)
    loans = replace(loans, money=Money(currencies_of(table, column, currencies, source), scale))
    for role in ("exposure", *named):
        signed, is_first = is_hedge | (role == "limit"), role == "exposure"
        read = read_exposures(
            *at[role], currencies, source, blank=bool(named), signed=signed, is_first=is_first
        )
        amounts[role] = np.where(is_hedge, np.abs(read), read) * factors[role]
    is_blank = np.asarray(np.isnan([*amounts.values()]).all(axis=0))
    table.refuse(is_blank, column, "must be a number. Fill it in.")
    drawn = np.nan_to_num(amounts["exposure"])
    unstated = np.isnan(amounts["exposure"]) & ~is_hedge & ~(amounts.get("notional", drawn) > 0)
    if unstated.any():
        table.log.warn(
            f"{table.title(column)} is missing for {counted(unstated.sum(), 'loan')}, first on "
            f"{table.line(int(unstated.argmax()))}. Nothing of those is taken as drawn."
        )
    undrawn = np.nan_to_num(amounts.get("undrawn", amounts.get("limit", drawn) - drawn))
    if (over := undrawn < 0).any():
        table.log.warn(
            f"the limit is below what is drawn for {counted(over.sum(), 'loan')}, first on "
            f"{table.line(int(over.argmax()))}. Nothing of those is taken as undrawn."
        )
    undrawn = undrawn.clip(0)
    if "notional" in amounts:
        drawn = np.where(drawn + undrawn > 0, drawn, np.nan_to_num(amounts["notional"]))
    drawn, undrawn = drawn + undrawn * is_hedge, undrawn * ~is_hedge
    if is_hedge.any() and not drawn[is_hedge].any():
        remedy = "Set book.columns.notional to the column that has it."
        table.refuse(is_hedge, column, f"gives a hedge no amount. {remedy}")
    if not {"undrawn", "limit"} & at.keys():
        if "ccf" in at:
            table.log.warn("the CCFs have no effect. Set book.columns.undrawn or limit too.")
        return replace(loans, exposure=drawn)
    ccf = loans.rates.get("ccf", np.full(len(drawn), np.nan))
    counts = np.nan_to_num(ccf, nan=inputs.ccf) * undrawn
    table.log.say(
        f"{np.sort(drawn[~is_hedge]).sum():,.2f} is drawn and {np.sort(undrawn).sum():,.2f} "
        f"undrawn, of which {np.sort(counts).sum():,.2f} counts as exposure. model.ccf "
        f"({inputs.ccf:g}) serves for {counted(np.count_nonzero(undrawn[np.isnan(ccf)]), 'line')}."
    )
    lines = {"drawn_amount": drawn, "undrawn_amount": undrawn}
    return replace(loans, exposure=drawn + counts, rates={**loans.rates, **lines})


def _in_one_scale(
    at: Mapping[str, tuple[Table, int]], inputs: BookInputs
) -> tuple[dict[str, float], str | None]:
    """Find what brings each column of amounts into the exposures' scale, and name that scale.

    It is the file's own, unless the study states it: then the amounts are multiplied out.
    """
    scales = {r: scale_of(*at[r], r, inputs) for r in at}
    units = inputs.book.units
    own = scales["exposure"] or next(filter(None, scales.values()), None)
    common, log = "units" if units.exposure else own, at["exposure"][0].log
    said = " and ".join(f"{t.title(c)} in {scales[r]}" for r, (t, c) in at.items() if scales[r])
    if unstated := [role for role, scale in scales.items() if own and not scale]:
        (log.say if units.exposure else log.warn)(
            f"it seems to give {said}. The other amounts are taken to be in {own} too. If they are "
            f"not, set book.units.{unstated[0]}."
        )
    if any(scale not in (None, common) for scale in scales.values()):
        by_title = any(
            scales[r] != stated_scale(*at[r], titles=False) for r in at if not getattr(units, r)
        )
        (log.warn if by_title else log.say)(
            f"amounts are converted to {common}, from {said}. If that is wrong, set book.units."
        )
    warn_of_mixed_scales(at["exposure"][0])
    signs = {t.title(c): sign for t, c in at.values() if (sign := currency_in(t.headers[c]))}
    if len(set(signs.values())) > 1 and not inputs.book.exchange_rates:
        log.warn(
            f"it gives {' and '.join(f'{name} in {sign}' for name, sign in signs.items())}, which "
            "are added up as they are. Set book.exchange_rates."
        )
    return {role: ratio_of(scale or own, common) for role, scale in scales.items()}, common


def with_premiums(loans: LoanRows, log: ReadLog) -> LoanRows:
    """Make each hedge's margin its premium: its own whatever the sign, or else its `hedge_cost`."""
    if not (is_hedge := loans.marked("is_hedge")).any():
        return loans
    blank = np.full(len(is_hedge), np.nan)
    margin, quote = (loans.rates.get(name, blank) for name in ("margin", "hedge_cost"))
    if signed := np.count_nonzero(is_hedge & (margin < 0)):
        log.warn(f"a negative margin on {counted(signed, 'hedge')} is read as the premium paid.")
    premium = np.where(np.isnan(margin), quote, np.abs(margin))
    if unknown := np.count_nonzero(is_hedge & np.isnan(premium)):
        log.warn(
            f"the premium of {counted(unknown, 'hedge')} is not given, and is taken to be a loan's "
            "margin. Give it as the row's margin or hedge_cost."
        )
    if unknown == is_hedge.sum():
        return loans
    return replace(loans, rates={**loans.rates, "margin": np.where(is_hedge, premium, margin)})


def earnings(loans: LoanRows, margin: Floats, fee: float, log: ReadLog) -> dict[str, Floats]:
    """The margin on what is drawn plus the fee on the rest, and what else `Loans` keeps of that."""
    if "drawn_amount" not in loans.rates or (exposure := loans.exposure) is None:
        return {}
    is_lent, size = exposure > 0, np.where(exposure > 0, exposure, 1)
    drawn = np.where(is_lent, loans.rates["drawn_amount"] / size, 1)
    fees = fee * loans.rates["undrawn_amount"]
    earned = margin * drawn + is_lent * fees / size
    if slight := np.count_nonzero((earned > 1) | (~is_lent & (fees > 0))):
        log.warn(
            f"the commitment fee on {counted(slight, 'line')} is more than the exposure, and "
            "counts only up to that. Check the CCFs."
        )
    lines = {"drawn": drawn, "drawn_margin": margin, "undrawn": loans.rates["undrawn_amount"]}
    return {"margin": earned.clip(None, 1), **lines}
