"""What an encoder has said about texts, so that it is asked about each only once."""

import inspect
import uuid
import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Change, Documents
from skrank._retrievers.vectors import (
    Vectors,
    alike,
    gathered,
    has_words,
    nonzero,
    ready_made,
    unit_vectors,
)
from skrank._utils.arrays import slices
from skrank._utils.cache import LRUCache, cached_property
from skrank._utils.concurrency import Lock
from skrank._utils.output import with_progress
from skrank._utils.pickling import by_arguments
from skrank._utils.stacked import Stacked

_TEXTS_PER_BATCH = 64
_MOST_QUERIES = 20_000
_TOLERANCE = 1e-4
"""How far a component may move from one batch to another, with the model unchanged."""

_METHODS = (
    ("encode_document", "encode_query"),  # sentence-transformers
    ("embed_documents", "embed_query"),  # LangChain
    ("get_text_embedding_batch", "get_query_embedding"),  # LlamaIndex
    ("passage_embed", "query_embed"),  # fastembed
)
"""The methods for documents and for queries, of models that tell them apart."""
_ONE_AT_A_TIME = ("embed_query", "get_query_embedding")


class Encoded:
    """The vectors of the documents with the token `documents`, by the `Encoding` with `maker`."""

    def __init__(
        self, vectors: Vectors | Stacked, texts: Sequence[str] | None, documents: str, maker: str
    ):
        self.vectors, self.texts = Stacked.of(vectors), texts
        self.documents, self.maker = documents, maker

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Encoded, self.vectors.whole, self.texts, self.documents, self.maker)

    @cached_property
    def findable(self) -> Stacked:
        return Stacked.of(_findable(self.vectors.whole, self.texts))

    @cached_property
    def _hashes(self) -> Stacked:
        return Stacked.of(_hashes_of(self.texts or ()))

    def rows_of(self, texts: Collection[str]) -> dict[str, int]:
        """The row of each of these texts that it has. Only a text with the right hash is read."""
        wanted, rows = _hashes_of(texts), list[int]()
        for hashes, live, first in self._hashes.segments:
            docs = np.flatnonzero(np.isin(hashes, wanted, kind="sort"))
            rows += (first + live.rows_of(docs[live.mask[docs]])).tolist()
        return {text: row for row in rows if (text := (self.texts or ())[row]) in texts}

    def updated(self, change: Change, added: Vectors, maker: str) -> "Encoded":
        """The same after a change, whose new documents have the vectors `added`."""
        if len(change.removed) < len(change.before) and len(change.added):
            added = alike(added, self.vectors.segments.parts[0])
        vectors, texts = self.vectors.updated(change.removed, added), change.added.texts
        after = Encoded(vectors, change.after.texts, change.after.token, maker)
        after.findable = self.findable.updated(change.removed, _findable(added, texts))
        if self.texts and after.texts:
            after._hashes = self._hashes.updated(change.removed, _hashes_of(texts or ()))
        return after


_pools: dict[tuple[Any, ...], weakref.WeakSet[Encoded]] = {}
"""All that each living encoder has encoded, and that a retriever or a corpus still holds."""
_lock = Lock()


