"""Scoring a plan of one query, some of whose terms are clauses.

The segments score the plan's ordinary terms. A clause's postings are weighed here, by the same
formulas, and added afterwards.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._index import Snapshot
from skrank._index.lists import among
from skrank._run import Hits
from skrank._search.candidates import Candidates
from skrank._search.plan import Plan
from skrank._search.request import Request
from skrank._search.weights import evaluate
from skrank._utils.arrays import narrowed
from skrank._utils.cache import cached_property
from skrank._weighting.notation import Array, Formula, Postings

_LARGEST = 1e34
"""So that the weights of the most clauses that a query may have add up to a float32."""


class ClauseScorer:
    """One plan's clauses: the `rows` that hold any, and the `sums` that they add to those rows."""

    def __init__(self, scorer: Any, index: Snapshot, formulas: Sequence[Formula], plan: Plan):
        self._scorer, self._index, self._plan = scorer, index, plan
        self._is_clause, self._match_all = plan.terms >= index.shape[1], plan.match_all
        self._each = [_weighed(index, formulas, plan, e) for e in self._is_clause.nonzero()[0]]
        if not self._each:
            self.rows, self.sums, self._match_all = np.empty(0, np.int64), np.empty(0), False
            return
        if len(self._each) == 1:
            self.rows, self.sums = self._each[0]
            return
        rows, values = map(np.concatenate, zip(*self._each, strict=True))
        self.rows, places, counts = np.unique(rows, return_inverse=True, return_counts=True)
        self.sums = np.bincount(places, values, len(self.rows)).astype(np.float64, copy=False)
        if plan.match_all:
            self.sums[counts < len(self._each)] = -np.inf

    @cached_property
    def _rest(self) -> Plan:
        """The plan of the ordinary terms."""
        return self._plan.with_terms(np.where(self._is_clause, -1, self._plan.terms))

    def search(self, request: Request) -> Hits:
        """The best of the rows that hold a clause, and of the best that the other terms find."""
        rows, sums, k, allowed = self.rows, self.sums, request.k, request.candidates
        if allowed is not None:
            kept = allowed.allows(rows)
            rows, sums = rows[kept], sums[kept]
        found, has_terms = rows, len(self._each) < len(self._is_clause)
        if len(rows) and (has_terms or self._plan.scales.size):
            scores = self._scorer.rescore(self._rest, Candidates.of_one(rows)) + sums
        else:
            scores = sums + self._plan.constants[0]
        if has_terms and not self._match_all:
            # A row that a clause marks down must not take the place of a better one.
            if sums.min(initial=0) < 0:
                others = Candidates.without(rows, self._index.shape[0])
                request = request._replace(candidates=allowed & others if allowed else others)
            hits = self._scorer.search(self._rest, request)
            new = ~among(hits.rows, rows)
            found, scores = np.append(rows, hits.rows[new]), np.append(scores, hits.scores[new])
        return Hits.best_of(found, scores, k, self._index.ids)

    def rescore(self, documents: Candidates) -> Array:
        added = self._at(documents.of_query(0), self.rows, self.sums)
        return self._scorer.rescore(self._rest, documents) + added

    def scores(self) -> Array:
        added = self._at(np.arange(self._index.shape[0]), self.rows, self.sums)
        return self._scorer.scores(self._rest) + added

    def breakdown(self, row: int) -> tuple[Array, float]:
        by_entry = np.zeros(len(self._is_clause))
        by_entry[~self._is_clause], rest = self._scorer.breakdown(self._rest, row)
        by_entry[self._is_clause] = [self._at(np.array([row]), *each)[0] for each in self._each]
        return by_entry, rest

    def _at(self, wanted: NDArray, rows: NDArray, values: Array) -> Array:
        result = np.full(len(wanted), -np.inf if self._match_all else 0.0)
        held = among(wanted, rows)
        result[held] = values[rows.searchsorted(wanted[held])]
        return result


def _weighed(
    index: Snapshot, formulas: Sequence[Formula], plan: Plan, entry: np.integer
) -> tuple[NDArray, Array]:
    """The rows that hold one entry's clause, and what it adds to each."""
    term = plan.terms[entry]
    clause = plan.clauses[term - index.shape[1]]
    rows, tf = clause.rows, clause.tf

    def norms(name: str) -> NDArray:
        by_row = index.cache.of("norms").get(name, lambda: narrowed(getattr(index, name)))
        # A document of nothing but stop words has no length, and yet it can hold a phrase.
        own = by_row.take(rows)
        return own if np.count_nonzero(own) == len(own) else np.where(own > 0, own, tf)

    postings = Postings(
        tf.copy(),
        index.statistics.with_clauses(plan.clauses),
        term=lambda: np.full(len(rows), term),
        doc=lambda: rows,
        dl=lambda: norms("dl"),
        max_tf=lambda: norms("max_tf"),
        field_tf=lambda: clause.field_tf,
    )
    parts = zip(plan.factors[entry].tolist(), evaluate(formulas, postings), strict=True)
    values = reduce(np.add, [np.multiply(own, factor, dtype=np.float64) for factor, own in parts])
    if not np.maximum.reduce(abs(values), initial=0) < _LARGEST:
        raise ValueError("The model gives a clause a weight that is not finite as float32.")
    return rows, values
