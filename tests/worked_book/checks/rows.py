"""The columns that name a row: each table has the rows that the manual gives it, once each."""

from collections import Counter

import numpy as np

from tests.worked_book.book import DEALS, OBLIGORS
from tests.worked_book.checks.registry import BOOKS, check

CASE = ["scenarios", "factors", "gamma", "policy"]


def each(column, values):
    return [{column: value} for value in values]


def rows(tables, within, cases=lambda worked: worked.cases.values(), keys=CASE, also=()):
    """Register that the tables have a row for each of `cases` and each of `within(case)`.

    `within` gives a dict of columns per row, and `keys` are the tables' columns of the case.
    The check serves for the numeric ones among `keys`, and for the columns in `also`.
    """

    def compare(worked, table):
        wanted = []
        for case in cases(worked):
            labels = dict(zip(CASE, [worked.scenarios, *case.model, case.name], strict=True))
            wanted += [{key: labels[key] for key in keys} | row for row in within(case)]
        found = table[list(wanted[0])].astype(object).where(table.notna(), None)
        assert Counter(map(tuple, found.to_numpy())) == Counter(tuple(r.values()) for r in wanted)

    for column in {*keys, *also} - {"policy"}:
        check(tables, column)(compare)


def models(worked):
    return [case for case in worked.cases.values() if case.name == worked.headline.name]


def headline(worked):
    return [worked.headline]


def positions(case):
    return case.positions.labels.to_dict("records")


def sectors_and_ratings(case):
    return [{"by": by, "name": n} for by in ["sector", "rating"] for n in OBLIGORS[by].unique()]


def moved(case):
    return [
        row for row, change in zip(positions(case), case.change, strict=True) if abs(change) > 1e-9
    ]


def stressed_books(case, books=BOOKS):
    """Each book under each stress that shocks no factor beyond the model's."""
    return [
        {"stress": name, "book": book}
        for name, stress in case.worked.stresses.items()
        if max(stress.get("factor_shocks", [int("shocks" in stress)])) <= case.model[0]
        for book in books
    ]


def by_label(keys):
    """Each of some rows' keys for every sector and, the book being small, every obligor."""
    labels = [(column, name) for column in ["sector", "obligor"] for name in set(OBLIGORS[column])]
    return [key | {"column": column, "label": name} for key in keys for column, name in labels]


def exceedances(books):
    """Each of `books(case)` at the same probabilities, which the manual leaves to the product."""

    def within(case):
        levels = np.unique(case.worked.tables["tail"].exceedance)
        assert 0 < levels[0] < 1 - case.worked.study["confidence"] < levels[-1] < 1
        return [book | {"exceedance": level} for book in books(case) for level in levels]

    return within


def points(case):
    return range(1, case.worked.study["report"]["frontier_points"] + 1)


def list_sizes(case):
    """No trades, the multiples of `max_trades` that allow some but not all, and no limit."""
    sizes = {round(case.policy["max_trades"] * times) for times in [0.2, 0.5, 1, 2, 4]}
    moving = np.count_nonzero(abs(case.seed_shares.mean(axis=0) - case.positions.today) > 1e-9)
    return each("max_trades", [0, *(size for size in sizes if 1 < size < moving), None])


rows("summary", lambda case: [{}])
rows("solves", lambda case: each("seed", case.worked.seeds), also=["seed"])
rows("allocations changes contributions", positions)
rows(
    "allocations_by_rating contributions_by_sector", lambda c: each("sector", set(OBLIGORS.sector))
)
rows("contributions_by_rating", lambda case: each("rating", set(OBLIGORS.rating)))
rows("obligors", lambda case: OBLIGORS[["obligor", "sector", "rating"]].to_dict("records"))
rows("parents", lambda case: each("parent", OBLIGORS.index))
rows("risk_parents", lambda case: each("parent", OBLIGORS.index), models, CASE[:3])
rows("returns", sectors_and_ratings)
rows("trades", moved)
rows(
    "limits",
    lambda c: [
        {"limit": b.limit, "selection": b.selection, "side": b.side} for b in c.bounds.values()
    ],
)
rows("stress", stressed_books)
rows("stress_losses", lambda case: by_label(stressed_books(case)))
rows("risk_stress", lambda case: stressed_books(case, BOOKS[:1]), models, CASE[:3])
rows("risk_stress_losses", lambda c: by_label(stressed_books(c, BOOKS[:1])), models, CASE[:3])
rows("reverse_stress", lambda c: by_label(each("is_var", [True, False])), models, CASE[1:3])
rows("robust_risk", lambda case: [{}], models)
rows("tail", exceedances(lambda case: each("book", BOOKS)), also=["exceedance"])
rows("stress_tail", exceedances(stressed_books), also=["exceedance"])

rows(
    "model_risk",
    lambda c: [{"true_factors": m, "true_gamma": g} for m, g in c.worked.models],
    also=["true_factors", "true_gamma"],
)

rows("risk_summary", lambda case: [{}], models, CASE[:3])
rows("risk_obligors", lambda case: each("obligor", OBLIGORS.index), models, CASE[:3])
rows("risk_returns", sectors_and_ratings, models, CASE[:3])
rows(
    "risk_tail",
    exceedances(lambda case: [{"book": "current"}]),
    models,
    CASE[:3],
    also=["exceedance"],
)
rows(
    "deals",
    lambda case: DEALS[["obligor", "sector", "rating"]].to_dict("records"),
    models,
    CASE[1:3],
)

rows("trade_curve", list_sizes, headline, also=["max_trades"])
rows("frontier", lambda case: each("point", [*points(case), None]), headline, also=["point"])
rows(
    "frontier_allocations",
    lambda c: [{"point": k} | p for k in points(c) for p in positions(c)],
    headline,
    also=["point"],
)
