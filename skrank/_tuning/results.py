"""Reporting on a study's trials: progress, the best trial, failures and `trials_`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd
from optuna.trial import FrozenTrial, TrialState
from sklearn.exceptions import FitFailedWarning

from skrank._tuning.study import ERROR, INTERRUPTED, START, is_sampled
from skrank._tuning.transfer import Params
from skrank._utils.output import report


@contextmanager
def progress(
    shown: bool, n_trials: int | None, direction: str
) -> Iterator[Callable[[list[FrozenTrial]], None]]:
    """Yield a function that takes the trials so far and moves a bar on standard error."""
    if not shown:
        yield lambda trials: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Tuning", total=n_trials)

        def advance(trials: list[FrozenTrial]) -> None:
            done = sum(is_sampled(trial) and trial.state.is_finished() for trial in trials)
            best = best_of(trials, direction)
            text = None if best is None else f"Tuning, best {best.values[0]:.4f}"
            bar.update(task, completed=done, description=text)

        yield advance


def best_of(trials: list[FrozenTrial], direction: str) -> FrozenTrial | None:
    """The best trial by the first objective. The earliest wins a tie, so a change must help."""
    best = max if direction == "maximize" else min
    complete = (trial for trial in trials if trial.state == TrialState.COMPLETE)
    return best(complete, key=lambda trial: trial.values[0], default=None)


def check_failures(trials: list[FrozenTrial], cause: Exception | None, finished: bool) -> None:
    """Warn of failed trials. If all trials of a finished search failed, raise `cause`."""
    failed = [trial for trial in trials if ERROR in trial.user_attrs]
    if not failed:
        return
    first = failed[0].user_attrs[ERROR]
    sampled = [trial for trial in trials if is_sampled(trial) and trial.state.is_finished()]
    if finished and all(trial.state == TrialState.FAIL for trial in sampled or trials):
        cause = cause or ValueError(first)
        cause.add_note(f"All {len(sampled or trials)} trials failed. This is the first cause.")
        raise cause
    report(
        f"{len(failed)} of {len(trials)} trials failed, the first with {first}", FitFailedWarning
    )


def table(trials: list[FrozenTrial], params: list[Params], objectives: list[str]) -> pd.DataFrame:
    """A row per trial, with a column per parameter, and per objective if there are several."""

    def value(trial: FrozenTrial, objective: int) -> float:
        return trial.values[objective] if trial.state == TrialState.COMPLETE else float("nan")

    def state(trial: FrozenTrial) -> str:
        if INTERRUPTED in trial.user_attrs:
            return INTERRUPTED
        return trial.state.name.lower()

    summary = pd.DataFrame(
        {
            "number": trial.number,
            "origin": trial.user_attrs.get(START, "sampled"),
            "state": state(trial),
            "score": value(trial, 0),
            **{name: value(trial, n) for n, name in enumerate(objectives) if len(objectives) > 1},
            "seconds": trial.duration.total_seconds() if trial.duration else float("nan"),
            "error": trial.user_attrs.get(ERROR),
        }
        for trial in trials
    )
    return pd.concat([summary, pd.DataFrame(params)], axis=1)
