"""The documents that any of several runs holds for each query."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skrank._ragged import offsets_of
from skrank._run import Run

_HITS_PER_BLOCK = 1 << 15
"""Few enough for the temporaries to stay in the cache, and for a hit's key to fit 64 bits."""


class Pool:
    """Query q's pool is ``rows[offsets[q]:offsets[q + 1]]``. Run m's hits lie at ``slots[m]``."""

    def __init__(self, runs: Sequence[Run]):
        if len(runs) == 1:
            self.offsets, self.rows = runs[0]._offsets, runs[0]._rows
            self.slots = [np.arange(len(self.rows))]
            return
        # One sort brings a document's hits together: a key is query, row and position, in bits.
        ends = offsets_of([len(run._rows) for run in runs])
        position_bits, row_bits = int(ends[-1]).bit_length(), len(runs[0]._ids).bit_length()
        starts = np.arange(len(runs[0]) + 1) << row_bits
        keys = np.concatenate([starts[:-1].repeat(np.diff(r._offsets)) | r._rows for r in runs])
        keys <<= position_bits
        keys |= np.arange(len(keys))
        keys.sort()
        cells = keys >> position_bits
        first = np.ones(len(keys), dtype=bool)
        np.not_equal(cells[1:], cells[:-1], out=first[1:])
        slots = np.empty_like(keys)
        slots[keys & ((1 << position_bits) - 1)] = first.cumsum() - 1
        cells = cells.compress(first)
        self.offsets = cells.searchsorted(starts)
        self.rows = (cells & ((1 << row_bits) - 1)).astype(np.int32)
        self.slots = [slots[start:end] for start, end in pairwise(ends)]

    def spread(self, by_query: NDArray) -> NDArray:
        """Give each document the value of its query."""
        return np.repeat(by_query, np.diff(self.offsets))

    def counts(self) -> NDArray[np.int64]:
        """The number of runs that have each document."""
        return np.bincount(np.concatenate(self.slots), minlength=len(self.rows))


def blocks(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """The same few queries of every run at a time. There is at least one block."""
    n_queries = len(runs[0])
    longest = np.sum([np.diff(run._offsets) for run in runs], axis=0).max(initial=1)
    step = max(1, _HITS_PER_BLOCK // int(longest))
    for first in range(0, n_queries or 1, step):
        yield [_part(run, first, first + step) for run in runs]


def joined(parts: Sequence[Run]) -> Run:
    """The rankings of `parts`, one after the other."""
    lengths, rows, scores = (
        np.concatenate(column)
        for column in zip(*((np.diff(p._offsets), p._rows, p._scores) for p in parts), strict=True)
    )
    return Run(offsets_of(lengths), rows, scores, parts[0]._ids)


def _part(run: Run, first: int, last: int) -> Run:
    offsets = run._offsets[first : last + 1]
    hits = slice(offsets[0], offsets[-1])
    return Run(offsets - offsets[0], run._rows[hits], run._scores[hits], run._ids)
