"""Retrievers whose corpus is in this process: fitting, updating, saving and loading them."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, ClassVar, Literal, Self
from weakref import WeakKeyDictionary

import numpy as np

from skrank._documents import Change, Corpus, Documents, documents_of
from skrank._documents.adding import updated_record
from skrank._documents.filters import parse
from skrank._documents.storage import saved_corpus, writer_for
from skrank._ids import rows_of
from skrank._retrievers.base import BaseRetriever
from skrank._retrievers.commits import (
    Journal,
    commit,
    common_of,
    journal_after,
    refreshed,
    replayed,
)
from skrank._retrievers.local_searcher import LocalSearcher, groups_of, new_groups, snippets_for
from skrank._retrievers.pages import Highlights, Page, collect, highlights_of, page_of
from skrank._retrievers.queries import sliceable, split_queries
from skrank._retrievers.rewriting import QueryStage, prepare, rewrite
from skrank._retrievers.searcher import View
from skrank._retrievers.sources import SharedCorpus, can_be_pickled
from skrank._search import Candidates, Request
from skrank._storage.folder import local_folder
from skrank._storage.saved import Reader, Writer, reading
from skrank._storage.values import RETRIEVERS, class_named
from skrank._text.query import SINGLE, Part
from skrank._text.snippets import Snippet
from skrank._utils.aliases import Counts, Id, Ids, Records, Where
from skrank._utils.arrays import size_of
from skrank._utils.concurrency import Lock
from skrank._utils.estimators import clone_sharing
from skrank._utils.output import report
from skrank._utils.released import stored_params

COMMON = ("group_by", "exclude_self", "min_score", "rewriter")
"""The parameters that every retriever has, and that take effect without a `fit`."""

_locks: WeakKeyDictionary[object, Lock] = WeakKeyDictionary()


class LocalRetriever(BaseRetriever):
    """A retriever with a `corpus_`.

    `fit`, `add`, `remove` and `load` each build a new searcher, and put it in the place of the old
    one. They take turns under the retriever's lock. Searches need no lock.
    """

    _SHARED: ClassVar[tuple[str, ...]] = ("corpus",)
    """The parameters that clones do not copy."""

    corpus: Any
    _shared: SharedCorpus
    _searcher: LocalSearcher
    _journal: Journal | None = None

    @property
    def corpus_(self) -> Corpus:
        """The current documents, after any `add` and `remove`."""
        return self._fitted_attribute("corpus_").corpus

    def snippet(self, query: Part, id: Id, *, where: Where | None = None) -> str:
        """Return the passage of a document, about 160 characters long, that best matches a query.

        Parameters
        ----------
        query : str
        id : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. A group's best record is chosen from those that pass.
        """
        return snippet_of(self, query, id, where).text

    def highlight(self, query: Part, id: Id, *, where: Where | None = None) -> Highlights:
        """Find the query's matches in a document, as ``{field: [(start, end), ...]}``.

        Parameters
        ----------
        query, id, where
            As for `snippet`.
        """
        stage, request, row = self._pair([query], id, where)
        snippets = snippets_for(stage.searcher, request.queries[0])
        return highlights_of(documents_of(stage.searcher.corpus), row, snippets)

    def page(
        self,
        query: Part,
        *,
        where: Where | None = None,
        match: Literal["any", "all"] = "any",
        sort: str | Sequence[str] | None = None,
        offset: int = 0,
        limit: int = 10,
        facets: str | Sequence[str] = (),
    ) -> Page:
        """Return one `Page` of hits with their records and snippets, and counts of all the matches.

        If every document has a score, as in dense search, the best 1,000 count as the matches.

        Parameters
        ----------
        query : str, clause or Query
            An empty query matches every document that passes `where`.
        where, match
            As for `search`.
        sort : str or sequence of str, optional
            The columns to sort by instead of the score. Put "-" before a name for descending order.
            Missing values come last, and ties are ordered by score.
        offset, limit : int, default=0 and 10
            The number of hits to skip, and the maximum number to return.
        facets : str or sequence of str, optional
            The columns whose values are counted over all the matches.

        Examples
        --------
        >>> from skrank import BM25, Corpus, Retriever
        >>> shoes = {"a": {"title": "red clogs", "size": 7}, "b": {"title": "red boots", "size": 9}}
        >>> shop = Retriever(BM25(), Corpus.from_records(shoes)).fit()
        >>> page = shop.page("red", sort="-size", limit=1, facets="size")
        >>> page.total, page.hits[0].snippet, page.facets
        (2, 'red boots', {'size': {7: 1, 9: 1}})
        """
        if not isinstance(query, SINGLE):
            raise TypeError(f"page takes one query; got {query!r:.60}.")
        view, limits = self._view(), {"where": where, "match": match}
        found = collect(view, query, limits, sort, offset, limit, facets)
        finder = partial(snippets_for, view.searcher, found.query)
        return page_of(found, documents_of(view.searcher.corpus), finder)

    def add(
        self,
        documents: Corpus | Iterable[str] | Mapping[Any, str] | Records | Counts,
        ids: Ids | None = None,
        *,
        replace: bool | str = False,
    ) -> Self:
        """Add documents. The rankings are then the same as after a fresh fit.

        Other retrievers that share the corpus are not affected. Only the new texts are tokenised,
        if the vectorizer is a `TextVectorizer` that does not prune by frequency. The update is
        atomic, and other threads may search and update while it runs.

        Parameters
        ----------
        documents : what `Corpus` or `Corpus.from_records` takes, or a Corpus
            A text field that a record lacks is empty. Records may omit or add metadata columns.
        ids : iterable, optional
            An id for each document, if the documents have none of their own.
        replace : bool or str, default=False
            What to do if an id already exists. False raises an error. True replaces the old
            document, and the new one comes last in the corpus. A column name such as "parent" also
            removes every record that has the same value in that column as a new record.
        """
        with self._lock:
            change = Change.adding(self._documents(), documents, ids, replace)
            return self._apply(change) if len(change.added) else self

    def update(self, id: Id, values: Mapping[str, Any]) -> Self:
        """Change some fields of a document, and keep the rest. It then comes last in the corpus.

        Parameters
        ----------
        id : id
        values : dict from field or column to value
            The new values. None empties a text field, or makes a metadata value missing.
        """
        with self._lock:
            before = self._documents()
            rows = before.ids.require([id])
            change = Change.putting(before, updated_record(before, int(rows[0]), values))
            has_texts = change.added.by_field is not None
            if self.__sklearn_is_fitted__() or not has_texts:
                searcher = self._view().searcher
                prior = None if (prior := searcher.doc_prior()) is None else prior[rows]
                change = dataclasses.replace(change, prior=prior, only_moves=not has_texts)
                if not has_texts:
                    searcher.write_rows(writer := Writer(), rows)
                    searcher.read_rows(Reader(writer.in_memory()), change)
            return self._apply(change)

    def remove(self, ids: Id | Ids) -> Self:
        """Remove the documents with these `ids`, or with one id. The others keep their ids."""
        with self._lock:
            documents = self._documents()
            return self._apply(Change.removing(documents, rows_of(ids, documents.ids)))

    def sync(self, corpus: Corpus | Iterable[str] | Mapping[Any, str] | Records) -> Self:
        """Add, replace and remove documents in one atomic step, so as to hold exactly `corpus`.

        `corpus` is anything that `add` takes. Only new and changed documents are tokenised or
        encoded, and they come last in the corpus.
        """
        with self._lock:
            change = Change.syncing(self._documents(), corpus)
            return self._apply(change) if len(change.added) or len(change.removed) else self

    def commit(self) -> Self:
        """Write only the changes to the folder that the retriever was last loaded from or saved to.

        Other processes' commits are applied first. If both changed a document, the later commit
        wins. If a commit fails, the folder keeps its previous state, and the changes stay pending.
        """
        return self._become(commit)

    def refresh(self) -> Self:
        """Apply what other processes have committed or saved. Uncommitted changes are kept."""
        return self._become(refreshed)

    def save(self, path: str | PathLike[str], *, texts: bool = True) -> None:
        """Save the fitted retriever, with its documents and their metadata. Nothing is pickled.

        Parameters
        ----------
        path : str or path
            A folder that is new, is empty or holds an index. An existing index stays intact until
            the new one is complete.
        texts : bool, default=True
            Whether to keep the documents' texts, which searching does not need.
        """
        save_retriever(self, path, texts)

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        mmap: bool = True,
        *,
        custom: Mapping[str, Any] | None = None,
    ) -> Self:
        """Open a saved retriever, ready to search. A damaged index raises a ValueError.

        Parameters
        ----------
        path : str or path
            The folder that `save` wrote.
        mmap : bool, default=True
            Whether to memory-map the files. With False, they are read into memory.
        custom : mapping, optional
            Your own classes, functions and encoders that the index needs, by name.
        """
        with reading(path, mmap, custom) as reader:
            return load_retriever(reader, cls)

    def __sklearn_clone__(self) -> Self:
        twin = clone_sharing(self, *self._SHARED)
        twin._shared = self._shared_corpus()
        twin._shared.start(self.corpus)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_generations", None)
        state.pop("_journal", None)
        if not can_be_pickled(source := state.get("corpus")):
            state |= {"corpus": self._shared_corpus().of(source), "_shared": SharedCorpus()}
        return state

    # Fitting and updating.

    @property
    def _lock(self) -> Lock:
        return _locks.get(self) or _locks.setdefault(self, Lock())

    def _fit(self, X: Any, y: Any, **inputs: Any) -> Self:
        """Build a searcher from the parameters. If that fails, nothing has changed."""
        if X is not None and y is None:
            report(
                f"{type(self).__name__}.fit indexes the retriever's own corpus, and ignores X. To "
                "search other documents, use add, or give it another corpus."
            )
        with self._lock:
            searcher = self._build(self._corpus(), X, y, **inputs)
            prepare(searcher, self.rewriter)
            if (journal := self._journal) is not None:
                is_same = documents_of(searcher.corpus).token == self._documents().token
                self._journal = dataclasses.replace(journal, common=None) if is_same else None
            self._searcher = searcher
        return self

    def _check_common(self, corpus: Corpus, group_by: str | None) -> None:
        self._check_settings()
        if not isinstance(group_by, str | None):
            raise TypeError(f"group_by is the name of one column; got {group_by!r}.")
        if group_by is not None:
            groups_of(documents_of(corpus), group_by)

    def _documents(self) -> Documents:
        """What an update starts from: the fitted documents, or else those of the parameter."""
        return documents_of(self.corpus_ if self.__sklearn_is_fitted__() else self._corpus())

    def _apply(self, change: Change) -> Self:
        if self.__sklearn_is_fitted__() and (name := self._view().group_by) is not None:
            self._check_common(self.corpus_, name)
            cells = change.after.column(name).cells
            added = new_groups(name, cells[len(cells) - len(change.added) :])
            groups = self._searcher.groups(name).updated(change.removed, added)
            change.after.cache.of("groups").put(name, groups)
        self.__dict__.update(self._attributes_after(change))  # No thread sees half of this.
        if self._journal is not None:
            self._journal.note(change)
        return self

    def _writer(self, texts: bool, **others: object) -> Writer:
        """A writer that has been given the whole retriever, and some `others` settings."""
        searcher, group_by, exclude_self, *_ = self._view()
        self._check_common(searcher.corpus, group_by)  # They may have been set since `fit`.
        writer = writer_for(documents_of(searcher.corpus), texts)
        # What a member asked for is saved as a setting of the whole.
        for name, value in ({"group_by": group_by, "exclude_self": exclude_self} | others).items():
            if value:
                writer.value(name, value)
        write_retriever(self, searcher, writer)
        return writer

    def _become(self, step: Callable[[Self, Callable[[Reader], Self]], Self]) -> Self:
        with self._lock:
            self.__dict__.update(vars(step(self, partial(load_retriever, cls=type(self)))))
        return self

    def _attributes_after(self, change: Change) -> dict[str, Any]:
        """The searcher and the parameter `corpus` after a change.

        If `corpus` has been set to other documents since `fit`, they wait for the next `fit`.
        """
        if not self.__sklearn_is_fitted__():
            self._carry_over(change)
            return self._corpus_attributes(change.corpus, self._sources())
        searcher = self._searcher
        attributes = self._corpus_attributes(change.corpus, [searcher.corpus, *searcher.sources])
        return attributes | {"_searcher": searcher.updated(change)}

    def _pair(self, q: Any, doc: Id, where: Where | None) -> tuple[QueryStage, Request, int]:
        """What `explain` was given, as a request for one query and the row of a record."""
        view = self._view()
        query = rewrite(
            view.rewriter, [q] if isinstance(q, SINGLE) else sliceable(split_queries(q)[0])
        )
        if size_of(query) != 1:
            raise ValueError(f"explain takes one query; got {size_of(query)}.")
        allowed = None if where is None else view.searcher.passing(parse(where))
        request = Request(query, candidates=allowed)
        return QueryStage(view.searcher), request, _row_of(view, request, doc)

    # The parameter `corpus`. A composite has its members' instead.

    def _shared_corpus(self) -> SharedCorpus:
        return self.__dict__.setdefault("_shared", SharedCorpus())

    def _corpus(self) -> Corpus:
        """The corpus that `fit` would take."""
        source = self.corpus
        return source if isinstance(source, Corpus) else self._shared_corpus().of(source)

    def _sources(self) -> list[Any]:
        return [self.corpus]

    def _corpus_attributes(self, corpus: Corpus, replacing: Sequence[Any]) -> dict[str, Any]:
        """The attributes that make `corpus` the parameter, if it now has one of some values."""
        if not any(self.corpus is source for source in replacing):
            return {}
        return {"corpus": corpus, "_shared": SharedCorpus()}

    def _with_corpus(self, corpus: Corpus) -> Self:
        """An unfitted clone over `corpus`."""
        twin = self.__sklearn_clone__()
        twin.__dict__.update(twin._corpus_attributes(corpus, twin._sources()))
        return twin

    # What each kind writes.

    def _build(self, corpus: Corpus, X: Any, y: Any, **inputs: Any) -> LocalSearcher:
        """Check the parameters, and make the state that they and `corpus` call for."""
        raise NotImplementedError

    @classmethod
    def _read(cls, reader: Reader, **params: Any) -> Self:
        """The fitted retriever whose searcher was saved. `params` are further ones for it."""
        raise NotImplementedError

    def _carry_over(self, change: Change) -> None:
        """For an unfitted retriever, give the new documents what it would find of the old ones."""

    def _write_unfitted(self, writer: Writer) -> None:
        """Save only the parameters: a member that weighs 0 has nothing else."""
        for name, value in self.get_params(deep=False).items():
            if name not in ("corpus", *COMMON):
                writer.value(name, value)

    @classmethod
    def _read_unfitted(cls, reader: Reader, **params: Any) -> Self:
        return cls(corpus=saved_corpus(reader), **reader.values(*cls._get_param_names()) | params)

    def _identity(self) -> dict[str, Any]:
        """The parameters, with stand-ins for those that another process would not know again."""
        return stored_params(self)

    def _takes_prior(self) -> bool:
        """Whether `fit` has a use for `doc_prior`."""
        return False

    def _learns(self) -> bool:
        """Whether it has learnt from judgments, or, if it is not fitted, would."""
        return False


def snippet_of(
    retriever: LocalRetriever, query: Part, id_: Id, where: Where | None = None
) -> Snippet:
    """`LocalRetriever.snippet`, with the places of the query's words in it."""
    stage, request, row = retriever._pair([query], id_, where)
    searcher: Any = stage.searcher
    if (texts := documents_of(searcher.corpus).texts) is None:
        raise ValueError("This corpus holds counts, but no texts.")
    return snippets_for(searcher, request.queries[0]).of(texts[row])


