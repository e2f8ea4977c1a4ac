"""A snapshot of the index: its segments, their live documents, and the collection's statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from skrank._ids import DocumentIds
from skrank._index.matching import ClauseKey, ClausePostings, postings, summed, summed_words
from skrank._index.positions import Positions
from skrank._index.segment import Segment
from skrank._index.terms import (
    ListedTerms,
    NearlyAllTerms,
    TermMap,
    Vocabulary,
    VocabularyChange,
    terms_at,
    widened,
)
from skrank._utils.arrays import distinct_of, offsets_of, owners, ranges
from skrank._utils.cache import Cache, cached_property
from skrank._utils.pickling import by_arguments
from skrank._utils.sequences import LiveDocs, Segments
from skrank._weighting.notation import Array, Formula, Postings, Statistics

_KEPT_CLAUSE_POSTINGS = 1 << 24


@dataclass(frozen=True, eq=False)
class Leaf:
    """A segment in its place in a snapshot, as Lucene's `LeafReaderContext` is."""

    segment: Segment
    live: LiveDocs
    first_row: int
    term_map: TermMap | None
    """None if the segment's ordinals are the snapshot's columns."""
    statistics: Statistics
    """Those of the whole collection."""

    def columns_of(self, ordinals: NDArray) -> NDArray:
        return ordinals if self.term_map is None else self.term_map.columns_of(ordinals)

    def ordinals_of(self, columns: NDArray) -> NDArray:
        return columns if self.term_map is None else self.term_map.ordinals_of(columns)

    def rows_of(self, docs: NDArray) -> NDArray:
        rows = self.live.rows_of(docs)
        return rows + self.first_row if self.first_row else rows

    def summed_postings(self, columns: Sequence[int]) -> tuple[NDArray, Array]:
        """The docs that hold any of some terms, and the sum of the terms' counts in each."""
        segment, ordinals = self.segment, self.ordinals_of(np.array(columns, np.int64)).tolist()
        offset = segment.offsets.item
        spans = [slice(offset(each), offset(each + 1)) for each in ordinals if each >= 0]
        return summed([segment.docs[s] for s in spans], [segment.counts[s] for s in spans])

    def postings(self, ordinals: NDArray, docs: NDArray, tf: NDArray) -> Postings:
        """Some of the segment's postings as formulas see them, with the snapshot's numbers."""

        def rows() -> NDArray:
            # A deleted document is never returned, so any row that exists can stand in for it.
            rows = self.rows_of(docs)
            return rows.clip(max=self.statistics.N - 1) if len(self.live.deleted) else rows

        return Postings(
            tf.astype(np.float64),
            self.statistics,
            term=lambda: self.columns_of(ordinals),
            doc=rows,
            dl=lambda: self.segment.norms("dl").take(docs),
            max_tf=lambda: self.segment.norms("max_tf").take(docs),
            field_tf=lambda: self.segment.field_counts_at(ordinals, docs),
        )


