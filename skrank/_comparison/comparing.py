"""The function `compare`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from skrank._comparison.experiment import Experiment
from skrank._comparison.result import Comparison
from skrank._tuning.transfer import JudgedCollection
from skrank._utils.aliases import Queries, Relevance, Table

if TYPE_CHECKING:
    from ir_measures import Measure


def compare(
    systems: Mapping[Any, Any],
    queries: JudgedCollection | Mapping[Any, JudgedCollection] | Queries | Table | None,
    y: Relevance | None = None,
    *,
    measures: "str | Measure | Iterable[str | Measure]" = ("AP", "P@10", "nDCG@10"),
    baseline: Any = None,
    test: str = "t",
    correction: str | None = "holm",
    alpha: float = 0.05,
    ci: float | None = None,
    train: JudgedCollection | Sequence[JudgedCollection] | None = None,
    cv: Any = 5,
    groups: Any = None,
    k: int | None = None,
    random_state: int | None = 0,
    progress: Callable[[Any, int, int], object] | None = None,
) -> Comparison:
    """Evaluate several systems on the same queries, and test each against a baseline.

    Systems that are tuned or that learn are scored only on queries that they were not fitted on.
    The result is a `Comparison`, which prints as a table.

    Parameters
    ----------
    systems : mapping from name to system
        The systems to compare. They are not modified. Each is one of the following:

        - A retriever. If it is not fitted, a clone is fitted.
        - A fitted pipeline or ranker, or a PyTerrier transformer.
        - A bare ranker, or a tuner around one, if `queries` is a `Dataset`. It searches as
          ``dataset.retriever(ranker)`` does.
        - A function from a corpus to a system, such as `recommended`, if `queries` is a `Dataset`.
          If the function has a `language` parameter, it receives the collection's language.
        - A tuner (`OptunaTuner`, ``GridSearchCV`` or ``RandomizedSearchCV``) around a retriever. It
          is tuned again in each fold, even if it is already fitted.
        - A `LearningToRank`, or a retriever that contains one. It is fitted again in each fold,
          unless it was fitted without judgments.
        - A `Run`, a ranx run, or anything that `Run.from_dict` takes. Its queries are matched by
          id, if they have ids. A judged query that the run lacks scores 0, with a warning.
    queries : Dataset, Datasets by name, sequence, mapping from id to text, DataFrame or None
        The queries. A `Dataset` includes its judgments. A DataFrame needs PyTerrier's columns qid
        and query. Pass None if every system is a run. Given a mapping from names to data sets, each
        retriever is rebuilt over each corpus, and the table adds the mean over the data sets.
    y : sequence, matrix or mapping, optional
        The judgments, as for `skrank.metrics.evaluate`. Queries without judgments are left out.
    measures : measure or iterable of measures, default=("AP", "P@10", "nDCG@10")
        The measures, as for `skrank.metrics.evaluate`. The first is printed with its test results.
    baseline : name or list of names, optional
        The system or systems that the others are tested against. By default the first system.
    test : {"t", "wilcoxon", "randomisation", "bootstrap"}, default="t"
        The two-sided significance test, paired by query.

        - "t" is Student's t-test.
        - "wilcoxon" is the signed-rank test, which drops tied queries.
        - "randomisation", or "randomization", flips the signs of the differences 9,999 times. It is
          exact for up to 13 queries.
        - "bootstrap" resamples the differences 9,999 times, after shifting them to a mean of 0.
    correction : {"holm", "bonferroni", "fdr_bh", None}, default="holm"
        Adjusts the p-values for the number of systems, within each collection, measure and
        baseline. "fdr_bh" is Benjamini and Hochberg's control of the false discovery rate.
    alpha : float, default=0.05
        A difference is marked as significant if its p-value is below this.
    ci : float, optional
        A confidence level, such as 0.95, which adds each difference's interval and effect size. The
        interval is Student's, or the percentile interval with ``test="bootstrap"``.
    train : Dataset or list of Dataset, optional
        Fit each tuner and `LearningToRank` on these data sets instead of in folds. Each retriever
        is then rebuilt over the corpus that it is tested on.
    cv : int, splitter, iterable of (train, test) positions, or "collections", default=5
        The folds in which a tuner or a `LearningToRank` is fitted. An integer shuffles the judged
        queries into that many folds. "collections" tunes on all the collections but the one being
        scored. A mapping from collection names gives each collection its own folds. If such a
        system is given a single split, every system is scored on the test queries only.
    groups : sequence or mapping from query id, optional
        The group of each query, for the splitter. With an integer `cv`, each group stays within one
        fold. For several collections, pass a mapping from each name to its groups.
    k : int, optional
        The number of hits to retrieve per query. By default 1,000, or the largest cutoff of the
        measures if that is greater. Finished runs are not truncated.
    random_state : int or None, default=0
        Seeds the folds, the resampling tests, and any tuner that has no seed of its own.
    progress : callable, optional
        Called as ``progress(name, done, total)`` before each system, or each fold of a tuner. For
        several collections, `name` is ``(collection, system)``, and `done` counts such pairs.

    Examples
    --------
    >>> old = {"q1": {"a": 2, "b": 1}, "q2": {"a": 2, "b": 1}, "q3": {"b": 1}}
    >>> new = {"q1": {"a": 1, "b": 2}, "q2": {"b": 1}, "q3": {"b": 1}}
    >>> qrels = {"q1": {"b"}, "q2": {"b"}, "q3": {"b"}}
    >>> result = compare({"old": old, "new": new}, None, qrels, measures=["AP", "P@1"])
    >>> result
    system      AP      P@1    AP diff  won  lost      p
    old     0.6667   0.3333   baseline
    new     1.0000   1.0000    +0.3333    2     0  0.184
    <BLANKLINE>
    3 judged queries. A star marks p < 0.05 against old, by a two-sided paired
    t-test with Holm's correction.
    >>> result.table["AP won"].to_dict()
    {'old': 0, 'new': 2}
    """
    experiment = Experiment(
        systems, queries, y, train, groups, measures, baseline, test, correction, alpha, ci, cv, k,
        random_state, progress,
    )  # fmt: skip
    return Comparison(*experiment.run())
