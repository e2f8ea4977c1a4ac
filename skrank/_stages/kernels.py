"""The compiled loop of the lexical features: docs/recipe.md says what they are."""

import numpy as np
from numpy.typing import NDArray

from skrank._utils.compile import compiled, inlined

WINDOWS = (6, 16, 50, 150)
# The columns of the result. From FLAT on they follow the features' names, with the windows last.
BM25, FLAT, STEEP, RARE, WRITTEN, COVERAGE, FIRST, DIRICHLET, DENSITY, BIGRAMS, NEAR, WINDOW = (
    range(12)
)
_MU = 500.0


@compiled
def score_documents(
    segment: tuple, query: tuple, docs: NDArray, dl: NDArray, avgdl: float
) -> NDArray:
    """The unscaled features of the ascending `docs` of a segment, whose lengths are `dl`.

    `segment` holds the arrays of a `Words`. The first three arrays of `query` have an entry per
    query word: the segment's numbers for the word and for its stem, and the index of its term,
    which is -1 for a stop word. The last three have an entry per term: its stem, its weight and
    P(t|c).
    """
    words, stems, offsets, positions, stem_offsets = segment
    query_words, query_stems, term_of, terms, idf, p_tc = query
    sums, longest = np.zeros((len(docs), WINDOW + len(WINDOWS))), 1
    for doc in docs:
        longest = max(longest, offsets[doc + 1] - offsets[doc])
    # The matches in one document, in order: their positions, and their terms.
    at, which = np.empty(longest, np.int64), np.empty(longest, np.int64)
    tf = np.arange(longest + 1.0)
    gains = np.diff(tf / (tf + 0.6))
    counts, nearness = np.zeros(len(terms), np.int64), np.zeros(len(terms))
    pairs, cursors = np.zeros(len(term_of)), stem_offsets[terms]
    for row, doc in enumerate(docs):
        own, start, end, n_matches = sums[row], offsets[doc], offsets[doc + 1], 0
        relative = dl[row] / avgdl
        K = 1.2 * (0.25 + 0.75 * relative)
        own[DIRICHLET] = len(terms) * np.log(_MU / (_MU + dl[row]))
        pairs[:] = 0
        for t, stem in enumerate(terms):
            first, limit = cursors[t], stem_offsets[stem + 1]
            if first == limit or positions[first] >= end:
                continue
            first = _advance(positions, first, limit, start)
            last = _advance(positions, first, limit, end)
            n, cursors[t], weight = last - first, last, idf[t]
            if n == 0:
                continue
            _merge(at, which, n_matches, positions, first, last, t)
            n_matches += n
            own[BM25] += weight * n / (n + K)
            own[FLAT] += weight * n / (n + 0.9 * (0.7 + 0.3 * relative))
            own[STEEP] += weight * n / (n + 3 * (0.1 + 0.9 * relative))
            own[RARE] += weight * weight * n / (n + K)
            own[COVERAGE] += weight
            own[FIRST] += weight / (1 + (positions[first] - start) / 20)
            own[DIRICHLET] += np.log1p(n / (_MU * p_tc[t]))
            own[DENSITY] += n / max(dl[row], n)
            for i in range(len(term_of)):
                if term_of[i] != t:
                    continue
                # A pair is counted from its first word, unless that is a stop word.
                has_next, follows_stop_word = i + 1 < len(term_of), i > 0 and term_of[i - 1] < 0
                n_written = 0
                for j in range(first, last):
                    p = positions[j]
                    n_written += words[p] == query_words[i]
                    if has_next and p + 1 < end and stems[p + 1] == query_stems[i + 1]:
                        pairs[i] += 1
                    if follows_stop_word and p > start and stems[p - 1] == query_stems[i - 1]:
                        pairs[i - 1] += 1
                own[WRITTEN] += weight * n_written / (n_written + K)
        for i in range(len(term_of) - 1):
            if pairs[i]:
                left, right = term_of[i], term_of[i + 1]
                both = (left >= 0) * idf[left] + (right >= 0) * idf[right]
                own[BIGRAMS] += (both + 1) / 2 * pairs[i] / (pairs[i] + K)
        nearness[:] = 0
        for i in range(1, n_matches):
            if which[i] != which[i - 1]:
                closeness = 1 / (at[i] - at[i - 1]) ** 2
                nearness[which[i]] += idf[which[i - 1]] * closeness
                nearness[which[i - 1]] += idf[which[i]] * closeness
        for t in range(len(terms)):
            if nearness[t]:
                own[NEAR] += idf[t] * nearness[t] / (nearness[t] + K)
        for column, width in enumerate(WINDOWS):
            own[WINDOW + column] = _best_window(at, which, n_matches, width, idf, gains, counts)
    return sums


@inlined
def _advance(positions: NDArray, first: int, limit: int, wanted: int) -> int:
    """Gallop from `first` to the first index whose position is at least `wanted`."""
    step = 1
    while first + step <= limit and positions[first + step - 1] < wanted:
        first, step = first + step, 2 * step
    while step > 1:
        step //= 2
        if first + step <= limit and positions[first + step - 1] < wanted:
            first += step
    return first


@inlined
def _merge(
    at: NDArray, which: NDArray, size: int, positions: NDArray, first: int, last: int, term: int
) -> None:
    """Merge a term's positions into the `size` matches so far, from the back."""
    for j in range(last - 1, first - 1, -1):
        while size and at[size - 1] > positions[j]:
            at[size + j - first], which[size + j - first] = at[size - 1], which[size - 1]
            size -= 1
        at[size + j - first], which[size + j - first] = positions[j], term


@inlined
def _best_window(
    at: NDArray,
    which: NDArray,
    size: int,
    width: int,
    idf: NDArray,
    gains: NDArray,
    counts: NDArray,
) -> float:
    """The best window's score. A term's n-th match adds ``gains[n]``. `counts` is left at 0."""
    best, total, left = 0.0, 0.0, 0
    for right in range(size):
        while at[right] - at[left] >= width:
            counts[which[left]] -= 1
            total -= idf[which[left]] * gains[counts[which[left]]]
            left += 1
        total += idf[which[right]] * gains[counts[which[right]]]
        counts[which[right]] += 1
        best = max(best, total)
    for rest in range(left, size):
        counts[which[rest]] = 0
    return best
