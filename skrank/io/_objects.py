"""Ids and texts from records with named fields: JSON objects, topics, SMART records."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from skrank.io._fields import Selection, canonical, position
from skrank.io._json import json_values
from skrank.io._problems import error, quote, some
from skrank.io._source import Source
from skrank.io._table import Record

Located = tuple[int, Any]


_WRAPPERS = {
    "document": ("documents", "docs", "corpus", "passages", "texts", "data"),
    "query": ("queries", "topics", "questions", "texts", "data"),
}


def json_records(source: Source, selection: Selection) -> Iterator[Record]:
    values = json_values(source)
    first = list(islice(values, 2))
    if len(first) == 1 and source.head.lstrip().startswith("{"):
        line, whole = first[0]
        records = ((line, record) for record in _unwrap(whole, selection))
        return object_records(records, selection, source.path)
    return object_records(chain(first, values), selection, source.path)


def _unwrap(whole: dict[str, Any], selection: Selection) -> Iterable[Any]:
    """The records of a file that is one object: a record, a wrapper, columns, or texts by id."""
    ids, texts = selection.header_names()
    members = {canonical(key): value for key, value in whole.items()}
    named = [members[key] for key in members.keys() & (ids | texts)]
    has_id = not ids.isdisjoint(members)
    if named and all(isinstance(value, dict | list) for value in whole.values()):
        inner = [v.values() if isinstance(v, dict) else v for v in named]
        if not any(isinstance(cell, dict) for column in inner for cell in column):
            return _transposed(whole)
    if has_id and not texts.isdisjoint(members):
        return [whole]
    wrapped = [members[key] for key in _WRAPPERS[selection.kind.noun] if key in members]
    wrapped = [value for value in wrapped if isinstance(value, dict | list)] or [
        value for value in whole.values() if isinstance(value, list) and dict in map(type, value)
    ]
    if len(wrapped) == 1:
        return wrapped[0] if isinstance(wrapped[0], list) else _unwrap(wrapped[0], selection)
    if named and (has_id or len(named) * 2 >= len(whole) or selection.named):
        return [whole]
    return ({"id": key} | (v if isinstance(v, dict) else {"text": v}) for key, v in whole.items())


def _transposed(whole: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Records from columns, each a list or, as pandas writes it, a mapping by index."""
    columns = {k: v if isinstance(v, dict) else dict(enumerate(v)) for k, v in whole.items()}
    for row in dict.fromkeys(chain.from_iterable(columns.values())):
        record = {name: column.get(row) for name, column in columns.items()}
        yield record | {"Unnamed: 0": row} if isinstance(row, str) else record


def object_records(
    objects: Iterable[Located], selection: Selection, path: Path
) -> Iterator[Record]:
    """The first record settles which fields are read; later ones may lack or add a text."""
    layout = None
    dotted = [field for field in selection.named if isinstance(field, str) and "." in field]
    for line, record in objects:
        if isinstance(record, str):
            record = {"text": record}
        if not isinstance(record, dict):
            raise error(path, line, f"expected an object with a text, found {quote(record)}")
        for field in dotted:
            _lift(record, field)
        layout = layout or _Layout(list(record), selection, path, line)
        id_key, text_keys = layout.keys(tuple(record), line)
        text = " ".join(filter(None, [_text(record[key], key, path, line) for key in text_keys]))
        yield line, None if id_key is None else as_id(record[id_key], path, line), text
    if layout and layout.unseen:
        raise error(path, None, f"no record has a field {some(layout.unseen)}")


class _Layout:
    def __init__(self, names: list[str], selection: Selection, path: Path, line: int) -> None:
        self.selection, self.path = selection, path
        wanted = selection.text_fields
        keys = set(map(canonical, names))
        # Of several named texts, the first record need not have them all.
        present = tuple(f for f in wanted if not isinstance(f, str) or canonical(f) in keys)
        first = Selection(selection.kind, selection.id_field, present or wanted)
        id_at, texts = first.choose(names, path, line)
        self.id_name = None if id_at is None else names[id_at]
        self.text_names = [names[i] for i in texts]
        self.unseen = [field for field in wanted if field not in first.text_fields]
        if self.unseen:
            self.text_names = [f if isinstance(f, str) else names[f] for f in wanted]
        self.known: dict[tuple[str, ...], tuple[str | None, list[str]]] = {}

    def keys(self, names: tuple[str, ...], line: int) -> tuple[str | None, list[str]]:
        if names not in self.known:
            if len(self.known) > 1000:
                self.known.clear()
            self.known[names] = self._resolve(names, line)
        return self.known[names]

    def _resolve(self, names: tuple[str, ...], line: int) -> tuple[str | None, list[str]]:
        by_key = {canonical(name): name for name in names}
        ids = [by_key[key] for key in self.selection.kind.ids if key in by_key]
        id_key = None
        if self.id_name is not None:
            id_key = names[position(self.id_name, names, self.path, line)]
        elif ids and ids[0] not in self.text_names:
            raise error(self.path, line, f"this record has {ids[0]!r}, but the first has no id")
        texts = [
            name if name in names else by_key[canonical(name)]
            for name in self.text_names
            if canonical(name) in by_key
        ]
        self.unseen = [field for field in self.unseen if canonical(str(field)) not in by_key]
        if not self.selection.text_fields and (self.selection.kind.joins_texts or not texts):
            usual = [names[i] for i in self.selection.usual_texts(names) if names[i] != id_key]
            texts = list(dict.fromkeys(usual + texts))
        if not texts:
            cause = f"there is no field {some(self.text_names)}, only {some(names, 12)}"
            raise error(self.path, line, cause)
        return id_key, texts


def _lift(record: dict[str, Any], field: str) -> None:
    """Make "metadata.narrative" a field of the record itself."""
    value: Any = record
    for key in field.split("."):
        if not isinstance(value, dict) or key not in value:
            return
        value = value[key]
    record.setdefault(field, value)


def as_id(value: Any, path: Path, line: int) -> str:
    if isinstance(value, dict | list | bool | bytes):
        raise error(path, line, f"an id is a string or a number, not {quote(value)}")
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _text(value: Any, key: str, path: Path, line: int) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return " ".join(filter(None, (_text(item, key, path, line) for item in value)))
    if isinstance(value, dict):
        cause = f"{quote(key)} holds an object with {some(value)}, not a text"
        raise error(path, line, f"{cause}; name a field inside it, as in 'outer.inner'")
    if isinstance(value, bytes):
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            raise error(path, line, f"{quote(key)} holds bytes that are not UTF-8") from None
    return "" if value is None or value != value else str(value)
