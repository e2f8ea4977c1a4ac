"""Which fields of a record hold its id and its text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from skrank.io._problems import error, quote, some, warn

Field = str | int
Fields = Field | Sequence[Field] | None

_SYNONYMS = {"desc": "description", "narr": "narrative"}
_TITLES = ("title", "headline", "heading", "subject", "name")
_BRIEF = (*_TITLES, "summary")
_INDEX = ("unnamed0", "indexlevel0")
# "product_id", "Article ID" and "postId", but not "paid".
_ID_LIKE = re.compile(r"(?:[\s_.-](?i:id)|[a-z]I[dD])$")


def canonical(name: str) -> str:
    """A field's name without the case, spaces and punctuation that vary between files."""
    key = re.sub(r"[\W_]+", "", name.casefold()) or name.strip()
    return _SYNONYMS.get(key, key)


@dataclass(frozen=True)
class Kind:
    """The usual field names of documents or of queries, the likeliest first."""

    noun: str
    plural: str
    ids: tuple[str, ...]
    texts: tuple[str, ...]
    joins_texts: bool

    def argument(self, name: str) -> str:
        """How a message names a reader's argument. The command line puts its option in place."""
        return name if self.joins_texts and name != "format" else f"the {self.plural}' {name}"


DOCUMENTS = Kind(
    "document",
    "documents",
    ("docid", "docno", "documentid", "corpusid", "id", "pid", "passageid", "pmid", "uid", "uuid"),
    (
        *_TITLES,
        *("abstract", "summary", "description", "text", "contents", "content", "body"),
        *("fulltext", "passage", "paragraph", "sentence", "segment", "document", "doc", "article"),
        *("pagecontent", "message", "review", "question", "answer"),
    ),
    joins_texts=True,
)
QUERIES = Kind(
    "query",
    "queries",
    ("queryid", "qid", "topicid", "questionid", "id", "num", "number", "identifier", "topic"),
    ("text", "query", "querytext", "title", "question", "contents", "content", "description"),
    joins_texts=False,
)


@dataclass(frozen=True)
class Selection:
    """A kind of record, and the fields that the user named."""

    kind: Kind
    id_field: Field | None
    text_fields: tuple[Field, ...]

    @classmethod
    def of(cls, kind: Kind, id_field: Field | None, text_field: Fields) -> "Selection":
        if isinstance(text_field, str | int):
            text_field = [text_field]
        return cls(kind, id_field, tuple(text_field or ()))

    @property
    def named(self) -> list[Field]:
        return [field for field in (self.id_field, *self.text_fields) if field is not None]

    def header_names(self) -> list[set[str]]:
        """The names by which a header shows: those of ids, and those of texts."""
        ids, texts = (*self.kind.ids, self.id_field), (*self.kind.texts, *self.text_fields)
        return [{canonical(n) for n in names if isinstance(n, str)} for names in (ids, texts)]

    def usual_texts(self, names: Sequence[str]) -> list[int]:
        keys = [canonical(name) for name in names]
        found = [i for usual in self.kind.texts for i, key in enumerate(keys) if key == usual]
        return found if self.kind.joins_texts else found[:1]

    def choose(
        self, names: Sequence[str], path: Path, line: int, sample: Sequence[Sequence[str]] = ()
    ) -> tuple[int | None, list[int]]:
        """The position of the id, if there is one, and those of the texts. `sample` has rows."""
        id_field, text_field = map(self.kind.argument, ("id_field", "text_field"))
        texts = [position(field, names, path, line) for field in self.text_fields]
        if self.id_field is None:
            id_at = self._usual_id(names, texts)
        else:
            id_at = position(self.id_field, names, path, line)
        texts = texts or [i for i in self.usual_texts(names) if i != id_at]
        unused = sorted(set(range(len(names))) - {id_at, *texts})
        rest = [i for i in unused if canonical(names[i]) not in ("", *_INDEX)]
        others = some((names[i] for i in rest), 12)
        if not texts and len(rest) == 1:
            return id_at, rest
        if not texts:
            cause = f"no field has a usual name for the text; name one of {some(names, 12)}"
            raise error(path, line, f"{cause} as {text_field}")
        if rest and id_at is None:
            cause = f"no field has a usual name for the id, so the {self.kind.plural} are numbered"
            warn(path, line, f"{cause} from 1; to use one of {others}, name it as {id_field}")
        if self.kind.joins_texts and not self.text_fields:
            missed = [names[i] for i in _likely_texts(names, texts, rest, sample)]
            if missed:
                cause = f"only {some(names[i] for i in texts)} was read as text"
                fix = f"to read any of {some(missed, 12)}, name each field to read as {text_field}"
                warn(path, line, f"{cause}; {fix}")
        return id_at, texts

    def _usual_id(self, names: Sequence[str], taken: list[int]) -> int | None:
        free = {i: canonical(name) for i, name in enumerate(names) if i not in taken}
        usual = [i for key in self.kind.ids for i in free if free[i] == key]
        if len(free) == 1 and not taken:
            return usual[0] if usual and free[usual[0]] != "topic" else None
        alike = [i for i in free if _ID_LIKE.search(names[i])]
        # What pandas calls an index that has no name, in CSV and in Parquet.
        index = [i for i in free if (i, free[i]) == (0, "") or free[i] in _INDEX]
        return next(iter(usual or alike * (len(alike) == 1) or index), None)


def _likely_texts(
    names: Sequence[str], read: list[int], rest: list[int], sample: Sequence[Sequence[str]]
) -> list[int]:
    """The fields left out that may be the body: any beside a mere heading, else the wordier."""
    if all(canonical(names[i]) in _BRIEF for i in read):
        return [i for i in rest if not _ID_LIKE.search(names[i])]
    words = [sum(len(row[i].split()) for row in sample if row[i:]) for i in range(len(names))]
    return [i for i in rest if words[i] > max(sum(words[j] for j in read), 3 * len(sample))]


def position(field: Field, names: Sequence[str], path: Path, line: int | None) -> int:
    """Where the field that a user named is."""
    if isinstance(field, str):
        if field in names:
            return names.index(field)
        keys = [canonical(name) for name in names]
        if canonical(field) in keys:
            return keys.index(canonical(field))
    # A command line gives positions as strings.
    if str(field).isdecimal() and int(field) < len(names):
        return int(field)
    raise error(path, line, f"there is no field {quote(field)}, only {some(names, 12)}")
