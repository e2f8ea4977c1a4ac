"""What the kernels are given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NOT_COMPUTED, CLAIMED, COMPUTED = 0, 1, 2
"""The states of a term. A thread that has claimed it is filling its weights in."""


class PostingLists(NamedTuple):
    """The arrays of a `Segment` and of its `Weights`."""

    size: int
    offsets: NDArray[np.int64]
    docs: NDArray[np.uint32]
    dense_from: int
    weights: NDArray[np.float32]
    weight_offsets: NDArray[np.int64]
    ranges: NDArray[np.float32]
    states: NDArray[np.uint8]
    used: NDArray[np.int64]


def _empty(dtype: type) -> NDArray:
    array: NDArray = np.empty(0, dtype)
    array.flags.writeable = False  # Like the arrays that it stands in for, or it would be a type.
    return array


class WeightTable(NamedTuple):
    """A segment's counts, its `NormTable`, and a weight for each part and table entry."""

    # One of these two holds the counts. A single field would have each kernel compiled twice.
    small_counts: NDArray[np.uint8] = _empty(np.uint8)
    large_counts: NDArray[np.uint16] = _empty(np.uint16)
    ranks: NDArray[np.uint16] = np.empty(0, np.uint16)
    starts: NDArray[np.int64] = np.empty(0, np.int64)
    weights: NDArray[np.float32] = np.empty((0, 0), np.float32)

    @classmethod
    def of(cls, counts: NDArray, ranks: NDArray, **more: NDArray) -> "WeightTable":
        field = "small_counts" if counts.dtype == np.uint8 else "large_counts"
        return cls(ranks=ranks, **{field: counts}, **more)


class TermTables(NamedTuple):
    """For each term, the distinct (tf, norm) pairs of its postings. Terms are added lazily.

    A posting's code is its place among its term's pairs, counted from 1. The codes are laid out
    as the weights are, and 0 stands for a document that lacks a dense term.
    """

    pairs: NDArray[np.uint16]
    """Each row has a count, and the place of a norm among the `norms`."""
    codes: NDArray[np.uint16]
    sizes: NDArray[np.int64]
    """Each term's number of pairs, which is 0 until they have been listed."""
    starts: NDArray[np.int64]
    """Each term's first pair and first code. A last row has the first that are free."""
    norms: NDArray[np.float64]


class Biases(NamedTuple):
    """What documents score whatever they match."""

    values: NDArray[np.float64]
    ranges: NDArray[np.float64]
    """The least and the most of each bias, over the documents that are possible."""
    excess: NDArray[np.float64]
    """For each term, the most that its first weight plus the first bias exceeds that bias's
    maximum. It is 0 until it has been computed."""


class Queries(NamedTuple):
    """The arrays of a `Plan`."""

    offsets: NDArray[np.int64]
    terms: NDArray[np.int64]
    df: NDArray[np.int64]
    factors: NDArray[np.float64]
    scales: NDArray[np.float64]
    constants: NDArray[np.float64]
    match_all: bool


class Filter(NamedTuple):
    """The arrays of `Candidates`: a mask that lets `n_passing` through, or lists, or neither.

    A mask may come with all its `rows`.
    """

    mask: NDArray[np.uint8] = _empty(np.uint8)
    n_passing: int = 0
    starts: NDArray[np.int64] = np.empty(0, np.int64)
    ends: NDArray[np.int64] = np.empty(0, np.int64)
    rows: NDArray[np.uint32] = _empty(np.uint32)


class Block(NamedTuple):
    """Scratch space: for one block of documents, and for the query's lists and best keys."""

    sums: NDArray[np.float64]
    values: NDArray[np.float64]
    found: NDArray[np.uint32]
    scores: NDArray[np.float64]
    places: NDArray[np.uint32]
    run: NDArray[np.float32]
    lists: Any
    keys: NDArray[np.uint64]


LIST = np.dtype(
    [
        ("entry", np.int64),  # Its place in the plan.
        ("dense", np.int64),  # Whether its weights are.
        ("start", np.int64),  # Its postings in the current block are start:stop,
        ("stop", np.int64),
        ("end", np.int64),  # and the last of all comes before end.
        ("shift", np.int64),  # From a posting's position, or if dense a document, to its weight.
        ("density", np.float64),  # Postings per document.
        ("bound", np.float64),  # The upper bound of it, the later lists and the biases.
        ("unbiased_bound", np.float64),  # The same without the first bias.
    ]
)
"""The state of one of the current query's lists of postings."""
