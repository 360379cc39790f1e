"""What the figures, the page and the workbook are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Results:
    """The tables of results/README.md by name, with labels exactly as the user wrote them."""

    tables: Mapping[str, pd.DataFrame]
    """A table that the study does not make is absent."""
    synthetic: bool = False
    """This is true if the loadings rest on the synthetic index history."""
    sector_names: Mapping[str, str] = field(default_factory=dict)
    confidence: float = 0.99
    headline: Mapping[str, Any] = field(default_factory=dict)
    """The report leads with this case, which has a value for each column of CASE."""
    manifest: Mapping[str, Any] = field(default_factory=dict)
    """This is the content of manifest.json. Only the page and the workbook are given it."""
