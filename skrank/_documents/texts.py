"""Documents from plain strings, or from a matrix of counts."""

import reprlib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from skrank._documents.documents import Documents, Indexed
from skrank._fields.values import are_texts
from skrank._ids import DocumentIds, check_unique
from skrank._ids.documents import plain
from skrank._ids.labelled import as_pandas, collected, is_frame, labels_of
from skrank._index import Snapshot
from skrank._utils.aliases import Ids
from skrank._utils.validation import advice_on_text


def from_texts(documents: Any, ids: Ids | None) -> Documents:
    """See `Corpus`."""
    if isinstance(documents, Mapping) and not sparse.issparse(documents):
        if ids is not None:
            raise ValueError("The documents are a mapping, so they have their ids already.")
        documents, ids = documents.values(), documents.keys()
    if _is_matrix(documents):
        counts = check_array(as_pandas(documents), accept_sparse="csr", ensure_non_negative=True)
        known = identify(ids, counts.shape[0])
        return Documents(known, None, (), counts=[Indexed(None, Snapshot.of(counts, known))])
    texts, ids = _check_texts(documents), labels_of(documents) if ids is None else ids
    return Documents(identify(ids, len(texts)), (texts,))


def is_numeric_frame(frame: Any) -> bool:
    """Whether a data frame holds only numbers and booleans, and so is a matrix of counts."""
    if hasattr(frame, "iloc"):
        return all(dtype.kind in "biuf" for dtype in frame.dtypes)
    return all(
        dtype.is_numeric() or str(dtype) == "Boolean" for dtype in collected(frame).schema.dtypes()
    )


def _is_matrix(documents: Any) -> bool:
    if sparse.issparse(documents):
        return True
    if isinstance(documents, list | tuple) and documents:
        first = documents[0]
        rows = isinstance(first, list | tuple | np.ndarray)
        return rows and len(first) > 0 and all(isinstance(cell, Real) for cell in first)
    if not is_frame(documents) and getattr(documents, "ndim", 1) != 2:
        return False
    if np.asarray(as_pandas(documents)).dtype.kind not in "biuf":
        raise TypeError(
            "The documents are a table of text. Name its columns, as in "
            "Corpus.from_records(table, id_field='id', text_field='text')."
        )
    return True


def _check_texts(documents: Any) -> tuple[str, ...]:
    if isinstance(documents, str | bytes) or not isinstance(documents, Iterable):
        raise TypeError(
            "The documents must be texts, a mapping from id to text, or a matrix of counts; got "
            f"{documents!r:.60}. To read a file, use skrank.io.read_corpus."
        )
    texts = tuple(documents)
    if not are_texts(texts):
        row, value = next(pair for pair in enumerate(texts) if not isinstance(pair[1], str))
        hint = " For records, use Corpus.from_records." if isinstance(value, Mapping) else ""
        raise TypeError(
            f"The document at position {row} must be a str; got {reprlib.repr(value)}."
            f"{hint or advice_on_text(value)}"
        )
    return texts


def identify(ids: Ids | None, size: int) -> DocumentIds:
    if size == 0:
        raise ValueError("A corpus needs at least one document; there are none.")
    if ids is None:
        return DocumentIds(size)
    if isinstance(ids, str):
        raise TypeError(f"ids must hold an id for each document; got the string {ids!r}.")
    values = tuple(ids.tolist() if hasattr(ids, "tolist") else ids)
    if isinstance(ids, np.ndarray) and ids.dtype.kind == "M":  # tolist makes nanoseconds integers.
        values = tuple(map(plain, ids))
    if len(values) != size:
        raise ValueError(f"There are {len(values)} ids for {size} documents.")
    check_unique(values, "document")
    return DocumentIds(size, values)
