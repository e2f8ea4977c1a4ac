"""Pickles that stay readable when skrank's private modules move.

A pickle names a class without its module, and carries the version of its layout. Changing what a
pickled class holds takes a new `VERSION`, and an upgrade in `skrank._compat`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from skrank._utils.cache import cached_property

VERSION = 3
"""The two releases whose pickles have no version count as 1 and 2."""

_VERSION_KEY = "_skrank_version"

_NAMES = {
    "_comparison.figures": ["Design", "Rankings"],
    "_documents.columns": ["Column"],
    "_documents.documents": ["Documents", "Indexed", "Joined"],
    "_documents.schema": ["Schema"],
    "_ids": ["DocumentIds", "RetrievedIds"],
    "_index": ["Segment", "Snapshot"],
    "_index.positions": ["Positions"],
    "_rankers.expanded": ["ExpandedSnapshot", "FoldedSnapshot"],
    "_rankers.expansion": ["ExpandedModel"],
    "_rankers.feedback": ["TwoPasses"],
    "_rankers.latent": ["LatentSpace"],
    "_rankers.term": ["FittedModel"],
    "_retrievers.boosts": ["BoostedSearcher"],
    "_retrievers.pages": ["PageHit"],
    "_retrievers.composite": ["CompositeSearcher"],
    "_retrievers.dense": ["DenseSearcher"],
    "_retrievers.encoding": ["Encoded", "Encoding"],
    "_retrievers.lexical": ["LexicalSearcher"],
    "_retrievers.reranker": ["PairScorer"],
    "_retrievers.sparse": ["SparseEncoding", "SparseSearcher"],
    "_retrievers.sources": ["SharedCorpus"],
    "_run": ["Hits"],
    "_run.judgments": ["Judgments"],
    "_stages.fusion": ["Fusion"],
    "_stages.learned": ["Learner"],
    "_stages.models": ["ForeignModel", "LinearModel"],
    "_stages.rule": ["Rule"],
    "_text": ["Analyzer"],
    "_text.query": [
        *("Exact", "Fuzzy", "InField", "Near", "Pairs", "Phrase", "Prefix", "Query", "Synonyms"),
        *("Term", "Typed", "Words"),
    ],
    "_tuning.study": ["TunedStudy"],
    "_weighting.notation": ["Statistics"],
    "datasets": ["Dataset"],
    "distributed": ["ShardedRetriever"],
    "distributed._cluster": ["_reconnect"],
    "distributed._retriever": ["ShardSearcher"],
    "distributed._shared": ["SharedShards"],
    "metrics._scorer": ["MeasureScorer"],
    "query": ["QueryParser", "SequentialDependence"],
}
"""Where to find the pickled classes that `skrank` itself does not export."""
_MODULES = {name: module for module, names in _NAMES.items() for name in names}


class Versioned:
    """Pickles an object's attributes with a version, and without its cached properties."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not _is_named(type(self)):  # A user's subclass is pickled under its own module.
            return super().__reduce_ex__(protocol)
        return _unpickle, (type(self).__name__, VERSION), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        cls, state = type(self), vars(self).copy()  # The copy is atomic, and a loop would not be.
        for name in list(state):
            if isinstance(getattr(cls, name, None), cached_property):
                del state[name]
        return state | {_VERSION_KEY: VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, 0)
        _check_version(version)
        if version < VERSION:
            state = import_module("skrank._compat.pickles").upgraded(type(self), state)
        vars(self).update(state)


def by_arguments(make: Callable[..., object], *arguments: object) -> tuple[Any, ...]:
    """A value for ``__reduce__``: unpickling calls a class, or one of its class methods."""
    owner = getattr(make, "__self__", None)
    name = make.__name__ if owner is None else f"{owner.__name__}.{make.__name__}"
    return _unpickle, (name, VERSION, arguments)


def _unpickle(name: str, version: int, arguments: tuple[Any, ...] | None = None) -> Any:
    _check_version(version)
    name, _, method = name.partition(".")
    cls = _class_named(name)
    if arguments is None:
        return cls.__new__(cls)
    return (getattr(cls, method) if method else cls)(*arguments)


_unpickle.__module__ = "skrank"  # The one module that a pickle names.


def _class_named(name: str) -> Any:
    module = f"skrank.{_MODULES[name]}" if name in _MODULES else "skrank"
    return getattr(import_module(module), name, None)


def _is_named(cls: type) -> bool:
    return cls.__module__.startswith("skrank.") and _class_named(cls.__name__) is cls


def _check_version(version: int) -> None:
    if version > VERSION:
        raise ValueError(
            f"This pickle has version {version}, and this skrank reads versions up to {VERSION}. "
            "Upgrade skrank."
        )
