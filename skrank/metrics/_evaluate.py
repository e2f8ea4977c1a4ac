"""Measuring a finished run, and reporting the judged queries that it does not cover."""

from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from skrank._ids import RetrievedIds
from skrank._ids.labelled import by_query_id, is_missing
from skrank._ids.prefixes import under_prefixed
from skrank._run import Run, hits_of, is_positional
from skrank._run.judgments import read_judgments
from skrank._utils.output import report
from skrank._utils.validation import check_choice
from skrank.metrics._measures import aggregate
from skrank.metrics._measures import per_query as values_by_query

if TYPE_CHECKING:
    import pandas as pd

_LEFT_OUT = (
    " Those that it lacks are left out, which flatters a run that had no hit for them: "
    'missing="zero" counts them 0, and missing="skip" leaves them out silently.'
)


@overload
def evaluate(
    run: Run | Mapping[Any, Mapping[Any, float]], y: Any, measures: Any = ..., *,
    missing: Literal["zero", "skip"] | None = None, per_query: Literal[False] = False,
) -> dict[str, float]: ...  # fmt: skip
@overload
def evaluate(
    run: Run | Mapping[Any, Mapping[Any, float]], y: Any, measures: Any = ..., *,
    missing: Literal["zero", "skip"] | None = None, per_query: Literal[True],
) -> "pd.DataFrame": ...  # fmt: skip
def evaluate(
    run: Run | Mapping[Any, Mapping[Any, float]],
    y: Any,
    measures: Any = ("AP", "P@10", "nDCG@10"),
    *,
    missing: Literal["zero", "skip"] | None = None,
    per_query: bool = False,
) -> "dict[str, float] | pd.DataFrame":
    """Evaluate a run against relevance judgments.

    Queries without judgments are left out. A judged query with no hits scores 0. A relevant
    document that is not in the corpus counts as missed.

    Parameters
    ----------
    run : Run or mapping
        The rankings, or what `Run.from_dict` takes.
    y : sequence, matrix or mapping
        The judgments, with one entry per query. An entry is ``{doc: grade}``, a collection of
        relevant documents, or a row of a queries x documents matrix. `y` may also map query ids to
        such entries. Grades above 0 are relevant.
    measures : measure or iterable of measures
        Names or objects of ir_measures, or trec_eval's names, such as ``"ndcg_cut_10"``.
        ``"GMAP"`` is the geometric mean of AP. As in trec_eval, its value for a query is ln AP.
    missing : {"zero", "skip", None}, default=None
        What to do with a judged query that the run lacks: score it 0, or skip it. None skips it
        too, but warns if the run came from a file, frame or dict, because those omit a query that
        had no hits.
    per_query : bool, default=False
        Whether to return each query's values instead of the means.

    Returns
    -------
    dict or DataFrame
        The mean over the judged queries, under each measure's name as given. With `per_query`, a
        DataFrame with a row for each judged query and a column for each measure.

    Examples
    --------
    >>> evaluate({"q1": {"a": 2.0, "b": 1.0}}, {"q1": {"b": 1}}, ["AP", "P@2"])
    {'AP': 0.5, 'P@2': 0.5}
    >>> evaluate({"q1": {"a": 1.0}}, {"q1": {"a"}, "q2": {"b"}}, "AP", missing="zero")
    {'AP': 0.5}
    """
    check_choice("missing", missing, ("zero", "skip", None))
    run = run if isinstance(run, Run) else Run.from_dict(run)
    if not is_positional(run) and isinstance(y := by_query_id(y, run.query_ids), Mapping):
        y = under_prefixed(y, run.query_ids)
        run = _covering(run, y, missing)
    judgments, measures = read_judgments(y, run), as_list(measures)
    values = values_by_query(run, judgments, measures)
    if not per_query:
        return {str(each): aggregate(each, values[str(each)]) for each in measures}
    import pandas as pd

    index = pd.Index(run.query_ids, name="query_id", tupleize_cols=False)
    return pd.DataFrame(values, index)[judgments.judged]


def as_list(measures: Any) -> list[Any]:
    """One measure or several, as a list."""
    several = isinstance(measures, Iterable) and not isinstance(measures, str)
    return list(measures) if several else [measures]


def _covering(run: Run, y: Mapping[Any, Any], missing: str | None) -> Run:
    """Report the judged queries that the run lacks, and add them if `missing` is "zero"."""
    own, hits = set(map(str, run.query_ids)), hits_of(run)
    judged = [query for query, entry in y.items() if has_judgment(entry)]
    lacking = [query for query in judged if str(query) not in own]
    if not lacking:
        return run
    hint = positions_hint(own, y)
    if len(lacking) == len(judged) and own:
        if hint:
            raise ValueError(f"No query is judged: the run {shortfall(lacking, judged)}{hint}")
        return run  # read_judgments raises the error for this.
    # A search's run has every query that was asked, so only other runs need the warning.
    unexplained = missing is None and isinstance(hits.ids, RetrievedIds)
    if hint or unexplained:
        report(f"The run {shortfall(lacking, judged)}{strangers_hint(own, y)}{hint or _LEFT_OUT}")
    if missing != "zero":
        return run
    positions = np.arange(len(run) + len(lacking)).clip(max=len(run))
    return Run(hits.take(positions), [*run.query_ids, *lacking])


def has_judgment(entry: Any) -> bool:
    """Whether a query's entry in the judgments names any document."""
    return len(entry) > 0 if isinstance(entry, Sized) else not is_missing(entry)


def shortfall(lacking: Sequence[Any], judged: Collection[Any]) -> str:
    """Describe the missing queries, to complete a sentence that begins "The run"."""
    return f"lacks {len(lacking)} of the {len(judged)} judged queries, such as {list(lacking[:3])}."


def positions_hint(run_ids: Collection[Any], known_ids: Collection[Any]) -> str:
    """A sentence of advice if the run's query ids seem to be positions, and otherwise "".

    A run that was searched from a list counts from 0. In a file, queries without hits leave gaps.
    """
    own = set(map(str, run_ids))
    counts = "0" in own and own <= set(map(str, range(2 * max(len(own), len(known_ids)))))
    if not counts or "0" in map(str, known_ids):
        return ""
    return (
        " Its query ids count from 0, and those of the judgments do not: if they are positions, "
        "each ranking meets the wrong judgments. Search with a mapping from id to text, such as "
        "data.topics, so that the run keeps the ids."
    )


def strangers_hint(run_ids: Collection[Any], known_ids: Collection[Any]) -> str:
    """A sentence of advice if the run has unknown query ids, and otherwise ""."""
    strange = sorted(set(map(str, run_ids)) - set(map(str, known_ids)))
    return f" It has other ids, such as {strange[:3]}: do the ids match?" if strange else ""