def _row_of(view: View, request: Request, id_: Id) -> int:
    """The row of a document. A group's id stands for its best record that the filter allows."""
    if (groups := view.groups) is None or (group := groups.ids.find([id_])[0]) < 0:
        return int(view.searcher.ids.require([id_])[0])
    records = groups.members(Candidates.of_rows(np.arange(2), np.array([group])), 1)
    if request.candidates is not None:
        records &= request.candidates
    if not len(rows := view.searcher.best_among(request, records)):
        raise ValueError(f"No record of the group {id_!r} passes the filter.")
    return int(rows[0])


def save_retriever(
    retriever: LocalRetriever, path: str | PathLike[str], texts: bool, **others: object
) -> None:
    """Save a whole index, which also holds the `others`: settings that are not the retriever's."""
    with retriever._lock:
        writer, folder = retriever._writer(texts, **others), local_folder(path).absolute()
        name = writer.write(path, retriever.__dict__.setdefault("_generations", {}))
        retriever._journal = journal_after(writer, folder, name, retriever, texts)


def write_retriever(
    retriever: LocalRetriever, searcher: LocalSearcher | None, writer: Writer
) -> None:
    """Save a retriever, or a member of one in its section. Without a searcher it is unfitted."""
    kind = next(cls.__name__ for cls in type(retriever).__mro__ if cls.__name__ in RETRIEVERS)
    if kind != "Retriever":
        writer.value("retriever", kind)
    for name in "min_score", "rewriter":
        if (value := getattr(retriever, name)) is not None:
            writer.value(name, value)
    if searcher is not None:
        prepare(searcher, retriever.rewriter)
        searcher.write(writer)
    else:
        writer.value("fitted", False)
        retriever._write_unfitted(writer)


