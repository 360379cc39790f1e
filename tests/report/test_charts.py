"""What the charts plot, before any drawing."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from creditcvar.report.charts import allocation, books, models, paper
from creditcvar.report.charts.scales import name_heights, plot_scales
from creditcvar.report.charts.shapes import Axis, Bars, Plot, Series
from creditcvar.report.selection import headline_rows
from tests.report.samples import Sample

FIFTY = [f"Sector {i}" for i in range(50)]


@pytest.fixture(scope="module")
def results():
    return Sample().results()


def headline_maps(results):
    tables = (headline_rows(results, name) for name in ("allocations", "allocations_by_rating"))
    return allocation.heat_maps(results, *tables)


def by_label(items):
    return {item.label: item for item in items}


def test_each_factor_count_has_a_line_from_the_independent_model(results):
    budget, _ = models.cvar_vs_gamma(results).panels
    lines = by_label(budget.series)
    assert list(lines) == ["1 factor", "2 factors", "No market factor"]
    assert_allclose(lines["2 factors"].x, [0, 0.3, 0.45])
    assert_allclose(lines["2 factors"].y, [-0.22, -0.22 + 1.2 * 4 / 9, 0.98])
    assert_allclose(lines["2 factors"].y_error, 0.01)


def test_a_margin_seeking_policy_is_plotted_by_its_margin():
    results = Sample(policies=("budget", "growth"), sizes=(1000, 2000)).results()
    panels = models.cvar_vs_gamma(results).panels
    assert [panel.y.label[:12] for panel in panels] == ["Minimum CVaR", "Expected net"] * 2
    assert_allclose(panels[1].series[0].y, 0.02)
    assert_allclose(panels[1].series[0].y_error, 0.01)


def test_model_risk_sets_the_recommendation_beside_each_models_own(results):
    (bars,) = models.model_risk(results).panels
    ours, own = bars.sets
    assert bars.categories[-1] == "2 factors, γ = 0.45 (assumed)"
    assert_allclose(ours.values, [0.1, 0.7, 1.0, 0.7, 1.0])
    assert_allclose(own.values, [-0.125, 0.625, 1.0, 0.625, 1.0])
    assert_allclose(ours.errors, 0.0196)


def test_contributions_still_add_up_when_small_sectors_are_pooled():
    sectors, ratings = books.contributions(Sample(sectors=[*FIFTY, "x", "y"]).results()).panels
    assert (len(sectors.categories), sectors.categories[-1]) == (50, "3 other sectors")
    assert ratings.categories == ["AA", "A", "BBB", "B"]
    for panel in (sectors, ratings):
        assert_allclose([bars.values.sum() for bars in panel.sets], [1.6, 1.0])


def test_heat_map_cells_are_placed_by_label(results):
    rows = headline_rows(results, "allocations")
    shares, per_obligor = headline_maps(results)
    row = rows.set_index(["sector", "rating"]).loc["G03", "BBB"]
    assert (shares.rows[0], shares.columns) == ("Manufacturing", ["AA", "A", "BBB", "B"])
    assert shares.cells[10] == f"{100 * row.share_mean:.2f} ({100 * row.share_std:.2f})"
    assert per_obligor.cells[10].startswith(f"{1000 * row.per_obligor_mean:.1f} (")
    assert (shares.cells[0], shares.cells[4]) == ("—", "0")
    assert (shares.shades[4], max(shares.shades)) == (0, 7)


def test_obligors_are_summed_to_groups_without_a_made_up_spread():
    results = Sample(obligors=200).results()
    rows = headline_rows(results, "allocations")
    shares, per_obligor = headline_maps(results)
    assert "in brackets" in per_obligor.note and "in brackets" not in shares.note
    expected = 100 * rows.groupby(["sector", "rating"], sort=False)["share_mean"].sum()
    assert_allclose([float(cell) for cell in shares.cells[1:]], expected, atol=0.05)


def test_one_factor_is_drawn_as_bars():
    results = Sample(models=[(1, 0.3)]).results()
    (panel,) = models.loadings(results).panels
    assert isinstance(panel, Bars)
    assert_allclose(panel.sets[0].values, results.tables["loadings"]["factor_1"])


def test_leader_lines_do_not_cross():
    (plot,) = models.loadings(Sample(sectors=FIFTY).results()).panels
    x_scale, y_scale = plot_scales(plot)
    x, y = x_scale.place(plot.series[0].x), y_scale.place(plot.series[0].y)
    ends = name_heights(plot)
    assert_allclose(np.diff(np.sort(ends)), 1 / 50)
    for i, j in combinations(range(50), 2):
        start = max(x[i], x[j])
        heights = [np.interp(start, [x[k], 1], [y[k], ends[k]]) for k in (i, j)]
        assert (heights[0] - heights[1]) * (ends[i] - ends[j]) > 0


def test_a_capped_solve_is_marked_at_the_cap_and_not_joined(results):
    ordered, generated = paper.algorithm_timings(results).panels
    series = by_label(ordered.series)
    assert_allclose(series["Total"].x, [200, 500, 2000, 5000, 10_000])
    assert_allclose(series["Total"].y, [1.2, 2.7, 10.2, 25.2, np.nan])
    assert_allclose(by_label(generated.series)["LP"].y[:2], [1.8, 4.5])
    stopped = series["Stopped at the time cap"]
    assert (list(stopped.x), list(stopped.y)) == ([10_000], [60])
    assert {level.label: level.y for level in ordered.levels} == {
        "Time cap, 60 s": 60,
        "Band method": 0.05,
    }


def test_the_full_lp_ends_both_orderings(results):
    table = results.tables["algorithm_timings"].copy()
    table.loc[table["method"] == "full", ["total_seconds", "capped"]] = [40.0, False]
    for panel in paper.algorithm_timings(
        replace(results, tables={"algorithm_timings": table})
    ).panels:
        series = by_label(panel.series)
        assert series["Total"].y[-1] == series["Full LP"].y[0] == 40


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[0.0], [3.0, 3.0], [np.nan], [1e-4, 50], [0.97, 0.9701], [-5e5, 2e6], [1.1, 1.9]]
)
def test_ticks_are_labelled_with_their_own_values(values, log):
    points = Series("", np.array(values), np.array(values))
    scale, _ = plot_scales(Plot("", Axis("", log=log), Axis(""), [points]))
    read = [float(label.replace("−", "-").replace(",", "")) for label in scale.labels]
    assert 2 <= len(read) <= 7
    assert_allclose(read, scale.ticks, atol=1e-12)
    assert scale.low <= min(read) + 1e-12 and max(read) <= scale.high + 1e-12
