"""The matches of clauses among positions, and their postings in a snapshot."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._index.inverted import InvertedWords
from skrank._index.lists import among, run_edges
from skrank._text.analyzer import Token
from skrank._weighting.notation import Array


class Pattern(NamedTuple):
    """A clause after analysis: any of the terms, a phrase of them, a window, or a whole field."""

    kind: Literal["any", "phrase", "near", "exact"]
    terms: tuple[str, ...]
    """For "exact", the words as they were written."""
    size: int = 0
    """The slop of a phrase, or the window."""
    field: int | None = None


class ClauseKey(NamedTuple):
    """All that decides a clause's postings: its alternatives, and the weight of each field."""

    patterns: tuple[Pattern, ...]
    weights: tuple[float, ...] | None
    columns: tuple[int, ...] | None = None
    """The index's terms, if the clause's postings are the sum of theirs."""


class ClausePostings(NamedTuple):
    """A clause as one more term. The postings of a sharded index stay on the shards."""

    key: ClauseKey
    df: int
    cf: float
    rows: Any = None
    tf: Any = None
    field_tf: Any = None
    """The unweighted counts, with a row for each field; or with one, if fields have no weights."""


def _matches(positions: InvertedWords, pattern: Pattern) -> tuple[NDArray, NDArray]:
    """The first position of each match, ascending, and the text that holds it."""
    size = min(pattern.size, len(positions.tokens))
    if pattern.kind == "any" or not pattern.terms:
        starts = ends = positions.places_of_any(pattern.terms)
    elif pattern.kind == "exact":
        starts, ends = _exact(positions, pattern.terms)
    elif pattern.kind == "near":
        starts, ends = _near([positions.places_of(term) for term in pattern.terms], size)
    elif not (size or len(positions.overlaps)):
        starts = positions.starts_of(pattern.terms)
        ends = starts + (len(pattern.terms) - 1)
    else:
        lists = {term: positions.places_of(term, stopped=True) for term in set(pattern.terms)}
        starts, ends = _phrase([lists[term] for term in pattern.terms], size, positions.bounds)
    following = positions.bounds.searchsorted(starts, "right")
    if starts is ends and pattern.field is None:
        return starts, following - 1
    kept = ends < positions.bounds.take(following)
    if pattern.field is not None:
        kept &= (following - 1) % positions.n_fields == pattern.field
    return starts[kept], following[kept] - 1


def marked(tokens: Sequence[Token], pattern: Pattern) -> Iterator[tuple[int, int]]:
    """The offsets to highlight in one text. Its `tokens` include all with the pattern's terms."""
    kind, terms = pattern.kind, pattern.terms
    if kind == "exact":
        if tokens and tuple(token.word for token in tokens) == terms:
            is_one = tokens[0].position == tokens[-1].position
            yield tokens[-1 if is_one else 0].start, tokens[-1].end
        return
    held = [t for t in tokens if t.term in terms and (kind == "phrase" or not t.stopped)]
    if kind == "any":
        yield from ((token.start, token.end) for token in held)
        return
    if len({token.term for token in held}) < len(set(terms)):
        return
    places, end = [token.position for token in tokens], tokens[-1].position + 1
    lists = [np.array([t.position for t in held if t.term == term]) for term in terms]
    size = min(pattern.size, end)
    found = _near(lists, size) if kind == "near" else _phrase(lists, size, np.array([0, end]))
    for first, last in zip(found[0].tolist(), found[1].tolist(), strict=True):
        own = tokens[bisect_left(places, first) : bisect_right(places, last)]
        if kind == "phrase":
            yield own[-1 if first == last else 0].start, own[-1].end
        else:
            yield from ((token.start, token.end) for token in own if token.term in terms)


