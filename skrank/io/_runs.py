"""Read runs, and write them in the TREC format."""

import gzip
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from itertools import chain, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from skrank._fields import quote, some
from skrank.io._pairs import LISTED, Pair, read_pairs
from skrank.io._problems import doubt_ids, error, warn
from skrank.io._rows import Cells
from skrank.io._source import StrPath, as_path
from skrank.io._values import as_number

if TYPE_CHECKING:
    from skrank._run import Run

_FLOAT32_MAX = 3.4028235e38
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_RANKS = ("rank", "position")
_VALUES = ("score", "similarity", "sim", "rsv", *_RANKS)
_EXPECTED = "expected 'query Q0 document rank score tag' or 'query document rank'"


def read_run(path: StrPath, *, encoding: str | None = None) -> "Run":
    """Read a file of rankings as a `Run`.

    As in trec_eval, hits are ordered by score, and the greater id comes first among ties. If the
    file has only ranks, each score is 1 / rank.

    Parameters
    ----------
    path : str or path
        TREC's ``query Q0 document rank score tag``; MS MARCO's ``query document rank``; JSON's
        ``{query: {document: score}}``; or any table, workbook, JSON or Parquet file whose fields
        have the usual names. Text may be gzipped, and a line that begins with ``#`` is a comment.
    encoding : str, optional
        As for `read_corpus`.
    """
    from skrank._run import Run

    path = as_path(path)
    scores: dict[str, dict[str, float]] = {}
    name, unclear = "", None
    for line, query, document, value, name in read_pairs(path, encoding, _VALUES, _without_header):
        ranking = scores.setdefault(query, {})
        if document in ranking:
            cause = f"duplicate document {quote(document)} for query {quote(query)}"
            raise error(path, line, cause)
        ranking[document] = (
            len(ranking) + 1 if name == LISTED else _number(value, name or "score", path, line)
        )
        if isinstance(value, str) and "," in value and _THOUSANDS.fullmatch(value):
            unclear = value
    if not scores:
        raise error(path, None, "found no rankings")
    if unclear:
        warn(
            path, None, f"the comma in scores such as {quote(unclear)} was read as a decimal point"
        )
    doubt_ids(scores, path)
    doubt_ids(dict.fromkeys(chain.from_iterable(scores.values())), path)
    if name in (LISTED, *_RANKS) or (not name and _are_ranks(scores, path)):
        offset = 1 - min(1, *(min(ranks.values()) for ranks in scores.values()))
        scores = {
            query: {document: 1 / (rank + offset) for document, rank in ranks.items()}
            for query, ranks in scores.items()
        }
    return Run.from_dict(scores)


def _number(value: object, what: str, path: Path, line: int) -> float:
    if not abs(number := as_number(value)) <= _FLOAT32_MAX:
        raise error(path, line, f"the {what} {quote(value)} is not a finite 32-bit number")
    return number


def _without_header(head: list[list[str]], rows: Iterator[Cells], path: Path) -> Iterator[Pair]:
    width, has_rank_and_score = 0, _has_rank_and_score(head)
    for line, cells in rows:
        width = width or min(len(cells), 5)
        if width == 5 <= len(cells):
            # An id with a space in it shifts the columns, and the rank would pass for the score.
            if not cells[3].isdecimal():
                _number(cells[3], "rank", path, line)
            yield line, cells[0], cells[2], cells[4], "score"
        elif width == len(cells) == 3:
            yield line, cells[0], cells[1], cells[2], ""
        elif width == len(cells) == 4 and has_rank_and_score:
            yield line, cells[0], cells[1], cells[3], "score"
        else:
            hint = "; are these judgments?" if len(cells) == 4 == width else ""
            raise error(path, line, f"{_EXPECTED}, found {some(cells)}{hint}")


def _has_rank_and_score(head: list[list[str]]) -> bool:
    """ColBERT's "query document rank score", and not judgments, whose grades are whole."""
    rows = [cells for cells in head if len(cells) == 4]
    ranked = all(as_number(cells[2]).is_integer() for cells in rows)
    return ranked and any(as_number(cells[3]) % 1 > 0 for cells in rows)


