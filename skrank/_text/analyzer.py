"""From one text to its terms, in plain Python."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import Stemmer
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from skrank._text.words import fold, split


@dataclass(frozen=True)
class Analyzer:
    """A vectorizer's settings, checked and resolved. Calling it gives the terms of a text."""

    stop_words: frozenset[str]
    stemmer: str | Callable[[str], str] | None
    strip_accents: bool
    turkish: bool

    @classmethod
    def from_parameters(
        cls, language: Any, stop_words: Any, stemmer: Any, strip_accents: Any
    ) -> Self:
        algorithms = Stemmer.algorithms()
        if language is not None and language not in algorithms:
            raise ValueError(
                f"language must be one of {', '.join(algorithms)}, or None for any other; "
                f"got {language!r}."
            )
        if stemmer == "auto":
            stemmer = language
        if not (stemmer is None or callable(stemmer) or stemmer in algorithms):
            raise ValueError(
                "stemmer must be 'auto', None, a function from a word to its stem, or one of "
                f"{', '.join(algorithms)}; got {stemmer!r}."
            )
        if not isinstance(strip_accents, bool | np.bool_):
            raise ValueError(f"strip_accents must be True or False; got {strip_accents!r}.")
        folding = bool(strip_accents), language == "turkish"
        return cls(_stop_list(stop_words, language, *folding), stemmer, *folding)

    def __call__(self, text: str) -> list[str]:
        if not isinstance(text, str):
            raise TypeError(f"Expected a str; got {type(text).__name__}.")
        return self.stems([word for word in split(self.fold(text)) if word not in self.stop_words])

    def fold(self, text: str) -> str:
        return fold(text, self.strip_accents, self.turkish)

    def stems(self, words: list[str]) -> list[str]:
        """One term for each word. A word that the stemmer leaves nothing of stays as it is."""
        if self.stemmer is None:
            return words
        if isinstance(self.stemmer, str):
            # A Stemmer can be neither pickled nor shared by threads, and is cheap without a cache.
            stems = Stemmer.Stemmer(self.stemmer, 0).stemWords(words)
        else:
            stems = list(map(self.stemmer, words))
            for word, stem in zip(words, stems, strict=True):
                if not isinstance(stem, str):
                    raise TypeError(f"stemmer must return a str; for {word!r} it gave {stem!r}.")
        return stems if all(stems) else [s or word for s, word in zip(stems, words, strict=True)]


def _stop_list(words: Any, language: str | None, *folding: bool) -> frozenset[str]:
    if words is None:
        return frozenset()
    if isinstance(words, str) and words in ("auto", "english"):
        return ENGLISH_STOP_WORDS if "english" in (language, words) else frozenset()
    # An iterator would be empty at the second fit.
    if isinstance(words, str | bytes) or not isinstance(words, Collection):
        raise ValueError(
            f"stop_words must be 'auto', 'english', None or a collection of words; got {words!r}."
        )
    for word in words:
        if not isinstance(word, str):
            raise ValueError(f"stop_words must hold only str; got {word!r}.")
    return frozenset(split(fold(" ".join(words), *folding), grams=False))
