"""Which columns of a tape, and of its file of obligors, serve for what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from creditcvar.config.sources import BookInputs
from creditcvar.core.keys import PARENT
from creditcvar.io.book import charges, exclusions
from creditcvar.io.book.exposures import currency_columns
from creditcvar.io.book.headers import USUAL
from creditcvar.io.book.maturity_columns import loan_columns
from creditcvar.io.book.roles import TAPE, Field, find_field, find_roles
from creditcvar.io.tables.table import Table
from creditcvar.portfolio.exposures import FACILITY


@dataclass(frozen=True)
class Layout:
    """Which columns of the files serve for what."""

    roles: dict[str, Field]
    own_grades: dict[str, int]
    """The tape's columns of ratings and PDs that go before those of the file of obligors."""
    charged: dict[str, Field]
    weights: list[Field]
    terms: dict[str, int]
    further: dict[str, Field]
    selectors: dict[str, Field]
    currencies: list[int]

    @classmethod
    def of(
        cls,
        tables: Sequence[Table],
        inputs: BookInputs,
        attributes: Sequence[str],
        *,
        migration: bool,
    ) -> "Layout":
        """Find the columns, and say which they are."""
        source, tape = inputs.book, tables[TAPE]
        apart = {"maturity", "origination", "coupon", "snapshot", *charges.COLUMNS}
        mapped = source.columns.model_dump(exclude_none=True, exclude=apart)
        weights = [find_field(tables, name, "factors.weights", "sector") for name in inputs.weights]
        own_grades = _own_grades(tables, mapped) if source.on_conflict == "keep" else {}
        taken = [*weights, *(Field(TAPE, column) for column in own_grades.values())]
        taken += charges.named_columns(tables, source).values()
        roles = find_roles(tables, mapped, taken, needs_sector=not weights)
        keys = dict.fromkeys(attributes, "a policy or a stress") | dict.fromkeys(
            inputs.mix, "factors.mix"
        )
        keys |= dict.fromkeys(inputs.shared_shocks, "model.shared_shocks")
        further = {
            name: find_field(tables, name, keys[name])
            for name in attributes
            if name not in roles.keys() & {PARENT, FACILITY}
        } | {name: roles[name] for name in roles.keys() & {FACILITY}}
        for name in (n for n, field in further.items() if field == roles.get(PARENT)):
            tape.log.warn(
                f"{name!r} is the column of parents. As a label, it leaves out each parent's own "
                "loans and its subsidiaries' subsidiaries. To go by whole groups, write parent."
            )
        selectors = {
            header: roles[header]
            if header in roles and not any(table.called(header) for table in tables)
            else find_field(tables, header, key)
            for key, rules in (("book.exclude", source.exclude), ("book.hedges", source.hedges))
            for rule in rules
            for header in rule
        }
        currencies = [roles["currency"].column] if "currency" in roles else []
        if "currency" not in mapped and "exposure" in roles:
            currencies = currency_columns(tape, columns_on(TAPE, roles).values())
        charged = charges.charge_columns(
            tables, source, [*roles.values(), *weights], inputs.capital
        )
        needed = ("maturity", "coupon") if migration else ("maturity",) * (inputs.capital == "irb")
        terms = loan_columns(tape, source, columns_on(TAPE, roles).values(), needed)
        layout = cls(roles, own_grades, charged, weights, terms, further, selectors, currencies)
        served = (
            roles | charged | {f"a loan's own {r}": Field(TAPE, c) for r, c in own_grades.items()}
        )
        served |= {role: Field(TAPE, column) for role, column in terms.items() if needed}
        words = ", ".join(f"{role} from {tables[f].title(c)}" for role, (f, c) in served.items())
        tape.log.say(f"a tape; {words}.")
        tape.report_unused([*layout.used(TAPE), *columns_on(TAPE, served).values(), *currencies])
        return layout

    def used(self, file: int) -> list[int]:
        """The columns of one file that are read."""
        fields = (self.roles, self.charged, self.further, self.selectors)
        every = [*(field for some in fields for field in some.values()), *self.weights]
        return [field.column for field in every if field.file == file]

    def columns_of(
        self, rule: exclusions.Rule, tables: Sequence[Table]
    ) -> dict[str, tuple[Table, int]]:
        """The table and column of each of a rule's headers."""
        return {h: (tables[self.selectors[h].file], self.selectors[h].column) for h in rule}


def _own_grades(tables: Sequence[Table], mapped: Mapping[str, str]) -> dict[str, int]:
    """Find the tape's ratings and PDs, where the file of obligors has some too."""
    found = {}
    for role in ("rating", "pd") if len(tables) > 1 else ():
        own, theirs = (
            next(iter(table.called(mapped[role])), None)
            if role in mapped
            else table.find(USUAL[role])
            for table in tables
        )
        if own is not None and theirs is not None:
            found[role] = own
    return found


def columns_on(file: int, fields: Mapping[str, Field]) -> dict[str, int]:
    """The columns of those fields that are in one file."""
    return {name: field.column for name, field in fields.items() if field.file == file}
