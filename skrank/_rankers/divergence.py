"""Amati's models of divergence from randomness, as Terrier computes them."""

from collections.abc import Callable
from math import e, pi

import numpy as np
from numpy import log2

from skrank._index import Index
from skrank._rankers.spaces import Space, log_uniform, one_of
from skrank._rankers.term import IdfRanker, TermRanker
from skrank._utils.validation import check_choice, check_number
from skrank._weighting.idf import Idf
from skrank._weighting.notation import Array, Postings
from skrank._weighting.tf import QUERY_TF


def _poisson(n: Array, m: Array) -> Array:
    return n * log2(n / m) + (m - n) * log2(e) + 0.5 * log2(2 * pi * n)


_INFORMATION: dict[str, Callable[[Array, Postings], Array]] = {
    "In": lambda n, p: n * log2((p.N + 1) / (p.df + 0.5)),
    "Ine": lambda n, p: n * log2((p.N + 1) / (p.N * (1 - (1 - 1 / p.N) ** p.cf) + 0.5)),
    "IF": lambda n, p: n * log2((p.N + 1) / (p.cf + 0.5)),
    "G": lambda n, p: log2(1 + p.cf / p.N) + n * log2(1 + p.N / p.cf),
    "P": lambda n, p: _poisson(n, p.cf / p.N),
}


class _Normalisation2(TermRanker):
    """A model that first rescales tf to a document of average length."""

    def __init__(self, *, c: float = 1.0, query_tf: str | float = "total"):
        self.c = c
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"c": log_uniform(0.1, 30)}

    def _check_params(self) -> None:
        check_number("c", self.c, ends="(]")

    def _n(self, p: Postings) -> Array:
        return p.tf * log2(1 + self.c * p.avgdl / p.dl)


class PL2(_Normalisation2):
    """Rank by how far a term's count departs from a Poisson model: Terrier's PL2.

    The score is ``sum TFq * (n log2(n/m) + (m - n) log2(e) + 0.5 log2(2 pi n)) / (n + 1)``, with
    ``n = tf log2(1 + c avgdl/dl)`` and ``m = cf/N``.

    Parameters
    ----------
    c : float, default=1.0
        Length normalisation. With a higher c, a document's length matters less.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def _weight(self, p: Postings) -> Array:
        return _poisson(n := self._n(p), p.cf / p.N) / (n + 1)


class InL2(_Normalisation2, IdfRanker):
    """Rank by the model of divergence from randomness that is most like BM25: Terrier's InL2.

    The score is ``sum TFq * n/(n + 1) * log2((N + 1)/(df + 0.5))``, with
    ``n = tf log2(1 + c avgdl/dl)``.

    Parameters
    ----------
    c : float, default=1.0
        Length normalisation. With a higher c, a document's length matters less.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def _weight(self, p: Postings) -> Array:
        n = self._n(p)
        return n / (n + 1)

    def _own_idf(self, index: Index) -> Idf:
        return lambda t: log2((t.N + 1) / (t.df + 0.5))


class DFR(_Normalisation2):
    """Rank by a divergence-from-randomness model of your choice, such as InB2 (Amati).

    The score is ``sum TFq * information * gain``, in which the count is normalised to
    ``n = tf log2(1 + c avgdl/dl)``.

    Parameters
    ----------
    basic : {"In", "Ine", "IF", "G", "P"}, default="In"
        The basic model, which gives the information. "In" is ``n log2((N + 1)/(df + 0.5))``. "Ine"
        replaces df with ``N (1 - ((N - 1)/N)^cf)``, and "IF" replaces it with cf. "G" is
        ``log2(1 + m) + n log2((1 + m)/m)``, with ``m = cf/N``. "P" is the numerator of `PL2`.
    after : {"L", "B"}, default="B"
        The after-effect, or gain. "L" is ``1/(n + 1)``, and "B" is ``(cf + 1)/(df (n + 1))``.
    c : float, default=1.0
        Length normalisation. With a higher c, a document's length matters less.
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(
        self,
        basic: str = "In",
        after: str = "B",
        *,
        c: float = 1.0,
        query_tf: str | float = "total",
    ):
        super().__init__(c=c, query_tf=query_tf)
        self.basic = basic
        self.after = after

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("basic", self.basic, _INFORMATION)
        check_choice("after", self.after, ("L", "B"))

    def _weight(self, p: Postings) -> Array:
        n, gain = self._n(p), (p.cf + 1) / p.df if self.after == "B" else 1
        return _INFORMATION[self.basic](n, p) * gain / (n + 1)


class DPH(TermRanker):
    """Rank by a model of divergence from randomness that needs no tuning: Terrier's DPH.

    The score is ``sum TFq * (1 - f)^2/(tf + 1) * (tf log2(f/P(t|c)) + 0.5 log2(2 pi tf (1 - f)))``,
    with ``f = tf/dl``. A term that is its whole document weighs 0.

    Parameters
    ----------
    query_tf : {"total", "binary", "saturated"} or float, default="total"
        The query term's weight TFq. The choices give ``qtf``, 1, ``qtf/(qtf+1)`` or a constant.
    """

    def __init__(self, *, query_tf: str | float = "total"):
        self.query_tf = query_tf

    def search_space(self) -> Space:
        return {"query_tf": one_of(*QUERY_TF)}

    def _weight(self, p: Postings) -> Array:
        tf, f = p.tf, p.p_td
        information = tf * log2(f / p.p_tc) + 0.5 * log2(2 * pi * tf * (1 - f))
        return np.where(f < 1, (1 - f) ** 2 / (tf + 1) * information, 0)
