"""What every ranker does the same way: validation, top-k, ties and ids."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skrank._index import Index, Snapshot
from skrank._rankers.spaces import Space
from skrank._run import Run, hits_of
from skrank._run.judgments import looks_like_judgments, read_judgments
from skrank._search import Candidates, QueryVectors, Request, Stage
from skrank._search.request import StructuredQuery
from skrank._stages.fusion import warn_if_cut_short
from skrank._utils.output import report
from skrank._utils.validation import canonical, check_counts, check_weights
from skrank._weighting.base import CountEstimator
from skrank._weighting.notation import Array
from skrank.metrics._measures import DEPTH, per_query

if TYPE_CHECKING:
    import pandas as pd

FIT_INPUTS = ("doc_prior", "query_log", "clicks")
"""The optional arguments of `fit`, which meta-estimators pass on."""


class Ranker(CountEstimator):
    """Fitted on a documents x terms matrix, and asked with a queries x terms matrix.

    The public calls check their input and make a `Request` of it. A subclass writes `_build`, which
    gives the `Stage` that answers requests. Retrievers and meta-rankers use that stage directly.
    """

    # To scikit-learn's metadata routing, any argument that is not called X or y is metadata.
    __metadata_request__score: ClassVar = {"Q": UNUSED}
    __metadata_request__predict: ClassVar = {"Q": UNUSED, "k": True}
    __metadata_request__decision_function: ClassVar = {"Q": UNUSED}

    _needs_counts: ClassVar = True
    _index: Index
    _stage: Stage

    def fit(self, X: Any, y: Any = None) -> Self:
        """Index the documents.

        Parameters
        ----------
        X : sparse or dense matrix of shape (n_documents, n_terms)
            The term counts, which must not be negative. The matrix is neither modified nor kept.
        y : None
            Ignored. To fit on queries and their judgments, use a `Retriever`.
        """
        self._fit(self._adopt(X, y))
        return self

    def search(
        self, Q: Any, k: int = 1000, *, candidates: Any = None, n_jobs: int | None = None
    ) -> Run:
        """Rank the documents that match each query.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
        k : int, default=1000
            The maximum number of hits per query. Documents that do not match are never returned.
        candidates : collection, sequence of collections or Run, optional
            Return only these documents. Pass one set for all the queries, or one set per query. A
            set may also be a boolean mask over the documents.
        n_jobs : int, optional
            The number of threads, as in scikit-learn.
        """
        return self._run(self._request(Q, k, candidates, n_jobs))

    def predict(self, Q: Any, k: int | None = None) -> NDArray[np.int64]:
        """Return the row of the best document for each query, or -1 if nothing matches.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
            The counts of the queries' terms.
        k : int, optional
            Return a matrix with the best `k` for each query. By default the result is a vector.
        """
        if k is None:
            return hits_of(self.search(Q, 1)).padded(1)[:, 0]
        return hits_of(self.search(Q, k)).padded(k)

    def decision_function(self, Q: Any) -> Array:
        """Score every document for each query, as a dense (n_queries, n_documents) array.

        The scores are rounded to float32, as in `search`. Documents that match no query term have a
        score too, although `search` does not return them.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
            The counts of the queries' terms.
        """
        scores = self._scores(Q)
        for row in scores:
            row[:] = row.astype(np.float32)
        return scores

    def score(self, Q: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean average precision of the best 1,000 hits for each query.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
        y : sequence or matrix
            The judgments, with an entry per query: ``{row: grade}``, a collection of relevant rows,
            or a row of a (n_queries, n_documents) matrix. Queries without judgments are left out.
        sample_weight : array of shape (n_queries,), optional
            The weight of each query in the mean.
        """
        return mean_average_precision(self._search_to_measure, Q, y, sample_weight)

    def explain(self, q: Any, doc: Any) -> "pd.DataFrame":
        """Explain a document's score for the query `q`, as a table of contributions that sum to it.

        Parameters
        ----------
        q : array of shape (n_terms,), or matrix with one row
        doc : int
            The document's row.
        """
        request, row = self._check_pair(q, doc)
        return self._stage.explain(request, row)

    def search_space(self) -> Space:
        """Return the default Optuna distribution of each parameter that is worth tuning."""
        return {}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_documents_")

    def _build(self, index: Index, **inputs: Any) -> Stage:
        """Check the parameters, and give the stage that ranks `index` with them."""
        raise NotImplementedError

    def _fit(self, index: Index, **inputs: Any) -> None:
        self._stage = self._build(index, **inputs)
        self.n_documents_ = index.shape[0]

    def _run(self, request: Request) -> Run:
        hits = self._stage.retrieve(request)
        warn_if_cut_short(self._stage, request, hits, self._stage.retrieve)
        return Run(hits)

    def _search_to_measure(self, Q: Any, k: int) -> Run:
        """`search` with no warning of a short ranking, since a measure takes it as it comes."""
        if overrides(self, "search"):
            return self.search(Q, k)
        request = self._request(Q, k)
        return Run(self._stage.retrieve(request))

    def _inputs(self) -> frozenset[str]:
        """The names of the optional arguments of `fit` that this ranker has a use for."""
        return frozenset()

    def _adopt(self, X: Any, y: Any) -> Index:
        """Index `X`, or share it if it is an index already."""
        if looks_like_judgments(y):
            raise ValueError(
                f"{type(self).__name__} is fitted on documents, but y holds judgments, so X seems "
                "to hold queries. To fit or cross-validate on queries, use skrank.Retriever."
            )
        self.__dict__.pop("n_documents_", None)  # A fit that fails must not leave half a ranker.
        if isinstance(X, Index):
            self.__dict__.pop("feature_names_in_", None)
            self._index, self.n_features_in_ = X, X.shape[1]
        else:
            self._index = snapshot = Snapshot.of(check_counts(self, X, reset=True))
            if self._needs_counts:
                report_normalised(type(self).__name__, snapshot)
        return self._index

    def _check_queries(self, Q: Any) -> Any:
        if not self.__sklearn_is_fitted__():  # scikit-learn's check is slow even when it passes.
            check_is_fitted(self)
        if isinstance(Q, QueryVectors | StructuredQuery):
            return Q
        return QueryVectors.of(canonical(check_counts(self, Q, reset=False, allow_empty=True)))

    def _request(
        self, Q: Any, k: int, candidates: Any = None,
        n_jobs: int | None = None, relevant: Any = None,
    ) -> Request:  # fmt: skip
        queries = self._check_queries(Q)
        if candidates is not None:
            candidates = Candidates.read(candidates, len(queries), self._index.ids)
        return Request.checked(queries, k, candidates, n_jobs, relevant)

    def _scores(self, Q: Any) -> Array:
        """Every document's score in float64, if there is memory for that."""
        queries = self._check_queries(Q)
        n_documents = self._index.shape[0]
        n_bytes = 8 * len(queries) * n_documents
        if n_bytes > _memory() // 2:
            raise MemoryError(
                f"Scores for {len(queries):,} queries x {n_documents:,} documents "
                f"would take {n_bytes / 1e9:,.1f} GB, over half of this machine's memory. "
                "Use search, which keeps the best k for each query."
            )
        return self._stage.scores(Request(queries))

    def _check_pair(self, q: Any, doc: Any) -> tuple[Request, int]:
        if not isinstance(q, QueryVectors) and np.ndim(q) == 1:
            q = q.reshape(1, -1) if sparse.issparse(q) else np.reshape(q, (1, -1))
        query = self._check_queries(q)
        if len(query) != 1:
            raise ValueError(f"explain takes one query; got {len(query)}.")
        return Request(query), int(self._index.ids.require([doc])[0])


