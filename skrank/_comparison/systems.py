"""The kinds of system that can be compared, and how each is made ready to search."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skrank._ids import check_unique
from skrank._ids.labelled import SCORE, is_series, nested
from skrank._rankers import BoxBall
from skrank._rankers.base import Ranker
from skrank._rankers.spaces import nested as nested_params
from skrank._retrievers.access import learns
from skrank._run import Run
from skrank._tuning.transfer import (
    JudgedCollection,
    excludes_own_ids,
    has_documents,
    is_factory,
    is_rebuildable,
    mismatch,
    ranker_space,
    rebuilt,
)
from skrank._utils.output import report

_SPACES = {"param_grid", "param_distributions"}


@dataclass(frozen=True)
class Transforming:
    """Gives a PyTerrier transformer the `search` method of a retriever."""

    transformer: Any

    def search(self, queries: Any, k: int) -> Run:
        """`k` is ignored, because the transformer has its own depth."""
        import pandas as pd

        ids = list(map(str, queries.index if is_series(queries) else range(len(queries))))
        results = self.transformer(pd.DataFrame({"qid": ids, "query": list(queries)}))
        scores = {str(id_): ranking for id_, ranking in nested(results, SCORE).items()}
        return Run.from_dict({id_: scores.get(id_, {}) for id_ in ids})


def read_systems(systems: Any, n_collections: int) -> dict[Any, Any]:
    """Check the systems before any is run, and turn dicts of scores into runs."""
    if not isinstance(systems, Mapping):
        raise TypeError(
            "systems must map names to retrievers, tuners or runs, as in {'BM25': retriever}; "
            f"got {type(systems).__name__}."
        )
    if not systems:
        raise ValueError("There is no system to compare.")
    check_unique(systems, "system")
    systems = {name: _read(name, system) for name, system in systems.items()}
    for name, system in systems.items() if n_collections > 1 else ():
        if isinstance(system, Run):
            raise ValueError(
                f"The system {name!r} is a finished run, which belongs to one collection. Give a "
                "function from a corpus to the run on that corpus."
            )
        if not is_rebuildable(system.estimator if is_search(system) else system):
            raise TypeError(
                f"The system {name!r} cannot be rebuilt over another corpus. Give a ranker, a "
                "retriever, a tuner around either, or a function from a corpus to a retriever."
            )
    return systems


def system_on(data: JudgedCollection | None, name: Any, system: Any, rebuild: bool) -> Any:
    """Prepare a system to search the collection `data`.

    A retriever over another corpus is rebuilt if `rebuild` is set. Otherwise it gives a warning.
    """
    if data is None:
        return _checked(name, system)
    if is_factory(system):
        made = _read(name, rebuilt(system, data))
        return _checked(name, made if has_documents(searcher_of(made)) else _rebuilt(made, data))
    searcher = searcher_of(system)
    if is_rebuildable(searcher) and (rebuild or not has_documents(searcher)):
        # A fitted pipeline whose last step is a ranker has been given documents by its fit.
        is_pipeline = isinstance(searcher, Ranker) and _has_pipeline(system)
        return _checked(name, system if is_pipeline else _rebuilt(system, data, name))
    if isinstance(searcher, BaseEstimator) and (difference := mismatch(searcher, data)):
        report(
            f"The system {name!r} searches a corpus that is not that of {data!r}: {difference}. "
            "To rebuild the system over that corpus, give the collection as {name: dataset}."
        )
    return _checked(name, system)


def is_search(system: Any) -> bool:
    """Whether `system` itself is a tuner, and not a pipeline that ends in one."""
    return is_tuner(system) and not isinstance(system, Pipeline)


def is_tuner(system: Any) -> bool:
    """Whether fitting `system` chooses its parameters on the queries."""
    last = _last_step(system)
    names = last.get_params(deep=False).keys() if isinstance(last, BaseEstimator) else set()
    return "estimator" in names and bool(names & _SPACES)


def needs_folds(system: Any) -> bool:
    """Whether `system` is to be scored only on queries that it was not fitted on."""
    return is_tuner(system) or learns(_last_step(system))


def needs_query_ids(system: Any) -> bool:
    """Whether `system` needs the queries' ids, as a PyTerrier transformer may for a look-up."""
    return isinstance(system, Transforming) or excludes_own_ids(system)


def fitted(system: Any) -> Any:
    """`system` itself if it can search, or else a fitted clone."""
    return system if is_fitted(system) else clone(system).fit()


