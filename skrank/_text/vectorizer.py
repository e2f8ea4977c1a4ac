"""The scikit-learn face of tokenising and counting."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrank._text.analyzer import Analyzer
from skrank._text.counting import LITTLE_TEXT, count
from skrank._text.stemmers import by_name
from skrank._text.terms import Columns
from skrank._utils.cache import cached_property
from skrank._utils.estimators import Estimator, SparseOutputMixin, shallow_copy


class TextVectorizer(SparseOutputMixin, Estimator):
    """Turn texts into term counts, like `CountVectorizer` but with defaults for retrieval.

    Text is normalised (NFKC), case-folded and split into words. Stop words are dropped, and the
    rest are stemmed. Scripts without spaces, such as Chinese, give each character and each pair of
    adjacent characters.

    Parameters
    ----------
    language : str or None, default="english"
        Selects the stemmer and stop words that "auto" gives. It is a name from
        ``Stemmer.algorithms()``, or None for any other language.
    stop_words : str, collection of str or None, default="auto"
        Words to drop before stemming. They are case-folded and split in the same way as the text.
        "auto" drops English function words, and drops nothing in other languages or in code.
        "english" is scikit-learn's whole list, which also has words such as "fire" and "system".
        Another Snowball language, such as "german", selects its list in the stop-words package.
    stemmer : "auto", str, callable or None, default="auto"
        "auto" is the language's Snowball stemmer, and None turns stemming off. You can also name a
        PyStemmer algorithm such as "porter", or pass a function from a case-folded word to its
        stem. A PyStemmer object, or its ``stemWord``, is the same as naming its algorithm.
    tokenizer : {"simple", "words", "code"}, default="simple"
        How text is split.

        - "simple": a word is a run of letters and digits, with their combining marks.
        - "words": words as a reader sees them. "won't" and "2.5" stay whole, "baker's" is "baker",
          "1,000" is "1000", and emoji are words.
        - "code": "words", and an identifier gives itself and its parts, as in ``parseHeaderLine``
          and ``find_all``. "C#" and "C++" keep their signs.
    ngram_range : (int, int), default=(1, 1)
        The minimum and maximum number of words in a term. N-grams are formed after stop words are
        dropped, by joining the stems with spaces.
    char_ngrams : int, (int, int) or None, default=None
        Count character n-grams of this length, or range of lengths, instead of single words. They
        match compounds and misspellings. They are cut from the unstemmed word with "<" and ">"
        around it. A word that is too short for any n-gram counts whole.
    max_chars : int or None, default=None
        Read only this many characters of each text, and finish the last word. A text's opening
        often says what it is about, so this can stand in for a title.
    strip_accents : bool, default=False
        Whether "café" and "cafe" are one word.
    min_df, max_df : int or float, default=1 and 1.0
        Keep the terms that occur in at least, and at most, this number (int) or share (float) of
        the documents.
    max_features : int or None, default=None
        Keep only this many of the most frequent terms. Ties go to the term that sorts first.
    analysis_version : int or None, default=None
        The version of the tokenisation rules and stop lists. None is the latest, which is 2. An
        index or pickle that was made with version 1 is loaded with 1, so that its terms still
        match.

    Attributes
    ----------
    vocabulary_ : dict of str to int
        The column of each term. Columns are in sorted order of the terms.

    Examples
    --------
    >>> vectorizer = TextVectorizer()
    >>> vectorizer.fit_transform(["The foxes and a fox", "Vitamin C"]).toarray().tolist()
    [[0, 2, 0], [1, 0, 1]]
    >>> vectorizer.get_feature_names_out().tolist()
    ['c', 'fox', 'vitamin']
    """

    _analyzer: Analyzer
    _terms: Sequence[str]

    def __init__(
        self,
        language: str | None = "english",
        stop_words: str | Collection[str] | None = "auto",
        stemmer: str | Callable[[str], str] | None = "auto",
        *,
        tokenizer: str = "simple",
        ngram_range: tuple[int, int] = (1, 1),
        char_ngrams: int | tuple[int, int] | None = None,
        max_chars: int | None = None,
        strip_accents: bool = False,
        min_df: float = 1,
        max_df: float = 1.0,
        max_features: int | None = None,
        analysis_version: int | None = None,
    ) -> None:
        self.language = language
        self.stop_words = stop_words
        self.stemmer = stemmer
        self.tokenizer = tokenizer
        self.ngram_range = ngram_range
        self.char_ngrams = char_ngrams
        self.max_chars = max_chars
        self.strip_accents = strip_accents
        self.min_df = min_df
        self.max_df = max_df
        self.max_features = max_features
        self.analysis_version = analysis_version

    def fit(self, X: Iterable[str], y: Any = None) -> Self:
        """Learn the vocabulary of the texts `X`, which are read once. `y` is ignored."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Iterable[str], y: Any = None) -> csr_matrix:
        """Learn the vocabulary of the texts `X`, and count their terms. `y` is ignored."""
        analyzer, prunes = self._new_analyzer(), self._prunes
        terms, counts = count(X, analyzer)
        if counts.shape[0] == 0:
            raise ValueError("There are no documents to fit on.")
        if not terms:
            raise ValueError("The vocabulary is empty: the documents hold no words but stop words.")
        if prunes:
            terms, counts = self._prune(terms, counts)
        self._set_state(analyzer, terms)
        return counts

    def transform(self, X: Iterable[str]) -> csr_matrix:
        """Count the fitted terms in the texts `X`, ignoring any other word.

        Returns
        -------
        CSR matrix of int32, shape (n_texts, n_terms)
        """
        self._check_fitted()
        return count(X, self._analyzer, self._terms)[1]

    def build_analyzer(self) -> Analyzer:
        """Return the function that turns a text into its list of terms.

        After fitting, it has the settings of the last fit, as `transform` does.
        """
        return self._analyzer if self.__sklearn_is_fitted__() else self._new_analyzer()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the term of each column. `input_features` is ignored."""
        self._check_fitted()
        return np.array(list(self._terms), dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters. A PyStemmer object, which cannot be copied, is given by name."""
        params = super().get_params(deep)
        return params | {"stemmer": by_name(self.stemmer)} if "stemmer" in params else params

    @cached_property
    def vocabulary_(self) -> dict[str, int]:
        """The column of each term."""
        self._check_fitted()
        return {term: column for column, term in enumerate(self._terms)}

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._terms)

    @property
    def _prunes(self) -> bool:
        """Whether a term's place in the vocabulary can depend on the other documents."""
        self._check_limits()
        keeps_rare = self.min_df <= (1 if isinstance(self.min_df, Integral) else 0)
        keeps_common = not isinstance(self.max_df, Integral) and self.max_df >= 1
        return not (keeps_rare and keeps_common and self.max_features is None)

    def _count(self, texts: Iterable[str]) -> tuple[list[str], csr_matrix]:
        """The sorted terms of these texts alone and their counts, with nothing pruned."""
        return count(texts, self.build_analyzer())

    def _with_terms(self, terms: Sequence[str]) -> Self:
        """A fitted copy whose vocabulary is the sorted `terms`."""
        other = shallow_copy(self)
        other._set_state(self.build_analyzer(), terms)
        return other

    def _new_analyzer(self) -> Analyzer:
        return Analyzer.from_parameters(
            self.language,
            self.stop_words,
            self.stemmer,
            self.strip_accents,
            self.tokenizer,
            self.ngram_range,
            self.char_ngrams,
            self.max_chars,
            self.analysis_version,
        )

    def _set_state(self, analyzer: Analyzer, terms: Sequence[str]) -> None:
        self._analyzer, self._terms = analyzer, terms
        self.__dict__.pop("vocabulary_", None)
        self.__dict__.pop("_columns", None)

    def _check_fitted(self) -> None:
        # check_is_fitted builds the estimator's tags, which is a large part of one short query.
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)

    def _check_limits(self) -> None:
        for name, value in (("min_df", self.min_df), ("max_df", self.max_df)):
            most = np.inf if isinstance(value, Integral) else 1
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= most:
                raise ValueError(
                    f"{name} must be a number of documents (an int, 0 or more) or a share of "
                    f"them (a float from 0 to 1); got {value!r}."
                )
        limit: Any = self.max_features
        if limit is not None and (
            isinstance(limit, bool) or not isinstance(limit, int | np.integer) or limit < 1
        ):
            raise ValueError(f"max_features must be None or an int, 1 or more; got {limit!r}.")

    def _prune(self, terms: list[str], counts: csr_matrix) -> tuple[list[str], csr_matrix]:
        cf = np.asarray(counts.sum(axis=0)).ravel()
        kept = self._kept(counts.shape[0], counts.getnnz(axis=0), cf)
        return [terms[column] for column in kept.tolist()], counts[:, kept]

    def _kept(self, N: int, df: np.ndarray, cf: np.ndarray) -> np.ndarray:
        """The columns that are within the limits on frequency."""
        limits = self.min_df, self.max_df
        low, high = (limit if isinstance(limit, Integral) else limit * N for limit in limits)
        kept = np.flatnonzero((low <= df) & (df <= high))
        if kept.size == 0:
            raise ValueError(
                f"No term is within min_df={self.min_df} and max_df={self.max_df} in these "
                f"{N} documents."
            )
        return np.sort(kept[np.argsort(-cf[kept], kind="stable")[: self.max_features]])

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"stemmer": by_name(self.stemmer)}

    def __sklearn_is_fitted__(self) -> bool:
        return "_terms" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.two_d_array = False
        tags.transformer_tags.preserves_dtype = []
        return tags


