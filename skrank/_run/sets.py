"""Sets of documents for a batch of queries, from every form in which users give them."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._ids.given import are_ids, check_mask, places_in, rows_in
from skrank._ids.labelled import (
    as_pandas,
    index_labels,
    is_frame,
    is_series,
    pairs_in,
    query_labels,
)
from skrank._run.run import Run, hits_of, is_positional
from skrank._utils.output import report


@dataclass(frozen=True)
class ForQueries:
    """Sets of documents as they were given, with the ids of the queries that they are for."""

    sets: Any
    query_ids: Sequence[Any]


def for_queries(sets: Any, query_ids: Sequence[Any] | None) -> Any:
    """Attach the queries' ids to `sets`, because a ranker knows only the documents' ids."""
    return sets if sets is None or query_ids is None else ForQueries(sets, query_ids)


def read_sets(
    given: Any, n_queries: int, ids: DocumentIds, graded: bool = False
) -> NDArray | list[NDArray]:
    """Read one array of rows that applies to every query, or a list with an array per query.

    If `graded` is set, judgments such as ``{doc: grade}`` select the documents with a grade above
    0.
    """
    query_ids = None
    if isinstance(given, ForQueries):
        given, query_ids = given.sets, given.query_ids

    def rows(documents: Any) -> NDArray:
        if graded and isinstance(documents, Mapping):
            documents = [doc for doc, grade in documents.items() if grade > 0]
        return rows_in(documents, ids)

    if sparse.issparse(given):
        matrix = sparse.csr_array(given > 0 if graded else given != 0)
        check_mask(matrix.shape[1], ids)
        return np.split(matrix.indices, matrix.indptr[1:])[:-1]
    if isinstance(given, Run):
        return _of_run(given, query_ids, ids)
    if is_frame(given):
        given = as_pandas(given)
        if (pairs := pairs_in(given)) is None:
            return _of_masks(given > 0 if graded else given, query_ids, ids)
        return list(map(rows, _of_table(pairs, n_queries, query_ids)))
    if are_ids([given], ids)[0]:
        raise TypeError(f"Expected a collection of documents, or one per query; got {given!r}.")
    if isinstance(given, Mapping) and not all(map(np.isscalar, given.values())):
        entries = _by_id(given, query_ids)
    elif isinstance(given, Mapping | Set):
        return rows(given)
    else:
        given = given if hasattr(given, "ndim") else list(given)
        if ids.values is None and getattr(given, "ndim", 1) == 2 and given.dtype.kind == "i":
            given = [own[own != -1] for own in given]  # As predict pads them.
        if are_ids([next(iter(given), None)], ids)[0]:
            return rows(given)
        entries = list(given)
        if is_series(given) and (labels := query_labels(given.index, query_ids)):
            entries = _by_id(dict(zip(labels, entries, strict=True)), query_ids)
    for entry, is_id in zip(entries, are_ids(entries, ids), strict=True):
        if is_id:
            raise TypeError(f"Expected a collection of documents for each query; got {entry!r}.")
    return list(map(rows, entries))


def _by_id(sets: Mapping[Any, Any], query_ids: Sequence[Any] | None, none: Any = ()) -> list[Any]:
    """Each query's set. A query that has none gets `none`."""
    by_name = {str(query): documents for query, documents in sets.items()}
    if sets and not any(str(query) in by_name for query in query_ids or ()):
        raise ValueError(
            f"Documents are given for query ids such as {next(iter(sets))!r}, which none of the "
            "queries has. Give the queries as a mapping from id to text."
        )
    return [by_name.get(str(query), none) for query in query_ids or ()]


def _of_run(run: Run, query_ids: Sequence[Any] | None, ids: DocumentIds) -> list[NDArray]:
    hits = hits_of(run)
    if query_ids is not None and not is_positional(run):
        places = dict(zip(run.query_ids, range(len(run)), strict=True))
        hits = hits.take(np.array(_by_id(places, query_ids, len(run)), np.int64))
    rows = hits.rows if hits.ids is ids else ids.require(hits.ids.take(hits.rows))
    return np.split(rows, hits.offsets[1:])[:-1]


def _of_table(pairs: dict[Any, Any], n_queries: int, query_ids: Sequence[Any] | None) -> list[Any]:
    """The sets in a table of hits, whose query ids may be real ids or only positions."""
    names, known = set(map(str, pairs)), set(map(str, query_ids or ()))
    if names <= set(map(str, range(n_queries))) and (query_ids is None or names - known):
        if names & known:
            report("The table's query ids are not the queries', so they are taken for positions.")
        return _by_id(pairs, range(n_queries))
    if query_ids is None and len(pairs) == n_queries:
        return list(pairs.values())
    return _by_id(pairs, query_ids)


def _of_masks(table: Any, query_ids: Sequence[Any] | None, ids: DocumentIds) -> list[NDArray]:
    """Read a table of booleans that is either queries x documents or documents x queries."""
    if any(dtype.kind != "b" for dtype in table.infer_objects().dtypes):
        raise TypeError(
            "A table of documents needs the columns query_id and doc_id, or else holds a mask of "
            f"booleans for each query; this one has the columns {list(table)[:5]}."
        )

    def fit(labels: Any) -> tuple[bool, bool]:
        """Whether the labels match the documents by id, and whether they do by number."""
        named = index_labels(labels) is not None and ids.values is not None
        return named and int(np.sum(ids.find(labels) >= 0)) >= len(ids), len(labels) == len(ids)

    table = table.T if fit(table.index) > fit(table.columns) else table
    places = places_in(table.columns, ids)
    sets = [np.flatnonzero(mask[places]) for mask in table.to_numpy(bool, na_value=False)]
    if (labels := query_labels(table.index, query_ids)) is None:
        return sets
    return _by_id(dict(zip(labels, sets, strict=True)), query_ids, places[:0])
