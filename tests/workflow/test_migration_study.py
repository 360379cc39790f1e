"""A study with rating moves and cyclical LGD: as from Python, on the page, and run again."""

import pytest

from creditcvar import Policy, load_book, load_loadings, recommend
from tests.support.workflow import edit, make_tables, run, table

FILES = {
    "loans.csv": "obligor,sector,rating,exposure,maturity\n"
    + "".join(
        f"synthetic {j},{'xy'[j % 2]},{'ABB'[j % 3]},{5 + j},{2 + j % 5}\n" for j in range(30)
    ),
    "matrix.csv": "from,A,B,D\nA,91,8.8,0.2\nB,6,91,3\n",
    "ratings.csv": "rating,margin,spread\nA,0.012,0.01\nB,0.035,0.04\n",
    "loadings.csv": "sector,factor_1\nx,0.9\ny,0.7\n",
}
SIZE = {"scenarios": [3000], "seeds": [1, 2]}


def study_in(folder, **changes):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return {
        "book": {"file": "loans.csv"},
        "ratings": {"file": "ratings.csv", "transitions": "matrix.csv"},
        "factors": {"loadings": "loadings.csv"},
        "model": {"lgd_cycle": "frye_jacobs"},
        "grid": {"factors": [1], "gamma": [0.5], **SIZE},
        "policies": [{"name": "house", "max_turnover": 0.3}],
    } | changes


@pytest.mark.parametrize(
    ("method", "sampling"), [("band", "plain"), ("band", "importance"), ("conditional", "plain")]
)
def test_the_workflow_gives_what_python_gives(method, sampling, tmp_path):
    make_tables(tmp_path, study_in(tmp_path, solver={"method": method}, sampling=sampling))
    loans, matrix, ratings, loadings = (tmp_path / name for name in FILES)
    result = recommend(
        load_book(loans, ratings=ratings, transitions=matrix),
        load_loadings(loadings),
        Policy(name="house", max_turnover=0.3),
        factors=1,
        gamma=0.5,
        scenarios=3000,
        seeds=[1, 2],
        lgd_cycle="frye_jacobs",
        method=method,
        sampling=sampling,
    )
    columns = ["holdout_cvar", "cvar_from_migration", "migration_loss", "net_margin"]
    assert table(tmp_path, "summary")[columns].equals(result.summary[columns])
    assert result.summary["cvar_from_migration"][0] > 0.005


def test_other_spreads_keep_plain_scenarios_and_another_matrix_does_not(tmp_path):
    study = study_in(tmp_path, sampling="plain")
    make_tables(tmp_path, study)
    before = table(tmp_path, "summary")["current_migration_loss"][0]
    edit(tmp_path / "ratings.csv", "0.04", "0.06")
    assert "simulate" not in make_tables(tmp_path, study)
    assert table(tmp_path, "summary")["current_migration_loss"][0] != before
    edit(tmp_path / "matrix.csv", "91,8.8", "90,9.8")
    assert make_tables(tmp_path, study)["simulate"] == 2


def test_the_page_and_the_frontier_count_rating_moves(tmp_path):
    run(tmp_path, study_in(tmp_path, report={"frontier_points": 3}), "all", "frontier")
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "from rating migration" in page
    assert "counts only defaults" not in page
    frontier, summary = table(tmp_path, "frontier"), table(tmp_path, "summary").iloc[0]
    today = summary["current_margin"] - summary["current_expected_loss"]
    assert frontier["net_margin"].iloc[-1] == pytest.approx(
        today - summary["current_migration_loss"]
    )
