"""What every parser gives: raw records, whose values become ids, texts and metadata."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from skrank._fields import Raw, Selection, quote
from skrank._fields.values import ISO_DATE, Cell, exact_number, tidy
from skrank._ids.labelled import is_missing
from skrank.io._problems import error

_SURROGATE = re.compile("[\ud800-\udfff]")
_GROUPED = re.compile(r"-?\d{1,3}([ .,'])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


class Fraction(str):
    """A number with a point or an exponent as JSON spells it, so that no id is rounded."""


def as_id(value: object, path: Path, line: int) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, dict | list | bool | bytes):
        raise error(path, line, f"an id is a string or a number, not {quote(value)}")
    return "" if is_missing(value) else str(value).removesuffix(".0")


def as_number(value: object) -> float:
    """A grade or a score, as any country writes it; NaN for what is no number."""
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        text = unicodedata.normalize("NFKC", str(value)).replace("−", "-")
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[ .,'](?=.*[.,])", "", text)
    with suppress(ValueError):
        return float(text.replace(",", "."))
    return float("nan")


def clean(text: str) -> str:
    """A file's text, made `tidy`. JSON can hold half an emoji, which becomes U+FFFD."""
    return tidy(text if text.isascii() else _SURROGATE.sub("\ufffd", text))


def cleaned(texts: list[str]) -> list[str]:
    return list(map(str.strip if all(map(str.isascii, texts)) else clean, texts))


def as_metadata(value: object) -> object:
    """A value that a parser gives, as a date or as anything that JSON has."""
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, str):
        return value if isinstance(value, Cell) else clean(value)
    if isinstance(value, dict):
        return {key: as_metadata(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_metadata, value))
    if is_missing(value):
        return None
    if isinstance(value, Decimal):
        is_large_and_whole = abs(value) >= 2**53 and value == int(value)
        return int(value) if is_large_and_whole else exact_number(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value if isinstance(value, int | float | datetime.date) else str(value)


def as_dated_metadata(value: object) -> object:
    """The same for JSON and workbooks, which hold some dates as ISO text."""
    value = as_metadata(value)
    return Cell(value) if isinstance(value, str) and ISO_DATE.fullmatch(value) else value


@dataclass(frozen=True)
class Contents(Raw):
    by_line: bool = False
    """Whether a record with no id takes the number of its line."""
    as_metadata: Callable[[object], object] = as_metadata


def with_texts(selection: Selection, *names: str, joined: bool = True) -> Selection:
    """For a format that says itself which fields are the text."""
    kind = replace(selection.kind, texts=names, joins_texts=joined, rivals=())
    return replace(selection, kind=kind)
