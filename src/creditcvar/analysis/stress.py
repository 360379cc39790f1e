"""Measuring books under stress and in reverse, and breaking their losses down by label."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditcvar.config.study import LEAST_COMMON_SAMPLE, sample_size
from creditcvar.core.arrays import Floats
from creditcvar.core.case import HoldoutSettings
from creditcvar.core.keys import NAME_COLUMNS, PARENT
from creditcvar.core.labels import fold
from creditcvar.model.credit import CreditModel
from creditcvar.model.market import Loadings
from creditcvar.model.shocks import as_indices
from creditcvar.model.stress import AppliedStress, AppliedStresses, mean_losses
from creditcvar.portfolio.book import Dependence
from creditcvar.portfolio.facilities import Facilities
from creditcvar.results.outcomes import Breakdown, ReverseStressed, ReverseStresses, Stresses
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.holdout import Holdout
from creditcvar.risk.reverse import bad_years
from creditcvar.simulation.block import Stream

Losses = tuple[Facilities, Floats]
"""Some facilities, and the mean loss on each as a fraction of the book."""
_MOST_NAMES = 10


class _Row(NamedTuple):
    column: str
    label: str
    shock: float
    mean_loss: float = 0.0
    usual_loss: float = 0.0


@dataclass(frozen=True)
class Drivers:
    """One model, with the labels that its factors stand for."""

    model: CreditModel
    loadings: Loadings | None
    dependence: Dependence

    def columns(self, facilities: Facilities) -> list[str]:
        """The columns to break a loss down by: those that drive defaults, and then the names."""
        shared = [column for column, rho in self.dependence.shared_shocks.items() if rho]
        names = PARENT if facilities.has_parents else "obligor"
        return list(dict.fromkeys(["sector", *self.dependence.mix, *shared, names]))

    def breakdown(
        self,
        factor_means: Floats,
        losses: Losses,
        usual: Losses | None = None,
        given: Mapping[str, float] | None = None,
        failed: Collection[int] = (),
    ) -> Breakdown:
        """Add up some facilities' `losses` and `usual` losses by label, beside each label's shock.

        `given` has the indices whose shocks are known. Of the names, those that lose most are kept,
        and those of the entities that `failed`.
        """
        market, given = len(factor_means) - len(self.model.shared_shocks), given or {}
        indices = self._index_means(factor_means[:market])
        indices |= {fold(name): shock for name, shock in given.items()}
        shared = dict(zip(self.model.shared_shocks, factor_means[market:].tolist(), strict=True))
        indexed = list(self.dependence.mix or ["sector"]) if indices else []
        rows, shown = list[_Row](), set[str]()
        for column in self.columns(losses[0]):
            sums = _by_label(column, losses, usual or losses, failed)
            held = {
                n.removeprefix(f"{column}: "): x
                for n, x in shared.items()
                if n.startswith(f"{column}: ")
            }
            if column in indexed:
                rows += [_Row(column, n, indices.get(fold(n), np.nan), *x) for n, x in sums.items()]
                shown.update(map(fold, losses[0].column(column).names))
            if held or column not in indexed:
                # A parent that borrows nothing may be alone in having a label.
                if column not in NAME_COLUMNS:
                    sums |= {name: (0.0, 0.0) for name in held if name not in sums}
                title = f"{column} (shared shock)" if column in indexed else column
                rows += [_Row(title, n, held.get(n, np.nan), *x) for n, x in sums.items()]
        is_replay = self.loadings is not None and len(given) == len(self.loadings.sectors)
        for name in dict.fromkeys([*self.dependence.weights, *(() if is_replay else given)]):
            if indices and fold(name) not in shown:
                rows.append(_Row("index", name, indices[fold(name)]))
        columns, names, *figures = zip(*rows, strict=True)
        return Breakdown(columns, names, *map(np.array, figures))

    def _index_means(self, market: Floats) -> dict[str, float]:
        """Each index's mean given that of the market factors, by its folded name."""
        if self.loadings is None or not len(market):
            return {}
        means = as_indices(self.loadings.values[:, : len(market)]) @ market
        return dict(zip(map(fold, self.loadings.sectors), means.tolist(), strict=True))


def _by_label(
    column: str, losses: Losses, usual: Losses, failed: Collection[int]
) -> dict[str, tuple[float, float]]:
    """Each label's loss and usual loss, largest first."""
    labels = (facilities := losses[0]).column(column)
    now, before = (
        np.bincount(one.column(column).code, values, len(labels.names))
        for one, values in (losses, usual)
    )
    kept = np.unique(labels.code)
    kept = kept[np.argsort(-np.nan_to_num(now[kept]).round(14), kind="stable")]
    if column in NAME_COLUMNS:
        fails = np.isin(kept, labels.code[np.isin(facilities.entity, list(failed))])
        kept = kept[(np.arange(len(kept)) < _MOST_NAMES) | fails]
    return {labels.names[k]: (now[k], before[k]) for k in kept.tolist()}


def stress_book(
    drivers: Drivers,
    settings: HoldoutSettings,
    applied: AppliedStresses,
    names: Collection[str],
    given: Assessment | None = None,
) -> Stresses:
    """Measure today's book, or else a `given` allocation, under the stresses of these names.

    Either is filed as the book `current`, until it is put beside another.
    """
    model, positions = drivers.model, applied.positions
    shares, paid = (given.shares, given.trade_cost) if given else (positions.current, 0.0)
    usual = positions.facilities, mean_losses(model, positions, shares)

    def measured(stress: AppliedStress) -> tuple[Assessment, Breakdown]:
        stressed, own = stress.on(model, positions, shares)
        risk = Holdout(own, settings).measure(stressed, shares, Stream.STRESS)
        return risk.charged(own, np.array([paid])), drivers.breakdown(
            stressed.factor_means,
            (own.facilities, mean_losses(stressed, own, shares)),
            usual,
            dict(zip(stress.indices, stress.moves.tolist(), strict=True)),
            stress.failures(positions, shares).tolist(),
        )

    found = {stress.name: measured(stress) for stress in applied.stresses if stress.name in names}
    return Stresses(
        {name: {"current": risk} for name, (risk, _) in found.items()},
        {name: {"current": by_label} for name, (_, by_label) in found.items()},
    )


def stress_beside(
    today: Stresses,
    drivers: Drivers,
    settings: HoldoutSettings,
    applied: AppliedStresses,
    given: Assessment,
) -> Stresses:
    """Put another allocation beside today's book, under the stresses that `today` has."""
    if np.array_equal(given.shares, applied.positions.current):
        return today.beside(today)
    return today.beside(stress_book(drivers, settings, applied, today.outcomes, given))


def reverse_stresses(
    drivers: Drivers, holdout: Holdout, today: Assessment, losses: Iterable[float]
) -> ReverseStresses:
    """Describe the years in which today's book reaches its VaR, and each of the given losses."""
    columns, found = drivers.columns(holdout.positions.facilities), []
    least = max(holdout.settings.scenarios, LEAST_COMMON_SAMPLE)
    holdout = holdout.changed(scenarios=sample_size(least, drivers.model.expected_events))
    for index, loss in enumerate([today.var + today.margin, *losses]):
        years = bad_years(holdout, drivers.model, today, loss, columns)
        by_label = drivers.breakdown(years.factor_means, (years.facilities, years.losses))
        figures = years.probability, years.probability_se, float(years.losses.sum())
        found.append(ReverseStressed(loss, not index, *figures, by_label))
    return ReverseStresses(tuple(found))
