"""Counting the tokens of many texts in compiled code, one chunk at a time."""

from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_matrix

from skrank._text import kernels
from skrank._text.words import GAP, JOINER, LETTER, MARK, SUFFIX, UNSPACED, CharacterMap

# For each tokenizer's table, by its id: the kind of every code point met so far, and 0 for the
# rest. It needs no lock, since threads can only write the same value to an entry.
_KINDS: dict[int, np.ndarray] = {}

# Room is made for every word of a batch to be new, so a very long text takes several batches.
_BATCH = 1 << 16


class TokenCounter:
    """The tokens of folded texts, numbered as they first appear.

    With `in_order`, a row holds every token where it stands, each with the count 1. Without
    `grams`, a run in a script without spaces stays whole.
    """

    def __init__(
        self, kinds: CharacterMap, ignored: Collection[str], in_order: bool, grams: bool = True
    ) -> None:
        self._kinds, self._in_order, self._grams = kinds, in_order, grams
        self._slots = np.zeros((1, 2), np.int64)
        self._pool = np.zeros(0, np.uint32)
        self._offsets = np.zeros(1, np.int64)
        self._totals = np.zeros(0, np.int32)
        self._n_words = 0
        # A bytearray grows in place, where joining arrays would hold the matrix twice.
        self._numbers, self._counts, self._ends = bytearray(), bytearray(), bytearray(8)

        # Ignored tokens take the lowest numbers, so one comparison tells them from the rest.
        codes = _encode(" ".join([*ignored, ""]))
        # They are already split: with every character a letter, each stays whole.
        letters = np.full(max(codes.max(initial=0), 127) + 1, LETTER, np.uint8)
        letters[ord(" ")] = GAP
        self._number(codes, _find_words(codes, kinds, letters))
        self._n_ignored = self._n_words

    def add(self, text: str, lengths: np.ndarray) -> None:
        """Count a new row for each part of `text`. The parts have `lengths`, and a space after."""
        codes = _encode(text)
        spans = _find_words(codes, self._kinds, _known(self._kinds), self._grams)
        numbers = self._number(codes, spans)
        ends = np.searchsorted(spans[:, 1], np.cumsum(lengths + 1))
        if self._in_order:
            wanted = np.flatnonzero(numbers >= self._n_ignored)
            numbers, ends = numbers[wanted], np.searchsorted(wanted, ends)
            counts = np.ones_like(numbers)
        else:
            counts = np.empty_like(numbers)
            self._totals = _with_room(self._totals, self._n_words)
            kernels.tally(numbers, ends, self._n_ignored, self._totals, counts)
        self._ends += (ends.astype(np.int64) + len(self._numbers) // 4).data
        self._numbers += (numbers[: ends[-1]] - np.int32(self._n_ignored)).data
        self._counts += counts[: ends[-1]].data

    def finish(self) -> tuple[list[str], csr_matrix]:
        """The distinct tokens, and their counts in the counter's own memory, unsorted."""
        codes = self._pool[self._offsets[self._n_ignored] : self._offsets[self._n_words]]
        tokens = str(codes.data, "utf-32-le").split(" ")[:-1]
        indices = np.frombuffer(self._numbers, np.int32)
        counts = np.frombuffer(self._counts, np.int32)
        indptr = np.frombuffer(self._ends, np.int64)
        return tokens, csr_matrix((counts, indices, indptr), shape=(len(indptr) - 1, len(tokens)))

    def _number(self, codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
        numbers = np.empty(len(spans), np.int32)
        for start in range(0, len(spans), _BATCH):
            batch = spans[start : start + _BATCH]
            self._make_room(len(batch), int((batch[:, 1] - batch[:, 0]).sum()) + len(batch))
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


def _known(kinds: CharacterMap) -> np.ndarray:
    if id(kinds) not in _KINDS:
        known = np.zeros(0x110000, np.uint8)
        known[:128] = [kinds[code] for code in range(128)]
        _KINDS[id(kinds)] = known
    return _KINDS[id(kinds)]


def _find_words(
    codes: np.ndarray, kinds: CharacterMap, known: np.ndarray, grams: bool = True
) -> np.ndarray:
    # A character ends at most two words: itself and a pair.
    spans = np.empty((2 * len(codes), 3), np.int64)
    names = LETTER, MARK, UNSPACED, JOINER, SUFFIX
    while (found := kernels.find_words(codes, known, names, grams, spans)) < 0:
        new = np.unique(codes[known[codes] == 0])
        known[new] = [kinds[code] for code in new.tolist()]
    return spans[:found]


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if len(array) >= size:
        return array
    larger = np.zeros(max(size, 2 * len(array)), array.dtype)
    larger[: len(array)] = array
    return larger
