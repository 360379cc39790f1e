"""A study with every kind of exposure, from its files to its pages."""

import pandas as pd
import pytest

from creditcvar import Policy, recommend
from tests.support.real_book import LOADINGS, MODEL, RealBook
from tests.support.workflow import run, table

POLICY = {
    "name": "house",
    "size": {"min": 0.9},
    "max_share_by": {"parent": 0.3},
    "max_margin_ratio": 1.4,
    "hedging": {"budget": 0.001},
    "position_range": {"max": 2},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_workflow_gives_the_librarys_tables_and_shows_them(tmp_path):
    real = RealBook(60, migration=True)
    keys = real.write(tmp_path)
    pd.DataFrame(LOADINGS.values, LOADINGS.sectors, ["factor_1", "factor_2"]).rename_axis(
        "sector"
    ).to_csv(tmp_path / "loadings.csv")
    (tmp_path / "deals.csv").write_text(
        "obligor,parent,sector,Region,rating,exposure,guarantor,margin\n"
        "<b>New,Synthetic 0,a,N,B,90000,State,0.02"
    )
    book = {key: keys[key] for key in ("columns", "on_conflict", "hedges")}
    study = {
        "book": book
        | {"file": "tape.csv", "obligors": "obligors.csv", "level": "facility", "currency": "CHF"},
        "ratings": {"file": "ratings.csv", "transitions": "matrix.csv"},
        "factors": {"loadings": "loadings.csv", "mix": keys["mix"]},
        "model": {key: keys[key] for key in ("ccf", "commitment_fee", "shared_shocks")},
        "capital": {"approach": "irb"},
        "deals": {"file": "deals.csv"},
        "grid": MODEL | {"scenarios": 2000, "seeds": 1},
        "solver": {"method": "conditional"},
        "policies": [POLICY],
    }
    run(tmp_path, study, "results/report.html", "results/report.xlsx", "risk")
    options = {"scenarios": 2000, "seeds": 1, "level": "facility", "method": "conditional"}
    result = recommend(real.load(tmp_path), LOADINGS, Policy.of(POLICY), **MODEL, **options)
    for name in ("summary", "parents", "limits", "trades"):
        numbers = result.tables[name].select_dtypes("number")
        pd.testing.assert_frame_equal(
            table(tmp_path, name)[list(numbers)], numbers, check_dtype=False
        )

    deal = table(tmp_path, "deals").iloc[0]
    assert deal["parent"] == "Holding" and deal["expected_loss"] == pytest.approx(
        90_000 * 0.5 * 0.003
    )
    page, risk = (
        (tmp_path / "results" / n).read_text(encoding="utf-8") for n in ("report.html", "risk.html")
    )
    for words in ("A book of CHF\xa0", "The groups of companies", "Holding"):
        assert words in page and words in risk
    assert ">Hedge<" in page and "&lt;b&gt;New" in page and "part of Holding" in page
