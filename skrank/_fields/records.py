"""The one path from raw records, of whatever origin, to ids, text fields and metadata."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any, NamedTuple

from skrank._fields.choice import Choice, Values, choose, report_unread, spelt
from skrank._fields.names import DOCUMENTS, INDEX, PREAMBLE, Kind, Place, Selection, canonical, find
from skrank._fields.values import are_texts, as_text, reach
from skrank._ids.labelled import is_missing
from skrank._utils.output import quote, some

Row = tuple[int, Values]
"""A record's number in its `Place`, and its values by name."""

_SAMPLE = 200  # records from which the fields are chosen
_BATCH = 256  # records that are taken apart together
_SHAPES = 1000  # sets of names that are remembered


@dataclass(frozen=True)
class Raw:
    """Records as their source has them, and what it knows of them."""

    rows: Iterable[Row]
    selection: Selection
    """The user's, with the format's own usual names if it has any."""
    id_guess: str | None = None
    sparse: bool = False
    """Whether a record may have no text field at all, and is then empty."""
    header: int | None = None
    """The number of the line that names the fields, if there is one."""


class Record(NamedTuple):
    """A document or a query. Its id is None if records are to be numbered."""

    number: int
    id: object
    fields: dict[str, str]
    metadata: dict[str, object]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.fields.values()))


class Batch(NamedTuple):
    """Some records as columns, so that most work on them is done in a few calls to C.

    A text that a record lacks is empty, and metadata that it lacks is None.
    """

    numbers: Sequence[int]
    ids: list[Any]
    fields: dict[str, list[str]]
    metadata: dict[str, list[object]]
    id_field: str | None = None
    """The name of the field that held the ids."""

    def record(self, at: int) -> Record:
        fields = {name: texts[at] for name, texts in self.fields.items()}
        metadata = {name: cells[at] for name, cells in self.metadata.items()}
        return Record(self.numbers[at], self.ids[at], fields, metadata)


def records_in(batches: Iterable[Batch]) -> Iterator[Record]:
    for batch in batches:
        yield from map(batch.record, range(len(batch.ids)))


def in_usual_order(names: Iterable[str]) -> list[str]:
    """The names of some text fields, with a title before a body."""
    rank = {name: rank for rank, name in enumerate(("0", PREAMBLE, *DOCUMENTS.texts))}
    return sorted(names, key=lambda name: rank.get(canonical(name), len(rank)))


def split(raw: Raw, place: Place, *, streamed: bool = False) -> Iterator[Batch]:
    """Choose the fields, and take the records apart.

    A guessed id is tried on all the records, or on the first few if they are `streamed`. Metadata
    that was named is kept where a record has it; whether any has is for the caller to check.
    """
    selection = raw.selection
    rows = _lifted(raw.rows, selection)
    ahead = deque(islice(rows, _SAMPLE))
    if not ahead:
        return
    sample = [values for _, values in ahead]

    def everything() -> Iterator[Values]:
        ahead.extend(() if streamed else rows)
        yield from (values for _, values in ahead)

    line = raw.header or ahead[0][0]
    names = _names_in(sample if raw.sparse else sample[:1], selection.kind)
    choice = choose(
        names, sample, selection, place, line, id_guess=raw.id_guess, records=everything()
    )
    layout = _Layout(raw, choice, names, place, line, set(chain.from_iterable(sample)))
    del sample
    rows = chain((ahead.popleft() for _ in range(len(ahead))), rows)
    while batch := list(islice(rows, _BATCH)):
        yield layout.batch(*zip(*batch, strict=True))
    if layout.unseen:
        cause = f"no record has a field {some(layout.unseen)}"
        raise place.error(None, f"{cause}; the fields are {some(names, 12)}")


def _names_in(records: Iterable[Values], kind: Kind) -> list[str]:
    """The fields' names. "Text" and "text" are one field, unless a record has both."""
    names: dict[str, None] = {}
    for shape in dict.fromkeys(map(tuple, records)):
        for name in shape:
            first = find(name, list(names)) if canonical(name) in kind.texts else None
            if first is None or first in shape:
                names[name] = None
    return list(names)


def _lifted(rows: Iterable[Row], selection: Selection) -> Iterator[Row]:
    """Make "metadata.narrative" a field of the record itself."""
    dotted = [f for f in (*selection.named, *selection.metadata) if isinstance(f, str) and "." in f]
    if not dotted:
        return iter(rows)
    return (
        (number, {**values, **{f: v for f in dotted if (v := reach(values, f)) is not None}})
        for number, values in rows
    )


class _Keys(NamedTuple):
    """Where records of one shape have the id, and each text field and column of metadata."""

    id: str | None
    texts: dict[str, str | None]
    metadata: dict[str, str]


