"""Exact top-k search: term at a time within blocks of documents, pruned as in MaxScore.

A query's lists come rarest first. Once the k-th best score is higher than the last few lists
could reach on their own, those are no longer walked: they are only probed for the documents that
the others put forward. A score is always added up in list order, so pruning never changes a bit.

Indices are cast to unsigned where it matters, which spares Numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._compile import compiled
from skrank._engine.candidates import Candidates
from skrank._engine.kernels.bits import count_bits, float_bits, float_of

BLOCK = 1 << 14
"""The most documents in a block, whose accumulators stay in the processor's cache."""
SLOT = BLOCK - 1
UNMATCHED = -0.0
"""A sum of no terms. It adds like 0, yet no sum of terms, each added to +0.0 first, equals it."""
WORST_KEY = np.uint64(2**64 - 1)
LOWEST = -np.finfo(np.float64).max


class Documents(NamedTuple):
    size: int
    docs: NDArray[np.uint32]
    weights: NDArray[np.float32]
    bitmaps: NDArray[np.uint64]
    biases: NDArray[np.float64]


class Lists(NamedTuple):
    """The postings that each entry of a plan stands for."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    bitmap_rows: NDArray[np.int64]
    factors: NDArray[np.float64]
    gains: NDArray[np.float64]


class Queries(NamedTuple):
    offsets: NDArray[np.int64]
    scales: NDArray[np.float64]
    constants: NDArray[np.float64]
    ceilings: NDArray[np.float64]
    match_all: bool


EVERYTHING = Candidates(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.uint32))


@compiled
def best_keys(
    documents: Documents,
    lists: Lists,
    queries: Queries,
    allowed: Candidates,
    tie_rank: NDArray,
    first_query: int,
    end_query: int,
    k: int,
) -> tuple[NDArray, NDArray]:
    """The keys of each query's best `k` documents, unsorted and padded, and their number."""
    size, docs, weights, bitmaps, biases = documents
    starts, ends, bitmap_rows, factors, gains = lists
    result = np.empty((end_query - first_query, k), np.uint64)
    counts = np.empty(end_query - first_query, np.int64)
    room = min(size, BLOCK) + 1
    sums = np.empty(room, np.float64)
    for slot in range(room):
        sums[slot] = UNMATCHED
    seen, found, scores = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    keys = np.empty(2 * k + room, np.uint64)
    longest = 0
    for q in range(first_query, end_query):
        longest = max(longest, queries.offsets[q + 1] - queries.offsets[q])
    cursors, reach = np.empty(longest + 1, np.int64), np.empty(longest + 1)
    absent = -np.inf if queries.match_all else UNMATCHED
    restricted = len(allowed.starts) > 0

    for q in range(first_query, end_query):
        base, n_lists = queries.offsets[q], queries.offsets[q + 1] - queries.offsets[q]
        # reach[i] is the most that lists i and later, and the biases, can add to a score.
        reach[n_lists], n_postings = queries.ceilings[q], 0
        for i in range(n_lists - 1, -1, -1):
            cursors[i], reach[i] = starts[base + i], reach[i + 1] + gains[base + i]
            n_postings += ends[base + i] - starts[base + i]
        permitted, last_permitted = (allowed.starts[q], allowed.ends[q]) if restricted else (0, 0)
        # A few candidates are probed for; many only filter what the lists put forward.
        probe_all = restricted and (last_permitted - permitted) * n_lists < n_postings
        walked = min(n_lists, 1) if queries.match_all else n_lists
        n_keys, worst, bar = 0, WORST_KEY, LOWEST
        # Blocks start small, to find a first threshold soon, and grow.
        width = min(BLOCK, 1 + size * (2 * k + 64) // (n_postings + 1))

        while True:
            while walked > 0 and reach[walked - 1] < bar:
                walked -= 1
            low = size
            for i in range(walked):
                if cursors[i] < ends[base + i]:
                    low = min(low, docs[cursors[i]])
            if probe_all:
                low = allowed.rows[permitted] if permitted < last_permitted else size
            if low >= size:
                break
            high, width = low + width, min(BLOCK, 2 * width)

            n = 0
            if probe_all:
                while permitted < last_permitted and allowed.rows[permitted] < high:
                    found[n], scores[n] = allowed.rows[permitted], UNMATCHED
                    n, permitted = n + 1, permitted + 1
            else:
                n = _walk(
                    docs, weights, factors, ends, cursors, base, walked, high,
                    bar - reach[walked], sums, seen, found, scores,
                )  # fmt: skip
                if restricted:
                    n = _keep_allowed(allowed.rows, permitted, last_permitted, found, scores, n)

            for i in range(0 if probe_all else walked, n_lists):
                if n == 0:
                    break
                entry, floor = base + i, bar - reach[i + 1]
                if bitmap_rows[entry] >= 0:
                    n = _probe_bitmap(
                        bitmaps, bitmap_rows[entry], starts[entry], ends[entry], weights, factors,
                        entry, absent, floor, found, scores, n,
                    )  # fmt: skip
                else:
                    start = _gallop(docs, cursors[i], ends[entry], low)
                    cursors[i] = _gallop(docs, start, ends[entry], high)
                    n = _probe_list(
                        docs, start, cursors[i], weights, factors,
                        entry, absent, floor, sums, found, scores, n,
                    )  # fmt: skip

            for j in range(n):
                doc, score = found[j], scores[j]
                matched = _is_matched(score)
                for b in range(len(biases)):
                    score += queries.scales[q, b] * biases[b, doc]
                score += queries.constants[q]
                key = _key(score, tie_rank[doc] if len(tie_rank) else doc)
                keys[at(n_keys)] = key
                n_keys += matched & (score >= bar) & (key < worst)
            if n_keys >= 2 * k or (n_keys >= k and worst == WORST_KEY):
                worst, n_keys = _select(keys, n_keys, k), k
                # A score just below the k-th may still round to it, and win the tie.
                bar = np.float64(_score(worst))
                bar -= abs(bar) * 2.0**-22 + 1e-44

        if n_keys > k:
            _select(keys, n_keys, k)
        counts[q - first_query] = min(n_keys, k)
        for j in range(k):
            result[q - first_query, j] = keys[j] if j < n_keys else WORST_KEY
    return result, counts


@compiled
def unpack(keys: NDArray, counts: NDArray, tie_order: NDArray) -> tuple[NDArray, NDArray]:
    """The rows and scores of sorted keys, query after query."""
    total = 0
    for count in counts:
        total += count
    rows, scores = np.empty(total, np.int32), np.empty(total, np.float32)
    done = 0
    for q in range(len(counts)):
        for j in range(counts[q]):
            tie = np.uint32(keys[q, j])
            rows[at(done + j)] = tie_order[tie] if len(tie_order) else tie
            scores[at(done + j)] = _score(keys[q, j])
        done += counts[q]
    return rows, scores


@compiled
def _walk(
    docs: NDArray, weights: NDArray, factors: NDArray, ends: NDArray, cursors: NDArray,
    base: int, n_lists: int, high: int, floor: float,
    sums: NDArray, seen: NDArray, found: NDArray, scores: NDArray,
) -> int:  # fmt: skip
    """Add up the first lists below document `high`, and keep the sums that reach `floor`."""
    n_seen = 0
    for i in range(n_lists - 1):
        position, end, factor = cursors[i], ends[base + i], factors[base + i, 0]
        while position < end and docs[at(position)] < high:
            doc = docs[at(position)]
            before = sums[doc & SLOT]
            sums[doc & SLOT] = before + _value(weights, factors, base + i, factor, position)
            seen[at(n_seen)] = doc
            n_seen, position = n_seen + (not _is_matched(before)), position + 1
        cursors[i] = position

    # The last list is the longest, and its sums are complete at once: they need no second pass.
    n, i = 0, n_lists - 1
    position, end, factor = cursors[i], ends[base + i], factors[base + i, 0]
    while position < end and docs[at(position)] < high:
        doc = docs[at(position)]
        score = _value(weights, factors, base + i, factor, position)
        if n_seen:
            score, sums[doc & SLOT] = sums[doc & SLOT] + score, UNMATCHED
        found[at(n)], scores[at(n)] = doc, score
        n, position = n + (score >= floor), position + 1
    cursors[i] = position

    for j in range(n_seen):
        doc = seen[j]
        score, sums[doc & SLOT] = sums[doc & SLOT], UNMATCHED
        found[at(n)], scores[at(n)] = doc, score
        n += _is_matched(score) & (score >= floor)
    return n


@compiled
def _probe_bitmap(
    bitmaps: NDArray, row: int, start: int, end: int, weights: NDArray, factors: NDArray,
    entry: int, absent: float, floor: float, found: NDArray, scores: NDArray, n: int,
) -> int:  # fmt: skip
    """Add a common term to the `n` documents found, and keep those that reach `floor`."""
    kept, factor = 0, factors[entry, 0]
    for j in range(n):
        doc = found[j]
        word, bit = bitmaps[at(row), doc >> 5], at(1) << at(doc & 31)
        position = start + np.int64((word >> at(32)) + count_bits(word & (bit - at(1))))
        # Reading some weight even if the term is absent is cheaper than a branch on it.
        value = _value(weights, factors, entry, factor, min(position, end - 1))
        score = scores[j] + _either(word & bit != 0, value, absent)
        found[at(kept)], scores[at(kept)] = doc, score
        kept += score >= floor
    return kept


@compiled
def _probe_list(
    docs: NDArray, start: int, end: int, weights: NDArray, factors: NDArray,
    entry: int, absent: float, floor: float, sums: NDArray, found: NDArray, scores: NDArray, n: int,
) -> int:  # fmt: skip
    """Add the postings `start` to `end` to the documents found, and keep those at `floor`."""
    kept, factor = 0, factors[entry, 0]
    spread = end - start < 8 * n
    if spread:
        for position in range(start, end):
            sums[docs[at(position)] & SLOT] = _value(weights, factors, entry, factor, position)
    for j in range(n):
        doc = found[j]
        if spread:
            value = _either(_is_matched(sums[doc & SLOT]), sums[doc & SLOT], absent)
        else:
            position = _bisect(docs, start, end, doc)
            present = position < end and docs[at(position)] == doc
            value = _value(weights, factors, entry, factor, position) if present else absent
        score = scores[j] + value
        found[at(kept)], scores[at(kept)] = doc, score
        kept += score >= floor
    if spread:
        for position in range(start, end):
            sums[docs[at(position)] & SLOT] = UNMATCHED
    return kept


@compiled
def _keep_allowed(
    rows: NDArray, start: int, end: int, found: NDArray, scores: NDArray, n: int
) -> int:
    kept = 0
    for j in range(n):
        position = _bisect(rows, start, end, found[j])
        if position < end and rows[position] == found[j]:
            found[kept], scores[kept] = found[j], scores[j]
            kept += 1
    return kept


@compiled
def _value(weights: NDArray, factors: NDArray, entry: int, first: float, position: int) -> float:
    """What one posting adds. The `first` part's factor is passed in to stay in a register."""
    value = 0.0 + first * weights[0, at(position)]
    for part in range(1, len(weights)):
        value += factors[at(entry), at(part)] * weights[at(part), at(position)]
    return value


@compiled
def _is_matched(score: float) -> bool:
    return float_bits(score) != at(1 << 63)


@compiled
def _either(condition: bool, a: float, b: float) -> float:
    """``a if condition else b`` with no branch."""
    mask = at(0) - at(condition)
    return float_of((float_bits(a) & mask) | (float_bits(b) & ~mask))


@compiled
def _bisect(values: NDArray, start: int, end: int, target: int) -> int:
    """The first position from `start` whose value is at least `target`, or `end`."""
    n = end - start
    while n > 1:
        start += (n >> 1) * (values[at(start + (n >> 1) - 1)] < target)
        n -= n >> 1
    return start + (n == 1 and values[at(start)] < target)


@compiled
def _gallop(values: NDArray, start: int, end: int, target: int) -> int:
    """`_bisect`, for an answer that is likely to be near `start`."""
    step = 16
    while start + step < end and values[at(start + step)] < target:
        start, step = start + step, 2 * step
    return _bisect(values, start, min(start + step, end), target)


@compiled
def _key(score: float, tie: int) -> np.uint64:
    """One integer that sorts a hit, best first: its float32 score above, its tie rank below."""
    return at(_turn(float_bits(np.float32(score) + np.float32(0)))) << at(32) | at(tie)


@compiled
def _score(key: np.uint64) -> np.float32:
    return float_of(_turn(np.uint32(key >> at(32))))


@compiled
def _turn(bits: np.uint32) -> np.uint32:
    """Map the bits of float32 values to integers in the opposite order, and back."""
    return np.uint32(bits ^ (np.uint32((bits >> 31) - 1) >> 1))


@compiled
def _select(keys: NDArray, n: int, k: int) -> np.uint64:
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
