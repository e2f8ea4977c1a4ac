"""The queries' side of a score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skrank._index.matching import ClausePostings
from skrank._utils.arrays import offsets_of, owners, reduce_rows
from skrank._weighting.notation import Array


@dataclass(slots=True)
class Plan:
    """A batch of queries, reduced to numbers.

    Query q has the entries ``offsets[q]:offsets[q + 1]``, each a term with a factor per part.
    """

    offsets: NDArray[np.int64]
    terms: NDArray[np.int64]
    df: NDArray[np.int64]
    """Each term's df in the whole collection, which decides the order of adding."""
    factors: Array
    """Of shape (entries, parts)."""
    scales: Array
    """Of shape (queries, biases)."""
    constants: Array
    match_all: bool = False
    """Whether a document that lacks a term scores minus infinity."""
    clauses: Sequence[ClausePostings] = ()
    """For a plan of one query, what the columns after the index's last stand for."""

    def __post_init__(self) -> None:
        # The kernels read these as they are.
        self.offsets = np.ascontiguousarray(self.offsets, np.int64)
        self.terms = np.ascontiguousarray(self.terms, np.int64)
        self.df = np.ascontiguousarray(self.df, np.int64)
        self.factors = np.ascontiguousarray(self.factors, np.float64)
        self.scales = np.ascontiguousarray(self.scales, np.float64)
        self.constants = np.ascontiguousarray(self.constants, np.float64)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, some: slice) -> "Plan":
        offsets = self.offsets[some.start : some.stop + 1]
        plan = self._with(offsets - offsets[0], self.terms, slice(offsets[0], offsets[-1]))
        return replace(plan, scales=self.scales[some], constants=self.constants[some])

    def check(self) -> None:
        """Require finite numbers."""
        if not all(np.isfinite(a).all() for a in (self.factors, self.scales, self.constants)):
            raise ValueError("The model gives a query term a weight that is not finite.")

    def combined(self, offsets: NDArray, weights: Array) -> "Plan":
        """Add up the queries ``offsets[i]:offsets[i + 1]``, times their `weights`, to a query."""
        scales = np.zeros((len(offsets) - 1, self.scales.shape[1]))
        np.add.at(scales, owners(offsets), self.scales * weights[:, None])
        return replace(
            self,
            offsets=self.offsets[offsets],
            factors=self.factors * weights[owners(self.offsets), None],
            scales=scales,
            constants=reduce_rows(np.add, self.constants * weights, offsets),
        )

    def rarest_first(self) -> "Plan":
        """The same plan in the order in which every scorer adds up a query's terms."""
        key = owners(self.offsets) * (self.df.max(initial=0) + 1) + self.df
        return self._with(self.offsets, self.terms, np.argsort(key, kind="stable"))

    def with_terms(self, terms: NDArray) -> "Plan":
        """The plan with other numbers for its terms. An entry whose number is -1 is dropped."""
        held = terms >= 0
        if np.count_nonzero(held) == len(held):
            return self._with(self.offsets, terms, slice(None))
        return self._with(offsets_of(held)[self.offsets], terms, held)

    def _with(self, offsets: NDArray, terms: NDArray, entries: NDArray | slice) -> "Plan":
        by_entry = terms[entries], self.df[entries], self.factors[entries]
        return Plan(offsets, *by_entry, self.scales, self.constants, self.match_all)


def overflow() -> ValueError:
    return ValueError("A score is too large for float32, in which documents are ranked.")
