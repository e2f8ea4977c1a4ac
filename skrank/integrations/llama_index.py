"""A retriever for LlamaIndex. It needs the extra ``llama-index``."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Documents, documents_of
from skrank._documents.documents import unknown
from skrank._fields import quote
from skrank._rankers import BM25
from skrank._retrievers import Retriever
from skrank._retrievers.local import LocalRetriever, save_retriever
from skrank._storage.folder import local_folder
from skrank._text import TextVectorizer
from skrank._utils.estimators import shallow_copy
from skrank._utils.output import report, some
from skrank._utils.validation import check_integer
from skrank.datasets._dataset import snowball_name
from skrank.integrations import _records, _retrievers
from skrank.integrations._records import LLAMA_INDEX, Record

with _retrievers.needing("llama-index"):
    from llama_index.core.base.base_query_engine import BaseQueryEngine
    from llama_index.core.base.base_retriever import BaseRetriever
    from llama_index.core.constants import DATA_KEY, DEFAULT_SIMILARITY_TOP_K, TYPE_KEY
    from llama_index.core.data_structs import data_structs, document_summary
    from llama_index.core.schema import (
        BaseNode,
        ImageNode,
        IndexNode,
        MediaResource,
        MetadataMode,
        NodeWithScore,
        ObjectType,
        QueryBundle,
        TextNode,
    )
    from llama_index.core.storage.docstore.utils import doc_to_json, json_to_doc
    from llama_index.core.vector_stores.simple import SimpleVectorStore
    from llama_index.core.vector_stores.types import MetadataFilter, MetadataFilters
    from llama_index.core.vector_stores.utils import build_metadata_filter_fn
    from pydantic_core import to_jsonable_python

if TYPE_CHECKING:
    from llama_index.core.indices.base import BaseIndex
    from llama_index.core.storage.docstore.types import BaseDocumentStore

__all__ = ["SkrankRetriever"]

_FOLDER = "skrank"
"""The index's subfolder in a persist directory, which other stores may share."""
_LIVE_OBJECTS = BaseRetriever, BaseQueryEngine, NodeWithScore
_SOURCE = "ref_doc_id"
_SOURCE_KEYS = (_SOURCE, "doc_id", "document_id")
"""Vector stores let a filter name a node's source document by any of these."""


