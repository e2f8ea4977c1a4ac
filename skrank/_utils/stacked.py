"""An array with a row for each document, held in segments so that an update copies little of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._utils.cache import cached_property
from skrank._utils.sequences import Segments


class Stacked:
    """The live rows of some arrays, one below the other. The arrays are all dense, or all CSR."""

    def __init__(self, segments: Segments[Any]):
        self.segments, self.shape = segments, (segments.n_rows, *segments.parts[0].shape[1:])

    @classmethod
    def of(cls, array: Any) -> "Stacked":
        return array if isinstance(array, Stacked) else cls(Segments.of(array, array.shape[0]))

    @cached_property
    def whole(self) -> Any:
        """All rows as one read-only array. After an update this is a copy."""
        array = _joined(self.segments)
        (array.data if sparse.issparse(array) else array).flags.writeable = False
        return array

    def __getitem__(self, rows: Any) -> Any:
        """Some rows, given by their numbers, as an array."""
        if self.segments.is_compact:
            return self.whole[rows]
        numbers, docs = self.segments.locate_all(np.asarray(rows, np.int64))
        if len(docs) and numbers.min() == numbers.max():
            return self.segments.parts[numbers[0]][docs]
        by_part = [part[docs[numbers == n]] for n, part in enumerate(self.segments.parts)]
        return _concatenated(by_part)[numbers.argsort(kind="stable").argsort()]

    def scores(self, score: Callable[[Any], NDArray]) -> NDArray:
        """A queries x documents matrix, from the one that `score` gives for each of the arrays."""
        if self.segments.is_compact:
            return score(self.whole)
        return np.hstack([score(part).compress(live.mask, 1) for part, live, _ in self.segments])

    def updated(self, removed: NDArray[np.int64], added: Any) -> "Stacked":
        """Without the ascending rows `removed`, and followed by the rows of the array `added`."""
        if len(removed) == self.shape[0]:
            return Stacked.of(added)
        segments = self.segments.updated(removed, added, added.shape[0])
        first = segments.first_to_merge()
        return Stacked(segments if first is None else segments.merged(first, _joined))


def _joined(segments: Segments[Any]) -> Any:
    return _concatenated([live.select(part) for part, live, _ in segments])


def _concatenated(arrays: list[Any]) -> Any:
    if len(arrays) == 1:
        return arrays[0]
    return sparse.vstack(arrays, "csr") if sparse.issparse(arrays[0]) else np.concatenate(arrays)
