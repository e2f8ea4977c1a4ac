"""What documents are called, and which of two equal scores ranks first."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._utils.cache import cached_property
from skrank._utils.pickling import by_arguments
from skrank._utils.sequences import Concatenated, Segments


def check_unique(ids: Collection[Any], kind: str) -> None:
    """Require ids that differ as strings, since that is how they are matched and written."""
    if len(set(map(str, ids))) < len(ids):
        [(name, count)] = Counter(map(str, ids)).most_common(1)
        raise ValueError(f"The {kind} id {name!r} is a duplicate: it occurs {count} times.")


def plain(id_: Any) -> Any:
    """An id in Python's own types, where NumPy or pandas has put its own."""
    if isinstance(id_, tuple):
        return tuple(map(plain, id_))
    if isinstance(id_, np.datetime64) and isinstance(id_.item(), int):  # It is in nanoseconds.
        return id_.astype("M8[us]").item() if id_ == id_.astype("M8[us]") else id_
    if isinstance(id_, np.generic):
        return float(str(id_)) if isinstance(id_, np.floating) else id_.item()
    return id_.to_pydatetime() if getattr(id_, "nanosecond", None) == 0 else id_


def name_of(id_: Any) -> str:
    """The string by which an id is matched, whichever library's types it is made of."""
    return str(id_ if type(id_) in (str, int) else plain(id_))


class DocumentIds:
    """The ids of `size` documents: `values`, or else their row numbers.

    Ids match as strings. Ties fall as in trec_eval, greater id first, unless the documents are
    only `numbered`: then the lower row comes first.
    """

    def __init__(self, size: int, values: Sequence[Any] | None = None, numbered: bool = False):
        self.size = size
        self.values = values
        self.numbered = numbered or values is None

    def __len__(self) -> int:
        return self.size

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(type(self), self.size, self.values, self.numbered)

    @property
    def all(self) -> Sequence[Any]:
        return range(self.size) if self.values is None else self.values

    def take(self, rows: NDArray) -> list[Any]:
        """The ids of `rows`, as the user gave them."""
        if self.values is None:
            return rows.tolist()
        if len(rows) > 1:  # In one call, the reads from memory overlap.
            return list(itemgetter(*rows.tolist())(self.values))
        return [self.values[row] for row in rows.tolist()]

    def find(self, ids: Iterable[Any]) -> NDArray[np.int64]:
        """The row of each id, or -1 where there is none."""
        if self.values is None:
            return np.array([self._as_row(id_) for id_ in ids], dtype=np.int64)
        row_of = self.row_of.get
        return np.array(
            [row_of(id_ if type(id_) is str else name_of(id_), -1) for id_ in ids], dtype=np.int64
        )

    def require(self, ids: Iterable[Any]) -> NDArray[np.int64]:
        """The row of each id, all of which must exist."""
        if self.values is None and isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
            rows = np.where(ids < self.size, ids, -1).astype(np.int64)
        else:
            ids = list(ids)
            rows = self.find(ids)
        if len(rows) and rows.min() < 0:
            missing = plain(ids[int(np.argmax(rows < 0))])
            if self.values is None:
                raise ValueError(
                    f"Document {missing!r} is out of range: these documents have no ids, and "
                    f"their row numbers run from 0 to {self.size - 1}."
                )
            raise ValueError(f"The corpus has no document with the id {missing!r}.")
        return rows

    def ties(self, rows: NDArray) -> tuple[NDArray, NDArray]:
        """A number for each of `rows` by which equal scores rank, and the row of each number.

        The documents must not be `numbered`, since their rows are then such numbers.
        """
        return self.tie_rank.take(rows), self.tie_order

    def ties_among(self, rows: NDArray) -> tuple[NDArray, NDArray]:
        """`ties`, from the ids of only these rows."""
        distinct, places = np.unique(rows, return_inverse=True)
        few = DocumentIds(len(distinct), self.take(distinct))
        return few.tie_rank.take(places), distinct.astype(np.uint32).take(few.tie_order)

    def updated(self, removed: NDArray[np.int64], added: Sequence[Any]) -> "DocumentIds":
        """These ids without the ascending rows `removed`, and followed by `added`."""
        new = DocumentIds(len(added), added, self.numbered)
        segments = self._segments().updated(removed, new, len(added))
        if (first := segments.first_to_merge()) is not None:
            segments = segments.merged(first, lambda tail: SegmentedIds(tail).joined())
        return segments.parts[0] if segments.is_compact else SegmentedIds(segments)

    def next_number(self) -> int:
        """One more than the highest id of documents that are `numbered`."""
        highest = -1
        for ids, live, _ in self._segments():
            docs = (doc for doc in ids._descending if not len(live.deleted) or live.mask[doc])
            highest = max([highest, *(ids.all[doc] for doc in islice(docs, 1))])
        return highest + 1

    @cached_property
    def _descending(self) -> Iterable[int]:
        return self.all[::-1] if self.values is None else np.argsort(self.values)[::-1]

    @cached_property
    def names(self) -> list[str]:
        """Every id as a string."""
        return list(map(str, self.all))

    @cached_property
    def tie_order(self) -> NDArray[np.uint32]:
        """The rows in the order in which equal scores rank. Empty if that is their own order."""
        order = [] if self.numbered else sorted(range(self.size), key=self.names.__getitem__)
        return np.array(order, dtype=np.uint32)[::-1].copy()

    @cached_property
    def tie_rank(self) -> NDArray[np.uint32]:
        """Each row's place in `tie_order`."""
        rank = np.empty_like(self.tie_order)
        rank[self.tie_order] = np.arange(len(rank), dtype=np.uint32)
        return rank

    @cached_property
    def row_of(self) -> dict[str, int]:
        """The row of each of the `names`, and of each `name_of` an id where that differs."""
        row_of = dict(zip(self.names, range(self.size), strict=True))
        if set(map(type, self.all)) <= {str, int}:
            return row_of
        return dict(zip(map(name_of, self.all), range(self.size), strict=True)) | row_of

    def _segments(self) -> Segments["DocumentIds"]:
        return Segments.of(self, self.size)

    def _as_row(self, id_: Any) -> int:
        if isinstance(id_, str) and id_.isdecimal() and str(int(id_)) == id_:
            id_ = int(id_)
        if isinstance(id_, bool) or not isinstance(id_, Real):
            return -1
        return int(float(id_)) if 0 <= float(id_) < self.size and float(id_).is_integer() else -1


