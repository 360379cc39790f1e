"""Applying a policy to a book's positions, and warning where it will surprise."""

from collections.abc import Iterator

import numpy as np

from creditcvar.core.errors import InfeasibleError, InputError, NothingFoundError
from creditcvar.core.labels import counted, listing
from creditcvar.policy.conflicts import explain_conflict, feasibility, is_feasible
from creditcvar.policy.constraints import Constraint, Constraints, Frictions
from creditcvar.policy.policy import Policy, limits_of
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.positions import MOST_POSITIONS, Positions, positions_of

_ROUNDING = 1e-9


def apply_policy(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """The policy's constraints. If nothing meets them, InfeasibleError names those in conflict."""
    constraints = _constraints(policy, positions)
    if found := feasibility(constraints, len(positions)):
        return constraints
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


def _constraints(policy: Policy, positions: Positions) -> Constraints:
    items = []
    for limit in (limit for limit in limits_of(policy) if limit.kind != "cvar"):
        try:
            covered, rows = limit.rows(positions)
        except InputError as error:
            separator = "," if limit.selection else ":"
            raise InputError(f"Policy {policy.name!r}{separator} {error}") from None
        rows = np.atleast_2d(rows).astype(float)
        items.append(Constraint(limit.name, limit.kind, limit.side, limit.bound, (*covered,), rows))
    return Constraints(policy.name, policy.max_cvar, tuple(items), _frictions(policy, positions))


def _frictions(policy: Policy, positions: Positions) -> Frictions | None:
    """The costs of trading. A facility's own cost holds, and the policy's is for the rest."""
    costs, facilities = [], positions.facilities
    for side, own in (("buy", facilities.buy_cost), ("sell", facilities.sell_cost)):
        usual = float(policy.trade_cost.get(side, 0))
        everywhere = np.full(len(positions), usual)
        costs.append(everywhere if own is None else positions.mean(np.nan_to_num(own, nan=usual)))
    return Frictions(positions.current, *costs) if np.any(costs) else None


def policy_warnings(policy: Policy, positions: Positions) -> list[str]:
    """Say where a policy will do something other than it seems to say."""
    found = [*_split_shares(policy, positions), *_closed_names(policy, positions)]
    found += _split_ranges(policy, positions)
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
    return [f"Policy {policy.name!r}: {warning}" for warning in found]


def _split_shares(policy: Policy, positions: Positions) -> Iterator[str]:
    """A position's mix is fixed, so a limit on a part of it moves the rest too."""
    facilities, obligors = positions.facilities, positions.by_obligor
    for index, share in enumerate(policy.shares):
        place = f"Policy {policy.name!r}, shares[{index}].where"
        part = positions.mean(chosen := 1.0 * facilities.selected(share.where, place))
        split = (part > _ROUNDING) & (part < 1 - _ROUNDING)
        today, most = part @ positions.current, 1.0 if share.max is None else share.max
        is_breached = not (share.min or 0) <= today <= most
        if not split.any() or not (is_breached or "obligor" in share.where):
            continue
        effect = "max 0 empties" if most == 0 else "this limit can only move"
        if positions.level == "obligor":
            yield (
                f"shares[{index}] selects only some loans of {counted(split.sum(), 'obligor')}. An "
                f"obligor's mix of loans is fixed, so {effect} all of their loans."
            )
        else:
            others = split[obligors.of_facility] & (
                facilities.obligor_means(chosen) < 1 - _ROUNDING
            )
            yield (
                f"shares[{index}] selects only a part of {counted(split.sum(), 'group')}. At "
                f"book.level group a group's mix is fixed, so {effect} the whole group, including "
                f"{listing(obligors.facilities.labels['obligor'].of(others), 3)}. To decide name "
                "by name, set book.level: obligor."
            )


def _split_ranges(policy: Policy, positions: Positions) -> Iterator[str]:
    for index, limit in enumerate(policy.ranges):
        part = positions.mean(1.0 * positions.facilities.selected(limit.where, f"ranges[{index}]"))
        if split := int(np.count_nonzero((part > 0) & (part < 1 - _ROUNDING))):
            yield (
                f"ranges[{index}] selects only a part of {counted(split, positions.level)}. A "
                "position's mix is fixed, so the range holds for the whole of each."
            )


def _closed_names(policy: Policy, positions: Positions) -> Iterator[str]:
    """Warn of obligors without exposure that can get none."""
    obligors = positions.by_obligor
    if policy.position_range[1] not in (None, np.inf):
        closed = obligors.facilities.amount == 0
        cause = "position_range.max is a multiple of today's lending"
        remedy = "use max_obligor_share in its place, at book.level: obligor"
    else:
        closed, cause = obligors.composition == 0, "at book.level group a group's mix is fixed"
        remedy = "set book.level: obligor"
    if closed.any():
        yield (
            f"lending to {counted(closed.sum(), 'obligor')} with no exposure "
            f"({listing(obligors.facilities.labels['obligor'].of(closed), 3)}) is fixed at 0, "
            f"since {cause}. To open them to new lending, {remedy}."
        )
