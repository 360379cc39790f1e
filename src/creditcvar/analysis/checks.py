"""What can be told of a study before any scenario is drawn."""

from collections.abc import Iterator

import numpy as np

from creditcvar.config.study import Stress, Study
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, listing
from creditcvar.model.credit import CreditModel
from creditcvar.model.lgd import lgd_warnings
from creditcvar.model.market import Loadings
from creditcvar.policy.apply import selected_part
from creditcvar.policy.forms import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import Obligors
from creditcvar.portfolio.positions import Positions

MOST_DEFAULTS = 10**10
"""In one set of scenarios, as expected under plain sampling."""
_ROUNDING = 1e-9


def model_warnings(
    study: Study, book: Book, loadings: Loadings | None, positions: Positions
) -> list[str]:
    """Raises InputError if the study's models cannot be run on this book."""
    refuse_too_many_defaults(book, study.grid.scenarios[-1])
    obligors, gammas = Obligors.of(book), [gamma for m, gamma in study.grid.models() if m] or [0.0]
    ends = {
        gamma: obligors.model(loadings, study.model_choice(study.most_factors, gamma))
        for gamma in (max(gammas), min(gammas))
    }
    warnings = lgd_warnings(book.lgd, study.model.lgd_std)
    for stress in study.stress:
        booms = (_boom(stress, model, gamma, positions) for gamma, model in ends.items())
        warnings += [boom for boom in booms if boom][:1]
    return warnings


def refuse_too_many_defaults(book: Book, scenarios: int) -> None:
    expected = Obligors.of(book).model(None, ModelChoice()).expected_events
    events = "defaults" if book.migration is None else "defaults and moves"
    if expected * scenarios > MOST_DEFAULTS:
        raise InputError(
            f"grid.scenarios: {scenarios:,} scenarios of {expected:,.0f} {events} each are past "
            f"the limit of {MOST_DEFAULTS:,}. Use at most "
            f"{int(MOST_DEFAULTS / expected):,} scenarios."
        )


def _boom(stress: Stress, model: CreditModel, gamma: float, positions: Positions) -> str | None:
    """Words for a stress that helps today's book, as a whole or through its shocks alone."""
    loss = positions.loss_at_default(positions.current)
    usual, shocks = float(loss @ model.default_probability), stress.shocks_by_column
    stressed, shocked = (
        float(loss @ model.stressed(shocks, multiplier).default_frequency())
        for multiplier in (stress.pd_multiplier, 1.0)
    )
    if shocked < usual * (1 - _ROUNDING):
        means = loss @ model.loadings[model.sector] / (gamma * loss.sum())
        signs = "; ".join(
            f"its loadings on factor {k + 1} are {'negative' if means[k] < 0 else 'positive'} "
            f"(mean {means[k]:.2f}), so a bad year needs a "
            f"{'positive' if means[k] < 0 else 'negative'} shock, and this one is {shock:g}"
            for k, shock in shocks.items()
        )
        return (
            f"Stress {stress.name!r} improves the book: at γ = {gamma:g} its factor_shocks lower "
            f"expected loss from {usual:.3%} to {shocked:.3%}. In this book, {signs}. Check the "
            "sign and size of each shock, or the sign of the loadings."
        )
    if stressed < usual * (1 - _ROUNDING):
        return (
            f"Stress {stress.name!r} improves the book: pd_multiplier {stress.pd_multiplier:g} "
            f"lowers expected loss from {usual:.3%} to {stressed:.3%}. Use more than 1 for a bad "
            "year."
        )
    return None


def policy_warnings(policy: Policy, book: Book, positions: Positions) -> list[str]:
    """Where a policy will do something other than it seems to say."""
    found = [*_split_positions(policy, book, positions), *_closed_names(policy, book, positions)]
    found += _split_ranges(policy, book, positions)
    moves = any(
        [*policy.position_range, policy.ranges, policy.max_trades, *policy.trade_cost.values()]
    )
    if book.exposure is None and (policy.max_turnover is not None or moves):
        found.append(
            "it limits moves, but the book has no exposures, so today's book is equal lending to "
            "every obligor."
        )
    return [f"Policy {policy.name!r}: {warning}" for warning in found]


def _split_positions(policy: Policy, book: Book, positions: Positions) -> Iterator[str]:
    """A position's mix is fixed, so a limit on a part of it moves the rest too."""
    for index, share in enumerate(policy.shares):
        of_obligor = selected_part(share, book, f"Policy {policy.name!r}, shares[{index}].where")
        part = positions.mean(of_obligor)
        split = (part > _ROUNDING) & (part < 1 - _ROUNDING)
        today, most = part @ positions.current, 1.0 if share.max is None else share.max
        moves = not (share.min or 0) <= today <= most
        if not split.any() or not (moves or "obligor" in share.where):
            continue
        effect = "max 0 empties" if most == 0 else "this limit can only move"
        if positions.level == "obligor":
            yield (
                f"shares[{index}] selects only some loans of {counted(split.sum(), 'obligor')}. An "
                f"obligor's mix of loans is fixed, so {effect} all of their loans."
            )
        else:
            others = np.flatnonzero(split[positions.of_obligor] & (of_obligor < 1 - _ROUNDING))
            yield (
                f"shares[{index}] selects only a part of {counted(split.sum(), 'group')}. At "
                f"book.level group a group's mix is fixed, so {effect} the whole group, including "
                f"{listing([book.obligors[j] for j in others], 3)}. To decide name by name, set "
                "book.level: obligor."
            )


def _split_ranges(policy: Policy, book: Book, positions: Positions) -> Iterator[str]:
    for index, limit in enumerate(policy.ranges):
        part = positions.mean(selected_part(limit, book, f"ranges[{index}].where"))
        if split := int(np.count_nonzero((part > 0) & (part < 1 - _ROUNDING))):
            yield (
                f"ranges[{index}] selects only a part of {counted(split, positions.level)}. A "
                "position's mix is fixed, so the range holds for the whole of each."
            )


def _closed_names(policy: Policy, book: Book, positions: Positions) -> Iterator[str]:
    """Obligors without exposure that can get none."""
    idle = np.zeros(len(book.obligors), bool) if book.exposure is None else book.exposure == 0
    if policy.position_range[1] is not None and np.isfinite(policy.position_range[1]):
        closed, cause = idle, "position_range.max is a multiple of today's lending"
        remedy = "use max_obligor_share in its place, at book.level: obligor"
    else:
        closed, cause = positions.within == 0, "at book.level group a group's mix is fixed"
        remedy = "set book.level: obligor"
    if closed.any():
        yield (
            f"lending to {counted(closed.sum(), 'obligor')} with no exposure "
            f"({listing([book.obligors[j] for j in np.flatnonzero(closed)], 3)}) is fixed at 0, "
            f"since {cause}. To open them to new lending, {remedy}."
        )
