"""A corpus with its judged queries."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import Stemmer

from skrank._fields import quote
from skrank._utils.output import report
from skrank._utils.pickling import Versioned
from skrank.datasets._alignment import Grades, finds_itself, match_documents, match_queries
from skrank.datasets._by_id import ById, CountingList, by_id
from skrank.io._trec import without_zeros

if TYPE_CHECKING:  # Importing this module must not import scikit-learn.
    from skrank._retrievers import Retriever

_CODES = {
    "arabic": "ar", "armenian": "hy", "basque": "eu", "catalan": "ca", "czech": "cs",
    "danish": "da", "english": "en", "esperanto": "eo", "estonian": "et", "finnish": "fi",
    "french": "fr", "german": "de", "greek": "el", "hindi": "hi", "hungarian": "hu",
    "indonesian": "id", "irish": "ga", "italian": "it", "lithuanian": "lt", "nepali": "ne",
    "norwegian": "no nb nn", "persian": "fa", "polish": "pl", "portuguese": "pt",
    "romanian": "ro", "russian": "ru", "serbian": "sr", "sesotho": "st", "spanish": "es",
    "swedish": "sv", "tamil": "ta", "turkish": "tr", "yiddish": "yi",
    "dutch": "nl dt",  # ir_datasets gives mMARCO's Dutch as "dt", after the name of its files.
}  # fmt: skip
_NAMES = {code: name for name, codes in _CODES.items() for code in codes.split()}


class Dataset(Versioned):
    """A test collection: a corpus, queries and relevance judgments.

    The queries and judgments are available in two forms. `topics` and `qrels` are dicts by query
    id. `queries` and `relevance` are parallel lists, which scikit-learn can split.

    Queries without judgments are left out, and ids are matched as strings. Judgments of unknown
    queries or documents give a warning. If none of them match, a ValueError is raised.

    Parameters
    ----------
    corpus : Corpus, or what `Corpus` takes
        The documents.
    queries : mapping
        Maps each query id to its text.
    qrels : mapping
        Maps each query id to ``{document id: grade}``, or to a collection of relevant document ids.
    name : str, optional
        The collection's name, for reports.
    sources : mapping, optional
        Where each part came from.
    language : str, optional
        The documents' language, as an ISO 639-1 code such as "de".
    measures : sequence of str, optional
        The collection's official measures.

    Attributes
    ----------
    corpus : Corpus
    topics : dict
        Maps each query id to its text. Searching for these gives a run that keeps the ids.
    qrels : dict
        From query id to ``{document id: grade}``.
    queries : list of str
        The text of each query.
    query_ids : list
        The id of each query, as the judgments spell it.
    relevance : list of dict
        The ``{document id: grade}`` of each query.
    language : str or None
        The language in which `retriever` stems. ir_datasets supplies it. Set it for a folder.
    measures : list of str or None
        The official measures that an ir_datasets collection declares.
    name : str or None
    sources : dict
        For a folder, the paths that were read as "corpus", "queries" and "qrels".

    Examples
    --------
    >>> documents = {"a": "red fox", "b": "blue owl"}
    >>> data = Dataset(documents, {"q1": "fox", "q2": "hen"}, {"q1": ["a"]})
    >>> data.query_ids, data.queries, data.relevance
    (['q1'], ['fox'], [{'a': 1}])
    >>> data.topics, data.qrels
    ({'q1': 'fox'}, {'q1': {'a': 1}})
    """

    _topics: ById | None = None
    _qrels: ById | None = None

    def __init__(
        self,
        corpus: Any,
        queries: Mapping[Any, str],
        qrels: Mapping[Any, Mapping[Any, int] | Iterable[Any]],
        *,
        name: str | None = None,
        sources: Mapping[str, str] | None = None,
        language: str | None = None,
        measures: Sequence[str] | None = None,
    ) -> None:
        from skrank._documents import Corpus

        for what, value in ("queries", queries), ("qrels", qrels):
            if not isinstance(value, Mapping):
                raise TypeError(f"{what} must be a mapping by query id, not {type(value).__name__}")
        judged = {key: grades for key in qrels if (grades := _grades(qrels[key], key))}
        if not judged:
            raise ValueError("there are no judgments")
        pairs = match_queries(queries, judged)
        self.corpus = corpus if isinstance(corpus, Corpus) else Corpus(corpus)
        ids = [own if str(own) == str(key) else key for own, key in pairs.items()]
        relevance = match_documents([judged[key] for key in pairs.values()], self.corpus)
        self.queries: list[str] = CountingList(queries[own] for own in pairs)
        self.query_ids: list[Any] = CountingList(ids)
        self.relevance: list[Grades] = CountingList(relevance)
        moved = any(without_zeros(str(a)) != without_zeros(str(b)) for a, b in pairs.items())
        # A run that was made from the file of queries has their own ids.
        self._renumbered = dict(zip(pairs, self.query_ids, strict=True)) if moved else {}
        self.name = name
        self.sources = dict(sources or {})
        self.language = language
        self.measures = None if measures is None else list(measures)
        self._finds_itself = finds_itself(self.corpus, self.topics, self.qrels)
        if self._finds_itself:
            report(
                "the queries are also documents of the corpus, under the same ids, so each would "
                "find itself first; search the topics with Retriever(..., exclude_self=True), as "
                "data.retriever(ranker) does"
            )

    @property
    def topics(self) -> dict[Any, str]:
        """The judged queries by id."""
        self._topics = by_id(self.query_ids, self.queries, self._topics)
        return self._topics

    @property
    def qrels(self) -> dict[Any, Grades]:
        """The judgments by query id."""
        self._qrels = by_id(self.query_ids, self.relevance, self._qrels)
        return self._qrels

    def retriever(self, ranker: Any) -> "Retriever":
        """Make an unfitted retriever that searches this corpus with `ranker`.

        It stems in the collection's language, if there is a stemmer for it. If the queries are also
        documents, it has ``exclude_self=True``, and must be searched with `topics`.
        """
        from skrank._retrievers import Retriever
        from skrank._text import TextVectorizer

        language = snowball_name(self.language or "en")
        vectorizer = None if language == "english" else TextVectorizer(language)
        return Retriever(
            ranker, self.corpus, vectorizer=vectorizer, exclude_self=self._finds_itself
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if not isinstance(v, ById)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        lists = {name: CountingList(state[name]) for name in ("queries", "query_ids", "relevance")}
        super().__setstate__(state | lists)

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {self.name!r}"
        counts = f"{len(self.corpus):,} documents, {len(self.queries):,} judged queries"
        return f"<Dataset{name}: {counts}>"


def snowball_name(language: str) -> str | None:
    """Snowball's name for an ISO 639-1 code such as "de" or "pt-BR". None if it has no stemmer."""
    code = re.split("[-_]", language.lower())[0]
    name = _NAMES.get(code, code)
    return name if name in Stemmer.algorithms() else None


def renumbering(data: Dataset) -> Mapping[Any, Any]:
    """Map the queries' own ids to the judgments' ids, if the two were paired by position."""
    return data._renumbered


def regraded(relevance: Iterable[Grades], grades: Mapping[int, int]) -> list[Grades]:
    """The judgments with each grade replaced as `grades` says. Other grades stay as they are."""
    relevance = list(relevance)
    found = sorted({grade for judged in relevance for grade in judged.values()})
    if grades and grades.keys().isdisjoint(found):
        raise ValueError(f"grades maps {list(grades)}, but the judgments have the grades {found}")
    return CountingList(
        {doc: int(grades.get(grade, grade)) for doc, grade in judged.items()}
        for judged in relevance
    )


def _grades(judged: Any, query: Any) -> Grades:
    if isinstance(judged, str | bytes) or not isinstance(judged, Iterable):
        raise TypeError(
            f"the judgments of query {quote(query)} must be a mapping from document to grade, "
            f"or a collection of documents, not {quote(judged)}; put a single id in a list"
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
