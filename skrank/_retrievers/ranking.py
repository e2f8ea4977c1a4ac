"""What a retriever has that is one ranker behind one vectorizer, wherever its documents are."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer

from skrank._ids import DocumentIds
from skrank._rankers.base import Ranker, check_ranker, index_of, overrides, stage_of, vectors_for
from skrank._rankers.spaces import Space, log_uniform, nested
from skrank._retrievers.searcher import Searcher
from skrank._run import Hits, hits_of
from skrank._search import Candidates, QueryVectors, Request
from skrank._search.request import DepthLimit
from skrank._text import Lexicon, TextVectorizer
from skrank._text.query import has_structure
from skrank._utils.cache import cached_property
from skrank._utils.estimators import Estimator
from skrank._weighting.notation import Array

_MOST_REMEMBERED = 100_000
_FIELD = "field_weights__"


class RankerParameters(Estimator):
    """A mixin for the parameters `ranker`, `vectorizer` and `field_weights`."""

    ranker: Ranker
    vectorizer: Any
    field_weights: Mapping[str, float] | None = None

    def search_space(self) -> Space:
        """Return the default Optuna distribution of each parameter that is worth tuning.

        These are the ranker's parameters and, if `field_weights` is set, the weights of the fields.
        """
        check_ranker("ranker", self.ranker)
        space = nested("ranker", self.ranker.search_space()) | super().search_space()
        fields = () if self.field_weights is None else self._fields()
        if len(fields) > 1:
            space |= {_FIELD + name: log_uniform(0.25, 8) for name in fields}
        return space

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if `deep`, also such as ``ranker__k1`` and ``field_weights__title``."""
        params = super().get_params(deep)
        if deep and isinstance(self.field_weights, Mapping):
            weights = {**dict.fromkeys(self._fields(), 1.0), **self.field_weights}
            params |= nested("field_weights", weights)
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, such as ``vectorizer__stemmer`` and ``field_weights__title``."""
        default = params.get("vectorizer", self.vectorizer) is None
        if default and any(name.startswith("vectorizer__") for name in params):
            params["vectorizer"] = TextVectorizer()
        if names := [name for name in params if name.startswith(_FIELD)]:
            weights = {name.removeprefix(_FIELD): params.pop(name) for name in names}
            given = params.get("field_weights", self.field_weights)
            params["field_weights"] = {**(given or {}), **weights}
        return super().set_params(**params)

    def _fields(self) -> Sequence[str]:
        """The corpus's text fields, as far as they are known before it is read."""
        return ()


class RankerSearcher(Searcher):
    """It counts the terms of the queries, and hands the request to a fitted ranker's stage."""

    ranker: Ranker
    vectorizer: Any

    @property
    def ids(self) -> DocumentIds:
        return index_of(self.ranker).ids

    def vectorise(self, queries: Any) -> Any:
        """The last batch is remembered, since every trial of a tuner asks it again.

        A query with structure comes alone.
        """
        if has_structure(queries):
            return self.resolver().vectors(*queries)
        is_batch = type(queries) is list and 1 < len(queries) <= _MOST_REMEMBERED
        if is_batch and set(map(type, queries)) == {str}:
            batches = index_of(self.ranker).cache.of("queries", 1)
            return batches.get(tuple(queries), lambda: self._vectorise(queries))
        return self._vectorise(queries)

    def retrieve(self, request: Request) -> Hits:
        request = self.for_ranker(request)
        if not self._has_own_search:
            return stage_of(self.ranker).retrieve(request)
        options = feedback_options(self.ranker, request.relevant)
        options |= {"candidates": request.candidates, "n_jobs": request.n_threads}
        return hits_of(self.ranker.search(request.queries.tocsr(), request.k, **options))

    def matches(self, request: Request) -> NDArray | None:
        stage = stage_of(self.ranker)
        return None if self._has_own_search else stage.matches(self.for_ranker(request))

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return stage_of(self.ranker).rescore(self.for_ranker(request), documents)

    def depth_limits(self) -> Sequence[DepthLimit]:
        return () if self._has_own_search else stage_of(self.ranker).depth_limits()

    def for_ranker(self, request: Request) -> Request:
        if request.relevant is not None:
            feedback_options(self.ranker, request.relevant)
        return request.with_queries(self.vectorise(request.queries))

    def scores_clauses(self) -> bool:
        return not self._has_own_search

    def is_stopped(self, query: str) -> bool:
        own = self.vectorizer
        if isinstance(own, TextVectorizer):
            analyzer = own.build_analyzer()
            return not analyzer.words(query) and bool(analyzer.stopped(query))
        if isinstance(own, CountVectorizer | HashingVectorizer) and own.analyzer == "word":
            words = set(own.build_tokenizer()(own.build_preprocessor()(query)))
            return bool(words) and words <= (own.get_stop_words() or set())
        return False

    @cached_property
    def _has_own_search(self) -> bool:
        return overrides(self.ranker, "search")

    def _vectorise(self, queries: Any) -> QueryVectors:
        vectorizer, (n_documents, n_terms) = self.vectorizer, index_of(self.ranker).shape
        if type(vectorizer) is TextVectorizer:
            return QueryVectors.of_parts(*Lexicon(vectorizer).count_known(queries), n_terms)
        if vectorizer is not None and not n_documents:  # It had no text to be fitted on.
            offsets = np.zeros(len(queries) + 1, np.int64)
            return QueryVectors(offsets, np.empty(0, np.int64), np.empty(0), n_terms)
        counts = queries if vectorizer is None else vectorizer.transform(queries)
        return vectors_for(self.ranker, counts)


def feedback_options(ranker: Ranker, relevant: Any) -> dict[str, Any]:
    """The arguments that hand `ranker` the documents that a user marked, if there are any."""
    if relevant is None:
        return {}
    if not hasattr(ranker, "expand"):
        name = type(ranker).__name__
        raise TypeError(f"{name} has no use for relevant documents; try RM3({name}()).")
    return {"relevant": relevant}
