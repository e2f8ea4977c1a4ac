"""A retriever that learns from judged queries how to combine others."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone

from skrank._documents import Documents, documents_of
from skrank._ids import DocumentIds
from skrank._rankers.spaces import Space, nested
from skrank._retrievers.composite import CompositeSearcher, Ensemble
from skrank._retrievers.features import (
    LEXICAL,
    LexicalFeatures,
    column_feature,
    function_feature,
    numbers_in,
)
from skrank._retrievers.local import LocalRetriever
from skrank._retrievers.searcher import View
from skrank._run import Hits, Run
from skrank._run.judgments import read_judgments
from skrank._search import Candidates, Request, Stage
from skrank._stages.learned import LearnedCombination, Learner, stage_feature
from skrank._stages.models import ForeignModel, LinearModel, TrainingSet, check_estimator
from skrank._stages.rule import weights_in_use
from skrank._storage.saved import Reader, Writer
from skrank._text import TextVectorizer
from skrank._utils.aliases import (
    Counts,
    Id,
    Queries,
    Relevance,
    Rewriter,
    Structured,
    Weights,
    Where,
)
from skrank._utils.arrays import owners, size_of
from skrank._utils.output import report
from skrank._utils.validation import check_integer
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

ExtraFeatures = Literal["lexical"] | Mapping[str, str | LocalRetriever | Callable[..., Any]]
_EXTRA = "extra_features__"


class LearningToRank(Ensemble):
    """Combine the scores of several retrievers by a model that is learnt from judged queries.

    The members' best documents are pooled, and every member scores the whole pool. A member's
    feature x is its score divided by its best score for the query. If its best `depth` scores
    include negative ones, all are first shifted so that the lowest is 0.

    The default model is linear, and no member's coefficient is negative. It minimises the
    cross-entropy of a softmax over each query's pool. It is shrunk towards `weights`, more strongly
    when there are few queries. `compare` scores it only on queries that it was not fitted on.

    Parameters
    ----------
    retrievers : list of (name, retriever)
        The members, which must have equal corpora. Set their parameters as in `HybridRetriever`.
    estimator : estimator, optional
        A model to use instead of the linear one. A classifier learns whether a document is
        relevant, and a regressor learns its grade. A ranker's `fit` must take ``group``, ``qid`` or
        ``group_id``, as in LightGBM, XGBoost and CatBoost. Ties are broken by the features' sum
        under `weights`. `save` cannot store the fitted model, so keep `estimator_` yourself, and
        pass it to `load` as ``custom={"estimator": ...}``.
    weights : dict by name, or sequence, optional
        The coefficients to use without judgments. A member that is not named weighs 1, and a member
        with weight 0 is fitted only if there are judgments. Without `weights`, `fit` needs
        judgments, and shrinks towards equal coefficients.
    depth : int, default=200
        The number of hits that each member adds to the pool, or `k` if a search asks for more.
    group_by : str, optional
        A column by which to group the hits, here or on a member. Judgments are then of groups.
    exclude_self : bool, default=False
        Whether to leave out the document that has the query's id. Setting it on a member does too.
    min_score : float, optional
        Drop the hits that score below this. If a document is below a member's own `min_score`, that
        member does not add it to the pool, and gives it x = 0.
    rewriter : function or transformer, optional
        Rewrites each query before the search. See `Retriever`.
    extra_features : "lexical" or mapping, optional
        Further features, which score the pool but add no documents to it. "lexical" is a set of 16,
        such as the best window, proximity and length. A dict maps each feature's name to one of:

        - the name of a numeric column, in which a missing value counts as 0;
        - a function ``(query, records) -> values``, whose records are dicts that include the id;
        - a retriever, whose score is scaled in the same way as a member's.

        In a dict, ``"lexical": "lexical"`` adds the lexical set. The coefficients of these features
        may have either sign, and are 0 until the model is fitted on judgments.

    Attributes
    ----------
    coef_ : dict
        The linear model's coefficient for each fitted member and extra feature. The members'
        coefficients have the same sum as `weights`.
    estimator_ : estimator
        The fitted `estimator`, if one was given and there were judgments.
    named_retrievers_ : Bunch
        The fitted members, by name.
    corpus_ : Corpus
        The current documents, after any `add` and `remove`.

    Examples
    --------
    >>> from skrank import BM25, Retriever, TextVectorizer
    >>> corpus = {"a": "red foxes", "b": "blue owls", "c": "red ovals"}
    >>> pieces = Retriever(BM25(), corpus, vectorizer=TextVectorizer(char_ngrams=3))
    >>> model = LearningToRank([("words", Retriever(BM25(), corpus)), ("pieces", pieces)])
    >>> model = model.fit(["red owles", "blue foxxes"], [{"b"}, {"a"}])
    >>> model.coef_["pieces"] > model.coef_["words"]
    True
    """

    _SHARED = ("extra_features",)

    extra_features: ExtraFeatures | None = None

    def __init__(
        self,
        retrievers: Sequence[tuple[str, LocalRetriever | Literal["drop"]]],
        *,
        estimator: BaseEstimator | None = None,
        weights: Weights | None = None,
        depth: int = 200,
        group_by: str | None = None,
        exclude_self: bool = False,
        min_score: float | None = None,
        rewriter: Rewriter | None = None,
        extra_features: ExtraFeatures | None = None,
    ):
        self.retrievers = retrievers
        self.estimator = estimator
        self.weights = weights
        self.depth = depth
        self.group_by = group_by
        self.exclude_self = exclude_self
        self.min_score = min_score
        self.rewriter = rewriter
        self.extra_features = extra_features

    @property
    def coef_(self) -> dict[str, float]:
        """The linear model's coefficient of each fitted member."""
        learner = self._fitted_attribute("coef_").combiner
        if not isinstance(learner.model, LinearModel):
            raise AttributeError("Only the default model has coef_, once it is fitted.")
        return dict(zip(learner.names, learner.model.coef.tolist(), strict=True))

    @property
    def estimator_(self) -> BaseEstimator:
        """The fitted `estimator`."""
        model = self._fitted_attribute("estimator_").combiner.model
        if not isinstance(model, ForeignModel):
            raise AttributeError("There is no estimator_ until one is fitted on judgments.")
        return model.estimator

    def features(self, Q: Queries, y: Relevance | None = None) -> "pd.DataFrame":
        """Return the training table, with a row per pooled document and a column per feature.

        It is indexed by query_id and doc_id. With `group_by`, each row is a group's best record.

        Parameters
        ----------
        Q : sequence of str, or mapping from id to str
            The queries.
        y : sequence, matrix or mapping, optional
            Judgments, as for `score`. They add the column "relevance", which is 0 if unjudged.
        """
        import pandas as pd

        view = self._view()
        request = view.request(Q)
        rows, table = _table(view, request, y)
        asked = DocumentIds(size_of(request.queries), request.query_ids)
        levels = asked.take(owners(table.offsets)), view.hit_ids.take(rows)
        index = pd.MultiIndex.from_arrays(
            [pd.Index(level, tupleize_cols=False) for level in levels], names=["query_id", "doc_id"]
        )
        frame = pd.DataFrame(table.x, index, list(view.searcher.combiner.names))
        if y is not None:
            frame.insert(frame.shape[1], "relevance", table.grades, allow_duplicates=True)
        return frame

    def explain(
        self, q: str | Structured | Counts, doc: Id, *, where: Where | None = None
    ) -> "pd.DataFrame":
        """Explain a score, as a table of each feature's score, x and contribution.

        With an `estimator`, the contributions are Shapley values, and the row "(baseline)" is the
        score when every x is 0.

        Parameters
        ----------
        q : str
            The query.
        doc : id
            The document's id. With `group_by`, a group's id selects the group's best record.
        where : dict, optional
            The filter that the search used. A group's best record is chosen from those that pass.
        """
        searcher, request, row = self._pair(q, doc, where)
        return searcher.explain(request, row)

    def search_space(self) -> Space:
        """Return the members' search spaces. The weights are not tuned, since `fit` learns them."""
        spaces = (nested(name, member.search_space()) for name, member in self._members().items())
        own = LocalRetriever.search_space(self)
        return own | {name: each for space in spaces for name, each in space.items()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if `deep`, also those of the members and of the extra retrievers."""
        params = super().get_params(deep)
        with suppress(TypeError, ValueError):  # It is fit that reports a bad parameter.
            for name, retriever in self._rescorers().items() if deep else ():
                params |= nested(_EXTRA + name, retriever.get_params())
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, such as ``words__ranker__b`` and ``extra_features__title__ranker__b``."""
        extra = {key: params.pop(key) for key in list(params) if key.startswith(_EXTRA)}
        super().set_params(**params)
        for key, value in extra.items():
            name, _, parameter = key.removeprefix(_EXTRA).partition("__")
            if name not in self._rescorers() or not parameter:
                raise ValueError(f"{key} is not the parameter of a retriever in extra_features.")
            self._rescorers()[name].set_params(**{parameter: value})
        return self

    def _extras(self) -> Mapping[str, Any]:
        """The checked `extra_features`."""
        given: Any = {} if self.extra_features is None else self.extra_features
        given = {given: given} if isinstance(given, str) and given == "lexical" else given
        if not isinstance(given, Mapping):
            raise TypeError(
                "extra_features must be 'lexical', or a mapping from name to a column's name, a "
                f"function or a retriever; got {given!r:.60}."
            )
        for name, feature in given.items():
            if not isinstance(name, str) or "__" in name or name in (*self._named(), "relevance"):
                raise ValueError(
                    f"A feature cannot be named {name!r}: a name is a str without '__', and is "
                    "neither a member's nor 'relevance'."
                )
            if isinstance(feature, type) or not (isinstance(feature, str) or callable(feature)):
                self._check_member(f"The feature {name!r}, unless a column or function,", feature)
        return given

    def _rescorers(self) -> dict[str, LocalRetriever]:
        return {n: each for n, each in self._extras().items() if isinstance(each, LocalRetriever)}

    def _columns(self) -> list[str]:
        return [
            f for name, f in self._extras().items() if isinstance(f, str) and not _is_set(name, f)
        ]

    def _check_documents(self, documents: Documents, is_whole: bool) -> None:
        for column in self._columns():
            if is_whole or column in documents.metadata:
                numbers_in(documents, column)

    @classmethod
    def _placed(cls, params: Mapping[str, Any], children: Mapping[str, Any]) -> dict[str, Any]:
        placed, extras = super()._placed(params, children), params.get("extra_features")
        if isinstance(extras, Mapping):
            placed["extra_features"] = {name: children.get(name, f) for name, f in extras.items()}
        return placed

    def _combiner(self, names: Sequence[str]) -> Learner:
        check_integer("depth", self.depth)
        if self.estimator is not None:
            check_estimator(self.estimator)
        weights_in_use(weights := self._weights(), list(weights))
        prior = np.array([weights[name] for name in names], dtype=np.float64)
        extra = [
            n
            for name, f in self._extras().items()
            for n in (LEXICAL if _is_set(name, f) else [name])
        ]
        if twice := [name for name, n in Counter([*names, *extra]).items() if n > 1]:
            raise ValueError(f"One of the lexical features is already named {twice[0]!r}.")
        model = LinearModel(np.append(prior, np.zeros(len(extra))))
        return Learner([*names, *extra], int(self.depth), prior, model)

    def _stage(
        self, searcher: CompositeSearcher, stages: Mapping[str, Stage]
    ) -> LearnedCombination:
        documents, extras = documents_of(searcher.corpus), self._extras()

        def feature(name: str, given: Any) -> Callable[[Request, Candidates], Array]:
            if name in stages:
                return partial(stage_feature, stages[name])
            if _is_set(name, given):
                own = (getattr(part, "vectorizer", None) for part in self._parts())
                ours = (each for each in own if isinstance(each, TextVectorizer))
                return LexicalFeatures(documents, next(ours, TextVectorizer()))
            if isinstance(given, str):
                return partial(column_feature, documents, given)
            return partial(function_feature, documents, name, given)

        members = [stage for name, stage in stages.items() if name not in extras]
        features = [feature(name, given) for name, given in extras.items()]
        return LearnedCombination(searcher.combiner, members, searcher.ids, features)

    def _to_fit(self, judged: bool) -> dict[str, LocalRetriever]:
        if not judged and self.weights is None:
            raise ValueError(
                "LearningToRank learns from judged queries: call fit(queries, relevance). To "
                "search without any, give it weights."
            )
        return self._members() if judged else self._in_use()

    def _learn(self, searcher: CompositeSearcher, X: Any, y: Any) -> Learner:
        if X is None or isinstance(X, str):
            raise TypeError(f"The judgments y need their queries, several, as X; got {X!r:.60}.")
        view, learner = self._view(searcher), searcher.combiner
        table = _table(view, view.request(X), y, judged_only=True)[1].instructive()
        model = learner.model
        if not len(table.x):
            report(
                "There is nothing to learn from, so the weights stay as they are: for no query "
                "do the members find documents of different grades."
            )
        elif self.estimator is None:
            model = LinearModel.learnt(table, learner.prior)
        else:
            model = ForeignModel.learnt(table, self.estimator, learner.names)
        return replace(learner, model=model, saw_judgments=True)

    def _learns(self) -> bool:
        return not self.__sklearn_is_fitted__() or self._searcher.combiner.saw_judgments

    def _write_own(self, writer: Writer, params: Mapping[str, Any], combiner: Any) -> None:
        if isinstance(combiner.model, ForeignModel):  # The fitted one is saved in its place.
            params = {name: value for name, value in params.items() if name != "estimator"}
        functions = {name: f for name, f in self._extras().items() if callable(f)}
        # Each can then be passed in by its feature's name.
        for name, function in functions.items():
            writer.code(_EXTRA + name, function)
        if functions:
            params = {
                **params,
                "extra_features": params["extra_features"] | dict.fromkeys(functions),
            }
        super()._write_own(writer, params, combiner)
        if not writer.has_texts and any(starmap(_is_set, self._extras().items())):
            report(
                "The lexical features need the texts, so this index cannot be searched with them."
            )
        if not writer.has_texts and functions:
            report(
                f"Without the texts, the feature {next(iter(functions))!r} gets records that lack "
                "their text fields. If it reads those, rankings will change."
            )
        if combiner.saw_judgments:
            _write_model(writer, combiner.model)

    @classmethod
    def _read(cls, reader: Reader, **params: Any) -> Self:
        functions = reader.values(*(key for key in reader.settings if key.startswith(_EXTRA)))
        if named := {key.removeprefix(_EXTRA): function for key, function in functions.items()}:
            params["extra_features"] = reader.values("extra_features")["extra_features"] | named
        return super()._read(reader, **params)

    def _read_combiner(self, reader: Reader, names: Sequence[str]) -> Learner:
        learner = self._combiner(names)
        model = _read_model(reader, learner.names)
        self.estimator = clone(self.estimator, safe=False)  # The model has the fitted one.
        return learner if model is None else replace(learner, model=model, saw_judgments=True)


def _is_set(name: str, feature: object) -> bool:
    """Whether an entry of `extra_features` stands for the lexical features."""
    return isinstance(feature, str) and name == feature == "lexical"


def _table(
    view: View, request: Request, y: Any, judged_only: bool = False
) -> tuple[NDArray[np.int64], TrainingSet]:
    """Each query's pool, as rows of the view's `hit_ids` and as a table."""
    queries, query_ids, ids = request.queries, request.query_ids, view.hit_ids
    asked = np.arange(size_of(queries))
    judgments = y if y is None else read_judgments(y, Run(Hits.none(len(asked), ids), query_ids))
    if judgments and judged_only:
        asked = asked[judgments.judged]
        queries = [queries[q] for q in asked] if isinstance(queries, list) else queries[asked]
    pools = list(view.searcher.stage.pools(Request(queries, n_threads=request.n_threads)))
    lengths = np.concatenate([np.diff(pool.offsets) for pool in pools])
    query, x = asked.repeat(lengths), np.concatenate([pool.x for pool in pools])
    rows = np.concatenate([pool.rows for pool in pools]).astype(np.int64)
    kept = np.arange(len(rows))
    if groups := view.groups:  # A group is represented by its best record under the prior.
        places, rows = groups.pairs(rows)
        query, x = query[places], x[places]
        prior = view.searcher.combiner.prior
        order = np.argsort(-x[:, : len(prior)] @ prior, kind="stable")
        kept = order[np.unique((query << 32 | rows)[order], return_index=True)[1]]
    if view.exclude_self:
        kept = kept[rows[kept] != ids.find(query_ids or ())[query[kept]]]
    query, rows, x = query[kept], rows[kept], x[kept]
    grades = judgments.grades_of(query, rows).clip(min=0) if judgments else np.zeros_like(rows)
    return rows, TrainingSet(np.append(query.searchsorted(asked), len(rows)), x, grades)


def _write_model(writer: Writer, model: LinearModel | ForeignModel) -> None:
    """The coefficients. Another library's model would need a pickle: it leaves a few scores."""
    if isinstance(model, LinearModel):
        writer.value("coef", model.coef)
        return
    writer.code("estimator", model.estimator)
    writer.value("probed", _probe(model))
    name = writer.settings["estimator"]["custom"]
    report(
        f"An index holds no pickle, so it lacks the fitted {type(model.estimator).__name__}. Keep "
        f"estimator_ yourself, and pass it in again: load(path, custom={{{name!r}: ...}})."
    )


def _read_model(reader: Reader, names: Sequence[str]) -> LinearModel | ForeignModel | None:
    """The model of the members with these `names`, if one was learnt."""
    saved = reader.values("coef", "probed", "estimator")
    if "coef" in saved:
        coef = np.array(saved["coef"], dtype=np.float64)
        if coef.shape != (len(names),) or not np.isfinite(coef).all():
            raise ValueError(f"it does not hold a coefficient for each of {len(names)} members")
        return LinearModel(coef)
    if "probed" not in saved:
        return None
    model = ForeignModel(saved["estimator"], names)
    try:
        same = np.allclose(_probe(model), saved["probed"], rtol=1e-4, atol=1e-6)
    except (ValueError, TypeError, AttributeError):
        same = False
    if not same:
        raise ValueError(
            "custom must give the fitted estimator_ that it was saved with, and "
            f"{model.estimator!r:.60} does not score as that did"
        )
    return model


def _probe(model: ForeignModel) -> Array:
    """The scores of some rows that are spread over the unit cube."""
    steps = np.sqrt(np.arange(len(model.names)) + 0.5)
    return model.scores(np.outer(np.arange(16), steps) % 1)
