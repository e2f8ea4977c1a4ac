"""Moving a system to another collection, with its parameters or its learned model."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone

from skrank._documents import Corpus, documents_of
from skrank._rankers import BM25
from skrank._rankers.base import Ranker
from skrank._rankers.members import names_of
from skrank._retrievers import LearningToRank
from skrank._retrievers.access import learns, searched_by, use_model
from skrank._retrievers.encoded import clone_params
from skrank._stages.models import ForeignModel, LinearModel, TrainingSet
from skrank._utils.arrays import offsets_of
from skrank._utils.output import report

Params = dict[str, Any]


@runtime_checkable
class JudgedCollection(Protocol):
    """The interface of `Dataset`, which is in a higher layer and cannot be imported here."""

    @property
    def topics(self) -> Mapping[Any, str]: ...
    @property
    def qrels(self) -> Mapping[Any, Any]: ...
    def retriever(self, ranker: Ranker) -> Any: ...


class Task(NamedTuple):
    """An estimator, with queries on its corpus and their judgments."""

    estimator: Any
    queries: Any
    y: Any

    @classmethod
    def on(cls, data: JudgedCollection, estimator: Any) -> "Task":
        """Stored fingerprints have the queries as a list, so ids are kept only where needed."""
        topics = dict(data.topics)
        queries = topics if excludes_own_ids(estimator) else list(topics.values())
        return cls(estimator, queries, list(data.qrels.values()))


def as_collections(given: Any) -> list[JudgedCollection] | None:
    """Turn one `Dataset`, or a list or mapping of them, into a list. Anything else gives None."""
    if isinstance(given, JudgedCollection):
        return [given]
    items = list(given.values()) if isinstance(given, Mapping) else given
    if not (isinstance(items, list | tuple) and items and isinstance(items[0], JudgedCollection)):
        return None
    if others := [item for item in items if not isinstance(item, JudgedCollection)]:
        raise TypeError(f"Every collection must be a Dataset; got {others[0]!r:.60}.")
    return list(items)


def corpus_of(data: JudgedCollection) -> Corpus:
    return data.retriever(BM25()).corpus


def is_factory(system: Any) -> bool:
    """Whether `system` is a function from a corpus to a retriever."""
    return callable(system) and not (isinstance(system, type) or hasattr(system, "search"))


def is_rebuildable(system: Any) -> bool:
    return isinstance(system, Ranker) or is_factory(system) or bool(_named(system, "corpus"))


def has_documents(system: Any) -> bool:
    """Whether `system` has its own documents. An unknown kind of system is assumed to."""
    if isinstance(system, Ranker) or is_factory(system):
        return False
    corpus = searched_by(system) if isinstance(system, BaseEstimator) else None
    return not isinstance(corpus, Corpus) or len(corpus) > 0


def excludes_own_ids(system: Any) -> bool:
    """Whether `system` or a part of it has `exclude_self`, and so needs the queries' ids."""
    return any(_named(system, "exclude_self").values())


def configured(estimator: Any, params: Params) -> Any:
    """A clone with `params`. They are cloned too, or ``ranker__k1`` would alter a listed ranker."""
    return clone(estimator).set_params(**clone_params(params))


def ranker_space(space: Any, ranker: Ranker, prefix: str = "") -> Any:
    """A bare ranker's search space, with `prefix` before each of the ranker's own names.

    The given names may be those of the ranker, as ``k1``, or of its retriever, as ``ranker__k1``.
    """
    if isinstance(space, list | tuple):
        return [ranker_space(branch, ranker, prefix) for branch in space]
    if not isinstance(space, Mapping) or not all(isinstance(name, str) for name in space):
        return space  # The tuner reports it.
    known = ranker.get_params()
    own = {f"ranker__{name}": name for name in known if f"ranker__{name}" not in known}
    renamed = {f"{prefix}{own.get(name, name)}": values for name, values in space.items()}
    if len(renamed) < len(space):
        raise ValueError(f"{list(space)} names a parameter both with and without 'ranker__'.")
    return renamed


def rebuilt(system: Any, data: JudgedCollection) -> Any:
    """Make a retriever over the collection's corpus from a ranker, a function or a retriever.

    A retriever that already searches this corpus is returned as it is. Any other retriever keeps
    its parameters, except `exclude_self`, which depends on the collection.
    """
    if isinstance(system, Ranker):
        return data.retriever(system)
    usual = data.retriever(BM25())
    language = getattr(usual.vectorizer, "language", "english")
    if is_factory(system):
        given = getattr(system, "keywords", {})  # These arguments are bound by partial.
        asked = inspect.signature(system).parameters.get("language")
        if asked and "language" not in given and (usual.vectorizer or asked.default is asked.empty):
            return system(usual.corpus, language=language)
        return system(usual.corpus)
    if not is_rebuildable(system):
        raise TypeError(
            f"A {type(system).__name__} cannot be rebuilt over another corpus. Give a ranker, a "
            "retriever, or a function from a corpus to a retriever."
        )
    if isinstance(searched_by(system), Corpus) and mismatch(system, data) is None:
        return system
    if usual.vectorizer is not None and None in _named(system, "vectorizer").values():
        report(
            f"A retriever keeps its default, English vectorizer on {data!r}, which is in another "
            "language. A bare ranker follows the language of each collection."
        )
    changes: dict[str, Any] = dict.fromkeys(_named(system, "corpus"), usual.corpus)
    changes |= dict.fromkeys(_named(system, "exclude_self"), usual.exclude_self)
    return clone(system).set_params(**changes)


