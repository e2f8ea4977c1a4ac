"""A page of results: the collectors for totals, facets and sorting, over a query's matches."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._documents import Documents, documents_of
from skrank._documents.values import OTHER, is_mixed, kinds_in, report_sorted_figures
from skrank._retrievers.groups import Groups
from skrank._retrievers.rewriting import QueryStage
from skrank._retrievers.searcher import View
from skrank._search import Candidates, Request
from skrank._text.snippets import Snippets, Span
from skrank._utils.arrays import offsets_of, ranges
from skrank._utils.output import quote
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_integer

if TYPE_CHECKING:
    import pandas as pd

Columns = str | Iterable[str] | None
Highlights = dict[str, list[Span]]

_POOL = 1000
"""The matches of a retriever that ranks every document, as many as `search` gives by default."""


@dataclass(frozen=True)
class PageHit(Versioned):
    doc: Any
    score: float
    record: dict[str, Any]
    snippet: str | None
    highlights: Highlights


@dataclass(frozen=True)
class Page(Versioned):
    """One page of search results, as `Retriever.page` returns. A notebook shows it as a table.

    Attributes
    ----------
    hits : list
        Each hit has `doc`, `score`, `record`, `snippet` and `highlights`. Text is plain, not HTML.
    total : int
        The number of matches, or of groups, on all pages.
    facets : dict from column to dict
        For each column, the number of matches or groups that have each value, commonest first.
    """

    hits: list[PageHit]
    total: int
    facets: dict[str, dict[Any, int]]

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame of the hits, with `doc`, `score`, `snippet` and the records' columns.

        If a record has a column with one of those three names, it gets the prefix "record.".
        """
        import pandas as pd

        own = ["doc", "score", "snippet"]
        rows = [
            {name: getattr(hit, name) for name in own}
            | {"record." * (name in own) + name: value for name, value in hit.record.items()}
            for hit in self.hits
        ]
        return pd.DataFrame(rows, columns=None if rows else own)

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Iterable[object]) -> str:
            texts = (text[:200] + "…" * (len(text) > 200) for text in map(str, cells))
            return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

        frame = self.to_frame()
        rows = "".join(row("td", cells) for cells in frame.itertuples(index=False))
        # The classes keep a notebook from reading text between dollar signs as a formula.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{len(frame):,} of '
            f"{self.total:,}</caption>{row('th', frame.columns)}{rows}</table>"
        )


class Collected(NamedTuple):
    """A page before any text is read. A group has the row of its first record in the order."""

    query: Any
    """As the rewriter gave it."""
    ids: list[Any]
    scores: list[float]
    rows: list[int]
    total: int
    facets: dict[str, dict[Any, int]]


def collect(
    view: View, query: Any, limits: Mapping[str, Any], sort: Columns, offset: int, limit: int,
    facets: Columns,
) -> Collected:  # fmt: skip
    """Count and sort the matches of one query, perhaps as ``{id: text}``, within some `limits`."""
    [own] = query.values() if isinstance(query, dict) else [query]
    if browse := isinstance(own, str) and not own.strip():
        view, limits = view._replace(rewriter=None), {**limits, "match": "any"}
    request = view.request(query, **limits)
    check_integer("offset", offset, 0)
    check_integer("limit", limit, 0)
    documents, groups, end = documents_of(view.searcher.corpus), view.groups, offset + limit
    all_keys = [_sort_key(documents, name) for name in _names("sort", sort)]
    matches = None if browse else _unranked(view, request)
    if matches is None:
        rows, scores = _browsed(view, request) if browse else _ranked(view, request)
        matches = rows
    elif all_keys:
        best = Candidates.of_one(matches[_contenders(all_keys[0].take(matches), end)])
        rows, scores = _ranked(view, request._replace(candidates=best), len(best.rows))
    else:
        rows, scores = _ranked(view, request, end)
    keys = [key.take(rows) for key in all_keys]
    order = _contenders(keys[0], end) if keys and groups is None else np.arange(len(rows))
    if keys:  # The sort is stable, so equal values stay in the order of relevance.
        order = order[np.lexsort([key[order] for key in reversed(keys)])]
    if groups is None:
        hits, total = rows[order], len(matches)
    else:
        places, hits = groups.pairs(rows[order])
        firsts = np.sort(np.unique(hits, return_index=True)[1])
        if view.exclude_self:
            firsts = firsts[hits[firsts] != groups.ids.find(request.query_ids or ())]
        order, hits = order[places[firsts]], hits[firsts]
        if not (keys or browse):  # Groups that tie are in the order of their own ids.
            by_id = hits if not len(hits) else groups.ids.ties(hits)[0]
            ranked = np.lexsort([by_id, -scores[order]])
            order, hits = order[ranked], hits[ranked]
        total = len(hits)
    counts = {name: _facet(documents, name, matches, groups) for name in _names("facets", facets)}
    ids, shown = view.hit_ids.take(hits[offset:end]), order[offset:end]
    return Collected(
        request.queries[0], ids, scores[shown].tolist(), rows[shown].tolist(), total, counts
    )


