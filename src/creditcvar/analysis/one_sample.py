"""One seed's two steps, for a caller who wants the scenarios themselves: simulate, and solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from creditcvar.analysis.arguments import study_of, warn_of
from creditcvar.analysis.checks import refuse_too_many_defaults
from creditcvar.analysis.shares import handed_out, index_of
from creditcvar.analysis.solver import AllocationProblem
from creditcvar.analysis.solvers.lp import BAND, LinearSolver
from creditcvar.analysis.trade_lists import TradeListSearch, is_within_cap_in_sample, no_list_found
from creditcvar.config.study import LP_METHODS
from creditcvar.core.arrays import Floats
from creditcvar.core.case import ModelChoice
from creditcvar.core.errors import InfeasibleError, InputError
from creditcvar.core.threads import one_thread
from creditcvar.model.credit import CreditModel, credit_model
from creditcvar.model.lgd import lgd_warnings
from creditcvar.model.market import Loadings
from creditcvar.optimize.lp.frontier import UnreachableCvarError
from creditcvar.optimize.problem import Solution
from creditcvar.policy.apply import apply_policy, policy_warnings
from creditcvar.policy.policy import Policy
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.entities import Entities, entities_of
from creditcvar.portfolio.positions import positions_of
from creditcvar.risk.losses import joined
from creditcvar.simulation.block import Block, Stream, blocks_of
from creditcvar.simulation.simulator import Simulator


class _NoFactors(int):
    """Tells an argument that was left out from a 0 that was given."""


class _NoGamma(float):
    """Tells a γ that was left out from a 0 that was given."""


_NO_FACTORS, _NO_GAMMA = _NoFactors(), _NoGamma()


class Scenarios:
    """Who defaults or migrates in each scenario. `simulate` makes it, and `len` counts them.

    Parameters
    ----------
    obligors : tuple of str
        The columns of `defaults` and `moves`: the book's obligors, with those of a parent together.
        One whose loans keep their own ratings has a column for each.
    blocks : list of Block
        The scenarios, in runs.
    seed : int
        The seed that they were drawn from.
    model : CreditModel, optional
        The model that they were drawn from.
    dependence : str, optional
        A digest of the book's parents, blended loadings, shared shocks and own R², if it has any.
    """

    def __init__(
        self,
        obligors: tuple[str, ...],
        blocks: list[Block],
        seed: int,
        model: CreditModel | None = None,
        dependence: str = "",
    ) -> None:
        self._dependence = dependence
        self.obligors, self.seed, self._model = obligors, seed, model
        self._blocks, self._source = blocks, _Held(blocks, seed)

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    @property
    def defaults(self) -> sparse.csr_array:
        """Scenarios x obligors: 1 for a default."""
        return self._by_state()[:, :: self._states]

    @property
    def moves(self) -> sparse.csr_array:
        """Scenarios x obligors: the migrations, as the grades that each survivor rises or falls."""
        grades = np.zeros((len(self.obligors), self._states), np.int64)
        if self._model is not None:
            grades[:, 1:] = np.arange(1, self._states) - self._model.own_state[:, None]
        events = np.arange(grades.size)
        steps = sparse.csr_array((grades.ravel(), (events, events // self._states)))
        return (self._by_state() @ steps).astype(np.int64)

    @property
    def _states(self) -> int:
        return 1 if self._model is None else self._model.states

    def _by_state(self) -> sparse.csr_array:
        width = len(self.obligors) * self._states
        parts = [
            sparse.csr_array(
                (np.ones(len(block.events)), block.events, block.offsets),
                (len(block), width),
                copy=True,
            )
            for block in self._blocks
        ]
        return sparse.vstack(parts, format="csr")

    @property
    def likelihood_ratios(self) -> Floats | None:
        """A scenario's probability is its ratio over their number. None under plain sampling."""
        return joined([block.likelihood_ratios for block in self._blocks])

    @property
    def economies(self) -> Floats | None:
        """Scenarios x factors, in standard deviations. The t copula adds log(χ² / its degrees)."""
        return joined([block.factor_draws for block in self._blocks])


@dataclass(frozen=True, eq=False)
class _Held:
    blocks: list[Block]
    seed: int
    stream: Stream = Stream.SOLVE

    @property
    def block_sizes(self) -> list[int]:
        return list(map(len, self.blocks))

    def block(self, index: int) -> Block:
        return self.blocks[index]


