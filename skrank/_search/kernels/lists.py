"""The three ways to read a list of postings within the block of documents `low` to `high`.

Adding puts all of its weights into the block's sums. Skimming picks the postings whose weight alone
could reach the threshold. Probing looks up only the documents that are still candidates.
"""

from typing import Any

import numpy as np
from numpy import uint64 as at

from skrank._search.kernels import loops
from skrank._search.kernels.instructions import float_bits, float_of
from skrank._search.kernels.keys import sort
from skrank._search.kernels.tables import fill, prefetch_list, wait_for
from skrank._search.kernels.types import Biases, Block, PostingLists, Queries, WeightTable
from skrank._utils.compile import compiled_for_one_type, inlined, pasted

_ROUNDING = 1e-12
"""A margin for sums that are added up in another order."""


@pasted
def open_lists(
    postings: PostingLists, table: WeightTable, biases: Biases,
    queries: Queries, q: int, block: Block,
) -> int:  # fmt: skip
    """Open the posting lists of query `q`, rarest term first, and return their number.

    One more entry follows the lists. It holds only the upper bound of the biases and the constant.
    """
    first, lists, order = queries.offsets[q], block.lists, block.keys
    n_lists = queries.offsets[q + 1] - first
    for i in range(n_lists):
        prefetch_list(postings, table, queries.terms[first + i])
        order[i] = at(queries.df[first + i]) << at(32) | at(i)
    sort(order, n_lists)
    for i in range(n_lists if len(table.weights) else 0):
        fill(postings, table, queries.terms[first + i], block.run)

    bound = unbiased = queries.constants[q]
    margin = abs(bound)
    for b in range(len(biases.values)):
        scale = queries.scales[q, b]
        least, most = scale * biases.ranges[b, 0], scale * biases.ranges[b, 1]
        bound, margin = bound + max(least, most), margin + abs(least) + abs(most)
        unbiased += max(least, most) if b else 0.0
    lists[n_lists].bound, lists[n_lists].unbiased_bound = bound, unbiased
    # A language model gives its highest weights to long documents, which its bias marks down. The
    # bound of a weight plus that bias is much tighter than the sum of their bounds. So each list is
    # paired with a share of the bias equal to its factor, until the bias's scale is used up.
    spare = queries.scales[q, 0] * (1 + _ROUNDING / 10) if len(biases.values) else 0.0

    for i in range(n_lists - 1, -1, -1):
        this = lists[i]
        this.entry = first + np.uint32(order[i])
        term = queries.terms[this.entry]
        wait_for(postings, term)
        this.stop, this.end = postings.offsets[term], postings.offsets[term + 1]
        this.dense = this.end - this.stop >= postings.dense_from
        this.shift = postings.weight_offsets[term] - (0 if this.dense else this.stop)
        this.density = (this.end - this.stop) / postings.size
        for part in range(len(postings.weights)):
            factor = queries.factors[this.entry, part]
            least = factor * postings.ranges[term, part, 0]
            most = factor * postings.ranges[term, part, 1]
            unbiased, margin = unbiased + max(least, most), margin + abs(least) + abs(most)
            if part == 0 and 0 < factor <= spare:
                spare, most = spare - factor, factor * biases.excess[term]
            bound += max(least, most)
        this.bound, this.unbiased_bound = bound, unbiased
    for i in range(n_lists + 1):
        lists[i].bound += margin * _ROUNDING
        lists[i].unbiased_bound += margin * _ROUNDING
    return n_lists


@compiled_for_one_type
def find_excess(postings: PostingLists, biases: Biases, terms: Any) -> None:
    """Fill in `Biases.excess`. Positive floats compare as their bits do, and those vectorise."""
    bias, most = biases.values[0], biases.ranges[0, 1]
    for term in terms:
        if biases.excess[term]:
            continue
        docs = postings.docs[postings.offsets[term] : postings.offsets[term + 1]]
        weights, highest = postings.weights[0, postings.weight_offsets[term] :], np.int64(1)
        if len(docs) >= postings.dense_from:
            for i in range(postings.size):
                value = weights[i] + (bias[i] - most)
                highest = max(highest, np.int64(float_bits(value if value > 0 else 0.0)))
        else:
            for i in range(len(docs)):
                highest = max(highest, np.int64(float_bits(weights[i] + (bias[docs[i]] - most))))
        biases.excess[term] = max(float_of(at(highest)), 1e-30)


@inlined
def add_list(
    postings: PostingLists, factors: Any, this: Any, low: int, high: int, sums: Any
) -> None:
    if not this.dense:
        this.start = this.stop
        if this.start < this.end and postings.docs[this.start] < low:
            this.start = loops.advance(postings.docs, this.start, this.end, low, 64)
    elif len(postings.weights) == 2:
        own = slice(this.shift + low, this.shift + high)
        first, second = postings.weights[0][own], postings.weights[1][own]
        loops.add_two_runs(sums, first, second, factors[this.entry])
        return
    for part in range(len(postings.weights)):
        weights, factor = postings.weights[part], factors[this.entry, part]
        if this.dense:
            loops.add_run(sums, weights[this.shift + low : this.shift + high], factor)
        else:
            docs, weights = (
                postings.docs[this.start : this.end],
                weights[this.shift + this.start :],
            )
            this.stop = this.start + loops.add_postings(sums, low, high, docs, weights, factor)


@inlined
def narrow(postings: PostingLists, this: Any, low: int, high: int) -> None:
    """Find the block's postings, for skimming or probing."""
    if not this.dense:
        stride = 2 + np.int64(1.3 * this.density * (high - low))
        this.start = this.stop
        if this.start < this.end and postings.docs[this.start] < low:
            this.start = loops.advance(postings.docs, this.start, this.end, low, stride)
        this.stop = loops.advance(postings.docs, this.start, this.end, high, stride)


@inlined
def spread(
    postings: PostingLists, factors: Any, this: Any, low: int, high: int, values: Any
) -> None:
    """Lay out what a list adds to each of its postings in the block, for `skim`."""
    start, stop = (low, high) if this.dense else (this.start, this.stop)
    for part in range(len(postings.weights)):
        weights = postings.weights[part, this.shift + start : this.shift + stop]
        loops.add_run(values, weights, factors[this.entry, part])


@pasted
def skim(postings: PostingLists, this: Any, low: int, high: int, floor: float, block: Block) -> int:
    """List the documents that no added list holds, and to which this one adds at least `floor`."""
    start, stop = (low, high) if this.dense else (this.start, this.stop)
    n = loops.collect_all(block.values, 0, stop - start, floor, block.found, block.scores, 0)
    kept = 0
    for j in range(n):
        doc = start + block.found[j] if this.dense else postings.docs[start + block.found[j]]
        block.found[kept], block.scores[kept] = doc, block.scores[j]
        kept += not loops.is_matched(block.sums[doc - low])
    return kept


@inlined
def probe(
    postings: PostingLists, queries: Queries, this: Any, found: Any, scores: Any, places: Any
) -> None:
    absent = -loops.INFINITY if queries.match_all else loops.UNMATCHED
    docs = postings.docs[this.start : this.stop]
    if not this.dense:
        if len(docs) == 0:
            for j in range(len(scores)):
                scores[j] += absent
            return
        loops.locate(docs, found, places)
    for part in range(len(postings.weights)):
        weights, factor = postings.weights[part], queries.factors[this.entry, part]
        if this.dense:
            loops.probe_dense(weights[this.shift :], factor, absent, found, scores)
        else:
            weights = weights[this.shift + this.start :]
            loops.probe_postings(docs, weights, factor, absent, found, scores, places)