def page_of(found: Collected, documents: Documents, finder: Callable[[], Snippets]) -> Page:
    hits, snippets = [], finder() if documents.by_field and found.rows else None
    for id_, score, row in zip(found.ids, found.scores, found.rows, strict=True):
        texts = [own[row] for own in documents.by_field or ()]
        record: dict[str, Any] = dict(zip(documents.fields, texts, strict=False))
        record |= {name: deepcopy(own.cells[row]) for name, own in documents.metadata.items()}
        snippet = snippets.of(" ".join(filter(None, texts))).text if snippets else None
        highlights = _highlights(documents.fields, texts, snippets) if snippets else {}
        hits.append(PageHit(id_, score, record, snippet, highlights))
    return Page(hits, found.total, found.facets)


def highlights_of(documents: Documents, row: int, snippets: Snippets) -> Highlights:
    if documents.by_field is None:
        raise ValueError("This corpus holds counts, but no texts.")
    return _highlights(documents.fields, [texts[row] for texts in documents.by_field], snippets)


def _highlights(fields: Sequence[str], texts: Sequence[str], snippets: Snippets) -> Highlights:
    names = fields if len(fields) > 1 else [None]
    spans = zip(fields, map(snippets.spans, texts, names), strict=True)
    return {name: own for name, own in spans if own}


def _unranked(view: View, request: Request) -> NDArray | None:
    """All matching records, ascending, if they can be counted without their scores."""
    if view.group_by is not None or view.exclude_self or view.min_score is not None:
        return None
    rows = QueryStage(view.searcher).matches(request)
    return None if rows is None else rows.astype(np.intp)  # Each look-up would convert them.


def _contenders(keys: NDArray, k: int) -> NDArray:
    """The places of the keys that can be among the `k` lowest, however ties are broken."""
    return np.flatnonzero(keys <= (np.partition(keys, k)[k] if k < len(keys) else np.inf))


def _ranked(view: View, request: Request, k: int | None = None) -> tuple[NDArray, NDArray]:
    """The best `k` matching records, or all, and their scores."""
    if k is None:
        is_pool = view.min_score is None and view.searcher.ranks_everything()
        k = _POOL if is_pool else len(view.searcher.ids)
    hits, _ = view._replace(group_by=None).collect(request._replace(k=max(k, 1)), warn=False)
    return hits.rows, hits.scores


def _browsed(view: View, request: Request) -> tuple[NDArray, NDArray]:
    """All records that pass, in the order of their boosts and then of the corpus."""
    allowed, bias = request.candidates, view.searcher.bias
    rows = np.arange(len(view.searcher.ids)) if allowed is None else allowed.of_query(0)
    if bias is None:
        return rows, np.zeros(len(rows))
    rows = rows[np.argsort(-bias[rows].astype(np.float32), kind="stable")]
    return rows, bias[rows].astype(np.float32)


def _names(parameter: str, given: Columns) -> Sequence[str]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    names: list[Any] = [] if given is None else [given] if is_one else list(given)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{parameter} takes the name of a column, or several; got {quote(given)}.")
    return names


def _sort_key(documents: Documents, name: str) -> NDArray[np.int32]:
    """A number for each record. A list counts as the first of its values in this order."""
    column = documents.column(name.removeprefix("-"))

    def make() -> NDArray[np.int32]:
        if is_mixed(column.examples) or OTHER in column.examples:
            held = " and ".join(f"{k}, {quote(v)}" for k, v in kinds_in(column.examples).items())
            raise TypeError(f"Cannot sort by {name!r}: it holds {held}.")
        values, rows, codes = column.ordinals
        report_sorted_figures(name.removeprefix("-"), values, column.examples)
        key = np.full(len(documents), len(values), np.int32)
        np.minimum.at(key, rows, -codes if name.startswith("-") else codes)
        return key

    return documents.cache.of("sort keys").get(name, make)


def _facet(documents: Documents, name: str, rows: NDArray, groups: Groups | None) -> dict[Any, int]:
    column = documents.column(name)
    if OTHER in column.examples:
        raise TypeError(
            f"Cannot count {name!r}: it holds {quote(column.examples[OTHER])}. Name a value inside "
            "it, with a dot."
        )
    values, holders, codes = column.ordinals

    def by_row() -> tuple[NDArray | None, NDArray]:
        """Where each record's codes start, and the codes; or one code for each record."""
        lengths = np.bincount(holders, minlength=len(documents))
        if lengths.max(initial=0) > 1:
            return offsets_of(lengths), codes
        own = np.full(len(documents), len(values), np.min_scalar_type(len(values)))
        own[holders] = codes
        return None, own

    offsets, codes_by_row = documents.cache.of("facets").get(name, by_row)
    if groups is not None:
        places, own = groups.pairs(rows)
        rows = rows[places]
    lengths: Any = 1 if offsets is None else offsets[1:][rows] - offsets[rows]
    found = codes_by_row.take(rows if offsets is None else ranges(offsets[rows], lengths))
    if groups is not None:  # A group counts once for a value, however many of its records have it.
        found = np.unique(own.repeat(lengths) << 32 | found) & 0xFFFFFFFF
    counts = np.bincount(found)[: len(values)]  # The code after the last is for a missing value.
    held = np.flatnonzero(counts)
    held = held[np.argsort(-counts[held], kind="stable")]
    return dict(zip(values[held].tolist(), counts[held].tolist(), strict=True))
