"""The one way from records to documents, which files, data frames, dicts and `add` all take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from skrank._documents.columns import Column
from skrank._documents.documents import Documents, no_documents
from skrank._documents.schema import Schema
from skrank._documents.texts import identify
from skrank._documents.types import settled, typed, typed_like, types_of
from skrank._documents.values import to_python
from skrank._fields import (
    DOCUMENTS,
    Batch,
    Field,
    Fields,
    Place,
    Raw,
    Selection,
    quote,
    split,
)
from skrank._fields.frames import frame_rows, index_name
from skrank._fields.names import INDEX
from skrank._fields.records import in_usual_order
from skrank._fields.values import tidy
from skrank._ids import DocumentIds
from skrank._ids.labelled import is_frame, is_na
from skrank._utils.aliases import Ids, Records

T = TypeVar("T")
Values = dict[str, object]


def from_columns(
    ids: Ids | None, fields: Mapping[str, Sequence[str]], metadata: Mapping[str, Sequence[object]]
) -> Documents:
    """Documents from columns of one length, with None for missing metadata."""
    by_field = tuple(map(tuple, fields.values()))
    known = identify(ids, len(by_field[0]))
    columns = {name: Column(_python_cells(name, cells, known)) for name, cells in metadata.items()}
    return Documents(known, by_field, tuple(fields), columns)


def collect(
    batches: Iterable[Batch], selection: Selection, schema: Schema, ids: Ids | None = None
) -> Documents:
    """Documents from records that were split by `selection`, with a type for each column.

    `schema` holds what is known already, such as the types of the corpus that the records join.
    The `ids` are for records that have none of their own.
    """
    own_ids, id_field, fields, metadata = _columns_of(batches, named=bool(selection.text_fields))
    types = settled({name: types_of(cells) for name, cells in metadata.items()})
    earlier = dict(schema.types)
    for name, cells in metadata.items():
        cells = _spelt_alike(typed(cells, types[name]), always=schema.is_from_file)
        metadata[name] = typed_like(cells, earlier[name]) if name in earlier else cells
    if id_field is not None and (id_field == INDEX or id_field.isdecimal()):
        id_field = None
    found = tuple((name, type_name) for name in types for type_name in types[name])
    documents = from_columns(ids if own_ids[0] is None else own_ids, fields, metadata)
    return replace(documents, schema=replace(schema, id_field=id_field, types=found))


def _columns_of(
    batches: Iterable[Batch], named: bool
) -> tuple[list[object], str | None, dict[str, list[str]], dict[str, list[object]]]:
    """The ids, the name of their field, and the text fields and metadata as columns of one length.

    Gaps hold "" and None. Unless the text fields were `named`, they are in the usual order.
    """
    ids: list[object] = []
    id_field = None
    fields: dict[str, list[str]] = {}
    metadata: dict[str, list[object]] = {}
    for batch in batches:
        _append(fields, batch.fields, len(ids), len(batch.ids), "")
        _append(metadata, batch.metadata, len(ids), len(batch.ids), None)
        ids += batch.ids
        id_field = id_field or batch.id_field
    if not named:
        fields = {name: fields[name] for name in in_usual_order(fields)}
    return ids, id_field, fields, metadata


def _append(
    columns: dict[str, list[T]], new: dict[str, list[T]], size: int, n_new: int, gap: T
) -> None:
    columns.update({name: [gap] * size for name in new if name not in columns})
    for name, column in columns.items():
        column += new.get(name) or [gap] * n_new


def _spelt_alike(cells: list[object], always: bool) -> list[object]:
    """Tidy a column's texts. Those from Python are kept, unless one is spelt in two ways."""
    texts = {cell: tidy(cell) for cell in cells if isinstance(cell, str)}
    if not always and len(set(texts.values())) == len(texts):
        return cells
    return [texts[cell] if isinstance(cell, str) else cell for cell in cells]


def from_records(
    records: Records, id_field: Field | None, text_field: Fields, ids: Ids | None = None
) -> Documents:
    """See `Corpus.from_records`."""
    rows, ids, id_field = rows_of(records, ids, id_field)
    selection = Selection.of(DOCUMENTS, id_field if ids is None else False, text_field, True)
    if rows:
        documents = from_rows(rows, selection, Schema(), ids)
    elif selection.text_fields:
        documents = no_documents(tuple(map(str, selection.text_fields)))
        name = id_field if isinstance(id_field, str) else None
        documents = replace(documents, ids=DocumentIds(0, ()), schema=Schema(name))
    else:
        raise ValueError("There are no records. For an empty corpus, name the text_field.")
    schema = replace(documents.schema, needs_records=len(documents.fields) > 1)
    return replace(documents, schema=schema)


def from_rows(
    rows: list[Values], selection: Selection, schema: Schema, ids: Ids | None
) -> Documents:
    place = Place("The records", "position", first=0)
    records = split(Raw(enumerate(rows), selection, sparse=True), place)
    return collect(records, selection, schema, ids)


def rows_of(
    records: Any, ids: Ids | None, id_field: Field | None
) -> tuple[list[Values], Ids | None, Field | None]:
    """Copies of the records; and their ids, or the field for them, if their form tells."""
    is_mapping = isinstance(records, Mapping)
    if is_frame(records):
        if id_field is None and (name := index_name(records)) and records.index.is_unique:
            id_field = name
        records = frame_rows(records)
    elif isinstance(records, Mapping):
        if ids is not None or id_field is not None:
            raise ValueError("The records are a mapping, so they have their ids already.")
        ids, records = list(records), records.values()
    elif hasattr(records, "to_pylist"):  # An Arrow array of structs gives dicts.
        records = records.to_pylist()
    if isinstance(records, str | bytes) or not isinstance(records, Iterable):
        raise TypeError(
            "The records must be a DataFrame, dicts, or a mapping from id to dict; got "
            f"{quote(records)}. To read a file, use skrank.io.read_corpus."
        )
    rows: list[Values] = []
    for record in records:
        if not isinstance(record, Mapping):
            hint = " Put one record in a list, and columns in a DataFrame." * is_mapping
            raise TypeError(
                f"The record at position {len(rows)} is not a dict: {quote(record)}.{hint}"
            )
        rows.append({str(name): None if is_na(value) else value for name, value in record.items()})
    return rows, ids, id_field


def _python_cells(name: str, cells: Sequence[object], ids: DocumentIds) -> tuple[object, ...]:
    copies: list[object] = []
    try:
        copies.extend(map(to_python, cells))
    except TypeError as error:
        raise TypeError(
            f"The column {name!r} of the record {quote(ids.all[len(copies)])} cannot be kept: "
            f"{error}. Drop the column, or convert it to text or numbers."
        ) from None
    return tuple(copies)
