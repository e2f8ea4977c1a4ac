"""The compiled loops over sorted lists of documents and of positions."""

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._utils.compile import compiled_for_one_type, compiled_in_place, inlined

_BLOCK = 32
"""So many documents are compared at once, with vector instructions."""


@compiled_for_one_type
def select(docs: NDArray, others: NDArray, held: bool, result: NDArray) -> int:
    """Write the `docs` that are among the `others`, or that are not, and return their number.

    It gallops to the block that could hold each document. There must be at least a block of others.
    """
    n, start, size = 0, 0, len(others)
    for doc in docs:
        step = _BLOCK
        while start + step < size and others[at(start + step)] <= doc:
            start, step = start + step, 2 * step
        while step > _BLOCK:
            step >>= 1
            middle = min(start + step, size - 1)
            start = middle if others[at(middle)] <= doc else start
        first, found = min(start, size - _BLOCK), False
        for i in range(_BLOCK):
            found |= others[at(first + i)] == doc
        result[at(n)] = doc
        n += found == held
    return n


@compiled_for_one_type
def unite(
    docs: NDArray, counts: NDArray, bits: NDArray, before: NDArray, result: NDArray, sums: NDArray
) -> int:
    """Write the distinct `docs` in order, add up their `counts` if there are any, and count them.

    Each document sets one of the `bits`. Its place in the result is the number of bits before it.
    """
    n = 0
    for doc in docs:
        bits[at(doc >> 6)] |= at(1) << at(doc & 63)
    for word in range(len(bits)):
        before[word] = n
        n += _count_bits(bits[word])
    for i, doc in enumerate(docs):
        lower = bits[at(doc >> 6)] & ((at(1) << at(doc & 63)) - at(1))
        place = at(before[at(doc >> 6)] + _count_bits(lower))
        result[place] = doc
        if len(counts):
            sums[place] += counts[i]
    return n


@inlined
def _count_bits(word: np.uint64) -> int:
    """LLVM turns this loop into one instruction."""
    n = 0
    while word:
        word, n = word & (word - at(1)), n + 1
    return n


@compiled_for_one_type
def close_sets(sets: NDArray, own: np.uint64, edits: int, result: NDArray) -> int:
    """Write the places of the `sets` that lack at most `edits` bits of `own`, and add no more."""
    n = 0
    for i in range(len(sets)):
        if _count_bits(sets[i] & ~own) <= edits and _count_bits(own & ~sets[i]) <= edits:
            result[at(n)] = i
            n += 1
    return n


@compiled_in_place
def distribute(keys: NDArray, values: NDArray, cursors: NDArray, result: NDArray) -> None:
    """One step of a counting sort: write each value at its key's cursor, and advance the cursor."""
    for i in range(len(keys)):
        result[at(cursors[at(keys[i])])] = values[i]
        cursors[at(keys[i])] += 1
