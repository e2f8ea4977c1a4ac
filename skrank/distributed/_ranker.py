"""The index whose segments are shards, and the scorer that sends plans to them.

The ranker is fitted on the client, on the collection's statistics. There it checks its input, plans
queries, expands them and fuses runs as it always does. Only the scoring of a plan is done by the
shards, and their hits are merged as those of local segments are.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone

from skrank._index import Snapshot
from skrank._index.matching import ClauseKey, ClausePostings, summed_words
from skrank._rankers.base import Ranker, check_ranker, fit_member
from skrank._rankers.feedback import Feedback
from skrank._rankers.fusion import ScoreFusion
from skrank._rankers.members import members_of
from skrank._rankers.term import FittedModel, RemoteIndex, TermRanker
from skrank._run import Hits
from skrank._search import Candidates, Plan, Request
from skrank._search.collectors import contenders, join_rescored
from skrank._weighting.notation import Array
from skrank.distributed._collection import Collection
from skrank.distributed._shard import Model, Shard

_HITS_AT_A_TIME = 1 << 21
"""The client merges about so many, however many shards there are."""

_INDEX_HOOKS = ("fit", "search", "_fit", "_build", "_prepare", "_biases", "_parts")


def check_shardable(ranker: Ranker) -> None:
    """Refuse a ranker that shards cannot run exactly, or that has a bad parameter."""
    _check_kind(ranker)
    fit_member(ranker, Snapshot.of(sparse.csr_array((0, 0))), {})


class ShardedIndex(RemoteIndex):
    """The statistics of a collection whose segments are on the workers."""

    def __init__(self, collection: Collection):
        super().__init__(collection.ids, collection.outline.statistics)
        self.collection = collection
        self.n_models = 0
        """The number of models that are fitted on it, all of which one search may use."""

    def scorer_for(self, model: FittedModel) -> "_ShardScorer":
        self.n_models += 1
        return _ShardScorer(self, clone(model.formula), model.inputs)

    def term_vectors(self, rows: NDArray) -> sparse.csr_array:
        distinct, places = np.unique(rows, return_inverse=True)
        parts = self.collection.call(Shard.term_vectors, self.collection.split(distinct))
        return sparse.vstack(parts, "csr")[places]

    def rows_with(self, term: int | ClauseKey) -> NDArray:
        return np.concatenate(self.collection.call(Shard.rows_with, term=term))

    def clause_postings(self, keys: Sequence[ClauseKey]) -> list[ClausePostings]:
        parts = self.collection.call(Shard.clause_statistics, keys=tuple(keys)) if keys else []
        totals = np.sum(parts, axis=0).tolist() if keys else []
        return [
            ClausePostings(key, int(df), cf) for key, (df, cf) in zip(keys, totals, strict=True)
        ]

    def words_like(self, word: str, edits: int | None) -> list[tuple[str, str, int]]:
        return summed_words(self.collection.call(Shard.words_like, word=word, edits=edits))

    def by_shard(self, candidates: Candidates | None) -> Iterator[Candidates | None]:
        """The candidates that each shard holds, in its own rows."""
        for first, end in pairwise(self.collection.outline.offsets):
            yield candidates and candidates.between(first, end)


class _ShardScorer:
    def __init__(self, index: ShardedIndex, formula: TermRanker, inputs: dict[str, Any]):
        self._index, self._formula, self._inputs = index, formula, inputs
        self._token = tokenize(formula, inputs)

    def search(self, plan: Plan, request: Request) -> Hits:
        collection, ids = self._index.collection, self._index.ids
        k, allowed = min(request.k, len(ids)), self._index.by_shard(request.candidates)
        same = {"model": self._model(), "plan": plan, "k": k, "n_threads": request.n_threads}
        step = max(1, _HITS_AT_A_TIME // max(1, len(plan) * k))
        best: list[Hits] = []
        for results in collection.in_steps(step, Shard.search, allowed, **same):
            for (offsets, rows, scores), their_ids in results:
                best.append(Hits(offsets, rows, scores, ids))
                collection.remember(their_ids)
            best = [contenders(best, k)]
        return Hits.ranked(best[0].offsets, best[0].rows, best[0].scores, ids, k)

    def rescore(self, plan: Plan, documents: Candidates) -> Array:
        collection, (offsets, rows) = self._index.collection, documents.listed(len(plan))
        each = self._index.by_shard(Candidates.of_rows(offsets, rows))
        parts = collection.call(Shard.rescore, each, model=self._model(), plan=plan)
        return join_rescored(parts, rows, collection.outline.offsets.tolist())

    def _model(self) -> Model:
        return Model(self._formula, self._inputs, self._token, self._index.n_models)


def _check_kind(ranker: Any) -> None:
    check_ranker("ranker", ranker)
    name = type(ranker).__name__
    if not isinstance(ranker, TermRanker | Feedback | ScoreFusion):
        raise TypeError(
            f"{name} cannot be sharded exactly: its scores take more from the other documents "
            "than the collection's statistics. Use it in a Retriever."
        )
    for hook in _INDEX_HOOKS:
        if hasattr(ranker, hook) and not getattr(ranker, hook).__module__.startswith("skrank."):
            raise TypeError(
                f"{name} cannot be sharded exactly: its own {hook} would see one shard, and take "
                "it for the collection. Use it in a Retriever."
            )
    if isinstance(ranker, Feedback):
        _check_kind(ranker.ranker)
    elif isinstance(ranker, ScoreFusion):
        for member in members_of(ranker).values():
            _check_kind(member)
