"""Every solver on identical scenarios, each in a process of its own, with a time cap."""

import os
import re
import select
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.measure import heading, row
from benchmarks.problems import POLICIES, dense_problem, paper_problem, problem_of
from benchmarks.released import python
from creditcvar import cvar

_HERE = Path(__file__).parent
_PEERS_PYTHON = _HERE.parent / ".venv-peers" / "bin" / "python"
_OURS = {
    f"creditcvar `{method}`, {backend.upper()}": ["creditcvar", method, backend]
    for backend in ("glop", "pdlp")
    for method in ("band", "partial", "full")
}
_PLAIN = {
    "Full dual LP, GLOP": ["glop_dual"],
    "Full dual LP, HiGHS": ["highs_dual"],
    "Full primal LP, HiGHS": ["highs_primal"],
}
_PEERS = {
    "skfolio": ["skfolio"],
    "Riskfolio-Lib": ["riskfolio"],
    "PyPortfolioOpt": ["pyportfolioopt"],
    "fortitudo.tech": ["fortitudo"],
    "cvqp": ["cvqp_least"],
}


@dataclass(frozen=True)
class Outcome:
    seconds: float | None
    """None if it was stopped at the cap, or failed."""
    megabytes: float | None
    """The process's peak, libraries and input included. None if it failed."""
    weights: Any
    """None if it was stopped at the cap, or failed."""


def race(
    problem: Mapping[str, Any],
    words: Sequence[str],
    cap: float,
    peer: bool = False,
    released: bool = False,
) -> Outcome:
    losses, margins, confidence = (problem[key] for key in ("losses", "margins", "confidence"))
    with tempfile.TemporaryDirectory() as name:
        folder, dense = Path(name), {} if sparse.issparse(losses) else {"losses": losses}
        np.savez(folder / "problem.npz", margins=margins, confidence=confidence, **dense)
        if not dense:
            sparse.save_npz(folder / "losses.npz", losses, compressed=False)
        command = [
            _PEERS_PYTHON if peer else sys.executable,
            "-P",
            _HERE / "rivals.py",
            name,
            *words,
        ]
        with subprocess.Popen(
            command,
            env=_environment(released),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as process:
            assert process.stdout is not None
            while process.stdout.readline() not in (b"ready\n", b""):
                pass
            ended = select.select([process.stdout], [], [], cap)[0]
            line = process.stdout.readline() if ended else None
            peak = _peak_megabytes(process.pid)
            process.kill()
        if not line:
            return Outcome(None, peak if line is None else None, None)
        weights = np.load(folder / "weights.npy")
    return Outcome(float(line), peak, weights)


@cache
def _environment(released: bool) -> dict[str, str]:
    """The variables under which a process imports the release's code, or today's."""
    source = python("-c", "import os; print(os.environ['PYTHONPATH'])", released=released)
    return os.environ | {"PYTHONPATH": source.strip()}


def _peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status")  # Linux only
    found = status.exists() and re.search(r"VmHWM:\s*(\d+)", status.read_text())
    return int(found[1]) * 1024 / 1e6 if found else float("nan")


def require_peers() -> None:
    if not _PEERS_PYTHON.exists():
        sys.exit("The peers' environment is missing: use `make bench`.")


def main(cap: float) -> None:
    require_peers()
    problems = {
        "The paper's book, (5, 0.45), 20,000 scenarios": paper_problem(
            problem_of((5, 0.45), POLICIES[0]), 20_000
        ),
        "Dense fat-tailed returns, 100,000 x 200, confidence 0.95": dense_problem(),
    }
    for title, problem in problems.items():
        heading(title, "Solver", "Seconds", "Times ours", "Peak MB", "CVaR of its weights")
        ours = None
        for name, words in (_OURS | _PLAIN | _PEERS).items():
            outcome = race(problem, words, cap, peer=name in _PEERS)
            ours = ours or outcome.seconds
            if outcome.megabytes is None:
                row(name, "failed", "", "", "")
            elif outcome.seconds is None:
                row(
                    name,
                    f"stopped at {cap:g}",
                    f"> {cap / ours:,.0f}",
                    f"{outcome.megabytes:,.0f}",
                    "",
                )
            else:
                figures = f"{outcome.seconds:.3g}", f"{outcome.seconds / ours:,.1f}"
                net = problem["losses"] @ outcome.weights - problem["margins"] @ outcome.weights
                risk = cvar(net, problem["confidence"])
                row(name, *figures, f"{outcome.megabytes:,.0f}", f"{risk:.10f}")
