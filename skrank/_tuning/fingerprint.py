"""Fingerprints, which tell whether a stored study was run on the same problem."""

import hashlib
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import partial
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from skrank._documents import Corpus, documents_of
from skrank._retrievers.access import identity_of, searched_by
from skrank._tuning.transfer import Task
from skrank.metrics._measures import standard_name
from skrank.metrics._scorer import MeasureScorer

_WITHOUT_EFFECT = ("client", "n_jobs")
"""Parameters that say where an estimator runs. They change no score."""


class Fingerprint(NamedTuple):
    """A digest of each thing that a trial's score depends on."""

    parts: dict[str, str]
    earlier: list[dict[str, str]]
    """The other digests that the first release may have stored for this problem."""


def fingerprint(
    tasks: Sequence[Task], scorers: Sequence[Any], space: Any, fit_params: Mapping[str, Any]
) -> Fingerprint:
    measures = [standard_name(s.measure) if isinstance(s, MeasureScorer) else s for s in scorers]
    measure = measures[0] if len(measures) == 1 else measures
    each = [_of_task(*task, measure, space, fit_params) for task in tasks]
    if len(each) == 1:
        return each[0]
    names = dict.fromkeys(name for one in each for name in one.parts)
    return Fingerprint({name: digest([one.parts.get(name) for one in each]) for name in names}, [])


def _of_task(
    estimator: Any, queries: Any, y: Any, measure: Any, space: Any, fit_params: Mapping[str, Any]
) -> Fingerprint:
    params = {k: v for k, v in identity_of(estimator).items() if k not in _WITHOUT_EFFECT}
    params.pop("corpus", None)
    parts = {
        "queries": list(queries.items()) if isinstance(queries, Mapping) else queries,
        "judgments": y,
        "corpus": searched_by(estimator),
        "measure": measure,
        "estimator": (type(estimator), params, fit_params),
        "search space": space,
    }
    if columns := _columns_in_use(estimator, space):
        parts["fields"] = columns
    digests = {name: digest(part) for name, part in parts.items()}
    spellings = import_module("skrank._compat.studies").earlier_spellings(params.get("vectorizer"))
    earlier = [
        digests | {"estimator": digest((type(estimator), params | {"vectorizer": v}, fit_params))}
        for v in spellings
    ]
    return Fingerprint(digests, earlier)


def _columns_in_use(estimator: Any, space: Any) -> list[Any]:
    """The columns that field weights, groups and features read. A corpus's digest omits them."""
    columns = []
    for part in estimator, *estimator.get_params().values():
        if isinstance(part, BaseEstimator) and isinstance(corpus := searched_by(part), Corpus):
            cells = documents_of(corpus).cells
            weighs = getattr(part, "field_weights", None) or "field_weights" in plain_repr(space)
            names = [*(corpus.fields if weighs else ()), getattr(part, "group_by", None)]
            extra = getattr(part, "extra_features", None)
            for feature in extra.values() if isinstance(extra, Mapping) else ():
                names += (
                    [feature] if isinstance(feature, str) else cells if callable(feature) else []
                )
            columns += [(name, list(cells[name])) for name in names if name in cells]
    return columns


def digest(value: Any) -> str:
    """A hash that is the same in every process. A pickle's hash would vary with a set's order."""
    hasher = hashlib.sha256()
    for piece in _pieces(value):
        data = piece.encode("utf-8", "surrogatepass") if isinstance(piece, str) else piece
        hasher.update(len(data).to_bytes(8, "little"))
        hasher.update(data)
    return hasher.hexdigest()[:16]


def plain_repr(value: Any) -> str:
    """A repr on one line, which is the same in every process."""
    return " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(_sets_in_order(value))).split())


class _SortedSet(frozenset[Any]):
    def __repr__(self) -> str:
        return f"{{{', '.join(sorted(map(plain_repr, self)))}}}"


def _sets_in_order(value: Any) -> Any:
    """A copy of `value` whose sets print in sorted order, even inside an estimator."""
    if isinstance(value, Set):
        return _SortedSet(value)
    if type(value) in (list, tuple):
        return type(value)(map(_sets_in_order, value))
    if type(value) is dict:
        return {key: _sets_in_order(item) for key, item in value.items()}
    if isinstance(value, BaseEstimator):
        stand_in = object.__new__(type(value))
        params = _sets_in_order(value.get_params(deep=False))
        stand_in.__dict__.update(value.__dict__ | params)
        return stand_in
    return value


def _pieces(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, str | bytes):
        yield value
    elif isinstance(value, Real):
        yield str(value)
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]"
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biuf":
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    else:
        yield from _pieces(_simpler(value))


def _simpler(value: Any) -> Any:
    """Reduce `value` to strings, numbers, lists and arrays."""
    if inspect.isclass(value) or inspect.isroutine(value):
        code = getattr(value, "__code__", None) if value.__name__ == "<lambda>" else None
        return value.__qualname__, code and (code.co_code, code.co_names, code.co_consts)
    if isinstance(value, Corpus):
        held = documents_of(value)
        if held.texts is None:  # The corpus has only counts or saved vectors.
            return held.ids.names, held.counts[0].index.segment.columns if held.counts else None
        return held.ids.names, list(held.texts)
    if isinstance(value, Mapping):
        return sorted((digest(key), digest(item)) for key, item in value.items())
    if isinstance(value, Set):
        return sorted(map(digest, value))
    if sparse.issparse(value):
        cells = sparse.coo_array(value.tocsr())
        return cells.shape, [a.astype(np.float64) for a in (*cells.coords, cells.data)]
    if isinstance(value, Path):
        return str(value), value.stat().st_size if value.is_file() else None
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if hasattr(value, "get_params"):
        # An earlier release's vectorizer gains analysis_version when it is loaded.
        return type(value), {k: v for k, v in identity_of(value).items() if k != "analysis_version"}
    if hasattr(value, "__dask_tokenize__"):
        return value.__dask_tokenize__()
    if hasattr(value, "__array__"):
        return np.asarray(value) if np.ndim(value) == 2 else np.asarray(value).tolist()
    return plain_repr(value)
