"""The robust allocation, beside the recommendation and its regret under each model."""

import pandas as pd

from creditcvar.report.page.money import Money
from creditcvar.report.page.positions import position_cell
from creditcvar.report.page.table import Table
from creditcvar.report.results import Results
from creditcvar.report.selection import current_name, current_title, headline_rows, headline_summary
from creditcvar.report.words import NOISE, model_name, percent, sentence_case
from creditcvar.results.rows import rows_of

_MOST_MOVES = 15
_TRUE_MODEL = ["true_factors", "true_gamma"]


def lead(results: Results) -> str:
    """Say what the robust allocation achieves, against the recommendation."""
    risk, summary = results.tables["robust_risk"], headline_summary(results)
    rows, own = results.tables["robust_allocation"], headline_rows(results, "model_risk")
    moved = (rows["share"] - rows["current_share"]).abs().sum() / 2
    margins = (
        f"It moves {percent(moved, 1)} of {current_name(results)}, and earns a net margin of "
        f"{percent(risk['net_margin'].iloc[0])}, against the recommendation’s "
        f"{percent(summary['net_margin'])}."
    )
    if moved < NOISE and rows["hedged"].max() < NOISE:
        margins = f"It is {current_name(results)}, which no change was found to beat."
    if summary["objective"] == "max_margin":
        return (
            "The robust allocation earns the most margin that keeps CVaR within the cap under "
            "every model, up to sampling error. Its highest CVaR is "
            f"{percent(risk['cvar'].max())} of the book, and the "
            f"recommendation’s is {percent(own['cvar'].max())}. {margins}"
        )
    rivals = rows_of(results.tables["model_risk"], {c: summary[c] for c in ("scenarios", "policy")})
    worst = rivals.groupby(["factors", "gamma"])["regret"].max()
    least = f"the least of any one model’s recommendation is {percent(worst.min())}"
    if abs(worst.min() - risk["regret"].max()) < NOISE:
        same = model_name(*worst.idxmin())
        least = f"the robust allocation is that for {same}, which nothing was found to beat"
    return (
        "Regret is how much higher CVaR is than it would be, had you known the true model. The "
        "robust allocation keeps it as low as it can under all of them at once: at worst "
        f"{Money.of(results).of_book(risk['regret'].max())}. The recommendation’s worst regret "
        f"is {percent(own['regret'].max())}, and {least}. {margins}"
    )


def regrets(results: Results) -> Table:
    """Tabulate both allocations' CVaR and regret under each model."""
    robust = results.tables["robust_risk"].rename(
        columns=dict(zip(("factors", "gamma"), _TRUE_MODEL, strict=True))
    )
    both = headline_rows(results, "model_risk").merge(
        robust, on=_TRUE_MODEL, suffixes=("", "_robust")
    )
    models = list(zip(both["true_factors"], both["true_gamma"], strict=True))
    figures = both[["cvar", "cvar_robust", "regret", "regret_robust"]].round(5).to_numpy()
    return Table(
        "In % of the book, out of sample. The model that the recommendation assumes is shaded"
        + ". A regret below 0 beats that model’s own recommendation"
        * bool(figures[:, 2:].min() < 0),
        [
            "If the truth is",
            "CVaR, recommended",
            "CVaR, robust",
            "Regret, recommended",
            "Regret, robust",
        ],
        [
            [sentence_case(model_name(*model)), *map(percent, row)]
            for model, row in zip(models, figures, strict=True)
        ],
        marked=models.index((results.headline["factors"], results.headline["gamma"])),
    )


def moves(results: Results) -> Table:
    """Tabulate the positions that the robust allocation changes most."""
    rows, money = results.tables["robust_allocation"], Money.of(results)
    recommended = headline_rows(results, "changes")["recommended_share"].to_numpy()
    rows = rows.assign(
        recommended=recommended, size=(rows["share"] - rows["current_share"]).abs() + rows["hedged"]
    )
    moved: pd.DataFrame = rows[rows["size"] > NOISE]
    shown, is_hedged = moved.nlargest(_MOST_MOVES, "size"), rows["hedged"].max() > NOISE
    columns = ["current_share", "recommended", "share", *["hedged"] * int(is_hedged)]
    return Table(
        f"Lending to the {len(shown)} of {len(moved):,} changed positions that move most, in "
        f"{money.unit}. All are in tables/robust_allocation.csv",
        ["Position", current_title(results), "Recommended", "Robust", "Protection on its names"][
            : 1 + len(columns)
        ],
        [
            [position_cell(results, row), *(money.amount(getattr(row, c)) for c in columns)]
            for row in shown.itertuples()
        ],
    )
