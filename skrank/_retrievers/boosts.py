"""Boosts: what a record's popularity or age adds to its score, whatever the ranker."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from skrank._documents import Change, Documents, documents_of
from skrank._documents.values import BOOLEAN, DATE, NUMBER, kinds_in
from skrank._index.lists import union
from skrank._retrievers.lexical import LexicalSearcher
from skrank._run import Hits
from skrank._search import Candidates, Request
from skrank._search.collectors import best_of_each
from skrank._storage.saved import Writer
from skrank._utils.arrays import size_of, slices
from skrank._utils.cache import cached_property
from skrank._utils.estimators import Estimator
from skrank._utils.output import quote
from skrank._utils.validation import check_number
from skrank._weighting.notation import Array

if TYPE_CHECKING:
    import pandas as pd

_HITS_PER_BATCH = 1 << 21
_HEAVIEST = 1e30
"""With a larger weight, a score might not fit in float32."""


class Recency(Estimator):
    """A boost that favours recent dates, for the `boosts` of a `Retriever`.

    It adds ``weight * 0.5 ** (age / half_life)`` to the score. Ages are counted from the column's
    newest date, so a ranking does not change with the clock.

    Parameters
    ----------
    weight : float, default=1
        The amount that is added to the newest record's score.
    half_life : str, default="365D"
        The age at which the boost halves, as a pandas duration such as "30D" or "12h".

    Examples
    --------
    >>> from datetime import date
    >>> from skrank import BM25, Corpus, Recency, Retriever
    >>> days = {"new": date(2025, 1, 1), "old": date(2020, 1, 1)}
    >>> news = Corpus.from_records({id: {"text": "owl", "day": day} for id, day in days.items()})
    >>> Retriever(BM25(), news, boosts={"day": Recency()}).fit().search("owl")[0].doc
    'new'
    """

    def __init__(self, weight: float = 1, half_life: str = "365D"):
        self.weight = weight
        self.half_life = half_life

    def _seconds(self) -> float:
        import pandas as pd

        with suppress(ValueError, OverflowError):
            has_unit = isinstance(self.half_life, str) and not self.half_life.strip().isdecimal()
            if has_unit and (seconds := pd.Timedelta(self.half_life).total_seconds()) > 0:
                return seconds
        raise ValueError(f"half_life must be a duration such as '30D'; got {self.half_life!r}.")


Boosts = Mapping[str, float | Recency]


@dataclass(frozen=True, eq=False, repr=False)
class BoostedSearcher(LexicalSearcher):
    """It adds a bias to the score of every match, and only then takes the best k."""

    boosts: Boosts = field(default_factory=dict)

    @classmethod
    def over(cls, searcher: LexicalSearcher, boosts: Boosts) -> Self:
        if not isinstance(boosts, Mapping) or not all(isinstance(name, str) for name in boosts):
            raise TypeError(f"boosts is a dict such as {{'downloads': 0.5}}; got {quote(boosts)}.")
        own = {each.name: getattr(searcher, each.name) for each in fields(LexicalSearcher)}
        self = cls(**own, boosts={name: clone(v, safe=False) for name, v in boosts.items()})
        _ = self.bias  # A column that cannot boost is refused now, and not by a search.
        return self

    @cached_property
    def bias(self) -> Array:  # type: ignore[override]
        documents = documents_of(self.corpus)
        parts = (_bias(documents, *pair) for pair in self.boosts.items())
        return sum(parts, np.zeros(len(documents)))

    def retrieve(self, request: Request) -> Hits:
        size, deep = size_of(request.queries), request._replace(k=max(len(self.ids), 1))
        if size == 1 and (rows := self.matches(request)) is not None:
            return self._best_of(rows, request)
        step = _HITS_PER_BATCH // deep.k if request.relevant is None else size
        found = []
        for part in [deep] if size <= max(step, 1) else map(deep.part, slices(size, step)):
            hits = super().retrieve(part)
            ends, boosted = hits.offsets[1:-1], hits.scores + self.bias[hits.rows]
            scored = zip(np.split(hits.rows, ends), np.split(boosted, ends), strict=True)
            found.append(best_of_each(scored, request.k, self.ids) if size else hits)
        return Hits.joined(found)

    def _best_of(self, matches: NDArray, request: Request) -> Hits:
        """Score only the best unboosted hits, and the matches whose bias could lift them as far."""
        hits = super().retrieve(request)
        if len(hits.rows) < len(matches):
            threshold = np.float32((hits.scores + self.bias[hits.rows]).min())
            bounds = (hits.scores[-1] + self.bias.take(matches)).astype(np.float32)
            matches = union([matches[bounds >= threshold], np.sort(hits.rows)])
        scores = self.rescore(request, Candidates.of_one(matches))
        return Hits.best_of(matches, scores, request.k, self.ids)

    def rescore(self, request: Request, documents: Candidates) -> Array:
        _, rows = documents.listed(size_of(request.queries))
        return super().rescore(request, documents).astype(np.float32) + self.bias[rows]

    def explain(self, request: Request, row: int) -> "pd.DataFrame":
        table, documents = super().explain(request, row), documents_of(self.corpus)
        for name, boost in self.boosts.items():
            own = f"(boost {name})", _bias(documents, name, boost)[row]
            table.loc[len(table), [table.columns[0], "contribution"]] = own
        return table

    def updated(self, change: Change) -> Self:
        return self.over(super().updated(change), self.boosts)

    def write(self, writer: Writer) -> None:
        super().write(writer)
        writer.value("boosts", self.boosts)


def _bias(documents: Documents, name: str, boost: Any) -> Array:
    column, is_date = documents.column(name), isinstance(boost, Recency)
    weight = boost.weight if is_date else boost
    check_number(f"The boost of {name!r}", weight, -_HEAVIEST, _HEAVIEST)
    for kind, value in kinds_in(column.examples).items():
        if kind not in ((DATE,) if is_date else (NUMBER, BOOLEAN)):
            raise TypeError(
                f"The column {name!r} holds {kind}, {quote(value)}. A weight boosts by numbers, "
                "and Recency by dates."
            )
    values = column.numbers()
    if is_date:
        ages = np.fmax.reduce(values, initial=-np.inf) - values
        return weight * np.nan_to_num(0.5 ** (ages / boost._seconds()))
    if len(bad := values[(values <= -1) | np.isinf(values)]):
        raise ValueError(f"A boost is weight * ln(1 + value), and {name!r} holds {bad[0]:g}.")
    return weight * np.log1p(np.nan_to_num(values))
