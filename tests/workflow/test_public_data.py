"""Real files as downloaded, through to allocations, with nothing but a study file beside them."""

import json

import numpy as np
import pandas as pd
import pytest

from creditcvar.cli.main import main
from tests.support.workflow import make_tables, table

GRID = {"factors": [3], "gamma": [0.3], "scenarios": [3000], "seeds": [1, 2]}


def allocated(folder, study, obligors):
    make_tables(folder, {"grid": GRID} | study)
    allocations, summary = table(folder, "allocations"), table(folder, "summary").iloc[0]
    assert allocations["obligors"].sum() == obligors
    assert allocations["share_mean"].sum() == pytest.approx(1)
    assert summary["holdout_cvar"] < summary["current_cvar"]
    assert "source" not in summary
    return summary


def eigenvalues(folder):
    return table(folder, "eigenvalues")["eigenvalue"][:5].round(4).tolist()


def counts_over(path, folder):
    """A small book of counts over the series of a wide index file."""
    sectors = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")[1:]
    rows = "".join(f"{sector},4,9,3\n" for sector in sectors)
    (folder / "book.csv").write_text(f"sector,2,5,8\n{rows}", encoding="utf-8")
    return {"file": "book.csv"}


def test_tokyo_sector_indices(shared, tmp_path):
    path = shared("topix33_12sectors_daily.csv")
    factors = {"indices": str(path), "frequency": "monthly"}
    allocated(tmp_path, {"book": counts_over(path, tmp_path), "factors": factors}, 12 * 16)
    assert eigenvalues(tmp_path) == [6.0100, 1.6317, 0.9244, 0.7143, 0.6378]


def test_sp_sectors_with_gaps(shared, tmp_path):
    path = shared("sp500_sector_indices_wide.csv")
    allocated(
        tmp_path, {"book": counts_over(path, tmp_path), "factors": {"indices": str(path)}}, 11 * 16
    )
    assert table(tmp_path, "eigenvalues")["eigenvalue"].sum() == pytest.approx(11)


def test_french_industries_with_the_rated_firms(shared, tmp_path):
    study = {
        "book": {
            "file": str(shared("corporateCreditRatingWithFinancialRatios.csv")),
            "columns": {"obligor": "CIK", "date": "Rating Date"},
        },
        "ratings": {"file": str(shared("sp_one_year_default_rates_1981_2016.csv"))},
        "factors": {
            "indices": str(shared("12_Industry_Portfolios.CSV")),
            "values": "percent_returns",
            "start": "1991-01",
            "end": "2005-06",
        },
        "model": {"margin": 0.01},
        "policies": [{"name": "capped", "max_obligor_share": 0.005}],
    }
    allocated(tmp_path, study, 686 - 1)  # one is in default
    assert eigenvalues(tmp_path) == [6.8098, 1.3981, 0.8984, 0.7459, 0.5316]


def test_the_gcpm_tape(shared, tmp_path):
    (tmp_path / "loadings.csv").write_text(
        "sector,factor_1,factor_2,factor_3\nA,0.8,0.5,0\nB,0.8,0,0.5\nC,0.9,0,0\n"
    )
    study = {
        "book": {"file": str(shared("gcpm_portfolio.pois.csv.gz"))},
        "factors": {"loadings": "loadings.csv"},
        "model": {"margin": 0.05},
    }
    summary = allocated(tmp_path, study, 3000)
    assert summary["exposure"] == pytest.approx(1_502_408_338.52, abs=0.01)
    assert summary["current_expected_loss"] == pytest.approx(0.08698656, abs=1e-8)


def sectors_of(path, header):
    return sorted(set(pd.read_csv(path)[header]))


def test_bonds_with_their_issuers_a_transition_matrix_and_correlations(shared, tmp_path):
    positions, issuers, transitions = (
        shared(f"bond_exercise/{name}.csv") for name in ("positions", "issuers", "transitions")
    )
    sectors = sectors_of(issuers, "Industry")
    lags = abs(np.subtract.outer(*[np.arange(len(sectors))] * 2))
    pd.DataFrame(0.7**lags, sectors, sectors).to_csv(tmp_path / "made_up.csv")
    study = {
        "book": {
            "file": str(positions),
            "obligors": str(issuers),
            "exclude": [{"Instrument type": ["CDS"]}],
        },
        "ratings": {"file": str(transitions)},
        "factors": {"correlations": "made_up.csv"},
        "model": {"margin": 0.01},
    }
    summary = allocated(tmp_path, study, 25)
    assert summary["exposure"] == 224
    assert eigenvalues(tmp_path)[0] == np.linalg.eigvalsh(0.7**lags)[-1].round(4)

    bonds = pd.read_csv(positions).query("Notional == 7")
    rating = pd.read_csv(issuers, index_col="Name")["Simple Rating"]
    percent = {"BBB": 0.213, "BB": 0.841, "B": 4.404, "CCC": 31.215}
    loss = bonds["Issuer name"].map(rating).map(percent) * (100 - bonds["Expected Recovery rate"])
    assert len(loss) == 32
    assert summary["current_expected_loss"] == pytest.approx(loss.mean(skipna=False) / 1e4)


def test_bonds_under_their_own_matrix_and_curves(shared, tmp_path):
    names = ("positions", "issuers", "transitions", "curves")
    positions, issuers, matrix, curves = (str(shared(f"bond_exercise/{n}.csv")) for n in names)
    rows = "".join(f"{sector},0.9,0.3,0.1\n" for sector in sectors_of(issuers, "Industry"))
    (tmp_path / "loadings.csv").write_text(f"sector,factor_1,factor_2,factor_3\n{rows}")
    book = {"file": positions, "obligors": issuers, "exclude": [{"Instrument type": ["CDS"]}]}
    study = {
        "book": book | {"as_of": "2016-01-25", "level": "obligor"},
        "ratings": {"transitions": matrix, "curves": curves},
        "factors": {"loadings": "loadings.csv"},
        "model": {"margin": 0.01},
    }
    summary = allocated(tmp_path, study, 25)
    assert summary["exposure"] == 224
    assert summary["current_cvar_from_migration"] > summary["current_migration_loss"] > 0


