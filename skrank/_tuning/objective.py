"""Scoring one setting of the parameters, on each collection and by each measure."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from skrank._rankers.spaces import nested
from skrank._tuning.queries import QuerySet
from skrank._tuning.transfer import (
    Params,
    Task,
    configured,
)
from skrank.metrics._measures import DEPTH, aggregate
from skrank.metrics._scorer import MeasureScorer, make_scorer, search

Scorer = Callable[..., float]
Report = Callable[[float, int], bool]
"""Takes a trial's value and the batch number, and returns whether to prune the trial."""

_BATCHES = 10


@dataclass(frozen=True)
class Latency:
    """The scorer "latency": seconds per query in a batch, after a first search has warmed up."""

    depth: int

    def __call__(self, estimator: Any, queries: Any, y: Any) -> float:
        search(estimator, queries, self.depth)
        started = time.perf_counter()
        run = search(estimator, queries, self.depth)
        return (time.perf_counter() - started) / len(run)


class Outcome(NamedTuple):
    """A trial's result. A pruned trial has neither values nor an error."""

    values: list[float] | None
    error: Exception | None
    seconds: float


@dataclass
class Objective:
    """Everything that decides a trial's values, apart from its parameters and the tasks."""

    scorers: Sequence[Scorer]
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    of_ranker: bool
    """Whether the parameters belong to a bare ranker, which each task wraps in a retriever."""
    batches: list[list[tuple[Any, Any]]] = field(default_factory=list)
    """With a pruner, ``batches[step][task]`` holds the queries and judgments of one step."""
    running_mean: bool = True
    """Whether to report the mean of the batches so far, or else each batch's own score."""

    def configured(self, estimator: Any, params: Params) -> Any:
        return configured(estimator, nested("ranker", params) if self.of_ranker else params)

    def split(self, tasks: Sequence[Task]) -> None:
        """Deal the judged queries into batches round-robin, so that each is a fair sample."""
        if any(task.y is None for task in tasks):
            raise ValueError("A pruner needs the judgments y, with an entry for each query.")
        sets = [QuerySet.read(task.queries, task.y, ()) for task in tasks]
        judged = [(each, each.judged()) for each in sets]
        size = min(_BATCHES, *(len(positions) for _, positions in judged))
        self.batches = [
            [each.take(positions[step::size], with_ids=True) for each, positions in judged]
            for step in range(size)
        ]

    def values(self, params: Params, tasks: Sequence[Task], report: Report) -> list[float] | None:
        """Each scorer's mean over the tasks, or None if the trial is pruned."""
        fitted = [
            self.configured(estimator, params).fit(queries, y, **self.fit_params)
            for estimator, queries, y in tasks
        ]
        if self.batches:
            if (mean := self._in_batches(fitted, report)) is None:
                return None
            # A measure's mean follows from the batches. Any other scorer must see all queries.
            if isinstance(self.scorers[0], MeasureScorer) and not self.score_params:
                return [mean]
        pairs = list(zip(fitted, tasks, strict=True))
        return [
            fmean(self._score(scorer, each, task.queries, task.y) for each, task in pairs)
            for scorer in self.scorers
        ]

    def _score(self, scorer: Scorer, estimator: Any, queries: Any, y: Any) -> float:
        params = {} if isinstance(scorer, Latency) else self.score_params
        return _finite(scorer(estimator, queries, y, **params))

    def _in_batches(self, fitted: Sequence[Any], report: Report) -> float | None:
        [scorer] = self.scorers
        seen: list[list[Any]] = [[] for _ in fitted]

        def mean(first: int) -> float:
            """The mean over the tasks, for the batches from `first` on."""
            if not isinstance(scorer, MeasureScorer):
                return fmean(fmean(scores[first:]) for scores in seen)
            return fmean(aggregate(scorer.measure, np.concatenate(v[first:])) for v in seen)

        score = scorer.per_query if isinstance(scorer, MeasureScorer) else scorer
        for step, batch in enumerate(self.batches):
            for scores, estimator, (queries, y) in zip(seen, fitted, batch, strict=True):
                scores.append(score(estimator, queries, y))
            hopeless = report(mean(0 if self.running_mean else step), step)
            if hopeless and step + 1 < len(self.batches):
                return None
        return _finite(mean(0))


def attempt(params: Params, objective: Objective, report: Report | None, *parts: Any) -> Outcome:
    """Fit and score one setting. An exception is returned, and not raised.

    `parts` holds the fields of all the tasks in one flat sequence, because Dask scatters only
    top-level arguments.
    """
    tasks = [Task(*parts[first : first + 3]) for first in range(0, len(parts), 3)]
    started = time.perf_counter()
    try:
        values = objective.values(params, tasks, report or (lambda value, step: False))
    except Exception as error:
        return Outcome(None, error, time.perf_counter() - started)
    return Outcome(values, None, time.perf_counter() - started)


def _finite(score: Any) -> float:
    if not isinstance(score, Real) or not math.isfinite(score):
        raise ValueError(f"The scorer must return a finite number; got {score!r}.")
    return float(score)


def _own_score(estimator: Any, queries: Any, y: Any, **params: Any) -> float:
    return estimator.score(queries, y, **params)


def objective_names(scoring: Any) -> list[str]:
    """A distinct name for each objective, for the columns of `trials_` and for plots."""
    names: list[str] = []
    for each in _as_list(scoring):
        measure = getattr(each, "measure", "AP" if each is None else each)
        name = getattr(measure, "__name__", str(measure))
        names.append(f"{name} #{len(names)}" if name in (*names, "score", "error") else name)
    return names


def read_scorers(scoring: Any) -> list[Scorer]:
    """A scorer for each objective. Latency is timed at the depth of the first measure."""
    if not (given := _as_list(scoring)):
        raise ValueError("scoring must name at least one measure, such as 'AP'.")
    scorers = [None if each == "latency" else _as_scorer(each) for each in given]
    depth = next((each.depth for each in scorers if isinstance(each, MeasureScorer)), DEPTH)
    return [Latency(depth) if each is None else each for each in scorers]


def needs_judgments(scoring: Any) -> bool:
    """Whether the first objective needs judgments. A user's own callable may not."""
    return not any(map(callable, _as_list(scoring)[:1]))


def _as_list(scoring: Any) -> list[Any]:
    return list(scoring) if isinstance(scoring, list | tuple) else [scoring]


def _as_scorer(scoring: Any) -> Scorer:
    if scoring is None:
        return _own_score
    # The measures of ir_measures are callable too, which sets their parameters.
    if callable(scoring) and not hasattr(scoring, "SUPPORTED_PARAMS"):
        return scoring
    return make_scorer(scoring)
