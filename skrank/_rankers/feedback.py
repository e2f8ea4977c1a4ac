"""Relevance feedback: rankers that search twice, the second time with a better query."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import log2
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone

from skrank._index import Index
from skrank._index.lists import among
from skrank._rankers.base import MetaRanker, fit_member, inputs_of
from skrank._rankers.spaces import Space, integers, nested, uniform
from skrank._rankers.term import (
    FittedModel,
    IdfRanker,
    ModelRanker,
    TermRanker,
    counts_of,
    model_of,
)
from skrank._run import Hits, Run
from skrank._search import Candidates, Plan, QueryVectors, Request, Stage
from skrank._search.request import StructuredQuery
from skrank._utils.arrays import best_first, owners, reduce_rows
from skrank._utils.pickling import Versioned
from skrank._utils.validation import canonical, check_integer, check_number
from skrank._weighting.notation import Array, Statistics, divide
from skrank._weighting.tf import query_tf_function

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class FeedbackSet:
    """Each query's feedback documents, one after the other."""

    offsets: NDArray[np.int64]
    counts: sparse.csr_array
    """A row for each feedback document."""
    scores: Array | None
    """Their first-pass scores, unless a user chose them."""
    model: FittedModel
    """The model of the second pass."""
    statistics: Statistics
    """Those of the terms and the clauses."""
    holding_clauses: sparse.csr_array | None = None
    """The number of feedback documents that hold each clause. `counts` has no clause."""

    def total(self, cells: NDArray, weights: NDArray | float = 1.0) -> sparse.csr_array:
        """A queries x terms matrix: `cells`, in place of the counts, summed over the documents."""
        n_documents = self.counts.shape[0]
        picks = (np.ones(n_documents) * weights, np.arange(n_documents), self.offsets)
        shape = (len(self.offsets) - 1, n_documents)
        return sparse.csr_array(picks, shape=shape) @ with_values(self.counts, cells)

    def is_rare(self) -> NDArray[np.bool_]:
        """For each of the counts, whether its term is in few enough documents to be added."""
        N, df = self.statistics.N, self.statistics.df[self.counts.indices]
        return (df * 10 <= N) | (N < 100)


class Feedback(MetaRanker):
    """Searches, weighs terms by the best documents, and searches again. A subclass writes `_weigh`.

    The second pass scores ``sum weight * (the ranker's score for that one term as a query)``.
    """

    ranker: ModelRanker
    fb_docs: int
    fb_terms: int
    _stage: "TwoPasses"

    def search(
        self,
        Q: Any,
        k: int = 1000,
        *,
        candidates: Any = None,
        n_jobs: int | None = None,
        relevant: Any = None,
    ) -> Run:
        """Rank the documents that match each expanded query.

        Parameters
        ----------
        Q, k, candidates, n_jobs
            As for `BM25.search`. `candidates` limits both passes.
        relevant : collection or sequence of collections, optional
            Documents that a user has marked as relevant, as one set for all queries or one per
            query. They replace the first search as the feedback documents, with equal weights.
        """
        return self._run(self._request(Q, k, candidates, n_jobs, relevant))

    def expand(self, Q: Any, *, relevant: Any = None) -> sparse.csr_array:
        """Return the expanded queries, as a (n_queries, n_terms) matrix of weights.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
            The counts of the queries' terms.
        relevant : collection or sequence of collections, optional
            Documents that a user has marked as relevant, as for `search`.
        """
        request = Request(self._check_queries(Q), relevant=relevant)
        return self._stage.expand(request)

    def explain(self, q: Any, doc: Any, *, relevant: Any = None) -> "pd.DataFrame":
        """Explain a score by the terms of the expanded query. Added terms have a qtf of 0.

        Parameters
        ----------
        q : array of shape (n_terms,), or matrix with one row
        doc : int
            The document's row.
        relevant : collection or sequence of collections, optional
            Documents that a user has marked as relevant, as for `search`.
        """
        request, row = self._check_pair(q, doc)
        return self._stage.explain(request._replace(relevant=relevant), row)

    def search_space(self) -> Space:
        return nested("ranker", self._checked_ranker().search_space())

    def _weigh(self, queries: sparse.csr_array, feedback: FeedbackSet) -> sparse.csr_array:
        """The expanded queries. It runs on a copy that keeps the parameters given to `fit`."""
        raise NotImplementedError

    def _check_params(self) -> None:
        check_integer("fb_docs", self.fb_docs)
        check_integer("fb_terms", self.fb_terms, 0)

    def _second_pass(self, first: FittedModel) -> FittedModel:
        return first

    def _checked_ranker(self) -> ModelRanker:
        if not isinstance(self.ranker, ModelRanker):
            raise TypeError(
                f"{type(self).__name__} needs a ranker that weighs terms, such as BM25(); "
                f"got {self.ranker!r}."
            )
        return self.ranker

    def _inputs(self) -> frozenset[str]:
        return inputs_of(self._checked_ranker())

    def _build(self, index: Index, **inputs: Any) -> "TwoPasses":
        self._check_params()
        self.ranker_ = fit_member(self._checked_ranker(), index, inputs)
        first, as_fitted = model_of(self.ranker_), type(self)(**self.get_params(deep=False))
        return TwoPasses(as_fitted, index, first, self._second_pass(first))


