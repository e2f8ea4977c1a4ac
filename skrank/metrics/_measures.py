"""The value of a measure for each query. AP is computed here, and the rest by ir_measures."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skrank._run import Hits, Run, hits_of
from skrank._run.judgments import Judgments
from skrank._utils.arrays import offsets_of, owners, places
from skrank._utils.output import report
from skrank.metrics._names import parse, provider_of

if TYPE_CHECKING:
    from ir_measures import Measure
import subprocess
from typing import TYPE_CHECKING

DEPTH = 1000
"""How deep a ranking is measured when the measure has no cutoff, as at TREC."""

# Tuning measures AP on every trial, so it is computed on arrays.
_AVERAGE_PRECISION = ("AP", "MAP")
_LEAST_AP = 1e-5
"""GMAP raises a lower AP to this, as trec_eval does."""
Qrels = dict[str, dict[str, int]]
Rankings = dict[str, dict[str, float]]
_GDEVAL_TOP_GRADE = 4


def is_geometric(measure: Any) -> bool:
    """Whether `measure` is GMAP, whose value for a query is the logarithm of AP."""
    return str(measure).upper() == "GMAP"


def standard_name(measure: Any) -> str:
    """The one name that all spellings of a measure share."""
    return "GMAP" if is_geometric(measure) else str(parse(measure))


def cutoff(measure: Any) -> int | None:
    """The number of hits beyond which `measure` does not look, if there is one."""
    if str(measure) in _AVERAGE_PRECISION or is_geometric(measure):
        return None
    parameters = parse(measure).params
    return None if parameters.get("judged_only") else parameters.get("cutoff")


def per_query(run: Run, judgments: Judgments, measures: Sequence[Any]) -> dict[str, NDArray]:
    """Each measure's value for each query. It is NaN if the query is unjudged or has no value."""
    return {str(measure): _values(hits_of(run), judgments, measure) for measure in measures}


def aggregate(measure: Any, values: NDArray) -> float:
    """The mean over the judged queries, or the sum for a count such as NumRet."""
    values = values[~np.isnan(values)]
    if str(measure) in _AVERAGE_PRECISION:
        return float(values.mean())
    if is_geometric(measure):
        return float(np.exp(values.mean()))
    aggregator = parse(measure).aggregator()
    for value in values.tolist():
        aggregator.add(value)
    return float(aggregator.result())


def _values(run: Hits, judgments: Judgments, measure: Any) -> NDArray[np.float64]:
    if is_geometric(measure):
        return np.log(np.maximum(_values(run, judgments, "AP"), _LEAST_AP))
    if str(measure) in _AVERAGE_PRECISION:
        return np.where(judgments.judged, _average_precision(run, judgments), np.nan)
    if parse(measure).NAME in ("nDCG", "ERR") and not parse(measure).params.get("gains"):
        _warn_if_reversed(judgments.grades)
    return _from_ir_measures(run, judgments, measure)


def _warn_if_reversed(grades: NDArray) -> None:
    """Recognise Cleverdon's scale: it has -1 instead of 0, and its best grade, 1, is rare."""
    counts = dict(zip(*np.unique(grades, return_counts=True), strict=True))
    if counts.keys() == {-1, 1, 2, 3, 4} and counts[4] > 1.5 * counts[1] + 5:
        report(
            "These judgments seem to use Cleverdon's scale, as Cranfield's do, on which 1 is the "
            "best grade and 4 the least. A graded measure such as nDCG takes the highest grade "
            "for the best. To reverse the scale, load them with grades={1: 4, 2: 3, 3: 2, 4: 1}."
        )