@pytest.mark.parametrize("level", ["group", "obligor"])
def test_lending_club_loans_without_identifiers(level, shared, tmp_path):
    path = shared("lending_club_2018q1.csv.gz")
    rows = "".join(f"{sector},0.7,0.3,0.1\n" for sector in sectors_of(path, "loan_purpose"))
    (tmp_path / "loadings.csv").write_text(f"sector,factor_1,factor_2,factor_3\n{rows}")
    rows = "".join(f"{grade},{0.02 * n},{0.03 * n}\n" for n, grade in enumerate("ABCDEFG", 1))
    (tmp_path / "ratings.csv").write_text(f"rating,pd,margin\n{rows}")
    study = {
        "book": {"file": str(path), "columns": {"sector": "loan_purpose"}, "level": level},
        "ratings": {"file": "ratings.csv"},
        "factors": {"loadings": "loadings.csv"},
    }
    summary = allocated(tmp_path, study, 10_000)
    assert summary["exposure"] == pytest.approx(144_589_166.10, abs=0.01)


def test_pyportfolioopt_prices(shared, capsys):
    path = shared("pyportfolioopt_stock_prices.csv")
    assert main(["solve", str(path), "--values", "prices", "--confidence", "0.95", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cvar"] == pytest.approx(0.0170495021, abs=1e-10)


BANK = {
    "read": {"sheet": "Instruments"},
    "obligors_read": {"sheet": "Counterparties"},
    "as_of": "2025-03-01",
    "exclude": [
        {"Type": ["Derivative_IR", "Derivative_FX"]},
        {"Subtype/Direction": ["Protection_Sold"]},
    ],
    "hedges": [{"Subtype/Direction": ["Protection_Bought"]}],
    "columns": {
        **{"obligor": "Counterparty ID", "sector": "GICS Sector", "exposure": "Drawn Amount"},
        **{"undrawn": "Undrawn Amount", "notional": "Notional", "ccf": "CCF"},
        **{"parent": "Parent ID", "r_squared": "RSQ", "margin": "CDS Spread (bps)"},
    },
}
IBRD = {
    "obligor": "Country",
    "sector": "Region",
    "exposure": "Borrower's Obligation",
    "undrawn": "Undisbursed Amount",
}
PACTA = {
    **{"obligor": "id_direct_loantaker", "sector": "sector_classification_direct_loantaker"},
    **{
        "exposure": "loan_size_outstanding",
        "limit": "loan_size_credit_limit",
        "parent": "id_ultimate_parent",
    },
}


def with_real_exposures(folder, book, obligors, **study):
    model = {"margin": 0.015, "shared_shocks": {"sector": 0.1}} | study.pop("model", {})
    grid = {"factors": [0], "scenarios": [3000], "seeds": [1]}
    return allocated(folder, {"book": book, "model": model, "grid": grid} | study, obligors)


def test_a_bank_with_parents_lines_and_swaps(shared, tmp_path):
    path = str(shared("bank_dummy_portfolio.xlsx"))
    book, model = (
        BANK | {"file": path, "obligors": path},
        {"shared_shocks": {"sector": 0.1, "Country": 0.06}},
    )
    summary = with_real_exposures(tmp_path, book, 473, model=model, ratings={"file": None})
    assert summary["exposure"] == pytest.approx(34_554_868_438.34, abs=0.01)
    assert summary["protection_held"] * summary["exposure"] == pytest.approx(5_325_709_429.27)
    assert table(tmp_path, "parents")["obligors"].max() > 2


@pytest.mark.parametrize(
    ("name", "columns", "obligors", "ccf", "exposure"),
    [
        (
            "ibrd_statement_of_loans_2022-05.csv.gz",
            IBRD,
            147,
            1,
            229_827_295_709.92 + 71_343_532_080.51,
        ),
        ("pacta_loanbook_demo.csv", PACTA, 322, 0, 98_635_971),
    ],
)
def test_books_with_lines_and_no_ratings(shared, tmp_path, name, columns, obligors, ccf, exposure):
    ratings = {"file": str(shared("sp_one_year_default_rates_1981_2016.csv")), "unrated": "BB"}
    book = {"file": str(shared(name)), "columns": columns}
    summary = with_real_exposures(tmp_path, book, obligors, ratings=ratings, model={"ccf": ccf})
    assert summary["exposure"] == pytest.approx(exposure, rel=1e-10)


def test_a_book_with_a_column_of_weights_per_sector(shared, tmp_path):
    (tmp_path / "loadings.csv").write_text(
        "sector,factor_1,factor_2,factor_3\nS1,1,0,0\nS2,0,1,0\nS3,0,0,1"
    )
    study = {
        "book": {
            "file": str(shared("creditriskplus/portfolio.csv")),
            "columns": {"obligor": "CPname"},
        },
        "ratings": {"file": str(shared("creditriskplus/rating_pd.csv"))},
        "factors": {"loadings": "loadings.csv", "weights": ["S1", "S2", "S3"]},
        "model": {"margin": 0.04},
    }
    summary = allocated(tmp_path, study, 25)
    assert summary["exposure"] == 130_513_072
    assert summary["current_expected_loss"] == pytest.approx(0.02911424, abs=5e-9)
