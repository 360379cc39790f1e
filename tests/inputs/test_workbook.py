"""Workbooks are read as their cells are shown."""

import zipfile
from datetime import date

import numpy as np
import pytest
import xlsxwriter

from creditcvar.errors import InputError
from creditcvar.inputs.book.load import load_book
from creditcvar.inputs.market.indices import load_indices

HEADER = ["obligor", "sector", "pd (%)", "lgd", "margin_percent", "as of"]
FORMATS = ["0000", "General", "0.00%", "0%", "0.00", "yyyy-mm-dd"]
ROWS = [
    [40, 10, 0.005, 0.45, 1.25, date(2024, 1, 31)],
    [41, 20, 0.02, 0.6, 2, date(2024, 2, 29)],
]


def write_xlsx(path):
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet("Cover").write(0, 0, "Loans at year end")
        sheet = workbook.add_worksheet("Loans")
        sheet.write_row(2, 1, HEADER)
        for row, cells in enumerate(ROWS, start=3):
            for column, (cell, shown) in enumerate(zip(cells, FORMATS, strict=True), start=1):
                sheet.write(row, column, cell, workbook.add_format({"num_format": shown}))


def write_xls(path):
    xlwt = pytest.importorskip("xlwt")
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Loans")
    for row, cells in enumerate([HEADER, *ROWS], start=1):
        for column, (cell, shown) in enumerate(zip(cells, FORMATS, strict=True)):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str=shown))
    workbook.save(path)


def write_ods(path):
    def cell(value, shown):
        if isinstance(value, str):
            kind = '"string"'
        elif isinstance(value, date):
            kind = f'"date" office:date-value="{value}"'
        else:
            kind = f'"{"percentage" if "%" in shown else "float"}" office:value="{value}"'
            value = f"{value:04}" if shown == "0000" else value
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, cells, FORMATS))}</table:table-row>"
        for cells in [HEADER, *ROWS]
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="Loans"><table:table-row table:number-rows-repeated="2">'
            f"<table:table-cell/></table:table-row>{rows}</table:table>"
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize("save", [write_xlsx, write_xls, write_ods])
def test_percent_formats_codes_and_dates(tmp_path, save):
    save(tmp_path / "tape")
    book = load_book(tmp_path / "tape", columns={"date": "As of"})
    assert book.obligors == ("0040", "0041")
    assert book.sectors == ("10", "20")
    assert book.default_probability.tolist() == [0.005, 0.02]
    assert book.lgd.tolist() == [0.45, 0.6]
    assert book.margin.tolist() == [0.0125, 0.02]


def test_sheets(tmp_path):
    path = tmp_path / "tape.xlsx"
    write_xlsx(path)
    assert "read sheet 'Loans', and not 'Cover'" in load_book(path).notes.warnings[0]
    for sheet in ("loans", 2):
        assert not load_book(path, read={"sheet": sheet}).notes.warnings
    with pytest.raises(InputError, match=r"no sheet 'Loan'. Did you mean 'Loans'.*read\.sheet"):
        load_book(path, read={"sheet": "Loan"})


def test_a_merged_label_holds_for_each_of_its_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tape.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["sector", "obligor", "rating"])
        sheet.merge_range(1, 0, 2, 0, "Steel")
        sheet.write_row(1, 1, ["a", 1])
        sheet.write_row(2, 1, ["b", 2])
    book = load_book(tmp_path / "tape.xlsx")
    assert (book.obligors, book.sectors) == (("a", "b"), ("Steel",))


def test_returns_formatted_as_percentages_are_not_divided_again(tmp_path, levels):
    returns = levels.pct_change().dropna()
    with xlsxwriter.Workbook(tmp_path / "returns.xlsx") as workbook:
        sheet, percent = workbook.add_worksheet(), workbook.add_format({"num_format": "0.0%"})
        sheet.write_row(0, 0, ["date", *returns])
        for row, (day, values) in enumerate(returns.iterrows(), start=1):
            sheet.write(row, 0, f"{day:%Y-%m}")
            sheet.write_row(row, 1, values, percent)
    for values in ("returns", "percent_returns"):
        history = load_indices(tmp_path / "returns.xlsx", values=values)
        np.testing.assert_allclose(history.observations, np.log1p(returns))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_filled(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tape.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "obligor")
        sheet.write("XFD1048576", "x")
    with pytest.raises(InputError, match=r"too large.*XFD1048576"):
        load_book(tmp_path / "tape.xlsx")


def test_a_percent_format_holds_below_the_rows_that_are_inspected(tmp_path, monkeypatch):
    monkeypatch.setattr("creditcvar.inputs.tables.cell_formats.FORMATTED_ROWS", 4)
    monkeypatch.setattr("creditcvar.inputs.tables.workbook.FORMATTED_ROWS", 4)
    write_xlsx(tmp_path / "tape.xlsx")
    book = load_book(tmp_path / "tape.xlsx")
    assert (book.obligors[1], book.default_probability[1]) == ("0041", 0.02)


def test_an_empty_workbook(tmp_path):
    xlsxwriter.Workbook(tmp_path / "tape.xlsx").close()
    with pytest.raises(InputError, match="is empty"):
        load_book(tmp_path / "tape.xlsx")
