"""Read relevance judgments."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from skrank._fields import quote, some
from skrank.io._pairs import LISTED, Pair, read_pairs
from skrank.io._problems import doubt_ids, error
from skrank.io._rows import Cells
from skrank.io._source import StrPath, as_path
from skrank.io._trec import without_zeros
from skrank.io._values import as_number

_GRADE = ("relevance", "rel", "grade", "label", "score", "judgment", "judgement", "relevant")
_SCORE = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?")
_ZERO = re.compile(r"0(?:\.0*)?")


def read_qrels(path: StrPath, *, encoding: str | None = None) -> dict[str, dict[str, int]]:
    """Read relevance judgments.

    Parameters
    ----------
    path : str or path
        TREC qrels, BEIR's TSV, or the judgments of a SMART collection. Any table, workbook, JSON or
        Parquet file also works if its fields have the usual names. Text may be gzipped.
    encoding : str, optional
        As for `read_corpus`.

    Returns
    -------
    dict
        ``{query id: {document id: grade}}``. A pair that is listed without a grade has grade 1.

    Raises
    ------
    ValueError
        If a line is malformed, a grade is not a whole number, or a pair has two grades.
    """
    path = as_path(path)
    qrels: dict[str, dict[str, int]] = {}
    for line, query, document, grade, name in read_pairs(path, encoding, _GRADE, _without_header):
        number = 1.0 if name == LISTED else as_number(grade)
        if not (number.is_integer() and abs(number) < 2**31):
            raise error(path, line, f"the grade {quote(grade)} is not a whole number")
        whole = int(number)
        earlier = qrels.setdefault(query, {}).setdefault(document, whole)
        if earlier != whole:
            pair = f"query {quote(query)} and document {quote(document)}"
            raise error(path, line, f"{pair} have two grades, {earlier} and {whole}")
    if not qrels:
        raise error(path, None, "found no judgments")
    doubt_ids(qrels, path)
    doubt_ids(dict.fromkeys(chain.from_iterable(qrels.values())), path)
    return qrels


def _without_header(head: list[list[str]], rows: Iterator[Cells], path: Path) -> Iterator[Pair]:
    first = next(rows, None)
    if first is None:
        return
    head = head or [first[1]]
    width = len(head[0])
    lists = _are_lists(head)
    # CACM and CISI have "query document 0 0", where TREC has "query 0 document grade".
    padded = all(map(_is_padded, head)) and any(cells[1] not in ("0", "Q0") for cells in head)
    for line, cells in chain([first], rows):
        if lists or (padded and _is_padded(cells)):
            for document in cells[1:] if lists else cells[1:2]:
                yield line, without_zeros(cells[0]), without_zeros(document), None, LISTED
        elif padded or len(cells) != width or not 2 <= width <= 4:
            expected = "'query 0 document grade', 'query document grade' or 'query document'"
            if 2 <= width <= 4:
                expected = (
                    "'query document 0 0'" if padded else f"{width} fields, as on line {first[0]}"
                )
            hint = _other_kind(cells)
            raise error(path, line, f"expected {expected}, found {some(cells, 6)}{hint}")
        elif width == 2:
            yield line, cells[0], cells[1], None, LISTED
        else:
            yield line, cells[0], cells[-2], cells[-1], ""


def _other_kind(cells: list[str]) -> str:
    """A question that names the kind of file that has such a line, if one does."""
    if len(cells) == 6 and cells[3].isdecimal() and _SCORE.fullmatch(cells[4]):
        return "; is this a run?"
    words = " ".join(cells[1:]).split()
    return "; are these queries or documents?" if sum(map(str.isalpha, words)) > 1 else ""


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
