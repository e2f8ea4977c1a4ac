"""pandas objects whose labels or columns are ids. Recognising one does not import pandas."""

from collections.abc import Sequence
from typing import Any

_QUERY, _DOCUMENT = ("query_id", "qid"), ("doc_id", "docno")
GRADE, SCORE = ("relevance", "label"), ("score",)


def labels_of(values: Any) -> list[Any] | None:
    """The index of a Series, unless that only counts from 0 or cannot tell its rows apart."""
    index = getattr(values, "index", None)
    if getattr(values, "ndim", None) != 1 or not getattr(index, "is_unique", False):
        return None
    labels = values.index.tolist()
    return None if labels == list(range(len(labels))) else labels


def nested(table: Any, value: Sequence[str]) -> Any:
    """``{query: {document: value}}`` for a DataFrame of such rows. Anything else is left as it is.

    Columns have the names that ir_measures or PyTerrier give them.
    """
    columns = set(getattr(table, "columns", ())) if hasattr(table, "iloc") else set()
    names = [next(filter(columns.__contains__, n), None) for n in (_QUERY, _DOCUMENT, value)]
    if names[0] is None:
        return table
    if None in names:
        raise ValueError(
            f"The table needs the columns query_id, doc_id and {value[0]}; it has {list(table)}."
        )
    result: dict[Any, dict[Any, Any]] = {}
    for query, document, number in zip(*(table[name].tolist() for name in names), strict=True):
        if result.setdefault(query, {}).setdefault(document, number) != number and number == number:
            raise ValueError(f"The table has two values for query {query!r} and {document!r}.")
    return result


def by_query_id(y: Any, query_ids: Sequence[Any] | None) -> Any:
    """Judgments as a mapping, if they are a table of qrels or a Series labelled by query id."""
    labels = labels_of(y)
    if labels is None or query_ids is None:
        return nested(y, GRADE)
    # Cross-validation leaves a Series with the numbers of its rows, which name no query.
    numbers = all(isinstance(label, int) for label in labels) and len(labels) == len(query_ids)
    if numbers and set(map(str, labels)) != set(map(str, query_ids)):
        return y
    return dict(zip(labels, y, strict=True))
