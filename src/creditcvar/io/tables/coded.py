"""A column of labels as integer codes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditcvar.core.arrays import Flags, Integers
from creditcvar.core.labels import KEY_DIGITS, UNCLEAN, clean, fold, natural_key_of_clean


@dataclass(frozen=True)
class Coded:
    """A column of labels, whose entry k is `labels[codes[k]]`, or blank if the code is -1."""

    labels: tuple[str, ...]
    codes: Integers

    def label(self, entry: int) -> str:
        """Return the label of one entry, or "" for a blank."""
        return self.labels[self.codes[entry]] if self.codes[entry] >= 0 else ""

    def tolist(self) -> list[str]:
        """Return the label of every entry, with "" for a blank."""
        return [self.label(entry) for entry in range(len(self.codes))]

    def take(self, entries: Any) -> "Coded":
        """Select the given entries, and drop the labels that none of them has."""
        codes = self.codes[entries]
        used = np.bincount(codes[codes >= 0], minlength=len(self.labels)) > 0
        labels = tuple(self.labels[code] for code in np.flatnonzero(used).tolist())
        return Coded(labels, np.append(np.cumsum(used) - 1, -1)[codes])

    def renamed(self, names: Sequence[str]) -> "Coded":
        """Give each label a new name. Names that match merge, and "" makes a blank."""
        if tuple(names) == self.labels:
            return self
        coded = code_labels(pa.array(names, pa.string()))[0]
        return Coded(coded.labels, np.append(coded.codes, -1)[self.codes])

    def extended(self, labels: Sequence[str]) -> "Coded":
        """Add an entry for each of some labels, which take the spelling of any that they match."""
        known = {fold(label): label for label in self.labels}
        names = [*self.labels, *(known.get(fold(label), label) for label in labels)]
        coded = code_labels(pa.array(names, pa.string()))[0]
        own = np.append(coded.codes[: len(self.labels)], -1)[self.codes]
        return Coded(coded.labels, np.r_[own, coded.codes[len(self.labels) :]])

    def where(self, test: Callable[[str], object]) -> Flags:
        """Flag the entries whose label passes a test. A blank never passes."""
        return np.array([*(bool(test(label)) for label in self.labels), False])[self.codes]

    def filled(self, label: str) -> "Coded":
        """Put `label` in place of blanks. If it is new, it becomes the last label."""
        if self.codes.min(initial=0) >= 0:
            return self
        labels = self.labels if label in self.labels else (*self.labels, label)
        return Coded(labels, np.where(self.codes < 0, labels.index(label), self.codes))


def distinct(text: Any) -> tuple[list[str], Integers]:
    """Return an Arrow array's distinct cells in order of appearance, and each cell's index."""
    whole = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    coded = pc.dictionary_encode(whole, null_encoding="encode")
    return coded.dictionary.to_pylist(), np.asarray(coded.indices, dtype=np.int64)


def code_labels(text: Any) -> tuple[Coded, list[tuple[str, str]]]:
    """Code text cells in natural order, and list each spelling that was taken as another.

    Of spellings that match, the commonest is shown, so the order of the rows has no effect.
    """
    cells, codes = distinct(text)
    spellings = list(cells)
    unclean = pc.match_substring_regex(pa.array(cells, pa.string()), UNCLEAN)
    for cell in np.flatnonzero(unclean).tolist():
        spellings[cell] = clean(cells[cell])
    keys = _natural_keys(spellings)
    order = pc.sort_indices(keys).to_numpy()
    order = order[np.array(list(map(bool, spellings)), bool)[order]]
    keys, opens = keys.take(order), np.ones(len(order), bool)
    opens[1:] = np.asarray(pc.not_equal(keys[1:], keys[:-1]), bool)
    group_of, starts = np.full(len(cells), -1, np.int64), np.r_[np.flatnonzero(opens), len(order)]
    group_of[order] = np.cumsum(opens) - 1
    groups = [spellings[cell] for cell in order[opens].tolist()]
    rivals = {g: order[starts[g] : starts[g + 1]] for g in np.flatnonzero(np.diff(starts) > 1)}
    counts = np.bincount(codes, minlength=len(cells))
    merged = []
    for group, members in rivals.items():
        votes = dict.fromkeys(sorted(spellings[cell] for cell in members), 0)
        for cell in members:
            votes[spellings[cell]] += int(counts[cell])
        groups[group] = max(votes, key=lambda s: (votes[s], not s.islower(), not s.isupper()))
        merged += [(spelling, groups[group]) for spelling in votes if spelling != groups[group]]
    return Coded(tuple(groups), group_of[codes]), merged


def _natural_keys(labels: list[str]) -> Any:
    """Make each clean label's `natural_key`. Arrow is quicker, where a number comes last."""
    text = pa.array(labels, pa.string())
    keys = pc.ascii_lower(pc.replace_substring(text, " ", ""))
    stems = pc.ascii_rtrim(keys, "0123456789")
    if (
        not pc.all(pc.string_is_ascii(text)).as_py()
        or pc.any(pc.match_substring_regex(stems, r"\d")).as_py()
    ):
        return pa.array(map(natural_key_of_clean, labels), pa.string())
    numbers = pc.extract_regex(keys, r"(?P<number>\d*)$").field(0)
    padded = pc.if_else(pc.equal(numbers, ""), "", pc.ascii_lpad(numbers, KEY_DIGITS, "0"))
    return pc.binary_join_element_wise(stems, padded, "\0", keys, "")
