"""The gain against the number of trades."""

from creditcvar.report.charts.shapes import BLUE, RED, Axis, Chart, Level, Plot, Series
from creditcvar.report.results import Results
from creditcvar.report.selection import Z_95, floats
from creditcvar.report.words import case_name, counted


def trade_curve(results: Results) -> Chart:
    rows = results.tables["trade_curve"]
    limited, free = rows[rows["max_trades"].notna()], rows[rows["max_trades"].isna()].iloc[0]
    chosen = limited[limited["recommended"]]
    capped = free["objective"] == "max_margin"
    column, measure = ("net_margin", "Net margin") if capped else ("holdout_cvar", "CVaR")
    errors = None if capped else floats(limited["holdout_cvar_se"], 100 * Z_95)
    points = [(floats(part["trades"]), floats(part[column], 100)) for part in (limited, chosen)]
    plot = Plot(
        "",
        Axis("Trades", include=[0]),
        Axis(f"{measure} after costs, % of the book", "%"),
        [
            Series("The best list found", *points[0], BLUE, marker="o", y_error=errors),
            Series("Recommended", *points[1], RED, "none", "D"),
        ],
        [Level(f"Unrestricted: {counted(int(free['trades']), 'trade')}", 100 * free[column])],
    )
    return Chart(
        "What each number of trades achieves",
        f"{case_name(results.headline)}. Today’s book is at 0. No list can pass the dotted "
        "line, but for simulation noise.",
        [plot],
    )
