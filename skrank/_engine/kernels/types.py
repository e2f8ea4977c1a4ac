"""What the search kernel is given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Documents(NamedTuple):
    """The arrays of an `Index`, its `Weights` and the biases."""

    size: int
    offsets: NDArray[np.int64]
    docs: NDArray[np.uint32]
    dense_from: int
    weights: NDArray[np.float32]
    homes: NDArray[np.int64]
    ranges: NDArray[np.float32]
    biases: NDArray[np.float64]
    tie_rank: NDArray[np.uint32]


class Queries(NamedTuple):
    """The arrays of a `Plan`, and the most that each query's biases can add."""

    offsets: NDArray[np.int64]
    terms: NDArray[np.int64]
    factors: NDArray[np.float64]
    scales: NDArray[np.float64]
    constants: NDArray[np.float64]
    ceilings: NDArray[np.float64]
    match_all: bool


class Block(NamedTuple):
    """Scratch space for one block of documents."""

    sums: NDArray[np.float64]
    values: NDArray[np.float64]
    found: NDArray[np.uint32]
    scores: NDArray[np.float64]
    places: NDArray[np.uint32]


LIST = np.dtype(
    [
        ("entry", np.int64),  # Its place in the plan.
        ("dense", np.int64),  # Whether its weights are.
        ("start", np.int64),  # Its postings in the current block are start:stop,
        ("stop", np.int64),
        ("end", np.int64),  # and the last of all comes before end.
        ("shift", np.int64),  # From a posting's position, or if dense a document, to its weight.
        ("density", np.float64),  # Postings per document.
        ("reach", np.float64),  # The most that it, later lists and the biases add to a score.
    ]
)
"""The state of one of the current query's lists of postings."""
