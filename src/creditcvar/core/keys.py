"""Building blocks of the study file's sections."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
)

from creditcvar.core.errors import InputError


class Section(BaseModel):
    """A mapping that refuses unknown keys. Each attribute's docstring goes into the schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, str):
        if value.strip().endswith("%"):
            raise ValueError("rates are fractions: write 0.05 for 5%")
        try:
            # YAML reads 1e5 as text, and so does Snakemake with nested --config values.
            return int(value) if value.strip().isdigit() else float(value)
        except ValueError:
            raise ValueError("expected a number") from None
    return value


def _label(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, on and off as true or false: put the label in quotes")
    return str(value) if isinstance(value, int | float) else value


def _not_percent(value: float) -> float:
    if abs(value) > 1:
        raise ValueError(f"rates are fractions: for {value:g}% write {value / 100:g}")
    return value + 0.0  # -0.0 and 0.0 are one setting


BUILT_IN_COLUMNS = ("sector", "rating", "obligor")
PARENT = "parent"
NAME_COLUMNS = ("obligor", PARENT)


def by_column(values: Mapping[str, Any]) -> dict[str, Any]:
    """Sort a mapping by its columns, and spell the built-in ones in lower case."""
    own = (*BUILT_IN_COLUMNS, PARENT)
    named = {c.lower() if c.lower() in own else c: value for c, value in values.items()}
    if len(named) < len(values):
        raise ValueError("a column is named twice")
    return dict(sorted(named.items()))


def listed(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Label = Annotated[str, Field(min_length=1), BeforeValidator(_label)]
Rate = Annotated[float, BeforeValidator(_number), AfterValidator(_not_percent)]
Fraction = Annotated[float, Field(ge=0), BeforeValidator(_number), AfterValidator(_not_percent)]


@dataclass(frozen=True)
class WrittenAs:
    """Marks a field that the study file writes as a section, and that Python holds more plainly."""

    section: type[Section]
    held_as: Callable[[dict[str, Any]], Any]
    """A function from the section's keys to the field's value."""

    def keys(self, value: Any) -> Any:
        """The section's keys for a value, which may be a sequence in the order of those keys."""
        if isinstance(value, Mapping):
            return dict(value)
        return dict(zip(self.section.model_fields, value, strict=True))

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> Any:
        held = AfterValidator(lambda section: self.held_as(section.model_dump()))
        dumped = PlainSerializer(lambda value: self.section(**self.keys(value)).model_dump())
        return handler.generate_schema(Annotated[self.section, held, dumped])


def check_fields(record: Any, skip: Collection[str] = ()) -> None:
    """Check a dataclass's fields as the study file's keys are checked.

    Python may also give NumPy's numbers, and a bound that cannot bind, such as an infinite one.
    """
    kind: Any = type(record)
    for name, (adapter, written) in _adapters(kind).items():
        if name in skip:
            continue
        value = _bound(name, plain(getattr(record, name)))
        if isinstance(value, float) and not math.isfinite(value):
            shown = "NaN" if math.isnan(value) else value
            raise InputError(f"{kind.__name__}: {name} is {shown}. Give a number.")
        if written:
            value = {key: _bound(key, item) for key, item in written.keys(value).items()}
        try:
            checked = adapter.validate_python(value)
        except ValidationError as error:
            first = error.errors()[0]
            place = "".join(f".{part}" for part in first["loc"])
            cause = first["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
            cause = too_long(first) if first["type"].endswith("too_long") else cause
            fault = f" is {first['input']!r:.60}: {cause}"
            if first["type"] == "extra_forbidden":
                fault = ": there is no such key"
            raise InputError(f"{kind.__name__}: {name}{place}{fault}.") from None
        if isinstance(value, str):  # a number in quotes
            object.__setattr__(record, name, checked)


def too_long(problem: Any) -> str:
    """Word pydantic's complaint about a text or a list that is past its limit."""
    unit = "characters" if isinstance(problem["input"], str) else "entries"
    return f"it is past the limit of {problem.get('ctx', {}).get('max_length', 0):,} {unit}"


def _bound(name: str, value: Any) -> Any:
    """The value, or None for a bound that nothing could breach. A cap on CVaR always counts."""
    if not isinstance(value, int | float) or name == "max_cvar":
        return value
    is_idle = value == (math.inf if name.startswith("max") else -math.inf)
    return (
        None
        if (is_idle and name.startswith(("min", "max"))) or (name == "min" and value < 0)
        else value
    )


@cache
def _adapters(kind: type) -> dict[str, tuple[TypeAdapter[Any], WrittenAs | None]]:
    return {
        name: (
            TypeAdapter(hint),
            next((m for m in get_args(hint) if isinstance(m, WrittenAs)), None),
        )
        for name, hint in get_type_hints(kind, include_extras=True).items()
    }


def label_list(labels: Any) -> list[str]:
    """One label or any collection of them, as a list of text."""
    is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
    return [str(label) for label in ([labels] if is_one else labels)]


def plain(value: Any) -> Any:
    """A value in the types that YAML would give."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