class SkrankRetriever(BaseRetriever):
    """A LlamaIndex retriever that wraps any skrank retriever, and can replace `BM25Retriever`.

    It returns copies of the matching nodes, so there may be fewer than `similarity_top_k`.

    Parameters
    ----------
    retriever : fitted retriever
        It must have its documents' texts. With `group_by`, each hit is its group's best record.
    similarity_top_k : int, default=2
        The most nodes to return.
    filters : MetadataFilters, optional
        All operators, conditions and nested filters are supported. An unknown key gives a warning.
    nodes : iterable of nodes, optional
        Nodes to index as `from_defaults` does. Pass either these or `retriever`.
    **kwargs
        Those of every LlamaIndex retriever, such as `callback_manager` and `objects`.

    Examples
    --------
    >>> nodes = [TextNode(id_="a", text="red foxes"), TextNode(id_="b", text="blue owls")]
    >>> [hit.node_id for hit in SkrankRetriever.from_defaults(nodes=nodes).retrieve("a fox")]
    ['a']
    """

    def __init__(
        self,
        retriever: LocalRetriever | None = None,
        similarity_top_k: int = DEFAULT_SIMILARITY_TOP_K,
        filters: MetadataFilters | None = None,
        *,
        nodes: Iterable[BaseNode] | None = None,
        **kwargs: Any,
    ):
        if (retriever is None) == (nodes is None):
            raise ValueError("Pass either a fitted retriever or nodes.")
        check_integer("similarity_top_k", similarity_top_k)
        super().__init__(**kwargs)
        if nodes is not None:
            built = SkrankRetriever.from_defaults(nodes=nodes)
            retriever, self.object_map = built.retriever, built.object_map | self.object_map
        self.retriever: LocalRetriever = _retrievers.with_texts(retriever)
        self.similarity_top_k = similarity_top_k
        self.filters = filters
        self._filtered: tuple[Documents, MetadataFilters, NDArray[np.bool_]] | None = None
        self._passing(documents_of(self.retriever.corpus_))

    @classmethod
    def from_defaults(
        cls,
        index: "BaseIndex[Any] | None" = None,
        nodes: Iterable[BaseNode] | None = None,
        docstore: "BaseDocumentStore | None" = None,
        stemmer: Any = None,
        language: str | None = "english",
        similarity_top_k: int = DEFAULT_SIMILARITY_TOP_K,
        *,
        skip_stemming: bool = False,
        build: _retrievers.Build | None = None,
        **kwargs: Any,
    ) -> Self:
        """Make a retriever from nodes, by default with BM25 and ``tokenizer="words"``.

        A node is searched by the text and metadata that it would show an embedding model. It is
        stored as in a docstore, but without its embedding. The retriever or query engine of an
        `IndexNode` goes into `object_map`.

        Parameters
        ----------
        index, nodes, docstore
            The source of the nodes. Pass exactly one. An index also supplies its objects.
        stemmer : PyStemmer object, str or callable, optional
            By default the language's stemmer.
        language : str or None, default="english"
            As for `TextVectorizer`, or a code such as "de".
        similarity_top_k : int, default=2
            The most nodes to return.
        skip_stemming : bool, default=False
            Whether to leave words unstemmed.
        build : callable, optional
            A function from a `Corpus` to any retriever, such as `recommended`. It cannot be
            combined with `stemmer`, `language` or `skip_stemming`.
        **kwargs
            `filters`, and the class's other parameters.
        """
        if sum(source is not None for source in (index, nodes, docstore)) != 1:
            raise ValueError("Pass exactly one of index, nodes and docstore.")
        if "token_pattern" in kwargs:
            raise TypeError(
                "There is no token_pattern. For words of your own, pass build=lambda corpus: "
                "Retriever(BM25(), corpus, vectorizer=CountVectorizer(token_pattern=...))."
            )
        if index is not None:
            nodes = _nodes_of(index)
        elif docstore is not None:
            nodes = docstore.docs.values()
        nodes, objects = _without_objects(nodes or ())
        # An index takes the objects out of its nodes, and has no public access to them.
        objects = getattr(index, "_object_map", {}) | objects
        corpus = _records.to_corpus(map(_as_record, nodes), LLAMA_INDEX)
        if language is not None and (len(language) == 2 or language in ("chinese", "korean")):
            language = snowball_name(language)
        if build is not None:
            given = {"stemmer": stemmer is not None, "skip_stemming": skip_stemming}
            retriever = _retrievers.built(build, corpus, language=language != "english", **given)
        else:
            stemmer = None if skip_stemming else stemmer or "auto"
            vectorizer = TextVectorizer(language, stemmer=stemmer, tokenizer="words")
            retriever = Retriever(BM25(), corpus, vectorizer=vectorizer).fit()
        adapter = cls(retriever, similarity_top_k, **kwargs)
        adapter.object_map = objects | adapter.object_map
        return adapter

    def add(self, nodes: Iterable[BaseNode]) -> list[str]:
        """Add `nodes`, replacing any that have the same ids, and return their ids."""
        nodes, objects = _without_objects(nodes)
        held = documents_of(self.retriever.corpus_)
        added = _records.to_corpus(map(_as_record, nodes), LLAMA_INDEX, held)
        self.retriever.add(added, replace=True)
        self.object_map = self.object_map | objects
        return [node.node_id for node in nodes]

    def delete(self, ref_doc_id: str) -> None:
        """Remove the nodes whose source document, or whose own id, is `ref_doc_id`."""
        corpus = self.retriever.corpus_
        has_sources = _SOURCE in documents_of(corpus).metadata
        self.delete_nodes(
            [ref_doc_id, *(corpus.select({_SOURCE: ref_doc_id}) if has_sources else ())]
        )

    def delete_nodes(self, node_ids: str | Iterable[str]) -> None:
        """Remove the nodes with these `node_ids`. Unknown ids are ignored."""
        ids = [node_ids] if isinstance(node_ids, str) else node_ids
        if held := [id_ for id_ in ids if id_ in self.retriever.corpus_]:
            self.retriever.remove(held)

    def persist(self, path: str | PathLike[str]) -> None:
        """Save the index, the nodes and the settings in the folder "skrank" under `path`.

        `path` is a local folder. Nothing is pickled, so `object_map` is not saved.
        """
        folder = local_folder(path) / _FOLDER
        filters = None if self.filters is None else self.filters.model_dump(mode="json")
        settings = {"similarity_top_k": self.similarity_top_k, "filters": filters}
        save_retriever(self.retriever, folder, texts=True, llama_index=settings)
        if self.object_map:
            report(
                f"The objects {some(self.object_map)} are not saved. Pass them in again: "
                "from_persist_dir(path, object_map=...)."
            )

    @classmethod
    def from_persist_dir(
        cls,
        path: str | PathLike[str],
        *,
        mmap: bool = True,
        custom: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> Self:
        """Open a folder that was written by `persist`, or by any skrank retriever.

        Parameters
        ----------
        path, mmap, custom
            As for `Retriever.load`.
        **kwargs
            Settings, such as `filters`, that override the saved ones.
        """
        inner = local_folder(path) / _FOLDER
        saved = _retrievers.load(inner if inner.is_dir() else path, "llama_index", mmap, custom)
        if saved.get("filters") is not None:
            saved["filters"] = MetadataFilters.model_validate(saved["filters"])
        return cls(**saved | kwargs)

    def _retrieve(self, query_bundle: QueryBundle) -> list[NodeWithScore]:
        retriever = shallow_copy(self.retriever)
        mask = self._passing(documents_of(retriever.corpus_))
        query, k = query_bundle.query_str, self.similarity_top_k
        hits = _records.best_records(retriever, query, k, LLAMA_INDEX, mask=mask)
        return [NodeWithScore(node=_as_node(record), score=score) for record, score in hits]

    async def _aretrieve(self, query_bundle: QueryBundle) -> list[NodeWithScore]:
        return await asyncio.to_thread(self._retrieve, query_bundle)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_filtered": None}

    def _passing(self, documents: Documents) -> NDArray[np.bool_] | None:
        """The mask of the filters, which is cached until they or the documents change."""
        if (filters := self.filters) is None:
            return None
        if not isinstance(filters, MetadataFilters):
            raise TypeError(f"filters must be LlamaIndex's MetadataFilters; got {filters!r:.60}.")
        last = self._filtered
        if last is None or last[0] is not documents or last[1] != filters:
            last = documents, filters.model_copy(deep=True), _mask_of(filters, documents)
            self._filtered = last
        return last[2]


def _nodes_of(index: "BaseIndex[Any]") -> list[BaseNode]:
    """An index's own nodes. Its docstore may also hold deleted ones, and another index's."""
    stored = index.docstore.docs
    own = _node_ids(index, stored)
    if own is not None:
        return [node for id_, node in stored.items() if id_ in own]
    if not stored:
        raise ValueError(
            "The index's docstore is empty, as it is when a vector store keeps the texts. Pass the "
            "nodes."
        )
    report(
        f"This {type(index).__name__} keeps no list of its nodes, so its whole docstore is "
        "searched. If that is what you want, pass docstore=index.docstore."
    )
    return list(stored.values())


def _node_ids(index: "BaseIndex[Any]", stored: Mapping[str, BaseNode]) -> set[str] | None:
    """The ids of an index's nodes, or None if it does not list them."""
    match index.index_struct:
        case data_structs.IndexDict(nodes_dict=by_vector):
            store = index.storage_context.vector_store
            # `delete_nodes` may remove only the vector. Images have their vectors elsewhere.
            has_images = isinstance(index.index_struct, data_structs.MultiModelIndexDict)
            if isinstance(store, SimpleVectorStore) and not has_images:
                return {id_ for key, id_ in by_vector.items() if key in store.data.embedding_dict}
            # Where the store keeps the texts, the index lists only its image and index nodes.
            own = set(by_vector.values())
            has_texts = any(not isinstance(stored.get(id_), ImageNode | IndexNode) for id_ in own)
            return own if has_texts or not store.stores_text else None
        case data_structs.IndexList(nodes=ids):
            return set(ids)
        case data_structs.IndexGraph(all_nodes=by_place):
            return set(by_place.values())
        case data_structs.KeywordTable(table=table) | data_structs.KG(table=table):
            return set().union(*table.values())
        case document_summary.IndexDocumentSummary(node_id_to_summary_id=summaries):
            return {*summaries, *summaries.values()}
    return None


def _without_objects(nodes: Iterable[BaseNode]) -> tuple[list[BaseNode], dict[str, Any]]:
    """Remove the objects that cannot be stored from `IndexNode`s. Return them by `index_id`."""
    kept: list[BaseNode] = []
    objects: dict[str, Any] = {}
    for node in nodes:
        if isinstance(node, IndexNode) and isinstance(node.obj, _LIVE_OBJECTS):
            if objects.setdefault(node.index_id, node.obj) is not node.obj:
                raise ValueError(f"Two different objects have the index_id {node.index_id!r}.")
            node = node.model_copy(update={"obj": None})
        kept.append(node)
    return kept, objects


def _as_record(node: BaseNode) -> Record:
    if not isinstance(node, BaseNode):
        raise TypeError(f"Expected LlamaIndex's nodes or documents; got {node!r:.60}.")
    dumped = doc_to_json(node.model_copy(update={"embedding": None}))
    fields = {name: v for name, v in dumped[DATA_KEY].items() if v not in (None, [], {})}
    fields["metadata"] = node.metadata  # Dumping turns some objects into others.
    for name, value in vars(node).items():
        if isinstance(value, MediaResource) and value.url is not None:
            fields[name]["url"] = str(value.url)
    original = {TYPE_KEY: ObjectType(dumped[TYPE_KEY]).value, DATA_KEY: fields}
    metadata = {_SOURCE: node.ref_doc_id, **node.metadata}
    return Record(node.node_id, node.get_content(MetadataMode.EMBED), metadata, original)


def _as_node(record: Record) -> BaseNode:
    if record.original is None:
        return TextNode(id_=record.id, text=record.text, metadata=record.metadata)
    return json_to_doc(record.original)


def _mask_of(filters: MetadataFilters | MetadataFilter, documents: Documents) -> NDArray[np.bool_]:
    """Which documents pass the filters. LlamaIndex's own code tests each value."""
    if isinstance(filters, MetadataFilter):
        return _matching(filters, _cells(filters.key, documents))
    masks = [_mask_of(part, documents) for part in filters.filters]
    if not masks:
        return np.ones(len(documents), dtype=bool)
    match filters.condition:
        case "and" | None:
            return np.logical_and.reduce(masks)
        case "or":
            return np.logical_or.reduce(masks)
        case "not":
            return ~np.logical_or.reduce(masks)
    raise ValueError(f"The filter condition {filters.condition!r} is not supported.")


def _cells(key: str, documents: Documents) -> Sequence[object]:
    names = _records.column_for(key, documents), *[_SOURCE] * (key in _SOURCE_KEYS)
    if held := [name for name in names if name in documents.metadata]:
        return documents.metadata[held[0]].cells
    if key in ("node_id", documents.schema.id_field):
        return documents.ids.names
    if len(documents):
        report(f"The metadata has no key {unknown(key, _records.keys_of(documents))}")
    return [None] * len(documents)


def _matching(test: MetadataFilter, cells: Sequence[object]) -> NDArray[np.bool_]:
    # LlamaIndex only hands the node id on to the look-up, so the cell is passed in its place.
    judge = build_metadata_filter_fn(
        lambda cell: {test.key: to_jsonable_python(cell, fallback=str)},
        MetadataFilters(filters=[test]),
    )
    remembered = cache(judge)

    def matches(cell: object) -> bool:
        try:
            return remembered(cell) if isinstance(cell, str | int | None) else judge(cell)  # type: ignore[arg-type]
        except TypeError as error:
            raise TypeError(
                f"The filter {test.key!r} {test.operator.value} {quote(test.value)} cannot be "
                f"applied to the value {quote(cell)}: {error}."
            ) from None

    return np.fromiter(map(matches, cells), bool, len(cells))
