"""Weights that are computed once for each (tf, norm) pair, and looked up for the postings.

Most formulas know a document only by one norm: its length, or its largest count. Millions of
postings then share a few thousand pairs. No formula has to say what it reads. It is evaluated on
the table, and the result is used only if it read nothing that the table leaves open.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._index import Leaf, Segment
from skrank._index.segment import BATCH
from skrank._search.kernels import scratch
from skrank._search.kernels.tables import fill_each, list_entries, rank_ranges
from skrank._search.kernels.types import WeightTable
from skrank._search.weights import Weights, evaluate
from skrank._utils.arrays import offsets_of, owners, ranges, read_only, slices, slices_by
from skrank._utils.concurrency import run_all
from skrank._weighting.notation import Formula, Postings

_TABLE_FROM = 10_000
"""With fewer postings than this, a table saves less than it costs."""
_POSTINGS_PER_ENTRY = 100
"""A segment with so many postings for each possible pair is not scanned for those that occur."""
_SCANNED_AT_A_TIME = 1 << 20
_NO_ENTRIES = np.empty(0, np.int64)


class NormTable(NamedTuple):
    """The (tf, norm) pairs of a segment. A posting has the entry ``starts[tf] + ranks[doc]``."""

    norm: str
    """Either "dl" or "max_tf"."""
    ranks: NDArray[np.uint16]
    """The place of each document's norm among the distinct ones."""
    starts: NDArray[np.int64]
    tf: NDArray
    """Each entry's count."""
    values: NDArray
    """Each entry's norm."""

    def evaluate(
        self, leaf: Leaf, formulas: Sequence[Formula],
        entries: NDArray | None = None, ordinals: NDArray | None = None,
    ) -> tuple[NDArray[np.float32], set[str]]:  # fmt: skip
        """The weights of all entries, or of some, each with a term; and what else was read.

        An attribute that the table leaves open gets a stand-in. The weights are valid only if the
        formulas read no such attribute.
        """
        tf, norms = (a.copy() if entries is None else a.take(entries) for a in self[-2:])
        known = {self.norm: lambda: norms}
        if ordinals is not None:
            known["term"] = lambda: leaf.columns_of(ordinals)
        stand_ins = dict.fromkeys(("term", "doc"), lambda: np.zeros(len(tf), np.int64))
        stand_ins |= dict.fromkeys(("dl", "max_tf"), lambda: norms)
        postings = Postings(tf, leaf.statistics, **stand_ins | known)
        try:
            weights = evaluate(formulas, postings)
        except Exception:
            if postings.read <= known.keys():
                raise
            weights = np.empty(0, np.float32)  # A stand-in may be the cause.
        return weights, postings.read - known.keys()


def norm_table(segment: Segment, norm: str) -> NormTable | None:
    """The segment's table for a norm, if it has few enough entries to help."""
    if segment.n_postings < _TABLE_FROM or segment.count_type not in (np.uint8, np.uint16):
        return None
    return segment.cache.of("tables").get(norm, lambda: _make_table(segment, norm))


def _make_table(segment: Segment, norm: str) -> NormTable | None:
    values = segment.norms(norm)
    if values.dtype.kind != "u" or (largest := int(values.max())) >= 1 << 24:
        return None
    occurs = np.zeros(largest + 1, bool)
    occurs[values], occurs[0] = True, False  # An empty document has no posting.
    if len(distinct := np.flatnonzero(occurs)) > 1 << 16:
        return None
    ranks = (occurs.cumsum() - 1).clip(min=0).astype(np.uint16)[values]
    # Each count gets an entry for every rank from `low` to `high`. No count exceeds its norm.
    low = distinct.searchsorted(np.arange(np.iinfo(segment.count_type).max + 1))
    low[0], high = len(distinct), np.full(len(low), len(distinct) - 1)
    if (high - low + 1).sum() * _POSTINGS_PER_ENTRY > segment.n_postings:
        low, high = np.full((2, len(low)), [[len(distinct)], [0]])
        for some in slices(segment.n_postings, _SCANNED_AT_A_TIME):
            docs, counts = (read_only(each, each.dtype) for each in segment.postings_at(some))
            rank_ranges(docs, WeightTable.of(counts, ranks), low, high)
    sizes = np.maximum(high - low + 1, 0)
    offsets = offsets_of(sizes)
    if offsets[-1] > segment.n_postings / 2:
        return None
    tf, values = owners(offsets).astype(np.float64), distinct[ranges(low, sizes)]
    return NormTable(norm, ranks, offsets[:-1] - low, tf, values.astype(np.float64))


def cheapest_weights(leaf: Leaf, formulas: Sequence[Formula]) -> Weights:
    """Weights that evaluate the formulas as seldom as what they read allows."""
    table = norm_table(leaf.segment, "dl")
    while table is not None:
        weights, also_read = table.evaluate(leaf, formulas)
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
        counts = self.decoded.counts
        self.table = WeightTable.of(counts, table.ranks, starts=table.starts, weights=weights)

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        nothing_listed = _NO_ENTRIES, np.zeros_like(terms), self.table.weights
        fill_each(self.postings, self.table, terms, *nothing_listed, scratch.run())


class _TablePerTerm(Weights):
    """For formulas such as a language model's. Each term is evaluated on the entries it uses."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula], table: NormTable):
        super().__init__(leaf, formulas)
        self._norm_table: NormTable | None = table

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        table = self._norm_table
        while table is not None and (also_read := self._fill(terms, table, n_threads)):
            table = self._norm_table = _other_table(self._leaf.segment, table, also_read)
        # What is left needs a weight for each posting, or an error that names one.
        if len(terms := self._missing(terms)):
            super()._compute(terms, n_threads)

    def _fill(self, terms: NDArray[np.int64], table: NormTable, n_threads: int) -> set[str]:
        """Fill in the weights that the table gives. Returns what else the formulas read."""
        segment, n_entries = self._leaf.segment, len(table.tf)
        lengths, counts = segment.lengths_of(terms), self.decoded.counts

        def weigh(span: slice) -> set[str]:
            some, room = terms[span], np.minimum(lengths[span], n_entries).sum() + 1
            work = np.empty((len(self._formulas), n_entries), np.float32)
            arrays = WeightTable.of(counts, table.ranks, starts=table.starts, weights=work)
            entries, sizes = np.empty(room, np.int64), np.empty_like(some)
            seen = np.zeros(n_entries, np.uint32)
            entries = entries[: list_entries(self.postings, arrays, some, seen, entries, sizes)]
            weights, also_read = table.evaluate(
                self._leaf, self._formulas, entries, some.repeat(sizes)
            )
            if not also_read and np.isfinite(weights).all():
                fill_each(self.postings, arrays, some, entries, sizes, weights, scratch.run())
            return also_read

        return set().union(*run_all(weigh, slices_by(lengths, 2 * BATCH), n_threads))
