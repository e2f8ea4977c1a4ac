"""The formulas of fusion: norms put scores on one scale, and methods combine them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._utils.arrays import places, reduce_rows
from skrank._weighting.notation import Array


class Lists:
    """One member's ranked scores `s` for each query. Query q's list has ``n[q]`` hits."""

    def __init__(self, offsets: NDArray[np.int64], s: Array):
        self.offsets, self.s = offsets, s
        self.n = np.diff(offsets)

    @property
    def r(self) -> NDArray[np.int64]:
        """Each hit's rank, from 1."""
        return places(self.offsets) + 1

    def of(self, ufunc: np.ufunc, values: Array | None = None) -> Array:
        """Reduce each list's scores, or other `values` of its hits. An empty list gives 0."""
        return reduce_rows(ufunc, self.s if values is None else values, self.offsets)

    def spread(self, by_list: NDArray) -> NDArray:
        """Give each hit the value of its list."""
        return np.repeat(by_list, self.n)

    def shifted(self) -> "Lists":
        """The same lists, each raised so that no score is below 0."""
        lowest = self.of(np.minimum).clip(max=0)
        return Lists(self.offsets, self.s - self.spread(lowest)) if lowest.any() else self

    def divide(self, values: Array, by_list: Array, otherwise: float = 1.0) -> Array:
        """Divide each hit's value by its list's value. If that is 0, the result is `otherwise`."""
        zero = by_list == 0
        quotients = values / self.spread(np.where(zero, 1, by_list))
        if zero.any():
            quotients[self.spread(zero)] = otherwise
        return quotients


def _minmax(lists: Lists) -> Array:
    lowest = lists.of(np.minimum)
    return lists.divide(lists.s - lists.spread(lowest), lists.of(np.maximum) - lowest)


def _zscore(lists: Lists) -> Array:
    n = np.maximum(lists.n, 1)
    deviations = lists.s - lists.spread(lists.of(np.add) / n)
    return lists.divide(deviations, np.sqrt(lists.of(np.add, deviations**2) / n), otherwise=0)


NORMS: dict[str | None, Callable[[Lists], Array]] = {
    "max": lambda lists: lists.divide(lists.s, lists.of(np.maximum)),
    "sum": lambda lists: lists.divide(lists.s, lists.of(np.add)),
    "minmax": _minmax,
    "zscore": _zscore,
    "rank": lambda lists: 1 - (lists.r - 1) / lists.spread(lists.n),
    None: lambda lists: lists.s,
}


def _power(x: Array, w: float) -> Array:
    # A fractional power of a negative number is not real, so there the sign is kept.
    return x**w if w.is_integer() else np.sign(x) * np.abs(x) ** w


class Method(NamedTuple):
    """A fused score is `combine` over the members of ``weigh(x, w)``, times `scale`."""

    combine: np.ufunc
    neutral: float
    """The identity of `combine`, which a member contributes if it has no hit."""
    weigh: Callable[[Array, float], Array] = np.multiply
    counts_absence: bool = False
    """Whether a document that is missing from a list gets an x from it anyway."""
    scale: Callable[[NDArray], NDArray] | None = None
    """A factor, from the number of members that have the document."""
    by_rank: Callable[[Lists, float], NDArray] | None = None
    """For a rank-based method, computes x from the lists and `rrf_k`."""


METHODS = {
    "sum": Method(np.add, 0, counts_absence=True),
    "product": Method(np.multiply, 1, _power, counts_absence=True),
    "max": Method(np.maximum, -np.inf),
    "min": Method(np.minimum, np.inf),
    "mnz": Method(np.add, 0, scale=lambda n: n),
    "anz": Method(np.add, 0, scale=lambda n: 1 / n),
    "rrf": Method(np.add, 0, by_rank=lambda lists, rrf_k: 1 / (rrf_k + lists.r)),
    "borda": Method(np.add, 0, by_rank=lambda lists, _: lists.spread(lists.n) - lists.r + 1.0),
}
