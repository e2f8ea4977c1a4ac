"""The models of `LearningToRank`, which learn from a table of features and grades.

The default is a weighted sum, learnt listwise with ListNet's top-one loss and shrunk towards a
prior. The alternative is a classifier, regressor or ranker of another library.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from math import factorial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from skrank._utils.arrays import best_first, offsets_of, owners, reduce_rows
from skrank._utils.output import report
from skrank._utils.pickling import Versioned
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_SHRINKAGE = 5.0
"""The strength of the prior. The loss is a sum over queries, so many queries outweigh it."""
_EXTRA_SHRINKAGE, _RIDGE = 500.0, 0.3
"""Extra features have no prior, so with few queries they are shrunk more than the members."""
_TOP = 50
"""How many of each query's best documents the linear model's second fit uses."""
_FIRST_SHARPNESS, _SHARPNESS_LIMITS = 5.0, (1e-6, 100.0)
_MOST_ORDERS = 720
"""The most orders of the features over which a Shapley value is averaged."""


class TrainingSet(NamedTuple):
    """A row of features and a grade, 0 or more, for each pair of a query and a document.

    Query q has the rows from ``offsets[q]`` up to ``offsets[q + 1]``.
    """

    offsets: NDArray[np.int64]
    x: Array
    grades: NDArray[np.int64]

    def instructive(self) -> "TrainingSet":
        """Keep the queries whose documents have at least two different grades."""
        best, worst = (reduce_rows(f, self.grades, self.offsets) for f in (np.maximum, np.minimum))
        kept = (best > worst)[owners(self.offsets)]
        offsets = offsets_of(np.diff(self.offsets)[best > worst])
        return TrainingSet(offsets, self.x[kept], self.grades[kept])

    def top(self, scores: Array, n: int) -> "TrainingSet":
        """The `n` rows of each query that have the highest `scores`."""
        offsets, _, rows = best_first(self.offsets, scores, np.arange(len(scores)), n)
        return TrainingSet(offsets, self.x[rows], self.grades[rows])


@dataclass(frozen=True)
class LinearModel(Versioned):
    """The score is ``sum coef x``."""

    coef: Array

    @classmethod
    def learnt(cls, table: TrainingSet, prior: Array) -> "LinearModel":
        """Fit the coefficients to the grades.

        The members' coefficients are positive, and have the same sum as `prior`. Any further
        columns are extra features, which may have any scale, and whose coefficients may have either
        sign.

        The loss is largest for a relevant document that ranks low, where it hardly affects a
        measure. So the model is fitted again, on the documents that the first fit ranks highest.
        """
        scales = np.append(np.ones(len(prior)), _usual_ranges(table)[len(prior) :])
        table = table._replace(x=table.x / scales)
        shares = _shares(table, prior / prior.sum())
        top = table.top(table.x @ shares, _TOP).instructive()
        shares = _shares(top, prior / prior.sum()) if len(top.x) else shares
        return cls(prior.sum() * shares / scales)

    def scores(self, x: Array) -> Array:
        # BLAS is avoided, since its result for one row can depend on the other rows.
        return sum((c * column for c, column in zip(self.coef, x.T, strict=True)), np.zeros(len(x)))

    def ranking_scores(self, x: Array, offsets: NDArray[np.int64], prior: Array) -> Array:
        """The same as `scores`. Only a tree model has ties that `prior` needs to break."""
        return self.scores(x)

    def contributions(self, x: Array) -> tuple[Array, float]:
        """What each feature of one row adds to its score, and the score of a row of zeros."""
        return self.coef * x, 0.0


def _usual_ranges(table: TrainingSet) -> Array:
    """The root mean square of each feature's range, over the queries in which it varies."""
    starts = table.offsets[:-1]
    ranges = np.maximum.reduceat(table.x, starts) - np.minimum.reduceat(table.x, starts)
    usual = np.sqrt((ranges**2).sum(axis=0) / (ranges > 0).sum(axis=0).clip(min=1))
    return np.where(usual > 0, usual, np.inf)


