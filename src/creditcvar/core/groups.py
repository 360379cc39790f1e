"""Means, parts and leaders of groups, which are given as a number from 0 for each entry."""

from typing import Any

import numpy as np

from creditcvar.core.arrays import Floats, Integers


def weighted_means(group: Integers, amount: Floats | None, values: Floats) -> Floats:
    """Each group's mean row of values, by amount. Where a group has none, its rows count equally.

    Rounding never takes a mean outside its group's range, so equal values keep every bit.
    """
    if np.array_equal(group, np.arange(len(group))):
        return values
    order = np.argsort(group, kind="stable")
    starts, values = np.flatnonzero(np.diff(group[order], prepend=-1)), values[order]
    weighted = (fractions_of(group, amount)[order] * values.T).T
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.asarray(np.clip(np.add.reduceat(weighted, starts), low, high))


def fractions_of(group: Integers, amount: Floats | None) -> Floats:
    """Each amount as a part of its group's. Where a group has none, the parts are equal."""
    amount = np.ones(len(group)) if amount is None else amount
    weight = np.where(np.bincount(group, amount)[group] > 0, amount, 1.0)
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    return weight / np.add.reduceat(weight[order], starts)[group]


def largest_of(group: Integers, size: Floats) -> Integers:
    """The index of each group's largest entry, or of the first among equals."""
    order = np.lexsort((-size, group))
    return order[np.flatnonzero(np.diff(group[order], prepend=-1))]


def most_lent(group: Integers, amount: Floats, *keys: Any) -> Integers:
    """For each group, an entry with the keys that most of its amount has."""
    kind = distinct_rows(group, *keys)[1]
    first = largest_of(kind, amount)
    return first[largest_of(group[first], np.bincount(kind, amount))]


def distinct_values(values: Integers) -> Integers:
    """Sort the distinct integers of an array, far sooner than `np.unique` hashes a million."""
    ranked = np.sort(values)
    return np.r_[ranked[:1], ranked[1:][ranked[1:] != ranked[:-1]]]


def distinct_rows(*columns: Any) -> tuple[Integers, Integers]:
    """Sort the distinct rows of some columns. Return the first of each, and every row's number."""
    # The first column mostly decides the order, and sorting by all takes ten times as long.
    for keys in (columns[:1], columns):
        order = np.lexsort(keys[::-1])
        opens, is_sorted = np.zeros(len(order), bool), True
        for values in (column[order] for column in columns):
            is_sorted &= bool((opens[1:] | (values[1:] >= values[:-1])).all())
            opens[1:] |= values[1:] != values[:-1]
        if is_sorted:
            break
    opens[:1], number = True, np.empty(len(order), np.int64)
    number[order] = np.cumsum(opens) - 1
    return order[opens], number
