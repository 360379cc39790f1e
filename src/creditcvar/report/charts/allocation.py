"""The allocation as a sector-by-rating heat map."""

import numpy as np
import pandas as pd

from creditcvar.core.arrays import Floats
from creditcvar.report.charts.shapes import SHADES, Chart, HeatMap
from creditcvar.report.results import Results
from creditcvar.report.selection import floats, headline_rows, rating_order, sector_name
from creditcvar.report.words import NOISE, case_name, places_for

_EMPTY_GROUP = "—"
_MOST_PLACES = 4


def allocation(results: Results) -> Chart:
    """Chart the headline case's share of the book in each sector and rating."""
    tables = (headline_rows(results, name) for name in ("allocations", "allocations_by_rating"))
    shares, _ = heat_maps(results, *tables)
    return Chart(
        "The recommended allocation", f"{case_name(results.headline)}. {shares.note}", [shares]
    )


def heat_maps(results: Results, rows: pd.DataFrame, printed: pd.DataFrame) -> list[HeatMap]:
    """Map each group's share, and its lending per obligor.

    `rows` and `printed` are one case's rows of `allocations` and of `allocations_by_rating`.
    """
    sectors, ratings = pd.Index(printed["sector"]), rating_order(results)
    row, column = sectors.get_indexer(rows["sector"]), pd.Index(ratings).get_indexer(rows["rating"])
    names = [sector_name(results, sector) for sector in sectors]

    def by_group(values: str) -> Floats:
        sums = np.zeros((len(sectors), len(ratings)))
        np.add.at(sums, (row, column), floats(rows[values]))
        return sums.ravel()

    def heat_map(title: str, unit: str, values: Floats, cells: list[str]) -> HeatMap:
        shades = np.ceil(values / values.max() * (len(SHADES) - 1)).astype(int).tolist()
        darkest = f"{cells[values.argmax()].split()[0]}{unit} of the book"
        if any("(" in cell for cell in cells):
            note = "Each cell is the mean over the seeds, with the standard deviation in brackets."
        elif rows["share_std"].isna().all():
            note = "This is one allocation, so there is no standard deviation to show."
        else:
            note = "Each cell is the sum over a group’s obligors of their means over the seeds."
        note += " Darker is more; a dash is a group with no obligors."
        return HeatMap(title, note, names, ratings, cells, shades, darkest)

    obligors, mean = by_group("obligors"), by_group("share_mean")
    mean[mean < NOISE] = 0
    # The spread of a sum of obligors does not follow from the spreads of its parts.
    std = np.full_like(mean, np.nan) if "obligor" in rows else by_group("share_std")
    places = min(places_for(100 * mean.max(), 3, 2), _MOST_PLACES)
    shares = [
        _cell(100 * share, 100 * spread, places) if count else _EMPTY_GROUP
        for count, share, spread in zip(obligors, mean, std, strict=True)
    ]
    per_obligor = printed[ratings].to_numpy().ravel().tolist()
    return [
        heat_map("Lending to each group, % of the book", "%", mean, shares),
        heat_map(
            "Lending per obligor, ‰ (thousandths) of the book",
            "‰",
            mean / obligors.clip(1),
            per_obligor,
        ),
    ]


def _cell(mean: float, std: float, places: int) -> str:
    if mean == 0:
        return "0"
    return f"{mean:.{places}f}" + ("" if np.isnan(std) else f" ({std:.{places}f})")