def fresh(system: Any, seed: Any) -> Any:
    """An unfitted clone. A tuner is seeded, and detached from its stored study."""
    system = clone(system)
    if is_tuner(system):
        params = (tuner := _last_step(system)).get_params(deep=False)
        # A stored study holds trials on other queries, which may be the held-out ones.
        changes: dict[str, Any] = dict.fromkeys(params.keys() & {"storage", "study_name"})
        if params.get("refit") is False:
            changes["refit"] = True
        if "random_state" in params and params["random_state"] is None:
            changes["random_state"] = seed
        tuner.set_params(**changes)
    return system


def chosen_by(system: Any) -> dict[str, Any]:
    """The parameters that a fitted tuner has chosen, or the weights that a learner has learnt."""
    last = _last_step(system)
    if getattr(last, "_interrupted", False):
        raise KeyboardInterrupt  # The tuner kept its best so far, but that is no fair comparison.
    if is_tuner(system):
        return last.best_params_
    return nested_params("weights", getattr(last, "coef_", {}))


def searcher_of(system: Any) -> Any:
    """The part of a system that has the documents."""
    last = _last_step(system)
    return searcher_of(last.estimator) if is_tuner(last) else last


def _has_pipeline(system: Any) -> bool:
    return isinstance(system.estimator if is_search(system) else system, Pipeline)


def _rebuilt(system: Any, data: JudgedCollection, name: Any = None) -> Any:
    if is_search(system):
        params = system.get_params(deep=False)
        spaces = params.keys() & _SPACES if isinstance(system.estimator, Ranker) else ()
        changes = {key: ranker_space(params[key], system.estimator, "ranker__") for key in spaces}
        return clone(system).set_params(estimator=rebuilt(system.estimator, data), **changes)
    twin = rebuilt(system, data)
    if twin is system or isinstance(system, Ranker) or needs_folds(system) or not is_fitted(system):
        return twin
    if any(isinstance(part, BoxBall) for part in system.get_params().values()):
        report(
            f"The system {name!r} is fitted anew on {data!r}, without any doc_prior that it had."
        )
    return twin.fit()  # It was fitted without judgments, so it must not learn now.


def _read(name: Any, system: Any) -> Any:
    if isinstance(system, Run):
        return system
    if isinstance(system, type):
        raise _not_a_system(name, f"a class. Give an instance, such as {system.__name__}()")
    if isinstance(system, str | PathLike):
        raise _not_a_system(name, f"{system!r}. To read a run from a file, use skrank.io.read_run")
    if _is_transformer(system):
        if any(map(learns, _retrievers_in(system))):
            report(
                f"The system {name!r} holds a retriever that has learnt from judgments. If those "
                "were of these queries, its figures are too high. Give the retriever itself, and "
                "it will be scored on held-out queries."
            )
        return Transforming(system)
    system = nested(system, SCORE)
    return Run.from_dict(system) if isinstance(system, Mapping) else system


def _not_a_system(name: Any, got: str) -> TypeError:
    return TypeError(
        f"The system {name!r} must be a retriever, a ranker, a fitted pipeline, a tuner or a run; "
        f"got {got}."
    )


def _is_transformer(system: object) -> bool:
    """Recognise a transformer of PyTerrier without importing that library."""
    return any(kind.__module__ == "pyterrier.transformer" for kind in type(system).__mro__)


def _retrievers_in(part: object) -> Iterator[object]:
    """The estimators in a transformer, however deep it is in PyTerrier's operators."""
    if isinstance(part, BaseEstimator):
        yield part
    elif _is_transformer(part) or isinstance(part, list | tuple):
        for child in part if isinstance(part, list | tuple) else vars(part).values():
            yield from _retrievers_in(child)


def _checked(name: Any, system: Any) -> Any:
    if isinstance(system, Run):
        return system
    last = _last_step(system)
    if is_tuner(system):
        lacks_corpus = isinstance(searcher_of(system), Ranker) or is_factory(last.estimator)
    elif is_factory(system):
        lacks_corpus = True
    elif hasattr(last, "search") and not isinstance(last, type):
        lacks_corpus = isinstance(last, Ranker) and not is_fitted(last)
    else:
        raise _not_a_system(name, f"{system!r:.60}")
    if lacks_corpus:
        raise TypeError(
            f"The system {name!r} has no documents to search. Use Retriever(ranker, corpus), "
            "or give a Dataset in the place of the queries and judgments."
        )
    if last is not system and not needs_folds(system) and not is_fitted(last):
        raise NotFittedError(f"The pipeline {name!r} must be fitted before it is compared.")
    return system


def _last_step(system: Any) -> Any:
    return _last_step(system[-1]) if isinstance(system, Pipeline) else system


def is_fitted(system: Any) -> bool:
    if not isinstance(system, BaseEstimator) or not hasattr(system, "fit"):
        return True
    try:
        check_is_fitted(system)
    except NotFittedError:
        return False
    return True
