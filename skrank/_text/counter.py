"""Counting the words of many texts in compiled code, one chunk at a time."""

from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_matrix

from skrank._text import kernels
from skrank._text.words import GAP, LETTER, MARK, UNSPACED, kind

# The kind of every code point met so far, and 0 for the rest. Threads can only agree on an entry.
_KINDS = np.zeros(0x110000, np.uint8)
_KINDS[:128] = [kind(code) for code in range(128)]

# Room is made for every word of a batch to be new, so a very long text takes several batches.
_BATCH = 1 << 16


class WordCounter:
    """The counts of unstemmed words in folded texts. Words are numbered as they first appear."""

    def __init__(self, stop_words: Collection[str]) -> None:
        self._slots = np.zeros((1, 2), np.int64)
        self._pool = np.zeros(0, np.uint32)
        self._offsets = np.zeros(1, np.int64)
        self._totals = np.zeros(0, np.int32)
        self._n_words = 0
        # A bytearray grows in place, where joining arrays would hold the matrix twice.
        self._numbers, self._counts, self._ends = bytearray(), bytearray(), bytearray(8)

        # Stop words take the lowest numbers, so one comparison tells them from the rest.
        codes = _encode(" ".join([*stop_words, ""]))
        # They are already split: with every character a letter, each stays whole.
        letters = np.full(max(codes.max(initial=0), 127) + 1, LETTER, np.uint8)
        letters[ord(" ")] = GAP
        self._number(codes, _find_words(codes, letters))
        self._n_stop_words = self._n_words

    def add(self, text: str, lengths: np.ndarray) -> None:
        """Count a new row for each part of `text`. The parts have `lengths`, and a space after."""
        codes = _encode(text)
        spans = _find_words(codes, _KINDS)
        numbers = self._number(codes, spans)
        ends = np.searchsorted(spans[:, 1], np.cumsum(lengths + 1))
        counts = np.empty_like(numbers)
        self._totals = _with_room(self._totals, self._n_words)
        kernels.tally(numbers, ends, self._n_stop_words, self._totals, counts)
        self._ends += (ends.astype(np.int64) + len(self._numbers) // 4).data
        self._numbers += numbers[: ends[-1]].data
        self._counts += counts[: ends[-1]].data

    def words(self) -> list[str]:
        """The distinct words that were counted."""
        codes = self._pool[self._offsets[self._n_stop_words] : self._offsets[self._n_words]]
        return str(codes.data, "utf-32-le").split(" ")[:-1]

    def finish(self, columns: np.ndarray, n_columns: int) -> csr_matrix:
        """Turn the counts, in place, into a matrix, given each word's column or -1 for none."""
        indices = np.frombuffer(self._numbers, np.int32)
        counts = np.frombuffer(self._counts, np.int32)
        indptr = np.frombuffer(self._ends, np.int64)
        for start in range(0, len(indices), _BATCH):
            batch = indices[start : start + _BATCH]
            batch[:] = columns.take(batch - self._n_stop_words)
            counts[start : start + _BATCH][batch < 0] = 0
        matrix = csr_matrix((counts, indices, indptr), shape=(len(indptr) - 1, n_columns))
        if (columns < 0).any():
            matrix.eliminate_zeros()
        matrix.sum_duplicates()
        return matrix

    def _number(self, codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
        numbers = np.empty(len(spans), np.int32)
        for start in range(0, len(spans), _BATCH):
            batch = spans[start : start + _BATCH]
            # A character is in at most three words: itself and two pairs.
            self._make_room(len(batch), 3 * int(batch[-1, 1] - batch[0, 0]) + len(batch))
            table = self._slots, self._pool, self._offsets, self._n_words
            self._n_words = kernels.number_words(codes, batch, *table, numbers[start:])
        return numbers

    def _make_room(self, n_words: int, n_codes: int) -> None:
        n_words += self._n_words
        self._pool = _with_room(self._pool, self._offsets[self._n_words] + n_codes)
        self._offsets = _with_room(self._offsets, n_words + 1)
        if len(self._slots) < 2 * n_words:
            slots = np.zeros((1 << (2 * n_words).bit_length(), 2), np.int64)
            kernels.rehash(self._slots, slots)
            self._slots = slots


def _encode(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)


def _find_words(codes: np.ndarray, table: np.ndarray) -> np.ndarray:
    # A character ends at most two words: itself and a pair.
    spans = np.empty((2 * len(codes), 3), np.int64)
    while (found := kernels.find_words(codes, table, (LETTER, MARK, UNSPACED), spans)) < 0:
        new = np.unique(codes[table[codes] == 0])
        table[new] = [kind(code) for code in new.tolist()]
    return spans[:found]


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if len(array) >= size:
        return array
    larger = np.zeros(max(size, 2 * len(array)), array.dtype)
    larger[: len(array)] = array
    return larger
