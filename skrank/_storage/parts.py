"""The parts of an index as arrays, JSON and texts. A part's suffix names its type."""

import json
from array import array
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, pairwise
from mmap import mmap
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from skrank._storage.blocks import SUFFIX, Blocks, compressed
from skrank._storage.folder import Buffer
from skrank._utils.arrays import offsets_of, slices
from skrank._utils.sequences import Lazy

_TYPES = {"u8": "<u1", "u16": "<u2", "u32": "<u4", "i64": "<i8", "f32": "<f4", "f64": "<f8"}
_SUFFIXES = {np.dtype(dtype).name: suffix for suffix, dtype in _TYPES.items()}
# A Python string may hold a lone surrogate, which strict UTF-8 cannot.
_UTF8 = ("utf-8", "surrogatepass")
_PIECE = 1 << 20
"""The numbers that are written at a time."""
_TEXTS_AT_A_TIME = 256

Pieces = dict[str, Iterable[Buffer]]


class Sliced(Protocol):
    """An array, or what is read from a file one slice at a time."""

    @property
    def dtype(self) -> np.dtype: ...
    def __len__(self) -> int: ...
    def __getitem__(self, some: slice, /) -> NDArray: ...


def array_part(name: str, array: Sliced) -> Pieces:
    return _part(array_name(name, array), array)


def array_name(name: str, array: Sliced) -> str:
    return f"{name}.{_SUFFIXES[array.dtype.name]}"


def _part(name: str, content: Sliced) -> Pieces:
    if isinstance(content, Blocks):
        return {name + SUFFIX: [content.content]}
    flat = content.reshape(-1) if isinstance(content, np.ndarray) else content
    pieces = (flat[some] for some in slices(len(flat), _PIECE))
    return {name: (np.ascontiguousarray(piece, _type_of(name)).data for piece in pieces)}


def _type_of(name: str) -> np.dtype:
    return np.dtype(_TYPES.get(name.rpartition(".")[2], "<u1"))


def compressed_parts(parts: Pieces) -> Pieces:
    """The same parts in blocks. Vectors would hardly shrink, so they are left to be mapped."""
    kept = {name: pieces for name, pieces in parts.items() if name.endswith((".f32", SUFFIX))}
    others = (name for name in parts if name not in kept)
    return {name + SUFFIX: compressed(name, _type_of(name), parts[name]) for name in others} | kept


def json_part(name: str, value: Any, indent: int | None = None) -> Pieces:
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, indent=indent)
    return {f"{name}.json": [(text + "\n").encode(*_UTF8)]}


def text_parts(name: str, texts: Iterable[str]) -> Pieces:
    """The texts end to end, encoded as they are written, and where each starts."""
    sizes = array("q")

    def offsets() -> Iterator[Buffer]:
        yield offsets_of(sizes).astype(_TYPES["i64"], copy=False).data

    return {f"{name}s.utf8": encoded(texts, sizes), f"{name}-offsets.i64": offsets()}


def encoded(texts: Iterable[str], sizes: "array[int]") -> Iterator[bytes]:
    """Some texts in UTF-8, several at a time. The size of each is appended to `sizes`."""
    texts = iter(texts)
    while batch := list(islice(texts, _TEXTS_AT_A_TIME)):
        if (joined := "".join(batch)).isascii():
            sizes.extend(map(len, batch))
        else:
            sizes.extend([len(text.encode(*_UTF8)) for text in batch])
        yield joined.encode(*_UTF8)


def packed(parts: Mapping[str, Buffer]) -> Pieces:
    """Parts as one file, which is quicker to sync: a line of their sizes, and then their bytes."""
    sizes = json.dumps({name: len(content) for name, content in parts.items()})
    return {"commit.bin": [f"{sizes}\n".encode(), *parts.values()]}


def unpacked(parts: Mapping[str, Buffer]) -> dict[str, Buffer]:
    line, _, content = bytes(parts["commit.bin"]).partition(b"\n")
    sizes = json.loads(line)
    places = pairwise(offsets_of(list(sizes.values())).tolist())
    return {name: content[start:end] for name, (start, end) in zip(sizes, places, strict=True)}


def require(condition: Any, fault: str) -> None:
    """Refuse an index whose content breaks a rule of the format."""
    if not condition:
        raise ValueError(fault)


