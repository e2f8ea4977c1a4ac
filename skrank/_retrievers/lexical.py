"""The state of a `Retriever`: a corpus, its index, and a ranker fitted on that."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Change, Corpus, Documents, Indexed, documents_of
from skrank._documents.documents import FieldWeights
from skrank._documents.indexes import (
    index_for,
    is_incremental,
    reweighing_settings,
    updated_index,
    weights_for,
    with_field_counts,
)
from skrank._documents.storage import read_index, read_rows, saved_corpus, write_index, write_rows
from skrank._index import Snapshot
from skrank._rankers.base import (
    Ranker,
    fit_member,
    inputs_of,
    needs_counts,
    overrides,
    report_normalised,
    stage_of,
)
from skrank._rankers.expansion import (
    read_expansions,
    write_expansions,
)
from skrank._rankers.folding import FoldingRanker
from skrank._rankers.latent import LatentSemantic, read_spaces, write_spaces
from skrank._rankers.neighbours import read_neighbours
from skrank._retrievers.local_searcher import Analyzer, LocalSearcher
from skrank._retrievers.queries import conjunction, required_terms, terms_named
from skrank._retrievers.ranking import RankerSearcher, feedback_options
from skrank._retrievers.resolver import Resolver
from skrank._search import Candidates, Request
from skrank._search.request import StructuredQuery
from skrank._storage.saved import Reader, Writer
from skrank._text import TextVectorizer
from skrank._utils.cache import cached_property
from skrank._utils.output import report
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class LexicalSearcher(LocalSearcher, RankerSearcher):
    """It keeps the parameters that it was fitted with, so that an update uses them again."""

    corpus: Corpus
    sources: Sequence[Any]
    indexed: Indexed
    ranker: Ranker
    has_default_vectorizer: bool
    field_weights: Mapping[str, float] | None
    prior: Array | None

    @classmethod
    def fit(
        cls, corpus: Corpus, sources: Sequence[Any], indexed: Indexed, ranker: Ranker,
        has_default_vectorizer: bool = True, field_weights: Mapping[str, float] | None = None,
        prior: Array | None = None, folded: Mapping[Hashable, Any] | None = None,
    ) -> Self:  # fmt: skip
        """Fit a clone of `ranker` on the index. `folded` is the input of a `FoldingRanker`."""
        inputs: dict[str, Any] = {} if prior is None else {"doc_prior": prior}
        inputs |= {"folded": folded} if folded else {}
        if "fields" in inputs_of(ranker) and len(corpus):
            if len(corpus.fields) > 1:
                indexed = with_field_counts(documents_of(corpus), indexed)
            inputs["fields"] = dict(zip(corpus.fields, indexed.weights or [1.0], strict=False))
        fitted = fit_member(ranker, indexed.index, inputs)
        weights = None if field_weights is None else dict(field_weights)
        return cls(corpus, tuple(sources), indexed, fitted, has_default_vectorizer, weights, prior)

    @property
    def vectorizer(self) -> Any:
        return self.indexed.vectorizer

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        request = self.for_ranker(request)
        if overrides(self.ranker, "explain"):
            [id_], options = self.ids.take(np.array([row])), (self.ranker, request.relevant)
            table = self.ranker.explain(request.queries.tocsr(), id_, **feedback_options(*options))
        else:
            table = stage_of(self.ranker).explain(request, row)
        if "term" in table:
            table["term"] = self.names_of(request.queries, table["term"].tolist())
        return table

    def names_of(self, queries: Any, columns: list[Any]) -> list[Any]:
        """The term or the clause that each of some columns stands for."""
        is_structured = isinstance(queries, StructuredQuery)
        return terms_named(self.vectorizer, queries.labelled(columns) if is_structured else columns)

    def resolver(self) -> Resolver:
        return self._resolver

    def add_positions(self) -> None:
        if isinstance(self.vectorizer, TextVectorizer) and documents_of(self.corpus).by_field:
            self._resolver.add_positions()

    @cached_property
    def _resolver(self) -> Resolver:
        return Resolver.over(documents_of(self.corpus), self.indexed)

    def conjunction(self, queries: Any) -> Candidates:
        terms = required_terms(self.vectorizer, queries, self.vectorise(queries))
        return conjunction(self.indexed.index, terms)

    def has_terms(self) -> bool:
        # A document can hold all the pieces of a word, or all of a query's opening, and not match.
        own = self.vectorizer
        return not (isinstance(own, TextVectorizer) and (own.char_ngrams or own.max_chars))

    def analyzers(self) -> list[Analyzer]:
        own = self.vectorizer
        return [own.build_analyzer()] if hasattr(own, "build_analyzer") else []

    def updated(self, change: Change) -> Self:
        if (indexed := updated_index(change, self.indexed)) is None:
            vectorizer = None if self.has_default_vectorizer else self.vectorizer
            settings = settings_for(change.after, vectorizer, self.field_weights)
            indexed = index_for(change.after, *settings)
        prior = self.prior if len(change.after) else None
        if prior is not None:  # A new document gets the mean.
            added = (
                np.full(len(change.added), prior.mean()) if change.prior is None else change.prior
            )
            prior = np.append(np.delete(prior, change.removed), added)
        params = self.has_default_vectorizer, self.field_weights, prior
        folded = self._folded(change, indexed.index)
        return self.fit(change.corpus, (), indexed, self.ranker, *params, folded)

    def _folded(self, change: Change, index: Snapshot) -> dict[Hashable, Any]:
        """What the rankers with `fold_in` have derived, after the change that led to `index`."""
        folding = {ranker._key: ranker for ranker in self._deriving() if ranker.fold_in}
        if not (folding and (change.only_moves or is_incremental(self.vectorizer))):
            return {}  # The documents have been counted anew, so the old counts mean nothing.
        stored = change.derived.get((self.indexed.key, "folded"), {})
        rows = index, change.removed, change.added_ids
        return {key: ranker._after(*rows, stored.get(key)) for key, ranker in folding.items()}

    def write(self, writer: Writer) -> None:
        if self.field_weights is not None:
            writer.value("field_weights", self.field_weights)
        writer.with_field_counts |= self.reads_fields()
        write_index(writer, self.indexed)
        writer.value("ranker", self.ranker)
        writer.settings["doc_prior"] = self.prior is not None
        if self.prior is not None:
            writer.array("doc-prior", self.prior)
        rankers = self._deriving() if len(self.corpus) else []
        write_spaces(writer, rankers)
        write_expansions(writer, rankers)

    def reads_fields(self) -> bool:
        return "fields" in inputs_of(self.ranker)

    def ranks_everything(self) -> bool:
        return isinstance(self.ranker, LatentSemantic)

    def is_incremental(self) -> bool:
        return is_incremental(self.vectorizer) and all(r.fold_in for r in self._deriving())

    def doc_prior(self) -> Array | None:
        return self.prior

    def write_rows(self, writer: Writer, rows: NDArray) -> None:
        writer.with_field_counts |= self.reads_fields()
        write_rows(writer, self.indexed, rows)
        write_expansions(writer, [r for r in self._deriving() if r.fold_in], rows)

    def read_rows(self, reader: Reader, change: Change) -> None:
        read_rows(reader, self.indexed, change)
        stored = read_expansions(reader, self.indexed.index, change.added_ids)
        change.derived.setdefault((self.indexed.key, "folded"), {}).update(stored)

    def _deriving(self) -> list[FoldingRanker]:
        """The fitted rankers that derive something from the whole collection."""
        return [ranker for ranker in _rankers_in(self.ranker) if isinstance(ranker, FoldingRanker)]

    @staticmethod
    def read(
        reader: Reader, ranker: Ranker, vectorizer: Any, field_weights: Mapping[str, float] | None
    ) -> tuple[Corpus, Indexed, Array | None, dict[Hashable, Any]]:
        """The saved corpus, its index, the prior if `ranker` has a use for one, and `folded`."""
        corpus = saved_corpus(reader)
        documents = documents_of(corpus)
        if not len(documents) and vectorizer is not None:  # An empty index has no files.
            settings = settings_for(documents, vectorizer, field_weights)
            return corpus, index_for(documents, *settings), None, {}
        indexed = read_index(reader, vectorizer, weights_for(field_weights, documents.fields))
        folded = read_spaces(reader, indexed.index) | read_expansions(reader, indexed.index)
        read_neighbours(reader, indexed.index)
        has_prior = reader.settings["doc_prior"] and "doc_prior" in inputs_of(ranker)
        prior = reader.parts.weights("doc-prior", len(corpus)) if has_prior else None
        return corpus, indexed, prior, folded


def settings_for(
    documents: Documents, vectorizer: Any, field_weights: Mapping[str, float] | None
) -> tuple[Any, FieldWeights]:
    """The vectorizer and the weights under which a retriever's parameters count `documents`."""
    if vectorizer is None and documents.by_field is None and documents.counts:
        # Counts without texts can be searched only through the vectorizer that made them.
        vectorizer = documents.counts[0].vectorizer
    elif vectorizer is None:
        vectorizer = TextVectorizer()
    has_fields = documents.fields or documents.is_matrix
    return vectorizer, weights_for(field_weights if has_fields else None, documents.fields)


def report_reweighing(searcher: LexicalSearcher) -> None:
    """Warn if a model of counts has been given other values."""
    ranker, vectorizer = searcher.ranker, searcher.vectorizer
    if isinstance(vectorizer, TextVectorizer) or not needs_counts(ranker):
        return
    if not (settings := reweighing_settings(vectorizer)):
        report_normalised(type(ranker).__name__, searcher.indexed.index)
    else:
        report(
            f"{type(ranker).__name__} is a model of counts, and with {' and '.join(settings)} "
            f"{type(vectorizer).__name__} gives other values, which will rank badly. Turn that "
            "off, or use CountVectorizer or TextVectorizer."
        )


def _rankers_in(value: Any) -> Iterator[Ranker]:
    """The fitted rankers in `value`, and those that they are made of."""
    if isinstance(value, Ranker):
        yield value
        yield from _rankers_in([v for name, v in vars(value).items() if name.endswith("_")])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _rankers_in(item)
