"""A segment's positions inverted by term, and the look-up of its words by their spelling."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from skrank._text.analyzer import Word
from skrank._utils.arrays import offsets_of, owners, ranges, slices
from skrank._utils.cache import cached_property

_TOKENS_AT_A_TIME = 1 << 20
_LAST_CHARACTER = "\U0010ffff"


@dataclass(frozen=True, eq=False, repr=False)
class InvertedWords:
    """The arrays of a `Positions`, and what is derived from them for searching."""

    words: list[Word]
    tokens: NDArray
    offsets: NDArray[np.int64]
    overlaps: NDArray[np.int64]
    n_fields: int

    def position_of(self, tokens: NDArray) -> NDArray:
        """The position of the tokens at these places."""
        if not len(self.overlaps):
            return tokens
        return tokens - self.overlaps.searchsorted(tokens, "right").astype(tokens.dtype)

    @cached_property
    def bounds(self) -> NDArray:
        """The first position of each text, and the end of the last."""
        # A window is added to a position, and no window is longer than all texts together.
        return self.position_of(self.offsets.astype(np.int32 if len(self.tokens) < 2**30 else int))

    def places_of(self, term: str, stopped: bool = False) -> NDArray:
        """The ascending positions of a term. With `stopped`, also of stop words with that stem."""
        starts, positions = self._inverted
        if (number := self._lists[0].get(term)) is None:
            return positions[:0]
        first, middle, end = starts[2 * number : 2 * number + 3].tolist()
        found = positions[first : end if stopped else middle]
        return np.sort(found, kind="stable") if stopped and first < middle < end else found

    def places_of_any(self, terms: Sequence[str]) -> NDArray:
        """The ascending positions of any of these distinct terms."""
        (numbers, _), (starts, positions) = self._lists, self._inverted
        lists = 2 * np.array([numbers[term] for term in terms if term in numbers], np.int64)
        return np.sort(positions[ranges(starts[lists], starts[lists + 1] - starts[lists])])

    def starts_of(self, phrase: Sequence[str]) -> NDArray:
        """Where the terms of a phrase follow one another, provided that no tokens overlap.

        It reads the tokens around the rarest term, so a common term costs no more than another. A
        result may reach across the end of a text.
        """
        (numbers, lists), (starts, positions) = self._lists, self._inverted
        if not all(map(numbers.__contains__, phrase)):
            return positions[:0]
        own = [numbers[term] for term in phrase]
        sizes = [starts.item(2 * number + 2) - starts.item(2 * number) for number in own]
        rarest, *others = sorted(range(len(own)), key=sizes.__getitem__)
        found = self.places_of(phrase[rarest], stopped=True)
        for i in others:
            words = self.tokens.take(np.add(found, i - rarest, dtype=np.intp), mode="clip")
            found = found[lists.take(words) >> 1 == own[i]]
        return found - rarest if rarest else found

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """How often each word occurs. Batches keep NumPy from widening all tokens at once."""
        counts = np.zeros(len(self.words), np.int64)
        for batch in slices(len(self.tokens), _TOKENS_AT_A_TIME):
            counts += np.bincount(self.tokens[batch], minlength=len(counts))
        return counts

    @cached_property
    def _lists(self) -> tuple[dict[str, int], NDArray[np.int32]]:
        """The number t of each term, and each word's list: 2t, or 2t + 1 if it is a stop word."""
        numbers: defaultdict[str, int] = defaultdict(count().__next__)
        lists = np.array([2 * numbers[term] + stopped for _, term, stopped in self.words], np.int32)
        return dict(numbers), lists

    @cached_property
    def _inverted(self) -> tuple[NDArray, NDArray]:
        """Where each list starts, and the positions. They are sorted in batches to save memory."""
        (numbers, lists), size = self._lists, len(self.tokens)
        starts = offsets_of(np.bincount(lists, self.counts, 2 * len(numbers)))
        cursors, positions = starts[:-1].copy(), np.empty(size, self.bounds.dtype)
        high_bits = lists.astype(np.int64) << 32
        for batch in slices(size, _TOKENS_AT_A_TIME):
            keys = high_bits.take(self.tokens[batch])
            keys |= np.arange(len(keys))
            keys.sort()
            sizes = np.bincount(keys >> 32, minlength=len(cursors))
            positions[ranges(cursors, sizes)] = self.position_of((keys & 0xFFFFFFFF) + batch.start)
            cursors += sizes
        return starts, positions

    def spelt(self, text: str, whole: bool = False) -> range:
        """The places of the words that begin with `text`, or with `whole` that equal it."""
        first, beyond = bisect_left(self.words, (text,)), "\0" if whole else _LAST_CHARACTER
        return range(first, bisect_left(self.words, (text + beyond,), first))

    def within(self, word: str, edits: int) -> list[int]:
        """The words within some edits of `word`."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        # An edit changes the length by at most 1, and adds and removes at most one letter.
        order, written, lengths, letters = self._by_length
        first, end = (bisect_left(lengths, len(word) + more) for more in (-edits, edits + 1))
        bits = 0
        for letter in word:
            bit = 1 << ord(letter) % 32
            bits |= bit << 32 if bits & bit else bit
        own, letters = np.uint64(bits), letters[first:end]
        close = (np.bitwise_count(letters ^ own) <= 2 * edits).nonzero()[0]
        letters = letters.take(close)
        added, removed = np.bitwise_count(letters & ~own), np.bitwise_count(own & ~letters)
        close = close[np.maximum(added, removed) <= edits] + first
        choices = written.take(close).tolist()
        found = process.extract(word, choices, scorer=OSA.distance, score_cutoff=edits, limit=None)
        return [order.item(close.item(choice)) for _, _, choice in found]

    @cached_property
    def _by_length(self) -> tuple[NDArray, NDArray, list[int], NDArray]:
        """The words from short to long: their places, spellings, lengths and letters.

        Each letter sets one of the low 32 bits, and one of the high 32 if it occurs again.
        """
        written = [word for word, _, _ in self.words]
        lengths = np.fromiter(map(len, written), np.int64, len(written))
        codes = np.frombuffer("".join(written).encode("utf-32-le", "surrogatepass"), np.uint32)
        keys = np.sort(owners(starts := offsets_of(lengths)) * 32 + codes % 32)
        bits = (keys % 32 + 32 * (np.diff(keys, prepend=-1) == 0)).astype(np.uint64)
        letters = np.bitwise_or.reduceat(np.uint64(1) << bits, starts[:-1])
        order = lengths.argsort(kind="stable")
        return order, np.array(written, object)[order], lengths[order].tolist(), letters[order]