def load_retriever(reader: Reader, cls: type = LocalRetriever, **params: Any) -> Any:
    """The retriever of a whole index, with all its commits."""
    retriever, names = read_retriever(reader, cls, **params), list(reader.generations)
    retriever._generations = {reader.path.resolve(): names[-1]}
    if retriever.__sklearn_is_fitted__():
        generations = replayed(retriever, reader.generations, {names[0]: set()})
        common = None if params else common_of(retriever)
        stored = reader.settings, reader.custom, reader.mmap, common
        retriever._journal = Journal(reader.path.absolute(), generations, *stored)
        retriever._check_common(retriever.corpus_, retriever._view().group_by)
    return retriever


def read_retriever(reader: Reader, cls: type = LocalRetriever, **params: Any) -> Any:
    """The retriever that was saved, as an instance of `cls` if that is a subclass of its own."""
    if reader.kind == "ShardedRetriever":
        raise ValueError("it holds shards, which ShardedRetriever.load opens")
    if reader.kind not in RETRIEVERS:
        raise ValueError(f"this skrank has no retriever called {reader.kind!r:.60}")
    saved: Any = class_named(reader.kind)
    kind: Any = cls if issubclass(cls, saved) else saved
    read = kind._read if reader.settings.get("fitted", True) else kind._read_unfitted
    return read(reader, **reader.values(*COMMON), **params)
