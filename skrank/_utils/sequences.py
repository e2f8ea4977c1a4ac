"""Documents held in segments, whatever each segment stores about them.

An update copies no large segment. It marks documents as deleted, and appends a segment for the new
ones. A *doc* is a document's number within its segment, and never changes. A *row* is its number
among the live documents of all segments, which is the number that a fresh fit would give it.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, compress
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from skrank._utils.cache import cached_property

Item = TypeVar("Item")
Part = TypeVar("Part")
Other = TypeVar("Other")

_SMALL_SEGMENT = 1000
"""A segment of fewer documents absorbs the next one, since a search pays for every segment."""
_MERGE_FACTOR = 4

_NO_DOCS = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class LiveDocs:
    """Which of a segment's `size` documents have not been deleted."""

    size: int
    deleted: NDArray[np.int64]
    """The deleted docs, ascending."""

    @classmethod
    def all(cls, size: int) -> "LiveDocs":
        return cls(size, _NO_DOCS)

    def __len__(self) -> int:
        return self.size - len(self.deleted)

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        mask = np.ones(self.size, dtype=bool)
        mask[self.deleted] = False
        return mask

    @cached_property
    def _live_before(self) -> NDArray[np.int64]:
        """For each deleted doc, the number of live docs before it."""
        return self.deleted - np.arange(len(self.deleted))

    def docs_of(self, rows: Any) -> Any:
        """The docs of some rows, which count from the segment's first live document."""
        return rows + self._live_before.searchsorted(rows, "right") if len(self.deleted) else rows

    def rows_of(self, docs: NDArray) -> NDArray:
        """The reverse of `docs_of`. A deleted doc gets the row of the next live one."""
        return docs - self.deleted.searchsorted(docs) if len(self.deleted) else docs

    def lacks(self, docs: NDArray) -> NDArray[np.bool_]:
        """Whether each doc has been deleted. For a few docs, this is quicker than `mask`."""
        return self.deleted.searchsorted(docs) < self.deleted.searchsorted(docs, "right")

    def select(self, by_doc: NDArray) -> NDArray:
        """Of an array with an element for each doc, the elements of the live docs."""
        return by_doc[self.mask] if len(self.deleted) else by_doc

    def spread(self, by_row: NDArray) -> NDArray:
        """The reverse of `select`. A deleted doc gets 0."""
        if not len(self.deleted):
            return by_row
        by_doc = np.zeros(self.size, by_row.dtype)
        by_doc[self.mask] = by_row
        return by_doc

    def without(self, rows: NDArray) -> "LiveDocs":
        if not len(rows):
            return self
        deleted = np.concatenate([self.deleted, self.docs_of(rows)])
        deleted.sort(kind="stable")
        return LiveDocs(self.size, deleted)


class Segments(Generic[Part]):
    """Some `parts`, each with its live documents. Part i has the rows from ``starts[i]`` on."""

    def __init__(self, parts: Sequence[Part], live: Sequence[LiveDocs]):
        self.parts, self.live = tuple(parts), tuple(live)
        self.starts = [0, *accumulate(map(len, live))]
        self.n_rows = self.starts[-1]

    @classmethod
    def of(cls, part: Part, size: int) -> "Segments[Part]":
        return cls([part], [LiveDocs.all(size)])

    def __iter__(self) -> Iterator[tuple[Part, LiveDocs, int]]:
        """Each part, its live documents and its first row."""
        return zip(self.parts, self.live, self.starts, strict=False)

    @property
    def is_compact(self) -> bool:
        """Whether there is one segment with no deleted document, so that docs are rows."""
        return len(self.parts) == 1 and not len(self.live[0].deleted)

    def map(self, function: Callable[[Part], Other]) -> "Segments[Other]":
        return Segments(list(map(function, self.parts)), self.live)

    def locate(self, row: int) -> tuple[int, int]:
        """The number of the segment that holds `row`, and the doc there."""
        number = bisect_right(self.starts, row) - 1
        return number, int(self.live[number].docs_of(row - self.starts[number]))

    def locate_all(self, rows: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """`locate` for many rows."""
        firsts, live = self._end_to_end
        places = live.docs_of(rows)
        numbers = firsts.searchsorted(places, "right") - 1
        return numbers, places - firsts[numbers]

    @cached_property
    def _end_to_end(self) -> tuple[NDArray[np.int64], LiveDocs]:
        """With the docs of all segments numbered on: where each segment starts, and the live."""
        *firsts, size = 0, *accumulate(live.size for live in self.live)
        deleted = [live.deleted + first for live, first in zip(self.live, firsts, strict=True)]
        return np.array(firsts), LiveDocs(size, np.concatenate(deleted))

    def updated(self, removed: NDArray, added: Part | None, n_added: int) -> "Segments[Part]":
        """Without the ascending rows `removed`, and with one more segment unless that is empty."""
        bounds = removed.searchsorted(self.starts).tolist()
        live = [
            live.without(removed[bounds[number] : bounds[number + 1]] - start)
            for number, (_, live, start) in enumerate(self)
        ]
        if added is None or not n_added:
            return Segments(self.parts, live)
        return Segments([*self.parts, added], [*live, LiveDocs.all(n_added)])

    def first_to_merge(self) -> int | None:
        """The merge policy: the segments from this number on should become one, if any should.

        All are merged once the changes exceed a quarter of the first segment. Otherwise the last
        are merged until each segment is several times as large as those that follow it.
        """
        base, *others = self.live
        if len(base.deleted) + sum(live.size for live in others) > base.size // _MERGE_FACTOR:
            return 0
        first = last = len(others)
        while first > 1:
            following = self.n_rows - self.starts[first]
            if len(self.live[first - 1]) >= max(_SMALL_SEGMENT, _MERGE_FACTOR * following):
                break
            first -= 1
        return first if first < last else None

    def merged(self, first: int, merge: Callable[["Segments[Part]"], Part]) -> "Segments[Part]":
        """With the segments from `first` on replaced by the one part that `merge` makes of them."""
        tail = Segments(self.parts[first:], self.live[first:])
        live = [*self.live[:first], LiveDocs.all(tail.n_rows)]
        return Segments([*self.parts[:first], merge(tail)], live)


class Lazy(Sequence[Item]):
    """Items that are made when they are asked for. A subclass writes `__len__` and `item`.

    It compares as a tuple does, and is pickled as one.
    """

    def item(self, row: int) -> Item:
        raise NotImplementedError

    @overload
    def __getitem__(self, row: int) -> Item: ...
    @overload
    def __getitem__(self, row: slice) -> tuple[Item, ...]: ...
    def __getitem__(self, row: int | slice) -> Item | tuple[Item, ...]:
        rows = range(len(self))[row]
        return tuple(map(self.item, rows)) if isinstance(rows, range) else self.item(rows)

    def __iter__(self) -> Iterator[Item]:
        return map(self.item, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lazy | tuple):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self):,} items>"

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


class Concatenated(Lazy[Item]):
    """The items of the live documents of several segments, by row."""

    def __init__(self, segments: Segments[Sequence[Item]]):
        self._segments = segments

    def __len__(self) -> int:
        return self._segments.n_rows

    def item(self, row: int) -> Item:
        number, doc = self._segments.locate(row)
        return self._segments.parts[number][doc]

    def __iter__(self) -> Iterator[Item]:
        return chain.from_iterable(
            compress(items, live.mask.tolist()) if len(live.deleted) else items
            for items, live, _ in self._segments
        )
