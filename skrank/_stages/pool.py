"""The pool: for each query, the union of the documents in several runs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skrank._run import Hits
from skrank._search import Candidates
from skrank._utils.arrays import offsets_of, owners, ranges, slices

_HITS_PER_BLOCK = 1 << 16
"""Few enough for the temporaries to stay in the cache."""
_LARGEST_TABLE = 1 << 24
"""Above this many documents, the pool's documents are renumbered to keep the table small."""


class Pool:
    """Query q's pool is ``rows[offsets[q]:offsets[q + 1]]``. Run m's hits lie at ``slots[m]``."""

    def __init__(self, runs: Sequence[Hits]):
        if len(runs) == 1:
            self.offsets, self.rows = runs[0].offsets, runs[0].rows.astype(np.intp)
            self.slots = [np.arange(len(self.rows))]
            return
        lengths = np.array([run.lengths for run in runs])
        starts = offsets_of(lengths.T.ravel())  # Query by query, and within that run by run.
        where = [ranges(starts[m : -1 : len(runs)], lengths[m]) for m in range(len(runs))]
        rows = np.empty(starts[-1], dtype=np.intp)
        for run, hits in zip(runs, where, strict=True):
            rows[hits] = run.rows
        keys, n_keys = rows, len(runs[0].ids)
        if n_keys > _LARGEST_TABLE:
            keys, n_keys = np.unique(rows, return_inverse=True)[1], len(rows)
        # Each hit writes its position into a table indexed by document. The last hit to write
        # becomes the leader, which represents all the hits of that document for the query.
        table = np.empty(n_keys, dtype=np.int32)
        positions = np.arange(len(rows), dtype=np.int32)
        leaders, bounds = np.empty_like(positions), starts[:: len(runs)]
        for start, end in pairwise(bounds.tolist()):
            table[keys[start:end]] = positions[start:end]
            leaders[start:end] = table.take(keys[start:end])
        leading = np.flatnonzero(leaders == positions)
        slots = np.empty(len(rows), dtype=np.intp)
        slots[leading] = np.arange(len(leading))
        self.offsets, self.rows = leading.searchsorted(bounds), rows.take(leading)
        self.slots = [slots.take(leaders.take(hits)) for hits in where]

    def documents(self) -> Candidates:
        """The pool as a filter, whose rows ascend for each query."""
        pairs = np.sort(owners(self.offsets) << 32 | self.rows)
        return Candidates.of_rows(self.offsets, pairs.astype(np.uint32))

    def spread(self, by_query: NDArray) -> NDArray:
        """Give each document the value of its query."""
        return np.repeat(by_query, np.diff(self.offsets))

    def counts(self) -> NDArray[np.int64]:
        """The number of runs that have each document."""
        return np.bincount(np.concatenate(self.slots), minlength=len(self.rows))


def blocks(runs: Sequence[Hits]) -> Iterator[list[Hits]]:
    """Split the runs into small blocks of the same queries. There is always at least one."""
    longest = np.sum([run.lengths for run in runs], axis=0).max(initial=1)
    for some in slices(len(runs[0]) or 1, _HITS_PER_BLOCK // int(longest)):
        yield [_part(run, some) for run in runs]


def _part(run: Hits, queries: slice) -> Hits:
    offsets = run.offsets[queries.start : queries.stop + 1]
    hits = slice(offsets[0], offsets[-1])
    return Hits(offsets - offsets[0], run.rows[hits], run.scores[hits], run.ids)
