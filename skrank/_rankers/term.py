"""The base of every model that scores a document by the query terms it holds."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import clone

from skrank._index import Index, Snapshot
from skrank._rankers.base import Ranker
from skrank._run import Hits
from skrank._search import Candidates, Plan, QueryVectors, Request, Scorer, Stage
from skrank._search.request import StructuredQuery
from skrank._utils.arrays import offsets_of
from skrank._utils.cache import cached_property
from skrank._utils.pickling import by_arguments
from skrank._weighting.idf import Idf, idf_function, with_idf_transformer
from skrank._weighting.notation import Array, Formula, Postings, QueryTerms, Terms
from skrank._weighting.tf import QUERY_TF, query_tf_function

if TYPE_CHECKING:
    import pandas as pd

Bias = tuple[Callable[[QueryTerms], Any], Array | float]
"""A function that gives a number for each query, and a number for each document to multiply."""


class ModelRanker(Ranker):
    """A ranker that, once fitted, is one formula on one index. Feedback can wrap any such."""

    _stage: "FittedModel"


class TermRanker(ModelRanker):
    """The base class for your own model, whose score is a sum over the matched terms.

    A subclass stores its parameters in ``__init__``, and defines ``_weight(p)`` in NumPy, which is
    the weight of a term in a document. It then runs on the compiled engine like any other model.

    `p` has the arrays ``tf``, ``dl``, ``max_tf``, ``df``, ``cf``, ``p_td`` and ``p_tc``, with an
    element per (term, document) pair. It also has the numbers ``N``, ``NL`` and ``avgdl``.

    A subclass may also define ``_check_params()``, ``search_space()`` and ``_query_weight(q)``. The
    query weight multiplies each term's weight, and is TFq by default. `q` has the arrays ``qtf``,
    ``ql``, ``p_tq``, ``df``, ``cf`` and ``p_tc``, and the same three numbers.

    Attributes
    ----------
    n_documents_ : int
    n_features_in_ : int

    Examples
    --------
    >>> class Overlap(TermRanker):
    ...     def _weight(self, p):
    ...         return p.tf / p.dl
    >>> Overlap().fit([[1, 3], [1, 1]]).search([[1, 0]])[0]
    [Hit(doc=1, score=0.5), Hit(doc=0, score=0.25)]
    """

    query_tf: Any = "total"

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of an IDF, such as ``idf__lift``."""
        return super().set_params(**with_idf_transformer(self, params))

    # The formula. These hooks run on a private clone, so that set_params on a fitted ranker
    # cannot mix new parameters with weights that were computed from the old ones.

    def _check_params(self) -> None:
        """Raise a ValueError if a parameter is out of range."""

    def _prepare(self, index: Index) -> None:
        """Compute whatever the other hooks need from the whole collection."""

    def _weight(self, p: Postings) -> Array:
        """The weight of a term in a document that holds it."""
        raise NotImplementedError(f"{type(self).__name__} must define _weight(self, p).")

    def _query_weight(self, q: QueryTerms) -> Array:
        """The factor of a term's weight. By default TFq."""
        return (QUERY_TF.get(self.query_tf) or query_tf_function(self.query_tf))(q.qtf)

    def _biases(self, index: Index) -> Sequence[Bias]:
        """What a document scores whether or not a term matches."""
        return ()

    def _parts(self) -> Sequence["TermRanker"]:
        """The models whose scores add up to this one's."""
        return (self,)

    def _informative(self, df: NDArray, N: int) -> NDArray[np.bool_]:
        """Which query terms count at all."""
        return df > 0

    def _match_all(self) -> bool:
        """Whether a document must hold every query term."""
        return False

    def _is_likelihood(self) -> bool:
        """Whether scores are log likelihoods, up to a constant for each query."""
        return False

    # The ranker.

    def _build(self, index: Index, **inputs: Any) -> "FittedModel":
        return FittedModel(clone(self), index, inputs)


class IdfRanker(TermRanker):
    """A model that multiplies TFq by an IDF, which relevance feedback may replace."""

    idf: Any
    _without_idf = False

    def _own_idf(self, index: Index) -> Idf:
        return idf_function(self.idf, index.statistics)

    def _prepare(self, index: Index) -> None:
        self._idf = _no_idf if self._without_idf else self._own_idf(index)

    def _query_weight(self, q: QueryTerms) -> Array:
        return super()._query_weight(q) * self._idf(q)


def _no_idf(t: Terms) -> Array:
    return np.ones(len(t.term))


class RemoteIndex(Index):
    """An index whose segments are scored where they are, each by a model of its own."""

    def scorer_for(self, model: "FittedModel") -> Any:
        """An object with `Scorer`'s methods `search` and `rescore`."""
        raise NotImplementedError


