"""The index of some documents under a vectorizer and field weights: building and updating it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.utils.validation import check_array

from skrank._documents.changes import Change
from skrank._documents.documents import Documents, FieldWeights, Indexed, Joined, unknown
from skrank._ids import DocumentIds
from skrank._index import Segment, Snapshot
from skrank._index.flushing import merged_positions, merged_segment, segments_from
from skrank._index.positions import Positions, StoredPositions
from skrank._storage.parts import Parts
from skrank._storage.spool import SpooledList
from skrank._text import Lexicon, TextVectorizer
from skrank._text.analyzer import Analyzer
from skrank._text.counting import runs_in_order
from skrank._utils.arrays import narrowed, slices
from skrank._utils.concurrency import count_threads, run_all
from skrank._utils.estimators import settings_of
from skrank._utils.validation import check_number

Counted = tuple[Any, Segment]
"""A fitted vectorizer, and the segment of its counts."""

_BATCH = 100_000_000
"""About the bytes of text that make one flushed segment. Each segment stems its words anew."""
_SIZE_OF_A_STRING, _MOST_THREADS = 64, 2

Part = TypeVar("Part")


def weights_for(field_weights: Mapping[str, float] | None, fields: Sequence[str]) -> FieldWeights:
    """The checked weight of each of the `fields`."""
    if field_weights is None:
        return None
    if not isinstance(field_weights, Mapping):
        raise TypeError(f"field_weights is a dict such as {{'title': 3}}; got {field_weights!r}.")
    for name, weight in field_weights.items():
        if name not in fields:
            raise ValueError(f"The corpus has no text field {unknown(name, fields)}")
        check_number(f"The weight of the field {name!r}", weight)
    weights = tuple(float(field_weights.get(name, 1)) for name in fields)
    if weights and not any(weights):
        raise ValueError("All field_weights are 0, so there is nothing to search.")
    return None if weights in ((), (1,)) else weights


def index_for(documents: Documents, vectorizer: Any, weights: FieldWeights = None) -> Indexed:
    """The documents' index under these settings. It is built only if it is not at hand."""
    key = settings_of(vectorizer), weights

    def build() -> Indexed:
        if own := next((counts for counts in documents.counts if counts.key == key), None):
            return own
        if (texts := documents.texts) is None:
            weighted = "" if weights is None else " and these field weights"
            held = "counts but no texts" if documents.counts else "no texts"
            raise ValueError(
                f"This corpus holds {held}, so it cannot be vectorised anew with "
                f"{vectorizer!r}{weighted}."
            )
        if documents.spool and is_incremental(vectorizer):
            fitted, segment = _count_in_batches(documents, clone(vectorizer), weights)
        elif weights is None or not texts:
            fitted, segment = _count(texts, clone(vectorizer), documents.ids)
        else:
            by_field = documents.cache.of("fields").get(key[0], count_fields)
            fitted, segment = _weigh(*by_field, weights)
        return Indexed(fitted, Snapshot.over(segment), weights)

    def count_fields() -> Counted:
        for own in documents.counts:
            # An updated index still has each field's counts, unless a weight of 0 dropped some.
            if own.key[0] == key[0] and all(own.weights or [0]) and own.index.segment.field_counts:
                return own.vectorizer, own.index.segment
        return _count_fields(documents, clone(vectorizer), documents.ids)

    return documents.cache.of("indexes").get(key, build)


def updated_index(change: Change, indexed: Indexed) -> Indexed | None:
    """The index after a change, for which only the new texts are tokenised.

    The documents after the change keep it. It is None if their index has to be built afresh.
    """
    before, vectorizer = change.before, indexed.vectorizer
    if not (is_incremental(vectorizer) or change.only_moves):
        if before.texts is None:
            raise ValueError(
                f"The vocabulary of {vectorizer!r} depends on the whole corpus, so a change needs "
                "all the texts, and this index was saved without them."
            )
        return None
    if not len(before) and before.texts is not None:
        return None
    if own := next((counts for counts in change.after.counts if counts.key == indexed.key), None):
        return own  # Another member of a composite has the same settings.
    added = _added(change, indexed)
    if added and change.added.by_field and not added.positions and indexed.index.has_positions:
        added.positions = _positions(change.added, vectorizer.build_analyzer())
    snapshot = indexed.index.updated(change.removed, added, change.after.ids)
    updated = _with_index(indexed, snapshot)
    change.after.counts.append(updated)
    return updated


def is_incremental(vectorizer: Any) -> bool:
    """Whether a document's counts do not depend on the other documents."""
    is_own = type(vectorizer) is TextVectorizer
    return vectorizer is None or (is_own and not Lexicon(vectorizer).prunes)