class Encoding:
    """An encoder as one retriever and its clones know it: they take it not to change.

    Another retriever may meet the same object after it has been trained further. So it takes over
    these vectors only if one of the texts still comes out the same.

    `method` is one of the `_METHODS`, or None for `encode`, `transform` or a call. `given` are the
    ready-made vectors of the first documents that it is asked about, which are kept as `first`.
    """

    verbose = False

    def __init__(
        self, encoder: Any, name: str, token: str | None = None, method: str | None = None,
        given: Any = None, first: Encoded | None = None,
    ):  # fmt: skip
        self.encoder, self._name, self._token = encoder, name, token or uuid.uuid4().hex
        self.method, self.given = method, given
        self._function = _function_of(encoder, name, method)
        # Ready-made vectors may differ from the encoder's, so other retrievers do not get them.
        self._pool = _pool_of(encoder, type(self), method) if given is None else weakref.WeakSet()
        self._first = first and self.remember(first)
        self._trusts = {self._token: True}
        self._unfinished: list[Encoded] = []
        """The batches of a call that was interrupted, from which the next call goes on."""

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._name, self._token, self.method, self.given, self._first
        return by_arguments(type(self), self.encoder, *settings)

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for the encodings of retrievers that were loaded with the same encoder."""
        return type(self), id(self.encoder), self.method

    def of_documents(self, documents: Documents) -> Encoded:
        if self.given is not None and self._first is None:
            vectors = ready_made(self.given, documents.texts or ["?"] * len(documents))
            self._first = self.keep(documents, lambda: vectors)
        return self.keep(documents, lambda: self._of_corpus(documents))

    def of_queries(self, texts: Sequence[str], documents: Documents) -> Vectors:
        """The last queries that were asked of `documents` are remembered."""

        def encode(new: list[str]) -> Iterator[tuple[str, Vectors]]:
            for batch, vectors in self._batches(new):
                yield from ((text, vectors[[row]]) for row, text in enumerate(batch))

        memory = documents.cache.of("query vectors").get(self._token, _no_queries)
        vectors = memory.get_many(texts, encode)
        return gathered(len(texts), (([row], vector) for row, vector in enumerate(vectors)))

    def encode(self, texts: list[str]) -> Vectors:
        """Ask the encoder, whatever it has said before."""
        return self.checked(self._function(texts.copy()), texts, self._name)

    def checked(self, output: Any, texts: Sequence[str], name: str) -> Vectors:
        return unit_vectors(output, texts, name)

    def keep(self, documents: Documents, make: Callable[[], Vectors | Stacked]) -> Encoded:
        """The vectors of `documents`, which `make` gives if they are not at hand."""

        def encoded() -> Encoded:
            return Encoded(make(), documents.texts, documents.token, self._token)

        return self.remember(documents.cache.of("vectors").get(self._token, encoded))

    def remember(self, encoded: Encoded) -> Encoded:
        with _lock:
            self._pool.add(encoded)
        return encoded

    def at_hand(self, documents: Documents) -> Encoded | None:
        wanted = documents.token, self._token
        return next((e for e in self._known() if (e.documents, e.maker) == wanted), None)

    def updated(self, change: Change, before: Encoded) -> Encoded:
        """The vectors of the documents after a change, for which only new texts are encoded."""

        def after() -> Encoded:
            if (added := change.derived.get(self.key)) is None:
                added = self._of_texts(change.new_texts)
            return before.updated(change, added, self._token)

        return self.remember(change.after.cache.of("vectors").get(self._token, after))

    def _known(self) -> list[Encoded]:
        with _lock:
            return sorted(self._pool, key=lambda encoded: encoded.maker != self._token)

    def _of_corpus(self, documents: Documents) -> Vectors | Stacked:
        for known in self._known():
            if known.documents == documents.token and self._still_gives(known):
                return known.vectors
        if documents.texts is None:
            raise ValueError("This corpus holds no texts, so it cannot be encoded anew.")
        return self._of_texts(documents.texts)

    def _of_texts(self, texts: Sequence[str]) -> Vectors:
        missing: dict[str, int] = {}
        places = [missing.setdefault(text, len(missing)) for text in texts]

        def pieces() -> Iterator[tuple[list[int], Vectors]]:
            for known in *self._known(), *self._unfinished:
                rows = known.rows_of(missing) if missing else {}
                if rows and self._still_gives(known):
                    yield list(map(missing.pop, rows)), known.vectors[list(rows.values())]
            for batch, vectors in self._batches(list(missing)):
                self._unfinished.append(Encoded(vectors, batch, "", self._token))
                yield [missing[text] for text in batch], vectors

        distinct = gathered(len(missing), pieces())
        self._unfinished = []
        return distinct if distinct.shape[0] == len(places) else distinct[places]

    def _batches(self, texts: list[str]) -> Iterator[tuple[list[str], Vectors]]:
        texts = sorted(texts, key=len)  # A neural model pads a batch to its longest text.
        batches = [texts[some] for some in slices(len(texts), _TEXTS_PER_BATCH)]
        for batch in with_progress(batches, "Encoding", self.verbose):
            yield batch, self.encode(batch)

    def _still_gives(self, known: Encoded) -> bool:
        """Whether the encoder would give these vectors today, as far as can be told."""
        if known.maker not in self._trusts and known.texts:
            row = int(known.findable.whole.argmax())
            now, then = self.encode([known.texts[row]]), known.vectors[[row]]
            is_same = now.shape == then.shape and abs(now - then).max() < _TOLERANCE
            self._trusts[known.maker] = bool(is_same)
        return self._trusts.get(known.maker, True)


def methods_of(encoder: Any) -> tuple[str, str] | tuple[None, None]:
    """Its methods for documents and for queries, if it has one for each."""
    has = (pair for pair in _METHODS if all(callable(getattr(encoder, m, None)) for m in pair))
    return (None, None) if isinstance(encoder, type) else next(has, (None, None))


def _function_of(encoder: Any, name: str, method: str | None) -> Callable[[list[str]], Any]:
    if method is not None:
        function = getattr(encoder, method)
        return partial(map, function) if method in _ONE_AT_A_TIME else function
    # A neural model is itself callable, but not with texts.
    options = getattr(encoder, "encode", None), getattr(encoder, "transform", None), encoder
    if isinstance(encoder, str | type) or not any(map(callable, options)):
        raise TypeError(
            f"{name} must be a function from a list of texts to their vectors, or a model with an "
            f"encode or transform method; got {encoder!r:.60}."
        )
    return next(filter(callable, options))


def _pool_of(encoder: Any, *use: object) -> weakref.WeakSet[Encoded]:
    bound = inspect.ismethod(encoder)
    owner = encoder.__self__ if bound else encoder
    key = id(owner), encoder.__func__ if bound else None, *use
    if key not in _pools:
        with suppress(TypeError):  # What has no weak references shares nothing.
            weakref.finalize(owner, _pools.pop, key, None)
            _pools.setdefault(key, weakref.WeakSet())
    return _pools.get(key, weakref.WeakSet())


def _findable(vectors: Vectors, texts: Sequence[str] | None) -> NDArray[np.bool_]:
    """An earlier release may have stored a vector for an empty text."""
    return nonzero(vectors) & (True if texts is None else has_words(texts))


def _hashes_of(texts: Collection[str]) -> NDArray[np.int32]:
    return np.fromiter(map(hash, texts), np.int64, len(texts)).astype(np.int32)


def _no_queries() -> LRUCache:
    return LRUCache(_MOST_QUERIES)
