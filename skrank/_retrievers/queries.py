"""Queries as users give them to a retriever, and their terms under a vectorizer."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer

from skrank._ids import check_unique
from skrank._ids.labelled import labels_of
from skrank._index import Snapshot
from skrank._index.lists import intersection
from skrank._search import Candidates, QueryVectors
from skrank._text import Lexicon, TextVectorizer
from skrank._text.query import SINGLE, words_of
from skrank._utils.arrays import offsets_of, owners
from skrank._utils.output import report


def split_queries(queries: Any) -> tuple[Any, list[Any] | None]:
    """The queries, and their ids if they have any."""
    if isinstance(queries, str):
        raise TypeError("Expected several queries; got one string. Put it in a list.")
    if isinstance(queries, SINGLE):
        raise TypeError("Expected several queries; got one. Put it in a list.")
    if isinstance(queries, Mapping) and not sparse.issparse(queries):
        if queries and all(isinstance(value, float) for value in queries.values()):
            raise TypeError("A mapping gives each id its query. For weights, use Query.from_terms.")
        check_unique(queries, "query")
        return list(queries.values()), list(queries)
    return queries, labels_of(queries)


def sliceable(queries: Any) -> Any:
    """Texts as a list, or counts as a matrix whose rows can be sliced."""
    if type(queries) is list:
        return queries
    if getattr(queries, "ndim", 1) == 2:
        return sparse.csr_array(queries) if sparse.issparse(queries) else queries
    if isinstance(queries, bytes) or not hasattr(queries, "__iter__"):
        raise TypeError(f"Expected an iterable of texts; got {type(queries).__name__}.")
    return list(queries)


def required_terms(vectorizer: Any, queries: Any, counts: QueryVectors) -> QueryVectors:
    """The terms of each query; none at all if one is unknown, since no document can hold that."""
    if vectorizer is None or not counts.n_terms:
        return counts
    is_known = knows_every_term(vectorizer, queries)[owners(counts.offsets)]
    offsets = offsets_of(is_known)[counts.offsets]
    return QueryVectors(offsets, counts.terms[is_known], counts.qtf[is_known], counts.n_terms)


def knows_every_term(vectorizer: Any, queries: Any, warn: bool = True) -> NDArray[np.bool_]:
    """Whether a fitted vectorizer, which may be made of others, has each query's terms."""
    if isinstance(vectorizer, TextVectorizer | CountVectorizer):
        wanted = [len(set(terms)) for terms in map(vectorizer.build_analyzer(), queries)]
        return np.diff(sparse.csr_array(vectorizer.transform(queries)).indptr) >= wanted
    if isinstance(vectorizer, HashingVectorizer):
        return np.ones(len(queries), dtype=bool)
    if hasattr(vectorizer, "transformer_list"):  # A FeatureUnion.
        parts = [part for _, part in vectorizer.transformer_list if not isinstance(part, str)]
        return np.all([knows_every_term(part, queries, warn) for part in parts], axis=0)
    for _, step in getattr(vectorizer, "steps", ()):  # A Pipeline.
        if any(hasattr(step, name) for name in ("build_analyzer", "transformer_list", "steps")):
            return knows_every_term(step, queries, warn)
        if hasattr(step, "transform") and not sparse.issparse(output := step.transform(queries)):
            queries = output
    if hasattr(vectorizer, "estimator"):  # A FrozenEstimator.
        return knows_every_term(vectorizer.estimator, queries, warn)
    if warn:
        report(
            f"match='all' cannot tell which words {type(vectorizer).__name__} does not know, so a "
            "query's unknown words are ignored."
        )
    return np.ones(len(queries), dtype=bool)


def conjunction(index: Snapshot, queries: QueryVectors) -> Candidates:
    """For each query that has terms, the documents that hold them all."""
    found = []
    for start, end in pairwise(queries.offsets):
        lists = list(map(index.rows_with, queries.terms[start:end]))
        found.append(intersection(lists) if lists else np.empty(0, np.uint32))
    return Candidates.of_rows(offsets_of(list(map(len, found))), np.concatenate([[], *found]))


def terms_named(vectorizer: Any, columns: list[Any]) -> list[Any]:
    """Put words in the place of column numbers, if the vectorizer knows them."""
    if isinstance(vectorizer, TextVectorizer):
        words = Lexicon(vectorizer).terms
    else:
        try:
            words = vectorizer.get_feature_names_out()
        except AttributeError:
            return columns
    return [words[column] if isinstance(column, int) else column for column in columns]


def texts_of(queries: Any) -> list[str]:
    """The queries, for a stage that takes only plain text. One with structure gives its words."""
    if getattr(queries, "ndim", 1) != 1:
        raise TypeError("Expected an iterable of texts; got a table. Pass one of its columns.")
    texts = [words_of(query) if isinstance(query, SINGLE) else query for query in queries]
    for text in texts:
        if not isinstance(text, str):
            raise TypeError(f"A query must be a str; got {text!r:.60}.")
    return texts
