"""Converting a framework's documents to the records of a corpus, and back.

Each metadata key becomes a column, for filters. Columns cannot tell a missing key from None, or
keep the order of keys. So one more column holds the original, from which the document is rebuilt.
"""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Corpus, Documents, as_corpus, documents_of
from skrank._documents.columns import Column
from skrank._documents.values import to_python
from skrank._ids import DocumentIds
from skrank._retrievers.access import best_rows
from skrank._retrievers.local import LocalRetriever
from skrank._utils.aliases import Where

LANGCHAIN, LLAMA_INDEX = _ORIGINALS = "_langchain", "_llama_index"
"""The columns that hold the originals."""
_SET_APART = "metadata."
_IMMUTABLE = frozenset({str, int, float, bool, type(None)})


class Record(NamedTuple):
    id: str
    text: str
    metadata: Mapping[Any, Any]
    original: Any
    """None if the document did not come through this framework."""


def to_corpus(records: Iterable[Record], origin: str, joining: Documents | None = None) -> Corpus:
    """A corpus of copies of `records`, with their originals in the column `origin`."""
    distinct: dict[str, Record] = {}
    for record in records:
        if not _are_equal(distinct.setdefault(record.id, record), record):
            raise ValueError(
                f"Two different documents have the id {record.id!r}. Give each an id of its own."
            )
    taken = {
        "text",
        *_ORIGINALS,
        *(() if joining is None else (*joining.fields, joining.schema.id_field)),
    }
    cells: dict[str, list[object]] = {}
    for row, record in enumerate(distinct.values()):
        for key, value in record.metadata.items():
            name = _SET_APART + key if key is not None and key in taken else str(key)
            if name not in cells:
                cells[name] = [None] * len(distinct)
            cells[name][row] = _comparable(value)
    cells[origin] = list(map(_copy_of_original, distinct.values()))
    columns = {name: Column(tuple(column)) for name, column in cells.items()}
    texts = tuple(record.text for record in distinct.values())
    ids = DocumentIds(len(distinct), tuple(distinct))
    return as_corpus(Documents(ids, (texts,), metadata=columns))


def record_at(documents: Documents, row: int, origin: str) -> Record:
    """Copy a record, with its original if it has one, and otherwise with its metadata."""
    id_, text = str(documents.ids.all[row]), (documents.texts or ())[row]
    columns = documents.metadata
    if origin in columns and (original := columns[origin].cells[row]) is not None:
        return Record(id_, text, {}, _copied(original))
    cells = ((name, columns[name].cells[row]) for name in columns if name not in _ORIGINALS)
    return Record(id_, text, {name: _copied(c) for name, c in cells if c is not None}, None)


def column_for(key: str, documents: Documents) -> str:
    """The column of a metadata key. A key that clashes with a text field has a prefix."""
    apart = key not in documents.metadata and f"{_SET_APART}{key}" in documents.metadata
    return _SET_APART + key if apart else key


def keys_of(documents: Documents) -> list[str]:
    """The metadata columns, without those that hold the originals."""
    return [name for name in documents.metadata if name not in _ORIGINALS]


def best_records(
    retriever: LocalRetriever,
    query: str,
    k: int,
    origin: str,
    where: Where | None = None,
    mask: NDArray[np.bool_] | None = None,
) -> list[tuple[Record, float]]:
    """Search, and return records. With `group_by`, each is its group's best record that passes."""
    if not isinstance(query, str):
        raise TypeError(f"The query must be a string; got {query!r:.60}.")
    documents = documents_of(retriever.corpus_)
    hits = best_rows(retriever, query, k, where=where, candidates=mask)
    return [(record_at(documents, row, origin), hit.score) for hit, row in hits]


def _are_equal(first: Record, second: Record) -> bool:
    try:
        return first is second or first == second
    except (TypeError, ValueError):  # Comparing arrays gives no single answer.
        return False


def _comparable(value: object) -> object:
    try:
        return to_python(value)
    except TypeError:  # Such a value passes no filter, and `save` refuses it by its column.
        return value


def _copy_of_original(record: Record) -> object:
    try:
        return _copied(record.original)
    except TypeError as error:
        raise TypeError(f"The metadata of {record.id!r} cannot be copied: {error}.") from error


def _copied(value: Any) -> Any:
    """A deep copy. `deepcopy` on every value would take longer than the search."""
    kind = type(value)
    if kind in _IMMUTABLE:
        return value
    if kind is dict:
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if kind is list else deepcopy(value)
