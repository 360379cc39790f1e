"""Memory and run time, from a job's size. `benchmarks.workflow` holds them against real peaks.

A rule names one of the public functions. Each rate is two to five times what those benchmarks
measure, to allow for a slow or busy node.
"""

from collections.abc import Iterable
from pathlib import Path

from creditcvar.config.study import LEAST_COMMON_SAMPLE, SolverSettings, sample_size
from creditcvar.policy.limit import CARDINALITY
from creditcvar.policy.policy import limits_of
from creditcvar.workflow.planning.plan import Plan
from creditcvar.workflow.planning.step import Cost, Point

_SMALL = Cost(200, 30)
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
_PILOT_SCENARIOS, _PILOT_SOLVES = 50_000, 3
_SAMPLES_PER_REVERSED_LOSS, _LISTS_PER_CURVE = 6, 4
_NEWTON_BYTES_PER_DEFAULT, _NEWTON_BYTES_PER_POSITION, _NEWTON_SECONDS_PER_POSITION = 24, 8000, 3e-4


def small(plan: Plan, at: Point) -> Cost:
    """The cost of a job whose size does not follow the study's."""
    return _SMALL


def reading_book(plan: Plan, at: Point) -> Cost:
    """The cost of reading the book and any deals."""
    return _reading(plan.book_hashes | plan.deal_hashes)


def pricing(plan: Plan, at: Point) -> Cost:
    """The cost of pricing the deals from their risks."""
    return Cost(*map(max, reading_book(plan, at), _SMALL))


def reading_factors(plan: Plan, at: Point) -> Cost:
    """The cost of reading the index history or the loadings."""
    return _reading(plan.factor_hashes)


def scenarios(plan: Plan, at: Point) -> Cost:
    """The cost of drawing one seed's scenarios."""
    return _simulating(plan, at.scenarios)


def pilot(plan: Plan, at: Point) -> Cost:
    """The cost of fitting importance sampling."""
    return _solving_lp(plan, _PILOT_SCENARIOS, SolverSettings(), _PILOT_SOLVES)


def solve(plan: Plan, at: Point) -> Cost:
    """The cost of one seed's optimum."""
    return _solving(plan, at.scenarios)


def today(plan: Plan, at: Point) -> Cost:
    """The cost of measuring today's book."""
    return _measuring(plan, at.scenarios)


def recommendation(plan: Plan, at: Point) -> Cost:
    """The cost of one case's recommendation."""
    return _choosing(plan, at)


def trade_curve(plan: Plan, at: Point) -> Cost:
    """The cost of the headline case's other trade lists."""
    return _choosing(plan, Point(**plan.study.headline()), _LISTS_PER_CURVE)


def model_risk(plan: Plan, at: Point) -> Cost:
    """The cost of measuring each model's recommendation under every model."""
    holdout = plan.study.model_risk_holdout(at.scenarios)
    return _measuring(plan, holdout.scenarios, len(plan.study.grid.models()))


def stresses(plan: Plan, at: Point) -> Cost:
    """The cost of measuring one book under each of a model's stresses."""
    return _measuring(plan, at.scenarios, len(plan.study.stresses(at.factors)))


def reverse_stress(plan: Plan, at: Point) -> Cost:
    """The cost of one model's reverse stresses."""
    asked, size = plan.study.reverse_stress, plan.study.grid.scenarios[-1]
    samples = _SAMPLES_PER_REVERSED_LOSS * (1 + len(asked.losses if asked else ()))
    return _measuring(plan, max(size, LEAST_COMMON_SAMPLE), samples)


def frontier(plan: Plan, at: Point) -> Cost:
    """The cost of tracing and measuring the frontier."""
    size, points = plan.study.headline()["scenarios"], plan.study.report.frontier_points
    solved, measured = _solving(plan, size, points), _measuring(plan, size, points + 1)
    return Cost(max(solved.megabytes, measured.megabytes), solved.seconds + measured.seconds)


def timings(plan: Plan, at: Point) -> Cost:
    """The cost of timing every method."""
    whole, asked = SolverSettings(method="full"), plan.study.algorithm_study
    seconds = asked.time_cap * (2 * len(asked.initial_shares) + 2)
    return Cost(_solving_lp(plan, at.scenarios, whole).megabytes, seconds)


def robust(plan: Plan, at: Point) -> Cost:
    """The cost of the robust allocation, which holds half a solve's sample of every model."""
    at = Point(**plan.study.headline())
    scenarios = plan.study.model_risk_holdout(at.scenarios).scenarios
    models, policy = len(plan.study.grid.models()), plan.study.policy(at.policy)
    is_list = any(limit.kind in CARDINALITY for limit in limits_of(policy))
    solved = _by_newton(plan, scenarios, models * (_SOLVES_PER_DECISION if is_list else 2))
    measured = _measuring(plan, scenarios, 2 * models)
    megabytes = measured.megabytes + models * (solved.megabytes - _SIMULATOR_MB) / 2
    return Cost(megabytes, solved.seconds + measured.seconds + is_list * _SECONDS_TO_CHOOSE)


