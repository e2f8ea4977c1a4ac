"""The value of --model: a ranker, perhaps with field weights, or a recipe for a retriever."""

import re
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sklearn.base import clone

from skrank._cli.options import RECOMMENDED
from skrank._cli.spec import parse_params, parse_ranker, parse_weighted, unparse, unparse_params
from skrank._documents import Corpus
from skrank._rankers import BM25
from skrank._rankers.base import Ranker
from skrank._retrievers import (
    DenseRetriever,
    HybridRetriever,
    LearningToRank,
    Retriever,
    recommended,
)
from skrank._retrievers.local import LocalRetriever
from skrank._utils.output import report

Recipe = Callable[[Corpus, str | None], LocalRetriever]
"""Makes a retriever from a corpus and its language."""

RECIPES: dict[str, Recipe] = {
    RECOMMENDED: lambda corpus, language: recommended(corpus, language=language)
}

_WEIGHTED = re.compile(r"\s*retriever\s*\(", re.I)


class Model(NamedTuple):
    """A parsed --model. A part that is None keeps its value from the index or the options."""

    ranker: Ranker | None = None
    field_weights: Mapping[str, float] | None = None
    recipe: str | None = None
    params: Mapping[str, Any] = {}
    """The parameters to set on the recipe's retriever."""
    rewriter: Any = None

    @property
    def is_given(self) -> bool:
        return self != Model()

    @property
    def ranker_or_bm25(self) -> Ranker:
        return BM25() if self.ranker is None else self.ranker

    def over(self, base: LocalRetriever) -> LocalRetriever:
        """Build this model with the documents and other settings of `base`, which is unchanged."""
        if not isinstance(base, Retriever):  # It was opened because no model was given.
            return base
        rewriter = self.params.get("rewriter", self.rewriter)
        if rewriter and base.rewriter and unparse(rewriter) != unparse(base.rewriter):
            report(f"The model's rewriter takes the place of {unparse(base.rewriter):.80}.")
        if self.recipe is None:
            return changed(base, self.field_weights, ranker=self.ranker, rewriter=self.rewriter)
        if base.boosts:
            raise ValueError(f"Boosts need a model with one ranker, which {self.recipe} is not.")
        if base.field_weights or (base.vectorizer is not None and _is_special(base.vectorizer)):
            report(
                "This model has field weights and vectorizers of its own, so those given are "
                "ignored, but for the language."
            )
        assert isinstance(base.corpus, Corpus)
        made = RECIPES[self.recipe](base.corpus, getattr(base.vectorizer, "language", "english"))
        made.set_params(
            group_by=base.group_by, exclude_self=base.exclude_self, rewriter=base.rewriter
        )
        return made.set_params(**self.params)

    def describe(self, retriever: LocalRetriever, tuned: Mapping[str, Any] | None = None) -> str:
        """Write this model, with its `tuned` parameters, in the form that --model takes.

        A saved composite has no such form, so it gives the tuned parameters, or its class's name.
        """
        if self.recipe is not None:
            coef = None if tuned is None else getattr(retriever, "coef_", None)
            if coef is not None and getattr(retriever, "extra_features", None):
                report("What was learnt for extra features cannot be printed. Save it with -o.")
                coef = None
            learnt = {} if coef is None else {"weights": coef}
            return unparse_params(self.recipe, {**self.params, **(tuned or {}), **learnt})
        if not isinstance(retriever, Retriever):
            return type(retriever).__name__ if tuned is None else unparse(tuned)
        text, own = unparse(retriever.ranker), retriever.get_params(deep=False)
        named = [
            f"{n}={unparse(own[n])}" for n in ("field_weights", "rewriter") if own[n] is not None
        ]
        return f"Retriever({', '.join([text, *named])})" if named else text


def parse_model(text: str | None) -> Model:
    if text is None:
        return Model()
    if (name := text.partition("(")[0].strip().lower()) in RECIPES:
        return Model(recipe=name, params=parse_params(text))
    return Model(**parse_weighted(text)) if _WEIGHTED.match(text) else Model(parse_ranker(text))


def sentence_transformer(name: str) -> Any:
    """Load the model of --encoder. A saved index is never allowed to name a model to load."""
    try:
        from sentence_transformers import SentenceTransformer
    except ImportError as error:
        extra = "pip install 'skrank[sentence-transformers]'"
        raise ImportError(f"--encoder needs sentence-transformers: {extra}") from error
    return SentenceTransformer(name)


def with_encoder(words: LocalRetriever, name: str) -> LocalRetriever:
    """Add a dense member to `recommended`, or make a hybrid of any other retriever."""
    dense = DenseRetriever(sentence_transformer(name), words.corpus, verbose=sys.stderr.isatty())
    if isinstance(words, LearningToRank) and isinstance(words.weights, Mapping):
        members, weights = [*words.retrievers, ("dense", dense)], {"dense": 2, **words.weights}
        return clone(words).set_params(retrievers=members, weights=weights)
    return HybridRetriever([("words", words), ("dense", dense)], norm="max")


def changed(
    retriever: Retriever, weights: Mapping[str, float] | None = None, **params: Any
) -> Retriever:
    """An unfitted copy with added field `weights`, and with the `params` that are not None.

    If nothing changes, the retriever itself is returned, and so it stays fitted.
    """
    own = retriever.get_params(deep=False)
    if weights is not None:
        params["field_weights"] = {**(retriever.field_weights or {}), **weights}
    new = {name: v for name, v in params.items() if v is not None and v is not own[name]}
    return Retriever(**own | new) if new else retriever


def _is_special(vectorizer: Any) -> bool:
    """Whether a vectorizer has any setting besides its language."""
    return not re.fullmatch(r"TextVectorizer\((language=[^,]*)?\)", unparse(vectorizer))
