"""A retriever's `rewriter`, and the stage that hands queries with structure to its searcher."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from skrank._index.lists import among
from skrank._retrievers.queries import texts_of
from skrank._retrievers.resolver import check_field
from skrank._run import Hits
from skrank._search import Candidates, Request, Stage
from skrank._search.request import DepthLimit
from skrank._text import TextVectorizer
from skrank._text.query import (
    SINGLE,
    Part,
    Query,
    as_applied,
    first_of,
    has_structure,
    is_limited_query,
    weighted,
    words_of,
)
from skrank._utils.arrays import offsets_of
from skrank._utils.cache import LRUCache
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

FIRST = 10_000.0
"""What a record gains whose field equals the query, under ``QueryParser(exact=...)``."""
_REMEMBERED_TEXTS = 100_000
_rewritten: WeakKeyDictionary[Any, LRUCache] = WeakKeyDictionary()


def check_rewriter(rewriter: Any) -> None:
    is_usable = rewriter is None or hasattr(rewriter, "transform") or callable(rewriter)
    if not is_usable or isinstance(rewriter, type):
        raise TypeError(
            "rewriter is a function or a transformer of a list of texts, such as QueryParser(); "
            f"got {rewriter!r:.60}."
        )


def parts_of(rewriter: Any) -> list[tuple[str, Any]]:
    """A rewriter and its parameters, such as a pipeline's steps, by their names on a retriever."""
    params = rewriter.get_params() if hasattr(rewriter, "get_params") else {}
    return [("rewriter", rewriter), *((f"rewriter__{name}", v) for name, v in params.items())]


def prepare(searcher: Any, rewriter: Any) -> None:
    """Check skrank's own rewriters, and build the positions that their queries will need."""
    for _, part in parts_of(rewriter):
        if hasattr(part, "_needs_positions") and part.fit()._needs_positions:
            searcher.add_positions()
            if (field := getattr(part, "exact", None)) is not None and searcher.fields:
                check_field(field, searcher.fields)


def rewrite(rewriter: Any, queries: Any) -> Any:
    """Rewrite the texts among `queries`. What a function gives is remembered while it lives."""
    if rewriter is None:
        return queries
    if not isinstance(queries, list):
        raise TypeError("A rewriter takes texts, and these queries are a matrix.")

    def call(texts: list[str]) -> list[Part]:
        result = getattr(rewriter, "transform", rewriter)(texts)
        found: Any = [None] if isinstance(result, SINGLE) or result is None else list(result)
        if not all(isinstance(query, SINGLE) for query in found):
            raise TypeError(f"A rewriter gives a list of texts or queries; got {result!r:.80}.")
        if len(found) != len(texts):
            raise ValueError(f"The rewriter gave {len(found)} queries for {len(texts)} texts.")
        return found

    def paired(texts: list[str]) -> Iterator[tuple[str, Part]]:
        return zip(texts, call(texts), strict=True)

    if not (texts := [query for query in queries if isinstance(query, str)]):
        return queries
    cache = None
    if not hasattr(rewriter, "get_params"):
        with suppress(TypeError):  # It cannot be hashed, or has no weak reference.
            cache = _rewritten.setdefault(rewriter, LRUCache(_REMEMBERED_TEXTS))
    found = iter(call(texts) if cache is None else cache.get_many(texts, paired))
    return [next(found) if isinstance(query, str) else query for query in queries]


def plain_texts(queries: Any, fields: Sequence[str]) -> list[str]:
    """The words of each query, for a part of a composite that scores no clause."""
    return texts_of([words_of(q, fields) for q in queries] if has_structure(queries) else queries)


