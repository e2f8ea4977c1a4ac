"""The loop of trials. This process samples and records them, and joblib's workers score them."""

import copy
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, compress, product
from typing import Any

import numpy as np
import optuna
from joblib import Parallel, delayed, effective_n_jobs
from optuna.trial import FrozenTrial, Trial, TrialState

from skrank._tuning.objective import Latency, Objective, Outcome, Report, attempt
from skrank._tuning.results import best_of
from skrank._tuning.space import Space, starting_points
from skrank._tuning.study import (
    ERROR,
    INTERRUPTED,
    START,
    SamplerView,
    is_of_earlier_release,
    is_sampled,
)
from skrank._tuning.transfer import Params, Task
from skrank._utils.output import report

Score = Callable[[Sequence[Params], Sequence[Report]], list[Outcome]]

_PATIENCE = 50
"""A search without `n_trials` ends after this many trials if every one has failed."""


class _StoppableStudy(optuna.Study):
    """Samplers and callbacks call `stop`, which Optuna's own study allows only in `optimize`."""

    stopped = False

    def stop(self) -> None:
        self.stopped = True


class Search:
    """One process's work on a study, which other processes may share."""

    def __init__(
        self, study: optuna.Study, storage: Any, tuner: Any, template: Any, space: Space,
        objective: Objective, tasks: Sequence[Task], seed: int,
    ):  # fmt: skip
        """`space` names the parameters of `template`, and `tuner` supplies the options."""
        self.study = _StoppableStudy(study.study_name, storage, pruner=tuner.pruner)
        self._tuner, self._space, self._objective, self._seed = tuner, space, objective, seed
        self._parts = list(chain.from_iterable(tasks))
        self.starts = starting_points(template)
        self.first_error: Exception | None = None
        sampler, given = tuner.sampler, template.get_params()
        # The default sampler learns from the starting points, and so looks near the good ones.
        known = self.starts if sampler is None else {}
        places = {name: space.place(given | params) for name, params in known.items()}
        running = {t.number for t in self._trials() if t.state == TrialState.RUNNING}
        view: Any = SamplerView(storage, running, places, space)
        sampler = _with_names_of(_fresh(sampler), space)
        self._sampled = _StoppableStudy(study.study_name, view, sampler, _fresh(tuner.pruner))
        self._own_sampler, self._n_asked, self._reseeded = sampler is None, 0, False
        if hasattr(sampler, "is_exhausted") and sampler.is_exhausted(self._sampled):
            self._sampled.stop()

    def params_of(self, trial: FrozenTrial) -> Params:
        if START in trial.user_attrs:
            return self.starts.get(trial.user_attrs[START], {})
        return self._space.params(trial.params)

    def check_stored_scores(self) -> None:
        """Score the best stored trial again, because a fingerprint cannot notice edited code."""
        if (best := best_of(self._trials(), self.study.directions[0].name.lower())) is None:
            return
        exact = [not isinstance(scorer, Latency) for scorer in self._objective.scorers]

        def scores() -> list[float]:
            outcome = attempt(self.params_of(best), self._objective, None, *self._parts)
            if outcome.error is not None:
                outcome.error.add_note("This happened on scoring the study's best trial again.")
                raise outcome.error
            return list(compress(outcome.values or (), exact))

        stored, now = list(compress(best.values, exact)), scores()
        if np.allclose(now, stored, rtol=1e-6, atol=0):
            return
        change = f"its best trial scored {stored[0]:.6g} and now scores {now[0]:.6g}"
        if is_of_earlier_release(self.study):  # The cause may be one of skrank's own corrections.
            report(
                f"The study {self.study.study_name!r} is from an earlier release, and {change}. "
                "Its old and new trials may not compare; to start afresh, use another study_name."
            )
        elif np.allclose(now, scores(), rtol=1e-6, atol=0):
            raise ValueError(
                f"The study {self.study.study_name!r} cannot be resumed: {change}, so the code of "
                "the estimator or of the scorer has changed. Use another study_name."
            )
        else:
            report(
                f"The scores of the study {self.study.study_name!r} vary from one call to the "
                f"next, so a change of the code would go unnoticed: {change}."
            )

    def run(self, advance: Callable[[list[FrozenTrial]], None]) -> None:
        """Score the starting points that the study lacks, then sample until it has `n_trials`."""
        tuner, objective, interrupts = self._tuner, self._objective, Interrupts()
        deadline = time.monotonic() + (math.inf if tuner.timeout is None else tuner.timeout)
        # Threads share the index, and the engine releases the GIL. A trial that reports to a
        # pruner must run in the study's process.
        require = None if tuner.pruner is None else "sharedmem"
        pool = Parallel(tuner.n_jobs, prefer="threads", require=require, batch_size=1)
        with pool as parallel, interrupts.held():

            def score(
                settings: Sequence[Params], reports: Sequence[Report], here: bool = False
            ) -> list[Outcome]:
                calls: list[tuple[Any, ...]] = [
                    (params, objective, each if objective.batches else None, *self._parts)
                    for params, each in zip(settings, reports, strict=True)
                ]
                with interrupts.allowed():
                    if here:
                        return [attempt(*call) for call in calls]
                    return parallel(delayed(attempt)(*call) for call in calls)

            size = effective_n_jobs(parallel.n_jobs)
            scored = {t.user_attrs.get(START) for t in self._trials() if t.values is not None}
            names = [name for name in self.starts if name not in scored]
            if names:  # The first runs alone, and builds the index that the others share.
                self._add_starts(names[:1], partial(score, here=True))
            for first in range(1, len(names), size):
                self._add_starts(names[first : first + size], score)
            while True:
                advance(trials := self._trials())
                done = sum(is_sampled(trial) and trial.state.is_finished() for trial in trials)
                working = any(trial.values is not None for trial in trials)
                left = (tuner.n_trials or (done + size if working else _PATIENCE)) - done
                stopped = self._sampled.stopped or self.study.stopped
                if left <= 0 or stopped or not self._space or time.monotonic() >= deadline:
                    break
                self._sample(min(size, left), score)
        self.study.sampler = self._sampled.sampler

    def _trials(self) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False)

    def _add_starts(self, names: Sequence[str], score: Score) -> None:
        """Score starting points without pruning, and record them as trials with no parameters."""
        reported: list[dict[int, float]] = [{} for _ in names]
        reports = [partial(_record, steps) for steps in reported]
        outcomes = score([self.starts[name] for name in names], reports)
        for name, outcome, steps in zip(names, outcomes, reported, strict=True):
            trial = optuna.trial.create_trial(
                state=TrialState.FAIL if outcome.error else TrialState.COMPLETE,
                values=outcome.values,
                user_attrs={START: name} | self._note(outcome),
                intermediate_values=steps,
            )
            trial.datetime_start = datetime.now() - timedelta(seconds=outcome.seconds)
            self.study.add_trial(trial)

    def _sample(self, size: int, score: Score) -> None:
        pending: list[Trial] = []
        try:
            settings = []
            for _ in range(size):
                pending.append(self._sampled.ask())
                self._seed_sampler(pending[-1])
                settings.append(self._space.suggest(pending[-1]))
            outcomes = score(settings, [partial(_should_prune, trial) for trial in pending])
            finished = [self._tell(pending.pop(0), outcome) for outcome in outcomes]
        finally:
            for trial in pending:  # The sampler is not told, so that it may try them again.
                trial.set_user_attr(INTERRUPTED, True)
                self.study.tell(trial.number, state=TrialState.FAIL)
        for frozen, callback in product(finished, self._tuner.callbacks or ()):
            callback(self.study, frozen)

    def _seed_sampler(self, trial: Trial) -> None:
        """Reseed, so that a process that resumes or shares a study does not repeat its trials."""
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

    def _tell(self, trial: Trial, outcome: Outcome) -> FrozenTrial:
        for key, note in self._note(outcome).items():
            trial.set_user_attr(key, note)
        if outcome.values is not None:
            return self._sampled.tell(trial, outcome.values)
        state = TrialState.PRUNED if outcome.error is None else TrialState.FAIL
        return self._sampled.tell(trial, state=state)

    def _note(self, outcome: Outcome) -> Params:
        if outcome.error is None:
            return {}
        self.first_error = self.first_error or outcome.error
        return {ERROR: f"{type(outcome.error).__name__}: {outcome.error}"}


