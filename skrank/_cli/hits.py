"""Formatting the hits of one query, as text and as JSON."""

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import typer

from skrank._cli.terminal import counted
from skrank._documents import documents_of
from skrank._documents.passages import LINES
from skrank._retrievers.access import best_rows
from skrank._retrievers.base import SearchOptions
from skrank._retrievers.local import LocalRetriever, snippet_of
from skrank._retrievers.pages import collect
from skrank._run import Hit
from skrank._text.snippets import Snippet, Span
from skrank._utils.output import printable, report

_INDENT = " " * 4
_NARROWEST = 20
_FACET_VALUES = 10


class Query(NamedTuple):
    text: str
    id: str | None
    limits: SearchOptions
    sort: Sequence[str]
    offset: int
    facets: Sequence[str]


class Found(NamedTuple):
    rank: int
    id: Any
    score: float
    record: Any
    """The best record, if the hit is a group."""
    lines: dict[str, object]
    """The file and the lines of a passage."""
    snippet: Snippet | None
    fields: dict[str, object]
    explanation: list[dict[str, Any]] | None


def find(
    retriever: LocalRetriever, query: Query, k: int, columns: Sequence[str], explain: bool
) -> tuple[list[Found], dict[str, Any]]:
    """Return the hits and, if a page was asked for, its total and facets as JSON data."""
    documents, group_by, counts = documents_of(retriever.corpus_), retriever.group_by, {}
    if query.sort or query.offset or query.facets:
        asked = query.text if query.id is None else {query.id: query.text}
        limits: Any = {name: query.limits.get(name) for name in ("where", "match")}
        page = collect(retriever._view(), asked, limits, query.sort, query.offset, k, query.facets)
        hits = list(zip(map(Hit, page.ids, page.scores), page.rows, strict=True))
        counts = {"total": page.total, "facets": _plain(page.facets)}
    else:
        hits = best_rows(retriever, query.text, k, query.id, **query.limits)
    place = ("parent", *LINES) if documents.metadata.keys() >= {"parent", *LINES} else ()
    records = documents.ids.take(np.array([row for _, row in hits], np.int64))
    if group_by is not None:
        retriever = copy(retriever).set_params(group_by=None)
    return [
        Found(
            rank,
            *hit,
            None if group_by is None else record,
            {name: documents.column(name).cells[row] for name in place},
            None if documents.texts is None else snippet_of(retriever, query.text, record),
            {name: documents.column(name).cells[row] for name in columns},
            _explained(retriever, query, record, hit.score) if explain else None,
        )
        for rank, ((hit, row), record) in enumerate(
            zip(hits, records, strict=True), query.offset + 1
        )
    ], counts


def _explained(retriever: Any, query: Query, record: Any, score: float) -> list[dict[str, Any]]:
    table = retriever.explain(query.text, record)
    is_limited = query.limits.get("where") or query.limits.get("match") == "all"
    if is_limited and not math.isclose(table["contribution"].sum(), score, rel_tol=1e-4):
        report("This model's scores depend on what passes; those of all documents are explained.")
    return table.to_dict("records")


def as_data(hit: Found) -> dict[str, Any]:
    data = {
        "rank": hit.rank,
        "id": _id(hit.id),
        "score": float(f"{hit.score:.9g}"),
        "snippet": hit.snippet and hit.snippet.text,
    }
    if hit.record is not None:
        data["record"] = _id(hit.record)
    data |= _plain(hit.lines)
    if hit.fields:
        data["fields"] = _plain(hit.fields)
    if hit.explanation is not None:
        data["explanation"] = _plain(hit.explanation)
    return data


def as_text(hit: Found) -> str:
    record = "" if hit.record is None else f"  ({printable(str(hit.record))})"
    if hit.lines:
        record += "  " + printable("{parent}:{start_line}-{end_line}".format(**hit.lines))
    lines = [f"{hit.rank:>2}. {_bold(printable(str(hit.id)))}  {hit.score:.4f}{record}\n"]
    for name, value in _plain(hit.fields).items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        lines += _paragraph(" ".join(f"{name}: {'' if value is None else text}".split()))
    if hit.snippet and hit.snippet.text:
        lines += _paragraph(*hit.snippet)
    if hit.explanation:
        from skrank._comparison.tables import as_text as as_table

        rows = [[_cell(value) for value in row.values()] for row in hit.explanation]
        lines.append(textwrap.indent(as_table([list(hit.explanation[0]), *rows]), _INDENT))
    return "".join(lines)


def counts_as_text(total: int | None = None, facets: Mapping[str, Any] = {}) -> str:
    lines = [] if total is None else [counted(total, "match", "matches")]
    for name, counts in facets.items():
        shown = [f"{value} ({n:,})" for value, n in islice(counts.items(), _FACET_VALUES)]
        rest = [f"and {len(counts) - len(shown):,} more"] * (len(counts) > len(shown))
        lines.append(f"{name}: {', '.join(shown + rest)}")
    return "".join(f"{printable(' '.join(line.split()))}\n" for line in lines)


def _id(value: Any) -> Any:
    return _plain(value) if isinstance(value, str | int | float) else str(value)


def _plain(value: Any) -> Any:
    """Convert a value to JSON data."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        items = list(map(_plain, value))
        return sorted(items, key=str) if isinstance(value, frozenset) else items
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, str | int | None) else str(value)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else f"{value:.0f}" if value.is_integer() else f"{value:.4f}"


def _paragraph(text: str, matches: Iterable[Span] = ()) -> list[str]:
    """Indented lines. On a terminal they are wrapped between words, and the `matches` are bold."""
    if not sys.stdout.isatty():
        return [f"{_INDENT}{printable(text)}\n"]
    from rich.console import Console
    from rich.text import Text

    styled, done = Text(), 0
    for start, end in matches:
        styled.append(printable(text[done:start])).append(printable(text[start:end]), "bold")
        done = end
    styled.append(printable(text[done:]))
    console, width = Console(), max(shutil.get_terminal_size().columns - len(_INDENT), _NARROWEST)
    lines = []
    for line in styled.wrap(console, width):
        line.rstrip()
        pieces = (_bold(part.text) if part.style else part.text for part in line.render(console))
        lines.append(f"{_INDENT}{''.join(pieces)}\n")
    return lines


def _bold(text: str) -> str:
    return typer.style(text, bold=True) if sys.stdout.isatty() else text
