"""Which documents are alike, by the cosine of their BM25 weights.

`nearest` is exact, for a few documents. `neighbours` finds every document's nearest others in a
time that grows in step with the collection. There a document's heaviest terms are its query, and a
term lists only the documents in which it weighs most, so a search reads a bounded number of
postings. What it finds is then ranked by the exact cosine.
"""

from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.sparsefuncs_fast import inplace_csr_row_normalize_l2

from skrank._index import Segment, Snapshot
from skrank._rankers.term import FittedModel, IdfRanker, TermRanker
from skrank._rankers.tfidf import VectorSpace
from skrank._run import Hits
from skrank._search import Candidates, QueryVectors, Request
from skrank._storage.parts import Parts, require
from skrank._storage.saved import Reader, Writer
from skrank._utils.arrays import best_first, offsets_of, owners, slices
from skrank._utils.validation import canonical
from skrank._weighting.idf import idf_function, idf_values
from skrank._weighting.notation import Array, Postings, Terms
from skrank._weighting.tf import TF

FOUND_AT_ONCE = 30
"""Neighbours are found in multiples of this, so that one search serves any smaller number."""

_K1, _B, _IDF = 1.2, 0.75, "lucene"
_SAVED = "saved neighbours"
_PAIRS_AT_A_TIME = 1 << 15
_LONGEST_LIST = 200
_POSTINGS_PER_DOCUMENT = 3000
_POSTINGS_TO_OPEN_A_LIST = 20
_DOCUMENTS_AT_A_TIME = 4096


def nearest(
    index: Snapshot, rows: NDArray, k: int, candidates: Candidates | None = None, n_threads: int = 1
) -> Hits:
    """For each of `rows`, exactly the `k` nearest other documents that share a term with it."""

    def cosine_model() -> FittedModel:
        # The model is fitted on a copy, since the snapshot would otherwise keep itself alive.
        twin = Snapshot(index.segments, index.term_maps, index.ids, index.statistics)
        return FittedModel(VectorSpace(tf="bm25", idf=_IDF, k1=_K1, b=_B), twin, {})

    rows = np.asarray(rows, dtype=np.int64)
    queries = QueryVectors.of(_saturated(index, index.term_vectors(rows)))
    model = index.cache.of("cosine model").get(None, cosine_model)
    found = model.retrieve(Request(queries, k + 1, candidates, n_threads)).without(rows)
    # The scorer's weights are float32, with which a copy would score only about 1.
    return _by_cosine(index, rows, found, k)


def neighbours(index: Snapshot, n: int) -> Hits:
    """At least the `n` nearest of each document, if it has so many. The index keeps them."""
    width = width_for(n)
    read = dict(index.cache.of(_SAVED).items()).get(width)
    return index.cache.of("neighbours").get(
        width, lambda: read(index) if read else _find(index, width)
    )


def neighbours_of_last(index: Snapshot, n_documents: int, n: int) -> Hits:
    """About the `n` nearest of each of the last documents, with no pass over the whole index."""
    rows = np.arange(index.shape[0] - n_documents, index.shape[0])
    queries = QueryVectors.of(_heaviest(_shared_terms(index, index.term_vectors(rows)), index))
    found = FittedModel(_RoughCosine(), index, {}).retrieve(Request(queries, 2 * width_for(n)))
    return _by_cosine(index, rows, found.without(rows), n)


