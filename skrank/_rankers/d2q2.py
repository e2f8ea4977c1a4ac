"""The D2Q2 family, in which a language model and TF-IDF are the two sides of one score."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skrank._index import Index
from skrank._rankers.language import TERMS, DocumentMixture, mixture
from skrank._rankers.spaces import Space, log_uniform, saturation, uniform
from skrank._rankers.term import Bias, TermRanker
from skrank._utils.validation import check_choice, check_number
from skrank._weighting.notation import Array, Postings, QueryTerms, divide
from skrank._weighting.tf import TF, check_tf

_MIXTURES = ("linear", "extreme")


class D2(DocumentMixture):
    """Rank by the document side of `D2Q2`, which is derived from the language model.

    The score is ``sum TFq * ln(1 - w + w P(t|d)/P(t|c))`` (D2Q2, eq. 17 and 18). With
    ``terms="all"`` it equals the language model's score (Theorem 1).

    Parameters
    ----------
    mixture : {"linear", "extreme"}, default="linear"
        "linear" smooths the document's model with the collection's. "extreme" sets w to 1.
    mu_d : float, default=2000
        Dirichlet smoothing of the document. Its weight is ``w = dl/(dl + mu_d)``.
    doc_weight : float in [0, 1], optional
        A constant w, which overrides `mu_d`.
    terms : {"matched", "all"}, default="matched"
        Sum over the matched terms, or over all query terms (eq. 13). It is "matched" if w is 1.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self,
        *,
        mixture: str = "linear",
        mu_d: float = 2000,
        doc_weight: float | None = None,
        terms: str = "matched",
        query_tf: str | float = "total",
    ):
        self.mixture = mixture
        self.mu_d = mu_d
        self.doc_weight = doc_weight
        self.terms = terms
        self.query_tf = query_tf

    def search_space(self) -> Space:
        if self.mixture == "extreme":
            return {}
        if self.doc_weight is not None:
            return {"doc_weight": uniform(0.01, 0.99)}
        return {"mu_d": log_uniform(10, 10_000)}

    def _check_params(self) -> None:
        check_choice("mixture", self.mixture, _MIXTURES)
        check_choice("terms", self.terms, TERMS)
        check_number("mu_d", self.mu_d)
        if self.doc_weight is not None:
            check_number("doc_weight", self.doc_weight, 0, 1)

    def _w(self, dl: Any) -> Any:
        return _side_weight(self.mixture, self.doc_weight, self.mu_d, dl)

    def _all_terms(self) -> bool:
        return self.terms == "all" and self._w(1.0) < 1


class Q2(TermRanker):
    """Rank by the query side of `D2Q2`, which is derived from TF-IDF.

    The score is ``sum TF * ln(1 - v + v P(t|q)/P(t|c))`` (D2Q2, eq. 27 and 28). With
    ``mixture="extreme", query_model="burstiness"`` it equals TF-IDF (Theorem 2).

    Parameters
    ----------
    mixture : {"linear", "extreme"}, default="linear"
        "linear" smooths the query's model with the collection's. "extreme" sets v to 1.
    mu_q : float, optional
        Dirichlet smoothing of the query. Its weight is ``v = ql/(ql + mu_q)``, or by default 1/2.
        The paper sets mu_q to the average query length, which gives 1/2 for an average query.
    query_weight : float in [0, 1], optional
        A constant v, which overrides `mu_q`.
    terms : {"matched", "all"}, default="matched"
        Sum over the matched terms, or over all of the document's terms (eq. 25). It is "matched" if
        v is 1.
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="bm25"
        The term frequency weight TF. `TfTransformer` defines the choices.
    k1 : float, default=1.2
        Term frequency saturation, as in `BM25`. It applies to "bm25" and "semi_subsumed".
    b : float in [0, 1], default=0.25
        The strength of length normalisation in those schemes: ``K = k1 (1 - b + b dl/avgdl)``.
    query_model : {"ml", "burstiness"}, default="ml"
        How to estimate P(t|q). "ml" is ``qtf/ql``, and "burstiness" is ``(cf/df)/avgdl`` (eq. 30).
    """

    def __init__(
        self,
        *,
        mixture: str = "linear",
        mu_q: float | None = None,
        query_weight: float | None = None,
        terms: str = "matched",
        tf: str = "bm25",
        k1: float = 1.2,
        b: float = 0.25,
        query_model: str = "ml",
    ):
        self.mixture = mixture
        self.mu_q = mu_q
        self.query_weight = query_weight
        self.terms = terms
        self.tf = tf
        self.k1 = k1
        self.b = b
        self.query_model = query_model

    def search_space(self) -> Space:
        space = saturation(self.tf)
        if self.mixture == "extreme":
            return space
        if self.query_weight is not None:
            return {"query_weight": uniform(0.01, 0.99), **space}
        return {"mu_q": log_uniform(0.1, 1000), **space}

    def _check_params(self) -> None:
        check_choice("mixture", self.mixture, _MIXTURES)
        check_choice("terms", self.terms, TERMS)
        check_choice("query_model", self.query_model, ("ml", "burstiness"))
        check_tf(self.tf, self.k1, self.b)
        if self.mu_q is not None:
            check_number("mu_q", self.mu_q)
        if self.query_weight is not None:
            check_number("query_weight", self.query_weight, 0, 1)

    def _v(self, ql: Any) -> Any:
        return _side_weight(self.mixture, self.query_weight, self.mu_q, ql)

    def _all_terms(self) -> bool:
        return self.terms == "all" and self._v(1.0) < 1

    def _weight(self, p: Postings) -> Array:
        return TF[self.tf](p, self.k1, self.b)

    def _query_weight(self, q: QueryTerms) -> Array:
        p_tq = q.p_tq if self.query_model == "ml" else q.cf / q.df / q.avgdl
        return mixture(self._v(q.ql), p_tq / q.p_tc, self._all_terms())

    def _biases(self, index: Index) -> Sequence[Bias]:
        def unmatched(q: QueryTerms) -> Array:
            ql = q.total(q.qtf)
            return np.log1p(-self._v(ql)) * (ql > 0)

        return [(unmatched, index.total(self._weight))] if self._all_terms() else ()


