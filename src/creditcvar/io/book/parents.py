"""Reads who owns whom, and follows each chain to its top parent."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from creditcvar.core.errors import InputError
from creditcvar.core.labels import counted, fold, listing
from creditcvar.io.book.outsiders import read_names
from creditcvar.io.read_log import ReadLog
from creditcvar.io.tables.coded import code_labels
from creditcvar.io.tables.table import Table

_MANY_OBLIGORS, _LARGE_PART = 10, 0.25
"""A parent of so many obligors, and of such a part of all, may be a code for having none."""
_NOBODY = re.compile(
    r"(?i)\W*(0+|-1|\?+|unknown|unassigned|undefined|blank|empty|self|others?|tbd|independent|keine?"
    r"|stand.?alone|no(.?(parent|group))?|not.?(applicable|available|assigned|known))\W*"
)


def read_parents(
    table: Table, name: int, column: int, obligors: Sequence[str], *, strict: bool
) -> dict[str, str]:
    """Find the top parent of every name in a table that has one, spelt as `obligors` are.

    The table has all its rows, since a chain may pass through a name that borrows nothing. Where
    a name's rows give different parents, the commonest holds unless `strict` refuses that.
    """
    names, parents = code_labels(table.columns[name].text)[0], read_names(table, column)
    if nobody := {*filter(_NOBODY.fullmatch, parents.labels)} - {*names.labels}:
        table.log.say(f"{listing(sorted(nobody))} in {table.title(column)} is read as no parent.")
        parents = parents.renamed(["" if label in nobody else label for label in parents.labels])
    rows = np.flatnonzero((names.codes >= 0) & (parents.codes >= 0))
    pairs = names.codes[rows] * len(parents.labels) + parents.codes[rows]
    _, first, counts = np.unique(pairs, return_index=True, return_counts=True)
    spelt = {fold(one): one for labels in (parents.labels, obligors) for one in labels}
    direct, line, disputed = dict[str, str](), dict[str, int](), list[str]()
    for row in rows[first[np.argsort(-counts, kind="stable")]].tolist():
        child, parent = (spelt.get(fold(c.label(row)), c.label(row)) for c in (names, parents))
        if child != parent and direct.setdefault(child, parent) != parent:
            if strict:
                raise table.error(
                    row,
                    column,
                    f"is not the parent that {table.line(line[child])} gives {child!r}, which is "
                    f"{direct[child]!r}. Correct one, or set book.on_conflict to keep.",
                )
            disputed.append(child)
        line.setdefault(child, row)
    if disputed:
        table.log.warn(
            f"the rows of {listing(disputed)} give several parents; the commonest holds."
        )
    return _tops(direct, table, line)


def _tops(direct: dict[str, str], table: Table, line: dict[str, int]) -> dict[str, str]:
    tops: dict[str, str] = {}
    for start in direct:
        chain, name = dict[str, None](), start
        while name in direct and name not in tops:
            if name in chain:
                cycle = [*list(chain)[list(chain).index(name) :], name]
                raise InputError(
                    f"{table.name}, {table.line(line[name])}: the parents form a cycle: "
                    f"{' > '.join(map(repr, cycle[:12]))}{' > ...' * (len(cycle) > 12)}. Leave the "
                    "parent of the top one blank."
                )
            chain[name], name = None, direct[name]
        tops |= dict.fromkeys(chain, tops.get(name, name))
    return tops


def describe_parents(tops: Mapping[str, str], obligors: set[str], log: ReadLog) -> None:
    """Say how many obligors the parents join, and warn of a parent that may be none."""
    sizes = Counter(tops.get(name, name) for name in obligors)
    groups = [size for size in sizes.values() if size > 1]
    log.say(f"parents join {counted(sum(groups), 'obligor')} into {counted(len(groups), 'group')}.")
    ((top, size),) = sizes.most_common(1)
    if top not in obligors and size >= max(_MANY_OBLIGORS, _LARGE_PART * len(obligors)):
        log.warn(
            f"{size:,} of the {len(obligors):,} obligors have the parent {top!r}, and so default "
            "together. If that stands for no parent, add it to the file's read.missing."
        )
