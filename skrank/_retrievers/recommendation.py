"""The retriever to use when one has no reason to prefer another."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from skrank._documents import Corpus, documents_of
from skrank._fields.names import TITLES, canonical
from skrank._rankers import BM25, DocumentExpansion, LatentSemantic
from skrank._rankers.base import Ranker
from skrank._retrievers.dense import DenseRetriever
from skrank._retrievers.learning import ExtraFeatures, LearningToRank
from skrank._retrievers.local import LocalRetriever
from skrank._retrievers.retriever import Retriever
from skrank._retrievers.sources import SharedCorpus
from skrank._text import TextVectorizer
from skrank._text.stop_lists import listed_languages
from skrank._utils.aliases import Counts, TextEncoder
from skrank._utils.output import report

_WEIGHTS = {
    "expanded": 1.0,
    "phrases": 0.5,
    "pieces": 0.5,
    "title": 0.2,
    "words": 1.2,
    "latent": 0.0,
    "dense": 2.0,
}
_OPENING = 100
"""The characters at the start of a text that stand in for a title."""


def recommended(
    corpus: Corpus | Iterable[str] | Mapping[Any, str] | Counts | None,
    *,
    language: str | None = "english",
    encoder: TextEncoder | None = None,
    extra_features: ExtraFeatures | None = None,
    fold_in: bool = False,
) -> LearningToRank:
    """Build skrank's best retriever that needs no neural model, as an unfitted `LearningToRank`.

    ``fit()`` uses the default weights below, and ``fit(queries, relevance)`` learns them. The
    retriever **can return a document that contains no word of the query**. Its members are:

    - "expanded" (weight 1): BM25 with `DocumentExpansion`;
    - "phrases" (0.5): BM25 on terms and pairs of adjacent terms;
    - "pieces" (0.5): BM25 on the character 4-grams of words;
    - "title" (0.2): BM25 on a field with a name such as "title" or "subject", or else on the
      first 100 characters;
    - "latent" (0): `LatentSemantic`, which is fitted only if there are judgments.

    For a matrix of counts, "words" (1.2), which is plain BM25, replaces the middle three.

    Parameters
    ----------
    corpus : Corpus, texts, mapping from id to text, matrix or None
        The documents. With None, the retriever starts empty, and `add` gives it documents.
    language : str or None, default="english"
        Chooses the stemmer and the stop list: a name from ``Stemmer.algorithms()``, or None for
        any other language, such as Chinese.
    encoder : function or object, optional
        An encoder as for `DenseRetriever`. It adds the member "dense", with weight 2.
    extra_features : "lexical" or mapping, optional
        As for `LearningToRank`. With judgments, "lexical" ranks better and takes longer.
    fold_in : bool, default=False
        As for `DocumentExpansion` and `LatentSemantic`. With True, `add` and `remove` are quick,
        and rankings differ a little from those of a fresh fit until the next `fit`.

    Examples
    --------
    >>> corpus = {"a": "a fox in its den", "b": "cubs in the den", "c": "an owl hunts by night"}
    >>> [hit.doc for hit in recommended(corpus).fit().search("foxes")]
    ['a', 'b']
    """
    TextVectorizer(language).build_analyzer()  # A mistake shows before the corpus is read.
    corpus = SharedCorpus().of(corpus)
    has_texts = documents_of(corpus).by_field is not None
    listed = language if language != "english" and language in listed_languages() else "auto"

    def member(ranker: Ranker, fields: Any = None, stop: Any = listed, **terms: Any) -> Retriever:
        vectorizer = TextVectorizer(language, stop, tokenizer="words", **terms)
        own = vectorizer if has_texts else None
        return Retriever(ranker, corpus, vectorizer=own, field_weights=fields)

    members: dict[str, LocalRetriever]
    expansion = DocumentExpansion(BM25(), weight=0.6, max_terms=200, fold_in=fold_in)
    members = {"expanded": member(expansion)}
    if has_texts:
        title = _title_alone(corpus.fields)
        members["phrases"] = member(BM25(), ngram_range=(1, 2))
        # Other languages' lists hold some nouns and verbs too, which must still be found.
        members["pieces"] = member(BM25(), stop="auto", char_ngrams=4)
        members["title"] = member(BM25(), title, max_chars=None if title else _OPENING)
    else:
        if not documents_of(corpus).is_matrix:
            report("This corpus was saved without its texts: it has no phrases, pieces or titles.")
        members["words"] = member(BM25())
    members["latent"] = member(LatentSemantic(n_components=100, fold_in=fold_in))
    if encoder is not None:
        members["dense"] = DenseRetriever(encoder, corpus)
    weights = {name: _WEIGHTS[name] for name in members}
    return LearningToRank(list(members.items()), weights=weights, extra_features=extra_features)


def _title_alone(fields: Sequence[str]) -> dict[str, float] | None:
    """The field weights that leave only the title, if there is one beside other fields."""
    titles = [field for title in TITLES for field in fields if canonical(field) == title]
    return {field: float(field == titles[0]) for field in fields} if titles and fields[1:] else None
