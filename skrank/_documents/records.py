"""The one way from records to documents, which files, data frames, dicts and `add` all take."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from skrank._documents.columns import Column
from skrank._documents.documents import Documents, no_documents
from skrank._documents.schema import Schema
from skrank._documents.texts import identify
from skrank._documents.types import Types, settled, typed, typed_like, types_of, types_of_parts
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
from skrank._storage.spool import Spool, SpooledList
from skrank._utils.aliases import Ids, Records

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
    batches: Iterable[Batch], selection: Selection, schema: Schema, ids: Ids | None = None,
    spool: Spool | None = None,
) -> Documents:  # fmt: skip
    """Documents from records that were split by `selection`, with a type for each column.

    `schema` holds what is known already, such as the types of the corpus that the records join.
    The `ids` are for records that have none of their own. A `spool` takes the place of memory,
    for the records of files, whose ids have been checked.
    """
    new_list = list if spool is None else partial(SpooledList, spool)
    named = bool(selection.text_fields)
    own_ids, id_field, fields, metadata = _columns_of(batches, named, new_list)
    types = settled({name: _types_of(cells) for name, cells in metadata.items()})
    earlier = dict(schema.types)

    def converted(name: str, cells: list[object]) -> list[object]:
        cells = _spelt_alike(typed(cells, types[name]), always=schema.is_from_file)
        return typed_like(cells, earlier[name]) if name in earlier else cells

    if spool is None:
        metadata = {name: converted(name, cells) for name, cells in metadata.items()}
        documents = from_columns(ids if own_ids[0] is None else own_ids, fields, metadata)
    else:
        columns = {}
        for name, cells in metadata.items():
            columns[name] = Column(spooled := SpooledList[object](spool))
            for batch in cells.batches():
                spooled.extend(list(map(to_python, converted(name, batch))))
        known = DocumentIds(len(own_ids), own_ids)
        documents = Documents(known, tuple(fields.values()), tuple(fields), columns, spool=spool)
    if id_field is not None and (id_field == INDEX or id_field.isdecimal()):
        id_field = None
    found = tuple((name, type_name) for name in types for type_name in types[name])
    return replace(documents, schema=replace(schema, id_field=id_field, types=found))


def _columns_of(
    batches: Iterable[Batch], named: bool, new_list: Callable[[], Any] = list
) -> tuple[Any, str | None, dict[str, Any], dict[str, Any]]:
    """The ids, the name of their field, and the text fields and metadata as lists of one length.

    Gaps hold "" and None. Unless the text fields were `named`, they are in the usual order.
    """
    ids, id_field = new_list(), None
    fields: dict[str, Any] = {}
    metadata: dict[str, Any] = {}
    for batch in batches:
        for columns, new, gap in (fields, batch.fields, ""), (metadata, batch.metadata, None):
            for name in [name for name in new if name not in columns]:
                columns[name] = new_list()
                columns[name].extend([gap] * len(ids))
            for name, column in columns.items():
                column.extend(new.get(name) or [gap] * len(batch.ids))
        ids.extend(batch.ids)
        id_field = id_field or batch.id_field
    if not named:
        fields = {name: fields[name] for name in in_usual_order(fields)}
    return ids, id_field, fields, metadata


def _types_of(cells: list[object] | SpooledList[object]) -> Types:
    return types_of(cells) if isinstance(cells, list) else types_of_parts(cells.batches)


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