class _Layout:
    """Applies a choice to records that may lack or add a field, or spell it another way."""

    def __init__(
        self, raw: Raw, choice: Choice, names: list[str], place: Place, line: int, met: set[str]
    ) -> None:
        self.selection, self.sparse = raw.selection, raw.sparse
        self.choice, self.names, self.place, self.met = choice, names, place, met
        self.metadata = [spelt(field, names, place, line) for field in raw.selection.metadata]
        self.unseen = list(choice.texts)
        self.shapes: dict[tuple[str, ...], _Keys] = {}

    def batch(self, numbers: Sequence[int], records: Sequence[Values]) -> Batch:
        shapes = list(map(tuple, records))
        if len(self.shapes) > _SHAPES:
            self.shapes.clear()
        distinct = list(dict.fromkeys(shapes))
        for shape in distinct:
            if shape not in self.shapes:
                at = shapes.index(shape)
                self.shapes[shape] = self._keys(shape, numbers[at], records[at])
        keys = [self.shapes[shape] for shape in distinct]

        def column(key_by_shape: list[str | None], gap: object) -> list[Any]:
            if len(set(key_by_shape)) == 1 and key_by_shape[0] is not None:
                return list(map(itemgetter(key_by_shape[0]), records))
            key_of = dict(zip(distinct, key_by_shape, strict=True))
            pairs = zip(records, map(key_of.__getitem__, shapes), strict=True)
            return [gap if key is None else values[key] for values, key in pairs]

        names = list(dict.fromkeys(name for own in keys for name in own.texts))
        fields = {
            name: self._as_texts(column([own.texts.get(name) for own in keys], ""), name, numbers)
            for name in (
                names if len(keys) == 1 or self.selection.text_fields else in_usual_order(names)
            )
        }
        metadata = {
            name: column([own.metadata.get(name) for own in keys], None)
            for name in dict.fromkeys(name for own in keys for name in own.metadata)
        }
        batch = Batch(numbers, column([own.id for own in keys], None), fields, metadata, keys[0].id)
        if batch.id_field is not None and not are_texts(batch.ids):
            missing = list(map(is_missing, batch.ids))
            if any(missing):
                text = quote(batch.record(at := missing.index(True)).text)
                cause = f"the {self.selection.kind.noun} {text} has an empty id"
                raise self.place.error(numbers[at], cause)
        return batch

    def _as_texts(self, values: list[Any], name: str, numbers: Sequence[int]) -> list[str]:
        if are_texts(values):
            return values
        texts: list[str] = []
        try:
            texts.extend(map(as_text, values, repeat(name)))
        except ValueError as problem:
            raise self.place.error(numbers[len(texts)], str(problem)) from None
        return texts

    def _keys(self, names: tuple[str, ...], number: int, values: Values) -> _Keys:
        id_key = self._id_key(names, number)
        texts = self._text_keys([name for name in names if name != id_key], names, number)
        if not self.met.issuperset(names) and len(self.met) < _SHAPES:
            new = {key: values[key] for key in names if key not in self.met or key in texts}
            report_unread([new], list(texts), [id_key], self.selection, self.place, number)
            self.met.update(names)
        found = {name: key for name in self.metadata if (key := find(name, names)) is not None}
        if self.selection.all_metadata:
            others = (key for key in names if key not in (id_key, INDEX))
            found |= {self._usual_spelling(key, names): key for key in others}
        kept = {name: key for name, key in found.items() if key not in texts.values()}
        return _Keys(id_key, texts, kept)

    def _id_key(self, names: Sequence[str], number: int) -> str | None:
        if self.choice.id is not None:
            if (key := find(self.choice.id, names)) is None:
                raise self._lacks([self.choice.id], names, number)
            return key
        for name in () if self.selection.numbered else names:
            if canonical(name) in self.selection.kind.ids and find(name, self.names) is None:
                raise self.place.error(number, f"this record has {name!r}, but the first has no id")
        return None

    def _text_keys(
        self, free: Sequence[str], names: Sequence[str], number: int
    ) -> dict[str, str | None]:
        kind = self.selection.kind
        keys = {name: find(name, names) for name in self.choice.texts}
        self.unseen = [name for name in self.unseen if keys[name] is None]
        if not self.selection.text_fields and (kind.joins_texts or not any(keys.values())):
            usual = {self._usual_spelling(key, names): key for key in kind.usual_texts(free)}
            keys = usual | {name: key for name, key in keys.items() if name not in usual}
        # "paragraphs.context" is empty, and not absent, where there are no paragraphs.
        outer = (name.partition(".")[0] in names for name in keys)
        if not (self.sparse or any(key is not None for key in keys.values()) or any(outer)):
            raise self._lacks(self.choice.texts, names, number)
        return keys

    def _usual_spelling(self, key: str, names: Sequence[str]) -> str:
        """The first record's name for a field, so that "Title" and "title" make one column."""
        first = find(key, self.names)
        return key if first is None or first in names else first

    def _lacks(self, wanted: Sequence[str], names: Sequence[str], number: int) -> ValueError:
        return self.place.error(number, f"there is no field {some(wanted)}, only {some(names, 12)}")
