"""Learned sparse retrieval: the dot product of an encoder's term weights, on the inverted index.

An encoder's tokens are hashed to dimensions, so that its vectors need no vocabulary. With 62 bits
the chance that two among a million tokens collide is one in ten million.
"""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._documents import Change, Corpus, documents_of
from skrank._fields import quote
from skrank._ids import DocumentIds
from skrank._index import Segment, Snapshot
from skrank._rankers.neighbours import DotProduct
from skrank._rankers.term import FittedModel
from skrank._retrievers.encoded import EncodingRetriever, EncodingSearcher
from skrank._retrievers.encoding import Encoding
from skrank._retrievers.queries import texts_of
from skrank._retrievers.searcher import refuse_relevant
from skrank._retrievers.vectors import HASHED_WIDTH, has_words
from skrank._run import Hits
from skrank._search import Candidates, QueryVectors, Request
from skrank._text.terms import column_of
from skrank._utils.aliases import Rewriter, TextEncoder
from skrank._utils.arrays import offsets_of, owners, reusable
from skrank._utils.cache import cached_property
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd


class SparseRetriever(EncodingRetriever):
    """Rank by the dot product of learned term weights, such as SPLADE's, on an inverted index.

    The top k is exact, and every hit shares a token with the query. As in `DenseRetriever`, each
    text is encoded only once, and the encoder must be passed to `load` in `custom`.

    Parameters
    ----------
    encoder : function, or fitted model with an `encode` or `transform` method
        Turns a list of texts into a list of ``{token: weight}``, or a sparse matrix with a row per
        text, as a ``SparseEncoder`` of sentence-transformers does. Weights must not be negative.
    corpus : Corpus, texts, mapping from id to text, or None
        The documents. The text fields of each are joined, and encoded as one text.
    query_encoder : as `encoder`, optional
        A separate encoder for queries. By default `encoder` is used.
    group_by, exclude_self, min_score : optional
        As for `Retriever`.
    verbose : bool, default=False
        Whether to show the progress of encoding. An interrupted `fit` resumes where it stopped.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.

    Attributes
    ----------
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> def lengths(texts):
    ...     return [{word: len(word) for word in text.split()} for text in texts]
    >>> SparseRetriever(lengths, {"a": "red fox", "b": "grey owl"}).fit().search("grey fox")
    [Hit(doc='b', score=16.0), Hit(doc='a', score=9.0)]
    """

    def __init__(
        self,
        encoder: TextEncoder,
        corpus: Corpus | Iterable[str] | Mapping[Any, str] | None,
        *,
        query_encoder: TextEncoder | None = None,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        verbose: bool = False,
        rewriter: Rewriter | None = None,
    ):
        self.encoder = encoder
        self.corpus = corpus
        self.query_encoder = query_encoder
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.verbose = verbose
        self.rewriter = rewriter

    @property
    def _kinds(self) -> tuple[type[Encoding], type[EncodingSearcher]]:
        return SparseEncoding, SparseSearcher

    def _sketch(self, vectors: Any) -> list[Any]:
        some = (vectors[[row]] for row in np.flatnonzero(np.diff(vectors.indptr))[:4])
        return [row.indices[np.argsort(-row.data, kind="stable")[:8]].tolist() for row in some]


