"""Set operations on ascending lists of documents, in NumPy or, once that pays, in compiled code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._utils.arrays import read_only
from skrank._utils.concurrency import JitThreshold, import_compiled
from skrank._weighting.notation import Array

JIT_THRESHOLD = JitThreshold(0.5)
_SECONDS_PER_ITEM = 3e-8
_FEW = 64
"""NumPy handles so few items in the time that calling a kernel takes."""


def kernels_for(n_items: int) -> Any:
    """The module of kernels, or None while NumPy is the quicker way to handle so many items."""
    if n_items <= _FEW or JIT_THRESHOLD.covers(n_items * _SECONDS_PER_ITEM):
        return None
    return import_compiled("skrank._index.kernels")


def among(values: NDArray, ascending: NDArray) -> NDArray[np.bool_]:
    """Whether each value is in a sorted array."""
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending.take(ascending.searchsorted(values), mode="clip") == values


def intersection(lists: Sequence[NDArray]) -> NDArray:
    """The documents that are in all of some lists."""
    docs, *others = sorted(lists, key=len)
    for other in others:
        docs = _selected(docs, other, True)
    return docs


def difference(docs: NDArray, others: NDArray) -> NDArray:
    """The `docs` that are not among the `others`."""
    return _selected(docs, others, False)


def _selected(docs: NDArray, others: NDArray, held: bool) -> NDArray:
    if len(others) <= _FEW or not (kernels := kernels_for(len(docs))):
        found = among(docs, others)
        return docs[found if held else ~found]
    result = np.empty(len(docs), np.uint32)
    lists = read_only(docs, np.uint32), read_only(others, np.uint32)
    return result[: kernels.select(*lists, held, result)]


def union(lists: Sequence[NDArray], size: int) -> NDArray:
    """The documents, out of `size`, that are in any of some lists."""
    return lists[0] if len(lists) == 1 else summed(lists, (), size)[0]


def summed(lists: Sequence[NDArray], counts: Sequence[NDArray], size: int) -> tuple[NDArray, Array]:
    """The `union` of some lists, and each document's sum of their `counts`, if those are given."""
    docs = np.concatenate(lists or [np.empty(0)], dtype=np.uint32, casting="unsafe")
    values = np.concatenate(counts, dtype=np.float64) if counts else np.empty(0)
    if len(lists) <= 1:
        return docs, values
    # The kernel reads a word of bits for every 64 documents, however few the lists hold.
    if len(docs) * 4096 < size or not (kernels := kernels_for(len(docs))):
        distinct = np.sort(docs)
        is_first = np.ones(len(docs), bool)
        np.not_equal(distinct[1:], distinct[:-1], out=is_first[1:])
        distinct = distinct[is_first]
        sums: NDArray = np.bincount(distinct.searchsorted(docs), values) if len(values) else values
        return distinct, sums
    bits, before = np.zeros(size // 64 + 1, np.uint64), np.empty(size // 64 + 1, np.uint32)
    result, sums = np.empty(len(docs), np.uint32), np.zeros(len(values))
    n = kernels.unite(docs, values, bits, before, result, sums)
    return result[:n], sums[:n]