@dataclass(frozen=True)
class Allocation:
    """The allocation that is optimal on one set of scenarios. `optimize_book` makes it.

    Parameters
    ----------
    labels : mapping of str to tuple of str
        Each position's sector and rating and, at that level, obligor.
    shares, current_shares : float arrays, shape (positions,)
        The optimal and today's lending, as fractions of the book.
    margin, expected_loss, migration_loss : float
        The year's margin, and its expected losses from defaults and from migrations, as fractions
        of the book.
    solution : Solution
        The optimiser's answer, with CVaR in sample and its proof. Its weights end with any
        protection, bought and then held.
    hedged : mapping of str to float
        The protection that is bought on each obligor, as a fraction of the book.
    """

    labels: Mapping[str, tuple[str, ...]]
    shares: Floats
    current_shares: Floats
    margin: float
    expected_loss: float
    solution: Solution
    migration_loss: float = 0.0
    hedged: Mapping[str, float] = field(default_factory=dict)

    @property
    def allocation(self) -> pd.Series:
        """The shares as a Series, by (sector, rating), obligor or (obligor, facility)."""
        return pd.Series(self.shares, index_of(self.labels), name="share", copy=True)


@one_thread()
def simulate(
    book: Book,
    loadings: Loadings | None = None,
    *,
    factors: int = _NO_FACTORS,
    gamma: float = _NO_GAMMA,
    scenarios: int = 100_000,
    seed: int = 1,
    degrees_of_freedom: float | None = None,
    sampling: str = "plain",
    policy: Policy | None = None,
    level: str = "group",
    confidence: float = 0.99,
    threads: int = 1,
) -> Scenarios:
    """Draw one seed's scenarios of defaults and migrations.

    Parameters
    ----------
    book : Book
        The obligors, with their PDs and sectors.
    loadings : Loadings, optional
        Each sector's factor loadings, shape (sectors, factors). For independent defaults, leave
        out this, `factors` and `gamma`.
    factors : int, optional
        m, the number of systematic factors.
    gamma : float, optional
        γ, from 0 to 1, which scales the loadings.
    scenarios : int, default 100,000
        The years to simulate.
    seed : int, default 1
        The random seed.
    degrees_of_freedom : float, optional
        If given, the t copula with so many takes the place of the Gaussian.
    sampling : {"plain", "importance"}, default "plain"
        Importance sampling is fitted to one optimum's tail, and stays unbiased for any allocation.
    policy : Policy, optional
        Under importance sampling, the limits of that optimum.
    level : {"group", "obligor", "facility"}, default "group"
        Under importance sampling, whether a position is a sector and rating, an obligor or a loan.
    confidence : float, default 0.99
        Under importance sampling, β, where the tail starts.
    threads : int, default 1
        The threads to draw on. They never change the result.

    Returns
    -------
    Scenarios
        The events, as sparse matrices of shape (scenarios, obligors), and their likelihood ratios.
    """
    _refuse_half_a_model(loadings, factors, gamma)
    if not isinstance(scenarios, int | np.integer) or not isinstance(seed, int | np.integer):
        raise InputError(f"scenarios and seed must be whole numbers; got {scenarios!r}, {seed!r}.")
    # Fewer scenarios than a study may have are no fault here, and the t copula checks itself.
    study = study_of(
        "simulate", factors=factors, gamma=gamma, sampling=sampling, scenarios=max(scenarios, 100)
    )
    refuse_too_many_defaults(book, scenarios)
    book = replace(book, default_probability=book.default_probability.copy())  # kept, to compare
    entities = entities_of(book)
    model = credit_model(entities, loadings, study.model_choice(*study.grid.models()[0]))
    model, proposal = replace(model, degrees_of_freedom=degrees_of_freedom), None
    if sampling == "importance":
        positions = positions_of(book, level)
        BAND.method_for(level, len(positions))  # refuses a pilot that would take hours
        constraints = apply_policy(policy or Policy(), book, positions)
        proposal = LinearSolver(
            AllocationProblem(model, positions, constraints, confidence)
        ).proposal
    blocks = blocks_of(Simulator(model, scenarios, seed, proposal=proposal), threads)
    return Scenarios(entities.names, list(blocks), seed, model, _dependence(entities))


def _refuse_half_a_model(loadings: Loadings | None, factors: int, gamma: float) -> None:
    """Any one of the three left out would silently give independent defaults."""
    given = {
        "loadings": loadings is not None,
        "factors": factors is not _NO_FACTORS,
        "gamma": gamma is not _NO_GAMMA,
    }
    stated_zero = (given["factors"] and not factors) or (given["gamma"] and not gamma)
    if any(given.values()) and not all(given.values()) and not stated_zero:
        missing = " and ".join(name for name, present in given.items() if not present)
        raise InputError(
            f"simulate needs {missing} too, as in simulate(book, loadings, factors=5, gamma=0.45). "
            "For independent defaults, leave out all three."
        )


