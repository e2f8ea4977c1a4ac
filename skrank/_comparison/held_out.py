"""Held-out evaluation of tuners and learners.

They are fitted either in folds of the collection's own queries, or on other collections.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, KFold, check_cv

from skrank._comparison.systems import chosen_by, fresh, is_search, is_tuner, needs_query_ids
from skrank._documents import Corpus
from skrank._ids.labelled import labels_of
from skrank._rankers.spaces import nested
from skrank._retrievers.access import learns
from skrank._tuning import OptunaTuner
from skrank._tuning.queries import QuerySet
from skrank._tuning.transfer import (
    JudgedCollection,
    Learnt,
    Task,
    configured,
    corpus_difference,
    corpus_of,
)
from skrank._utils.output import report
from skrank._utils.validation import check_integer

Fold = tuple[NDArray[np.int64], NDArray[np.int64]]


def make_folds(
    cv: Any, groups: Any, ids: Sequence[Any], judged: NDArray[np.int64], seed: Any
) -> list[Fold]:
    """The train and test positions of each fold. Several folds test each judged query once."""
    groups = None if groups is None else _groups(groups, ids)
    if cv is None or isinstance(cv, Integral | float | str):
        check_integer("cv", cv, 2)
        if int(cv) > len(judged):  # type: ignore[arg-type]
            raise ValueError(f"cv={cv} needs as many judged queries; there are {len(judged)}.")
        splitter = (KFold if groups is None else GroupKFold)(cv, shuffle=True, random_state=seed)
        splits = splitter.split(judged, groups=None if groups is None else groups[judged])
        return [(judged[train], judged[test]) for train, test in splits]

    if isinstance(cv, tuple) and len(cv) == 2 and np.isscalar(next(iter(cv[0]), None)):
        cv = [cv]  # It is one pair of train and test positions.
    positions = np.arange(len(ids))
    folds = [
        (np.intersect1d(positions[train], judged), np.intersect1d(positions[test], judged))
        for train, test in check_cv(cv).split(positions, None, groups)
    ]
    scored = sorted(position for _, test in folds for position in test)
    covers = scored == judged.tolist() or (len(folds) == 1 and all(map(len, folds[0])))
    if not covers or any(np.isin(test, train).any() for train, test in folds):
        raise ValueError(
            "cv must hold out each judged query exactly once, and not tune on it in that fold. Or "
            "it is a single split, with judged queries on both sides."
        )
    return [(train, test) for train, test in folds if len(test)]


def _groups(groups: Any, ids: Sequence[Any]) -> NDArray:
    if isinstance(groups, Mapping) or set(map(str, labels_of(groups) or ())) >= set(map(str, ids)):
        by_name = {str(id_): group for id_, group in groups.items()}
        if missing := [id_ for id_ in ids if str(id_) not in by_name]:
            raise ValueError(f"groups lacks {len(missing)} of the queries, such as {missing[:3]}.")
        groups = [by_name[str(id_)] for id_ in ids]
    if len(groups) != len(ids):
        raise ValueError(
            f"groups needs an entry for each of {len(ids)} queries; got {len(groups)}."
        )
    return np.asarray(groups)


def check_apart(name: Any, asked: QuerySet, corpus: Any, train: Sequence[JudgedCollection]) -> None:
    """Raise an error if test queries were trained on, or warn if that was on another corpus."""
    if not isinstance(corpus, Corpus) or not isinstance(asked.queries, list):
        return
    tested = set(
        zip(map(str, asked.ids), asked.queries, strict=True) if asked.named else asked.queries
    )
    for data in train:
        pairs = data.topics.items()
        shared = sum(((str(id_), text) if asked.named else text) in tested for id_, text in pairs)
        if not shared:
            continue
        overlap = (
            f"The collection{'' if name is None else f' {name!r}'} is both trained and tested on: "
            f"{shared:,} of its queries are in {data!r}"
        )
        if corpus_difference(corpus_of(data), corpus) is None:
            raise ValueError(f"{overlap}, on the same corpus.")
        report(f"{overlap}. If the two corpora share documents, the figures are too high.")


class Trained(NamedTuple):
    """The parameters and the model that a system has learnt on its training collections."""

    params: dict[str, Any]
    learnt: Learnt | None

    @classmethod
    def on(cls, train: Sequence[JudgedCollection], systems: Sequence[Any], seed: Any) -> "Trained":
        """``systems[i]`` is the system as built over ``train[i]``."""
        params = _best_params(train, systems, seed) if is_tuner(systems[0]) else {}
        estimators = [_with_params(system, params) for system in systems]
        if not learns(estimators[0]):
            return cls(params, None)
        return cls(params, Learnt.from_tasks(list(map(Task.on, train, estimators))))

    @property
    def chosen(self) -> dict[str, Any]:
        return self.params | nested("weights", self.learnt.coef if self.learnt else {})

    def applied_to(self, system: Any) -> Any:
        estimator = _with_params(system, self.params)
        return self.learnt.applied_to(estimator) if self.learnt else estimator.fit()


def _with_params(system: Any, params: dict[str, Any]) -> Any:
    return configured(system.estimator if is_search(system) else system, params)


def _best_params(
    train: Sequence[JudgedCollection], tuners: Sequence[Any], seed: Any
) -> dict[str, Any]:
    if not is_search(tuners[0]):
        raise TypeError("A pipeline that ends in a tuner cannot be tuned on another collection.")
    if isinstance(tuners[0], OptunaTuner):
        built = {id(corpus_of(d)): t.estimator for d, t in zip(train, tuners, strict=True)}
        tuner = fresh(tuners[0], seed).set_params(refit=False)
        return chosen_by(tuner.set_params(estimator=lambda corpus: built[id(corpus)]).fit(train))

    searches = []
    for data, tuner in zip(train, tuners, strict=True):
        asked = QuerySet.read(data.topics, data.qrels, ())
        queries, y = asked.take(np.arange(len(asked.ids)), needs_query_ids(tuner))
        searches.append(fresh(tuner, seed).fit(queries, y))
    first = searches[0]
    if len(searches) == 1:
        return first.best_params_
    # A scikit-learn search fits one collection, so each candidate's scores are averaged here.
    candidates = {repr(search.cv_results_["params"]) for search in searches}
    if len(candidates) > 1 or "iter" in first.cv_results_ or callable(first.refit):
        raise TypeError(
            f"This {type(first).__name__} cannot choose one setting for several collections. Use "
            "OptunaTuner, or a grid or seeded random search whose refit is not a function."
        )
    key = f"mean_test_{first.refit if first.multimetric_ else 'score'}"
    scores = np.mean([search.cv_results_[key] for search in searches], axis=0)
    return first.cv_results_["params"][np.nanargmax(scores)]
