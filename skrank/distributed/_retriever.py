"""A ranker bound to a corpus that is spread over a cluster."""

from collections.abc import Mapping, Sequence
from copy import copy
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from dask.bag import Bag
from distributed import Client
from joblib.parallel import get_active_backend
from numpy.typing import NDArray
from sklearn.base import clone

from skrank._documents import Corpus
from skrank._documents.filters import Filter
from skrank._documents.indexes import weights_for
from skrank._fields import Field, Fields
from skrank._ids import DocumentIds
from skrank._rankers import BM25
from skrank._rankers.base import Ranker, fit_member, inputs_of
from skrank._rankers.spaces import Space
from skrank._retrievers.base import BaseRetriever
from skrank._retrievers.queries import required_terms
from skrank._retrievers.ranking import RankerParameters, RankerSearcher
from skrank._retrievers.resolver import Resolver
from skrank._retrievers.retriever import Retriever
from skrank._retrievers.rewriting import prepare
from skrank._run import Hits
from skrank._search import Candidates
from skrank._storage.folder import local_folder
from skrank._text import TextVectorizer
from skrank._utils.aliases import Queries, Relevance, Rewriter
from skrank._utils.estimators import clone_sharing
from skrank._utils.pickling import by_arguments
from skrank.distributed._collection import Collection
from skrank.distributed._ranker import ShardedIndex, check_shardable
from skrank.distributed._saving import SavedShards, load_shards, save_shards
from skrank.distributed._shard import Limits, Shard
from skrank.distributed._shared import SharedShards

_FILE_OPTIONS = ("id_field", "text_field", "metadata", "format", "encoding")


class ShardSearcher(RankerSearcher):
    """The state of a `ShardedRetriever`: the shards, and a ranker fitted on their statistics."""

    def __init__(self, collection: Collection, ranker: Ranker):
        self.collection, self.vectorizer = collection, collection.outline.vectorizer
        if "fields" in inputs_of(ranker) and len(self.fields) > 1:
            raise TypeError("BM25F cannot be sharded: shards add up their fields' counts.")
        self._index = ShardedIndex(collection)
        self.ranker = fit_member(ranker, self._index, {"fields": dict.fromkeys(self.fields, 1.0)})

    def __reduce_ex__(self, protocol: Any) -> Any:
        return by_arguments(ShardSearcher, self.collection, clone(self.ranker))

    def passing(self, where: Filter) -> Candidates:
        return self.collection.passing(where)

    def conjunction(self, queries: Any) -> Candidates:
        return Limits(terms=required_terms(self.vectorizer, queries, self.vectorise(queries)))

    @property
    def fields(self) -> Sequence[str]:
        return self.collection.outline.contents.fields

    def resolver(self) -> Resolver:
        weights = weights_for(self.collection.outline.weights, self.fields)
        return Resolver(self._index, self.vectorizer, self.fields, weights, self.add_positions)

    def add_positions(self) -> None:
        self.collection.add_positions()

    def rows_of(self, candidates: Candidates) -> NDArray:
        if not isinstance(candidates, Limits):
            return super().rows_of(candidates)
        return np.concatenate(self.collection.call(Shard.allowed, self._index.by_shard(candidates)))

    def detached(self, hits: Hits) -> Hits:
        """The hits as if they were the only documents, so that they need no cluster."""
        if hits.ids.values is None:
            return hits
        rows, places = np.unique(hits.rows, return_inverse=True)
        ids = DocumentIds(len(rows), hits.ids.take(rows), hits.ids.numbered)
        return Hits(hits.offsets, places.astype(np.int32), hits.scores, ids)


