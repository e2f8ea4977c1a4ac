"""The weights of postings. They are computed when a query first has their term, and then kept."""

import mmap
import weakref
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from skrank._index import Leaf, Segment
from skrank._index.segment import BATCH
from skrank._search.kernels.types import CLAIMED, COMPUTED, NOT_COMPUTED, PostingLists, WeightTable
from skrank._utils.arrays import (
    distinct_of,
    mapping_of,
    offsets_of,
    ranges,
    slices,
    slices_by,
    untouched,
)
from skrank._utils.concurrency import Lock, reset_after_fork, run_all
from skrank._weighting.notation import Formula, Postings

_MOST_KEPT = 1 << 26
"""The weights of a memory-mapped segment are dropped once they exceed this number, or 256 MB."""


class PlainWeights:
    """A float32 per part and posting, with no compiled code: for small work."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula]):
        self._leaf, self._formulas = leaf, formulas
        self._by_term: dict[int, NDArray[np.float32]] = {}

    def ensure(self, terms: NDArray[np.int64]) -> None:
        """Compute the weights of those `terms` that have none yet."""
        if new := sorted({term for term in terms.tolist() if term not in self._by_term}):
            segment = self._leaf.segment
            lengths = segment.lengths_of(np.array(new))
            found = ranges(segment.offsets[new], lengths)
            (decoded := segment.decoder()).load(np.array(new))
            postings = np.repeat(new, lengths), decoded.docs[found].astype(np.int64)
            weights = _finite_weights(self._leaf, self._formulas, *postings, decoded.counts[found])
            self._by_term.update(zip(new, np.hsplit(weights, lengths.cumsum()), strict=False))

    def of(self, term: int) -> NDArray[np.float32]:
        """The weights of the term's postings, a row per part."""
        return self._by_term[term]


class Weights:
    """A float32 per part and posting, and each term's range of them, widened to include 0.

    A term's weights start at ``values[:, weight_offsets[term]]``, and follow its postings. A term
    with at least `dense_from` postings has a weight for every document, and NaN where it is absent.
    """

    table = WeightTable()
    """If it has weights, the search kernel looks up those that a query lacks."""

    def __init__(self, leaf: Leaf, formulas: Sequence[Formula]):
        self._leaf, self._formulas, segment = leaf, formulas, leaf.segment
        self.dense_from, n_weights = layout_of(segment)
        # It is filled from the front. Memory that is never written is never taken from the system.
        self.values = self._reused_array(segment, (len(formulas), n_weights))
        self.weight_offsets = np.empty(segment.shape[1], dtype=np.int64)
        self.ranges = np.empty((segment.shape[1], len(formulas), 2), dtype=np.float32)
        self._states, self._used = np.zeros(segment.shape[1], np.uint8), np.zeros(1, np.int64)
        self._lock = Lock()
        self.decoded = segment.decoder()
        is_bounded = self.values.size > _MOST_KEPT and mapping_of(self.decoded.docs) is not None
        self.limit = _MOST_KEPT // len(formulas) if is_bounded else None
        """For each part, the number of weights beyond which the owner should start again."""
        self.postings = PostingLists(
            segment.shape[0], segment.offsets, self.decoded.docs, self.dense_from,
            self.values, self.weight_offsets, self.ranges, self._states, self._used,
        )  # fmt: skip
        reset_after_fork(self)

    def ensure(self, terms: NDArray[np.int64], n_threads: int = 1) -> None:
        """Compute the weights of those `terms` that have none yet."""
        if len(self._missing(terms)):
            with self._lock:
                if len(terms := distinct_of(self._missing(terms))):
                    self.decoded.load(terms)
                    self._compute(terms, n_threads)

    def of(self, term: int) -> NDArray[np.float32]:
        """The weights of the term's postings, a row per part."""
        docs, values = self._leaf.segment.docs_of(term), self.values[:, self.weight_offsets[term] :]
        return values[:, docs] if len(docs) >= self.dense_from else values[:, : len(docs)]

    def use_huge_pages(self) -> None:
        """Make batches quicker. A single query could wait for milliseconds on a new huge page."""
        with suppress(AttributeError, OSError):  # Only Linux has them, and not always.
            mapping_of(self.values).madvise(mmap.MADV_HUGEPAGE)  # type: ignore[union-attr]

    def room_for(self, terms: NDArray[np.int64]) -> NDArray[np.int64]:
        """The number of weights that each term has in each part."""
        lengths = self._leaf.segment.lengths_of(terms)
        return np.where(lengths < self.dense_from, lengths, self._leaf.live.size)

    @property
    def is_full(self) -> bool:
        return self.decoded.is_full or (self.limit is not None and self._used[0] > self.limit)

    def reset_after_fork(self) -> None:
        """Start again if a thread had claimed a term, since that thread will never finish."""
        if (self._states == CLAIMED).any():
            self._states[:], self._used[0] = NOT_COMPUTED, 0

    def _missing(self, terms: NDArray[np.int64]) -> NDArray[np.int64]:
        return terms[self._states[terms] != COMPUTED]

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        """Evaluate the formulas on every posting of the terms."""
        terms = terms[self._leaf.segment.lengths_of(terms).argsort()]  # The dense come last.
        room = self._used + offsets_of(self.room_for(terms))
        self.weight_offsets[terms], self.ranges[terms] = room[:-1], 0
        held = terms[room[1:] > room[:-1]]
        batches = slices_by(self._leaf.segment.lengths_of(held), BATCH)
        run_all(self._store, [held[some] for some in batches], n_threads)
        self._used[0], self._states[terms] = room[-1], COMPUTED

    def _store(self, terms: NDArray[np.int64]) -> None:
        segment, lengths = self._leaf.segment, self._leaf.segment.lengths_of(terms)
        starts, decoded = segment.offsets[terms], self.decoded
        spans = list(map(slice, starts.tolist(), (starts + lengths).tolist()))
        docs = np.concatenate([decoded.docs[span] for span in spans], dtype=np.int64)
        postings = terms.repeat(lengths), docs, np.concatenate([decoded.counts[s] for s in spans])
        # A common term is cut up, so that a formula's temporaries stay in the processor's cache.
        pieces = ([a[some] for a in postings] for some in slices(len(docs), 2 * BATCH))
        found = [_finite_weights(self._leaf, self._formulas, *piece) for piece in pieces]
        weights = found[0] if len(found) == 1 else np.hstack(found)
        offsets, n_sparse = offsets_of(lengths), lengths.searchsorted(self.dense_from)
        for side, extreme in enumerate([np.minimum, np.maximum]):
            self.ranges[terms, :, side] = extreme(extreme.reduceat(weights, offsets[:-1], 1), 0).T
        first, n = self.weight_offsets[terms[0]], offsets[n_sparse]
        self.values[:, first : first + n] = weights[:, :n]
        for i in range(n_sparse, len(terms)):
            own, first = slice(offsets[i], offsets[i + 1]), self.weight_offsets[terms[i]]
            for values, part in zip(self.values[:, first:], weights, strict=True):
                values[: segment.shape[0]] = np.nan
                values[docs[own]] = part[own]

    def _reused_array(self, segment: Segment, shape: tuple[int, int]) -> NDArray[np.float32]:
        """Take over the array of weights that are no longer used, as after a trial or an update.

        Memory that is new to the process costs more than the weights that are written to it.
        """
        unused: dict[tuple[int, int], NDArray] = segment.cache.of("weights").get("unused", dict)
        values = unused.pop(shape, None)
        if values is None:
            values = untouched(shape[0] * shape[1], np.float32).reshape(shape)
        weakref.finalize(self, unused.__setitem__, shape, values)
        return values


