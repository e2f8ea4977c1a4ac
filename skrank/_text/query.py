"""Queries and their clauses, as values. They hold text, which each index analyses for itself."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

from skrank._utils.aliases import Structured
from skrank._utils.estimators import shallow_copy
from skrank._utils.pickling import Versioned
from skrank._utils.validation import check_integer

MAX_NESTING = 32
MAX_EDITS = 3


@dataclass(frozen=True, repr=False)
class Clause(Versioned, Structured):
    """Something that a document holds a number of times."""

    _: KW_ONLY
    field: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.field, str | None):
            raise TypeError(f"field is the name of a text field; got {self.field!r:.60}.")
        if not isinstance(text := words_of(self), str):
            raise TypeError(f"{type(self).__name__} takes a str; got {text!r:.60}.")

    def __repr__(self) -> str:
        field, first, *others = dataclasses.fields(self)
        named = [f.name for f in (*others, field) if getattr(self, f.name) != f.default]
        value = getattr(self, first.name)
        shown = [*map(repr, value if isinstance(value, tuple) else [value])]
        shown += (f"{name}={getattr(self, name)!r}" for name in named)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class Words(Clause):
    """Match each term of a text, as a plain query does. Use it to search a single `field`.

    Parameters
    ----------
    text : str
        The words.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    text: str


@dataclass(frozen=True, repr=False)
class Term(Clause):
    """Match one term exactly as the index has it, without stemming or other analysis.

    Parameters
    ----------
    term : str or int
        The term. If the corpus is a matrix of counts, this is the term's column.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    term: str | int

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.term, bool) or not isinstance(self.term, str | Integral):
            raise TypeError(f"Term takes a str or a column's number; got {self.term!r:.60}.")


@dataclass(frozen=True, repr=False)
class Phrase(Clause):
    """Match words in order. The words are compared by stem, and stop words must match too.

    Parameters
    ----------
    text : str
        The words.
    slop : int, default=0
        The maximum total number of other words that may come between them.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    text: str
    slop: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("slop", self.slop, 0)


@dataclass(frozen=True, repr=False)
class Near(Clause):
    """Match terms that occur close together, in any order.

    Parameters
    ----------
    text : str
        The words.
    window : int, default=8
        All the terms must lie within this many consecutive words, counting stop words.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    text: str
    window: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("window", self.window)


@dataclass(frozen=True, repr=False)
class Prefix(Clause):
    """Match the words that begin with a prefix. The prefix is compared before stemming.

    Parameters
    ----------
    text : str
        The start of a word.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    text: str


@dataclass(frozen=True, repr=False)
class Fuzzy(Clause):
    """Match the words within a few edits of a word. Swapping two adjacent letters is one edit.

    Parameters
    ----------
    word : str
        The word as it was typed.
    edits : int from 0 to 3, optional
        The maximum edits. By default 0 for up to three letters, 1 for up to seven, and 2 for more.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    word: str
    edits: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.edits is not None:
            check_integer("edits", self.edits, 0)
            if self.edits > MAX_EDITS:
                raise ValueError(f"edits is at most {MAX_EDITS}; got {self.edits}.")


@dataclass(frozen=True, repr=False, init=False)
class Synonyms(Clause):
    """Match any of several alternatives, and score them as one term.

    Parameters
    ----------
    *alternatives : str or clause
        The words or clauses. A text of several words is matched as a phrase.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    alternatives: tuple["str | Clause", ...]

    def __init__(self, *alternatives: "str | Clause", field: str | None = None):
        for each in alternatives:
            if not isinstance(each, str | Clause):
                raise TypeError(f"Synonyms takes texts and clauses, one by one; got {each!r:.60}.")
        vars(self).update(alternatives=alternatives, field=field, _depth=_depth_over(alternatives))
        self.__post_init__()


@dataclass(frozen=True, repr=False)
class Exact(Clause):
    """Match a field that consists of exactly these words, unstemmed and with its stop words.

    Parameters
    ----------
    text : str
        The words.
    field : str, optional
        Match only in this text field. By default every text field is searched.
    """

    text: str


@dataclass(frozen=True, repr=False)
class Typed(Words):
    """A parser's words. The last may be a `prefix`, and those that the index lacks `typos`."""

    prefix: bool = False
    typos: bool = False


@dataclass(frozen=True, repr=False)
class Pairs(Clause):
    """Each pair of adjacent terms as a query by itself: a phrase, or with a `window` a `Near`."""

    text: str
    window: int | None = None


@dataclass(frozen=True, repr=False)
class InField(Clause):
    """A parser's ``name:clause``. If the corpus has no such text field, the name is a word."""

    clause: Clause
    name: str


