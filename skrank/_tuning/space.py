"""Search spaces in a form that Optuna can store, and the starting points of a search."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import Trial

from skrank._rankers.members import NamedMembers, members_of, names_of
from skrank._rankers.spaces import nested
from skrank._retrievers import LearningToRank
from skrank._tuning.fingerprint import plain_repr
from skrank._tuning.transfer import Params, configured
from skrank._utils.output import report

_BRANCH = "space"


class Dimension:
    """The values of one parameter. Optuna stores only scalars, so other choices get labels."""

    def __init__(self, name: str, given: Any):
        self.objects: dict[str, Any] = {}
        self.distribution: Any = given
        is_pair = isinstance(given, tuple) and len(given) == 2
        if isinstance(given, CategoricalDistribution):
            given = given.choices
        elif isinstance(given, BaseDistribution):
            return
        if isinstance(given, str | bytes) or not isinstance(given, Sequence | np.ndarray):
            raise TypeError(
                f"The values of {name!r} must be a list, or one of Optuna's distributions such as "
                f"FloatDistribution(0, 1); got {given!r}."
            )
        if not len(given):
            raise ValueError(f"The list of values for {name!r} is empty.")
        if is_pair and any(isinstance(value, float) for value in given):
            report(
                f"{name!r} is given {given}, which are two choices. For the range between them, "
                f"give optuna.distributions.FloatDistribution{given}."
            )
        choices: list[Any] = []
        strings = {value for value in given if isinstance(value, str)}
        for value in given:
            value = value.item() if isinstance(value, np.generic) else value
            # Optuna finds a choice by equality, but min_df=1 is not min_df=1.0.
            if not isinstance(value, str | int | float | None) or value in choices:
                label = plain_repr(value)
                label += f" #{len(choices)}" if label in choices or label in strings else ""
                self.objects[label], value = value, label
            choices.append(value)
        self.distribution = CategoricalDistribution(choices)

    def suggest(self, trial: Trial, key: str) -> None:
        d = self.distribution
        if isinstance(d, CategoricalDistribution):
            trial.suggest_categorical(key, d.choices)
        elif isinstance(d, FloatDistribution):
            trial.suggest_float(key, d.low, d.high, step=d.step, log=d.log)
        else:
            trial.suggest_int(key, d.low, d.high, step=d.step, log=d.log)

    def value(self, stored: Any) -> Any:
        return self.objects.get(stored, stored)

    def holds(self, value: Any) -> bool:
        d = self.distribution
        if isinstance(d, CategoricalDistribution):
            return isinstance(value, str | int | float | None) and value in d.choices
        on_grid = isinstance(value, Real) and (d.step is None or (value - d.low) % d.step == 0)
        return on_grid and d.low <= value <= d.high

    def examples(self) -> list[Any]:
        d = self.distribution
        return list(map(self.value, d.choices)) if hasattr(d, "choices") else [d.low]


class Space:
    """One dict of dimensions, or several dicts (branches), of which each trial chooses one."""

    def __init__(self, given: Any):
        dicts = [given] if isinstance(given, Mapping) else given
        if not (
            isinstance(dicts, list | tuple)
            and dicts
            and all(isinstance(d, Mapping) and all(isinstance(k, str) for k in d) for d in dicts)
        ):
            raise TypeError(
                "param_distributions must be a dict from parameter names to lists or Optuna "
                f"distributions, or a list of such dicts; got {given!r}."
            )
        self.branches = [{name: Dimension(name, d[name]) for name in sorted(d)} for d in dicts]

    def __bool__(self) -> bool:
        return any(self.branches)

    @property
    def is_branched(self) -> bool:
        return len(self.branches) > 1

    def check(self, estimator: Any) -> None:
        """Raise an error if no combination of the listed values can be set on `estimator`."""
        for branch in self.branches:
            examples = {name: dimension.examples() for name, dimension in branch.items()}
            first = {name: values[0] for name, values in examples.items()}
            others = [first | {name: v} for name in branch for v in examples[name][1:]]
            errors = []
            for params in (first, *others):
                try:
                    configured(estimator, params)
                    break
                except (AttributeError, TypeError, ValueError) as error:
                    errors.append(error)
            else:
                raise ValueError(f"param_distributions cannot be set. {errors[0]}") from errors[0]

    def suggest(self, trial: Trial) -> Params:
        """Sample the parameters of `trial`."""
        branch = 0
        if self.is_branched:
            branch = trial.suggest_categorical(_BRANCH, range(len(self.branches)))
        for name, dimension in self.branches[branch].items():
            dimension.suggest(trial, self._key(branch, name))
        return self.params(trial.params)

    def params(self, stored: Params) -> Params:
        """Translate the values that a trial has stored into the estimator's parameters."""
        branch = stored.get(_BRANCH, 0) if self.is_branched else 0
        return {
            name: dimension.value(stored[key])
            for name, dimension in self.branches[branch].items()
            if (key := self._key(branch, name)) in stored
        }

    @property
    def distributions(self) -> dict[str, Any]:
        """The distributions of the first branch."""
        return {name: dimension.distribution for name, dimension in self.branches[0].items()}

    def place(self, params: Params) -> Params:
        """The point of the space that `params` describe, or an empty dict if they lie outside."""
        dimensions = {} if self.is_branched else self.branches[0]
        inside = all(name in params and d.holds(params[name]) for name, d in dimensions.items())
        return {name: params[name] for name in dimensions} if inside else {}

    def contents(self) -> list[dict[str, Any]]:
        """The part of the space that goes into a study's fingerprint."""
        return [{name: (d.distribution, d.objects) for name, d in b.items()} for b in self.branches]

    def _key(self, branch: int, name: str) -> str:
        # Optuna does not allow one name to have different values in different branches.
        return f"{branch}:{name}" if self.is_branched else name


def starting_points(estimator: Any) -> dict[str, Params]:
    """The settings to score first, by name: the estimator as given, and each member alone."""
    alone = _members_alone(estimator)
    return {"as given": {}} | {f"{name} alone": params for name, params in alone.items()}


def _members_alone(estimator: Any) -> dict[str, Params]:
    if not isinstance(estimator, NamedMembers):
        return {
            name: nested(key, params)
            for key, value in estimator.get_params(deep=False).items()
            if isinstance(value, NamedMembers)
            for name, params in _members_alone(value).items()
        }
    if isinstance(estimator, LearningToRank):  # It learns which members to leave out.
        return {}
    members, points = members_of(estimator), {}
    for name, member in members.items():
        weights = nested("weights", {other: float(other == name) for other in names_of(estimator)})
        if len(members) > 1:
            points[name] = weights
        for inner, params in _members_alone(member).items():
            points[f"{name}__{inner}"] = weights | nested(name, params)
    return points
