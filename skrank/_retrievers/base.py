"""The interface of every retriever, wherever its documents are and however it scores them."""

from functools import partial
from typing import Any, ClassVar, Literal, Self, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skrank._rankers.base import mean_average_precision, overrides
from skrank._rankers.spaces import Space, nested
from skrank._retrievers.queries import split_queries
from skrank._retrievers.rewriting import check_rewriter, parts_of
from skrank._retrievers.searcher import Searcher, View, without_own
from skrank._run import Hit, Run, hits_of
from skrank._run.sets import for_queries
from skrank._search import Candidates
from skrank._stages.threshold import at_least, check_min_score
from skrank._text.query import SINGLE, Part
from skrank._utils.aliases import DocumentSets, Queries, Relevance, Rewriter, Where
from skrank._utils.arrays import size_of
from skrank._utils.estimators import Estimator
from skrank._utils.validation import check_integer


class SearchOptions(TypedDict, total=False):
    candidates: DocumentSets | None
    where: Where | None
    match: Literal["any", "all"]
    n_jobs: int | None
    relevant: DocumentSets | None


class BaseRetriever(Estimator):
    """An estimator whose samples are queries.

    It holds parameters and, once fitted, one `Searcher`. Each public call reads the searcher once,
    so it sees one whole state. A subclass writes `fit` and `search_space`.
    """

    # To scikit-learn's metadata routing, any argument that is not called X or y is metadata.
    __metadata_request__score: ClassVar = {"Q": UNUSED}
    __metadata_request__predict: ClassVar = {"Q": UNUSED, "k": True}

    group_by: str | None = None
    exclude_self: bool = False
    min_score: float | None = None
    rewriter: Rewriter | None = None
    _searcher: Searcher

    @overload
    def search(self, Q: Part, k: int = 1000, **options: Unpack[SearchOptions]) -> list[Hit]: ...  # type: ignore[overload-overlap]
    @overload
    def search(self, Q: Queries, k: int = 1000, **options: Unpack[SearchOptions]) -> Run: ...
    def search(
        self,
        Q: Part | Queries,
        k: int = 1000,
        *,
        candidates: DocumentSets | None = None,
        where: Where | None = None,
        match: Literal["any", "all"] = "any",
        n_jobs: int | None = None,
        relevant: DocumentSets | None = None,
    ) -> list[Hit] | Run:
        """Find the best documents. One query gives a list of `Hit`, and several give a `Run`.

        Parameters
        ----------
        Q : str, sequence of str, or mapping from id to str
            The queries. A string is plain text, unless the retriever has a `rewriter`. A `Query` or
            a clause from `skrank.query` can be used wherever a string can.
        k : int, default=1000
            The maximum number of hits per query. Documents that do not match are never returned.
        candidates : ids, optional
            Return only these documents. Pass one collection or mask for all the queries, or one per
            query as a sequence, a mapping by query id, or a `Run`.
        where : dict, optional
            Return only the documents that pass this filter. `Corpus.select` describes the syntax.
        match : {"any", "all"}, default="any"
            Whether a hit must contain any of the query's terms, or all of them.
        n_jobs : int, optional
            The number of threads.
        relevant : ids, optional
            For a feedback ranker, the documents marked as relevant, in the forms of `candidates`.
        """
        view = self._view()
        request = view.request(Q, k, candidates, where, match, n_jobs, relevant)
        hits = view.searcher.detached(view.collect(request)[0])
        return hits.ranking(0) if isinstance(Q, SINGLE) else Run(hits, request.query_ids)

    @overload
    def rerank(self, Q: Part, run: DocumentSets) -> list[Hit]: ...  # type: ignore[overload-overlap]
    @overload
    def rerank(self, Q: Queries, run: DocumentSets) -> Run: ...
    def rerank(self, Q: Part | Queries, run: DocumentSets) -> list[Hit] | Run:
        """Score and reorder the documents of a run. Documents that match no term are kept.

        Parameters
        ----------
        Q : str, sequence of str, or mapping from id to str
        run : Run, or ids in the forms of `search`'s `candidates`
            The documents to rank for each query. With `group_by`, the ids are those of groups.
        """
        view = self._view()
        request, groups = view.request(Q), view.groups
        query_ids, n_queries = request.query_ids, size_of(request.queries)
        given = Candidates.read(for_queries(run, query_ids), n_queries, view.hit_ids)
        hits = view.searcher.ordered(request, groups.members(given, n_queries) if groups else given)
        hits = at_least(groups.best(hits) if groups else hits, view.min_score)
        hits = view.searcher.detached(without_own(hits, query_ids) if view.exclude_self else hits)
        return hits.ranking(0) if isinstance(Q, SINGLE) else Run(hits, query_ids)

    def predict(self, Q: Queries, k: int | None = None) -> NDArray[np.object_]:
        """Return the id of the best document for each query, or None if nothing matches.

        Parameters
        ----------
        Q : sequence of str, or mapping from id to str
            The queries.
        k : int, optional
            Return a matrix with the best `k` for each query. By default the result is a vector.
        """
        split_queries(Q)
        hits = hits_of(self.search(Q, 1 if k is None else k))
        rows = hits.padded(k or 1)
        found = np.full(rows.shape, None, dtype=object)
        found[rows >= 0] = np.fromiter(hits.ids.take(hits.rows), dtype=object)
        return found[:, 0] if k is None else found

    def score(
        self, Q: Queries, y: Relevance | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean average precision of the best 1,000 hits for each query.

        Parameters
        ----------
        Q : sequence of str, or mapping from id to str
            The queries.
        y : sequence, matrix or mapping
            The judgments, with an entry per query: ``{id: grade}``, or a collection of relevant
            ids. It may also map query ids to entries. Queries without judgments are left out.
        sample_weight : array of shape (n_queries,), optional
            The weight of each query in the mean.
        """
        split_queries(Q)
        # The run keeps the rows of the whole collection, so that y may be a matrix.
        search = partial(self._search_to_measure, detach=False)
        return mean_average_precision(search, Q, y, sample_weight)

    def suggest(self, text: str, k: int = 5) -> list[str]:
        """Suggest queries that complete the last word of `text`, or else correct its spelling.

        The most frequent word comes first. Earlier words that the index lacks are corrected too.

        Parameters
        ----------
        text : str
            What has been typed so far.
        k : int, default=5
            The maximum number of suggestions.
        """
        check_integer("k", k)
        return self._view().searcher.resolver().suggestions(text, k)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        return tags

    def fit(self, X: Queries | None = None, y: Relevance | None = None) -> Self:
        raise NotImplementedError

    def search_space(self) -> Space:
        """Return the default Optuna distribution of each parameter that is worth tuning."""
        space: Space = {}
        for name, part in parts_of(self.rewriter):
            space |= nested(name, getattr(part, "search_space", dict)())
        return space

    def __sklearn_is_fitted__(self) -> bool:
        return "_searcher" in self.__dict__

    def _view(self, searcher: Searcher | None = None) -> View:
        """The retriever as it is now, or as it would be with another `searcher`."""
        if searcher is None:
            if "_searcher" not in self.__dict__:  # check_is_fitted takes as long as a search.
                check_is_fitted(self)
            searcher = self._searcher
        group_by = searcher.group_by if self.group_by is None else self.group_by
        exclude_self = bool(self.exclude_self or searcher.exclude_self)
        return View(searcher, group_by, exclude_self, self.min_score, self.rewriter)

    def _fitted_attribute(self, name: str) -> Any:
        """The searcher, for the property `name`, which an unfitted retriever does not have."""
        if "_searcher" not in self.__dict__:
            raise AttributeError(f"{type(self).__name__} has no {name} until it is fitted.")
        return self._searcher

    def _search_to_measure(self, Q: Queries, k: int, detach: bool = True) -> Run:
        """`search` with no warning of a short ranking, since a measure takes it as it comes."""
        if overrides(self, "search"):
            return self.search(Q, k)
        view = self._view()
        hits, _ = view.collect(request := view.request(Q, k), warn=False)
        return Run(view.searcher.detached(hits) if detach else hits, request.query_ids)

    def _check_settings(self) -> None:
        check_min_score(self.min_score)
        check_rewriter(self.rewriter)
        if not isinstance(self.exclude_self, bool | np.bool_):
            raise ValueError(f"exclude_self must be True or False; got {self.exclude_self!r}.")
