"""The asset correlation that yearly default counts show, and the γ that follows for a book.

In year t a grade's obligors default with probability Φ(μ(grade) + σ Z(t)), where Z(t) is standard
normal, and the asset correlation is ρ = σ² / (1 + σ²). At a given σ the log-likelihood is concave
in μ, so Newton's method gives its profile. The estimate and its interval are read off that.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import special

from creditcvar.core.arrays import Floats, Integers
from creditcvar.core.errors import InputError, NumericalError
from creditcvar.core.notes import Notes

_HALF_CHI_SQUARE = 1.920729410347062
"""The log-likelihood falls by this much at the ends of a 95% interval."""
_SIGMAS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 1.7, 3.0)
"""The profile likelihood is first evaluated at these σ. The last is a correlation of 0.9."""
_NODES, _WEIGHTS = special.roots_sh_legendre(48)
_NEGLIGIBLE = 36.0
"""Once the log of a year's integrand has fallen by this much, it is below rounding."""
_MOST_STEPS = 200
FEWEST_YEARS = 10
"""A history should span about one credit cycle."""
_WIDEST = 0.25
"""An interval of √ρ, which is on γ's scale, may be this wide. The default grid spans 0.31."""


@dataclass(frozen=True)
class DefaultCounts:
    """A default history. Both arrays are years x grades, with 0 where a grade was not followed."""

    name: str
    grades: tuple[str, ...]
    obligors: Floats
    """Obligors are counted at the start of the year."""
    defaults: Floats
    notes: Notes = Notes()


@dataclass(frozen=True)
class DefaultRates:
    """A default history without counts."""

    name: str
    grades: tuple[str, ...]
    rates: Floats
    """The part of each grade that defaulted, years x grades, with NaN where that is not known."""
    notes: Notes = Notes()


@dataclass(frozen=True)
class CorrelationEstimate:
    """The asset correlation ρ that a default history shows, and its 95% interval.

    Counts are fitted by maximum likelihood, and rates without counts by the method of moments.

    Attributes
    ----------
    correlation : float
        The estimate of ρ, as a fraction.
    low, high : float
        The ends of the interval. `high` is 1 where the history sets no upper bound.
    thresholds : dict of str to float
        μ in PD = Φ(μ + σ Z), for each grade with both defaults and survivors. Others are left out.
    years, defaults : int
        The numbers of years and of defaults that were fitted. Rates give 0 defaults.
    notes : Notes
        How the history was read, as `facts` and `warnings`.
    is_upper : bool, default False
        Whether it comes from rates, whose sampling noise then passes for correlation.
    by_grade : dict of str to float
        From rates, each grade's own estimate of ρ.
    """

    correlation: float
    low: float
    high: float
    thresholds: dict[str, float]
    years: int
    defaults: int
    notes: Notes
    is_upper: bool = False
    by_grade: dict[str, float] = field(default_factory=dict)

    @property
    def default_probability(self) -> dict[str, float]:
        """Each fitted grade's one-year PD, as a fraction."""
        scale = math.sqrt(1 - self.correlation)
        return {grade: float(special.ndtr(mu * scale)) for grade, mu in self.thresholds.items()}

    @property
    def too_short(self) -> bool:
        """Whether the history has under 10 years, or an interval of √ρ wider than 0.25."""
        return self.years < FEWEST_YEARS or math.sqrt(self.high) - math.sqrt(self.low) > _WIDEST


def fit_correlation(counts: DefaultCounts) -> CorrelationEstimate:
    """Fit the one-factor model to default counts. All grades share σ and each year's Z."""
    defaults, survivors = counts.defaults, counts.obligors - counts.defaults
    telling = defaults.any(axis=0) & survivors.any(axis=0)
    used = np.ix_(counts.obligors[:, telling].any(axis=1), telling)
    defaults, survivors = defaults[used], survivors[used]
    if len(defaults) < 2:
        raise InputError(
            f"{counts.name}: the history is too short to tell a correlation. That takes two years "
            "at the very least, of a grade with both defaults and survivors. Add years or grades."
        )

    from scipy import optimize  # a slow import that reading a book does without

    @cache
    def profile(sigma: float) -> tuple[float, Floats]:
        return _best_thresholds(defaults, survivors, sigma)

    peak = int(np.argmax([profile(sigma)[0] for sigma in _SIGMAS]))
    around = _SIGMAS[max(peak - 1, 0) : peak + 2]
    refined = optimize.minimize_scalar(
        lambda sigma: -profile(sigma)[0], bounds=(around[0], around[-1]), options={"xatol": 1e-7}
    )
    best = max(_SIGMAS[peak], float(refined.x), key=lambda sigma: profile(sigma)[0])

    def excess(sigma: float) -> float:
        return profile(sigma)[0] - profile(best)[0] + _HALF_CHI_SQUARE

    def end(far: float, otherwise: float) -> float:
        if excess(far) >= 0:
            return otherwise
        return _correlation(optimize.brentq(excess, far, best, xtol=1e-8))

    grades = [counts.grades[index] for index in np.flatnonzero(telling)]
    return CorrelationEstimate(
        correlation=_correlation(best),
        low=end(0.0, otherwise=0.0),
        high=end(_SIGMAS[-1], otherwise=1.0),
        thresholds=dict(zip(grades, profile(best)[1].tolist(), strict=True)),
        years=len(defaults),
        defaults=int(defaults.sum()),
        notes=counts.notes,
    )