def _are_ranks(values: Mapping[str, Mapping[str, float]], path: Path) -> bool:
    """Whether a column with no name holds ranks, and not scores."""
    columns = [list(ranking.values()) for ranking in values.values()]
    if not all(value.is_integer() and value >= 0 for column in columns for value in column):
        return False
    rising = all(a < b for column in columns for a, b in pairwise(column))
    counted = all(
        min(column) < 2 and sorted(column) == [min(column) + at for at in range(len(column))]
        for column in columns
    )
    if not (rising and counted):
        taken = "ranks, the lowest first" if rising or counted else "scores, the highest first"
        fix = "to be sure, add a header such as 'query_id doc_id score'"
        warn(path, None, f"the last column was taken for {taken}; {fix}; or are these judgments?")
    return rising or counted


def write_run(
    run: "Run | Mapping[Any, Mapping[Any, float]]", path: StrPath | TextIO, *, tag: str = "skrank"
) -> None:
    """Write a TREC run, with enough digits for trec_eval to see the same order.

    Parameters
    ----------
    run : Run or mapping
        The rankings. A mapping has the form ``{query id: {document id: score}}``.
    path : str, path or open text file
        A name that ends in ".gz" is compressed. An existing file is replaced only once the new
        one is complete.
    tag : str, default="skrank"
        The name of the run, in the last column.

    Raises
    ------
    ValueError
        Before anything is written, if the tag or an id is empty or has white space in it.

    Examples
    --------
    >>> import sys
    >>> write_run({"q1": {"a": 0.5, "b": 2.0}}, sys.stdout, tag="mine")
    q1 Q0 b 1 2 mine
    q1 Q0 a 2 0.5 mine
    """
    import numpy as np

    from skrank._run import Run, hits_of

    if not isinstance(run, Run):
        if not isinstance(run, Mapping):
            raise TypeError(f"run must be a Run or a mapping, not {type(run).__name__}")
        run = Run.from_dict(run)
    _require_words([tag], "the tag")
    _require_words(run.query_ids, "the query id")
    hits = hits_of(run)
    _require_words(hits.ids.take(np.unique(hits.rows)), "the document id")
    if comments := [query for query in run.query_ids if str(query).startswith("#")]:
        raise ValueError(f"the query id {quote(comments[0])} would begin a comment in a TREC run")
    if isinstance(path, str | os.PathLike):
        _replace(as_path(path), _rankings(run, tag))
    else:
        path.writelines(_rankings(run, tag))


def _require_words(values: Iterable[object], what: str) -> None:
    for text in map(str, values):
        if text.split() != [text]:
            fault = "has white space in it" if text else "is empty"
            raise ValueError(f"{what} {quote(text)} {fault}, which a TREC run cannot hold")


def _rankings(run: "Run", tag: str) -> Iterator[str]:
    for query, hits in zip(run.query_ids, run, strict=True):
        yield "".join(
            f"{query} Q0 {document} {rank} {score:.9g} {tag}\n"
            for rank, (document, score) in enumerate(hits, 1)
        )


def _replace(path: Path, texts: Iterable[str]) -> None:
    zipped = path.suffix.lower() == ".gz"
    if path.exists() and not path.is_file():  # a pipe or a device cannot be swapped for a file
        _write(path, texts, zipped)
        return
    target = path.resolve()
    draft = target.with_name(f".skrank-{secrets.token_hex(6)}.tmp")
    try:
        _write(draft, texts, zipped)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as problem:
        raise OSError(problem.errno, problem.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def _write(path: Path, texts: Iterable[str], zipped: bool) -> None:
    with path.open("wb") as file:
        with gzip.GzipFile("", "wb", 6, file, mtime=0) if zipped else nullcontext(file) as stream:
            stream.writelines(text.encode() for text in texts)
        if path.is_file():
            file.flush()
            os.fsync(file.fileno())
