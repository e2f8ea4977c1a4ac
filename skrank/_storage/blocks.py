"""Parts that are compressed in blocks, so that a slice can be read without the rest.

A file is in Zstandard's seekable format: a frame for each block, and then a table of their sizes.
Numbers are prepared as Blosc does it. All their first bytes come first, then all their second
bytes, and so on. Numbers that mostly rise are replaced by their differences before that.
"""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import zstandard
from numpy.typing import NDArray

from skrank._storage.folder import Buffer
from skrank._utils.arrays import offsets_of
from skrank._utils.concurrency import count_threads, run_all

SUFFIX = ".zst"
BLOCK = 1 << 13
"""The numbers in a block."""
_TEXT_BLOCK = 1 << 14
_KEPT_TEXT_BLOCKS = 512
_LARGEST_BLOCK = 1 << 20
_BLOCKS_PER_TASK = 32
_MOST_THREADS = 4
_HEADER, _FOOTER = struct.Struct("<II"), struct.Struct("<IBI")
_SKIPPABLE, _SEEKABLE = 0x184D2A5E, 0x8F92EAB1


def compressed(name: str, dtype: np.dtype, pieces: Iterable[Buffer]) -> Iterator[Buffer]:
    """The compressed file of the part `name`, whose content is in `pieces`."""
    size = _TEXT_BLOCK if name.endswith((".utf8", ".json")) else BLOCK
    n_threads = min(count_threads(-1), _MOST_THREADS)
    compress, sizes = partial(_compress, size, _rises(name)), []
    for chunk in _in_chunks(pieces, 2 * n_threads * _BLOCKS_PER_TASK * size * dtype.itemsize):
        values, step = np.frombuffer(chunk, dtype), _BLOCKS_PER_TASK * size
        tasks = [values[start : start + step] for start in range(0, len(values), step)]
        frames = list(chain(*run_all(compress, tasks, n_threads)))
        sizes += [(len(frame), zstandard.frame_content_size(frame)) for frame in frames]
        yield b"".join(frames)
    table = np.array(sizes, "<u4").tobytes() + _FOOTER.pack(len(sizes), 0, _SEEKABLE)
    yield _HEADER.pack(_SKIPPABLE, len(table)) + table


def _in_chunks(pieces: Iterable[Buffer], size: int) -> Iterator[bytearray]:
    held = bytearray()
    for piece in pieces:
        held += piece
        while len(held) >= size:
            yield held[:size]
            del held[:size]
    yield held


def _compress(size: int, rises: bool, values: NDArray) -> list[bytes]:
    compressor, frames = zstandard.ZstdCompressor(level=1), []
    for start in range(0, len(values), size):
        block = values[start : start + size]
        if rises:  # An unsigned number that falls wraps around, and its sum wraps back.
            block = np.diff(block, prepend=block.dtype.type(0)).astype(block.dtype, copy=False)
        frames.append(compressor.compress(block.view(np.uint8).reshape(len(block), -1).T.tobytes()))
    return frames


def _rises(name: str) -> bool:
    return name.endswith(("docs.u32", "offsets.i64"))


class Blocks:
    """A compressed part, which is sliced as an array is. Its content is not to be trusted."""

    def __init__(self, name: str, dtype: np.dtype, content: Buffer):
        self.name, self.dtype, self.content = name, dtype, memoryview(content)
        end = len(content) - _FOOTER.size
        n_blocks, *marks = _FOOTER.unpack_from(content, end) if end >= 0 else (0,)
        start = end - 8 * n_blocks
        if marks != [0, _SEEKABLE] or start < _HEADER.size:
            raise self._damaged("it has no table of blocks")
        stored, sizes = np.frombuffer(self.content[start:end], "<u4").reshape(-1, 2).T
        are_whole = (sizes <= _LARGEST_BLOCK) & (sizes % dtype.itemsize == 0)
        if not are_whole.all() or stored.sum() != start - _HEADER.size:
            raise self._damaged("its blocks do not fit their table")
        self._frames = offsets_of(stored).tolist()
        self._starts = offsets_of(sizes // dtype.itemsize).tolist()
        self._kept: dict[int, NDArray] = {}
        self._most_kept = _KEPT_TEXT_BLOCKS if name.endswith(".utf8") else 1

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, some: slice) -> NDArray:
        start, end, _ = some.indices(len(self))
        values = np.empty(max(end - start, 0), self.dtype.newbyteorder("="))
        for number in range(bisect_right(self._starts, start) - 1, bisect_left(self._starts, end)):
            first = self._starts[number]
            wanted = self._block(number)[max(start - first, 0) : end - first]
            values[max(first - start, 0) :][: len(wanted)] = wanted
        return values

    def _block(self, number: int) -> NDArray:
        """One block. Recent ones are kept, since the same records are often read again."""
        if (known := self._kept.get(number)) is not None:
            return known
        frame = self.content[self._frames[number] : self._frames[number + 1]]
        size, width = self._starts[number + 1] - self._starts[number], self.dtype.itemsize
        try:
            if zstandard.frame_content_size(frame) != size * width:
                raise self._damaged("its blocks do not fit their table")
            planes = np.frombuffer(zstandard.decompress(frame), np.uint8).reshape(width, size)
        except zstandard.ZstdError as error:
            raise self._damaged(str(error)) from None
        interleaved = np.empty((size, width), np.uint8)
        for number_of_byte, plane in enumerate(planes):
            interleaved[:, number_of_byte] = plane
        values = interleaved.ravel().view(self.dtype)
        if _rises(self.name):
            values = values.cumsum(dtype=self.dtype)
        if len(self._kept) >= self._most_kept:
            self._kept = {}
        self._kept[number] = values
        return values

    def _damaged(self, fault: str) -> ValueError:
        return ValueError(f"{self.name}{SUFFIX} is damaged: {fault}")
