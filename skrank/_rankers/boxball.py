"""The box-ball model: documents are boxes, terms are balls, and Bayes's rule names the box."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import check_array

from skrank._index import Index, Segment, Snapshot
from skrank._rankers.base import FIT_INPUTS
from skrank._rankers.language import mixture
from skrank._rankers.spaces import Space, uniform
from skrank._rankers.term import Bias, TermRanker
from skrank._utils.arrays import owners
from skrank._utils.validation import as_rows, canonical, check_number, check_weights
from skrank._weighting.notation import Array, Postings, divide


class BoxBall(TermRanker):
    """Rank by the probability of a document given the query, using priors and clicks if known.

    The score is ``ln P(d) + sum qtf * ln(1 - w + w P(t|d)/P(t))`` over all query terms.
    P(t|d) is the term's share of the document's total ``tf * ln(N/df)``, and ``P(t) = cf/NL``.
    A query term that is in every document carries no information and is dropped.

    Parameters
    ----------
    doc_weight : float in [0, 1], default=0.5
        w, the weight of the document's model. The original article uses 1. A document that lacks a
        query term then scores minus infinity, and is not returned.
    click_prior : float, default=10
        The number of impressions that the text's P(t|d) counts as, against clicks. It is positive.

    Examples
    --------
    >>> ranker = BoxBall(doc_weight=1).fit([[1, 0], [1, 0], [0, 1]], doc_prior=[3, 1, 1])
    >>> ranker.posterior([[1, 0]])
    array([[0.75, 0.25, 0.  ]])
    """

    _doc_prior: Array | None = None
    _query_log: Array | None = None
    _clicks: tuple[sparse.csr_array, sparse.csr_array] | None = None

    def __init__(self, *, doc_weight: float = 0.5, click_prior: float = 10):
        self.doc_weight = doc_weight
        self.click_prior = click_prior

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        doc_prior: Any = None,
        query_log: Any = None,
        clicks: tuple[Any, Any] | None = None,
    ) -> Self:
        """Index the documents, with optional priors, past queries and clicks.

        Parameters
        ----------
        X : sparse or dense matrix of shape (n_documents, n_terms)
        y : None
            Ignored.
        doc_prior : array of shape (n_documents,), optional
            Weights such as PageRank, normalised to P(d). A document of weight 0 is never returned.
        query_log : array of shape (n_terms,) or matrix of past queries, optional
            The counts n_t of terms in past queries. They give ``P(t) = (n_t + cf/NL)/(sum n + 1)``.
        clicks : pair of matrices of the shape of X, optional
            ``(clicked, shown)``: how often each document was clicked and shown for each term.
            Then ``P(t|d) = (clicked + click_prior * share)/(shown + click_prior)``, and a
            document also matches a term for which it was clicked.
        """
        index = self._adopt(X, y)
        inputs: dict[str, Any] = {}
        if doc_prior is not None:
            inputs["doc_prior"] = _check_prior(doc_prior, index.shape[0])
        if query_log is not None:
            inputs["query_log"] = _check_log(query_log, index.shape[1])
        if clicks is not None:
            inputs["clicks"] = _check_clicks(clicks, index.shape)
            index = _with_postings_for(index.local, inputs["clicks"][0])
        self._fit(index, **inputs)
        return self

    def posterior(self, Q: Any) -> Array:
        """Return P(d|q) for each query and document. A row is 0 if no document is possible.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
            The counts of the queries' terms.
        """
        scores = self._scores(Q)
        for row in scores:
            odds = np.exp(row - row.max(initial=np.finfo(row.dtype).min))
            row[:] = divide(odds, odds.sum())
        return scores

    def search_space(self) -> Space:
        return {"doc_weight": uniform(0.01, 0.99)}

    def _inputs(self) -> frozenset[str]:
        return frozenset(FIT_INPUTS)

    def _check_params(self) -> None:
        check_number("doc_weight", self.doc_weight, 0, 1)
        check_number("click_prior", self.click_prior, ends="(]")

    def _informative(self, df: NDArray, N: int) -> NDArray[np.bool_]:
        return (df > 0) & (df < N)

    def _match_all(self) -> bool:
        return self.doc_weight == 1

    def _prepare(self, index: Index) -> None:
        statistics = index.statistics
        self._idf = np.log(max(statistics.N, 1) / statistics.df.clip(min=1))
        self._inverse_total = divide(1, index.total(lambda p: p.tf * self._idf[p.term]))
        self._p_t = divide(statistics.cf, statistics.NL)
        if self._query_log is not None:
            self._p_t = (self._query_log + self._p_t) / (self._query_log.sum() + 1)

    def _weight(self, p: Postings) -> Array:
        if p.has_clauses:
            idf, p_t = np.log(p.N / p.df), p.p_tc
        else:
            idf, p_t = self._idf.take(p.term), self._p_t.take(p.term)
        p_td = p.tf * idf * self._inverse_total.take(p.doc)
        if self._clicks is not None:
            clicked, shown = (matrix[p.doc, p.term] for matrix in self._clicks)
            p_td = (clicked + self.click_prior * p_td) / (shown + self.click_prior)
        return mixture(self.doc_weight, p_td / p_t, not self._match_all())

    def _biases(self, index: Index) -> Sequence[Bias]:
        with np.errstate(divide="ignore"):
            uniform_prior = 1 / max(index.statistics.N, 1)
            prior = np.log(uniform_prior if self._doc_prior is None else self._doc_prior)
        unmatched = 0.0 if self._match_all() else np.log1p(-self.doc_weight)
        return [(lambda q: 1.0, prior), (lambda q: q.total(q.qtf), unmatched)]


def _check_prior(doc_prior: Any, n_documents: int) -> Array:
    weights = check_weights("doc_prior", doc_prior, n_documents)
    if not weights.any():
        raise ValueError("doc_prior must give some document a weight above 0.")
    return weights / weights.sum()


def _check_log(query_log: Any, n_terms: int) -> Array:
    if np.ndim(query_log) == 2:
        query_log = _check_matrix("query_log", query_log).sum(axis=0)
    return check_weights("query_log", query_log, n_terms).copy()


def _check_clicks(clicks: Any, shape: tuple[int, int]) -> tuple[sparse.csr_array, ...]:
    if not isinstance(clicks, tuple | list) or len(clicks) != 2:
        raise ValueError("clicks must be a pair of matrices, (clicked, shown).")
    clicked, shown = (_check_matrix("clicks", matrix) for matrix in clicks)
    if not clicked.shape == shown.shape == shape:
        raise ValueError(
            f"clicks must be two documents x terms matrices of shape {shape}; "
            f"got {clicked.shape} and {shown.shape}."
        )
    if (clicked > shown).nnz:
        raise ValueError("clicks is (clicked, shown), but a document was clicked more than shown.")
    return clicked, shown


def _check_matrix(name: str, matrix: Any) -> sparse.csr_array:
    options = {"accept_sparse": "csr", "ensure_non_negative": True, "input_name": name}
    return canonical(as_rows(check_array(matrix, **options)))


def _with_postings_for(snapshot: Snapshot, clicked: sparse.csr_array) -> Snapshot:
    """The index with a posting, of count 0 if need be, wherever there is a click."""
    own, n_documents = snapshot.segment, snapshot.shape[0]
    pattern = sparse.csc_array(own.columns.astype(bool) + clicked.astype(bool))
    pattern.sort_indices()
    counts = np.zeros(pattern.nnz, dtype=own.counts.dtype)
    cells = owners(pattern.indptr) * n_documents + pattern.indices
    counts[cells.searchsorted(owners(own.offsets) * n_documents + own.docs)] = own.counts
    segment = Segment(pattern.indptr, pattern.indices, counts, snapshot.ids)
    return Snapshot.over(segment, snapshot.statistics)
