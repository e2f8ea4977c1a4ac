"""The inverted index and its ids, as parts.

The compiled code trusts an `Index`, so everything that it relies on is checked here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._engine import Index
from skrank._ids import DocumentIds, check_unique
from skrank._storage.parts import Parts, Pieces, array_part, json_part, require
from skrank._storage.values import decode_keys, encode_keys

_BATCH = 1 << 20


def index_settings(index: Index) -> dict[str, Any]:
    ids = index.ids
    kind = "rows" if ids.values is None else "numbers" if ids.numbered else "given"
    return {"n_documents": index.shape[0], "n_terms": index.shape[1], "ids": kind}


def index_parts(index: Index) -> Pieces:
    parts: Pieces = {}
    if index.ids.values is not None:
        parts |= json_part("ids", encode_keys(index.ids.values, "document id"))
    arrays = {"offsets": index.offsets, "docs": index.docs, "counts": index.counts}
    for name, array in (arrays | {"lengths": index.dl}).items():
        parts |= array_part(name, array)
    return parts


def read_index(parts: Parts, settings: dict[str, Any]) -> Index:
    n_documents, n_terms = settings["n_documents"], settings["n_terms"]
    sizes = type(n_documents) is type(n_terms) is int and 0 < n_documents < 2**31 and n_terms >= 0
    require(sizes, "its numbers of documents and terms are impossible")
    # First, because it ties the number of documents, and so all memory, to the size of a file.
    lengths = parts.weights("lengths", n_documents)
    docs = parts.array("docs", "u32")
    offsets = parts.offsets("offsets", n_terms, len(docs))
    counts = parts.array("counts", "u8", "u16", "u32", "f64", size=len(docs))
    require(docs.max(initial=0) < n_documents, "a posting names a document that it does not have")
    require(_ascend(docs, offsets), "the postings of a term are out of order")
    positive = counts.min(initial=1) > 0 and np.isfinite(counts.max(initial=1))
    require(positive, "a count is not a finite number above 0")
    index = Index(offsets, docs, counts, _read_ids(parts, settings["ids"], n_documents))
    agree = np.isclose(lengths.sum(), index.statistics.NL, rtol=1e-6, atol=0)
    require(agree, "the documents' lengths do not add up to the counts")
    index.dl = lengths
    return index


def _read_ids(parts: Parts, kind: str, size: int) -> DocumentIds:
    if kind == "rows":
        return DocumentIds(size)
    require(kind in ("numbers", "given"), "its ids are of no known kind")
    values = tuple(decode_keys(parts.json("ids"), size, "ids"))
    check_unique(values, "document")
    if kind == "numbers":
        rising = set(map(type, values)) == {int} and list(values) == sorted(values)
        require(rising, "the documents' numbers do not rise")
    return DocumentIds(size, values, numbered=kind == "numbers")


def _ascend(docs: NDArray, offsets: NDArray) -> bool:
    """Whether each posting is above the one before it, unless it is the first of its term."""
    for start in range(1, len(docs), _BATCH):
        end = min(start + _BATCH, len(docs))
        fine = docs[start:end] > docs[start - 1 : end - 1]
        fine[offsets[slice(*offsets.searchsorted((start, end)))] - start] = True
        if not fine.all():
            return False
    return True
