"""The steps that are repeated over the grid. Each method is named as its rule."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

from creditcvar.config.study import Study
from creditcvar.planning.layout import policy_slug, work_file
from creditcvar.planning.sources import Sources
from creditcvar.planning.step import Step

_MODEL_RISK_SCENARIOS = 200_000
"""At most: that job holds a loss per scenario for every model's recommendation."""

Case = dict[str, Any]


def remembered(method: Callable[..., Step]) -> Callable[..., Step]:
    """Make each step once: its digest is asked for by every step downstream."""

    @wraps(method)
    def lookup(self: "Grid", **wildcards: Any) -> Step:
        key = (method.__name__, *sorted(wildcards.items()))
        if key not in self.made:
            self.made[key] = method(self, **wildcards)
        return self.made[key]

    return lookup


class Grid:
    def __init__(self, study: Study, sources: Sources) -> None:
        self.study, self.sources = study, sources
        self.made: dict[tuple[Any, ...], Step] = {}
        self.risk = {"confidence": study.confidence, "lgd_std": study.model.lgd_std}

    def cases(self) -> list[Case]:
        return [
            {"scenarios": scenarios, "factors": factors, "gamma": gamma, "policy": policy.name}
            for scenarios in self.study.grid.scenarios
            for factors, gamma in self.study.grid.models()
            for policy in self.study.policies
        ]

    def model(self, factors: int, gamma: float) -> dict[str, Any]:
        freedom = self.study.model.degrees_of_freedom
        return {"factors": factors, "gamma": gamma, "degrees_of_freedom": freedom}

    def model_needs(self, factors: int) -> list[Step]:
        return [self.sources.obligors, *([self.sources.loadings] if factors else [])]

    def lending_needs(self, policy: str) -> list[Step]:
        return [self.sources.positions, self.apply_policy(policy=policy)]

    def holdout(self, scenarios: int) -> dict[str, Any]:
        importance, seeds = self.study.sampling == "importance", self.study.grid.seeds
        holdout = {"scenarios": scenarios, "seeds": seeds, "importance": importance}
        return {"holdout": holdout, "risk": self.risk}

    def stresses(self, factors: int) -> list[dict[str, Any]]:
        """Those whose shocked factors the model has."""
        usable = [s for s in self.study.stress if max(s.factor_shocks, default=0) <= factors]
        return [stress.model_dump(mode="json") for stress in usable]

    def _step(
        self, rule: str, module: str, at: Case, settings: Mapping[str, Any], needs: Sequence[Step]
    ) -> Step:
        path = work_file(rule).format(**at | {"policy": policy_slug(at.get("policy", ""))})
        hashes = self.sources.book_hashes if rule == "apply_policy" else {}
        return Step(rule, module, settings, [path], needs, hashes)

    @remembered
    def apply_policy(self, policy: str) -> Step:
        (chosen,) = (p.model_dump(mode="json") for p in self.study.policies if p.name == policy)
        settings = {**self.sources.positions.settings, "policy": chosen}
        return self._step("apply_policy", "policies", {"policy": policy}, settings, [])

    @remembered
    def pilot(self, factors: int, gamma: float, policy: str) -> Step:
        at = {"factors": factors, "gamma": gamma, "policy": policy}
        settings = {"model": self.model(factors, gamma), "risk": self.risk}
        needs = self.model_needs(factors) + self.lending_needs(policy)
        return self._step("pilot", "pilots", at, settings, needs)

    @remembered
    def simulate(self, **at: Any) -> Step:
        model = self.model(at["factors"], at["gamma"])
        settings = {"model": model, "scenarios": at["scenarios"], "seed": at["seed"]}
        return self._step("simulate", "scenarios", at, settings, self.model_needs(at["factors"]))

    @remembered
    def simulate_tail(self, policy: str, **at: Any) -> Step:
        plain = self.simulate(**at)
        needs = [*plain.needs, self.pilot(factors=at["factors"], gamma=at["gamma"], policy=policy)]
        return self._step(
            "simulate_tail", "scenarios", at | {"policy": policy}, plain.settings, needs
        )

    @remembered
    def solve(self, policy: str, **at: Any) -> Step:
        plain = self.study.sampling == "plain"
        scenarios = self.simulate(**at) if plain else self.simulate_tail(policy=policy, **at)
        settings = {"risk": self.risk, "solver": self.study.solver.model_dump()}
        needs = [scenarios, *self.lending_needs(policy)]
        return self._step("solve", "solves", at | {"policy": policy}, settings, needs)

    def _measuring(self, rule: str, case: Case, more: Mapping[str, Any], needs: list[Step]) -> Step:
        model = self.model(case["factors"], case["gamma"])
        settings = {"case": case, "model": model, **self.holdout(case["scenarios"]), **more}
        needs += [self.sources.positions, *self.model_needs(case["factors"])]
        return self._step(rule, "holdouts", case, settings, needs)

    @remembered
    def recommend(self, **case: Any) -> Step:
        solves = [self.solve(seed=seed, **case) for seed in self.study.grid.seeds]
        return self._measuring("recommend", case, {}, solves)

    @remembered
    def stress(self, **case: Any) -> Step:
        stresses = {"stress": self.stresses(case["factors"])}
        return self._measuring("stress", case, stresses, [self.recommend(**case)])

    @remembered
    def model_risk(self, **at: Any) -> Step:
        cases = [case for case in self.cases() if at.items() <= case.items()]
        settings = {
            "cases": cases,
            "models": [self.model(case["factors"], case["gamma"]) for case in cases],
            **self.holdout(min(at["scenarios"], _MODEL_RISK_SCENARIOS)),
        }
        needs = [self.recommend(**case) for case in cases]
        needs += [self.sources.positions, *self.model_needs(self.study.most_factors)]
        return self._step("model_risk", "holdouts", at, settings, needs)

    @remembered
    def time_solves(self, **at: Any) -> Step:
        study, case = self.study, self.study.headline() | at
        timing = {
            "shares": study.algorithm_study.initial_shares,
            "cap": study.algorithm_study.time_cap,
            "backend": study.solver.backend,
        }
        drawn = {key: case[key] for key in ("scenarios", "factors", "gamma")}
        needs = [
            self.simulate(seed=study.grid.seeds[0], **drawn),
            *self.lending_needs(at["policy"]),
        ]
        settings = {"case": case, "risk": self.risk, "timing": timing}
        return self._step("time_solves", "timings", at, settings, needs)
