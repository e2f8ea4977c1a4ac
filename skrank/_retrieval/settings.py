"""Telling whether two vectorizers are set up alike."""

import inspect
from collections.abc import Mapping, Set
from pickle import PicklingError
from typing import Any

import joblib


def settings_of(value: Any) -> Any:
    """A key that is equal for an estimator and its clones, and differs when a parameter does."""
    if value is None or isinstance(value, str | bytes | int | float):
        return type(value), value  # min_df=1 and min_df=1.0 are different settings.
    if inspect.isclass(value) or inspect.isfunction(value) or inspect.isbuiltin(value):
        return value
    if hasattr(value, "get_params"):
        return type(value), settings_of(value.get_params(deep=False)), _frozen_state(value)
    if isinstance(value, Mapping):
        return Mapping, frozenset((key, settings_of(item)) for key, item in value.items())
    if isinstance(value, Set):
        return Set, frozenset(map(settings_of, value))
    if isinstance(value, list | tuple):
        return tuple(map(settings_of, value))
    try:
        return joblib.hash(value)
    except (PicklingError, TypeError, AttributeError):
        return object()  # Equal to nothing, so it is indexed afresh.


def _frozen_state(estimator: Any) -> Any:
    """A frozen estimator is its own clone, and what it has learned is part of its settings."""
    from sklearn.frozen import FrozenEstimator

    return id(estimator.estimator) if isinstance(estimator, FrozenEstimator) else None
