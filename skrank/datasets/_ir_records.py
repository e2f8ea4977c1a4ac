"""The texts in ir_datasets' records, which are named tuples whose first field is the id."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from skrank._fields import DOCUMENTS, QUERIES, Field, Fields, Place, Selection, position, some
from skrank._utils.output import report

_NOT_PROSE = re.compile(r"(?:^|_)(?:id|url|doi|date|time|lang|language|type)$|hash$")
_MARK = "\0"


class Layout(NamedTuple):
    """The names of the texts that are taken from a record, and how to take them."""

    names: list[str]
    read: Callable[[Any], list[str]]


def document_layout(record: Any, text_field: Fields, name: str) -> Layout:
    """The fields that the user named, or else the text fields of this type of record."""
    if named := Selection.of(DOCUMENTS, None, text_field).text_fields:
        return _named(record, named, name)
    if not hasattr(record, "default_text"):
        prose = [field for field in record._fields[1:] if _is_prose(field, getattr(record, field))]
        if not prose:
            raise ValueError(f"{name}: name one of {some(record._fields)} as text_field")
        return _plain(sorted(prose, key="title".__ne__))
    leading, has_more = _in_default_text(record)
    usual = ["title", "text"]
    if {*leading} <= {*usual} <= {*record._fields} and not has_more:
        return _plain(usual)
    rest = next(field for field in ("text", "body", "rest") if field not in leading)
    return _default_text([*leading, rest] if has_more or not leading else leading)


def query_layout(record: Any, query_field: Fields, name: str) -> Layout:
    """The fields that the user named, or else the short form of this type of query."""
    selection, fields = Selection.of(QUERIES, None, query_field), record._fields
    if selection.text_fields:
        return _named(record, selection.text_fields, name)
    if "title" in fields and "text" not in fields:
        return _plain(["title"])
    if hasattr(record, "default_text"):
        return _default_text(["text"])
    if usual := QUERIES.usual_texts(fields):
        return _plain(usual)
    raise ValueError(f"{name}: name one of {some(fields)} as query_field")


def translated_titles(queries: Sequence[Any]) -> list[str]:
    """The fields of NeuCLIR's topics that are in the documents' languages.

    Human translations are preferred. A mixed collection has one field for each language.
    """
    for kind in ("ht_title", "mt_title"):
        fields = [field for field in queries[0]._fields if field.endswith(kind)]
        if fields and all(getattr(query, field) for query in queries for field in fields):
            return fields
    return []


def texts_by_id(records: Iterable[Any], layout: Layout, name: str) -> dict[str, list[str]]:
    """Each record's texts. If several records share an id, as in CORD-19, the first is kept."""
    texts: dict[str, list[str]] = {}
    differing: dict[str, None] = {}
    for record in records:
        own = _trimmed(layout.read(record))
        if texts.setdefault(record[0], own) != own:
            differing[record[0]] = None
    if differing:
        report(
            f"{name} has different texts under the same id, and the first of each was kept: "
            f"{some(differing)} ({len(differing):,} in all)"
        )
    return texts


def _named(record: Any, fields: Sequence[Field], name: str) -> Layout:
    names = record._fields
    return _plain([names[position(field, names, Place(name), None)] for field in fields])


def _plain(fields: list[str]) -> Layout:
    names = list(dict.fromkeys(fields))
    return Layout(names, lambda record: [_flat(getattr(record, name)) for name in names])


def _default_text(names: list[str]) -> Layout:
    """Split ``default_text()`` into its leading fields. The last name gets the remainder."""

    def read(record: Any) -> list[str]:
        texts, rest = [], record.default_text()
        for name in names[:-1]:
            value = _flat(getattr(record, name))
            texts.append(value if rest.startswith(value) else "")
            rest = rest.removeprefix(value)
            rest = rest[1:] if rest[:1].isspace() else rest
        return [*texts, rest]

    return Layout(names, read)


def _in_default_text(record: Any) -> tuple[list[str], bool]:
    """The fields that ``default_text()`` begins with, and whether anything may follow them.

    No record declares this. So the method is called on a copy of the record in which each string
    has been replaced by its field's name.
    """
    marks = {_MARK + f: f for f in record._fields[1:] if isinstance(getattr(record, f), str)}
    marked = record._replace(**{field: mark for mark, field in marks.items()})
    try:
        text = marked.default_text()
    except (LookupError, ValueError):  # It parses a field.
        return [], True
    leading: list[str] = []
    for word in text.split():
        if word not in marks:
            return leading, True
        leading.append(marks[word])
    # A space at the end is where an empty list of sections was joined on.
    return leading, text[-1:].isspace()


def _is_prose(field: str, value: object) -> bool:
    parts = value if type(value) in (list, tuple) else [value]
    return not _NOT_PROSE.search(field) and all(isinstance(part, str) for part in parts)  # type: ignore[attr-defined]


def _trimmed(texts: list[str]) -> list[str]:
    """Strip the texts so that, once joined, they have no space at either end."""
    for order, strip in (range(len(texts)), str.lstrip), (range(len(texts))[::-1], str.rstrip):
        for at in order:
            texts[at] = strip(texts[at])
            if texts[at]:
                break
    return texts


def _flat(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple):
        return " ".join(map(_flat, value))
    return "" if value is None else str(value)
