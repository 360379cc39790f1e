"""Ctrl-C during a solve, with a solver that works until it is told to stop."""

import signal
import threading

import numpy as np
import pytest

from creditcvar import minimize_cvar
from creditcvar.optimize import backend


def test_ctrl_c_stops_the_solver_and_reaches_the_caller(monkeypatch):
    stopped, threads = threading.Event(), []

    class Endless(backend.ortools.ModelSolverHelper):
        def solve(self, model):
            threads.append(threading.current_thread())
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            stopped.wait(30)

        def interrupt_solve(self):
            stopped.set()

    monkeypatch.setattr(backend.ortools, "ModelSolverHelper", Endless)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            minimize_cvar(np.random.default_rng(0).normal(size=(500, 5)), method="full")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert stopped.is_set()
    assert threads != [threading.main_thread()]
