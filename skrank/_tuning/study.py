"""Opening an Optuna study, the attributes of its trials, and the sampler's view of them."""

import copy
import inspect
import os
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from skrank._tuning.fingerprint import Fingerprint, digest
from skrank._tuning.space import Space
from skrank._tuning.transfer import Params
from skrank._utils.pickling import Versioned

START, ERROR, INTERRUPTED = "start", "error", "interrupted"
"""The keys of a trial's user attributes. START holds the name of a starting point."""

_FINGERPRINT = "skrank"
_EDITION = "skrank edition"
"""A study of the first release lacks this attribute, and one of the second has the value 2."""
_THIS_EDITION = 3
_ATTEMPTS = 6


class TunedStudy(optuna.Study):
    """The tuner's `study_`, which hides its starting points from `optuna.importance` only.

    Optuna rates only the parameters that every complete trial has, and a starting point has none.
    Programs rely on those ratings, and also on the starting points being complete trials of this
    study. Optuna has no option to select trials, so this class checks which module is calling.
    """

    __reduce_ex__ = Versioned.__reduce_ex__

    def get_trials(
        self, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        trials, frame = super().get_trials(deepcopy, states), inspect.currentframe()
        caller = frame.f_back.f_globals.get("__name__", "") if frame and frame.f_back else ""
        if caller.startswith("optuna.importance"):
            return [trial for trial in trials if START not in trial.user_attrs]
        return trials


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Optuna's log."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.ERROR))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


def open_storage(storage: Any) -> Any:
    """Open a database URL, the path of an SQLite file, or a storage. None means in memory."""
    if storage is None or isinstance(storage, optuna.storages.BaseStorage):
        return optuna.storages.get_storage(storage)
    if not isinstance(storage, str | os.PathLike):
        raise TypeError(f"storage must be a URL, a path or an Optuna storage; got {storage!r}.")
    from sqlalchemy import URL
    from sqlalchemy.exc import ArgumentError, DBAPIError

    url = os.fspath(storage)
    if "://" not in url:
        url = URL.create("sqlite", database=url).render_as_string()
    options = {"connect_args": {"timeout": 60}} if url.startswith("sqlite") else None
    for attempt in range(_ATTEMPTS):
        try:
            return optuna.storages.get_storage(optuna.storages.RDBStorage(url, options))
        except ArgumentError as error:
            raise ValueError(f"storage is not the URL of a known database: {error}") from error
        except (DBAPIError, RuntimeError, AssertionError) as error:
            # Processes that start together race to create the tables; the loser tries again.
            cause = getattr(error, "orig", error)
            time.sleep(0.02 * 2**attempt)
    raise OSError(f"The study's storage cannot be opened: {cause}") from cause


def open_study(
    storage: Any, name: str | None, fingerprint: Fingerprint | None, directions: list[Any]
) -> optuna.Study:
    """Create a study, or load it if it was run on the same problem."""
    if fingerprint is not None and name is None:
        name = _name(storage, fingerprint)
    study = optuna.create_study(
        storage=storage, study_name=name, directions=directions, load_if_exists=True
    )
    if fingerprint is None:
        return study
    used = any(trial.state != TrialState.WAITING for trial in study.get_trials(deepcopy=False))
    if _FINGERPRINT not in study.user_attrs:
        if used or [each.name.lower() for each in study.directions] != directions:
            raise ValueError(f"The study {name!r} is not OptunaTuner's. Use another study_name.")
        study.set_user_attr(_EDITION, _THIS_EDITION)
        study.set_user_attr(_FINGERPRINT, fingerprint.parts)
    stored = study.user_attrs[_FINGERPRINT]
    if is_of_first_release(study) and stored in fingerprint.earlier:
        return study
    if changed := [part for part, now in fingerprint.parts.items() if stored.get(part) != now]:
        raise ValueError(
            f"The study {name!r} cannot be resumed, since it was run with different "
            f"{' and '.join(changed)}: its scores would not compare. Use another study_name."
        )
    return study


def is_of_first_release(study: optuna.Study) -> bool:
    return _FINGERPRINT in study.user_attrs and _EDITION not in study.user_attrs


def is_of_earlier_release(study: optuna.Study) -> bool:
    return study.user_attrs.get(_EDITION, 1) < _THIS_EDITION


def _name(storage: Any, fingerprint: Fingerprint) -> str:
    """The default name of a study, which is made from its fingerprint, as in the first release."""
    name, *earlier = (f"skrank-{digest(d)}" for d in (fingerprint.parts, *fingerprint.earlier))
    stored = optuna.get_all_study_names(storage) if earlier else []
    if name not in stored:
        for other in filter(stored.__contains__, earlier):
            if is_of_first_release(optuna.load_study(study_name=other, storage=storage)):
                return other
    return name


def is_sampled(trial: FrozenTrial) -> bool:
    """Whether a sampler chose this trial, and it was not interrupted."""
    return START not in trial.user_attrs and INTERRUPTED not in trial.user_attrs


class SamplerView:
    """A wrapper around a storage that hides from the sampler the trials that would mislead it.

    A starting point has no parameters, which would make Gaussian processes and CMA-ES sample at
    random. So it is shown with the parameters that `places` gives it, or is hidden if it has none
    there. Interrupted trials, and trials that were still running when the view was made, are hidden
    too, so that a grid tries their settings again.
    """

    def __init__(self, storage: Any, abandoned: set[int], places: dict[str, Params], space: Space):
        self._storage, self._abandoned = storage, abandoned
        self._places, self._distributions = places, space.distributions

    def __getattr__(self, name: str) -> Any:
        return getattr(self._storage, name)

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        trials = self._storage.get_all_trials(study_id, deepcopy, states)
        if states is None:  # Genetic samplers index this list by number, so it can have no gap.
            return [self._shown(trial) or _blank(trial) for trial in trials]
        return list(filter(None, map(self._shown, trials)))

    def _shown(self, trial: FrozenTrial) -> FrozenTrial | None:
        if place := self._places.get(trial.user_attrs.get(START, "")):
            trial = copy.copy(trial)
            trial.params, trial.distributions = place, self._distributions
            return trial
        abandoned = trial.number in self._abandoned and not trial.state.is_finished()
        return trial if is_sampled(trial) and not abandoned else None


def _blank(trial: FrozenTrial) -> FrozenTrial:
    trial = copy.copy(trial)
    trial.state, trial.values, trial.system_attrs = TrialState.FAIL, None, {}
    return trial
