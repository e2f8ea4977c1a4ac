"""Conditions such as ``price<50``. They are parsed, and never evaluated."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from skrank._cli.records import column_name
from skrank._cli.terminal import note
from skrank._documents import Corpus, documents_of
from skrank._documents.columns import Column
from skrank._documents.filters import parse
from skrank._documents.values import BOOLEAN, DATE, NUMBER, TEXT, Encoded, kinds_in
from skrank._fields import quote

_ORDERS = {"<": "$lt", "<=": "$lte", ">": "$gt", ">=": "$gte"}
_COMPARISON = re.compile(r"([^<>=!]+)(<=|>=|==|!=|<|>|=)(?![<>=])(.+)", re.S)
_MEMBERSHIP = re.compile(r"([^<>=!]+?)\s+(not\s+in|in)\s(.+)", re.S)
_QUOTED = re.compile(r"""(["'])((?:(?!\1).)*)\1""", re.S)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NUMBER_OR_BOOLEAN = re.compile(rf"{_NUMBER.pattern}|(?i:true|false)")


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return int(text) if text.lstrip("-+").isdecimal() else float(text)


_READERS: dict[str, Callable[[str], object]] = {
    TEXT: str,
    NUMBER: _number,
    DATE: datetime.fromisoformat,
    BOOLEAN: lambda text: bool(("false", "true").index(text.lower())),
}
_EXAMPLES = {NUMBER: "19.5", DATE: "2024-01-31", BOOLEAN: "true"}


class Condition(NamedTuple):
    written: str
    column: str
    operator: str
    """One of "$lt", "$lte", "$gt", "$gte", "$in" and "$nin"."""
    values: list[str]
    """The values as they were written, with any quotes."""


def parse_condition(text: str) -> Condition:
    if (found := _COMPARISON.fullmatch(text)) and found[1].strip() and found[3].strip():
        operator = _ORDERS.get(found[2], "$nin" if found[2] == "!=" else "$in")
        return Condition(text, found[1].strip(), operator, [found[3].strip()])
    if (found := _MEMBERSHIP.fullmatch(text)) and found[3].strip():
        listed = re.sub(r"^[\[(](.*)[\])]$", r"\1", found[3].strip()).replace("\n", " ")
        values = [value.strip() for value in next(csv.reader([listed], skipinitialspace=True))]
        return Condition(text, found[1].strip(), "$in" if found[2] == "in" else "$nin", values)
    raise ValueError(
        f"Cannot read --where {quote(text)}. It takes a column, one of = != < <= > >= and a value, "
        "as in 'price<50'; or a list, as in 'size in S,M'."
    )


def filter_of(conditions: Sequence[Condition], corpus: Corpus) -> dict[str, Any] | None:
    """Join the conditions into a `where` filter, giving each value the type of its column."""
    documents, parts = documents_of(corpus), []
    for condition in conditions:
        name = column_name(condition.column, corpus)
        parts.append({name: {condition.operator: _operand(condition, documents.column(name))}})
        if not documents.passing(parse(parts[-1])).any():
            note(f"No document passes --where {quote(condition.written)}.")
    return {"$and": parts} if parts else None


def _operand(condition: Condition, column: Column) -> object:
    held = kinds_in(column.examples) or {TEXT: ""}
    values = [each for text in condition.values for each in _readings(condition, text, held)]
    if condition.operator in ("$in", "$nin"):
        if TEXT in held:
            _note_other_spelling(condition, values, column)
        return values
    if held.keys() == {TEXT} and _NUMBER.fullmatch(condition.values[0]):
        _check_text_order(condition, column)
    return values[-1]


def _readings(condition: Condition, text: str, held: Mapping[str, object]) -> list[object]:
    """Parse the value as each type that the column holds, and keep the readings that succeed."""
    text = quoted[2] if (quoted := _QUOTED.fullmatch(text)) else text
    readings = []
    for kind in filter(held.__contains__, _READERS):
        with suppress(ValueError):
            readings.append(_READERS[kind](text))
    if not readings:
        kind = next(iter(held))
        hint = f" Write it like {_EXAMPLES[kind]}." if kind in _EXAMPLES else ""
        if " " in text:
            hint += " For several conditions, repeat --where."
        raise ValueError(
            f"In --where {quote(condition.written)}, the column holds {kind}, and {quote(text)} is "
            f"not one.{hint}"
        )
    return readings


def _note_other_spelling(condition: Condition, values: Sequence[object], column: Column) -> None:
    """Point out that in a column of text, true does not match "yes", nor 9.5 "$9.50"."""
    typed = [v for v in values if isinstance(v, str) and _NUMBER_OR_BOOLEAN.fullmatch(v)]
    texts = _texts(column) if typed else []
    for value in typed:
        alike = [text for text in texts if text != value and text.lower() == value.lower()]
        if texts and (alike or value not in texts):
            note(
                f"In --where {quote(condition.written)}, the column holds text, such as "
                f"{quote((alike or texts)[0])}, which must be spelt exactly as the value is."
            )


def _texts(column: Column) -> list[str]:
    return [key.value for key in Encoded(column.cells).keys if key.kind == TEXT and key.value]


def _check_text_order(condition: Condition, column: Column) -> None:
    """Refuse to compare text with a number, unless the texts are codes of the same length."""
    [value] = condition.values
    texts = _texts(column)
    odd = [t for t in texts if not (len(t) == len(value) and (t + value).isdecimal())]
    if odd:
        example = next((text for text in odd if not _NUMBER.fullmatch(text)), odd[0])
        raise TypeError(
            f"In --where {quote(condition.written)}, the column holds text, such as "
            f"{quote(example)}, which cannot be compared with a number. For the order of text, "
            f'write the value as "{value}".'
        )
