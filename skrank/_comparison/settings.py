"""Recording the systems and data of an experiment as JSON, and rebuilding the systems from it.

Values are encoded as in a saved index, so the user's own code is recorded by name only.
"""

import inspect
import json
import platform
from collections.abc import Iterable, Mapping
from importlib import import_module
from importlib.metadata import version
from typing import Any

from sklearn.base import BaseEstimator

from skrank._comparison.systems import Transforming, fresh, is_fitted, needs_folds
from skrank._documents import Corpus, documents_of
from skrank._retrievers.access import searched_by
from skrank._run import Run, hits_of
from skrank._storage.values import Decoder, Encoder
from skrank._tuning.fingerprint import digest, plain_repr
from skrank._tuning.queries import QuerySet
from skrank._tuning.transfer import JudgedCollection, corpus_of
from skrank._utils import __version__
from skrank.metrics._scorer import MeasureScorer, make_scorer

_PACKAGES = ("numpy", "scipy", "scikit-learn", "optuna", "PyStemmer", "stop-words", "ir-measures")
_HOMES = (
    *("skrank", "sklearn.model_selection", "sklearn.feature_extraction.text", "sklearn.pipeline"),
    *("sklearn.linear_model", "sklearn.ensemble"),
)
"""The estimators and splitters of these modules can be rebuilt from their names."""


def versions() -> dict[str, str]:
    own = {"skrank": __version__, "python": platform.python_version()}
    return own | {package: version(package) for package in _PACKAGES}


class Recorder:
    """Records the parts of one experiment. It computes each corpus's digest only once."""

    def __init__(self) -> None:
        self._digests: dict[int, tuple[object, str]] = {}

    def corpus(self, corpus: Corpus) -> str:
        documents = documents_of(corpus)
        if id(documents) not in self._digests:
            self._digests[id(documents)] = documents, digest(corpus)
        return self._digests[id(documents)][1]

    def data(self, data: JudgedCollection | None, asked: QuerySet) -> dict[str, Any]:
        """Where a collection came from, and the digests by which it is recognised."""
        digests = {"queries": digest([list(map(str, asked.ids)), asked.queries])}
        digests["judgments"] = digest(asked.y)
        record: dict[str, Any] = {"queries": len(asked.ids), "digest": digests}
        if data is None:
            return record
        digests["corpus"] = self.corpus(corpus := corpus_of(data))
        sources = {str(part): str(path) for part, path in getattr(data, "sources", {}).items()}
        about = {name: self.value(getattr(data, name, None)) for name in ("name", "language")}
        return about | {"sources": sources, "documents": len(corpus)} | record

    def value(self, value: Any, place: str = "value") -> Any:
        return _Encoder(self).encode(value, place)

    def system(self, name: Any, system: Any, seed: Any) -> dict[str, Any]:
        if isinstance(system, Run):
            hits = hits_of(system)
            return {"run": digest([hits.offsets, hits.scores])}
        if needs_folds(system):
            return self.value(fresh(system, seed), str(name))
        if isinstance(system, BaseEstimator) and searched_by(system) is not None:
            return self.value(system, str(name)) | {"fitted": is_fitted(system)}
        # Its training data is unknown, so the user has to pass the system itself in again.
        shown = system.transformer if isinstance(system, Transforming) else system
        known = isinstance(system, Transforming | BaseEstimator)
        return {"custom": str(name), "was": plain_repr(shown) if known else type(shown).__name__}


def remade(record: Any, custom: Mapping[str, Any], corpora: Mapping[str, Corpus]) -> Any:
    """Rebuild a recorded system or value. `corpora` maps digests to the available corpora."""
    decoder = _Decoder(custom, corpora)
    system = decoder.decode(record)
    if decoder.missing:
        wanted = ", ".join(f"{name!r}: ..." for name in decoder.missing)
        raise ValueError(
            "The experiment used code or data of your own, which its settings know only by name. "
            f"Pass that in again: custom={{{wanted}}}"
        )
    return system.fit() if isinstance(record, dict) and record.get("fitted") else system


