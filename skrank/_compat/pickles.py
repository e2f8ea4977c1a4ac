"""The names and the attributes in the pickles of earlier releases."""

from importlib import import_module
from pkgutil import resolve_name
from typing import Any

State = dict[str, Any]

OLD_NAMES: dict[str, str] = {
    # These classes have only moved.
    "Column": "skrank._documents.columns:Column",
    "Encoding": "skrank._retrievers.encoding:Encoding",
    "Joined": "skrank._documents.documents:Joined",
    "Missing": "skrank._documents.columns:Missing",
    "Rule": "skrank._stages.rule:Rule",
    "SharedCorpus": "skrank._retrievers.sources:SharedCorpus",
    "_Cells": "skrank._documents.storage:_Cells",
    "_ExpandedModel": "skrank._rankers.expansion:ExpandedModel",
    "ForeignModel": "skrank._stages.models:ForeignModel",
    "LinearModel": "skrank._stages.models:LinearModel",
    # These objects are rebuilt from what they held.
    "Documents": "skrank._compat.core:Attributes",
    "Encoded": "skrank._compat.core:OldEncoded",
    "ExpandedIndex": "skrank._compat.core:expanded_index",
    "Index": "skrank._compat.core:index",
    "Indexed": "skrank._compat.core:OldIndexed",
    "LatentSpace": "skrank._compat.core:Attributes",
    "Recent": "builtins:dict",
    "_LatentSpace": "skrank._compat.core:Attributes",
    "_arrive": "skrank._compat.core:first_corpus",
    "_refit": "skrank._compat.core:fitted_model",
    "as_corpus": "skrank._compat.core:corpus",
    "Part": "skrank._compat.experiments:Part",
    "TunedStudy": "skrank._tuning.study:TunedStudy",
}
"""For each private name in an old pickle, what stands for it now, as ``module:name``."""

UPGRADES: dict[str, str] = {
    "Analyzer": "skrank._compat.text:analyzer",
    "TextVectorizer": "skrank._compat.text:vectorizer",
    "Ranker": "skrank._compat.core:ranker",
    "Retriever": "skrank._compat.core:retriever",
    "DenseRetriever": "skrank._compat.core:dense_retriever",
    "CompositeRetriever": "skrank._compat.core:composite",
    "ShardedRetriever": "skrank._compat.core:sharded_retriever",
    "SharedShards": "skrank._compat.core:shared_shards",
    "Run": "skrank._compat.core:run",
    "Comparison": "skrank._compat.experiments:comparison",
    "Dataset": "skrank._compat.experiments:dataset",
    "OptunaTuner": "skrank._compat.experiments:tuner",
}
"""For the name of a class, a function from its old attributes to the new, as ``module:name``."""


def old_name(name: str) -> Any:
    """What a pickle of an earlier release means by `name`, in any module that is gone."""
    if name in OLD_NAMES:
        return resolve_name(OLD_NAMES[name])
    return getattr(import_module("skrank"), name)


def upgraded(cls: type, state: State) -> State:
    """The attributes of an instance of `cls` that was pickled with no version."""
    for base in cls.__mro__:
        if base.__module__.startswith("skrank.") and base.__name__ in UPGRADES:
            state = resolve_name(UPGRADES[base.__name__])(state)
    return state
