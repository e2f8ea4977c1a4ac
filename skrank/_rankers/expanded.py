"""An index of expanded counts: building it, folding documents into it, and its files."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._index import Segment, Snapshot
from skrank._index.stored import read_segment
from skrank._index.terms import widened
from skrank._rankers.folding import SpeltTermMap, read_terms, terms_of
from skrank._rankers.neighbours import idf_at
from skrank._run import Hits
from skrank._storage.parts import Parts, json_part
from skrank._storage.saved import Writer
from skrank._utils.arrays import best_first, narrowed, owners, reduce_rows, slices
from skrank._utils.cache import cached_property
from skrank._utils.pickling import by_arguments
from skrank._utils.sequences import LiveDocs, Segments
from skrank._weighting.notation import Array, Formula, Postings, Statistics, divide

_DOCUMENTS_AT_A_TIME = 1024


class ExpandedSnapshot(Snapshot):
    """An index of expanded counts, with the lengths and statistics of the original ones."""

    def __init__(self, segment: Segment, statistics: Statistics, dl: Array):
        segment.dl = dl
        super().__init__(Segments.of(segment, len(dl)), None, segment.ids, statistics)

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(ExpandedSnapshot, self.segment, self.statistics, self.dl)

    @cached_property
    def counts(self) -> Snapshot:
        """The expanded counts as an index of their own, with its own vocabulary and statistics."""
        segment = without_unused_terms(self.segment)
        segment.dl = self.dl
        return Snapshot.over(segment)

    def folded(
        self, removed: NDArray, added: Segment | None, original: Snapshot
    ) -> "FoldedSnapshot":
        """The index after the change that led to `original`. New documents have counts `added`."""
        # Nothing is scored under the statistics of `counts`. So documents are only marked as
        # deleted, since subtracting their terms would take a transposed copy of all postings.
        own, added = self.counts, added and without_unused_terms(added)
        own = Snapshot(
            own.segments.updated(removed, added, 0), own.term_maps, own.ids, own.statistics
        )
        own = own.updated(removed[:0], added, original.ids)
        # A merge of all segments drops the terms of deleted documents, which the statistics had.
        return FoldedSnapshot(Snapshot.over(own.segment) if own.is_merged else own, original)

    def total(self, formula: Formula) -> Array:
        return Snapshot.total(self.merged(), self.sound(formula))

    def sound(self, formula: Formula) -> Formula:
        """`formula`, unless it has no finite limit as a count nears 0, as ``ln tf`` does.

        Such a formula is replaced, below a count of 1, by a straight line from 0 to its value at 1.
        """
        if not self.statistics.NL:
            return formula
        term, row = np.array([self.statistics.df.argmax()]), np.array([self.dl.argmax()])
        sources = {"term": term, "doc": row, "dl": self.dl[row], "max_tf": np.ones(1)}
        at_zero = Postings(np.zeros(1), self.statistics, **{n: a.copy for n, a in sources.items()})
        with np.errstate(all="ignore"):
            if np.isfinite(formula(at_zero)).all():
                return formula

        def tapered(p: Postings) -> Array:
            raised = copy.copy(p)
            raised.tf = p.tf.clip(min=1)
            return formula(raised) * p.tf.clip(max=1)

        return tapered


class FoldedSnapshot(ExpandedSnapshot):
    """Expanded `counts` that have been updated, under the columns and statistics of `original`.

    A borrowed term that no live document contains has no column, but keeps its postings.
    """

    def __init__(self, counts: Snapshot, original: Snapshot):
        self.counts, self._original, self.dl = counts, original, original.dl
        for segment, live, first in counts.segments:
            if not len(live.deleted):  # The segment may be new, and would add up its own counts.
                segment.dl = self.dl[first : first + live.size]
        # An empty segment comes last, since a lone segment is searched without its term map.
        parts = [*counts.segments.parts, counts._empty_segment()]
        segments = Segments(parts, [*counts.segments.live, LiveDocs.all(0)])
        maps: Any = [SpeltTermMap(part.terms or (), original) for part in parts]
        maps = None if original.terms is None else maps
        Snapshot.__init__(self, segments, maps, original.ids, original.statistics)

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(FoldedSnapshot, Snapshot.over(whole(self.counts)), self._original)

    @cached_property
    def _merged_segment(self) -> Segment:
        own = whole(self.counts)
        columns = np.arange(own.shape[1])
        if own.terms is not None:
            columns = SpeltTermMap(own.terms, self._original).columns_of(columns)
        known = np.flatnonzero(np.append(self.statistics.df, 0)[columns])
        matrix = widened(own.columns[:, known], columns[known], self.shape[1])
        segment = Segment(matrix.indptr, matrix.indices, matrix.data, self.ids)
        segment.dl = self.dl
        segment.cache.of("norms").put("max_tf", narrowed(self.max_tf))
        return segment


class Expanded(NamedTuple):
    """The expanded counts of some documents, and the share of its own counts that each kept."""

    segment: Segment
    kept: Array

    def write(self, writer: Writer, with_terms: bool) -> None:
        # A saved segment's lengths are the sums of its counts, so this one leaves its own behind.
        own = self.segment
        Segment(own.offsets, own.docs, own.counts, own.ids).write(writer)
        writer.array("kept", self.kept)
        if with_terms and own.terms is not None:
            writer.add(json_part("terms", list(own.terms)))

    @classmethod
    def read(cls, parts: Parts, ids: DocumentIds, index: Snapshot, with_terms: bool) -> Self:
        """Unless it was written `with_terms`, the segment has the columns of `index`."""
        terms = index.segments.parts[0].terms
        terms = read_terms(parts, "terms") if with_terms and terms is not None else terms
        segment = read_segment(parts, ids, index.shape[1] if terms is None else len(terms))
        segment.terms = terms
        return cls(segment, parts.weights("kept", len(ids)))


def whole(counts: Snapshot) -> Segment:
    """All documents in one segment. It lacks the true lengths, so `counts` must not keep it."""
    return Snapshot(counts.segments, counts.term_maps, counts.ids, counts.statistics).segment


def without_unused_terms(segment: Segment) -> Segment:
    """A snapshot can be updated only if each term of its dictionaries has a posting."""
    used = np.flatnonzero(np.diff(segment.offsets))
    return segment if segment.terms is None else segment.with_only(used)


def expanded(
    index: Snapshot, ids: DocumentIds, near: Hits, weight: float, max_terms: int | None
) -> Expanded:
    """``(1 - weight) tf + weight dl sum g_j tf_j/dl_j``, over the documents j that are `near`.

    It is computed for the last documents of `index`, which have these `ids`.
    """
    rows, lenders = np.arange(index.shape[0] - len(ids), index.shape[0]), near.rows.astype(int)
    columns, terms = np.arange(index.shape[1]), None
    if len(ids) == index.shape[0]:
        counts, dl, terms = index.segment.columns.tocsr(), index.dl, index.segment.terms
    else:  # Only the documents and the terms that take part are numbered.
        used = np.union1d(rows, lenders)
        counts, dl = index.term_vectors(used), index.dl[used]
        rows, lenders = used.searchsorted(rows), used.searchsorted(lenders)
        if index.terms is not None:
            columns, ordinals = np.unique(counts.indices, return_inverse=True)
            terms, arrays = terms_of(index, columns), (counts.data, ordinals, counts.indptr)
            counts = sparse.csr_array(arrays, shape=(len(used), len(columns)))
    counts, doc = counts.astype(np.float64), owners(near.offsets)
    squares = near.scores.astype(np.float64) ** 2
    g = divide(squares, reduce_rows(np.add, squares, near.offsets)[doc])
    loans = (weight * g * dl[rows[doc]] / dl[lenders], lenders, _like(near.offsets, counts))
    mixing = sparse.csr_array(loans, shape=(len(rows), len(dl)))
    kept, idf = np.where(near.lengths > 0, 1 - weight, 1.0), idf_at(index, columns)
    blocks = []
    for some in slices(len(rows), _DOCUMENTS_AT_A_TIME):
        own, borrowed = counts[rows[some]], mixing[some] @ counts
        known = borrowed.multiply(own > 0)
        new = _best(borrowed - known, idf, max_terms)
        blocks.append((new + (known + own.multiply(kept[some, None]))).astype(np.float32))
    matrix = sparse.vstack(blocks, format="csr").tocsc()
    matrix.eliminate_zeros()
    return Expanded(Segment(matrix.indptr, matrix.indices, matrix.data, ids, terms), kept)


def _best(counts: sparse.csr_array, idf: Array, n: int | None) -> sparse.csr_array:
    """Each row's `n` best cells by count times IDF; of equal ones, those in the lower columns."""
    if n is None:
        return counts
    worth = counts.data * idf[counts.indices]
    offsets, worth, terms = best_first(counts.indptr, worth, counts.indices, n)
    arrays = worth / idf[terms], terms.view(np.int32), _like(offsets, counts)
    return sparse.csr_array(arrays, shape=counts.shape)


def _like(offsets: NDArray, matrix: sparse.csr_array) -> NDArray:
    """Offsets as narrow as the matrix's where they fit, or SciPy would widen all its indices."""
    return offsets.astype(matrix.indptr.dtype) if offsets[-1] < 2**31 else offsets
