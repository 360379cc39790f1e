"""The study file: every key, its default and its range."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from creditcvar.config.sources import (
    LONGEST_MATURITY,
    BookInputs,
    BookSource,
    DealsSource,
    FactorsSource,
    Period,
    RatingsSource,
    SharedShocks,
)
from creditcvar.core.case import Case, HoldoutSettings, ModelChoice
from creditcvar.core.errors import InputError
from creditcvar.core.keys import (
    BUILT_IN_COLUMNS,
    Count,
    Fraction,
    Label,
    Number,
    Rate,
    Section,
    by_column,
    listed,
)
from creditcvar.policy.policy import Policy, StudyPolicy
from creditcvar.policy.selections import Where

MOST_SCENARIOS = 20_000_000
MOST_SOLVES = 50_000
MOST_FACTORS = 50
HOLDOUT_ERROR = 0.002
_MOST_SELECTIONS = 500
MOST_LP_POSITIONS = 5000
LP_METHODS = ("band", "partial", "full")
"""These solve an LP on stored scenarios, exactly. Any other method draws its own."""
BOUNDING_METHOD: Literal["conditional"] = "conditional"
"""Its lower bound is about the model itself, where an LP's is about one sample."""
_LP_AS_SECOND_OPINION, _LP_IN_ANY_DOUBT = 3000, 500
"""Up to so many positions, `auto` also tries the LP if the conditional method does not converge,
and if its check merely leaves a doubt."""
SCENARIOS_PER_POSITION = 5
"""A tail worth fewer scenarios than this per position is too thin to trust an LP's allocation."""
_FEW_OBLIGORS = 200
"""Up to so many obligors the LP is about as quick, as docs/performance.md shows."""
_FEW_GROUPS = 1000
"""Up to so many groups the exact LP is worth its time, which then grows into minutes."""
_FULL_SAMPLE_DEFAULTS, _SAMPLE_POWER, _LEAST_SAMPLE = 10.0, 0.6, 4096
LEAST_COMMON_SAMPLE = 50_000
"""A small book's allocations are compared on at least so many, however few a solve has."""
_MODEL_RISK_SCENARIOS = 200_000
"""The most for comparing models, which holds a loss per scenario for every recommendation."""