class RetrievedIds(DocumentIds):
    """The ids of only those documents that a run holds. Their rows are not a corpus's."""


class SegmentedIds(DocumentIds):
    """The ids of the live documents of several segments, each of which keeps its own look-up."""

    def __init__(self, segments: Segments[DocumentIds]):
        values = Concatenated(segments.map(lambda ids: ids.all))
        super().__init__(segments.n_rows, values, all(ids.numbered for ids in segments.parts))
        self.segments = segments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.joined().__reduce__()

    def joined(self) -> DocumentIds:
        """The same ids in one segment."""
        return DocumentIds(self.size, tuple(self.all), self.numbered)

    def take(self, rows: NDArray) -> list[Any]:
        numbers, docs = self.segments.locate_all(rows)
        values = [ids.all for ids in self.segments.parts]
        return [values[n][doc] for n, doc in zip(numbers.tolist(), docs.tolist(), strict=True)]

    def find(self, ids: Iterable[Any]) -> NDArray[np.int64]:
        ids = list(ids)
        rows = np.full(len(ids), -1)
        for own, live, start in self.segments:
            docs = own.find(ids)
            held = (docs >= 0) & live.mask[docs] if live.size else docs >= 0
            rows[held] = start + live.rows_of(docs[held])
        return rows

    def ties(self, rows: NDArray) -> tuple[NDArray, NDArray]:
        n_later = self.size - self.segments.starts[1]
        few = len(rows) < n_later + self.size // 200 and "tie_order" not in vars(self)
        return self.ties_among(rows) if few else super().ties(rows)

    @cached_property
    def tie_order(self) -> NDArray[np.uint32]:
        """The ids of the later segments are put among the first's, which has its own order."""
        (first, live, _), start = next(iter(self.segments)), self.segments.starts[1]
        if self.numbered or first.numbered:
            return super().tie_order
        docs = first.tie_order[::-1].astype(np.int64)
        docs, later = docs[live.mask[docs]], np.arange(start, self.size)
        named = sorted(zip(map(str, self.take(later)), later.tolist(), strict=True))
        places = [bisect_left(docs, name, key=lambda doc: str(first.all[doc])) for name, _ in named]
        rows = np.insert(live.rows_of(docs), places, [row for _, row in named])
        return rows[::-1].astype(np.uint32)

    def _segments(self) -> Segments[DocumentIds]:
        return self.segments