@dataclass(slots=True)
class Lexicon:
    """A `TextVectorizer` as other packages use it, to count and merge parts of a collection."""

    vectorizer: TextVectorizer

    @property
    def terms(self) -> Sequence[str]:
        """The fitted vocabulary, sorted."""
        return self.vectorizer._terms

    @property
    def prunes(self) -> bool:
        """Whether a term's place in the vocabulary can depend on the other documents."""
        return self.vectorizer._prunes

    def check(self) -> None:
        """Raise a ValueError for a bad parameter."""
        self.vectorizer._check_limits()
        self.vectorizer._new_analyzer()

    def count(self, texts: Iterable[str]) -> tuple[list[str], csr_matrix]:
        """The sorted terms of these texts alone and their counts, with nothing pruned."""
        return self.vectorizer._count(texts)

    def count_known(self, texts: Any) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
        """The data, the indices and the offsets of ``transform(texts)``.

        For a few short texts no matrix is made, which would take as long as a search for them.
        """
        own = self.vectorizer
        are_texts = type(texts) is list and set(map(type, texts)) == {str}
        if are_texts and sum(map(len, texts)) < LITTLE_TEXT:
            return own._columns.count(map(own._analyzer, texts))
        counts = own.transform(texts)
        return counts.data, counts.indices, counts.indptr

    def column_of(self, term: str) -> int:
        """The column of a term, or -1."""
        return self.vectorizer._columns[term]

    def columns_in(self, text: str) -> list[int]:
        """`column_of` each term of a text."""
        return list(map(self.vectorizer._columns.__getitem__, self.vectorizer._analyzer(text)))

    def kept(self, N: int, df: np.ndarray, cf: np.ndarray) -> np.ndarray:
        """The columns that are within the limits on frequency."""
        return self.vectorizer._kept(N, df, cf)

    def with_terms(self, terms: Sequence[str]) -> TextVectorizer:
        """A fitted copy whose vocabulary is the sorted `terms`."""
        return self.vectorizer._with_terms(terms)
