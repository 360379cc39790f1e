"""Exact minimum-CVaR allocation of a credit portfolio.

The names below are the public interface. Each is imported when first used, so that importing the
package loads no numeric library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from creditcvar.bundle import snakefile
from creditcvar.core.errors import (
    CreditCvarError,
    InfeasibleError,
    InputError,
    NothingFoundError,
    NumericalError,
    StoredFileError,
    UnboundedError,
)

if TYPE_CHECKING:
    from creditcvar.analysis.api import assess, price_deals, recommend
    from creditcvar.analysis.calibration import estimate_correlation
    from creditcvar.analysis.factors import fit_factors
    from creditcvar.analysis.one_sample import Allocation, Scenarios, optimize_book, simulate
    from creditcvar.analysis.result import Result
    from creditcvar.io.book.load import load_book
    from creditcvar.io.market.correlations import load_correlations
    from creditcvar.io.market.indices import load_indices
    from creditcvar.io.market.loadings import load_loadings
    from creditcvar.model.calibration import CorrelationEstimate
    from creditcvar.model.market import Correlations, History, Loadings
    from creditcvar.optimize.limits import Limit, Limits, TradeCost, Turnover
    from creditcvar.optimize.lp.frontier import Frontier
    from creditcvar.optimize.lp.solve import minimize_cvar
    from creditcvar.optimize.problem import Solution
    from creditcvar.policy.policy import Policy
    from creditcvar.policy.selections import Range, Share
    from creditcvar.portfolio.book import Book, Loans, Migration
    from creditcvar.risk.measures import cvar
    from creditcvar.workflow.loaded_study import LoadedStudy, load_study

__version__ = "0.1.0"

_MODULES = {
    "analysis.api": ["assess", "price_deals", "recommend"],
    "analysis.calibration": ["estimate_correlation"],
    "analysis.one_sample": ["Allocation", "Scenarios", "optimize_book", "simulate"],
    "analysis.result": ["Result"],
    "io.book.load": ["load_book"],
    "io.market.correlations": ["load_correlations"],
    "io.market.indices": ["load_indices"],
    "io.market.loadings": ["load_loadings"],
    "model.calibration": ["CorrelationEstimate"],
    "analysis.factors": ["fit_factors"],
    "model.market": ["Correlations", "History", "Loadings"],
    "optimize.limits": ["Limit", "Limits", "TradeCost", "Turnover"],
    "optimize.lp.frontier": ["Frontier"],
    "optimize.lp.solve": ["minimize_cvar"],
    "optimize.problem": ["Solution"],
    "policy.policy": ["Policy"],
    "policy.selections": ["Range", "Share"],
    "portfolio.book": ["Book", "Loans", "Migration"],
    "risk.measures": ["cvar"],
    "workflow.loaded_study": ["LoadedStudy", "load_study"],
}

__all__ = [
    "Allocation",
    "Book",
    "CorrelationEstimate",
    "Correlations",
    "CreditCvarError",
    "Frontier",
    "History",
    "InfeasibleError",
    "InputError",
    "Limit",
    "Limits",
    "LoadedStudy",
    "Loadings",
    "Loans",
    "Migration",
    "NothingFoundError",
    "NumericalError",
    "Policy",
    "Range",
    "Result",
    "Scenarios",
    "Share",
    "Solution",
    "StoredFileError",
    "TradeCost",
    "Turnover",
    "UnboundedError",
    "assess",
    "cvar",
    "estimate_correlation",
    "fit_factors",
    "load_book",
    "load_correlations",
    "load_indices",
    "load_loadings",
    "load_study",
    "minimize_cvar",
    "optimize_book",
    "price_deals",
    "recommend",
    "simulate",
    "snakefile",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
