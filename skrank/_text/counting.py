"""From many texts to a matrix of counts of terms."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, hstack

from skrank._text.analyzer import Analyzer
from skrank._text.ngrams import count_ngrams, count_pieces, spread
from skrank._text.terms import Columns, column_of
from skrank._utils.arrays import offsets_of, slices
from skrank._utils.concurrency import JitThreshold, import_compiled, jit_is_disabled
from skrank._utils.validation import advice_on_text

# The characters in a chunk, whose code points and spans should fit in the processor's cache.
_CHUNK = 1 << 17
# Less text than this is always counted in Python, which is then the quicker.
LITTLE_TEXT = 1 << 12
JIT_THRESHOLD, _SECONDS_PER_CHARACTER = JitThreshold(0.4), 2e-7
# Columns are renumbered this many at a time, so that the matrix is never held twice.
_BATCH = 1 << 16

Known = TypeVar("Known", bound=Sequence[str])


def count(
    texts: Iterable[str], analyzer: Analyzer, terms: Known | None = None
) -> tuple[Known | list[str], csr_matrix]:
    """Count the sorted `terms` in each text; by default, all the terms that the texts hold."""
    chunks, is_little = _weighed(_chunks(texts))
    if is_little:
        return _count_in_python(list(chain(*chunks)), analyzer, terms)
    return _count_compiled(chunks, analyzer, terms)


def runs_in_order(texts: Iterable[str], analyzer: Analyzer) -> tuple[list[str], NDArray, NDArray]:
    """The distinct `Analyzer.runs`; the number of each that the texts have; and their offsets."""
    chunks, is_little = _weighed(_chunks(texts))
    if is_little:
        rows = list(map(analyzer.runs, chain(*chunks)))
        numbers = {run: number for number, run in enumerate(dict.fromkeys(chain(*rows)))}
        runs = np.fromiter(map(numbers.__getitem__, chain(*rows)), np.int32)
        return list(numbers), runs, offsets_of(list(map(len, rows)))
    distinct, matrix = _count_tokens(chunks, analyzer, (), in_order=True, grams=False)
    return distinct, matrix.indices, matrix.indptr


def _weighed(chunks: Iterator[list[str]]) -> tuple[Iterable[list[str]], bool]:
    """The same chunks, and whether they are too little to be worth the compiled code."""
    read: list[str] = []
    for chunk in chunks:
        size = sum(map(len, chunk)) + len(chunk)
        seconds = size * _SECONDS_PER_CHARACTER
        if size >= min(LITTLE_TEXT, _CHUNK) and not JIT_THRESHOLD.covers(seconds):
            return chain([read, chunk], chunks), False
        read += chunk
    return [read], True


def words_in_order(texts: Iterable[str], analyzer: Analyzer) -> tuple[list[str], NDArray, NDArray]:
    """Some unstemmed words; the number of each that the texts have; and where each text starts."""
    if jit_is_disabled():
        rows = list(map(analyzer.words, texts))
        offsets = offsets_of(list(map(len, rows)))
        return list(chain(*rows)), np.arange(offsets[-1]), offsets
    words, rows_in_order = _count_words(_chunks(texts), replace(analyzer, ngram_range=(1, 2)))
    return words, rows_in_order.indices, rows_in_order.indptr


def _chunks(texts: Iterable[str]) -> Iterator[list[str]]:
    """Lists of checked texts. Each but the last has at least `_CHUNK` characters."""
    _check_collection(texts)
    chunk: list[str] = []
    size = 0
    for position, text in enumerate(texts):
        if not isinstance(text, str):
            raise TypeError(
                f"The text at position {position} must be a str; got {reprlib.repr(text)} "
                f"({type(text).__name__}).{advice_on_text(text)}"
            )
        chunk.append(text)
        size += len(text) + 1
        if size >= _CHUNK:
            yield chunk
            chunk, size = [], 0
    yield chunk


def _check_collection(texts: object) -> None:
    if isinstance(texts, str | bytes):
        raise TypeError("Expected an iterable of texts; got one string. Put it in a list.")
    if not isinstance(texts, Iterable) and not hasattr(texts, "__getitem__"):
        raise TypeError(f"Expected an iterable of texts; got {type(texts).__name__}.")
    # These two iterate over their keys, which would be counted without complaint.
    if isinstance(texts, Mapping):
        raise TypeError("Expected an iterable of texts; got a mapping. Pass its values.")
    if hasattr(texts, "columns"):
        raise TypeError("Expected an iterable of texts; got a table. Pass one of its columns.")


def _count_in_python(
    texts: list[str], analyzer: Analyzer, terms: Known | list[str] | None
) -> tuple[Known | list[str], csr_matrix]:
    rows = list(map(analyzer, texts))
    if terms is None:
        terms = sorted(set().union(*rows))
    arrays = tuple(np.array(each, np.int32) for each in Columns(terms).count(rows))
    return terms, csr_matrix(arrays, shape=(len(rows), len(terms)))


def _count_compiled(
    chunks: Iterable[list[str]], analyzer: Analyzer, terms: Known | list[str] | None
) -> tuple[Known | list[str], csr_matrix]:
    words, counts = _count_words(chunks, analyzer)
    blocks = [count_pieces(words, counts, analyzer.pieces)] if analyzer.char_ngrams else []
    if (sizes := analyzer.word_ngram_sizes) == range(1, 2):
        blocks.append((analyzer.stems(words), counts))
    elif sizes:
        stems, places = _sort_distinct(analyzer.stems(words))
        blocks += count_ngrams(stems, places[counts.indices], counts.indptr, sizes)
    names, counts = blocks[0]
    if len(blocks) > 1:
        names = [name for block, _ in blocks for name in block]
        counts = hstack([block for _, block in blocks], format="csr")
    del words, blocks
    if terms is None:
        terms, columns = _sort_distinct(names)
    else:
        columns = np.array([column_of(terms, name) for name in names], np.int32)
    return terms, _renumbered(counts, columns, len(terms))


def _count_words(chunks: Iterable[list[str]], analyzer: Analyzer) -> tuple[list[str], csr_matrix]:
    """Unstemmed words, which may repeat, and their counts. For n-grams, rows are in text order."""
    # As a token, a stop word can still have words that pass, such as the parts of an identifier.
    ignored = [word for word in analyzer.stop_words if not analyzer.words_of([word])[0]]
    tokens, counts = _count_tokens(chunks, analyzer, ignored, analyzer.ngram_range[1] > 1)
    words, ends = analyzer.words_of(tokens)
    return words, counts if ends is None else spread(counts, np.array([0, *ends]))


def _count_tokens(
    chunks: Iterable[list[str]], analyzer: Analyzer, ignored: Sequence[str], in_order: bool,
    grams: bool = True,
) -> tuple[list[str], csr_matrix]:  # fmt: skip
    kind = import_compiled("skrank._text.counter").TokenCounter
    counter = kind(analyzer.rules.kinds, ignored, in_order, grams)
    for chunk in filter(None, chunks):
        if analyzer.max_chars:
            chunk = list(map(analyzer.opening, chunk))
        counter.add(*_fold_together(chunk, analyzer.rules.fold))
    return counter.finish()


def _fold_together(texts: list[str], fold: Callable[[str], str]) -> tuple[str, np.ndarray]:
    """The folded texts with a space after each, and their lengths."""
    joined = None
    if all(map(str.isascii, texts)):
        # Folding ASCII seldom changes a length, and then one call does for all.
        whole = " ".join([*texts, ""])
        joined = folded if len(folded := fold(whole)) == len(whole) else None
    if joined is None:
        texts = list(map(fold, texts))
        joined = " ".join([*texts, ""])
    return joined, np.fromiter(map(len, texts), np.int64, len(texts))


def _renumbered(counts: csr_matrix, columns: np.ndarray, n_columns: int) -> csr_matrix:
    """Move each column, in place, to its entry in `columns`, or drop it where that is -1."""
    for some in slices(counts.nnz, _BATCH):
        batch = counts.indices[some]
        batch[:] = columns.take(batch)
        counts.data[some][batch < 0] = 0
    arrays = counts.data, counts.indices, counts.indptr
    matrix = csr_matrix(arrays, shape=(counts.shape[0], n_columns))
    if (columns < 0).any():
        matrix.eliminate_zeros()
    matrix.sum_duplicates()
    return matrix


def _sort_distinct(stems: list[str]) -> tuple[list[str], np.ndarray]:
    """The sorted distinct stems, and the place of each stem among them."""
    order = np.array(sorted(range(len(stems)), key=stems.__getitem__), np.intp)
    ordered = np.array(stems, dtype=object)[order]
    is_new = np.ones(len(stems), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    columns = np.empty(len(stems), np.int32)
    columns[order] = np.cumsum(is_new) - 1
    return ordered[is_new].tolist(), columns
