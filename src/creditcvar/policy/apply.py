"""Applying a policy to a book's positions, and warning where it will surprise."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from creditcvar.core.errors import InfeasibleError, InputError, NothingFoundError
from creditcvar.core.keys import PARENT
from creditcvar.core.labels import counted, listing
from creditcvar.policy.conflicts import explain_conflict, feasibility, is_feasible
from creditcvar.policy.constraints import Constraint, Constraints, Frictions, SparseRows, Structure
from creditcvar.policy.policy import MaxRwa, Policy, limits_of
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.facilities import Role
from creditcvar.portfolio.positions import (
    MOST_POSITIONS,
    Positions,
    positions_of,
    refuse_too_many_to_decide,
)

_ROUNDING = 1e-9
_FEW_LABELS = 50
"""A cap on more labels than this keeps its rows sparse."""


def apply_policy(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """The policy's constraints. If nothing meets them, InfeasibleError names those in conflict."""
    refuse_too_many_to_decide(positions)
    constraints = _constraints(policy, positions)
    if found := feasibility(constraints, len(positions)):
        return constraints
    if constraints.structure and constraints.structure.held.any():  # hedged loans must be sold
        unheeded = _constraints(policy, positions, counts_on_hedges=False)
        if is_feasible(unheeded, len(positions)):
            return unheeded
    if found is None:
        raise NothingFoundError(
            f"Policy {policy.name!r}: today's book breaches a limit, and no list of trades was "
            "found that mends it within max_trades and min_trade. The search is not exhaustive, "
            "so one may exist. Relax one of these."
        )
    message = explain_conflict(constraints, len(positions))
    if positions.level == "group" and len(book.obligors) <= MOST_POSITIONS:
        by_name = positions_of(book, "obligor")
        if is_feasible(_constraints(policy, by_name), len(by_name)):
            raise InfeasibleError(
                f"Policy {policy.name!r} is impossible at book.level group, where a group's mix of "
                f"obligors is fixed. {message} Or set book.level: obligor, at which it can be met."
            )
    raise InfeasibleError(f"Policy {policy.name!r} is impossible. {message}")


def _constraints(
    policy: Policy, positions: Positions, *, counts_on_hedges: bool = True
) -> Constraints:
    items = []
    for limit in (limit for limit in limits_of(policy) if limit.kind != "cvar"):
        try:
            covered, rows = limit.rows(positions)
        except InputError as error:
            separator = "," if limit.selection else ":"
            raise InputError(f"Policy {policy.name!r}{separator} {error}") from None
        kind, many = "rows" if sparse.issparse(rows) else limit.kind, None
        if sparse.issparse(rows):
            many = SparseRows.of(rows) if len(covered) > _FEW_LABELS else None
            rows = rows[: 0 if many else None].toarray()
        rows = np.atleast_2d(rows).astype(float)
        if isinstance(limit, MaxRwa) and not counts_on_hedges:
            rows[:, positions.role == Role.HELD] = 0
        items.append(Constraint(limit.name, kind, limit.side, limit.bound, (*covered,), rows, many))
    frictions, structure = (
        _frictions(policy, positions),
        _structure(policy, positions, counts_on_hedges),
    )
    return Constraints(policy.name, policy.max_cvar, tuple(items), frictions, structure)


def _structure(policy: Policy, positions: Positions, counts_on_hedges: bool) -> Structure | None:
    """Hold what is not decided, and keep new protection within what is lent and not yet covered.

    That last rule is not convex, nor is the capital that a hedge frees. Both become so if a hedged
    loan is not sold below its hedge, which is therefore required wherever either applies. Without
    `counts_on_hedges`, such loans may be sold, but get no new protection and free no capital.
    """
    role, today = positions.role, positions.current
    if policy.hedging and not positions.is_offered.any():
        raise InputError(
            f"Policy {policy.name!r}: hedging needs the premiums for protection. Set "
            "book.columns.hedge_cost (in Python, through load_book)."
        )
    if policy.size is None and not role.any():
        return None
    lent, held = positions.obligor_shares(today)
    offered, protected = np.flatnonzero(positions.is_offered), positions.protected
    is_open = (held == 0) | ((held < lent) & counts_on_hedges)
    is_open = is_open[protected] & (policy.hedging is not None)
    lower, upper = today * (role == Role.HELD), np.where(role == Role.LENT, np.inf, today)
    upper[offered[is_open]] = np.inf

    is_bound = (held > 0) & (lent > 0) & (policy.max_rwa is not None and counts_on_hedges)
    is_bound[protected[is_open]] = True
    claims = positions.by_label("obligor")
    bought = sparse.csr_array((np.ones(len(offered)), (protected, offered)), shape=claims.shape)
    cover = SparseRows.of((bought - claims)[is_bound])
    kept = np.minimum(held, lent)[is_bound]
    return Structure(positions.lends, policy.size is not None, lower, upper, cover, kept)


def _frictions(policy: Policy, positions: Positions) -> Frictions | None:
    """The costs of trading loans. A facility's own cost holds, and the policy's is for the rest.

    On top of that, a sale realises any discount to par, and a purchase pays any premium.
    """
    costs, facilities = [], positions.facilities
    for side, own, sign in (("buy", facilities.buy_cost, -1), ("sell", facilities.sell_cost, 1)):
        usual = float(policy.trade_cost.get(side, 0))
        cost = usual if own is None else positions.mean(np.nan_to_num(own, nan=usual))
        if facilities.discount is not None:
            cost = cost + positions.mean(np.nan_to_num(sign * facilities.discount).clip(0))
        costs.append(np.abs(cost * positions.lends))
    return Frictions(positions.current, *costs) if np.any(costs) else None


