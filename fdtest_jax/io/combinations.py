"""Rows are told apart by combinations of labels. Each label is a rank, or −1 if it is missing."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

Key = TypeVar("Key")

_SPARSE = 8  # a table of flags may have so many places for each row


def _closed_up(numbers: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    """Return the ranks of numbers below `size`, and how many of them are distinct."""
    if size > _SPARSE * len(numbers):
        ranks, distinct = pd.factorize(numbers, sort=True)
        return ranks, len(distinct)
    occurs = np.zeros(size, bool)
    occurs[numbers] = True
    count = int(np.count_nonzero(occurs))
    return numbers if count == size else (occurs.cumsum() - 1)[numbers], count


def _combined(labels: Sequence[np.ndarray], rows: int) -> tuple[np.ndarray, int]:
    """Return a number from 0 for each row's combination of labels, and how many there are."""
    numbers, size = np.zeros(rows, "int64"), 1
    for ranks in labels:
        low, high = int(ranks.min(initial=0)), int(ranks.max(initial=0))
        if low == high:
            continue
        # The labels are the digits of one integer, which is renumbered before it overflows.
        if size * (high - low + 1) >= 2**62:
            numbers, size = _closed_up(numbers, size)
        numbers *= high - low + 1
        numbers += ranks - low if low else ranks
        size *= high - low + 1
    return _closed_up(numbers, size)


def numbered(labels: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Return a number for each row's combination of labels, from 0 and in the labels' order."""
    return _combined(labels, rows)[0]


def distinct(labels: Sequence[np.ndarray], rows: int) -> int:
    """Return how many combinations of these labels occur."""
    return _combined(labels, rows)[1]


def first_rows(numbers: np.ndarray) -> np.ndarray:
    """Return the first row that has each of the numbers 0, 1, …"""
    firsts = np.full(numbers.max(initial=-1) + 1, len(numbers))
    np.minimum.at(firsts, numbers, np.arange(len(numbers)))
    return firsts


def needed(known: Sequence[np.ndarray], optional: Mapping[Key, np.ndarray], rows: int) -> list[Key]:
    """Return the optional labels that tell rows apart beside the known ones.

    Where several would do the same, the earlier ones are left out.
    """
    if not optional:
        return []
    base, count = _combined(known, rows)
    if count == rows or (most := distinct([base, *optional.values()], rows)) == count:
        return []
    kept = list(optional)
    for key in optional:
        rest = [other for other in kept if other is not key]
        if rest and distinct([base, *(optional[other] for other in rest)], rows) == most:
            kept = rest
    return kept


def places_within(groups: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return each label's rank among those of its row's group. The groups are numbered from 0."""
    places = numbered([groups, labels], len(groups))
    return places - first_rows(groups[first_rows(places)])[groups]
