"""Seeded CVaR problems of every awkward kind."""

import numpy as np
from scipy import sparse

from creditcvar import Limit, Limits, Turnover

KINDS = {
    "normal": lambda rng, m, n: rng.normal(size=(m, n)) + rng.normal(size=(m, 1)),
    "fat tails": lambda rng, m, n: rng.standard_t(2, (m, n)) * rng.uniform(0.1, 3, n),
    "defaults": lambda rng, m, n: rng.binomial(3, rng.uniform(0.001, 0.05, n), (m, n)) / 6,
    "rare defaults": lambda rng, m, n: (rng.random((m, n)) < 0.002) * 0.5,
    "ties": lambda rng, m, n: rng.integers(-1, 3, (m, n)).astype(float),
    "duplicate rows": lambda rng, m, n: rng.normal(size=(7, n))[rng.integers(0, 7, m)],
    "duplicate columns": lambda rng, m, n: rng.normal(size=(m, 3))[:, rng.integers(0, 3, n)],
    "zero rows": lambda rng, m, n: rng.normal(size=(m, n)) * (rng.random((m, 1)) < 0.1),
    "rank one": lambda rng, m, n: np.outer(rng.normal(size=m), rng.normal(size=n)),
    "constant": lambda rng, m, n: np.tile(rng.normal(size=n), (m, 1)),
    "all zero": lambda rng, m, n: np.zeros((m, n)),
    "uneven columns": lambda rng, m, n: rng.normal(size=(m, n)) * 10 ** rng.uniform(-4, 0, n),
    "sorted": lambda rng, m, n: np.sort(rng.exponential(size=(m, n)), axis=0),
    "offset": lambda rng, m, n: 100 + rng.normal(size=(m, n)),
}


def random_problem(seed, kind, most_scenarios=2500, widths=(1, 2, 5, 12, 25)):
    """The losses, then the same problem as arguments for the package and for the reference."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 3, 40, 700, most_scenarios]))
    width = int(rng.choice(widths))
    unit = rng.choice([1e-4, 1.0, 1e8])
    losses = KINDS[kind](rng, count, width) * unit
    shared = {"confidence": float(rng.choice([0.3, 0.9, 0.95, 0.99, 0.9999]))}
    if rng.random() < 0.5:
        mass = rng.random(count) ** rng.choice([1, 30]) * (rng.random(count) < 0.9)
        mass[rng.integers(count)] += 0.1 * rng.choice([1, count])
        shared["probabilities"] = mass / mass.sum()
    if rng.random() < 0.5:
        shared["margins"] = rng.uniform(0, 0.1, width) * (np.abs(losses).mean() or unit)

    inside = rng.dirichlet(np.ones(width))
    lower = rng.choice([0.0, 0.0, -0.5, 0.5]) * inside
    upper = np.where(
        rng.random(width) < rng.choice([0, 0.7]), inside * rng.choice([1, 2], width), np.inf
    )
    rows = []
    for _ in range(rng.integers(0, 4)):
        coefficients = rng.random(width) * rng.integers(0, 2, width) * rng.choice([0.01, 1])
        use = coefficients @ inside
        rows.append(
            (
                coefficients,
                *[(0.9 * use, np.inf), (-np.inf, 1.1 * use), (use, use)][rng.integers(3)],
            )
        )
    turnover = (inside, rng.choice([0, 0.05, 0.4])) if rng.random() < 0.25 else None
    limits = Limits(
        lower,
        upper,
        [Limit(f"row {k}", *row) for k, row in enumerate(rows)],
        turnover and Turnover(*turnover),
    )
    reference = {"lower": lower, "upper": upper, "rows": rows, "turnover": turnover}
    form = sparse.csc_array(losses) if rng.random() < 0.4 else losses
    return form, shared | {"limits": limits}, shared | reference
