"""A temporary file for columns and arrays that would not fit in memory."""

import pickle
import weakref
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from skrank._utils.arrays import offsets_of
from skrank._utils.concurrency import Lock
from skrank._utils.sequences import Item, Lazy


class Spool:
    """A file with no name, so that nothing is left of it even if the process is killed."""

    def __init__(self, folder: Path):
        self._folder, self._lock, self._size = folder, Lock(), 0
        with self._naming_the_folder():
            self._file = TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, _close, self._file)

    def array(self, size: int, dtype: DTypeLike) -> "SpooledArray":
        """Room for an array, all of which must be written before it is read."""
        with self._lock:
            start, self._size = self._size, self._size + size * np.dtype(dtype).itemsize
        return SpooledArray(self, start, size, np.dtype(dtype))

    def keep(self, values: NDArray) -> "SpooledArray":
        array = self.array(len(values), values.dtype)
        array.write(0, values)
        return array

    def write(self, start: int, values: NDArray) -> None:
        with self._naming_the_folder(), self._lock:
            self._file.seek(start)
            self._file.write(values.data)
            self._file.flush()

    def read(self, start: int, values: NDArray) -> None:
        with self._lock:
            self._file.seek(start)
            self._file.readinto(values.data)

    @contextmanager
    def _naming_the_folder(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"{error.strerror}, for a temporary file in this folder"
            raise OSError(error.errno, cause, str(self._folder)) from error


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # A disk that was full may fail again on what is still buffered.
        file.close()


class SpooledArray:
    """An array in a spool. A slice of it is a copy in memory."""

    def __init__(self, spool: Spool, start: int, size: int, dtype: np.dtype):
        self._spool, self._start, self._size, self.dtype = spool, start, size, dtype

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, some: slice) -> NDArray:
        first, end, _ = some.indices(self._size)
        values = np.empty(max(end - first, 0), self.dtype)
        self._spool.read(self._start + first * self.dtype.itemsize, values)
        return values

    def write(self, first: int, values: NDArray) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        self._spool.write(self._start + first * self.dtype.itemsize, values)


class SpooledList(Lazy[Item]):
    """A list in a spool. It is pickled, and read again, in the batches by which it was extended."""

    def __init__(self, spool: Spool):
        self._spool, self._batches, self._starts = spool, list[SpooledArray](), [0]
        self._last: tuple[int, list[Item]] = -1, []

    def extend(self, items: list[Item]) -> None:
        if items:
            pickled = pickle.dumps(items, pickle.HIGHEST_PROTOCOL)
            self._batches.append(self._spool.keep(np.frombuffer(pickled, np.uint8)))
            self._starts.append(len(self) + len(items))

    def __len__(self) -> int:
        return self._starts[-1]

    def batches(self) -> Iterator[list[Item]]:
        return map(self._batch, range(len(self._batches)))

    def between(self, start: int, end: int) -> list[Item]:
        number = bisect_right(self._starts, start) - 1
        items = chain.from_iterable(map(self._batch, range(number, len(self._batches))))
        return list(islice(items, start - self._starts[number], end - self._starts[number]))

    def bytes_before(self, rows: NDArray) -> NDArray:
        """About how many bytes the items before each of these rows take."""
        return np.interp(rows, self._starts, offsets_of(list(map(len, self._batches))))

    def item(self, row: int) -> Item:
        number = bisect_right(self._starts, row) - 1
        if (last := self._last)[0] != number:
            last = self._last = number, self._batch(number)
        return last[1][row - self._starts[number]]

    def __iter__(self) -> Iterator[Item]:
        return chain.from_iterable(self.batches())

    def _batch(self, number: int) -> list[Item]:
        return pickle.loads(self._batches[number][:].data)
