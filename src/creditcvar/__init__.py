"""Exact minimum-CVaR allocation of a credit portfolio.

The names below are the public interface. Each is imported when first used, so that importing the
package loads no numeric library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from creditcvar.bundle import snakefile
from creditcvar.errors import (
    CreditCvarError,
    InfeasibleError,
    InputError,
    NumericalError,
    StoredFileError,
    UnboundedError,
)

if TYPE_CHECKING:
    from creditcvar.calibration import estimate_correlation
    from creditcvar.factors.analysis import fit_factors
    from creditcvar.inputs.book.load import load_book
    from creditcvar.inputs.market.correlations import load_correlations
    from creditcvar.inputs.market.indices import load_indices
    from creditcvar.inputs.market.loadings import load_loadings
    from creditcvar.lending.api import assess, recommend
    from creditcvar.lending.deals.api import price_deals
    from creditcvar.lending.one_sample import Allocation, Scenarios, optimize_book, simulate
    from creditcvar.lending.policy import Policy, Range, Share
    from creditcvar.lending.result import Result
    from creditcvar.model.calibration import CorrelationEstimate
    from creditcvar.optimize.frontier import Frontier
    from creditcvar.optimize.limits import Limit, Limits, TradeCost, Turnover
    from creditcvar.optimize.problem import Solution
    from creditcvar.optimize.solve import minimize_cvar
    from creditcvar.records import Book, Correlations, History, Loadings, Loans, Migration
    from creditcvar.risk.measures import cvar

__version__ = "0.1.0"

_MODULES = {
    "calibration": ["estimate_correlation"],
    "model.calibration": ["CorrelationEstimate"],
    "factors.analysis": ["fit_factors"],
    "inputs.book.load": ["load_book"],
    "inputs.market.correlations": ["load_correlations"],
    "inputs.market.indices": ["load_indices"],
    "inputs.market.loadings": ["load_loadings"],
    "records": ["Book", "Correlations", "History", "Loadings", "Loans", "Migration"],
    "lending.api": ["assess", "recommend"],
    "lending.deals.api": ["price_deals"],
    "lending.result": ["Result"],
    "lending.one_sample": ["Allocation", "Scenarios", "optimize_book", "simulate"],
    "lending.policy": ["Policy", "Range", "Share"],
    "optimize.frontier": ["Frontier"],
    "optimize.limits": ["Limit", "Limits", "TradeCost", "Turnover"],
    "optimize.problem": ["Solution"],
    "optimize.solve": ["minimize_cvar"],
    "risk.measures": ["cvar"],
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
    "Loadings",
    "Loans",
    "Migration",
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
