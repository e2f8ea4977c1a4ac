"""From one text to its terms, or to its tokens with their positions and offsets."""

import re
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import accumulate, compress, pairwise
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import Stemmer

from skrank._text import spelling, stemmers
from skrank._text.offsets import OffsetTracker
from skrank._text.stemmers import StemmerLike
from skrank._text.stop_lists import CORRECTED, stop_list
from skrank._text.tokenizers import TOKENIZERS, SimpleTokenizer, WordTokenizer
from skrank._text.words import NON_JOINER
from skrank._utils.cache import cached_property
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_integer

Lengths = tuple[int, int]
Word = tuple[str, str, bool]
"""A word as it was written, its term, and whether the index leaves it out."""
_Located = tuple[int, int, str, str, bool]

VERSION = 2
"""The latest version of the rules of analysis."""

_BLIND_TO_ACCENTS = (None, "english", "porter")
_REST_OF_WORD = re.compile(r"\S{1,30}")  # It has a limit, for scripts that have no spaces.


class Token(NamedTuple):
    """One word of a text. ``text[start:end]`` is the word as it was written."""

    term: str
    """The word's stem. A stop word has one too."""
    word: str
    """The word after folding, and before stemming."""
    position: int
    """The number of words before this one, stop words included.

    Overlapping words share the position of their first part. So an identifier has the position of
    its first word, and a pair of Chinese characters has that of its first character.
    """
    start: int
    end: int
    stopped: bool
    """Whether the index leaves it out: it is a stop word, or a lone kana or Thai letter."""


