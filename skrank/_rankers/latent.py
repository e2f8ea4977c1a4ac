"""Latent semantic indexing."""

from collections.abc import Hashable, Iterator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.preprocessing import normalize

from skrank._ids import DocumentIds
from skrank._index import Index, Snapshot
from skrank._rankers.base import Ranker, check_inputs
from skrank._rankers.folding import FoldingRanker, SpeltTermMap, read_terms
from skrank._rankers.spaces import Space, one_of
from skrank._run import Hits
from skrank._search import Candidates, QueryVectors, Request, Stage
from skrank._search.collectors import best_of_each
from skrank._storage.parts import Parts, json_part, require
from skrank._storage.saved import Reader, Writer
from skrank._utils.arrays import offsets_of, slices
from skrank._utils.cache import LRUCache, cached_property
from skrank._utils.concurrency import run_all
from skrank._utils.pickling import by_arguments
from skrank._utils.stacked import Stacked
from skrank._utils.validation import canonical, check_integer
from skrank._weighting import BM25Transformer
from skrank._weighting.base import fitted_on
from skrank._weighting.notation import Array, Statistics, divide

if TYPE_CHECKING:
    import pandas as pd

_KEPT_SPACES = 4
_SCORES_PER_TASK = 1 << 21
_GRID = 2.0**24
"""Coordinates are multiples of 1/_GRID. Their products then add up exactly in float64, so that no
score depends on how BLAS splits a batch."""

Basis = tuple[Sequence[str] | None, Statistics]
"""The vocabulary and the statistics that a space was fitted on. Bare counts have no vocabulary."""


class LatentSemantic(FoldingRanker):
    """Rank by latent semantic indexing: the cosine of query and document in a truncated SVD.

    The counts are weighted by `BM25Transformer`, scaled to unit length, and reduced by
    scikit-learn's TruncatedSVD. A document can be returned even if it shares no term with the
    query. The model's quality varies when it is used alone, so it is most useful in a
    `ScoreFusion`.

    Parameters
    ----------
    n_components : int, default=200
        The number of dimensions. A small collection gets fewer.
    random_state : int, RandomState or None, default=0
        Seeds the SVD. With an integer, rankers on one `Corpus` share the result.
    fold_in : bool, default=False
        By default a retriever's `add` or `remove` computes the SVD again. With True, the space
        stays until the next `fit`, and new documents are projected into it as queries are. A term
        that is new since `fit` then counts for nothing. It needs an integer `random_state`.

    Attributes
    ----------
    n_components_ : int
        The number of dimensions in use.
    """

    _stage: "LatentSpace"

    def __init__(self, *, n_components: int = 200, random_state: Any = 0, fold_in: bool = False):
        self.n_components = n_components
        self.random_state = random_state
        self.fold_in = fold_in

    def fit(self, X: Any, y: Any = None, **inputs: Any) -> Self:
        """Index `X`, a matrix of documents by terms. `y` is ignored, and `inputs` are internal."""
        check_inputs(self, inputs)
        self._fit(self._adopt(X, y), **inputs)
        return self

    def search_space(self) -> Space:
        return {"n_components": one_of(50, 100, 200)}

    def _build(self, index: Index, **inputs: Any) -> "LatentSpace":
        check_integer("n_components", self.n_components)
        key, spaces = (self.n_components, self.random_state), _spaces_of(index)

        def learn() -> tuple[NDArray, Array]:
            return _learn_space(index.local, *key)

        if self.fold_in:
            check_integer("With fold_in, random_state", self.random_state, 0)
        if folded := inputs.get("folded", {}).get(self._key):
            self.n_components_ = folded.terms.shape[1]
            return folded
        if isinstance(self.random_state, Integral):
            terms, documents = spaces.get(key, learn)
        else:  # Without a seed every fit draws anew, except the first on a saved index.
            terms, documents = spaces.pop(key) or learn()
        self.n_components_ = documents.shape[1]
        return LatentSpace(index.local, terms, documents)

    @property
    def _key(self) -> tuple[Hashable, ...]:
        seed = self.random_state
        return (
            int(self.n_components),
            int(seed) if isinstance(seed, Integral) else seed,
            self.fold_in,
        )

    def _after(self, index: Snapshot, removed: NDArray, added: DocumentIds, stored: None) -> Any:
        return self._stage.updated(index, removed, len(added))


