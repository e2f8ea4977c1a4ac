"""One segment from many, of which only one is in memory at a time.

Each segment is flushed to a spool as it comes. The postings are then merged a range of terms at a
time, into a segment that stays in the spool until it is saved.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds
from skrank._index.positions import Positions, StoredPositions
from skrank._index.segment import Segment
from skrank._index.stored import StoredSegment
from skrank._storage.parts import Parts, Sliced, array_name, json_part
from skrank._storage.spool import Spool, SpooledArray
from skrank._text.analyzer import Word
from skrank._utils.arrays import narrowed, offsets_of, ranges, slices, slices_by

Key = TypeVar("Key", bound=Hashable)

_MERGED_AT_A_TIME = 1 << 20


class _Dictionary(Generic[Key]):
    """The terms or words of all segments, which are numbered as they come and sorted at the end."""

    def __init__(self) -> None:
        self._numbers: defaultdict[Key, int] = defaultdict(count().__next__)

    def numbers_of(self, keys: Sequence[Key]) -> NDArray[np.int32]:
        return np.fromiter(map(self._numbers.__getitem__, keys), np.int32, len(keys))

    def in_order(self) -> tuple[list[Key], NDArray[np.int32]]:
        """The sorted keys, and the place of each number among them."""
        keys = sorted(self._numbers)  # type: ignore[type-var]
        return keys, self.numbers_of(keys).argsort().astype(np.int32)


class _Flushed(NamedTuple):
    terms: NDArray[np.int32]
    offsets: SpooledArray
    cf: SpooledArray
    postings: list[SpooledArray]
    """The docs, which count from the first segment's, the counts, and those of each field."""


def merged_segment(segments: Iterable[Segment], ids: DocumentIds, spool: Spool) -> Segment:
    """The segment of the documents of all `segments`, which have term dictionaries."""
    dictionary, flushed, dl, first = _Dictionary[str](), list[_Flushed](), np.empty(len(ids)), 0
    for segment in segments:
        arrays = segment.docs + np.uint32(first), segment.counts, *segment.field_counts
        kept = spool.keep(segment.offsets), spool.keep(segment.statistics.cf)
        numbers = dictionary.numbers_of(segment.terms or [])
        flushed.append(_Flushed(numbers, *kept, list(map(spool.keep, arrays))))
        dl[first : first + segment.shape[0]] = segment.dl
        first += segment.shape[0]
        del segment, arrays  # They would stay in memory while the next segment is made.
    terms, column_of = dictionary.in_order()
    df, cf = np.zeros(len(terms), np.int64), np.zeros(len(terms))
    for own in flushed:
        own.terms[:] = column_of[own.terms]
        df[own.terms] += np.diff(own.offsets[:])
        cf[own.terms] += own.cf[:]
    offsets = offsets_of(df)
    merged = StoredSegment(offsets, _merged_postings(flushed, offsets, spool), ids, dl, cf)
    merged.terms = terms
    return merged


def _merged_postings(flushed: list[_Flushed], offsets: NDArray, spool: Spool) -> list[SpooledArray]:
    by_array = zip(*(own.postings for own in flushed), strict=True)
    dtypes = [np.result_type(*(array.dtype for array in arrays)) for arrays in by_array]
    merged = [spool.array(int(offsets[-1]), dtype) for dtype in dtypes]
    for columns in slices_by(np.diff(offsets), _MERGED_AT_A_TIME):
        start, end = offsets[[columns.start, columns.stop]].tolist()
        parts, next_free = (
            [np.empty(end - start, dtype) for dtype in dtypes],
            offsets[columns] - start,
        )
        for own in flushed:
            first, last = own.terms.searchsorted(
                np.array([columns.start, columns.stop], np.int32)
            ).tolist()
            terms, own_offsets = (
                own.terms[first:last] - columns.start,
                own.offsets[first : last + 1],
            )
            places = ranges(next_free[terms], np.diff(own_offsets))
            next_free[terms] += np.diff(own_offsets)
            for part, array in zip(parts, own.postings, strict=True):
                part[places] = array[own_offsets[0] : own_offsets[-1]]
        for array, part in zip(merged, parts, strict=True):
            array.write(start, part)
    return merged


def merged_positions(
    parts: Iterable[Positions], n_documents: int, n_fields: int, spool: Spool
) -> Positions:
    """The positions of the documents of all `parts`."""
    dictionary, flushed, overlaps = _Dictionary[Word](), [], []
    offsets, n_texts, n_tokens = spool.array(n_documents * n_fields + 1, np.int64), 0, 0
    for part in parts:
        flushed.append((n_tokens, dictionary.numbers_of(part.words), spool.keep(part.tokens)))
        offsets.write(n_texts, part.offsets + n_tokens)
        overlaps.append(part.overlaps + n_tokens)
        n_texts, n_tokens = n_texts + len(part.offsets) - 1, n_tokens + len(part.tokens)
        del part
    words, place_of = dictionary.in_order()
    tokens = spool.array(n_tokens, narrowed(np.array([len(words)])).dtype)
    for first, numbers, own in flushed:
        places = place_of[numbers]
        for some in slices(len(own), _MERGED_AT_A_TIME):
            tokens.write(first + some.start, places.take(own[some]))
    arrays: dict[str, Sliced] = {
        "tokens": tokens,
        "token-offsets": offsets,
        "token-overlaps": np.concatenate(overlaps),
    }
    [listed] = json_part("words", words)["words.json"]
    files = {array_name(name, array): array for name, array in arrays.items()}
    return StoredPositions(Parts({"words.json": listed, **files}), n_documents, n_fields)
