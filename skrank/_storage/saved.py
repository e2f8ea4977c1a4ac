"""The writer and the reader that each part of an index is given, to save and open its own files.

The settings are a tree. Each section of it has parts of its own, whose names begin with its prefix.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any, Self, TypeVar

from skrank._storage import folder
from skrank._storage.blocks import SUFFIX
from skrank._storage.parts import Parts, Pieces, Sliced, array_part, compressed_parts, json_part
from skrank._storage.values import Decoder, Encoder

Opened = TypeVar("Opened")

_FORMAT_1 = {
    *("versions", "n_documents", "n_terms", "ids", "texts"),
    *("doc_prior", "vectorizer", "ranker", "latent"),
    *("id_field", "needs_records", "types", "is_from_file", "is_id_guessed"),
}
"""The settings that format 1 has, or can ignore. An index with no others is saved in it."""
_FORMAT_3 = {"unordered", "boosts", "min_score", "rewriter", "positions", "field_counts"}
_FORMAT_3 |= {"extra_features", "methods", "retrievers"}
"""The settings, of any section, that a reader of format 2 could not safely ignore."""


class Writer:
    """Gathers what is to be saved, so that what cannot be is refused before the disk is touched."""

    def __init__(self, compresses: bool = False):
        self.settings: dict[str, Any] = {}
        self.compresses = compresses
        self.has_texts = True
        self.prefix, self._place, self._encoder = "", "", Encoder()
        self._parts: Pieces = {}
        self.with_field_counts = False
        """Whether a ranker reads each field's counts, which are otherwise left out."""
        self.written: dict[object, str] = {}
        """For what several sections share, the prefix of the section that has its parts."""

    def section(self, name: str) -> Self:
        inner, sections = copy(self), self.settings.setdefault("sections", {})
        inner.prefix = f"{self.prefix}s{len(sections)}-"
        inner._place = f"{self._place}{name}__"
        inner.settings = sections[name] = {}
        return inner

    def under(self, prefix: str) -> Self:
        """A writer of the same section, whose parts' names go on with `prefix`."""
        inner = copy(self)
        inner.prefix += prefix
        return inner

    def value(self, name: str, value: Any) -> None:
        """Data or an estimator's parameters. Code is saved only by name."""
        self.settings[name] = self._encoder.encode(value, self._place + name)

    def code(self, name: str, value: Any) -> None:
        """A function or a fitted model, if there is one, by name."""
        if value is not None:
            self.settings[name] = self._encoder.code(value, self._place + name)

    def array(self, name: str, array: Sliced) -> None:
        self.add(array_part(name, array))

    def add(self, parts: Pieces) -> None:
        parts = compressed_parts(parts) if self.compresses else parts
        self._parts |= {self.prefix + name: pieces for name, pieces in parts.items()}

    def write(
        self,
        path: str | os.PathLike[str],
        seen: folder.Generations | None = None,
        beside: Callable[[Path], None] | None = None,
    ) -> str:
        """Replace the folder's content. `seen` and `beside` are as for `folder.write`."""
        return folder.write(folder.local_folder(path), self.parts(), self.version, seen, beside)

    @property
    def version(self) -> int:
        """The oldest format that can hold what was gathered."""
        if any(name.endswith(SUFFIX) for name in self._parts):
            return 3
        return 1 if self.settings.keys() <= _FORMAT_1 else 2 + _needs_format_3(self.settings)

    @property
    def custom(self) -> Mapping[str, Any]:
        """The code that was saved by name, as `load` takes it."""
        return self._encoder.custom

    def parts(self) -> Pieces:
        """All that was gathered. It can be read only once."""
        return json_part("settings", self.settings, indent=1) | self._parts

    def in_memory(self) -> dict[str, folder.Buffer]:
        """The `parts`, as a `Reader` takes them."""
        return {name: b"".join(pieces) for name, pieces in self.parts().items()}


def _needs_format_3(settings: dict[str, Any]) -> bool:
    sections = settings.get("sections", {}).values()
    is_new = settings.get("retriever") in ("Reranker", "SparseRetriever")
    return is_new or bool(settings.keys() & _FORMAT_3) or any(map(_needs_format_3, sections))


