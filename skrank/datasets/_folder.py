"""Find the documents, queries and judgments in a folder, by their names."""

import re
from pathlib import Path

from skrank._fields import some
from skrank.io._folder import ABOUT_NAME, QRELS_NAME, QUERIES_NAME, is_hidden
from skrank.io._problems import error
from skrank.io._source import suffix

_CORPUS_NAME = re.compile(
    r"corpus|collection|document|passage|article|(?<![a-z])(?:docs?|all|texts?)(?![a-z])", re.I
)
_RUN_NAME = re.compile(r"(?<![a-z])(?:runs?|results?)(?![a-z])", re.I)
_NOT_DATA = (".py", ".ipynb", ".sh", ".md", ".pdf", ".zip", ".tar", ".tgz", ".log", ".bak")


def find_parts(folder: Path, split: str | None = None) -> tuple[list[Path], Path, Path]:
    """The files or folder of the documents, the queries, and the judgments."""
    entries = _entries(folder)
    # An archive unpacks into a folder of its own.
    while len(entries) == 1 and entries[0].is_dir() and not entries[0].is_symlink():
        if not (inner := _entries(entries[0])):
            break
        folder, entries = entries[0], inner
    qrels = [entry for entry in entries if QRELS_NAME.search(entry.name)]
    queries = [e for e in entries if QUERIES_NAME.search(e.name) and e not in qrels]
    rest = [e for e in entries if e not in qrels + queries and not _RUN_NAME.search(e.name)]
    corpus = [entry for entry in rest if _CORPUS_NAME.search(entry.name)] or rest
    qrels, queries = _opened(qrels), _opened(queries)
    missing = [
        f"{what} (a name such as {example})"
        for found, what, example in [
            (corpus, "documents", "corpus.jsonl or docs/"),
            (queries, "queries", "queries.tsv or topics.txt"),
            (qrels, "judgments", "qrels.txt or qrels/test.tsv"),
        ]
        if not found
    ]
    if missing:
        held = some((entry.name for entry in entries), 12) or "no data"
        raise FileNotFoundError(f"{folder}: found no {' and no '.join(missing)}; it holds {held}")
    # The parts of one corpus differ only in their numbers.
    patterns = {re.sub(r"\d+", "0", entry.name) for entry in corpus}
    if len(corpus) > 1 and (len(patterns) > 1 or any(map(Path.is_dir, corpus))):
        cause = f"any of {some(entry.name for entry in corpus)} could be the documents"
        raise error(folder, None, f"{cause}; keep one here, or put them all in a folder 'docs'")
    if split is None and len(qrels) > 1:
        split = next((name for name in ("test", "dev") if _of_split(qrels, name)), None)
    judgments = _one(qrels if split is None else _of_split(qrels, split), qrels, folder, split)
    if len(queries) > 1:
        split = split or next((n for n in ("test", "dev", "train") if _of_split(qrels, n)), None)
        queries = [_one(_of_split(queries, split) if split else queries, queries, folder, split)]
    return corpus, queries[0], judgments


def _entries(folder: Path) -> list[Path]:
    return [
        entry
        for entry in sorted(folder.iterdir())
        if not (is_hidden(entry.name) or ABOUT_NAME.search(entry.name) or entry.name[-1] == "~")
        and (entry.is_dir() or suffix(entry) not in _NOT_DATA)
    ]


def _opened(entries: list[Path]) -> list[Path]:
    return [file for entry in entries for file in (_entries(entry) if entry.is_dir() else [entry])]


def _of_split(files: list[Path], split: str) -> list[Path]:
    word = re.compile(rf"(?<![a-z0-9]){re.escape(split)}(?![a-z0-9])", re.I)
    exact = [file for file in files if split in (file.name, file.stem)]
    return exact or [file for file in files if word.search(file.name)]


def _one(chosen: list[Path], among: list[Path], folder: Path, split: str | None) -> Path:
    if len(chosen) == 1:
        return chosen[0]
    names = some((file.relative_to(folder).as_posix() for file in chosen or among), 12)
    if chosen:
        raise error(folder, None, f"choose among {names} by giving part of a name as the split")
    raise error(folder, None, f"there is no split {split!r} among {names}")
