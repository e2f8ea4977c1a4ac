"""Handing plans to the kernels. Importing this imports Numba."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skrank._index import Leaf
from skrank._run import Hits
from skrank._search.candidates import Candidates
from skrank._search.kernels import search as kernel
from skrank._search.kernels.keys import SORTED_UP_TO, unpack
from skrank._search.kernels.lists import find_excess
from skrank._search.kernels.types import Biases, Filter, Queries
from skrank._search.plan import Plan, overflow
from skrank._search.tables import cheapest_weights
from skrank._utils.arrays import read_only, reduce_rows
from skrank._utils.concurrency import run_all
from skrank._weighting.notation import Array, Formula

_KEYS_PER_TASK = 1 << 16
_FEW_KEYS = 1 << 10
_MANY_TERMS = 100
_WORK_PER_THREAD = 200_000
"""In postings: about 0.2 ms. For less, waking a thread costs more than it saves."""
_WORK_PER_QUERY, _WORK_PER_HIT = 2000, 30
_TASKS_PER_THREAD = 8
_LISTED_BELOW = 200
"""A mask that lets fewer than one in so many through is listed once, and not for each query."""
_EVERYTHING = Filter()


class CompiledScorer:
    """A `SegmentScorer`'s arithmetic in compiled code, with pruning."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula], biases: Array):
        self._segment, self.weights = leaf.segment, cheapest_weights(leaf, formulas)
        ranges = np.array([_range_of(bias) for bias in biases]).reshape(-1, 2)
        excess = np.zeros(leaf.segment.shape[1] if len(biases) else 0)
        self._arrays = self.weights.postings, self.weights.table, Biases(biases, ranges, excess)
        self._tie_rank = read_only(leaf.segment.ids.tie_rank, np.uint32)
        self._tie_order = read_only(leaf.segment.ids.tie_order, np.uint32)
        self._last_mask: tuple[Candidates | None, Filter] = None, _EVERYTHING

    def search(self, plan: Plan, k: int, candidates: Candidates | None, n_threads: int) -> Hits:
        queries = self._prepared(plan, n_threads)
        allowed = _EVERYTHING if candidates is None else self._filter(candidates, len(plan))
        n_queries, k = len(plan.offsets) - 1, min(int(k), self._segment.shape[0])
        most_keys = _KEYS_PER_TASK if k <= SORTED_UP_TO else _FEW_KEYS
        if n_queries * k <= most_keys and (n_threads == 1 or n_queries <= 1):
            return self._search(plan, queries, allowed, 0, n_queries, k)
        n_postings = reduce_rows(np.add, self._segment.lengths_of(plan.terms), plan.offsets)
        k = int(max(1, min(k, n_postings.max(initial=0))))
        work = (_WORK_PER_QUERY + n_postings + _WORK_PER_HIT * n_postings.clip(max=k)).sum()
        n_threads = int(max(1, min(n_threads, n_queries, work // _WORK_PER_THREAD)))
        # If the kernel also sorts, threads share each task's queries. Otherwise each takes a task.
        sharing = n_threads if k <= SORTED_UP_TO else 1
        size = max(1, _KEYS_PER_TASK * sharing // k)
        if sharing < n_threads:
            size = min(size, -(-n_queries // (n_threads * _TASKS_PER_THREAD)))

        def search_from(first: int) -> Hits:
            last = min(first + size, n_queries)
            return self._search(plan, queries, allowed, first, last, k, sharing)

        return Hits.joined(run_all(search_from, range(0, n_queries, size), n_threads // sharing))

    def rescore(self, plan: Plan, offsets: NDArray[np.int64], rows: NDArray[np.uint32]) -> Array:
        queries, scores = self._prepared(plan, 1), np.empty(len(rows))
        offsets, rows = np.array(offsets, np.int64), read_only(rows, np.uint32)
        if not kernel.score_each(*self._arrays, queries, offsets, rows, scores):
            plan.check()
        return scores

    def _prepared(self, plan: Plan, n_threads: int) -> Queries:
        postings, table, biases = self._arrays
        if len(plan.terms) > _MANY_TERMS:
            self.weights.use_huge_pages()
        if table.weights.size and not biases.values.size:
            self.weights.decoded.load(plan.terms)  # The search kernel looks the weights up.
        else:
            self.weights.ensure(plan.terms, n_threads)
            if biases.values.size:
                find_excess(postings, biases, plan.terms)
        return Queries(
            plan.offsets, plan.terms, plan.df, plan.factors,
            plan.scales, plan.constants, plan.match_all,
        )  # fmt: skip

    def _filter(self, candidates: Candidates, n_queries: int) -> Filter:
        if candidates.mask is None:
            assert len(candidates.starts) == n_queries
            starts, ends = (np.array(a, np.int64) for a in (candidates.starts, candidates.ends))
            return Filter(starts=starts, ends=ends, rows=read_only(candidates.rows, np.uint32))
        if (last := self._last_mask)[0] is not candidates:
            assert len(candidates.mask) == self._segment.shape[0]
            own = Filter(candidates.mask.view(np.uint8), candidates.n_passing)
            if 0 < own.n_passing * _LISTED_BELOW < len(own.mask):
                own = own._replace(rows=candidates.of_query(0))
            last = self._last_mask = candidates, own
        return last[1]

    def _search(
        self, plan: Plan, queries: Queries, allowed: Filter,
        first: int, last: int, k: int, n_threads: int = 1,
    ) -> Hits:  # fmt: skip
        keys, offsets = np.empty((last - first, k), np.uint64), np.zeros(last - first + 1, np.int64)
        task = (*self._arrays, self._tie_rank, queries, allowed, first, keys, offsets)
        if n_threads == 1:
            n_hits = kernel.best_keys(*task)
        else:
            found = run_all(lambda _: kernel.best_keys(*task), range(n_threads), n_threads)
            n_hits = sum(found) if min(found) >= 0 else -1
        if n_hits >= 0:
            if k > SORTED_UP_TO:
                keys.sort(axis=1)
            rows, scores = np.empty(n_hits, np.int32), np.empty(n_hits, np.float32)
            if unpack(keys, offsets, self._tie_order, rows, scores):
                return Hits(offsets, rows, scores, self._segment.ids)
        plan.check()
        raise overflow()


def _range_of(bias: Array) -> tuple[float, float]:
    possible = bias if (least := bias.min(initial=0)) > -np.inf else bias[bias > least]
    return (possible.min(), possible.max()) if len(possible) else (0.0, 0.0)
