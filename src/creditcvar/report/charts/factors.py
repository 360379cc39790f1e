"""The chart of the sectors' factor loadings."""

from creditcvar.report.charts.shapes import BLUE, Axis, Bars, BarSet, Chart, Plot, Series
from creditcvar.report.results import Results
from creditcvar.report.selection import floats, has_rows, sector_name
from creditcvar.report.words import percent


def loadings(results: Results) -> Chart:
    table = results.tables["loadings"]
    names = [sector_name(results, sector) for sector in table["sector"]]
    first = floats(table["factor_1"])
    note = "A loading is a sector’s correlation with a common factor, from −1 to 1."
    if "factor_2" not in table:
        bars = Bars("", _axis(results, 1), names, [BarSet("", first, BLUE)])
        return Chart("Sectors by their loading on the one factor", note, [bars])
    points = Series("", first, floats(table["factor_2"]), line="none", marker="o")
    return Chart(
        "Sectors by their first two loadings",
        f"{note} Sectors that lie close together tend to have their bad years together.",
        [Plot("", _axis(results, 1), _axis(results, 2), [points], names=names)],
    )


def _axis(results: Results, factor: int) -> Axis:
    label = f"Loading on factor {factor}"
    if has_rows(results, "eigenvalues"):
        share = results.tables["eigenvalues"].set_index("factor")["share"][factor]
        label += f" ({percent(share, 1)} of variance)"
    return Axis(label, include=(0.0,))
