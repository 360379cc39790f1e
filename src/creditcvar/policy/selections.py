"""Bounds on a selection of loans, which is made by their labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, with_config

from creditcvar.core.errors import InputError, warn
from creditcvar.core.keys import (
    BUILT_IN_COLUMNS,
    Fraction,
    Label,
    Number,
    Section,
    check_fields,
    label_list,
    listed,
)


def _built_ins_folded(where: Mapping[str, Any]) -> dict[str, Any]:
    return {c.lower() if c.lower() in BUILT_IN_COLUMNS else c: v for c, v in where.items()}


def _canonical(where: Mapping[str, Any]) -> dict[str, Any]:
    if len(named := _built_ins_folded(where)) < len(where):
        raise ValueError("a column is named twice")
    return dict(sorted(named.items()))


def _has_a_bound(keys: Any) -> Any:
    is_complete = isinstance(keys, Mapping) and keys.keys() - {"min", "max", "name"} == {"where"}
    if is_complete and keys.get("min") is None and keys.get("max") is None:
        raise ValueError("give min, max or both")
    return keys


_Labels = Annotated[
    tuple[Label, ...],
    Field(min_length=1),
    BeforeValidator(listed, json_schema_input_type=str | int | list[str | int]),
]
Where = Annotated[
    Mapping[str, Sequence[str] | str],
    GetPydanticSchema(lambda _, handler: handler.generate_schema(_WHERE)),
]
_WHERE = Annotated[dict[Label, _Labels], Field(min_length=1), AfterValidator(_canonical)]
Multiple = Annotated[Number, Field(ge=0)]
BOUNDED = BeforeValidator(_has_a_bound)


@with_config(Section.model_config)
@dataclass(frozen=True, kw_only=True)
class Share:
    """Bounds on the share of the book that is lent to a selection of loans.

    Parameters
    ----------
    where : mapping of str to str or list of str
        Labels by column, such as ``{"rating": ["B", "CCC"]}``. A loan is selected if it has one of
        the labels in every column given: sector, rating, obligor or one of the book's attributes.
    min, max : float, optional
        The least and the greatest share, as fractions of the book.
    name : str, optional
        What the results call the selection.
    """

    where: Where
    """Labels by column: sector, rating, obligor or any other of the tape. Every one must match."""
    min: Fraction | None = None
    """The least share."""
    max: Fraction | None = None
    """The greatest share."""
    name: Label | None = None
    """What to call the selection in the results."""

    def __post_init__(self) -> None:
        check_fields(self, skip=["where", "name"])
        if self.min is None and self.max is None:
            warn(
                f"Share(where={self.where!r}) has no bound, so it limits nothing. Give min, max or "
                "both."
            )


@with_config(Section.model_config)
@dataclass(frozen=True, kw_only=True)
class Range:
    """Bounds on each position that holds a selected loan, as multiples of today's.

    Parameters
    ----------
    where : mapping of str to str or list of str
        Labels by column, such as ``{"desk": "relationship"}``. A loan is selected if it has one of
        the labels in every column given: sector, rating, obligor or one of the book's attributes.
    min, max : float, optional
        The least and the most, as multiples of today's position. Give one or both.
    name : str, optional
        What the results call the selection.
    """

    where: Where
    """Labels by column: sector, rating, obligor or any other of the tape. Every one must match."""
    min: Multiple | None = None
    """The least, as a multiple of today's: 1 forbids sales."""
    max: Multiple | None = None
    """The most, as a multiple of today's: 1 forbids growth."""
    name: Label | None = None
    """What to call the selection in the results."""

    def __post_init__(self) -> None:
        check_fields(self, skip=["where", "name"])
        if self.min is None and self.max is None:
            raise InputError("Range: give min, max or both.")


def selections_of(kind: type[Share | Range], given: Any, key: str) -> Sequence[Share | Range]:
    """A policy's shares or ranges, of which any may be given as the keys of a study file."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise InputError(f"Policy: {key} must be a list.")
    found = list(given)
    for index, one in enumerate(found):
        if isinstance(one, Mapping):
            for unknown in sorted(one.keys() - {"where", "min", "max", "name"}):
                raise InputError(f"Policy: {key}[{index}].{unknown}: there is no such key.")
            if not isinstance(one.get("where"), Mapping):
                raise InputError(f"Policy: {key}[{index}] needs `where`, with labels by column.")
            found[index] = kind(**{**one, "where": _built_ins_folded(one["where"])})
        elif not isinstance(one, kind):
            raise InputError(f"Policy: {key}[{index}] must be a {kind.__name__}, or its keys.")
    return found if kind is Share and isinstance(given, list) else tuple(found)


def description(selection: Share | Range) -> str:
    """A selection's name or, without one, its first few labels by column."""
    parts = []
    for column, wanted in selection.where.items():
        labels = label_list(wanted)
        rest = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
        parts.append(f"{column} {', '.join(labels[:6])}{rest}")
    return selection.name or "; ".join(parts)
