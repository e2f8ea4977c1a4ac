"""A search as a value, and the stages that answer it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from skrank._index.matching import ClausePostings
from skrank._run import Hits
from skrank._search.candidates import Candidates
from skrank._utils.arrays import owners
from skrank._utils.concurrency import count_threads
from skrank._utils.validation import check_integer
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(slots=True)
class QueryVectors:
    """A batch of queries as counts of terms. It is a CSR matrix without SciPy's checks.

    Query q has the ascending columns ``terms[offsets[q]:offsets[q + 1]]``, with their counts `qtf`.
    """

    offsets: NDArray[np.int64]
    terms: NDArray[np.int64]
    qtf: Array
    n_terms: int

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        """The rows of a canonical matrix."""
        offsets, terms = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(offsets, terms, matrix.data.astype(np.float64, copy=False), matrix.shape[1])

    @classmethod
    def of_parts(cls, qtf: ArrayLike, terms: ArrayLike, offsets: ArrayLike, n_terms: int) -> Self:
        """From the data, the indices and the offsets of a CSR matrix, which may be lists."""
        arrays = np.array(offsets, np.int64), np.array(terms, np.int64), np.array(qtf, float)
        return cls(*arrays, n_terms)

    def tocsr(self) -> sparse.csr_array:
        arrays = self.qtf, self.terms.astype(np.int32), self.offsets.astype(np.int32)
        return sparse.csr_array(arrays, shape=(len(self), self.n_terms), copy=True)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, some: slice) -> "QueryVectors":
        offsets = self.offsets[some.start : some.stop + 1]
        own = slice(offsets[0], offsets[-1])
        return QueryVectors(offsets - offsets[0], self.terms[own], self.qtf[own], self.n_terms)


@dataclass(slots=True)
class StructuredQuery:
    """A batch of one query: the sum of some `parts`, each scored by itself, times their `weights`.

    The columns that follow the index's last stand for the `clauses`.
    """

    parts: QueryVectors
    weights: Array
    clauses: Sequence[ClausePostings]
    labels: Sequence[object]
    """The clauses as the user wrote them."""
    tocsr: Callable[[], sparse.csr_array]
    """Gives the counts of the query's words, for a ranker that scores no clause."""

    def __len__(self) -> int:
        return 1

    def __getitem__(self, some: slice) -> Self:
        return self

    def summed(self) -> sparse.csr_array:
        """The weighted count of each term and clause."""
        parts, width = self.parts, self.parts.n_terms + len(self.clauses)
        terms, places = np.unique(parts.terms, return_inverse=True)
        qtf = np.bincount(places, parts.qtf * self.weights[owners(parts.offsets)], len(terms))
        return sparse.csr_array((qtf.astype(np.float64), terms, [0, len(terms)]), (1, width))

    def labelled(self, columns: Sequence[Any]) -> list[Any]:
        """Some columns, with the clause in the place of each that stands for one."""
        n = self.parts.n_terms
        return [self.labels[c - n] if isinstance(c, int) and c >= n else c for c in columns]


class Request(NamedTuple):
    """All that one search asks for. One query is a batch of one."""

    queries: Any
    """Texts or a matrix for a retriever, and `QueryVectors` for a ranker."""
    k: int = 1
    candidates: Candidates | None = None
    """The filter."""
    n_threads: int = 1
    relevant: Any = None
    """For feedback, the documents that a user marked, as the user gave them."""
    query_ids: Sequence[Any] | None = None
    min_depth: int = 0
    """A fusion takes at least this many hits from each member, whatever its own depth."""
    has_threshold: bool = False
    """Whether `min_score` will be applied, so that a reranker must give only scored hits."""

    @classmethod
    def checked(
        cls, queries: Any, k: int, candidates: Candidates | None, n_jobs: int | None,
        relevant: Any = None, query_ids: Sequence[Any] | None = None,
    ) -> "Request":  # fmt: skip
        """A request from a user's arguments."""
        check_integer("k", k)
        # Asking joblib for its default takes a while, and one query would not use it.
        is_one = isinstance(queries, (list, QueryVectors)) and len(queries) == 1
        n_threads = 1 if n_jobs is None and is_one else count_threads(n_jobs)
        return cls(queries, int(k), candidates, n_threads, relevant, query_ids)

    def with_queries(self, queries: Any) -> "Request":
        return Request(queries, *self[1:])

    def part(self, some: slice) -> "Request":
        """The request for some of the queries."""
        candidates = self.candidates and self.candidates.for_queries(some)
        query_ids = self.query_ids and self.query_ids[some]
        return self._replace(queries=self.queries[some], candidates=candidates, query_ids=query_ids)


class DepthLimit(NamedTuple):
    """A fusion that can find fewer than k hits, because its members give only `depth` each."""

    name: str
    depth: int
    complete_below: int
    """A ranking shorter than this holds all that the members found."""


class Stage:
    """A step of ranking: a fitted model, a retriever's index, or a combination of other stages."""

    def retrieve(self, request: Request) -> Hits:
        """The best k documents for each query, among those that the filter allows."""
        raise NotImplementedError

    def matches(self, request: Request) -> NDArray | None:
        """The rows of all hits of one query, ascending, or None if only ranking can find them.

        A stage that gives them must score each document the same under any filter.
        """
        return None

    def rescore(self, request: Request, documents: Candidates) -> Array:
        """The scores of the `listed` documents, whether or not they match.

        The request's filter matters where a score depends on other hits, as under fusion.
        """
        raise NotImplementedError

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        """Contributions that sum to one document's score, for a request of one query."""
        raise NotImplementedError

    def scores(self, request: Request) -> Array:
        """Every document's score for every query."""
        raise NotImplementedError

    def depth_limits(self) -> Sequence[DepthLimit]:
        """The limits of the fusions in this stage."""
        return ()
