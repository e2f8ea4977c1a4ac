"""Recognise a file's format, and take its contents along the one path to records."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path

from skrank._fields import PREAMBLE, Batch, Selection, quote, split
from skrank._fields.values import are_texts
from skrank.io import _problems
from skrank.io._convert import Converters, checked, converted
from skrank.io._lines import PROSE_SUFFIXES, line_contents
from skrank.io._markup import CODE, is_page, page_fields, text_of, tokenize, without
from skrank.io._objects import json_contents
from skrank.io._parquet import is_parquet
from skrank.io._problems import doubt_ids, error, place_of, too_long
from skrank.io._seen import SeenIds
from skrank.io._source import HTML_SUFFIXES, Source, open_source
from skrank.io._table import delimited_contents, parquet_contents, workbook_contents
from skrank.io._trec import record_tag, smart_contents, trec_contents
from skrank.io._values import Contents, as_id, cleaned, with_texts
from skrank.io._workbook import is_workbook

FORMATS = "csv", "files", "json", "jsonl", "lines", "parquet", "smart", "trec", "tsv", "workbook"
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")

_IDS_DOUBTED = 10_000
_BEGINNINGS = {
    "json": re.compile(r'(?:\s++|//.*+)*+(?:\{\s*+["}]|\[\s*+["{\]])'),
    "smart": re.compile(r"\s*+\.I\s"),
    "trec": re.compile(r"\s*+<(?:[!?]|[A-Za-z][^<>]*+>\s*+<|(?i:doc|top|topic|query)[\s>])"),
}
_FENCED = re.compile(r"\s*+```\w*+\n[^`]*+(?:```\s*+)?")
_RECORD_START = re.compile(r"^[ \t]*<(?:DOC|top)>[ \t]*(?:$|<)", re.M)


def detect(source: Source, by_name: bool = True) -> str | None:
    """The format that the content shows, or else the name; None leaves tables and plain lines."""
    if source.suffix in HTML_SUFFIXES and not record_tag(source, ("doc", "top", "topic")):
        return "html"
    if source.suffix != ".md" and _FENCED.fullmatch(source.head):
        raise error(source.path, 1, "the data is inside a Markdown code fence; remove both ```")
    for name, beginning in _BEGINNINGS.items():
        # Markdown often begins with a comment or a logo.
        if beginning.match(source.head) and (name != "trec" or source.suffix not in PROSE_SUFFIXES):
            return name
    if by_name and source.suffix in JSON_SUFFIXES:
        return "json"
    if source.suffix not in (".csv", ".tsv") and _RECORD_START.search(source.head):
        return "trec"
    return None


@dataclass(frozen=True)
class Reading:
    """One reading of documents or queries, from any number of files."""

    selection: Selection
    format: str | None = None
    encoding: str | None = None
    streamed: bool = False
    seen: SeenIds = field(default_factory=SeenIds)
    told: dict[str, list[str]] = field(default_factory=dict)
    partitions: dict[Path, dict[str, object]] = field(default_factory=dict)
    converters: Converters | None = None
    first_lines: dict[str, int] = field(default_factory=dict)
    """For each file that is one document, the line at which its text starts once it is trimmed."""

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            argument = self.selection.kind.argument("format")
            raise ValueError(f"{argument} must be one of {', '.join(FORMATS)}; got {self.format!r}")
        object.__setattr__(self, "converters", checked(self.converters, self.format))

    def converts(self, path: Path) -> bool:
        return path.name.lower().endswith(tuple(self.converters or ()))

    def records(self, path: Path, prefix: str = "") -> Iterator[Batch]:
        """The records of a file. `prefix` goes before the numbers of those that have no id."""
        if self.format == "files" or self.converts(path):
            yield from self.whole(path, prefix.removesuffix(":") or path.name)
            return
        first: list[str] = []
        with self._open(path) as contents:
            for batch in self._checked(contents, path, prefix):
                first += (
                    id_.removeprefix(prefix) for id_ in batch.ids[: _IDS_DOUBTED - len(first)]
                )
                yield batch
        doubt_ids(first, path)

    def whole(self, path: Path, name: str) -> Iterator[Batch]:
        """A file as one record."""
        if (text := converted(path, self.converters or {})) is not None:
            contents = self._named(name, {"text": text})
        else:
            with open_source(path, self.encoding, any_file=True) as source:
                contents = self._one_record(source, name)
        yield from self._checked(contents, path, "")

    @contextmanager
    def _open(self, path: Path) -> Iterator[Contents]:
        selection = self.selection
        if self.format == "parquet" or (self.format is None and is_parquet(path)):
            yield parquet_contents(path, selection, self.partitions.get(path, {}))
        elif self.format == "workbook" or (self.format is None and is_workbook(path)):
            yield workbook_contents(path, selection)
        else:
            with open_source(path, self.encoding) as source:
                match self.format or detect(source):
                    case "json" | "jsonl":
                        yield json_contents(source, selection)
                    case "smart":
                        yield smart_contents(source, selection)
                    case "trec":
                        yield trec_contents(source, selection)
                    case "html":
                        yield self._one_record(source, path.name)
                    case "lines":
                        yield line_contents(source, selection)
                    case _:
                        yield delimited_contents(source, selection, self.format is not None)

    def _one_record(self, source: Source, name: str) -> Contents:
        text = source.read()
        if is_page(source):
            fields = page_fields(text)
        elif source.suffix == ".xml":
            fields = {"text": text_of(without(tokenize(text), CODE))}
        else:
            fields = {"text": text}
        return self._named(name, fields)

    def _named(self, name: str, fields: dict[str, str]) -> Contents:
        name, text = name.removesuffix(".gz"), fields.get("text", "")
        self.first_lines[name] = 1 + text.count("\n", 0, len(text) - len(text.lstrip()))
        selection = with_texts(Selection(self.selection.kind), PREAMBLE, "title", "text")
        return Contents([(1, {"id": name} | fields)], selection)

    def _checked(self, contents: Contents, path: Path, prefix: str) -> Iterator[Batch]:
        """Number the records that have no id, refuse empty and repeated ids, and tidy the rest."""
        kind, place = self.selection.kind, replace(place_of(path), told=self.told)
        count = 0
        for batch in split(contents, place, streamed=self.streamed):
            lines, size = batch.numbers, len(batch.ids)
            if batch.id_field is None:
                numbers = lines if contents.by_line else range(count + 1, count + size + 1)
                ids = [f"{prefix}{number}" for number in numbers]
            elif are_texts(batch.ids):
                ids = list(map(str.strip, batch.ids))
            else:
                ids = list(map(as_id, batch.ids, repeat(path), lines))
            if not all(ids):
                line, text = lines[at := ids.index("")], quote(batch.record(at).text)
                raise error(path, line, f"the {kind.noun} {text} has an empty id")
            if (repeated := self.seen.add(ids)) is not None:
                fix = f"{kind.argument('id_field')}=False numbers the {kind.plural}"
                cause = f"duplicate {kind.noun} id {quote(ids[repeated])}; {fix}"
                raise error(path, lines[repeated], cause)
            _check_lengths(batch, path)
            fields = {name: cleaned(texts) for name, texts in batch.fields.items()}
            metadata = {n: list(map(contents.as_metadata, c)) for n, c in batch.metadata.items()}
            count += size
            yield Batch(lines, ids, fields, metadata, batch.id_field)


def _check_lengths(batch: Batch, path: Path) -> None:
    if sum(sum(map(len, texts)) for texts in batch.fields.values()) > _problems.RECORD:
        for line, *texts in zip(batch.numbers, *batch.fields.values(), strict=True):
            if sum(map(len, texts)) > _problems.RECORD:
                raise too_long(path, line)
