"""The choices that decide how fast a search is, and never what it finds.

The unit of cost is adding one posting to the sums. Halving or doubling a cost hardly changes the
speed.
"""

from typing import Any

import numpy as np

from skrank._utils.compile import inlined

WIDEST = 1 << 15
"""The most documents in a block. Their sums fit the processor's second cache."""

_CROWDED_FROM, _CROWDED_WIDTH = 1 / 5, 1 << 13
_PROBE, _PROBE_DENSE = 25.0, 5.0  # For each document that is looked up.
_PROBE_CANDIDATE = 15.0  # For each candidate and list.
_ADD_DENSE, _SKIM = 0.15, 0.2  # For each weight that is read.


@inlined
def first_width(rank: int, density: float) -> int:
    """The first block is small, to give a threshold soon. It holds about twice `rank` matches."""
    return 1 + int(min(1.0 * WIDEST, (2 * rank + 32) / min(density, 1.0)))


@inlined
def block_shape(lists: Any, n_added: int, width: int) -> tuple[bool, int]:
    """Whether to scan all of a block's sums, and not only the postings'; and its width."""
    crowd = 0.0
    for i in range(n_added):
        crowd += 1.0 if lists[i].dense else lists[i].density
    crowded = crowd > _CROWDED_FROM
    return crowded, min(width, _CROWDED_WIDTH if crowded else WIDEST)


@inlined
def guessed_rank(k: int, seen: float) -> int:
    """The most of the best `k` that are likely to be in the share `seen` of the documents."""
    expected = k * seen
    return min(k, int(1.3 * expected + 4 * np.sqrt(expected)) + 10)


@inlined
def reads_bias(n_candidates: int, width: int) -> bool:
    """Whether a block gave so many candidates that the next blocks should test the bias first."""
    return n_candidates > 50 + width / 40


@inlined
def probes_candidates(n_candidates: int, n_lists: int, n_postings: float, k: int) -> bool:
    """Whether to look up each document that a filter allows, in place of filtering the lists."""
    # With few candidates for each hit, the threshold comes too late to spare the lists any work.
    cost = _PROBE_CANDIDATE / (5 if n_candidates < 200 * k else 1)
    return cost * n_candidates * n_lists < n_postings


@inlined
def cheapest_split(
    lists: Any, n_lists: int, n_essential: int, threshold: float, share: float, allowed: float
) -> int:
    """How many lists to add to the sums. The last essential list may be skimmed instead.

    Adding one more list raises the sum that a candidate needs before the next list is probed for
    it. The estimate is that all candidates have a sum of 0, and the `share` of them have the
    threshold, with a Gaussian tail in between. A filter lets the share `allowed` of them through.
    """
    lead = threshold - lists[n_lists].bound
    decay = np.log(min(1.0, share)) / (lead * lead + 1e-300)
    best, least, adding, candidates = n_lists, np.inf, 0.0, 0.0
    for n_added in range(n_lists):
        this = lists[n_added]
        if n_added >= n_essential - 1:
            needed = max(0.0, threshold - this.bound)
            passing = np.exp(decay * needed * needed)
            cost = adding + (_PROBE_DENSE if this.dense else _PROBE) * candidates * passing
            if n_added < n_essential:
                cost += _SKIM * (1 if this.dense else this.density)
            if cost < least:
                best, least = n_added, cost
        adding += _ADD_DENSE if this.dense else this.density
        candidates += this.density * allowed
        if adding > least:
            return best
    return n_lists
