"""The documents of a folder: one to a file, or many in each part of a split collection."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from skrank.io import _limits
from skrank.io._fields import Selection
from skrank.io._markup import text_of, tokenize
from skrank.io._problems import error, some, too_long, warn
from skrank.io._records import JSON_SUFFIXES, checked, detect, file_records
from skrank.io._source import NotTextError, open_source, suffix
from skrank.io._trec import CODE, record_tag

QRELS_NAME = re.compile(r"qrel|judge?ment|(?<![a-z])(?:rels?|relevance)(?![a-z])", re.I)
QUERIES_NAME = re.compile(r"quer(?:y|ies)|(?<![a-z])(?:qry|que|topics?|questions?)(?![a-z])", re.I)
ABOUT_NAME = re.compile(r"read\W?me|licen[cs]e|copying|\.dtd$", re.I)

_PART_SUFFIXES = (".csv", ".tsv", ".parquet", *JSON_SUFFIXES)


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def list_files(folder: Path) -> list[Path]:
    """Every file below a folder that is not hidden, in one order on every system."""

    def fail(problem: OSError) -> None:
        raise problem

    files, visited = [], set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:  # a link back to a folder that has been read
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        files += [Path(parent, name) for name in names if not is_hidden(name)]
    return sorted(files, key=lambda file: file.parts)


def folder_documents(
    folder: Path, files: list[Path], selection: Selection, format: str | None, encoding: str | None
) -> Iterator[tuple[str, str]]:
    skipped = [file for file in files if not file.is_file()]
    files = [file for file in files if file.is_file()]
    content = [file for file in files if not ABOUT_NAME.search(file.name)]
    parts = {file for file in content if format or _holds_records(file)}
    # A stray CSV among notes is one more note; a README beside the parts is no document.
    if not parts or len(parts) * 2 < len(content):
        parts = set()
    else:
        skipped += sorted(set(files) - set(content))
        files = content
        _check_for_queries(folder, files)
    seen: set[str] = set()
    for file in files:
        name = file.relative_to(folder).as_posix()
        try:
            if file in parts:
                records = file_records(file, selection, format, encoding)
                yield from checked(records, file, seen, "document", prefix=f"{name}:")
            else:
                record = 1, name.removesuffix(".gz"), _whole_text(file, encoding)
                yield from checked([record], file, seen, "document")
        except NotTextError:
            skipped.append(file)
    if skipped:
        names = some(file.relative_to(folder).as_posix() for file in skipped)
        warn(folder, None, f"left out {len(skipped)} file(s) that are not text documents: {names}")


def _holds_records(file: Path) -> bool:
    if suffix(file) in _PART_SUFFIXES:
        return True
    try:
        # Latin-1 reads any bytes, and the markers of the formats are ASCII.
        with open_source(file, "latin-1") as source:
            format = detect(source)
            return format == "smart" or (format == "trec" and bool(record_tag(source, ("doc",))))
    except ValueError:
        return False  # reading the file will say what is wrong with it


def _check_for_queries(folder: Path, files: list[Path]) -> None:
    """A judged collection's folder is easily given in place of its documents."""
    names = [file.relative_to(folder).as_posix() for file in files]
    qrels = [name for name in names if QRELS_NAME.search(name)]
    queries = [name for name in names if QUERIES_NAME.search(name) and name not in qrels]
    if 0 < len(qrels) + len(queries) < len(names):
        cause = f"{some(queries + qrels)} may be queries or judgments, not documents"
        fix = "name the file or folder of the documents alone"
        if qrels and queries:
            raise error(folder, None, f"{cause}; {fix}")
        warn(folder, None, f"{cause}; if so, {fix}")


def _whole_text(file: Path, encoding: str | None) -> str:
    chunks, size = [], 0
    with open_source(file, encoding) as source:
        for chunk in source.chunks:
            size += len(chunk)
            if size > _limits.RECORD:
                raise too_long(file, None)
            chunks.append(chunk)
    text = "".join(chunks)
    if source.suffix in (".html", ".htm", ".xhtml", ".xml"):
        return text_of(tokenize(text), CODE)
    return text
