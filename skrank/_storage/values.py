"""Parameters, ids and terms as JSON data. Code is stored by name only, and never imported."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence, Set
from datetime import date, datetime
from decimal import Decimal
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
from sklearn.base import BaseEstimator

from skrank._ids import name_of
from skrank._ids.labelled import is_na
from skrank._utils.estimators import is_same
from skrank._utils.released import stored_params

_FOREIGN = ("CountVectorizer", "HashingVectorizer", "TfidfVectorizer")
VECTORIZERS = ("TextVectorizer", *_FOREIGN)
RETRIEVERS: tuple[str, ...] = ("DenseRetriever", "HybridRetriever", "LearningToRank", "Retriever")
RETRIEVERS += ("Reranker", "SparseRetriever")
REWRITERS = ("QueryParser", "SequentialDependence")


def ranker_names() -> list[str]:
    """The built-in rankers. They are in a higher layer, which cannot be imported before a call."""
    return [name for name in import_module("skrank._rankers").__all__ if name != "TermRanker"]


def class_names() -> list[str]:
    """The only classes that a name in a saved index, or on the command line, can stand for."""
    return [*ranker_names(), *VECTORIZERS, *REWRITERS, "IdfTransformer", "Recency"]


def class_named(name: str) -> Any:
    """The class with one of the `class_names`, or a retriever's."""
    if name not in (*class_names(), *RETRIEVERS):
        raise ValueError(f"this skrank has no estimator called {name!r:.60}")
    module = "sklearn.feature_extraction.text" if name in _FOREIGN else "skrank"
    return getattr(import_module("skrank.query" if name in REWRITERS else module), name)


def is_known(cls: type) -> bool:
    """Whether `cls` is one of these classes itself, and not a user's of the same name."""
    return cls.__name__ in class_names() and class_named(cls.__name__) is cls


def description(code: object) -> str:
    """What `code` is, in words that stay the same from one process to the next."""
    name = getattr(code, "__qualname__", None)
    return name.rpartition("<locals>.")[2] if isinstance(name, str) else type(code).__name__