@dataclass(frozen=True, eq=False)
class TwoPasses(Versioned, Stage):
    """The stage of a feedback ranker. `feedback` is an unfitted copy that has its parameters."""

    feedback: Feedback
    index: Index
    first: FittedModel
    second: FittedModel

    def retrieve(self, request: Request) -> Hits:
        return self.second.scorer.search(self._plan(request), request)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return self.second.scorer.rescore(self._plan(request), documents)

    def scores(self, request: Request) -> Array:
        return self.second.scorer.scores(self._plan(request))

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        query, expanded = counts_of(request.queries), self.expand(request)
        terms = np.union1d(query.indices, expanded.indices)
        qtf, weight = (matrix[:, terms].toarray()[0] for matrix in (query, expanded))
        return self.second.explain_plan(self._plan(request), row, terms, qtf=qtf, weight=weight)

    def expand(self, request: Request) -> sparse.csr_array:
        """The expanded queries. The request's filter limits the first pass."""
        queries, index = counts_of(request.queries), self.index
        rows: NDArray
        if request.relevant is None:
            run = self.first.retrieve(request._replace(k=int(self.feedback.fb_docs)))
            offsets, rows, scores = run.offsets, run.rows, run.scores.astype(np.float64)
        else:
            marked = Candidates.read(request.relevant, queries.shape[0], index.ids, graded=True)
            (offsets, rows), scores = marked.listed(queries.shape[0]), None
        counts, statistics, holding = index.term_vectors(rows), index.statistics, None
        if clauses := getattr(request.queries, "clauses", ()):
            arrays = counts.data, counts.indices, counts.indptr
            counts = sparse.csr_array(arrays, shape=(len(rows), queries.shape[1]))
            holding = sparse.lil_array(queries.shape)
            for column, clause in enumerate(clauses, index.shape[1]):
                holding[0, column] = among(rows, index.rows_with(clause.key)).sum()
            statistics, holding = statistics.with_clauses(clauses), holding.tocsr()
        known = statistics.df[queries.indices] > 0
        queries = canonical(with_values(queries, queries.data * known))
        documents = FeedbackSet(offsets, counts, scores, self.second, statistics, holding)
        # A query term whose weight is 0 stays, since it still makes a document match.
        return self.feedback._weigh(queries, documents).sorted_indices()

    def _plan(self, request: Request) -> Plan:
        expanded = self.expand(request)
        size, terms = expanded.nnz, expanded.indices.astype(np.int64)
        one_term_each = QueryVectors(np.arange(size + 1), terms, np.ones(size), expanded.shape[1])
        if isinstance(query := request.queries, StructuredQuery):
            return self.second.plan(replace(query, parts=one_term_each, weights=expanded.data))
        return self.second.plan(one_term_each).combined(expanded.indptr, expanded.data)


