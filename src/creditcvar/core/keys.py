"""Building blocks of the study file's sections."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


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


def listed(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Label = Annotated[str, Field(min_length=1), BeforeValidator(_label)]
Rate = Annotated[float, BeforeValidator(_number), AfterValidator(_not_percent)]
Fraction = Annotated[float, Field(ge=0), BeforeValidator(_number), AfterValidator(_not_percent)]
