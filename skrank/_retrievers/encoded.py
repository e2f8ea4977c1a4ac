"""What the retrievers share whose documents and queries go through a user's encoder."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone

from skrank._documents import Change, Corpus, documents_of
from skrank._documents.indexes import index_for
from skrank._rankers import BM25
from skrank._retrievers.encoding import Encoded, Encoding, methods_of
from skrank._retrievers.lexical import LexicalSearcher, settings_for
from skrank._retrievers.local import LocalRetriever
from skrank._retrievers.local_searcher import LocalSearcher
from skrank._retrievers.rewriting import parts_of
from skrank._retrievers.vectors import Vectors, read_vectors, sketch, vector_parts
from skrank._search import Candidates, Request
from skrank._storage.saved import Reader, Writer
from skrank._storage.values import description
from skrank._utils.aliases import Id, Queries, Relevance, Structured, TextEncoder, Where
from skrank._utils.estimators import is_same

if TYPE_CHECKING:
    import pandas as pd

ENCODERS = ("encoder", "query_encoder")
_MOST_ERROR = 0.02
"""The squared distance, relative to its length, that a vector may move on another machine."""


class EncodingRetriever(LocalRetriever):
    """The parameters `encoder`, `query_encoder` and `verbose`."""

    _SHARED = ("corpus", "vectors", *ENCODERS)

    _searcher: "EncodingSearcher"
    _encodings: list[Encoding]
    """One for each encoder that this retriever or a clone has had. They share the list."""

    encoder: TextEncoder
    query_encoder: TextEncoder | None
    verbose = False

    def fit(self, X: Queries | None = None, y: Relevance | None = None) -> Self:
        """Encode the documents that are not yet encoded. `X` and `y` are ignored."""
        return self._fit(X, y)

    def explain(
        self, q: str | Structured, doc: Id, *, where: Where | None = None
    ) -> "pd.DataFrame":
        """Explain a document's score, as a table of contributions that sum to it.

        Parameters
        ----------
        q : str
            The query.
        doc : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. A group's best record is chosen from those that pass.
        """
        searcher, request, row = self._pair(q, doc, where)
        return searcher.explain(request, row)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters. An encoder's own are not among them, as it is never fitted."""
        own = parts_of(self.rewriter) if deep else ()
        return super().get_params(deep=False) | dict(own)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. An encoder can only be replaced as a whole."""
        for name in params:
            if "__" in name and name.partition("__")[0] in ENCODERS:
                raise ValueError(f"{name} cannot be set, since an encoder is never fitted anew.")
        return super().set_params(**params)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        with suppress(TypeError):  # It is fit that reports a bad encoder.
            self._own_encodings()  # Clones that go to one worker must know each other there.
        twin._encodings = self.__dict__.setdefault("_encodings", [])
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        own = [getattr(self, name) for name in ENCODERS]
        encodings = state.get("_encodings", [])
        state["_encodings"] = [e for e in encodings if any(is_same(e.encoder, o) for o in own)]
        if state["_encodings"] and "_searcher" not in state:
            # The vectors that a clone has made go along, so that a worker need not encode again.
            state["_encoded"] = self._encoding().at_hand(documents_of(self._corpus()))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if encoded := vars(self).get("_encoded"):
            self._encoding().remember(encoded)

    @property
    def _kinds(self) -> tuple[type[Encoding], type["EncodingSearcher"]]:
        raise NotImplementedError

    def _sketch(self, vectors: Vectors) -> list[Any]:
        return sketch(vectors)

    def _given(self) -> Any:
        """The documents' vectors, if they come ready made."""
        return None

    def _encoding(self, name: str = "encoder", for_queries: bool = False) -> Encoding:
        """An encoding with no method, as an earlier release stored it, serves for both uses."""
        encoder, known = getattr(self, name), self.__dict__.setdefault("_encodings", [])
        method, given = methods_of(encoder)[for_queries], None if for_queries else self._given()

        def suits(each: Encoding) -> bool:
            return (
                is_same(each.encoder, encoder)
                and each.method in (None, method)
                and each.given is given
            )

        while not (found := list(filter(suits, known))):
            known.append(self._kinds[0](encoder, name, None, method, given))
        found[0].verbose = self.verbose
        return found[0]  # Threads that have each added one agree on the first.

    def _keep_plain_encode(self) -> None:
        """Use `encode` even if there is an `encode_query`, as the stored vectors were made."""
        for name in ENCODERS:
            with suppress(TypeError):
                plain = self._kinds[0](getattr(self, name), name)
                self.__dict__.setdefault("_encodings", []).append(plain)

    def _build(self, corpus: Corpus, X: Any, y: Any, **inputs: Any) -> "EncodingSearcher":
        encodings, documents = self._own_encodings(), documents_of(corpus)
        if documents.is_matrix:
            raise TypeError(
                f"{type(self).__name__} encodes texts, and this corpus is a matrix of counts."
            )
        self._check_common(corpus, self.group_by)  # A bad parameter shows before the long wait.
        encoded = encodings[0].of_documents(documents)
        return self._kinds[1](corpus, self._sources(), encoded, *encodings)

    @classmethod
    def _read(cls, reader: Reader, **params: Any) -> Self:
        self = cls._read_unfitted(reader, **params)
        if (methods := reader.settings.get("methods")) is None:
            self._keep_plain_encode()
        encodings, size = self._own_encodings(), len(self.corpus)
        if (own := [each.method for each in encodings]) != (methods or [None, None]):
            saved, given = (
                " and ".join(m or "encode" for m in each) for each in (methods or [None], own)
            )
            raise ValueError(f"it was saved with an encoder's {saved}, and custom gives {given}")
        vectors = read_vectors(reader.parts, reader.settings, size)
        encoded = encodings[0].keep(documents_of(self.corpus), lambda: vectors)
        self._searcher = self._kinds[1](self.corpus, (), encoded, *encodings)
        self._searcher.check_encoders(reader.settings.get("probed"))
        return self

    def _own_encodings(self) -> tuple[Encoding, Encoding]:
        """Those of the documents and of the queries."""
        name = "encoder" if self.query_encoder is None else "query_encoder"
        return self._encoding(), self._encoding(name, for_queries=True)

    def _carry_over(self, change: Change) -> None:
        encoding = self._encoding()
        if encoding.given is not None:
            encoding.of_documents(change.before)
        if encoded := encoding.at_hand(change.before):
            encoding.updated(change, encoded)

    def _identity(self) -> dict[str, Any]:
        # Two models of one class differ only in what they give, and the last bits of that differ
        # between machines. So an encoder is known by the dimensions that are largest.
        documents = documents_of(self._corpus())
        vectors = self._encoding().of_documents(documents).vectors.whole
        given = self.query_encoder
        named = given if given is None or inspect.isroutine(given) else type(given)
        params = {n: v for n, v in super()._identity().items() if n not in ("vectors", "verbose")}
        return params | {"encoder": self._sketch(vectors), "query_encoder": named}

    def _write_unfitted(self, writer: Writer) -> None:
        for name in ENCODERS:
            writer.code(name, getattr(self, name))