def _record(steps: dict[int, float], value: float, step: int) -> bool:
    steps[step] = value
    return False


def _should_prune(trial: Trial, value: float, step: int) -> bool:
    trial.report(value, step)
    return trial.should_prune()


def _fresh(sampler: Any) -> Any:
    """Copy a sampler or pruner, so that a second fit repeats the first. Locks cannot be copied."""
    try:
        return copy.deepcopy(sampler)
    except TypeError:
        return sampler


def _with_names_of(sampler: Any, space: Space) -> Any:
    """Let a `GridSampler` name a bare ranker's parameters with or without ``ranker__``."""
    # Optuna has no public access to a grid. If its attributes change, the names stay as given.
    if hasattr(sampler, "_all_grids") and hasattr(sampler, "_param_names"):
        known, grid = space.distributions, sampler._search_space
        full = {n.removeprefix("ranker__"): n for n in known} | {f"ranker__{n}": n for n in known}
        full = {other: name for other, name in full.items() if other not in known}
        sampler._search_space = {full.get(name, name): values for name, values in grid.items()}
        sampler._param_names = [full.get(name, name) for name in sampler._param_names]
    return sampler


class Interrupts:
    """Defers Ctrl-C, which would leave SQLite locked if it came during a transaction.

    A second Ctrl-C is never deferred, and a program's own signal handler is left in place.
    """

    def __init__(self) -> None:
        self._pressed = self._allowed = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Defer KeyboardInterrupt until an `allowed` block, or until the end of this block."""
        in_main = threading.current_thread() is threading.main_thread()
        ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self._check()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Raise KeyboardInterrupt at once, and again at the end if the block swallowed it."""
        self._check()
        self._allowed = True
        try:
            yield
        finally:
            self._allowed = False
        self._check()

    def _handle(self, *_: Any) -> None:
        again, self._pressed = self._pressed, True
        if again or self._allowed:
            raise KeyboardInterrupt

    def _check(self) -> None:
        if self._pressed:
            raise KeyboardInterrupt
