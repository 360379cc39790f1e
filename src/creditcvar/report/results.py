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
    """Whether the loadings rest on the synthetic index history."""
    sector_names: Mapping[str, str] = field(default_factory=dict)
    confidence: float = 0.99
    headline: Mapping[str, Any] = field(default_factory=dict)
    """The case to lead with: a value for each column of CASE."""
    manifest: Mapping[str, Any] = field(default_factory=dict)
    """As in manifest.json. Only the page and the workbook are given it."""