class SparseEncoding(Encoding):
    """Its vectors are not scaled. A matrix keeps its columns, and a token goes to its hash."""

    @cached_property
    def dimensions(self) -> dict[Any, int]:
        """The dimension of each token that the encoder has given."""
        return {}

    def checked(self, output: Any, texts: Sequence[str], name: str) -> sparse.csr_array:
        try:
            lengths, columns, given = self._cells(reusable(output))
            weights = np.asarray(given).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError, AttributeError) as error:
            raise ValueError(
                f"The {name} must give a {{token: weight}} for each text, or a sparse matrix; got "
                f"{output!r:.60}."
            ) from error
        if len(lengths) != len(texts):
            raise ValueError(f"The {name} gave {len(lengths)} vectors for {len(texts)} texts.")
        text = owners(offsets := offsets_of(lengths))
        if len(bad := text[~((weights >= 0) & (weights <= np.finfo(np.float32).max))]):
            raise ValueError(
                f"The {name} gave a weight that is NaN, infinite or below 0 for the text "
                f"{quote(texts[bad[0]])}."
            )
        arrays = weights * has_words(texts)[text], np.array(columns, np.int64), offsets
        matrix = sparse.csr_array(arrays, shape=(len(texts), HASHED_WIDTH), dtype=np.float32)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _cells(self, output: Any) -> tuple[Any, Any, Any]:
        """Each text's number of weights; and all their dimensions, and the weights."""
        if hasattr(output, "to_dense"):  # A sparse tensor of PyTorch.
            output = output.to_dense().cpu().float().numpy()
        if sparse.issparse(output) or getattr(output, "ndim", 0) == 2:
            matrix = sparse.csr_array(output)
            return np.diff(matrix.indptr), matrix.indices, matrix.data
        rows = [row.as_dict() if hasattr(row, "as_dict") else row for row in output]  # fastembed
        known = self.dimensions
        for token in {token for row in rows for token in row}.difference(known):
            digest = blake2b(str(token).encode(errors="surrogatepass"), digest_size=8).digest()
            is_column = isinstance(token, int | np.integer) and 0 <= token < HASHED_WIDTH
            known[token] = int(token) if is_column else int.from_bytes(digest) % HASHED_WIDTH
        columns = [known[token] for row in rows for token in row]
        return list(map(len, rows)), columns, [weight for row in rows for weight in row.values()]


class SparseSearcher(EncodingSearcher):
    """The state of a `SparseRetriever`. Its index has the weights in the place of counts."""

    query_encoding: SparseEncoding

    @cached_property
    def index(self) -> Snapshot:
        return self._kept(lambda: Snapshot.over(_segment(self.encoded.vectors.whole, self.ids)))

    @cached_property
    def model(self) -> FittedModel:
        return FittedModel(DotProduct(), self.index, {})

    def retrieve(self, request: Request) -> Hits:
        refuse_relevant("SparseRetriever", request)
        return self.model.retrieve(self._vectorised(request))

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return self.model.rescore(self._vectorised(request), documents)

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        table = self.model.explain(self._vectorised(request), row).drop(columns="df")
        self.query_encoding.encode(texts_of(request.queries))  # Now it knows the tokens.
        tokens = {at: token for token, at in self.query_encoding.dimensions.copy().items()}
        dimensions = [int((self.index.terms or ())[column], 16) for column in table["term"]]
        table["term"] = [tokens.get(dimension, dimension) for dimension in dimensions]
        return table.rename(columns={"qtf": "query_weight", "tf": "weight"})

    def updated(self, change: Change) -> Self:
        after = super().updated(change)
        added = after.encoded.vectors[
            np.arange(len(change.after) - len(change.added), len(change.after))
        ]
        segment = _segment(added, change.added.ids)
        after._kept(lambda: self.index.updated(change.removed, segment, after.ids))
        return after

    def _kept(self, make: Any) -> Snapshot:
        """The index, which clones share."""
        return documents_of(self.corpus).cache.of("sparse indexes").get(self.encoded.maker, make)

    def _vectorised(self, request: Request) -> Request:
        """The request with its queries as weights of the index's terms."""
        texts, terms = texts_of(request.queries), self.index.terms or ()
        vectors = sparse.csr_array(self.query_encoding.of_queries(texts, documents_of(self.corpus)))
        columns = np.array([column_of(terms, term) for term in _terms(vectors.indices)], np.int64)
        known = columns >= 0
        arrays = (
            offsets_of(known)[vectors.indptr],
            columns[known],
            vectors.data[known].astype(float),
        )
        return request.with_queries(QueryVectors(*arrays, len(terms)))


def _terms(dimensions: NDArray) -> list[str]:
    """The index's names for dimensions, which sort as the numbers do."""
    return [f"{dimension:016x}" for dimension in dimensions.tolist()]


def _segment(vectors: Any, ids: DocumentIds) -> Segment:
    vectors = sparse.csr_array(vectors)
    used, ordinals = np.unique(vectors.indices, return_inverse=True)
    arrays = vectors.data.astype(np.float64), ordinals, vectors.indptr
    columns = sparse.csr_array(arrays, shape=(len(ids), len(used))).tocsc()
    return Segment(columns.indptr, columns.indices, columns.data, ids, _terms(used))
