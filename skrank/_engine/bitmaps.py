"""Constant-time look-up of a document in the postings of a common term."""

import numpy as np
from numpy.typing import NDArray


class Bitmaps:
    """A word per 32 documents for each term in at least one document of 32, built on demand.

    A word's low half has a bit for each document that holds the term, and its high half counts
    the term's postings in earlier words. Together they give a posting's position.
    """

    def __init__(self, offsets: NDArray[np.int64], docs: NDArray[np.uint32], n_documents: int):
        self._offsets, self._docs = offsets, docs
        n_words = n_documents // 32 + 1
        self._terms = np.flatnonzero(np.diff(offsets) >= n_words)
        self._built = np.zeros(len(self._terms), dtype=bool)
        self.words = np.empty((len(self._terms), n_words), dtype=np.uint64)

    def rows(self, terms: NDArray) -> NDArray[np.int64]:
        """Each term's row of `words`, ready for use, or -1 if it is too rare to have one."""
        from skrank._engine.kernels.postings import fill_bitmaps

        common = self._offsets[terms + 1] - self._offsets[terms] >= self.words.shape[1]
        rows = np.where(common, np.searchsorted(self._terms, terms), -1)
        wanted = rows[common]
        if not self._built[wanted].all():
            # Threads that race here write the same words, each in one store, so none needs a lock.
            new = np.unique(wanted[~self._built[wanted]])
            fill_bitmaps(self._offsets, self._docs, self._terms[new], new, self.words)
            self._built[new] = True
        return rows
