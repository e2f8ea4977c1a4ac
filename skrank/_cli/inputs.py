"""Reading a command's CORPUS or DATASET, and the options for that."""

import errno
import os
import re
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import skrank
from skrank._cli.options import Encoding
from skrank._cli.records import Records
from skrank._cli.terminal import note, working

if TYPE_CHECKING:
    from skrank._cli.models import Model
    from skrank._retrievers.local import LocalRetriever
    from skrank._storage.spool import Spool

BUILT_IN = "scipy-docs"

_FOR_FILES = ("corpus_format", "include", "exclude", "gitignore")
_NAMES_ENGLISH = re.compile(r"""(?:\(|\blanguage\s*=)\s*["']?english""")
_VECTORIZER = "How to turn text into terms, such as 'TextVectorizer(language=\"german\")'."
ID_HELP = "The field that holds the {} ids, by name or by position from 0. False numbers them."
_ID = ID_HELP.format("document")
_TEXT = "A field to search. You can name several, and give each a --field-weight."
_FORMAT = (
    "The format of the documents: csv, tsv, workbook, json, jsonl, parquet, trec, smart or lines. "
    "'files' makes one document of each file, including PDF and Word. By default it is detected."
)
_INCLUDE = "In a folder, read only the files that match a pattern such as '*.md'."
_EXCLUDE = "In a folder, skip the files that match a pattern such as '*.log'."
_GITIGNORE = "In a folder, skip the files that its .gitignore files name."
_CUSTOM = "Import your own code that a saved index needs, such as an encoder."
_ENCODER = (
    "A sentence-transformers model. 'skrank index' uses it to build a hybrid of words and vectors. "
    "Pass it again to each command that opens that index."
)
_MEMORY = "Read an ir_datasets collection even if it seems too large for this machine."


