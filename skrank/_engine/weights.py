"""The weights of postings, computed for the terms that queries touch, and kept."""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from skrank._engine.index import BATCH, Index
from skrank._engine.threads import run_all
from skrank._ragged import offsets_of
from skrank._weighting.notation import Array, Postings

Formula = Callable[[Postings], Array]


class Weights:
    """A float32 per part and posting, aligned with the index, and each term's range of them."""

    def __init__(self, index: Index, formulas: Sequence[Formula]):
        self._index, self._formulas = index, formulas
        # Memory that is never written is never taken from the system.
        self.values = np.empty((len(formulas), index.n_postings), dtype=np.float32)
        self.low = np.zeros((index.shape[1], len(formulas)), dtype=np.float32)
        self.high = np.zeros_like(self.low)
        self._ready = np.zeros(index.shape[1], dtype=bool)
        self._lock = threading.Lock()

    def ensure(self, terms: NDArray[np.int64], n_threads: int = 1) -> None:
        """Compute the weights of those `terms` that have none yet."""
        if self._ready[terms].all():
            return
        with self._lock:
            self._compute(np.unique(terms[~self._ready[terms]]), n_threads)

    def _compute(self, terms: NDArray[np.int64], n_threads: int) -> None:
        from skrank._engine.kernels.postings import gather, store

        index, dl = self._index, self._index.dl
        # The terms' postings are laid end to end and cut into batches, so that a formula is
        # called neither for a handful of postings nor for millions.
        ends = offsets_of(index.offsets[terms + 1] - index.offsets[terms])
        starts = range(0, ends[-1], BATCH)
        ranges: list[tuple[NDArray, int, NDArray]] = []

        def weigh(start: int) -> None:
            size = min(BATCH, ends[-1] - start)
            first, last = ends.searchsorted((start, start + size - 1), "right") - 1
            touched, skipped = terms[first : last + 1], start - ends[first]
            batch = gather(index.offsets, index.docs, index.counts, dl, touched, skipped, size)
            postings = index.postings(*batch)
            for part, formula in enumerate(self._formulas):
                weights = _evaluate(formula, postings)
                extremes = store(index.offsets, touched, skipped, weights, self.values[part])
                ranges.append((touched, part, extremes))

        run_all(weigh, starts, n_threads)
        self.low[terms] = self.high[terms] = 0
        for touched, part, extremes in ranges:
            self.low[touched, part] = np.minimum(self.low[touched, part], extremes[0])
            self.high[touched, part] = np.maximum(self.high[touched, part], extremes[1])
        self._ready[terms] = True


def _evaluate(formula: Formula, postings: Postings) -> NDArray[np.float32]:
    weights = np.empty(len(postings.tf), dtype=np.float32)
    with np.errstate(all="ignore"):
        weights[:] = formula(postings)
    if not np.isfinite(weights).all():
        bad = np.argmin(np.isfinite(weights))
        raise ValueError(
            f"The model weighs term {postings.term[bad]} in row {postings.doc[bad]} as "
            f"{weights[bad]} (tf={postings.tf[bad]:g}, dl={postings.dl[bad]:g}); weights must be "
            "finite as float32."
        )
    return weights
