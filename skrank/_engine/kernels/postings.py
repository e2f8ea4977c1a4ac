"""Moving postings out to a model's formula, and what is derived from them back in."""

import numpy as np
from numpy.typing import NDArray

from skrank._compile import compiled


@compiled
def gather(
    offsets: NDArray,
    docs: NDArray,
    counts: NDArray,
    lengths: NDArray,
    terms: NDArray,
    skipped: int,
    size: int,
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Term, document, tf and dl of `size` postings of `terms`, after the first `skipped`."""
    term, doc = np.empty(size, np.int64), np.empty(size, np.int64)
    tf, dl = np.empty(size, np.float64), np.empty(size, np.float64)
    done = 0
    for t in terms:
        start = offsets[t] + skipped
        n = min(offsets[t + 1] - start, size - done)
        for i in range(n):
            source, target = np.uint64(start + i), np.uint64(done + i)
            term[target], doc[target] = t, docs[source]
            tf[target], dl[target] = counts[source], lengths[docs[source]]
        done, skipped = done + n, 0
    return term, doc, tf, dl


@compiled
def store(
    offsets: NDArray, terms: NDArray, skipped: int, weights: NDArray, values: NDArray
) -> NDArray:
    """Put the weights of gathered postings in place. Return each term's range, widened to 0."""
    extremes = np.empty((2, len(terms)), np.float32)
    done = 0
    for j in range(len(terms)):
        start = offsets[terms[j]] + skipped
        n = min(offsets[terms[j] + 1] - start, len(weights) - done)
        low = high = np.float32(0)
        for i in range(n):
            weight = weights[np.uint64(done + i)]
            values[np.uint64(start + i)] = weight
            low = weight if weight < low else low
            high = weight if weight > high else high
        extremes[0, j], extremes[1, j] = low, high
        done, skipped = done + n, 0
    return extremes


@compiled
def fill_bitmaps(
    offsets: NDArray, docs: NDArray, terms: NDArray, rows: NDArray, words: NDArray
) -> None:
    """Write the bitmaps of `terms` to their `rows` of `words`."""
    bits, counts = np.empty(words.shape[1], np.int64), np.empty(words.shape[1], np.int64)
    for j in range(len(terms)):
        for word in range(len(bits)):
            bits[word] = counts[word] = 0
        for position in range(offsets[terms[j]], offsets[terms[j] + 1]):
            doc = docs[np.uint64(position)]
            bits[doc >> 5] |= 1 << (doc & 31)
            counts[doc >> 5] += 1
        before = 0
        for word in range(len(bits)):
            words[rows[j], word] = before << 32 | bits[word]
            before += counts[word]
