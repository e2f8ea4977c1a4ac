"""One segment from many, of which only one is in memory at a time.

Each segment is flushed to a spool as it comes. The postings are then merged a range of terms at a
time, into a segment that stays in the spool until it is saved.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._index.positions import WordsOfRuns
from skrank._index.segment import Segment
from skrank._index.stored import StoredSegment
from skrank._storage.parts import Parts, array_name, json_part
from skrank._storage.spool import Spool, SpooledArray
from skrank._text.analyzer import Analyzer
from skrank._utils.arrays import narrowed, offsets_of, ranges, slices_by

_MERGED_AT_A_TIME = 1 << 20
_TOKENS_PER_SEGMENT = 1 << 23


class _Dictionary:
    """Numbers the strings of all segments as they come."""

    def __init__(self) -> None:
        self._numbers: defaultdict[str, int] = defaultdict(count().__next__)

    @property
    def keys(self) -> list[str]:
        return list(self._numbers)

    def numbers_of(self, keys: Sequence[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self._numbers.__getitem__, keys), np.int32, len(keys))


class _Flushed(NamedTuple):
    terms: NDArray[np.int32]
    offsets: SpooledArray
    cf: SpooledArray
    postings: list[SpooledArray]
    """The docs, which count from the first segment's, the counts, and those of each field."""


def merged_segment(segments: Iterable[Segment], ids: DocumentIds, spool: Spool) -> Segment:
    """The segment of the documents of all `segments`, which have term dictionaries."""
    dictionary, flushed, dl, first = _Dictionary(), list[_Flushed](), np.empty(len(ids)), 0
    for segment in segments:
        arrays = segment.docs + np.uint32(first), segment.counts, *segment.field_counts
        kept = spool.keep(segment.offsets), spool.keep(segment.statistics.cf)
        numbers = dictionary.numbers_of(segment.terms or [])
        flushed.append(_Flushed(numbers, *kept, list(map(spool.keep, arrays))))
        dl[first : first + segment.shape[0]] = segment.dl
        first += segment.shape[0]
        del segment, arrays  # They would stay in memory while the next segment is made.
    terms = sorted(dictionary.keys)
    column_of = dictionary.numbers_of(terms).argsort()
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
        parts = [np.empty(end - start, dtype) for dtype in dtypes]
        next_free = offsets[columns] - start
        bounds = np.array([columns.start, columns.stop], np.int32)
        for own in flushed:
            first, last = own.terms.searchsorted(bounds).tolist()
            terms = own.terms[first:last] - columns.start
            own_offsets = own.offsets[first : last + 1]
            places = ranges(next_free[terms], np.diff(own_offsets))
            next_free[terms] += np.diff(own_offsets)
            for part, array in zip(parts, own.postings, strict=True):
                part[places] = array[own_offsets[0] : own_offsets[-1]]
        for array, part in zip(merged, parts, strict=True):
            array.write(start, part)
    return merged


def merged_positions(
    batches: Iterable[tuple[list[str], NDArray, NDArray]], analyzer: Analyzer, spool: Spool
) -> Parts:
    """The parts of the positions of some documents, from `runs_in_order` of each batch of them."""
    dictionary, flushed = _Dictionary(), []
    for distinct, runs, ends in batches:
        flushed.append((spool.keep(dictionary.numbers_of(distinct)[runs]), spool.keep(ends)))
        del distinct, runs, ends
    found = WordsOfRuns.of(dictionary.keys, analyzer)

    def in_slices() -> Iterator[tuple[NDArray, NDArray]]:
        for runs, ends in ((runs, ends[:]) for runs, ends in flushed):
            for texts in slices_by(np.diff(ends), _MERGED_AT_A_TIME):
                own = ends[texts.start : texts.stop + 1]
                yield runs[own[0] : own[-1]], own - own[0]

    size = sum(found.sizes[runs].sum() for runs, _ in in_slices())
    tokens = spool.array(size, found.places.dtype)
    offsets = spool.array(sum(len(ends) - 1 for _, ends in flushed) + 1, np.int64)
    overlaps, n_texts, n_tokens = [], 0, 0
    for own_tokens, own_offsets, own_overlaps in starmap(found.tokens_of, in_slices()):
        tokens.write(n_tokens, own_tokens)
        offsets.write(n_texts, own_offsets + n_tokens)
        overlaps.append(own_overlaps + n_tokens)
        n_texts, n_tokens = n_texts + len(own_offsets) - 1, n_tokens + len(own_tokens)
    [words] = json_part("words", found.words)["words.json"]
    arrays = {"tokens": tokens, "token-offsets": offsets}
    named = {array_name(name, array): array for name, array in arrays.items()}
    return Parts({"words.json": words, "token-overlaps.i64": np.concatenate(overlaps), **named})


def segments_from(positions: Parts, n_fields: int) -> Iterator[Segment]:
    """Count the terms of the `merged_positions`, which spares tokenising the texts again."""
    words = positions.json("words")
    terms = sorted({term for _, term, is_stopped in words if not is_stopped})
    column_of = dict(zip(terms, count()))
    # Stop words are counted in one more column, which is then left out.
    columns = np.array([len(terms) if stop else column_of[t] for _, t, stop in words], np.int32)
    tokens = positions.sliced("tokens", "u8", "u16", "u32")
    starts = positions.array("token-offsets", "i64")[::n_fields]
    for docs in slices_by(np.diff(starts), _TOKENS_PER_SEGMENT):
        own, size = starts[docs.start : docs.stop + 1], docs.stop - docs.start
        cells = columns[tokens[own[0] : own[-1]]]
        arrays = np.ones(len(cells), np.int32), cells, (own - own[0]).astype(np.int32)
        counts = sparse.csr_array(arrays, (size, len(terms) + 1)).tocsc()
        counts.sum_duplicates()
        used, end = np.flatnonzero(np.diff(counts.indptr[:-1])), counts.indptr[-2]
        postings = counts.indices[:end], narrowed(counts.data[:end])
        own_terms = [terms[column] for column in used.tolist()]
        yield Segment(np.append(counts.indptr[used], end), *postings, DocumentIds(size), own_terms)
