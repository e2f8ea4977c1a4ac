"""The files of a corpus: its ids, its text fields, its metadata and its indexes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice
from math import isfinite
from typing import Any, cast

from numpy.typing import NDArray

from skrank._documents.changes import Change
from skrank._documents.columns import Column
from skrank._documents.corpus import Corpus, as_corpus, documents_of
from skrank._documents.documents import PLAIN, Documents, FieldWeights, Indexed
from skrank._documents.schema import Schema
from skrank._documents.stored_ids import StoredIds, id_parts
from skrank._documents.vectorizers import (
    checked_terms,
    read_vectorizer,
    text_versions,
    vectorizer_parts,
    warn_of_stemmer,
)
from skrank._ids import DocumentIds, check_unique
from skrank._index import Snapshot
from skrank._index.stored import StoredSegment, read_segment
from skrank._storage.parts import Parts, Pieces, json_part, require, text_parts
from skrank._storage.saved import Reader, Writer
from skrank._storage.values import Decoder, Encoder, decode_keys, encode_keys
from skrank._text import Lexicon, TextVectorizer
from skrank._utils import __version__
from skrank._utils.sequences import Lazy

_MANY_DOCUMENTS, _MUCH_TEXT = 20_000, 4_000_000
"""An index with so many documents, or characters, is compressed."""
_CELLS_AT_A_TIME = 1 << 14


def writer_for(documents: Documents, texts: bool) -> Writer:
    """A writer that has been given the documents. Plain strings need only format 1."""
    ids, by_field = documents.ids, documents.by_field if texts else None
    if not (len(documents) or documents.is_matrix):  # With no documents, no text is lacking.
        by_field = ((),) * len(documents.fields)
    kind = "rows" if ids.values is None else "numbers" if ids.numbered else "given"
    settings: dict[str, Any] = {"n_documents": len(ids), "ids": kind, "texts": by_field is not None}
    if kind == "numbers" and list(ids.all) != sorted(ids.all):
        settings["unordered"] = True
    if documents.schema.id_field is not None:
        settings |= documents.schema.to_json()
    parts: Pieces = {}
    writer = Writer(compresses=_is_large(documents))
    if writer.compresses and kind == "given" and set(map(type, ids.all)) == {str}:
        parts |= id_parts(ids.all)
    elif ids.values is not None:
        parts |= json_part("ids", encode_keys(ids.values, "document id"))
    if by_field is not None:
        parts |= text_parts("text", chain(*by_field))
    plain = documents.is_matrix or documents.fields == PLAIN
    if not (plain and len(documents) and documents.schema.fits_format_1) or documents.metadata:
        settings |= {"fields": documents.fields} | documents.schema.to_json()
        settings["metadata"] = list(documents.metadata)
        cells = [_as_json(name, column.cells) for name, column in documents.metadata.items()]
        if not writer.compresses:  # An unfit cell is then found before anything is written.
            cells = [list(column) for column in cells]
        parts |= text_parts("cell", chain(*cells))
    writer.has_texts = by_field is not None
    writer.settings |= {"versions": {"skrank": __version__, **text_versions()}} | settings
    writer.add(parts)
    return writer


def _is_large(documents: Documents) -> bool:
    if len(documents) >= _MANY_DOCUMENTS:
        return True
    sizes = accumulate(map(len, chain(*documents.by_field or ())))
    return any(size >= _MUCH_TEXT for size in sizes)


def saved_corpus(reader: Reader) -> Corpus:
    """The documents of a saved index, whichever section asks for them."""

    def read() -> Corpus:
        return as_corpus(_read_documents(reader.parts.under(""), reader.root_settings))

    return reader.once(Corpus, read)


def write_index(writer: Writer, indexed: Indexed) -> None:
    """An index and its vectorizer. An index that several sections have is written once."""
    vectorizer, snapshot = indexed.vectorizer, indexed.index
    home = writer.written.setdefault(snapshot, writer.prefix)
    if home != writer.prefix:
        writer.settings["index_at"] = home
    elif snapshot.shape[0] or vectorizer is None:
        snapshot.segment.write(writer)
        writer.add({} if vectorizer is None else vectorizer_parts(vectorizer))
    writer.settings["n_terms"] = snapshot.shape[1]
    writer.value("vectorizer", vectorizer)


def read_index(reader: Reader, vectorizer: Any, weights: FieldWeights) -> Indexed:
    """Fit the saved `vectorizer`, and open its index, which the saved documents then keep."""
    home = reader.settings.get("index_at", reader.parts.prefix)
    documents = documents_of(saved_corpus(reader))

    def read() -> Indexed:
        parts, n_terms = reader.parts.under(home), reader.settings["n_terms"]
        segment = read_segment(parts, documents.ids, n_terms, len(documents.fields))
        fitted = None if vectorizer is None else read_vectorizer(parts, vectorizer, n_terms)
        if isinstance(fitted, TextVectorizer):
            segment.terms = cast(list[str], Lexicon(fitted).terms)
            if isinstance(segment, StoredSegment) and (texts := documents.texts) is not None:
                analyzer = fitted.build_analyzer()
                segment.analysed = lambda doc: analyzer(texts[doc])
        if not documents.counts:
            warn_of_stemmer(fitted, reader)
        documents.counts.append(indexed := Indexed(fitted, Snapshot.over(segment), weights))
        return indexed

    return reader.once((Indexed, home), read)


def write_rows(writer: Writer, indexed: Indexed, rows: NDArray) -> None:
    """The postings of some ascending rows, as a segment with a dictionary of its own."""
    home = writer.written.setdefault(indexed.index, writer.prefix)
    if home == writer.prefix:
        segment = indexed.index.segment_of(rows)
        segment.write(writer)
        writer.add({} if segment.terms is None else json_part("terms", segment.terms))
        writer.settings["n_terms"] = segment.shape[1]


def read_rows(reader: Reader, indexed: Indexed, change: Change) -> None:
    """Give a change the postings of its new documents. A shared index has them in one section."""
    if (n_terms := reader.settings.get("n_terms")) is not None:
        segment = read_segment(reader.parts, change.added_ids, n_terms, len(change.added.fields))
        if indexed.index.segments.parts[0].terms is not None:
            segment.terms = checked_terms(decode_keys(reader.parts.json("terms"), n_terms, "terms"))
        change.derived[indexed.key] = segment


def _read_documents(parts: Parts, settings: dict[str, Any]) -> Documents:
    size, is_matrix = settings["n_documents"], settings.get("vectorizer", "") is None
    least = 0 if "fields" in settings else 1
    require(type(size) is int and least <= size < 2**31, "its number of documents is impossible")
    fields = settings.get("fields", [] if is_matrix else [*PLAIN])
    names, schema = settings.get("metadata", []), Schema.from_json(settings)
    require(isinstance(fields, list) and isinstance(names, list), "its names are unsound")
    fields = tuple(fields)
    spelt = all(isinstance(n, str) for n in (*fields, *names))
    require(spelt and len({*fields, *names}) == len(fields) + len(names), "its names are unsound")
    by_field = tuple(parts.texts("text", len(fields), size)) if settings["texts"] else None
    columns = parts.texts("cell", len(names), size) if names else ()
    metadata = {name: Column(_Cells(name, c)) for name, c in zip(names, columns, strict=True)}
    return Documents(_read_ids(parts, settings, size), by_field, fields, metadata, schema)


class _Cells(Lazy[object]):
    """Metadata that is decoded only when it is asked for."""

    def __init__(self, name: str, texts: Sequence[str]):
        self._name, self._texts = name, texts

    def __len__(self) -> int:
        return len(self._texts)

    def item(self, row: int) -> object:
        return self._decoded(map(self._texts.__getitem__, [row]))[0]

    def __iter__(self) -> Iterator[object]:
        texts = iter(self._texts)
        while cells := self._decoded(islice(texts, _CELLS_AT_A_TIME)):
            yield from cells

    def as_json(self) -> Sequence[str]:
        return self._texts

    def _decoded(self, unread: Iterable[str]) -> list[object]:
        """The distinct texts are parsed in one call, since most columns repeat a few values."""
        decoder = Decoder({}, estimators=False)
        try:
            distinct = dict.fromkeys(texts := list(unread))
            parsed = json.loads(f"[{','.join(text or 'null' for text in distinct)}]")
            require(len(parsed) == len(distinct), "a cell is not one value")
            data = dict(zip(distinct, parsed, strict=True))
            if not {list, dict} & set(map(type, parsed)):
                return list(map(data.__getitem__, texts))
            cells = dict(zip(distinct, map(decoder.decode, parsed), strict=True))
            require(not decoder.missing, "it names code")
        except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
            raise ValueError(f"The saved column {self._name!r} is damaged: {error}") from error
        # Documents do not share a value that can be changed.
        shared = {t: cell for t, cell in cells.items() if not isinstance(cell, list | dict | tuple)}
        return [shared[t] if t in shared else decoder.decode(data[t]) for t in texts]


def _as_json(name: str, cells: Sequence[object]) -> Iterable[str]:
    if isinstance(cells, _Cells):
        yield from cells.as_json()
        return
    encoder, dump = Encoder(), json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
    for cell in cells:
        if cell is None:
            yield ""
        elif type(cell) is int or (type(cell) is float and isfinite(cell)):
            yield repr(cell)  # This is their JSON, in a tenth of the time.
        else:
            yield dump(cell if type(cell) is str else encoder.encode(cell, name))
    if encoder.custom:
        value = next(iter(encoder.custom.values()))
        raise TypeError(f"The column {name!r} cannot be saved: it holds {value!r:.60}.")


def _read_ids(parts: Parts, settings: dict[str, Any], size: int) -> DocumentIds:
    if (kind := settings["ids"]) == "rows":
        return DocumentIds(size)
    require(kind in ("numbers", "given"), "its ids are of no known kind")
    if kind == "given" and "ids.utf8" in parts:
        return StoredIds(parts, size)
    values = tuple(decode_keys(parts.json("ids"), size, "ids"))
    check_unique(values, "document")
    if kind == "numbers":
        rising = set(map(type, values)) <= {int}
        rising = rising and (settings.get("unordered") or list(values) == sorted(values))
        require(rising, "the documents' numbers do not rise")
    return DocumentIds(size, values, numbered=kind == "numbers")
