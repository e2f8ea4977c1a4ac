"""BM25, its variants for fields and for long documents, and its axiomatic relatives."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from skrank._index import Index
from skrank._rankers.spaces import Space, log_uniform, nested, saturation, uniform
from skrank._rankers.term import IdfRanker
from skrank._utils.output import report
from skrank._utils.validation import check_choice, check_number
from skrank._weighting.idf import Idf, IdfTransformer
from skrank._weighting.notation import Array, Postings, divide
from skrank._weighting.tf import TF, check_tf, pivoted_length


class BM25(IdfRanker):
    """Rank by BM25, the usual first choice and the baseline of most experiments.

    The score is ``sum TFq * IDF * tf/(tf + K)``, with ``K = k1 (1 - b + b dl/avgdl)``. As in
    Lucene and bm25s, the constant factor ``k1 + 1`` is left out.

    Parameters
    ----------
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], default=0.75
        The strength of length normalisation, from none at 0 to full at 1.
    idf : str or IdfTransformer, default="lucene"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.

    Examples
    --------
    >>> BM25().fit([[1, 1, 0], [0, 1, 1]]).predict([[0, 1, 1]], k=2)
    array([[1, 0]])
    """

    def __init__(
        self,
        *,
        k1: float = 1.2,
        b: float = 0.75,
        idf: str | IdfTransformer = "lucene",
        query_tf: str | float = "total",
    ):
        self.k1 = k1
        self.b = b
        self.idf = idf
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return saturation()

    def _check_params(self) -> None:
        check_tf("bm25", self.k1, self.b)

    def _weight(self, p: Postings) -> Array:
        return TF["bm25"](p, self.k1, self.b)


class BM25F(BM25):
    """Rank by BM25 with a separate length normalisation for each field (Zaragoza and others).

    The score is ``sum TFq * IDF * x/(k1 + x)``, where x sums ``w tf/(1 - b + b dl/avgdl)`` over the
    text fields. Each field has its own counts and lengths, and its weight w comes from the
    retriever's `field_weights`. With one field, the model is `BM25`.

    Parameters
    ----------
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], or dict from field to that, default=0.75
        The strength of length normalisation. Each field's value can be set by name, as in
        ``b__title``. A field that the dict omits gets the value under the key None, or else 0.75.
    idf : str or IdfTransformer, default="lucene"
        "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or "smooth".
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    b: Any
    _fields: Mapping[str, float] = {}

    def __init__(
        self, *, k1: float = 1.2, b: float | Mapping[Any, float] = 0.75,
        idf: str | IdfTransformer = "lucene", query_tf: str | float = "total",
    ):  # fmt: skip
        super().__init__(k1=k1, idf=idf, query_tf=query_tf)
        self.b = b

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if `deep`, also those such as ``b__title``."""
        return super().get_params(deep) | (nested("b", self._named()) if deep else {})

    def set_params(self, **params: Any) -> Self:
        """Set parameters, such as ``b__title``. The other fields keep their b."""
        if own := {name[3:]: params.pop(name) for name in list(params) if name.startswith("b__")}:
            b = params.get("b", self.b)
            params["b"] = {
                **(b if isinstance(b, Mapping) else {} if b == 0.75 else {None: b}),
                **own,
            }
        return super().set_params(**params)

    def search_space(self) -> Space:
        k1, b = saturation().values()
        return {"k1": k1} | (nested("b", dict.fromkeys(self._named(), b)) or {"b": b})

    def fit(self, X: Any, y: Any = None, *, fields: Mapping[str, float] | None = None) -> Self:
        """Index the counts `X` as one field, and ignore `y`. A `Retriever` passes its `fields`."""
        if fields and not isinstance(X, Index):
            raise TypeError("A matrix has one field. For several, use a Retriever over records.")
        if (named := self._named()) and not isinstance(X, Index):
            report(f"b names the field {min(named)!r}, but a matrix has no fields to tell apart.")
        self._fit(self._adopt(X, y), **({"fields": dict(fields)} if fields else {}))
        return self

    def _named(self) -> dict[str, float]:
        return (
            {f: b for f, b in self.b.items() if f is not None}
            if isinstance(self.b, Mapping)
            else {}
        )

    def _inputs(self) -> frozenset[str]:
        return frozenset({"fields"})

    def _check_params(self) -> None:
        for b in [0, *self.b.values()] if isinstance(self.b, Mapping) else [self.b]:
            check_tf("bm25", self.k1, b)

    def _prepare(self, index: Index) -> None:
        super()._prepare(index)
        given: Any = self.b if isinstance(self.b, Mapping) else {None: self.b}
        if self._fields and (unknown := self._named().keys() - self._fields.keys()):
            raise ValueError(
                f"b names {min(unknown)!r}, and the text fields are {[*self._fields]}."
            )
        self._b = [given.get(name, given.get(None, 0.75)) for name in self._fields or [None]]
        self._factors = []
        for number, weight in enumerate(self._fields.values() if len(self._b) > 1 else ()):
            dl, b = index.field_lengths(number), self._b[number]
            self._factors.append(divide(weight, 1 - b + b * divide(dl, dl.sum() / max(len(dl), 1))))

    def _weight(self, p: Postings) -> Array:
        if not self._factors:
            return TF["bm25"](p, self.k1, self._b[0])
        x = np.sum([own.take(p.doc) * p.field_tf[f] for f, own in enumerate(self._factors)], axis=0)
        return divide(x, self.k1 + x)


class BM25Plus(BM25):
    """Rank by BM25+, which gives each match a minimum weight, however long the document is.

    The score is ``sum TFq * IDF * ((k1 + 1) tf/(tf + K) + delta)`` over matched terms, with the K
    of `BM25` (Lv and Zhai).

    Parameters
    ----------
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], default=0.75
        The strength of length normalisation, from none at 0 to full at 1.
    delta : float, default=1.0
        The lower bound on the term frequency weight of a match.
    idf : str or IdfTransformer, default="lucene"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self,
        *,
        k1: float = 1.2,
        b: float = 0.75,
        delta: float = 1.0,
        idf: str | IdfTransformer = "lucene",
        query_tf: str | float = "total",
    ):
        super().__init__(k1=k1, b=b, idf=idf, query_tf=query_tf)
        self.delta = delta

    def search_space(self) -> Space:
        return {**saturation(), "delta": uniform(0, 2)}

    def _check_params(self) -> None:
        super()._check_params()
        check_number("delta", self.delta)

    def _weight(self, p: Postings) -> Array:
        return (self.k1 + 1) * super()._weight(p) + self.delta


