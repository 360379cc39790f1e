"""Memory and run time, from a job's size. `benchmarks.workflow` holds them against real peaks.

Each rate is two to five times what those benchmarks measure, to allow for a slow or busy node.
"""

from collections.abc import Iterable
from pathlib import Path

from creditcvar.config.study import LEAST_COMMON_SAMPLE, SolverSettings, sample_size
from creditcvar.policy.limit import CARDINALITY
from creditcvar.policy.policy import limits_of
from creditcvar.workflow.stages.plan import Plan
from creditcvar.workflow.stages.stage import SMALL, Cost, Wildcards

_MB_PER_FILE_MB, _SECONDS_PER_FILE_MB = 60, 5  # a compressed file unpacks to many times its size
_ROWS_PER_MB, _ROWS_PER_SECOND, _OTHER_ROWS_PER_CASE = 300, 500, 200

_SECONDS_PER_DEFAULT = 3e-7
_TAIL_FACTOR = 8
"""How many times the usual number of defaults an importance-sampled scenario may hold."""
_SCENARIO_OVERHEAD = 5
"""What a scenario costs beyond its events, counted in events."""
_SIMULATOR_MB, _OBLIGORS_PER_MB, _LARGEST_BLOCK_MB = 200, 500, 300
_KEPT_LOSSES_MB = 900
"""What `risk.matrix.LossMatrix` holds at most."""
_BYTES_PER_LOSS, _BYTES_PER_SCENARIO = 12, 200

_LP_BYTES_PER_SQUARED_POSITION, _LP_SECONDS_AT_1000_POSITIONS = 300, 100
_WHOLE_LP_BYTES_PER_SCENARIO, _WHOLE_LP_BYTES_PER_LOSS, _WHOLE_LP_SLOWDOWN = 1000, 200, 300
_SOLVES_PER_CAP, _SOLVES_PER_DECISION, _SECONDS_TO_CHOOSE = 10, 20, 120
_LONGEST_RIVALS = 3 * 3600
"""Rivals seldom run, so they must not put a job past a queue's limit. A retry asks for more."""
_BYTES_PER_PRICED_SCENARIO = 1500
_NEWTON_BYTES_PER_DEFAULT, _NEWTON_BYTES_PER_POSITION, _NEWTON_SECONDS_PER_POSITION = 24, 8000, 3e-4


def reading(files: Iterable[str]) -> Cost:
    """The cost of reading these files."""
    megabytes = sum(path.stat().st_size for path in map(Path, files) if path.exists()) / 1e6
    return Cost(_MB_PER_FILE_MB * megabytes, _SECONDS_PER_FILE_MB * megabytes)


def reporting(plan: Plan) -> Cost:
    """The cost of building or showing the study's tables."""
    per_case = plan.summary.obligors + _OTHER_ROWS_PER_CASE + len(plan.study.grid.models())
    rows = len(plan.study.cases()) * per_case
    return Cost(SMALL.megabytes + rows / _ROWS_PER_MB, SMALL.seconds + rows / _ROWS_PER_SECOND)


def _defaults(plan: Plan) -> float:
    """The events in one scenario, with its overhead."""
    factor = _TAIL_FACTOR if plan.study.sampling == "importance" else 1
    return plan.summary.expected_events * factor + _SCENARIO_OVERHEAD


def simulating(plan: Plan, scenarios: int) -> Cost:
    """The cost of drawing so many scenarios."""
    block = min(_defaults(plan) / 2, _LARGEST_BLOCK_MB)
    megabytes = _SIMULATOR_MB + plan.summary.obligors / _OBLIGORS_PER_MB + block
    return Cost(megabytes, scenarios * _defaults(plan) * _SECONDS_PER_DEFAULT)


def _losses_mb(plan: Plan, scenarios: int) -> float:
    per_scenario = min(_BYTES_PER_LOSS * _defaults(plan), 8 * plan.summary.positions)
    return min(scenarios * per_scenario / 1e6, _KEPT_LOSSES_MB)


def measuring(plan: Plan, scenarios: int, samples: int = 1) -> Cost:
    """The cost of measuring: a sample is drawn to fit, to measure and for the contributions."""
    drawn, vectors = simulating(plan, scenarios), scenarios * (_BYTES_PER_SCENARIO + 10 * samples)
    megabytes = drawn.megabytes + _losses_mb(plan, scenarios) + vectors / 1e6
    return Cost(megabytes, 3 * samples * drawn.seconds)


