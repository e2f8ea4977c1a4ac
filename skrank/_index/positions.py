"""A segment's words as they were written, in the order of the texts and with the stop words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skrank._index.inverted import InvertedWords
from skrank._storage.parts import Parts, Pieces, array_part, json_part, require
from skrank._text.analyzer import Analyzer, Word
from skrank._text.counting import runs_in_order
from skrank._utils.arrays import narrowed, offsets_of, ranges
from skrank._utils.cache import cached_property
from skrank._utils.pickling import Versioned
from skrank._utils.sequences import LiveDocs


class WordsOfRuns(NamedTuple):
    """The sorted `words` of some distinct runs of characters, of which run i has `sizes[i]`."""

    words: list[Word]
    sizes: NDArray[np.int64]
    places: NDArray
    """The words of each run in turn, as places among `words`."""
    follows: NDArray[np.bool_]
    """For each of those, whether it has a new position."""

    @classmethod
    def of(cls, runs: list[str], analyzer: Analyzer) -> Self:
        found, sizes, follows = analyzer.words_in(runs)
        words, [places] = _sorted_together([found])
        return cls(words, np.array(sizes, np.int64), places, np.array(follows, bool))

    def tokens_of(self, runs: NDArray, ends: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The tokens, offsets and overlaps of texts. Text i is ``runs[ends[i]:ends[i + 1]]``."""
        if (self.sizes == 1).all():  # Each run is one word, as it usually is.
            return self.places[runs], ends.astype(np.int64), np.empty(0, np.int64)
        lengths = self.sizes[runs]
        cells = ranges(offsets_of(self.sizes)[runs], lengths)
        return self.places[cells], offsets_of(lengths)[ends], np.flatnonzero(~self.follows[cells])


@dataclass(frozen=True, eq=False, repr=False)
class Positions(Versioned):
    """Text i has ``tokens[offsets[i]:offsets[i + 1]]``, which are places among the sorted `words`.

    There is a text for each field of each document, document by document. Positions count on
    through all texts. The tokens at `overlaps` share the position of the token before them.
    """

    words: list[Word]
    tokens: NDArray
    offsets: NDArray[np.int64]
    overlaps: NDArray[np.int64]
    n_fields: int

    @classmethod
    def of(cls, texts: Iterable[str], analyzer: Analyzer, n_fields: int = 1) -> Self:
        """Read the texts. Each distinct run of characters is analysed once."""
        distinct, runs, ends = runs_in_order(texts, analyzer)
        found = WordsOfRuns.of(distinct, analyzer)
        return cls(found.words, *found.tokens_of(runs, ends), n_fields)

    @classmethod
    def merged(cls, parts: Sequence[tuple["Positions", LiveDocs]]) -> Self:
        """The positions of the live documents of several segments."""
        used = [np.flatnonzero(part.counts(live)) for part, live in parts]
        lists = [[p.words[w] for w in u.tolist()] for (p, _), u in zip(parts, used, strict=True)]
        words, all_places = _sorted_together(lists)
        tokens, lengths, shared = [], [], []
        for (part, live), own, places in zip(parts, used, all_places, strict=True):
            sizes, is_live = np.diff(part.offsets), live.mask.repeat(part.n_fields)
            kept, overlaps = is_live.repeat(sizes), np.zeros(len(part.tokens), bool)
            renumbered = np.zeros(len(part.words), places.dtype)
            renumbered[own], overlaps[part.overlaps] = places, True
            tokens.append(renumbered[part.tokens[kept]])
            lengths.append(sizes[is_live])
            shared.append(overlaps[kept])
        layout = offsets_of(np.concatenate(lengths)), np.flatnonzero(np.concatenate(shared))
        return cls(words, np.concatenate(tokens), *layout, parts[0][0].n_fields)

    @cached_property
    def inverted(self) -> InvertedWords:
        """What clauses search. It derives each of its arrays when a query first needs that."""
        arrays = self.tokens, self.offsets, self.overlaps
        return InvertedWords(self.words, *arrays, self.n_fields)

    def counts(self, live: LiveDocs) -> NDArray[np.int64]:
        """How often the live documents hold each word."""
        if not len(live.deleted):
            return self.inverted.counts
        starts, ends = (self.offsets[(live.deleted + n) * self.n_fields] for n in (0, 1))
        gone = self.tokens[ranges(starts, ends - starts)]
        return self.inverted.counts - np.bincount(gone, minlength=len(self.words))

    # Files.

    def parts(self) -> Pieces:
        parts = json_part("words", self.words) | array_part("tokens", self.tokens)
        parts |= array_part("token-offsets", self.offsets)
        return parts | array_part("token-overlaps", self.overlaps)

    @classmethod
    def read(cls, parts: Parts, n_documents: int, n_fields: int) -> Self:
        words = list(map(tuple, parts.json("words")))
        sound = {tuple(map(type, word)) for word in words} <= {(str, str, bool)}
        require(sound and words == sorted(words) and all(w[0] for w in words), "a word is unsound")
        tokens = parts.array("tokens", "u8", "u16", "u32")
        require(not len(tokens) or tokens.max() < len(words), "a token is not among its words")
        offsets = parts.offsets("token-offsets", n_documents * n_fields, len(tokens))
        overlaps = parts.array("token-overlaps", "i64")
        rising = (np.diff(overlaps, prepend=0, append=len(tokens) + (not len(overlaps))) > 0).all()
        require(rising and not np.isin(offsets, overlaps).any(), "its tokens overlap impossibly")
        return cls(words, tokens, offsets, overlaps, n_fields)


class StoredPositions(Positions):
    """Positions that stay in their files until a clause needs them, and are checked only then."""

    _parts: Parts
    _n_documents: int

    def __init__(self, parts: Parts, n_documents: int, n_fields: int):
        vars(self).update(_parts=parts, _n_documents=n_documents, n_fields=n_fields)

    words = property(lambda self: self._read.words)
    tokens = property(lambda self: self._read.tokens)
    offsets = property(lambda self: self._read.offsets)
    overlaps = property(lambda self: self._read.overlaps)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._read.__reduce_ex__(protocol)

    def parts(self) -> Pieces:
        tokens = (f"tokens.{suffix}" for suffix in ("u8", "u16", "u32"))
        return self._parts.copies("words.json", *tokens, "token-offsets.i64", "token-overlaps.i64")

    @cached_property
    def _read(self) -> Positions:
        try:
            return Positions.read(self._parts, self._n_documents, self.n_fields)
        except (ValueError, TypeError) as error:
            raise ValueError(f"The saved index is damaged: {error}.") from error


def _sorted_together(lists: Sequence[list[Word]]) -> tuple[list[Word], list[NDArray]]:
    """The distinct words of some lists, sorted, and the place of each list's words among them."""
    # Strings compare far faster than tuples do, and leave little for the second sort.
    words = sorted(sorted(dict.fromkeys(chain(*lists)), key=itemgetter(0)))
    place_of = dict(zip(words, count()))
    dtype = narrowed(np.array([len(words)])).dtype
    return words, [np.fromiter(map(place_of.__getitem__, own), dtype, len(own)) for own in lists]