class BM25L(BM25):
    """Rank by BM25L, which shifts the counts so that very long documents are not over-penalised.

    The score is ``sum TFq * IDF * (k1 + 1) x/(k1 + x)`` over matched terms, with
    ``x = tf/(1 - b + b dl/avgdl) + delta`` (Lv and Zhai).

    Parameters
    ----------
    k1 : float, default=1.2
        Term frequency saturation. With a higher k1, repeats of a term count for more.
    b : float in [0, 1], default=0.75
        The strength of length normalisation, from none at 0 to full at 1.
    delta : float, default=0.5
        The shift that is added to each length-normalised count.
    idf : str or IdfTransformer, default="lucene"
        The IDF formula: "plain", "croft_harper", "robertson_walker", "lee", "rsj", "lucene" or
        "smooth". `IdfTransformer` defines them.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self,
        *,
        k1: float = 1.2,
        b: float = 0.75,
        delta: float = 0.5,
        idf: str | IdfTransformer = "lucene",
        query_tf: str | float = "total",
    ):
        super().__init__(k1=k1, b=b, idf=idf, query_tf=query_tf)
        self.delta = delta

    def search_space(self) -> Space:
        return {**saturation(), "delta": uniform(0, 2)}

    def _check_params(self) -> None:
        super()._check_params()
        check_number("delta", self.delta)

    def _weight(self, p: Postings) -> Array:
        x = p.tf / pivoted_length(p, self.b) + self.delta
        return (self.k1 + 1) * x / (self.k1 + x)


class Axiomatic(IdfRanker):
    """Rank by F2EXP or F2LOG, the axiomatic models of Fang and Zhai.

    The score is ``sum TFq * IDF * tf/(tf + s + s dl/avgdl)``.

    Parameters
    ----------
    idf : {"exp", "log"}, default="exp"
        "exp" is F2EXP, whose IDF is ``((N + 1)/df)^k``. "log" is F2LOG, with ``ln((N + 1)/df)``.
    s : float, default=0.5
        Controls both term frequency saturation and length normalisation.
    k : float, default=0.35
        The exponent of F2EXP.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self, *, idf: str = "exp", s: float = 0.5, k: float = 0.35, query_tf: str | float = "total"
    ):
        self.idf = idf
        self.s = s
        self.k = k
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"s": log_uniform(0.05, 5)} | ({"k": uniform(0.05, 1)} if self.idf == "exp" else {})

    def _check_params(self) -> None:
        check_choice("idf", self.idf, ("exp", "log"))
        check_number("s", self.s)
        check_number("k", self.k)

    def _own_idf(self, index: Index) -> Idf:
        if self.idf == "log":
            return lambda t: np.log((t.N + 1) / t.df)
        return lambda t: ((t.N + 1) / t.df) ** self.k

    def _weight(self, p: Postings) -> Array:
        return p.tf / (p.tf + self.s + self.s * p.dl / p.avgdl)
