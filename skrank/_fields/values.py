"""What a field holds: nothing, a text, or further fields."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal

import numpy as np

from skrank._ids.labelled import is_missing
from skrank._utils.output import quote, some
from skrank._utils.scripts import UNSPACED

# Scripts that are written without spaces, at about two characters to a word.
_UNSPACED = re.compile(f"[{UNSPACED}]{{1,2}}")
ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9:.]{5,}(?:Z|[-+][0-9:]+)?)?")
_WORD = re.compile(r"[^\W\d_]\S*")


class Cell(str):
    """A value that a file holds as text, whose type depends on the rest of its column."""


class SemicolonCell(Cell):
    """Spreadsheets write semicolons where the comma is the decimal sign."""


def tidy(text: str) -> str:
    """The text without the differences that a reader cannot see."""
    if not text.isascii():
        # Text copied from the web has no-break spaces, and macOS keeps accents apart from letters.
        text = unicodedata.normalize("NFC", text.replace("\xa0", " "))
    return text.strip()


def exact_number(number: Decimal) -> float | Decimal:
    """The float that is written so, such as 19.99. A number that no float holds stays exact."""
    near = float(number)
    return near if abs(near) < 2**53 and Decimal(repr(near)) == number else number


def count_words(text: str) -> int:
    """About how many words a text has. Numbers are none."""
    return len(_WORD.findall(text if text.isascii() else _UNSPACED.sub(" w ", text)))


def _items(value: object) -> Sequence[object] | None:
    """Those of a list, which pandas holds as an array if it came from Parquet."""
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else None
    if isinstance(value, Set):
        return sorted(value, key=str)
    return value if isinstance(value, list | tuple) else None


def are_texts(values: Iterable[object]) -> bool:
    return all(issubclass(kind, str) for kind in set(map(type, values)))


def as_text(value: object, name: str) -> str:
    """The text of the field `name`. The items of a list are joined."""
    if isinstance(value, str):
        return value
    if (items := _items(value)) is not None:
        return " ".join(filter(None, (as_text(item, name).strip() for item in items)))
    if isinstance(value, Mapping):
        inner = dict.fromkeys(path for path, _ in texts_within(value, name))
        fix = f"; name a field inside it, such as {some(inner)}" if inner else ""
        raise ValueError(f"{quote(name)} holds an object with {some(value)}, not a text{fix}")
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise ValueError(f"{quote(name)} holds bytes that are not UTF-8") from None
    return "" if is_missing(value) else str(value)


def texts_within(value: object, name: str) -> Iterator[tuple[str, str]]:
    """Every string in a field, under the dotted name that reaches it."""
    if isinstance(value, str):
        yield name, value
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from texts_within(inner, f"{name}.{key}")
    elif (items := _items(value)) and not isinstance(items[0], float | np.floating):
        for item in items:
            yield from texts_within(item, name)


def reach(value: object, path: str) -> object:
    """What "paragraphs.context" names, through objects and lists; None if there is nothing."""
    if (items := _items(value)) is not None:
        return [found for item in items if (found := reach(item, path)) is not None] or None
    if not isinstance(value, Mapping):
        return None
    if path in value:
        return "" if value[path] is None else value[path]
    outer, _, inner = path.partition(".")
    return reach(value.get(outer), inner) if inner else None
