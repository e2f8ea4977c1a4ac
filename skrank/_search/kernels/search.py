"""Exact top-k search with MaxScore, term at a time within blocks of documents.

A query's posting lists come rarest first. The threshold is the score that a document needs to enter
the top k. When the upper bounds of the last few lists add up to less than the threshold, those
lists are not essential: a document that only they hold cannot be a hit. The essential lists give
the candidates, and the other lists are only probed for these. A score is always added up in list
order, so pruning changes no bit of it.
"""

import numpy as np
from numpy import uint64 as at
from numpy.typing import NDArray

from skrank._search.kernels import loops, scratch, strategy
from skrank._search.kernels.instructions import add_atomically
from skrank._search.kernels.keys import SORTED_UP_TO, WORST_KEY, key_of, score_of, select, sort
from skrank._search.kernels.lists import add_list, narrow, open_lists, probe, skim, spread
from skrank._search.kernels.loops import UNMATCHED
from skrank._search.kernels.types import Biases, Block, Filter, PostingLists, Queries, WeightTable
from skrank._utils.compile import compiled_for_one_type, inlined, pasted

_LOWEST = -np.finfo(np.float64).max


def best_keys(
    postings: PostingLists, table: WeightTable, biases: Biases, tie_rank: NDArray,
    queries: Queries, allowed: Filter, first: int, result: NDArray, counts: NDArray,
) -> int:  # fmt: skip
    """Fill each row of `result` with the sort keys of one query's best documents, then padding.

    Row 0 is for the query `first`. Threads may share the work: ``counts[0]`` is the next row to be
    taken, and ``counts[row + 1]`` receives the row's number of hits. Returns the number of hits
    that this call found, or -1 if a query has no finite upper bound.
    """
    borrowed = scratch.borrow()
    block = scratch.enlarged(borrowed, queries, first, first + len(result), result.shape[1])
    n_hits = _search_each(
        postings, table, biases, tie_rank, queries, allowed, first, block, result, counts
    )
    scratch.give_back(borrowed)
    return n_hits


@compiled_for_one_type
def _search_each(
    postings: PostingLists, table: WeightTable, biases: Biases, tie_rank: NDArray,
    queries: Queries, allowed: Filter, first: int, block: Block, result: NDArray, counts: NDArray,
) -> int:  # fmt: skip
    k, done, wrong_guesses, n_hits = result.shape[1], 0, 0, 0
    while True:
        row = add_atomically(counts, 0, 1)
        if row >= len(result):
            return n_hits
        q, n, guess = first + row, -1, 4 * wrong_guesses <= done
        while n < 0:
            n_lists = open_lists(postings, table, biases, queries, q, block)
            if not np.isfinite(block.lists[0].bound):
                return -1
            n = _search(postings, biases, tie_rank, queries, allowed, q, n_lists, k, guess, block)
            guess, wrong_guesses = False, wrong_guesses + (n < 0)
        sort(block.keys, n if k <= SORTED_UP_TO else 0)
        counts[row + 1], done, n_hits = n, done + 1, n_hits + n
        for j in range(k):
            result[row, j] = block.keys[j] if j < n else WORST_KEY


