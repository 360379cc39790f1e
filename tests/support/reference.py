"""Answers that share no code with the package: a sorted-tail CVaR, and the primal LP in HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def sorted_cvar(losses, confidence, probabilities=None):
    """Fill the tail from the worst scenario down."""
    losses = np.asarray(losses, float)
    mass = np.full(len(losses), 1 / len(losses)) if probabilities is None else probabilities
    order = np.argsort(-losses)
    filled = np.minimum(np.cumsum(mass[order]), 1 - confidence)
    return float(np.diff(filled, prepend=0) @ losses[order] / (1 - confidence))


def primal_optimum(
    losses,
    confidence,
    probabilities=None,
    margins=0.0,
    lower=0.0,
    upper=np.inf,
    rows=(),
    turnover=None,
    returns=None,
    max_cvar=None,
    costs=(0.0, 0.0),
):
    """Least CVaR, or highest return under `max_cvar`; None if infeasible.

    `rows` are (coefficients, minimum, maximum); `turnover` is (reference, maximum). `costs` of
    buying and of selling run from that reference, add to CVaR and come off the return.
    Variables: weights, α, one excess per scenario, and one absolute change per position.
    """
    losses = sparse.csr_array(losses)
    count, width = losses.shape
    unit = max(abs(losses).max(), np.max(margins)) or 1.0
    mass = np.full(count, 1 / count) if probabilities is None else probabilities
    cvar = np.r_[
        -np.broadcast_to(margins, width) / unit, 1, mass / (1 - confidence), np.zeros(width)
    ]

    def on_weights(coefficients):
        return np.r_[coefficients, np.zeros(1 + count + width)]

    buy, sell = (np.broadcast_to(cost, width) for cost in costs)
    paid = np.r_[(buy - sell) / 2, np.zeros(1 + count), (buy + sell) / 2]
    rebate = (buy - sell) @ turnover[0] / 2 if np.any(paid) else 0.0
    cvar += paid / unit
    excesses = [
        losses / unit,
        -np.ones((count, 1)),
        -sparse.eye_array(count),
        np.zeros((count, width)),
    ]
    left, right = [sparse.hstack([sparse.csr_array(part) for part in excesses])], [np.zeros(count)]
    extra = []
    for coefficients, minimum, maximum in rows:
        extra += [(on_weights(coefficients), maximum), (-on_weights(coefficients), -minimum)]
    if turnover is not None:
        change = np.c_[np.zeros((width, width + 1 + count)), np.eye(width)]
        for j, reference in enumerate(turnover[0]):
            weight = on_weights(np.eye(width)[j])
            extra += [(weight - change[j], reference), (-weight - change[j], -reference)]
        extra.append((change.sum(axis=0) / 2, turnover[1]))
    if max_cvar is not None:
        extra.append((cvar, (max_cvar + rebate) / unit))
    for row, bound in extra:
        if np.isfinite(bound):
            left.append(sparse.csr_array(row[None]))
            right.append([bound])

    limits = zip(np.broadcast_to(lower, width), np.broadcast_to(upper, width), strict=True)
    result = linprog(
        cvar if max_cvar is None else paid - on_weights(returns),
        A_ub=sparse.vstack(left),
        b_ub=np.concatenate(right),
        A_eq=on_weights(np.ones(width))[None],
        b_eq=[1],
        bounds=[*limits, (None, None), *[(0, None)] * (count + width)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.status == 2:
        return None
    assert result.status == 0, result.message
    return result.fun * unit - rebate if max_cvar is None else rebate - result.fun
