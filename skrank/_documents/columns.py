"""A column of metadata, in one segment or in several."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._documents.values import (
    Encoded,
    Key,
    comparable,
    elements_of,
    is_mixed,
    report_whole_text,
)
from skrank._fields.values import reach
from skrank._utils.cache import LRUCache, cached_property
from skrank._utils.pickling import by_arguments
from skrank._utils.sequences import Concatenated, Lazy, Segments


class Missing(Lazy[object]):
    """The cells of a column that some documents lack."""

    def __init__(self, size: int):
        self._size = size

    def __len__(self) -> int:
        return self._size

    def item(self, row: int) -> None:
        return None


class Ordinals(NamedTuple):
    """A column's sorted distinct `values`. Row ``rows[i]`` has the one numbered ``codes[i]``.

    The pairs are distinct and ascend. Empty text counts as missing, and has none.
    """

    values: NDArray[np.object_]
    rows: NDArray[np.int32]
    codes: NDArray[np.int32]


class Column:
    """A cell for each document: None, a value, or a list of values."""

    def __init__(self, cells: Sequence[object]):
        self.cells = cells

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Column, self.cells)

    @cached_property
    def examples(self) -> Mapping[str, object]:
        """The `Encoded.examples` of all the cells."""
        return _examples_of(self._encoded)

    def matching(self, name: str, operator: str, keys: Sequence[Key]) -> NDArray[np.bool_]:
        """Whether each cell has an element that is "$in" the `keys`, or "$lt" one, and so on."""
        keys = comparable(name, operator, keys, self.examples)
        masks = [live.select(part.matching(operator, keys)) for part, live, _ in self._encoded]
        return masks[0] if len(masks) == 1 else np.concatenate(masks)

    @cached_property
    def ordinals(self) -> Ordinals:
        """For facets and sorting. The later segments' few values are put among the first's."""
        first, *others = self._encoded.parts
        new = {k: v for part in others for k, v in zip(part.keys, part.values, strict=True)}
        places = {key: bisect_left(first.keys, key) for key in new}
        added = sorted(key for key, at in places.items() if key not in first.keys[at : at + 1])
        at = np.array([places[key] for key in added], np.int64)
        values = np.insert(first.values, at, np.fromiter(map(new.get, added), object))
        own = np.arange(len(first.keys))
        maps = [own + at.searchsorted(own, "right")]
        for part in others:
            maps.append(np.array([places[k] + bisect_left(added, k) for k in part.keys], np.int64))
        pairs, is_filled = [], values != ""
        for (part, live, start), ordinals in zip(self._encoded, maps, strict=True):
            rows, codes = start + live.rows_of(part.rows.astype(np.int64)), ordinals[part.codes]
            kept = (rows << 32 | codes)[live.mask[part.rows] & is_filled[codes]]
            pairs.append(kept if part.is_flat else np.unique(kept))
        joined = np.concatenate(pairs)
        return Ordinals(values, (joined >> 32).astype(np.int32), joined.astype(np.int32))

    def numbers(self) -> NDArray[np.float64]:
        """The `Encoded.numbers` of all the cells."""
        return np.concatenate([live.select(part.numbers) for part, live, _ in self._encoded])

    def at(self, path: str) -> "Column":
        """The values that a dotted name reaches in these cells."""
        return self._paths.get(path, lambda: self._at(path))

    def _at(self, path: str) -> "Column":
        return Column([_flat(reach(cell, path)) for cell in self.cells])

    @cached_property
    def _paths(self) -> LRUCache:
        return LRUCache()

    def among(self, examples: Mapping[str, object]) -> "Column":
        """These cells as one part of a longer column, which has these `examples`."""
        part = Column(self.cells)
        part._encoded, part.examples = self._encoded, examples
        return part

    @cached_property
    def _encoded(self) -> Segments[Encoded]:
        return self._encode()

    @cached_property
    def _as_one_segment(self) -> Encoded:
        return Encoded(self.cells)

    def _encode(self) -> Segments[Encoded]:
        return Segments.of(self._as_one_segment, len(self.cells))


class SegmentedColumn(Column):
    """The live cells of several segments. Each segment's cells are encoded only once."""

    def __init__(self, segments: Segments[Column]):
        super().__init__(Concatenated(segments.map(lambda column: column.cells)))
        self._segments = segments

    def _at(self, path: str) -> Column:
        return SegmentedColumn(self._segments.map(lambda column: column.at(path)))

    def _encode(self) -> Segments[Encoded]:
        encoded = self._segments.map(lambda column: column._as_one_segment)
        # If there are values of several kinds, those of one kind may all have been deleted.
        return super()._encode() if is_mixed(_examples_of(encoded)) else encoded


def _flat(found: object) -> object:
    """What `reach` gives as a cell. It gives lists within lists, and empty text for null."""
    if isinstance(found, list):
        return [element for item in found for element in elements_of(_flat(item))]
    return None if found == "" else found


def _examples_of(encoded: Segments[Encoded]) -> dict[str, object]:
    return {kind: value for part in encoded.parts for kind, value in part.examples.items()}


class TextColumn(Column):
    """A field that is searched. What was a list is one text here."""

    def matching(self, name: str, operator: str, keys: Sequence[Key]) -> NDArray[np.bool_]:
        mask = super().matching(name, operator, keys)
        if operator == "$in" and not mask.any():
            report_whole_text(name, keys, self.cells)
        return mask


class SegmentedTextColumn(TextColumn, SegmentedColumn):
    """A field that is searched, in several segments."""
