"""Fusing finished runs, whichever systems made them."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, Protocol, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from skrank._ids import DocumentIds, RetrievedIds, check_unique
from skrank._ids.labelled import SCORE, nested
from skrank._run import Hit, Hits, Run, hits_of, is_positional
from skrank._stages.fusion import report_short
from skrank._stages.rule import Rule, weights_in_use
from skrank._utils.aliases import Weights
from skrank._utils.output import report
from skrank._utils.validation import check_integer

_FEW = 8
"""New ids are inserted into the tie order, without a sort, if they are this many times fewer."""


class _Table(Protocol):
    """A `Run`, a DataFrame, or a run of ranx."""

    def to_dict(self) -> Any: ...


_AnyRun = _Table | Mapping[Any, Any]


class _Options(TypedDict, total=False):
    method: str
    norm: str | None
    weights: Weights | None
    pool: str
    negative: str
    depth: int | None
    rrf_k: float
    k: int | None


@overload
def fuse(
    runs: Iterable[list[Hit]] | Mapping[Any, list[Hit]], **options: Unpack[_Options]
) -> list[Hit]: ...
@overload
def fuse(runs: Iterable[_AnyRun] | Mapping[Any, _AnyRun], **options: Unpack[_Options]) -> Run: ...
def fuse(
    runs: Iterable[Any] | Mapping[Any, Any],
    *,
    method: str = "sum",
    norm: str | None = "minmax",
    weights: Weights | None = None,
    pool: str = "union",
    negative: str = "shift",
    depth: int | None = 1000,
    rrf_k: float = 60,
    k: int | None = None,
) -> Run | list[Hit]:
    """Combine finished runs into one, by the same rules as `ScoreFusion`.

    Queries and documents are matched by their ids, as strings. If a run lacks a query, that query
    is fused from the other runs.

    Parameters
    ----------
    runs : list, or dict by name
        Each is a `Run`, or ``{query id: {document id: score}}`` in which higher scores are better.
        Alternatively, each is a list of hits for one query, as ``search("a query")`` returns.
    method : {"sum", "product", "max", "min", "mnz", "anz", "rrf", "borda"}, default="sum"
        How to combine the scores. `ScoreFusion` defines the methods and the norms.
    norm : {"minmax", "max", "sum", "zscore", "rank", None}, default="minmax"
        How to scale each run's scores for a query before they are combined.
    weights : dict by name, or sequence, optional
        The weight of each run, which is 1 by default.
    pool : {"union", "intersection"}, default="union"
        Rank the documents that are in any run, or only those that are in all of them.
    negative : {"shift", "keep"}, default="shift"
        "shift" raises a ranking that has negative scores, so that its lowest score is 0.
    depth : int or None, default=1000
        The number of hits per query to take from each run. None takes them all.
    rrf_k : float, default=60
        For "rrf", a hit scores ``1 / (rrf_k + rank)``.
    k : int, optional
        The maximum hits to return per query. By default all are returned. A warning is given if
        `depth` leaves a query with fewer than `k`.

    Returns
    -------
    Run, or a list of hits if the inputs are lists of hits

    Examples
    --------
    >>> words, vectors = {"q": {"a": 9.0, "b": 7.0, "c": 1.0}}, {"q": {"b": 0.9, "d": 0.2}}
    >>> fuse({"words": words, "vectors": vectors}, weights={"vectors": 0.5}, k=2).to_dict()
    {'q': {'b': 1.25, 'a': 1.0}}
    """
    named, single = _read(runs)
    rule = Rule(weights_in_use(weights, list(named)), method, norm, pool, negative, depth, rrf_k)
    if k is not None:
        check_integer("k", k)
    query_ids = _all_queries(named)
    members = _on_same_documents([_on_queries(named[name], query_ids) for name in rule.weights])
    positional = all(map(is_positional, named.values()))
    hits = rule.fuse([run.cut(depth) for run in members], k)
    if k is not None and depth is not None and k > depth:
        deeper = rule.fuse([run.cut(k) for run in members], k)
        if (deeper.lengths > hits.lengths).any():
            report_short("fuse", k, depth)
    fused = Run(hits, None if positional else query_ids)
    return fused[0] if single else fused


def _read(runs: Any) -> tuple[dict[Any, Run], bool]:
    """The runs by name, and whether each was given as the ranking of one query."""
    if isinstance(runs, Run | str) or not isinstance(runs, Iterable):
        raise TypeError(f"fuse takes a list of runs, or a dict of them by name; got {runs!r:.60}.")
    named = dict(runs if isinstance(runs, Mapping) else enumerate(runs))
    if not named:
        raise ValueError("There are no runs to fuse.")
    if all(map(_is_ranking, named.values())):
        return {name: _of_ranking(ranking) for name, ranking in named.items()}, True
    for name, run in named.items():
        run = nested(run, SCORE)
        if isinstance(run, Mapping) and all(isinstance(hits, Mapping) for hits in run.values()):
            named[name] = Run.from_dict(run)
        elif not isinstance(run, Run):
            raise TypeError(
                f"runs[{name!r}] must be a Run, or {{query id: {{document id: score}}}}, unless "
                f"all are lists of hits; got {run!r:.60}."
            )
    return named, False


def _is_ranking(run: Any) -> bool:
    return isinstance(run, list) and all(isinstance(hit, tuple) and len(hit) == 2 for hit in run)


def _of_ranking(ranking: list[tuple[Any, float]]) -> Run:
    """A run of one query, in which equal scores keep the order that they came in."""
    documents = [document for document, _ in ranking]
    check_unique(documents, "document")
    hits = hits_of(Run.from_dict({0: dict(ranking)}))
    rows = hits.rows[np.lexsort((hits.rows, -hits.scores))]
    return Run(Hits(hits.offsets, rows, hits.scores, hits.ids))


def _all_queries(runs: dict[Any, Run]) -> list[Any]:
    """The ids of the queries of any run, in the order in which they first appear."""
    queries: dict[str, Any] = {}
    for name, run in runs.items():
        own = dict(zip(map(str, run.query_ids), run.query_ids, strict=True))
        if queries and own and queries.keys().isdisjoint(own):
            raise ValueError(
                f"runs[{name!r}] shares no query with the runs before it: it has ids such as "
                f"{list(own)[:3]}, and they have {list(queries)[:3]}. To give a search's queries "
                "ids, pass them as a mapping from id to text."
            )
        queries |= {key: query for key, query in own.items() if key not in queries}
    for name, run in runs.items():
        if is_positional(run) and len(run) != len(queries):
            raise ValueError(
                f"The {len(run)} queries of runs[{name!r}] have only their positions as ids, and "
                "the other runs have more or other queries. Search with a mapping from id to text."
            )
        # A run file has no line for a query without hits, so a few may well be missing.
        if len(queries) - len(run) > max(1, len(queries) // 10):
            report(
                f"runs[{name!r}] lacks {len(queries) - len(run)} of the {len(queries)} queries. "
                "Check that the runs use the same query ids."
            )
    return list(queries.values())


def _on_queries(run: Run, query_ids: Sequence[Any]) -> Hits:
    """The rankings for exactly these queries. Those that `run` lacks have no hit."""
    position = {str(query): i for i, query in enumerate(run.query_ids)}
    at = np.array([position.get(str(query), len(run)) for query in query_ids], dtype=np.int64)
    return hits_of(run) if np.array_equal(at, np.arange(len(run))) else hits_of(run).take(at)


def _on_same_documents(runs: list[Hits]) -> list[Hits]:
    """Renumber the runs' rows into one set of ids: the largest set, extended by the others."""
    base = max((run.ids for run in runs), key=len)
    added: dict[str, tuple[int, Any]] = {}
    rows = [run.rows if run.ids is base else _rows_in(base, added, run) for run in runs]
    ids, numbered = base, all(run.ids.numbered for run in runs if len(run.ids))
    if added or numbered != base.numbered:
        values = [*base.all, *(id_ for _, id_ in added.values())]
        if numbered:  # Their ties fall by row, so the rows must follow the numbers.
            moved = np.argsort(np.argsort(values)).astype(np.int32)
            rows, ids = list(map(moved.take, rows)), RetrievedIds(len(values), sorted(values), True)
        else:
            ids = RetrievedIds(len(values), values)
            if not base.numbered and len(added) * _FEW < len(base):
                ids.tie_order = _tie_order_after(base, DocumentIds(len(added), list(added)))
    return [Hits(run.offsets, r, run.scores, ids) for run, r in zip(runs, rows, strict=True)]


