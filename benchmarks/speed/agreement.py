"""Checks that the engines being timed give the right results."""

from collections.abc import Iterable
from functools import lru_cache
from statistics import fmean

import numpy as np

from .corpora import Tokens
from .engines import K1, B, Rankings
from .queries import Queries

TOLERANCE = {"rtol": 1e-5, "atol": 1e-5}
N_CHECKED = 10


class DisagreementError(RuntimeError):
    """The time of a wrong result means nothing, so the benchmark stops."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise DisagreementError(message)


def same_scores(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return len(ours) == len(theirs) and np.allclose(ours, theirs, **TOLERANCE)


def overlap(ours: Iterable[Iterable], theirs: Iterable[Iterable]) -> float:
    """The mean share of each of our rankings that theirs holds too."""
    pairs = ((set(a), set(b)) for a, b in zip(ours, theirs, strict=True))
    return fmean(len(a & b) / len(a) for a, b in pairs if a)


class Reference:
    """BM25 as each engine defines it, computed for every document in plain NumPy."""

    def __init__(self, tokens: Tokens) -> None:
        self.vocabulary = tokens.vocabulary
        self.postings = tokens.counts.tocsc()
        self.lengths = np.diff(tokens.offsets)
        # The cells of one query set follow each other, and there are three formulas.
        self.expected = lru_cache(3 * N_CHECKED)(self._expected)

    def _expected(self, query: tuple[str, ...], formula: str) -> tuple[np.ndarray, np.ndarray]:
        """Every document's score, and the scores of those that match in falling order."""
        n, postings, average_length = len(self.lengths), self.postings, self.lengths.mean()
        scores = np.zeros(n)
        for column in map(self.vocabulary.get, query):
            span = slice(*postings.indptr[column : column + 2])
            rows, tf = postings.indices[span], postings.data[span]
            odds = (n - len(rows) + 0.5) / (len(rows) + 0.5)
            idf = max(np.log(odds), 1e-6) if formula == "pisa" else np.log1p(odds)
            lengths = _one_byte(self.lengths[rows]) if formula == "tantivy" else self.lengths[rows]
            scores[rows] += idf * tf / (tf + K1 * (1 - B + B * lengths / average_length))
        if formula != "lucene":
            scores *= K1 + 1
        return scores, np.sort(scores[scores > 0])[::-1]

    def check(self, name: str, formula: str, queries: Queries, rankings: Rankings, k: int) -> None:
        """The first rankings hold the k best scores, each with a document that earns it."""
        for query, (rows, scores) in zip(queries[:N_CHECKED], rankings, strict=False):
            expected, best = self.expected(tuple(query), formula)
            require(
                same_scores(scores, best[:k])
                and same_scores(scores, expected[rows])
                and len(set(rows)) == len(rows),
                f"{name} does not return the top {k} of its formula for {query}.",
            )


def _one_byte(lengths: np.ndarray) -> np.ndarray:
    """Lengths as tantivy stores them: what exceeds 24 is cut to its four leading bits."""
    excess = np.maximum(lengths - 24, 0)
    dropped_bits = np.maximum(np.frexp(excess)[1] - 4, 0)
    return lengths - excess + (excess >> dropped_bits << dropped_bits)
