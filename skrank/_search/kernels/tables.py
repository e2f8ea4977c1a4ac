"""Looking up the weight of each posting in a table of (tf, norm) pairs."""

from typing import Any

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._search.kernels.instructions import (
    add_atomically,
    exchange,
    float_bits,
    float_of,
    prefetch,
    read_atomically,
)
from skrank._search.kernels.types import (
    CLAIMED,
    COMPUTED,
    NOT_COMPUTED,
    PostingLists,
    TermTables,
    WeightTable,
)
from skrank._utils.compile import compiled_for_one_type, inlined, pasted


@pasted
def _count(table: WeightTable, position: np.uint64) -> np.uint64:
    small = table.small_counts
    return at(small[position]) if len(small) else at(table.large_counts[position])


@pasted
def _prefetch_count(table: WeightTable, position: int) -> None:
    if len(table.small_counts):
        prefetch(table.small_counts, position)
    else:
        prefetch(table.large_counts, position)


@pasted
def _entry_of(table: WeightTable, position: np.uint64, doc: np.uint32) -> np.uint64:
    return at(table.starts[_count(table, position)] + table.ranks[doc])


@inlined
def prefetch_list(postings: PostingLists, table: WeightTable, term: int) -> None:
    """Start fetching the head of a posting list, before the processor has to wait for it."""
    start, computed = postings.offsets[term], postings.states[term] == COMPUTED
    for i in range(0, min(postings.offsets[term + 1] - start, 256), 16):
        prefetch(postings.docs, start + i)
        if computed:
            prefetch(postings.weights[0], postings.weight_offsets[term] + i)
        else:
            _prefetch_count(table, start + i)


@inlined
def fill(postings: PostingLists, table: WeightTable, term: int, run: NDArray) -> None:
    """Look the weights of `term` up, unless this or another thread has claimed it.

    `run` is scratch space. Its length is the number of postings that are handled at a time.
    """
    states = postings.states
    if states[term] != NOT_COMPUTED:  # Even a failed exchange would invalidate the cache line.
        return
    if exchange(states, term, NOT_COMPUTED, CLAIMED) != NOT_COMPUTED:
        return
    start, end, docs = postings.offsets[term], postings.offsets[term + 1], postings.docs
    dense = end - start >= postings.dense_from
    weight_offset = add_atomically(postings.used, 0, postings.size if dense else end - start)
    for part in range(len(postings.weights)):
        weights, by_entry = postings.weights[part, weight_offset:], table.weights[part]
        # Integer maxima vectorise. The bits of the highest positive float are the largest signed
        # integer, and the bits of the lowest negative float are the largest unsigned one.
        highest, lowest = np.int32(0), np.uint32(1 << 31)
        blank: Any = 0
        for first in range(start, end, len(run)):
            n = min(len(run), end - first)
            for ahead in range(first + n, min(first + 2 * n, end), 16):
                prefetch(docs, ahead)
                _prefetch_count(table, ahead)
            for ahead in range(0 if dense else n, 0, -16):
                prefetch(weights, first - start + n + ahead)
            found = run if dense else weights[first - start :]
            for i in range(n):
                found[at(i)] = by_entry[_entry_of(table, at(first + i), docs[at(first + i)])]
            for i in range(n):
                bits = float_bits(found[at(i)])
                highest, lowest = max(highest, np.int32(bits)), max(lowest, bits)
            if dense:
                stop = np.int64(docs[first + n]) if first + n < end else postings.size
                for doc in range(blank, stop):
                    weights[at(doc)] = np.nan
                for i in range(n):
                    weights[docs[at(first + i)]], blank = found[at(i)], stop
        postings.ranges[term, part, 0] = float_of(np.uint32(lowest))
        postings.ranges[term, part, 1] = float_of(np.uint32(highest))
    postings.weight_offsets[term] = weight_offset
    exchange(states, term, CLAIMED, COMPUTED)


@inlined
def wait_for(postings: PostingLists, term: int) -> None:
    """Wait for the thread that has claimed `term`, which takes a nanosecond or two a posting."""
    while read_atomically(postings.states, term) == CLAIMED:
        pass


@compiled_for_one_type
def fill_each(postings: PostingLists, table: WeightTable, terms: NDArray, run: NDArray) -> None:
    for term in terms:
        fill(postings, table, term, run)
        wait_for(postings, term)


@compiled_for_one_type
def encode(
    postings: PostingLists, table: WeightTable, own: TermTables, terms: NDArray, seen: NDArray
) -> None:
    """List the pairs and the codes of `terms`. `seen` has a 0 for each entry of the table."""
    n = 0
    for term in terms:
        start, end, before = postings.offsets[term], postings.offsets[term + 1], n
        dense = end - start >= postings.dense_from
        first_pair, first_code = own.starts[-1, 0], own.starts[-1, 1]
        for doc in range(postings.size if dense else 0):
            own.codes[at(first_code + doc)] = 0
        for position in range(start, end):
            doc, free = postings.docs[at(position)], at(first_pair + n - before)
            own.pairs[free, 0], own.pairs[free, 1] = _count(table, at(position)), table.ranks[doc]
            entry = _entry_of(table, at(position), doc)
            is_new = seen[entry] <= before
            n += is_new
            number = seen[entry] = max(seen[entry], n * is_new)
            own.codes[at(first_code + (doc if dense else position - start))] = number - before
        own.starts[-1, 0] += n - before
        own.starts[-1, 1] += postings.size if dense else end - start
        own.starts[term, 0], own.starts[term, 1] = first_pair, first_code
        own.sizes[term] = n - before


@compiled_for_one_type
def gather_pairs(own: TermTables, terms: NDArray, found: NDArray) -> None:
    """Write the counts of the terms' pairs to the first row of `found`, and the norms below."""
    n = 0
    for term in terms:
        for i in range(own.starts[term, 0], own.starts[term, 0] + own.sizes[term]):
            found[0, at(n)], found[1, at(n)] = own.pairs[at(i), 0], own.norms[own.pairs[at(i), 1]]
            n += 1


@compiled_for_one_type
def decode(
    postings: PostingLists, own: TermTables, terms: NDArray, listed: NDArray, by_code: NDArray
) -> None:
    """Fill the terms' weights in from the `listed` weights of their pairs."""
    first: Any = 0
    by_code[0] = np.nan
    for term in terms:
        postings.states[term] = CLAIMED
        room = postings.offsets[term + 1] - postings.offsets[term]
        room = postings.size if room >= postings.dense_from else room
        weight_offset = postings.weight_offsets[term] = add_atomically(postings.used, 0, room)
        codes = own.codes[own.starts[term, 1] :]
        for part in range(len(listed)):
            highest, lowest = np.int32(0), np.uint32(1 << 31)  # As in `fill`.
            for i in range(own.sizes[term]):
                weight = by_code[at(i + 1)] = listed[part, at(first + i)]
                highest = max(highest, np.int32(float_bits(weight)))
                lowest = max(lowest, float_bits(weight))
            postings.ranges[term, part, 0] = float_of(np.uint32(lowest))
            postings.ranges[term, part, 1] = float_of(np.uint32(highest))
            weights = postings.weights[part, weight_offset:]
            for i in range(room):
                weights[i] = by_code[codes[i]]
        first += own.sizes[term]
        exchange(postings.states, term, CLAIMED, COMPUTED)
