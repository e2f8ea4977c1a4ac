"""A ranker over documents that borrow terms from their neighbours."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from skrank._ids import DocumentIds
from skrank._index import Index, Snapshot
from skrank._rankers.base import MetaRanker, Ranker, fit_member, inputs_of
from skrank._rankers.expanded import (
    Expanded,
    ExpandedSnapshot,
    FoldedSnapshot,
    expanded,
    whole,
    without_unused_terms,
)
from skrank._rankers.folding import FoldingRanker
from skrank._rankers.neighbours import (
    FOUND_AT_ONCE,
    neighbours,
    neighbours_of_last,
    write_neighbours,
)
from skrank._rankers.spaces import Space, integers, nested, uniform
from skrank._rankers.term import FittedModel, ModelRanker, TermRanker, model_of
from skrank._search import Plan
from skrank._storage.saved import Reader, Writer
from skrank._utils.pickling import by_arguments
from skrank._utils.validation import check_integer, check_number
from skrank._weighting.notation import Array, Formula

if TYPE_CHECKING:
    import pandas as pd

_KEPT_EXPANSIONS = 2
_SETTINGS = ("n_neighbors", "weight", "max_terms")


class DocumentExpansion(ModelRanker, MetaRanker, FoldingRanker):
    """Expand each document with the terms of its nearest neighbours before ranking.

    It needs no judgments, and **can return a document that contains no word of the query**.
    Following Tao, Wang, Mei and Zhai (2006), `ranker` runs on the expanded counts::

        tf' = (1 - weight) tf + weight * dl * sum over the neighbours j of g_j tf_j/dl_j

    The neighbours are the nearest other documents by the cosine of their BM25 weights, and g is the
    squared cosine, scaled to sum to 1. In a large collection the search for neighbours is
    approximate, but repeatable. A document without neighbours keeps its counts. The statistics
    ``dl``, ``df``, ``cf`` and ``N`` never change.

    Expanded counts can be below 1. Some formulas, such as ``1 + ln tf``, PL2 and DPH, are infinite
    at a count of 0. For those, a count of 0.2 gets 0.2 times the weight of a count of 1.

    Parameters
    ----------
    ranker : ranker
        The base model. It must weigh terms, as `BM25`, `DirichletLM` and `D2Q2` do.
    n_neighbors : int, default=15
        The number of neighbours that each document borrows terms from.
    weight : float in [0, 1], default=0.3
        The neighbours' share of the counts. With 0, this is the plain ranker.
    max_terms : int or None, default=100
        The maximum terms that a document gains. Those with the highest ``tf' * IDF`` are kept.
    fold_in : bool, default=False
        By default a retriever's `add` or `remove` expands every document again, so that rankings
        equal those of a fresh fit. With True, only new documents get neighbours until the next
        `fit`. The others keep their counts, even those borrowed from a document that has gone.

    Examples
    --------
    >>> from skrank import BM25
    >>> ranker = DocumentExpansion(BM25()).fit([[1, 1, 0], [0, 1, 0], [0, 0, 1]])
    >>> ranker.predict([[1, 0, 0]], k=3)
    array([[ 0,  1, -1]])
    >>> ranker.explain([1, 0, 0], 1)[["tf", "expanded_tf", "from_neighbors"]].round(2)
        tf  expanded_tf  from_neighbors
    0  0.0         0.15            0.13
    """

    def __init__(
        self,
        ranker: TermRanker,
        *,
        n_neighbors: int = 15,
        weight: float = 0.3,
        max_terms: int | None = 100,
        fold_in: bool = False,
    ):
        self.ranker = ranker
        self.n_neighbors = n_neighbors
        self.weight = weight
        self.max_terms = max_terms
        self.fold_in = fold_in

    def search_space(self) -> Space:
        """The ranker's space, `n_neighbors` and `weight`. All trials share one neighbour search."""
        own = {"n_neighbors": integers(3, FOUND_AT_ONCE), "weight": uniform(0, 0.8)}
        return nested("ranker", self._checked_ranker().search_space()) | own

    def _checked_ranker(self) -> TermRanker:
        if not isinstance(self.ranker, TermRanker):
            raise TypeError(
                "DocumentExpansion needs a ranker that weighs terms, such as BM25(); got "
                f"{self.ranker!r}. Feedback goes around it: RM3(DocumentExpansion(BM25()))."
            )
        return self.ranker

    def _inputs(self) -> frozenset[str]:
        inner = inputs_of(self._checked_ranker()) - {"clicks"}  # Those belong to the own terms.
        return inner | super()._inputs()

    @property
    def _key(self) -> tuple[Any, ...]:
        max_terms = None if self.max_terms is None else int(self.max_terms)
        return int(self.n_neighbors), float(self.weight), max_terms, bool(self.fold_in)

    def _build(self, index: Index, **inputs: Any) -> FittedModel:
        check_integer("n_neighbors", self.n_neighbors)
        check_number("weight", self.weight, 0, 1)
        if len(inputs.get("fields", ())) > 1:
            raise TypeError("DocumentExpansion cannot take BM25F: borrowed terms are in no field.")
        if self.max_terms is not None:
            check_integer("max_terms", self.max_terms, 0)
        plain, original = model_of(fit_member(self._checked_ranker(), index, inputs)), index.local
        if folded := inputs.get("folded", {}).get(self._key):
            counts, kept = folded
        elif self.weight and index.shape[0]:
            # The index keeps its last expansions, for folds and for trials of the ranker alone.
            expansions = index.cache.of("expansions", _KEPT_EXPANSIONS)
            counts, kept = expansions.get(self._key[:-1], lambda: self._expand_all(original))
        else:
            return plain
        return ExpandedModel(plain.formula, counts, plain.inputs, original, kept)

    def _after(
        self, index: Snapshot, removed: NDArray, added: DocumentIds, stored: Expanded | None
    ) -> tuple[ExpandedSnapshot, Array] | None:
        if not isinstance(model := self._stage, ExpandedModel):
            return None
        segment, kept = None, np.delete(model._kept, removed)
        if len(added):
            if stored is None:
                near = neighbours_of_last(index, len(added), self.n_neighbors)
                stored = expanded(index, added, near, self.weight, self.max_terms)
            segment, kept = stored.segment, np.append(kept, stored.kept)
        return model.index.folded(removed, segment, index), kept

    def _expand_all(self, index: Snapshot) -> tuple[ExpandedSnapshot, Array]:
        near = neighbours(index, self.n_neighbors).cut(self.n_neighbors)
        return _as_fitted(expanded(index, index.ids, near, self.weight, self.max_terms), index)