class Parts:
    """The parts of a saved index. Their checksums hold, but their content is not to be trusted."""

    def __init__(self, buffers: Mapping[str, Buffer | Sliced], prefix: str = ""):
        self._buffers, self.prefix = buffers, prefix

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self._buffers or self.prefix + name + SUFFIX in self._buffers

    @property
    def are_mapped(self) -> bool:
        return any(isinstance(buffer, mmap) for buffer in self._buffers.values())

    def under(self, prefix: str) -> "Parts":
        """The parts whose names begin with `prefix`, by the rest of their names."""
        return Parts(self._buffers, prefix)

    def array(self, name: str, *suffixes: str, size: int | None = None) -> NDArray:
        """The part `name`, which has one of these types. Unless it is compressed, it is a view."""
        return self.sliced(name, *suffixes, size=size)[:]

    def sliced(self, name: str, *suffixes: str, size: int | None = None) -> Sliced:
        """The same as `array`, with nothing decompressed yet."""
        suffix = next((suffix for suffix in suffixes if f"{name}.{suffix}" in self), suffixes[0])
        content = self._content(f"{name}.{suffix}")
        require(size in (None, len(content)), f"{name}.{suffix} has the wrong length")
        return content

    def copies(self, *names: str) -> Pieces:
        """Those of these parts that there are, to be saved again."""
        parts = (_part(name, self._content(name)) for name in names if name in self)
        return {name: pieces for part in parts for name, pieces in part.items()}

    def weights(self, name: str, size: int) -> NDArray[np.float64]:
        """A copy of `size` finite numbers of at least 0."""
        weights = self.array(name, "f64", size=size).copy()
        valid = np.isfinite(weights) & (weights >= 0)
        require(valid.all(), f"{name}.f64 holds a number that is negative or not finite")
        return weights

    def offsets(self, name: str, n_rows: int, total: int) -> NDArray[np.int64]:
        """Where each of `n_rows` rows starts among `total` elements, and where the last ends."""
        offsets = self.array(name, "i64", size=n_rows + 1)
        spans = offsets[0] == 0 and offsets[-1] == total and np.all(offsets[:-1] <= offsets[1:])
        require(spans, f"{name}.i64 does not rise from 0 to {total:,}")
        return offsets

    def json(self, name: str) -> Any:
        content = self._content(f"{name}.json")[:].data
        try:
            return json.loads(str(content, *_UTF8))
        except (ValueError, RecursionError):
            raise ValueError(f"{name}.json is not valid JSON") from None

    def texts(self, name: str, n_columns: int, size: int) -> list["Texts"]:
        """Columns of `size` texts each, which were written one after the other."""
        content = self._content(f"{name}s.utf8")
        offsets = self.offsets(f"{name}-offsets", n_columns * size, len(content))
        return [Texts(content, offsets[c * size : (c + 1) * size + 1]) for c in range(n_columns)]

    def _content(self, name: str) -> Sliced:
        require(name in self, f"its part {self.prefix}{name} is missing")
        name, dtype = self.prefix + name, _type_of(name)
        content = self._buffers.get(name + SUFFIX, self._buffers.get(name))
        if not isinstance(content, Buffer):
            return cast(Sliced, content)
        if name + SUFFIX in self._buffers:
            return Blocks(name, dtype, content)
        require(len(content) % dtype.itemsize == 0, f"{name} has the wrong length")
        # Not np.memmap, which joblib's workers would open by a name that a save may have removed.
        return np.frombuffer(content, dtype).astype(dtype.newbyteorder("="), copy=False)


class Texts(Lazy[str]):
    """Texts that are decoded only when they are asked for."""

    def __init__(self, content: Sliced, offsets: NDArray[np.int64]):
        self._content, self._offsets = content, offsets

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def item(self, row: int) -> str:
        return str(self._content[self._offsets[row] : self._offsets[row + 1]].data, *_UTF8)

    def decompressed(self) -> "Texts":
        return Texts(self._content[:], self._offsets)

    def take(self, rows: NDArray) -> list[str]:
        """The texts of some rows. Unless they are `decompressed`, this reads all the content."""
        content, offsets = self._content[:].data, self._offsets
        spans = zip(offsets[rows].tolist(), offsets[1:][rows].tolist(), strict=True)
        return [str(content[start:end], *_UTF8) for start, end in spans]

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _TEXTS_AT_A_TIME):
            offsets = self._offsets[first : first + _TEXTS_AT_A_TIME + 1]
            content = self._content[offsets[0] : offsets[-1]].data
            spans = pairwise((offsets - offsets[0]).tolist())
            yield from [str(content[start:end], *_UTF8) for start, end in spans]
