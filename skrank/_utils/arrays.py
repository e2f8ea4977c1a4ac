"""Tools for NumPy arrays: batches, rows of unequal length, and sorting by score.

Rows of unequal length are held as in a CSR matrix: one flat array, and the offsets at which the
rows start.
"""

import mmap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def reusable(batch: Any) -> Any:
    """The same, unless it can be read only once: then a list."""
    return list(batch) if isinstance(batch, Iterator) else batch


def size_of(batch: Any) -> int:
    return batch.shape[0] if hasattr(batch, "shape") else len(batch)


def slices(size: int, step: int) -> Iterator[slice]:
    """Cut `size` items into runs of `step`, or of one if that is 0."""
    step = max(1, step)
    return (slice(first, first + step) for first in range(0, size, step))


def slices_by(sizes: NDArray, step: int) -> list[slice]:
    """Cut items into runs whose `sizes` add up to about `step`."""
    runs = (sizes.cumsum() - sizes) // step
    cuts = (runs[1:] != runs[:-1]).nonzero()[0] + 1
    return [slice(*span) for span in pairwise([0, *cuts.tolist(), len(sizes)]) if len(sizes)]


def offsets_of(lengths: ArrayLike) -> NDArray[np.int64]:
    """Where each row starts, and where the last one ends."""
    lengths = np.asarray(lengths, dtype=np.int64)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=offsets[1:])  # A short np.cumsum takes three times as long.
    return offsets


def owners(offsets: NDArray) -> NDArray[np.int64]:
    """The row of each element."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def places(offsets: NDArray) -> NDArray[np.int64]:
    """The place of each element within its row, from 0."""
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], offsets[1:] - offsets[:-1])


def ranges(starts: NDArray, lengths: NDArray) -> NDArray[np.int64]:
    """``range(start, start + length)`` for each pair, end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)


def distinct_of(values: NDArray) -> NDArray:
    """`np.unique`, which takes several times as long for integers."""
    values, is_first = np.sort(values), np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]


def reduce_rows(ufunc: np.ufunc, values: NDArray, offsets: NDArray) -> NDArray[np.float64]:
    """Reduce each row with `ufunc`. An empty row gives 0."""
    filled = offsets[1:] > offsets[:-1]
    result = np.zeros(len(filled))
    result[filled] = ufunc.reduceat(values, offsets[:-1][filled], dtype=np.float64)
    return result


def best_first(
    offsets: NDArray, scores: NDArray, ties: NDArray, k: int | None = None
) -> tuple[NDArray[np.int64], NDArray[np.float32], NDArray[np.uint32]]:
    """Sort each row by falling score, then rising tie, and cut it to `k`."""
    # Each hit is packed into a 64-bit sort key. The high 32 bits hold the score, and the low 32
    # bits break ties. Adding 0 turns -0.0 into 0.0.
    bits = sortable_bits((scores.astype(np.float32) + np.float32(0)).view(np.uint32))
    keys = bits.astype(np.uint64) << np.uint64(32)
    keys |= ties.astype(np.uint32, copy=False)
    for start, end in pairwise(offsets.tolist()):
        keys[start:end].sort()
    lengths = np.diff(offsets)
    if k is not None and lengths.max(initial=0) > k:
        lengths = np.minimum(lengths, int(k))
        keys = keys[ranges(offsets[:-1], lengths)]
    scores = sortable_bits((keys >> np.uint64(32)).astype(np.uint32)).view(np.float32)
    return offsets_of(lengths), scores, keys.astype(np.uint32)


def sortable_bits(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Map the bits of float32 values to integers in the opposite order, and back."""
    return bits ^ (((bits >> np.uint32(31)) - np.uint32(1)) >> np.uint32(1))


def read_only(array: NDArray, dtype: Any) -> NDArray:
    """A view that cannot be written, so that memory-mapped and own arrays compile as one type."""
    view = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def untouched(size: int, dtype: Any) -> NDArray:
    """An array whose memory is taken from the system a small page at a time, as it is written.

    NumPy would ask for huge pages, of which a few scattered blocks would take up all.
    """
    memory = mmap.mmap(-1, max(size * np.dtype(dtype).itemsize, 1), access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, dtype, size)


def mapping_of(array: object) -> mmap.mmap | None:
    """The memory map of which an array is a view, if there is one."""
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return array if isinstance(array, mmap.mmap) else None


def narrowed(counts: NDArray) -> NDArray:
    """The counts in the narrowest type that holds them exactly."""
    largest = counts.max(initial=0)
    whole = counts.dtype.kind != "f" or np.array_equal(counts, np.floor(counts))
    dtype = np.min_scalar_type(int(largest)) if whole and largest < 2**32 else np.float64
    return counts.astype(dtype, copy=False)
