"""Workbooks are read as their cells are shown."""

import re
import zipfile
from datetime import date

import numpy as np
import pytest
import xlsxwriter

from creditcvar import load_book
from creditcvar.core.errors import InputError
from creditcvar.io.market.indices import load_indices
from tests.io.notes import said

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


def write_ods(path, edit=str):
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
            f"<table:table-cell/></table:table-row>{edit(rows)}</table:table>"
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


LOANS = [["obligor", "sector", "rating", "exposure", "pd"], ["P", "X", 1, 900, 0.01]]
LOANS += [["Q", "Y", 2, 100, 0.02], ["R", "Y", 3, 500, 0.03]]


def tape(path, change=lambda workbook, sheet: None, edits=()):
    """A workbook of LOANS, changed through XlsxWriter and then by patterns in its XML."""
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate(LOANS):
            sheet.write_row(row, 0, cells)
        change(workbook, sheet)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for pattern, text in edits:
        assert any(re.search(pattern, part) for part in parts.values()), pattern
        parts = {name: re.sub(pattern, text, part) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return load_book(path, margin=0)


def percent_pds(workbook, sheet):
    sheet.write("E1", "pd (%)")
    sheet.write("E2", 0.01, workbook.add_format({"num_format": 10}))
    sheet.write_column("E3", [2, 3])


STRICT = "http://purl.oclc.org/ooxml"
TRADE_LIST = {
    "strict": [
        (r"http://schemas.openxmlformats.org/spreadsheetml/2006", f"{STRICT}/spreadsheetml"),
        (r"http://schemas.openxmlformats.org/officeDocument/2006", f"{STRICT}/officeDocument"),
    ],
    "empty fill": [(r"<fill>.*?</fill>", "<fill/>")],
    "no places": [(r'(<c|<row) r="\w+"', r"\1")],
    "prefix": [
        (r"<(/?)(worksheet|sheetData|row|c|v)\b(?!p)", r"<\1x:\2"),
        (r'<x:worksheet xmlns=(".*?")', r"<x:worksheet xmlns:x=\1 xmlns=\1"),
    ],
    "wrong dimension": [(r'<dimension ref=".*?"', '<dimension ref="A1:XFD1048576"')],
}


@pytest.mark.parametrize("form", TRADE_LIST)
def test_whole_workbooks_are_read_with_their_formats(tmp_path, form):
    book = tape(tmp_path / "a.xlsx", percent_pds, TRADE_LIST[form])
    assert book.default_probability.tolist() == [0.01, 0.02, 0.03]


@pytest.mark.parametrize("on_notes", [False, True])
@pytest.mark.parametrize("content", [None, "checked by Anna"])
def test_a_far_cell_does_not_make_a_workbook_too_large(tmp_path, on_notes, content):
    def change(workbook, sheet):
        percent_pds(workbook, sheet)
        sheet = workbook.add_worksheet() if on_notes else sheet
        sheet.write("XFD50000", content, workbook.add_format({"bg_color": "red"}))

    book = tape(tmp_path / "a.xlsx", change)
    assert book.exposure.sum() == 1500
    assert book.default_probability.tolist() == [0.01, 0.02, 0.03]


def test_a_sheet_past_the_limit_is_refused(tmp_path):
    def diagonal(workbook, sheet):
        for cell in range(10, 8000):
            sheet.write(cell, cell, 1)

    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        tape(tmp_path / "a.xlsx", diagonal)


@pytest.mark.parametrize("edits", [[], [("</f><v>0</v>", "</f><v/>")]])
def test_a_formula_without_a_result_is_refused_where_it_is_used(tmp_path, edits):
    path = tmp_path / "a.xlsx"
    with pytest.raises(InputError, match=r"row 2, column 'exposure'.*never calculated.*save"):
        tape(path, lambda _, sheet: sheet.write("D2", "=450*2"), edits)

    def unused(workbook, sheet):
        sheet.write_column("F1", ["share", "=D2/D5", "=D3/D5", "=D4/D5"])
        sheet.write_row("A5", ["Total", None, None, "=SUM(D2:D4)"])

    assert tape(path, unused, edits).exposure.sum() == 1500


def test_a_calculated_zero_is_a_zero(tmp_path):
    def change(workbook, sheet):
        sheet.write_formula("D2", "=450*2", value=900)
        sheet.write_formula("D3", "=1-1")

    book = tape(tmp_path / "a.xlsx", change, [(' fullCalcOnLoad="1"', "")])
    assert (book.exposure.tolist(), book.notes.warnings) == ([900, 0, 500], ())
    assert said(tape(tmp_path / "a.xlsx", change).notes.warnings, "'D3' are read as 0")


@pytest.mark.parametrize(("cell", "error"), [("E4", "#DIV/0!"), ("A3", "#N/A"), ("C2", "#REF!")])
def test_an_error_cell_is_no_blank(tmp_path, cell, error):
    with pytest.raises(InputError, match=f"row {cell[1]}, column .*{error}"):
        tape(tmp_path / "a.xlsx", lambda _, sheet: sheet.write_formula(cell, "=1/0", value=error))


def test_errors_and_hidden_rows_in_xls_and_ods(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    for broken in (False, True):
        workbook = xlwt.Workbook()
        sheet = workbook.add_sheet("Loans", cell_overwrite_ok=True)
        for row, column in np.ndindex(4, 5):
            sheet.write(row, column, LOANS[row][column])
        sheet.row(2).hidden = True
        if broken:
            sheet.row(3).set_cell_error(4, "#DIV/0!")
        workbook.save(tmp_path / f"{broken}.xls")
    assert said(load_book(tmp_path / "False.xls", margin=0).notes.warnings, "1 row.*hides.*row 3")
    with pytest.raises(InputError, match="row 4, column 'pd': '#DIV/0!'"):
        load_book(tmp_path / "True.xls", margin=0)
    error = '"float" office:value="0" table:formula="of:=1/0"><text:p>#DIV/0!'
    write_ods(
        tmp_path / "a.ods",
        lambda xml: xml.replace('"float" office:value="1.25"><text:p>1.25', error),
    )
    with pytest.raises(InputError, match="row 4, column 'margin_percent': '#DIV/0!'"):
        load_book(tmp_path / "a.ods")


def test_hidden_rows_are_read_and_reported(tmp_path):
    book = tape(tmp_path / "a.xlsx", lambda _, sheet: sheet.set_row(2, options={"hidden": True}))
    assert book.exposure.sum() == 1500
    assert said(book.notes.warnings, "read 1 row that the sheet hides.*row 3")


def test_long_identifiers(tmp_path):
    def numbered(workbook, sheet):
        sheet.write_column("A2", [771, 772, 773])
        sheet.write_column("B2", ["X"] * 3)
        sheet.write_column("C2", [1] * 3)
        sheet.write_column("E2", [0.01] * 3)

    exact = tape(tmp_path / "a.xlsx", numbered, [(r"<v>77(\d)", r"<v>12345678901234567\1")])
    assert exact.obligors == tuple(f"12345678901234567{digit}" for digit in "123")
    rounded = tape(tmp_path / "a.xlsx", numbered, [(r"<v>77\d", "<v>1.23456789012346E+17")])
    assert said(rounded.notes.warnings, "lost their last digits")


def test_the_second_library_reads_what_the_first_cannot(tmp_path, monkeypatch):
    monkeypatch.setattr("creditcvar.io.tables.workbook.CalamineWorkbook", None)
    for save in (write_xlsx, write_xls):
        save(tmp_path / "tape")
        book = load_book(tmp_path / "tape", columns={"date": "As of"})
        assert book.obligors == ("0040", "0041")
        assert book.default_probability.tolist() == [0.005, 0.02]


def test_an_empty_workbook(tmp_path):
    xlsxwriter.Workbook(tmp_path / "tape.xlsx").close()
    with pytest.raises(InputError, match="is empty"):
        load_book(tmp_path / "tape.xlsx")


def test_a_merged_label_in_ods_serves_each_of_its_rows(tmp_path):
    def merge(xml):
        rows = xml.split("<table:table-row>")
        cell = r"<table:table-cell [^>]*><text:p>[^<]*</text:p></table:table-cell>"
        upper, lower = (list(re.finditer(cell, row))[HEADER.index("sector")] for row in rows[2:4])
        label = 'office:value-type="string"><text:p>Steel</text:p>'
        spanning = f'<table:table-cell table:number-rows-spanned="2" {label}</table:table-cell>'
        rows[2] = rows[2].replace(upper[0], spanning, 1)
        rows[3] = rows[3].replace(lower[0], "<table:covered-table-cell/>", 1)
        return "<table:table-row>".join(rows)

    write_ods(tmp_path / "a.ods", merge)
    book = load_book(tmp_path / "a.ods")
    assert (book.obligors, book.sectors) == (("0040", "0041"), ("Steel",))
