"""Weights that are computed once for each (tf, norm) pair, and looked up for the postings.

Most formulas know a document only by one norm: its length, or its largest count. Millions of
postings then share a few thousand pairs. No formula has to say what it reads. It is evaluated on
the table, and the result is used only if it read nothing that the table leaves open.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._index import Leaf, Segment
from skrank._index.segment import BATCH
from skrank._index.stored import StoredSegment
from skrank._search.kernels import scratch
from skrank._search.kernels.tables import decode, encode, fill_each, gather_pairs
from skrank._search.kernels.types import TermTables, WeightTable
from skrank._search.weights import Weights, evaluate, layout_of
from skrank._utils.arrays import distinct_of, offsets_of, owners, ranges, slices, slices_by
from skrank._utils.cache import LRUCache
from skrank._utils.concurrency import Lock, run_all
from skrank._weighting.notation import Array, Formula, Postings

_TABLE_FROM = 10_000
"""With fewer postings than this, a table saves less than it costs."""
_POSTINGS_PER_ENTRY = 8
"""A compressed segment with so many postings for each possible pair is not scanned for the pairs
that occur, since that would decompress it all."""
_USUAL_COUNT = 3
"""Counts up to this one are taken to occur with every norm."""
_SMALL_TABLE = 1 << 16
"""A table of up to so many entries is used however few the postings are."""


class NormTable(NamedTuple):
    """The (tf, norm) pairs of a segment. A posting has the entry ``starts[tf] + ranks[doc]``."""

    norm: str
    """Either "dl" or "max_tf"."""
    norms: Array
    """The distinct norms, ascending."""
    ranks: NDArray[np.uint16]
    """The place of each document's norm among those."""
    starts: NDArray[np.int64]
    entries: NDArray[np.int64]
    """Those that a posting may have, ascending. The others are gaps."""
    pairs: Array
    """A row of the counts of those entries, and a row of their norms."""

    def evaluate(
        self, leaf: Leaf, formulas: Sequence[Formula], pairs: Array, **known: Callable[[], NDArray]
    ) -> tuple[NDArray[np.float32], set[str]]:
        """The weights of some `pairs`, and what the formulas read that is not `known` of them.

        Such an attribute gets a stand-in, so the weights are valid only if there is none.
        """
        tf, norms = pairs
        known[self.norm] = lambda: norms
        stand_ins = dict.fromkeys(("term", "doc"), lambda: np.zeros(len(tf), np.int64))
        stand_ins |= dict.fromkeys(("dl", "max_tf"), lambda: norms)
        postings = Postings(tf.copy(), leaf.statistics, **stand_ins | known)
        try:
            weights = evaluate(formulas, postings)
        except Exception:
            if postings.read <= known.keys():
                raise
            weights = np.empty(0, np.float32)  # A stand-in may be the cause.
        return weights, postings.read - known.keys()


def norm_table(segment: Segment, norm: str) -> NormTable | None:
    """The segment's table for a norm, if it has few enough entries to help."""
    return segment.cache.of("tables").get(norm, lambda: _make_table(segment, norm))


def _make_table(segment: Segment, norm: str) -> NormTable | None:
    if segment.count_type not in (np.uint8, np.uint16):
        return None
    values, n_counts = segment.norms(norm), np.iinfo(segment.count_type).max + 1
    if values.dtype.kind != "u" or not 0 < (largest := int(values.max(initial=0))) < 1 << 24:
        return None
    occurs = np.zeros(largest + 1, bool)
    occurs[values], occurs[0] = True, False  # An empty document has no posting.
    if len(distinct := np.flatnonzero(occurs)) > 1 << 16:
        return None
    ranks = (occurs.cumsum() - 1).clip(min=0).astype(np.uint16)[values]
    tf, rank = _possible_pairs(segment, distinct, ranks)
    # Each count gets an entry for every rank from its lowest to its highest.
    low, high = np.full((2, n_counts), [[len(distinct)], [0]])
    np.minimum.at(low, tf, rank)
    np.maximum.at(high, tf, rank)
    offsets = offsets_of(np.maximum(high - low + 1, 0))
    if offsets[-1] > max(segment.n_postings / 2, _SMALL_TABLE):
        return None
    starts, norms = offsets[:-1] - low, distinct.astype(np.float64)
    return NormTable(norm, norms, ranks, starts, starts[tf] + rank, np.array([tf, norms[rank]]))


