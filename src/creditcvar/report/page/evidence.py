"""The tables and sentences behind the answer: other cases, stresses, factors and the paper."""

import pandas as pd

from creditcvar.config.study import LP_METHODS
from creditcvar.core.case import CASE
from creditcvar.report.charts.paper import ACCEPTED_SCORE
from creditcvar.report.page.money import Money
from creditcvar.report.page.table import Table, with_interval
from creditcvar.report.results import Results
from creditcvar.report.selection import (
    current_name,
    floats,
    headline_rows,
    headline_summary,
    sector_name,
)
from creditcvar.report.words import (
    MISSING,
    NOISE,
    case_name,
    decimal,
    model_name,
    percent,
    sentence_case,
)

_MOST_FACTORS = 10


def cases(results: Results) -> Table:
    """Tabulate every case's out-of-sample CVaR and net margin."""
    rows = results.tables["summary"].to_dict("records")
    current = current_name(results)
    several_sizes = len({row["scenarios"] for row in rows}) > 1
    return Table(
        "In % of the book, out of sample; ± is a 95% interval. The headline case is shaded",
        ["Policy", "Model", f"CVaR, {current}", "CVaR, recommended", "Net margin"],
        [
            [
                row["policy"] + ("\ntoo few tail scenarios" if row["thin_tail"] else ""),
                sentence_case(model_name(row["factors"], row["gamma"]))
                + (f"\n{row['scenarios']:,} scenarios" if several_sizes else ""),
                with_interval(row["current_cvar"], row["current_cvar_se"]),
                with_interval(row["holdout_cvar"], row["holdout_cvar_se"]),
                percent(row["net_margin"]),
            ]
            for row in rows
        ],
        text_columns=2,
        marked=[all(row[key] == results.headline[key] for key in CASE) for row in rows].index(True),
    )


def method(results: Results) -> str:
    """Say what is proven of the headline case, and what is estimated."""
    solves = headline_rows(results, "solves")
    estimated = solves[~solves["method"].isin(LP_METHODS)]
    if estimated.empty:
        return (
            "A linear program found the best allocation on each seed’s scenarios, and proved it "
            "the best on those."
        )
    return (
        f"The conditional method sought the best allocation on {estimated['sample_size'].max():,} "
        "scenarios per seed. That it meets the limits is checked exactly. That it is the best is "
        "estimated, not proven: out of sample, no allocation within the limits is likely to "
        f"have a CVaR lower by more than {percent(estimated['gap'].max(), 1)} of its CVaR before "
        "margins."
    )


def model_risk(results: Results) -> str:
    """Say under which model the recommendation has its highest CVaR, and its greatest regret."""
    rows, summary = headline_rows(results, "model_risk"), headline_summary(results)
    worst = rows.iloc[floats(rows["cvar"]).argmax()]
    text = (
        f"On a separate draw of scenarios from each of the {len(rows)} models, the "
        "recommendation’s CVaR is highest, at "
        f"{Money.of(results).of_book(worst['cvar'])}, if the truth is "
        f"{model_name(worst['true_factors'], worst['true_gamma'])}."
    )
    costliest = rows.iloc[floats(rows["regret"]).argmax()]
    if costliest["regret"] > NOISE:
        text += (
            " It falls furthest behind the true model’s own recommendation, by "
            f"{Money.of(results).of_book(costliest['regret'])}, if the truth is "
            f"{model_name(costliest['true_factors'], costliest['true_gamma'])}."
        )
    if summary["objective"] == "max_margin":
        text += " Each model’s own recommendation seeks margin up to the cap, not the least CVaR."
    return text


def eigenvalues(results: Results) -> Table:
    """Tabulate how much of the indices' variance each of the first factors explains."""
    rows = results.tables["eigenvalues"]
    return Table(
        "How much of the indices’ movement each factor explains"
        + (f" (the first {_MOST_FACTORS} of {len(rows)})" if len(rows) > _MOST_FACTORS else ""),
        ["Factor", "Eigenvalue", "Share of variance", "Cumulative share"],
        [
            [
                str(row.factor),
                decimal(row.eigenvalue, 2),
                percent(row.share, 1),
                percent(row.cumulative_share, 1),
            ]
            for row in rows.head(_MOST_FACTORS).itertuples()
        ],
    )


def loadings(results: Results) -> Table:
    """Tabulate each sector's loadings on the first factors."""
    table = results.tables["loadings"].set_index("sector")
    shown = table.iloc[:, :_MOST_FACTORS]
    return Table(
        "Loadings: each sector’s correlation with each factor"
        + (f" (the first {_MOST_FACTORS})" if table.shape[1] > _MOST_FACTORS else ""),
        ["Sector", *(name.replace("factor_", "Factor ") for name in shown.columns)],
        [
            [_with_code(results, sector), *(decimal(value, 3) for value in values)]
            for sector, *values in shown.itertuples()
        ],
    )


def paper_scores(results: Results) -> Table:
    """Tabulate how well the run agrees with each of the paper's tables."""
    return Table(
        f"A right implementation scores {ACCEPTED_SCORE} or less",
        ["Paper’s table", "Case", "Cells", "Score", "Agrees"],
        [
            [
                f"Table {row['table']}",
                case_name(row),
                str(row["cells"]),
                decimal(row["score"], 2),
                _verdict(row["score"]),
            ]
            for row in results.tables["paper_scores"].to_dict("records")
        ],
        text_columns=2,
    )


def _verdict(score: float) -> str:
    return MISSING if pd.isna(score) else "yes" if score <= ACCEPTED_SCORE else "no"


def _with_code(results: Results, sector: str) -> str:
    name = sector_name(results, sector)
    return name if name == sector else f"{name} ({sector})"