def _as_set(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice")
    return tuple(sorted(value + 0 for value in values))


def sample_size(scenarios: int, expected_events: float) -> int:
    """The conditional method's sample size. More events per scenario cost more, but vary less."""
    part = min(_FULL_SAMPLE_DEFAULTS / max(expected_events, 1e-9), 1) ** _SAMPLE_POWER
    return max(round(scenarios * part), min(scenarios, _LEAST_SAMPLE))


def checked_confidence(value: float) -> float:
    """Refuse a confidence level that is out of range, or looks like a percentage or a tail."""
    if 50 <= value < 100:
        raise ValueError(f"confidence is a fraction: for {value:g}% write {value / 100:.10g}")
    if 0 < value < 0.5:
        raise ValueError(f"that looks like the tail's share: for it, write {1 - value:.10g}")
    if not 0.5 <= value <= 0.99999:
        raise ValueError("confidence must be from 0.5 to 0.99999, such as 0.99")
    return value


Factors = Annotated[Count, Field(ge=0, le=MOST_FACTORS)]
Gamma = Annotated[Number, Field(ge=0, le=1)]
Size = Annotated[Count, Field(ge=100, le=MOST_SCENARIOS)]
_SET = Field(min_length=1), AfterValidator(_as_set)
_OR_ONE = BeforeValidator(listed, json_schema_input_type=float | list[float])


class ModelSettings(Section):
    """Losses and dependence."""

    lgd: Fraction = 0.5
    """Loss given default, where the book and ratings give none."""
    margin: Rate | None = None
    """The margin for the year, where the book and ratings give none."""
    margin_on_default: bool = True
    """Whether a loan that defaults still pays the year's margin, as in the paper."""
    pd_floor: Annotated[Fraction, Field(le=0.1)] = 0.0
    """The least PD of any obligor, up to 0.1. Basel's for corporates is 0.0005."""
    maturity: Annotated[Number, Field(gt=0, le=LONGEST_MATURITY)] = 2.5
    """A loan's remaining term in years, where the tape gives none."""
    risk_free: Annotated[Rate, Field(ge=-0.1, le=0.5)] = 0.0
    """The rate to which the ratings' spreads are added, under migration."""
    lgd_std: Annotated[Number, Field(ge=0, lt=0.5)] = 0.0
    """Above 0, each default's LGD is beta-distributed with this standard deviation."""
    lgd_cycle: Literal["none", "frye_jacobs"] = "none"
    """With `frye_jacobs`, LGD is higher when defaults are many. Expected loss stays the same."""
    copula: Literal["gaussian", "t"] = "gaussian"
    """The t copula makes joint defaults more likely, at the same default probabilities."""
    degrees_of_freedom: Annotated[Number, Field(ge=1, le=1000)] | None = None
    """The t copula's degrees of freedom. Fewer give a heavier tail."""
    shared_shocks: SharedShocks = Field(default_factory=dict)
    """More asset correlation among obligors with one label of a column, as in {Country: 0.08}."""
    ccf: Fraction = 0.4
    """The part of an undrawn line that is drawn by default, where the tape gives none."""
    commitment_fee: Fraction = 0.0
    """The year's fee on what is undrawn."""

    @model_validator(mode="after")
    def _freedom_suits_copula(self) -> Self:
        if (self.copula == "t") != (self.degrees_of_freedom is not None):
            raise ValueError("copula: t and degrees_of_freedom go together; give both or neither")
        return self


class CapitalSettings(Section):
    """Regulatory capital, and the return required."""

    approach: Literal["none", "irb", "standardised"] = "none"
    """Basel III's risk weights, for loans without a `risk_weight` of their own."""
    hurdle: Fraction = 0.1
    """The return required on capital."""
    protection_weight: Annotated[Number, Field(ge=0, le=1.5)] = 0.2
    """The risk weight of what bought protection covers: that of the protection's seller."""


class GridSettings(Section):
    """Every combination is run."""

    factors: Annotated[tuple[Factors, ...], *_SET, _OR_ONE] = (0, 1, 3, 5)
    """m: how many systematic factors. 0 is the independent model, which is run once."""
    gamma: Annotated[tuple[Gamma, ...], *_SET, _OR_ONE] = (0.14, 0.3, 0.45)
    """γ, from 0 to 1, scales the loadings: γ² is about the asset correlation within a sector."""
    scenarios: Annotated[tuple[Size, ...], *_SET, _OR_ONE] = (100_000,)
    """ν: scenarios per solve, from 100 to 20,000,000, and the most that a holdout sample has."""
    seeds: Annotated[tuple[Annotated[Count, Field(ge=0, lt=2**32)], ...], *_SET, _OR_ONE] = (
        1,
        2,
        3,
        4,
        5,
    )
    """Each is solved apart. Their spread gives the error bars."""

    def models(self) -> list[tuple[int, float]]:
        """The distinct (m, γ), in rising order."""
        return sorted({model_of(m, gamma) for m in self.factors for gamma in self.gamma})


def model_of(factors: int, gamma: float) -> tuple[int, float]:
    """The model of an m and a γ. With either at 0, it is the independent one."""
    return (factors, gamma) if factors and gamma else (0, 0.0)


class SolverSettings(Section):
    """How the optimum is found."""

    method: Literal["auto", "band", "partial", "full", "conditional"] = "auto"
    """An exact LP (two-sided, as published, or whole), or Newton steps on each obligor's PD given
    the factors. `auto` starts with `band`, or `conditional` for more than 200 obligors by name or
    1,000 groups, and tries the other where it could win."""
    backend: Literal["glop", "pdlp"] = "glop"
    """OR-Tools' simplex solver, proven to 1e-9, or its first-order solver, proven to 1e-6."""
    initial_scenarios: Annotated[Count, Field(ge=1)] | None = None
    """μ0 of `partial`: by default 5% of the scenarios, and never less than the tail."""
    ordering: Literal["default_count", "generated"] = "default_count"
    """Where `partial` starts: the scenarios with most defaults and migrations, or the first."""

    @model_validator(mode="after")
    def _options_suit_method(self) -> Self:
        if self.method != "partial" and (self.initial_scenarios or self.ordering == "generated"):
            raise ValueError("initial_scenarios and ordering apply only to method: partial")
        if self.lp_method not in LP_METHODS and self.backend != "glop":
            raise ValueError("backend applies only to the LP methods")
        return self

    @property
    def lp_method(self) -> str:
        """The method, with `auto` taken as its LP."""
        return "band" if self.method == "auto" else self.method

    def method_for(self, level: str, positions: int) -> str:
        """The method for so many positions. Raises InputError for an LP that would take hours."""
        few = _FEW_GROUPS if level == "group" else _FEW_OBLIGORS
        most = few if self.backend == "glop" else MOST_LP_POSITIONS
        if self.method == "auto" and positions > most:
            return "conditional"
        if self.lp_method in LP_METHODS and positions > MOST_LP_POSITIONS:
            raise InputError(
                f"solver.method {self.method} would take hours for {positions:,} positions: an "
                f"LP's time grows with their cube, and its limit is {MOST_LP_POSITIONS:,}. Use "
                "solver.method: conditional, as auto does (in Python, through recommend)."
            )
        return self.lp_method

    def tries_others(self, level: str, positions: int, obligors: int, *, has_failed: bool) -> bool:
        """Whether other methods get a turn, when the answer of `method_for` is in doubt."""
        if self.method != "auto" or self.backend != "glop":
            return False
        if self.method_for(level, positions) in LP_METHODS:
            return obligors <= _FEW_OBLIGORS or has_failed  # larger groups default often enough
        return positions <= (_LP_AS_SECOND_OPINION if has_failed else _LP_IN_ANY_DOUBT)


class Replay(Section):
    """A span of the index history."""

    start: Period
    """The first day, month, quarter or year."""
    end: Period
    """The last day, month, quarter or year."""


def _span(value: Any) -> Any:
    """Let one year, quarter or month stand for the span from its start to its end."""
    if isinstance(value, list | tuple | bool):
        raise ValueError("give a year such as 2008, or a span: {start: 2007-07, end: 2009-03}")
    is_span = value is None or isinstance(value, Mapping | Replay)
    return value if is_span else {"start": value, "end": value}


def _count_or_names(value: Any) -> int | tuple[str, ...]:
    value = int(value) if isinstance(value, str) and re.fullmatch(r"0|[1-9]\d*", value) else value
    if type(value) is int and value >= 0:
        return value
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and names and all(type(n) in (str, int) for n in names):
        return tuple(dict.fromkeys(map(str, names)))
    raise ValueError("give how many of the largest names fail, such as 3, or a list of names")


def _by_label(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError("give a column and then its labels, as in {sector: {Energy: -3}}")
    return value


Shock = Annotated[Number, Field(ge=-8, le=8)]


class Stress(Section):
    """A stress under which to measure today's book and the recommendation. Its keys combine."""

    name: Label
    """What the results call it."""
    shocks: Annotated[
        dict[Label, Annotated[dict[Label, Shock], Field(min_length=1), BeforeValidator(_by_label)]],
        AfterValidator(by_column),
    ] = Field(default_factory=dict)
    """Moves in standard deviations of a year, by column and label: {sector: {Energy: -3}}."""
    replay: Annotated[
        Replay | None, BeforeValidator(_span, json_schema_input_type=int | str | Replay | None)
    ] = None
    """A year of the index history, or a start and an end. Every index moves as it did then."""
    factor_shocks: dict[Annotated[Count, Field(ge=1, le=MOST_FACTORS)], Shock] = Field(
        default_factory=dict
    )
    """Factors, by number, held at so many standard deviations: {1: -3} is a deep recession."""
    where: Where | None = None
    """Labels by column. It confines `pd_multiplier`, `lgd_add` and `downgrade` to those loans."""
    pd_multiplier: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    """Multiplies the default probabilities, up to certain default."""
    lgd_add: Fraction = 0.0
    """Is added to the LGDs, up to 1."""
    downgrade: Annotated[Count, Field(ge=0, le=100)] = 0
    """Ratings fall at once by so many grades, down to the worst before default."""
    defaults: Annotated[
        int | tuple[str, ...],
        BeforeValidator(_count_or_names, json_schema_input_type=int | str | list[str | int]),
    ] = 0
    """So many names with the largest loss on default fail for certain, or else those listed."""

    @property
    def shocks_by_column(self) -> dict[int, float]:
        """The `factor_shocks`, by the factor's column from 0."""
        return {factor - 1: shock for factor, shock in self.factor_shocks.items()}

    @model_validator(mode="after")
    def _stresses_something(self) -> Self:
        changes_loans = self.pd_multiplier != 1 or self.lgd_add or self.downgrade
        if self.where and not changes_loans:
            raise ValueError("where confines only pd_multiplier, lgd_add and downgrade: give one")
        if not (changes_loans or self.shocks or self.replay or self.factor_shocks or self.defaults):
            raise ValueError(
                "give shocks, replay, factor_shocks, pd_multiplier, lgd_add, downgrade or defaults"
            )
        return self


class ReverseStress(Section):
    """What it would take for today's book to lose so much."""

    losses: Annotated[
        tuple[Annotated[Fraction, Field(gt=0)], ...],
        Field(max_length=20),
        AfterValidator(_as_set),
        _OR_ONE,
    ] = ()
    """Up to 20 losses before margins, as fractions of the book. The study's own VaR is added."""


class Headline(Section):
    """The case that the report leads with, and that the frontier is drawn for."""

    factors: Factors | None = None
    """By default the highest."""
    gamma: Gamma | None = None
    """By default the highest."""
    scenarios: Size | None = None
    """By default the most."""
    policy: Label | None = None
    """By default the last."""


class ReportSettings(Section):
    """What is reported."""

    headline: Headline = Headline()
    """The case that the report leads with, and that the frontier is drawn for."""
    compare_with_paper: bool = False
    """Compare the allocations with the paper's Tables 5 to 12, for the cases that it prints."""
    frontier_points: Annotated[Count, Field(ge=2, le=200)] = 12
    """Points on the `frontier` target's curve."""


class AlgorithmStudy(Section):
    """The `algorithm_study` target, which times the headline model under each policy."""

    scenarios: Annotated[tuple[Size, ...], *_SET, _OR_ONE] = (100_000, 500_000)
    """The sizes to time."""
    initial_shares: Annotated[tuple[Annotated[Number, Field(gt=0, lt=1)], ...], *_SET, _OR_ONE] = (
        0.01, 0.02, 0.03, 0.04, 0.05, 0.1, 0.2, 0.5,
    )  # fmt: skip
    """The values of μ0, as shares of the scenarios."""
    time_cap: Annotated[Number, Field(gt=0, le=86_400)] = 60.0
    """Seconds after which a timed solve is stopped."""


class Study(Section):
    """A creditcvar study. Paths are relative to the working directory. Rates are fractions."""

    book: BookSource = BookSource()
    """The lending to allocate."""
    ratings: RatingsSource = RatingsSource()
    """What each rating means."""
    factors: FactorsSource = FactorsSource()
    """Where the sectors' factor loadings come from."""
    model: ModelSettings = ModelSettings()
    """Losses and dependence."""
    capital: CapitalSettings = CapitalSettings()
    """Regulatory capital, and the return required."""
    deals: DealsSource = DealsSource()
    """Proposed loans to price."""
    grid: GridSettings = GridSettings()
    """The models, sizes and seeds. Every combination is run."""
    sampling: Literal["importance", "plain"] = "importance"
    """Fit the scenarios to the tail, or draw them as they come, as the paper does."""
    confidence: Annotated[Number, AfterValidator(checked_confidence)] = 0.99
    """β: CVaR is the mean loss in the worst 1 - β of years."""
    holdout_error: Annotated[Fraction, Field(le=0.05)] = HOLDOUT_ERROR
    """A holdout stops drawing once CVaR's standard error is within this part of CVaR before
    margins, or else at `grid.scenarios`. With 0 it never stops early, and that is the default
    where `grid.scenarios` is given."""
    keep_scenarios: bool = True
    """Whether an LP's scenarios are stored. If not, each solve draws its own, with the same result:
    that saves the disk and some time, unless plain scenarios serve several policies."""
    policies: Annotated[tuple[StudyPolicy, ...], Field(min_length=1)] = (Policy(),)
    """Each is solved for every model."""
    stress: tuple[Stress, ...] = ()
    """Stresses under which to measure both books. A model without a shocked factor is skipped."""
    reverse_stress: ReverseStress | None = None
    """Losses of which to find the probability and the typical cause. `{}` takes VaR alone."""
    solver: SolverSettings = SolverSettings()
    """How the optimum is found."""
    report: ReportSettings = ReportSettings()
    """What is reported."""
    algorithm_study: AlgorithmStudy = AlgorithmStudy()
    """Settings of the `algorithm_study` target."""

    @property
    def book_inputs(self) -> BookInputs:
        """All the keys that reading the book depends on."""
        model = self.model.model_dump(include=set(BookInputs.model_fields))
        return BookInputs(
            book=self.book,
            ratings=self.ratings,
            capital=self.capital.approach,
            protection_weight=self.capital.protection_weight,
            mix=self.factors.mix,
            weights=self.factors.weights,
            **model,
        )

    @property
    def most_factors(self) -> int:
        """The factors of the grid's largest model."""
        return self.grid.models()[-1][0]

    def cases(self) -> list[Case]:
        """Every combination of size, model and policy."""
        return [
            Case(scenarios=scenarios, factors=factors, gamma=gamma, policy=policy.name)
            for scenarios in self.grid.scenarios
            for factors, gamma in self.grid.models()
            for policy in self.policies
        ]

    def policy(self, name: str) -> Policy:
        """The policy of this name."""
        return next(policy for policy in self.policies if policy.name == name)

    @property
    def has_trade_curve(self) -> bool:
        """Whether the headline policy limits the number of trades."""
        return self.policy(self.headline()["policy"]).max_trades is not None

    @property
    def solves_need_pilot(self) -> bool:
        """Whether an LP's job draws from the pilot: its scenarios, or a cyclical LGD's factors."""
        draws = not self.keep_scenarios or self.model.lgd_cycle != "none"
        return draws and self.sampling != "plain"

    def model_choice(self, factors: int, gamma: float) -> ModelChoice:
        """The settings of one model of the grid."""
        shared = self.model.model_dump(include=set(ModelChoice.model_fields))
        return ModelChoice(factors=factors, gamma=gamma, **shared)

    def holdout(self, scenarios: int, policy: str | None = None) -> HoldoutSettings:
        """The settings of an out-of-sample measurement of this size at most.

        That of a `policy` with a cap on CVaR is drawn in full, so that no noise loosens the cap.
        """
        is_capped = policy is not None and self.policy(policy).max_cvar is not None
        return HoldoutSettings(
            scenarios=scenarios,
            seeds=self.grid.seeds,
            confidence=self.confidence,
            importance=self.sampling == "importance",
            error=0.0 if is_capped else self.holdout_error,
        )

    def one_seed(self, scenarios: int, seed: int) -> HoldoutSettings:
        """The settings of one seed's sample."""
        return self.holdout(scenarios).model_copy(update={"seeds": (seed,), "error": 0.0})

    def model_risk_holdout(self, scenarios: int) -> HoldoutSettings:
        """The settings of the sample on which the models are compared."""
        return self.holdout(min(scenarios, _MODEL_RISK_SCENARIOS))

    def stresses(self, factors: int) -> tuple[Stress, ...]:
        """The stresses whose shocked factors a model with so many has."""
        return tuple(
            one
            for one in self.stress
            if max(one.factor_shocks, default=0) <= factors
            and (factors or not (one.replay or one.shocks.keys() - self.held_columns))
        )

    @property
    def held_columns(self) -> set[str]:
        """The columns whose labels have only a shared shock, which `shocks` holds, and no index."""
        indexed = set(self.factors.mix or ["sector"]) if self.most_factors else set()
        return {column for column, rho in self.model.shared_shocks.items() if rho} - indexed

    @property
    def stress_columns(self) -> list[str]:
        """The further columns of the tape that the stresses select by."""
        columns = {column for one in self.stress for column in one.where or ()}
        return sorted(columns - set(BUILT_IN_COLUMNS))

    def headline(self) -> dict[str, Any]:
        """The columns of the case that the report leads with."""
        asked, grid = self.report.headline, self.grid
        factors = grid.factors[-1] if asked.factors is None else asked.factors
        factors, gamma = model_of(factors, grid.gamma[-1] if asked.gamma is None else asked.gamma)
        return {
            "scenarios": asked.scenarios or grid.scenarios[-1],
            "factors": factors,
            "gamma": gamma,
            "policy": asked.policy or self.policies[-1].name,
        }

    @model_validator(mode="before")
    @classmethod
    def _keeps_a_given_count(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        grid = keys.get("grid")
        given = grid.model_fields_set if isinstance(grid, GridSettings) else grid
        is_counted = isinstance(given, Mapping | set) and "scenarios" in given
        return {"holdout_error": 0.0, **keys} if is_counted else keys

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        grid, names = self.grid, [policy.name for policy in self.policies]
        solves = len(grid.factors) * len(grid.gamma) * len(grid.scenarios) * len(grid.seeds)
        if (solves := solves * len(names)) > MOST_SOLVES:
            raise ValueError(f"grid: {solves:,} solves are past the limit of {MOST_SOLVES:,}")
        _refuse_repeats("policies", names)
        for index, policy in enumerate(self.policies):
            if max(len(policy.shares), len(policy.ranges)) > _MOST_SELECTIONS:
                raise ValueError(
                    f"policies[{index}]: give at most {_MOST_SELECTIONS} shares or ranges"
                )
        _refuse_repeats("stress", [stress.name for stress in self.stress])
        for index, stress in enumerate(self.stress):
            if max(stress.factor_shocks, default=0) > self.most_factors:
                raise ValueError(
                    f"stress[{index}].factor_shocks: no model of the grid has factor "
                    f"{max(stress.factor_shocks)}"
                )
        case = self.headline()
        for key, value, known in (
            ("policy", case["policy"], names),
            ("scenarios", case["scenarios"], list(grid.scenarios)),
            ("factors and gamma", (case["factors"], case["gamma"]), grid.models()),
        ):
            if value not in known:
                raise ValueError(f"report.headline.{key}: {value!r} is not among {known}")
        published = self.book.file == "builtin:paper" and self.book.level == "group"
        if self.report.compare_with_paper and not published:
            raise ValueError("report.compare_with_paper needs book.file builtin:paper, by group")
        if self.factors.loadings and self.factors.indices != FactorsSource().indices:
            raise ValueError("factors: give loadings or indices, not both")
        return self


def _refuse_repeats(key: str, names: Sequence[str]) -> None:
    folded = [name.casefold() for name in names]
    for index, name in enumerate(folded):
        if name in folded[:index]:
            raise ValueError(f"{key}[{index}].name: {names[index]!r} is used twice")
