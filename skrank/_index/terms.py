"""The vocabulary of several segments, each of which has a term dictionary of its own.

A term has an *ordinal* in each segment's dictionary. Its *column* is its place among the sorted
terms of all live documents, which is the column that a freshly fitted vectorizer would give it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._utils.arrays import offsets_of
from skrank._utils.cache import cached_property
from skrank._utils.sequences import Lazy, LiveDocs
from skrank._weighting.notation import Statistics


class ListedTerms(NamedTuple):
    """The ascending `ordinals` of a segment's terms in the vocabulary, and their `columns`.

    A term leaves the vocabulary when its last document is deleted. Its postings stay until a merge.
    """

    ordinals: NDArray[np.int64]
    columns: NDArray[np.int64]

    @classmethod
    def of(cls, columns: NDArray[np.int64]) -> "ListedTerms":
        """The map of a segment all of whose terms are in the vocabulary."""
        return cls(np.arange(len(columns)), columns)

    def columns_of(self, ordinals: NDArray) -> NDArray[np.int64]:
        """The column of each ordinal, or -1."""
        return _look_up(self.ordinals, self.columns, ordinals)

    def ordinals_of(self, columns: NDArray) -> NDArray[np.int64]:
        """The ordinal of each column, or -1."""
        return _look_up(self.columns, self.ordinals, columns)

    def columns_from(self, ordinals: NDArray, size: int) -> NDArray[np.int64]:
        """The first column that the segment has from each ordinal on, or else `size`."""
        return np.append(self.columns, size)[self.ordinals.searchsorted(ordinals)]

    def updated(self, change: "VocabularyChange") -> "ListedTerms":
        kept = change.kept_of(self.columns)
        return ListedTerms(self.ordinals[kept], change.moved(self.columns[kept]))


class NearlyAllTerms(NamedTuple):
    """The term map of the first segment, which has the methods of `ListedTerms`.

    It lists only the exceptions, so that an update need not touch every term. Those are the
    `ordinals` that have left the vocabulary, and the `columns` that the segment lacks.
    """

    ordinals: LiveDocs
    columns: LiveDocs

    def columns_of(self, ordinals: NDArray) -> NDArray[np.int64]:
        return _translate(self.ordinals, self.columns, ordinals)

    def ordinals_of(self, columns: NDArray) -> NDArray[np.int64]:
        return _translate(self.columns, self.ordinals, columns)

    def columns_from(self, ordinals: NDArray, size: int) -> NDArray[np.int64]:
        return self.columns.docs_of(self.ordinals.rows_of(ordinals))

    def updated(self, change: "VocabularyChange") -> "NearlyAllTerms":
        dropped, lacking = change.dropped, self.columns.deleted
        own = dropped[~self.columns.lacks(dropped)]
        ordinals = self.ordinals.without(self.columns.rows_of(own))
        lacking = np.concatenate([change.moved(lacking[change.kept_of(lacking)]), change.new])
        lacking.sort(kind="stable")
        return NearlyAllTerms(ordinals, LiveDocs(len(ordinals) + len(lacking), lacking))


TermMap = ListedTerms | NearlyAllTerms


class VocabularyChange:
    """Some ascending columns are `dropped`, and new terms are `inserted` before some others."""

    def __init__(self, dropped: NDArray[np.int64], inserted: NDArray[np.int64]):
        self.dropped = dropped
        self.new = inserted - dropped.searchsorted(inserted) + np.arange(len(inserted))
        """The columns that the new terms get."""
        # From each dropped column on, all fall by 1. From each insertion on, all rise by 1.
        self._places = np.sort(np.concatenate([[0], dropped + 1, inserted]))
        self._shifts = inserted.searchsorted(self._places, "right")
        self._shifts -= dropped.searchsorted(self._places)
        self._growth = len(inserted) - len(dropped)

    def kept_of(self, columns: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which of some ascending columns stay."""
        kept, places = np.ones(len(columns), bool), columns.searchsorted(self.dropped)
        kept[places[places < columns.searchsorted(self.dropped, "right")]] = False
        return kept

    def moved(self, columns: NDArray[np.int64]) -> NDArray[np.int64]:
        """What some columns that stay are after the change."""
        return columns + self._shifts[self._places.searchsorted(columns, "right") - 1]

    def applied_to(self, by_column: NDArray) -> NDArray:
        """A copy of an array with an element for each column. A new term's is 0."""
        result = np.empty(len(by_column) + self._growth, by_column.dtype)
        runs = pairwise([*self._places.tolist(), len(by_column)])
        for (start, end), shift in zip(runs, self._shifts.tolist(), strict=True):
            end = min(end, len(result) - shift)
            result[start + shift : end + shift] = by_column[start:end]
        result[self.new] = 0
        return result


