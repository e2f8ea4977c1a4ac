"""The string ids of a large saved index, which are used without a Python object for each."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from skrank._ids import DocumentIds, name_of
from skrank._storage.parts import Parts, Pieces, Texts, array_part, encoded, require
from skrank._utils.arrays import offsets_of, slices
from skrank._utils.pickling import by_arguments

_IDS_PER_BISECTION = 100
"""A dict of so many ids is built in the time that one id takes to find without it."""
_LARGEST_DICT = 1 << 21
"""With more ids, a dict takes too much memory to be built for the sake of single look-ups."""
_KEYS_AT_A_TIME = 1 << 18


class StoredIds(DocumentIds):
    """Ids in UTF-8, end to end. Their saved order breaks ties, and is searched to find an id."""

    values: Texts

    def __init__(self, parts: Parts, size: int):
        [texts] = parts.texts("id", 1, size)
        super().__init__(size, texts.decompressed())
        self.tie_order = parts.array("id-order", "u32", size=size)
        is_listed = np.zeros(size + 1, bool)
        is_listed[self.tie_order.clip(max=size)] = True
        require(is_listed[:size].all(), "the order of its ids does not list every document")
        self._rising, self._n_bisections = self.tie_order[::-1], 0

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(DocumentIds, self.size, self.values, False)

    def take(self, rows: NDArray) -> list[Any]:
        if len(rows) > self.size:  # Most ids are wanted several times.
            return DocumentIds(self.size, list(self.values)).take(rows)
        return self.values.take(rows)

    def find(self, ids: Iterable[Any]) -> NDArray[np.int64]:
        ids = list(ids)
        self._n_bisections += len(ids)
        work = self._n_bisections if self.size <= _LARGEST_DICT else len(ids)
        if work * _IDS_PER_BISECTION > self.size:
            return super().find(ids)
        return np.array([self._row_of(name_of(id_)) for id_ in ids], np.int64)

    def _row_of(self, name: str) -> int:
        place = bisect_left(self._rising, name, hi=self.size - 1, key=self.values.item)
        return row if self.values.item(row := int(self._rising[place])) == name else -1


def id_parts(ids: Sequence[str]) -> Pieces:
    """The parts that `StoredIds` reads."""
    sizes = array("q")
    content = b"".join(encoded(ids, sizes))
    offsets = offsets_of(sizes)
    del sizes
    order = _sorted_order(np.frombuffer(content + bytes(8), np.uint8), offsets)
    arrays = array_part("id-offsets", offsets) | array_part("id-order", order[::-1])
    return {"ids.utf8": [content], **arrays}


def _sorted_order(content: NDArray[np.uint8], offsets: NDArray[np.int64]) -> NDArray[np.uint32]:
    """The order of some distinct byte strings, by a radix sort that takes seven bytes at a time."""
    order = np.arange(len(offsets) - 1, dtype=np.uint32)
    # These places in `order` are not settled yet. Strings that are alike so far share a group.
    places, groups, depth = order.copy(), None, 0
    while len(places):
        rows = order[places]
        keys = np.empty(len(rows), np.uint64)
        for some in slices(len(rows), _KEYS_AT_A_TIME):
            keys[some] = _keys(content, offsets[rows[some]] + depth, offsets[rows[some] + 1])
        by_key = keys.argsort() if groups is None else np.lexsort((keys, groups))
        order[places], keys = rows[by_key], keys[by_key]
        del by_key, rows
        is_tied = (keys[1:] == keys[:-1]) & (keys[1:].astype(np.uint8) > 7)
        if groups is not None:
            is_tied &= groups[1:] == groups[:-1]
        follows = np.append(False, is_tied)
        unsettled = follows | np.append(is_tied, False)
        places, groups = places[unsettled], np.cumsum(~follows[unsettled], dtype=np.uint32)
        depth += 7
    return order


def _keys(content: NDArray[np.uint8], starts: NDArray, ends: NDArray) -> NDArray:
    """Seven bytes from each start, padded with zeros, and then how many are left, up to eight."""
    windows, left = sliding_window_view(content, 8)[starts], ends - starts
    windows *= np.arange(8) < left[:, None]
    windows[:, 7] = left.clip(max=8)
    return windows.view(">u8").ravel()