class D2Q2(TermRanker):
    """Rank by D2Q2, which combines the language model and TF-IDF in one formula.

    The score is the sum of the `D2` and `Q2` scores (Roelleke et al., eq. 41 and 42). D2 smooths
    the document's model, which has the weight w, with the collection's model. Q2 does the same for
    the query's model, which has the weight v.

    Parameters
    ----------
    mixture : {"linear", "extreme"}, default="linear"
        "linear" smooths both models. "extreme" sets w and v to 1, so that neither is smoothed.
    mu_d : float, default=2000
        Dirichlet smoothing of the document. Its weight is ``w = dl/(dl + mu_d)``.
    doc_weight : float in [0, 1], optional
        A constant w, which overrides `mu_d`.
    mu_q : float, optional
        Dirichlet smoothing of the query. Its weight is ``v = ql/(ql + mu_q)``, or by default 1/2.
    query_weight : float in [0, 1], optional
        A constant v, which overrides `mu_q`.
    terms : {"matched", "all"}, default="matched"
        With "all", D2 and Q2 also sum over the unmatched terms, unless their weight is 1.
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="bm25"
        The term frequency weight TF. `TfTransformer` defines the choices.
    k1 : float, default=1.2
        Term frequency saturation, as in `BM25`. It applies to "bm25" and "semi_subsumed".
    b : float in [0, 1], default=0.25
        The strength of length normalisation in those schemes: ``K = k1 (1 - b + b dl/avgdl)``.
    query_model : {"ml", "burstiness"}, default="ml"
        How to estimate P(t|q). "ml" is ``qtf/ql``, and "burstiness" is ``(cf/df)/avgdl`` (eq. 30).
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.

    Examples
    --------
    >>> D2Q2().fit([[1, 1, 0], [0, 1, 1]]).decision_function([[0, 1, 1]]).round(3)
    array([[0.   , 0.185]])
    """

    def __init__(
        self,
        *,
        mixture: str = "linear",
        mu_d: float = 2000,
        doc_weight: float | None = None,
        mu_q: float | None = None,
        query_weight: float | None = None,
        terms: str = "matched",
        tf: str = "bm25",
        k1: float = 1.2,
        b: float = 0.25,
        query_model: str = "ml",
        query_tf: str | float = "total",
    ):
        self.mixture = mixture
        self.mu_d = mu_d
        self.doc_weight = doc_weight
        self.mu_q = mu_q
        self.query_weight = query_weight
        self.terms = terms
        self.tf = tf
        self.k1 = k1
        self.b = b
        self.query_model = query_model
        self.query_tf = query_tf

    def search_space(self) -> Space:
        d2, q2 = self._parts()
        return d2.search_space() | q2.search_space()

    def _check_params(self) -> None:
        for part in self._parts():
            part._check_params()

    def _parts(self) -> Sequence[TermRanker]:
        return [
            side(**{name: getattr(self, name) for name in side().get_params()}) for side in (D2, Q2)
        ]


def _side_weight(mixture: str, fixed: float | None, mu: float | None, length: Any) -> Any:
    """The weight that a document's or a query's own model has against the collection's."""
    if mixture == "extreme":
        return 1.0
    if fixed is not None:
        return fixed
    if mu is None:
        return 0.5
    return length / (length + mu) if mu else divide(length, length)
