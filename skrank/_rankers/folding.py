"""Folding in: an update keeps what a ranker derived from the collection, and adds the new rows.

What was derived keeps the term dictionary that it was made with, and terms are looked up there by
their spelling. So it makes no difference whether a term left the vocabulary and came back, nor in
which steps some changes were applied.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds
from skrank._index import Snapshot
from skrank._rankers.base import Ranker
from skrank._storage.parts import Parts, require
from skrank._text.terms import column_of


class FoldingRanker(Ranker):
    """A ranker with the parameter `fold_in`.

    Its `fit` then takes the input "folded": a dict from its `_key` to what `_after` gave.
    """

    fold_in = False

    @property
    def _key(self) -> tuple[Hashable, ...]:
        """The parameters on which what it derives depends."""
        raise NotImplementedError

    def _after(self, index: Snapshot, removed: NDArray, added: DocumentIds, stored: Any) -> Any:
        """What it has derived, after the change that led to `index`. None if that is nothing.

        `stored` is what a commit holds for the new documents, if it holds anything.
        """
        raise NotImplementedError

    def _inputs(self) -> frozenset[str]:
        if not isinstance(self.fold_in, bool | np.bool_):
            raise TypeError(f"fold_in must be True or False; got {self.fold_in!r}.")
        return frozenset({"folded"} if self.fold_in else ())


class SpeltTermMap(NamedTuple):
    """A `TermMap` between a sorted `dictionary` and the columns of a `snapshot`, made on demand."""

    dictionary: Sequence[str]
    snapshot: Snapshot

    def columns_of(self, ordinals: NDArray) -> NDArray[np.int64]:
        distinct, places = np.unique(ordinals, return_inverse=True)
        terms = map(self.dictionary.__getitem__, distinct.tolist())
        return _places(terms, self.snapshot.terms or ())[places]

    def ordinals_of(self, columns: NDArray) -> NDArray[np.int64]:
        return _places(terms_of(self.snapshot, columns), self.dictionary)


def terms_of(index: Snapshot, columns: NDArray) -> list[str]:
    """The terms of some columns. No segment's dictionary is read as a whole."""
    found, missing = np.empty(len(columns), object), np.arange(len(columns))
    for leaf in index.leaves:
        ordinals, terms = leaf.ordinals_of(columns[missing]), leaf.segment.terms or ()
        found[missing[ordinals >= 0]] = [terms[at] for at in ordinals[ordinals >= 0].tolist()]
        missing = missing[ordinals < 0]
    return found.tolist()


def read_terms(parts: Parts, name: str) -> list[str]:
    terms = parts.json(name)
    require(terms == sorted(dict.fromkeys(map(str, terms))), f"{name} is no sorted dictionary")
    return terms


def _places(terms: Iterable[str], dictionary: Sequence[str]) -> NDArray[np.int64]:
    return np.array([column_of(dictionary, term) for term in terms], np.int64)
