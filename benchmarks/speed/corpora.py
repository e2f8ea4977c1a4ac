"""A corpus as text and as the tokens that every engine is given, cached on disk."""

import json
import re
import shutil
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice, pairwise
from pathlib import Path

import numpy as np
import Stemmer
from scipy import sparse

from .child import read_texts
from .settings import Settings
from .texts import gcide_texts, million_texts, scifact_texts, zipf_texts

SOURCES = {
    "scifact": scifact_texts,
    "gcide": gcide_texts,
    "million": million_texts,
    "zipf": zipf_texts,
}
TITLES = {"scifact": "SciFact", "gcide": "GCIDE", "million": "GCIDE x 8", "zipf": "Zipf"}


def cached(folder: Path, build: Callable[[Path], None]) -> Path:
    """Return `folder`, which `build` fills the first time. An interrupted build is redone."""
    if not folder.exists():
        partial = folder.with_name(folder.name + ".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        build(partial)
        partial.rename(folder)
    return folder


@dataclass
class Tokens:
    """Document i is ``terms[ids[offsets[i]:offsets[i + 1]]]``."""

    terms: np.ndarray
    ids: np.ndarray
    offsets: np.ndarray

    @classmethod
    def from_texts(cls, texts: Iterable[str], stop_words: Collection[str] = ()) -> "Tokens":
        """Stemmed runs of ASCII letters and digits, which no engine would split further."""
        words = defaultdict(count().__next__)
        ids, offsets = array("i"), [0]
        for text in texts:
            found = re.findall("[a-z0-9]+", text.lower())
            ids.extend([words[word] for word in found if word not in stop_words])
            offsets.append(len(ids))
        stems = Stemmer.Stemmer("english").stemWords(list(words))
        terms, stem_ids = np.unique(stems, return_inverse=True)
        return cls(terms, stem_ids.astype(np.int32)[np.asarray(ids)], np.array(offsets))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def vocabulary(self) -> dict[str, int]:
        return {term: column for column, term in enumerate(self.terms.tolist())}

    @cached_property
    def counts(self) -> sparse.csr_array:
        arrays = np.ones_like(self.ids), self.ids.copy(), self.offsets.astype(np.int32)
        counts = sparse.csr_array(arrays, shape=(len(self), len(self.terms)))
        counts.sum_duplicates()
        return counts

    @cached_property
    def document_frequency(self) -> np.ndarray:
        return np.bincount(self.counts.indices, minlength=len(self.terms))

    def id_lists(self) -> list[list[int]]:
        return list(self._documents(np.arange(len(self.terms))))

    def joined(self) -> Iterator[str]:
        return map(" ".join, self._documents(self.terms))

    def _documents(self, labels: np.ndarray) -> Iterator[list]:
        shared = labels.astype(object)  # One Python object a term, not one a token.
        return (shared[self.ids[a:b]].tolist() for a, b in pairwise(self.offsets.tolist()))


class Corpus:
    """One of `SOURCES`, cut to ``settings.documents``. Its indexes are kept in `folder`."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.limit = settings.documents
        self.folder = settings.cache / f"{name}-{self.limit or 'all'}"

    @property
    def text_file(self) -> Path:
        def build(folder: Path) -> None:
            texts = islice(SOURCES[self.name](), self.limit)
            with (folder / "texts.jsonl").open("w", encoding="ascii") as file:
                file.writelines(json.dumps(text) + "\n" for text in texts)

        return cached(self.folder / "texts", build) / "texts.jsonl"

    @cached_property
    def texts(self) -> list[str]:
        return read_texts(self.text_file)

    @cached_property
    def tokens(self) -> Tokens:
        def build(folder: Path) -> None:
            np.savez(folder / "tokens.npz", **vars(Tokens.from_texts(self.texts)))

        with np.load(cached(self.folder / "tokens", build) / "tokens.npz") as arrays:
            return Tokens(**arrays)


def corpora(settings: Settings, *default: str) -> Iterator[Corpus]:
    """The corpora asked for, or else a section's own."""
    return (Corpus(name, settings) for name in settings.corpora or default)
