"""Default probability, loss given default and margin: their headers and their plausible range."""

import numpy as np

from creditcvar.arrays import Floats
from creditcvar.inputs.tables.table import Table
from creditcvar.labels import header_unit

RATE_HEADERS = {
    "pd": (
        "pd",
        "defaultprobability",
        "probabilityofdefault",
        "defaultrate",
        "pd1y",
        "デフォルト率",
    ),
    "lgd": ("lgd", "lossgivendefault"),
    "margin": ("margin", "netmargin", "利鞘", "利ざや"),
}
RATING_HEADERS = ("rating", "grade", "creditrating", "internalrating", "格付", "格付け")
SECTOR_HEADERS = ("sector", "industry", "business", "sectorcode", "業種", "セクター")

MAX_PLAIN_MARGIN = 0.25
"""A larger margin is taken for a percentage, unless it carries its unit."""


def read_rate(table: Table, column: int, rate: str) -> Floats:
    """A column of `rate` as fractions, with NaN for blanks. Unit slips are refused."""
    values, stated = table.fractions(column, blank=True)
    as_percent = (
        f"If the column is in percent, call it {rate}_percent or add (%) to its header; "
        "otherwise correct the cell."
    )
    if rate != "margin":
        table.refuse(values < 0, column, "is negative. Correct it.")
    else:
        slips = ~stated & (np.abs(values) > MAX_PLAIN_MARGIN)
        table.refuse(slips, column, f"is too large for a margin as a fraction. {as_percent}")
    table.refuse(
        ~stated & (values > 1), column, f"is above 1, but rates are fractions. {as_percent}"
    )
    table.refuse(np.abs(values) > 1, column, "is beyond 100%. Correct it.")

    known = np.abs(values[~np.isnan(values) & (values != 0)])
    if not len(known):
        return values + 0.0
    if header_unit(table.headers[column]) > 1:
        if known.max() <= {"pd": 0.001, "lgd": 0.01, "margin": 0.0005}[rate]:
            table.journal.warn(
                f"{table.title(column)} is read in the unit of its header, so its largest value "
                f"is only {known.max():.4%}. If it holds fractions, take the unit off the header."
            )
    elif not stated.any() and np.median(known) > {"pd": 0.25, "lgd": 1, "margin": 0.1}[rate]:
        table.journal.warn(
            f"{table.title(column)} is read as fractions, so its median is "
            f"{np.median(known):.1%}. If it is in percent, call it {rate}_percent."
        )
    return values + 0.0  # no negative zero
