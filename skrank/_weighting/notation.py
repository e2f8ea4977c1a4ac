"""The quantities that formulas are written in, under the names that the papers give them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._utils.arrays import owners, reduce_rows
from skrank._utils.cache import cached_property
from skrank._utils.pickling import Versioned

Array = NDArray[np.float64]
_FEW_TERMS = 30
"""Python looks up fewer terms than this more quickly than NumPy does."""


@dataclass(frozen=True)
class Statistics(Versioned):
    """All that a formula knows of the collection. Those of its parts add up to the whole's."""

    N: int
    df: NDArray[np.int64]
    cf: Array

    @classmethod
    def of(cls, X: sparse.csr_array) -> "Statistics":
        """The statistics of a canonical matrix."""
        N, n_terms = X.shape
        df = np.bincount(X.indices, minlength=n_terms)
        return cls(N, df, np.bincount(X.indices, X.data, n_terms).astype(np.float64))

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(self.N + other.N, self.df + other.df, self.cf + other.cf)

    @cached_property
    def NL(self) -> float:
        return float(self.cf.sum())

    @cached_property
    def avgdl(self) -> float:
        return self.NL / max(self.N, 1)

    def with_clauses(self, clauses: Sequence[Any]) -> "Statistics":
        """With a further term for each clause, which has a `df` and a `cf`. No length changes."""
        if not clauses:
            return self
        df, cf = [c.df for c in clauses], [c.cf for c in clauses]
        extended = Statistics(self.N, _Extended(self.df, df), _Extended(self.cf, cf))  # type: ignore[arg-type]
        vars(extended)["NL"] = self.NL
        return extended


class _Extended:
    """Two arrays end to end, for looking up terms. Joining them would take longer than a search."""

    def __init__(self, first: NDArray, second: list[float]):
        self.first, self.second = first, second

    def take(self, terms: NDArray) -> NDArray:
        first, second, size = self.first, self.second, len(self.first)
        if len(terms) < _FEW_TERMS:
            own = [first.item(t) if t < size else second[t - size] for t in terms.tolist()]
            return np.array(own, first.dtype)
        values = np.take(second, terms - size, mode="clip")
        return np.where(terms < size, first.take(terms, mode="clip"), values) if size else values

    __getitem__ = take


class Terms:
    """A batch of terms. Array attributes have an element per term, and are fetched on demand."""

    def __init__(self, term: NDArray, statistics: Statistics):
        self.term, self._statistics = term, statistics
        self.N, self.NL, self.avgdl = statistics.N, statistics.NL, statistics.avgdl

    @property
    def has_clauses(self) -> bool:
        """Whether some terms may be clauses, which no table of the index's terms has."""
        return isinstance(self._statistics.df, _Extended)

    @property
    def df(self) -> Array:
        return self._statistics.df.take(self.term).astype(np.float64)

    @property
    def cf(self) -> Array:
        return self._statistics.cf.take(self.term)

    @property
    def p_tc(self) -> Array:
        """P(t|c)."""
        return self.cf / self.NL


class Postings(Terms):
    """A batch of (term, document) pairs in which the term occurs.

    `sources` has a function for each of "term", "doc", "dl", "max_tf" and "field_tf". It is called
    when a formula first reads that attribute, and `read` then notes the attribute's name.
    """

    def __init__(self, tf: Array, statistics: Statistics, **sources: Callable[[], NDArray]):
        self.tf, self._statistics, self._sources = tf, statistics, sources
        self.N, self.NL, self.avgdl = statistics.N, statistics.NL, statistics.avgdl
        self.read: set[str] = set()

    @classmethod
    def of(cls, X: sparse.csr_array, statistics: Statistics) -> "Postings":
        """The postings of a canonical matrix, whose rows need not be the collection's."""
        doc = owners(X.indptr)
        return cls(
            X.data,
            statistics,
            term=lambda: X.indices,
            doc=lambda: doc,
            dl=lambda: reduce_rows(np.add, X.data, X.indptr).take(doc),
            max_tf=lambda: reduce_rows(np.maximum, X.data, X.indptr).take(doc),
        )

    def _fetch(self, name: str) -> NDArray:
        self.read.add(name)
        return self._sources[name]()

    @cached_property
    def term(self) -> NDArray:  # type: ignore[override]
        return self._fetch("term")

    @cached_property
    def doc(self) -> NDArray:
        return self._fetch("doc")

    @cached_property
    def dl(self) -> Array:
        return self._fetch("dl").astype(np.float64)

    @cached_property
    def max_tf(self) -> Array:
        """The largest count in the document."""
        return self._fetch("max_tf").astype(np.float64)

    @cached_property
    def field_tf(self) -> NDArray:
        """The unweighted counts, with a row for each text field."""
        return self._fetch("field_tf")

    @property
    def p_td(self) -> Array:
        """P(t|d)."""
        return self.tf / self.dl


Formula = Callable[[Postings], Array]
"""The weight of each of some postings."""


class QueryTerms(Terms):
    """A batch of (term, query) pairs, query by query."""

    def __init__(self, offsets: NDArray, term: NDArray, qtf: Array, statistics: Statistics):
        super().__init__(term, statistics)
        self.offsets, self.qtf = offsets, qtf

    @cached_property
    def query(self) -> NDArray[np.int64]:
        """The query that each term belongs to."""
        return owners(self.offsets)

    def total(self, values: Array) -> Array:
        """The sum of `values` over each query's terms: an element per query."""
        return reduce_rows(np.add, values, self.offsets)

    @property
    def ql(self) -> Array:
        return self.total(self.qtf)[self.query]

    @property
    def p_tq(self) -> Array:
        """P(t|q)."""
        return self.qtf / self.ql


def divide(numerator: NDArray | float, denominator: NDArray | float) -> Array:
    """The quotient, or 0 where the denominator is 0."""
    result = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=result, where=np.not_equal(denominator, 0))