def merged_index(documents: Documents, indexed: Indexed) -> Indexed:
    """The same index in one segment, which the documents then keep in the place of the other."""
    if not indexed.index.segments.is_compact:
        documents.keep(indexed := _with_index(indexed, indexed.index.merged()))
    return indexed


def with_field_counts(documents: Documents, indexed: Indexed) -> Indexed:
    """The index with each of several fields counted apart. The documents keep it."""
    weights = indexed.weights or (1.0,) * len(documents.fields)
    if all(leaf.segment.field_counts for leaf in indexed.index.leaves):
        if indexed.weights:
            return indexed
        indexed = replace(indexed, weights=weights)
    elif documents.by_field is None:
        raise ValueError("BM25F needs each field's counts, and this index has no texts to count.")
    else:
        counted = _count_fields(documents, clone(indexed.vectorizer), documents.ids)
        fitted, segment = _weigh(*counted, weights)
        indexed = Indexed(fitted, Snapshot.over(segment), weights)
    documents.keep(indexed)
    return indexed


def add_positions(documents: Documents, indexed: Indexed) -> None:
    """Give an index under a `TextVectorizer` its positions, unless it has them."""
    if indexed.index.has_positions:
        return
    if documents.by_field is None:
        raise ValueError(
            "Phrases, prefixes and other clauses need positions, and this index was saved without "
            "those and without its texts. It takes only terms and weights."
        )
    analyzer, segment = _of_words(indexed.vectorizer), indexed.index.segment
    if documents.spool:
        parts = spool_positions(documents, indexed.vectorizer)
        segment.positions = StoredPositions(parts, len(documents), len(documents.fields))
    else:
        build = partial(_positions, documents, analyzer)
        segment.positions = documents.cache.of("positions").get(analyzer, build)


def spool_positions(documents: Documents, vectorizer: TextVectorizer) -> Parts:
    """The positions of spooled documents. An index that is built later is counted from them."""
    analyzer, spool = _of_words(vectorizer), documents.spool
    assert spool

    def build() -> Parts:
        batches = _in_batches(documents, lambda batch: runs_in_order(_by_document(batch), analyzer))
        return merged_positions(batches, analyzer, spool)

    return documents.cache.of("spooled positions").get(analyzer, build)


def _of_words(vectorizer: TextVectorizer) -> Analyzer:
    """N-grams and field weights change no position, so their indexes share the positions."""
    return replace(vectorizer.build_analyzer(), ngram_range=(1, 1), char_ngrams=None)


def _by_document(documents: Documents) -> Iterator[str]:
    return chain.from_iterable(zip(*documents.by_field or (), strict=True))


def _positions(documents: Documents, analyzer: Analyzer) -> Positions:
    return Positions.of(_by_document(documents), analyzer, len(documents.by_field or [()]))


def _count_in_batches(documents: Documents, vectorizer: Any, weights: FieldWeights) -> Counted:
    """Count documents that are in a spool. Only a few batches are in memory at a time."""

    def count(batch: Documents) -> Segment:
        return _segment_of(batch, batch.texts or (), vectorizer, weights, batch.ids)

    analyzer, spooled = vectorizer.build_analyzer(), documents.cache.of("spooled positions")
    positions = dict(spooled.items()).get(analyzer)
    if positions and weights is None and not analyzer.max_chars:
        segments = segments_from(positions, len(documents.fields))
    else:
        segments = _in_batches(documents, count)
    assert documents.spool
    segment = merged_segment(segments, documents.ids, documents.spool)
    return Lexicon(vectorizer).with_terms(segment.terms or []), segment


def _in_batches(documents: Documents, work: Callable[[Documents], Part]) -> Iterator[Part]:
    """Apply `work` to spooled documents in batches of equal size, with one for each thread."""
    columns = cast(Sequence[SpooledList[str]], documents.by_field)
    rows = np.append(np.arange(0, len(documents), 64), len(documents))
    sizes = np.sum([column.bytes_before(rows) + _SIZE_OF_A_STRING * rows for column in columns], 0)
    total = sizes[-1]
    n_threads = 1 if total < _BATCH / 8 else min(count_threads(-1), _MOST_THREADS)
    n_batches = n_threads * math.ceil(total / (_BATCH * n_threads))
    cuts = np.unique(rows[sizes.searchsorted(np.linspace(0, total, n_batches + 1))])
    spans = list(pairwise(cuts.tolist()))

    def work_on(span: tuple[int, int]) -> Part:
        by_field = tuple(column.between(*span) for column in columns)
        return work(Documents(DocumentIds(span[1] - span[0]), by_field, documents.fields))

    for some in slices(len(spans), n_threads):
        results = run_all(work_on, spans[some], n_threads)[::-1]
        while results:  # Each is let go as soon as it has been flushed.
            yield results.pop()