def _shares(table: TrainingSet, prior: Array) -> Array:
    """Fit coefficients, scaled so that the members' coefficients sum to 1, as the prior does.

    The loss is the cross-entropy between each query's normalised grades and a softmax of its
    scores, plus the squared distance from the prior. A query is weighted by the square root of its
    number of relevant documents. The softmax's sharpness changes no ranking, and is not shrunk.
    """
    from scipy.optimize import minimize

    starts, lengths, x = table.offsets[:-1], np.diff(table.offsets), np.asfortranarray(table.x)
    weights = np.sqrt(np.add.reduceat(table.grades > 0, starts, dtype=np.float64))
    wanted = table.grades * (weights / np.add.reduceat(table.grades, starts)).repeat(lengths) @ x
    n, n_extra = len(prior), x.shape[1] - len(prior)
    strength = _SHRINKAGE + _EXTRA_SHRINKAGE / weights.sum()

    def loss(coef: Array) -> tuple[float, Array]:
        # BLAS is avoided, since NumPy's and SciPy's thread pools would slow each other down.
        scores = np.einsum("ij,j->i", x, coef)
        highest = np.maximum.reduceat(scores, starts)
        odds = np.exp(scores - highest.repeat(lengths))
        totals = np.add.reduceat(odds, starts)
        entropy = weights @ (highest + np.log(totals)) - wanted @ coef
        slope = np.einsum("i,ij->j", odds * (weights / totals).repeat(lengths), x) - wanted
        sharpness, extra = coef[:n].sum(), coef[n:]
        shares = coef[:n] / sharpness
        gap, size = shares - prior, extra @ extra
        pull = _SHRINKAGE * (2 * (gap - gap @ shares) / sharpness)
        pull -= 2 * strength * size / sharpness**3
        cost = strength / sharpness**2 + _RIDGE
        total = entropy + _SHRINKAGE * gap @ gap + cost * size
        return total, slope + np.append(pull, 2 * cost * extra)

    bounds = [_SHARPNESS_LIMITS] * n + [(None, None)] * n_extra
    first = np.append(_FIRST_SHARPNESS * prior, np.zeros(n_extra))
    coef = minimize(loss, first, jac=True, bounds=bounds).x
    return coef / coef[:n].sum()


@dataclass(frozen=True)
class ForeignModel(Versioned):
    """A fitted `estimator`, whose features are called `names`."""

    estimator: Any
    names: Sequence[str]

    @classmethod
    def learnt(cls, table: TrainingSet, estimator: Any, names: Sequence[str]) -> "ForeignModel":
        """Fit a clone. A classifier learns whether a document is relevant, others its grade."""
        y = (table.grades > 0).astype(np.int64) if _classifies(estimator) else table.grades
        try:
            fitted = _fitted(estimator, _frame(table.x, names), y, table)
        except Exception:
            # LightGBM and XGBoost refuse some punctuation in a feature's name, each with an error
            # of its own. The real names are tried first, since a Pipeline may select by them.
            if _plain_names(names) == list(names):
                raise
            fitted = _fitted(estimator, _frame(table.x, _plain_names(names)), y, table)
        model = cls(fitted, names)
        scores = model.scores(table.x)
        if np.array_equal(scores, scores[table.offsets[:-1]][owners(table.offsets)]):
            report(
                f"{type(estimator).__name__} learnt nothing from {len(table.offsets) - 1:,} judged "
                "queries: it gives all of a query's documents one score, so they keep the order of "
                "the members' weighted sum. Give it more judgments, or leave out estimator."
            )
        return model

    def ranking_scores(self, x: Array, offsets: NDArray[np.int64], prior: Array) -> Array:
        """`scores`, in which each query's ties are broken by the features' sum under `prior`."""
        scores, sums = self.scores(x), LinearModel(prior).scores(x[:, : len(prior)])
        parts = [_untied(scores[start:end], sums[start:end]) for start, end in pairwise(offsets)]
        return np.concatenate([scores[:0], *parts])

    def scores(self, x: Array) -> Array:
        if not len(x):
            return np.empty(0)
        estimator, plain = self.estimator, _plain_names(self.names)
        has_plain_names = list(getattr(estimator, "feature_names_in_", ())) == plain
        frame = _frame(x, plain if has_plain_names else self.names)
        if not _classifies(estimator):
            scores = estimator.predict(frame)
        elif hasattr(estimator, "decision_function"):  # Probabilities near 1 would tie in float32.
            scores = estimator.decision_function(frame)
        elif hasattr(estimator, "predict_proba"):
            scores = estimator.predict_proba(frame)[:, -1]
        else:
            scores = estimator.predict(frame)
        scores = np.asarray(scores, dtype=np.float64).reshape(len(x))
        if not np.isfinite(scores).all():
            raise ValueError(f"{type(estimator).__name__} gave a score that is NaN or infinite.")
        return scores

    def contributions(self, x: Array) -> tuple[Array, float]:
        """The Shapley values of one row's features, and the score of a row of zeros.

        A feature's value is the mean change in the score when it is added, over all orders of
        adding the features. If there are too many orders, a fixed sample of them is used.
        """
        n = len(x)
        if factorial(n) <= _MOST_ORDERS:
            turns = np.array(list(permutations(range(n))))
        else:
            turns = np.random.default_rng(0).random((_MOST_ORDERS, n)).argsort(axis=1)
        present = turns[:, None, :] < np.arange(n + 1)[:, None]
        scores = self.scores((present * x).reshape(-1, n)).reshape(len(turns), n + 1)
        return np.take_along_axis(np.diff(scores), turns, axis=1).mean(axis=0), scores[0, 0]


