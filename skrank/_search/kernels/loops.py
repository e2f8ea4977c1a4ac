"""The steps of scoring one block of documents, each a loop with nothing else in it.

`sums` has a slot for each document of the block, which starts at document `low`. `found` and
`scores` list the `n` documents that are still candidates. Indices are cast to unsigned, which
spares Numba's test for negative ones. Counters advance by a comparison in place of a branch.
"""

from typing import Any

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._search.kernels.instructions import (
    LANES,
    count_bits,
    float_bits,
    float_of,
    lanes_equal,
    lanes_reaching,
    lowest_bit,
    prefetch,
)
from skrank._utils.compile import inlined, pasted

AHEAD = 256
"""How many postings ahead memory is fetched: the processor cannot follow so many lists."""
INFINITY = np.inf
UNMATCHED = -0.0
"""The sum of no terms. Each weight has +0.0 added to it, so no other sum has this sign bit."""


@inlined
def is_matched(score: float) -> bool:
    return float_bits(score) != at(1 << 63)


@pasted
def _either(condition: bool, a: float, b: float) -> float:
    """``a if condition else b``, with no branch."""
    mask = at(0) - at(condition)
    return float_of((float_bits(a) & mask) | (float_bits(b) & ~mask))


@pasted
def add_postings(
    sums: NDArray, low: int, high: int, docs: NDArray, weights: NDArray, factor: float
) -> int:
    """Add the postings below document `high`, and return their number."""
    n = 0
    while n + 4 <= len(docs) and docs[at(n + 3)] < high:
        prefetch(docs, n + AHEAD)
        prefetch(weights, n + AHEAD)
        for i in range(4):
            sums[at(docs[at(n + i)] - low)] += factor * weights[at(n + i)] + 0.0
        n += 4
    while n < len(docs) and docs[at(n)] < high:
        sums[at(docs[at(n)] - low)] += factor * weights[at(n)] + 0.0
        n += 1
    return n


@inlined
def add_run(sums: NDArray, weights: NDArray, factor: float) -> None:
    """Add consecutive weights to consecutive sums. NaN stands for an absent term."""
    for i in range(len(weights)):
        value = factor * weights[i] + 0.0
        sums[i] += value if value == value else UNMATCHED


@pasted
def add_two_runs(sums: NDArray, first: NDArray, second: NDArray, factors: NDArray) -> None:
    """`add_run` for both parts of a term, which reads and writes the sums only once."""
    one, other = factors[0], factors[1]
    for i in range(len(first)):
        value = sums[i] + (one * first[i] + 0.0) + (other * second[i] + 0.0)
        sums[i] = value if value == value else sums[i]


@inlined
def clear_below(sums: NDArray, bias: NDArray, scale: float, floor: float) -> None:
    """Clear the consecutive sums that, with their bias, fall short of `floor`."""
    for i in range(len(bias)):
        sums[i] = sums[i] if sums[i] + scale * bias[i] >= floor else UNMATCHED


@inlined
def collect_postings(
    sums: NDArray, low: int, docs: NDArray, floor: float, found: NDArray, scores: NDArray, n: int
) -> int:
    """Clear the sums of `docs`, and list those that reach `floor`, once each."""
    done = 0
    while done < len(docs):
        # Mostly none of four does, and then clearing is all there is to do.
        while done + 4 <= len(docs):
            a, b = at(docs[at(done)] - low), at(docs[at(done + 1)] - low)
            c, d = at(docs[at(done + 2)] - low), at(docs[at(done + 3)] - low)
            if max(max(sums[a], sums[b]), max(sums[c], sums[d])) >= floor:
                break
            sums[a] = sums[b] = sums[c] = sums[d] = UNMATCHED
            done += 4
        for i in range(done, min(done + 4, len(docs))):
            doc = docs[at(i)]
            score, sums[at(doc - low)] = sums[at(doc - low)], UNMATCHED
            found[at(n)], scores[at(n)] = doc, score
            n += is_matched(score) & (score >= floor)
        done += 4
    return n