def deals(plan: Plan, at: Point) -> Cost:
    """The cost of measuring the deals under every model."""
    models, count = len(plan.study.grid.models()), plan.summary.deals
    scenarios = plan.study.headline()["scenarios"]
    watched = _defaults(plan) * min(count / plan.summary.obligors, 1)
    size = scenarios * (_BYTES_PER_PRICED_SCENARIO + 3 * _BYTES_PER_LOSS * watched) / 1e6
    drawn, read = _simulating(plan, scenarios), _reading(plan.hashes)
    seconds = models * (drawn.seconds + count * scenarios * _SECONDS_PER_DEFAULT)
    return Cost(drawn.megabytes + read.megabytes + size, seconds + read.seconds)


def reporting(plan: Plan, at: Point) -> Cost:
    """The cost of building or showing the study's tables."""
    per_case = plan.summary.obligors + _OTHER_ROWS_PER_CASE + len(plan.study.grid.models())
    rows = len(plan.study.cases()) * per_case
    return Cost(_SMALL.megabytes + rows / _ROWS_PER_MB, _SMALL.seconds + rows / _ROWS_PER_SECOND)


def _reading(files: Iterable[str]) -> Cost:
    """The cost of reading these files."""
    megabytes = sum(path.stat().st_size for path in map(Path, files) if path.exists()) / 1e6
    return Cost(_MB_PER_FILE_MB * megabytes, _SECONDS_PER_FILE_MB * megabytes)


def _defaults(plan: Plan) -> float:
    """The events in one scenario, with its overhead."""
    factor = _TAIL_FACTOR if plan.study.sampling == "importance" else 1
    return plan.summary.expected_events * factor + _SCENARIO_OVERHEAD


def _simulating(plan: Plan, scenarios: int) -> Cost:
    """The cost of drawing so many scenarios."""
    block = min(_defaults(plan) / 2, _LARGEST_BLOCK_MB)
    megabytes = _SIMULATOR_MB + plan.summary.obligors / _OBLIGORS_PER_MB + block
    return Cost(megabytes, scenarios * _defaults(plan) * _SECONDS_PER_DEFAULT)


def _losses_mb(plan: Plan, scenarios: int) -> float:
    per_scenario = min(_BYTES_PER_LOSS * _defaults(plan), 8 * plan.summary.positions)
    return min(scenarios * per_scenario / 1e6, _KEPT_LOSSES_MB)


def _measuring(plan: Plan, scenarios: int, samples: int = 1) -> Cost:
    """The cost of measuring: a sample is drawn to fit, to measure and for the contributions."""
    drawn, vectors = _simulating(plan, scenarios), scenarios * (_BYTES_PER_SCENARIO + 10 * samples)
    megabytes = drawn.megabytes + _losses_mb(plan, scenarios) + vectors / 1e6
    return Cost(megabytes, 3 * samples * drawn.seconds)


def _solving_lp(plan: Plan, scenarios: int, solver: SolverSettings, solves: int = 1) -> Cost:
    """The cost of so many optima by an LP."""
    positions, (megabytes, seconds) = plan.summary.positions, _simulating(plan, scenarios)
    size: float = scenarios * _BYTES_PER_SCENARIO + positions**2 * _LP_BYTES_PER_SQUARED_POSITION
    seconds += _LP_SECONDS_AT_1000_POSITIONS * (positions / 1000) ** 3 + 1
    if solver.method in ("partial", "full") or solver.backend != "glop":
        losses = min(_defaults(plan), positions)
        size += scenarios * (_WHOLE_LP_BYTES_PER_SCENARIO + losses * _WHOLE_LP_BYTES_PER_LOSS)
        seconds *= _WHOLE_LP_SLOWDOWN
    solves *= _solves_per_optimum(plan)
    # The start copies out up to as many losses again as the matrix holds.
    return Cost(megabytes + 1.8 * _losses_mb(plan, scenarios) + size / 1e6, seconds * solves)


def _solving(plan: Plan, scenarios: int, solves: int = 1) -> Cost:
    """The cost of so many optima by the study's own method."""
    if plan.solves_by_lp:
        return _solving_lp(plan, scenarios, plan.study.solver, solves)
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


def _choosing(plan: Plan, at: Point, lists: int = 1) -> Cost:
    """The cost of a recommendation: rival solves, so many trade lists, and measuring."""
    study, summary = plan.study, plan.summary
    policy, parts = (
        study.policy(at.policy),
        [_measuring(plan, max(at.scenarios, LEAST_COMMON_SAMPLE), 3 * lists)],
    )
    if study.solver.tries_others(
        summary.level, summary.positions, summary.obligors, has_failed=True
    ):
        rivals = _solving_lp(plan, at.scenarios, study.solver, 2 * len(study.grid.seeds))
        parts.append(Cost(rivals.megabytes, min(rivals.seconds, _LONGEST_RIVALS)))
    if policy.max_cvar is not None:
        parts.append(_solving(plan, at.scenarios))
    if any(limit.kind in CARDINALITY for limit in limits_of(policy)):
        solved = _solving(plan, at.scenarios, _SOLVES_PER_DECISION)
        parts.append(Cost(solved.megabytes, lists * (solved.seconds + _SECONDS_TO_CHOOSE)))
    solves = max((part.megabytes for part in parts[1:]), default=0)
    return Cost(parts[0].megabytes + solves, sum(part.seconds for part in parts))


def _solves_per_optimum(plan: Plan) -> int:
    return _SOLVES_PER_CAP if any(p.max_cvar is not None for p in plan.study.policies) else 1