@one_thread()
def optimize_book(
    book: Book,
    scenarios: Scenarios,
    policy: Policy | None = None,
    *,
    level: str = "group",
    confidence: float = 0.99,
    lgd_std: float = 0.0,
    lgd_cycle: str = "none",
    method: str = "band",
    backend: str = "glop",
) -> Allocation:
    """Find the allocation that is optimal on the given scenarios, by an exact LP.

    Parameters
    ----------
    book : Book
        The book that was simulated. Its LGDs, margins and exposures may have changed since.
    scenarios : Scenarios
        The scenarios, from `simulate`.
    policy : Policy, optional
        The objective and limits. Without one, lending only has to add up to the book.
    level : {"group", "obligor", "facility"}, default "group"
        Whether a position is a sector and rating, one obligor or one loan.
    confidence : float, default 0.99
        β. CVaR, or expected shortfall, is the mean loss in the worst 1 - β of years.
    lgd_std : float, default 0
        Above 0, each default's LGD is beta-distributed with this standard deviation.
    lgd_cycle : {"none", "frye_jacobs"}, default "none"
        Whether LGD rises with the conditional PD.
    method : {"band", "partial", "full"}, default "band"
        The LP method. All give the same optimum.
    backend : {"glop", "pdlp"}, default "glop"
        OR-Tools' simplex solver, or its first-order solver.

    Returns
    -------
    Allocation
        The shares, and their figures in sample, as fractions of the book.

    Raises
    ------
    InfeasibleError
        If no allocation meets the policy. The message names the limits in conflict.
    """
    study = study_of(
        "optimize_book", lgd_std=lgd_std, lgd_cycle=lgd_cycle, method=method, backend=backend
    )
    policy, positions = policy or Policy(), positions_of(book, level)
    if study.solver.lp_method not in LP_METHODS:
        raise InputError(f"The {method} method draws its own scenarios. Call recommend for it.")
    BAND.method_for(level, len(positions))  # refuses an LP that would take hours
    model = replace(
        _model_behind(scenarios, book), lgd_std=study.model.lgd_std, lgd_cycle=lgd_cycle != "none"
    )
    problem = AllocationProblem(model, positions, apply_policy(policy, book, positions), confidence)
    warn_of([*lgd_warnings(positions.facilities, lgd_std), *policy_warnings(policy, positions)])
    solver = LinearSolver(problem, study.solver)
    try:
        solution = solver.allocate(scenarios._source)
    except UnreachableCvarError as error:
        raise InfeasibleError(
            f"Policy {policy.name!r}, on these scenarios: {error} "
            "Raise max_cvar, or relax another limit."
        ) from error
    if problem.constraints.is_cardinality:
        search = TradeListSearch(solver, scenarios._source)
        found = search.best(problem.constraints, solution.weights)
        if (best := found.solution) is None or not is_within_cap_in_sample(found):
            raise no_list_found(problem.constraints, found.cvar)
        proof = {name: getattr(solution, name) for name in ("lower_bound", "return_upper_bound")}
        solution = replace(best, **proof)
    shares = solution.weights
    margin, loss = float(positions.margin @ shares), float(positions.expected_loss @ shares)
    migration = float(np.sum(positions.migration_loss * shares))
    lent = handed_out(shares[positions.lending]), positions.current[positions.lending]
    hedged = positions.bought(shares)
    return Allocation(positions.labels, *lent, margin, loss, solution, migration, hedged)


def _dependence(entities: Entities) -> str:
    return entities.digest() if entities.blend else ""


def _model_behind(scenarios: Scenarios, book: Book) -> CreditModel:
    """Scenarios serve any LGDs, margins and exposures, but only the PDs they were drawn for."""
    if scenarios.obligors != (entities := entities_of(book)).names:
        raise InputError("The scenarios were simulated for other obligors than this book's.")
    own = credit_model(entities, None, ModelChoice())
    model = scenarios._model or own
    if model.states != own.states:
        raise InputError("The scenarios were simulated with other migration than this book's.")
    changes = {
        "default probability": model.default_probability != own.default_probability,
        "sector": (model.loading_row != own.loading_row) & bool(model.loadings.size),
        "migration": (model.state_probabilities() != own.state_probabilities()).any(axis=1),
    }
    for name, changed in changes.items():
        if changed.any():
            raise InputError(
                f"The scenarios were simulated for another book: the {name} of "
                f"{entities.names[int(changed.argmax())]!r} differs. Simulate this book."
            )
    if scenarios._model and scenarios._dependence != _dependence(entities):
        raise InputError(
            "The scenarios were simulated for another book: its parents, weights, shared shocks or "
            "R² differ. Simulate this book."
        )
    return model
