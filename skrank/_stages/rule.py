"""The arithmetic of a fusion, on runs that have the same queries and documents."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._run import Hits
from skrank._stages.methods import METHODS, NORMS, Lists
from skrank._stages.pool import Pool, blocks
from skrank._utils.arrays import offsets_of, owners, sortable_bits
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_choice, check_integer, check_number
from skrank._weighting.notation import Array

_MOST_STEPS = 64
"""`_kept_apart` moves a score by at most this many float32 steps, or less than 1e-5 of it."""


@dataclass(frozen=True)
class Rule(Versioned):
    """The checked parameters of a fusion. `weights` omits the members whose weight is 0."""

    weights: dict[Any, float]
    method: str
    norm: str | None
    pool: str
    negative: str
    depth: int | None
    rrf_k: float

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("norm", self.norm, NORMS)
        check_choice("pool", self.pool, ("union", "intersection"))
        check_choice("negative", self.negative, ("shift", "keep"))
        check_number("rrf_k", self.rrf_k)
        if self.depth is not None:
            check_integer("depth", self.depth)
        if (self.method, self.norm) == ("product", "zscore"):
            raise ValueError(
                "method='product' cannot go with norm='zscore': two scores below their means "
                "would multiply into a good one."
            )

    def fuse(self, runs: Sequence[Hits], k: int | None = None) -> Hits:
        """Fuse one run per member, already cut to the depth, into the best `k` for each query."""
        return Hits.joined([self._fuse_block(some, Pool(some), k) for some in blocks(runs)])

    def explain(self, runs: Sequence[Hits], row: int) -> dict[str, Any]:
        """The columns of a table of each member's contribution to one document, for one query."""
        weights, method = np.array(list(self.weights.values())), METHODS[self.method]
        rank, score, x, terms = np.full((4, len(runs)), np.nan)
        for member, (run, weight) in enumerate(zip(runs, self.weights.values(), strict=True)):
            xs, hit_terms, absent = self._terms(run, weight)
            terms[member] = absent[0]
            for at in np.flatnonzero(run.rows == row):
                rank[member], score[member] = at + 1, run.scores[at]
                x[member], terms[member] = xs[at], hit_terms[at]
        has, answers = ~np.isnan(rank), np.array([len(run.rows) > 0 for run in runs])
        total = method.combine.reduce(terms)
        if not has.any() or (self.pool == "intersection" and (answers & ~has).any()):
            parts = np.where(~has & (answers | ~answers.any()), -np.inf, 0)
        elif method.combine is np.add:
            parts = terms * (method.scale(has.sum()) if method.scale else 1)
        elif method.combine is np.multiply:  # A product is shared out by weight.
            parts = total * weights * answers / weights[answers].sum()
        else:
            parts = np.where(np.arange(len(runs)) == np.argmax(terms == total), total, 0)
        columns = {"rank": rank, "score": score, "x": x, "weight": weights, "contribution": parts}
        return {"member": list(self.weights), **columns}

    def _terms(self, run: Hits, weight: float) -> tuple[Array, Array, Array]:
        """Each hit's x and weighted x, and each query's weighted x for a missing document."""
        method, lists = METHODS[self.method], Lists(run.offsets, run.scores.astype(np.float64))
        if method.by_rank:
            x = method.by_rank(lists, self.rrf_k)
        else:
            x = NORMS[self.norm](lists.shifted() if self.negative == "shift" else lists)
        absent = np.full(len(run), method.neutral, dtype=np.float64)
        if method.counts_absence:
            lowest = method.weigh(lists.of(np.minimum, x).clip(max=0), weight)
            absent = np.where(lists.n > 0, lowest, absent)
        return x, method.weigh(x, weight), absent

    @np.errstate(over="ignore", invalid="ignore")
    def _fuse_block(self, runs: Sequence[Hits], pool: Pool, k: int | None) -> Hits:
        method, offsets, rows = METHODS[self.method], pool.offsets, pool.rows
        scores = np.full(len(rows), method.neutral, dtype=np.float64)
        for run, weight, slots in zip(runs, self.weights.values(), pool.slots, strict=True):
            _, hit_terms, absent = self._terms(run, weight)
            terms = pool.spread(absent)
            terms[slots] = hit_terms
            method.combine(scores, terms, out=scores)
        if method.scale:
            scores *= method.scale(pool.counts())
        if self.pool == "intersection":
            answering = np.sum([run.lengths > 0 for run in runs], axis=0)
            kept = pool.counts() == pool.spread(answering)
            offsets, rows, scores = offsets_of(kept)[offsets], rows[kept], scores[kept]
        rounded = scores.astype(np.float32)
        if not np.isfinite(rounded).all():
            raise ValueError(
                "A fused score is too large for float32, in which documents are ranked. Use a "
                "norm, or smaller weights."
            )
        if len(runs) == 1:
            rounded = _kept_apart(offsets, scores, rounded)
        return Hits.ranked(offsets, rows, rounded, runs[0].ids, k)


def read_weights(weights: Any, names: Sequence[Any]) -> dict[Any, Any]:
    """Each member's weight, from a dict by name, where the default is 1, or from a sequence."""
    if weights is None or hasattr(weights, "items"):
        given = {} if weights is None else dict(weights.items())
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"weights names {unknown[0]!r}, but the members are {list(names)}.")
        return {name: given.get(name, 1.0) for name in names}
    if isinstance(weights, str | Set) or not isinstance(weights, Iterable):
        raise TypeError(f"weights must be a dict by name, or a sequence; got {weights!r}.")
    if len(weights := list(weights)) != len(names):
        raise ValueError(f"There are {len(weights)} weights for {len(names)} members.")
    return dict(zip(names, weights, strict=True))


def weights_in_use(weights: Any, names: Sequence[Any]) -> dict[Any, float]:
    """The checked weights of the members that take part."""
    by_name = read_weights(weights, names)
    for name, weight in by_name.items():
        check_number(f"The weight of {name!r}", weight)
    if not any(by_name.values()):
        raise ValueError("All weights are 0, so there is nothing to fuse.")
    return {name: float(weight) for name, weight in by_name.items() if weight}


def _kept_apart(offsets: NDArray, exact: Array, rounded: NDArray) -> NDArray[np.float32]:
    """Lower the scores that rounding has merged, so that a member alone keeps its ranking."""
    inside = np.ones(len(exact) + 1, dtype=bool)
    inside[offsets] = False
    falls, rises = (inside[1:-1] & test(exact[1:], exact[:-1]) for test in (np.less, np.greater))
    if not (falls & (rounded[1:] == rounded[:-1])).any():
        return rounded
    # The scores become integers that rise along each list, and from one list to the next. Each is
    # then moved at least one step past the one before it, unless their exact scores are equal.
    query, steps = owners(offsets), offsets_of(falls)
    bits = sortable_bits((rounded + np.float32(0)).view(np.uint32))
    order = bits.astype(np.int64) + (query << 33)
    apart = np.minimum(np.maximum.accumulate(order - steps) + steps, order + _MOST_STEPS)
    reversed_ = np.isin(query, query[1:][rises])  # A negative divisor has turned the list round.
    return sortable_bits(np.where(reversed_, order, apart).astype(np.uint32)).view(np.float32)
