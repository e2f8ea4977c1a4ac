"""Guess where the records are in JSON, in the shapes that programs give it."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from skrank._fields import Row, Selection, canonical, count_words, quote, some
from skrank._fields.choice import likely_id
from skrank.io._json import json_values
from skrank.io._problems import error, warn
from skrank.io._source import Source
from skrank.io._values import Contents, Fraction, as_dated_metadata

Object = dict[str, Any]

_OBJECT = re.compile(r"(?:\s++|//.*+)*+\{")
_WRAPPERS = {
    "document": ("documents", "docs", "corpus", "passages", "texts", "data"),
    "query": ("queries", "topics", "questions", "texts", "data"),
}
_BODIES = {"text", "contents", "content", "body", "fulltext", "abstract", "pagecontent"}
# Keys that describe one record, and are unlikely ids.
_DETAILS = {"url", "date", "author", "source", "lang", "tags", "category", "metadata", "year"}
_MOST_FIELDS = 100


def json_contents(source: Source, selection: Selection) -> Contents:
    values = json_values(source)
    first = list(islice(values, 2))
    located: Iterable[tuple[int, Any]] = chain(first, values)
    if len(first) == 1 and _OBJECT.match(source.head):
        line, whole = first[0]
        located = ((line, record) for record in _unwrap(whole, selection, source.path))
    rows = _objects(located, source.path)
    guess = "_id" if _is_beir(source.path) and '"_id"' in source.head else None
    return Contents(rows, selection, id_guess=guess, as_metadata=as_dated_metadata)


def _is_beir(path: Path) -> bool:
    """Whether the file is in a BEIR folder, whose judgments go by "_id"."""
    is_named_so = path.name.partition(".")[0] in ("corpus", "queries")
    return is_named_so and any(path.parent.glob("qrels*"))


def _objects(values: Iterable[tuple[int, Any]], path: Path) -> Iterator[Row]:
    for line, value in values:
        if isinstance(value, dict):
            yield line, value
        elif isinstance(value, str):
            yield line, {"text": value}
        else:
            raise error(path, line, f"expected an object with a text, found {quote(value)}")


def _unwrap(whole: Object, selection: Selection, path: Path) -> Iterable[Any]:
    """The records of a file that is one object: columns, a record, a wrapper, or texts by id."""
    ids, texts = selection.header_names()
    if (rows := as_rows(whole, ids, texts, path)) is not None:
        return rows
    members = {canonical(key): value for key, value in whole.items()}
    if ids & members.keys() and texts & members.keys():
        if not selection.named and _may_be_glossary(members, ids, texts):
            fix = f"if that is right, name {selection.kind.argument('text_field')}"
            cause = f"the keys {some(whole)} were read as the fields of one record; {fix}"
            warn(path, None, f'{cause}; if they are ids, write [{{"id": ..., "text": ...}}, ...]')
        return [whole]
    wrappers = _WRAPPERS[selection.kind.noun]
    keys = [k for k, v in whole.items() if canonical(k) in wrappers and isinstance(v, dict | list)]
    if not keys and not any(isinstance(members.get(body), str) for body in _BODIES):
        keys = [key for key, v in whole.items() if isinstance(v, list) and dict in map(type, v)]
        if any(str(field).partition(".")[0] in keys for field in selection.named):
            return [whole]
    if len(keys) == 1:
        inner = whole[keys[0]]
        if beside := [k for k, v in whole.items() if k != keys[0] and _belongs(v, inner)]:
            warn(path, None, f"the records in {quote(keys[0])} were read, but not {some(beside)}")
        records = inner if isinstance(inner, list) else _unwrap(inner, selection, path)
        if any(str(field).startswith(f"{keys[0]}.") for field in selection.named):
            return ({keys[0]: record} for record in records)
        return records
    if _is_record(whole, selection):
        return [whole]
    if (ids | texts) & members.keys() and all(isinstance(v, str) for v in whole.values()):
        fix = f"if the file is one record, name {selection.kind.argument('text_field')}"
        warn(path, None, f"the keys {some(whole)} were taken for ids; {fix}")
    elif whole and all(isinstance(value, int | Fraction) for value in whole.values()):
        cause = f"the keys {some(whole)} were taken for ids, and their numbers for texts"
        warn(path, None, f"{cause}; if the keys are the texts, write them as a list")
    return (_with_id(key, value, selection) for key, value in whole.items())


def _may_be_glossary(members: Object, ids: set[str], texts: set[str]) -> bool:
    """Whether "id" and "text" may be two of the words that an object maps to their texts."""
    if not all(isinstance(value, str) for value in members.values()):
        return False
    others = members.keys() - ids - texts - _DETAILS
    is_phrase = any(count_words(members[key]) > 1 for key in ids & members.keys())
    return is_phrase or len(others) * 2 >= len(members)


def _belongs(sibling: object, records: Collection[object]) -> bool:
    """Whether a wrapper's other member is prose, or has an item for each record."""
    if isinstance(sibling, str):
        return count_words(sibling) > 20
    return isinstance(sibling, list) and len(sibling) == len(records)


