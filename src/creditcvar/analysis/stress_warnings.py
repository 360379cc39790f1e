"""Doubts about a stress that show only beside the model: it helps, or cannot happen as given."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from creditcvar.config.study import Stress, Study
from creditcvar.core.errors import InputError
from creditcvar.core.labels import listing
from creditcvar.model.credit import CreditModel
from creditcvar.model.shocks import as_indices
from creditcvar.model.stress import AppliedStress, AppliedStresses, mean_losses
from creditcvar.portfolio.positions import Positions

_ROUNDING = 1e-9
_MISSED = 0.01
"""An index may end this many standard deviations from its shock, without a warning."""


def stress_warnings(
    study: Study, applied: AppliedStresses, models: Mapping[float, CreditModel]
) -> Iterator[str]:
    """Warn of a stress that helps today's book, or whose shocks cannot all happen at once.

    `models` have the most factors, by γ. Raises InputError for a loss that cannot be reached.
    """
    positions = applied.positions
    for stress, one in zip(study.stress, applied.stresses, strict=True):
        yield from (f"Stress {stress.name!r} {caution}" for caution in one.cautions)
        booms = (_boom(stress, one, model, gamma, positions) for gamma, model in models.items())
        yield from islice(filter(None, booms), 1)
        yield from _missed(one, next(iter(models.values())), study.most_factors)
    if study.reverse_stress and study.reverse_stress.losses:
        _refuse_impossible(study.reverse_stress.losses[-1], next(iter(models.values())), positions)


def _refuse_impossible(loss: float, model: CreditModel, positions: Positions) -> None:
    """Raise InputError if today's book cannot lose so much, even if no hedge pays."""
    facilities, weights = positions.facilities, positions.weights(positions.current)
    by_state = facilities.state_losses.copy()
    if model.has_random_lgd:
        by_state[:, 0] = 1 + facilities.certain_loss
    by_state[facilities.default_probability == 0, 0] = 0
    if loss > (most := (weights[:, None] * by_state).max(axis=1).clip(0).sum()) + _ROUNDING:
        raise InputError(
            f"reverse_stress.losses: the book cannot lose {loss:g} of itself. If every loan "
            f"defaults, it loses {most:.4g} at most. Losses are fractions: write 0.03 for 3%."
        )


def _missed(stress: AppliedStress, model: CreditModel, factors: int) -> Iterator[str]:
    """Warn of indices that held factors override, or that cannot all reach their shocks."""
    rows = as_indices(stress.rows[:, :factors])
    if len(rows) and not np.isnan(stress.held).all():
        yield (
            f"Stress {stress.name!r} holds factors at its factor_shocks, whatever the indices do. "
            "So its replay or shocks act only through the other factors, if at all. Drop one of "
            "the two."
        )
        return
    means = rows @ stress.on_factors(model).factor_means[:factors]
    is_missed = ((rows**2).sum(axis=1) > 1 - 1e-6) & (np.abs(means - stress.moves) > _MISSED)
    if is_missed.any():
        names = listing(
            [name for name, missed in zip(stress.indices, is_missed, strict=True) if missed]
        )
        yield (
            f"Stress {stress.name!r} cannot happen as it is given: the loadings tie {names} to its "
            "other shocks. The nearest moves that can happen are used. Shock fewer labels."
        )


def _boom(
    stress: Stress, applied: AppliedStress, model: CreditModel, gamma: float, positions: Positions
) -> str | None:
    """Words for a stress that does today's book no harm, or whose shocks alone help it."""
    today, opening = positions.current, f"Stress {stress.name!r} improves the book:"
    before = mean_losses(model, positions, today).sum()
    after = mean_losses(*applied.on(model, positions, today), today).sum()
    if not (helps := after < before - abs(before) * _ROUNDING):
        opening = f"Stress {stress.name!r} is made milder by its shocks:"
    loss = positions.event_losses(today)[:: model.states]
    usual = float(loss @ model.default_probability)
    shocked = float(loss @ applied.on_factors(model).default_frequency())
    if shocked < usual * (1 - _ROUNDING):
        fall = f"expected loss from {usual:.3%} to {shocked:.3%}"
        if stress.replay:
            return f"{opening} its indices rose, which lowers {fall}. Replay a worse span."
        if stress.shocks and max(x for one in stress.shocks.values() for x in one.values()) <= 0:
            return (
                f"{opening} its shocks lower {fall}, since the usual figure averages in the bad "
                "years. A bad year is a fall of 2 or more."
            )
        if stress.shocks:
            return f"{opening} its shocks lower {fall}. A fall is negative, such as -3."
        means = loss @ model.member_loadings() / (gamma * loss.sum())
        signs = "; ".join(
            f"its loadings on factor {k + 1} are {'negative' if means[k] < 0 else 'positive'} "
            f"(mean {means[k]:.2f}), so a bad year needs a "
            f"{'positive' if means[k] < 0 else 'negative'} shock, and this one is {shock:g}"
            for k, shock in stress.shocks_by_column.items()
        )
        return (
            f"{opening} at γ = {gamma:g} its factor_shocks lower {fall}. In this book, {signs}. "
            "Check the sign and size of each shock, or the sign of the loadings."
        )
    if abs(after - before) <= abs(before) * _ROUNDING:
        return (
            f"Stress {stress.name!r} leaves the mean loss as it is. Check whether the loans that "
            "it strikes are fully guaranteed or hedged, or have a PD of 0."
        )
    if not helps:
        return None
    fall = f"lowers the mean loss from {before:.3%} to {after:.3%}"
    if stress.pd_multiplier < 1:
        return (
            f"{opening} pd_multiplier {stress.pd_multiplier:g} {fall}. Use more than 1 for a bad "
            "year."
        )
    return f"{opening} it {fall}, as it does where protection pays more than the loans lose."
