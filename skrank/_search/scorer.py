"""Scoring a snapshot with one model's weights, segment by segment."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from skrank._index import Leaf, Snapshot
from skrank._index.lists import intersection, union
from skrank._run import Hits
from skrank._search.candidates import Candidates
from skrank._search.clauses import ClauseScorer
from skrank._search.collectors import best_of_each, join_rescored, merge_top
from skrank._search.plan import Plan, overflow
from skrank._search.request import Request
from skrank._search.weights import PlainWeights, Weights
from skrank._utils.arrays import reduce_rows, slices_by
from skrank._utils.cache import cached_property
from skrank._utils.concurrency import JitThreshold, import_compiled, jit_is_disabled
from skrank._weighting.notation import Array, Formula

if TYPE_CHECKING:
    from skrank._search.compiled import CompiledScorer

JIT_THRESHOLD = JitThreshold(1.0)
_FEW_DOCUMENTS = 2000
_SECONDS_PER_QUERY, _SECONDS_PER_TERM = 4e-5, 1e-5

_POSTINGS_PER_SEARCH = 1500
"""Merging so many postings takes as long as a second segment adds to one search."""
_SEARCHES_BEFORE_MERGING = 100
_LONGEST_MERGE = 5_000_000
"""In postings. No search waits for a larger merge, since one more segment then costs little."""


class Scorer:
    """The documents' side of a score: a weight formula per part, and the documents' biases.

    Every segment is scored under the statistics of the whole snapshot, so the ranking is that of
    one merged index.
    """

    def __init__(self, snapshot: Snapshot, formulas: Sequence[Formula], biases: Sequence[Array]):
        self._snapshot, self._formulas = snapshot, formulas
        self._biases = np.array(biases, dtype=np.float64).reshape(len(biases), snapshot.shape[0])
        if not self._biases.max(initial=0) < np.inf:
            raise ValueError("The model gives a document a bias that is NaN or infinitely large.")
        self._scorers = self._scorers_of(snapshot)
        self._is_compact, self._n_searches = snapshot.segments.is_compact, 0

    @property
    def nbytes(self) -> int:
        """The size of the inverted index once every weight has been computed."""
        return sum(scorer.nbytes for scorer in self._scorers)

    def search(self, plan: Plan, request: Request) -> Hits:
        """The best k documents for each query, among those that match a term."""
        if plan.clauses:
            return self._with_clauses(plan).search(request)
        k, candidates, n_threads = request.k, request.candidates, request.n_threads
        if self._is_compact:
            return self._scorers[0].search(plan, k, candidates, n_threads)
        parts = [Hits.none(len(plan), self._snapshot.ids)]
        for scorer in self._scorers_for(plan):
            if len((own := scorer.own_plan(plan)).terms):
                hits = scorer.search(own, k, scorer.own_filter(candidates), n_threads)
                rows = scorer.leaf.rows_of(hits.rows).astype(np.int32)
                parts.append(Hits(hits.offsets, rows, hits.scores, self._snapshot.ids))
        return merge_top(parts[1:] or parts, k)

    def matches(self, plan: Plan, allowed: Candidates | None) -> NDArray | None:
        """The allowed rows that hold a term of one query, unless the model may rule some out."""
        if plan.match_all or self._rules_out:
            return None
        n_terms = self._snapshot.shape[1]
        lists = [
            self._snapshot.rows_with(t) if t < n_terms else plan.clauses[t - n_terms].rows
            for t in set(plan.terms.tolist())
        ]
        if allowed is not None and allowed.mask is None:
            return union([intersection([rows, allowed.of_query(0)]) for rows in lists])
        rows = union(lists)
        return rows if allowed is None else rows.compress(allowed.allows(rows))

    @cached_property
    def _rules_out(self) -> bool:
        return bool(np.isneginf(self._biases).any())

    def rescore(self, plan: Plan, documents: Candidates) -> Array:
        """The scores of the `listed` documents, whether or not they match a term."""
        if plan.clauses:
            return self._with_clauses(plan).rescore(documents)
        if self._is_compact:
            return self._scorers[0].rescore(plan, documents)
        offsets, rows = documents.listed(len(plan))
        listed, scorers = Candidates.of_rows(offsets, rows), self._scorers_for(plan)
        parts = [
            each.rescore(
                each.own_plan(plan), listed.in_segment(each.leaf.live, each.leaf.first_row)
            )
            for each in scorers
        ]
        return join_rescored(parts, rows, [each.leaf.first_row for each in scorers])

    def scores(self, plan: Plan) -> Array:
        """Every document's score for every query."""
        if plan.clauses:
            return self._with_clauses(plan).scores()
        scores = np.empty((len(plan), self._snapshot.shape[0]))
        for scorer in self._scorers_for(plan):
            live, first = scorer.leaf.live, scorer.leaf.first_row
            for query, by_doc in enumerate(scorer.scores(scorer.own_plan(plan))):
                scores[query, first : first + len(live)] = live.select(by_doc)
        return scores

    def breakdown(self, plan: Plan, row: int) -> tuple[Array, float]:
        """For one query and document: what each entry contributes, and what no term does."""
        if plan.clauses:
            return self._with_clauses(plan).breakdown(row)
        scorer = [each for each in self._scorers_for(plan) if each.leaf.first_row <= row][-1]
        doc = int(scorer.leaf.live.docs_of(row - scorer.leaf.first_row))
        by_term = np.zeros(len(plan.terms))
        held = scorer.leaf.ordinals_of(plan.terms) >= 0
        by_term[held] = scorer.contributions(scorer.own_plan(plan), doc)
        used = plan.scales[0] != 0
        return by_term, float(plan.scales[0, used] @ self._biases[used, row] + plan.constants[0])

    def _with_clauses(self, plan: Plan) -> ClauseScorer:
        return ClauseScorer(self, self._snapshot, self._formulas, plan)

    def _scorers_for(self, plan: Plan) -> list["SegmentScorer"]:
        """The segments' scorers, or that of the merged segment once merging is needed or pays."""
        if not self._is_compact:
            self._n_searches += 1
            saved = (self._n_searches - _SEARCHES_BEFORE_MERGING) * _POSTINGS_PER_SEARCH
            pays = self._snapshot.leaves[0].segment.n_postings <= min(saved, _LONGEST_MERGE)
            # A plan drops the terms that a segment lacks, and so could not require them there.
            if pays or plan.match_all or self._snapshot.is_merged:
                self._scorers = self._scorers_of(self._snapshot.merged())
                self._is_compact = True
        return self._scorers

    def _scorers_of(self, snapshot: Snapshot) -> list["SegmentScorer"]:
        leaves = [leaf for leaf in snapshot.leaves if len(leaf.live)] or snapshot.leaves[:1]
        return [SegmentScorer(leaf, self._formulas, self._biases) for leaf in leaves]


