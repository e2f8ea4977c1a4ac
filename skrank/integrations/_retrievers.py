"""Checking, building and loading the retriever inside an adapter."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any

from sklearn.utils.validation import check_is_fitted

from skrank._documents import Corpus, documents_of
from skrank._retrievers.access import excludes_self
from skrank._retrievers.base import BaseRetriever
from skrank._retrievers.local import LocalRetriever, load_retriever
from skrank._storage.saved import reading

Build = Callable[[Corpus], LocalRetriever]


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn an ImportError in this block into advice on which extra to install."""
    try:
        yield
    except ImportError as error:
        module = f"skrank.integrations.{extra.replace('-', '_')}"
        raise ImportError(f"{module} needs an extra: pip install 'skrank[{extra}]'") from error


def fitted(given: object) -> BaseRetriever:
    """Check that a retriever is fitted. A fitted tuner gives its best estimator."""
    retriever = getattr(given, "best_estimator_", given)
    if not isinstance(retriever, BaseRetriever):
        raise TypeError(
            "retriever must be a fitted retriever of skrank's, such as "
            f"Retriever(BM25(), corpus).fit(); got {given!r:.60}."
        )
    check_is_fitted(retriever)
    return retriever


def with_texts(given: object) -> LocalRetriever:
    """Like `fitted`, but the retriever must also have its texts, and not need query ids."""
    if isinstance(given, BaseRetriever) and not isinstance(given, LocalRetriever):
        raise TypeError(
            f"This adapter returns the documents' texts, which a {type(given).__name__} does not "
            "keep. Use a Retriever."
        )
    retriever = fitted(given)
    if not isinstance(retriever, LocalRetriever):  # It was inside a tuner.
        return with_texts(retriever)
    if documents_of(retriever.corpus_).by_field is None:
        raise ValueError(
            "This adapter returns the documents' texts, and the retriever has none: it was made "
            "from counts, or saved with texts=False."
        )
    if excludes_self(retriever):
        raise ValueError("exclude_self needs the queries' ids, and here a query has none.")
    return retriever


def built(build: Build, corpus: Corpus, **settings: bool) -> LocalRetriever:
    """Build and fit a retriever. `settings` flags the arguments that would conflict with it."""
    if given := [name for name, is_given in settings.items() if is_given]:
        raise ValueError(f"build makes the whole retriever, so {given[0]} has no effect beside it.")
    retriever = build(corpus) if callable(build) else None
    if not isinstance(retriever, BaseRetriever):
        raise TypeError(
            "build must be a function from a Corpus to a retriever, such as skrank.recommended; "
            f"got {build!r:.60}."
        )
    return retriever if retriever.__sklearn_is_fitted__() else retriever.fit()


def load(
    path: str | PathLike[str], name: str, mmap: bool, custom: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Read an adapter's arguments: the `retriever` of any saved index, and any saved settings."""
    with reading(path, mmap, custom) as reader:
        return {"retriever": load_retriever(reader), **reader.values(name).get(name, {})}
