"""The sections that name the input files and say how to read them."""

from typing import Literal

from creditcvar.config.base import Label, Section


class ReadOptions(Section):
    """Settles what a file leaves ambiguous. Each is detected when left out."""

    encoding: str | None = None
    """Text encoding, such as utf-8, cp932 or cp1252."""


class BookColumns(Section):
    """The tape's headers, where they differ from these names."""

    obligor: Label | None = None
    """Who borrows. Loans of one obligor default together."""


class BookSource(Section):
    """The lending to allocate."""

    file: str = "builtin:paper"
    """A sector-by-rating table of counts, or a tape with one row per loan."""
    columns: BookColumns = BookColumns()
    level: Literal["group", "obligor"] = "group"
    """Decide per sector-by-rating group, or per obligor."""
    read: ReadOptions = ReadOptions()


class RatingsSource(Section):
    """What each rating means."""

    file: str | None = "builtin:paper"
    """Columns rating, pd and margin (or pd_percent and margin_percent), optionally lgd."""
    read: ReadOptions = ReadOptions()


class FactorsSource(Section):
    """Where the sectors' factor loadings come from."""

    loadings: str | None = None
    """A file of sector, factor_1, ..., or builtin:paper. Skips the analysis."""
    indices: str | tuple[str, ...] = "builtin:sample"
    """Index history: a file, a list of files or a folder."""
    sectors: str | None = None
    """A file of series, sector and optionally weight. By default each series is a sector."""
    read: ReadOptions = ReadOptions()
