"""What is lent to each position."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from creditcvar.core.lazy import np, pd
from creditcvar.core.units import (
    COUNT,
    MONEY,
    OF_BOOK,
    PLAIN,
)
from creditcvar.results.declaration import Column, table
from creditcvar.results.rows import spread

if TYPE_CHECKING:
    from creditcvar.core.arrays import Integers
    from creditcvar.policy.constraints import Constraints
    from creditcvar.portfolio.positions import Positions
    from creditcvar.results.findings import Findings, Outcome
    from creditcvar.results.outcomes import Recommendation

LENDING = {
    f"{book}_{kind}": Column(unit, meaning)
    for kind, unit in (("share", OF_BOOK), ("amount", MONEY))
    for book, meaning in (("current", "Current lending"), ("recommended", "Recommended lending"))
}
CHANGE = {
    "change_share": Column(OF_BOOK, "Recommended less current lending"),
    "change_amount": Column(MONEY, "Recommended less current lending"),
}


@table(
    "cases",
    "What to lend to each position, against the current book",
    LENDING | CHANGE,
    sheet=6,
    largest=("change_share",),
)
def changes(findings: Findings) -> pd.DataFrame:
    """Build a row per case and position."""
    positions, today = findings.positions, findings.positions.current[findings.positions.lending]
    money = math.nan if positions.exposure is None else positions.exposure

    def rows(outcome: Outcome) -> dict[str, Any]:
        shares = outcome.books["recommended"].shares[positions.lending]
        books = {"current": today, "recommended": shares, "change": shares - today}
        in_money = {f"{name}_amount": values * money for name, values in books.items()}
        return {**findings.labels, **{f"{name}_share": z for name, z in books.items()}, **in_money}

    return findings.by_case(rows)


@table(
    "cases",
    "Each position’s share: mean and standard deviation over the seeds",
    {
        "obligors": Column(COUNT, "Obligors in the position"),
        "share_mean": Column(OF_BOOK, "Recommended lending: the mean over the seeds"),
        "share_std": Column(OF_BOOK, "The standard deviation of the share over the seeds"),
        "per_obligor_mean": Column(OF_BOOK, "share_mean divided by the number of obligors"),
        "per_obligor_std": Column(OF_BOOK, "share_std divided by the number of obligors"),
    },
    sheet=8,
    largest=("share_mean",),
)
def allocations(findings: Findings) -> pd.DataFrame:
    """Build a row per case and position."""
    obligors, lending = _borrowers(findings.positions), findings.positions.lending

    def rows(_: Constraints, found: Recommendation) -> dict[str, Any]:
        by_seed = np.array([one.shares[lending] for one in found.solved])
        shares = {"mean": by_seed.mean(axis=0), "std": spread(by_seed)}
        return {
            **findings.labels,
            "obligors": obligors,
            **{f"share_{name}": values for name, values in shares.items()},
            **{f"per_obligor_{name}": values / obligors.clip(1) for name, values in shares.items()},
        }

    return findings.by_recommendation(rows)


def _borrowers(positions: Positions, cell: Integers | None = None, cells: int = 0) -> Integers:
    """Count the borrowers of each position that lends, or of each cell that those lie in."""
    from creditcvar.core.groups import distinct_values
    from creditcvar.portfolio.facilities import Role

    loans = positions.facilities.by_borrower()
    is_loan = loans.role == Role.LENT
    own = positions.of_facility[is_loan] if cell is None else cell[positions.of_facility[is_loan]]
    pairs = distinct_values(own.astype(np.int64) * len(loans) + loans.obligor[is_loan])
    return np.bincount(pairs // len(loans), minlength=cells or positions.lending.stop)


@table(
    "cases",
    "As the paper prints it, in text: mean (std) per obligor in thousandths of the book, a column "
    "per rating. The numbers are in allocations",
    {},
    sheet=9,
    others=Column(PLAIN, "Lending per obligor of one rating"),
)
def allocations_by_rating(findings: Findings) -> pd.DataFrame:
    """Build a row per case and sector, with more decimals for a book of many more obligors."""
    positions, ratings = findings.positions, findings.positions.facilities.labels["rating"].used
    sector, sectors = pd.factorize(findings.labels["sector"])
    cell = sector * len(ratings) + pd.Index(ratings).get_indexer(findings.labels["rating"])
    counts = _borrowers(positions, cell, len(sectors) * len(ratings))
    digits = max(math.ceil(math.log10(counts.sum() / 2000)), 0) + 1

    def rows(_: Constraints, found: Recommendation) -> pd.DataFrame:
        totals = np.array(
            [np.bincount(cell, one.shares[: len(cell)], len(counts)) for one in found.solved]
        )
        permille = totals * 1000 / counts.clip(1)
        text = [
            f"{mean:.{digits}f}" + f" ({std:.{digits}f})" * (not math.isnan(std)) if count else "—"
            for count, mean, std in zip(
                counts, permille.mean(axis=0), spread(permille), strict=True
            )
        ]
        grid = pd.DataFrame(np.reshape(text, (len(sectors), -1)), columns=list(ratings))
        grid.insert(0, "sector", sectors)
        return grid

    return findings.by_recommendation(rows)
