"""The tuner, as a scikit-learn estimator."""

from collections.abc import Callable, Mapping, Sequence, Set
from importlib import import_module
from os import PathLike
from statistics import fmean
from typing import TYPE_CHECKING, Any, ClassVar, Self

from numpy.random import RandomState
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skrank._documents import Corpus
from skrank._rankers.base import Ranker, overrides
from skrank._retrievers import Retriever
from skrank._retrievers.access import is_grouped, learns, searched_by, with_fixed_corpus
from skrank._retrievers.base import BaseRetriever
from skrank._retrievers.encoded import clone_params
from skrank._retrievers.queries import split_queries
from skrank._tuning.fingerprint import fingerprint
from skrank._tuning.objective import (
    Latency,
    Objective,
    Scorer,
    _own_score,  # The pickles of earlier releases name it in this module.
    needs_judgments,
    objective_names,
    read_scorers,
)
from skrank._tuning.transfer import (
    JudgedCollection,
    Learnt,
    Task,
    as_collections,
    configured,
    has_documents,
    is_factory,
    mismatch,
    ranker_space,
    rebuilt,
)
from skrank._utils.aliases import Counts, Id, Queries, Relevance
from skrank._utils.arrays import reusable
from skrank._utils.estimators import clone_sharing
from skrank._utils.output import report
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_integer, check_number
from skrank.metrics._scorer import search

if TYPE_CHECKING:
    import pandas as pd
    from ir_measures import Measure
    from optuna.importance import BaseImportanceEvaluator
    from optuna.pruners import BasePruner
    from optuna.samplers import BaseSampler
    from optuna.storages import BaseStorage

Collections = JudgedCollection | Sequence[JudgedCollection]


def _best_has(method: str) -> Callable[["OptunaTuner"], bool]:
    def check(self: "OptunaTuner") -> bool:
        if not self.refit:
            raise AttributeError(f"{method} needs best_estimator_, and so refit=True.")
        return hasattr(getattr(self, "best_estimator_", self.estimator), method)

    return check