@pasted
def _search(
    postings: PostingLists, biases: Biases, tie_rank: NDArray, queries: Queries, allowed: Filter,
    q: int, n_lists: int, k: int, guess: bool, block: Block,
) -> int:  # fmt: skip
    """Put the best `k` sort keys at the front of ``block.keys``, and return their number.

    With `guess`, the threshold is raised early, to an estimate from the documents seen so far. If
    fewer than `k` documents reach it, the estimate was too high, and the result is -1.
    """
    size, lists, keys, mask = postings.size, block.lists, block.keys, allowed.mask
    density = 1e-9
    for i in range(n_lists):
        density += lists[i].density
    listed, masked = len(allowed.starts) > 0, len(mask) > 0
    rows = allowed.rows[allowed.starts[q] : allowed.ends[q]] if listed else allowed.rows
    n_allowed = len(rows) if listed else allowed.n_passing if masked else size
    probe_all = (listed or masked) and strategy.probes_candidates(
        n_allowed, n_lists, density * size, k
    )
    passing = (n_allowed + 1) / (size + 1)
    n_essential = min(n_lists, 1) if queries.match_all else n_lists
    n_added = 0 if probe_all else n_essential  # These lists are added to the block's sums.
    n_keys, worst, threshold, high = 0, WORST_KEY, _LOWEST, 0
    bias, scale = block.scores, 0.0  # No bias is read until `scale` is set.
    width = strategy.first_width(min(k, 32) if guess else k, density * passing)

    while high < size and n_essential > 0:
        crowded, width = strategy.block_shape(lists, n_added, width)
        low, high, width = high, min(size, high + width), 4 * width
        if probe_all:
            unlisted = mask[:0] if len(allowed.rows) else mask
            skimmed, n = 0, _list_candidates(unlisted, rows, low, high, block)
            rows = rows[n:]
        else:
            skimmed, n = _find_candidates(
                postings, queries, n_added, n_essential, low, high, crowded, threshold,
                bias, scale, block,
            )  # fmt: skip
            if len(biases.values) and low > 0 and strategy.reads_bias(n, high - low):
                bias, scale = biases.values[0], queries.scales[q, 0]
            if masked:
                kept = loops.keep_allowed(mask, block.found, block.scores, 0, skimmed, 0)
                n = loops.keep_allowed(mask, block.found, block.scores, skimmed, n, kept)
                skimmed = kept

        for i in range(n_added, n_lists):
            if n == 0:
                break
            if probe_all or i >= n_essential:
                narrow(postings, lists[i], low, high)
            found, scores = block.found[skimmed:n], block.scores[skimmed:n]
            probe(postings, queries, lists[i], found, scores, block.places)
            floor = threshold - lists[i + 1].bound
            skimmed, n = 0, loops.keep_reaching(floor, block.found, block.scores, n)
        if listed or probe_all:
            _drop_misses(rows, probe_all, block, n)
        n_keys = _push(biases, tie_rank, queries, q, block, n, threshold, worst, n_keys)

        rank = strategy.guessed_rank(k, high / size) if guess else k
        if n_keys >= (rank if worst == WORST_KEY or high == size else 1.5 * rank):
            worst, n_keys = select(keys, n_keys, rank), rank
            # A score just below the k-th may still round to it in float32, and win the tie.
            threshold = np.float64(score_of(worst))
            threshold -= abs(threshold) * 2.0**-22 + 1e-44
            while n_essential > 0 and lists[n_essential - 1].bound < threshold:
                n_essential -= 1
            if not (probe_all or queries.match_all):
                share = rank / (density * high * passing)
                left = passing if masked else 1.0
                n_added = strategy.cheapest_split(
                    lists, n_lists, n_essential, threshold, share, left
                )
    return -1 if n_keys < k and worst != WORST_KEY else n_keys


@pasted
def _find_candidates(
    postings: PostingLists, queries: Queries, n_added: int, n_essential: int,
    low: int, high: int, crowded: bool, threshold: float, bias: NDArray, scale: float, block: Block,
) -> tuple[int, int]:  # fmt: skip
    """List the block's documents that may reach the threshold.

    Returns the number that skimming found, which come first, and the number of all.
    """
    lists, sums, found, scores = block.lists, block.sums, block.found, block.scores
    for i in range(n_added):
        add_list(postings, queries.factors, lists[i], low, high, sums)
    skimmed = 0
    if n_added < n_essential:
        narrow(postings, lists[n_added], low, high)
        spread(postings, queries.factors, lists[n_added], low, high, block.values)
        if scale and lists[n_added].dense:
            loops.clear_below(
                block.values, bias[low:high], scale, threshold - lists[n_essential].unbiased_bound
            )
        skimmed = skim(
            postings, lists[n_added], low, high, threshold - lists[n_essential].bound, block
        )
    n, floor = skimmed, threshold - lists[n_added].bound
    if crowded:
        if scale:
            loops.clear_below(
                sums, bias[low:high], scale, threshold - lists[n_added].unbiased_bound
            )
        n = loops.collect_all(sums, low, high - low, floor, found, scores, n)
    else:
        for i in range(n_added):
            docs = postings.docs[lists[i].start : lists[i].stop]
            n = loops.collect_postings(sums, low, docs, floor, found, scores, n)
    return skimmed, n