@dataclass(frozen=True)
class Analyzer(Versioned):
    """A vectorizer's settings, checked and resolved. Calling it gives the terms of a text."""

    stop_words: frozenset[str]
    stemmer: StemmerLike
    strip_accents: bool = False
    turkish: bool = False
    decimal_comma: bool = False
    tokenizer: str = "simple"
    ngram_range: Lengths = (1, 1)
    char_ngrams: Lengths | None = None
    max_chars: int | None = None
    version: int = VERSION

    @classmethod
    def from_parameters(
        cls,
        language: str | None,
        stop_words: object,
        stemmer: StemmerLike,
        strip_accents: object,
        tokenizer: str,
        ngram_range: object,
        char_ngrams: object,
        max_chars: int | None,
        version: int | None,
    ) -> Self:
        algorithms = Stemmer.algorithms()
        if language is not None and language not in algorithms:
            raise ValueError(
                f"language must be one of {', '.join(algorithms)}, or None for any other; "
                f"got {language!r}."
            )
        stemmer = language if stemmer == "auto" else stemmers.by_name(stemmer)
        if not (stemmer is None or callable(stemmer) or stemmer in algorithms):
            raise ValueError(
                "stemmer must be 'auto', None, a function from a word to its stem, or one of "
                f"{', '.join(algorithms)}; got {stemmer!r}."
            )
        if not isinstance(strip_accents, bool | np.bool_):
            raise ValueError(f"strip_accents must be True or False; got {strip_accents!r}.")
        if tokenizer not in list(TOKENIZERS):
            raise ValueError(f"tokenizer must be 'simple', 'words' or 'code'; got {tokenizer!r}.")
        if max_chars is not None:
            check_integer("max_chars", max_chars)
        if version is not None and (isinstance(version, bool) or version not in (1, VERSION)):
            raise ValueError(f"analysis_version must be None, 1 or {VERSION}; got {version!r}.")
        if isinstance(char_ngrams, Integral):
            char_ngrams = char_ngrams, char_ngrams
        unstopped = cls(
            frozenset(),
            stemmer,
            bool(strip_accents),
            language == "turkish",
            language in spelling.DECIMAL_COMMA,
            tokenizer,
            _lengths("ngram_range", ngram_range),
            None if char_ngrams is None else _lengths("char_ngrams", char_ngrams),
            max_chars,
            int(version or VERSION),
        )
        listed = stop_list(stop_words, language, tokenizer, unstopped.version)
        entries = " ".join(listed).replace(NON_JOINER, "")
        return replace(unstopped, stop_words=frozenset(unstopped.rules.stop_words(entries)))

    def __call__(self, text: str) -> list[str]:
        words = self.words(text)
        if self.char_ngrams:
            terms = [piece for word in words for piece in self.pieces(word)]
        elif self.ngram_range[1] == 1:
            return self.stems(words)
        else:
            terms = []
        if self.word_ngram_sizes:
            stems = self.stems(words)
            for n in self.word_ngram_sizes:
                terms += (" ".join(stems[i : i + n]) for i in range(len(stems) - n + 1))
        return terms

    def tokens(self, text: str, only: Set[str] | None = None) -> list[Token]:
        """The words of a text, stop words too, in the order in which they start.

        The terms of those that are not `stopped` are the terms of the text. N-grams are not among
        them: they are made from the tokens' terms, or by `pieces` from their words. With
        `only`, it gives just the positions that hold one of those terms.
        """
        rules, text = self.rules, self._opening_of(text)
        tracker = OffsetTracker(text)
        folded = rules.fold(text, tracker)
        found = self._located(folded, self._remembered)
        positions = [0, *accumulate([int(b[0] >= a[1]) for a, b in pairwise(found)])]
        if only is not None:
            wanted = set(compress(positions, [each[3] in only for each in found]))
            kept = list(map(wanted.__contains__, positions))
            found, positions = list(compress(found, kept)), list(compress(positions, kept))
        starts, ends, words, terms, stops = zip(*found, strict=True) if found else [()] * 5
        return list(map(Token, terms, words, positions, *tracker.original(starts, ends), stops))

    def runs(self, text: str) -> list[str]:
        """The folded text, cut between words. A script without spaces stays in one piece."""
        return self.rules.tokens(self._opening_of(text), grams=False)

    def words_in(self, runs: list[str]) -> tuple[list[Word], list[int], list[bool]]:
        """The words of some `runs` as `tokens` has them, but without offsets, which is quicker.

        Also returns the number of words in each run, and whether each word has a new position.
        """
        words, sizes, follows = list[Word](), list[int](), list[bool]()
        is_plain = [run.isascii() and run.isalpha() and run.islower() for run in runs]
        stems, analyse = iter(self.stems(list(compress(runs, is_plain)))), None
        for run, plain in zip(runs, is_plain, strict=True):
            if plain:
                words.append((run, next(stems), run in self.stop_words))
                sizes.append(1)
                follows.append(True)
                continue
            analyse = analyse or cache(self._analysed)
            found = self._located(run, analyse)
            words += (each[2:] for each in found)
            sizes.append(len(found))
            follows += [True, *(after[0] >= before[1] for before, after in pairwise(found))]
        return words, sizes, follows

    def all_words(self, text: str, overlapping: bool = True) -> list[Word]:
        """The words of a text, stop words too; or of those that overlap, only the shortest."""
        words, _, follows = self.words_in(self.runs(text))
        if overlapping or all(follows):
            return words
        shortest = dict(zip(accumulate(follows), words, strict=True))
        return list(shortest.values())

    def words(self, text: str) -> list[str]:
        """The words of a text that pass the stop list, in order and unstemmed."""
        return self.words_of(self._split(text))[0]

    def stopped(self, text: str) -> list[str]:
        """The words of a text that the stop list drops, in order."""
        rules, tokens = self.rules, self._split(text)
        words = (word for token in tokens for word in rules.words(token))
        return [word for word in words if not self._kept(word, rules)]

    def opening(self, text: str) -> str:
        """As much of a text as is read."""
        if self.max_chars is None or len(text) <= self.max_chars:
            return text
        word = _REST_OF_WORD.match(text, self.max_chars - 1)
        return text[: word.end() if word else self.max_chars]

    def words_of(self, tokens: Iterable[str]) -> tuple[list[str], list[int] | None]:
        """The words of tokens that pass the stop list, and where each token's words end.

        There are no ends if each token is one word, and is looked up in the list as it stands.
        """
        rules, stop_words = self.rules, self.stop_words
        if not (isinstance(rules, WordTokenizer) or rules.persian):
            return [token for token in tokens if token not in stop_words], None
        words: list[str] = []
        ends = []
        always_respelt = self.strip_accents or rules.persian
        for token in tokens:
            for word in rules.words(token):
                if always_respelt or "'" in word:
                    words += self._kept(word, rules)
                elif word not in stop_words:
                    words.append(word)
            ends.append(len(words))
        return words, ends

    def stems(self, words: list[str]) -> list[str]:
        """One term for each word."""
        stems = stemmers.stems(self.stemmer, words)
        if self.strip_accents and self.tokenizer != "simple":
            return list(map(spelling.without_accents, stems))
        return stems

    def pieces(self, word: str) -> list[str]:
        """A word's character n-grams, or the whole word if it is too short for any."""
        assert self.char_ngrams
        low, high = self.char_ngrams
        marked = f"<{word.replace(NON_JOINER, '')}>"
        sizes = range(low, min(high, len(marked)) + 1)
        return [marked[i : i + n] for n in sizes for i in range(len(marked) - n + 1)] or [marked]

    @property
    def counts_words(self) -> bool:
        """Whether the stem of each word is a term."""
        return not self.char_ngrams and self.ngram_range[0] == 1

    @property
    def word_ngram_sizes(self) -> range:
        """How many words a term may have. Character n-grams take the place of single words."""
        low, high = self.ngram_range
        return range(max(low, 2) if self.char_ngrams else low, high + 1)

    @cached_property
    def rules(self) -> SimpleTokenizer:
        persian = self.stemmer == "persian" and self.version > 1
        settings = self.strip_accents, self.turkish, self.decimal_comma, persian
        return _rules(self.tokenizer, *settings, self.version)

    def _opening_of(self, text: str) -> str:
        if not isinstance(text, str):
            raise TypeError(f"Expected a str; got {type(text).__name__}.")
        return self.opening(text)

    def _split(self, text: str) -> list[str]:
        return self.rules.tokens(self._opening_of(text))

    def _located(self, folded: str, analyse: Callable[[str], list[_Located]]) -> list[_Located]:
        found = [
            (at + start, at + end, word, term, stopped)
            for at, until in self.rules.cut(folded)
            for start, end, word, term, stopped in analyse(folded[at:until])
        ]
        # The longer of two words with one start comes first, so the shorter ends their position.
        return sorted(found, key=lambda each: (each[0], -each[1]))

    def _analysed(self, token: str) -> list[_Located]:
        """For each word of a token: its offsets, its spelling, its term, and if it is stopped."""
        rules, found = self.rules, []
        located = rules.located_words(token)
        for word, start, end in located or [(token, 0, len(token))]:
            kept = self._kept(word, rules) if located else []
            spellings = kept or replace(self, stop_words=frozenset())._kept(word, rules) or [word]
            for each, term in zip(spellings, self.stems(spellings), strict=True):
                found.append((start, end, each, term, not kept))
        return found

    @cached_property
    def _remembered(self) -> Callable[[str], list[_Located]]:
        """`_analysed` for the texts of hits, most of whose words have been seen before."""
        return lru_cache(20_000)(self._analysed)

    def _is_listed(self, word: str) -> bool:
        return word.replace(NON_JOINER, "") in self.stop_words

    def _kept(self, word: str, rules: SimpleTokenizer) -> list[str]:
        """What the stop list leaves of a word: nothing, or the spellings to be stemmed."""
        if not isinstance(rules, WordTokenizer):
            return [] if self._is_listed(word) else [word]
        bare = rules.bare(word) if "'" in word else word
        plain = bare
        if self.strip_accents:
            word, plain = spelling.without_accents(word), spelling.without_accents(bare)
        if not plain or self._is_listed(word) or self._is_listed(plain):
            return []
        if not self.strip_accents or self.char_ngrams or self.stemmer in _BLIND_TO_ACCENTS:
            return [plain]
        has_accents = plain != bare
        if self.stemmer == "portuguese":
            plain = spelling.with_portuguese_ending(plain)
        # A stemmer knows endings by their accents. Where that matters the word counts both ways,
        # so that it meets its other forms, and also itself as typed without accents.
        matters = has_accents and len(set(self.stems([plain, bare]))) > 1
        return [plain, bare] if matters else [plain]


def depends_on_version(
    language: object, stop_words: object, stemmer: object, tokenizer: str
) -> bool:
    """Whether a vectorizer with these parameters can give other terms under another version."""
    corrected = isinstance(stop_words, str) and stop_words in CORRECTED
    persian = (language if stemmer == "auto" else stemmer) == "persian"
    return corrected or persian or tokenizer != "simple"


@cache
def _rules(tokenizer: str, *settings: Any) -> SimpleTokenizer:
    return TOKENIZERS[tokenizer](*settings)


def _lengths(name: str, given: object) -> Lengths:
    match given.tolist() if isinstance(given, np.ndarray) else given:
        case [Integral() as low, Integral() as high] if 1 <= int(low) <= int(high):
            if not isinstance(low, bool):
                return int(low), int(high)
    also = "None, a length, or " if name == "char_ngrams" else ""
    raise ValueError(
        f"{name} must be {also}a pair of lengths (least, most), each 1 or more; got {given!r}."
    )
