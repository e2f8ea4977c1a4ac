"""Read and check the documents that `add` is given."""

import dataclasses
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, cast

import numpy as np

from skrank._documents.corpus import Corpus, documents_of
from skrank._documents.documents import PLAIN, Documents, no_documents
from skrank._documents.passages import ADDED
from skrank._documents.records import Values, from_records, from_rows, rows_of
from skrank._documents.schema import Schema
from skrank._documents.texts import from_texts, is_numeric_frame
from skrank._documents.values import DATE, NUMBER, OTHER, TEXT, key_of
from skrank._fields import DOCUMENTS, Field, Selection, canonical, quote, some
from skrank._fields.names import INDEX, find
from skrank._fields.values import reach
from skrank._ids import DocumentIds, name_of
from skrank._ids.labelled import is_frame
from skrank._utils.aliases import Ids, Records
from skrank._utils.arrays import reusable
from skrank._utils.output import report

_ORDERED = {NUMBER, TEXT, DATE}
_SAMPLE = 100
"""The records that tell what a column holds. An update has no time to read them all."""


def documents_to_add(
    given: Any,
    ids: Ids | None,
    before: Documents,
    replace: bool | str = False,
    as_whole: bool = False,
) -> Documents:
    """The documents that are to join `before`, from the arguments of `add`.

    They have the text fields of `before`, unless it has none yet. Then they bring their own fields
    and schema. Their ids are `numbered` if the user gave none. An id that `before` holds is an
    error unless `replace` is True or the name of a column. With `as_whole` they are to take the
    place of all documents, and numbered ones keep their numbers.
    """
    added, lacking = _read(given, ids, before)
    if not len(added):
        return added
    is_first = not before.fields and not before.counts
    if not is_first and (
        before.is_matrix != added.is_matrix or not (added.is_matrix or added.by_field)
    ):
        wanted = "a matrix of counts" if before.is_matrix else "texts"
        raise TypeError(f"Documents are added to this corpus as {wanted}.")
    if added.ids.numbered:
        if len(before) and not before.ids.numbered and not as_whole:
            raise ValueError(
                "This corpus has ids, so new documents need them: give {id: text} or {id: record}."
            )
    elif not replace and (is_taken := before.ids.find(added.ids.all) >= 0).any():
        taken = added.ids.all[int(np.argmax(is_taken))]
        raise ValueError(
            f"The corpus already has a document with the id {taken!r}. To replace it, pass "
            "replace=True."
        )
    _report_other_kinds(before, added)
    if replace and not added.ids.numbered:
        _report_erased_texts(before, added, lacking)
        if replace is True:
            _report_stale_passages(before, added)
    if added.ids.numbered and len(before) and not as_whole:  # They may have other numbers.
        added = dataclasses.replace(added, ids=DocumentIds(len(added)), token=uuid.uuid4().hex)
    return added if is_first else _with_fields(added, before)


def updated_record(before: Documents, row: int, values: Mapping[str, object]) -> Documents:
    """The document at `row`, with the `values` that `update` was given."""
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict such as {{'price': 19}}; got {quote(values)}.")
    old, own_id = before.take(np.array([row])), before.schema.id_field
    [id_] = old.ids.all
    if own_id is not None and name_of(values.get(own_id, id_)) != name_of(id_):
        raise ValueError(f"update cannot change the id {id_!r}. Remove the record, and add it.")
    for name in map(str, values.keys() - old.cells.keys()):
        if (outer := name.partition(".")[0]) != name and outer in old.metadata:
            raise ValueError(f"update cannot change {name!r} alone. Give the whole of {outer!r}.")
    # A matrix has no text field, and records are read with one.
    like = before if before.fields else dataclasses.replace(before, fields=("",))
    new, [kept] = _records_like([values], [id_], like, is_partial=True)
    _report_other_kinds(before, new)
    texts, by_field = new.cells | {name: old.cells.get(name) for name in kept}, old.by_field
    if len(kept) < len(like.fields):
        if by_field is None and kept:
            raise ValueError(
                f"The corpus was saved without its texts, so a new text needs {some(kept)} too."
            )
        by_field = tuple(cast(Sequence[str], texts[name]) for name in before.fields)
    return Documents(old.ids, by_field, before.fields, {**old.metadata, **new.metadata})


