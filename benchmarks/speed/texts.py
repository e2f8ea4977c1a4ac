"""The raw text of the corpora."""

import gzip
import os
import string
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, count, cycle, islice, pairwise, product
from pathlib import Path

import numpy as np

DICTD = Path("/usr/share/dictd")
_BASE64 = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
_CHUNK = 10_000


def zipf_texts(
    n_documents: int = 1_000_000,
    *,
    seed: int | Sequence[int] = 0,
    mean_length: int = 60,
    n_words: int = 500_000,
) -> Iterator[str]:
    """Yield documents of made-up words, the word of rank r drawn with a weight of 1/r.

    A smaller corpus is a prefix of a larger one with the same seed. All seeds share one
    vocabulary, so ``seed=(0, shard)`` makes the shards of one collection.
    """
    words = zipf_words(n_words)
    cumulative = np.cumsum(1 / np.arange(1, n_words + 1))
    rng = np.random.default_rng(seed)
    for start in range(0, n_documents, _CHUNK):
        lengths = 1 + rng.poisson(rng.gamma(4, (mean_length - 1) / 4, _CHUNK))
        offsets = np.r_[0, np.cumsum(lengths[: n_documents - start])]
        drawn = words[np.searchsorted(cumulative, rng.random(offsets[-1]) * cumulative[-1])]
        tokens = drawn.tolist()
        yield from (" ".join(tokens[a:b]) for a, b in pairwise(offsets.tolist()))


@cache
def zipf_words(n_words: int = 500_000) -> np.ndarray:
    """The made-up words, commonest first. As in a language, the common ones are short."""
    syllables = ["".join(pair) for pair in product("bdfgklmnprtvz", "aiou")]
    spellings = chain.from_iterable(product(syllables, repeat=n) for n in count(2))
    return np.array(["".join(parts) for parts in islice(spellings, n_words)], dtype=object)


def gcide_texts(folder: Path = DICTD) -> Iterator[str]:
    """Yield the entries of the GNU Collaborative International Dictionary of English."""
    index = folder / "gcide.index"
    if not index.exists():
        raise SystemExit(
            f"GCIDE is not in {folder}. Install it (apt install dict-gcide), "
            "or choose other corpora with --corpus."
        )
    data = gzip.decompress((folder / "gcide.dict.dz").read_bytes())
    lines = (line.split("\t") for line in index.read_text("latin-1").splitlines())
    # Many headwords point at one entry, and those that start with "00-" describe the file.
    spans = {(_number(at), _number(size)) for word, at, size in lines if not word.startswith("00-")}
    for start, size in sorted(spans):
        yield data[start : start + size].decode("latin-1")


def million_texts() -> Iterator[str]:
    """Yield a million of GCIDE's entries, which is the dictionary about eight times over."""
    return islice(cycle(gcide_texts()), 1_000_000)


def _number(digits: str) -> int:
    return sum(_BASE64.index(digit) * 64**place for place, digit in enumerate(reversed(digits)))


def scifact_texts() -> Iterator[str]:
    """Yield SciFact's abstracts, from SKRANK_TEST_DATA if that is set, else from ir_datasets."""
    from skrank import datasets

    folder = os.environ.get("SKRANK_TEST_DATA")
    source = Path(folder, "collections", "scifact") if folder else "beir/scifact/test"
    yield from datasets.load(source).corpus.texts
