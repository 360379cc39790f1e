"""Memory and run time for a job, from its size. `benchmarks.workflow` holds them against peaks."""

import math
from pathlib import Path

from creditcvar.planning.plan import Plan
from creditcvar.planning.step import Step

_BASE_MB = 400
_KEPT_LOSSES_MB = 900
"""What `risk.matrix.LossMatrix` holds at most."""
_TAIL_FACTOR = 8
"""How many times the usual number of defaults a scenario aimed at the tail may hold."""
_PILOT_SCENARIOS = 50_000
_READERS = ("load_indices", "load_loadings", "load_obligors", "load_positions", "apply_policy")
_SOLVERS = ("pilot", "solve", "solve_frontier", "time_solves")
_MEASURERS = ("recommend", "stress", "model_risk")
_WITHIN_A_GROUP = ("simulate", "simulate_tail", "stress")
"""They share a submission with a solve or a recommendation, which allows for the cold start."""
_START_SECONDS, _COLD_START_SECONDS = 20, 100


def _scenarios(step: Step) -> int:
    settings = step.settings.get("holdout", step.settings)
    if step.rule == "pilot":
        return _PILOT_SCENARIOS
    return int(settings.get("scenarios") or _scenarios(step.needs[0]))


def _estimate(plan: Plan, step: Step) -> tuple[float, float]:
    """Megabytes beyond the libraries', and seconds on a slow core."""
    if step.rule in _READERS:
        megabytes = sum(f.stat().st_size for f in map(Path, step.hashes) if f.exists()) / 1e6
        return 60 * megabytes, 5 * megabytes  # a compressed file unpacks to many times its size
    if step.rule in ("factor_analysis", "factor_tables", "draw_loadings"):
        return 200, 30
    study, survey = plan.study, plan.sources.survey
    if step.rule not in (*_SOLVERS, *_MEASURERS, "simulate", "simulate_tail"):
        rows = len(plan.cases()) * (survey.positions + 200 + len(study.grid.models()))
        return 200 + rows / 300, 30 + rows / 500

    scenarios, positions = _scenarios(step), survey.positions
    aimed = study.sampling == "importance" and step.rule not in ("simulate", "time_solves")
    per_scenario = survey.expected_defaults * (_TAIL_FACTOR if aimed else 1) + 5
    seconds = scenarios * per_scenario * 3e-7
    megabytes = 100 + survey.obligors / 2000 + min(per_scenario / 2, 300)
    if step.rule.startswith("simulate"):
        return megabytes, seconds
    stored = scenarios * min(12 * per_scenario, 8 * positions) / 1e6
    megabytes += min(stored, _KEPT_LOSSES_MB) + scenarios * 1e-4
    if step.rule in _MEASURERS:
        samples = len(step.settings.get("models", ())) or 2 * len(step.settings.get("stress", "1"))
        return megabytes + scenarios * samples * 1e-5, 3 * seconds * samples

    megabytes += min(stored, 1500) / 2 + positions**2 * 3e-4
    seconds += 100 * (positions / 1000) ** 3 + 1
    if (
        study.solver.method != "band"
        or study.solver.backend != "glop"
        or step.rule == "time_solves"
    ):
        megabytes += scenarios * (1e-3 + min(per_scenario, positions) * 2e-4)
        seconds *= 300
    if step.rule == "time_solves":
        timing = step.settings["timing"]
        return megabytes, timing["cap"] * (2 * len(timing["shares"]) + 2)
    capped = any(policy.max_cvar is not None for policy in study.policies)
    solves = {"pilot": 3, "solve_frontier": 3 * study.report.frontier_points}.get(step.rule, 1)
    return megabytes, seconds * solves * (10 if capped else 1)


def memory_mb(plan: Plan, step: Step, attempt: int) -> int:
    """Doubles with each retry."""
    return math.ceil(_BASE_MB + _estimate(plan, step)[0]) * 2 ** (attempt - 1)


def runtime_minutes(plan: Plan, step: Step, attempt: int) -> int:
    """Doubles with each retry. A group's is the sum over its jobs."""
    start = _START_SECONDS if step.rule in _WITHIN_A_GROUP else _COLD_START_SECONDS
    return math.ceil((start + _estimate(plan, step)[1]) / 60) * 2 ** (attempt - 1)
