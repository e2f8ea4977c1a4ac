"""Unit vectors, dense or sparse, whose cosines come out the same however they are computed.

Every component is a multiple of 2^-24. Each product and partial sum is then exact in float64, so
neither the batch, a row's place nor the order in which BLAS adds changes a bit of a score.
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.preprocessing import normalize

from skrank._fields import quote
from skrank._storage.parts import Parts, Pieces, array_part, require
from skrank._utils.arrays import reusable, slices
from skrank._utils.stacked import Stacked

Vectors: TypeAlias = NDArray[np.float32] | sparse.csr_array

HASHED_WIDTH = 1 << 62
"""The width of a `SparseRetriever`'s vectors, which hold weights and are not scaled."""
_GRID = 2.0**24
_CELLS_PER_BLOCK = 1 << 17
"""Few enough for their float64 copy to stay in the cache."""


def unit_vectors(output: Any, texts: Sequence[str], name: str) -> Vectors:
    """Check what the encoder called `name` gave for `texts`, and scale it.

    Zeros stay zeros, and an empty text gets them too.
    """
    try:
        output = reusable(output)
        matrix: Any = sparse.csr_array(output) if sparse.issparse(output) else np.asarray(output)
        matrix = matrix.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"The {name} must give vectors of numbers, all of one length; got {output!r:.60}."
        ) from error
    if matrix.ndim != 2 or matrix.shape[0] != len(texts) or not matrix.shape[1]:
        raise ValueError(
            f"The {name} must take a list of texts and give a vector for each. For {len(texts)} "
            f"it gave the shape {matrix.shape}, and not ({len(texts)}, n_dimensions)."
        )
    if sparse.issparse(matrix):
        matrix.sum_duplicates()
    if len(bad := np.flatnonzero(~np.isfinite(abs(matrix).sum(axis=1)))):
        raise ValueError(f"The {name} gave NaN or infinity for the text {quote(texts[bad[0]])}.")
    matrix = normalize(sparse.diags_array(has_words(texts) * 1.0).tocsr() @ matrix, copy=False)
    cells = matrix.data if sparse.issparse(matrix) else matrix
    cells[:] = np.rint(cells * _GRID) / _GRID
    if sparse.issparse(matrix):
        matrix.eliminate_zeros()
        matrix.sort_indices()
    return matrix.astype(np.float32)


def has_words(texts: Sequence[str]) -> NDArray[np.bool_]:
    """Which texts hold more than white space."""
    return np.array([bool(text) and not text.isspace() for text in texts], np.bool_)


def ready_made(given: Any, texts: Sequence[str]) -> Vectors:
    """The parameter `vectors`, checked and scaled as an encoder's output is."""
    given = sparse.csr_array(given) if sparse.issparse(given) else np.asarray(given)
    if given.ndim != 2 or given.shape[0] != len(texts):
        raise ValueError(
            f"vectors must have a row for each of the {len(texts):,} documents, in the order of "
            f"the corpus; got the shape {given.shape}."
        )
    blocks = slices(len(texts), _CELLS_PER_BLOCK // max(given.shape[1], 1) + 1024)
    rows, name = range(len(texts)), "parameter vectors"
    return gathered(len(texts), ((rows[b], unit_vectors(given[b], texts[b], name)) for b in blocks))


def gathered(size: int, pieces: Iterable[tuple[Any, Vectors]]) -> Vectors:
    """One matrix from pieces, each with the rows at which it belongs. The first sets the kind."""
    whole: Any = np.empty((0, 0), np.float32)
    scattered = []
    for rows, piece in (pair for pair in pieces if len(pair[0])):
        if not whole.shape[0]:
            make = sparse.csr_array if sparse.issparse(piece) else np.empty
            whole = make((size, piece.shape[1]), dtype=np.float32)
        if sparse.issparse(whole):
            scattered.append((rows, alike(piece, whole)))
        else:
            whole[rows] = alike(piece, whole)
    if not scattered:
        return whole
    places, blocks = zip(*scattered, strict=True)
    return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(places))]


def alike(vectors: Vectors, earlier: Vectors) -> Vectors:
    """The vectors, dense or sparse as some `earlier` ones of the same encoder are."""
    if vectors.shape[1] != earlier.shape[1]:
        raise ValueError(
            f"The encoder gave vectors of {earlier.shape[1]} dimensions, and then of "
            f"{vectors.shape[1]}. It must be one model throughout, and be fitted beforehand."
        )
    return sparse.csr_array(vectors) if sparse.issparse(earlier) else _dense(vectors)


def nonzero(vectors: Vectors) -> NDArray[np.bool_]:
    """Which vectors have a direction."""
    if isinstance(vectors, np.ndarray):
        return vectors.any(axis=1)  # type: ignore[return-value]
    return np.diff(vectors.indptr) > 0


def cosines(queries: Vectors, documents: Stacked, rows: NDArray | None) -> NDArray[np.float32]:
    """Queries x documents: those at `rows`, or all."""
    first = documents.segments.parts[0]
    columns: Any = queries.astype(np.float64).T
    columns = columns.tocsr() if sparse.issparse(columns) else columns
    width = max(first.size // max(first.shape[0], 1), queries.shape[0], 1)

    def score(vectors: Any) -> NDArray[np.float32]:
        size = vectors.shape[0] if rows is None else len(rows)
        scores = np.empty((queries.shape[0], size), np.float32)
        for some in slices(size, _CELLS_PER_BLOCK // width):
            block = vectors[some if rows is None else rows[some]]
            scores[:, some] = _dense(block.astype(np.float64) @ columns).T
        return scores.clip(-1, 1, out=scores)

    return documents.scores(score) if rows is None else score(documents)


def sketch(vectors: Vectors) -> list[Any]:
    """The shape, and the largest dimensions of a few vectors: rounding seldom changes these."""
    some = _dense(vectors[np.flatnonzero(nonzero(vectors))[:4]])
    largest = np.argsort(-some, axis=1, kind="stable")[:, :8]
    return [vectors.shape, largest.tolist()]


def _dense(matrix: Any) -> NDArray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def vector_parts(vectors: NDArray | sparse.csr_array) -> tuple[dict[str, Any], Pieces]:
    settings = {"n_dimensions": vectors.shape[1], "sparse": sparse.issparse(vectors)}
    if isinstance(vectors, np.ndarray):
        return settings, array_part("vectors", vectors)
    parts = array_part("vectors", vectors.data)
    parts |= array_part("vector-offsets", vectors.indptr.astype(np.int64))
    return settings, parts | array_part("vector-dimensions", vectors.indices.astype(np.int64))


def read_vectors(parts: Parts, settings: dict[str, Any], size: int) -> NDArray | sparse.csr_array:
    width = settings["n_dimensions"]
    require(type(width) is int and width >= bool(size), "its number of dimensions is impossible")
    cells = parts.array("vectors", "f32", size=None if settings["sparse"] else size * width)
    low, high = (0, np.finfo(np.float32).max) if width == HASHED_WIDTH else (-1, 1)
    sound = low <= cells.min(initial=0) <= cells.max(initial=0) <= high
    require(sound, "a weight is impossible" if low == 0 else "a vector is not of length 1")
    if not settings["sparse"]:
        return cells.reshape(size, width)
    dimensions = parts.array("vector-dimensions", "i64", size=len(cells))
    inside = 0 <= dimensions.min(initial=0) <= dimensions.max(initial=0) < width
    require(inside, "a vector has a dimension that the others lack")
    offsets = parts.offsets("vector-offsets", size, len(cells))
    return sparse.csr_array((cells, dimensions, offsets), shape=(size, width))