class Reader:
    """Gives back what a `Writer` was given. `parts` has the arrays."""

    def __init__(
        self, buffers: Mapping[str, folder.Buffer], custom: Mapping[str, Any] = {},
        path: Path = Path(), mmap: bool = False, generations: Mapping[str, Any] = {},
    ):  # fmt: skip
        self.path, self.mmap, self.custom, self.generations = path, mmap, custom, generations
        self.parts = Parts(buffers)
        self.settings = self.root_settings = self.parts.json("settings")
        self._custom = _Custom(custom, self.settings)
        self._opened: dict[object, Any] = {}

    @property
    def kind(self) -> str:
        """The name of the class that was saved. A plain `Retriever` leaves none, as in format 1."""
        return self.settings.get("retriever", "Retriever")

    def section(self, name: str) -> Self:
        inner, sections = copy(self), self.settings["sections"]
        inner.parts = self.parts.under(f"{self.parts.prefix}s{list(sections).index(name)}-")
        inner.settings = sections[name]
        return inner

    def values(self, *names: str) -> dict[str, Any]:
        """Those of these values that were saved."""
        decoder = Decoder(self._custom.by_name)
        values = {
            name: decoder.decode(self.settings[name]) for name in names if name in self.settings
        }
        if decoder.missing:
            # All members of a retriever are read, so all that they lack is asked for at once.
            everywhere = bool(self.parts.prefix) or "sections" in self.settings
            raise ValueError(self._custom.complaint(decoder.missing, everywhere))
        return values

    def once(self, key: object, read: Callable[[], Opened]) -> Opened:
        """What several sections share. Only the first to ask for it reads it."""
        if key not in self._opened:
            self._opened[key] = read()
        return self._opened[key]


@contextmanager
def reading(
    path: str | os.PathLike[str], mmap: bool, custom: Mapping[str, Any] | None
) -> Iterator[Reader]:
    """The reader of a saved index. Within this block, errors are those of `loading`."""
    if not isinstance(custom, Mapping | None):
        raise TypeError(f"custom must map names to classes or functions; got {custom!r:.60}.")
    with loading(path := folder.local_folder(path)):
        generations = folder.read(path, mmap)
        yield Reader(next(iter(generations.values())), custom or {}, path, mmap, generations)


@contextmanager
def loading(path: Path) -> Iterator[None]:
    """Within this block, any way in which the content fails is one kind of error, with a reason."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"Cannot load the index {path}: {str(error).rstrip('.')}.") from error
    except (LookupError, AttributeError, ArithmeticError, RecursionError, re.error) as error:
        cause = f"its settings are malformed ({error!r:.80})"
        raise ValueError(f"Cannot load the index {path}: {cause}.") from error


class _Custom:
    """What `load` was given, by the names that an index has for it."""

    def __init__(self, given: Mapping[str, Any], settings: dict[str, Any]):
        self._uses = list(_uses(settings))
        self.by_name = dict(given)
        # An encoder also goes by what it was, or by its parameter, if that can mean nothing else.
        meanings: dict[str, set[str]] = {}
        for use in self._uses:
            parameter = use.get("parameter", use["custom"])
            was = use.get("was", parameter)
            for alias in use["custom"], was, parameter, parameter.rpartition("__")[2]:
                meanings.setdefault(alias, set()).add(use["custom"])
        for alias in meanings.keys() & given.keys():
            if len(meanings[alias]) == 1 and not isinstance(given[alias], type):
                self.by_name.setdefault(meanings[alias].pop(), given[alias])

    def complaint(self, missing: list[str], everywhere: bool) -> str:
        """How to pass in the `missing` names, and perhaps all others that will be missed."""
        others = (use["custom"] for use in self._uses if everywhere)
        names = [name for name in dict.fromkeys([*missing, *others]) if name not in self.by_name]
        wanted = ", ".join(f"{name!r:.80}: ..." for name in names)
        notes = [
            f". {use['custom']!r:.80} is for {use['parameter']!r:.80}, which was {use['was']!r:.80}"
            for use in self._uses
            if use["custom"] in names and "was" in use
        ]
        return (
            "it was made with code of your own, which an index does not store. Pass that in "
            f"again: load(path, custom={{{wanted}}}){''.join(notes)}"
        )


def _uses(data: Any) -> Iterator[dict[str, Any]]:
    if isinstance(data, dict) and isinstance(data.get("custom"), str):
        yield data
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _uses(item)