@dataclass(frozen=True, eq=False, repr=False)
class EncodingSearcher(LocalSearcher):
    """The documents' vectors, and what encodes texts."""

    corpus: Corpus
    sources: Sequence[Any]
    encoded: Encoded
    encoding: Encoding
    query_encoding: Encoding

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.encoding.remember(self.encoded)

    def conjunction(self, queries: Any) -> Candidates:
        documents = documents_of(self.corpus)
        indexed = index_for(documents, *settings_for(documents, None, None))
        return LexicalSearcher.fit(self.corpus, (), indexed, BM25()).conjunction(queries)

    def updated(self, change: Change) -> Self:
        if change.after.is_matrix:
            raise TypeError("This retriever encodes texts, and these documents are counts.")
        encoded = self.encoding.updated(change, self.encoded)
        return replace(self, corpus=change.corpus, sources=(), encoded=encoded)

    def write(self, writer: Writer) -> None:
        writer.code("encoder", self.encoding.encoder)
        if not is_same(self.query_encoding.encoder, self.encoding.encoder):
            writer.code("query_encoder", self.query_encoding.encoder)
        if any(methods := [self.encoding.method, self.query_encoding.method]):
            writer.settings["methods"] = methods
        if self.query_encoding is not self.encoding and (probed := self._probe()):
            writer.settings["probed"] = probed
        settings, parts = vector_parts(self.encoded.vectors.whole)
        writer.settings |= settings
        writer.add(parts)

    def is_incremental(self) -> bool:
        return True

    def write_rows(self, writer: Writer, rows: NDArray) -> None:
        settings, parts = vector_parts(self.encoded.vectors[rows])
        writer.settings |= settings
        writer.add(parts)

    def read_rows(self, reader: Reader, change: Change) -> None:
        vectors = read_vectors(reader.parts, reader.settings, len(change.added))
        change.derived[self.encoding.key] = vectors

    def check_encoders(self, probed: Sequence[float] | None) -> None:
        """Refuse encoders that do not give what was saved. This takes one of the texts."""
        if (row := self._probed_row()) is None:
            return
        now = self.encoding.encode([(self.encoded.texts or ())[row]])
        then = self.encoded.vectors[[row]]
        if now.shape != then.shape or _squared_norm(now - then) > _MOST_ERROR * _squared_norm(then):
            raise _other_model("encoder", self.encoding, "another vector for a stored text")
        if probed is not None:
            scores, scale = self._probe(), np.abs(probed).max()
            if not np.allclose(scores, probed, rtol=0, atol=_MOST_ERROR * max(scale, 1)):
                raise _other_model("encoder of queries", self.query_encoding, "other scores")

    def _probed_row(self) -> int | None:
        findable = self.encoded.findable.whole
        return int(findable.argmax()) if self.encoded.texts is not None and findable.any() else None

    def _probe(self) -> list[float]:
        """A few documents' scores for a stored text, by which the encoder of queries is known."""
        if (row := self._probed_row()) is None:
            return []
        rows = np.flatnonzero(self.encoded.findable.whole)[:16]
        request = Request([(self.encoded.texts or ())[row]])
        return self.rescore(request, Candidates.of_rows(np.array([0, len(rows)]), rows)).tolist()


def _other_model(role: str, encoding: Encoding, outcome: str) -> ValueError:
    return ValueError(
        f"custom must give the {role} that it was saved with, and "
        f"{description(encoding.encoder)} gives {outcome}"
    )


def clone_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """What `clone` makes of arguments for ``set_params``, but with the very same models."""
    shared = *ENCODERS, "vectors", "scorer", "extra_features"
    return {
        name: value
        if name.rpartition("__")[2] in shared and not isinstance(value, LocalRetriever)
        else clone(value, safe=False)
        for name, value in params.items()
    }


def _squared_norm(vectors: Any) -> float:
    """SciPy 1.14 would sum a sparse matrix through a dense vector as long as a row."""
    return float(np.square(vectors.data if sparse.issparse(vectors) else vectors).sum())
