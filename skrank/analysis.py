"""Statistics of query terms, the similarity of runs, and predictors of query performance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from skrank._documents.corpus import documents_of
from skrank._rankers.base import index_of
from skrank._rankers.tfidf import TfIdf
from skrank._retrievers.access import is_grouped
from skrank._retrievers.queries import sliceable, split_queries, terms_named
from skrank._retrievers.retriever import Retriever
from skrank._retrievers.rewriting import plain_texts, rewrite
from skrank._run import Run, hits_of
from skrank._text.query import has_structure
from skrank._utils.aliases import Queries
from skrank._utils.arrays import reusable
from skrank._utils.output import axes_or_new
from skrank._utils.validation import check_choice, check_counts, check_integer, check_number
from skrank.metrics._scorer import search

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = ["FrequencyCorrelation", "frequency_correlation", "predict_performance", "run_similarity"]

_WIG_DEPTH = 5


@dataclass(frozen=True, eq=False)
class FrequencyCorrelation:
    """The result of `frequency_correlation`.

    Attributes
    ----------
    rho : float
        Spearman's rank correlation.
    p_value : float
        The two-sided p-value of `rho`.
    terms : DataFrame
        The columns ``cf`` and ``df``, with a row per distinct query term.
    """

    rho: float
    p_value: float
    terms: "pd.DataFrame" = field(repr=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each term's df against its cf, on the matplotlib axes `ax` or on new ones."""
        ax, terms = axes_or_new(ax), self.terms
        ax.scatter(terms["cf"], terms["df"], s=10, alpha=0.5, linewidths=0)
        ends = terms["df"].min(), terms["df"].max()
        ax.plot(ends, ends, color="0.5", linewidth=0.8, label="df = cf")
        ax.set(
            xscale="log", xlabel="Collection frequency", yscale="log", ylabel="Document frequency"
        )
        ax.set_title(f"ρ = {self.rho:.3f} over {len(terms):,} query terms")
        ax.legend(loc="upper left", frameon=False)
        return ax


def frequency_correlation(
    corpus: Any, queries: Any, *, vectorizer: Any = None
) -> FrequencyCorrelation:
    """Correlate the collection frequency (cf) of query terms with their document frequency (df).

    A language model discounts a term by its cf, and TF-IDF by its df. The closer rho is to 1, the
    more alike the two models weigh these queries' terms (Lu, Table 2). Each term counts once, and
    terms that occur in no document are dropped. The result is a `FrequencyCorrelation`.

    Parameters
    ----------
    corpus : Corpus, or what `Corpus` takes
        The documents whose terms are counted.
    queries : sequence of str, or mapping from id to str
        The queries. If the corpus is a matrix of counts, they must be counts too.
    vectorizer : transformer, optional
        By default ``TextVectorizer()``, which drops stop words and stems, as Lu did.

    Examples
    --------
    >>> documents = ["fox fox owl", "fox hen owl", "fox"]
    >>> result = frequency_correlation(documents, ["fox and owl", "hen or yak"])
    >>> round(result.rho, 3), result.terms.loc["fox"].to_dict()
    (1.0, {'cf': 4.0, 'df': 3.0})
    """
    import pandas as pd
    from scipy.stats import spearmanr

    # Fitting a retriever reuses any index that the corpus already has.
    retriever = Retriever(TfIdf(), corpus, vectorizer=vectorizer).fit()
    statistics, fitted = index_of(retriever.ranker_).statistics, retriever.vectorizer_
    counts = _counts_of(split_queries(queries)[0], fitted)
    counts = check_counts(retriever.ranker_, counts, reset=False, allow_empty=True)
    columns = np.unique(counts.nonzero()[1])
    columns = columns[statistics.df[columns] > 0]
    cf, df = statistics.cf[columns], statistics.df[columns]
    if len(columns) < 3:
        raise ValueError(
            f"A correlation needs at least 3 query terms that the corpus holds; got {len(columns)}."
        )
    for name, values in ("cf", cf), ("df", df):
        if values.min() == values.max():
            raise ValueError(f"There is no correlation: every query term has {name} {values[0]:g}.")
    result = spearmanr(cf, df)
    names = pd.Index(terms_named(fitted, columns.tolist()), name="term")
    terms = pd.DataFrame({"cf": cf, "df": df}, names)
    return FrequencyCorrelation(float(result.statistic), float(result.pvalue), terms)


