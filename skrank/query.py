"""Queries with phrases, proximity, weights, prefixes and typos, and rewriters that make them.

A `Query` or a clause goes wherever a query's text does. A clause is one more term: its count in a
document is the number of its matches there, so every ranker scores it unchanged.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from skrank._rankers.spaces import Space, integers, uniform
from skrank._text.query import (
    MAX_EDITS,
    Clause,
    Exact,
    Fuzzy,
    InField,
    Near,
    Pairs,
    Part,
    Phrase,
    Prefix,
    Query,
    Synonyms,
    Term,
    Typed,
    Words,
    with_first,
)
from skrank._utils.estimators import Estimator
from skrank._utils.output import report
from skrank._utils.validation import check_integer, check_number

__all__ = ["Exact", "Fuzzy", "Near", "Phrase", "Prefix", "Query", "QueryParser"]
__all__ += ["SequentialDependence", "Synonyms", "Term", "Words"]

_MAX_CHARACTERS = 10_000
_MAX_EXPANDING = 100

_ITEM = re.compile(
    rf"""(?P<sign>[+-](?![+-]))?
    (?:(?P<field>[^\W\d][\w.-]{{0,63}}):)?
    (?:["“”](?P<phrase>[^"“”]*)["“”](?:~(?P<slop>[0-9]{{1,6}}))?
      |(?P<word>[^\s"“”*~^]++)(?:(?P<star>\*)|~(?P<edits>[0-{MAX_EDITS}]?))?)
    (?:\^(?P<weight>[0-9]{{1,6}}(?:\.[0-9]{{1,17}})?|\.[0-9]{{1,17}}))?
    (?=[,;.?!]*+(?!\S))
    |\S+""",
    re.VERBOSE,
)
_SYNTAX = re.compile(r'["“”*~^:]|(?<!\S)[+-]|OR')
_WORD = re.compile(r"\w+")


class _Rewriter(TransformerMixin, Estimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer that learns nothing. A subclass writes `_check_params` and `_rewrite`."""

    @property
    def _needs_positions(self) -> bool:
        return True

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Check the parameters. There is nothing to learn, so `X` and `y` are ignored."""
        self._check_params()
        return self

    def transform(self, X: Iterable[Part]) -> list[Part]:
        """Turn each text in `X` into a query. An item that is already a query is left unchanged."""
        if isinstance(X, str):
            raise TypeError("Expected an iterable of texts; got one string. Put it in a list.")
        self._check_params()
        return [self._rewrite(text) if isinstance(text, str) else text for text in X]

    def search_space(self) -> Space:
        """Return the default Optuna distribution of each parameter that is worth tuning."""
        return {}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.string, tags.input_tags.two_d_array = False, True, False
        return tags

    def _check_params(self) -> None:
        raise NotImplementedError

    def _rewrite(self, text: str) -> Part:
        raise NotImplementedError


class QueryParser(_Rewriter):
    """Parse what users type into a search box. Pass it to a retriever as `rewriter`.

    No input raises an error, and nothing is evaluated as code.

    Parameters
    ----------
    syntax : bool, default=True
        Whether to parse ``"a phrase"``, ``"a phrase"~2``, ``+must``, ``-not``, ``field:word``,
        ``word*``, ``word~``, ``word^2`` and ``a OR b``. Anything malformed is read as plain words,
        and so are "omega-3", "12:30" and an unknown field.
    prefix : bool, default=False
        Whether the last word also matches as a prefix, for search as you type.
    typos : bool, default=False
        Whether a word that the index lacks matches similar words, as `Fuzzy` does.
    synonyms : list of lists of str, optional
        Groups of equivalent words or phrases. Each group is scored as one term.
    exact : str, optional
        A text field. If a record's field equals the query, it gains 10,000 and so ranks first.

    Examples
    --------
    >>> QueryParser().transform(['"trail shoes" -kids water*'])
    [Query([Phrase('trail shoes'), Prefix('water')], must_not=['kids'])]
    """

    def __init__(
        self,
        *,
        syntax: bool = True,
        prefix: bool = False,
        typos: bool = False,
        synonyms: Sequence[Sequence[str]] | None = None,
        exact: str | None = None,
    ):
        self.syntax = syntax
        self.prefix = prefix
        self.typos = typos
        self.synonyms = synonyms
        self.exact = exact

    @property
    def _needs_positions(self) -> bool:
        return any(self.get_params().values())

    def _check_params(self) -> None:
        for name in "syntax", "prefix", "typos":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False; got {value!r}.")
        if not isinstance(self.exact, str | None):
            raise TypeError(f"exact is the name of a text field; got {self.exact!r}.")
        if self.synonyms is not None and self.synonyms is not self._groups[0]:
            self._groups = self.synonyms, *_by_words(self.synonyms)

    _groups: tuple[Any, dict[tuple[str, ...], tuple[str, ...]], int] = (None, {}, 0)
    """The `synonyms` that were last read, the alternatives of each entry, and the most words."""

    def _rewrite(self, text: str) -> Part:
        if len(text) > _MAX_CHARACTERS:
            report(f"A query of over {_MAX_CHARACTERS:,} characters is read as plain words.")
            return text
        items = list(self._items(text)) if self.syntax and _SYNTAX.search(text) else [("", text)]
        parts: dict[str, list[Part]] = {"": [], "+": [], "-": []}
        for number, (sign, item) in enumerate(items, 1):
            is_prefix = bool(self.prefix) and number == len(items)
            parts[sign] += [item] if sign == "-" else self._words(item, is_prefix)
        if parts[""] == [text] and self.exact is None:
            return text
        query = Query(parts[""], must=parts["+"], must_not=parts["-"])
        return query if self.exact is None else with_first(query, Exact(text, field=self.exact))

    def _items(self, text: str) -> Iterator[tuple[str, Part]]:
        """The parts of a text, each with its sign. Plain words that are adjacent stay together."""
        found = list(_ITEM.finditer(text))
        expanding = [match for match in found if match["star"] or match["edits"] is not None]
        if not (may_expand := len(expanding) <= _MAX_EXPANDING):
            report(f"A query with over {_MAX_EXPANDING} of * and ~ is read without them.")
        items = [_item(match, may_expand) for match in found]
        at, plain = 0, list[str]()
        while at < len(items):
            (sign, item), at = items[at], at + 1
            either = [item]
            while at + 1 < len(items) and items[at] == ("", "OR") and not items[at + 1][0]:
                either.append(items[at + 1][1])
                at += 2
            if len(either) > 1:
                item = Query([p for e in either for p in self._words(e)] if sign != "-" else either)
            if not sign and isinstance(item, str):
                plain.append(item)
                continue
            if plain:
                yield "", " ".join(plain)
            yield sign, item
            plain = []
        if plain:
            yield "", " ".join(plain)

    def _words(self, item: Part, is_prefix: bool = False) -> list[Part]:
        """Plain words with their synonyms, their typos and their prefix."""
        if isinstance(item, InField) and isinstance(item.clause, Words):
            found = self._words(item.clause.text, is_prefix)
            return [InField(Words(p) if isinstance(p, str) else p, item.name) for p in found]  # type: ignore[arg-type]
        if isinstance(item, Query) and item.weights:
            own = self._words(item.should[0])
            return [Query({own[0] if len(own) == 1 else Query(own): item.weights[0]})]
        if not isinstance(item, str):
            return [item]
        parts, at = list[Part](), 0
        for start, end, alternatives in self._synonyms_in(item) if self.synonyms else ():
            parts += [*self._words(item[at:start]), Synonyms(*alternatives)]
            at = end
        if not (rest := item[at:]).strip() and (parts or not rest):
            return parts
        is_plain = not (is_prefix or self.typos)
        return [*parts, rest if is_plain else Typed(rest, is_prefix, bool(self.typos))]

    def _synonyms_in(self, text: str) -> Iterator[tuple[int, int, tuple[str, ...]]]:
        """The longest entry of `synonyms` that starts at each word, with its offsets."""
        _, groups, longest = self._groups
        found = list(_WORD.finditer(text))
        words, at = tuple(match[0].casefold() for match in found), 0
        while at < len(words):
            sizes = range(min(longest, len(words) - at), 0, -1)
            if size := next((n for n in sizes if words[at : at + n] in groups), 0):
                yield found[at].start(), found[at + size - 1].end(), groups[words[at : at + size]]
            at += size or 1


class SequentialDependence(_Rewriter):
    """Metzler and Croft's sequential dependence model, for use as a retriever's `rewriter`.

    It rewards documents in which adjacent query terms occur together. Terms are adjacent if only
    stop words lie between them. The single terms have the weight ``1 - ordered - unordered``.

    Parameters
    ----------
    ordered : float, default=0.1
        The weight of each adjacent pair's `Phrase`.
    unordered : float, default=0.05
        The weight of each adjacent pair's `Near`.
    window : int, default=8
        The window of that `Near`.

    Examples
    --------
    >>> from skrank import BM25, Retriever
    >>> texts = ["red fox, grey owl", "grey fox, red owl"]
    >>> Retriever(BM25(), texts, rewriter=SequentialDependence()).fit().search("red owl")[0].doc
    1
    """

    def __init__(self, *, ordered: float = 0.1, unordered: float = 0.05, window: int = 8):
        self.ordered = ordered
        self.unordered = unordered
        self.window = window

    def search_space(self) -> Space:
        return {"ordered": uniform(0, 0.4), "unordered": uniform(0, 0.4), "window": integers(2, 32)}

    def _check_params(self) -> None:
        check_number("ordered", self.ordered, 0, 1)
        check_number("unordered", self.unordered, 0, 1)
        check_number("ordered + unordered", self.ordered + self.unordered, 0, 1)
        check_integer("window", self.window, 2)

    def _rewrite(self, text: str) -> Part:
        pairs = {Pairs(text): self.ordered, Pairs(text, self.window): self.unordered}
        used: dict[Part, float] = {clause: weight for clause, weight in pairs.items() if weight}
        return Query({text: 1 - self.ordered - self.unordered, **used}) if used else text


def _item(match: re.Match[str], may_expand: bool) -> tuple[str, Part]:
    """The sign of one piece of a text, and what it asks for."""
    word, phrase, field = match["word"], match["phrase"], match["field"]
    if not _WORD.search(word or phrase or ""):
        return "", match[0]
    item: Part = word
    if phrase is not None:
        item = Phrase(phrase, int(match["slop"] or 0))
    elif may_expand and match["star"]:
        item = Prefix(word)
    elif may_expand and match["edits"] is not None:
        item = Fuzzy(word, int(match["edits"]) if match["edits"] else None)
    elif match["sign"] == "-" and len(_WORD.findall(word)) > 1:
        item = Phrase(word)  # "-omega-3" must not rule out every "3".
    if field is not None:
        item = InField(item if isinstance(item, Clause) else Words(word), field)
    if match["weight"]:
        item = Query({item: float(match["weight"])})
    return match["sign"] or "", item


def _by_words(synonyms: Any) -> tuple[dict[tuple[str, ...], tuple[str, ...]], int]:
    """The alternatives of each entry, by its folded words; and the most words in an entry."""
    groups: dict[tuple[str, ...], tuple[str, ...]] = {}
    for group in synonyms if isinstance(synonyms, list | tuple) else [None]:
        if not isinstance(group, list | tuple) or not all(isinstance(e, str) for e in group):
            raise TypeError(
                "synonyms is a list of groups, such as [['tv', 'television']]; got "
                f"{synonyms!r:.60}."
            )
        for entry in group:
            words = tuple(word.casefold() for word in _WORD.findall(entry))
            groups[words] = tuple(dict.fromkeys((*groups.get(words, ()), *group)))
    return groups, max(map(len, groups), default=0)