def _datetime(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    if not re.search(r"\.\d{7}", text):
        return moment
    import pandas as pd  # Its type has room for nanoseconds.

    return pd.Timestamp(text)


def _in_zone(moment: datetime, zone: str) -> datetime:
    """Where the zone is not known, the moment keeps its offset."""
    try:
        return moment.astimezone(ZoneInfo(zone))
    except (LookupError, OSError, OverflowError):
        return moment


_SPELT: dict[str, tuple[type, Callable[[str], Any]]] = {
    "float": (float, float),
    "decimal": (Decimal, Decimal),
    "uuid": (UUID, UUID),
    "path": (PurePath, Path),
    "datetime": (datetime, _datetime),
    "date": (date, date.fromisoformat),
    "datetime64": (np.datetime64, np.datetime64),
}
"""Types that are stored as their `str`, with the function that reads it."""

_NUMBER_TYPES = {
    np.dtype(code).name: np.dtype(code).type for code in "?" + np.typecodes["AllInteger"] + "efd"
}


class Encoder:
    """Turns values into JSON data, and names those that are not data."""

    def __init__(self) -> None:
        self.custom: dict[str, Any] = {}

    def encode(self, value: Any, place: str) -> Any:
        """`place` is the value's name as `set_params` would have it."""
        if isinstance(value, np.ndarray | np.number | np.bool_ | np.str_):
            value = value.tolist()
        if value is None or isinstance(value, str | int):
            return value
        if is_na(value):
            return None
        if isinstance(value, float) and math.isfinite(value):
            return value
        if isinstance(value, datetime) and isinstance(value.tzinfo, ZoneInfo) and value.tzinfo.key:
            return {"datetime": str(value), "zone": value.tzinfo.key}
        for tag, (kind, _) in _SPELT.items():
            if isinstance(value, kind):
                return {tag: str(value)}
        if isinstance(value, bytes):
            return {"bytes": value.hex()}
        if isinstance(value, Mapping):
            pairs = value.items()
            return {"dict": [[self.encode(item, place) for item in pair] for pair in pairs]}
        if isinstance(value, list | tuple | Set):
            items = [self.encode(item, place) for item in value]
            if isinstance(value, Set):
                return {"set": sorted(items, key=repr)}
            return {"tuple": items} if isinstance(value, tuple) else items
        if _is_number_type(value):
            return {"dtype": np.dtype(value).name}
        if isinstance(value, BaseEstimator):
            return self._estimator(value, place)
        return {"custom": self._name(value, place)}

    def code(self, value: Any, place: str) -> dict[str, str]:
        """What is of no use without its state, even if it is an estimator."""
        return {"custom": self._name(value, place), "parameter": place, "was": description(value)}

    def _estimator(self, estimator: BaseEstimator, place: str) -> dict[str, Any]:
        cls = type(estimator)
        # Defaults are stored too, so that a later change to one does not change a saved index.
        parameters = {
            name: self.encode(value, f"{place}__{name}")
            for name, value in stored_params(estimator).items()
        }
        if is_known(cls):
            return {"estimator": cls.__name__, "parameters": parameters}
        return {"custom": self._name(cls, place), "parameters": parameters}

    def _name(self, value: Any, place: str) -> str:
        """Its own name, or else that of its parameter, numbered if another value has taken it."""
        own = getattr(value, "__name__", None)
        name = stem = own if isinstance(own, str) and own.isidentifier() else place
        number = 1
        while not is_same(self.custom.setdefault(name, value), value):
            number += 1
            name = f"{stem}_{number}"
        return name


class Decoder:
    """Turns JSON data into values, and notes the names that `custom` lacks."""

    def __init__(self, custom: Mapping[str, Any], estimators: bool = True):
        self._custom, self._estimators = custom, estimators
        self.missing: list[str] = []

    def decode(self, data: Any) -> Any:
        match data:
            case None | str() | int() | float():
                return data
            case list():
                return [self.decode(item) for item in data]
            case {"tuple": list(items)}:
                return tuple(self.decode(items))
            case {"set": list(items)}:
                return frozenset(self.decode(items))
            case {"dict": list(pairs)}:
                return dict(self.decode(pairs))
            case {"datetime": str(text), "zone": str(zone)}:
                return _in_zone(_datetime(text), zone)
            case {"bytes": str(digits)}:
                return bytes.fromhex(digits)
            case {"dtype": str(name)} if name in _NUMBER_TYPES:
                return _NUMBER_TYPES[name]
            case {"estimator": str(name), "parameters": dict(parameters)} if self._estimators:
                return class_named(name)(**self._arguments(parameters))
            case {"custom": str(name), "parameters": dict(parameters)}:
                return self._custom_estimator(name, self._arguments(parameters))
            case {"custom": str(name)}:
                return self._given(name)
        for tag, (_, parse) in _SPELT.items():
            if isinstance(data.get(tag), str):
                return parse(data[tag])
        raise ValueError(f"it holds a value of no known kind, {data!r:.60}")

    def _arguments(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(value) for name, value in parameters.items()}

    def _given(self, name: str) -> Any:
        if name not in self._custom and name not in self.missing:
            self.missing.append(name)
        return self._custom.get(name)

    def _custom_estimator(self, name: str, arguments: dict[str, Any]) -> Any:
        cls = self._given(name)
        if name in self.missing:
            return None
        # An index must not be able to call a function of the user's with arguments of its own.
        if not (isinstance(cls, type) and issubclass(cls, BaseEstimator)):
            raise ValueError(f"custom[{name!r}] must be an estimator's class; got {cls!r:.60}")
        return cls(**arguments)


def encode_keys(keys: Sequence[Any], kind: str) -> list[Any]:
    """Ids or terms, which must come back equal and spelt alike."""
    if set(map(type, keys)) <= {str, int}:
        return list(keys)
    data = [Encoder().encode(key, kind) for key in keys]
    for key, item in zip(keys, json.loads(json.dumps(data, ensure_ascii=False)), strict=True):
        copy = Decoder({}).decode(item)
        if name_of(copy) != name_of(key) or copy != key:
            raise TypeError(
                f"The {kind} {key!r:.60} cannot be saved, being of type {type(key).__name__}. "
                "Use strings or integers."
            )
    return data


def decode_keys(data: Any, size: int, name: str) -> list[Any]:
    """The `size` ids or terms of the part `name`."""
    if not isinstance(data, list) or len(data) != size:
        raise ValueError(f"{name}.json does not hold {size:,} {name}")
    return data if set(map(type, data)) <= {str, int} else Decoder({}).decode(data)


def _is_number_type(value: Any) -> bool:
    scalar = isinstance(value, type) and issubclass(value, np.generic)
    builtin = any(value is kind for kind in (bool, int, float))
    if not (scalar or builtin or isinstance(value, np.dtype)):
        return False
    return np.dtype(value).name in _NUMBER_TYPES
