"""TF-IDF and its relatives in the vector space."""

import numpy as np

from skrank._index import Index
from skrank._rankers.spaces import Space, one_of, saturation
from skrank._rankers.term import IdfRanker, TermRanker
from skrank._weighting.idf import IdfTransformer, idf_of_all
from skrank._weighting.notation import Array, Postings, QueryTerms, divide
from skrank._weighting.tf import TF, check_tf


class TfIdf(IdfRanker):
    """Rank by TF-IDF, with any pair of a term-frequency weight and an IDF.

    The score is ``sum TFq * TF * IDF`` (Roelleke et al., D2Q2, eq. 3; Wang, eq. 4).

    Parameters
    ----------
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="bm25"
        The term frequency weight TF. `TfTransformer` defines the choices.
    idf : str or IdfTransformer, default="plain"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    k1 : float, default=1.2
        Term frequency saturation, as in `BM25`. It applies to "bm25" and "semi_subsumed".
    b : float in [0, 1], default=0.25
        The strength of length normalisation in those schemes: ``K = k1 (1 - b + b dl/avgdl)``.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.

    Examples
    --------
    >>> TfIdf(tf="total").fit([[2, 1], [0, 1]]).decision_function([[1, 1]]).round(3)
    array([[1.386, 0.   ]])
    """

    def __init__(
        self,
        *,
        tf: str = "bm25",
        idf: str | IdfTransformer = "plain",
        k1: float = 1.2,
        b: float = 0.25,
        query_tf: str | float = "total",
    ):
        self.tf = tf
        self.idf = idf
        self.k1 = k1
        self.b = b
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return saturation(self.tf)

    def _check_params(self) -> None:
        check_tf(self.tf, self.k1, self.b)

    def _weight(self, p: Postings) -> Array:
        return TF[self.tf](p, self.k1, self.b)


class VectorSpace(TfIdf):
    """Rank by the cosine of query and document, as the classic vector space model does.

    The vectors are ``TF * IDF`` and ``TFq * IDF`` (Lu, eq. 2). A zero vector scores 0.

    Parameters
    ----------
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="total"
        The term frequency weight TF. `TfTransformer` defines the choices.
    idf : str or IdfTransformer, default="plain"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    k1 : float, default=1.2
        Term frequency saturation, as in `BM25`. It applies to "bm25" and "semi_subsumed".
    b : float in [0, 1], default=0.25
        The strength of length normalisation in those schemes: ``K = k1 (1 - b + b dl/avgdl)``.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    _needs_counts = False

    def __init__(
        self,
        *,
        tf: str = "total",
        idf: str | IdfTransformer = "plain",
        k1: float = 1.2,
        b: float = 0.25,
        query_tf: str | float = "total",
    ):
        super().__init__(tf=tf, idf=idf, k1=k1, b=b, query_tf=query_tf)

    def search_space(self) -> Space:
        return {"tf": one_of("total", "log", "bm25", "binary"), **saturation(self.tf)}

    def _prepare(self, index: Index) -> None:
        super()._prepare(index)
        self._idf_by_term = idf_of_all(self._idf, index.statistics)
        self._inverse_norm = divide(1, np.sqrt(index.total(lambda p: self._coordinate(p) ** 2)))

    def _coordinate(self, p: Postings) -> Array:
        idf = self._idf(p) if p.has_clauses else self._idf_by_term.take(p.term)
        return super()._weight(p) * idf

    def _weight(self, p: Postings) -> Array:
        return self._coordinate(p) * self._inverse_norm.take(p.doc)

    def _query_weight(self, q: QueryTerms) -> Array:
        coordinate = super()._query_weight(q)
        return divide(coordinate, np.sqrt(q.total(coordinate**2))[q.query])


class TfIdfLight(TermRanker):
    """Rank by TF-IDF without its logarithm, to study what the logarithm does.

    The score is ``sum TFq * (1 - (df/N)^TF)`` (Wang, eq. 15).

    Parameters
    ----------
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="max"
        The term frequency weight TF. `TfTransformer` defines the choices.
    k1 : float, default=1.2
        Term frequency saturation, as in `BM25`. It applies to "bm25" and "semi_subsumed".
    b : float in [0, 1], default=0.25
        The strength of length normalisation in those schemes: ``K = k1 (1 - b + b dl/avgdl)``.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self, *, tf: str = "max", k1: float = 1.2, b: float = 0.25, query_tf: str | float = "total"
    ):
        self.tf = tf
        self.k1 = k1
        self.b = b
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"tf": one_of("max", "sum", "bm25", "log"), **saturation(self.tf)}

    def _check_params(self) -> None:
        check_tf(self.tf, self.k1, self.b)

    def _weight(self, p: Postings) -> Array:
        return -np.expm1(np.log(p.df / p.N) * TF[self.tf](p, self.k1, self.b))
