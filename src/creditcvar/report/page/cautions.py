"""What a reader must know before acting: in a few words on the first screen, and in full below."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from creditcvar.config.study import LP_METHODS, SCENARIOS_PER_POSITION
from creditcvar.core.labels import counted
from creditcvar.report.page import limits
from creditcvar.report.page.money import Money
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    Z_95,
    current_name,
    current_title,
    headline_rows,
    headline_summary,
)
from creditcvar.report.words import NOISE, decimal, percent

_MOST_TITLES, _MOST_BREACHES = 6, 4
_LONGEST_IN_A_TITLE = 100
_SAID_BY_THE_LEAD = "No change"


class Caution(NamedTuple):
    """A reason to doubt the advice, as a title of a few words and the sentences behind it."""

    title: str
    finding: str


def of_advice(results: Results) -> list[Caution]:
    """List the cautions on the headline case's limits, its CVaR and the search that found it."""
    return [*_on_limits_and_risk(results), *_on_the_search(results)]


def titles(results: Results, cautions: Sequence[Caution]) -> list[str]:
    """List the titles of the cautions and flags that fit the first screen, and count the rest."""
    flags = (flag["title"] for flag in results.manifest.get("flags", ()))
    found = [*(one.title for one in cautions), *(x for x in flags if x != _SAID_BY_THE_LEAD)]
    if len(found) <= _MOST_TITLES:
        return found
    return [*found[: _MOST_TITLES - 1], f"And {len(found) - _MOST_TITLES + 1} more cautions"]


def _on_limits_and_risk(results: Results) -> Iterator[Caution]:
    row, current, money = headline_summary(results), current_name(results), Money.of(results)
    if breached := limits.broken_by_current(results):
        more = f"; and {len(breached) - _MOST_BREACHES} more" * (len(breached) > _MOST_BREACHES)
        title = f"{current_title(results)} breaches {len(breached)} of this policy’s limits"
        finding = f"So it is not an allowed choice: {'; '.join(breached[:_MOST_BREACHES])}{more}."
        if len(breached) == 1 and len(breached[0]) <= _LONGEST_IN_A_TITLE:
            title, finding = f"{title}: {breached[0]}", "So it is not an allowed choice."
        yield Caution(title, finding)
    change = row["holdout_cvar"] - row["current_cvar"]
    if change > NOISE:
        reason = "That is sampling noise: on a separate, common sample its CVaR is the lower."
        if row["objective"] == "max_margin":
            reason = (
                "This policy seeks the most net margin within a cap on CVaR, not the least risk."
            )
        elif breached:
            reason = "Only allocations within the limits were considered."
        yield Caution(f"The recommendation has a higher CVaR than {current}", reason)
    if NOISE < abs(change) <= Z_95 * (row["holdout_cvar_se"] + row["current_cvar_se"]):
        yield Caution("The size of the change in CVaR is uncertain", "The error bars overlap.")
    cap = limits.cvar_cap(results)
    if cap is not None and (excess := row["holdout_cvar"] - cap) > NOISE:
        yield Caution(
            f"CVaR is {money.text(excess)} above the policy’s cap",
            f"Out of sample the recommendation’s CVaR is {percent(excess)} of the book above the "
            f"policy’s cap of {percent(cap)}. The optimiser meets the cap on its own scenarios "
            "only, and a mean over seeds need not meet it on any. The out-of-sample figure has an "
            f"error of ± {percent(Z_95 * row['holdout_cvar_se'])}. More scenarios narrow the gap.",
        )


def _on_the_search(results: Results) -> Iterator[Caution]:
    row = headline_summary(results)
    if not row["converged"]:
        yield Caution(
            "A better allocation may exist",
            "The optimiser has not converged for every seed. Limits on single names help it: see "
            "the warnings.",
        )
    if not row["thin_tail"]:
        return
    is_ample = row["effective_tail_scenarios"] >= SCENARIOS_PER_POSITION * row["positions"]
    if not row["trades"]:
        yield Caution("The search was weak", "A better book may well exist: see the warnings.")
    elif is_ample and headline_rows(results, "solves")["method"].isin(LP_METHODS).any():
        yield Caution("The linear program misjudges its own allocation", "See the warnings.")
    else:
        yield Caution(
            "Single positions are mostly noise",
            f"The tail is worth only {decimal(row['effective_tail_scenarios'], 0)} scenarios, too "
            f"few for these {counted(row['positions'], 'position')}. Run more scenarios before "
            "acting on them.",
        )
