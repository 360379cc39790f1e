"""Ways to a long-only optimum of CVaR. Run as a script, it times one on a stored problem.

The script also runs in the peers' environment, so each way imports only its own library. A function
here imports, and returns the work to be timed.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

Work = Callable[[], Any]


def creditcvar(losses: Any, margins: Any, confidence: float, method: str, backend: str) -> Work:
    from creditcvar import minimize_cvar

    options = {"margins": margins, "confidence": confidence, "method": method, "backend": backend}
    return lambda: minimize_cvar(losses, **options).weights


def highs_primal(losses: Any, margins: Any, confidence: float) -> Work:
    from scipy.optimize import linprog

    def work() -> Any:
        count, width = losses.shape
        parts = [sparse.csr_array(losses), -np.ones((count, 1)), -sparse.eye_array(count)]
        return linprog(
            np.r_[-margins, 1, np.full(count, 1 / (count * (1 - confidence)))],
            A_ub=sparse.hstack(parts),
            b_ub=np.zeros(count),
            A_eq=np.r_[np.ones(width), np.zeros(count + 1)][None],
            b_eq=[1],
            bounds=[(0, None)] * width + [(None, None)] + [(0, None)] * count,
        ).x[:width]

    return work


def _dual(losses: Any, margins: Any, confidence: float) -> tuple[Any, ...]:
    """Maximise t, where t ≤ each position's loss under shares q of the tail; q is from 0 to 1."""
    count, width = losses.shape
    tail = count * (1 - confidence)
    rows = sparse.hstack([-sparse.csr_array(losses).T, np.ones((width, 1))], format="csr")
    cost, total = np.r_[np.zeros(count), -1], np.r_[np.ones(count), 0][None]
    lower, upper = np.r_[np.zeros(count), -np.inf], np.r_[np.ones(count), np.inf]
    return cost, lower, upper, rows, -margins * tail, total, tail


def highs_dual(*problem: Any) -> Work:
    from scipy.optimize import linprog

    def work() -> Any:
        cost, lower, upper, rows, most, total, tail = _dual(*problem)
        return -linprog(cost, rows, most, total, [tail], np.c_[lower, upper]).ineqlin.marginals

    return work


def glop_dual(*problem: Any) -> Work:
    from ortools.linear_solver.python import model_builder_helper as ortools

    def work() -> Any:
        cost, lower, upper, rows, most, total, tail = _dual(*problem)
        model, solver = ortools.ModelBuilderHelper(), ortools.ModelSolverHelper("glop")
        sides = np.r_[np.full(len(most), -np.inf), tail], np.r_[most, tail]
        model.fill_model_from_sparse_data(
            lower, upper, cost, *sides, sparse.csr_matrix(sparse.vstack([rows, total]))
        )
        solver.set_solver_specific_parameters("use_dual_simplex:true use_preprocessing:false")
        solver.solve(model)
        return -solver.dual_values()[:-1]

    return work


def _returns(losses: Any, margins: Any) -> Any:
    import pandas as pd

    dense = losses.toarray() if sparse.issparse(losses) else losses
    return pd.DataFrame(margins - dense).add_prefix("p")


def skfolio(losses: Any, margins: Any, confidence: float) -> Work:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    returns = _returns(losses, margins)
    return lambda: (
        MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=confidence).fit(returns).weights_
    )


def riskfolio(losses: Any, margins: Any, confidence: float) -> Work:
    from riskfolio import Portfolio

    returns = _returns(losses, margins)

    def work() -> Any:
        portfolio = Portfolio(returns=returns, alpha=1 - confidence)
        portfolio.assets_stats(method_mu="hist", method_cov="hist")
        return portfolio.optimization(model="Classic", rm="CVaR", obj="MinRisk", hist=True)

    return work


def pyportfolioopt(losses: Any, margins: Any, confidence: float) -> Work:
    from pypfopt import EfficientCVaR

    returns = _returns(losses, margins)
    return lambda: list(EfficientCVaR(returns.mean(), returns, confidence).min_cvar().values())


def fortitudo(losses: Any, margins: Any, confidence: float) -> Work:
    from fortitudo.tech import MeanCVaR

    returns = _returns(losses, margins).to_numpy()
    long_only = {"G": -np.eye(len(margins)), "h": np.zeros(len(margins))}
    options = {"alpha": confidence, "options": {"demean": False}}
    return lambda: MeanCVaR(returns, **long_only, **options).efficient_portfolio()


def capped(losses: Any, returns: Any, confidence: float, cap: str) -> Work:
    from creditcvar import Frontier

    return lambda: (
        Frontier(losses, returns, confidence=confidence).highest_return(float(cap)).weights
    )


def frontier(losses: Any, returns: Any, confidence: float, count: str) -> Work:
    from creditcvar import Frontier

    return lambda: Frontier(losses, returns, confidence=confidence).points(int(count))[1].weights


def cvqp_capped(
    losses: Any, returns: Any, confidence: float, cap: str, aversion: str = "0"
) -> Work:
    """Maximise the return, less `aversion` times half the variance, within a cap on CVaR."""
    import cvqp

    width = len(returns)
    dense = losses.toarray() if sparse.issparse(losses) else losses
    quadratic = float(aversion) * np.cov(dense.T) if float(aversion) else None
    rows = sparse.vstack([np.ones((1, width)), sparse.eye(width)], format="csr")
    sides = np.r_[1, np.zeros(width)], np.r_[1, np.full(width, np.inf)]
    return lambda: (
        cvqp.solve(quadratic, -returns, dense, rows, *sides, beta=confidence, kappa=float(cap)).x
    )


def cvqp_least(losses: Any, margins: Any, confidence: float) -> Work:
    """cvqp takes CVaR as a limit only: minimise t, where the losses less t have a CVaR of 0."""
    import cvqp

    count, width = losses.shape
    dense = np.c_[
        (losses.toarray() if sparse.issparse(losses) else losses) - margins, -np.ones(count)
    ]
    rows = sparse.vstack(
        [np.r_[np.ones(width), 0][None], sparse.eye(width, width + 1)], format="csr"
    )
    sides = np.r_[1, np.zeros(width)], np.r_[1, np.full(width, np.inf)]
    cost = np.r_[np.zeros(width), 1]
    return lambda: cvqp.solve(None, cost, dense, rows, *sides, beta=confidence, kappa=0.0).x[:-1]


def main(folder: Path, name: str, *options: str) -> None:
    """Prints "ready" as the clock starts, then the seconds; and stays, to have its memory read."""
    stored = np.load(folder / "problem.npz")
    losses = stored["losses"] if "losses" in stored else sparse.load_npz(folder / "losses.npz")
    work = globals()[name](losses, stored["margins"], float(stored["confidence"]), *options)
    channel, sys.stdout = sys.stdout, sys.stderr
    print("ready", file=channel, flush=True)
    began = perf_counter()
    weights = work()
    seconds = perf_counter() - began
    np.save(folder / "weights.npy", np.ravel(weights))
    print(seconds, file=channel, flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
