"""A synthetic bank, from its files to a list of trades and priced deals."""

import pandas as pd
import pytest
from openpyxl import load_workbook

from creditcvar import InputError, Policy, load_book, load_loadings, price_deals, recommend
from creditcvar.config.load import parse_study
from creditcvar.workflow.planning.plan import Plan
from tests.support.bank import write_bank
from tests.support.workflow import edit, jobs, run, table


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bank")
    study = write_bank(folder, 250, 6)
    study["grid"]["scenarios"] = [5000]
    study["policies"][0] |= {"max_trades": 8, "max_obligor_share": 0.2}
    printed, row = run(folder, study).stdout, table(folder, "summary").iloc[0]
    assert f"CVaR {row.holdout_cvar:.3%} ± {1.96 * row.holdout_cvar_se:.3%}, net" in printed
    assert f"{row.net_margin:.3%}, by {row.trades} trades" in printed
    return folder, study


def test_python_gives_the_same_trades_and_prices(bank):
    folder, study = bank
    keys = {
        "ratings": folder / "ratings.csv",
        "transitions": folder / "matrix.csv",
        **study["model"],
    }
    book, deals = (
        load_book(folder / name, **keys, capital="irb", attributes=["desk"])
        for name in ("loans.csv", "deals.csv")
    )
    loadings, policy = (
        load_loadings(folder / "loadings.csv"),
        Policy.of(study["policies"][0]),
    )
    model = {"factors": 2, "gamma": 0.45, "scenarios": 5000, "seeds": [1, 2]}
    result = recommend(book, loadings, policy, **model, level="obligor")
    ours = result.tables | {"deals": price_deals(book, loadings, deals, **model, policy=policy)}
    for name, column in {
        "trades": "cvar_change",
        "trade_curve": "gain_kept",
        "deals": "capital",
    }.items():
        assert table(folder, name)[column].tolist() == ours[name][column].tolist()


def test_the_page_lists_the_trades_and_the_workbook_has_them(bank):
    folder, _ = bank
    page, trades = (
        (folder / "results/report.html").read_text(encoding="utf-8"),
        table(folder, "trades"),
    )
    listed = page.partition('<section id="trades">')[2].partition("</section>")[0]
    assert len(trades) == 8
    assert all(f"{name} (" in listed for name in trades["obligor"])
    assert "Risk-weighted assets go from" in listed
    assert all(f'<section id="{name}">' in page for name in ("trades", "deals", "capital"))
    assert (folder / "results/figures/trade_curve.png").exists()
    workbook = load_workbook(folder / "results/report.xlsx", read_only=True)
    assert {"trades", "trade_curve", "deals", "returns"} <= set(workbook.sheetnames)
    workbook.close()


def test_a_changed_limit_draws_no_sample_of_todays_book_again(bank):
    folder, study = bank
    changed = study | {"policies": [study["policies"][0] | {"max_obligor_share": 0.19}]}
    again = set(jobs(run(folder, changed, "--dry-run")))
    assert {"solve", "price_deals"} <= again and not {"assess_today", "measure_deals"} & again


def test_a_changed_pipeline_reruns_no_optimisation(bank):
    folder, study = bank
    before = table(folder, "deals")
    edit(folder / "deals.csv", "prospect 0", "prospect zero")
    assert set(jobs(run(folder, study, "--dry-run"))) == {
        "measure_deals",
        "price_deals",
        "manifest",
        "report_page",
        "report_workbook",
    }
    assert set(jobs(run(folder, study, "deals"))) == {"measure_deals", "price_deals"}
    assert sorted(table(folder, "deals")["capital"]) == sorted(before["capital"])


def test_the_pipeline_has_its_own_exclusions(tmp_path, monkeypatch):
    study = write_bank(tmp_path, 20, 4)
    monkeypatch.chdir(tmp_path)
    deals = pd.read_csv("deals.csv").assign(status=["open", "open", "open", "declined"])
    deals.loc[3, "rating"] = "none yet"
    deals.to_csv("deals.csv", index=False)
    with pytest.raises(InputError, match=r"deals\.exclude"):
        Plan(parse_study(study)).summary  # noqa: B018
    study["deals"]["exclude"] = {"status": "declined"}
    summary = Plan(parse_study(study)).summary
    assert (summary.deals, summary.obligors) == (3, 20)


def test_a_fault_in_the_pipeline_names_its_own_keys(tmp_path):
    study = write_bank(tmp_path, 20, 4)
    study["deals"]["columns"] = {"exposure": "Limit"}
    assert "deals.columns.exposure" in run(tmp_path, study, "deals", check=False).stdout
    del study["deals"]
    assert "Set deals.file" in run(tmp_path, study, "deals", check=False).stdout
