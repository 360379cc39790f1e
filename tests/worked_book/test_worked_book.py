"""Every numeric and boolean column of every result table, against a book worked out apart."""

import pytest
from pandas.api.types import infer_dtype

from creditcvar.results.catalog import declared_tables
from tests.worked_book.checks import CHECKS


def spoiled(column):
    """Wrong versions of a column: inverted if boolean, blank if text, else negated and doubled."""
    kind = infer_dtype(column)
    if kind == "boolean":
        return [column.map({True: False, False: True})]
    if kind == "string":
        return [column.str[:0]]
    if not column.any():
        return [column + 1]
    if column.name.endswith(("seconds", "rounds")):
        return [-column]  # These can only be bounded, so twice as many may pass.
    return [-column, 2 * column]


@pytest.mark.parametrize(("table", "column"), sorted(CHECKS))
def test_column_is_as_worked_out(by_group, by_name, table, column):
    check, found = CHECKS[table, column], by_group.tables[table]
    check(by_group, found)
    if column in by_name.tables.get(table, ()):
        check(by_name, by_name.tables[table])

    # The check bites: it refuses the same table with this one column spoiled.
    for wrong in spoiled(found[column]):
        with pytest.raises(AssertionError):
            check(by_group, found.assign(**{column: wrong}))


def test_no_checked_column_is_empty_throughout(by_group):
    assert [
        (name, column) for name, column in CHECKS if by_group.tables[name][column].isna().all()
    ] == []


def test_every_numeric_and_boolean_column_has_a_check(by_group, by_name):
    produced = {
        (name, column)
        for worked in [by_group, by_name]
        for name, table in worked.tables.items()
        for column in table
        if infer_dtype(table[column]) != "string"
    }
    assert sorted(produced - CHECKS.keys()) == []


def test_every_declared_column_has_a_check(by_group):
    """Also one that the worked book does not produce. Text is spared."""
    unchecked = [
        (name, column)
        for name, table in declared_tables().items()
        for column in table.columns
        if (name, column) not in CHECKS
        and (column in by_group.tables[name] or not name.startswith("risk_"))
        and infer_dtype(by_group.tables[name].get(column, [0])) != "string"
    ]
    assert unchecked == []
