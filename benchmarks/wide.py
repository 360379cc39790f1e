"""Many positions: today's code beside the last release's and cvqp, each in a process of its own."""

from typing import Any

import numpy as np

from benchmarks.compare import Outcome, race, require_peers
from benchmarks.measure import heading, row
from benchmarks.problems import dense_problem
from benchmarks.released import RELEASE
from creditcvar import cvar

_CAP, _TIGHT_CAP, _CVQP_CAP = 0.006, 0.0017, 0.3
"""Equal weights have a CVaR of about 0.02. The last is the cap in cvqp's paper."""
_PATIENCE, _RELEASE_PATIENCE = 30, 15
"""A solver is stopped after so many seconds."""


def mixture_problem(scenarios: int, assets: int) -> dict[str, Any]:
    """The portfolio of cvqp's paper (Luxenberg et al. 2025): independent assets, in two regimes."""
    rng = np.random.default_rng(0)
    calm = np.arange(scenarios)[:, None] < 0.8 * scenarios
    noise = rng.standard_normal((scenarios, assets))
    returns = np.where(calm, 0.2 + noise, -0.2 + 2 * noise)
    return {"losses": -returns, "confidence": 0.95, "margins": returns.mean(axis=0)}


def _ours(problem: dict[str, Any], words: list[str], repeats: int = 1) -> Outcome:
    outcomes = [race(problem, words, 600) for _ in range(repeats)]
    return sorted(outcomes, key=lambda outcome: outcome.seconds or np.inf)[repeats // 2]


def _beside(other: Outcome, ours: Outcome, patience: float) -> tuple[str, str]:
    """The other's seconds, and how many times ours that is."""
    assert ours.seconds
    if other.seconds is not None:
        return f"{other.seconds:.2f}", f"{other.seconds / ours.seconds:.1f}"
    if other.megabytes is None:
        return "failed", ""
    return f"stopped at {patience}", f"> {patience / ours.seconds:.1f}"


def _capped(
    name: str, problem: dict[str, Any], cap: float, release: bool, repeats: int = 1
) -> tuple[Outcome, Outcome | None]:
    """Print one row, and return our outcome and the release's. `margins` are the returns."""
    ours, old, before = _ours(problem, ["capped", str(cap)], repeats), None, ("", "")
    if release:
        old = race(problem, ["capped", str(cap)], _RELEASE_PATIENCE, released=True)
        before = _beside(old, ours, _RELEASE_PATIENCE)
        assert old.weights is None or abs(problem["margins"] @ (old.weights - ours.weights)) < 1e-11
    peer, errors = race(problem, ["cvqp_capped", str(cap)], _PATIENCE, peer=True), ["", "", ""]
    if (weights := peer.weights) is not None:
        gain = problem["margins"] @ weights / (problem["margins"] @ ours.weights)
        risk = cvar(problem["losses"] @ weights, problem["confidence"]) / cap
        errors = [f"{gain - 1:+.2%}", f"{risk - 1:+.2%}", f"{weights.min():.1g}"]
    held = np.count_nonzero(ours.weights > 1e-12)
    row(name, cap, held, f"{ours.seconds:.2f}", *before, *_beside(peer, ours, _PATIENCE), *errors)
    return ours, old


def main() -> None:
    require_peers()
    narrower, wider = dense_problem(10_000, 500), dense_problem(10_000, 2000)
    heading(
        "`Frontier.highest_return`, with the frontier's construction",
        *("Problem", "Cap", "Held", "Ours, s", f"{RELEASE}, s", "Ratio", "cvqp, s", "Ratio"),
        *("cvqp's return, off by", "Its CVaR over the cap", "Its least weight"),
    )
    old = _capped("10,000 x 500", narrower, _CAP, release=True, repeats=3)[1]
    ours = _capped("10,000 x 2,000", wider, _CAP, release=True, repeats=3)[0]
    _capped("10,000 x 2,000", wider, _TIGHT_CAP, release=False)
    _capped("100,000 x 200", dense_problem(), 0.008, release=True)
    for assets in (500, 2000):
        mixture = mixture_problem(10_000, assets)
        _capped(f"cvqp's, 10,000 x {assets:,}", mixture, _CVQP_CAP, release=assets == 500)
    assert old is not None
    ratio = _beside(old, ours, _RELEASE_PATIENCE)[1]
    print(f"\n{RELEASE}'s time for 500 positions over ours for 2,000: {ratio}.")
    quadratic = race(mixture, ["cvqp_capped", str(_CVQP_CAP), "1"], _PATIENCE, peer=True)
    seconds = _beside(quadratic, ours, _PATIENCE)[0]
    print(f"cvqp's seconds on the last problem with its paper's variance term: {seconds}.")

    heading("Other wide solves", "Work", "Held", "Ours, s", f"{RELEASE}, s", "Ratio")
    least = ["creditcvar", "band", "glop"]
    for name, problem, words in (
        ("`minimize_cvar`, 10,000 x 500", narrower, least),
        ("`minimize_cvar`, 10,000 x 1,000", dense_problem(10_000, 1000), least),
        ("`Frontier.points(6)`, 10,000 x 500", narrower, ["frontier", "6"]),
    ):
        ours = _ours(problem, words)
        old = race(problem, words, _RELEASE_PATIENCE, released=True)
        held = np.count_nonzero(ours.weights > 1e-12)
        row(name, held, f"{ours.seconds:.2f}", *_beside(old, ours, _RELEASE_PATIENCE))
