"""However a table is saved, it reads as the clean file does, or the cause is named."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from creditcvar.core.errors import InputError
from creditcvar.core.labels import fold, natural_key
from creditcvar.io import size_limits as limits
from creditcvar.io.options import read_options
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.cells import read_dates, read_labels, read_numbers
from creditcvar.io.tables.coded import code_labels
from creditcvar.io.tables.header import Expected
from creditcvar.io.tables.reader import read_table

CLEAN = "code,sector,amount\n0040,NA,1250000.5\n004A,Café,2500.25\n7,Steel,100\n"
EXPECTED = Expected({"code", "sector", "amount"}, {"code"})


def read(path, **settings):
    return read_table(path, EXPECTED, read_options(settings, "book.read"), ReadLog(path.name))


def content(table):
    code, sector = (read_labels(table, table.find([key])) for key in ("code", "sector"))
    amounts = read_numbers(table, table.find(["amount"]))
    return [(code.label(row), sector.label(row), amounts[row]) for row in range(len(table))]


ROWS = [("0040", "NA", 1250000.5), ("004A", "Café", 2500.25), ("7", "Steel", 100)]


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return buffer.getvalue()


def saved(method, **settings):
    buffer = io.BytesIO()
    frame = pd.DataFrame(ROWS, columns=["code", "sector", "amount"])
    getattr(frame, method)(buffer, index=False, **settings)
    return buffer.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without bom": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "xlsx": saved("to_excel", engine="xlsxwriter", startrow=3, startcol=2),
    "parquet": saved("to_parquet"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1250000.5", '"1,250,000.5"').replace("2500.25", ' "2,500.25"'),
    "titles": "Loans, by code\n# Exported: 2024-01-31\nAs of:,2024-01-31\n\n" + CLEAN,
    "group names": "Details,,Values\n" + CLEAN,
    "units": CLEAN.replace("amount\n", "amount\n,,EUR\n"),
    "footer": CLEAN + "\nSource: ledger, 2024\nAll rights reserved\n",
    "totals": CLEAN + "Grand total,,1252600.75\n",
    "blank rows": CLEAN.replace("\n7", "\n\n  \n,,\n7") + ",,\n",
    "repeated header": CLEAN.replace("\n7", "\ncode,sector,amount\n7"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "case and width": CLEAN.replace("code,sector", " ＣＯＤＥ\u3000,Sector ").replace(
        "100", "１００"
    ),
    "protected code": CLEAN.replace("0040", '="0040"'),
    "line break in a cell": CLEAN.replace("Steel", '"Steel\n"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_ordinary_forms_read_alike(write, form):
    assert content(read(write(SAVED[form]))) == ROWS


def test_shift_jis_is_detected_and_other_code_pages_must_be_named(write):
    japanese = write(CLEAN.replace("Café", "銀行業㈱"), encoding="cp932")
    assert content(read(japanese))[1][1] == "銀行業(株)"
    assert content(read(japanese, encoding="shift_jis"))[1][1] == "銀行業(株)"
    russian = write(CLEAN.replace("Café", "Торговля"), encoding="cp1251")
    with pytest.raises(InputError, match=r"line 3: .*book\.read\.encoding"):
        read(russian)
    assert content(read(russian, encoding="cp1251"))[1][1] == "Торговля"


DAMAGED = {
    "empty": (b"", "is empty"),
    "header only": ("code,sector,amount\n", "no data below its header on line 1"),
    "junk": (np.random.default_rng(0).bytes(4000), "binary data"),
    "web page": ("<!DOCTYPE html><html>", "web page"),
    "cut gzip": (SAVED["gzip"][:-12], "cut short"),
    "cut xlsx": (SAVED["xlsx"][:-200], "cut short"),
    "cut xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "cut short"),
    "cut parquet": (SAVED["parquet"][:-20], "cut short"),
    "stray byte": (CLEAN.encode() + b"8,Caf\xe9,1\n", "line 5: a character is not valid"),
    "long row": (CLEAN.replace("2500.25", "2,500.25"), "line 3: .* 4 fields"),
    "short row": (CLEAN.replace("Café,", ""), "line 3: .* 2 fields"),
    "cut last row": (CLEAN + "8,Ste", "line 5: .* 2 fields"),
    "open quote": (CLEAN.replace("2500", '"2500'), "line 3: a quotation mark"),
    "two headers alike": (CLEAN.replace("sector", "Code "), "columns 1 and 2.* same name"),
    "word": (CLEAN.replace("100", "about 100"), "line 4, column 'amount': 'about 100' is not a"),
    "blank": (CLEAN.replace("100", ""), "line 4, column 'amount': the blank cell"),
    "infinity": (CLEAN.replace("100", "inf"), "line 4.* not a finite number"),
    "after a line break": (CLEAN.replace("NA", '"N\nA"').replace("100", "x"), "line 5, column"),
    "two currencies": (CLEAN.replace("100", "€100").replace("2500", "$2500"), "another currency"),
    "two tables": (f"North\n{CLEAN}\nSouth\n{CLEAN}", r"2 tables.*book\.read\.table"),
}


@pytest.mark.parametrize("fault", DAMAGED)
def test_faults_are_named(write, fault):
    data, message = DAMAGED[fault]
    with pytest.raises(InputError, match=rf"^file\.csv.*{message}"):
        content(read(write(data)))


def test_a_missing_file_and_a_folder(write, tmp_path):
    write(CLEAN, "loans.csv")
    with pytest.raises(InputError, match=r"no such file.*Did you mean .*loans\.csv"):
        read(tmp_path / "loan.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_skipped_rows_are_reported(write):
    notes = read(write(f"Loans\n\n{CLEAN}Acme Ltd,,\n")).log.notes()
    assert "file.csv: header on line 3." in notes.facts
    assert any("'Loans'" in fact for fact in notes.facts)
    assert notes.warnings == ("file.csv: skipped line 7 below the table, 'Acme Ltd'.",)


def test_settings_pick_the_table_and_the_header(write):
    path = write(f"North\n{CLEAN.replace('100', '5')}\nSouth\n{CLEAN}")
    assert content(read(path, table=2)) == ROWS
    assert read(write("a,b\nc,d\n1,2\n"), header_row=2).headers == ("c", "d")
    with pytest.raises(InputError, match=r"book\.read\.delimeter.*'delimiter'"):
        read(path, delimeter=";")
    with pytest.raises(InputError, match=r"book\.read\.encoding 'utf9'"):
        read(path, encoding="utf9")


def column(write, cells, **settings):
    return read(write("code;amount\n" + "".join(f"x;{cell}\n" for cell in cells)), **settings)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1\u00a0234,5", "1'000"], [1234.5, 1000]),
        (["12,34,567.5", "1E+03"], [1234567.5, 1000]),
        (["0.07%", "5 %"], [0.0007, 0.05]),
        (["(1.5)", "2.5-", "−3", "▲4", "+.5"], [-1.5, -2.5, -3, -4, 0.5]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
    ],
)
def test_number_spellings(write, cells, values):
    assert read_numbers(column(write, cells), 1).tolist() == values


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_an_ambiguous_mark_needs_the_setting_or_another_column(write, mark, other):
    cells = [f"1{mark}250", "800"]
    with pytest.raises(InputError, match=r"line 2.*book\.read\.decimal"):
        read_numbers(column(write, cells), 1)
    assert read_numbers(column(write, cells, decimal=mark), 1).tolist() == [1.25, 800]
    assert read_numbers(column(write, cells, decimal=other), 1).tolist() == [1250, 800]
    assert read_numbers(read(write(f"code;amount;pd\nx;1{mark}250;0{other}5\n")), 1).tolist() == [
        1250
    ]


def test_a_column_with_both_decimal_marks_is_refused(write):
    with pytest.raises(InputError, match=r"line 4.*'3,5' does not fit"):
        read_numbers(column(write, ["1.5", "2.5", "3,5"]), 1)


@pytest.mark.parametrize(
    ("first", "last", "cells"),
    [
        ("1991-03-15", "1991-03-15", ["1991-03-15", "1991/3/15", "19910315", "1991年3月15日"]),
        ("1991-03-15", "1991-03-15", ["15 Mar 1991", "March 15, 1991", "15-Mar-91", "33312"]),
        ("1991-03-15", "1991-03-15", ["1991-03-15 23:00:00-05:00", "3/15/1991 4:00 PM", "H3.3.15"]),
        ("1991-03-05", "1991-03-05", ["05.03.1991", "5.3.1991", "1991-03-05T00:00:00Z"]),
        ("1991-03-01", "1991-03-31", ["199103", "1991-03", "1991年3月", "Mar-91", "平成3年3月"]),
        ("1991-03-01", "1991-03-31", ["1991M03", "03/1991", "１９９１年３月"]),
        ("1991-01-01", "1991-03-31", ["1991Q1", "1991-q1", "Q1 1991", "1Q91", "1991年第1四半期"]),
        ("1991-01-01", "1991-12-31", ["1991"]),
    ],
)
def test_date_spellings(write, first, last, cells):
    firsts, lasts = read_dates(column(write, cells), 1)
    assert set(firsts.astype(str)) == {first}
    assert set(lasts.astype(str)) == {last}


def test_day_or_month_first(write):
    with pytest.raises(InputError, match=r"line 3.*2024-02-01 or 2024-01-02.*read\.date_order"):
        read_dates(column(write, ["01/01/2024", "01/02/2024"]), 1)
    assert read_dates(column(write, ["01/02/2024"], date_order="month_first"), 1)[0] == date(
        2024, 1, 2
    )
    assert read_dates(column(write, ["01/02/2024", "13/02/2024"]), 1)[0][0] == date(2024, 2, 1)
    with pytest.raises(InputError, match="date_order"):
        read_dates(column(write, ["24/01/31"]), 1)
    with pytest.raises(InputError, match="'2023-02-29' is not a date"):
        read_dates(column(write, ["2023-02-29"]), 1)


def test_size_limits(write, monkeypatch):
    with pytest.raises(InputError, match="limit of 20,000 columns"):
        read(write("a," * 20_001 + "\n" + "1," * 20_001))
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        read(write("a\n" * 5_000_002))
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    for packed in (gzip.compress(bytes(10**7)), zipped(bytes(10**7)), bytes(100_001)):
        with pytest.raises(InputError, match="limit of 100,000 bytes"):
            read(write(packed))


@pytest.mark.parametrize("form", ["titles", "utf16", "gzip", "xlsx", "parquet"])
def test_random_damage_gives_a_result_or_an_input_error(write, form):
    random = np.random.default_rng(3)
    original = SAVED[form] if isinstance(SAVED[form], bytes) else SAVED[form].encode()
    for _ in range(40):
        data = np.frombuffer(original, np.uint8).copy()
        data[random.integers(len(data), size=2)] = random.integers(256, size=2)
        try:
            table = read(write(data.tobytes()))
            read_labels(table, 0, blank=True)
            read_numbers(table, len(table.headers) - 1)
        except InputError as error:
            assert str(error).startswith("file.csv")


@pytest.mark.parametrize("odd", [[], ["x1y"], ["é 2"]])
def test_labels_are_coded_in_natural_order(odd):
    labels = ["G 10", "g2", "G", "G02", "7", "", "Ga", "G10", *odd]
    coded = code_labels(pa.array(labels))[0]
    assert [natural_key(label) for label in coded.labels] == sorted(
        set(map(natural_key, filter(None, labels)))
    )
    assert [fold(label) for label in coded.tolist()] == list(map(fold, labels))
