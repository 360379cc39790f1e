"""One optimum per set of scenarios."""

from time import perf_counter

from creditcvar.lending.allocate import Lending, Solver, allocate, shadow_prices
from creditcvar.lending.positions import Positions
from creditcvar.lending.recommendation import SeedOptimum
from creditcvar.lending.restrictions import Terms
from creditcvar.scenarios.store import StoredScenarios
from creditcvar.stages.job import Job


def lending_of(job: Job) -> Lending:
    positions, terms = job.read(Positions, "load_positions"), job.read(Terms, "apply_policy")
    return Lending(positions, terms, **job.settings["risk"])


def solve(job: Job) -> None:
    lending = lending_of(job)
    scenarios = StoredScenarios(job.stored("simulate", "simulate_tail"))
    began = perf_counter()
    solution = allocate(lending, scenarios, Solver(**job.settings["solver"]))
    optimum = SeedOptimum(
        seed=scenarios.seed,
        shares=solution.weights,
        cvar=solution.cvar,
        var=solution.var,
        lower_bound=solution.lower_bound,
        rounds=len(solution.rounds),
        seconds=perf_counter() - began,
        effective_tail_scenarios=solution.effective_tail_scenarios,
        shadow_prices=shadow_prices(lending.terms, solution.prices),
    )
    job.write(optimum)
