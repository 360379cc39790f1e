"""A policy's limits as linear rows, and its optimum by HiGHS on any outcomes' probabilities."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.worked_book.book import EXPOSURE, TAIL
from tests.worked_book.exact import tail_weights


@dataclass(frozen=True)
class Bound:
    """A row of the table `limits`: every entry of `rows @ shares` is on one side of `value`."""

    limit: str
    selection: str
    side: str
    value: float
    rows: np.ndarray | None = None  # None where the limit is not linear in the shares.

    @property
    def sign(self):
        return 1 if self.side == "max" else -1

    def use(self, shares):
        """The entry of `rows @ shares` that is closest to breaking the limit."""
        return self.sign * np.max(self.sign * self.rows @ shares)


def bounds_of(policy, positions):
    """Every limit of a policy, given as in the study file."""
    loans, multiples = positions.loans, np.diag(1 / positions.today)

    def selected(where):
        ((column, label),) = where.items()
        return f"{column} {label}", positions.mean(loans[column] == label)

    def sides(key, selection, entry, rows):
        for side in {"min", "max"} & entry.keys():
            yield Bound(f"{key}.{side}", selection, side, entry[side], rows)

    for key, selection, rows in [
        ("min_margin", "whole book", positions.mean("margin")),
        ("max_expected_loss", "whole book", positions.mean("expected_loss")),
        ("max_rwa", "whole book", positions.mean("risk_weight")),
        ("max_obligor_share", "every obligor", positions.obligor_weights),
        *[
            ("max_sector_share", s, positions.mean(loans.sector == s))
            for s in loans.sector.unique()
        ],
        ("max_cvar", "whole book", None),
        ("max_turnover", "whole book", None),
        ("max_trades", "whole book", None),
        ("min_trade", "every trade", None),
    ]:
        if key in policy:
            yield Bound(key, selection, key[:3], policy[key], rows)
    yield from sides(
        "position_range", "every position", policy.get("position_range", {}), multiples
    )
    for i, entry in enumerate(policy.get("shares", [])):
        selection, weights = selected(entry["where"])
        yield from sides(f"shares[{i}]", selection, entry, weights)
    for i, entry in enumerate(policy.get("ranges", [])):
        selection, weights = selected(entry["where"])
        yield from sides(f"ranges[{i}]", selection, entry, multiples[weights > 0])


def without(policy, *keys):
    return {key: value for key, value in policy.items() if key not in keys}


def unrestricted(policy):
    """The policy without its limits on the number and size of trades."""
    return without(policy, "max_trades", "min_trade")


@dataclass(frozen=True)
class Optimum:
    """The best shares by position, and the objective's change per unit rise of each bound."""

    shares: np.ndarray
    cvar: float
    net_margin: float
    prices: dict  # By (limit, selection). Empty under `max_trades` or `min_trade`.


def solve(policy, positions, distribution, probabilities, min_net_margin=None, unmoved=None):
    """The least CVaR, or the highest net margin under `max_cvar`, as Rockafellar and Uryasev's LP.

    The variables are the shares, buys, sells, a flag for each buy and each sell, VaR, and each
    outcome's excess over VaR. The flags are whole numbers only if the policy limits its trades.
    `unmoved` is a mask of the positions that must keep today's share.
    """
    seen = probabilities > 1e-6  # Rarer outcomes only slow HiGHS down, and no sample has any.
    margins = positions.mean("margin")
    losses = distribution.unit_losses @ positions.obligor_weights - margins
    outcomes, n = losses[seen].shape
    sizes = dict.fromkeys(["shares", "buys", "sells", "bought", "sold"], n)
    sizes |= {"var": 1, "excess": outcomes}

    def block(**parts):
        parts = {k: v if sparse.issparse(v) else np.atleast_2d(v) for k, v in parts.items()}
        height = next(iter(parts.values())).shape[0]
        return sparse.hstack([sparse.csr_array(parts.get(k, (height, sizes[k]))) for k in sizes])

    ones, eye = np.ones(n), np.eye(n)
    buy, sell = positions.unit_costs(policy)
    cost = block(buys=buy, sells=sell)
    cvar = block(var=1.0, excess=probabilities[seen] / TAIL) + cost
    net_margin = block(shares=positions.mean("net_margin")) - cost
    nonlinear = {
        "max_cvar": cvar,
        "max_turnover": block(buys=ones / 2, sells=ones / 2),
        "max_trades": block(bought=ones, sold=ones),
    }

    # Each entry says that rows @ variables <= a number.
    excess = block(
        shares=losses[seen], var=-np.ones((outcomes, 1)), excess=-sparse.identity(outcomes)
    )
    at_most = {"excess": (excess, 0)}
    bounds = [bound for bound in bounds_of(policy, positions) if bound.limit != "min_trade"]
    for bound in bounds:
        rows = nonlinear[bound.limit] if bound.rows is None else block(shares=bound.rows)
        at_most[bound.limit, bound.selection] = (bound.sign * rows, bound.sign * bound.value)
    if min_net_margin is not None:
        at_most["net margin"] = (-net_margin, -min_net_margin)
    if unmoved is not None:
        at_most["unmoved"] = (block(buys=1.0 * unmoved, sells=1.0 * unmoved), 0)
    is_list = policy != unrestricted(policy)
    if is_list:
        least = policy.get("min_trade", 0) / EXPOSURE
        at_most["one direction"] = (block(bought=eye, sold=eye), 1)
        for size, flag in [("buys", "bought"), ("sells", "sold")]:
            at_most[flag, "at all"] = (block(**{size: eye, flag: -eye}), 0)
            at_most[flag, "enough"] = (block(**{size: -eye, flag: least * eye}), 0)

    kinds = np.repeat(list(sizes), list(sizes.values()))
    owner = np.repeat(np.arange(len(at_most)), [rows.shape[0] for rows, _ in at_most.values()])
    direction, objective = (-1, net_margin) if "max_cvar" in policy else (1, cvar)
    found = linprog(
        direction * objective.toarray()[0],
        A_ub=sparse.vstack([rows for rows, _ in at_most.values()]),
        b_ub=np.array([value for _, value in at_most.values()])[owner],
        A_eq=sparse.vstack([block(shares=ones), block(shares=eye, buys=-eye, sells=eye)]),
        b_eq=np.r_[1, positions.today],
        bounds=[(None if kind == "var" else 0, None) for kind in kinds],
        integrality=np.isin(kinds, ["bought", "sold"]) & is_list,
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    assert found.success, found.message
    prices = {}
    if not is_list:
        duals = dict(zip(at_most, np.bincount(owner, found.ineqlin.marginals), strict=True))
        for bound in bounds:
            key = bound.limit, bound.selection
            prices[key] = direction * bound.sign * duals[key]
    shares = found.x[:n]
    net_losses = losses @ shares + positions.trade_costs(policy, shares).sum()
    attained = tail_weights(net_losses, probabilities) @ net_losses
    return Optimum(shares, attained, (net_margin @ found.x)[0], prices)