class Index:
    """What a ranker is fitted on: a collection's statistics, and its segments in this process.

    The segments of a sharded index are on other machines, so it has no `leaves`. Arrays with an
    element for each document, such as `dl`, are then empty.
    """

    def __init__(self, ids: DocumentIds, statistics: Statistics, leaves: Sequence[Leaf] = ()):
        self.ids, self.statistics, self.leaves = ids, statistics, tuple(leaves)
        self.shape = (len(ids), len(statistics.df))
        self.cache = Cache()
        """What rankers derive from the whole collection, and share with their clones."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @cached_property
    def dl(self) -> Array:
        """The length of each document."""
        return self._by_row(lambda leaf: leaf.segment.dl)

    @cached_property
    def max_tf(self) -> Array:
        """The largest count in each document."""
        return self._by_row(lambda leaf: leaf.segment.norms("max_tf"))

    def field_lengths(self, field: int) -> Array:
        """The length of each document in one field, if the fields were counted apart."""
        return self._by_row(lambda leaf: leaf.segment.field_lengths[field])

    def total(self, formula: Formula) -> Array:
        """The sum of `formula` over each document's terms."""

        def by_doc(leaf: Leaf) -> Array:
            segment, totals = leaf.segment, np.zeros(leaf.live.size)
            for batch, first, offsets in segment.batches():
                pairs = first + owners(offsets), segment.docs[batch].astype(np.intp)
                ordinals, docs, tf = *pairs, segment.counts[batch]
                if len(leaf.live.deleted):
                    ordinals, docs, tf = (a[leaf.live.mask[docs]] for a in (ordinals, docs, tf))
                np.add.at(totals, docs, formula(leaf.postings(ordinals, docs, tf)))
            return totals

        return self._by_row(by_doc)

    @property
    def local(self) -> "Snapshot":
        """This index, for a ranker that needs all its postings in this process."""
        if not isinstance(self, Snapshot):
            raise TypeError("This ranker reads the whole index, so it cannot be sharded.")
        return self

    def term_vectors(self, rows: NDArray) -> sparse.csr_array:
        """The counts of some documents, with a row for each."""
        raise NotImplementedError

    def rows_with(self, term: int | ClauseKey) -> NDArray:
        """The documents that hold a term or a clause, ascending."""
        raise NotImplementedError

    def clause_postings(self, keys: Sequence[ClauseKey]) -> list[ClausePostings]:
        """The statistics of some clauses, and their postings if they are in this process."""
        raise NotImplementedError

    def words_like(self, word: str, edits: int | None) -> list[tuple[str, str, int]]:
        """The words within some `edits` of `word`, or with None those that begin with it.

        Each comes with its term and its count in the collection. None is a stop word.
        """
        raise NotImplementedError

    def _by_row(self, by_doc: Callable[[Leaf], Array]) -> Array:
        parts = [leaf.live.select(by_doc(leaf)) for leaf in self.leaves]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])


