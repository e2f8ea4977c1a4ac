"""What a corpus holds, as other packages see it."""

import multiprocessing
import uuid
from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from skrank._documents.columns import (
    Column,
    Missing,
    SegmentedColumn,
    SegmentedTextColumn,
    TextColumn,
)
from skrank._documents.filters import Filter, passing
from skrank._documents.schema import Schema
from skrank._fields import quote, some
from skrank._ids import DocumentIds
from skrank._index import Snapshot
from skrank._storage.spool import Spool
from skrank._utils.cache import Cache, cached_property
from skrank._utils.estimators import settings_of
from skrank._utils.pickling import Versioned, by_arguments
from skrank._utils.sequences import Lazy, Segments

PLAIN = ("text",)
"""The fields of documents that are only strings."""

FieldWeights = tuple[float, ...] | None
"""A weight for each field; or None, for the fields' texts joined."""


# Pickled copies of some documents have one token, and share a cache while any of them lives.
_caches: WeakValueDictionary[str, Cache] = WeakValueDictionary()
_last_in_worker: deque[Cache] = deque(maxlen=1)


@dataclass(frozen=True, eq=False)
class Indexed(Versioned):
    """A fitted vectorizer and the index of its counts. A corpus of counts has no vectorizer."""

    vectorizer: Any
    index: Snapshot
    weights: FieldWeights = None

    @cached_property
    def key(self) -> tuple[Hashable, FieldWeights]:
        """Equal for the indexes that would be the same for the same documents."""
        return settings_of(self.vectorizer), self.weights


@dataclass(frozen=True, eq=False, repr=False)
class Documents:
    """Ids, text fields and metadata, as columns of one length. They own their indexes."""

    ids: DocumentIds
    by_field: tuple[Sequence[str], ...] | None
    """The texts of each of the `fields`. None if there are only counts."""
    fields: tuple[str, ...] = PLAIN
    metadata: Mapping[str, Column] = field(default_factory=dict)
    schema: Schema = field(default_factory=Schema)
    counts: list[Indexed] = field(default_factory=list)
    """The indexes that came with the documents: as a matrix, from files, or through an update.

    Unlike those in the `cache`, they are never evicted, and are pickled with the documents.
    """
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Equal for pickled copies, and for nothing else."""
    segments: "Segments[Documents] | None" = None
    """After an update, the segments of which the columns are views."""
    first_lines: Mapping[str, int] = field(default_factory=dict)
    """For each document that was read as a whole file, the line at which its text starts."""
    spool: Spool | None = None
    """The temporary file that holds the columns, and the indexes too, in place of memory."""

    def __reduce__(self) -> tuple[Any, ...]:
        columns = self.ids, self.by_field, self.fields, self.metadata
        rest = self.schema, self.counts.copy(), self.token, None, self.first_lines
        return by_arguments(Documents, *columns, *rest)

    @cached_property
    def cache(self) -> Cache:
        """Indexes, vectors, groups and filters, which all retrievers over these documents share."""
        cache = _caches.setdefault(self.token, Cache())
        if multiprocessing.parent_process() is not None:
            _last_in_worker.append(cache)  # The next fold of the same corpus is on its way.
        return cache

    def keep(self, indexed: Indexed) -> None:
        """Put an index among the `counts`, in the place of any that has its settings."""
        places = [place for place, own in enumerate(self.counts) if own.key == indexed.key]
        if places:
            self.counts[places[0]] = indexed
            self.cache.of("indexes").pop(indexed.key)
        else:
            self.counts.append(indexed)

    def __len__(self) -> int:
        return self.ids.size

    def take(self, rows: NDArray) -> "Documents":
        """The documents at some `rows`, with their ids and without their indexes."""

        def some_of(cells: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(map(cells.__getitem__, rows.tolist()))

        ids = DocumentIds(len(rows), tuple(self.ids.take(rows)), self.ids.numbered)
        metadata = {name: Column(some_of(column.cells)) for name, column in self.metadata.items()}
        by_field = self.by_field and tuple(map(some_of, self.by_field))
        return Documents(ids, by_field, self.fields, metadata, self.schema)

    @property
    def is_matrix(self) -> bool:
        """Whether the documents came as a matrix, so that queries do too."""
        return bool(self.counts) and self.counts[0].vectorizer is None

    @property
    def texts(self) -> Sequence[str] | None:
        """Each document's fields, joined."""
        if self.by_field is None:
            return None
        return self.by_field[0] if len(self.by_field) == 1 else Joined(self.by_field)

    @property
    def cells(self) -> dict[str, Sequence[object]]:
        """The texts and the metadata, by name."""
        texts = dict(zip(self.fields, self.by_field or (), strict=False))
        return {**texts, **{name: column.cells for name, column in self.metadata.items()}}

    @property
    def columns(self) -> dict[str, Column]:
        """All that can be filtered on: the ids, the text fields and the metadata."""
        return {**self._other_columns, **self.metadata}

    def column(self, name: str) -> Column:
        if name in (known := self.columns):
            return known[name]
        for outer, column in self.metadata.items():
            inner = name.removeprefix(f"{outer}.")
            if inner != name and (found := column.at(inner)).examples:
                return found
        if not len(self):  # The documents that are yet to come may have it.
            return Column(())
        if name in self.fields:
            raise ValueError(f"The corpus was saved without its texts, so it lacks {name!r}.")
        raise no_column(name, list(known), has_metadata=bool(self.metadata))

    def passing(self, where: Filter) -> NDArray[np.bool_]:
        return passing(where, self.column, len(self))

    @cached_property
    def missing_column(self) -> Column:
        """Stands for a column that only other segments have."""
        return Column(Missing(len(self)))

    @cached_property
    def _other_columns(self) -> dict[str, Column]:
        ids, *texts = self._ids_and_texts
        named = zip([self.schema.id_field, *self.fields], [ids, *texts], strict=False)
        return {name: column for name, column in named if name is not None}

    @cached_property
    def _ids_and_texts(self) -> list[Column]:
        """Each segment keeps its own, so that an update does not encode them all again."""
        if self.segments is None:
            return [Column(self.ids.all), *map(TextColumn, self.by_field or ())]
        kinds = SegmentedColumn, *[SegmentedTextColumn] * len(self.by_field or ())
        own, live = [part._ids_and_texts for part in self.segments.parts], self.segments.live
        return [kind(Segments([each[at] for each in own], live)) for at, kind in enumerate(kinds)]


