"""Recognise a file's format and read (id, text) records from it, whatever it is."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from skrank.io import _limits
from skrank.io._fields import DOCUMENTS, Selection
from skrank.io._objects import json_records, object_records
from skrank.io._parquet import is_parquet, parquet_rows
from skrank.io._problems import error, quote, too_long
from skrank.io._smart import smart_records
from skrank.io._source import Source, open_source
from skrank.io._table import Record, line_records, table_records
from skrank.io._trec import trec_documents, trec_topics

FORMATS = ("csv", "json", "jsonl", "lines", "parquet", "smart", "trec", "tsv")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")

_BEGINNINGS = {
    "json": re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+["{\]])'),
    "smart": re.compile(r"\s*+\.I\s"),
    "trec": re.compile(r"\s*+<(?:[!?]|[A-Za-z][^<>]*+>\s*+<|(?i:doc|top|topic|query)[\s>])"),
}
_RECORD_START = re.compile(r"^[ \t]*<(?:DOC|top)>[ \t]*(?:$|<)", re.M)
_SURROGATE = re.compile("[\ud800-\udfff]")


def detect(source: Source) -> str | None:
    """The format that the content shows; None leaves tables and plain lines."""
    for name, beginning in _BEGINNINGS.items():
        if beginning.match(source.head):
            return name
    if source.suffix in JSON_SUFFIXES:
        return "json"
    if source.suffix not in (".csv", ".tsv") and _RECORD_START.search(source.head):
        return "trec"
    return None


def file_records(
    path: Path, selection: Selection, format: str | None, encoding: str | None
) -> Iterator[Record]:
    if format not in (None, *FORMATS):
        argument = selection.kind.argument("format")
        raise ValueError(f"{argument} must be one of {', '.join(FORMATS)}; got {format!r}")
    if format == "parquet" or (format is None and is_parquet(path)):
        yield from _parquet_records(path, selection)
        return
    with open_source(path, encoding) as source:
        match format or detect(source):
            case "json" | "jsonl":
                yield from json_records(source, selection)
            case "smart":
                yield from smart_records(source, selection)
            case "trec":
                read = trec_documents if selection.kind is DOCUMENTS else trec_topics
                yield from read(source, selection)
            case "lines":
                yield from line_records(source)
            case _:
                yield from table_records(source, selection, declared=format is not None)


def _parquet_records(path: Path, selection: Selection) -> Iterator[Record]:
    chosen = selection

    def choose(names: list[str]) -> list[str]:
        nonlocal chosen
        if any("." in str(field) for field in selection.named):
            return names
        id_at, texts = selection.choose(names, path, 1)
        id_name = None if id_at is None else names[id_at]
        chosen = Selection(selection.kind, id_name, tuple(names[i] for i in texts))
        return [str(name) for name in dict.fromkeys(chosen.named)]

    rows = parquet_rows(path, choose)
    if first := next(rows, None):
        yield from object_records(chain([first], rows), chosen, path)


def checked(
    records: Iterable[Record], path: Path, seen: set[str], noun: str, prefix: str = ""
) -> Iterator[tuple[str, str]]:
    """Number the records that have no id, refuse empty and repeated ids, and tidy the text."""
    for count, (line, record_id, text) in enumerate(records, 1):
        if not isinstance(record_id, str):
            record_id = f"{prefix}{record_id or count}"
        if not record_id:
            raise error(path, line, f"the {noun} {quote(text)} has an empty id")
        if record_id in seen:
            raise error(path, line, f"duplicate {noun} id {quote(record_id)}")
        if len(text) > _limits.RECORD:
            raise too_long(path, line)
        seen.add(record_id)
        if not text.isascii():
            # JSON can hold half an emoji, text copied from the web has no-break spaces, and
            # macOS keeps accents apart from their letters.
            text = _SURROGATE.sub("\ufffd", text).replace("\xa0", " ")
            text = unicodedata.normalize("NFC", text)
        yield record_id, text.strip()
