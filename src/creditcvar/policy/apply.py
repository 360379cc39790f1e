"""Applying a policy to a book."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.errors import InfeasibleError, InputError, suggest
from creditcvar.core.labels import fold
from creditcvar.policy.conflicts import explain_conflict, is_feasible
from creditcvar.policy.constraints import Constraint, Constraints, Frictions, Kind, Side
from creditcvar.policy.forms import BUILT_IN_COLUMNS, Policy, Range, Share
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.positions import MOST_POSITIONS, Positions, positions_of


def apply_policy(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """Raises InfeasibleError, naming the limits that conflict, if nothing meets the policy."""
    constraints = _constraints(policy, book, positions)
    if is_feasible(constraints, len(positions)):
        return constraints
    message = explain_conflict(constraints, len(positions))
    if positions.level == "group" and len(book.obligors) <= MOST_POSITIONS:
        by_name = positions_of(book, "obligor")
        if is_feasible(_constraints(policy, book, by_name), len(by_name)):
            raise InfeasibleError(
                f"Policy {policy.name!r} is impossible at book.level group, where a group's mix of "
                f"obligors is fixed. {message} Or set book.level: obligor, at which it can be met."
            )
    raise InfeasibleError(f"Policy {policy.name!r} is impossible. {message}")


def _constraints(policy: Policy, book: Book, positions: Positions) -> Constraints:
    """Goals come first and structural limits last: a conflict is put down to its first member."""
    items = []

    def add(
        key: str, kind: Kind, bound: float | None, rows: Any, selections: Sequence[str]
    ) -> None:
        if bound is not None:
            side: Side = "min" if key.startswith("min") or key.endswith(".min") else "max"
            coefficients = np.atleast_2d(rows).astype(float)
            items.append(Constraint(key, kind, side, float(bound), tuple(selections), coefficients))

    whole, each = ["whole book"], ["every position"]
    add("max_trades", "count", policy.max_trades, positions.current, whole)
    if policy.min_trade is not None:
        if positions.exposure is None:
            raise InputError(
                f"Policy {policy.name!r}: min_trade is in money, but the book has no exposures."
            )
        money = np.full(len(positions), positions.exposure)
        add("min_trade", "size", policy.min_trade, [positions.current, money], ["every trade"])
    if policy.max_rwa is not None:
        if positions.risk_weight is None:
            raise InputError(
                f"Policy {policy.name!r}: max_rwa needs risk weights. Set capital.approach to irb "
                "or standardised, or book.columns.risk_weight (in Python, through load_book)."
            )
        add("max_rwa", "rows", policy.max_rwa, positions.mean(positions.risk_weight), whole)
    add("min_margin", "rows", policy.min_margin, positions.margin, whole)
    add("max_expected_loss", "rows", policy.max_expected_loss, positions.expected_loss, whole)
    for index, share in enumerate(policy.shares):
        key, name = f"shares[{index}]", [share.name or _description(share)]
        part = positions.mean(selected_part(share, book, f"Policy {policy.name!r}, {key}.where"))
        add(f"{key}.min", "rows", share.min, part, name)
        add(f"{key}.max", "rows", share.max, part, name)
    add("max_turnover", "turnover", policy.max_turnover, positions.current, whole)
    by_sector = np.array(positions.labels["sector"]) == np.array(book.sectors)[:, None]
    add("max_sector_share", "rows", policy.max_sector_share, by_sector, book.sectors)
    largest = np.zeros(len(positions))
    np.maximum.at(largest, positions.of_obligor, positions.within)
    add("max_obligor_share", "bounds", policy.max_obligor_share, 1 / largest, ["every obligor"])
    least, most = policy.position_range
    add("position_range.min", "bounds", least or None, positions.current, each)
    add("position_range.max", "bounds", None if most == np.inf else most, positions.current, each)
    for index, limit in enumerate(policy.ranges):
        key, name = f"ranges[{index}]", [limit.name or _description(limit)]
        part = positions.mean(selected_part(limit, book, f"Policy {policy.name!r}, {key}.where"))
        today = np.where(part > 0, positions.current, np.nan)
        add(f"{key}.min", "bounds", limit.min, today, name)
        add(f"{key}.max", "bounds", limit.max, today, name)
    return Constraints(
        policy.name, policy.max_cvar, tuple(items), _frictions(policy, book, positions)
    )


def _frictions(policy: Policy, book: Book, positions: Positions) -> Frictions | None:
    """A loan's own cost holds, and the policy's is for the rest."""
    costs = []
    for side in ("buy", "sell"):
        usual, own = (
            float(policy.trade_cost.get(side, 0)),
            getattr(book.loans, f"{side}_cost", None),
        )
        if book.loans is None or own is None:
            costs.append(np.full(len(positions), usual))
        else:
            costs.append(positions.mean(book.loans.mean(np.nan_to_num(own, nan=usual))))
    return Frictions(positions.current, *costs) if np.any(costs) else None


def listed(labels: Sequence[str] | str) -> list[str]:
    return [str(label) for label in ([labels] if np.isscalar(labels) else labels)]


def _description(share: Share | Range) -> str:
    parts = []
    for column, wanted in share.where.items():
        labels = listed(wanted)
        rest = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
        parts.append(f"{column} {', '.join(labels[:6])}{rest}")
    return "; ".join(parts)


def selected_part(share: Share | Range, book: Book, place: str) -> Floats:
    """The part of each obligor's lending that the selection covers."""
    count = len(book.obligors)
    own = {
        "sector": (book.sectors, book.sector),
        "rating": (book.ratings, book.rating),
        "obligor": (book.obligors, np.arange(count)),
    }
    part = np.ones(count)
    for column in share.where.keys() & own.keys():
        labels, codes = own[column]
        part *= _matching(share.where[column], labels, f"{place}.{column}")[codes]

    if further := [column for column in share.where if column not in BUILT_IN_COLUMNS]:
        if missing := [column for column in further if column not in book.attributes]:
            raise InputError(f"{place}: load the book with attributes={missing!r}.")
        chosen = np.ones(len(book.attributes[further[0]].obligor), bool)
        for column in further:
            attribute = book.attributes[column]
            matching = _matching(share.where[column], attribute.labels, f"{place}.{column}")
            chosen &= matching[attribute.label]
        part *= np.bincount(attribute.obligor, attribute.fraction * chosen, count)
    return part


def _matching(wanted: Sequence[str] | str, labels: Sequence[str], place: str) -> Flags:
    index = {fold(label): code for code, label in enumerate(labels)}
    matching = np.zeros(len(labels), bool)
    for label in listed(wanted):
        if fold(label) not in index:
            raise InputError(f"{place}: the book has no {label!r}. {suggest(label, labels)}")
        matching[index[fold(label)]] = True
    return matching
