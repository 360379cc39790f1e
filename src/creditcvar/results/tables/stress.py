"""What happens under each stress, and what a given loss looks like."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import DEVIATIONS, OF_BOOK, PERCENT, PLAIN, PROBABILITY
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import Key, stacked
from creditcvar.results.tables.contributions import TAIL, tail_rows
from creditcvar.results.tables.summary import CAUSES, MEASURES

if TYPE_CHECKING:
    from creditcvar.results.findings import Findings
    from creditcvar.results.outcomes import ReverseStresses

_STRESS = {"stress": Column(PLAIN, "The stress, by its name in the study")}
_UNDER_STRESS = {
    name: MEASURES[name] for name in ("expected_loss", "var", "cvar", "cvar_se")
} | CAUSES
_BY_LABEL = {
    "column": Column(PLAIN, "The column of the tape that the loss is broken down by"),
    "label": Column(PLAIN, "A label of that column. Of the names, only those that lose most"),
    "shock": Column(DEVIATIONS, "The mean move of the label’s index or shared shock in the year"),
}


def _stressed(findings: Findings, part: str = "outcomes") -> Iterator[tuple[Key, Any]]:
    """Each case, stress and book, with its entry in one `part` of its `Stresses`."""
    for case, stresses in findings.stresses:
        for name, books in getattr(stresses, part).items():
            yield from (({**case, "stress": name, "book": b}, one) for b, one in books.items())


@table(
    "books",
    "Both books under each stress",
    _STRESS | _UNDER_STRESS,
    sheet=16,
    when=lambda study: study.stress,
    of_today="Today’s book under each stress",
)
def stress(findings: Findings) -> pd.DataFrame:
    """Build a row per case, stress and book."""
    return stacked(
        (key, pd.DataFrame([{name: getattr(risk, name) for name in _UNDER_STRESS}]))
        for key, risk in _stressed(findings)
    )


@table(
    "books",
    "Who loses under each stress, and how far each index moves",
    {
        **(_STRESS | _BY_LABEL),
        "mean_loss": Column(OF_BOOK, "The label’s mean loss from defaults and migrations"),
        "usual_loss": Column(OF_BOOK, "The label’s mean loss without the stress"),
    },
    sheet=16,
    when=lambda study: study.stress,
    of_today="Who loses in today’s book under each stress, and how far each index moves",
)
def stress_losses(findings: Findings) -> pd.DataFrame:
    """Build a row per case, stress, book and label."""
    return stacked((key, pd.DataFrame(vars(one))) for key, one in _stressed(findings, "breakdowns"))


@table(
    "books",
    "The loss tails under each stress",
    _STRESS | TAIL,
    sheet=17,
    when=lambda study: study.stress,
)
def stress_tail(findings: Findings) -> pd.DataFrame:
    """Build a row per case, stress, book and probability."""
    return stacked((key, tail_rows(risk)) for key, risk in _stressed(findings))


@table(
    "reverse_stress",
    "How likely each loss of today’s book is, and what such years look like",
    {
        "loss": Column(OF_BOOK, "The year’s loss before margins"),
        "is_var": Column(PLAIN, "Whether that loss is the model’s own VaR, before margins"),
        "probability": Column(PROBABILITY, "The probability of losing at least so much"),
        "probability_se": Column(PROBABILITY, "The standard error of that probability"),
        **_BY_LABEL,
        "loss_share": Column(PERCENT, "The label’s part of the loss in those years"),
    },
    sheet=17,
    when=lambda study: study.reverse_stress,
)
def reverse_stress(by_model: Sequence[tuple[Key, ReverseStresses]]) -> pd.DataFrame:
    """Build a row per model, loss and label."""
    parts = []
    for model, found in by_model:
        for one in found.outcomes:
            years = {
                n: getattr(one, n) for n in ("loss", "is_var", "probability", "probability_se")
            }
            rows = {name: getattr(one.by_label, name) for name in _BY_LABEL}
            rows["loss_share"] = one.by_label.mean_loss / (one.mean_loss or np.nan)
            parts.append(({**model, **years}, pd.DataFrame(rows)))
    return stacked(parts)
