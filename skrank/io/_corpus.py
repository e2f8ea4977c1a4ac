"""Read documents and queries."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skrank._fields import (
    DOCUMENTS,
    QUERIES,
    Batch,
    Field,
    Fields,
    Record,
    Selection,
    canonical,
    records_in,
    some,
)
from skrank.io._convert import Converters
from skrank.io._folder import Globs, folder_records, list_files
from skrank.io._problems import error, warn
from skrank.io._records import Reading
from skrank.io._source import StrPath, as_path

if TYPE_CHECKING:
    from skrank._documents import Corpus
    from skrank._storage.spool import Spool


def read_corpus(
    path: StrPath,
    *,
    id_field: Field | None = None,
    text_field: Fields = None,
    metadata: Fields = None,
    format: str | None = None,
    encoding: str | None = None,
    include: Globs = None,
    exclude: Globs = None,
    gitignore: bool = False,
    converters: Converters | None = None,
) -> "Corpus":
    """Read the documents of a file or a folder as a `Corpus`, whose ids are strings.

    A `UserWarning` reports anything that had to be guessed, and any prose that was left out.

    Parameters
    ----------
    path : str or path
        A file of JSON Lines, JSON, CSV, TSV, Parquet, TREC, SMART or plain lines, or a workbook. A
        folder may hold such files, or files that are each one document. Text may be gzipped.
    id_field : str, int or False, optional
        The field that holds the ids, by name or by position from 0. By default it is the field with
        a usual name such as "id". With False, or no such field, documents are numbered from 1.
    text_field : str, int or sequence of them, optional
        The fields to search. By default these are the title and the text, under their usual names.
        A dotted name such as "paragraphs.context" reaches into objects and lists.
    metadata : str, sequence of str, or True, optional
        The other fields to keep, or True for all. By default none are kept, so that private columns
        stay out of a saved index. A CSV column is read as numbers, booleans or dates if all its
        cells are of that type. A JSON column is read as dates if all its values are ISO dates.
    format : str, optional
        "csv", "tsv", "workbook", "json", "jsonl", "parquet", "trec", "smart" or "lines". By default
        it is detected from the content. "files" makes one document of each file, whatever it holds.
        It also reads PDF and Word files if ``skrank[documents]`` is installed.
    encoding : str, optional
        The encoding of files that have no byte-order mark. By default UTF-8 is tried first, and
        then a Windows code page, with a warning that names it.
    include, exclude : str or sequence of str, optional
        Glob patterns for the files of a folder to read and to skip. A pattern matches the name or
        the path of a file or subfolder, as in "*.md", "build" or "docs/**/*.txt".
    gitignore : bool, default=False
        Whether to skip what the folder's ".gitignore" files name. It needs ``skrank[documents]``.
    converters : mapping from suffix to function, optional
        Each function takes a file's path and returns its text. If it fails, the file is skipped.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous, or an id is repeated. The message names the file,
        the line and the cause.
    """
    selection = Selection.of(DOCUMENTS, id_field, text_field, metadata)
    reading, path = Reading(selection, format, encoding, converters=converters), as_path(path)
    return _collect(records_at(path, reading, include, exclude, gitignore), path, reading)


def spooled_corpus(
    spool: "Spool", path: StrPath, *, id_field: Field | None, text_field: Fields, metadata: Fields,
    format: str | None, encoding: str | None, **files: Any,
) -> "Corpus":  # fmt: skip
    """The corpus of `read_corpus`, held in a temporary file and not in memory."""
    selection = Selection.of(DOCUMENTS, id_field, text_field, metadata)
    reading, path = Reading(selection, format, encoding), as_path(path)
    return _collect(records_at(path, reading, **files), path, reading, spool)


def read_files(paths: list[Path], reading: Reading) -> "Corpus":
    """The corpus in one file or folder, or in several files that lie side by side."""
    if len(paths) == 1:
        return _collect(records_at(paths[0], reading), paths[0], reading)
    folder = paths[0].parent
    return _collect(folder_records(folder, paths, reading), folder, reading)


def _collect(
    batches: Iterable[Batch], path: Path, reading: Reading, spool: "Spool | None" = None
) -> "Corpus":
    from skrank._documents import as_corpus
    from skrank._documents.records import collect
    from skrank._documents.schema import Schema

    selection = reading.selection
    is_named = selection.id_field is not None and not str(selection.id_field).isdecimal()
    schema = Schema(is_from_file=True, is_id_guessed=not is_named)
    documents = collect(_complete(batches, path, reading), selection, schema, spool=spool)
    return as_corpus(replace(documents, first_lines=reading.first_lines))


def iter_records(
    path: StrPath,
    *,
    root: Path | None = None,
    id_field: Field | None = None,
    text_field: Fields = None,
    metadata: Fields = None,
    format: str | None = None,
    encoding: str | None = None,
    include: Globs = None,
    exclude: Globs = None,
) -> Iterator[Record]:
    """Yield the records of `read_corpus`, keeping only the ids in memory.

    With a `root`, a file is one of the parts below that folder: it may be empty, and its name goes
    before its numbering. The metadata of a table is text until `typed` has seen a whole column.
    """
    selection = Selection.of(DOCUMENTS, id_field, text_field, metadata)
    reading, path = Reading(selection, format, encoding, streamed=True), as_path(path)
    if root is not None and not path.is_dir():
        return records_in(reading.records(path, f"{path.relative_to(root).as_posix()}:"))
    return records_in(_complete(records_at(path, reading, include, exclude), path, reading))


def iter_documents(path: StrPath, **options: Any) -> Iterator[tuple[str, str]]:
    """Yield the id and the joined text of each of `iter_records`."""
    return ((str(record.id), record.text) for record in iter_records(path, **options))


def records_at(
    path: Path,
    reading: Reading,
    include: Globs = None,
    exclude: Globs = None,
    gitignore: bool = False,
) -> Iterator[Batch]:
    """The records of a file or of a folder."""
    if path.is_dir():
        return folder_records(path, list_files(path, include, exclude, gitignore), reading)
    if (include or exclude) and path.exists():
        raise error(path, None, "globs choose among the files of a folder, and this is one file")
    return reading.records(path)


def _complete(batches: Iterable[Batch], path: Path, reading: Reading) -> Iterator[Batch]:
    """Pass the records on, and then check what only all of them together can show."""
    unseen = {name for name in reading.selection.metadata if not str(name).isdecimal()}
    count, has_text = 0, False
    for batch in batches:
        count += len(batch.ids)
        has_text = has_text or any(map(any, batch.fields.values()))
        if unseen:
            held = {canonical(name) for name in (*batch.metadata, *batch.fields)}
            unseen = {name for name in unseen if canonical(str(name)) not in held}
        yield batch
    if not count:
        raise error(path, None, "found no documents")
    if unseen:
        raise error(path, None, f"no record has a field {some(sorted(unseen))} to keep as metadata")
    if not has_text:
        warn(path, None, f"all {count} documents are empty; is the text in another field?")


def read_queries(
    path: StrPath,
    *,
    id_field: Field | None = None,
    text_field: Fields = None,
    format: str | None = None,
    encoding: str | None = None,
) -> dict[str, str]:
    """Read queries or TREC topics, as a dict from id to text in the order of the file.

    Parameters
    ----------
    path : str or path
        Anything that `read_corpus` takes, or classic or XML topics (format "trec").
    id_field, format, encoding : optional
        As for `read_corpus`.
    text_field : str, int or sequence of them, optional
        The fields to join into the query. Topics have "title" (the default), "description" and
        "narrative".
    """
    path = as_path(path)
    reading = Reading(Selection.of(QUERIES, id_field, text_field), format, encoding)
    queries = {str(record.id): record.text for record in records_in(records_at(path, reading))}
    if not queries:
        raise error(path, None, "found no queries")
    if empty := [query_id for query_id, text in queries.items() if not text]:
        warn(path, None, f"{len(empty)} of {len(queries)} queries have no text: {some(empty)}")
    return queries
