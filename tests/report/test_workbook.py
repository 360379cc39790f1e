"""The workbook, read back by other libraries."""

import re
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from creditcvar.core.case import CASE
from creditcvar.io import sheet_rows
from creditcvar.report import workbook
from creditcvar.report.workbook import write_workbook
from creditcvar.results.catalog import declared_tables
from tests.report.samples import AWKWARD, Sample

LABELS = ("G01", *AWKWARD, "{=1+1}", "mailto:someone")


@pytest.fixture(scope="module")
def results():
    return Sample(LABELS, ("=2", "1"), [(2, 0.45)], seeds=1, synthetic=True).results()


@pytest.fixture(scope="module")
def path(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "report.xlsx"
    workbook.write_workbook(results, path)
    return path


@pytest.fixture(scope="module")
def book(path):
    return openpyxl.load_workbook(path)


def column(sheet, name):
    return next(cells[1:] for cells in sheet.columns if cells[0].value == name)


def text_of(sheet):
    return " ".join(str(value) for row in sheet.values for value in row if value)


def test_every_table_comes_back_with_its_values(results, book):
    for name, table in results.tables.items():
        assert book[name].freeze_panes.endswith("2")
        for header, values in table.items():
            expected = [None if pd.isna(value) else value for value in values.tolist()]
            found = [cell.value for cell in column(book[name], header)]
            assert found == pytest.approx(expected), (name, header)


def test_labels_stay_text(book):
    sectors = column(book["loadings"], "sector")
    assert [(cell.value, cell.data_type) for cell in sectors] == [(label, "s") for label in LABELS]
    assert not any(cell.hyperlink for cell in sectors)
    assert all(cell.data_type != "f" for sheet in book for row in sheet.rows for cell in row)
    assert column(book["loadings"], "sector_name")[0].value == "Manufacturing"


def test_formats_follow_the_unit(book):
    assert column(book["summary"], "holdout_cvar")[0].number_format == "0.0000%"
    assert column(book["changes"], "change_amount")[0].number_format == "#,##0.00"
    bounds = zip(column(book["limits"], "limit"), column(book["limits"], "bound"), strict=True)
    formats = {limit.value: bound.number_format for limit, bound in bounds}
    assert (formats["min_margin"], formats["position_range.max"]) == ("0.0000%", '0.00" ×"')


def test_the_first_sheet_explains(results, book):
    text = text_of(book.worksheets[0])
    assert "Synthetic index history" in text and "worst 1% of years" in text
    assert all(table in text for table in results.tables)
    assert results.manifest["warnings"][0] in text_of(book["How it was made"])


def test_the_same_results_give_the_same_bytes(results, path, tmp_path):
    workbook.write_workbook(results, tmp_path / "again.xlsx")
    assert (tmp_path / "again.xlsx").read_bytes() == path.read_bytes()


def test_a_table_too_long_for_a_sheet_continues_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 60)
    results = Sample(models=[(0, 0.0)], stresses=()).results()
    workbook.write_workbook(results, tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    losses = [cell.value for name in ("tail", "tail (2)") for cell in column(book[name], "loss")]
    assert losses == pytest.approx(list(results.tables["tail"]["loss"]))
    assert "rows 61 to 100 of 100" in text_of(book["Read me"])
    assert "ynthetic" not in text_of(book["Read me"])


def test_advice_of_no_change_has_a_workbook(results, tmp_path):
    tables = {
        **results.tables,
        "trades": results.tables["changes"][CASE].assign(cvar_change=0.0)[:0],
    }
    write_workbook(replace(results, tables=tables), tmp_path / "report.xlsx")
    assert openpyxl.load_workbook(tmp_path / "report.xlsx")["trades"].max_row == 1


def test_the_glossary_covers_the_documented_tables(results):
    readme = (Path(__file__).parents[2] / "results" / "README.md").read_text(encoding="utf-8")
    section = readme.split("## Tables")[1].split("###")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(declared_tables())
    declared = declared_tables()
    named_by_data = {
        column
        for name, table in results.tables.items()
        for column in table
        if declared[name].column(column) is declared[name].others
    }
    assert named_by_data == {"=2", "1", "factor_1", "factor_2"}


def test_any_text_stays_the_same_text_in_every_block_of_rows(results, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_rows, "_BLOCK_CELLS", 20)
    names = [" a ", "<r>b</r>", "&amp;", "c\x01d", "_x0041_", "e\r\nf", "=1+1", "007", "銀行"]
    rows = results.tables["contributions_by_sector"].iloc[[0] * len(names)].assign(sector=names)
    tables = {**results.tables, "contributions_by_sector": rows}
    write_workbook(replace(results, tables=tables), tmp_path / "r.xlsx")
    sheet = CalamineWorkbook.from_path(tmp_path / "r.xlsx").get_sheet_by_name(
        "contributions_by_sector"
    )
    header, *cells = sheet.to_python()
    assert [row[header.index("sector")] for row in cells] == names