class Snapshot(Index):
    """An index in this process. It never changes: `updated` makes a new one, which shares segments.

    Documents and terms have the rows and the columns that a fresh fit would give them. `term_maps`
    has a map for each segment, or is None if every segment's ordinals are those columns.
    """

    def __init__(
        self,
        segments: Segments[Segment],
        term_maps: Sequence[TermMap] | None,
        ids: DocumentIds,
        statistics: Statistics,
    ):
        maps = [None] * len(segments.parts) if term_maps is None else term_maps
        leaves = [Leaf(*own, each, statistics) for own, each in zip(segments, maps, strict=True)]
        super().__init__(ids, statistics, leaves)
        self.segments, self.term_maps = segments, term_maps
        self._clauses: dict[ClauseKey, ClausePostings] = {}
        self._n_clause_postings = 0

    @classmethod
    def over(cls, segment: Segment, statistics: Statistics | None = None) -> "Snapshot":
        """The snapshot of one segment. A shard is given the `statistics` of its collection."""
        segments = Segments.of(segment, segment.shape[0])
        return Snapshot(segments, None, segment.ids, statistics or segment.statistics)

    @classmethod
    def of(cls, X: Any, ids: DocumentIds | None = None) -> "Snapshot":
        """Index a non-negative documents x terms matrix, of which no part is kept."""
        return cls.over(Segment.of(X, ids))

    def __reduce__(self) -> tuple[Any, ...]:
        return by_arguments(Snapshot.over, self.segment, self.statistics)

    # Reading.

    @cached_property
    def terms(self) -> Sequence[str] | None:
        """The vocabulary, by column, if the segments have term dictionaries."""
        return self.segments.parts[0].terms if self.term_maps is None else self._vocabulary()

    def rows_with(self, term: int | ClauseKey) -> NDArray:
        if isinstance(term, ClauseKey):
            return self._postings_for(term).rows
        if self.term_maps is None and self.segments.is_compact:
            return self.leaves[0].segment.docs_of(term)
        parts = []
        for leaf in self.leaves:
            [ordinal] = leaf.ordinals_of(np.array([term]))
            docs = leaf.segment.docs_of(ordinal) if ordinal >= 0 else np.empty(0, np.uint32)
            parts.append(
                leaf.rows_of(docs[leaf.live.mask[docs]] if len(leaf.live.deleted) else docs)
            )
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def counts_of(
        self, columns: NDArray, row: int, clauses: Sequence[ClausePostings] = ()
    ) -> Array:
        """How often one document holds each of some ascending terms, and then `clauses`."""
        if clauses:
            own = [clauses[column - self.shape[1]] for column in columns[columns >= self.shape[1]]]
            counts = self.counts_of(columns[columns < self.shape[1]], row)
            return np.append(counts, [clause.tf[clause.rows == row].sum() for clause in own])
        number, doc = self.segments.locate(row)
        leaf, tf = self.leaves[number], np.zeros(len(columns))
        ordinals = leaf.ordinals_of(columns)
        held = np.flatnonzero(ordinals >= 0)
        positions = leaf.segment.locate(ordinals[held], doc)
        (decoded := leaf.segment.decoder()).load(ordinals[held])
        tf[held[positions >= 0]] = decoded.counts[positions[positions >= 0]]
        return tf

    def term_vectors(self, rows: NDArray) -> sparse.csr_array:
        if self.segments.is_compact:
            vectors, rows = self.segment.vectors_for(rows)
            return vectors[rows]
        places, lengths, columns, counts = self._postings_of(rows)
        matrix = sparse.csr_array(
            (counts, columns, offsets_of(lengths)), (len(rows), self.shape[1])
        )
        return matrix[places.argsort()]

    def _postings_of(self, rows: NDArray) -> list[NDArray]:
        """The terms of some documents, segment by segment.

        Returns the documents' positions among `rows`, their numbers of terms, and the columns and
        the counts of those terms.
        """
        parts = [[np.empty(0, np.int64)] * 3 + [np.empty(0, np.uint8)]]
        numbers, all_docs = self.segments.locate_all(rows)
        for number, leaf in enumerate(self.leaves):
            if len(places := np.flatnonzero(numbers == number)):
                vectors, docs = leaf.segment.vectors_for(all_docs[places])
                lengths = vectors.indptr[docs + 1] - vectors.indptr[docs]
                cells = ranges(vectors.indptr[docs], lengths)
                columns = leaf.columns_of(vectors.indices[cells])
                parts.append([places, lengths, columns, vectors.data[cells]])
        return list(map(np.concatenate, zip(*parts, strict=True)))

    # Positions. Every segment must have them.

    @property
    def has_positions(self) -> bool:
        return all(leaf.segment.positions for leaf in self._positioned())

    def clause_postings(self, keys: Sequence[ClauseKey]) -> list[ClausePostings]:
        return list(map(self._postings_for, keys))

    def words_like(self, word: str, edits: int | None) -> list[tuple[str, str, int]]:
        found = []
        for leaf in self._positioned():
            own: Any = leaf.segment.positions
            places = own.inverted.spelt(word) if edits is None else own.inverted.within(word, edits)
            counts = self.cache.of("word counts", 64).get(leaf.live, partial(own.counts, leaf.live))
            pairs = zip(map(own.words.__getitem__, places), counts[places].tolist(), strict=True)
            found.append(
                [(each, term, n) for (each, term, stopped), n in pairs if n and not stopped]
            )
        return summed_words(found)

    def _positioned(self) -> Sequence[Leaf]:
        """Positions that were built after an update are those of the merged segment."""
        is_apart = self.segments.is_compact or "_merged_segment" not in vars(self)
        return self.leaves if is_apart or not self.segment.positions else self._merged_leaves

    @cached_property
    def _merged_leaves(self) -> Sequence[Leaf]:
        return self.merged().leaves

    def _postings_for(self, key: ClauseKey) -> ClausePostings:
        """A clause's postings. They are kept until all that are kept exceed a limit."""
        if key.columns is not None:  # Sums are long and quick to make, so few are kept.
            return self.cache.of("summed postings").get(key, partial(self._matched, key))
        if (known := self._clauses.get(key)) is not None:
            return known
        known = self._matched(key)
        self._n_clause_postings += known.df + 100 + sum(len(each.terms) for each in key.patterns)
        if self._n_clause_postings > _KEPT_CLAUSE_POSTINGS:
            self._clauses, self._n_clause_postings = {}, known.df
        self._clauses[key] = known
        return known

    def _matched(self, key: ClauseKey) -> ClausePostings:
        parts = []
        for leaf in self._positioned():
            if key.columns is None:
                docs, tf, field_tf = postings(leaf.segment.positions.inverted, key)  # type: ignore[union-attr]
            else:
                docs, tf = leaf.summed_postings(key.columns)
                field_tf = tf[None]
            if len(leaf.live.deleted):
                kept = leaf.live.mask[docs]
                docs, tf, field_tf = docs[kept], tf[kept], field_tf[:, kept]
            parts.append((leaf.rows_of(docs).astype(np.uint32, copy=False), tf, field_tf))
        rows, tf, field_tf = (
            parts[0] if len(parts) == 1 else map(np.hstack, zip(*parts, strict=True))
        )
        return ClausePostings(key, len(rows), float(np.add.reduce(tf)), rows, tf, field_tf)

    # Merging.

    @property
    def segment(self) -> Segment:
        """All live documents in one segment, for code that reads the postings as a whole."""
        return self.segments.parts[0] if self.segments.is_compact else self._merged_segment

    @property
    def is_merged(self) -> bool:
        """Whether `segment` is at hand, so that nothing is gained by keeping the others."""
        return self.segments.is_compact or "_merged_segment" in vars(self)

    def merged(self) -> "Snapshot":
        """The same documents in one segment, with the same cache."""
        if self.segments.is_compact:
            return self
        snapshot = Snapshot.over(self.segment, self.statistics)
        snapshot.cache = self.cache
        return snapshot

    @cached_property
    def _merged_segment(self) -> Segment:
        return _merge(self.leaves, self.ids)[0]

    def segment_of(self, rows: NDArray) -> Segment:
        """The documents at some ascending `rows`. Segments that hold none of them are not read."""
        numbers, docs = self.segments.locate_all(rows)
        has_terms, leaves = self.segments.parts[0].terms is not None, []
        for number in np.unique(numbers).tolist():
            leaf, term_map = self.leaves[number], self._maps()[number] if has_terms else None
            others = np.delete(np.arange(leaf.live.size), docs[numbers == number])
            leaves.append(replace(leaf, live=LiveDocs(leaf.live.size, others), term_map=term_map))
        return _merge(leaves, DocumentIds(len(rows)))[0]

    # Updating.

    def updated(
        self, removed: NDArray[np.int64], added: Segment | None, ids: DocumentIds
    ) -> "Snapshot":
        """The snapshot without the ascending rows `removed`, and followed by the segment `added`.

        `ids` are those of the documents after the change.
        """
        if self.is_merged and not self.segments.is_compact:
            return self.merged().updated(removed, added, ids)
        statistics, term_maps = self._statistics_after(removed, added)
        segments = self.segments.updated(removed, added, added.shape[0] if added else 0)
        term_maps = term_maps and term_maps[: len(segments.parts)]
        snapshot = Snapshot(segments, term_maps, ids, statistics)
        # Each segment breaks ties in its own order, which must be that of the whole.
        same_ties = ids.numbered == self.ids.numbered
        first = segments.first_to_merge() if same_ties else 0
        return snapshot if first is None else snapshot._merged_from(first)

    def _statistics_after(
        self, removed: NDArray[np.int64], added: Segment | None
    ) -> tuple[Statistics, list[TermMap] | None]:
        """The statistics after a change, and the term maps of the segments and of `added`."""
        before, (_, _, columns, counts) = self.statistics, self._postings_of(removed)
        gone = distinct_of(columns)
        places = gone.searchsorted(columns)
        lost_df, lost_cf = np.bincount(places), np.bincount(places, counts)
        has_terms = self.segments.parts[0].terms is not None
        stays = (before.df[gone] > lost_df) | (not has_terms)  # Bare counts keep their columns.
        joining, is_new = np.empty(0, np.int64), np.empty(0, bool)
        if added is not None:
            joining, is_new = self._places_of(added)
            stays |= np.isin(gone, joining[~is_new], kind="sort")
        change = VocabularyChange(gone[~stays], joining[is_new])
        df, cf = change.applied_to(before.df), change.applied_to(before.cf)
        gone = change.moved(gone[stays])
        df[gone] -= lost_df[stays]
        cf[gone] = (cf[gone] - lost_cf[stays]) * (df[gone] > 0)  # A fraction may leave a remainder.
        N, NL = before.N - len(removed), before.NL - float(lost_cf.sum())
        maps = [each.updated(change) for each in self._maps()] if has_terms else []
        if added is not None:
            joining = change.moved(joining)
            joining[is_new] = change.new
            df[joining] += added.statistics.df
            cf[joining] += added.statistics.cf
            N, NL = N + added.shape[0], NL + added.statistics.NL
            maps.append(ListedTerms.of(joining))
        after = Statistics(N, df, cf)
        if all(each.count_type.kind == "u" for each in (*self.segments.parts, added) if each):
            vars(after)["NL"] = NL  # With whole numbers, this is exactly the sum of cf.
        return after, maps if has_terms else None

    def _places_of(self, added: Segment) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        if added.terms is None:
            return np.arange(self.shape[1]), np.zeros(self.shape[1], bool)
        return self._vocabulary().places_of(added.terms)

    def _merged_from(self, first: int) -> "Snapshot":
        if first == 0:
            return self.merged()
        rows = np.arange(self.segments.starts[first], self.shape[0])
        ids = DocumentIds(len(rows), self.ids.take(rows), self.ids.numbered)
        segment, columns = _merge(self.leaves[first:], ids)
        maps = self.term_maps and [*self.term_maps[:first], ListedTerms.of(columns)]
        segments = self.segments.merged(first, lambda _: segment)
        return Snapshot(segments, maps, self.ids, self.statistics)

    def _empty_segment(self) -> Segment:
        has_terms = self.segments.parts[0].terms is not None
        offsets = np.zeros(1 if has_terms else self.shape[1] + 1, np.int64)
        docs, counts = np.empty(0, np.uint32), np.empty(0, np.uint8)
        return Segment(offsets, docs, counts, DocumentIds(0), [] if has_terms else None)

    def _maps(self) -> Sequence[TermMap]:
        return self.term_maps or [NearlyAllTerms(*[LiveDocs.all(self.shape[1])] * 2)]

    def _vocabulary(self) -> Vocabulary:
        dictionaries = [segment.terms or [] for segment in self.segments.parts]
        return Vocabulary(dictionaries, self._maps(), self.shape[1])


