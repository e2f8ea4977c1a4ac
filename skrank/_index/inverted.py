"""A segment's positions inverted by term, and the look-up of its words by their spelling."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._text.analyzer import Word
from skrank._utils.arrays import offsets_of, owners, ranges
from skrank._utils.cache import cached_property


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
        return tokens - self.overlaps.searchsorted(tokens, "right").astype(tokens.dtype)

    @cached_property
    def bounds(self) -> NDArray:
        """The first position of each text, and the end of the last."""
        # A window is added to a position, and no window is longer than all texts together.
        return self.position_of(self.offsets.astype(np.int32 if len(self.tokens) < 2**30 else int))

    def places_of(self, term: str, stopped: bool = False) -> NDArray:
        """The ascending positions of a term. With `stopped`, also of stop words with that stem."""
        numbers, starts, positions = self._inverted
        if (number := numbers.get(term)) is None:
            return positions[:0]
        first, middle, end = starts[2 * number : 2 * number + 3].tolist()
        found = positions[first : end if stopped else middle]
        return np.sort(found, kind="stable") if stopped and first < middle < end else found

    def places_of_any(self, terms: Sequence[str]) -> NDArray:
        """The ascending positions of any of these distinct terms."""
        numbers, starts, positions = self._inverted
        if len(terms) == 1:
            return self.places_of(terms[0])
        lists = 2 * np.array([numbers[term] for term in terms if term in numbers], np.int64)
        return np.sort(positions[ranges(starts[lists], starts[lists + 1] - starts[lists])])

    @cached_property
    def _inverted(self) -> tuple[dict[str, int], NDArray, NDArray]:
        """Term t has the list of positions 2t, and the list 2t + 1 where it is a stop word."""
        numbers: defaultdict[str, int] = defaultdict(count().__next__)
        lists = np.array([2 * numbers[term] + stopped for _, term, stopped in self.words], np.int32)
        positions = self.position_of(np.arange(len(self.tokens), dtype=self.bounds.dtype))
        arrays = positions, lists[self.tokens], np.array([0, len(positions)], positions.dtype)
        by_list = sparse.csr_array(arrays, shape=(1, 2 * len(numbers))).tocsc()  # A counting sort.
        return dict(numbers), by_list.indptr, by_list.data

    def spelt(self, text: str, whole: bool = False) -> range:
        """The words that begin with `text`, or that are the `whole` of it."""
        end = None if whole else len(text)
        first = bisect_left(self.words, (text,))
        return range(first, bisect_right(self.words, text, first, key=lambda word: word[0][:end]))

    def within(self, word: str, edits: int) -> list[int]:
        """The words within some edits of `word`."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        # An edit changes the length by at most 1, and adds and removes at most one letter.
        order, lengths, letters = self._by_length
        first, end = lengths.searchsorted([len(word) - edits, len(word) + edits + 1]).tolist()
        if first == end:
            return []
        codes = [ord(letter) % 32 for letter in word]
        bits = {1 << code + 32 * (code in codes[:at]) for at, code in enumerate(codes)}
        own, letters = np.uint64(sum(bits)), letters[first:end]
        close = np.flatnonzero(np.bitwise_count(letters ^ own) <= 2 * edits)
        shared = letters[close] & own
        differing = np.maximum(*(np.bitwise_count(side ^ shared) for side in (letters[close], own)))
        places = order[first + close[differing <= edits]].tolist()
        choices = [self.words[place][0] for place in places]
        found = process.extract(word, choices, scorer=OSA.distance, score_cutoff=edits, limit=None)
        return [places[choice] for _, _, choice in found]

    @cached_property
    def _by_length(self) -> tuple[NDArray, NDArray, NDArray]:
        """The words from short to long: their places, their lengths, and their letters.

        Each letter sets one of the low 32 bits, and one of the high 32 if it occurs again.
        """
        written = [word for word, _, _ in self.words]
        lengths = np.fromiter(map(len, written), np.int64, len(written))
        codes = np.frombuffer("".join(written).encode("utf-32-le", "surrogatepass"), np.uint32)
        keys = np.sort(owners(starts := offsets_of(lengths)) * 32 + codes % 32)
        bits = (keys % 32 + 32 * (np.diff(keys, prepend=-1) == 0)).astype(np.uint64)
        letters = np.bitwise_or.reduceat(np.uint64(1) << bits, starts[:-1])
        order = lengths.argsort(kind="stable")
        return order, lengths[order], letters[order]