def decoded(data: Any) -> Any:
    """Decode a recorded value. If it needs the user's own code, return the record unchanged."""
    decoder = _Decoder({}, {})
    value = decoder.decode(data)
    return data if decoder.missing else value


def keys_as_data(keys: Iterable[Any]) -> list[Any]:
    """Encode names or ids as JSON data. A key that cannot be encoded becomes a string."""
    pairs = ((key, key if type(key) is str else Encoder().encode(key, "key")) for key in keys)
    return [data if data is key or decoded(data) == key else str(key) for key, data in pairs]


class _Encoder(Encoder):
    def __init__(self, recorder: Recorder):
        super().__init__()
        self._recorder = recorder

    def encode(self, value: Any, place: str) -> Any:
        cls = type(value)
        if isinstance(value, Corpus):
            return {"corpus": self._recorder.corpus(value)}
        if isinstance(value, MeasureScorer):
            return {"scorer": str(value.measure)}
        if cls.__module__.startswith("ir_measures."):
            return str(value)
        if cls.__module__ == "optuna.distributions":
            from optuna.distributions import distribution_to_json

            if not hasattr(value, "choices"):
                return {"distribution": json.loads(distribution_to_json(value))}
            value = list(value.choices)
        if place.endswith("encoder") and value is not None:  # Its parameters omit its weights.
            return self.code(value, place)
        if cls.__module__.startswith(("skrank.", "sklearn.")) and _class_named(cls.__name__) is cls:
            params = {k: self.encode(v, f"{place}__{k}") for k, v in _params_of(value).items()}
            return {"estimator": cls.__name__, "parameters": params}
        data = super().encode(list(value) if isinstance(value, range) else value, place)
        if cls.__module__.startswith(("optuna.", "scipy.stats.")) and "custom" in data:
            # Record the numeric attributes of a sampler, pruner or distribution, for readers.
            plain = {k.strip("_"): v for k, v in vars(value).items() if isinstance(v, int | float)}
            data |= {"was": cls.__name__, "attributes": self.encode(plain, place)}
        return data


class _Decoder(Decoder):
    def __init__(self, custom: Mapping[str, Any], corpora: Mapping[str, Corpus]):
        super().__init__(custom)
        self._corpora = corpora

    def decode(self, data: Any) -> Any:
        match data:
            case {"corpus": str(name)}:
                if name not in self._corpora and "corpus" not in self.missing:
                    self.missing.append("corpus")
                return self._corpora.get(name)
            case {"scorer": str(measure)}:
                return make_scorer(measure)
            case {"distribution": dict(distribution)}:
                from optuna.distributions import json_to_distribution

                return json_to_distribution(json.dumps(distribution))
            case {"estimator": str(name), "parameters": dict(params)} if cls := _class_named(name):
                return cls(**{key: self.decode(value) for key, value in params.items()})
        return super().decode(data)


def _class_named(name: str) -> Any:
    """The estimator or splitter that has this name in one of `_HOMES`, or None."""
    for home in map(import_module, _HOMES):
        if name in home.__all__ and not name.startswith("Halving"):  # Those are experimental.
            cls = getattr(home, name)
            if isinstance(cls, type) and (issubclass(cls, BaseEstimator) or hasattr(cls, "split")):
                return cls
    return None


def _params_of(value: Any) -> dict[str, Any]:
    if not isinstance(value, BaseEstimator):  # A splitter keeps its arguments as attributes.
        names = inspect.signature(type(value)).parameters
        given = vars(value) | getattr(value, "cvargs", {})
        return {name: given[name] for name in names if name in given}
    params = value.get_params(deep=False)
    if "corpus" in params and isinstance(corpus := searched_by(value), Corpus):
        params["corpus"] = corpus
    return params