def solving_lp(plan: Plan, scenarios: int, solver: SolverSettings, solves: int = 1) -> Cost:
    """The cost of so many optima by an LP."""
    positions, (megabytes, seconds) = plan.summary.positions, simulating(plan, scenarios)
    size: float = scenarios * _BYTES_PER_SCENARIO + positions**2 * _LP_BYTES_PER_SQUARED_POSITION
    seconds += _LP_SECONDS_AT_1000_POSITIONS * (positions / 1000) ** 3 + 1
    if solver.method in ("partial", "full") or solver.backend != "glop":
        losses = min(_defaults(plan), positions)
        size += scenarios * (_WHOLE_LP_BYTES_PER_SCENARIO + losses * _WHOLE_LP_BYTES_PER_LOSS)
        seconds *= _WHOLE_LP_SLOWDOWN
    solves *= _solves_per_optimum(plan)
    # The start copies out up to as many losses again as the matrix holds.
    return Cost(megabytes + 1.8 * _losses_mb(plan, scenarios) + size / 1e6, seconds * solves)


def solving(plan: Plan, scenarios: int, solves: int = 1) -> Cost:
    """The cost of so many optima by the study's own method."""
    if plan.solves_by_lp:
        return solving_lp(plan, scenarios, plan.study.solver, solves)
    return _by_newton(plan, scenarios, solves)


def _by_newton(plan: Plan, scenarios: int, solves: int) -> Cost:
    scenarios, positions = (
        sample_size(scenarios, plan.summary.expected_events),
        plan.summary.positions,
    )
    defaults = scenarios * (plan.summary.expected_events * _TAIL_FACTOR + _BYTES_PER_LOSS)
    size = defaults * _NEWTON_BYTES_PER_DEFAULT + positions * _NEWTON_BYTES_PER_POSITION
    seconds = 3 * defaults * _SECONDS_PER_DEFAULT + positions * _NEWTON_SECONDS_PER_POSITION
    return Cost(_SIMULATOR_MB + size / 1e6, seconds * solves * _solves_per_optimum(plan))


def choosing(plan: Plan, at: Wildcards, lists: int = 1) -> Cost:
    """The cost of a recommendation: rival solves, so many trade lists, and measuring."""
    study, summary = plan.study, plan.summary
    policy, parts = (
        study.policy(at.policy),
        [measuring(plan, max(at.scenarios, LEAST_COMMON_SAMPLE), 3 * lists)],
    )
    if study.solver.tries_others(
        summary.level, summary.positions, summary.obligors, has_failed=True
    ):
        rivals = solving_lp(plan, at.scenarios, study.solver, 2 * len(study.grid.seeds))
        parts.append(Cost(rivals.megabytes, min(rivals.seconds, _LONGEST_RIVALS)))
    if policy.max_cvar is not None:
        parts.append(solving(plan, at.scenarios))
    if any(limit.kind in CARDINALITY for limit in limits_of(policy)):
        solved = solving(plan, at.scenarios, _SOLVES_PER_DECISION)
        parts.append(Cost(solved.megabytes, lists * (solved.seconds + _SECONDS_TO_CHOOSE)))
    solves = max((part.megabytes for part in parts[1:]), default=0)
    return Cost(parts[0].megabytes + solves, sum(part.seconds for part in parts))


def robust(plan: Plan, at: Wildcards, scenarios: int) -> Cost:
    """The cost of the robust allocation, which holds half a solve's sample of every model."""
    models, policy = len(plan.study.grid.models()), plan.study.policy(at.policy)
    is_list = any(limit.kind in CARDINALITY for limit in limits_of(policy))
    solved = _by_newton(plan, scenarios, models * (_SOLVES_PER_DECISION if is_list else 2))
    measured = measuring(plan, scenarios, 2 * models)
    megabytes = measured.megabytes + models * (solved.megabytes - _SIMULATOR_MB) / 2
    return Cost(megabytes, solved.seconds + measured.seconds + is_list * _SECONDS_TO_CHOOSE)


def pricing(plan: Plan, scenarios: int) -> Cost:
    """The cost of pricing the deals under every model."""
    models, deals = len(plan.study.grid.models()), plan.summary.deals
    watched = _defaults(plan) * min(deals / plan.summary.obligors, 1)
    size = scenarios * (_BYTES_PER_PRICED_SCENARIO + 3 * _BYTES_PER_LOSS * watched) / 1e6
    drawn, read = simulating(plan, scenarios), reading(plan.hashes)
    seconds = models * (drawn.seconds + deals * scenarios * _SECONDS_PER_DEFAULT)
    return Cost(drawn.megabytes + read.megabytes + size, seconds + read.seconds)


def _solves_per_optimum(plan: Plan) -> int:
    return _SOLVES_PER_CAP if any(p.max_cvar is not None for p in plan.study.policies) else 1
