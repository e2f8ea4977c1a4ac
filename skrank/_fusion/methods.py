"""The ways of turning several members' lists into one score."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._fusion.norms import Lists
from skrank._weighting.notation import Array


def _power(x: Array, w: float) -> Array:
    # A fractional power of a negative number is not real, so there the sign is kept.
    return x**w if w.is_integer() else np.sign(x) * np.abs(x) ** w


class Method(NamedTuple):
    """A fused score is `combine` over the members of ``weigh(x, w)``, times `scale`."""

    combine: np.ufunc
    neutral: float
    """What a member adds when it has nothing to say."""
    weigh: Callable[[Array, float], Array] = np.multiply
    counts_absence: bool = False
    """Whether a document that a list lacks is given an x all the same."""
    scale: Callable[[NDArray], NDArray] | None = None
    """A factor, from the number of members that have the document."""
    by_rank: Callable[[Lists, float], NDArray] | None = None
    """The x of a method that has no use for scores, from the lists and `rrf_k`."""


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
