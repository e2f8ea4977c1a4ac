"""The queries of an experiment, matched with their judgments and with finished runs."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import check_unique
from skrank._ids.labelled import by_query_id, labels_of
from skrank._ids.prefixes import under_prefixed
from skrank._retrievers.queries import split_queries
from skrank._run import Run, hits_of, is_positional
from skrank._run.judgments import NO_QUERY_IDS
from skrank._utils.arrays import size_of
from skrank._utils.output import report
from skrank.metrics._evaluate import has_judgment, positions_hint, shortfall, strangers_hint

_TOPIC_COLUMNS = ("qid", "query_id"), ("query", "text")


@dataclass(frozen=True)
class QuerySet:
    """Queries, their ids and their judgments, in the same order."""

    queries: Any
    """A list or a matrix. It is None if only finished runs are compared."""
    ids: list[Any]
    y: Any
    named: bool
    """Whether the ids are the user's, and not positions."""
    ordered: bool
    """Whether the user gave the queries in an order, by which a run without ids is matched."""

    @classmethod
    def read(cls, queries: Any, y: Any, runs: Iterable[Run]) -> "QuerySet":
        """If `queries` is None, the ids come from a mapping `y`, or else from the first run."""
        queries, ids = split_queries(_topics(queries))
        y = by_query_id(y, labels_of(y) if queries is None else ids)
        ordered = queries is not None or not isinstance(y, Mapping)
        if queries is not None:
            queries = _as_samples(queries, "queries")
            size = size_of(queries)
        elif isinstance(y, Mapping):
            ids, size = list(y), len(y)
        else:
            first = next(iter(runs))
            ids, size = None if is_positional(first) else list(first.query_ids), len(first)

        named, ids = ids is not None, list(range(size)) if ids is None else ids
        y = _by_id(y, ids, named) if isinstance(y, Mapping) else _as_samples(y, "y")
        if size_of(y) != size:
            raise ValueError(
                f"y must hold one entry per query; it has {size_of(y)} for {size} queries."
            )
        return cls(queries, ids, y, named, ordered)

    def judged(self) -> NDArray[np.int64]:
        """The positions of the queries that have any judgment."""
        y = self.y
        flags = list(map(has_judgment, y)) if isinstance(y, list) else abs(y).sum(axis=1)
        positions = np.flatnonzero(flags)
        if not len(positions):
            raise ValueError("No query is judged, so there is nothing to measure.")
        return positions

    def take(self, positions: NDArray, with_ids: bool = False) -> tuple[Any, Any]:
        """The queries at `positions`, and their judgments."""
        queries = _take(self.queries, positions)
        if with_ids and self.named:
            import pandas as pd

            # Unlike a dict, a Series keeps its ids when a grid search splits it.
            queries = pd.Series(queries, list(map(str, _take(self.ids, positions))), dtype=object)
        return queries, _take(self.y, positions)

    def rankings(self, name: Any, run: Run, positions: NDArray) -> Run:
        """The rankings of `run` for the queries at `positions`. A missing query has no hits."""
        own, theirs = list(map(str, self.ids)), list(map(str, run.query_ids))
        if is_positional(run) and self.ordered:
            if len(run) != len(own):
                raise ValueError(
                    f"The run {name!r} has no query ids, so it needs one ranking per query; it "
                    f"has {len(run)} for {len(own)} queries."
                )
            return Run(hits_of(run).take(positions), positions.tolist())
        if is_positional(run) and set(own) - set(theirs):
            raise ValueError(
                f"The judgments are by query id, but the run {name!r} has no query ids. Search "
                "with a mapping from id to text, or give y as a list in the run's order."
            )
        if not self.named and set(own) != set(theirs):
            raise ValueError(
                f"The run {name!r} has query ids, such as {list(run.query_ids[:3])}, but the "
                "queries have none to match them with. Give the queries as a mapping from id to "
                "text, such as data.topics."
            )

        place = {id_: place for place, id_ in enumerate(theirs)}
        places = np.array([place.get(own[position], len(run)) for position in positions])
        missing = [self.ids[position] for position in positions[places == len(run)]]
        hint = positions_hint(theirs, own)
        if len(missing) == len(positions):
            raise ValueError(
                f"The run {name!r} has none of the judged queries: it has ids such as "
                f"{list(run.query_ids[:3])}, and they have ids such as {missing[:3]}.{hint}"
            )
        if missing:
            hint = strangers_hint(theirs, own) + hint
            report(f"The run {name!r} {shortfall(missing, positions)} They count 0.{hint}")
        return Run(hits_of(run).take(places))


def _topics(queries: Any) -> Any:
    """Turn a PyTerrier frame of topics into texts by id. Anything else is left as it is."""
    columns = list(queries.columns) if hasattr(queries, "columns") else []
    ids, texts = ([name for name in names if name in columns] for names in _TOPIC_COLUMNS)
    if not (ids and texts):
        return queries
    query_ids = list(queries[ids[0]])
    check_unique(query_ids, "query")
    return dict(zip(query_ids, queries[texts[0]], strict=True))


def _by_id(y: Mapping[Any, Any], ids: list[Any], named: bool) -> list[Any]:
    check_unique(y, "query")
    y = under_prefixed(y, ids)
    by_name, names = {str(id_): entry for id_, entry in y.items()}, set(map(str, ids))
    unasked = [id_ for id_ in y if str(id_) not in names]
    unjudged = [id_ for id_ in ids if str(id_) not in by_name]
    if unasked and not named:
        raise ValueError(NO_QUERY_IDS)
    # One set of ids may be a subset of the other. If neither is, they probably do not match.
    if unasked and unjudged:
        detail = f"the judgments are for ids such as {unasked[:3]}, which no query has"
        if len(unjudged) == len(ids):
            raise ValueError(f"No query is judged: {detail}. The queries have {unjudged[:3]}.")
        report(
            f"{len(unjudged)} of the {len(ids)} queries, such as {unjudged[:3]}, are left out as "
            f"not judged, while some of {detail}. Check that both use the same ids."
        )
    return [by_name.get(str(id_)) for id_ in ids]


def _as_samples(values: Any, name: str) -> Any:
    if getattr(values, "ndim", 1) == 2:
        return sparse.csr_array(values) if sparse.issparse(values) else _numbers(values, name)
    if isinstance(values, str | Set) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must hold one entry per query; got {type(values).__name__}.")
    return list(values)


def _numbers(table: Any, name: str) -> NDArray:
    matrix = np.asarray(table)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} is a table of text. Give one column, a mapping by query id, or a "
            "frame of topics with the columns qid and query."
        )
    return matrix


def _take(samples: Any, positions: NDArray) -> Any:
    if isinstance(samples, list):
        return [samples[position] for position in positions]
    return None if samples is None else samples[positions]
