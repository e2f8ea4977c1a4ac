"""A ranker bound to a corpus."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict, Unpack, overload

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.metaestimators import available_if

from skrank._documents import Change, Corpus, Indexed, documents_of
from skrank._documents.filters import parse
from skrank._documents.indexes import index_for, merged_index, updated_index
from skrank._ids import rows_of
from skrank._ids.given import are_ids
from skrank._rankers.base import Ranker, check_inputs, check_ranker, inputs_of
from skrank._rankers.neighbours import nearest
from skrank._rankers.spaces import nested
from skrank._retrievers.boosts import BoostedSearcher, Boosts, Recency
from skrank._retrievers.lexical import LexicalSearcher, report_reweighing, settings_for
from skrank._retrievers.local import LocalRetriever, load_retriever
from skrank._retrievers.queries import split_queries
from skrank._retrievers.ranking import RankerParameters, feedback_options
from skrank._retrievers.rewriting import FIRST, QueryStage
from skrank._run import Hit, Run
from skrank._search import QueryVectors, Request
from skrank._stages.threshold import at_least
from skrank._storage.saved import Reader, reading
from skrank._text.query import SINGLE, Part, has_structure
from skrank._utils.aliases import (
    Counts,
    DocumentSets,
    Id,
    Ids,
    Queries,
    Relevance,
    Rewriter,
    Weights,
    Where,
)
from skrank._utils.validation import check_integer, check_weights
from skrank._weighting.notation import Array, divide

if TYPE_CHECKING:
    import pandas as pd


class _Limits(TypedDict, total=False):
    min_score: float | None
    where: Where | None


def _ranker_has(method: str) -> Callable[["Retriever"], bool]:
    return lambda self: hasattr(getattr(self, "ranker_", self.ranker), method)


class Retriever(RankerParameters, LocalRetriever):
    """Search a corpus of texts with a ranker.

    A retriever takes queries as text, and returns document ids with their scores. To scikit-learn
    its samples are queries, so cross-validation splits the queries, and every fold searches the
    whole corpus. Clones share the corpus and its index.

    Queries are a sequence of texts, or a mapping from id to text. If the corpus is a matrix of
    counts, the queries must be counts too.

    Parameters
    ----------
    ranker : ranker
        The ranking model, such as ``BM25()`` or ``D2Q2()``.
    corpus : Corpus, texts, mapping from id to text, matrix or None
        The documents. With None, the retriever starts empty, and `add` gives it documents.
    vectorizer : transformer, optional
        Turns text into counts. By default ``TextVectorizer()``.
    field_weights : dict from field to weight, optional
        Multiplies each field's counts by a weight, which is 1 by default, before they are summed.
        `BM25F` also normalises each field's length. A weight can be set by name, as in
        ``field_weights__title``, without tokenising again. Pass ``{}`` to let a tuner find them
        all.
    group_by : str, optional
        A metadata column to group by. Each hit is then a value of it, scored by its best record.
    exclude_self : bool, default=False
        Whether to leave out the document that has the query's id. The queries then need ids.
    min_score : float, optional
        Drop the hits that score below this, in `rerank` as well as in `search`.
    rewriter : function or transformer, optional
        Rewrites a list of texts into a list of texts or queries before each search, as
        `skrank.query.QueryParser` does.
    boosts : dict from column to weight or `Recency`, optional
        Adds ``weight * ln(1 + value)`` to each match's score for a numeric column, or a `Recency`
        for dates. A missing value adds nothing. Set a weight by name, as in ``boosts__downloads``.

    Attributes
    ----------
    ranker_ : ranker
        A fitted clone of `ranker`.
    vectorizer_ : transformer, or None for a corpus of counts
        The fitted vectorizer.
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> from skrank import BM25
    >>> retriever = Retriever(BM25(), {"a": "red foxes", "b": "blue owls"}).fit()
    >>> [hit.doc for hit in retriever.search("a fox")]
    ['a']
    >>> retriever.score(["fox", "owl"], [{"a"}, {"a"}])
    0.5
    """

    __metadata_request__decision_function: ClassVar = {"Q": UNUSED}

    _searcher: LexicalSearcher
    boosts: Boosts | None = None

    def __init__(
        self,
        ranker: Ranker,
        corpus: Corpus | Iterable[str] | Mapping[Any, str] | Counts | None,
        *,
        vectorizer: BaseEstimator | None = None,
        field_weights: Mapping[str, float] | None = None,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        rewriter: Rewriter | None = None,
        boosts: Boosts | None = None,
    ):
        self.ranker = ranker
        self.corpus = corpus
        self.vectorizer = vectorizer
        self.field_weights = field_weights
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.rewriter = rewriter
        self.boosts = boosts

    def fit(
        self,
        X: Queries | None = None,
        y: Relevance | None = None,
        *,
        doc_prior: Weights | None = None,
    ) -> Self:
        """Index the corpus, unless it is already indexed, and fit the ranker.

        Parameters
        ----------
        X, y : ignored
            Queries and judgments, as cross-validation passes them.
        doc_prior : mapping from id to weight, or sequence of weights, optional
            A weight for every document, for `BoxBall`.
        """
        return self._fit(X, y, doc_prior=doc_prior)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if `deep`, also such as ``ranker__k1`` and ``boosts__downloads``."""
        params = super().get_params(deep)
        for name, boost in self.boosts.items() if deep and isinstance(self.boosts, Mapping) else ():
            params[f"boosts__{name}"] = boost
            if isinstance(boost, Recency):
                params |= nested(f"boosts__{name}", boost.get_params())
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, such as ``field_weights__title`` and ``boosts__date__half_life``."""
        for key in sorted(key for key in params if key.startswith("boosts__")):
            boosts, value = dict(params.get("boosts", self.boosts) or {}), params.pop(key)
            column, _, own = (name := key.removeprefix("boosts__")).rpartition("__")
            if isinstance(boosts.get(column), Recency):
                name, value = column, clone(boosts[column]).set_params(**{own: value})
            params["boosts"] = boosts | {name: value}
        return super().set_params(**params)

    @property
    def ranker_(self) -> Any:
        """A fitted clone of `ranker`."""
        return self._fitted_attribute("ranker_").ranker

    @property
    def vectorizer_(self) -> Any:
        """The fitted vectorizer, or None for a corpus of counts."""
        return self._fitted_attribute("vectorizer_").vectorizer

    def decision_function(self, Q: Queries) -> Array:
        """Score every document for each query. The columns are in the order of the corpus.

        Parameters
        ----------
        Q : sequence of str, or mapping from id to str
            The queries.
        """
        return self._each_document("decision_function", Q)

    def explain(
        self,
        q: Part | Counts,
        doc: Id,
        *,
        where: Where | None = None,
        relevant: DocumentSets | None = None,
    ) -> "pd.DataFrame":
        """Explain a document's score, as a table of contributions that sum to it.

        Parameters
        ----------
        q : str
            The query.
        doc : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. It affects which record of a group is best and, with
            fusion or feedback, the score.
        relevant : ids, optional
            For a feedback ranker, the documents that a user has marked as relevant. See `search`.
        """
        query: Any = q
        if self._view().searcher.vectorizer is None and np.ndim(query) == 1:
            query = (query if sparse.issparse(query) else np.asarray(query)).reshape(1, -1)
        searcher, request, row = self._pair(query, doc, where)
        return searcher.explain(request._replace(relevant=relevant), row)

    @available_if(_ranker_has("expand"))
    def expand(self, Q: Part | Queries, *, relevant: DocumentSets | None = None) -> Any:
        """Return a feedback ranker's expanded queries, as ``{term: weight}``, heaviest first.

        Parameters
        ----------
        Q : str, sequence of str, or mapping from id to str
            The queries. One string gives one dict, and several give a list of dicts.
        relevant : ids, optional
            For a feedback ranker, the documents that a user has marked as relevant. See `search`.
        """
        searcher, expanded = self._view().searcher, list[dict[Any, float]]()
        for request, _ in self._requests(Q, relevant):
            counts = searcher.vectorise(request.queries)
            if isinstance(counts, QueryVectors) and request.candidates is None:
                options = feedback_options(searcher.ranker, request.relevant)
                matrix = searcher.ranker.expand(counts.tocsr(), **options)
            else:
                matrix = searcher.ranker._stage.expand(request.with_queries(counts))
            words = searcher.names_of(counts, matrix.indices.tolist())
            pairs = list(zip(words, matrix.data.tolist(), strict=True))
            expanded += (
                dict(sorted(pairs[start:end], key=lambda pair: -pair[1]))
                for start, end in pairwise(matrix.indptr)
            )
        return expanded[0] if isinstance(Q, SINGLE) else expanded

    @available_if(_ranker_has("log_likelihood"))
    def log_likelihood(self, Q: Queries) -> Array:
        """A language model's ``ln P(q|d)``: a row per query of `Q`, and a column per document."""
        return self._each_document("log_likelihood", Q)

    @available_if(_ranker_has("posterior"))
    def posterior(self, Q: Queries) -> Array:
        """The box-ball model's ``P(d|q)``: a row per query of `Q`, and a column per document."""
        return self._each_document("posterior", Q)

    @overload
    def similar(self, ids: str | int, k: int = 10, **options: Unpack[_Limits]) -> list[Hit]: ...  # type: ignore[overload-overlap]
    @overload
    def similar(self, ids: Ids, k: int = 10, **options: Unpack[_Limits]) -> Run: ...
    def similar(
        self,
        ids: Id | Ids,
        k: int = 10,
        *,
        min_score: float | None = None,
        where: Where | None = None,
    ) -> list[Hit] | Run:
        """Find the documents that are most like a given one, by the cosine of their BM25 weights.

        Scores lie between 0 and 1, and an exact copy scores 1. The document itself is left out.

        Parameters
        ----------
        ids : id, or collection of ids
            One id gives a list of `Hit`. Several give a `Run`, with these ids as its query ids.
        k : int, default=10
            The maximum number of hits for each document.
        min_score : float, optional
            The lowest cosine to return. The retriever's own `min_score` does not apply.
        where : dict, optional
            Return only the documents that pass this filter.
        """
        searcher = self._view().searcher
        check_integer("k", k)
        rows = rows_of(ids, known := searcher.ids)
        allowed = None if where is None else searcher.passing(parse(where))
        hits = at_least(nearest(searcher.indexed.index, rows, int(k), allowed), min_score)
        return hits.ranking(0) if are_ids([ids], known)[0] else Run(hits, known.take(rows))

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        mmap: bool = True,
        *,
        ranker: Ranker | None = None,
        custom: Mapping[str, Any] | None = None,
    ) -> Self:
        """Open a saved retriever, ready to search. A damaged index raises a ValueError.

        Parameters
        ----------
        path : str or path
            The folder that `save` wrote.
        mmap : bool, default=True
            Whether to memory-map the files. With False, they are read into memory.
        ranker : ranker, optional
            A ranker to use instead of the saved one.
        custom : mapping, optional
            Your own classes and functions that the index needs, by name.
        """
        if ranker is None:
            return super().load(path, mmap, custom=custom)
        check_ranker("ranker", ranker)
        with reading(path, mmap, custom) as reader:
            if reader.kind != "Retriever":
                raise ValueError(f"it is a {reader.kind}, with no one ranker")
            return load_retriever(reader, cls, ranker=ranker)

    def _build(self, corpus: Corpus, X: Any, y: Any, **inputs: Any) -> LexicalSearcher:
        prior = None if inputs["doc_prior"] is None else _aligned(inputs["doc_prior"], corpus)
        check_ranker("ranker", self.ranker)
        check_inputs(self.ranker, {} if prior is None else {"doc_prior": prior})
        documents = documents_of(corpus)
        weights = self.field_weights
        if weights is None and "fields" in inputs_of(self.ranker):
            weights = {}  # BM25F reads each field's counts, even if all weigh 1.
        indexed = index_for(documents, *settings_for(documents, self.vectorizer, weights))
        searcher = self._searcher_over(corpus, merged_index(documents, indexed), prior)
        self._check_common(corpus, self.group_by)
        report_reweighing(searcher)
        return searcher

    def _searcher_over(
        self,
        corpus: Corpus,
        indexed: Indexed,
        prior: Array | None,
        folded: Mapping[Hashable, Any] | None = None,
    ) -> LexicalSearcher:
        settings = self.vectorizer is None, self.field_weights, prior, folded
        searcher = LexicalSearcher.fit(corpus, self._sources(), indexed, self.ranker, *settings)
        return searcher if self.boosts is None else BoostedSearcher.over(searcher, self.boosts)

    @classmethod
    def _read(cls, reader: Reader, **params: Any) -> Self:
        names = (name for name in ("vectorizer", "ranker", "field_weights") if name not in params)
        params |= reader.values(*names, "boosts")
        ranker = params.pop("ranker")
        check_ranker("its ranker", ranker)
        corpus, indexed, prior, folded = LexicalSearcher.read(
            reader, ranker, params["vectorizer"], params.get("field_weights")
        )
        # A clone, so that set_params cannot reach the vectorizer that made the counts.
        params["vectorizer"] = clone(indexed.vectorizer, safe=False)
        self = cls(ranker, corpus, **params)
        self._searcher = self._searcher_over(corpus, indexed, prior, folded)
        return self

    def _carry_over(self, change: Change) -> None:
        settings = settings_for(change.before, self.vectorizer, self.field_weights)
        updated_index(change, index_for(change.before, *settings))

    def _fields(self) -> Sequence[str]:
        return self.corpus.fields if isinstance(self.corpus, Corpus) else ()

    def _each_document(self, method: str, Q: Queries) -> Array:
        """What `must` and `must_not` rule out is impossible."""
        split_queries(Q)
        searcher, blocks = self._view().searcher, []
        for request, first in self._requests(Q):
            counts = searcher.vectorise(request.queries)
            is_plain = isinstance(counts, QueryVectors)
            scores = getattr(searcher.ranker, method)(counts.tocsr() if is_plain else counts)
            if searcher.bias is not None and method == "decision_function":
                scores[:] = (scores + searcher.bias).astype(np.float32)
            if first is not None and method == "decision_function":
                scores[0, first.rows] = (scores[0, first.rows] + FIRST).astype(np.float32)
            if request.candidates is not None:
                allowed = request.candidates.allows(np.arange(scores.shape[1]))
                scores = np.where(allowed, scores, 0 if method == "posterior" else -np.inf)
                scores = divide(scores, scores.sum()) if method == "posterior" else scores
            blocks.append(scores)
        return blocks[0] if len(blocks) == 1 else np.vstack(blocks)

    def _requests(self, Q: Any, relevant: Any = None) -> list[tuple[Request, Any]]:
        """One for a plain batch, or else one for each query, with the rows that come first."""
        view = self._view()._replace(exclude_self=False)
        request = view.request(Q, relevant=relevant)
        if not has_structure(request.queries):
            return [(request, None)]
        return [(one, first) for one, _, first in QueryStage(view.searcher).each(request)]

    def _takes_prior(self) -> bool:
        check_ranker("ranker", self.ranker)
        return "doc_prior" in inputs_of(self.ranker)


def _aligned(doc_prior: Any, corpus: Corpus) -> Array:
    if not hasattr(doc_prior, "items"):
        return check_weights("doc_prior", doc_prior, len(corpus)).copy()
    by_id = dict(doc_prior.items())
    rows = documents_of(corpus).ids.require(by_id)
    if lacking := documents_of(corpus).ids.take(np.setdiff1d(np.arange(len(corpus)), rows)[:1]):
        raise ValueError(f"doc_prior needs a weight for every document, and lacks {lacking[0]!r}.")
    prior = np.empty(len(corpus))
    prior[rows] = check_weights("doc_prior", list(by_id.values()), len(corpus))
    return prior
