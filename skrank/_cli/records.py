"""The options for fields, passages, groups, boosts and query syntax."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import skrank
from skrank._cli.options import or_none

if TYPE_CHECKING:
    from skrank._retrievers.local import LocalRetriever

_SIZE = 200
_METADATA = "Keep this field, such as price, for filters and results. --metadata True keeps all."
_WEIGHT = "Give a text field a weight, as in title=3. The default weight is 1."
_PASSAGES = "Cut the documents into passages. The field 'parent' names each one's document."
_WORDS = f"The maximum words per passage, also written --passages N. The default is {_SIZE}."
_OVERLAP = "The maximum words that consecutive passages share. The default is a fifth."
_LINES = "Cut passages only at the ends of lines."
_BOOST = (
    "Favour high values of a numeric field, as in stars=0.5. For a date field, favour recent "
    "dates: day=2,30D gives the weight 2 and a half-life of 30 days."
)
_SYNTAX = 'Parse "a phrase", +must, -not, field:word, word*, word~, word^2 and OR in queries.'
_PREFIX = "Also match the query's last word as a prefix."
_TYPOS = "Match similar words in place of a query word that the index lacks."
_SYNONYMS = "A file with one group of synonyms per line, such as 'tv, television'."
_GROUP_BY = "Group hits by this field, and rank each group by its best hit. 'none' ungroups."


@dataclass
class Records:
    """Fields, passages and query syntax."""

    metadata: Annotated[list[str] | None, Option(metavar="FIELD", help=_METADATA)] = None
    field_weight: Annotated[list[str] | None, Option(metavar="FIELD=X", help=_WEIGHT)] = None
    passages: Annotated[bool, Option("--passages", help=_PASSAGES)] = False
    passage_size: Annotated[int | None, Option(metavar="N", min=1, help=_WORDS)] = None
    passage_overlap: Annotated[int | None, Option(metavar="N", min=0, help=_OVERLAP)] = None
    lines: Annotated[bool, Option("--lines", help=_LINES)] = False
    group_by: Annotated[str | None, Option(metavar="FIELD", help=_GROUP_BY)] = None
    boost: Annotated[list[str] | None, Option(metavar="FIELD=X", help=_BOOST)] = None
    syntax: Annotated[bool, Option("--syntax", help=_SYNTAX)] = False
    prefix: Annotated[bool, Option("--prefix", help=_PREFIX)] = False
    typos: Annotated[bool, Option("--typos", help=_TYPOS)] = False
    synonyms: Annotated[Path | None, Option(metavar="FILE", help=_SYNONYMS)] = None

    def __post_init__(self) -> None:
        self.passages |= self.lines or (self.passage_size, self.passage_overlap) != (None, None)
        self._size = self.passage_size or _SIZE
        self._overlap = self._size // 5 if self.passage_overlap is None else self.passage_overlap
        if self._overlap >= self._size:
            raise ValueError(f"--passage-overlap must be less than --passage-size, {self._size}.")
        self._weights = list(map(_weight, self.field_weight or ()))
        self._boosts = list(map(_boost, self.boost or ()))
        parsing = {"syntax": self.syntax, "prefix": self.prefix, "typos": self.typos}
        groups = {} if self.synonyms is None else {"synonyms": _synonyms(self.synonyms)}
        self._parsing = {name: True for name, is_on in parsing.items() if is_on} | groups

    def _kept(self, columns: Iterable[str]) -> list[str] | bool | None:
        """The metadata to read: the fields of --metadata, and those that other options use."""
        from skrank._documents.passages import ADDED, LINES

        if {"True", "true"} & {*(self.metadata or ())}:
            return True
        used = filter(None, [*columns, or_none(self.group_by or ""), *(b[0] for b in self._boosts)])
        used_here = [name for name in used if not (self.passages and name in ADDED + LINES)]
        return list(dict.fromkeys([*(self.metadata or ()), *used_here])) or None

    def _shaped(self, retriever: "LocalRetriever") -> "LocalRetriever":
        """Apply these options to `retriever`."""
        from skrank._cli.models import changed
        from skrank._documents import as_corpus, documents_of
        from skrank._documents.passages import passages_of
        from skrank._fields.names import find
        from skrank.query import QueryParser

        corpus = retriever.corpus
        if isinstance(retriever, skrank.Retriever):
            if self.passages:  # Passages of whole files always get their line numbers.
                whole, cut = documents_of(corpus), (self._size, self._overlap, None, self.lines)
                corpus = as_corpus(passages_of(whole, *cut, self.lines or bool(whole.first_lines)))
            weights = {find(name, corpus.fields) or name: x for name, x in self._weights}
            boosts = dict(_typed_boost(corpus, *each) for each in self._boosts)
            boosts = boosts and {**(retriever.boosts or {}), **boosts}
            retriever = changed(retriever, weights or None, corpus=corpus, boosts=boosts or None)
        if self._parsing:
            own: Any = retriever.rewriter
            own = own.get_params() if isinstance(own, QueryParser) else {"syntax": False}
            retriever.set_params(rewriter=QueryParser(**own | self._parsing))
        if self.group_by is not None:
            name = or_none(self.group_by)
            retriever.set_params(group_by=name and column_name(name, corpus))
        return retriever


def column_name(name: str, corpus: "skrank.Corpus") -> str:
    """The corpus's own spelling of a column's name. Case and punctuation may differ."""
    from skrank._documents import documents_of
    from skrank._fields.names import find

    documents = documents_of(corpus)
    name = find(name, list(documents.columns)) or name
    documents.column(name)
    return name


def _weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if name.strip():
            return name.strip(), float(number)
    except ValueError:
        pass
    raise ValueError(f"--field-weight takes a field and a number, as in title=3; got {text!r}.")


def _synonyms(path: Path) -> list[list[str]]:
    try:
        lines = [line.strip() for line in path.expanduser().read_text("utf-8-sig").splitlines()]
    except UnicodeDecodeError:
        raise ValueError(f"{path} must be text in UTF-8.") from None
    lines = [line for line in lines if line and not line.startswith("#")]
    if bad := [line for line in lines if "=>" in line or "," not in line.strip(",")]:
        raise ValueError(
            f"Each line of {path} is a group, such as 'tv, telly'; got {bad[0]!r:.60}."
        )
    return [[entry.strip() for entry in line.split(",") if entry.strip()] for line in lines]


def _boost(text: str) -> tuple[str, float, str]:
    """The column, the weight, and the half-life if there is one."""
    name, _, value = text.rpartition("=")
    weight, _, half_life = value.partition(",")
    try:
        return *_weight(f"{name}={weight}"), half_life.strip()
    except ValueError:
        raise ValueError(
            f"--boost takes a field and a number, as in stars=0.5; got {text!r}."
        ) from None


def _typed_boost(
    corpus: "skrank.Corpus", name: str, weight: float, half_life: str
) -> tuple[str, Any]:
    from skrank._documents import documents_of
    from skrank._documents.values import DATE

    name = column_name(name, corpus)
    if half_life:
        return name, skrank.Recency(weight, half_life)
    is_date = DATE in documents_of(corpus).column(name).examples
    return name, skrank.Recency(weight) if is_date else weight
