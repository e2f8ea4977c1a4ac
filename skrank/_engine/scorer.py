"""Scoring and searching an index with one model's weights."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skrank._engine.candidates import Candidates
from skrank._engine.index import Index, read_only
from skrank._engine.plan import Plan
from skrank._engine.threads import run_all
from skrank._engine.weights import Formula, Weights
from skrank._ragged import offsets_of, owners, reduce_rows
from skrank._run import Run
from skrank._weighting.notation import Array

_KEYS_PER_TASK = 1 << 16
_POSTINGS_PER_THREAD = 1 << 15
_TASKS_PER_THREAD = 8


class Scorer:
    """The documents' side of a score: a weight formula per part, and the documents' biases."""

    def __init__(self, index: Index, formulas: Sequence[Formula], biases: Sequence[Array]):
        self._index = index
        self._weights = Weights(index, formulas)
        self._biases = np.array(biases, dtype=np.float64).reshape(len(biases), index.shape[0])
        if not np.all(self._biases < np.inf):
            raise ValueError("The model gives a document a bias that is NaN or infinitely large.")
        finite = np.isfinite(self._biases)
        self._least_bias = self._biases.min(axis=1, where=finite, initial=np.inf)
        self._most_bias = self._biases.max(axis=1)

    @property
    def nbytes(self) -> int:
        """The size of the inverted index once every weight has been computed."""
        index, weights = self._index, self._weights
        inverted = (index.offsets, index.docs, index.counts, index.dl, index.bitmaps.words)
        weighted = (weights.values, weights.low, weights.high, self._biases)
        return sum(array.nbytes for array in (*inverted, *weighted))

    def search(self, plan: Plan, k: int, candidates: Candidates | None, n_threads: int) -> Run:
        """The best `k` documents for each query, among those that match a term."""
        from skrank._engine.kernels import search as kernel

        index, ids = self._index, self._index.ids
        plan = self._prepared(plan, n_threads)
        starts, ends = index.offsets[plan.terms], index.offsets[plan.terms + 1]
        gains, ceilings = self._bounds(plan)
        lists = kernel.Lists(starts, ends, index.bitmaps.rows(plan.terms), plan.factors, gains)
        queries = kernel.Queries(
            plan.offsets, plan.scales, plan.constants, ceilings, plan.match_all
        )
        tie_rank, tie_order = (read_only(a, np.uint32) for a in (ids.tie_rank, ids.tie_order))
        documents = kernel.Documents(
            index.shape[0], index.docs, self._weights.values, index.bitmaps.words, self._biases
        )
        allowed = candidates or kernel.EVERYTHING
        n_postings = reduce_rows(np.add, ends - starts, plan.offsets)
        k = int(max(1, min(k, index.shape[0], n_postings.max(initial=0))))

        def search_some(span: tuple[int, int]) -> tuple[NDArray, NDArray, NDArray]:
            keys, counts = kernel.best_keys(documents, lists, queries, allowed, tie_rank, *span, k)
            keys.sort(axis=1)
            return counts, *kernel.unpack(keys, counts, tie_order)

        results = run_all(search_some, _spans(n_postings, k, n_threads), n_threads)
        counts, rows, scores = (np.concatenate(column) for column in zip(*results, strict=True))
        if not np.isfinite(scores).all():
            raise ValueError("A score is too large for float32, in which documents are ranked.")
        return Run(offsets_of(counts), rows, scores, ids)

    def scores(self, plan: Plan) -> Array:
        """Every document's score for every query, added up exactly as `search` does."""
        plan, index = self._prepared(plan), self._index
        scores = np.zeros((len(plan), index.shape[0]))
        for query, entries in enumerate(pairwise(plan.offsets)):
            row = scores[query]
            for term, factors in zip(
                *(a[slice(*entries)] for a in (plan.terms, plan.factors)), strict=True
            ):
                postings = slice(index.offsets[term], index.offsets[term + 1])
                docs = index.docs[postings]
                matched = row[docs] + self._contributions(factors, postings)
                if plan.match_all:
                    row[:] = -np.inf
                row[docs] = matched
            for scale, bias in zip(plan.scales[query], self._biases, strict=True):
                if scale:
                    row += scale * bias
            row += plan.constants[query]
        return scores

    def breakdown(self, plan: Plan, doc: int) -> tuple[Array, float]:
        """For one query and document: what each entry contributes, and what no term does."""
        self._weights.ensure(plan.terms)
        missing = -np.inf if plan.match_all else 0.0
        by_term = [
            missing
            if position < 0
            else self._contributions(factors, slice(position, position + 1))[0]
            for position, factors in zip(
                self._index.locate(plan.terms, doc), plan.factors, strict=True
            )
        ]
        used = plan.scales[0] != 0
        rest = plan.scales[0, used] @ self._biases[used, doc] + plan.constants[0]
        return np.array(by_term, dtype=np.float64), float(rest)

    def _prepared(self, plan: Plan, n_threads: int = 1) -> Plan:
        if not all(np.isfinite(a).all() for a in (plan.factors, plan.scales, plan.constants)):
            raise ValueError("The model gives a query term a weight that is not finite.")
        self._weights.ensure(plan.terms, n_threads)
        return plan.rarest_first(self._index.statistics.df)

    def _contributions(self, factors: Array, postings: slice) -> Array:
        parts = zip(factors, self._weights.values[:, postings].astype(np.float64), strict=True)
        return np.asarray(sum(factor * weights for factor, weights in parts))

    def _bounds(self, plan: Plan) -> tuple[Array, Array]:
        """The most that each entry can add to a score, and that each query's biases can."""
        ends = [plan.factors * end[plan.terms] for end in (self._weights.low, self._weights.high)]
        gains = np.maximum(*ends).sum(axis=1)
        size = np.bincount(owners(plan.offsets), np.abs(ends).sum(axis=(0, 2)), len(plan))
        ceilings = plan.constants.copy()
        size = size + np.abs(ceilings)
        for scale, least, most in zip(
            plan.scales.T, self._least_bias, self._most_bias, strict=True
        ):
            if most > -np.inf:
                ceilings += np.maximum(scale * least, scale * most)
                size += np.abs(scale) * max(abs(least), abs(most))
        # The margin covers the rounding of sums taken in another order.
        return gains, ceilings + size * 1e-12


def _spans(n_postings: Array, k: int, n_threads: int) -> list[tuple[int, int]]:
    """Cut the queries into tasks whose keys fit the cache, enough to keep the threads even."""
    n_queries = len(n_postings)
    size = max(1, _KEYS_PER_TASK // k)
    if n_threads > 1 and n_postings.sum() > _POSTINGS_PER_THREAD * n_threads:
        size = min(size, -(-n_queries // (n_threads * _TASKS_PER_THREAD)))
    return [(first, min(first + size, n_queries)) for first in range(0, n_queries or 1, size)]