def _read(given: Any, ids: Ids | None, before: Documents) -> tuple[Documents, list[list[str]]]:
    """The documents; and if they are records, the text fields that each of them lacks."""
    if isinstance(given, Corpus):
        return documents_of(Corpus(given, ids)), []
    given, id_field = reusable(given), before.schema.id_field
    if ids is None and isinstance(given, Mapping | list | tuple) and not given:
        return no_documents(), []
    if isinstance(given, Mapping) and id_field in given and given.keys() & {*before.fields}:
        raise TypeError("Expected several records; got one. Put it in a list.")
    if _are_records(given) and not before.is_matrix:
        if not before.fields:
            return from_records(given, None, None, ids), []
        return _records_like(given, ids, before)
    if before.schema.needs_records:
        names = [name for name in (id_field, *before.fields) if name is not None]
        raise TypeError(
            f"This corpus holds records, so add takes a DataFrame or dicts with {some(names, 12)}; "
            f"got {' '.join(repr(given).split()):.60}."
        )
    return from_texts(given, ids), []


def _are_records(given: object) -> bool:
    """Whether `given`, which can be read twice, holds records and not texts or counts."""
    if is_frame(given):
        return not is_numeric_frame(given)
    if isinstance(given, Mapping):
        given = given.values()
    return isinstance(given, Iterable) and isinstance(next(iter(given), None), Mapping)


def _records_like(
    records: Records, ids: Ids | None, known: Documents, is_partial: bool = False
) -> tuple[Documents, list[list[str]]]:
    """Read records as those of `known` were read."""
    rows, ids, index = rows_of(records, ids, None)
    if not rows:
        return no_documents(), []
    own_id = known.schema.id_field
    names = [*known.fields, *known.metadata, *filter(None, [own_id]), INDEX]
    rows = [_flattened(row, names) for row in rows]
    lacking = [[name for name in known.fields if find(name, list(row)) is None] for row in rows]
    for position, row in enumerate(rows):
        _check_shape(position, row, [name for name in row if name not in names], known, is_partial)
        row.update(dict.fromkeys(lacking[position], ""))
        if ids is not None and own_id is not None and own_id not in known.cells:
            row.pop(own_id, None)  # The record repeats its id, which is no metadata.
    id_field = False if ids is not None else _id_field(rows, index, known)
    selection = Selection.of(DOCUMENTS, id_field, known.fields, True)
    selection = dataclasses.replace(selection, metadata=tuple(known.metadata.keys() & {own_id}))
    return from_rows(rows, selection, _with_number_columns(known, rows), ids), lacking


def _with_number_columns(known: Documents, rows: Sequence[Values]) -> Schema:
    """The schema, in which a file's columns of numbers have a type even if they were not text."""
    types = dict(known.schema.types)
    texts = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    for name in (texts - types.keys()) & known.metadata.keys() if known.schema.is_from_file else ():
        first = map(known.metadata[name].cells.__getitem__, range(min(len(known), _SAMPLE)))
        if type(next((cell for cell in first if cell is not None), None)) in (int, float):
            types[name] = "whole"
    return dataclasses.replace(known.schema, types=tuple(types.items()))


def _flattened(row: Values, names: Sequence[str]) -> Values:
    """A record with the corpus's dotted names, such as "info.body", as fields of its own."""
    dotted = [name for name in names if "." in name and name not in row]
    inner = {name: value for name in dotted if (value := reach(row, name)) is not None}
    # The object that holds them is a column only if the corpus keeps it too.
    outer = {name.partition(".")[0] for name in dotted}.difference(names)
    return {name: value for name, value in row.items() if name not in outer} | inner


def _id_field(rows: Sequence[Values], index: Field | None, known: Documents) -> Field | None:
    """Where new records have their ids. As in `from_records`, None guesses and False numbers."""
    own = known.schema.id_field
    names = {name for row in rows for name in row}
    if own is not None:
        # The name of a file's ids may have been a guess, and then another guess will do.
        return index if known.schema.is_id_guessed and find(own, list(names)) is None else own
    has_usual_id = any(canonical(name) in DOCUMENTS.ids for name in names.difference(known.cells))
    if known.ids.numbered and len(known):
        return None if has_usual_id else False
    return index


