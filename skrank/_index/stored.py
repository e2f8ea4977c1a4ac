"""Opening a saved segment. The postings of a large one are decompressed as searches need them.

The compiled code trusts a segment, so all that it needs is checked before it is used.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._index.positions import Positions, StoredPositions
from skrank._index.segment import Decoded, Segment
from skrank._storage.blocks import BLOCK
from skrank._storage.parts import Parts, Sliced, require
from skrank._text.terms import column_of
from skrank._utils.arrays import offsets_of, ranges, read_only, slices, untouched
from skrank._utils.cache import Cache, cached_property
from skrank._weighting.notation import Array, Statistics

_COUNTS = ("u8", "u16", "u32", "f32", "f64")
_CHECKED_AT_A_TIME = 1 << 18
_BLOCKS_AT_A_TIME = 16
_POSTINGS_PER_TEXT = 30_000
"""So many postings are transposed in the time that one document takes to look up by its text."""
_MOST_DECODED = 1 << 26
"""Beyond so many postings, or about 340 MB, the decompressed ones are dropped."""


def read_segment(parts: Parts, ids: DocumentIds, n_terms: int, n_fields: int = 0) -> Segment:
    """The segment that `Segment.write` saved."""
    require(type(n_terms) is int and n_terms >= 0, "its number of terms is impossible")
    # The lengths come first: they tie the number of documents, and so memory, to a file's size.
    lengths = parts.weights("lengths", len(ids))
    docs = parts.sliced("docs", "u32")
    offsets = parts.offsets("offsets", n_terms, len(docs))
    names = ["counts"]
    if any(f"field-0-counts.{kind}" in parts for kind in _COUNTS):
        names += (f"field-{number}-counts" for number in range(n_fields))
    arrays = docs, *(parts.sliced(name, *_COUNTS, size=len(docs)) for name in names)
    segment: Segment
    if "cf.f64" in parts and parts.are_mapped:
        segment = StoredSegment(offsets, arrays, ids, lengths, parts.weights("cf", n_terms))
    else:
        all_docs, counts, *field_counts = (array[:] for array in arrays)
        for some in slices(len(docs), _CHECKED_AT_A_TIME):
            _checked(all_docs, counts, some, offsets, len(ids))
        segment = Segment(offsets, all_docs, counts, ids, None, field_counts)
        segment.dl = lengths
    agree = np.isclose(lengths.sum(), segment.statistics.NL, rtol=1e-6, atol=0)
    require(agree, "the documents' lengths do not add up to the counts")
    if not isinstance(segment, StoredSegment):
        for some in slices(len(docs), _CHECKED_AT_A_TIME):
            _check_lengths(segment, *segment.postings_at(some))
    if "words.json" in parts:
        read = StoredPositions if isinstance(segment, StoredSegment) else Positions.read
        segment.positions = read(parts, len(ids), n_fields)
    return segment


def _checked(
    all_docs: Sliced, all_counts: Sliced, some: slice, offsets: NDArray, n_documents: int
) -> tuple[NDArray, NDArray]:
    """A slice of the postings, which are in order also with the posting before them."""
    before = max(some.start - 1, 0)
    docs, counts = all_docs[before : some.stop], all_counts[some]
    known = not len(docs) or docs.max() < n_documents
    require(known, "a posting names a document that it does not have")
    rises = docs[1:] > docs[:-1]
    firsts = offsets[slice(*offsets.searchsorted((before + 1, before + len(docs))))]
    rises[firsts - before - 1] = True
    require(rises.all(), "the postings of a term are out of order")
    positive = counts.min(initial=1) > 0 and np.isfinite(counts.max(initial=1))
    require(positive, "a count is not a finite number above 0")
    return docs[some.start - before :], counts


def _check_lengths(segment: Segment, docs: NDArray, counts: NDArray) -> None:
    """The tables of weights have no entry for a count that is greater than its length."""
    are_within = counts.dtype.kind == "f" or (counts <= segment.norms("dl").take(docs)).all()
    require(are_within, "a count exceeds the length of its document")


class StoredSegment(Segment):
    """A segment whose `arrays`, the docs, the counts and those of each field, stay in their files.

    Code that reads `docs` or `counts` gets all of them in memory. A search uses a `decoder`.
    """

    analysed: Callable[[int], Iterable[str]] | None = None
    """Gives the terms of a document's stored text, if there is one."""

    def __init__(
        self, offsets: NDArray, arrays: Sequence[Sliced], ids: DocumentIds, dl: Array, cf: Array
    ):
        self.offsets, self._arrays = read_only(offsets, np.int64), arrays
        self.ids, self.terms, self.positions = ids, None, None
        self.shape, self.n_postings = (len(ids), len(offsets) - 1), len(arrays[0])
        self.dl, self.statistics = dl, Statistics(len(ids), np.diff(offsets), cf)
        self.count_type, self.cache = arrays[1].dtype.newbyteorder("="), Cache()
        self._decoder: _Decoder | None = None
        self._n_analysed = 0

    @cached_property
    def docs(self) -> NDArray[np.uint32]:  # type: ignore[override]
        return self._whole.docs

    @cached_property
    def counts(self) -> NDArray:  # type: ignore[override]
        return self._whole.counts

    @cached_property
    def field_counts(self) -> tuple[NDArray, ...]:  # type: ignore[override]
        return tuple(array[:] for array in self._arrays[2:])

    @cached_property
    def _whole(self) -> Decoded:
        decoder = self.decoder()
        decoder.load(np.arange(self.shape[1]))
        return Decoded(decoder.docs, decoder.counts)

    def decoder(self) -> Decoded:
        if "_whole" in vars(self):
            return self._whole
        if (decoder := self._decoder) is None or decoder.is_full:
            decoder = self._decoder = _Decoder(self)
        return decoder

    def docs_of(self, ordinal: int) -> NDArray[np.uint32]:
        (decoder := self.decoder()).load(np.array([ordinal]))
        return decoder.docs[self.offsets[ordinal] : self.offsets[ordinal + 1]]

    def vectors_for(self, docs: NDArray) -> tuple[sparse.csr_array, NDArray]:
        """The terms of a few documents are found from their texts, and not from all postings."""
        self._n_analysed += len(docs)
        # A segment that fits in memory is transposed once that would have been the quicker way.
        work = self._n_analysed if self.n_postings <= _MOST_DECODED else len(docs)
        is_few = len(docs) > 0 and work * _POSTINGS_PER_TEXT < self.n_postings
        if self.analysed and is_few and "term_vectors" not in vars(self):
            ordinals, counts = zip(*map(self._vector_from_text, docs.tolist()), strict=True)
            # Another version of the stemmer may give other terms, and then some counts are missing.
            if np.allclose([each.sum() for each in counts], self.dl[docs], rtol=1e-12, atol=0):
                offsets = offsets_of(list(map(len, counts)))
                arrays = np.concatenate(counts), np.concatenate(ordinals), offsets
                return sparse.csr_array(arrays, (len(docs), self.shape[1])), np.arange(len(docs))
        return super().vectors_for(docs)

    def _vector_from_text(self, doc: int) -> tuple[NDArray, NDArray]:
        assert self.analysed
        known = {column_of(self.terms or (), term) for term in self.analysed(doc)} - {-1}
        (decoder := self.decoder()).load(ordinals := np.array(sorted(known), np.int64))
        places = self.locate(ordinals, doc)
        return ordinals[places >= 0], decoder.counts[places[places >= 0]]

    def postings_at(self, some: slice) -> tuple[NDArray[np.uint32], NDArray]:
        all_docs, all_counts, *_ = self._arrays
        try:
            docs, counts = _checked(all_docs, all_counts, some, self.offsets, self.shape[0])
            _check_lengths(self, docs, counts)
        except ValueError as error:
            raise ValueError(f"The saved index is damaged: {error}.") from error
        return docs, counts

    def _arrays_to_write(self) -> Sequence[Sliced]:
        return self._arrays


