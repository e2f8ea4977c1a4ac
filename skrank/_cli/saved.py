"""Opening a saved index of any kind of retriever."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from skrank._cli.models import Model, sentence_transformer
from skrank._documents import documents_of
from skrank._retrievers import Retriever
from skrank._retrievers.access import take_over_settings
from skrank._retrievers.commits import stored_documents
from skrank._retrievers.local import LocalRetriever, load_retriever
from skrank._storage.folder import is_index
from skrank._storage.saved import reading
from skrank._text import TextVectorizer
from skrank._utils.output import report


def open_index(
    path: str, model: Model, custom: Iterable[str], encoder: str | None = None
) -> LocalRetriever:
    """Open an index. If `model` replaces a composite, the documents and language are kept."""
    code = dict(map(_imported, custom))
    if encoder is not None:
        if not needs_encoder(path):
            raise ValueError(f"{path} has no vectors. To add them, run index with --encoder.")
        code |= {} if model.is_given else {"encoder": sentence_transformer(encoder)}
    with reading(path, True, code) as reader:
        if not model.is_given or reader.kind == "ShardedRetriever":
            take_over_settings(retriever := load_retriever(reader))
            return retriever
        if reader.kind == "Retriever":
            return load_retriever(reader, ranker=model.ranker_or_bm25)
        params = reader.values("group_by", "exclude_self")
        try:
            params |= reader.values("rewriter")
            corpus = load_retriever(reader).corpus_  # The model can reuse its indexes.
        except ValueError:  # The saved retriever may need the user's code, but the model does not.
            corpus = stored_documents(reader)[0]
        documents = documents_of(corpus)
        if documents.counts and documents.texts is not None:
            language = getattr(documents.counts[0].vectorizer, "language", "english")
            params["vectorizer"] = TextVectorizer(language)
        return Retriever(model.ranker_or_bm25, corpus, **params)


def needs_encoder(path: str) -> bool:
    """Whether `path` is an index that was saved with an encoder."""

    def has_one(settings: Mapping[str, Any]) -> bool:
        return "encoder" in settings or any(map(has_one, settings.get("sections", {}).values()))

    if not is_index(Path(path).expanduser()):
        return False
    with reading(path, True, None) as reader:
        return has_one(reader.settings)


def open_without_ranker(
    path: str, custom: Iterable[str], encoder: str | None
) -> LocalRetriever | None:
    """Open the index at `path` if it is not a plain `Retriever`, and otherwise return None."""
    if not is_index(Path(path).expanduser()):
        return None
    with reading(path, True, None) as reader:
        if reader.kind == "Retriever":
            return None
    try:
        return open_index(path, Model(), custom, encoder)
    except ValueError as error:
        report(f"The saved retriever is left out. {error}")
        return None


def _imported(text: str) -> tuple[str, object]:
    """Import the code of --custom. A saved index is never allowed to name code to import."""
    name, _, place = text.partition("=")
    if not name or ":" not in place:
        raise ValueError(
            f"--custom takes NAME=MODULE:OBJECT, as in encoder=my:model; got {text!r}."
        )
    if "" not in sys.path:
        sys.path.append("")  # As under "python -m skrank", the module may be in this folder.
    try:
        return name, resolve_name(place)
    except (ImportError, AttributeError, ValueError) as error:
        raise ImportError(f"Cannot import {place} for --custom: {error}") from None