class MetaRanker(Ranker):
    """A ranker made of rankers."""

    __metadata_request__fit: ClassVar = dict.fromkeys(FIT_INPUTS)

    def fit(self, X: Any, y: Any = None, **inputs: Any) -> Self:
        """Index the documents.

        Parameters
        ----------
        X : sparse or dense matrix of shape (n_documents, n_terms)
            Non-negative counts.
        y : None
            Ignored.
        **inputs
            Passed to the inner rankers that accept them, for example ``doc_prior``.
        """
        check_inputs(self, inputs)
        self._fit(self._adopt(X, y), **inputs)
        return self


AnyRanker = TypeVar("AnyRanker", bound=Ranker)


def overrides(estimator: object, method: str) -> bool:
    """Whether a user's subclass has its own version of a public method, which must be called."""
    return not getattr(type(estimator), method).__module__.startswith("skrank.")


def mean_average_precision(
    search: Callable[[Any, int], Run], queries: Any, y: Any, sample_weight: Any
) -> float:
    """The `score` of a ranker or a retriever."""
    if y is None:
        raise ValueError(
            "score measures MAP, so it needs the judgments y. For the documents' scores, use "
            "decision_function or search."
        )
    run = search(queries, DEPTH)
    values = per_query(run, read_judgments(y, run), ["AP"])["AP"]
    judged = ~np.isnan(values)
    if sample_weight is not None:
        sample_weight = check_weights("sample_weight", sample_weight, len(run))[judged]
    return float(np.average(values[judged], weights=sample_weight))