def width_for(n: int) -> int:
    """How many neighbours are found when `n` are wanted."""
    return -(-int(n) // FOUND_AT_ONCE) * FOUND_AT_ONCE


def idf_of(index: Snapshot) -> Array:
    """BM25's IDF of every term. It is above 0 for any that a document holds."""
    return index.cache.of("idf").get(_IDF, lambda: idf_values(_IDF, index.statistics))


def idf_at(index: Snapshot, columns: NDArray) -> Array:
    """BM25's IDF of some terms."""
    return idf_function(_IDF, index.statistics)(Terms(columns, index.statistics))


def write_neighbours(writer: Writer, index: Snapshot, n: int) -> None:
    """Save `neighbours`, for other parameters of the expansion, unless they are yet to be found."""
    width, known = width_for(n), (index.cache.of(kind).items() for kind in ("neighbours", _SAVED))
    if width in dict(chain(*known)) and width not in writer.settings.get("neighbours", []):
        writer.settings.setdefault("neighbours", []).append(width)
        table = neighbours(index, n)
        writer.array(f"neighbours-{width}-offsets", table.offsets)
        writer.array(f"neighbours-{width}-docs", table.rows.view(np.uint32))
        writer.array(f"neighbours-{width}-cosines", table.scores)


def read_neighbours(reader: Reader, index: Snapshot) -> None:
    """Give `index` the neighbours that were saved with it. Compressed ones are read when needed."""
    for width in reader.settings.get("neighbours", []):
        name = f"neighbours-{width:d}"
        index.cache.of(_SAVED).put(width, partial(_read, reader.parts, name))
        if isinstance(reader.parts.sliced(f"{name}-docs", "u32"), np.ndarray):
            neighbours(index, width)


def _read(parts: Parts, name: str, index: Snapshot) -> Hits:
    docs = parts.array(f"{name}-docs", "u32")
    cosines = parts.array(f"{name}-cosines", "f32", size=len(docs))
    offsets = parts.offsets(f"{name}-offsets", index.shape[0], len(docs))
    known = np.all(docs < index.shape[0]) and index.dl[docs].all()
    require(known, f"{name} names a document that is missing or empty")
    require(np.all((cosines >= 0) & (cosines < 2)), f"{name} holds a number that is no cosine")
    return Hits(offsets, docs.view(np.int32), cosines, index.ids)


class DotProduct(TermRanker):
    """For an index and queries that hold weights in the place of counts."""

    def _weight(self, p: Postings) -> Array:
        return p.tf


class _RoughCosine(IdfRanker):
    """As in Lucene's classic TF-IDF, the root of a document's length stands in for its norm."""

    idf = _IDF

    def _weight(self, p: Postings) -> Array:
        return np.sqrt(p.tf / p.dl)


def _find(index: Snapshot, width: int) -> Hits:
    vectors = _shared_terms(index, index.segment.columns.tocsr())
    lists = _shortened(vectors.tocsc(), index)
    model = FittedModel(DotProduct(), Snapshot.over(lists), {})
    parts = []
    for first in range(0, index.shape[0], _DOCUMENTS_AT_A_TIME):
        some = vectors[first : first + _DOCUMENTS_AT_A_TIME]
        rows = first + np.arange(some.shape[0])
        queries = QueryVectors.of(_heaviest(some, index))
        found = model.retrieve(Request(queries, width + 1)).without(rows)
        exact = _cosines(vectors, rows[owners(found.offsets)], found.rows)
        parts.append(Hits.ranked(found.offsets, found.rows, exact, index.ids, width))
    return Hits.joined(parts)


def _by_cosine(index: Snapshot, rows: NDArray, found: Hits, k: int) -> Hits:
    """The best `k` of the documents that were `found` for each of `rows`, by the exact cosine."""
    used, places = np.unique(np.concatenate([rows, found.rows]), return_inverse=True)
    vectors = _unit_vectors(index, index.term_vectors(used))
    exact = _cosines(vectors, places[owners(found.offsets)], places[len(rows) :])
    return Hits.ranked(found.offsets, found.rows, exact, index.ids, k)


def _shared_terms(index: Snapshot, counts: sparse.csr_array) -> sparse.csr_array:
    """The unit vectors of some rows, less the terms that no other document has."""
    vectors = _unit_vectors(index, counts).astype(np.float32)
    vectors.data *= index.statistics.df[vectors.indices] > 1
    vectors.eliminate_zeros()
    return vectors


def _shortened(columns: sparse.csc_array, index: Snapshot) -> Segment:
    """A segment in which each term has only its heaviest postings."""
    best = Hits.ranked(columns.indptr, columns.indices, columns.data, index.ids, _LONGEST_LIST)
    columns = sparse.csc_array((best.scores, best.rows, best.offsets), shape=columns.shape)
    columns = columns.sorted_indices()
    return Segment(columns.indptr, columns.indices, columns.data, index.ids)


def _heaviest(vectors: sparse.csr_array, index: Snapshot) -> sparse.csr_array:
    """Each row's heaviest terms, as many as stay within the limit on postings."""
    offsets, weights, terms = best_first(vectors.indptr, vectors.data, vectors.indices)
    spent = offsets_of(
        index.statistics.df[terms].clip(max=_LONGEST_LIST) + _POSTINGS_TO_OPEN_A_LIST
    )
    kept = spent[1:] - spent[offsets[owners(offsets)]] <= _POSTINGS_PER_DOCUMENT
    arrays = weights[kept].astype(np.float64), terms[kept], offsets_of(kept)[offsets]
    return sparse.csr_array(arrays, shape=vectors.shape).sorted_indices()


def _unit_vectors(index: Snapshot, counts: sparse.csr_array) -> sparse.csr_array:
    """The BM25 weights of some of the index's rows, scaled to length 1."""
    vectors = _saturated(index, counts)
    vectors.data *= idf_at(index, vectors.indices)
    inplace_csr_row_normalize_l2(vectors)
    return vectors


def _cosines(vectors: sparse.csr_array, these: NDArray, those: NDArray) -> Array:
    """The product of each pair of rows of `vectors`."""
    products = np.empty(len(these))
    for some in slices(len(these), _PAIRS_AT_A_TIME):
        products[some] = vectors[these[some]].multiply(vectors[those[some]]).sum(axis=1)
    return products


def _saturated(index: Snapshot, counts: sparse.csr_array) -> sparse.csr_array:
    counts = canonical(counts)
    if not counts.nnz:
        return counts
    tf = TF["bm25"](Postings.of(counts, index.statistics), _K1, _B)
    return sparse.csr_array((tf, counts.indices, counts.indptr), shape=counts.shape)
