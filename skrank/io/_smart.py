"""The SMART format of Cranfield, Medline, CACM and CISI: ".I 1", then ".T", ".W" and so on."""

import re
from collections.abc import Iterator

from skrank.io import _limits
from skrank.io._fields import Selection, canonical
from skrank.io._problems import error, quote, some, too_long
from skrank.io._source import Source
from skrank.io._table import Record
from skrank.io._trec import without_zeros

_MARKER = re.compile(r"\.(?:I(?:\s+(\S+))?|([A-Z]))\s*")
_LETTERS = {"title": "t", "text": "w", "abstract": "w", "author": "a", "bib": "b", "keywords": "k"}


def smart_records(source: Source, selection: Selection) -> Iterator[Record]:
    asked = [canonical(str(field)) for field in selection.text_fields]
    letters = [_LETTERS.get(name, name) for name in asked] or ["t", "w"]
    id_letter = None if selection.id_field is None else canonical(str(selection.id_field))
    seen: set[str] = set()
    for line, record_id, fields in _records(source):
        seen.update(fields)
        if id_letter not in (None, "i"):
            record_id = " ".join(fields.get(id_letter or "", ()))
        yield line, record_id, " ".join(part for key in letters for part in fields.get(key, ()))
    missing = [key for key in letters if key not in seen]
    if seen and missing and (asked or missing == letters):
        cause = f"there is no field {some(map(str.upper, missing))}"
        raise error(source.path, None, f"{cause}, only {some(sorted(map(str.upper, seen)))}")


def _records(source: Source) -> Iterator[tuple[int, str, dict[str, list[str]]]]:
    start, record_id, size = 0, "", 0
    fields: dict[str, list[str]] = {}
    field = None
    for number, text in source.lines():
        marker = _MARKER.fullmatch(text) if text.startswith(".") else None
        if marker and not marker[2]:
            if start:
                yield start, record_id, fields
            start, record_id, size = number, without_zeros(marker[1] or ""), 0
            fields, field = {}, None
        elif marker and start:
            field = fields.setdefault(marker[2].lower(), [])
        elif text := text.strip():
            if field is None:
                expected = "a field marker such as '.W'" if start else "'.I' and an id"
                raise error(source.path, number, f"expected {expected}, found {quote(text)}")
            size += len(text) + 1
            if size > _limits.RECORD:
                raise too_long(source.path, start)
            field.append(text)
    if start:
        yield start, record_id, fields
