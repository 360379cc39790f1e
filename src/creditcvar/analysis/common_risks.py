"""Measuring several trade lists in one pass over common out-of-sample scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from creditcvar.analysis.referee import NOISE, Referee
from creditcvar.core.arrays import Floats
from creditcvar.results.outcomes import Recommendation
from creditcvar.risk.assessment import Assessment
from creditcvar.risk.comparison import Comparison

_GROWN, _LARGE = 2, 0.5
"""A list concentrates in a name whose default costs so many times more than in the books that the
scenarios are fitted to, and more than this part of the list's CVaR before margins."""


def measured_together(
    referee: Referee, found: Recommendation, lists: Sequence[Floats]
) -> tuple[list[Assessment], list[float]]:
    """Measure lists that minimise CVaR, on the scenarios of the recommendation's own gain kept.

    A list gives way to today's book if that meets the policy and is not clearly worse. One that
    concentrates in a name, whose default those scenarios would seldom draw, gets its own as well.

    Parameters
    ----------
    referee : Referee
        The judge of the problem, which has no cap on CVaR.
    found : Recommendation
        The policy's own list, with today's book and the unrestricted optimum.
    lists : sequence of ndarray of shape (positions,)
        Each list's shares.

    Returns
    -------
    risks : list of Assessment
        Each list's VaR, CVaR, margin, expected losses and cost of trading.
    kept : list of float
        Each list's gain over the unrestricted gain. All are NaN if the recommendation's is.
    """
    if not lists:
        return [], []
    assert found.unrestricted is not None
    books = [found.current.shares, found.unrestricted.shares, *lists]
    common = referee.compare_gains(books, with_cvar=True)
    most = math.nan if math.isnan(found.gain_kept) else common.gain(0, 1)[0]
    model, positions = referee.problem.model, referee.problem.positions

    def at_default(shares: Floats) -> Floats:
        facilities = positions.facilities
        return facilities.entity_totals(positions.weights(shares) * facilities.default_loss)

    fitted_to = np.maximum(*map(at_default, books[:2]))
    risks, kept = [], []
    for row, shares in enumerate(lists, start=2):
        gain, error = common.gain(0, row)
        stays = referee.today_is_allowed and gain <= NOISE * error
        risk = found.current if stays else _risk(referee, common, row, shares)
        losses = at_default(shares)
        if ((losses > _GROWN * fitted_to) & (losses > _LARGE * (risk.cvar + risk.margin))).any():
            risk = referee.or_today(referee.charged(referee.holdout.measure(model, shares)))
            stays, gain = risk is found.current, found.current.cvar - risk.cvar
        risks.append(risk)
        kept.append((0.0 if stays else gain) / most)
    return risks, kept


def _risk(referee: Referee, common: Comparison, row: int, shares: Floats) -> Assessment:
    positions, (cvar, error) = referee.problem.positions, common.cvar(row)
    return Assessment(
        shares=shares,
        cvar=cvar,
        cvar_se=error,
        var=common.tail.measure(common.losses[row])[0] + common.certain[row],
        expected_loss=float(positions.expected_loss @ shares),
        migration_loss=float(np.sum(positions.migration_loss * shares)),
        cvar_from_migration=math.nan,
        margin=float(positions.margin @ shares),
        trade_cost=float(referee.problem.constraints.costs(shares).sum()),
        contributions=np.empty(0),
        exceedance=np.empty(0),
        tail_losses=np.empty(0),
    )
