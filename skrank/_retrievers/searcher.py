"""The state of a fitted retriever, and the way of a search from a user's arguments to hits."""

from collections.abc import Sequence
from functools import partial, reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._documents.filters import Filter, parse
from skrank._ids import DocumentIds
from skrank._retrievers.groups import Groups
from skrank._retrievers.queries import sliceable, split_queries
from skrank._retrievers.resolver import Resolver
from skrank._retrievers.rewriting import QueryStage, rewrite
from skrank._run import Hits
from skrank._run.sets import for_queries
from skrank._search import Candidates, Request, Stage
from skrank._stages.fusion import warn_if_cut_short
from skrank._stages.threshold import at_least
from skrank._text.query import SINGLE, Part, has_structure, plain_text
from skrank._utils.aliases import DocumentSets, Queries, Where
from skrank._utils.arrays import size_of
from skrank._utils.output import quote, report
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_choice

_LOWEST = np.finfo(np.float32).min


class Searcher(Versioned, Stage):
    """The whole state of a fitted retriever. It never changes, so threads share it freely.

    It is a stage whose queries are a list of texts or a matrix, and whose hits are rows.
    """

    group_by: str | None = None
    exclude_self: bool = False
    """A composite has these two from its members, as they were when it was fitted."""

    @property
    def ids(self) -> DocumentIds:
        raise NotImplementedError

    def passing(self, where: Filter) -> Candidates:
        """The documents that pass a filter."""
        raise NotImplementedError

    def conjunction(self, queries: Any) -> Candidates:
        """For each query, the documents that hold all of its terms."""
        raise NotImplementedError

    def groups(self, column: str) -> Groups:
        raise TypeError("This retriever does not support group_by.")

    def is_stopped(self, query: str) -> bool:
        """Whether a query has words, and the stop list drops them all."""
        return False

    @property
    def fields(self) -> Sequence[str]:
        """The names of the text fields."""
        raise NotImplementedError

    def resolver(self) -> Resolver:
        """The index that decides which documents hold a query's terms and clauses."""
        raise NotImplementedError

    def scores_clauses(self) -> bool:
        """Whether it takes a query with structure, one at a time, or else needs its words."""
        return False

    def add_positions(self) -> None:
        """Build the positions that clauses need, if there are texts."""

    def rows_of(self, candidates: Candidates) -> NDArray:
        """The documents that a filter allows its first query."""
        return candidates.of_query(0)

    def detached(self, hits: Hits) -> Hits:
        """The same rankings in a form that outlives this searcher."""
        return hits

    def ordered(self, request: Request, documents: Candidates) -> Hits:
        """All the `documents`, ranked. Those that a model rules out have the lowest score."""
        offsets, rows = documents.listed(size_of(request.queries))
        scores = QueryStage(self).rescore(request, documents) if len(rows) else np.empty(0)
        return Hits.ranked(offsets, rows, scores.clip(min=_LOWEST), self.ids)


class View(NamedTuple):
    """One call's view of a retriever: its searcher, and the parameters that need no `fit`."""

    searcher: Any
    group_by: str | None
    exclude_self: bool
    min_score: float | None
    rewriter: Any

    @property
    def groups(self) -> Groups | None:
        return None if self.group_by is None else self.searcher.groups(self.group_by)

    @property
    def hit_ids(self) -> DocumentIds:
        """What hits are called: the documents' ids, or the groups'."""
        return groups.ids if (groups := self.groups) else self.searcher.ids

    def request(
        self, Q: Part | Queries, k: int = 1, candidates: DocumentSets | None = None,
        where: Where | None = None, match: str = "any", n_jobs: int | None = None,
        relevant: DocumentSets | None = None,
    ) -> Request:  # fmt: skip
        """The request for the arguments of `search`. All that limits it becomes one filter."""
        queries, query_ids = ([Q], None) if isinstance(Q, SINGLE) else split_queries(Q)
        if self.exclude_self and query_ids is None:
            raise ValueError(
                "exclude_self needs the queries' ids. Give the queries as a mapping from id to "
                "text, or as a Series indexed by id."
            )
        queries, searcher, filters = sliceable(queries), self.searcher, []
        if self.rewriter is not None:
            queries = rewrite(self.rewriter, queries)
        if candidates is not None:
            sets = for_queries(candidates, query_ids)
            filters.append(Candidates.read(sets, size_of(queries), searcher.ids))
        if where is not None:
            filters.append(searcher.passing(parse(where)))
        if match != "any":
            check_choice("match", match, ("any", "all"))
            filters.append(QueryStage(searcher).conjunction(queries))
        allowed = reduce(and_, filters) if filters else None
        if relevant is not None:
            relevant = for_queries(relevant, query_ids)
        return Request.checked(queries, k, allowed, n_jobs, relevant, query_ids)

    def collect(self, request: Request, warn: bool = True) -> tuple[Hits, Hits]:
        """The hits of a request, and the records behind them, which differ if hits are groups.

        It warns of queries that are all stop words and, if `warn`, of a fusion that is too shallow.
        """
        hits, records = self._collect(request)
        n_queries, n_hits = len(hits), len(hits.rows)
        if warn and n_hits < n_queries * request.k:
            behind = None if self.group_by is None else records
            warn_if_cut_short(self.searcher, request, hits, self._hits, behind)
        if n_queries > 1 or not n_hits:
            self._report_stopped(request.queries, np.flatnonzero(hits.lengths == 0).tolist())
        return hits, records

    def _hits(self, request: Request) -> Hits:
        return self._collect(request)[0]

    def _collect(self, request: Request) -> tuple[Hits, Hits]:
        if self.group_by is None:
            return (hits := self._records(request, request.k)), hits
        groups = self.searcher.groups(self.group_by)
        hits, records = groups.top(partial(self._records, request), request.k + self.exclude_self)
        if self.exclude_self:
            hits = without_own(hits, request.query_ids).cut(request.k)
        return hits, records

    def _records(self, request: Request, k: int) -> Hits:
        stage = QueryStage(self.searcher) if has_structure(request.queries) else self.searcher
        request = request if self.min_score is None else request._replace(has_threshold=True)
        if self.exclude_self:
            hits = stage.retrieve(request._replace(k=k + 1))
            hits = without_own(hits, request.query_ids).cut(k)
        else:
            hits = stage.retrieve(request if k == request.k else request._replace(k=k))
        return hits if self.min_score is None else at_least(hits, self.min_score)

    def _report_stopped(self, queries: Any, unanswered: list[int]) -> None:
        texts = map(queries.__getitem__, unanswered if isinstance(queries, list) else ())
        stopped = [t for t in map(plain_text, texts) if t and self.searcher.is_stopped(t)]
        if len(stopped) == 1:
            report(f"The query {quote(stopped[0])} has no words but stop words.")
        elif stopped:
            example = quote(stopped[0])
            report(f"{len(stopped)} queries, such as {example}, have no words but stop words.")


def without_own(hits: Hits, query_ids: Sequence[Any] | None) -> Hits:
    """Each query's hits, less the one that has its id."""
    return hits.without(hits.ids.find(query_ids or ()))


def refuse_relevant(name: str, request: Request) -> None:
    if request.relevant is not None:
        raise TypeError(f"{name} does not support relevant.")
