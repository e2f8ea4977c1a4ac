"""The words of a document that match a query, and the passage that shows them best."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import cache, lru_cache, partial
from operator import itemgetter
from typing import NamedTuple

from skrank._text.analyzer import Analyzer, Token
from skrank._utils.cache import cached_property

_WIDTH = 160
"""The most characters in a snippet."""
_LEAD = 30
"""The characters that a snippet shows before its first match."""
_BLOCK = re.compile(r".{1,8192}(?:.{0,1024}?(?<!-)[ \n](?=\D))?", re.DOTALL)
"""A long document is analysed a block at a time. A block ends between words, if it can."""

_SPACED_WORDS = bytes(ord(c.lower() if c.isalnum() else " ") for c in map(chr, range(128))) * 2
"""Translates ASCII to its words in lower case, with spaces in the place of everything else."""
_UNBROKEN = re.compile(r"\S+")
_PLAIN_WORDS = Analyzer(stop_words=frozenset(), stemmer=None)

Span = tuple[int, int]
Analyze = Callable[[str], Iterable[str]]
"""An `Analyzer`, or another vectorizer's function from a text to its terms."""
Find = Callable[[str, str | None], Iterable[tuple[int, int, int]]]
"""From a text and its field, if that is known, to the offsets and the clause of each match."""


class Snippet(NamedTuple):
    text: str
    matches: list[Span]


class _Match(NamedTuple):
    start: int
    end: int
    term: Hashable
    """The term of the query that the word matches."""
    strength: float
    """1 for the same term, or else the share of the query word's character n-grams."""


def token_finder(analyzer: Analyzer, terms: Set[str] | None) -> Callable[[str], list[Token]]:
    """A function that gives a text's tokens. It may leave out those without one of the `terms`.

    English in ASCII is searched for the starts of the terms, and only those words are stemmed.
    """
    analyzer, starts = _for_words(analyzer), list[str]()
    is_simple = analyzer.tokenizer == "simple" and not analyzer.turkish
    if terms is None or not is_simple or analyzer.stemmer not in (None, "english", "porter"):
        return partial(analyzer.tokens, only=terms)
    # These stemmers keep a word's first letter, and change at most the last two of its stem.
    for start in sorted(f" {term[:-2] or term[:1]}" for term in terms if term.isalnum()):
        if not (starts and start.startswith(starts[-1])):
            starts.append(start)

    def tokens(text: str) -> list[Token]:
        if not text.isascii():
            return analyzer.tokens(text, terms)
        spaced, spans = f" {text} ".encode().translate(_SPACED_WORDS).decode(), []
        for start in starts:
            end = 0
            while (at := spaced.find(start, end)) >= 0:
                spans.append((at, (end := spaced.find(" ", at + 1)) - 1))
        spans.sort()
        words = [spaced[at + 1 : end + 1] for at, end in spans]
        found, position, last = [], 0, 0
        for (at, end), word, term in zip(spans, words, analyzer.stems(words), strict=True):
            if term in terms:
                position, last = position + len(spaced[last:at].split()), at
                found.append(Token(term, word, position, at, end, word in analyzer.stop_words))
        return found

    return tokens


class _TokenMatcher:
    """Matches words by their stems, or by their character n-grams if the analyzer makes those."""

    def __init__(self, analyzer: Analyzer, query: str):
        self._analyzer = analyzer
        words = analyzer.words(query)
        self._wanted = dict(zip(analyzer.stems(words), map(self._indexed, words), strict=True))
        terms = None if analyzer.char_ngrams else set(self._wanted)
        self._tokens = token_finder(analyzer, terms)
        self.strengths = cache(self._strengths)

    def words(self, text: str) -> list[str]:
        return self._analyzer.words(text)

    def matches(self, text: str) -> list[_Match]:
        tokens = [token for token in self._tokens(text) if not token.stopped]
        if self._analyzer.char_ngrams:
            return [
                _Match(t.start, t.end, *each) for t in tokens for each in self.strengths(t.word)
            ]
        return [_Match(t.start, t.end, t.term, 1.0) for t in tokens if t.term in self._wanted]

    def _indexed(self, word: str) -> set[str]:
        analyzer = self._analyzer
        return set(analyzer.pieces(word) if analyzer.char_ngrams else analyzer.stems([word]))

    def _strengths(self, word: str) -> list[tuple[Hashable, float]]:
        """The query's terms that a word matches, each with the strength of the match."""
        held = self._indexed(word)
        return [
            (term, len(wanted.intersection(held)) / len(wanted))
            for term, wanted in self._wanted.items()
            if not wanted.isdisjoint(held)
        ]


class _TermMatcher:
    """Another library's analyzer gives no offsets, so it is asked about one word at a time."""

    def __init__(self, analyze: Analyze, query: str):
        wanted = frozenset(analyze(query))
        self.strengths = cache(lambda word: [(t, 1.0) for t in wanted.intersection(analyze(word))])

    def words(self, text: str) -> list[str]:
        return text.split()

    def matches(self, text: str) -> Iterator[_Match]:
        for run in _UNBROKEN.finditer(text):
            if whole := self.strengths(run[0]):
                # Leave out the punctuation around a word, unless the match depends on it.
                at = run.start()
                spans = [(at + t.start, at + t.end) for t in _PLAIN_WORDS.tokens(run[0])]
                inner = [
                    _Match(s, e, *each) for s, e in spans for each in self.strengths(text[s:e])
                ]
                yield from inner or (_Match(*run.span(), *each) for each in whole)