@dataclass
class CorpusOptions(Records):
    """Reading documents."""

    vectorizer: Annotated[str | None, Option(metavar="SPEC", help=_VECTORIZER)] = None
    id_field: Annotated[str | None, Option(metavar="FIELD", help=_ID)] = None
    text_field: Annotated[list[str] | None, Option(metavar="FIELD", help=_TEXT)] = None
    corpus_format: Annotated[str | None, Option(metavar="NAME", help=_FORMAT)] = None
    include: Annotated[list[str] | None, Option(metavar="GLOB", help=_INCLUDE)] = None
    exclude: Annotated[list[str] | None, Option(metavar="GLOB", help=_EXCLUDE)] = None
    gitignore: Annotated[bool, Option("--gitignore", help=_GITIGNORE)] = False
    encoding: Encoding = None
    custom: Annotated[list[str] | None, Option(metavar="NAME=MODULE:OBJECT", help=_CUSTOM)] = None
    encoder: Annotated[str | None, Option(metavar="MODEL", help=_ENCODER)] = None
    ignore_memory: Annotated[bool, Option("--ignore-memory", help=_MEMORY)] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        # The commands set exclude_self themselves, so the library's advice to do so is dropped.
        warnings.filterwarnings("ignore", "the queries are also documents of the corpus")

    def retriever(
        self, source: str, model: "Model", columns: Iterable[str] = (), spool: "Spool | None" = None
    ) -> "LocalRetriever":
        """Read `source`, with its `columns`, into a retriever for ``model.over``.

        If no model was given, the retriever has the saved index's model, or else BM25. Files
        are read into the `spool`, if there is one, and not into memory.
        """
        from skrank._storage.folder import is_index

        vectorizer, path = self._vectorizer(), Path(source).expanduser()
        if is_index(path):
            return self._saved(source, model, vectorizer)
        self._refuse("anything but a saved index", "custom", "encoder")
        chooses = self.include or self.exclude or self.gitignore or self.corpus_format == "files"
        if is_dataset(source) and not (chooses and path.is_dir()):
            data = self._dataset(source, columns)
            suited = self._suited(data, model, vectorizer)
            # The queries will not be the data set's own.
            return self._shaped(suited.set_params(exclude_self=False))
        corpus = self._corpus(source, columns, spool)
        return self._shaped(skrank.Retriever(model.ranker_or_bm25, corpus, vectorizer=vectorizer))

    def _saved(self, source: str, model: "Model", vectorizer: Any) -> "LocalRetriever":
        from skrank._cli.models import changed
        from skrank._cli.saved import open_index
        from skrank._documents import documents_of

        self._refuse("a saved index", "id_field", "text_field", "metadata", *_FOR_FILES)
        with working(f"Opening {source}"):
            retriever = open_index(source, model, self.custom or (), self.encoder)
        if documents_of(retriever.corpus).is_matrix:
            raise ValueError(f"{source} holds a matrix of counts, so it cannot be asked with text.")
        if isinstance(retriever, skrank.Retriever):
            return self._shaped(changed(retriever, vectorizer=vectorizer))
        what = f"a saved {type(retriever).__name__}, unless --model replaces it"
        self._refuse(what, "vectorizer", "field_weight", "passages", "boost")
        return self._shaped(retriever)

    def _vectorizer(self) -> Any:
        if self.vectorizer is None:
            return None
        from skrank._cli.spec import parse_vectorizer

        return parse_vectorizer(self.vectorizer)

    def _corpus(
        self, source: str, columns: Iterable[str], spool: "Spool | None"
    ) -> "skrank.Corpus":
        from skrank.io._corpus import spooled_corpus

        read = skrank.io.read_corpus if spool is None else partial(spooled_corpus, spool)
        with working(f"Reading {source}"):
            files: dict[str, Any] = {name: getattr(self, name) for name in _FOR_FILES[1:]}
            return read(source, format=self.corpus_format, **files, **self._fields(columns))

    def _dataset(self, source: str, columns: Iterable[str], **options: Any) -> "skrank.Dataset":
        self._refuse("a data set", *_FOR_FILES)
        local = source == BUILT_IN or Path(source).expanduser().exists()
        options |= self._fields(columns)
        if source == BUILT_IN or not local:  # Their columns are fixed.
            options["metadata"] = self.metadata or None
        # ir_datasets shows its own progress.
        with working(f"Reading {source}") if local else nullcontext():
            data = skrank.datasets.load(source, ignore_memory=self.ignore_memory, **options)
        if data.sources:
            taken = (f"the {part} from {path}" for part, path in data.sources.items())
            note(f"Took {'; '.join(taken)}")
        return data

    def _suited(self, data: "skrank.Dataset", model: "Model", vectorizer: Any) -> "LocalRetriever":
        """A retriever in the data set's language, unless --vectorizer names one."""
        retriever = data.retriever(model.ranker_or_bm25)
        own = retriever.vectorizer
        if vectorizer is not None:
            retriever.set_params(vectorizer=vectorizer)
            english = getattr(vectorizer, "language", None) == "english"
            if not english or _NAMES_ENGLISH.search(self.vectorizer or ""):
                return retriever
        if own is not None:
            retriever.set_params(vectorizer__language=own.language)
            stems = f"as {own.language.title()}" if own.language else "with no stemmer"
            note(f"The data set's language is {data.language!r}, so its text is analysed {stems}.")
        return retriever

    def _fields(self, columns: Iterable[str]) -> dict[str, Any]:
        return {
            "id_field": id_field_of(self.id_field),
            "text_field": self.text_field or None,
            "metadata": self._kept(columns),
            "encoding": self.encoding,
        }

    def _refuse(self, what: str, *fields: str) -> None:
        for field in fields:
            if getattr(self, field):
                raise ValueError(f"--{field.replace('_', '-')} does not apply to {what}.")


def id_field_of(word: str | None) -> str | bool | None:
    return False if word in ("False", "false") else word


def fitted(retriever: "LocalRetriever") -> "LocalRetriever":
    if retriever.__sklearn_is_fitted__():
        return retriever
    with working("Indexing"):
        return retriever.fit()


def is_dataset(source: str) -> bool:
    """Whether `source` names a judged collection, and not plain documents."""
    from skrank.datasets._folder import find_parts

    path = Path(source).expanduser()
    if source == BUILT_IN:
        return True
    if not path.exists():
        import ir_datasets

        if source in set(ir_datasets.registry):
            return True
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), source)
    try:
        # Any file might be named like qrels, so the judgments must also be readable.
        return path.is_dir() and bool(skrank.io.read_qrels(find_parts(path)[2]))
    except (OSError, ValueError):
        return False