class ShardedRetriever(RankerParameters, BaseRetriever):
    """Search a corpus that is too large for one machine, on the workers of a Dask cluster.

    The workers read, tokenise, index and keep their own shards. Every shard is scored with the
    statistics of the whole collection, so scores, rankings and ties equal those of a `Retriever`.
    Clones share the shards, and changing the ranker sends only its parameters. In a search,
    `n_jobs` is the number of threads per shard.

    Parameters
    ----------
    ranker : ranker
        A ranker that weighs terms, a feedback ranker, or a fusion of such rankers.
    corpus : list of pathlib.Path, dask.bag.Bag or Corpus
        Files or folders that `skrank.io.read_corpus` can read, at the same path on every worker. A
        bag holds texts, ``(id, text)`` pairs, or dicts as for `Corpus.from_records`.
    client : dask.distributed.Client, optional
        By default a cluster of local processes is started, which `close` stops.
    vectorizer : TextVectorizer, optional
        By default ``TextVectorizer()``.
    n_shards : int, optional
        The number of shards. By default there is one per file or partition, or for a `Corpus` one
        per thread of the cluster. A file or a partition is never split.
    field_weights, exclude_self, min_score : optional
        As for `Retriever`. With `field_weights`, the workers also keep each field's counts, so that
        changing a weight needs no tokenising.
    id_field, text_field, metadata, format, encoding : optional
        How to read files, as for `skrank.io.read_corpus`. The first three apply to a bag of dicts
        too, which by default keeps all its other keys as metadata.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.

    Attributes
    ----------
    vectorizer_ : TextVectorizer
        It has the vocabulary of the whole collection.
    n_documents_ : int
    n_shards_ : int
        The number of shards that hold any document.

    Examples
    --------
    >>> from skrank import BM25, Corpus
    >>> corpus = Corpus({"a": "red foxes", "b": "blue owls"})
    >>> with ShardedRetriever(BM25(), corpus) as retriever:
    ...     [hit.doc for hit in retriever.fit().search("a fox")]
    ['a']
    """

    _is_clone = False
    _searcher: ShardSearcher

    def __init__(
        self,
        ranker: Ranker,
        corpus: PathLike[str] | Sequence[PathLike[str]] | Bag | Corpus | SavedShards,
        *,
        client: Client | None = None,
        vectorizer: TextVectorizer | None = None,
        n_shards: int | None = None,
        field_weights: Mapping[str, float] | None = None,
        exclude_self: bool = False,
        id_field: Field | None = None,
        text_field: Fields = None,
        metadata: Fields = None,
        format: str | None = None,
        encoding: str | None = None,
        min_score: float | None = None,
        rewriter: Rewriter | None = None,
    ):
        self.ranker = ranker
        self.corpus = corpus
        self.client = client
        self.vectorizer = vectorizer
        self.n_shards = n_shards
        self.field_weights = field_weights
        self.exclude_self = exclude_self
        self.id_field = id_field
        self.text_field = text_field
        self.metadata = metadata
        self.format = format
        self.encoding = encoding
        self.min_score = min_score
        self.rewriter = rewriter

    def fit(self, X: Queries | None = None, y: Relevance | None = None) -> Self:
        """Build the shards, unless they already exist. `X` and `y` are ignored."""
        check_shardable(self.ranker)
        self._check_settings()
        searcher = ShardSearcher(self._build(), self.ranker)
        prepare(searcher, self.rewriter)
        self._searcher = searcher
        return self

    @property
    def vectorizer_(self) -> TextVectorizer:
        """The fitted vectorizer, which has the vocabulary of the whole collection."""
        return self._fitted_attribute("vectorizer_").vectorizer

    @property
    def n_documents_(self) -> int:
        """The number of documents on all shards."""
        return len(self._fitted_attribute("n_documents_").ids)

    @property
    def n_shards_(self) -> int:
        """The number of shards that hold any document."""
        return len(self._fitted_attribute("n_shards_").collection)

    def search_space(self) -> Space:
        """As `Retriever.search_space`. With `field_weights`, it reads the corpus for its fields."""
        if self.field_weights is None or self._fields():
            return super().search_space()
        return clone(self).fit().search_space()

    def save(self, path: str | PathLike[str]) -> None:
        """Save the shards with their ids and metadata, and the ranker. Nothing is pickled.

        Parameters
        ----------
        path : str or path
            A folder that is new, empty or an index, at the same path on every worker. An earlier
            index stays whole until the new one is complete.
        """
        searcher = self._view().searcher
        self._check_settings()
        params = {"ranker": searcher.ranker, "exclude_self": self.exclude_self}
        params |= {n: v for n in ("min_score", "rewriter") if (v := getattr(self, n)) is not None}
        prepare(searcher, self.rewriter)
        save_shards(local_folder(path).absolute(), searcher.collection, **params)

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        mmap: bool = True,
        *,
        client: Client | None = None,
        ranker: Ranker | None = None,
        custom: Mapping[str, Any] | None = None,
    ) -> Self:
        """Open saved shards on any cluster, ready to search. They hold no texts.

        Parameters
        ----------
        path, mmap, ranker, custom
            As for `Retriever.load`. The workers read the folder, and reread it if a shard is lost.
        client : dask.distributed.Client, optional
            By default a cluster of local processes is started, which `close` stops.
        """
        wanted = ["exclude_self", "min_score", "rewriter", *(["ranker"] if ranker is None else [])]
        saved, params = load_shards(local_folder(path).absolute(), mmap, custom, *wanted)
        self = cls(
            params.pop("ranker", ranker),
            saved,
            client=client,
            vectorizer=clone(saved.outline.vectorizer),
            field_weights=copy(saved.outline.weights),
            **params,
        )
        try:
            return self.fit()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Free the shards, which clones share, and stop the cluster if it was started here."""
        if self.__sklearn_is_fitted__():
            self._searcher.collection.close()
        if hasattr(self, "_shared"):
            self._shared.close()

    if not TYPE_CHECKING:  # A type checker should still report such a name.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or hasattr(type(self), name) or not hasattr(Retriever, name):
                return object.__getattribute__(self, name)  # This raises the usual error.
            raise AttributeError(
                f"ShardedRetriever does not support {name}, which needs the documents in this "
                "process. Use a Retriever; to change a sharded corpus, change its source and fit."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __sklearn_clone__(self) -> Self:
        twin = clone_sharing(self, "corpus", "client")
        twin._shared, twin._is_clone = self._shards(), True
        # joblib's Dask back end pickles on an event loop, where it is too late to build.
        if isinstance(getattr(get_active_backend()[0], "client", None), Client):
            self._build_for_others()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if self._is_clone:  # It is on its way to a parallel job.
            self._build_for_others()
        return dict(super().__getstate__(), client=None, _shared=self._shards())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.client = self._shared.connection.given

    def _shards(self) -> SharedShards:
        if not hasattr(self, "_shared") or self._shared.connection.given is not self.client:
            self._shared: SharedShards = SharedShards(self.client)
        return self._shared

    def _build(self) -> Collection:
        vectorizer = TextVectorizer() if self.vectorizer is None else self.vectorizer
        options = {name: v for name in _FILE_OPTIONS if (v := getattr(self, name)) is not None}
        return self._shards().of(
            self.corpus, vectorizer, self.field_weights, self.n_shards, options
        )

    def _build_for_others(self) -> None:
        """Build before copies leave for other processes, or each would build shards of its own."""
        if not self._shards().has_built:
            prepare(ShardSearcher(self._build(), BM25()), self.rewriter)

    def _fields(self) -> Sequence[str]:
        if isinstance(self.corpus, Corpus):
            return self.corpus.fields
        is_fitted = self.__sklearn_is_fitted__()
        return self._searcher.collection.outline.contents.fields if is_fitted else ()
