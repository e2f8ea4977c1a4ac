"""Aligning a finished run's query ids with those of the judgments."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from skrank._fields import quote, some
from skrank._run import Run, hits_of
from skrank._utils.output import report
from skrank.datasets._alignment import match_queries
from skrank.io._trec import without_zeros


def aligned(run: Run, judged: Sequence[Any], renumbered: Mapping[Any, Any]) -> Run:
    """Rename the run's queries to the `judged` ids. The order of its queries is never used.

    If a data set has paired its queries by position, `renumbered` maps their own ids to `judged`.
    """
    ids = list(map(str, run.query_ids))
    pairs = _by_renumbering(renumbered, ids) if renumbered else _by_ids_alone(ids, judged)
    return Run(hits_of(run), [pairs.get(query, query) for query in ids])


def _by_renumbering(renumbered: Mapping[Any, Any], ids: Sequence[str]) -> dict[str, Any]:
    """A run may use the queries' own ids or the judgments' numbers, but not a mixture."""
    readings = []
    for spelling in renumbered, {number: number for number in renumbered.values()}:
        known = {without_zeros(str(key)): number for key, number in spelling.items()}
        if all(without_zeros(query) in known for query in ids):
            readings.append({query: known[without_zeros(query)] for query in ids})
    if not readings:
        raise ValueError(
            f"its query ids are neither all the queries' own, {some(renumbered)}, nor all the "
            f"judgments' numbers, 1 to {len(renumbered)}"
        )
    if differing := [query for query in ids if readings[0][query] != readings[-1][query]]:
        raise ValueError(
            f"its query {quote(min(differing))} could be one of the queries' own ids or one of the "
            "judgments' numbers, which differ; run all the queries"
        )
    return readings[0]


def _by_ids_alone(ids: Sequence[str], judged: Sequence[Any]) -> dict[str, Any]:
    ordered = sorted(ids, key=_natural)
    with warnings.catch_warnings():
        # A judged query that the run lacks is not left out here, and `compare` reports it.
        warnings.filterwarnings("ignore", ".* were left out")
        plain = {without_zeros(query) for query in ids}
        numbers = {without_zeros(str(query)) for query in judged}
        counted = numbers == {str(n) for n in range(1, len(judged) + 1)}
        if counted and not numbers <= plain:
            shapes = {re.sub(r"\d+", "0", query) for query in ids}
            if len(ids) == len(judged) and (len(shapes) > 1 or len(plain) < len(ids)):
                raise ValueError(
                    f"the judgments number the queries 1 to {len(judged)}, and the ids "
                    f"{some(ordered)} have no numeric order to match them by; name the data set's "
                    "folder, whose queries give the order"
                )
            if len(ids) != len(judged) and plain & numbers and plain - numbers:
                report(
                    f"the judgments number the queries 1 to {len(judged)}, and a run has other ids "
                    f"too, {some(sorted(plain - numbers, key=_natural))}; if the numbers are "
                    "positions, the figures are wrong: name the data set's folder to match them"
                )
        return match_queries(ordered, judged)


def _natural(query: str) -> list[tuple[int, str]]:
    """A key by which "q9" comes before "q10"."""
    parts = map(without_zeros, re.split(r"(\d+)", query))
    return [(len(part), part) for part in parts]
