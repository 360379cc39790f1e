"""What `assess` and `recommend` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.core.display import as_html
from creditcvar.core.labels import counted
from creditcvar.report.results import Results
from creditcvar.report.words import exact_percent, model_name
from creditcvar.results.flags import Flag
from creditcvar.results.rows import rows_of


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The workflow's tables, and the figures of the allocation that was given or recommended.

    With several models, the figures are for the most factors and the highest γ, or for a loaded
    study's headline.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        The tables by name. Each is also an attribute, as in ``result.summary``.
    shares : float array, shape (positions,)
        Fractions of the book, in the order of a case's rows in `contributions`, which is not that
        of `Book.obligors`. `allocation` has them with their labels.
    cvar, cvar_se, var : float
        CVaR (expected shortfall), its standard error and VaR, as fractions of the book. They are
        out of sample, and net of margin.
    expected_loss, margin : float
        The year's expected loss from defaults and its margin, as fractions of the book.
    warnings : tuple of str
        What limits the trust that the figures deserve, starting with the readers' warnings.
    flags : tuple
        The report's "Before you act". Each has a `title`, a `finding` and a `remedy`.
    hedged : mapping of str to float
        The protection that is bought beside `shares`, as a fraction of the book for each obligor.
    """

    tables: Mapping[str, pd.DataFrame]
    shares: Floats
    cvar: float
    cvar_se: float
    var: float
    expected_loss: float
    margin: float
    warnings: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    hedged: Mapping[str, float] = field(default_factory=dict)
    _index: pd.Index | None = None
    _shown: Results | None = None

    @property
    def allocation(self) -> pd.Series:
        """The shares as a Series, by (sector, rating), obligor or (obligor, facility)."""
        allocation = pd.Series(self.shares, self._index, name="share", copy=True)
        allocation.attrs["hedged"] = bool(self.hedged)
        return allocation

    def plot(self, name: str = "tail", ax: Any = None) -> Any:
        """Draw one of the workflow's figures.

        Parameters
        ----------
        name : str, default "tail"
            A figure of results/README.md, such as tail, contributions, allocation or stress.
        ax : Matplotlib Axes or a sequence of them, optional
            Where to draw, with one for each of the figure's panels. By default in a new figure.

        Returns
        -------
        Axes or array of Axes
            One for each panel. The figure is their `figure`.

        Raises
        ------
        InputError
            If this result lacks the figure's tables. The message lists the figures that it has.
        """
        from creditcvar.report.figures.catalog import show_figure  # Matplotlib is a slow import

        return show_figure(name, self._shown or Results(self.tables), ax)

    def _facts(self) -> dict[str, str]:
        shown, summary = self._shown, self.tables.get("summary")
        facts = {}
        if shown and summary is not None and "holdout_cvar" in summary:
            today = rows_of(summary, shown.headline)["current_cvar"].iloc[0]
            facts["CVaR of today’s book"] = f"{today:.3%}"
        facts |= {
            f"CVaR at {exact_percent(shown.confidence)}" if shown else "CVaR": (
                f"{self.cvar:.3%} (standard error {self.cvar_se:.3%})"
            ),
            "VaR": f"{self.var:.3%}",
            "Expected loss": f"{self.expected_loss:.3%}",
            "Margin": f"{self.margin:.3%}",
        }
        if shown and shown.headline:
            model = model_name(shown.headline["factors"], shown.headline["gamma"])
            facts["Model"] = model + "; synthetic index history" * shown.synthetic
        return facts | {"Positions": f"{len(self.shares):,}", "Tables": ", ".join(self.tables)}

    def __repr__(self) -> str:
        synthetic = ", synthetic history" * bool(self._shown and self._shown.synthetic)
        return (
            f"<Result: CVaR {self.cvar:.3%}, expected loss {self.expected_loss:.3%}, margin "
            f"{self.margin:.3%}{synthetic}; {counted(len(self.warnings), 'warning')}, "
            f"{counted(len(self.flags), 'flag')}>"
        )

    def _repr_html_(self) -> str:
        flags = [f"{flag.title}. {flag.finding}" for flag in self.flags]
        return as_html("Result, in % of the book", self._facts(), [*flags, *self.warnings])

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})  # absent while unpickling
        if name not in tables:
            raise AttributeError(f"This result has no {name!r}. Its tables: {', '.join(tables)}.")
        table: pd.DataFrame = tables[name]
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]