class _Decoder(Decoded):
    """Fills in the blocks of the terms that are loaded. Other blocks take no memory.

    It needs no lock, since threads can only write the same values to a block.
    """

    def __init__(self, segment: StoredSegment):
        size, dtype = segment.n_postings, segment.count_type
        self._segment = segment
        self._filled = untouched(size, np.uint32), untouched(size, dtype)
        super().__init__(*(read_only(array, array.dtype) for array in self._filled))
        self._has_term = np.zeros(segment.shape[1], bool)
        self._has_block = np.zeros(-(-size // BLOCK), bool)

    def load(self, ordinals: NDArray) -> None:
        if self._has_term.take(ordinals).all():
            return
        offsets = self._segment.offsets
        firsts, ends = offsets[ordinals] // BLOCK, -(-offsets[1:][ordinals] // BLOCK)
        blocks = np.unique(ranges(firsts, ends - firsts))
        blocks = blocks[~self._has_block[blocks]]
        # Neighbouring blocks are read and checked together.
        starts_run = (np.diff(blocks, prepend=-2) > 1) | (blocks % _BLOCKS_AT_A_TIME == 0)
        for run in np.split(blocks, np.flatnonzero(starts_run))[1:]:
            some = slice(int(run[0]) * BLOCK, int(run[-1] + 1) * BLOCK)
            self._filled[0][some], self._filled[1][some] = self._segment.postings_at(some)
            self._has_block[run] = True
        self._has_term[ordinals] = True
        self.is_full = int(self._has_block.sum()) * BLOCK > _MOST_DECODED