def no_documents(fields: tuple[str, ...] = ()) -> Documents:
    """An empty corpus. Without `fields`, the first documents added will give it theirs."""
    return Documents(DocumentIds(0), ((),) * len(fields), fields)


def difference(one: Documents, other: Documents) -> str | None:
    """The first thing in which two sets of documents differ, if there is any."""
    if one.token == other.token:
        return None
    if list(one.ids.all) != list(other.ids.all):
        return "ids" if len(one) == len(other) else f"sizes, {len(one):,} and {len(other):,}"
    if one.fields != other.fields:
        return "fields"
    if one.is_matrix and other.is_matrix:
        a, b = (each.counts[0].index.segment.columns for each in (one, other))
        return "counts" if a.shape != b.shape or (a != b).nnz else None
    if one.by_field is None or other.by_field is None:
        return "texts, as far as can be told without them"
    cells, others = one.cells, other.cells
    for name in cells | others:
        if list(cells.get(name, ())) != list(others.get(name, ())):
            return "texts" if name in one.fields else f"column {name!r}"
    return None


def unknown(name: object, known: Sequence[str]) -> str:
    """The end of a sentence about a name that is not among the `known`."""
    if close := get_close_matches(str(name), known, 1):
        return f"{quote(name)}. Did you mean {close[0]!r}?"
    return f"{quote(name)}; it has {some(known, 12) or 'none'}."


def no_column(name: str, known: Sequence[str], has_metadata: bool) -> ValueError:
    hint = "" if has_metadata else " To keep a file's other columns, name them as metadata."
    return ValueError(f"The corpus has no column {unknown(name, known)}{hint}")


class Joined(Lazy[str]):
    """Each document's text fields, with a space between them."""

    def __init__(self, by_field: Sequence[Sequence[str]]):
        self._by_field = by_field

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Joined, self._by_field)

    def __len__(self) -> int:
        return len(self._by_field[0]) if self._by_field else 0

    def item(self, row: int) -> str:
        return " ".join(filter(None, [texts[row] for texts in self._by_field]))

    def __iter__(self) -> Iterator[str]:
        return (" ".join(filter(None, texts)) for texts in zip(*self._by_field, strict=True))
