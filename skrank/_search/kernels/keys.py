"""Sort keys: a hit packed into 64 bits. The high 32 hold its score, and the low 32 break ties."""

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._search.kernels.instructions import float_bits, float_of
from skrank._utils.compile import compiled_brief, inlined, pasted

WORST_KEY = np.uint64(2**64 - 1)
SORTED_UP_TO = 32
"""The kernel sorts so many keys itself. More are left to NumPy, which uses vector instructions."""


@inlined
def key_of(score: float, tie: int) -> np.uint64:
    return at(_sortable_bits(float_bits(np.float32(score) + np.float32(0)))) << at(32) | at(tie)


@inlined
def score_of(key: np.uint64) -> np.float32:
    return float_of(_sortable_bits(np.uint32(key >> at(32))))


@pasted
def _sortable_bits(bits: np.uint32) -> np.uint32:
    """Map the bits of float32 values to integers in the opposite order, and back."""
    return np.uint32(bits ^ (np.uint32((bits >> 31) - 1) >> 1))


@inlined
def select(keys: NDArray, n: int, k: int) -> np.uint64:
    """Move the `k` smallest of `n` distinct keys to the front, and return the k-th."""
    low, high, state = 0, n - 1, 12345
    while low < high:
        # The median of three keys at pseudo-random places: no order of input is a bad one.
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        a = low + (state * (high - low + 1) >> 31)
        b = (low + high) >> 1
        c = low + high - a
        if keys[a] > keys[c]:
            a, c = c, a
        middle = a if keys[b] < keys[a] else c if keys[b] > keys[c] else b
        pivot, keys[middle] = keys[middle], keys[high]
        split = low
        for j in range(low, high):
            key = keys[at(j)]
            keys[at(j)] = keys[at(split)]
            keys[at(split)] = key
            split += key < pivot
        keys[high] = keys[split]
        keys[split] = pivot
        if split == k - 1:
            break
        low, high = (split + 1, high) if split < k - 1 else (low, split - 1)
    return keys[k - 1]


@inlined
def sort(keys: NDArray, n: int) -> None:
    """Shell's sort of the first `n` keys: for a few, plain insertion."""
    gap = 1
    while gap < n // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, n):
            key, j = keys[at(i)], i
            while j >= gap and keys[at(j - gap)] > key:
                keys[at(j)] = keys[at(j - gap)]
                j -= gap
            keys[at(j)] = key
        gap //= 3


@compiled_brief
def unpack(
    keys: NDArray, offsets: NDArray, tie_order: NDArray, rows: NDArray, scores: NDArray
) -> bool:
    """Write the rows and scores of sorted keys, query after query. False if one is infinite.

    On entry ``offsets[q + 1]`` is query q's number of hits. On return it is the end of its hits.
    """
    finite, offsets[0] = True, 0
    for q in range(len(keys)):
        done = offsets[q]
        offsets[q + 1] += done
        for j in range(offsets[q + 1] - done):
            score = score_of(keys[q, j])
            rows[at(done + j)], scores[at(done + j)] = np.uint32(keys[q, j]), score
            finite &= abs(score) < np.inf
    for j in range(len(rows) if len(tie_order) else 0):
        rows[j] = tie_order[at(rows[j])]
    return finite