class RM3(Feedback):
    """Pseudo-relevance feedback: add terms from the top documents to the query, and search again.

    A term's weight is ``o qtf/ql + (1 - o) e``. The relevance model e is ``sum w_d tf/dl`` over the
    feedback documents, cut to the best `fb_terms` terms and scaled to sum to 1.

    A document's weight w_d is its score, or ``exp(score - best score)`` for an exact language
    model. If a score is not positive, all are shifted so that the lowest is their range divided by
    their number. In a collection of 100 documents or more, terms that occur in over a tenth of them
    are left out of e. If that leaves no term, the query is not expanded.

    Parameters
    ----------
    ranker : ranker
        The base model. It must weigh terms, as `BM25`, `DirichletLM` and `D2Q2` do.
    fb_docs : int, default=10
        The number of top documents from the first search to use as feedback.
    fb_terms : int, default=10
        The number of expansion terms to take from those documents.
    original_weight : float in [0, 1], default=0.5
        o, the weight of the original query against the expansion terms.

    Examples
    --------
    >>> from skrank import BM25
    >>> RM3(BM25()).fit([[1, 1, 0], [0, 1, 1]]).expand([[1, 0, 0]]).toarray()
    array([[0.75, 0.25, 0.  ]])
    """

    def __init__(
        self,
        ranker: ModelRanker,
        *,
        fb_docs: int = 10,
        fb_terms: int = 10,
        original_weight: float = 0.5,
    ):
        self.ranker = ranker
        self.fb_docs = fb_docs
        self.fb_terms = fb_terms
        self.original_weight = original_weight

    def search_space(self) -> Space:
        return super().search_space() | {
            "fb_docs": integers(2, 30),
            "fb_terms": integers(5, 60),
            "original_weight": uniform(0.1, 0.9),
        }

    def _check_params(self) -> None:
        super()._check_params()
        check_number("original_weight", self.original_weight, 0, 1)

    def _weigh(self, queries: sparse.csr_array, feedback: FeedbackSet) -> sparse.csr_array:
        p_td = scaled(feedback.counts, np.add).data * feedback.is_rare()
        model = feedback.total(p_td, self._document_weights(feedback))
        e, p_tq = scaled(best_terms(model, self.fb_terms), np.add), scaled(queries, np.add)
        # A query to which feedback has nothing to add keeps its whole weight.
        o = np.where(np.diff(e.indptr) > 0, self.original_weight, 1)[owners(queries.indptr)]
        return with_values(p_tq, o * p_tq.data) + (1 - self.original_weight) * e

    def _document_weights(self, feedback: FeedbackSet) -> Array | float:
        scores, query = feedback.scores, owners(feedback.offsets)
        if scores is None:
            return 1.0
        best = reduce_rows(np.maximum, scores, feedback.offsets)[query]
        if feedback.model.is_likelihood:
            return np.exp(scores - best)
        # After a shift, the last document stands one average step above 0.
        worst = reduce_rows(np.minimum, scores, feedback.offsets)[query]
        step = np.where(best > worst, (best - worst) / np.diff(feedback.offsets)[query], 1)
        return np.where(worst > 0, scores, scores - worst + step)


class Bo1(Feedback):
    """Pseudo-relevance feedback that picks expansion terms by Bose-Einstein statistics.

    A term's weight is ``qtf/max qtf + e/max e``. For the best `fb_terms` terms,
    ``e = x log2((1 + m)/m) + log2(1 + m)``, where x is the term's count in the feedback documents
    and ``m = cf/N``.

    Parameters
    ----------
    ranker : ranker
        The base model. It must weigh terms, as `BM25`, `DirichletLM` and `D2Q2` do.
    fb_docs : int, default=3
        The number of top documents from the first search to use as feedback.
    fb_terms : int, default=10
        The number of expansion terms to take from those documents.
    """

    def __init__(self, ranker: ModelRanker, *, fb_docs: int = 3, fb_terms: int = 10):
        self.ranker = ranker
        self.fb_docs = fb_docs
        self.fb_terms = fb_terms

    def search_space(self) -> Space:
        return super().search_space() | {"fb_docs": integers(1, 20), "fb_terms": integers(5, 60)}

    def _weigh(self, queries: sparse.csr_array, feedback: FeedbackSet) -> sparse.csr_array:
        statistics = feedback.statistics
        x = feedback.total(feedback.counts.data)
        m = statistics.cf[x.indices] / statistics.N
        e = with_values(x, x.data * log2((1 + m) / m) + log2(1 + m))
        return scaled(queries, np.maximum) + scaled(best_terms(e, self.fb_terms), np.maximum)


class Rocchio(Feedback):
    """Feedback that moves the query towards the centroid of the top documents.

    The new query is ``alpha q + beta c``, where q is the query's vector of counts. The centroid c
    is the mean of the feedback documents' unit vectors of counts, cut to its best `fb_terms` terms.
    Both q and c are scaled to unit length. Common terms are left out of c, as in `RM3`.

    Parameters
    ----------
    ranker : ranker
        The base model. It must weigh terms, as `BM25`, `DirichletLM` and `D2Q2` do.
    fb_docs, fb_terms : int, default=10
        The number of feedback documents, and of terms to take from them.
    alpha, beta : float, default=1.0 and 0.75
        The weights of the query and of the centroid.
    """

    def __init__(
        self, ranker: ModelRanker, *,
        fb_docs: int = 10, fb_terms: int = 10, alpha: float = 1.0, beta: float = 0.75,
    ):  # fmt: skip
        self.ranker = ranker
        self.fb_docs = fb_docs
        self.fb_terms = fb_terms
        self.alpha = alpha
        self.beta = beta

    def search_space(self) -> Space:
        own = {"fb_docs": integers(2, 30), "fb_terms": integers(5, 60), "beta": uniform(0.1, 2)}
        return super().search_space() | own

    def _check_params(self) -> None:
        super()._check_params()
        check_number("alpha", self.alpha)
        check_number("beta", self.beta)

    def _weigh(self, queries: sparse.csr_array, feedback: FeedbackSet) -> sparse.csr_array:
        centroid = feedback.total(scaled(feedback.counts, np.hypot).data * feedback.is_rare())
        c = scaled(best_terms(centroid, self.fb_terms), np.hypot)
        return self.alpha * scaled(queries, np.hypot) + self.beta * c