def _look_up(keys: NDArray, values: NDArray, wanted: NDArray) -> NDArray[np.int64]:
    if not len(keys):
        return np.full(len(wanted), -1)
    places = keys.searchsorted(wanted)
    return np.where(keys.take(places, mode="clip") == wanted, values.take(places, mode="clip"), -1)


def _translate(source: LiveDocs, target: LiveDocs, numbers: NDArray) -> NDArray[np.int64]:
    found = target.docs_of(source.rows_of(numbers))
    return np.where(source.lacks(numbers), -1, found) if len(source.deleted) else found


class Vocabulary(Lazy[str]):
    """The `size` sorted terms of several segments, without a copy of any dictionary."""

    def __init__(self, dictionaries: Sequence[list[str]], maps: Sequence[TermMap], size: int):
        self._segments, self._size = list(zip(dictionaries, maps, strict=True)), size

    def __len__(self) -> int:
        return self._size

    def item(self, column: int) -> str:
        found = ((terms, own.ordinals_of(np.array([column]))[0]) for terms, own in self._segments)
        return next(terms[ordinal] for terms, ordinal in found if ordinal >= 0)

    def places_of(self, wanted: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The column that each term has or would take, and whether it is new."""
        places, is_new = np.full(len(wanted), self._size), np.ones(len(wanted), dtype=bool)
        for terms, term_map in self._segments:
            own, is_absent = places_in(terms, wanted)
            places = np.minimum(places, term_map.columns_from(own, self._size))
            is_new &= is_absent | (term_map.columns_of(own) < 0)
        return places, is_new

    def find(self, term: str) -> int:
        """The column of one term, or -1."""
        for terms, term_map in self._segments:
            ordinal = bisect_left(terms, term)
            if terms[ordinal : ordinal + 1] == [term]:
                [column] = term_map.columns_of(np.array([ordinal])).tolist()
                if column >= 0:
                    return column
        return -1

    @cached_property
    def listed(self) -> list[str]:
        return terms_at(self._segments, np.arange(self._size))

    def __iter__(self) -> Iterator[str]:
        return iter(self.listed)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.listed,)


def terms_at(segments: Sequence[tuple[list[str], TermMap]], columns: NDArray) -> list[str]:
    """The terms of some `columns`, each of which one of the segments has."""
    found = np.empty(len(columns), dtype=object)
    for terms, term_map in segments:
        ordinals = term_map.ordinals_of(columns)
        found[ordinals >= 0] = np.fromiter(terms, object, len(terms))[ordinals[ordinals >= 0]]
    return found.tolist()


def places_in(terms: list[str], wanted: Sequence[str]) -> tuple[NDArray[np.int64], NDArray]:
    """Where each of the `wanted` belongs among the sorted `terms`, and whether it is not there."""
    places = [bisect_left(terms, term) for term in wanted]
    is_new = [terms[at : at + 1] != [term] for term, at in zip(wanted, places, strict=True)]
    return np.array(places, np.int64), np.array(is_new, bool)


def widened(matrix: sparse.csc_array, columns: NDArray, width: int) -> sparse.csc_array:
    """Move a matrix's columns to the ascending `columns` of a wider one, or if empty to -1."""
    lengths, placed = np.zeros(width, dtype=np.int64), columns >= 0
    lengths[columns[placed]] = np.diff(matrix.indptr)[placed]
    offsets = offsets_of(lengths).astype(matrix.indptr.dtype)
    return sparse.csc_array((matrix.data, matrix.indices, offsets), shape=(matrix.shape[0], width))


def merge_statistics(
    terms: list[str], statistics: Statistics, other_terms: list[str], other: Statistics
) -> tuple[list[str], Statistics]:
    """The sorted vocabulary and the statistics of two parts of a collection together."""
    places, is_new = places_in(terms, other_terms)
    merged = sorted([*terms, *compress(other_terms, is_new)])  # This merges two runs in one pass.
    df = np.insert(statistics.df, places[is_new], 0)
    cf = np.insert(statistics.cf, places[is_new], 0)
    columns = places + np.cumsum(is_new) - is_new
    df[columns] += other.df
    cf[columns] += other.cf
    return merged, Statistics(statistics.N + other.N, df, cf)
