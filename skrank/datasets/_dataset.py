"""A corpus with its judged queries."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from skrank.datasets._alignment import Grades, match_documents, match_queries
from skrank.io._problems import quote
from skrank.io._trec import without_zeros


class Dataset:
    """A corpus, and its judged queries in lists that line up.

    Queries with no judgment are left out. Ids are matched as strings. Judgments that name unknown
    queries or documents give a warning, or a ValueError if none of them fits.

    Parameters
    ----------
    corpus : Corpus, or what one takes
    queries : mapping
        From query id to text.
    qrels : mapping
        From query id to ``{document id: grade}``, or to a collection of relevant document ids.
    name : str, optional
    sources : mapping, optional
        Where each part came from.

    Attributes
    ----------
    corpus : Corpus
    queries : list of str
    query_ids : list
        Spelt as in the judgments, so that a run can be scored against those.
    relevance : list of dict
        From document id to grade, for each query.
    name : str or None
    sources : dict
        For a folder, the paths that were read as "corpus", "queries" and "qrels".

    Examples
    --------
    >>> documents = {"a": "red fox", "b": "blue owl"}
    >>> data = Dataset(documents, {"q1": "fox", "q2": "hen"}, {"q1": ["a"]})
    >>> data.query_ids, data.queries, data.relevance
    (['q1'], ['fox'], [{'a': 1}])
    """

    def __init__(
        self,
        corpus: Any,
        queries: Mapping[Any, str],
        qrels: Mapping[Any, Mapping[Any, int] | Iterable[Any]],
        *,
        name: str | None = None,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        from skrank._retrieval import Corpus

        for what, value in ("queries", queries), ("qrels", qrels):
            if not isinstance(value, Mapping):
                raise TypeError(f"{what} must be a mapping by query id, not {type(value).__name__}")
        judged = {key: grades for key in qrels if (grades := _grades(qrels[key], key))}
        if not judged:
            raise ValueError("there are no judgments")
        pairs = match_queries(queries, judged)
        self.corpus = corpus if isinstance(corpus, Corpus) else Corpus(corpus)
        self.queries = [queries[own] for own in pairs]
        self.query_ids = [own if str(own) == str(key) else key for own, key in pairs.items()]
        self.relevance = match_documents([judged[key] for key in pairs.values()], self.corpus)
        moved = any(without_zeros(str(a)) != without_zeros(str(b)) for a, b in pairs.items())
        # A run that was made from the file of queries has their own ids.
        self._renumbered = dict(zip(pairs, self.query_ids, strict=True)) if moved else {}
        self.name = name
        self.sources = dict(sources or {})

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {self.name!r}"
        counts = f"{len(self.corpus):,} documents, {len(self.queries):,} judged queries"
        return f"<Dataset{name}: {counts}>"


def _grades(judged: Any, query: Any) -> Grades:
    if isinstance(judged, str | bytes) or not isinstance(judged, Iterable):
        raise TypeError(
            f"the judgments of query {quote(query)} must be a mapping from document to grade, "
            f"or a collection of documents, not {quote(judged)}"
        )
    if not isinstance(judged, Mapping):
        return dict.fromkeys(judged, 1)
    for doc, grade in judged.items():
        if not isinstance(grade, Real) or grade % 1 != 0:
            raise ValueError(
                f"the grade {quote(grade)} of query {quote(query)} and document {quote(doc)} "
                "is not a whole number"
            )
    return {doc: int(grade) for doc, grade in judged.items()}
