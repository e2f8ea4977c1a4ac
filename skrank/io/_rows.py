"""Split delimited lines into cells, and find the header among them."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from skrank.io import _limits
from skrank.io._fields import canonical
from skrank.io._problems import error, too_long, warn
from skrank.io._source import Source

Line = tuple[int, str]
Row = tuple[int, list[str]]

DELIMITERS = "\t,;|"
_SAMPLE = 200  # rows from which the layout is judged
_HEADER_WITHIN = 30  # rows


def split_rows(lines: Iterable[Line], delimiter: str, path: Path) -> Iterator[Row]:
    """First line and stripped cells of each row that is not blank. A space splits on any."""
    # The csv module has one limit for the whole process; it is only ever raised here.
    csv.field_size_limit(max(csv.field_size_limit(), _limits.RECORD))
    if delimiter == " ":
        rows: Iterator[Row] = ((number, text.split()) for number, text in lines)
    else:
        rows = _split_quoted(iter(lines), delimiter, path)
    for number, cells in rows:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def _split_quoted(lines: Iterator[Line], delimiter: str, path: Path) -> Iterator[Row]:
    """Read quotes as spreadsheets write them, until a TSV shows that its quotes are just text."""
    width = 0
    for number, text in lines:
        if '"' not in text:
            cells = text.split(delimiter)
        else:
            taken = [(number, text)]
            record = _continued(taken, lines, path)
            try:
                cells = next(
                    csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True)
                )
                literal = delimiter == "\t" and _are_rows(taken, width)
                if literal:
                    cause = f"a quote opens here and closes on line {taken[-1][0]}"
                    warn(path, number, f"{cause}; each line is a full row, and was read as one")
            except csv.Error as problem:
                if delimiter != "\t":
                    cause = f"a quoted field is not closed properly ({problem})"
                    raise error(path, number, f'{cause}; write a quote inside one as ""') from None
                literal = True
            if literal:
                yield from ((n, line.split(delimiter)) for n, line in chain(taken, lines))
                return
        width = max(width, len(cells))
        yield number, cells


def _continued(taken: list[Line], lines: Iterator[Line], path: Path) -> Iterator[str]:
    """Feed a record to the csv module, noting the further lines that it asks for."""
    number, text = taken[0]
    size = len(text)
    yield text + "\n"
    for line in lines:
        # Each line that is kept costs memory even when it is empty.
        size += len(line[1]) + 16
        if size > _limits.RECORD:
            raise too_long(path, number)
        taken.append(line)
        yield line[1] + "\n"


def _are_rows(taken: list[Line], width: int) -> bool:
    filled = [text for _, text in taken if text.strip()]
    tabs = max(width - 1, 1)
    return len(filled) > 1 and all(t.count("\t") >= tabs and t[0] != "\t" for t in filled)


def head_rows(source: Source, delimiter: str) -> list[Row]:
    """The first rows, read leniently since the delimiter is only being tried."""
    lines = [line + "\n" for line in source.head_lines()]
    if delimiter == " ":
        return [(n, line.split()) for n, line in enumerate(lines, 1) if line.strip()][:_SAMPLE]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            rows.append((number, cells))
        if len(rows) == _SAMPLE:
            break
        number = reader.line_num + 1
    return rows


def filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def find_header(
    source: Source, groups: Sequence[set[str]], delimiters: str = DELIMITERS
) -> tuple[str, int] | None:
    """Delimiter and line of the row that has a name from the most of the groups."""
    found = []
    for delimiter in delimiters:
        widest = 0
        rows = head_rows(source, delimiter)[:_HEADER_WITHIN]
        for index, (number, cells) in enumerate(rows):
            keys = {canonical(cell) for cell in cells if len(cell) < 100}
            hits = sum(not keys.isdisjoint(group) for group in groups)
            # One name alone may be a short text, so the row must also be where a header would be.
            first = canonical(cells[0][:100])
            named = not first.isdecimal() and any(first in group for group in groups)
            leads = filled(cells) > widest and (named or not any(map(str.isdigit, cells[0])))
            if len(cells) == 1:
                leads = index == 0
            # Words in a list within a TSV's text are not names of columns.
            inside_text = any("\t" in cell for cell in cells)
            if (hits > 1 or (hits and leads)) and not inside_text:
                found.append((-hits, len(cells) == 1, number, delimiters.index(delimiter)))
            widest = max(widest, filled(cells))
    if not found:
        return None
    *_, number, index = min(found)
    return delimiters[index], number


def read_table(source: Source, delimiter: str, header: int) -> tuple[list[str], Iterator[Row]]:
    """The names on line ``header``, and the rows below it, each of the same width."""
    rows = split_rows(islice(source.lines(), header - 1, None), delimiter, source.path)
    _, names = next(rows, (header, [""]))
    while len(names) > 1 and not names[-1]:
        names.pop()
    head = head_rows(source, delimiter)
    above = [number for number, cells in head if number < header and filled(cells) >= len(names)]
    if above:
        warn(source.path, above[0], f"rows above the header on line {header} were left out")
    return names, _checked(rows, names, delimiter, source.path)


def _checked(rows: Iterator[Row], names: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    width = len(names)
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            cause = f"the header has {width} fields, but this row has {len(cells)}"
            fix = f"put quotes around a text that holds {delimiter!r} or a line break"
            raise error(path, number, f"{cause}; {fix}")
        # Exports joined with cat repeat their header.
        if width == 1 or cells[:width] != names:
            yield number, cells[:width]