def layout_of(segment: Segment) -> tuple[int, int]:
    """The length from which a term's weights are held densely, and the number of weights in all.

    Dense weights are added with vector instructions and probed without a search. The commonest
    terms get them, down to one document in 12, while that adds at most 0.6 weights per posting.
    """

    def compute() -> tuple[int, int]:
        lengths, size = np.diff(segment.offsets), segment.shape[0]
        common = np.sort(lengths[lengths * 12 >= size])[::-1]
        too_dear = common[np.cumsum(size - common) > 0.6 * segment.n_postings]
        dense_from = int(too_dear[0] + 1 if len(too_dear) else common.min(initial=size))
        return dense_from, int(segment.n_postings + (size - common[common >= dense_from]).sum())

    return segment.cache.of("weights").get("layout", compute)


def evaluate(formulas: Sequence[Formula], postings: Postings) -> NDArray[np.float32]:
    """The weights of `postings`, a row per formula."""
    weights = np.empty((len(formulas), len(postings.tf)), dtype=np.float32)
    if weights.size:
        with np.errstate(all="ignore"):
            for part, formula in enumerate(formulas):
                weights[part] = formula(postings)
    return weights


def _finite_weights(
    leaf: Leaf, formulas: Sequence[Formula], ordinals: NDArray, docs: NDArray, tf: NDArray
) -> NDArray[np.float32]:
    postings = leaf.postings(ordinals, docs, tf)
    weights = evaluate(formulas, postings)
    if np.isfinite(weights).all():
        return weights
    weights[:, ~leaf.live.mask[docs]] = 0  # A formula need not be sound for a deleted document.
    if len(bad := np.argwhere(~np.isfinite(weights))):
        part, at = bad[0]
        raise ValueError(
            f"The model weighs term {postings.term[at]} in row {postings.doc[at]} as "
            f"{weights[part, at]} (tf={postings.tf[at]:g}, dl={postings.dl[at]:g}); "
            "weights must be finite as float32."
        )
    return weights
