"""Ids and texts from CSV, TSV and plain lines, with or without a header."""

import re
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path

from skrank.io._fields import Selection, position
from skrank.io._problems import error, quote, some, warn
from skrank.io._rows import DELIMITERS, Row, filled, find_header, head_rows, read_table, split_rows
from skrank.io._source import Source

# The line, the id if the file gives one, and the text.
Record = tuple[int, str | int | None, str]
"""A line number, an id and a text. An int is no id of the file's own, but a number it is given."""

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_NUMBERED = re.compile(r"\s*([\w.-]{0,40}\d[\w.-]{0,40}?)(?::|\.?\s)\s*(\S.*)")


def table_records(source: Source, selection: Selection, declared: bool) -> Iterator[Record]:
    """``declared`` says that the file is a table, whatever its name."""
    declared = declared or source.suffix in _TABLE_SUFFIXES
    if found := find_header(source, selection.header_names()):
        delimiter, line = found
        if declared or _is_regular(head_rows(source, delimiter), line):
            return _with_header(source, selection, delimiter, line)
    delimiter = _delimiter(source, declared)
    if not delimiter and not declared:
        return _prose(source, selection)
    rows = head_rows(source, delimiter or "\t")
    untitled = list(dropwhile(_is_title, rows))
    if delimiter and not selection.named and _starts_with_names(untitled):
        line, names = untitled[0]
        if len(names) > 2:
            cause = f"no column has a usual name; name the id and text fields among {some(names)}"
            raise error(source.path, line, cause)
        cause = f"{some(names)} was taken for a header"
        warn(source.path, line, f"{cause}; if it is a record, name 0 as the id field")
        return _with_header(source, Selection(selection.kind, 0, (1,)), delimiter, line)
    return _without_header(source, selection, delimiter, rows)


def line_records(source: Source) -> Iterator[Record]:
    """A text on each line, with the line's number as its id."""
    return ((number, number, text) for number, text in source.lines() if text.strip())


def _is_regular(rows: list[Row], header: int) -> bool:
    """Tell a table from prose that happens to have "title" between two commas."""
    widths = [len(cells) for number, cells in rows if number >= header]
    return widths.count(widths[0]) > len(widths) / 2 and widths[0] > 1


def _with_header(
    source: Source, selection: Selection, delimiter: str, line: int
) -> Iterator[Record]:
    names, rows = read_table(source, delimiter, line)
    id_at, texts = selection.choose(names, source.path, line)
    for number, cells in rows:
        text = " ".join([cells[i] for i in texts if cells[i]])
        yield number, None if id_at is None else cells[id_at], text


def _delimiter(source: Source, declared: bool) -> str:
    """The delimiter that ends the first cell soonest in most rows; "" for a single column."""
    lengths = {}
    for delimiter in DELIMITERS:
        rows = [cells for _, cells in head_rows(source, delimiter)]
        firsts = [cells[0] for cells in rows if len(cells) > 1]
        # Prose has commas too, but not straight after an id on every line.
        keyed = all(re.fullmatch(r"\S*\d\S*", first) for first in firsts)
        if delimiter == "\t":
            if len(firsts) >= len(rows) / 2 and any(firsts):
                return delimiter
        elif len(firsts) > len(rows) / 2 and (declared or keyed):
            lengths[delimiter] = sum(map(len, firsts)) / len(firsts)
    return min(lengths, key=lengths.__getitem__, default="")


def _is_title(row: Row) -> bool:
    return filled(row[1]) == 1 and " " in row[1][0]


def _starts_with_names(rows: list[Row]) -> bool:
    """Whether the first row is a few words, above a column of numbers or of sentences."""
    if len(rows) < 2:
        return False
    first, *rest = (cells for _, cells in rows)
    if len(first) < 2 or any(re.search(r"\d", cell) or len(cell.split()) > 2 for cell in first):
        return False
    return any(
        all(re.search(r"\d", cell) for cell in column)
        or (len(column) > 2 and all(len(cell.split()) > 3 for cell in column))
        for column in zip(*rest, strict=False)
    )


def _without_header(
    source: Source, selection: Selection, delimiter: str, head: list[Row]
) -> Iterator[Record]:
    if not head:
        return
    path, line = source.path, head[0][0]
    names = [str(i) for i in range(max(len(cells) for _, cells in head))]
    if unknown := [field for field in selection.named if not str(field).isdecimal()]:
        cause = f"no header names {quote(unknown[0])}; the first row is {some(head[0][1], 12)}"
        raise error(path, line, cause)
    texts = [position(field, names, path, line) for field in selection.text_fields]
    if not delimiter:
        rows = split_rows(source.lines(), "\t", path)
        yield from ((number, None, " ".join(cells)) for number, cells in rows)
        return
    rows = split_rows(source.lines(), delimiter, path)
    if selection.id_field is None:
        while len(head) > 1 and _is_title(head[0]):
            warn(path, head[0][0], f"{quote(head[0][1][0])} was taken for a title, and left out")
            head, _ = head[1:], next(rows, None)
        id_at = _id_column(head, texts, path)
    else:
        id_at = position(selection.id_field, names, path, line)
    width = max(1, id_at, *texts) + 1
    for number, cells in rows:
        if len(cells) < width:
            cause = f"expected an id and a text with {delimiter!r} between them"
            raise error(path, number, f"{cause}, found {some(cells)}")
        parts = [cells[i] for i in texts] or cells[:id_at] + cells[id_at + 1 :]
        yield number, cells[id_at], " ".join(filter(None, parts))


def _id_column(head: list[Row], texts: list[int], path: Path) -> int:
    """The first column, unless that is the text."""
    line, first = head[0]
    columns = [[cells[i] for _, cells in head if cells[i:]] for i in (0, 1)]
    words = [sum(len(cell.split()) for cell in column) for column in columns]
    if 0 not in texts and words[0] <= max(2 * len(head), words[1] / 2):
        if len(first) > 1 and filled(first) == 1 and first[0]:
            warn(path, line, f"{quote(first[0])} has no text; if it is a title, remove it")
        return 0
    if words[1] == len(set(columns[1])) == len(head) and 1 not in texts and len(first) == 2:
        warn(path, line, "there is no header; the second column was taken for the ids")
        return 1
    cause = "there is no header, and the first column does not look like ids"
    fix = "add a header, name the id field by its position from 0, or use the format 'lines'"
    raise error(path, line, f"{cause}; {fix}")


def _prose(source: Source, selection: Selection) -> Iterator[Record]:
    """Lines of "51 text" or "51:text" if all begin so, else a text on each line."""
    if selection.named:
        cause = f"there is no field {quote(selection.named[0])}: the file is plain lines of text"
        raise error(source.path, None, cause)
    head = [_NUMBERED.match(line) for line in source.head_lines() if line.strip()]
    shapes = {match and re.sub(r"\d+", "0", match[1]) for match in head}
    if len(head) < 2 or len(shapes) > 1 or None in shapes:
        yield from line_records(source)
        return
    for number, _, text in line_records(source):
        if not (match := _NUMBERED.match(text)):
            cause = f"the lines above begin with an id, but {quote(text)} does not"
            raise error(source.path, number, cause)
        yield number, match[1], match[2]
