"""Bounds on a selection of loans, which is made by their labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, with_config

from creditcvar.core.errors import InputError, warn
from creditcvar.core.keys import Fraction, Label, Number, Section, check_fields, listed, plain

BUILT_IN_COLUMNS = ("sector", "rating", "obligor")


def _canonical(where: Mapping[str, Any]) -> dict[str, Any]:
    named = {c.lower() if c.lower() in BUILT_IN_COLUMNS else c: v for c, v in where.items()}
    if len(named) < len(where):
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
        check_fields(self, skip=["where"])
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
        check_fields(self, skip=["where"])
        if self.min is None and self.max is None:
            raise InputError("Range: give min, max or both.")


def description(selection: Share | Range) -> str:
    """A selection's name or, without one, its first few labels by column."""
    parts = []
    for column, wanted in selection.where.items():
        labels = [str(label) for label in listed(plain(wanted))]
        rest = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
        parts.append(f"{column} {', '.join(labels[:6])}{rest}")
    return selection.name or "; ".join(parts)
