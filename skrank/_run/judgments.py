"""Relevance judgments, from every form in which users give them."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds, RetrievedIds, check_unique, name_of, rows_of
from skrank._ids.given import are_ids, ids_in, is_mask
from skrank._ids.labelled import by_query_id, is_missing, is_series, labels_of
from skrank._ids.prefixes import under_prefixed
from skrank._run.run import Run, hits_of, is_positional
from skrank._utils.arrays import offsets_of, owners
from skrank._utils.output import report
from skrank._utils.pickling import Versioned

NO_QUERY_IDS = (
    "The judgments are by query id, but the queries were given without ids. Give the queries as a "
    "mapping from id to text, or y as a list in the queries' order."
)


@dataclass(frozen=True)
class Judgments(Versioned):
    """The judged rows and their grades, query by query. A document the corpus lacks is row -1."""

    offsets: NDArray[np.int64]
    rows: NDArray[np.int64]
    grades: NDArray[np.int64]

    @property
    def judged(self) -> NDArray[np.bool_]:
        """Whether each query has any judgment."""
        return self.offsets[1:] > self.offsets[:-1]

    def grades_of(self, queries: NDArray, rows: NDArray) -> NDArray[np.int64]:
        """The grade of each pair of a query and a row, or 0 if it has none."""
        known, wanted = owners(self.offsets) << 32 | self.rows, queries << 32 | rows
        order = known.argsort()
        found = order.take(known.searchsorted(wanted, sorter=order), mode="clip")
        return np.where(known[found] == wanted, self.grades[found], 0)


def read_judgments(y: Any, run: Run) -> Judgments:
    """Align `y` with the queries and the documents of `run`."""
    query_ids, ids = run.query_ids, hits_of(run).ids
    if isinstance(y, Run):
        raise TypeError("y must hold judgments; got a Run. Are the arguments in the right order?")
    y = by_query_id(y, None if is_positional(run) else query_ids)
    if isinstance(y, Mapping):
        by_name = {str(query): entry for query, entry in under_prefixed(y, query_ids).items()}
        if is_positional(run) and by_name.keys() - map(str, query_ids):
            raise ValueError(NO_QUERY_IDS)
        if by_name and not any(str(query) in by_name for query in query_ids):
            raise ValueError(
                f"No query is judged: the judgments are for queries such as {list(y)[:3]}, "
                f"and the rankings for {list(query_ids[:3])}."
            )
        y = [by_name.get(str(query)) for query in query_ids]
    if isinstance(y, str | Set) or not isinstance(y, Iterable):
        raise TypeError(f"y must hold one entry per query; got {type(y).__name__}.")
    judgments = _from_matrix(y, ids) if getattr(y, "ndim", 1) == 2 else _from_entries(y, ids)
    if len(judgments.judged) != len(query_ids):
        raise ValueError(
            f"y must hold one entry per query; it has {len(judgments.judged)} "
            f"for {len(query_ids)} queries."
        )
    if not judgments.judged.any():
        raise ValueError("No query is judged, so there is nothing to measure.")
    return judgments


def grades_by_document(y: Any, ids: DocumentIds) -> list[dict[Any, int]]:
    """``{document: grade}`` for each entry of a list or matrix, in the order of `Judgments`."""
    if getattr(y, "ndim", 1) == 2:
        matrix = _from_matrix(y, ids)
        pairs = list(zip(ids.take(matrix.rows), matrix.grades.tolist(), strict=True))
        return [dict(pairs[start:end]) for start, end in pairwise(matrix.offsets)]
    entries = (_as_grades(*pair, ids) for pair in zip(y, are_ids(y, ids), strict=True))
    return [{document: int(grade) for document, grade in entry.items()} for entry in entries]


def looks_like_judgments(y: Any) -> bool:
    """Whether `y` holds judgments of queries, and not a label for each sample."""
    if sparse.issparse(y) or isinstance(y, Mapping):
        return True
    if getattr(y, "ndim", 1) == 2:
        return y.shape[1] > 1
    return isinstance(y, Iterable) and any(
        isinstance(entry, Mapping | Set | list | tuple) or np.ndim(entry) for entry in y
    )


def _from_matrix(y: Any, ids: DocumentIds) -> Judgments:
    if isinstance(ids, RetrievedIds):
        raise ValueError(
            "This run has no corpus whose documents could be the columns of a matrix of "
            "judgments. Give y as {document id: grade} for each query."
        )
    if y.shape[1] != len(ids):
        raise ValueError(
            f"A matrix of judgments needs a column for each of the {len(ids)} documents; "
            f"y has {y.shape[1]}."
        )
    matrix = sparse.csr_array(y, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    offsets, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Judgments(offsets, rows, _whole(matrix.data))


def _from_entries(y: Iterable[Any], ids: DocumentIds) -> Judgments:
    y = list(y)
    entries = [_as_grades(*pair, ids) for pair in zip(y, are_ids(y, ids), strict=True)]
    documents = list(chain.from_iterable(entries))
    rows = ids.require(documents) if ids.values is None else ids.find(documents)
    if len(ids) and documents and rows.max() < 0:
        report(
            f"No judged document is in the corpus or run: the judgments name ids such as "
            f"{documents[0]!r}, and the documents have ids such as {ids.names[0]!r}."
        )
    grades = _whole(list(chain.from_iterable(entry.values() for entry in entries)))
    return Judgments(offsets_of([len(entry) for entry in entries]), rows, grades)


def _as_grades(entry: Any, is_id: bool, ids: DocumentIds) -> Mapping[Any, Any]:
    if is_missing(entry):
        return {}
    if is_series(entry) and is_mask(entry):
        return dict.fromkeys(_chosen(entry, ids), 1)
    if is_series(entry) and entry.dtype.kind in "iuf":
        raise TypeError(
            "An entry of y is a Series of numbers, which could be documents or grades. Give its "
            "tolist() or its to_dict()."
        )
    if isinstance(entry, Mapping):
        check_unique(entry, "judged document")
        return entry
    documents = ids_in([entry] if is_id else entry)
    distinct = {name_of(document): document for document in documents}
    if len(distinct) < len(documents) == len(ids):
        raise ValueError(
            "An entry of y lists relevant documents, but this one looks like a row of grades: "
            f"{documents[:5]}. Give a matrix of grades as a NumPy array or a sparse matrix."
        )
    return dict.fromkeys(distinct.values(), 1)


def _chosen(mask: Any, ids: DocumentIds) -> list[Any]:
    """The ids that a boolean Series marks, including any that the corpus or the run lacks."""
    if isinstance(ids, RetrievedIds) or (labels_of(mask) and (ids.find(mask.index) >= 0).any()):
        return mask.index[mask.to_numpy(bool, na_value=False)].tolist()
    return ids.take(rows_of(mask, ids))


def _whole(grades: Any) -> NDArray[np.int64]:
    for grade in set(grades):
        if not isinstance(grade, Real | np.bool_) or not float(grade).is_integer():
            raise ValueError(f"Relevance grades must be whole numbers; got {grade!r}.")
    return np.array(grades, dtype=np.int64)