def mismatch(estimator: Any, data: JudgedCollection) -> str | None:
    """Describe how the estimator's corpus differs from the collection's, or return None."""
    own, theirs = searched_by(estimator), corpus_of(data)
    if not isinstance(own, Corpus) or (difference := corpus_difference(own, theirs)) is None:
        return None
    # Passages that are grouped by document match those documents. The tolerance is for empty
    # documents, which have no passage.
    for column in filter(None, _named(estimator, "group_by").values()):
        groups = set(map(str, documents_of(own).cells.get(column, ())))
        if len(groups ^ set(map(str, theirs.ids))) <= len(theirs) / 20:
            return None
    return difference


def corpus_difference(one: Corpus, other: Corpus) -> str | None:
    """Describe the first difference between two corpora, ignoring order, or return None."""
    if documents_of(one) is documents_of(other):
        return None
    if len(one) != len(other):
        return f"they have {len(one):,} and {len(other):,} documents"
    if set(map(str, one.ids)) != set(map(str, other.ids)):
        return "their documents have different ids"
    if one.texts is None or other.texts is None:
        return None
    texts = [dict(zip(map(str, c.ids), c.texts or (), strict=True)) for c in (one, other)]
    return None if texts[0] == texts[1] else "their documents have different texts"


class Learnt(NamedTuple):
    """The model that a `LearningToRank` has learnt on some collections."""

    model: Any
    members: list[str]
    coef: dict[str, float]
    """The coefficients by member. Only the default, linear model has them."""

    @classmethod
    def from_tasks(cls, tasks: Sequence[Task]) -> "Learnt":
        """Learn one model from the judged queries of all the tasks together."""
        frames = [_every_member(task.estimator).features(task.queries, task.y) for task in tasks]
        first, members = tasks[0].estimator, list(frames[0].columns[:-1])
        _check_members(members, *(list(frame.columns[:-1]) for frame in frames))
        sizes = [frame.groupby(level=0, sort=False).size() for frame in frames]
        rows = np.concatenate([frame.to_numpy(np.float64) for frame in frames])
        offsets, grades = offsets_of(np.concatenate(sizes)), rows[:, -1].astype(np.int64)
        table = TrainingSet(offsets, rows[:, :-1], grades).instructive()
        if not len(table.x):
            raise ValueError(
                "There is nothing to learn from: for no training query do the members find "
                "documents of different grades."
            )
        if first.estimator is not None:
            return cls(ForeignModel.learnt(table, first.estimator, members), members, {})
        model = LinearModel.learnt(table, _prior(first))
        return cls(model, members, dict(zip(members, model.coef.tolist(), strict=True)))

    def applied_to(self, learner: Any) -> Any:
        """A fitted clone of `learner` that ranks its own corpus by this model."""
        fitted = _every_member(learner)
        _check_members(self.members, list(fitted.features({}).columns))
        return use_model(fitted, self.model)


def _every_member(learner: Any) -> Any:
    """A clone fitted without judgments. No member has the weight 0, which would drop it."""
    learner = clone(learner)
    if not isinstance(learner, LearningToRank) or any(map(learns, learner.get_params().values())):
        raise TypeError(
            f"This {type(learner).__name__} has a member that learns, which cannot be trained on "
            "another collection. Only a LearningToRank that is the whole system can."
        )
    weights = dict(zip(names_of(learner), _prior(learner).clip(min=1e-9).tolist(), strict=True))
    return learner.set_params(weights=weights).fit()


def _prior(learner: LearningToRank) -> NDArray[np.float64]:
    params = learner.get_params()
    return np.array([params[f"weights__{name}"] for name in names_of(learner)], np.float64)


def _check_members(first: list[str], *others: list[str]) -> None:
    if different := [members for members in others if members != first]:
        raise ValueError(
            f"A model is learnt for one set of members, but they are {first} on one collection "
            f"and {different[0]} on another."
        )


def _named(system: Any, name: str) -> dict[str, Any]:
    """The parameters called `name` of an estimator and of its nested estimators."""
    params = system.get_params() if isinstance(system, BaseEstimator) else {}
    return {key: value for key, value in params.items() if key.rpartition("__")[2] == name}