def check_estimator(estimator: object) -> None:
    """Require an estimator of feature rows, with `get_params`, `fit` and `predict`."""
    methods = "get_params", "fit", "predict"
    lacking = isinstance(estimator, type) or not all(hasattr(estimator, m) for m in methods)
    if lacking or hasattr(estimator, "search"):
        raise TypeError(
            "estimator must be a classifier, a regressor or a ranker of feature rows, such as "
            f"LogisticRegression() or LGBMRanker(); got {estimator!r:.100}."
        )


def _classifies(estimator: Any) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)


def _frame(x: Array, names: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(x, columns=list(names))


def _plain_names(names: Sequence[str]) -> list[str]:
    """Distinct names that hold only letters, digits and underscores."""
    plain = [re.sub(r"\W", "_", name) for name in names]
    return plain if len(set(plain)) == len(plain) else [f"{n}_{at}" for at, n in enumerate(plain)]


def _fitted(estimator: Any, frame: "pd.DataFrame", y: NDArray[np.int64], table: TrainingSet) -> Any:
    fitted = clone(estimator)
    # Under metadata routing, a Pipeline refuses an argument that is addressed to a step by name.
    with config_context(enable_metadata_routing=False):
        fitted.fit(frame, y, **_queries_for(estimator, table))
    return fitted


def _untied(scores: Array, fallback: Array) -> Array:
    """Break ties in the order of `fallback`, by lowering the scores as little as possible.

    A run is ordered by its float32 scores alone, so the order has to be written into them.
    """
    scores, fallback = scores.astype(np.float32), fallback.astype(np.float32)
    order = np.lexsort((-fallback, -scores))
    ordered = scores[order].astype(np.float64)
    step = 2 * float(np.spacing(np.abs(scores).max(initial=0) or np.float32(1)))
    differs = (np.diff(ordered) != 0) | (np.diff(fallback[order]) != 0)
    gaps = step * np.cumsum(np.concatenate([[False], differs]))[: len(order)]
    # No score rises, and each ends at least one step below those that should precede it.
    lowered = np.minimum.accumulate(ordered + gaps) - gaps
    return lowered[np.argsort(order)]


def _queries_for(estimator: Any, table: TrainingSet) -> dict[str, Any]:
    """The argument of `fit` that tells a ranker which rows belong to one query."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return {f"{name}__{key}": value for key, value in _queries_for(last, table).items()}
    if has_fit_parameter(estimator, "group"):
        return {"group": np.diff(table.offsets)}
    for name in "qid", "group_id":  # These are XGBoost's and CatBoost's.
        if has_fit_parameter(estimator, name):
            return {name: owners(table.offsets)}
    return {}
