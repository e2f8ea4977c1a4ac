"""A segment: the term dictionary and the postings of some documents, and their files."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._index.positions import Positions
from skrank._storage.parts import Sliced
from skrank._storage.saved import Writer
from skrank._utils.arrays import (
    narrowed,
    offsets_of,
    owners,
    ranges,
    read_only,
    reduce_rows,
    slices,
)
from skrank._utils.cache import Cache, cached_property
from skrank._utils.pickling import by_arguments
from skrank._utils.validation import as_rows, canonical
from skrank._weighting.notation import Array, Statistics

BATCH = 1 << 15
"""Postings given to a formula at a time: few enough for its temporaries to stay in the cache."""


class Decoded:
    """A segment's `docs` and `counts`, which hold a term's postings once it has been loaded."""

    is_full = False
    """Whether so much has been decompressed that its user should take a new decoder."""

    def __init__(self, docs: NDArray[np.uint32], counts: NDArray):
        self.docs, self.counts = docs, counts

    def load(self, ordinals: NDArray) -> None:
        """Decompress the postings of some terms, unless that has been done."""


class Segment:
    """For each term, the documents that hold it and how often.

    The postings of the term with ordinal t are ``docs[offsets[t]:offsets[t + 1]]``, ascending, with
    their `counts`. `terms` is the term dictionary, sorted by ordinal; counts that did not come from
    a `TextVectorizer` have none. If the text fields were counted apart, `field_counts` has an array
    for each field, parallel to `counts`.
    """

    def __init__(
        self,
        offsets: NDArray,
        docs: NDArray,
        counts: NDArray,
        ids: DocumentIds,
        terms: list[str] | None = None,
        field_counts: Sequence[NDArray] = (),
        positions: Positions | None = None,
    ):
        self.offsets = read_only(offsets, np.int64)
        self.docs = read_only(docs.view(np.uint32) if docs.dtype == np.int32 else docs, np.uint32)
        self.counts = read_only(counts, counts.dtype)
        self.ids, self.terms, self.field_counts = ids, terms, tuple(field_counts)
        self.positions = positions
        """Derived from the texts when a query first needs them, and never changed after that."""
        self.shape = (len(ids), len(offsets) - 1)
        self.n_postings, self.count_type = len(docs), self.counts.dtype
        self.cache = Cache()
        """What searches derive from the postings alone, and so share across updates."""

    @classmethod
    def of(cls, X: Any, ids: DocumentIds | None = None, terms: list[str] | None = None) -> Self:
        """Index a non-negative documents x terms matrix, of which no part is kept."""
        rows = as_rows(X)
        if rows.shape[0] >= 2**31:
            raise ValueError(f"One index holds fewer than 2**31 documents; got {rows.shape[0]}.")
        columns = _transposed(rows)
        if not columns.has_canonical_format or not columns.data.all():
            columns = _transposed(canonical(rows))
        ids = DocumentIds(rows.shape[0]) if ids is None else ids
        return cls(columns.indptr, columns.indices, columns.data, ids, terms)

    @classmethod
    def of_fields(cls, fields: Sequence[Any], ids: DocumentIds, terms: list[str] | None) -> Self:
        """Index a documents x terms matrix for each text field. Every field has the weight 1."""
        matrices = [cls.of(field).columns for field in fields]
        cells = sum((part.astype(bool) for part in matrices[1:]), matrices[0].astype(bool))
        # SciPy drops zeros from a sum. An imaginary part keeps every cell, so that each field's
        # counts come out parallel to the cells of all fields.
        marks = cells * 1j
        by_field = [narrowed((marks + part).data.real) for part in matrices]
        counts = narrowed(np.sum(by_field, axis=0))
        return cls(cells.indptr, cells.indices, counts, ids, terms, by_field)

    def weighted(self, weights: Sequence[float]) -> "Segment":
        """The segment whose counts are the sum of each field's counts times its weight."""
        pairs = zip(weights, self.field_counts, strict=True)
        counts = narrowed(np.asarray(sum(weight * field for weight, field in pairs)))
        if all(weights):
            return Segment(self.offsets, self.docs, counts, self.ids, self.terms, self.field_counts)
        kept = counts > 0
        return self._at(kept, offsets_of(kept)[self.offsets], counts, self.terms)

    def with_only(self, ordinals: NDArray) -> "Segment":
        """The segment with only some of the terms of its dictionary."""
        if len(ordinals) == self.shape[1]:
            return self
        lengths = self.lengths_of(ordinals)
        terms = self.terms and [self.terms[ordinal] for ordinal in ordinals.tolist()]
        positions = ranges(self.offsets[ordinals], lengths)
        return self._at(positions, offsets_of(lengths), self.counts, terms)

    def _at(self, which: NDArray, offsets: NDArray, counts: NDArray, terms: Any) -> "Segment":
        by_field = [field[which] for field in self.field_counts]
        return Segment(offsets, self.docs[which], counts[which], self.ids, terms, by_field)

    def __reduce__(self) -> tuple[Any, ...]:
        postings = self.offsets, self.docs, self.counts, self.ids, self.terms
        return by_arguments(Segment, *postings, self.field_counts, self.positions)

    # Postings.

    @property
    def columns(self) -> sparse.csc_array:
        """The counts as a matrix that shares the segment's memory."""
        return self.matrix_of(self.counts)

    def matrix_of(self, values: NDArray) -> sparse.csc_array:
        """A documents x terms matrix of a value for each posting."""
        offsets = self.offsets.astype(np.int32) if self.n_postings < 2**31 else self.offsets
        return sparse.csc_array((values, self.docs.view(np.int32), offsets), shape=self.shape)

    @cached_property
    def term_vectors(self) -> sparse.csr_array:
        """The counts by document. This second copy is made only for feedback and for deletions."""
        return self.columns.tocsr()

    def vectors_for(self, docs: NDArray) -> tuple[sparse.csr_array, NDArray]:
        """A matrix that has the counts of some documents, and the row of each in that matrix."""
        return self.term_vectors, docs

    def lengths_of(self, ordinals: NDArray) -> NDArray[np.int64]:
        """The number of postings of each term."""
        return self.offsets[1:][ordinals] - self.offsets[ordinals]

    def docs_of(self, ordinal: int) -> NDArray[np.uint32]:
        """The documents that hold a term, ascending."""
        return self.docs[self.offsets[ordinal] : self.offsets[ordinal + 1]]

    def postings_at(self, some: slice) -> tuple[NDArray[np.uint32], NDArray]:
        """A slice of `docs` and of `counts`, for which nothing else is decompressed."""
        return self.docs[some], self.counts[some]

    def decoder(self) -> "Decoded":
        """The postings for a search, which reads only those of its terms."""
        return Decoded(self.docs, self.counts)

    def locate(self, ordinals: NDArray, doc: int) -> NDArray[np.int64]:
        """The position of each term's posting for `doc`, or -1."""
        positions = np.full(len(ordinals), -1)
        for i, ordinal in enumerate(ordinals):
            docs = self.docs_of(ordinal)
            place = docs.searchsorted(np.uint32(doc))
            if place < len(docs) and docs[place] == doc:
                positions[i] = self.offsets[ordinal] + place
        return positions

    def batches(self) -> Iterator[tuple[slice, int, NDArray]]:
        """All postings, a batch at a time.

        Each batch comes with its first term, and the offsets within it of that term and the next.
        """
        for start in range(0, self.n_postings, BATCH):
            end = min(start + BATCH, self.n_postings)
            first, last = np.searchsorted(self.offsets, (start, end - 1), "right") - 1
            yield slice(start, end), first, self.offsets[first : last + 2].clip(start, end) - start

    # Statistics and norms.

    @cached_property
    def statistics(self) -> Statistics:
        """The statistics of this segment alone, with its deleted documents."""
        cf = np.zeros(self.shape[1])
        for batch, first, offsets in self.batches():  # In one go, all counts would be copied.
            cf[first : first + len(offsets) - 1] += reduce_rows(np.add, self.counts[batch], offsets)
        return Statistics(self.shape[0], np.diff(self.offsets), cf)

    @cached_property
    def dl(self) -> Array:
        """The length of each document."""
        return self._by_document(np.add)

    @cached_property
    def field_lengths(self) -> list[Array]:
        """The length of each document in each field."""
        return [np.bincount(self.docs, counts, self.shape[0]) for counts in self.field_counts]  # type: ignore[misc]

    def field_counts_at(self, ordinals: NDArray, docs: NDArray) -> NDArray:
        """The counts of some postings, with a row for each field."""
        places = self._keys.searchsorted(ordinals.astype(np.int64) << 32 | docs)
        return np.array([counts.take(places) for counts in self.field_counts])

    @cached_property
    def _keys(self) -> NDArray[np.int64]:
        return owners(self.offsets) << 32 | self.docs

    def norms(self, name: str) -> NDArray:
        """Each document's "dl" or "max_tf", in a narrow type since it is read in no order."""

        def compute() -> NDArray:
            return narrowed(self.dl if name == "dl" else self._by_document(np.maximum))

        return self.cache.of("norms").get(name, compute)

    def _by_document(self, ufunc: np.ufunc) -> Array:
        result = np.zeros(self.shape[0])
        for batch in slices(self.n_postings, BATCH):
            docs, counts = self.postings_at(batch)
            ufunc.at(result, docs.astype(np.intp), counts.astype(np.float64))
        return result

    # Files. The vectorizer writes the term dictionary, since other kinds have one too.

    def write(self, writer: Writer) -> None:
        docs, counts, *field_counts = self._arrays_to_write()
        arrays = {"offsets": self.offsets, "docs": docs, "counts": counts, "lengths": self.dl}
        if writer.compresses:  # With these, loading need not read the postings.
            arrays["cf"] = self.statistics.cf
        if field_counts and writer.with_field_counts:
            writer.settings["field_counts"] = True
            arrays |= {f"field-{number}-counts": own for number, own in enumerate(field_counts)}
        for name, array in arrays.items():
            writer.array(name, array)
        if self.positions:
            writer.settings["positions"] = True
            writer.add(self.positions.parts())

    def _arrays_to_write(self) -> Sequence[Sliced]:
        return self.docs, self.counts, *self.field_counts


def _transposed(rows: sparse.csr_array) -> sparse.csc_array:
    narrow = (narrowed(rows.data), rows.indices, rows.indptr)
    return sparse.csr_array(narrow, shape=rows.shape).tocsc()
