"""The result of a search."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from skrank._ids import RetrievedIds, check_unique
from skrank._ids.given import Hit
from skrank._ids.labelled import SCORE, nested
from skrank._run.hits import Hits
from skrank._utils.arrays import offsets_of, owners, places
from skrank._utils.cache import cached_property
from skrank._utils.pickling import Versioned

if TYPE_CHECKING:
    import pandas as pd


class Run(Versioned, Sequence[list[Hit]]):
    """The rankings for several queries, each with its best document first.

    A search for several queries returns a run, and `Run.from_dict` makes one from another system's
    scores. ``run[i]`` is the ranking of the i-th query, as a list of `Hit`. ``run["q7"]`` looks a
    query up by its id, and a slice gives a shorter run.

    Attributes
    ----------
    query_ids : tuple
        The id of each query, or its position if the queries were given without ids.

    Examples
    --------
    >>> run = Run.from_dict({"q1": {"a": 0.5, "b": 2.0}})
    >>> run[0]
    [Hit(doc='b', score=2.0), Hit(doc='a', score=0.5)]
    >>> run.to_dict()
    {'q1': {'b': 2.0, 'a': 0.5}}
    """

    def __init__(self, hits: Hits, query_ids: Sequence[Any] | None = None, /):
        self._hits, self._positional = hits, query_ids is None
        self.query_ids = tuple(range(len(hits)) if query_ids is None else query_ids)

    @classmethod
    def from_dict(cls, scores: Mapping[Any, Mapping[Any, float]]) -> "Run":
        """Make a run from another system's scores. Ties are broken as in trec_eval.

        Parameters
        ----------
        scores : mapping or DataFrame
            ``{query id: {document id: score}}``, or a table with the columns of `to_frame`.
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
        if not np.isfinite(rounded).all():
            bad = np.argmin(np.isfinite(rounded))
            query = list(scores)[owners(offsets)[bad]]
            raise ValueError(
                f"Query {query!r} gives document {documents[bad]!r} the score "
                f"{scores[query][documents[bad]]!r}; scores must be finite as float32."
            )
        return cls(Hits.ranked(offsets, ids.find(documents), rounded, ids), list(scores))

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Return ``{query id: {document id: score}}`` with string keys, as ir_measures needs."""
        hits = self._hits
        documents, scores = list(map(str, hits.ids.take(hits.rows))), hits.scores.tolist()
        spans = pairwise(hits.offsets.tolist())
        return {
            str(query): dict(zip(documents[start:end], scores[start:end], strict=True))
            for query, (start, end) in zip(self.query_ids, spans, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame of the hits, with query_id, doc_id, rank (from 1) and score."""
        import pandas as pd

        hits = self._hits
        return pd.DataFrame(
            {
                "query_id": pd.Series(self.query_ids).array.take(owners(hits.offsets)),
                "doc_id": hits.ids.take(hits.rows),
                "rank": places(hits.offsets) + 1,
                "score": hits.scores.astype(np.float64),
            }
        )

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {str(id_): position for position, id_ in enumerate(self.query_ids)}

    def __len__(self) -> int:
        return len(self.query_ids)

    @overload
    def __getitem__(self, query: int | str) -> list[Hit]: ...
    @overload
    def __getitem__(self, query: slice) -> "Run": ...
    def __getitem__(self, query: int | str | slice) -> "list[Hit] | Run":
        if isinstance(query, slice):
            return Run(self._hits.take(np.arange(len(self))[query]), self.query_ids[query])
        if isinstance(query, str):
            query = self._position_of[query]
        if not -len(self) <= query < len(self):
            raise IndexError(f"The run has {len(self)} queries; there is no position {query}.")
        return self._hits.ranking(query % len(self))

    def __iter__(self) -> Iterator[list[Hit]]:
        return (self[position] for position in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        hits, others = self._hits, other._hits
        return (
            self.query_ids == other.query_ids
            and np.array_equal(hits.offsets, others.offsets)
            and np.array_equal(hits.scores, others.scores)
            and hits.ids.take(hits.rows) == others.ids.take(others.rows)
        )

    def __repr__(self) -> str:
        return f"<Run of {len(self):,} queries and {len(self._hits.rows):,} hits>"


def hits_of(run: Run) -> Hits:
    """The arrays behind a run."""
    return run._hits


def is_positional(run: Run) -> bool:
    """Whether a run's queries were given without ids, and so have only their positions."""
    return run._positional
