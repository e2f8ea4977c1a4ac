"""Term frequency, in documents and in queries."""

from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.preprocessing import normalize

from skrank._utils.validation import check_choice, check_number
from skrank._weighting.base import Weighting
from skrank._weighting.idf import IdfTransformer, idf_values, with_idf_transformer
from skrank._weighting.notation import Array, Postings, Statistics


def pivoted_length(p: Postings, b: float) -> Array:
    """``1 - b + b dl/avgdl``: 1 for a document of average length."""
    return 1 - b + p.dl * (b / (p.avgdl or 1))


# Each is a function of the postings, k1 and b.
TF: dict[str, Callable[[Postings, float, float], Array]] = {
    "total": lambda p, k1, b: p.tf,
    "binary": lambda p, k1, b: np.ones_like(p.tf),
    "log": lambda p, k1, b: 1 + np.log(p.tf),
    "sum": lambda p, k1, b: p.tf / p.dl,
    "max": lambda p, k1, b: p.tf / p.max_tf,
    "bm25": lambda p, k1, b: p.tf / (p.tf + k1 * pivoted_length(p, b)),
    "semi_subsumed": lambda p, k1, b: 2 * TF["bm25"](p, k1, b),
}

QUERY_TF: dict[str, Callable[[Array], Array]] = {
    "total": lambda qtf: qtf,
    "binary": np.ones_like,
    "saturated": lambda qtf: qtf / (qtf + 1),
}


def query_tf_function(query_tf: str | float) -> Callable[[Array], Array]:
    """What the value of a ``query_tf=`` parameter stands for."""
    if isinstance(query_tf, Real):
        check_number("query_tf", query_tf, ends="(]")
        return lambda qtf: np.full(len(qtf), float(query_tf))
    check_choice("query_tf", query_tf, QUERY_TF)
    return QUERY_TF[str(query_tf)]


def check_tf(tf: str, k1: float, b: float) -> None:
    """Check the three parameters that choose a TF."""
    check_choice("tf", tf, TF)
    check_number("k1", k1)
    check_number("b", b, 0, 1)


class TfTransformer(Weighting):
    """Replace each count by a term-frequency weight.

    With ``K = k1 (1 - b + b dl/avgdl)``, the schemes are:

    - "total": ``tf``
    - "binary": 1
    - "log": ``1 + ln tf``
    - "sum": ``tf/dl``
    - "max": ``tf`` over the document's largest ``tf``
    - "bm25": ``tf/(tf + K)``
    - "semi_subsumed": ``2 tf/(tf + K)``

    Parameters
    ----------
    tf : {"total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"}, default="bm25"
        The scheme.
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], default=0.75
        The strength of length normalisation, from none at 0 to full at 1.

    Examples
    --------
    >>> TfTransformer("max").fit_transform([[4, 1]]).toarray()
    array([[1.  , 0.25]])
    """

    def __init__(self, tf: str = "bm25", *, k1: float = 1.2, b: float = 0.75):
        self.tf = tf
        self.k1 = k1
        self.b = b

    def _prepare(self, statistics: Statistics) -> None:
        check_tf(self.tf, self.k1, self.b)

    def _weight(self, p: Postings) -> Array:
        return TF[self.tf](p, self.k1, self.b)


class BM25Transformer(Weighting):
    """Turn counts into BM25 weights. It can replace scikit-learn's TfidfTransformer.

    A count becomes ``IDF * tf/(tf + K)``, with ``K = k1 (1 - b + b dl/avgdl)``.

    Parameters
    ----------
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], default=0.75
        The strength of length normalisation, from none at 0 to full at 1.
    idf : str or IdfTransformer, default="lucene"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    norm : {"l1", "l2"}, optional
        Scale each row to unit norm. Without it, a row's product with a query's counts is the
        document's BM25 score.

    Attributes
    ----------
    idf_ : ndarray of shape (n_terms,)
        Each term's IDF.

    Examples
    --------
    >>> BM25Transformer().fit_transform([[1, 1, 0], [0, 1, 1]]).toarray().round(3)
    array([[0.315, 0.083, 0.   ],
           [0.   , 0.083, 0.315]])
    """

    def __init__(
        self,
        *,
        k1: float = 1.2,
        b: float = 0.75,
        idf: str | IdfTransformer = "lucene",
        norm: str | None = None,
    ):
        self.k1 = k1
        self.b = b
        self.idf = idf
        self.norm = norm

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the IDF, such as ``idf__lift``."""
        return super().set_params(**with_idf_transformer(self, params))

    def transform(self, X: Any) -> Any:
        """Weigh the counts in `X`, giving a CSR matrix. Each row's length is its own sum."""
        weights = super().transform(X)
        return normalize(weights, self.norm, copy=False) if self.norm else weights

    def _prepare(self, statistics: Statistics) -> None:
        check_tf("bm25", self.k1, self.b)
        check_choice("norm", self.norm, (None, "l1", "l2"))
        self.idf_ = idf_values(self.idf, statistics)

    def _weight(self, p: Postings) -> Array:
        return TF["bm25"](p, self.k1, self.b) * self.idf_[p.term]
