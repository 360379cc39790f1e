"""Which of a policy's limits each deal would break, or take further past its bound."""

from collections.abc import Iterator

import numpy as np

from creditcvar.core.arrays import Flags, Floats
from creditcvar.core.labels import fold
from creditcvar.policy.apply import listed, selected_part
from creditcvar.policy.forms import Policy, Range, Share
from creditcvar.portfolio.book import Book
from creditcvar.portfolio.capital import risk_weights
from creditcvar.portfolio.pipeline import Pipeline

_ROUNDING = 1e-12


def breaches(
    policy: Policy, book: Book, pipeline: Pipeline, cvar: float, rises: Floats
) -> Iterator[tuple[str, Flags]]:
    """Each limit's key, and the deals that break it. Shares are of the book with the deal.

    `cvar` and its `rises` are before margins, in money. A deal is no trade, so turnover is spared.
    """
    deals, existing = pipeline.deals, pipeline.existing
    held, amount = book.exposure, deals.exposure
    assert held is not None and amount is not None
    total, own = held.sum(), np.where(existing >= 0, held[existing], 0)

    def past(
        key: str, bound: float | None, today: Floats | float, added: Floats
    ) -> Iterator[tuple[str, Flags]]:
        if bound is not None:
            after, sign = (today + added) / (total + amount), -1 if "min" in key else 1
            yield (
                key,
                np.minimum(sign * (after - bound), sign * (after - today / total)) > _ROUNDING,
            )

    margin, losses = (
        held @ book.margin,
        [one.default_probability * one.lgd for one in (book, deals)],
    )
    yield from past("max_cvar", policy.max_cvar, cvar - margin, rises - amount * deals.margin)
    yield from past("min_margin", policy.min_margin, margin, amount * deals.margin)
    yield from past(
        "max_expected_loss", policy.max_expected_loss, held @ losses[0], amount * losses[1]
    )
    ours, theirs = risk_weights(book), risk_weights(deals)
    if ours is not None and theirs is not None:
        yield from past("max_rwa", policy.max_rwa, held @ ours, amount * theirs)
    by_sector = np.bincount(book.sector, held, len(deals.sectors))[deals.sector]
    yield from past("max_sector_share", policy.max_sector_share, by_sector, amount)
    yield from past("max_obligor_share", policy.max_obligor_share, own, amount)
    for index, share in enumerate(policy.shares):
        key = f"shares[{index}]"
        today, added = held @ selected_part(share, book, key), amount * _part(share, book, pipeline)
        yield from past(f"{key}.min", share.min, today, added)
        yield from past(f"{key}.max", share.max, today, added)
    growth = np.where(own > 0, 1 + amount / np.maximum(own, 1e-300), 0) - _ROUNDING
    if (most := policy.position_range[1]) is not None:
        yield "position_range.max", growth > most
    for index, limit in enumerate(policy.ranges):
        if limit.max is not None:
            closed = np.where(own > 0, growth > limit.max, limit.max <= 1)
            yield f"ranges[{index}].max", closed & (_part(limit, book, pipeline) > 0)


def _part(selection: Share | Range, book: Book, pipeline: Pipeline) -> Floats:
    """Of each deal. Where the deals lack a column, an obligor of the book keeps its mix."""
    deals, existing = pipeline.deals, pipeline.existing
    columns = {
        "sector": (deals.sectors, deals.sector),
        "rating": (deals.ratings, deals.rating),
        "obligor": (deals.obligors, np.arange(len(existing))),
    } | {name: (one.labels, one.label) for name, one in deals.attributes.items()}
    part = np.ones(len(existing))
    for column, wanted in selection.where.items():
        if column in columns:
            (labels, codes), chosen = columns[column], set(map(fold, listed(wanted)))
            part *= np.array([fold(label) in chosen for label in labels])[codes]
        else:
            today = selected_part(Range(where={column: wanted}, max=1), book, column)
            part *= np.where(existing >= 0, today[existing], 0)
    return part
