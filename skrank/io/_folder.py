"""The documents of a folder: one to a file, or many in each part of a split collection."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from skrank._fields import Batch, some
from skrank.io._parquet import is_parquet, partitions
from skrank.io._problems import (
    WORKBOOK_SUFFIXES,
    NotTextError,
    UnconvertedError,
    UndecodableError,
    error,
    warn,
)
from skrank.io._records import JSON_SUFFIXES, Reading, detect
from skrank.io._source import open_source, suffix
from skrank.io._trec import record_tag

Globs = str | Sequence[str] | None

QRELS_NAME = re.compile(r"qrel|judge?ment|(?<![a-z])(?:rels?|relevance)(?![a-z])", re.I)
QUERIES_NAME = re.compile(r"quer(?:y|ies)|(?<![a-z])(?:qry|que|topics?|questions?)(?![a-z])", re.I)
ABOUT_NAME = re.compile(r"read\W?me|licen[cs]e|copying|\.dtd$", re.I)

_PART_SUFFIXES = (".csv", ".tsv", *JSON_SUFFIXES)
# What Spark and Dask write beside the parts of a table.
_JOB_MARKER = re.compile(r"_SUCCESS|_(?:common_)?metadata|_(?:started|committed)_\d+")
# An array of objects, a second line of JSON, or a field that usually holds a document's body.
_JSON_RECORDS = re.compile(r'\A\s*+\[|}\s*+{|(?:text|contents?|body|abstract)"\s*+:', re.I)


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def list_files(
    folder: Path, include: Globs = None, exclude: Globs = None, gitignore: bool = False
) -> list[Path]:
    """Every file below a folder that is not hidden, in one order on every system."""

    def fail(problem: OSError) -> None:
        raise problem

    def is_wanted(path: Path) -> bool:
        for parent in filter(rules.__contains__, path.parents if rules else ()):
            name = path.relative_to(parent).as_posix() + "/" * path.is_dir()
            if (is_ignored := rules[parent].check_file(name).include) is not None:
                if is_ignored:
                    return False
                break  # The nearest .gitignore that names it decides.
        return not (is_hidden(path.name) or _matches(path.relative_to(folder), exclude))

    rules: dict[Path, Any] = {}
    files: list[Path] = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:  # a link back to a folder that has been read
            folders.clear()
            continue
        visited.add(real)
        if gitignore and ".gitignore" in names:
            rules[Path(parent)] = _git_rules(Path(parent, ".gitignore"))
        folders[:] = sorted(name for name in folders if is_wanted(Path(parent, name)))
        files += filter(is_wanted, (Path(parent, name) for name in names))
    if include:
        files = [file for file in files if _matches(file.relative_to(folder), include)]
        if not files:
            raise error(folder, None, f"no file matches {some(_listed(include))}")
    return sorted(files, key=lambda file: file.parts)


def _git_rules(file: Path) -> Any:
    try:
        from pathspec import GitIgnoreSpec
    except ImportError:
        raise ImportError("gitignore needs an extra: pip install 'skrank[documents]'") from None
    try:
        return GitIgnoreSpec.from_lines(file.read_text("utf-8-sig", "replace").splitlines())
    except ValueError as problem:
        raise error(file, None, str(problem)) from None


def _listed(globs: Globs) -> Sequence[str]:
    return [globs] if isinstance(globs, str) else globs or ()


def _matches(path: PurePath, globs: Globs) -> bool:
    """Whether a glob fits the name or the path of the file, or of a folder that it is in."""
    return any(
        fnmatchcase(spelling, pattern.removeprefix("./").rstrip("/"))
        for glob in _listed(globs)
        for pattern in {glob, glob.replace("**/", "")}
        for spelling in (*path.parts, *(p.as_posix() for p in (path, *path.parents[:-1])))
    )


def folder_records(folder: Path, files: list[Path], reading: Reading) -> Iterator[Batch]:
    skipped = [file for file in files if not file.is_file()]
    files = [file for file in files if file.is_file() and not _JOB_MARKER.fullmatch(file.name)]
    content = [file for file in files if not ABOUT_NAME.search(file.name)]
    about: list[Path] = []
    plain = [file for file in content if reading.format != "files" and not reading.converts(file)]
    if parts := set(plain) if reading.format else _parts(plain):
        _check_for_queries(folder, content)
        about = sorted(set(files) - set(content))
        files = content
        reading.partitions.update(partitions(folder, files))
    undecodable = []
    for file in files:
        name = file.relative_to(folder).as_posix()
        try:
            yield from (
                reading.records(file, f"{name}:") if file in parts else reading.whole(file, name)
            )
        except NotTextError:
            skipped.append(file)
        except UnconvertedError as problem:
            warn(folder, None, f"left out {str(problem).removeprefix(f'{folder}{os.sep}')}")
        except UndecodableError as problem:
            if file in parts:
                raise
            skipped.append(file)
            undecodable.append(problem)
    if skipped:
        names = some(file.relative_to(folder).as_posix() for file in skipped)
        cause = f"left out {len(skipped)} file(s) that are not text documents: {names}"
        if reading.format != "files" and any(suffix(file) in (".pdf", ".docx") for file in skipped):
            cause += f'; {reading.selection.kind.argument("format")}="files" reads PDF and Word'
        warn(folder, None, f"{cause} ({undecodable[0]})" if undecodable else cause)
    if about:
        names = some(file.relative_to(folder).as_posix() for file in about)
        warn(folder, None, f"left out {names}, since the other files hold the records")
    for cause, (_, *others) in reading.told.items():
        if others:
            names = some(Path(other).relative_to(folder).as_posix() for other in others)
            warn(folder, None, f"in {len(others)} more file(s) too ({names}), {cause}")


def _parts(files: list[Path]) -> set[Path]:
    """The files that hold many records each; none if they are strays among notes."""
    workbooks = {file for file in files if suffix(file) in WORKBOOK_SUFFIXES}
    parts = set(filter(_holds_records, files))
    others = len(files) - len(parts) - len(workbooks)
    # Among notes or code, one JSON object with no body is a file of settings, such as package.json.
    has_many_others = others * 4 >= len(parts)
    settings = sum(map(_may_be_settings, parts)) if has_many_others else 0
    if others + settings > len(parts) - settings:
        return set()
    # "docs.xlsx" beside "docs.csv" is what that was saved from.
    saved = {file.with_suffix("") for file in parts}
    return parts | {file for file in workbooks if file.with_suffix("") not in saved}


def _holds_records(file: Path) -> bool:
    if suffix(file) in _PART_SUFFIXES or is_parquet(file):
        return True
    try:
        # Latin-1 reads any bytes, and the markers of the formats are ASCII.
        with open_source(file, "latin-1") as source:
            format = detect(source)
            return format == "smart" or (format == "trec" and bool(record_tag(source, ("doc",))))
    except ValueError:
        return False  # reading the file will say what is wrong with it


def _may_be_settings(file: Path) -> bool:
    with suppress(ValueError), open_source(file, "latin-1") as source:
        return source.suffix == ".json" and not _JSON_RECORDS.search(source.head)
    return False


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
