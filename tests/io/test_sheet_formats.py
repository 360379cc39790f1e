"""Number formats that change what a workbook's cell means."""

import io

import openpyxl
import pytest

from tests.io.notes import said


def workbook(**formats):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["obligor", "sector", "pd", "exposure"])
    book.active.append(["P", "X", 0.02, 900])
    book.active.append(["Q", "Y", 0.04, 100])
    for cell, code in formats.items():
        book.active[cell].number_format = code
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("code", "shown"), [("0.00%", 0.02), ('0.00"%"', 0.0002), (r"0.00\%", 0.0002), ("0.00_%", 0.02)]
)
def test_a_rate_is_read_as_it_is_shown(load, code, shown):
    assert load(workbook(C2=code, C3=code), None, margin=0).default_probability[0] == shown


def test_currencies_that_only_the_formats_show(load):
    mixed = workbook(D2='"$"#,##0', D3="#,##0 [$€-407]")
    assert said(load(mixed, None, margin=0).notes.warnings, r"'\$', '€'.*book\.exchange_rates")
    converted = load(mixed, None, margin=0, exchange_rates={"$": 1, "€": 1.5})
    assert converted.exposure.tolist() == [900, 150]
    assert not load(workbook(D2='"$"#,##0', D3="[$$-409]0"), None, margin=0).notes.warnings