def _average_precision(run: Hits, judgments: Judgments) -> NDArray[np.float64]:
    n_queries, width = len(run), len(run.ids) + 1
    relevant = judgments.grades > 0
    query, row = owners(judgments.offsets)[relevant], judgments.rows[relevant]

    # Most hits are relevant to no query at all, which one look-up shows.
    wanted = np.zeros(width, dtype=bool)
    wanted[row] = True
    hits = np.flatnonzero(wanted.take(run.rows))
    owner = owners(np.searchsorted(hits, run.offsets))
    pairs = np.append(np.sort(query * width + row), np.iinfo(np.int64).max)
    asked = owner * width + run.rows[hits]
    found = pairs[np.searchsorted(pairs, asked)] == asked
    hits, owner = hits[found], owner[found]

    so_far = places(offsets_of(np.bincount(owner, minlength=n_queries))) + 1
    precision = so_far / (hits - run.offsets[owner] + 1)
    n_relevant = np.bincount(query, minlength=n_queries)
    return np.bincount(owner, precision, n_queries) / np.maximum(n_relevant, 1)


def _from_ir_measures(run: Hits, judgments: Judgments, measure: Any) -> NDArray[np.float64]:
    judged = np.flatnonzero(judgments.judged)
    run = run.take(judged, cutoff(measure))

    # Providers break ties in different ways, so they are given scores that have none.
    retrieved = list(map(str, run.rows.tolist()))
    scores = (run.lengths.max() - places(run.offsets)).astype(float).tolist()
    rankings = {
        str(query): dict(zip(retrieved[start:end], scores[start:end], strict=True))
        for query, (start, end) in zip(judged, pairwise(run.offsets.tolist()), strict=True)
        if start < end
    }
    rows = np.where(judgments.rows < 0, -1 - np.arange(len(judgments.rows)), judgments.rows)
    names, grades = list(map(str, rows.tolist())), judgments.grades.tolist()
    qrels = {
        str(query): dict(zip(names[start:end], grades[start:end], strict=True))
        for query, (start, end) in enumerate(pairwise(judgments.offsets.tolist()))
        if start < end
    }

    values = np.full(len(judgments.judged), np.nan)
    for query, value in _provided(parse(measure), qrels, rankings).items():
        values[int(query)] = value
    return values


def _provided(measure: "Measure", qrels: Qrels, rankings: Rankings) -> dict[str, float]:
    """Have a provider compute `measure`, and work around its faults. `rankings` are best first.

    Measures are never computed together. ir_measures 0.4.3 would put nDCG and NumRet into an
    arbitrary pytrec_eval evaluator, where they take on another measure's gains or judged_only, and
    may overwrite its value.
    """
    provider = provider_of(measure)
    # Given a query with only negative grades, trec_eval would crash, or never return.
    qrels = {q: g if max(g.values()) >= 0 else g | {"none": 0} for q, g in qrels.items()}
    if provider.NAME == "gdeval":
        _check_grades_for_gdeval(measure, qrels)
    if provider.NAME == "accuracy":
        # It divides by the number of hits that are not relevant. Without one, no pair is ordered.
        rankings = {
            query: hits
            for query, hits in rankings.items()
            if any(qrels[query].get(doc, 0) < measure["rel"] for doc in hits)
        }
    try:
        metrics = provider.iter_calc([measure], qrels, rankings)
        return {each.query_id: each.value for each in metrics}
    except (OSError, subprocess.CalledProcessError) as error:
        raise ValueError(
            f"ir_measures could not run {provider.NAME} to compute {str(measure)!r} ({error}). "
            f"{provider.install_instructions() or ''}"
        ) from error


def _check_grades_for_gdeval(measure: "Measure", qrels: Qrels) -> None:
    """gdeval.pl dies with "format error" at a grade beyond its scale."""
    top = max(max(grades.values()) for grades in qrels.values())
    if top > _GDEVAL_TOP_GRADE:
        raise ValueError(
            f"{str(measure)!r} takes grades of at most {_GDEVAL_TOP_GRADE}, and the judgments have "
            f"{top}. Map the grades onto 0 to {_GDEVAL_TOP_GRADE}, or measure 'nDCG@10', which "
            "takes any."
        )
