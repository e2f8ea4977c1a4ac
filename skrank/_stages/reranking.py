"""The stage that reorders the best hits of another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._stages.pool import Pool
from skrank._utils.arrays import offsets_of, owners, places, reduce_rows
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Reranking(Stage):
    """`second` rescores the best `depth` hits of `first`.

    Deeper hits, and hits that `second` excludes, follow in their original order. A run is ordered
    by its scores alone, so each of these scores one small step less than the hit before it.
    """

    first: Stage
    second: Stage
    depth: int

    def retrieve(self, request: Request) -> Hits:
        # A deeper search might find other top hits, but what is reranked must not depend on k.
        best = self.first.retrieve(request._replace(k=self.depth, has_threshold=False))
        is_deeper = request.k > self.depth and (best.lengths == self.depth).any()
        is_deeper = is_deeper and not request.has_threshold
        found = [best, self.first.retrieve(request)] if is_deeper else [best]
        pairs = np.concatenate([owners(hits.offsets) << 32 | hits.rows for hits in found])
        scores = np.full(len(pairs), -np.inf, np.float32)
        if size := len(best.rows):
            scores[pairs[:size].argsort()] = self.rescore(request, Pool([best]).documents())
        kept = np.sort(np.unique(pairs, return_index=True)[1])
        kept = kept[np.isfinite(scores[kept])] if request.has_threshold else kept
        kept = kept[np.argsort(pairs[kept] >> 32, kind="stable")]
        query, rows, scores = pairs[kept] >> 32, pairs[kept].astype(np.uint32), scores[kept]
        offsets, follows = offsets_of(np.bincount(query, minlength=len(best))), np.isinf(scores)
        lowest = reduce_rows(np.minimum, scores[~follows], offsets_of(~follows)[offsets])
        step = 4 * np.spacing(np.abs(lowest).clip(min=1).astype(np.float32))
        steps = places(offsets_of(follows)[offsets]) + 1
        scores[follows] = lowest[query[follows]] - step[query[follows]] * steps
        return Hits.ranked(offsets, rows, scores, best.ids, request.k)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return self.second.rescore(request, documents)

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        import pandas as pd

        hits = self.first.retrieve(request._replace(k=self.depth))
        k = self.depth if row in hits.rows else len(hits.ids)
        before, after = (each.retrieve(request._replace(k=k)) for each in (self.first, self))
        rows = []
        for member, hits in ("retriever", before), ("scorer", after):
            at = np.flatnonzero(hits.rows == row)
            rank, score = (at[0] + 1, float(hits.scores[at[0]])) if len(at) else (None, -np.inf)
            rows.append((member, rank, score, score if member == "scorer" else 0.0))
        table = pd.DataFrame(rows, columns=["member", "rank", "score", "contribution"])
        return table.astype({"rank": "Int64"})

    def depth_limits(self) -> Sequence[DepthLimit]:
        return self.first.depth_limits()