class Snippets:
    """Finds one query's words in documents, under one analyzer or under any of several.

    For a query with structure, `find` gives the matches of its `n_clauses` terms and clauses.
    """

    def __init__(
        self, analyzers: Analyze | Sequence[Analyze], query: str,
        find: Find = lambda text, field: (), n_clauses: int = 0,
    ):  # fmt: skip
        self._find = find
        given = [analyzers] if callable(analyzers) else analyzers
        # Only single words are matched, wherever they stand in the document.
        own = {_for_words(each): None for each in given if isinstance(each, Analyzer)}
        self._matchers: list[_TokenMatcher | _TermMatcher] = [
            *(_TokenMatcher(each, query) for each in own),
            *(_TermMatcher(each, query) for each in given if not isinstance(each, Analyzer)),
        ]
        self._query, self._n_clauses = query, n_clauses
        self._last: tuple[str, str | None, list[_Match]] = "", None, []

    def spans(self, text: str, field: str | None = None) -> list[Span]:
        """The offsets of what matches in the text of a `field`, in order and without overlap."""
        return _merged((match.start, match.end) for match in self._matches(text, field))

    def of(self, document: str) -> Snippet:
        """The passage with the most words of the query, on one line."""
        text, first, matches = self._best_passage(document)
        start = max(0, min(first - _LEAD, len(text) - _WIDTH))
        if start:
            start = text.find(" ", start - 1, first) + 1 or start
        end = min(start + _WIDTH, len(text))
        if end < len(text):
            end = max(text.rfind(" ", end - _LEAD, end + 1), 0) or end
        before, after = "…" * (start > 0), "…" * (end < len(text))
        shift = len(before) - start
        spans = _merged(
            (match.start + shift, min(match.end, end) + shift)
            for match in matches
            if start <= match.start < end
        )
        return Snippet(before + text[start:end] + after, spans)

    def _best_passage(self, document: str) -> tuple[str, int, list[_Match]]:
        """The document on one line, where its best passage starts, and the matches near that."""
        best, first, shift, nearby = 0.0, 0, 0, list[_Match]()
        for block in _BLOCK.finditer(document):
            at, end = block.span()
            part = document[at : end + 2 * _WIDTH]  # A passage may run into the next block.
            if at and self._upper_bound(part) <= best:
                continue
            found = self._matches(part)
            n_inside = bisect_left(found, (end - at,))
            # With a single term, no window is better than the first.
            has_several = len({match.term for match in found}) > 1
            moved = _on_one_line(part, found)[1] if has_several else found[:1]
            score, number = _best_window(moved, n_inside)
            if score > best:
                best, first, shift, nearby = score, number, at, found
            if end < len(document) and best >= self._top_score:
                break
        if shift:
            nearby = [_Match(shift + s, shift + e, term, x) for s, e, term, x in nearby]
        text, nearby = _on_one_line(document, nearby)
        return text, nearby[first].start if nearby else 0, nearby

    @cached_property
    def _top_score(self) -> float:
        return self._n_clauses or self._upper_bound(self._query)

    def _upper_bound(self, text: str) -> float:
        """The score of a text as one window. It needs no offsets, so it is quick to find."""
        return len({clause for _, _, clause in self._find(text, None)}) + _score(
            each
            for matcher in self._matchers
            for word in set(matcher.words(text))
            for each in matcher.strengths(word)
        )

    def _matches(self, text: str, field: str | None = None) -> list[_Match]:
        """For each term of the query, the words that match it best. They are in text order."""
        if (last := self._last)[:2] == (text, field):  # A page asks for a snippet, then for spans.
            return last[2]
        found = {match for matcher in self._matchers for match in matcher.matches(text)}
        found |= {_Match(*each, 1.0) for each in self._find(text, field)}
        best = _strongest([match[2:] for match in found])
        strongest = [match for match in found if match.strength == best[match.term]]
        self._last = last = text, field, sorted(strongest, key=itemgetter(0, 1))
        return last[2]


@lru_cache(16)
def _for_words(analyzer: Analyzer) -> Analyzer:
    return replace(analyzer, ngram_range=(1, 1), max_chars=None)


def _on_one_line(text: str, matches: list[_Match]) -> tuple[str, list[_Match]]:
    """The text stripped and with one space for each run of white space, and its matches there."""
    pieces, moved, last, total = [], {}, len(text) - len(text.lstrip()), 0
    for offset in sorted({offset for match in matches for offset in match[:2]}):
        # The bars keep the white space at the ends of a piece.
        pieces.append(" ".join(f"|{text[last:offset]}|".split())[1:-1])
        moved[offset] = total = total + len(pieces[-1])
        last = offset
    pieces.append(" ".join(f"|{text[last:]}".split())[1:])
    return "".join(pieces), [_Match(moved[s], moved[e], term, x) for s, e, term, x in matches]


def _strongest(strengths: Iterable[tuple[Hashable, float]]) -> dict[Hashable, float]:
    return dict(sorted(strengths, key=itemgetter(1)))  # A term's last entry stays.


def _score(strengths: Iterable[tuple[Hashable, float]]) -> float:
    """Each term of the query counts once, with its strongest match."""
    return math.fsum(_strongest(strengths).values())


def _best_window(matches: list[_Match], n_starts: int) -> tuple[float, int]:
    """The highest score of a window that starts at one of the first matches, and that match."""
    best, start, last = 0.0, 0, 0
    for first, match in enumerate(matches[:n_starts]):
        while last < len(matches) and matches[last].start < match.start + _WIDTH - 2 * _LEAD:
            last += 1
        if last - first <= best:  # No match is stronger than 1.
            continue
        if (score := _score([each[2:] for each in matches[first:last]])) > best:
            best, start = score, first
    return best, start


def _merged(spans: Iterable[Span]) -> list[Span]:
    """Join those of the sorted `spans` that overlap."""
    merged: list[Span] = []
    for start, end in spans:
        if merged and start < merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged
