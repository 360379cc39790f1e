import numpy as np
import pandas as pd

from creditcvar import Frontier, Limit, Limits, Turnover, cvar, minimize_cvar

rng = np.random.default_rng(0)
losses = pd.DataFrame(rng.standard_t(4, (20_000, 3)) * [0.01, 0.02, 0.03], columns=["a", "b", "c"])

solution = minimize_cvar(losses, confidence=0.95)
assert abs(solution.cvar - cvar(losses @ solution.weights, 0.95)) < 1e-12
assert solution.cvar - solution.lower_bound < 1e-9

limits = Limits(
    upper={"a": 0.6},
    rows=[Limit("risky", {"b": 1, "c": 1}, minimum=0.5)],
    turnover=Turnover(reference=[0.2, 0.4, 0.4], maximum=0.35),
)
solution = minimize_cvar(losses, limits=limits)
assert solution.prices.limits["risky"] > 0

frontier = Frontier(losses, returns=[0.01, 0.02, 0.03])
curve = frontier.points(5)  # from the least CVaR to the highest return
best = frontier.highest_return(max_cvar=0.06)
assert curve[0].cvar < best.cvar <= 0.06 + 1e-9

from creditcvar import Policy, Share, fit_factors, load_book, load_indices, optimize_book, simulate

book = load_book("builtin:paper")
loadings = fit_factors(load_indices("builtin:sample"), factors=5)  # a synthetic history
policy = Policy(min_margin=0.008, shares=[Share(where={"sector": ["G04", "G11"]}, max=0.2)])

scenarios = simulate(book, loadings, factors=5, gamma=0.45, sampling="importance", policy=policy)
allocation = optimize_book(book, scenarios, policy)
print(pd.DataFrame({**allocation.labels, "share": allocation.shares}))
assert allocation.margin >= 0.008 - 1e-12