def mean_pair_product(loadings: Floats, sector: Integers) -> float:
    """Return the mean of δ(g)·δ(h) over all pairs of different obligors: ρ is γ² times this.

    `loadings` δ has shape (sectors, factors), and `sector` gives each obligor's row. Pairs count
    equally, whatever their exposures, as they do in a history of head counts.
    """
    count = len(sector)
    if count < 2:
        raise InputError("The book has one obligor, and so no pair to take a correlation from.")
    heads = np.bincount(sector, minlength=len(loadings))
    total = heads @ loadings
    return float(total @ total - heads @ (loadings**2).sum(axis=1)) / (count * (count - 1))


def _correlation(sigma: float) -> float:
    return sigma**2 / (1 + sigma**2)


def _best_thresholds(defaults: Floats, survivors: Floats, sigma: float) -> tuple[float, Floats]:
    """Return the greatest log-likelihood at this σ, but for a constant, and its μ by grade."""
    rate = defaults.sum(axis=0) / (defaults + survivors).sum(axis=0)
    mu = special.ndtri(rate) * math.hypot(1, sigma)
    value, step, gain = _newton_step(defaults, survivors, mu, sigma)
    for _ in range(_MOST_STEPS):
        if gain < 1e-10 + 1e-14 * abs(value):
            return value, mu
        trial = _newton_step(defaults, survivors, mu + step, sigma)
        if trial[0] >= value:
            mu, (value, step, gain) = mu + step, trial
        else:
            step, gain = step / 2, gain / 2
    raise NumericalError("The likelihood of the default counts has no clear maximum. Check them.")


def _newton_step(
    defaults: Floats, survivors: Floats, mu: Floats, sigma: float
) -> tuple[float, Floats, float]:
    """Return the log-likelihood, Newton's step in μ, and the derivative along that step."""
    z, weight = _quadrature(defaults, survivors, mu, sigma)
    value, score, information = _binomial(defaults, survivors, mu + sigma * z[..., None])
    joint = value.sum(axis=-1) - z**2 / 2 + np.log(weight)
    by_year = special.logsumexp(joint, axis=0)
    posterior = special.softmax(joint, axis=0)[..., None]
    mean = (posterior * score).sum(axis=0)
    spread = (np.sqrt(posterior) * (score - mean)).reshape(-1, len(mu))
    observed = np.diag((posterior * information).sum(axis=(0, 1))) - spread.T @ spread
    gradient = mean.sum(axis=0)
    step = np.linalg.solve(observed, gradient)
    return float(by_year.sum()), step, abs(float(gradient @ step))


def _quadrature(
    defaults: Floats, survivors: Floats, mu: Floats, sigma: float
) -> tuple[Floats, Floats]:
    """Return nodes and weights for each year's integral over Z, shape (nodes, years).

    Large counts make the integrand a spike, and a year without defaults makes it lopsided. So each
    side of its mode gets a Gauss-Legendre rule of its own, out to where it vanishes.
    """

    def log_integrand(z: Floats) -> tuple[Floats, Floats, Floats]:
        terms = _binomial(defaults, survivors, mu + sigma * z[..., None])
        value, score, information = (term.sum(axis=-1) for term in terms)
        return value - z**2 / 2, sigma * score - z, sigma**2 * information + 1

    mode = np.zeros(len(defaults))
    for _ in range(_MOST_STEPS):
        top, score, information = log_integrand(mode)
        if np.all(score**2 < 1e-8 * information):
            break
        mode = mode + score / information
    # The log is concave, so from outside Newton's steps never cut into the integrand.
    width = np.array([[-1.0], [1.0]]) * np.sqrt(2 * _NEGLIGIBLE / information)
    for _ in range(_MOST_STEPS):
        value, score, _ = log_integrand(mode + width)
        if np.all(np.abs(excess := value - top + _NEGLIGIBLE) < 1):
            break
        width = width - excess / score
    nodes = mode + _NODES[:, None, None] * width
    weights = _WEIGHTS[:, None, None] * np.abs(width)
    return nodes.reshape(-1, len(mode)), weights.reshape(-1, len(mode))


def _binomial(defaults: Floats, survivors: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the counts' log-probability at a PD of Φ(x), with its score and information in x."""
    fail, survive = special.log_ndtr(x), special.log_ndtr(-x)
    density = -(x**2 + math.log(2 * math.pi)) / 2
    up, down = np.exp(density - fail), np.exp(density - survive)
    return (
        defaults * fail + survivors * survive,
        defaults * up - survivors * down,
        defaults * up * (up + x) + survivors * down * (down - x),
    )