def _tie_order_after(ids: DocumentIds, added: DocumentIds) -> NDArray[np.uint32]:
    """The tie order of `ids` extended by a few `added` ids, without sorting them all again."""
    rising, name = ids.tie_order[::-1], ids.names.__getitem__
    places = [ids.size - bisect(rising, str(id_), key=name) for id_ in added.take(added.tie_order)]
    return np.insert(ids.tie_order, places, added.tie_order + np.uint32(ids.size))


def _rows_in(base: DocumentIds, added: dict[str, tuple[int, Any]], run: Hits) -> NDArray[np.int32]:
    """The rows of `run`'s hits in `base`. A new document gets a further row, noted in `added`."""
    if run.ids.values is base.values:
        return run.rows
    rows = np.zeros(len(run.ids), dtype=np.int32)
    rows[run.rows] = 1
    used = np.flatnonzero(rows)
    names = run.ids.names
    names = names if len(used) == len(names) else list(map(names.__getitem__, used.tolist()))
    rows[used] = np.fromiter(map(base.row_of.get, names, repeat(-1)), np.int32, len(used))
    new = np.flatnonzero(rows < 0)
    rows[new] = [
        added.setdefault(str(id_), (len(base) + len(added), id_))[0] for id_ in run.ids.take(new)
    ]
    return rows.take(run.rows)
