"""Dropping the hits that score less than `min_score`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._utils.arrays import offsets_of
from skrank._utils.validation import check_number
from skrank._weighting.notation import Array


@dataclass(frozen=True, eq=False)
class Threshold(Stage):
    """Wraps a member of a composite. A document below `min_score` scores minus infinity."""

    member: Stage
    min_score: float

    def retrieve(self, request: Request) -> Hits:
        return at_least(self.member.retrieve(request._replace(has_threshold=True)), self.min_score)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        scores = self.member.rescore(request, documents)
        return np.where(scores.astype(np.float32) >= np.float64(self.min_score), scores, -np.inf)

    def depth_limits(self) -> Sequence[DepthLimit]:
        return self.member.depth_limits()


def at_least(hits: Hits, min_score: float | None) -> Hits:
    if min_score is None:
        return hits
    check_min_score(min_score)
    kept = hits.scores >= np.float64(min_score)  # A Python float would be rounded to float32.
    return Hits(offsets_of(kept)[hits.offsets], hits.rows[kept], hits.scores[kept], hits.ids)


def check_min_score(min_score: object) -> None:
    if min_score is not None:
        check_number("min_score", min_score, -np.inf)
