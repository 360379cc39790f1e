"""The flags that stand for a study's `read` keys, where a command is given a file."""

import argparse
from typing import Any

_TABLE_FLAGS = {
    "encoding": "of a text file that is not Unicode, such as cp932",
    "delimiter": "between fields",
    "decimal": 'the decimal mark: "." or ","',
    "sheet": "of a workbook, by name or by number from 1",
    "table": "by number from 1, where several stand one below another",
    "header_row": "the line or row of the column names, from 1",
    "header_rows": "whether the column names take up 1 row or 2",
}
_HISTORY_FLAGS = {
    "date_order": "day_first, month_first or year_first",
    "date_column": "the header of the dates",
    "series_column": "the header of the names, in a file with a row per date and position",
    "value_column": "the header of the values, among open, high, low and the like",
}


def add_read_flags(parser: argparse.ArgumentParser, *, history: bool) -> None:
    """Declare the flags for reading a table, and with `history` those for dated series."""
    group = parser.add_argument_group("reading the file (detected when left out)")
    for name, meaning in (_TABLE_FLAGS | (_HISTORY_FLAGS if history else {})).items():
        group.add_argument(f"--{name.replace('_', '-')}", help=meaning)
    group.add_argument("--missing", action="append", help="a number or word for no value")


def read_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Gather the flags' values under the study's `read` keys. None means unset."""
    names = (*_TABLE_FLAGS, *_HISTORY_FLAGS, "missing")
    return {name: getattr(arguments, name, None) for name in names}