@inlined
def _list_candidates(mask: NDArray, rows: NDArray, low: int, high: int, block: Block) -> int:
    n = loops.list_allowed(mask, low, high, block.found) if len(mask) else 0
    while n < len(rows) and rows[n] < high:
        block.found[n] = rows[n]
        n += 1
    for j in range(n):
        block.scores[j] = UNMATCHED
    return n


@inlined
def _drop_misses(rows: NDArray, probed: bool, block: Block, n: int) -> None:
    """Drop the candidates that match no term if all were `probed`, or else those not in `rows`."""
    if not probed:
        loops.locate(rows, block.found[:n], block.places)
    for j in range(n):
        if probed:
            stays = loops.is_matched(block.scores[j])
        else:
            stays = len(rows) > 0 and rows[block.places[j]] == block.found[j]
        if not stays:
            block.scores[j] = -np.inf


@inlined
def _push(
    biases: Biases, tie_rank: NDArray, queries: Queries, q: int, block: Block, n: int,
    threshold: float, worst: np.uint64, n_keys: int,
) -> int:  # fmt: skip
    """Finish the scores, and append the keys that beat the `worst` that is kept."""
    found, scores, constant = block.found, block.scores, queries.constants[q]
    for b in range(len(biases.values)):
        scale = queries.scales[q, b]
        for j in range(n):
            scores[j] += scale * biases.values[b, found[j]]
    for j in range(n if len(tie_rank) else 0):
        found[j] = tie_rank[found[j]]
    for j in range(n):
        score = scores[j] + constant
        key = block.keys[at(n_keys)] = key_of(score, found[j])
        n_keys += (score >= threshold) & (key < worst)
    return n_keys


def score_each(
    postings: PostingLists, table: WeightTable, biases: Biases, queries: Queries,
    offsets: NDArray[np.int64], rows: NDArray[np.uint32], scores: NDArray[np.float64],
) -> bool:  # fmt: skip
    """Score each query's ascending `rows`. False if a query's numbers may not be finite."""
    borrowed = scratch.borrow()
    block = scratch.enlarged(borrowed, queries, 0, len(offsets) - 1, 0)
    finite = _score_each(postings, table, biases, queries, offsets, rows, scores, block)
    scratch.give_back(borrowed)
    return finite


@compiled_for_one_type
def _score_each(
    postings: PostingLists, table: WeightTable, biases: Biases, queries: Queries,
    offsets: NDArray, rows: NDArray, scores: NDArray, block: Block,
) -> bool:  # fmt: skip
    finite = True
    for q in range(len(offsets) - 1):
        n_lists = open_lists(postings, table, biases, queries, q, block)
        finite &= np.isfinite(block.lists[0].bound)
        for start in range(offsets[q], offsets[q + 1], strategy.WIDEST):
            stop = min(start + strategy.WIDEST, offsets[q + 1])
            found, sums = rows[start:stop], scores[start:stop]
            for j in range(len(sums)):
                sums[j] = 0.0
            for i in range(n_lists):
                narrow(postings, block.lists[i], np.int64(found[0]), np.int64(found[-1]) + 1)
                probe(postings, queries, block.lists[i], found, sums, block.places)
            for b in range(len(biases.values)):
                for j in range(len(sums) if queries.scales[q, b] else 0):
                    sums[j] += queries.scales[q, b] * biases.values[b, found[j]]
            for j in range(len(sums)):
                sums[j] += queries.constants[q]
    return finite