def fit_member(ranker: AnyRanker, index: Index, inputs: Mapping[str, Any]) -> AnyRanker:
    """Fit a clone of a meta-estimator's `ranker`, with those `inputs` that it has a use for."""
    wanted = ranker._inputs()
    return clone(ranker).fit(index, **{k: v for k, v in inputs.items() if k in wanted})


def index_of(ranker: Ranker) -> Index:
    """The index that a ranker was fitted on."""
    return ranker._index


def stage_of(ranker: Ranker) -> Stage:
    """What answers a fitted ranker's requests."""
    return ranker._stage


def vectors_for(ranker: Ranker, Q: Any) -> QueryVectors:
    """A matrix of queries, checked against a fitted ranker."""
    return ranker._check_queries(Q)


def inputs_of(ranker: Ranker) -> frozenset[str]:
    """The names of the optional arguments of `fit` that a ranker has a use for."""
    return ranker._inputs()


def needs_counts(ranker: Ranker) -> bool:
    """Whether scaling each document's row would spoil the ranking."""
    return ranker._needs_counts


def check_ranker(name: str, value: Any) -> None:
    """Require an instance of one of skrank's rankers."""
    if not isinstance(value, Ranker):
        raise TypeError(f"{name} must be a skrank ranker, such as BM25(); got {value!r}.")


def check_inputs(ranker: Ranker, inputs: Mapping[str, Any]) -> None:
    """Refuse arguments of `fit` that would have no effect."""
    if unused := sorted(inputs.keys() - ranker._inputs()):
        name = type(ranker).__name__
        raise TypeError(f"{name} has no use for {unused[0]}; BoxBall takes a prior.")


def report_normalised(name: str, snapshot: Snapshot) -> None:
    """Warn the user of a model of counts if every document is a vector of length 1."""
    _, sample = snapshot.leaves[0].segment.postings_at(slice(0, 1000))
    if sample.dtype.kind != "f" or sample.max(initial=0) > 1 or (sample == 1).all():
        return
    for power in 2, 1:
        lengths = np.bincount(snapshot.segment.docs, snapshot.segment.counts**power)
        if np.allclose(lengths[lengths > 0], 1, atol=1e-4):
            report(
                f"{name} is a model of counts, and these rows are scaled as by norm='l{power}', "
                "which will rank badly. Give the vectorizer norm=None, and use_idf=False if it has "
                "that; or use CountVectorizer or TextVectorizer."
            )
            return


def _memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):  # Not POSIX: leave it to the allocation.
        return 2**63