class FittedModel(Stage):
    """A formula fitted on an index's statistics. It turns queries into plans for its scorer.

    `inputs` are the optional arguments of `fit`. The formula finds each as a private attribute.
    """

    def __init__(self, formula: TermRanker, index: Index, inputs: dict[str, Any]):
        query_tf_function(formula.query_tf)
        formula._check_params()
        self.formula, self.index, self.inputs = formula, index, inputs
        for name, value in inputs.items():
            setattr(formula, f"_{name}", value)
        self._parts = formula._parts()
        self.matches_all, self._n_asked = bool(formula._match_all()), count()
        for part in self._parts:
            part._prepare(index)
        biases = [bias for part in self._parts for bias in part._biases(index)]
        self._scaled = [(scale, bias) for scale, bias in biases if np.ndim(bias)]
        self._constant = [(scale, bias) for scale, bias in biases if not np.ndim(bias)]
        self.scorer: Scorer
        if isinstance(index, Snapshot):
            self.scorer = Scorer(index, self._formulas(), [np.asarray(b) for _, b in self._scaled])
        elif isinstance(index, RemoteIndex):
            self.scorer = index.scorer_for(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(FittedModel, clone(self.formula), self.index, self.inputs)

    @property
    def is_likelihood(self) -> bool:
        return self.formula._is_likelihood()

    def retrieve(self, request: Request) -> Hits:
        return self.scorer.search(self.plan(request.queries), request)

    def matches(self, request: Request) -> NDArray | None:
        return self.scorer.matches(self.plan(request.queries), request.candidates)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        return self.scorer.rescore(self.plan(request.queries), documents)

    def scores(self, request: Request) -> Array:
        return self.scorer.scores(self.plan(request.queries))

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        query = counts_of(request.queries)
        terms = query.indices.astype(np.int64)
        return self.explain_plan(self.plan(request.queries), row, terms, qtf=query.data)

    def terms(self, queries: QueryVectors | StructuredQuery) -> QueryTerms:
        """The terms of `queries`, or of a structured query's parts, that the model keeps."""
        statistics = self.index.statistics
        if isinstance(queries, StructuredQuery):
            statistics, queries = statistics.with_clauses(queries.clauses), queries.parts
        offsets, term, qtf = queries.offsets, queries.terms, queries.qtf
        # To test the whole vocabulary once would slow the first search after an update.
        is_known = next(self._n_asked) > 16 and statistics is self.index.statistics
        if not (is_known and self._keeps_all):
            kept = self.formula._informative(statistics.df[term], statistics.N)
            if np.count_nonzero(kept) < len(kept):
                offsets, term, qtf = offsets_of(kept)[offsets], term[kept], qtf[kept]
        return QueryTerms(offsets, term, qtf, statistics)

    @cached_property
    def _keeps_all(self) -> bool:
        statistics = self.index.statistics
        return bool(self.formula._informative(statistics.df, statistics.N).all())

    def plan(self, queries: QueryVectors | StructuredQuery) -> Plan:
        q = self.terms(queries)
        factors, n_queries = np.empty((len(q.term), len(self._parts))), len(q.offsets) - 1
        for column, part in enumerate(self._parts):
            factors[:, column] = part._query_weight(q)
        scales = np.empty((n_queries, len(self._scaled)))
        for column, (scale, _) in enumerate(self._scaled):
            scales[:, column] = scale(q)
        constants = np.zeros(n_queries)
        for scale, bias in self._constant:
            constants += scale(q) * bias
        if isinstance(queries, QueryVectors):
            df = self.index.statistics.df[q.term]
            return Plan(q.offsets, q.term, df, factors, scales, constants, self.matches_all)
        arrays = q.offsets, q.term, q.df, factors, scales, constants
        plan = Plan(*arrays, self.matches_all, queries.clauses)  # type: ignore[arg-type]
        is_plain = n_queries == 1 and queries.weights[0] == 1
        return plan if is_plain else plan.combined(np.array([0, n_queries]), queries.weights)

    def explain_plan(
        self, plan: Plan, row: int, terms: NDArray, **columns: Array
    ) -> "pd.DataFrame":
        """A row for each of the sorted `terms`, and one for what belongs to none."""
        import pandas as pd

        by_term, rest = self.scorer.breakdown(plan, row)
        contribution = np.zeros(len(terms))
        np.add.at(contribution, np.searchsorted(terms, plan.terms), by_term)
        tf = self.index.local.counts_of(terms, row, plan.clauses)
        df = self.index.statistics.with_clauses(plan.clauses).df[terms]
        table = pd.DataFrame(
            {"term": terms.tolist(), **columns, "tf": tf, "df": df, "contribution": contribution}
        )
        if self._scaled or self._constant:
            other = pd.DataFrame({"term": ["(document)"], "contribution": [rest]})
            table = pd.concat([table, other], ignore_index=True)
        return table

    def _formulas(self) -> Sequence[Formula]:
        return [part._weight for part in self._parts]


def counts_of(queries: QueryVectors | StructuredQuery) -> sparse.csr_array:
    """The count of each term in each query, with a column for each clause too."""
    return queries.summed() if isinstance(queries, StructuredQuery) else queries.tocsr()


def model_of(ranker: ModelRanker) -> FittedModel:
    """The model behind a fitted ranker that weighs terms."""
    return ranker._stage