def run_similarity(
    runs: Mapping[Any, Run | Mapping[Any, Mapping[Any, float]]],
    measure: str = "rbo",
    *,
    p: float = 0.9,
    k: int | None = None,
) -> "pd.DataFrame":
    """Measure how similarly each pair of runs ranks the documents, without judgments.

    The similarity is a mean over the queries for which either run has a hit. Queries are matched by
    id.

    Parameters
    ----------
    runs : mapping from name to run
        Each is a `Run`, or what `Run.from_dict` takes.
    measure : {"rbo", "kendall", "overlap"}, default="rbo"
        "rbo" is the extrapolated rank-biased overlap of Webber, Moffat and Zobel. "kendall" is
        Kendall's tau over the documents that both runs retrieve, and skips a query with fewer than
        two. "overlap" is the number of shared documents divided by the longer ranking's length.
    p : float, default=0.9
        For "rbo", the weight of each rank relative to the rank before it.
    k : int, optional
        Compare only the best `k` hits of each query.

    Returns
    -------
    DataFrame
        A symmetric matrix, with a row and a column for each run.

    Examples
    --------
    >>> runs = {"old": {"q": {"a": 2, "b": 1}}, "new": {"q": {"a": 2, "c": 1}}}
    >>> run_similarity(runs, "overlap")
         old  new
    old  1.0  0.5
    new  0.5  1.0
    """
    import pandas as pd

    check_choice("measure", measure, ("rbo", "kendall", "overlap"))
    check_number("p", p, 0, 1, "()")
    if k is not None:
        check_integer("k", k)
    if not isinstance(runs, Mapping):
        raise TypeError(f"runs must map names to runs; got {type(runs).__name__}.")
    names = list(runs)
    rankings = [_rankings(run, k) for run in runs.values()]
    matrix = np.full((len(names), len(names)), np.nan)
    for i, j in combinations_with_replacement(range(len(names)), 2):
        one, other = rankings[i], rankings[j]
        if one and other and one.keys().isdisjoint(other):
            raise ValueError(
                f"The runs {names[i]!r} and {names[j]!r} have no query in common: their ids are "
                f"such as {list(one)[:3]} and {list(other)[:3]}."
            )
        values = [_similarity(one.get(q, ()), other.get(q, ()), measure, p) for q in one | other]
        if defined := [value for value in values if not np.isnan(value)]:
            matrix[i, j] = matrix[j, i] = np.mean(defined)
    index = pd.Index(names, tupleize_cols=False)
    return pd.DataFrame(matrix, index, index)


def _rankings(run: Any, k: int | None) -> dict[str, list[str]]:
    scores = (run if isinstance(run, Run) else Run.from_dict(run)).to_dict()
    return {query: list(hits)[:k] for query, hits in scores.items()}


def _similarity(one: Sequence[str], other: Sequence[str], measure: str, p: float) -> float:
    from scipy.stats import kendalltau

    rank_of = {doc: rank for rank, doc in enumerate(other)}
    shared = np.array([(rank, rank_of[doc]) for rank, doc in enumerate(one) if doc in rank_of])
    short, long = sorted((len(one), len(other)))
    if measure == "kendall":
        return kendalltau(*shared.T).statistic if len(shared) > 1 else np.nan
    if measure == "overlap" or not len(shared):
        return len(shared) / long if long else np.nan
    # Beyond its end, the shorter ranking is assumed to agree at the same rate as before.
    depth = np.arange(1, long + 1)
    overlap = np.bincount(shared.max(axis=1), minlength=long).cumsum()
    agreement = (overlap + overlap[short - 1] / short * (depth - short).clip(min=0)) / depth
    return (1 - p) * agreement @ p ** (depth - 1) + agreement[-1] * p**long