@inlined
def collect_all(
    sums: NDArray, low: int, width: int, floor: float, found: NDArray, scores: NDArray, n: int
) -> int:
    """Clear all the sums, and list those that reach `floor`."""
    for start in range(0, width, LANES):
        lanes = lanes_reaching(sums, start, floor)
        if floor <= 0:
            lanes &= ~lanes_equal(sums, start, UNMATCHED)
        while lanes:
            slot = start + lowest_bit(lanes)
            found[at(n)], scores[at(n)] = low + slot, sums[at(slot)]
            n, lanes = n + 1, lanes & (lanes - 1)
        for lane in range(LANES):
            sums[at(start + lane)] = UNMATCHED
    return n


@pasted
def probe_dense(
    weights: NDArray, factor: float, absent: float, found: NDArray, scores: NDArray
) -> None:
    """Add a term that has a weight for every document."""
    for j in range(len(found)):
        value = factor * weights[found[j]] + 0.0
        scores[j] += _either(value == value, value, absent)


@inlined
def locate(docs: NDArray, found: NDArray, places: NDArray) -> None:
    """Find where each document is in `docs`, if it is there at all; if not, give any place.

    Each step is taken for all the documents before the next, so that their memory reads overlap.
    """
    size, last = len(docs), len(docs) - 1
    if size > 2 * LANES and len(found) > 4:
        # Many-way steps take one comparison of vectors. The first is against evenly spaced pivots.
        size, pivots = last // LANES + 1, len(found)
        for lane in range(LANES):
            places[pivots + lane] = docs[min((lane + 1) * size - 1, last)]
        for j in range(len(found)):
            below = LANES - count_bits(lanes_reaching(places, pivots, found[j]))
            places[j] = min(below * size, len(docs) - size)
    else:
        for j in range(len(found)):
            places[j] = 0
    while size > (LANES if len(docs) >= LANES else 1):
        half = size >> 1
        for j in range(len(found)):
            places[j] += half * (docs[at(places[j] + half)] <= found[j])
        size -= half
    for j in range(len(found) if size > 1 else 0):
        start: Any = min(np.int64(places[j]), len(docs) - LANES)
        places[j] = min(start + LANES - count_bits(lanes_reaching(docs, start, found[j])), last)


@pasted
def probe_postings(
    docs: NDArray, weights: NDArray, factor: float, absent: float,
    found: NDArray, scores: NDArray, places: NDArray,
) -> None:  # fmt: skip
    """Add a term, whose postings have been searched by `locate`."""
    for j in range(len(found)):
        value = factor * weights[places[j]] + 0.0
        scores[j] += _either(docs[places[j]] == found[j], value, absent)


@inlined
def keep_reaching(floor: float, found: NDArray, scores: NDArray, n: int) -> int:
    kept = 0
    for j in range(n):
        doc, score = found[j], scores[j]
        found[at(kept)], scores[at(kept)] = doc, score
        kept += score >= floor
    return kept


@inlined
def keep_allowed(
    mask: NDArray, found: NDArray, scores: NDArray, start: int, n: int, to: int
) -> int:
    """Move those of the documents `start` to `n` that `mask` allows down, to follow `to`."""
    for j in range(start, n):
        doc, score = found[at(j)], scores[at(j)]
        found[at(to)], scores[at(to)] = doc, score
        to += mask[doc] != 0
    return to


@pasted
def list_allowed(mask: NDArray, low: int, high: int, found: NDArray) -> int:
    """List the documents that `mask` allows, and return their number."""
    n = 0
    while low + LANES <= high:
        lanes = lanes_reaching(mask, low, 1)
        while lanes:
            found[at(n)] = low + lowest_bit(lanes)
            n, lanes = n + 1, lanes & (lanes - 1)
        low += LANES
    for doc in range(low, high):
        found[at(n)] = doc
        n += mask[at(doc)] != 0
    return n


@inlined
def advance(docs: NDArray, start: int, end: int, target: int, stride: int) -> int:
    """The first position from `start` with a document of at least `target`, or `end`.

    It is expected within about `stride` of `start`.
    """
    while start + stride < end and docs[at(start + stride)] < target:
        start, stride = start + stride, 2 * stride
    size = min(stride, end - start)
    while size > 1:
        start += (size >> 1) * (docs[at(start + (size >> 1) - 1)] < target)
        size -= size >> 1
    return start + (size == 1 and docs[at(start)] < target)