def _check_shape(
    position: int, row: Values, new: list[str], known: Documents, is_partial: bool
) -> None:
    """A record may lack a column or bring a new one, unless that looks like a mistake."""
    new = [name for name in new if find(name, known.fields) is None]
    lacking = [name for name in known.fields if find(name, list(row)) is None]
    others = [name for name in known.metadata if name not in row]
    for name in new:
        if close := get_close_matches(name, lacking, 1, 0.8):
            raise ValueError(
                f"The record at position {position} has {name!r}, where the corpus has the field "
                f"{close[0]!r}."
            )
        if close := get_close_matches(name, others, 1, 0.8) or get_close_matches(
            name, lacking, 1, 0.75
        ):
            report(f"A record brings the column {name!r}, and lacks {close[0]!r}. Is it misspelt?")
    for name in (
        DOCUMENTS.usual_texts(new) if is_partial or len(lacking) < len(known.fields) else ()
    ):
        report(
            f"The corpus has no text field {name!r}, so that is kept as metadata and not searched."
        )
    if new and len(lacking) == len(known.fields) and not is_partial:
        raise ValueError(
            f"The record at position {position} has {some(row, 12)}, and none of the corpus's "
            f"text fields, {some(known.fields, 12)}. To change some of a record's values, call "
            "update(id, values)."
        )


def _report_erased_texts(before: Documents, added: Documents, lacking: list[list[str]]) -> None:
    """A record with no text field at all was probably meant as a partial update."""
    bare = [
        added.ids.all[at] for at, names in enumerate(lacking) if len(names) == len(added.fields)
    ]
    texts = before.texts
    erased = [
        id_
        for id_, row in zip(bare, before.ids.find(bare).tolist(), strict=True)
        if row >= 0 and (texts is None or texts[row])
    ]
    if erased:
        report(
            f"The new record {quote(erased[0])} has no text field, so replacing the old one erases "
            "its text. To change only some values, call update(id, values)."
        )


def _report_stale_passages(before: Documents, added: Documents) -> None:
    """A document that is cut into fewer passages than before would leave its last ones behind."""
    if not (added.metadata.keys() & before.metadata.keys()) >= {*ADDED}:
        return
    counts = Counter(map(str, added.metadata["parent"].cells))
    whole = [parent for parent in counts if added.ids.find([f"{parent}#0"])[0] >= 0]
    following = [f"{parent}#{counts[parent]}" for parent in whole]
    is_stale = (before.ids.find(following) >= 0) & (added.ids.find(following) < 0)
    if is_stale.any():
        report(
            f"The old passage {quote(following[int(np.argmax(is_stale))])} stays, since no new "
            'one has its id. To replace all the passages of a document, pass replace="parent".'
        )


def _report_other_kinds(before: Documents, added: Documents) -> None:
    """A number or a date that comes as text, or the reverse, can make later comparisons fail."""
    for name in before.metadata.keys() & added.metadata.keys():
        first = map(before.metadata[name].cells.__getitem__, range(min(len(before), _SAMPLE)))
        cells = added.metadata[name].cells
        new = {kind: row for row, kind in enumerate(map(_kind, cells)) if kind in _ORDERED}
        if not new:
            continue
        held = None
        for kind in filter(_ORDERED.__contains__, map(_kind, first)):
            held = held or kind
            new.pop(kind, None)
            if not new:
                break
        if held and new:
            kind, row = new.popitem()
            report(
                f"The column {name!r} holds {held}, and the record {quote(added.ids.all[row])} has "
                f"{kind} there, {quote(cells[row])}. While it holds both, a filter may miss "
                "some records, or fail to put them in order."
            )


def _kind(cell: object) -> str:
    """ISO text counts as text here, since `Corpus.record` gives it back as text."""
    if isinstance(cell, str):
        return TEXT if cell else OTHER
    return key_of(cell).kind


def _with_fields(added: Documents, before: Documents) -> Documents:
    """`added` with the fields of `before`. A bare text is taken for the body, which comes last."""
    if added.fields == before.fields or added.by_field is None:
        return added
    names: Sequence[str] = added.fields
    if names == PLAIN and PLAIN[0] not in before.fields:
        names = before.fields[-1:]
    if before.fields == PLAIN and added.texts is not None:
        return Documents(added.ids, (added.texts,), PLAIN, added.metadata)
    if strange := [name for name in names if name not in before.fields]:
        raise ValueError(
            f"The new documents have the field {some(strange)}, and the corpus has only "
            f"{some(before.fields, 12)}."
        )
    texts, empty = dict(zip(names, added.by_field, strict=True)), ("",) * len(added)
    by_field = tuple(texts.get(name, empty) for name in before.fields)
    return Documents(added.ids, by_field, before.fields, added.metadata)