def predict_performance(
    retriever: Any, Q: Queries, *, k: int = 100, mu: float = 2000
) -> "pd.DataFrame":
    """Predict how well each query will do, without judgments. Higher values are better.

    As in their papers, the predictors use query likelihood. ``P(q|d)`` is that of the Dirichlet
    language model, for each of the retriever's best `k` documents, whichever model ranked them.
    ``P(q|c)`` is the likelihood under the collection. Terms that occur in no document are dropped.

    - ``avg_idf`` is the mean of ``ln(N/df)`` over the query's distinct terms.
    - ``nqc``, normalised query commitment, is the standard deviation of ``ln P(q|d)`` divided by
      ``|ln P(q|c)|``.
    - ``wig``, weighted information gain, is the mean of ``ln P(q|d) - ln P(q|c)`` for the best five
      documents, divided by the square root of the query's length.
    - ``clarity`` is the KL divergence, in bits, of the documents' relevance model from the
      collection's model.

    Parameters
    ----------
    retriever : fitted retriever
        It cannot be sharded or have `group_by`. If it has no vectorizer of its own, as a hybrid has
        none, the statistics are computed with ``TextVectorizer()``.
    Q : sequence of str, or mapping from id to str
        The queries.
    k : int, default=100
        How many of the best documents to look at.
    mu : float, default=2000
        The language model's smoothing.

    Returns
    -------
    DataFrame
        A row per query. All predictors are NaN for a query with no known term. For a query with no
        hits, all but ``avg_idf`` are NaN.
    """
    import pandas as pd

    check_number("mu", mu, 0, ends="()")
    queries, _ = split_queries(Q := reusable(Q))
    retriever = getattr(retriever, "best_estimator_", retriever)
    run = search(retriever, Q, k)
    if not hasattr(retriever, "corpus_") or is_grouped(retriever):
        raise TypeError(
            "predict_performance needs a retriever with no group_by, whose corpus is in this "
            f"process; this {type(retriever).__name__} is not one."
        )
    if has_structure(rewritten := rewrite(retriever.rewriter, sliceable(queries))):
        rewritten = plain_texts(rewritten, retriever.corpus_.fields)
    if not isinstance(retriever, Retriever):
        retriever = Retriever(TfIdf(), retriever.corpus_).fit()
    index = index_of(retriever.ranker_)
    df, cf = index.statistics.df, index.statistics.cf
    counts = sparse.csr_array(_counts_of(rewritten, retriever.vectorizer_))
    hits, ids = hits_of(run), documents_of(retriever.corpus_).ids
    values = np.full((len(run), 4), np.nan)
    for query in range(len(run)):
        qtf = counts[[query]].toarray()[0] * (df > 0)
        rows = ids.find(hit.doc for hit in hits.ranking(query))
        if qtf.any():
            values[query, 0] = np.log(len(ids) / df[qtf > 0]).mean()
        if qtf.any() and len(rows):
            values[query, 1:] = _post_retrieval(qtf, index.term_vectors(rows), cf / cf.sum(), mu)
    query_ids = pd.Index(run.query_ids, name="query_id", tupleize_cols=False)
    return pd.DataFrame(values, query_ids, ["avg_idf", "nqc", "wig", "clarity"])


def _post_retrieval(
    qtf: NDArray, tf: sparse.csr_array, collection: NDArray, mu: float
) -> tuple[float, float, float]:
    """NQC, WIG and clarity, from the counts of one query and of its best documents."""
    terms, lengths = np.flatnonzero(qtf), tf.sum(axis=1, dtype=np.float64) + mu
    smoothed = (tf[:, terms].toarray() + mu * collection[terms]) / lengths[:, None]
    scores, background = np.log(smoothed) @ qtf[terms], np.log(collection[terms]) @ qtf[terms]
    weights = special.softmax(scores) / lengths
    relevance_model = weights @ tf + mu * weights.sum() * collection
    return (
        scores.std() / abs(background) if background else np.nan,
        (scores[:_WIG_DEPTH].mean() - background) / np.sqrt(qtf.sum()),
        special.rel_entr(relevance_model, collection).sum() / np.log(2),
    )


def _counts_of(queries: Any, vectorizer: Any) -> Any:
    return queries if vectorizer is None else vectorizer.transform(queries)
