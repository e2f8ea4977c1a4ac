"""Set operations on ascending lists of documents."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def among(values: NDArray, ascending: NDArray) -> NDArray[np.bool_]:
    """Whether each value is in a sorted array."""
    if not len(ascending):
        return np.zeros(len(values), bool)
    # For long lists, filling a mask is quicker than a binary search for each value.
    if 1000 < len(ascending) < 20 * len(values) and ascending[-1] < 1000 * len(values):
        is_held = np.zeros(int(ascending[-1]) + 2, bool)
        is_held[ascending.astype(np.intp)] = True
        return is_held.take(values, mode="clip") & (values >= 0)
    return ascending.take(ascending.searchsorted(values), mode="clip") == values


def intersection(lists: Sequence[NDArray]) -> NDArray:
    """The documents that are in all of some lists."""
    docs, *others = sorted(lists, key=len)
    for other in others:
        docs = docs.compress(among(docs, other))
    return docs


def union(lists: Sequence[NDArray]) -> NDArray:
    """The documents that are in any of some lists."""
    if len(lists) <= 1:
        return lists[0] if lists else np.empty(0, np.uint32)
    docs = np.concatenate(lists)
    docs.sort(kind="stable")  # This merges the ascending runs.
    return docs[run_edges(docs)[:-1]]


def run_edges(values: NDArray) -> NDArray[np.bool_]:
    """Whether a run of equal values starts at each place, and one more True for their end."""
    is_edge = np.empty(len(values) + 1, bool)
    is_edge[0] = is_edge[-1] = True
    np.not_equal(values[1:], values[:-1], out=is_edge[1:-1])
    return is_edge
