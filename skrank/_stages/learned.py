"""The stage that has its members rescore their pool, and combines the scores by a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds
from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._stages.models import ForeignModel, LinearModel
from skrank._stages.pool import Pool
from skrank._utils.arrays import owners, reduce_rows, size_of, slices
from skrank._utils.pickling import Versioned
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_HITS_PER_BATCH = 1 << 17
"""Each member searches this many hits at a time, so that a small k needs little memory."""


@dataclass(frozen=True)
class Learner(Versioned):
    """The checked parameters of a `LearningToRank`, and its model."""

    names: Sequence[str]
    """The names of the members, followed by those of the extra features."""
    depth: int
    prior: Array
    """The weights of the members, towards which the linear model is shrunk."""
    model: LinearModel | ForeignModel
    saw_judgments: bool = False


class Features(NamedTuple):
    """Query q has ``rows[offsets[q]:offsets[q + 1]]``. The matrices have a column per name."""

    offsets: NDArray[np.int64]
    rows: NDArray[np.uint32]
    scores: NDArray[np.float32]
    x: Array


@dataclass(frozen=True, eq=False)
class LearnedCombination(Stage):
    """Ranks the pool of its members' hits by a model of their scaled scores.

    A member's feature x is 1 for its best document, and 0 for a score of 0. If its best `depth`
    scores include negative ones, the lowest of them maps to 0 instead. Both ends come from an
    unfiltered search, so a document's features depend neither on filters nor on the pool.
    """

    learner: Learner
    members: Sequence[Stage]
    ids: DocumentIds
    extras: Sequence[Callable[[Request, Candidates], Array]] = ()
    """Each function returns x for the documents, with a row per feature if it has several."""

    def retrieve(self, request: Request) -> Hits:
        return Hits.joined(
            [
                Hits.ranked(pool.offsets, pool.rows, self._combine(pool), self.ids, request.k)
                for pool in self.pools(request)
            ]
        )

    def rescore(self, request: Request, documents: Candidates) -> Array:
        parts = [
            self._features(request.part(some), documents.for_queries(some))
            for some in self._batches(request)
        ]
        return np.concatenate(list(map(self._combine, parts)))

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        import pandas as pd

        model = self.learner.model
        own = self._features(request, Candidates.of_rows(np.array([0, 1]), np.array([row])))
        parts, baseline = model.contributions(own.x[0])
        weight = {"weight": model.coef} if isinstance(model, LinearModel) else {}
        columns = {"score": own.scores[0].astype(np.float64), "x": own.x[0], **weight}
        table = pd.DataFrame({"member": list(self.learner.names), **columns, "contribution": parts})
        if not weight:
            rest = pd.DataFrame({"member": ["(baseline)"], "contribution": [baseline]})
            table = pd.concat([table, rest], ignore_index=True)
        return table

    def depth_limits(self) -> Sequence[DepthLimit]:
        return [limit for member in self.members for limit in member.depth_limits()]

    def pools(self, request: Request) -> Iterator[Features]:
        """For each batch of queries, the documents among any member's best `depth` or best k."""
        depth = self.learner.depth
        for part in map(request.part, self._batches(request)):
            runs = self._runs(part._replace(k=max(part.k, depth)))
            unfiltered = [run.cut(depth) for run in runs] if part.candidates is None else None
            yield self._features(part, Pool(runs).documents(), unfiltered)

    def _features(
        self, request: Request, documents: Candidates, unfiltered: list[Hits] | None = None
    ) -> Features:
        """The features of these documents, whether or not any member would return them."""
        request = request._replace(k=self.learner.depth, candidates=None)
        runs = unfiltered or self._runs(request)
        offsets, rows = documents.listed(len(runs[0]))
        scores = np.zeros((len(runs), len(rows)), np.float32)
        for own, member in zip(scores, self.members if len(rows) else (), strict=False):
            own[:] = member.rescore(request, documents)
        query = owners(offsets)
        x = np.array([_scaled(*pair, query) for pair in zip(scores, runs, strict=True)])
        if self.extras and len(rows):
            extra = np.vstack([feature(request, documents) for feature in self.extras])
            scores, x = np.vstack([scores, extra], dtype=np.float32), np.vstack([x, extra])
        shape = len(self.learner.names), len(rows)
        return Features(offsets, rows, scores.reshape(shape).T, x.reshape(shape).T)

    def _combine(self, features: Features) -> Array:
        return self.learner.model.ranking_scores(features.x, features.offsets, self.learner.prior)

    def _runs(self, request: Request) -> list[Hits]:
        return [member.retrieve(request._replace(has_threshold=False)) for member in self.members]

    def _batches(self, request: Request) -> Iterator[slice]:
        """Slices of the queries. There is always at least one."""
        step = _HITS_PER_BATCH // max(request.k, self.learner.depth)
        return slices(size_of(request.queries) or 1, step)


def stage_feature(stage: Stage, request: Request, documents: Candidates) -> Array:
    """The feature x of a stage that only rescores, scaled in the same way as a member's."""
    run, scores = stage.retrieve(request), stage.rescore(request, documents).astype(np.float32)
    return _scaled(scores, run, owners(documents.listed(len(run))[0]))


def _scaled(scores: NDArray, run: Hits, query: NDArray) -> Array:
    """Scale scores to x, which is at least -1. Excluded documents and empty runs give 0."""
    zero = np.minimum(reduce_rows(np.minimum, run.scores, run.offsets), 0)
    best = reduce_rows(np.maximum, run.scores, run.offsets)
    zero -= best == zero  # Hits that all have one score, 0 or less, still have x = 1.
    x = (scores - zero[query]) / (best - zero)[query]
    return np.where(np.isfinite(x) & (run.lengths > 0)[query], np.maximum(x, -1), 0)