def _possible_pairs(segment: Segment, norms: NDArray, ranks: NDArray) -> tuple[NDArray, NDArray]:
    """The counts and the ranks of all pairs that a posting may have, in ascending order."""
    # No count exceeds its norm. Only a scan tells which of the remaining pairs occur.
    low = norms.searchsorted(np.arange(1, min(norms[-1], np.iinfo(segment.count_type).max) + 1))
    is_large = (len(norms) - low).sum() * _POSTINGS_PER_ENTRY <= segment.n_postings
    is_scanned = not (is_large and isinstance(segment, StoredSegment))
    low = low[:_USUAL_COUNT] if is_scanned else low
    sizes = len(norms) - low
    keys = [(owners(offsets_of(sizes)) + 1) << 16 | ranges(low, sizes)]
    for some in slices(segment.n_postings if is_scanned else 0, 32 * BATCH):
        docs, counts = segment.postings_at(some)
        unusual = np.flatnonzero(counts > _USUAL_COUNT)
        keys.append(distinct_of(counts[unusual].astype(np.int64) << 16 | ranks[docs[unusual]]))
    return np.divmod(distinct_of(np.concatenate(keys)), 1 << 16)


def cheapest_weights(leaf: Leaf, formulas: Sequence[Formula]) -> Weights:
    """Weights that evaluate the formulas as seldom as what they read allows."""
    # The small segments of an update get tables too, which spare each later fit some work.
    is_small = leaf.segment.n_postings < _TABLE_FROM and not leaf.first_row
    table = None if is_small else norm_table(leaf.segment, "dl")
    while table is not None:
        weights, also_read = table.evaluate(leaf, formulas, table.pairs)
        if not also_read and np.isfinite(weights).all():
            return _OneTable(leaf, formulas, table, weights)
        if also_read <= {"term"}:
            return _TablePerTerm(leaf, formulas, table)
        table = _other_table(leaf.segment, table, also_read)
    return Weights(leaf, formulas)


def _other_table(segment: Segment, tried: NormTable, also_read: set[str]) -> NormTable | None:
    """A formula that reads the largest count may be able to do without the length."""
    worth_trying = tried.norm == "dl" and "max_tf" in also_read and "doc" not in also_read
    return norm_table(segment, "max_tf") if worth_trying else None


class _OneTable(Weights):
    """For formulas such as BM25's, which do not read the term."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula], table: NormTable, weights: NDArray):
        super().__init__(leaf, formulas)
        by_entry = np.zeros((len(formulas), table.entries[-1] + 1), np.float32)
        for row, own in zip(by_entry, weights, strict=True):
            row[table.entries] = own
        counts = self.decoded.counts
        self.table = WeightTable.of(counts, table.ranks, starts=table.starts, weights=by_entry)

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        fill_each(self.postings, self.table, terms, scratch.run())


class _TablePerTerm(Weights):
    """For formulas such as a language model's. Each term is evaluated on its own distinct pairs."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula], table: NormTable):
        super().__init__(leaf, formulas)
        self._norm_table: NormTable | None = table
        # The terms' tables grow as the weights do. If those are to be dropped, so are these.
        self._cache = leaf.segment.cache.of("term tables") if self.limit is None else LRUCache()

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        table = self._norm_table
        while table is not None and (also_read := self._fill(terms, table, n_threads)):
            table = self._norm_table = _other_table(self._leaf.segment, table, also_read)
            terms = self._missing(terms)
        # What is left needs a weight for each posting, or an error that names one.
        if len(terms := self._missing(terms)):
            super()._compute(terms, n_threads)

    def _fill(self, terms: NDArray[np.int64], table: NormTable, n_threads: int) -> set[str]:
        """Fill in the weights that the table gives. Returns what else the formulas read."""
        own, leaf = self._tables_of(terms, table), self._leaf

        def weigh(some: NDArray[np.int64]) -> set[str]:
            sizes = own.sizes[some]
            gather_pairs(own, some, pairs := np.empty((2, sizes.sum())))
            weights, also_read = table.evaluate(
                leaf, self._formulas, pairs, term=lambda: leaf.columns_of(some).repeat(sizes)
            )
            if not also_read and np.isfinite(weights).all() and (most := sizes.max()) < 1 << 16:
                decode(self.postings, own, some, weights, np.empty(most + 1, np.float32))
            return also_read

        batches = [terms[span] for span in slices_by(own.sizes[terms], BATCH // 2)]
        return set().union(*run_all(weigh, batches, n_threads))

    def _tables_of(self, terms: NDArray[np.int64], table: NormTable) -> TermTables:
        """The terms' own tables. They depend on no parameter, so every ranker shares them."""
        segment = self._leaf.segment

        def empty() -> tuple[TermTables, Lock]:
            pairs = np.empty((segment.n_postings, 2), np.uint16)
            codes, n_terms = np.empty(layout_of(segment)[1], np.uint16), segment.shape[1]
            by_term = np.zeros(n_terms, np.int64), np.zeros((n_terms + 1, 2), np.int64)
            return TermTables(pairs, codes, *by_term, table.norms), Lock()

        own, lock = self._cache.get(table.norm, empty)
        with lock:
            if len(new := terms[own.sizes[terms] == 0]):
                arrays = WeightTable.of(self.decoded.counts, table.ranks, starts=table.starts)
                encode(self.postings, arrays, own, new, np.zeros(table.entries[-1] + 1, np.int64))
        return own