class RSJFeedback(Feedback):
    """Feedback that reweights the query's terms by Robertson and Spärck Jones's formula.

    The ranker's IDF is replaced by the relevance weight (Lee, eq. 1), ``ln((r + 0.5)(N - df - R + r
    + 0.5) / ((R - r + 0.5)(df - r + 0.5)))``, where r of the R feedback documents contain the term.

    Parameters
    ----------
    ranker : ranker
        A ranker that has an IDF: `TfIdf`, `VectorSpace`, `InL2`, or `BM25` and its variants. The
        document vectors of `VectorSpace` then have no IDF.
    fb_docs : int, default=10
        The number of top documents from the first search to use as feedback.
    fb_terms : int, default=0
        The number of terms to add. They are those with the highest positive ``r * weight``.
    """

    def __init__(self, ranker: TermRanker, *, fb_docs: int = 10, fb_terms: int = 0):
        self.ranker = ranker
        self.fb_docs = fb_docs
        self.fb_terms = fb_terms

    def search_space(self) -> Space:
        return super().search_space() | {"fb_docs": integers(2, 30), "fb_terms": integers(0, 20)}

    def _check_params(self) -> None:
        super()._check_params()
        if not isinstance(self.ranker, IdfRanker):
            raise ValueError(
                f"RSJFeedback replaces an IDF, and {type(self.ranker).__name__} has none. "
                "Use BM25 or TfIdf, or RM3 or Bo1 over this ranker."
            )

    def _second_pass(self, first: FittedModel) -> FittedModel:
        return FittedModel(clone(self.ranker), first.index, {"without_idf": True})

    def _weigh(self, queries: sparse.csr_array, feedback: FeedbackSet) -> sparse.csr_array:
        statistics = feedback.statistics
        holding = feedback.total(feedback.counts.data > 0)
        if feedback.holding_clauses is not None:
            holding += feedback.holding_clauses

        def relevance_weight(terms: sparse.csr_array, r: Array) -> Array:
            N, df = statistics.N, statistics.df[terms.indices]
            R = np.diff(feedback.offsets)[owners(terms.indptr)]
            return np.log((r + 0.5) * (N - df - R + r + 0.5) / ((R - r + 0.5) * (df - r + 0.5)))

        offers = with_values(holding, holding.data * relevance_weight(holding, holding.data))
        added = best_terms(offers - offers.multiply(queries != 0), self.fb_terms)
        terms = queries + (added != 0)
        # A one-term query already carries TFq(1).
        query_tf = query_tf_function(feedback.model.formula.query_tf)
        r = cells(holding, owners(terms.indptr), terms.indices)
        tfq = np.sign(terms.data) * query_tf(abs(terms.data)) / query_tf(np.ones(1))
        return with_values(terms, tfq * relevance_weight(terms, r))


def with_values(matrix: sparse.csr_array, values: NDArray) -> sparse.csr_array:
    """The same cells, holding other values."""
    arrays = (values.astype(np.float64, copy=False), matrix.indices, matrix.indptr)
    return sparse.csr_array(arrays, shape=matrix.shape)


def best_terms(matrix: sparse.csr_array, n: int) -> sparse.csr_array:
    """Keep each row's `n` highest cells above 0; of equal ones, those in the lower columns."""
    offsets, _, terms = best_first(matrix.indptr, matrix.data, matrix.indices, n)
    values = cells(matrix, owners(offsets), terms).clip(min=0)
    return canonical(sparse.csr_array((values, terms, offsets), shape=matrix.shape))


def cells(matrix: sparse.csr_array, rows: NDArray, columns: NDArray) -> Array:
    """The values at pairs of a row and a column."""
    return matrix[rows, columns] if len(rows) else np.zeros(0)


def scaled(matrix: sparse.csr_array, by: np.ufunc) -> sparse.csr_array:
    """Divide each row by its 1-norm (`np.add`), 2-norm (`np.hypot`) or `np.maximum` norm."""
    divisors = reduce_rows(by, abs(matrix.data), matrix.indptr)[owners(matrix.indptr)]
    return with_values(matrix, divide(matrix.data, divisors))
