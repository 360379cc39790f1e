"""The allocation as a sector-by-rating heat map."""

import numpy as np
import pandas as pd

from creditcvar.arrays import Floats
from creditcvar.reporting.charts.shapes import SHADES, Chart, HeatMap
from creditcvar.reporting.results import Results
from creditcvar.reporting.selection import floats, headline_rows, rating_order, sector_name
from creditcvar.reporting.words import NOISE, case_name, places_for

EMPTY_GROUP = "–"
_MOST_PLACES = 4


def allocation(results: Results) -> Chart:
    shares, _ = heat_maps(results, headline_rows(results, "allocations"))
    note = f"{case_name(results.headline)}. {heat_map_note(results)}"
    return Chart("The recommended allocation", note, [shares])


def heat_map_note(results: Results) -> str:
    table = results.tables["allocations"]
    if "obligor" in table:
        cells = "Each cell covers all of a group’s obligors, and is the mean over the seeds."
    elif table["share_std"].isna().all():
        cells = "With one seed there is no standard deviation to show."
    else:
        cells = "Each cell is the mean over the seeds, with the standard deviation in brackets."
    return f"{cells} Darker is more; a dash is a group with no obligors."


def heat_maps(results: Results, rows: pd.DataFrame) -> tuple[HeatMap, HeatMap]:
    """One case's rows of `allocations`, as each group's share and as lending per obligor."""
    sectors, ratings = pd.Index(rows["sector"].unique()), pd.Index(rating_order(results))
    cell = sectors.get_indexer(rows["sector"]) * len(ratings) + ratings.get_indexer(rows["rating"])

    def by_group(column: str) -> Floats:
        sums = np.bincount(cell, floats(rows[column]), minlength=len(sectors) * len(ratings))
        return np.asarray(sums, dtype=float)

    obligors = by_group("obligors")
    mean = np.where(obligors > 0, by_group("share_mean"), np.nan)
    mean[np.abs(mean) < NOISE] = 0
    # The spread of a sum of obligors does not follow from the spreads of its parts.
    std = np.full_like(mean, np.nan) if "obligor" in rows else by_group("share_std")
    names = [sector_name(results, sector) for sector in sectors]

    def heat_map(title: str, unit: str, scale: Floats | float) -> HeatMap:
        values = scale * mean
        largest = float(np.nanmax(values))
        places = min(places_for(largest, 3, 1), _MOST_PLACES)
        cells = [_cell(*pair, places) for pair in zip(values, scale * std, strict=True)]
        shades = np.ceil(np.nan_to_num(values) / largest * (len(SHADES) - 1)).astype(int)
        darkest = f"{largest:.{places}f}{unit} of the book"
        return HeatMap(title, names, list(ratings), cells, shades.tolist(), darkest)

    return (
        heat_map("Lending to each group, % of the book", "%", 100),
        heat_map("Lending per obligor, ‰ (thousandths) of the book", "‰", 1000 / obligors.clip(1)),
    )


def _cell(mean: float, std: float, places: int) -> str:
    if np.isnan(mean):
        return EMPTY_GROUP
    if mean == 0:
        return "0"
    return f"{mean:.{places}f}" + ("" if np.isnan(std) else f" ({std:.{places}f})")