def postings(positions: InvertedWords, key: ClauseKey) -> tuple[NDArray, Array, NDArray]:
    """The docs that hold a clause, its counts there, and the counts by field."""
    found = [_matches(positions, pattern) for pattern in key.patterns]
    texts = found[0][1]
    if len(found) > 1:  # Alternatives that start at one position are one match.
        starts, texts = map(np.concatenate, zip(*found, strict=True))
        texts = texts[np.unique(starts, return_index=True)[1]]
    n_fields = positions.n_fields
    docs = texts if n_fields == 1 else texts // n_fields
    is_first = run_edges(docs)
    edges = is_first.nonzero()[0]
    if key.weights is None:
        counts = np.subtract(edges[1:], edges[:-1], dtype=np.float64)
        return docs[edges[:-1]], counts, counts[None]
    size = len(edges) - 1
    cells = texts % n_fields * size + is_first[:-1].cumsum() - 1
    field_tf = np.bincount(cells, minlength=n_fields * size).reshape(n_fields, size)
    tf = sum(weight * own for weight, own in zip(key.weights, field_tf, strict=True))
    held = np.flatnonzero(tf)
    return docs[edges[held]], np.asarray(tf, np.float64)[held], field_tf[:, held]


def summed(docs: Sequence[NDArray], counts: Sequence[NDArray]) -> tuple[NDArray, Array]:
    """The docs in any of some posting lists, and the sum of each doc's integer counts."""
    if len(docs) <= 1:
        return (docs[0], counts[0].astype(float)) if docs else (np.empty(0, int), np.empty(0))
    # Each posting is packed into a sort key: its doc in the high 32 bits, and its count in the low.
    keys = np.concatenate(docs, dtype=np.int64) << 32
    keys |= np.concatenate(counts, dtype=np.int64, casting="unsafe")
    keys.sort(kind="stable")
    lasts = run_edges(keys >> 32)[1:].nonzero()[0]
    totals = (keys & 0xFFFFFFFF).cumsum().take(lasts)
    totals[1:] -= totals[:-1]
    return keys.take(lasts) >> 32, totals.astype(np.float64)


def summed_words(parts: Sequence[list[tuple[str, str, int]]]) -> list[tuple[str, str, int]]:
    """The words of several segments or shards, each with its term and the sum of its counts."""
    if len(parts) == 1:
        return parts[0]
    counts = Counter[tuple[str, str]]()
    for word, term, count in chain(*parts):
        counts[word, term] += count
    return [(word, term, count) for (word, term), count in counts.items()]


def _phrase(lists: Sequence[NDArray], slop: int, bounds: NDArray) -> tuple[NDArray, NDArray]:
    rarest, *others = sorted(range(len(lists)), key=lambda i: len(lists[i]))
    if not slop or not len(lists[rarest]):
        starts = lists[rarest] - rarest
        for i in others:
            starts = starts[among(starts + i, lists[i])]
        return starts, starts + (len(lists) - 1)
    # The earliest next occurrence of each word gives the shortest match from a start.
    starts = ends = lists[0]
    limits = bounds[bounds.searchsorted(starts, "right")]
    for i, places in enumerate(lists[1:], 1):
        following = places.take(places.searchsorted(ends, "right"), mode="clip")
        kept = (ends < following) & (following < limits) & (following - starts <= i + slop)
        starts, ends, limits = starts[kept], following[kept], limits[kept]
    return starts, ends


def _near(lists: Sequence[NDArray], window: int) -> tuple[NDArray, NDArray]:
    if not all(map(len, lists)):
        return lists[0][:0], lists[0][:0]
    starts = ends = np.sort(np.concatenate(lists), kind="stable")
    kept = np.append(True, starts[1:] > starts[:-1])
    for places in sorted(lists, key=len):
        following = places.take(places.searchsorted(starts), mode="clip")
        kept &= (following >= starts) & (following - starts < window)
        starts, ends, kept = starts[kept], np.maximum(ends[kept], following[kept]), kept[kept]
    return starts, ends


def _exact(positions: InvertedWords, words: Sequence[str]) -> tuple[NDArray, NDArray]:
    texts = np.flatnonzero(np.diff(positions.offsets) == len(words))
    for i, word in enumerate(words):
        own, tokens = positions.spelt(word, True), positions.tokens[positions.offsets[texts] + i]
        texts = texts[(own.start <= tokens) & (tokens < own.stop)]
    return positions.bounds[texts], positions.bounds[texts + 1] - 1
