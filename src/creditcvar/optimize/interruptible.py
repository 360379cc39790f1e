"""Running one of OR-Tools' solvers so that Ctrl-C is heard."""

import threading
from concurrent.futures import Future, wait
from typing import Any

_SECONDS_TO_STOP = 1.0


def solve_interruptibly(solver: Any, model: Any) -> None:
    """Python handles a signal only between its own steps, so the solver gets a thread."""
    outcome: Future[None] = Future()

    def solve() -> None:
        try:
            outcome.set_result(solver.solve(model))
        except Exception as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=solve, daemon=True).start()
        outcome.result()
    except KeyboardInterrupt:
        solver.interrupt_solve()
        wait([outcome], _SECONDS_TO_STOP)  # SCIP takes no notice, and runs on to its own limit
        raise
