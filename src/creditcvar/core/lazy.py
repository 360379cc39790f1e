"""NumPy and pandas, imported when first used, for modules that planning a run must load quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _Lazy:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
else:
    np, pd = _Lazy("numpy"), _Lazy("pandas")

__all__ = ["np", "pd"]
