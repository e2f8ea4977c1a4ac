"""Lexical ranking as scikit-learn estimators.

Names are imported on first use, so that ``import skrank`` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skrank import _compat
from skrank._utils import __version__ as __version__

if TYPE_CHECKING:
    from skrank import analysis, datasets, distributed, io, metrics, plot, query  # noqa: F401
    from skrank._comparison import *  # noqa: F403
    from skrank._documents import Corpus as Corpus
    from skrank._rankers import *  # noqa: F403
    from skrank._retrievers import *  # noqa: F403
    from skrank._run import Hit as Hit
    from skrank._run import Run as Run
    from skrank._stages import fuse as fuse
    from skrank._text import TextVectorizer as TextVectorizer
    from skrank._tuning import *  # noqa: F403
    from skrank._weighting import *  # noqa: F403
    from skrank.datasets import Dataset as Dataset

# The rankers are public too. They are listed in ``_rankers.__all__``.
_NAMES = {
    "_run": ["Hit", "Run"],
    "_text": ["TextVectorizer"],
    "_weighting": ["BM25Transformer", "CollectionStatistics", "IdfTransformer", "TfTransformer"],
    "_stages": ["fuse"],
    "_documents": ["Corpus"],
    "_retrievers": [
        "DenseRetriever",
        "HybridRetriever",
        "LearningToRank",
        "Reranker",
        "Page",
        "Recency",
        "Retriever",
        "SparseRetriever",
        "recommended",
        "warm_up",
    ],
    "_tuning": ["OptunaTuner"],
    "_comparison": ["Comparison", "compare"],
    "datasets": ["Dataset"],
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}
_SUBMODULES = ("analysis", "datasets", "distributed", "io", "metrics", "plot", "query")

_compat.install()

if not TYPE_CHECKING:  # A type checker would take any name for one that __getattr__ gives.

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name == "__all__":
            return sorted([*_HOME, *import_module(f"{__name__}._rankers").__all__])
        if name in _HOME or (name[:1].isupper() and name in __getattr__("__all__")):
            home = import_module(f"{__name__}.{_HOME.get(name, '_rankers')}")
            globals()[name] = getattr(home, name)
            return globals()[name]
        if name == "_unpickle":
            return import_module(f"{__name__}._utils.pickling")._unpickle
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_SUBMODULES]