def policy_warnings(policy: Policy, positions: Positions) -> list[str]:
    """Say where a policy will do something other than it seems to say."""
    found = [*_split_shares(policy, positions), *_closed_names(policy, positions)]
    found += [*_split_ranges(policy, positions), *_diluted_margins(policy, positions)]
    found += _kept_hedges(policy, positions)
    settings = [
        *policy.position_range,
        policy.ranges,
        policy.max_trades,
        *policy.trade_cost.values(),
    ]
    if positions.exposure is None and (policy.max_turnover is not None or any(settings)):
        found.append(
            "it limits moves, but the book has no exposures, so today's book is equal lending to "
            "every obligor."
        )
    if PARENT in policy.max_share_by and not positions.facilities.has_parents:
        found.append(
            "max_share_by.parent takes each obligor as its own parent, since the study names no "
            "parents. Set book.columns.parent."
        )
    return [f"Policy {policy.name!r}: {warning}" for warning in found]


def _split_shares(policy: Policy, positions: Positions) -> Iterator[str]:
    """A position's mix is fixed, so a limit on a part of it moves the rest too."""
    facilities, obligors = positions.facilities, positions.merged
    for index, share in enumerate(policy.shares):
        place = f"Policy {policy.name!r}, shares[{index}].where"
        part = positions.mean(
            chosen := 1.0 * facilities.selected(share.where, place) * facilities.is_lent
        )
        split = (part > _ROUNDING) & (part < 1 - _ROUNDING)
        today, most = part @ positions.current, 1.0 if share.max is None else share.max
        is_breached = not (share.min or 0) <= today <= most
        if not split.any() or not (is_breached or "obligor" in share.where):
            continue
        effect = "max 0 empties" if most == 0 else "this limit can only move"
        if positions.level == "facility":
            yield (
                f"shares[{index}] selects only a part of {counted(split.sum(), 'loan')}, such as "
                f"what is guaranteed, so {effect} the whole of each."
            )
        elif positions.level == "obligor":
            yield (
                f"shares[{index}] selects only some loans of {counted(split.sum(), 'obligor')}. An "
                f"obligor's mix of loans is fixed, so {effect} all of their loans."
            )
        else:
            others = split[obligors.of_facility] & (positions.merged_means(chosen) < 1 - _ROUNDING)
            yield (
                f"shares[{index}] selects only a part of {counted(split.sum(), 'group')}. At "
                f"book.level group a group's mix is fixed, so {effect} the whole group, including "
                f"{listing(obligors.facilities.labels['obligor'].of(others), 3)}. To decide name "
                "by name, set book.level: obligor."
            )


def _split_ranges(policy: Policy, positions: Positions) -> Iterator[str]:
    for index, limit in enumerate(policy.ranges):
        loans = positions.facilities.by_borrower()
        part = positions.mean(1.0 * loans.selected(limit.where, f"ranges[{index}]"))
        if split := int(np.count_nonzero((part > 0) & (part < 1 - _ROUNDING))):
            yield (
                f"ranges[{index}] selects only a part of {counted(split, positions.level)}. A "
                "position's mix is fixed, so the range holds for the whole of each."
            )


def _diluted_margins(policy: Policy, positions: Positions) -> Iterator[str]:
    loans, bound = positions.facilities.by_borrower(), policy.max_margin_ratio
    if bound is None or loans.margin_ratio is None:
        return
    may_grow = (positions.mean(loans.margin_ratio) <= bound)[positions.of_facility]
    if (missed := may_grow & (loans.margin_ratio > bound) & (loans.amount > 0)).any():
        names = list(dict.fromkeys(loans.labels["obligor"].of(missed)))
        yield (
            f"max_margin_ratio holds for each {positions.level}'s mean, so loans that pay more may "
            f"still grow with theirs: those to {listing(names, 3)}. Set book.level: facility to "
            "stop them."
        )


def _kept_hedges(policy: Policy, positions: Positions) -> Iterator[str]:
    if not (positions.role == Role.HELD).any() or not (
        policy.hedging or policy.max_rwa is not None
    ):
        return
    lent, held = positions.obligor_shares(positions.current)
    is_kept = (held > 0) & (lent > 0) & (policy.max_rwa is not None)
    if policy.hedging:
        is_kept[positions.protected] |= ((held > 0) & (held < lent))[positions.protected]
    if names := [positions.facilities.labels["obligor"].names[j] for j in np.flatnonzero(is_kept)]:
        yield (
            f"the loans to {listing(names, 3)} are not sold below the protection held on them. If "
            "the limits force that, they get no new protection and free no capital under max_rwa."
        )


def _closed_names(policy: Policy, positions: Positions) -> Iterator[str]:
    """Warn of obligors without exposure that can get none."""
    loans = positions.facilities.by_borrower()
    is_borrower = loans.obligor_totals(1.0 * (loans.role == Role.LENT)) > 0
    if policy.position_range[1] not in (None, np.inf):
        closed = loans.obligor_totals(loans.amount.clip(0)) == 0
        cause = "position_range.max is a multiple of today's lending"
        remedy = "use max_obligor_share in its place, at book.level: obligor"
    else:
        closed, cause = (
            loans.obligor_totals(positions.composition.clip(0)) == 0,
            "at book.level group a group's mix is fixed",
        )
        remedy = "set book.level: obligor"
    if (closed := closed & is_borrower).any():
        names = [loans.labels["obligor"].names[j] for j in np.flatnonzero(closed)]
        yield (
            f"lending to {counted(closed.sum(), 'obligor')} with no exposure "
            f"({listing(names, 3)}) is fixed at 0, "
            f"since {cause}. To open them to new lending, {remedy}."
        )