class SegmentScorer:
    """Scores one segment. Its plans have the segment's ordinals, and its hits the segment's docs.

    The arithmetic is defined here, in NumPy. A `CompiledScorer` repeats it bit for bit, and takes
    over unless the segment is small and the process has done little searching.
    """

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula], biases: Array):
        self.leaf, self._formulas, live = leaf, formulas, leaf.live
        if (live.size, len(live)) != (biases.shape[1],) * 2:
            own = biases[:, leaf.first_row : leaf.first_row + len(live)]
            biases = np.array([live.spread(bias) for bias in own]).reshape(len(own), live.size)
        self._biases, self._plain = biases, PlainWeights(leaf, formulas)
        self._compiled: CompiledScorer | None = None
        self._last_filter: tuple[Candidates | None, Candidates] | None = None

    @property
    def nbytes(self) -> int:
        segment, weights = self.leaf.segment, self._compile().weights
        inverted = (segment.offsets, segment.docs, segment.counts, segment.dl, weights.table.ranks)
        weighted = (weights.values, weights.weight_offsets, weights.ranges, self._biases)
        return sum(array.nbytes for array in (*inverted, *weighted))

    def own_plan(self, plan: Plan) -> Plan:
        """A plan of the snapshot in this segment's ordinals, without the terms that it lacks."""
        term_map = self.leaf.term_map
        return plan if term_map is None else plan.with_terms(term_map.ordinals_of(plan.terms))

    def own_filter(self, candidates: Candidates | None) -> Candidates | None:
        """The live docs that a filter of the snapshot allows. The last result is kept."""
        live, last = self.leaf.live, self._last_filter
        if candidates is None and not len(live.deleted):
            return None
        if last is None or last[0] is not candidates:
            if candidates is None:
                last = self._last_filter = None, Candidates.of_mask(live.mask)
            else:
                own = candidates.in_segment(live, self.leaf.first_row)
                last = self._last_filter = candidates, own
        return last[1]

    def search(self, plan: Plan, k: int, candidates: Candidates | None, n_threads: int) -> Hits:
        if len(plan.offsets) > 2 and len(parts := self._within_limit(plan)) > 1:
            filters = (candidates and candidates.for_queries(some) for some in parts)
            pairs = zip(parts, filters, strict=True)
            return Hits.joined([self.search(plan[some], k, own, n_threads) for some, own in pairs])
        if compiled := self._compiled_for(plan):
            return compiled.search(plan, k, candidates, n_threads)

        def matches() -> Iterator[tuple[NDArray, Array]]:
            for query, (scores, matched) in enumerate(self._score_each(plan, self._plain)):
                docs = np.flatnonzero(matched)
                if candidates is not None:
                    docs = docs[np.isin(docs, candidates.of_query(query), assume_unique=True)]
                yield docs, scores[docs]

        hits = best_of_each(matches(), k, self.leaf.segment.ids)
        if not np.isfinite(hits.scores).all():
            raise overflow()
        return hits

    def rescore(self, plan: Plan, documents: Candidates) -> Array:
        if compiled := self._compiled_for(plan):
            return compiled.rescore(plan, *documents.listed(len(plan)))
        each = enumerate(self._score_each(plan, self._plain))
        return np.concatenate([[], *(row[documents.of_query(query)] for query, (row, _) in each)])

    def scores(self, plan: Plan) -> Iterator[Array]:
        """For each query, the scores of all docs."""
        return (scores for scores, _ in self._score_each(plan, self._weights_for(plan)))

    def contributions(self, plan: Plan, doc: int) -> Array:
        """What each entry of a plan of one query adds to the score of `doc`."""
        weights, segment = self._weights_for(plan), self.leaf.segment
        weights.ensure(plan.terms)
        by_term = np.full(len(plan.terms), -np.inf if plan.match_all else 0.0)
        for entry, position in enumerate(segment.locate(plan.terms, doc)):
            if position >= 0:
                term = plan.terms[entry]
                parts = weights.of(term)[:, [position - segment.offsets[term]]]
                [by_term[entry]] = _add(np.zeros(1), plan.factors[entry], parts)
        return by_term

    def _score_each(
        self, plan: Plan, weights: PlainWeights | Weights
    ) -> Iterator[tuple[Array, NDArray[np.bool_]]]:
        """For each query, the scores of all docs, and whether each matches a term."""
        plan.check()
        weights.ensure(plan.terms)
        segment, plan = self.leaf.segment, plan.rarest_first()
        for query, (first, last) in enumerate(pairwise(plan.offsets.tolist())):
            row, matched = np.zeros(segment.shape[0]), np.zeros(segment.shape[0], bool)
            for entry, term in enumerate(plan.terms[first:last].tolist(), first):
                docs = segment.docs_of(term).astype(np.intp)
                sums = _add(row[docs], plan.factors[entry], weights.of(term))
                if plan.match_all:
                    row[:] = -np.inf
                row[docs], matched[docs] = sums, True
            for scale, bias in zip(plan.scales[query], self._biases, strict=True):
                if scale:
                    row += scale * bias
            row += plan.constants[query]
            yield row, matched

    def _weights_for(self, plan: Plan) -> PlainWeights | Weights:
        compiled = self._compiled_for(plan)
        return compiled.weights if compiled else self._plain

    def _within_limit(self, plan: Plan) -> list[slice]:
        """Cut a batch into runs of queries, between which full weights can be dropped."""
        if self.leaf.live.size <= _FEW_DOCUMENTS or jit_is_disabled():
            return []
        if (weights := self._compile().weights).limit is None:
            return []
        room = reduce_rows(np.add, weights.room_for(plan.terms), plan.offsets)
        return slices_by(room, weights.limit)

    def _compiled_for(self, plan: Plan) -> "CompiledScorer | None":
        if (compiled := self._compiled) and not compiled.weights.is_full:
            return compiled
        compiled = self._compiled = None  # The next weights take over the memory of these.
        seconds = _SECONDS_PER_QUERY * len(plan) + _SECONDS_PER_TERM * len(plan.terms)
        is_small = self.leaf.live.size <= _FEW_DOCUMENTS or JIT_THRESHOLD.is_last_job
        if (is_small and JIT_THRESHOLD.covers(seconds)) or jit_is_disabled():
            return None
        return self._compile()

    def _compile(self) -> "CompiledScorer":
        JIT_THRESHOLD.end()
        kind = import_compiled("skrank._search.compiled").CompiledScorer
        # Threads that start together may each make one, which costs only their first weights.
        compiled = self._compiled = self._compiled or kind(self.leaf, self._formulas, self._biases)
        return compiled


def _add(sums: Array, factors: Array, parts: NDArray[np.float32]) -> Array:
    for factor, weights in zip(factors, parts, strict=True):
        sums += factor * weights.astype(np.float64)
    return sums