@dataclass(slots=True)
class QueryStage(Stage):
    """A searcher behind a rewriter. It takes any mix of texts, clauses and `Query`s.

    Queries with structure go to the searcher one at a time, since each has a filter of its own. A
    searcher that scores no clause gets their words.
    """

    searcher: Any
    rewriter: Any = None
    is_member: bool = False
    """A member whose vectorizer gives no positions gets the words. Alone it refuses a clause."""

    def retrieve(self, request: Request) -> Hits:
        if not has_structure((request := self._rewritten(request)).queries):
            return self.searcher.retrieve(request)
        return Hits.joined([self._retrieve(one, first) for one, _, first in self.each(request)])

    def matches(self, request: Request) -> NDArray | None:
        if not has_structure((request := self._rewritten(request)).queries):
            return self.searcher.matches(request)
        [(one, _, first)] = self.each(request)
        return self.searcher.matches(one) if first is None else None

    def rescore(self, request: Request, documents: Candidates) -> Array:
        """A document that `must` or `must_not` rules out scores minus infinity."""
        if not has_structure((request := self._rewritten(request)).queries):
            return self.searcher.rescore(request, documents)
        parts = [np.empty(0)]
        for number, (one, limit, first) in enumerate(self.each(request)):
            if not len(rows := documents.of_query(number)):
                continue
            scores = self.searcher.rescore(one, Candidates.of_one(rows))
            scores = scores if first is None else _raised(scores, first.allows(rows))
            parts.append(scores if limit is None else np.where(limit.allows(rows), scores, -np.inf))
        return np.concatenate(parts)

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        if not has_structure((request := self._rewritten(request)).queries):
            return self.searcher.explain(request, row)
        [(one, limit, first)] = self.each(request)
        table = self.searcher.explain(one, row)
        if first is not None and first.allows(np.array([row]))[0]:
            table.loc[len(table), [table.columns[0], "contribution"]] = "(exact)", FIRST
        if limit is not None and not limit.allows(np.array([row]))[0]:
            table.loc[len(table), [table.columns[0], "contribution"]] = "(ruled out)", -np.inf
        return table

    def conjunction(self, queries: Any) -> Candidates:
        """For each query, the documents that hold all its parts that do not weigh below 0."""
        if not has_structure(queries := rewrite(self.rewriter, queries)):
            return self.searcher.conjunction(queries)
        found = []
        for query in queries:
            parts = [query]
            if isinstance(query, Query):
                parts = [*query.must, *(part for part, weight in weighted(query) if weight >= 0)]
            rows = self.searcher.resolver().holding(parts, True)
            rows = np.empty(0, np.uint32) if rows is None else rows
            first = self._first(query)
            found.append(rows if first is None else np.union1d(rows, first.rows))
        return Candidates.of_rows(offsets_of(list(map(len, found))), np.concatenate(found))

    def depth_limits(self) -> Sequence[DepthLimit]:
        return self.searcher.depth_limits()

    def _is_foreign(self) -> bool:
        return not isinstance(getattr(self.searcher, "vectorizer", None), TextVectorizer | None)

    def _rewritten(self, request: Request) -> Request:
        if self.rewriter is None:
            return request
        return request.with_queries(rewrite(self.rewriter, request.queries))

    def each(self, request: Request) -> Iterator[tuple[Request, Any, Any]]:
        """For each query: the searcher's request, the query's own filter, and what comes first."""
        size, marked = len(request.queries), request.relevant
        if marked is not None:
            marked = Candidates.read(marked, size, self.searcher.ids, graded=True)
        for number, query in enumerate(request.queries):
            one = request if size == 1 else request.part(slice(number, number + 1))
            limit, first, allowed = self._limit(query), self._first(query), one.candidates
            if limit is not None:
                allowed = allowed & limit if allowed else limit
            if not self.searcher.scores_clauses() or (self.is_member and self._is_foreign()):
                query = words_of(query, self.searcher.fields)
            elif is_limited_query(query) or first_of(query):
                query = as_applied(query)
            relevant = marked and marked.for_queries(slice(number, number + 1))
            yield one._replace(queries=[query], candidates=allowed, relevant=relevant), limit, first

    def _retrieve(self, request: Request, first: Candidates | None) -> Hits:
        hits = self.searcher.retrieve(request)
        if first is None:
            return hits
        rows = self.searcher.rows_of(request.candidates & first if request.candidates else first)
        if not len(rows):
            return hits
        scores = _raised(self.searcher.rescore(request, Candidates.of_one(rows)), True)
        others = ~first.allows(hits.rows)
        rows, scores = np.append(rows, hits.rows[others]), np.append(scores, hits.scores[others])
        return Hits.best_of(rows, scores, request.k, hits.ids)

    def _limit(self, query: Part) -> Candidates | None:
        """The documents that a query's `must` and `must_not` allow, if it has any."""
        if not (isinstance(query, Query) and is_limited_query(query)):
            return None
        resolver = self.searcher.resolver()
        rows, excluded = resolver.holding(query.must, True), resolver.holding(query.must_not, False)
        if rows is None and any(map(is_limited_query, query.should)):
            rows = resolver.holding(query.should, False)
        if rows is not None:
            return Candidates.of_one(rows if excluded is None else rows[~among(rows, excluded)])
        return None if excluded is None else Candidates.without(excluded, len(self.searcher.ids))

    def _first(self, query: Part) -> Candidates | None:
        clause = first_of(query)
        rows = None if clause is None else self.searcher.resolver().holding([clause], True)
        return Candidates.of_one(rows) if rows is not None and len(rows) else None


def _raised(scores: Array, which: NDArray | bool) -> Array:
    return np.where(which, np.where(np.isfinite(scores), scores, 0) + FIRST, scores)
