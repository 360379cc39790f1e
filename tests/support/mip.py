"""The exact best list of trades on a matrix of scenarios, by one mixed-integer program in HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def best_trades(
    losses, confidence, today, *, most=None, least=0, costs=(0, 0), upper=1, chances=None, rows=()
):
    """The least CVaR, with costs. `losses` are net of margins; `rows` are (coefficients, maximum).

    Variables: buys, sales, a binary for each, α, and an excess per scenario.
    """
    count, width = losses.shape
    chances = np.full(count, 1 / count) if chances is None else chances
    largest, eye = np.r_[np.broadcast_to(upper, width) - today, today], sparse.eye_array(2 * width)
    signed = np.c_[np.eye(width), -np.eye(width)]

    def row(trades=None, made=None, tail=None):
        height = next(part for part in (trades, made) if part is not None).shape[0]
        parts = zip((trades, made, tail), (2 * width, 2 * width, 1 + count), strict=True)
        return sparse.hstack(
            [sparse.csr_array((height, size) if part is None else part) for part, size in parts]
        )

    excesses = sparse.hstack([-np.ones((count, 1)), -sparse.eye_array(count)])
    limits = [
        LinearConstraint(row(losses @ signed, tail=excesses), ub=-losses @ today),
        LinearConstraint(row(signed.sum(axis=0)[None]), 0, 0),
        LinearConstraint(row(eye, -sparse.diags_array(largest)), ub=0),
        LinearConstraint(row(eye, -least * eye), lb=0),
        LinearConstraint(row(made=np.abs(signed)), ub=1),
        LinearConstraint(row(made=np.ones((1, 2 * width))), ub=most or width),
        *(LinearConstraint(row((a @ signed)[None]), ub=bound - a @ today) for a, bound in rows),
    ]
    paid = np.concatenate([np.broadcast_to(cost, width) for cost in costs])
    found = milp(
        1000 * np.r_[paid, np.zeros(2 * width), 1, chances / (1 - confidence)],
        constraints=limits,
        integrality=np.r_[
            np.zeros(2 * width), np.full(2 * width, bool(most or least)), np.zeros(1 + count)
        ],
        bounds=Bounds(
            np.r_[np.zeros(4 * width), -np.inf, np.zeros(count)],
            np.r_[np.ones(4 * width), np.full(1 + count, np.inf)],
        ),
        options={"mip_rel_gap": 1e-6},
    )
    assert found.status == 0, found.message
    return found.fun / 1000
