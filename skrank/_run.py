"""The result of a search."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds, RetrievedIds, check_unique
from skrank._labelled import SCORE, nested
from skrank._ordering import best_first
from skrank._ragged import offsets_of, owners, places, ranges

if TYPE_CHECKING:
    import pandas as pd


class Hit(NamedTuple):
    """A retrieved document and its score."""

    doc: Any
    score: float


class Run(Sequence[list[Hit]]):
    """One ranking per query, best document first.

    A search returns a run, and `Run.from_dict` makes one from another system's scores.
    ``run[i]`` is the ranking of the i-th query, as a list of ``(doc, score)`` named pairs;
    ``run["q7"]`` looks a query up by its id, and a slice gives a shorter run.

    Attributes
    ----------
    query_ids : tuple
        The ids that the queries were given with, or else their positions.

    Examples
    --------
    >>> run = Run.from_dict({"q1": {"a": 0.5, "b": 2.0}})
    >>> run[0]
    [Hit(doc='b', score=2.0), Hit(doc='a', score=0.5)]
    >>> run.to_dict()
    {'q1': {'b': 2.0, 'a': 0.5}}
    """

    def __init__(
        self,
        offsets: NDArray[np.int64],
        rows: NDArray[np.int32],
        scores: NDArray[np.float32],
        ids: DocumentIds,
        query_ids: Sequence[Any] | None = None,
        /,
    ):
        self._offsets, self._rows, self._scores, self._ids = offsets, rows, scores, ids
        self._positional = query_ids is None
        self.query_ids = tuple(range(len(offsets) - 1) if query_ids is None else query_ids)

    @classmethod
    def from_dict(cls, scores: Mapping[Any, Mapping[Any, float]]) -> "Run":
        """Rank ``{query id: {document id: score}}`` as trec_eval would.

        A DataFrame with the columns of `to_frame` will do too.
        """
        scores = nested(scores, SCORE)
        if not isinstance(scores, Mapping) or not all(
            isinstance(ranking, Mapping) for ranking in scores.values()
        ):
            raise TypeError(
                f"A run is made from {{query id: {{document id: score}}}}; got {scores!r:.60}."
            )
        check_unique(scores, "query")
        documents = list(chain.from_iterable(scores.values()))
        distinct = tuple(dict(zip(map(str, documents), documents, strict=True)).values())
        if not all(type(document) is str for document in documents):
            for ranking in scores.values():
                check_unique(ranking, "document")
        ids = RetrievedIds(len(distinct), distinct)
        offsets = offsets_of([len(ranking) for ranking in scores.values()])
        values = chain.from_iterable(ranking.values() for ranking in scores.values())
        with np.errstate(over="ignore"):
            rounded = np.fromiter(values, np.float64, len(documents)).astype(np.float32)
        for bad in np.flatnonzero(~np.isfinite(rounded))[:1]:
            query = list(scores)[owners(offsets)[bad]]
            raise ValueError(
                f"Query {query!r} gives document {documents[bad]!r} the score "
                f"{scores[query][documents[bad]]!r}; scores must be finite as float32."
            )
        return cls._ranked(offsets, ids.find(documents), rounded, ids)._named(list(scores))

    @classmethod
    def _ranked(
        cls,
        offsets: NDArray[np.int64],
        rows: NDArray,
        scores: NDArray,
        ids: DocumentIds,
        k: int | None = None,
    ) -> "Run":
        """The best `k` of each query's scored rows, which may come in any order."""
        ties = rows if ids.numbered else ids.tie_rank.take(rows)
        offsets, scores, ties = best_first(offsets, scores, ties, k)
        rows = ties if ids.numbered else ids.tie_order.take(ties)
        return cls(offsets, rows.view(np.int32), scores, ids)

    def to_dict(self) -> dict[str, dict[str, float]]:
        """``{query id: {document id: score}}`` with string keys, as ir_measures takes it."""
        documents, scores = list(map(str, self._ids.take(self._rows))), self._scores.tolist()
        spans = pairwise(self._offsets.tolist())
        return {
            str(query): dict(zip(documents[start:end], scores[start:end], strict=True))
            for query, (start, end) in zip(self.query_ids, spans, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per hit, with the columns query_id, doc_id, rank (from 1) and score."""
        import pandas as pd

        return pd.DataFrame(
            {
                "query_id": pd.Series(self.query_ids).array.take(owners(self._offsets)),
                "doc_id": self._ids.take(self._rows),
                "rank": places(self._offsets) + 1,
                "score": self._scores.astype(np.float64),
            }
        )

    def __len__(self) -> int:
        return len(self.query_ids)

    @overload
    def __getitem__(self, query: int | str) -> list[Hit]: ...
    @overload
    def __getitem__(self, query: slice) -> "Run": ...
    def __getitem__(self, query: int | str | slice) -> "list[Hit] | Run":
        if isinstance(query, slice):
            return self._take(np.arange(len(self))[query])
        if isinstance(query, str):
            query = {str(id_): i for i, id_ in enumerate(self.query_ids)}[query]
        if not -len(self) <= query < len(self):
            raise IndexError(f"The run has {len(self)} queries; there is no position {query}.")
        hits = slice(self._offsets[:-1][query], self._offsets[1:][query])
        return list(map(Hit, self._ids.take(self._rows[hits]), self._scores[hits].tolist()))

    def __iter__(self) -> Iterator[list[Hit]]:
        return (self[position] for position in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        return (
            self.query_ids == other.query_ids
            and np.array_equal(self._offsets, other._offsets)
            and np.array_equal(self._scores, other._scores)
            and self._ids.take(self._rows) == other._ids.take(other._rows)
        )

    def __repr__(self) -> str:
        return f"<Run of {len(self):,} queries and {len(self._rows):,} hits>"

    def _named(self, query_ids: Sequence[Any] | None) -> "Run":
        """The same rankings under other query ids."""
        return Run(self._offsets, self._rows, self._scores, self._ids, query_ids)

    def _take(self, positions: NDArray, k: int | None = None) -> "Run":
        """The rankings at `positions`, each cut to `k` hits."""
        lengths = np.diff(self._offsets)[positions].clip(max=k)
        hits = ranges(self._offsets[positions], lengths)
        query_ids = [self.query_ids[position] for position in positions]
        return Run(offsets_of(lengths), self._rows[hits], self._scores[hits], self._ids, query_ids)

    def _padded(self, k: int) -> NDArray[np.int64]:
        """The rows of rankings of at most `k` hits as a matrix, with -1 where there is none."""
        matrix = np.full((len(self), k), -1, dtype=np.int64)
        matrix[owners(self._offsets), places(self._offsets)] = self._rows
        return matrix
