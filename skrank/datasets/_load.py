"""`load`, which reads a collection from a folder, from ir_datasets or from SciPy."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from skrank._fields import DOCUMENTS, Field, Fields, Selection
from skrank.datasets._dataset import Dataset, regraded
from skrank.datasets._folder import find_parts
from skrank.datasets._scipy_docs import NAME, load_scipy_docs
from skrank.io._corpus import read_files, read_queries
from skrank.io._qrels import read_qrels
from skrank.io._records import Reading
from skrank.io._source import as_path


def load(
    name_or_path: Any = NAME,
    *,
    query_field: Fields = None,
    split: str | None = None,
    id_field: Field | None = None,
    text_field: Fields = None,
    metadata: Fields = None,
    encoding: str | None = None,
    ignore_memory: bool = False,
    grades: Mapping[int, int] | None = None,
) -> Dataset:
    """Load a test collection as a `Dataset`.

    Parameters
    ----------
    name_or_path : str, path or ir_datasets dataset, default="scipy-docs"
        A folder that holds documents, queries and judgments, or an ir_datasets id or object, which
        may start a download. "scipy-docs" is built from the installed SciPy, and needs no download.
        If a folder has the name of an ir_datasets id, the folder is read.
    query_field : str or sequence of str, optional
        The fields to join into each query, such as "description". By default a topic's title is
        used. If the documents are not English and the title has a translation, that is used.
    split : str, optional
        Which judgments to read if a folder has several. By default "test", or else "dev".
    id_field : str or int, optional
        The field of a folder's documents that holds the id.
    text_field : str or sequence of str, optional
        The text fields of a document. By default these are its title and text, or the default text
        that ir_datasets defines. If it defines none, every field that holds prose is used.
    metadata : str, sequence of str, or True, optional
        The other fields of a folder's documents to keep, as for `skrank.io.read_corpus`.
    encoding : str, optional
        The encoding of a folder's files, as for `skrank.io.read_corpus`.
    ignore_memory : bool, default=False
        Read an ir_datasets collection even if it seems too large for this machine.
    grades : mapping, optional
        Maps the grades in the files to the grades to use. Other grades are unchanged. For example,
        Cranfield's best grade is 1, so nDCG needs ``{1: 4, 2: 3, 3: 2, 4: 1}`` there.

    Raises
    ------
    ValueError
        If the name is unknown, a file is malformed, the judgments fit nothing, or the documents
        cannot fit in memory.
    OSError
        If a file is missing or a download fails.
    """
    if grades is not None and not (
        isinstance(grades, Mapping)
        and all(isinstance(grade, Integral) for pair in grades.items() for grade in pair)
    ):
        raise TypeError(f"grades must map whole numbers to whole numbers; got {grades!r:.60}")
    for_folders = {"split": split, "id_field": id_field, "metadata": metadata, "encoding": encoding}
    if isinstance(name_or_path, str) and name_or_path == NAME:
        _refuse(NAME, **for_folders, query_field=query_field, text_field=text_field)
        data = load_scipy_docs()
    elif path := _folder(name_or_path):
        corpus, queries_path, qrels_path = find_parts(path, split)
        # The small files are read first, so that a mistake in them shows before a long wait.
        queries = read_queries(queries_path, text_field=query_field, encoding=encoding)
        qrels = read_qrels(qrels_path, encoding=encoding)
        fields = Selection.of(DOCUMENTS, id_field, text_field, metadata)
        documents = read_files(corpus, Reading(fields, encoding=encoding))
        sources = {"corpus": ", ".join(map(str, corpus))}
        sources |= {"queries": str(queries_path), "qrels": str(qrels_path)}
        data = Dataset(documents, queries, qrels, name=path.resolve().name, sources=sources)
    else:
        _refuse("an ir_datasets collection, whose id names its split", **for_folders)
        from skrank.datasets._ir_datasets import load_ir_dataset

        data = load_ir_dataset(name_or_path, query_field, text_field, ignore_memory, bool(grades))
    if grades:
        data.relevance = regraded(data.relevance, grades)
        data.sources["grades"] = str(dict(grades))
    return data


def _folder(source: Any) -> Path | None:
    """The folder that `source` names, or None if `source` may be a collection of ir_datasets."""
    if not isinstance(source, str | os.PathLike):
        return None
    if (path := as_path(source)).is_dir():
        return path
    if path.exists():
        raise NotADirectoryError(
            f"{path} is a file; name the folder that holds the documents, queries and judgments"
        )
    if not isinstance(source, str) or source.startswith((".", "~", "/", os.sep)):
        raise FileNotFoundError(f"there is no folder {path}")
    return None


def _refuse(what: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise ValueError(f"{option} does not apply to {what}")
