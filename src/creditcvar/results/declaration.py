"""How a result table is declared.

To add one, put a builder under `@table` in a file of `tables/`. The workflow's rules and stages,
`Result.tables` and the workbook all follow from that.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

from creditcvar.config.study import Study
from creditcvar.core.units import COUNT, PLAIN, Unit

Group = Literal[
    "cases",
    "books",
    "frontier",
    "trade_curve",
    "deals",
    "factors",
    "algorithm",
    "reverse_stress",
    "robust",
]
"""What a table is built from. A builder of `cases` or `books` takes `Findings`: those of `books`
need no recommendation, so `assess` gives them too."""
Builder = TypeVar("Builder", bound=Callable[..., Any])


class Column(NamedTuple):
    """A column's unit and meaning, as the workbook explains it."""

    unit: Unit
    meaning: str


LABELS = {
    "scenarios": Column(COUNT, "Simulated years in each optimisation"),
    "factors": Column(COUNT, "The market’s factors in the model, beside any shared shocks"),
    "gamma": Column(PLAIN, "γ, the strength of the systematic factors"),
    "policy": Column(PLAIN, "The objective and limits, by their name in the study"),
    "sector": Column(PLAIN, "The sector, as the input files name it"),
    "sector_name": Column(PLAIN, "The sector in words"),
    "rating": Column(PLAIN, "The rating, as the input files name it"),
    "obligor": Column(PLAIN, "Who borrows"),
    "facility": Column(
        PLAIN, "The loan, by its own name or else by its rank in size within its obligor"
    ),
    "parent": Column(PLAIN, "The top parent. An obligor without one is its own"),
    "book": Column(PLAIN, "Which allocation the row measures"),
}
"""The columns that say what a row is about. Any table may have them."""


@dataclass(frozen=True)
class Table:
    """A result table: its builder, and all that is said about it."""

    name: str
    build: Callable[..., Any]
    group: Group
    caption: str
    columns: Mapping[str, Column]
    sheet: int = 100
    """Its place among the workbook's sheets."""
    when: Callable[[Study], object] = lambda _: True
    """Whether a study has it."""
    of_today: str | None = None
    """If the `risk` target has it too, as risk_<name>, its caption there."""
    largest: tuple[str, ...] = ()
    """The columns by which the workbook picks the rows to keep of a very large book."""
    others: Column | None = None
    """Stands for columns that are named after the data, such as one per rating."""

    def column(self, name: str) -> Column:
        """The declaration of a column. Every column that is built must have one."""
        if found := self.columns.get(name) or LABELS.get(name) or self.others:
            return found
        raise KeyError(f"The table {self.name} does not declare its column {name}.")


DECLARED: dict[str, Table] = {}


def table(
    group: Group, caption: str, columns: Mapping[str, Column], **options: Any
) -> Callable[[Builder], Builder]:
    """Declare the table that a function builds, and is named for. `options` are `Table`'s."""

    def declare(build: Builder) -> Builder:
        DECLARED[build.__name__] = Table(build.__name__, build, group, caption, columns, **options)
        return build

    return declare
