"""Rankings as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds
from skrank._ids.given import Hit
from skrank._utils.arrays import best_first, offsets_of, owners, places, ranges
from skrank._utils.pickling import by_arguments

_new_tuple: Any = tuple.__new__
"""Makes a `Hit` in a third of the time that calling the class takes."""


@dataclass(eq=False, slots=True)
class Hits:
    """Query q ranks the documents ``rows[offsets[q]:offsets[q + 1]]`` of `ids`, best first."""

    offsets: NDArray[np.int64]
    rows: NDArray[np.int32]
    scores: NDArray[np.float32]
    ids: DocumentIds

    @classmethod
    def ranked(
        cls,
        offsets: NDArray,
        rows: NDArray,
        scores: NDArray,
        ids: DocumentIds,
        k: int | None = None,
    ) -> "Hits":
        """The best `k` of each query's scored rows, which may come in any order."""
        ties, order = (rows, None) if ids.numbered else ids.ties(rows)
        offsets, scores, ties = best_first(offsets, scores, ties, k)
        rows = ties if order is None else order.take(ties)
        return cls(offsets, rows.view(np.int32), scores, ids)

    @classmethod
    def best_of(cls, rows: NDArray, scores: NDArray, k: int, ids: DocumentIds) -> "Hits":
        """Like `ranked`, for one query. A score of minus infinity is not a hit."""
        scores = scores.astype(np.float32)
        least = np.partition(scores, -k)[-k] if len(scores) > 4 * k else -np.inf
        kept = (scores >= least if least > -np.inf else scores > least).nonzero()[0]
        rows, scores = rows[kept], scores[kept]
        best = np.lexsort((rows if ids.numbered else ids.ties(rows)[0], -scores))[:k]
        return cls(np.array([0, len(best)]), rows[best].astype(np.int32), scores[best], ids)

    @classmethod
    def none(cls, n_queries: int, ids: DocumentIds) -> "Hits":
        offsets = np.zeros(n_queries + 1, np.int64)
        return cls(offsets, np.empty(0, np.int32), np.empty(0, np.float32), ids)

    @classmethod
    def joined(cls, parts: Sequence["Hits"]) -> "Hits":
        """The rankings of `parts`, one after the other."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.lengths, part.rows, part.scores) for part in parts), strict=True)
        lengths, rows, scores = map(np.concatenate, columns)
        return cls(offsets_of(lengths), rows, scores, parts[0].ids)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self.offsets[1:] - self.offsets[:-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Hits, self.offsets, self.rows, self.scores, self.ids)

    def ranking(self, query: int) -> list[Hit]:
        rows, scores = self.rows, self.scores
        if len(self.offsets) > 2:
            own = slice(self.offsets[query], self.offsets[query + 1])
            rows, scores = rows[own], scores[own]
        pairs = zip(self.ids.take(rows), scores.tolist())  # noqa: B905
        return list(map(_new_tuple, repeat(Hit), pairs))

    def take(self, positions: NDArray, k: int | None = None) -> "Hits":
        """The rankings at `positions`, cut to `k`. Position ``len(self)`` is an empty ranking."""
        lengths = np.append(self.lengths, 0)[positions].clip(max=k)
        hits = ranges(self.offsets[positions], lengths)
        return Hits(offsets_of(lengths), self.rows[hits], self.scores[hits], self.ids)

    def cut(self, k: int | None) -> "Hits":
        if k is None or self.lengths.max(initial=0) <= k:
            return self
        return self.take(np.arange(len(self)), k)

    def without(self, rows: NDArray) -> "Hits":
        """Drop the document ``rows[q]`` from the ranking of each query q."""
        kept = self.rows != rows[owners(self.offsets)]
        return Hits(offsets_of(kept)[self.offsets], self.rows[kept], self.scores[kept], self.ids)

    def padded(self, k: int) -> NDArray[np.int64]:
        """The rows as a queries x `k` matrix, padded with -1. No ranking may be longer than k."""
        matrix = np.full((len(self), k), -1, dtype=np.int64)
        matrix[owners(self.offsets), places(self.offsets)] = self.rows
        return matrix
