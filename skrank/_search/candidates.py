"""Filters: the documents to which a search is limited."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds
from skrank._index.lists import among
from skrank._run.sets import ForQueries, read_sets
from skrank._utils.arrays import offsets_of, ranges, read_only
from skrank._utils.sequences import LiveDocs

_NO_OFFSETS, _NO_ROWS = np.empty(0, np.int64), np.empty(0, np.uint32)


class Candidates:
    """Query q may return ``rows[starts[q]:ends[q]]``, which ascend; or else what `mask` allows."""

    __slots__ = ("ends", "mask", "n_passing", "rows", "starts")

    def __init__(
        self,
        starts: NDArray[np.int64],
        ends: NDArray[np.int64],
        rows: NDArray[np.uint32],
        mask: NDArray[np.bool_] | None = None,
    ):
        self.starts, self.ends, self.rows, self.mask = starts, ends, rows, mask
        self.n_passing = 0 if mask is None else int(np.count_nonzero(mask))

    @classmethod
    def of_mask(cls, mask: NDArray[np.bool_]) -> "Candidates":
        """The same documents for all queries. The mask is not copied, and must not change."""
        return cls(_NO_OFFSETS, _NO_OFFSETS, _NO_ROWS, read_only(mask, np.bool_))

    @classmethod
    def of_rows(cls, offsets: NDArray, rows: NDArray) -> "Candidates":
        """Query q has ``rows[offsets[q]:offsets[q + 1]]``, which must ascend."""
        offsets = np.array(offsets, np.int64)
        return cls(offsets[:-1], offsets[1:], np.array(rows, np.uint32))

    @classmethod
    def of_one(cls, rows: NDArray) -> "Candidates":
        """The ascending `rows`, for a batch of one query."""
        offsets = np.array([0, len(rows)])
        return cls(offsets[:1], offsets[1:], rows.astype(np.uint32, copy=False))

    @classmethod
    def without(cls, rows: NDArray, size: int) -> "Candidates":
        """All of `size` documents but some."""
        mask = np.ones(size, bool)
        mask[rows] = False
        return cls.of_mask(mask)

    @classmethod
    def read(
        cls, given: Any, n_queries: int, ids: DocumentIds, graded: bool = False
    ) -> "Candidates":
        """Take sets of documents in any of the forms that `read_sets` knows."""
        bare = given.sets if isinstance(given, ForQueries) else given
        if isinstance(bare, Candidates):
            return bare
        if isinstance(bare, np.ndarray) and bare.dtype == bool and bare.shape == (len(ids),):
            return cls.of_mask(bare)
        sets = read_sets(given, n_queries, ids, graded)
        if isinstance(sets, list):
            return cls._of(sets, n_queries)
        rows = np.unique(sets).astype(np.uint32)
        return cls(np.zeros(n_queries, np.int64), np.full(n_queries, len(rows), np.int64), rows)

    @classmethod
    def _of(cls, sets: Sequence[NDArray], n_queries: int) -> "Candidates":
        if len(sets) != n_queries:
            raise ValueError(f"Got {len(sets)} sets of documents for {n_queries} queries.")
        sets = [np.unique(rows).astype(np.uint32) for rows in sets]
        offsets = offsets_of([len(rows) for rows in sets])
        return cls(offsets[:-1], offsets[1:], np.concatenate([np.empty(0, np.uint32), *sets]))

    def __and__(self, other: "Candidates") -> "Candidates":
        """The documents that both allow."""
        if self.mask is not None:
            return other & self if other.mask is None else self.of_mask(self.mask & other.mask)
        if other.mask is not None:
            return self._keeping(other.mask[self.rows])
        queries = range(len(self.starts))
        both = [np.intersect1d(self.of_query(q), other.of_query(q), True) for q in queries]
        return self._of(both, len(both))

    def __or__(self, other: "Candidates") -> "Candidates":
        """The documents that either lists. Neither is a mask."""
        queries = range(len(self.starts))
        either = [np.append(self.of_query(q), other.of_query(q)) for q in queries]
        return self._of(either, len(either))

    def of_query(self, query: int) -> NDArray[np.uint32]:
        if self.mask is None:
            return self.rows[self.starts[query] : self.ends[query]]
        if len(self.rows) != self.n_passing:
            self.rows = read_only(np.flatnonzero(self.mask), np.uint32)
        return self.rows

    def allows(self, rows: NDArray) -> NDArray[np.bool_]:
        """Whether the first query may return each of some rows."""
        return among(rows, self.of_query(0)) if self.mask is None else self.mask[rows]

    def listed(self, n_queries: int) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
        """Each query's rows, end to end: the offsets at which they start, and the rows."""
        if n_queries == 1:
            rows = self.of_query(0)
            return np.array([0, len(rows)]), rows
        if self.mask is not None:
            return np.arange(n_queries + 1) * self.n_passing, np.tile(self.of_query(0), n_queries)
        lengths = self.ends - self.starts
        return offsets_of(lengths), self.rows[ranges(self.starts, lengths)]

    def for_queries(self, some: slice) -> "Candidates":
        if self.mask is not None:
            return self
        return Candidates(self.starts[some], self.ends[some], self.rows)

    def between(self, first: int, end: int) -> "Candidates":
        """Those among the rows from `first` up to `end`, which are then counted from 0."""
        if self.mask is not None:
            return self.of_mask(self.mask[first:end])
        return self._keeping((first <= self.rows) & (self.rows < end), first)

    def in_segment(self, live: LiveDocs, first_row: int) -> "Candidates":
        """Those that one segment of a snapshot holds, as its own docs."""
        own = self.between(first_row, first_row + len(live))
        if own.mask is not None:
            return self.of_mask(live.spread(own.mask))
        return Candidates(own.starts, own.ends, live.docs_of(own.rows).astype(np.uint32))

    def _keeping(self, kept: NDArray[np.bool_], first: int = 0) -> "Candidates":
        before, rows = offsets_of(kept), self.rows[kept] - np.uint32(first)
        return Candidates(before[self.starts], before[self.ends], rows)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.mask is not None:
            return Candidates.of_mask, (self.mask,)
        return Candidates, (self.starts, self.ends, self.rows)