class OptunaTuner(Versioned, MetaEstimatorMixin, BaseEstimator):
    """Tune the parameters of a retriever with Optuna.

    Each trial fits the retriever with new parameters, and measures its rankings of the judged
    queries. The estimator is first scored as it was given, and so is each member of a fusion alone.
    The result is therefore never worse than these starting points on the tuning queries.

    A trial that fails is recorded, and the search goes on. Ctrl-C ends the search and keeps the
    best trial so far.

    Parameters
    ----------
    estimator : retriever
        The retriever to tune. Each trial uses a clone, and the clones share one index. If `fit` is
        given data sets, this may also be a bare ranker, or a function from a corpus to a retriever.
    param_distributions : dict or list of dicts, optional
        Maps parameter names to Optuna distributions or to lists of values. Given a list of dicts,
        each trial first chooses one dict. By default ``estimator.search_space()``.
    n_trials : int or None, default=50
        The number of trials to sample. Trials that a stored study already holds count towards it.
        With None, the search ends at `timeout`, or when the sampler has exhausted its grid.
    scoring : measure, callable, None or a list of those, default="AP"
        What to optimise. A measure such as ``"nDCG@10"``, or a function
        ``scorer(estimator, queries, y)``, is maximised. None uses the estimator's `score`.
        ``"latency"`` is the seconds per query, and is minimised. A list makes a multi-objective
        study, whose first objective chooses the best trial.
    random_state : int, RandomState or None, default=None
        Seeds the default sampler. For a given `n_jobs`, a seed reproduces the trials.
    sampler : optuna.samplers.BaseSampler, optional
        By default multivariate TPE. Your own sampler is copied, and keeps its own seed.
    pruner : optuna.pruners.BasePruner, optional
        Stops unpromising trials early. Each trial then scores the queries in ten batches, and
        reports to the pruner after each batch. Pruning needs a single objective.
    callbacks : list of callables, optional
        Called as ``callback(study, trial)`` after each sampled trial, as in ``Study.optimize``.
    timeout : float, optional
        Start no new trial after this many seconds.
    storage : str, path or optuna.storages.BaseStorage, optional
        A database URL or an SQLite file in which to keep the study, so as to resume or share it.
    study_name : str, optional
        By default a stored study is named after a hash of the data, the measure, the estimator and
        the search space. Resuming a named study after one of these has changed is an error.
    n_jobs : int, optional
        The number of trials to score at a time. They run in threads, unless
        `joblib.parallel_config` selects another back end.
    refit : bool, default=True
        Whether to fit `best_estimator_`. Methods such as `search` and `score` need it.
    verbose : bool, default=False
        Whether to show a progress bar on standard error.

    Attributes
    ----------
    best_params_ : dict
        The best parameters, for ``set_params``. It is empty if no trial beat the given estimator.
    best_score_ : float
        The best trial's score. It is optimistic, because it is measured on the tuning queries. For
        a held-out score, pass the tuner to `compare` or ``cross_val_score``.
    best_estimator_ : estimator
        A fitted clone with `best_params_`. If the estimator has no documents, the clone searches
        the corpus of the first data set.
    trials_ : DataFrame
        A row per trial, with the columns number, origin, state, score, seconds and error, and a
        column per parameter. A multi-objective study also has a column per objective.
    study_ : optuna.Study
        The study. The starting points are complete trials in it, with no parameters.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> corpus = {"short": "fox", "long": "a fox meets a fox by the old oak tree"}
    >>> tuner = OptunaTuner(Retriever(BM25(), corpus), n_trials=10, random_state=0)
    >>> tuner.fit(["fox"], [{"long"}]).best_score_
    1.0
    >>> tuner.search("fox")[0].doc
    'long'
    """

    # To scikit-learn's metadata routing, any argument that is not called X or y is metadata.
    __metadata_request__score: ClassVar = {"Q": UNUSED}
    __metadata_request__predict: ClassVar = {"Q": UNUSED, "k": True}
    __metadata_request__decision_function: ClassVar = {"Q": UNUSED}

    def __init__(
        self,
        estimator: BaseEstimator | Callable[[Corpus], BaseEstimator],
        param_distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        *,
        n_trials: int | None = 50,
        scoring: "str | Measure | Scorer | Sequence[str | Measure | Scorer | None] | None" = "AP",
        random_state: int | RandomState | None = None,
        sampler: "BaseSampler | None" = None,
        pruner: "BasePruner | None" = None,
        callbacks: Sequence[Callable[..., object]] | None = None,
        timeout: float | None = None,
        storage: "str | PathLike[str] | BaseStorage | None" = None,
        study_name: str | None = None,
        n_jobs: int | None = None,
        refit: bool = True,
        verbose: bool = False,
    ):
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.n_trials = n_trials
        self.scoring = scoring
        self.random_state = random_state
        self.sampler = sampler
        self.pruner = pruner
        self.callbacks = callbacks
        self.timeout = timeout
        self.storage = storage
        self.study_name = study_name
        self.n_jobs = n_jobs
        self.refit = refit
        self.verbose = verbose

    def fit(self, X: Queries | Collections, y: Relevance | None = None, **fit_params: Any) -> Self:
        """Run the trials.

        Parameters
        ----------
        X, y : queries and their judgments
            The queries and judgments to tune on, as for `Retriever.score`. Alternatively, pass a
            `Dataset` or a list of them as `X`, and no `y`. The estimator is then rebuilt over each
            corpus, and a trial's score is its mean over the data sets.
        **fit_params
            Passed to the estimator's `fit`, for example ``doc_prior``. With metadata routing, each
            goes to the `fit` or the scorer that has requested it.
        """
        from skrank._tuning import results, search, study
        from skrank._tuning.space import Space

        collections = as_collections(X)
        self._check_params(has_corpus=collections is not None)
        tasks = self._tasks(collections, X, y)
        objective = self._objective(tasks, fit_params)
        scorers = objective.scorers
        directions = ["minimize" if isinstance(s, Latency) else "maximize" for s in scorers]
        template = self.estimator if objective.of_ranker else tasks[0].estimator
        space = Space(self._distributions(template))
        space.check(template)
        names = (name.split("__") for branch in space.branches for name in branch)
        if learns(template) and any("estimator" in parts for parts in names):
            report(
                "A trial is scored on the queries that it was fitted on, which favours an "
                "estimator that memorises them. GridSearchCV scores held-out ones."
            )
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        marks = None
        if self.storage is not None:
            metadata = objective.fit_params | objective.score_params
            marks = fingerprint(tasks, scorers, space.contents(), metadata)

        interrupted = False
        with study.quietly():
            storage = study.open_storage(self.storage)
            opened = study.open_study(storage, self.study_name, marks, directions)
            work = search.Search(opened, storage, self, template, space, objective, tasks, seed)
            first, queries, _ = tasks[0]
            tried = (objective.configured(first, space.params(t.params)) for t in opened.trials)
            compat = import_module("skrank._compat.studies")
            if not study.is_of_first_release(opened) or not compat.warn_if_changed(
                opened.study_name, tried, getattr(first, "corpus", None), queries
            ):
                work.check_stored_scores()
            try:
                with results.progress(self.verbose, self.n_trials, directions[0]) as advance:
                    work.run(advance)
            except KeyboardInterrupt:
                interrupted = True

        trials = opened.get_trials(deepcopy=False)
        results.check_failures(trials, work.first_error, finished=not interrupted)
        if (best := results.best_of(trials, directions[0])) is None:
            raise KeyboardInterrupt
        if interrupted:
            report("Tuning was interrupted; the best trial so far is kept.")
        params = list(map(work.params_of, trials))
        best_params = clone_params(params[best.number])
        self.__dict__.pop("best_estimator_", None)
        if self.refit:
            self.best_estimator_ = self._refit(objective, best_params, tasks, collections)
        self.best_params_, self.best_score_ = best_params, best.values[0]
        self.study_ = study.TunedStudy(opened.study_name, storage, work.study.sampler, self.pruner)
        self.trials_ = results.table(trials, params, objective_names(self.scoring))
        self._fitted_scorer, self._interrupted = scorers[0], interrupted
        return self

    def score(self, Q: Queries | Collections, y: Relevance | None = None, **params: Any) -> float:
        """Measure the best estimator by the first objective of `scoring`.

        Parameters
        ----------
        Q, y : queries and their judgments
            Alternatively, pass as `Q` a `Dataset` with the estimator's own corpus, and no `y`. To
            test on other corpora, pass a list of data sets. The best estimator is then rebuilt over
            each corpus, and the mean score is returned.
        **params
            Passed to the scorer, for example ``sample_weight``.
        """
        best, scorer = self._best(), self._fitted_scorer
        if get_config()["enable_metadata_routing"] and params:
            params = process_routing(self, "score", **params)["scorer0"]["score"]
        if (collections := as_collections(Q)) is None:
            if y is None and needs_judgments(self.scoring):
                return best.score(Q)
            _warn_if_judged_elsewhere(best, y)
            return scorer(best, Q, y, **params)
        if isinstance(Q, JudgedCollection) and has_documents(self.estimator):
            if difference := mismatch(best, Q):
                report(
                    f"The tuner's corpus is not that of {Q!r}: {difference}. To score the best "
                    "setting on that corpus, pass the data set in a list."
                )
            return scorer(*Task.on(Q, best), **params)
        return fmean(scorer(*Task.on(data, self._best_on(data)), **params) for data in collections)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route metadata to the estimator's `fit` and to the scorers, as ``GridSearchCV`` does."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        router.add(
            estimator=self.estimator, method_mapping=MethodMapping().add(caller="fit", callee="fit")
        )
        scoring = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        for number, scorer in enumerate(read_scorers(self.scoring)):
            consumer = self.estimator if scorer is _own_score else scorer
            router.add(method_mapping=scoring, **{f"scorer{number}": consumer})
        return router

    def param_importances(
        self, evaluator: "BaseImportanceEvaluator | None" = None
    ) -> dict[str, float]:
        """Estimate how much each tuned parameter affected the first objective.

        The importances sum to 1, and the largest comes first. Starting points are not counted.

        Parameters
        ----------
        evaluator : optuna.importance.BaseImportanceEvaluator, optional
            By default Optuna's own choice.
        """
        import optuna

        from skrank._tuning import study

        check_is_fitted(self)
        with study.quietly():
            sampled = optuna.create_study(direction=self.study_.directions[0])
        for trial in self.study_.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
            if study.is_sampled(trial):
                trial.values = trial.values[:1]
                sampled.add_trial(trial)
        return optuna.importance.get_param_importances(sampled, evaluator=evaluator)

    @available_if(_best_has("search"))
    def search(self, Q: Queries, k: int = 1000, **options: Any) -> Any:
        """Find the `k` best documents for `Q` with ``best_estimator_.search`` and its `options`."""
        return self._best().search(Q, k, **options)

    def _search_to_measure(self, Q: Queries, k: int) -> Any:
        return self.search(Q, k) if overrides(self, "search") else search(self._best(), Q, k)

    @available_if(_best_has("predict"))
    def predict(self, Q: Queries, k: int | None = None) -> NDArray[Any]:
        """Return the best estimator's top document for each query in `Q`, or its top `k`."""
        return self._best().predict(Q, k)

    @available_if(_best_has("decision_function"))
    def decision_function(self, Q: Queries) -> NDArray[Any]:
        """Score every document for the queries `Q` with the best estimator."""
        return self._best().decision_function(Q)

    @available_if(_best_has("explain"))
    def explain(self, q: str | Counts, doc: Id, **options: Any) -> "pd.DataFrame":
        """Explain the score of `doc` for `q` with ``best_estimator_.explain`` and its `options`."""
        return self._best().explain(q, doc, **options)

    @available_if(_best_has("save"))
    def save(self, path: str | PathLike[str], **options: Any) -> None:
        """Save the best estimator in `path`, for `Retriever.load`. `options` go to its `save`."""
        self._best().save(path, **options)

    def __sklearn_clone__(self) -> Self:
        # Copying a storage would separate it from the original, and copying a callback would lose
        # what it records. The sampler and the pruner are copied by fit.
        return clone_sharing(self, "storage", "sampler", "pruner", "callbacks")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if isinstance(self.estimator, BaseEstimator):
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags

    def _best(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, "best_estimator_"):
            raise AttributeError("There is no best_estimator_, since refit was False.")
        return self.best_estimator_

    def _check_params(self, has_corpus: bool) -> None:
        from optuna.pruners import BasePruner
        from optuna.samplers import BaseSampler

        needs_corpus = isinstance(self.estimator, Ranker) or is_factory(self.estimator)
        usable = hasattr(self.estimator, "set_params") and not isinstance(self.estimator, type)
        if not (has_corpus if needs_corpus else usable):
            hint = " Give an instance, not the class." if isinstance(self.estimator, type) else ""
            raise TypeError(
                "estimator must be fitted on queries, as Retriever(ranker, corpus) is, unless fit "
                f"is given a Dataset; got {self.estimator!r}.{hint}"
            )
        if not isinstance(self.pruner, BasePruner | None):
            raise TypeError(f"pruner must be one of Optuna's pruners; got {self.pruner!r}.")
        callbacks = () if self.callbacks is None else self.callbacks
        if not isinstance(callbacks, Sequence) or not all(map(callable, callbacks)):
            raise TypeError(f"callbacks must be a list of functions; got {self.callbacks!r}.")
        if not isinstance(self.sampler, BaseSampler | None):
            raise TypeError(f"sampler must be one of Optuna's samplers; got {self.sampler!r}.")
        if self.timeout is not None:
            check_number("timeout", self.timeout)
        if self.n_trials is not None:
            check_integer("n_trials", self.n_trials)
        elif self.timeout is None and self.sampler is None:
            raise ValueError("With n_trials=None and no timeout, the search would never end.")

    def _distributions(self, template: Any) -> Any:
        if (given := self.param_distributions) is not None:
            return ranker_space(given, template) if isinstance(template, Ranker) else given
        if not hasattr(template, "search_space"):
            name = type(template).__name__
            raise TypeError(f"{name} has no search_space(), so give param_distributions.")
        model = template.ranker if isinstance(template, Retriever) else template
        # Some built-in models have no parameter. A user's model has more likely forgotten its own.
        is_built_in = type(model).__module__.startswith("skrank.")
        if not (space := template.search_space()) and not is_built_in:
            report(
                f"Nothing is tuned, because the search_space() of {type(model).__name__} is empty. "
                "Give the tuner param_distributions, or define search_space() in your model."
            )
        return space

    def _tasks(self, collections: list[JudgedCollection] | None, X: Any, y: Any) -> list[Task]:
        if collections is None:
            X, y = reusable(X), reusable(y)
            split_queries(X)
            if y is None and needs_judgments(self.scoring):
                raise ValueError("Tuning needs the judgments y, with an entry for each query.")
            return [Task(with_fixed_corpus(self.estimator), X, y)]
        if y is not None:
            raise TypeError("A Dataset brings its own judgments, so give no y.")
        built = ((data, rebuilt(self.estimator, data)) for data in collections)
        return [Task.on(data, with_fixed_corpus(estimator)) for data, estimator in built]

    def _objective(self, tasks: list[Task], params: dict[str, Any]) -> Objective:
        from optuna.pruners import WilcoxonPruner

        scorers, score_params = read_scorers(self.scoring), {}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            params, score_params = routed["estimator"]["fit"], routed["scorer0"]["score"]
        of_ranker = isinstance(self.estimator, Ranker)
        objective = Objective(scorers, dict(params), dict(score_params), of_ranker)
        if self.pruner is not None:
            if len(scorers) > 1:
                raise ValueError("A pruner needs a single objective, but scoring has several.")
            objective.split(tasks)
            # WilcoxonPruner pairs each batch's own score with that of the best trial.
            objective.running_mean = not isinstance(self.pruner, WilcoxonPruner)
        return objective

    def _refit(
        self, objective: Objective, params: dict[str, Any], tasks: list[Task],
        collections: list[JudgedCollection] | None,
    ) -> Any:  # fmt: skip
        own = self.estimator if has_documents(self.estimator) else tasks[0].estimator
        best = objective.configured(own, params)
        if collections is None or (len(tasks) == 1 and mismatch(best, collections[0]) is None):
            return best.fit(tasks[0].queries, tasks[0].y, **objective.fit_params)
        if not learns(best):
            return best.fit(**objective.fit_params)
        tuned = [t._replace(estimator=objective.configured(t.estimator, params)) for t in tasks]
        return Learnt.from_tasks(tuned).applied_to(best)

    def _best_on(self, data: JudgedCollection) -> Any:
        """The best setting, fitted over the corpus of `data`."""
        if isinstance(self.estimator, Ranker):
            return rebuilt(configured(self.estimator, self.best_params_), data).fit()
        estimator = configured(rebuilt(self.estimator, data), self.best_params_)
        if not learns(estimator):
            return estimator.fit()
        if mismatch(self._best(), data) is None:
            return self._best()
        raise TypeError(
            "To score a retriever that learns on another collection, use compare with train=."
        )


def _warn_if_judged_elsewhere(estimator: Any, y: Any) -> None:
    """Warn if most of the judged documents are not in the estimator's corpus."""
    if y is None or not isinstance(estimator, BaseRetriever) or is_grouped(estimator):
        return
    corpus = searched_by(estimator)
    entries = y.values() if isinstance(y, Mapping) else y if isinstance(y, list | tuple) else ()
    judged = {doc for entry in entries if isinstance(entry, Mapping | Set) for doc in entry}
    absent = sum(doc not in corpus for doc in judged) if isinstance(corpus, Corpus) else 0
    if len(judged) / 2 < absent < len(judged):  # If all are absent, the measure itself warns.
        report(
            f"{absent:,} of the {len(judged):,} judged documents are not in the tuner's corpus, so "
            "the judgments seem to be another collection's. To score the best setting there, pass "
            "that Dataset in a list."
        )
