"""A retriever for LangChain. It needs the extra ``langchain``."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from itertools import count
from os import PathLike
from typing import Any, Self

from sklearn.feature_extraction.text import CountVectorizer

from skrank._documents import Corpus, Documents, documents_of
from skrank._documents.documents import unknown
from skrank._documents.filters import parse
from skrank._rankers import BM25
from skrank._retrievers import Retriever
from skrank._retrievers.local import LocalRetriever, save_retriever
from skrank._text import TextVectorizer
from skrank._utils.aliases import Where
from skrank._utils.estimators import shallow_copy
from skrank._utils.output import report
from skrank.integrations import _records, _retrievers
from skrank.integrations._records import LANGCHAIN, Record

with _retrievers.needing("langchain"):
    from langchain_core.callbacks import (
        AsyncCallbackManagerForRetrieverRun,
        CallbackManagerForRetrieverRun,
    )
    from langchain_core.documents import Document
    from langchain_core.retrievers import BaseRetriever
    from langchain_core.runnables.config import run_in_executor
    from pydantic import ConfigDict, Field, field_validator

__all__ = ["SkrankRetriever"]


class SkrankRetriever(BaseRetriever):
    """A LangChain retriever that wraps any skrank retriever, and can replace `BM25Retriever`.

    `invoke` and `ainvoke` return copies of the matching documents, so there may be fewer than `k`.
    Both accept `k` and `filter`, which override the settings below for one call.

    Parameters
    ----------
    retriever : fitted retriever
        It must have its documents' texts. With `group_by`, each hit is its group's best record.
    k : int, default=4
        The most documents to return.
    filter : dict, optional
        Return only the documents whose metadata passes this filter. See `Corpus.select`.
    score_key : str or None, default="score"
        The metadata key under which each hit's score is returned. None leaves the score out.

    Examples
    --------
    >>> retriever = SkrankRetriever.from_texts(["red foxes", "blue owls"], ids=["a", "b"])
    >>> [(document.id, document.page_content) for document in retriever.invoke("a fox")]
    [('a', 'red foxes')]
    """

    model_config = ConfigDict(extra="forbid", validate_assignment=True)

    retriever: LocalRetriever = Field(repr=False)
    k: int = Field(default=4, ge=1)
    filter: dict[str, Any] | None = None
    score_key: str | None = "score"

    @field_validator("retriever", mode="before")
    @classmethod
    def _usable(cls, retriever: object) -> LocalRetriever:
        return _retrievers.with_texts(retriever)

    @classmethod
    def from_texts(
        cls,
        texts: Iterable[str],
        metadatas: Iterable[dict[Any, Any] | None] | None = None,
        ids: Iterable[str | None] | None = None,
        bm25_params: Mapping[str, Any] | None = None,
        preprocess_func: Callable[[str], list[str]] | None = None,
        **kwargs: Any,
    ) -> Self:
        """Make a retriever from texts.

        Parameters
        ----------
        texts : iterable of str
        metadatas, ids : iterables, optional
            Each text's metadata, and its id.
        bm25_params, preprocess_func, **kwargs
            As for `from_documents`.
        """
        if isinstance(texts, str):
            raise TypeError("Expected several texts; got one string. Put it in a list.")
        texts = list(texts)
        pairs = zip(texts, _one_each("metadatas", metadatas, texts), strict=True)
        documents = [Document(text, metadata=metadata or {}) for text, metadata in pairs]
        return cls.from_documents(
            documents, ids=ids, bm25_params=bm25_params, preprocess_func=preprocess_func, **kwargs
        )

    @classmethod
    def from_documents(
        cls,
        documents: Iterable[Document],
        *,
        ids: Iterable[str | None] | None = None,
        language: str | None = "english",
        bm25_params: Mapping[str, Any] | None = None,
        preprocess_func: Callable[[str], list[str]] | None = None,
        build: _retrievers.Build | None = None,
        **kwargs: Any,
    ) -> Self:
        """Make a retriever from documents, by default with BM25 and ``tokenizer="words"``.

        Parameters
        ----------
        documents, ids
            As for `add_documents`. The list may be empty.
        language : str or None, default="english"
            As for `TextVectorizer`.
        bm25_params : dict, optional
            The parameters of `BM25`, such as `k1` and `b`.
        preprocess_func : callable, optional
            Your own function from a text to its terms, which replaces `TextVectorizer`.
        build : callable, optional
            A function from a `Corpus` to any retriever, such as `recommended`. It cannot be
            combined with `language`, `bm25_params` or `preprocess_func`.
        **kwargs
            `k`, `filter`, `score_key`, and those of every LangChain retriever.
        """
        corpus = _records.to_corpus(_as_records(documents, ids, ()), LANGCHAIN)
        if build is None:
            return cls(retriever=_bm25(corpus, language, bm25_params, preprocess_func), **kwargs)
        retriever = _retrievers.built(
            build,
            corpus,
            language=language != "english",
            bm25_params=bool(bm25_params),
            preprocess_func=preprocess_func is not None,
        )
        return cls(retriever=retriever, **kwargs)

    @property
    def docs(self) -> list[Document]:
        """Copies of all the documents."""
        held = documents_of(self.retriever.corpus_)
        return [_as_document(_records.record_at(held, row, LANGCHAIN)) for row in range(len(held))]

    def add_documents(
        self, documents: Iterable[Document], ids: Iterable[str | None] | None = None
    ) -> list[str]:
        """Add documents, replacing any that have the same ids, and return their ids.

        Parameters
        ----------
        documents : iterable of Document
            Metadata may hold any values. Only dates and JSON values can be filtered on and saved.
        ids : iterable of str, optional
            By default each document's own id. A document without one gets a reproducible UUID.
        """
        corpus = self.retriever.corpus_
        records = list(_as_records(documents, ids, corpus))
        added = _records.to_corpus(records, LANGCHAIN, documents_of(corpus))
        self.retriever.add(added, replace=True)
        return [record.id for record in records]

    def delete(self, ids: str | Iterable[str]) -> bool:
        """Remove the documents with these `ids`. Return whether all of them were there."""
        ids = [ids] if isinstance(ids, str) else list(ids)
        if held := [id_ for id_ in ids if id_ in self.retriever.corpus_]:
            self.retriever.remove(held)
        return len(held) == len(ids)

    def save(self, path: str | PathLike[str]) -> None:
        """Save the index, the documents and the settings in the folder `path`, without pickle."""
        settings = {"k": self.k, "filter": self.filter, "score_key": self.score_key}
        save_retriever(self.retriever, path, texts=True, langchain=settings)

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        *,
        mmap: bool = True,
        custom: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> Self:
        """Open a folder that was written by `save`, or by any skrank retriever.

        Parameters
        ----------
        path, mmap, custom
            As for `Retriever.load`. A `preprocess_func` is passed in again through `custom`.
        **kwargs
            Settings, such as `k`, that override the saved ones.
        """
        return cls(**_retrievers.load(path, "langchain", mmap, custom) | kwargs)

    def _get_relevant_documents(
        self,
        query: str,
        *,
        run_manager: CallbackManagerForRetrieverRun,
        k: int | None = None,
        filter: Where | None = None,
        verbose: bool = False,  # `invoke` reads it, and passes it on.
    ) -> list[Document]:
        retriever = shallow_copy(self.retriever)
        where = self.filter if filter is None else filter
        if where is not None:
            parse(where)
            where = _by_column(where, documents_of(retriever.corpus_))
        hits = _records.best_records(retriever, query, self.k if k is None else k, LANGCHAIN, where)
        return [self._scored(_as_document(record), score) for record, score in hits]

    async def _aget_relevant_documents(
        self, query: str, *, run_manager: AsyncCallbackManagerForRetrieverRun, **kwargs: Any
    ) -> list[Document]:
        search = self._get_relevant_documents
        return await run_in_executor(
            None, search, query, run_manager=run_manager.get_sync(), **kwargs
        )

    def _scored(self, document: Document, score: float) -> Document:
        if self.score_key is not None:
            if self.score_key in document.metadata:
                report(
                    f"The documents' own {self.score_key!r} is hidden by the score of the search. "
                    "To see both, choose another score_key."
                )
            document.metadata[self.score_key] = score
        return document


def _bm25(
    corpus: Corpus,
    language: str | None,
    params: Mapping[str, Any] | None,
    analyzer: Callable[[str], list[str]] | None,
) -> Retriever:
    params = dict(params or {})
    if params.pop("epsilon", None) is not None:
        report("epsilon is ignored: it is a floor for a negative IDF, and skrank's is never that.")
    if analyzer is None:
        vectorizer = TextVectorizer(language, tokenizer="words")
    else:
        vectorizer = CountVectorizer(analyzer=analyzer)
    return Retriever(BM25(**params), corpus, vectorizer=vectorizer).fit()


def _one_each(name: str, values: Iterable[Any] | None, documents: Sized) -> list[Any]:
    if isinstance(values, str | Mapping):
        raise TypeError(f"{name} must have an entry for each document; got {values!r:.60}.")
    values = [] if values is None else list(values)
    if len(values) not in (0, len(documents)):
        raise ValueError(f"There are {len(values)} {name} for {len(documents)} documents.")
    return values or [None] * len(documents)


def _as_records(
    documents: Iterable[Document], ids: Iterable[str | None] | None, held: Corpus | tuple[()]
) -> Iterator[Record]:
    if isinstance(documents, Document):
        raise TypeError("Expected several documents; got one. Put it in a list.")
    documents = list(documents)
    pairs = zip(documents, _one_each("ids", ids, documents), strict=True)
    for place, (document, id_) in enumerate(pairs):
        if not isinstance(document, Document):
            raise TypeError(f"Expected LangChain's Documents; got {document!r:.60}.")
        id_ = document.id if id_ is None else str(id_)
        text, metadata = document.page_content, document.metadata
        yield Record(id_ or _new_id(place, text, held), text, metadata, metadata)


def _new_id(place: int, text: str, held: Corpus | tuple[()]) -> str:
    """Make a reproducible id. Ties are broken by id, so a random id would change the ranking."""
    ids = (str(uuid.uuid5(uuid.NAMESPACE_OID, f"{place} {n} {text!a}")) for n in count(len(held)))
    return next(id_ for id_ in ids if id_ not in held)


def _as_document(record: Record) -> Document:
    metadata = record.metadata if record.original is None else record.original
    return Document(record.text, id=record.id, metadata=metadata)


def _by_column(where: Where, documents: Documents) -> Where:
    """Replace the metadata keys in a valid filter with the names of their columns."""
    translated = {}
    for key, condition in where.items():
        if key in ("$and", "$or"):
            translated[key] = [_by_column(part, documents) for part in condition]
            continue
        column = _records.column_for(key, documents)
        if len(documents) and column not in (*documents.cells, documents.schema.id_field):
            raise ValueError(f"The metadata has no key {unknown(key, _records.keys_of(documents))}")
        translated[column] = condition
    return translated
