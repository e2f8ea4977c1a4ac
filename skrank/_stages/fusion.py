"""The stage that fuses the lists of other stages by a rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._stages.rule import Rule
from skrank._utils.arrays import owners, size_of, slices
from skrank._utils.output import report
from skrank._utils.pickling import Versioned
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_HITS_PER_BATCH = 1 << 21
"""Members search this many hits at a time, so that a small k needs little memory."""


@dataclass(frozen=True, eq=False)
class Fusion(Versioned, Stage):
    """Fuses its members' rankings by a rule. A document outside the pool scores minus infinity."""

    name: str
    """The estimator's class, for warnings."""
    rule: Rule
    members: Sequence[Stage]
    n_documents: int

    def retrieve(self, request: Request) -> Hits:
        n_queries, step = size_of(request.queries), max(1, _HITS_PER_BATCH // self._depth(request))
        parts = [request] if n_queries <= step else map(request.part, slices(n_queries, step))
        return Hits.joined([self.rule.fuse(self._runs(part), request.k) for part in parts])

    def rescore(self, request: Request, documents: Candidates) -> Array:
        pool = self.retrieve(request._replace(k=self.n_documents))
        offsets, rows = documents.listed(len(pool))
        held, wanted = owners(pool.offsets) << 32 | pool.rows, owners(offsets) << 32 | rows
        _, in_pool, in_rows = np.intersect1d(held, wanted, assume_unique=True, return_indices=True)
        scores = np.full(len(rows), -np.inf)
        scores[in_rows] = pool.scores[in_pool]
        return scores

    def scores(self, request: Request) -> Array:
        pool = self.retrieve(request._replace(k=max(self.n_documents, 1)))
        scores = np.full((len(pool), self.n_documents), -np.inf)
        scores[owners(pool.offsets), pool.rows] = pool.scores
        return scores

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rule.explain(self._runs(request), row)).astype({"rank": "Int64"})

    def depth_limits(self) -> Sequence[DepthLimit]:
        limits = [limit for member in self.members for limit in member.depth_limits()]
        if self.rule.depth is not None and self.rule.depth < self.n_documents:
            depth = int(self.rule.depth)
            limits.append(DepthLimit(self.name, depth, depth if self.rule.pool == "union" else 0))
        return limits

    def _depth(self, request: Request) -> int:
        depth = max(int(self.rule.depth or self.n_documents), request.min_depth)
        return max(1, min(depth, self.n_documents))

    def _runs(self, request: Request) -> list[Hits]:
        deep = request._replace(k=self._depth(request), has_threshold=False)
        return [member.retrieve(deep) for member in self.members]


def warn_if_cut_short(
    stage: Stage, request: Request, hits: Hits,
    search: Callable[[Request], Hits], records: Hits | None = None,
) -> None:  # fmt: skip
    """Warn if a fusion's depth has left a query with fewer than k hits.

    `search` is the function that gave `hits`. If these are groups, `records` are their documents.
    """
    if not (limits := stage.depth_limits()):
        return
    # A group may hold any number of records, so only a full search is sure to find another group.
    deeper = request.k if records is None else len(records.ids)
    name, depth, _ = min(limits, key=lambda limit: limit.depth)
    if depth >= deeper:
        return
    lengths, n_found = hits.lengths, (hits if records is None else records).lengths
    is_short = lengths < min(request.k, len(hits.ids))
    # The 1 allows for a hit that exclude_self has dropped.
    may_be_cut = n_found + 1 >= min(limit.complete_below for limit in limits)
    if any(
        len(search(request.part(slice(q, q + 1))._replace(min_depth=deeper)).rows) > lengths[q]
        for q in np.flatnonzero(is_short & may_be_cut)
    ):
        report_short(name, request.k, depth)


def report_short(name: str, k: int, depth: int) -> None:
    report(
        f"{name} found fewer than k={k} hits because each member gives only its best "
        f"depth={depth}. Raise depth, or set it to None."
    )
