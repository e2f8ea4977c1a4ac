"""Search by the cosine of an encoder's vectors."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Corpus, documents_of
from skrank._retrievers.encoded import EncodingRetriever, EncodingSearcher
from skrank._retrievers.encoding import Encoding
from skrank._retrievers.queries import texts_of
from skrank._retrievers.searcher import refuse_relevant
from skrank._retrievers.vectors import Vectors, cosines, nonzero
from skrank._run import Hits
from skrank._search import Candidates, Request
from skrank._search.collectors import best_of_each
from skrank._utils.aliases import Counts, Rewriter, TextEncoder
from skrank._utils.arrays import slices
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_SCORES_PER_BATCH = 1 << 24


class DenseRetriever(EncodingRetriever):
    """Search by meaning, ranking documents by the cosine of their embedding and the query's.

    Texts are encoded in batches, and each only once, even across clones, trials and updates. `save`
    stores the vectors but not the encoder, so pass that to `load` in `custom`. An empty text, or a
    text whose vector is all zeros, matches nothing.

    Parameters
    ----------
    encoder : function, or fitted model with an `encode` or `transform` method
        Turns a list of texts into a dense or sparse matrix with a row per text. It is neither
        fitted nor copied, so make a new retriever if you train it further. Models of
        sentence-transformers, LangChain, LlamaIndex and fastembed are called through their own
        methods for documents and queries, so that their prompts are used.
    corpus : Corpus, texts, mapping from id to text, or None
        The documents. The text fields of each are joined, and encoded as one text.
    query_encoder : as `encoder`, optional
        A separate encoder for queries. By default `encoder` is used.
    group_by : str, optional
        A metadata column by which to group the hits. See `Retriever`.
    exclude_self : bool, default=False
        Whether to leave out the document that has the query's id.
    min_score : float, optional
        Drop the hits whose cosine is below this.
    vectors : array of shape (n_documents, n_dimensions), optional
        Precomputed vectors of the documents, in the order of the corpus. The encoder is then used
        only for queries, and for documents that are added later.
    verbose : bool, default=False
        Whether to show the progress of encoding. An interrupted `fit` resumes where it stopped.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.

    Attributes
    ----------
    vectors_ : array or sparse array of shape (n_documents, n_dimensions)
        The documents' vectors, scaled to unit length. They are float32 and read-only.
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> def vowels(texts):
    ...     return [[text.count(vowel) for vowel in "aeiou"] for text in texts]
    >>> DenseRetriever(vowels, {"a": "fox", "b": "hen"}).fit().search("owl")
    [Hit(doc='a', score=1.0), Hit(doc='b', score=0.0)]
    """

    vectors: Any = None

    def __init__(
        self,
        encoder: TextEncoder,
        corpus: Corpus | Iterable[str] | Mapping[Any, str] | None,
        *,
        query_encoder: TextEncoder | None = None,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        vectors: Counts | None = None,
        verbose: bool = False,
        rewriter: Rewriter | None = None,
    ):
        self.encoder = encoder
        self.corpus = corpus
        self.query_encoder = query_encoder
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.vectors = vectors
        self.verbose = verbose
        self.rewriter = rewriter

    @property
    def vectors_(self) -> Vectors:
        """The documents' vectors, in the order of the corpus."""
        return self._fitted_attribute("vectors_").encoded.vectors.whole

    @property
    def _kinds(self) -> tuple[type[Encoding], type[EncodingSearcher]]:
        return Encoding, DenseSearcher

    def _given(self) -> Any:
        return self.vectors


class DenseSearcher(EncodingSearcher):
    """The state of a `DenseRetriever`: the documents' vectors, and what encodes texts."""

    def retrieve(self, request: Request) -> Hits:
        refuse_relevant("DenseRetriever", request)
        texts = texts_of(request.queries)
        if not (texts and len(self.corpus)):
            return Hits.none(len(texts), self.ids)
        vectors = self._query_vectors(texts)
        batches = self._batches(len(texts), request.candidates)
        return Hits.joined([self._best(vectors[some], rows, request.k) for some, rows in batches])

    def ranks_everything(self) -> bool:
        return True

    def rescore(self, request: Request, documents: Candidates) -> Array:
        queries, vectors = self._query_vectors(texts_of(request.queries)), self.encoded.vectors
        batches = self._batches(queries.shape[0], documents)
        scores = [cosines(queries[some], vectors, rows).ravel() for some, rows in batches]
        return np.concatenate(scores, dtype=np.float64)

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        import pandas as pd

        score = self.rescore(request, Candidates.of_rows(np.arange(2), np.array([row])))
        return pd.DataFrame({"part": ["cosine"], "contribution": score})

    def _query_vectors(self, queries: Any) -> Vectors:
        vectors = self.query_encoding.of_queries(queries, documents_of(self.corpus))
        if vectors.shape[1] != self.encoded.vectors.shape[1]:
            raise ValueError(
                f"The queries' vectors have {vectors.shape[1]} dimensions, and the documents' "
                f"{self.encoded.vectors.shape[1]}. They must come from one model, fitted "
                "beforehand."
            )
        return vectors

    def _batches(
        self, n_queries: int, candidates: Candidates | None
    ) -> Iterator[tuple[slice, NDArray | None]]:
        """Queries that are scored together, and the rows that they may return, unless all."""
        alike = candidates is None or not (
            (candidates.starts != candidates.starts[:1]).any()
            or (candidates.ends != candidates.ends[:1]).any()
        )
        for some in slices(n_queries, _SCORES_PER_BATCH // len(self.corpus) if alike else 1):
            yield some, None if candidates is None else candidates.of_query(some.start)

    def _best(self, queries: Vectors, rows: NDArray | None, k: int) -> Hits:
        scores = cosines(queries, self.encoded.vectors, rows)
        rows = np.arange(len(self.corpus)) if rows is None else rows
        scores[:, ~self.encoded.findable.whole[rows]] = scores[~nonzero(queries)] = -np.inf
        return best_of_each(((rows, own) for own in scores), k, self.ids)