def _is_record(whole: Object, selection: Selection) -> bool:
    """Whether the keys are the names of fields, and not the ids of records."""
    members = {canonical(key): value for key, value in whole.items()}
    values = [value for value in members.values() if value is not None]
    if all(isinstance(value, dict) for value in values):
        return False
    if any(canonical(str(field).partition(".")[0]) in members for field in selection.named):
        return True
    coded = sum(any(map(str.isdigit, key)) for key in members)
    if len(members) > _MOST_FIELDS or coded > len(members) / 2:
        return False
    if likely_id(list(whole), selection) and selection.kind.compound_texts(whole):
        return True
    named = len(members.keys() & set.union(*selection.header_names()))
    details = len(members.keys() & _DETAILS)
    # Texts by id are all of a kind, and the fields of a record are not.
    kinds = {"link" if str(value).startswith("http") else type(value) for value in values}
    phrases = all(isinstance(value, str) and count_words(value) > 1 for value in values)
    if named:
        return bool(details) or not phrases or named * 2 >= len(members)
    return details > 1 or (len(kinds) > 1 and kinds != {int, Fraction})


def _with_id(key: str, value: object, selection: Selection) -> Object:
    if not isinstance(value, dict):
        return {"id": key, "text": value}
    own = selection.kind.plain_ids if selection.id_field is None else ("id",)
    return value if any(canonical(name) in own for name in value) else {"id": key} | value


def as_rows(whole: Object, ids: set[str], others: set[str], path: Path) -> Iterable[Object] | None:
    """The rows of a table that is stored by column, or as pandas' orient="split"; else None."""
    names, data = whole.get("columns"), whole.get("data")
    if isinstance(names, list) and isinstance(data, list) and set(map(type, data)) == {list}:
        if any(len(row) != len(names) for row in data):
            raise error(path, None, f"not every row in 'data' has the {len(names)} 'columns'")
        whole = {str(name): [row[at] for row in data] for at, name in enumerate(names)} | (
            {"Unnamed: 0": index} if isinstance(index := whole.get("index"), list) else {}
        )
    usual = ids | others
    has_ids = any(canonical(_singular(key, usual)) in ids for key in whole)
    if has_ids:
        whole = {_singular(key, usual): value for key, value in whole.items()}
    named = [value for key, value in whole.items() if canonical(key) in usual]
    columns = {key: value for key, value in whole.items() if isinstance(value, dict | list)}
    if not (named and all(_is_column(value, usual) for value in named)):
        return None
    if len(columns) < len(whole) and not (has_ids and len(named) > 1):
        return None
    sizes = {len(value) for value in named if isinstance(value, list)}
    if len(sizes) > 1:
        raise error(path, None, f"the columns have different lengths, {some(sorted(sizes))}")
    return _transposed(
        {
            key: value if isinstance(value, dict) else dict(enumerate(value))
            for key, value in columns.items()
            if isinstance(value, list) == bool(sizes) and (not sizes or len(value) in sizes)
        }
    )


def _singular(key: str, usual: set[str]) -> str:
    one = f"{key[:-3]}y" if key.endswith("ies") else key.removesuffix("s")
    return one if canonical(key) not in usual and canonical(one) in usual else key


def _is_column(value: object, usual: set[str]) -> bool:
    if isinstance(value, dict):
        return dict not in map(type, value.values()) and not set(map(canonical, value)) & usual
    return isinstance(value, list) and dict not in map(type, value)


def _transposed(columns: dict[str, dict[Any, Any]]) -> Iterator[Object]:
    for row in dict.fromkeys(chain.from_iterable(columns.values())):
        record = {name: column.get(row) for name, column in columns.items()}
        yield record | {"Unnamed: 0": row} if isinstance(row, str) else record