@dataclass(frozen=True, repr=False, init=False)
class Query(Versioned, Structured):
    """A query with weights, or with required and excluded parts, like Lucene's BooleanQuery.

    `should` and `must` are scored together, as one query.

    Parameters
    ----------
    should : text, clause or Query; a list of them; or a mapping from them to weights
        The optional parts. Without `must`, a hit must match at least one. Each key of a mapping is
        scored as a separate query, and multiplied by its weight, which may be negative.
    must : text, clause or Query, or a list of them
        The required parts. A hit must match every term and clause in them.
    must_not : text, clause or Query, or a list of them
        The excluded parts. A hit must not match any term or clause in them.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> shop = Retriever(BM25(), ["trail running shoes", "shoes for kids", "running a trail"]).fit()
    >>> query = Query({"shoes": 2, Phrase("trail running"): 1}, must_not="kids")
    >>> [hit.doc for hit in shop.search(query)]
    [0]
    """

    should: tuple["Part", ...]
    weights: tuple[float, ...] | None
    must: tuple["Part", ...]
    must_not: tuple["Part", ...]
    _first: Exact | None = None
    """The records that match it come before all others."""

    def __init__(
        self,
        should: "Part | Iterable[Part] | Mapping[Any, float]" = (),
        *,
        must: "Part | Iterable[Part]" = (),
        must_not: "Part | Iterable[Part]" = (),
    ):
        weights = None
        if type(should) is not list and isinstance(should, Mapping):
            for key, weight in should.items():
                if not (isinstance(weight, Real) and math.isfinite(weight)):
                    raise ValueError(
                        f"The weight of {key!r:.60} must be a finite number; got {weight!r:.60}."
                    )
            weights, should = tuple(map(float, should.values())), list(should)
        parts = _parts("should", should), _parts("must", must), _parts("must_not", must_not)
        is_limited = bool(parts[1] or parts[2]) or any(map(is_limited_query, parts[0]))
        vars(self).update(should=parts[0], weights=weights, must=parts[1], must_not=parts[2])
        vars(self).update(_depth=_depth_over(sum(parts, ())), _is_limited=is_limited)

    @classmethod
    def from_terms(cls, weights: Mapping[Any, float]) -> Self:
        """Make a query from a dict of index terms and their `weights`, as `expand` returns."""
        return cls({t if isinstance(t, Clause) else Term(t): w for t, w in weights.items()})

    def __repr__(self) -> str:
        should = dict(weighted(self)) if self.weights else list(self.should)
        named = {"must": list(self.must), "must_not": list(self.must_not), "first": self._first}
        return f"Query({should}{''.join(f', {n}={v}' for n, v in named.items() if v)})"


Part: TypeAlias = str | Clause | Query


def weighted(query: Query) -> Iterator[tuple[Part, float]]:
    """The parts of `should`, each with its weight."""
    return zip(query.should, query.weights or [1.0] * len(query.should), strict=True)


def first_of(query: object) -> Exact | None:
    """The clause whose matches come first, if the query has one."""
    return query._first if isinstance(query, Query) else None


def with_first(query: Query, first: Exact) -> Query:
    return shallow_copy(query, {"_first": first})


def is_limited_query(query: object) -> bool:
    """Whether a query, or a part of its `should`, has a `must` or `must_not` yet to be applied."""
    return getattr(query, "_is_limited", False)


def as_applied(query: Query) -> Query:
    """The query for the members of a composite, once the whole has its filter and its order."""
    return shallow_copy(query, {"_first": None, "_is_limited": False})


def words_of(part: Part, fields: Collection[str] = ()) -> str:
    """The words that a query asks for, for a retriever that scores no clause."""
    match part:
        case str():
            return part
        case Words() | Phrase() | Prefix() | Near() | Exact():
            return part.text
        case Query():
            wanted = [each for each, weight in weighted(part) if weight > 0]
            return " ".join(
                filter(None, (words_of(p, fields).strip() for p in (*part.must, *wanted)))
            )
        case Synonyms():
            return " ".join(dict.fromkeys(map(words_of, part.alternatives)))
        case InField():
            return ("" if part.name in fields else f"{part.name}:") + words_of(part.clause)
        case Term():
            return str(part.term)
        case Fuzzy():
            return part.word
    return ""  # The words of `Pairs` are in the query already.


def plain_text(query: object) -> str | None:
    """The text of a query that a rewriter has left as words."""
    if isinstance(query, Query) and not query.must + query.must_not:
        parts = [part for part in query.should if not isinstance(part, Pairs)]
        query = parts[0] if len(parts) == 1 else None
    return query.text if isinstance(query, Words) else query if isinstance(query, str) else None


def has_structure(queries: object) -> bool:
    """Whether a batch holds a `Query` or a clause."""
    if type(queries) is not list:
        return False
    if len(queries) == 1:
        return isinstance(queries[0], Structured)
    return any(issubclass(kind, Structured) for kind in set(map(type, queries)))


SINGLE = (str, Query, Clause)
"""The types of one query, as against a batch."""


def _parts(name: str, given: object) -> tuple[Part, ...]:
    is_several = type(given) in (list, tuple) or (  # The first test only saves time.
        isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    )
    parts: tuple[Any, ...] = tuple(given) if is_several else (given,)  # type: ignore[arg-type]
    for part in parts:
        if not isinstance(part, SINGLE):
            raise TypeError(f"{name} takes texts, clauses and queries; got {part!r:.60}.")
    return parts


def _depth_over(parts: Iterable[object]) -> int:
    depth = 1 + max([0] + [getattr(part, "_depth", 0) for part in parts])
    if depth > MAX_NESTING:
        raise ValueError(f"A query nests at most {MAX_NESTING} deep.")
    return depth
