"""Language models: how much likelier the document makes the query than the collection does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from skrank._index import Index
from skrank._rankers.spaces import Space, log_uniform, uniform
from skrank._rankers.term import Bias, TermRanker
from skrank._search.request import StructuredQuery
from skrank._utils.validation import check_choice, check_number
from skrank._weighting.notation import Array, Postings

TERMS = ("matched", "all")


def mixture(weight: Any, ratio: Array, all_terms: bool) -> Array:
    """``ln(1 - weight + weight * ratio)`` for a matched term.

    A sum over all terms gives each of them ``ln(1 - weight)`` through a bias, so a matched term
    then adds only the difference.
    """
    if all_terms:
        return np.log1p(weight / (1 - weight) * ratio)
    return np.log(1 - weight + weight * ratio)


class DocumentMixture(TermRanker):
    """``sum TFq * ln(1 - w + w P(t|d)/P(t|c))``. A subclass says what w is."""

    terms = "all"

    def _w(self, dl: Array) -> Any:
        """The weight of the document's model in the mixture."""
        raise NotImplementedError

    def _all_terms(self) -> bool:
        return self.terms == "all"

    def _is_likelihood(self) -> bool:
        return self._all_terms()

    def _weight(self, p: Postings) -> Array:
        return mixture(self._w(p.dl), p.p_td / p.p_tc, self._all_terms())

    def _biases(self, index: Index) -> Sequence[Bias]:
        if not self._all_terms():
            return ()
        return [(lambda q: q.total(self._query_weight(q)), np.log1p(-self._w(index.dl)))]


class LanguageModel(DocumentMixture):
    """A mixture whose score, over all query terms, is ``ln P(q|d) - ln P(q|c)``."""

    def _check_exact(self) -> bool:
        if not self._is_likelihood():
            raise AttributeError('log_likelihood needs terms="all".')
        return True

    @available_if(_check_exact)
    def log_likelihood(self, Q: Any) -> Array:
        """Return ``ln P(q|d)`` (Lu, eq. 5), as a dense (n_queries, n_documents) array.

        Query terms that occur in no document are dropped. Each other term counts TFq times.

        Parameters
        ----------
        Q : sparse or dense matrix of shape (n_queries, n_terms)
            The counts of the queries' terms.
        """
        queries = self._check_queries(Q)
        q, scores = self._stage.terms(queries), self._scores(queries)
        own = q.total(self._stage.formula._query_weight(q) * np.log(q.p_tc))
        scores += own @ queries.weights if isinstance(queries, StructuredQuery) else own[:, None]
        return scores


class DirichletLM(LanguageModel):
    """Rank by query likelihood with Dirichlet smoothing, the usual language model.

    The score is ``sum TFq * ln(1 - w + w P(t|d)/P(t|c))``, with ``w = dl/(dl + mu)`` (D2Q2, eq. 2).

    Parameters
    ----------
    mu : float, default=2000
        The amount of smoothing, in tokens of the collection added to each document. It is positive.
    terms : {"all", "matched"}, default="all"
        "all" sums over every query term, which is exact. "matched" skips the rest, as Terrier does.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.

    Examples
    --------
    >>> DirichletLM(mu=2).fit([[1, 1, 0], [1, 0, 7]]).log_likelihood([[1, 1, 0]]).round(4)
    array([[-2.2538, -5.8781]])
    """

    def __init__(self, *, mu: float = 2000, terms: str = "all", query_tf: str | float = "total"):
        self.mu = mu
        self.terms = terms
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"mu": log_uniform(10, 10_000)}

    def _check_params(self) -> None:
        check_number("mu", self.mu, ends="(]")
        check_choice("terms", self.terms, TERMS)

    def _w(self, dl: Array) -> Array:
        return dl / (dl + self.mu)


class JelinekMercerLM(LanguageModel):
    """Rank by query likelihood with Jelinek-Mercer smoothing, which is the same for any length.

    The score is ``sum TFq * ln(1 - w + w P(t|d)/P(t|c))`` over all query terms (D2Q2, eq. 1).

    Parameters
    ----------
    doc_weight : float in [0, 1), default=0.8
        w, the weight of the document's model. Wang's lambda is ``1 - doc_weight``.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(self, *, doc_weight: float = 0.8, query_tf: str | float = "total"):
        self.doc_weight = doc_weight
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"doc_weight": uniform(0.01, 0.99)}

    def _check_params(self) -> None:
        check_number("doc_weight", self.doc_weight, 0, 1, "[)")

    def _w(self, dl: Array) -> float:
        return self.doc_weight


class LMLight(TermRanker):
    """Rank by a language model without its logarithm, to study what the logarithm does.

    The score is ``sum TFq * tf/(tf + (dl/NL) cf/a)``, with ``a = w/(1 - w)`` (Wang, eq. 14).

    Parameters
    ----------
    doc_weight : float in (0, 1), default=0.8
        w, the weight of the document's model.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(self, *, doc_weight: float = 0.8, query_tf: str | float = "total"):
        self.doc_weight = doc_weight
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"doc_weight": log_uniform(0.002, 0.99)}

    def _check_params(self) -> None:
        check_number("doc_weight", self.doc_weight, 0, 1, "()")

    def _weight(self, p: Postings) -> Array:
        a = self.doc_weight / (1 - self.doc_weight)
        return p.tf / (p.tf + p.dl * p.p_tc / a)
