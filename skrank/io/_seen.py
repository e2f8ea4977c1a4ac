"""Finding a repeated id in a file whose ids would not fit in a set."""

import json

import numpy as np

_LARGEST_SET = 1 << 18


class SeenIds:
    """The ids that have been read so far.

    A set takes about a hundred bytes for each id, so it holds only the latest. Of the earlier ids
    the sorted hashes are kept, and the ids as JSON, which is read only if a hash comes again.
    """

    def __init__(self) -> None:
        self._latest: list[str] = []
        self._distinct: set[str] = set()
        self._hashes = np.empty(0, np.int64)
        self._earlier: list[str] = []

    def add(self, ids: list[str]) -> int | None:
        """Note some ids, unless one is a repetition: then return the position of the first such."""
        size = len(self._latest)
        self._distinct.update(ids)
        if (repeated := self._among_earlier(ids)) or len(self._distinct) < size + len(ids):
            repeated.update(self._latest)
            for at, id_ in enumerate(ids):
                if id_ in repeated:
                    return at
                repeated.add(id_)
        self._latest += ids
        if len(self._latest) >= _LARGEST_SET:
            latest, self._latest, self._distinct = self._latest, [], set()
            self._earlier.append(json.dumps(latest))
            self._hashes = np.append(self._hashes, np.sort(_hashes_of(latest)))
            self._hashes.sort(kind="stable")  # This merges the two sorted runs in one pass.
        return None

    def _among_earlier(self, ids: list[str]) -> set[str]:
        if not self._earlier:
            return set()
        hashes = np.sort(_hashes_of(ids))
        if not (self._hashes.take(self._hashes.searchsorted(hashes), mode="clip") == hashes).any():
            return set()
        return {id_ for text in self._earlier for id_ in set(ids).intersection(json.loads(text))}


def _hashes_of(ids: list[str]) -> np.ndarray:
    return np.fromiter(map(hash, ids), np.int64, len(ids))