class LatentSpace(Stage):
    """The coordinates of every term and document. It has a `basis` once it has been updated."""

    def __init__(
        self, index: Snapshot, terms: NDArray[np.float32], documents: Array | Stacked,
        basis: Basis | None = None,
    ):  # fmt: skip
        self._index, self.terms, self.documents = index, terms, Stacked.of(documents)
        self.basis = basis

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(LatentSpace, self._index, self.terms, self.documents.whole, self.basis)

    def updated(self, index: Snapshot, removed: NDArray, n_added: int) -> "LatentSpace | None":
        """The space with the last documents of `index` folded in, unless it was fitted on none."""
        basis = self.basis or (self._index.terms, self._index.statistics)
        if not basis[1].N:
            return None
        after = LatentSpace(index, self.terms, self.documents, basis)
        after._weighting = self._weighting
        counts = index.term_vectors(np.arange(index.shape[0] - n_added, index.shape[0]))
        after.documents = self.documents.updated(removed, after._project(counts))
        return after

    @cached_property
    def _weighting(self) -> BM25Transformer:
        statistics = self.basis[1] if self.basis else self._index.statistics
        return fitted_on(BM25Transformer(norm="l2"), statistics)

    @cached_property
    def _placed(self) -> NDArray:
        """The documents that have a direction."""
        return np.flatnonzero(self.documents.scores(lambda part: part.any(axis=1)[None]))

    def retrieve(self, request: Request) -> Hits:
        points, candidates = self._points(request), request.candidates

        def scored(some: slice) -> Iterator[tuple[NDArray, NDArray]]:
            block = self._cosines(points[some]).astype(np.float32)
            for query, scores in enumerate(block, some.start):
                rows = self._placed if points[query].any() else self._placed[:0]
                if candidates is not None:
                    rows = np.intersect1d(rows, candidates.of_query(query), assume_unique=True)
                yield rows, scores if len(rows) == len(scores) else scores[rows]

        def search(some: slice) -> Hits:
            return best_of_each(scored(some), request.k, self._index.ids)

        tasks = slices(len(points) or 1, _SCORES_PER_TASK // max(self._index.shape[0], 1))
        return Hits.joined(run_all(search, list(tasks), request.n_threads))

    def rescore(self, request: Request, documents: Candidates) -> Array:
        points = enumerate(self._points(request))
        return np.concatenate([[], *(self.documents[documents.of_query(q)] @ p for q, p in points)])

    def scores(self, request: Request) -> Array:
        return self._cosines(self._points(request))

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        import pandas as pd

        terms = (query := QueryVectors.of(request.queries.tocsr())).terms
        weights, vectors = self._weigh(query.tocsr()), np.zeros((len(terms), self.terms.shape[1]))
        vectors[self._places(terms) >= 0] = weights.data[:, None] * self.terms[weights.indices]
        length = float(np.linalg.norm(vectors.sum(axis=0)))
        contribution = divide(vectors @ self.documents[[row]][0], length)
        tf, df = self._index.counts_of(terms, row), self._index.statistics.df[terms]
        return pd.DataFrame(
            {"term": terms, "qtf": query.qtf, "tf": tf, "df": df, "contribution": contribution}
        )

    def _weigh(self, queries: sparse.csr_array) -> sparse.csr_array:
        """Weigh queries as documents are, over the terms that the space has."""
        known = (places := self._places(queries.indices)) >= 0
        arrays = queries.data[known], places[known], offsets_of(known)[queries.indptr]
        queries = sparse.csr_array(arrays, shape=(queries.shape[0], len(self.terms)))
        usable = self.terms.shape[1] and queries.shape[0]
        return self._weighting.transform(queries) if usable else queries

    def _places(self, columns: NDArray) -> NDArray:
        """The place of each of the index's terms among those of the space, or -1."""
        if self.basis is None or self.basis[0] is None:
            return columns
        return SpeltTermMap(self.basis[0], self._index).ordinals_of(columns)

    def _project(self, counts: sparse.csr_array) -> Array:
        return _project(self._weigh(counts), self.terms)

    def _points(self, request: Request) -> Array:
        """The unit vector of each query."""
        return self._project(request.queries.tocsr())

    def _cosines(self, points: Array) -> Array:
        return self.documents.scores(lambda part: points @ part.T)


def write_spaces(writer: Writer, rankers: Sequence[Ranker]) -> None:
    """Save the spaces that fitted `rankers` use. An SVD is slow, and differs between libraries."""
    spaces = {
        ranker._key: ranker._stage
        for ranker in rankers
        if isinstance(ranker, LatentSemantic) and isinstance(ranker.random_state, Integral | None)
    }
    writer.settings["latent"] = entries = []
    for number, ((n_components, seed, _), space) in enumerate(spaces.items()):
        width = space.terms.shape[1]
        entries.append({"n_components": n_components, "random_state": seed, "width": width})
        writer.array(f"latent-{number}-terms", space.terms)
        # Coordinates are multiples of 2**-24 from -1 to 1, which float32 holds exactly.
        writer.array(f"latent-{number}-documents", space.documents.whole.astype(np.float32))
        if space.basis:
            terms, statistics = space.basis
            entries[-1]["n_fitted"] = statistics.N
            writer.array(f"latent-{number}-df", statistics.df.astype(np.int64))
            writer.array(f"latent-{number}-cf", statistics.cf)
            writer.add({} if terms is None else json_part(f"latent-{number}-terms", list(terms)))


def read_spaces(reader: Reader, index: Snapshot) -> dict[Hashable, Any]:
    """Open the spaces that were saved with `index`.

    The index keeps those that a fit would give. The others are returned, by the rankers' keys.
    """
    folded: dict[Hashable, Any] = {}
    for number, entry in enumerate(reader.settings["latent"]):
        name, width, n_fitted = f"latent-{number}", entry["width"], entry.get("n_fitted")
        basis = None if n_fitted is None else _read_basis(reader.parts, name, n_fitted, index)
        shape = index.shape[0], len(basis[1].df) if basis else index.shape[1]
        documents, terms = (
            reader.parts.array(f"{name}-{side}", "f32", size=size * width).reshape(size, width)
            for side, size in zip(("documents", "terms"), shape, strict=True)
        )
        for array in documents, terms:
            bounded = array.min(initial=0) > -2 and array.max(initial=0) < 2
            require(bounded, f"{name} holds a coordinate that no unit vector has")
        key = entry["n_components"], entry["random_state"]
        if basis:
            folded[*key, True] = LatentSpace(index, terms, documents.astype(np.float64), basis)
        else:
            _spaces_of(index).put(key, (terms, documents.astype(np.float64)))
    return folded


def _read_basis(parts: Parts, name: str, n_documents: int, index: Snapshot) -> Basis:
    terms = None if index.terms is None else read_terms(parts, f"{name}-terms")
    df = parts.array(f"{name}-df", "i64", size=index.shape[1] if terms is None else len(terms))
    require(0 <= df.min(initial=0) <= df.max(initial=1) <= n_documents, f"{name} has a wrong df")
    return terms, Statistics(n_documents, df, parts.weights(f"{name}-cf", len(df)))


def _spaces_of(index: Index) -> LRUCache:
    """The coordinates of the terms and the documents, by number of components and seed."""
    return index.cache.of("latent spaces", _KEPT_SPACES)


def _learn_space(index: Snapshot, n_components: int, random_state: Any) -> tuple[NDArray, Array]:
    from sklearn.decomposition import TruncatedSVD

    rows = canonical(index.segment.columns.tocsr())
    terms = np.zeros((index.shape[1], 0), dtype=np.float32)
    if rows.nnz:
        rows, terms = BM25Transformer(norm="l2").fit_transform(rows), np.ones((1, 1), np.float32)
    if rows.nnz and rows.shape[1] > 1:
        svd = TruncatedSVD(min(n_components, *rows.shape), random_state=random_state)
        with np.errstate(invalid="ignore", divide="ignore"):  # Its explained variance.
            svd.fit(rows)
        # Directions along which no document lies are noise, and would stretch the queries.
        real = svd.singular_values_ > 1e-6 * svd.singular_values_[0]
        terms = np.ascontiguousarray(svd.components_[real].T, dtype=np.float32)
    return terms, _project(rows, terms)


def _project(rows: sparse.csr_array, terms: NDArray[np.float32]) -> Array:
    points = (rows.astype(np.float32) @ terms).astype(np.float64)
    # What is left of a row that lies outside the space is rounding error, with no direction.
    points[np.linalg.norm(points, axis=1) < 1e-6] = 0
    return np.round(normalize(points) * _GRID) / _GRID if points.size else points