def _merge(leaves: Sequence[Leaf], ids: DocumentIds) -> tuple[Segment, NDArray]:
    """One segment of the live documents of `leaves`, and the column of each of its terms."""
    n_fields = min(len(leaf.segment.field_counts) for leaf in leaves)
    matrices = [_live_matrices(leaf, n_fields) for leaf in leaves]
    columns, terms = np.arange(len(leaves[0].statistics.df) * (leaves[0].term_map is None)), None
    if dictionaries := [(f.segment.terms or [], f.term_map) for f in leaves if f.term_map]:
        # Only the terms that still have postings in these segments stay in the dictionary.
        own_columns = []
        for (_, term_map), [counts, *_] in zip(dictionaries, matrices, strict=True):
            own = term_map.columns_of(np.arange(counts.shape[1]))
            own_columns.append(np.where(np.diff(counts.indptr) > 0, own, -1))
        columns = np.sort(np.concatenate(own_columns), kind="stable")
        columns = columns[np.diff(columns, prepend=-1) > 0]
        terms = terms_at(dictionaries, columns)
        for own, each in zip(own_columns, matrices, strict=True):
            places = np.where(own < 0, -1, columns.searchsorted(own))
            each[:] = (widened(matrix, places, len(columns)) for matrix in each)
    counts, *by_field = (
        blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csc")
        for blocks in zip(*matrices, strict=True)
    )
    field_counts = [matrix.data for matrix in by_field]
    placed = [(leaf.segment.positions, leaf.live) for leaf in leaves if leaf.segment.positions]
    positions = Positions.merged(placed) if len(placed) == len(leaves) else None
    arrays = counts.indptr, counts.indices, counts.data
    return Segment(*arrays, ids, terms, field_counts, positions), columns


def _live_matrices(leaf: Leaf, n_fields: int) -> list[sparse.csc_array]:
    """The counts of a segment's live documents, and then those of each field."""
    segment = leaf.segment
    matrices = map(segment.matrix_of, [segment.counts, *segment.field_counts[:n_fields]])
    return [matrix[leaf.live.mask] if len(leaf.live.deleted) else matrix for matrix in matrices]