def reweighing_settings(vectorizer: Any) -> list[str]:
    """The settings, such as "norm='l2'", by which a vectorizer gives other values than counts."""
    found = ((name, _setting(vectorizer, name)) for name in ("norm", "use_idf", "sublinear_tf"))
    return [f"{name}={value!r}" for name, value in found if value]


def _added(change: Change, indexed: Indexed) -> Segment | None:
    """The segment of the new documents, if there are any."""
    added, ids, vectorizer = change.added, change.added_ids, indexed.vectorizer
    if not len(added):
        return None
    if (stored := change.derived.get(indexed.key)) is not None:
        return stored
    if vectorizer is None:
        counts, width = added.counts[0].index.segment, indexed.index.shape[1]
        if counts.shape[1] != width:
            raise ValueError(
                f"The corpus has {width} terms, and the new documents {counts.shape[1]}."
            )
        return Segment(counts.offsets, counts.docs, counts.counts, ids)
    return _segment_of(added, change.new_texts, vectorizer, indexed.weights, ids)


def _segment_of(
    documents: Documents, texts: Sequence[str], vectorizer: Any, weights: FieldWeights,
    ids: DocumentIds,
) -> Segment:  # fmt: skip
    """Count some documents: their joined `texts`, or each field if there are `weights`."""
    if weights is None:
        return _count(texts, vectorizer, ids)[1]
    return _weigh(*_count_fields(documents, vectorizer, ids), weights)[1]


def _with_index(indexed: Indexed, snapshot: Snapshot) -> Indexed:
    vectorizer = indexed.vectorizer
    if (terms := snapshot.terms) is not None:
        vectorizer = Lexicon(vectorizer).with_terms(terms)
    return Indexed(vectorizer, snapshot, indexed.weights)


def _count(texts: Sequence[str], vectorizer: Any, ids: DocumentIds) -> Counted:
    """Count each document's fields as one text."""
    if isinstance(vectorizer, TextVectorizer) and not (texts and Lexicon(vectorizer).prunes):
        terms, counts = Lexicon(vectorizer).count(texts)  # Unlike fit, it needs no term at all.
        counts.data = narrowed(counts.data)  # This frees the wide ones before the index is made.
        return Lexicon(vectorizer).with_terms(terms), Segment.of(counts, ids, terms)
    if not texts:
        counts = sparse.csr_array((0, 0))
    elif hasattr(vectorizer, "fit_transform"):
        counts = _checked(vectorizer.fit_transform(texts), vectorizer, len(ids))
    else:
        counts = _checked(vectorizer.fit(texts, None).transform(texts), vectorizer, len(ids))
    return vectorizer, Segment.of(counts, ids)


def _count_fields(documents: Documents, vectorizer: Any, ids: DocumentIds) -> Counted:
    """Count each field apart, so that any weights can be applied without tokenising again."""
    by_field, size = documents.by_field or (), len(documents)
    if isinstance(vectorizer, TextVectorizer):
        terms, counts = Lexicon(vectorizer).count(chain(*by_field))
        fields = [counts[size * at : size * (at + 1)] for at in range(len(by_field))]
        return vectorizer, Segment.of_fields(fields, ids, terms)
    vectorizer.fit(tuple(Joined(by_field)), None)
    fields = [_checked(vectorizer.transform(texts), vectorizer, size) for texts in by_field]
    return vectorizer, Segment.of_fields(fields, ids, None)


def _weigh(vectorizer: Any, by_field: Segment, weights: tuple[float, ...]) -> Counted:
    segment = by_field.weighted(weights)
    if segment.terms is None:
        return vectorizer, segment
    lexicon, kept = Lexicon(vectorizer), np.flatnonzero(np.diff(segment.offsets))
    if lexicon.prunes:
        own = segment.statistics
        kept = kept[lexicon.kept(own.N, own.df[kept], own.cf[kept])]
    segment = segment.with_only(kept)
    return lexicon.with_terms(segment.terms or []), segment


def _checked(counts: Any, vectorizer: Any, size: int) -> Any:
    name = f"the output of {type(vectorizer).__name__}"
    counts = check_array(counts, accept_sparse="csr", input_name=name)
    if counts.min() < 0:
        hint = " Give it alternate_sign=False." if _setting(vectorizer, "alternate_sign") else ""
        raise ValueError(f"Negative values in {name}, where counts are expected.{hint}")
    if counts.shape[0] != size:
        raise ValueError(f"Got {counts.shape[0]} rows for {size} documents in {name}.")
    return counts


def _setting(vectorizer: Any, name: str) -> object:
    """A parameter of a vectorizer, or of a step of a pipeline."""
    params = vectorizer.get_params() if hasattr(vectorizer, "get_params") else {}
    return next((v for key, v in params.items() if key.rpartition("__")[2] == name and v), None)
