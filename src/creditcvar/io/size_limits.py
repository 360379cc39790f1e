"""Size limits, well above real use, so that a wrong file is refused before it fills the memory."""

from creditcvar.core.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_SERIES = 2_000


def too_large(name: str, limit: int, what: str) -> InputError:
    """Make the error for a file that holds more than `limit` of `what`, such as rows."""
    return InputError(
        f"{name} is too large: it holds more than the limit of {limit:,} {what}. "
        "Check that it is the right file, and leave out what is not needed."
    )


def check_limit(name: str, count: float, limit: int, what: str) -> None:
    """Refuse a file that holds more than `limit` of something."""
    if count > limit:
        raise too_large(name, limit, what)


def check_bytes(name: str, size: int) -> None:
    """Refuse a file that is too large once unpacked."""
    check_limit(name, size, MAX_BYTES, "bytes, unpacked")


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table of too many rows, columns or cells."""
    check_limit(name, rows, MAX_ROWS, "rows")
    check_limit(name, columns, MAX_COLUMNS, "columns")
    check_limit(name, rows * columns, MAX_CELLS, "cells")
