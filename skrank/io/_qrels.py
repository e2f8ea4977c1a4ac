"""Read relevance judgments."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from skrank.io._fields import DOCUMENTS, QUERIES, canonical
from skrank.io._json import json_values
from skrank.io._objects import as_id
from skrank.io._parquet import is_parquet, parquet_rows
from skrank.io._problems import error, quote, some, warn
from skrank.io._records import detect
from skrank.io._rows import DELIMITERS, find_header, head_rows, read_table, split_rows
from skrank.io._source import Source, StrPath, as_path, open_source
from skrank.io._trec import without_zeros

# The line, the query, the document and the grade, as the file has them.
Judgment = tuple[int, Any, Any, Any]

_QUERY = (*(name for name in QUERIES.ids if name != "id"), "query", "q", "question")
_DOCUMENT = (*(name for name in DOCUMENTS.ids if name != "id"), "did", "document", "doc", "id")
_GRADE = ("relevance", "rel", "grade", "label", "score", "judgment", "judgement", "relevant")
_UNUSED = ("", "iteration", "iter", "q0", "0")
_JUDGMENT_LIKE = re.compile(r"#(?:[^\s,;]++[\s,;]++){2,3}-?\d+")
_SCORE = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?")
_ZERO = re.compile(r"0(?:\.0*)?")


def read_qrels(path: StrPath, *, encoding: str | None = None) -> dict[str, dict[str, int]]:
    """Read relevance judgments.

    Parameters
    ----------
    path : str or path
        TREC qrels, BEIR's TSV, a layout of the SMART collections, or any table, JSON or Parquet
        file whose fields have the usual names; gzipped or not.
    encoding : str, optional
        As for `read_corpus`.

    Returns
    -------
    dict
        From query id to document id to grade. A pair that is listed with no grade has grade 1.

    Raises
    ------
    ValueError
        If a line is malformed, a grade is not a whole number, or a pair has two grades.
    """
    path = as_path(path)
    qrels: dict[str, dict[str, int]] = {}
    for line, query, document, grade in _judgments(path, encoding):
        query, document = as_id(query, path, line), as_id(document, path, line)
        if not (query and document):
            raise error(path, line, f"the {'document' if query else 'query'} id is empty")
        whole = _whole(grade)
        if whole is None:
            raise error(path, line, f"the grade {quote(grade)} is not a whole number")
        earlier = qrels.setdefault(query, {}).setdefault(document, whole)
        if earlier != whole:
            pair = f"query {quote(query)} and document {quote(document)}"
            raise error(path, line, f"{pair} have two grades, {earlier} and {whole}")
    if not qrels:
        raise error(path, None, "found no judgments")
    return qrels


def _whole(grade: Any) -> int | None:
    try:
        number = float(grade.replace(",", ".") if isinstance(grade, str) else grade)
    except (TypeError, ValueError):
        return None
    return int(number) if number.is_integer() and abs(number) < 2**31 else None


def _judgments(path: Path, encoding: str | None) -> Iterator[Judgment]:
    if is_parquet(path):
        yield from _from_objects(parquet_rows(path, list), path)
        return
    with open_source(path, encoding) as source:
        if detect(source) == "json":
            yield from _from_objects(json_values(source), path)
        elif header := _header(source):
            names, rows = read_table(source, *header)
            query, document, grade = _columns(names, path, header[1])
            for line, cells in rows:
                yield line, cells[query], cells[document], 1 if grade is None else cells[grade]
        else:
            yield from _without_header(source)


def _header(source: Source) -> tuple[str, int] | None:
    header = find_header(source, [set(_QUERY), set(_DOCUMENT), set(_GRADE)], DELIMITERS + " ")
    if header and source.head_lines()[header[1] - 1].lstrip().startswith("#"):
        return None
    return header


def _columns(names: Sequence[str], path: Path, line: int) -> tuple[int, int, int | None]:
    keys = [canonical(name) for name in names]
    query, document, grade = (
        next((keys.index(name) for name in usual if name in keys), None)
        for usual in (_QUERY, _DOCUMENT, _GRADE)
    )
    rest = [i for i, key in enumerate(keys) if i not in (query, document) and key not in _UNUSED]
    if query is None or document is None or (grade is None and len(rest) > 1):
        cause = "expected fields named like 'query_id', 'doc_id' and 'relevance'"
        raise error(path, line, f"{cause}, found {some(names, 12)}")
    return query, document, rest[0] if grade is None and rest else grade


def _from_objects(objects: Iterable[tuple[int, Any]], path: Path) -> Iterator[Judgment]:
    names: list[str] = []
    grade_at = None
    for line, value in objects:
        if not isinstance(value, dict):
            raise error(path, line, f"expected an object with judgments, found {quote(value)}")
        if all(isinstance(judged, dict | list) for judged in value.values()):
            for query, judged in value.items():
                pairs = judged.items() if isinstance(judged, dict) else ((d, 1) for d in judged)
                yield from ((line, query, document, grade) for document, grade in pairs)
            continue
        if list(value) != names:
            columns = _columns(list(value), path, line)
            if names and (columns[2] is None) != (grade_at is None):
                raise error(path, line, "some records have a grade and some have none")
            names, (query_at, document_at, grade_at) = list(value), columns
        cells = list(value.values())
        yield line, cells[query_at], cells[document_at], 1 if grade_at is None else cells[grade_at]


def _without_header(source: Source) -> Iterator[Judgment]:
    delimiter = _delimiter(source)
    head = [_trimmed(cells) for _, cells in head_rows(source, delimiter) if cells[0][:1] != "#"]
    rows = split_rows(_uncommented(source), delimiter, source.path)
    first = next(rows, None)
    if first is None:
        return
    head = head or [_trimmed(first[1])]
    width = len(head[0])
    lists = _are_lists(head)
    # CACM and CISI have "query document 0 0", where TREC has "query 0 document grade".
    padded = all(map(_is_padded, head)) and any(cells[1] not in ("0", "Q0") for cells in head)
    for line, cells in chain([first], rows):
        cells = _trimmed(cells)
        if lists or (padded and _is_padded(cells)):
            for document in cells[1:] if lists else cells[1:2]:
                yield line, without_zeros(cells[0]), without_zeros(document), 1
        elif padded or len(cells) != width or not 2 <= width <= 4:
            expected = "'query 0 document grade', 'query document grade' or 'query document'"
            if 2 <= width <= 4:
                expected = (
                    "'query document 0 0'" if padded else f"{width} fields, as on line {first[0]}"
                )
            hint = _other_kind(cells)
            raise error(source.path, line, f"expected {expected}, found {some(cells, 6)}{hint}")
        elif width == 2:
            yield line, cells[0], cells[1], 1
        else:
            yield line, cells[0], cells[-2], cells[-1]


def _other_kind(cells: list[str]) -> str:
    """A question that names the kind of file that has such a line, if one does."""
    if len(cells) == 6 and cells[3].isdecimal() and _SCORE.fullmatch(cells[4]):
        return "; is this a run?"
    words = " ".join(cells[1:]).split()
    return "; are these queries or documents?" if sum(map(str.isalpha, words)) > 1 else ""


def _uncommented(source: Source) -> Iterator[tuple[int, str]]:
    told = False
    for number, text in source.lines():
        if not text.lstrip().startswith("#"):
            yield number, text
        elif not told and _JUDGMENT_LIKE.fullmatch(text.strip()):
            warn(source.path, number, "lines that begin with '#' are comments, and were left out")
            told = True


def _delimiter(source: Source) -> str:
    """White space, unless most lines are split in one way by something else."""
    for delimiter in DELIMITERS:
        rows = [cells for _, cells in head_rows(source, delimiter) if cells[0][:1] != "#"]
        split = [cells for cells in rows if len(cells) > 1 and " " not in cells[0]]
        # Tabs matter only when an id has a space in it; a mix of both is white space.
        regular = delimiter != "\t" or all(len(c) > 2 and " " not in c[-1] for c in rows)
        if regular and len(split) > len(rows) / 2:
            return delimiter
    return " "


def _trimmed(cells: list[str]) -> list[str]:
    while not cells[-1]:
        cells.pop()
    return cells


def _is_padded(cells: list[str]) -> bool:
    return len(cells) == 4 and all(_ZERO.fullmatch(cell) for cell in cells[2:])


def _are_lists(head: list[list[str]]) -> bool:
    """TIME's layout: a line for each query, which lists its documents in rising order."""
    if not all(cell.isdecimal() and len(cell) < 10 for cells in head for cell in cells):
        return False
    documents = [[int(cell) for cell in cells[1:]] for cells in head]
    return (
        len({len(cells) for cells in head}) > 2
        and len({cells[0] for cells in head}) == len(head)
        and all(listed == sorted(set(listed)) and 0 not in listed for listed in documents)
    )
