"""Running trials: they are chosen and recorded here, and scored wherever joblib says."""

import copy
import math
import time
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import optuna
from joblib import Parallel, delayed, effective_n_jobs
from optuna.trial import FrozenTrial, Trial, TrialState

from skrank._tuning.interrupts import Interrupts
from skrank._tuning.space import Space, configured
from skrank._tuning.starts import Params, starting_points
from skrank._tuning.study import ERROR, INTERRUPTED, START, is_sampled
from skrank._tuning.view import SamplerView

_PATIENCE = 50
"""The trials after which a search with no `n_trials` ends if nothing at all has worked."""


class Problem(NamedTuple):
    """What every trial needs. Dask can scatter each part, as they are arguments of `attempt`."""

    estimator: Any
    queries: Any
    y: Any
    scorer: Callable[[Any, Any, Any], float]
    fit_params: dict[str, Any]


class Outcome(NamedTuple):
    score: float | None
    error: Exception | None
    seconds: float


def attempt(params: Params, *problem: Any) -> Outcome:
    """Fit and score one setting. A failure is a result like any other."""
    estimator, queries, y, scorer, fit_params = problem
    started = time.perf_counter()
    try:
        score = scorer(configured(estimator, params).fit(queries, y, **fit_params), queries, y)
        if not isinstance(score, Real) or not math.isfinite(score):
            raise ValueError(f"The scorer must return a finite number; got {score!r}.")
    except Exception as error:
        return Outcome(None, error, time.perf_counter() - started)
    return Outcome(float(score), None, time.perf_counter() - started)


class Search:
    """One process's work on a study, which others may share."""

    def __init__(
        self,
        study: optuna.Study,
        storage: Any,
        problem: Problem,
        space: Space,
        sampler: Any,
        seed: int,
    ):
        self.study, self._problem, self._space, self._seed = study, problem, space, seed
        self.starts = starting_points(problem.estimator)
        self.first_error: Exception | None = None
        # The default sampler learns from the starting points, and so looks near the good ones.
        given = problem.estimator.get_params() if sampler is None else None
        places = {name: space.place(given | p) for name, p in self.starts.items() if given}
        running = {t.number for t in self._trials() if t.state == TrialState.RUNNING}
        view: Any = SamplerView(storage, running, places, space.distributions)
        self._sampled = optuna.Study(study.study_name, view, _fresh(sampler))
        self._own_sampler, self._n_asked, self._reseeded = sampler is None, 0, False
        self._stopped = hasattr(sampler, "is_exhausted") and sampler.is_exhausted(self._sampled)

    def run(
        self,
        n_trials: int | None,
        timeout: float | None,
        n_jobs: int | None,
        report: Callable[[list[FrozenTrial]], None],
    ) -> None:
        """Score the starting points that the study lacks, then sample until it has `n_trials`."""
        problem, starts, interrupts = self._problem, self.starts, Interrupts()
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        # Threads share the index, and the engine releases the GIL.
        with Parallel(n_jobs, prefer="threads", batch_size=1) as parallel, interrupts.held():

            def score(settings: Sequence[Params]) -> list[Outcome]:
                with interrupts.allowed():
                    return parallel(delayed(attempt)(params, *problem) for params in settings)

            size = effective_n_jobs(parallel.n_jobs)
            scored = {t.user_attrs.get(START) for t in self._trials() if t.value is not None}
            names = [name for name in starts if name not in scored]
            if names:  # The first runs alone, and leaves an index and an SVD for the others.
                with interrupts.allowed():
                    outcome = attempt(starts[names[0]], *problem)
                self._add_start(names[0], outcome)
            for first in range(1, len(names), size):
                batch = names[first : first + size]
                for name, outcome in zip(batch, score([starts[n] for n in batch]), strict=True):
                    self._add_start(name, outcome)
            while True:
                report(trials := self._trials())
                done = sum(is_sampled(trial) and trial.state.is_finished() for trial in trials)
                working = any(trial.value is not None for trial in trials)
                left = (n_trials or (done + size if working else _PATIENCE)) - done
                if left <= 0 or self._stopped or not self._space or time.monotonic() >= deadline:
                    break
                self._sample(min(size, left), score)
        self.study.sampler = self._sampled.sampler

    def _trials(self) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False)

    def _add_start(self, name: str, outcome: Outcome) -> None:
        trial = optuna.trial.create_trial(
            state=TrialState.FAIL if outcome.error else TrialState.COMPLETE,
            value=outcome.score,
            user_attrs={START: name} | self._note(outcome),
        )
        trial.datetime_start = datetime.now() - timedelta(seconds=outcome.seconds)
        self.study.add_trial(trial)

    def _sample(self, size: int, score: Callable[[Sequence[Params]], list[Outcome]]) -> None:
        pending: list[Trial] = []
        try:
            settings = []
            for _ in range(size):
                pending.append(self._sampled.ask())
                self._seed_sampler(pending[-1])
                settings.append(self._space.suggest(pending[-1]))
            for outcome in score(settings):
                self._tell(pending.pop(0), outcome)
        finally:
            for trial in pending:  # The sampler is not told, so that it may try them again.
                trial.set_user_attr(INTERRUPTED, True)
                self.study.tell(trial.number, state=TrialState.FAIL)

    def _seed_sampler(self, trial: Trial) -> None:
        """Keep a process that resumes or shares a study from drawing what another has drawn."""
        self._n_asked += 1
        if self._own_sampler and self._n_asked == 1:
            seed = int(np.random.SeedSequence([self._seed, trial.number]).generate_state(1)[0])
            with warnings.catch_warnings(action="ignore"):  # Optuna calls the options experimental.
                self._sampled.sampler = optuna.samplers.TPESampler(
                    seed=seed, multivariate=True, group=self._space.is_branched, constant_liar=True
                )
        elif not (self._own_sampler or self._reseeded):
            earlier = (t for t in self._trials() if t.number <= trial.number)
            if sum(START not in t.user_attrs for t in earlier) > self._n_asked:
                self._sampled.sampler.reseed_rng()
                self._reseeded = True

    def _tell(self, trial: Trial, outcome: Outcome) -> None:
        for key, note in self._note(outcome).items():
            trial.set_user_attr(key, note)
        state = TrialState.FAIL if outcome.error else TrialState.COMPLETE
        try:
            self._sampled.tell(trial, outcome.score, state)
        except RuntimeError as error:
            # A sampler that has tried everything calls Study.stop, which works only inside
            # Study.optimize. The trial has been recorded all the same.
            if "Study.stop" not in str(error):
                raise
            self._stopped = True

    def _note(self, outcome: Outcome) -> Params:
        if outcome.error is None:
            return {}
        self.first_error = self.first_error or outcome.error
        return {ERROR: f"{type(outcome.error).__name__}: {outcome.error}"}


def _fresh(sampler: Any) -> Any:
    """A copy, so that a second fit draws the same trials. A sampler that holds a lock has none."""
    try:
        return copy.deepcopy(sampler)
    except TypeError:
        return sampler
