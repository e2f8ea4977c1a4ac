"""Ids and texts from CSV, TSV and plain lines, with or without a header."""

import re
from collections.abc import Iterator
from itertools import dropwhile, pairwise
from pathlib import Path

from skrank.io._fields import Kind, Selection, position
from skrank.io._problems import error, quote, some, warn
from skrank.io._rows import DELIMITERS, Row, filled, find_header, head_rows, read_table, split_rows
from skrank.io._source import Source

# The line, the id if the file gives one, and the text.
Record = tuple[int, str | int | None, str]
"""A line number, an id and a text. An int is no id of the file's own, but a number it is given."""

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_NAME = re.compile(r"[^\W\d][^\d.!?]{0,40}\d{0,3}")
_NO_CHANCE = 10  # lines that begin with rising numbers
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
        id_field, text_field = map(selection.kind.argument, ("id_field", "text_field"))
        if len(names) > 2:
            cause = f"no column has a usual name; name {id_field} and {text_field} among "
            cause += some(names, 12)
            raise error(source.path, line, cause)
        cause = f"{some(names)} was taken for a header"
        warn(source.path, line, f"{cause}; if it is a record, name 0 as {id_field}")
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
    sample = [cells for number, cells in head_rows(source, delimiter) if number > line]
    id_at, texts = selection.choose(names, source.path, line, sample)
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
        if not selection.named:
            _doubt_first_row(head, selection.kind, path)
        rows = split_rows(source.lines(), "\t", path)
        yield from ((number, None, " ".join(cells)) for number, cells in rows)
        return
    rows = split_rows(source.lines(), delimiter, path)
    if selection.id_field is None:
        while len(head) > 1 and _is_title(head[0]):
            warn(path, head[0][0], f"{quote(head[0][1][0])} was taken for a title, and left out")
            head, _ = head[1:], next(rows, None)
        id_at = _id_column(head, texts, selection.kind, path)
        if id_at == 0:
            _doubt_first_row(head, selection.kind, path)
    else:
        id_at = position(selection.id_field, names, path, line)
    width = max(1, id_at, *texts) + 1
    for number, cells in rows:
        if len(cells) < width:
            cause = f"expected an id and a text with {delimiter!r} between them"
            raise error(path, number, f"{cause}, found {some(cells)}")
        parts = [cells[i] for i in texts] or cells[:id_at] + cells[id_at + 1 :]
        yield number, cells[id_at], " ".join(filter(None, parts))


def _doubt_first_row(head: list[Row], kind: Kind, path: Path) -> None:
    """Warn if a row that is read as a record could as well be the names of the columns."""
    (line, first), *rest = head
    most_words = 3 if len(first) > 1 else 1
    if not rest or not all(_NAME.fullmatch(c) and len(c.split()) <= most_words for c in first):
        return
    # "q1" above "q2", or "a" above "b", is one of a series of ids.
    if "0" in _shape(first[0]) and any(_shape(row[0]) == _shape(first[0]) for _, row in rest):
        return
    if len(first[0]) == len(rest[0][1][0]) == 1:
        return
    field = kind.argument("id_field" if len(first) > 1 else "text_field")
    fix = f"if it is a header, name {quote(first[0])} as {field}; if not, name 0"
    warn(path, line, f"{some(first)} was read as a {kind.noun}; {fix}, or add a header")


def _shape(word: str) -> str:
    return re.sub(r"\d+", "0", word.casefold())


def _id_column(head: list[Row], texts: list[int], kind: Kind, path: Path) -> int:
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
    fix = (
        f"add a header, give a position from 0 as {kind.argument('id_field')}, "
        f"or name 'lines' as {kind.argument('format')}"
    )
    raise error(path, line, f"{cause}; {fix}")


def _is_numbering(ids: list[str]) -> bool:
    """Whether they count the lines, as the numbers of "2024 tax return" and "10 foxes" do not."""
    numbers = [[int(digits) for digits in re.findall(r"\d+", word)] for word in ids]
    if len(ids) >= _NO_CHANCE:
        return all(a < b for a, b in pairwise(numbers))
    return [n[-1] for n in numbers] in (list(range(len(ids))), list(range(1, len(ids) + 1)))


def _prose(source: Source, selection: Selection) -> Iterator[Record]:
    """Lines of "51 text" or "51:text" if all begin so, else a text on each line."""
    told = str(selection.id_field) == "0"
    if unknown := selection.named[told:]:
        cause = f"there is no field {quote(unknown[0])}: the file is plain lines of text"
        raise error(source.path, None, cause)
    head = [_NUMBERED.match(line) for line in source.head_lines() if line.strip()]
    ids = [match[1] for match in head if match]
    if not told and (len(ids) < max(len(head), 2) or len(set(map(_shape, ids))) > 1):
        yield from line_records(source)
        return
    if not told and not _is_numbering(ids):
        id_field, format = map(selection.kind.argument, ("id_field", "format"))
        fix = f"if they are text, name 'lines' as {format}; if not, name 0 as {id_field}"
        warn(source.path, None, f"the lines' first words, {some(ids)}, were taken for ids; {fix}")
    for number, _, text in line_records(source):
        if not (match := _NUMBERED.match(text)):
            cause = f"the lines are read as an id and a text, but {quote(text)} has no id"
            raise error(source.path, number, cause)
        yield number, match[1], match[2]