class ExpandedModel(FittedModel):
    """A formula on expanded counts, of which each document's share `kept` is `original`."""

    index: ExpandedSnapshot

    def __init__(
        self,
        formula: TermRanker,
        index: ExpandedSnapshot,
        inputs: dict[str, Any],
        original: Snapshot,
        kept: Array,
    ):
        super().__init__(clone(formula), index, inputs)
        self._original, self._kept = original, kept

    def __reduce__(self) -> tuple[Any, ...]:
        state = clone(self.formula), self.index, self.inputs, self._original, self._kept
        return by_arguments(ExpandedModel, *state)

    def _formulas(self) -> Sequence[Formula]:
        formulas = super()._formulas()
        # Where a missing term makes a document impossible, a weight should fall without bound.
        return formulas if self.matches_all else [self.index.sound(each) for each in formulas]

    def explain_plan(
        self, plan: Plan, row: int, terms: NDArray, **columns: Array
    ) -> "pd.DataFrame":
        """The neighbours get the same share of a term's contribution as of its expanded count."""
        table = super().explain_plan(plan, row, terms, **columns)
        table.insert(table.columns.get_loc("tf") + 1, "expanded_tf", table["tf"])
        table.loc[: len(terms) - 1, "tf"] = self._original.counts_of(terms, row, plan.clauses)
        own = (self._kept[row] * table["tf"]).astype(np.float32)
        share = 1 - own / table["expanded_tf"]
        share.iloc[np.flatnonzero(terms >= self.index.shape[1])] = 0  # No clause is borrowed.
        table["from_neighbors"] = (share * table["contribution"]).where(share > 0, 0)
        return table


def write_expansions(
    writer: Writer, rankers: Sequence[Ranker], rows: NDArray | None = None
) -> None:
    """Save the expanded counts that fitted `rankers` use: all, or those of some ascending rows."""
    stages = {r._key: r._stage for r in rankers if isinstance(r, DocumentExpansion)}
    models = {key: own for key, own in stages.items() if isinstance(own, ExpandedModel)}
    for number, ((*settings, _), model) in enumerate(models.items()):
        index, kept = model.index, model._kept
        is_folded = rows is not None or isinstance(index, FoldedSnapshot)
        if rows is not None:
            own = Expanded(index.counts.segment_of(rows), kept[rows])
        else:
            own = Expanded(whole(index.counts) if is_folded else index.segment, kept)
        own.write(writer.under(f"expanded-{number}-"), with_terms=is_folded)
        entry = dict(zip(_SETTINGS, settings, strict=True), folded=is_folded)
        writer.settings.setdefault("expansions", []).append(entry)
        if not is_folded:
            write_neighbours(writer, model._original, entry["n_neighbors"])


def read_expansions(
    reader: Reader, index: Snapshot, added: DocumentIds | None = None
) -> dict[Hashable, Any]:
    """Open the counts that were saved with `index`, or in a commit for the documents `added`.

    The index keeps those that a fit would give. The others are returned, by the rankers' keys.
    """
    folded: dict[Hashable, Any] = {}
    for number, entry in enumerate(reader.settings.get("expansions", [])):
        settings = tuple(entry[name] for name in _SETTINGS)
        parts = reader.parts.under(f"{reader.parts.prefix}expanded-{number}-")
        own = Expanded.read(parts, index.ids if added is None else added, index, entry["folded"])
        if added is not None:
            folded[*settings, True] = own
        elif entry["folded"]:
            counts = Snapshot.over(without_unused_terms(own.segment))
            folded[*settings, True] = FoldedSnapshot(counts, index), own.kept
        else:
            index.cache.of("expansions", _KEPT_EXPANSIONS).put(settings, _as_fitted(own, index))
    return folded


def _as_fitted(own: Expanded, index: Snapshot) -> tuple[ExpandedSnapshot, Array]:
    return ExpandedSnapshot(own.segment, index.statistics, index.dl), own.kept
