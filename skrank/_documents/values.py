"""The values of metadata, and how a filter compares them."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from itertools import chain, count
from operator import itemgetter
from pathlib import PurePath
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from skrank._fields import quote
from skrank._fields.values import ISO_DATE, exact_number, tidy
from skrank._ids.labelled import is_na
from skrank._utils.cache import cached_property
from skrank._utils.output import report
from skrank._utils.sequences import Lazy

NUMBER, TEXT, DATE, BOOLEAN, OTHER = "a number", "text", "a date", "a boolean", "an object"
_KINDS = NUMBER, TEXT, DATE, BOOLEAN, OTHER
_DEEPEST = 100
_DIGITS_TO_ZEROS = str.maketrans("123456789", "0" * 9)
# "600", "$9.50", "12 kg", "3/14/23" and "March 14, 2023", but not a sentence or the code "p10".
_FIGURE = re.compile(r"(?:\D{0,9}\W)?\d[\d\W]*+(?:[^\W\d]{1,9}[\d\W]*+)?")
# Negative numbers, exponents, and dates that do not begin with the year are out of order at any
# width. So are times that are followed by an offset from UTC.
_UNSORTABLE = re.compile(
    r"[-−]|[\d.]+[eE][-+]?\d+$|\d\d?([-.])\d\d?\1\d|\d\d?/\d|.*:\d\d.* [-+]\d\d"
)
_TIME_OF_DAY = re.compile(r"\d:\d\d")
# Git and databases put a space before the zone, which ISO 8601 does not.
_SPACED_ZONE = re.compile(r"(?<=\d) (?:UTC|GMT|Z|([-+]\d\d:?(?:\d\d)?))$")
_YEAR_OR_MONTH = re.compile(r"[0-9]{4}(?:-[0-9]{2})?")


class Key(NamedTuple):
    """A value as it is compared. Values of one kind have an order."""

    kind: str
    value: Any


def to_python(value: Any, depth: int = 0) -> object:
    """A copy of a cell in Python's own types, with None for whatever stands for a missing value."""
    if value is None or type(value) in (str, int, bool, date, datetime):
        return value
    if isinstance(value, np.generic | np.ndarray):
        return to_python(_from_numpy(value), depth)
    if is_na(value):
        return None
    if isinstance(value, float):
        return value if value == value else None
    if isinstance(value, Decimal):
        return None if value.is_nan() else value
    if hasattr(value, "to_pydatetime"):  # Only pandas's own type has room for nanoseconds.
        return value if value.nanosecond else value.to_pydatetime()
    if isinstance(value, Enum):
        return to_python(value.value, depth)
    if isinstance(value, str | int | date | bytes | UUID | PurePath):
        return value
    if depth > _DEEPEST:
        raise TypeError(f"it is nested more than {_DEEPEST} deep")
    if isinstance(value, Mapping):
        return {to_python(key): to_python(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        kind = list if isinstance(value, list) else tuple if isinstance(value, tuple) else frozenset
        return kind(to_python(item, depth + 1) for item in value)
    raise _unfit(value)


def _unfit(value: object) -> TypeError:
    return TypeError(f"{type(value).__name__} is neither a date nor a JSON value")


def _from_numpy(value: np.generic | np.ndarray) -> object:
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else value[()]
    if isinstance(value, np.floating):
        return float(str(value))  # So that 19.99 as a float32 is 19.99 to a filter.
    if isinstance(value, np.datetime64) and value.dtype != "M8[D]":
        import pandas as pd

        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64 | np.complexfloating):
        raise _unfit(value)
    return value.item()


def key_of(value: object) -> Key:
    """Text is compared in its `tidy` form, and an ISO date in text is compared as that date."""
    if isinstance(value, str | UUID | PurePath):
        if ISO_DATE.match(text := tidy(str(value))):
            iso = _SPACED_ZONE.sub(lambda zone: zone[1] or "Z", text)
            if ISO_DATE.fullmatch(iso):
                with suppress(ValueError):  # It may be the 30th of February.
                    return key_of(datetime.fromisoformat(iso))
        return Key(TEXT, text)
    if isinstance(value, bool):
        return Key(BOOLEAN, value)
    if isinstance(value, int | float | Decimal):
        return Key(NUMBER, exact_number(value) if isinstance(value, Decimal) else value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        with suppress(OverflowError):  # Local times repeat when the clocks go back.
            moment = moment.astimezone(UTC)
        return Key(DATE, moment)
    return Key(OTHER, repr(value))


def elements_of(cell: object) -> Sequence[Any]:
    """The values in a cell: none, one, or those of a list."""
    if isinstance(cell, (list, tuple, frozenset)):
        return [element for element in cell if element is not None]
    return () if cell is None else (cell,)


class _Keys(Lazy[Key]):
    """The key of each of some values, made when it is asked for."""

    def __init__(self, values: NDArray):
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def item(self, row: int) -> Key:
        return key_of(self._values[row])


class Encoded:
    """The distinct values of some cells, sorted within each kind, and each element's number.

    `examples` describes the cells to `comparable` and `is_mixed`. The examples of a column that is
    held in several parts are the union of the parts' dicts.
    """

    def __init__(self, cells: Iterable[object]):
        elements: list[Any] = list(cells)
        self.size, types = len(elements), set(map(type, elements))
        self.rows = np.arange(self.size, dtype=np.int32)
        if any(issubclass(kind, list | tuple | frozenset | None) for kind in types):
            by_cell = list(map(elements_of, elements))
            self.rows = self.rows.repeat(list(map(len, by_cell)))
            types = set(map(type, elements := list(chain(*by_cell))))
        self.is_flat = np.array_equal(self.rows, np.arange(self.size))
        self.keys: Sequence[Key]
        is_numeric = types <= {int, float} and 0 < max(map(abs, elements), default=0) < 2**53
        if is_numeric:  # NumPy holds these exactly, and a million prices need no million keys.
            _, firsts, codes = np.unique(np.array(elements, float), True, True)
            self.values = np.array(elements, object)[firsts]
            """For each key, the first element that has it."""
            self.keys, self.codes = _Keys(self.values), codes.astype(np.int32)
            self.examples: dict[str, object] = {NUMBER: elements[-1]}
            return
        # Most columns repeat a few values.
        is_plain = types <= {str, int, bool, date}
        keys = list(map(lru_cache(10_000, typed=True)(key_of) if is_plain else key_of, elements))
        first_with = dict(zip(reversed(keys), reversed(elements), strict=True))
        self.keys = sorted(first_with)
        self.values = np.fromiter(map(first_with.__getitem__, self.keys), object, len(self.keys))
        code_of = dict(zip(self.keys, count()))
        self.codes = np.fromiter(map(code_of.__getitem__, keys), np.int32, len(keys))
        originals = dict(zip(map(itemgetter(0), keys), elements, strict=True))
        texts = [key.value for key in self.keys if key.kind == TEXT and key.value]
        originals.pop(TEXT, None)
        self.examples = originals | _text_examples(texts)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """Each cell's largest number, or its latest date in seconds. It is NaN if there is none."""
        by_key = [
            value.timestamp() if kind == DATE else value if kind in (NUMBER, BOOLEAN) else np.nan
            for kind, value in self.keys
        ]
        numbers = np.full(self.size, np.nan)
        np.fmax.at(numbers, self.rows, np.array(by_key, np.float64)[self.codes])
        return numbers

    def matching(self, operator: str, keys: Sequence[Key]) -> NDArray[np.bool_]:
        wanted = np.zeros(len(self.keys), dtype=bool)
        if operator == "$exists":
            wanted = self.values != ""
        elif operator == "$contains":
            texts = (tidy(value) if isinstance(value, str) else "" for value in self.values)
            wanted[:] = [keys[0].value in text for text in texts]
        for key in keys if operator not in ("$exists", "$contains") else ():
            # The keys of its kind are first:end, and those that equal it left:right.
            first, end = (f(self.keys, key.kind, key=lambda k: k.kind) for f in _BISECTIONS)
            left, right = (f(self.keys, key, first, end) for f in _BISECTIONS)
            start = {"$lt": first, "$lte": first, "$gt": right}.get(operator, left)
            stop = {"$lt": left, "$gt": end, "$gte": end}.get(operator, right)
            wanted[start:stop] = True
        found = wanted.take(self.codes)
        if self.is_flat:
            return found
        mask = np.zeros(self.size, dtype=bool)
        mask[self.rows[found]] = True
        return mask


_BISECTIONS = bisect_left, bisect_right


def _text_examples(texts: Sequence[str]) -> dict[str, object]:
    """The last of the sorted texts, which is a word if there is one, and texts of two shapes."""
    shapes: dict[str, object] = {}
    for text in texts:
        shapes[_shape(text)] = text
        if len(shapes) == 2:
            break
    return {TEXT: texts[-1]} | shapes if texts else {}


def _shape(text: str) -> str:
    """What texts share if they differ only in their digits. It is never the name of a kind."""
    return f"like {text[:40].translate(_DIGITS_TO_ZEROS)}"


def kinds_in(examples: Mapping[str, object]) -> dict[str, object]:
    """A value of each kind that cells with these `Encoded.examples` hold."""
    return {kind: examples[kind] for kind in _KINDS if kind in examples}


def is_mixed(examples: Mapping[str, object]) -> bool:
    """Whether cells with these `Encoded.examples` hold values of several kinds."""
    return len(kinds_in(examples)) > 1


def comparable(
    name: str, operator: str, keys: Sequence[Key], examples: Mapping[str, object]
) -> list[Key]:
    """A filter's `keys` for `Encoded.matching`, checked against the whole column's `examples`."""
    if operator != "$contains":
        return [_comparable(name, operator, key, examples) for key in keys]
    if (held := kinds_in(examples)) and not any(isinstance(v, str) for v in held.values()):
        raise TypeError(f"$contains seeks text, and the column {name!r} holds {next(iter(held))}.")
    return list(keys)


def report_whole_text(name: str, keys: Sequence[Key], texts: Iterable[object]) -> None:
    """Warn if a filter that found nothing in a text field has sought one of its words."""
    sought = {key.value for key in keys}
    if text := next((t for t in texts if not sought.isdisjoint(str(t).split())), None):
        report(
            f"{name!r} is a text field, so a filter compares its whole text, such as "
            f"{quote(text)}. To filter on a list's items, keep a copy as metadata."
        )


def _comparable(name: str, operator: str, key: Key, examples: Mapping[str, object]) -> Key:
    held, given = kinds_in(examples), key
    if key.kind == TEXT:
        key = _text_operand(name, operator, key.value, held)
    if operator == "$in":
        # A value can be sought in a mixed column, and any text in a column that was given as text.
        is_text = any(isinstance(held.get(kind), str) for kind in (TEXT, DATE))
        if key.kind == DATE and DATE not in held and given.kind == TEXT:
            _report_other_dates(name, given.value, examples)
        if key.kind in held or (given.kind == TEXT and is_text):
            return key
    if other := next((kind for kind in held if kind != key.kind), None):
        hint = ""
        if other == TEXT and key.kind in (NUMBER, DATE):
            example = "19.5" if key.kind == NUMBER else "2024-01-31"
            hint = f" Write each cell like {example}, or leave it empty."
        raise TypeError(
            f"The column {name!r} holds {other}, {_shown(held[other])}, which cannot be compared "
            f"with {key.kind}, {_shown(given.value)}.{hint}"
        )
    if key.kind == TEXT and operator != "$in":
        _report_alphabetical_order(name, key.value, examples)
    return key


def _text_operand(name: str, operator: str, text: str, held: Mapping[str, object]) -> Key:
    """A filter's text as a date, if it is one or if the column holds only dates."""
    key = key_of(text)
    if DATE not in held and ISO_DATE.match(str(held.get(TEXT))):
        return Key(TEXT, tidy(text))  # Texts such as "2024-01-31 notes" are in order as they are.
    if key.kind == DATE or held.keys() != {DATE}:
        return key
    if operator == "$in" and isinstance(held[DATE], str) and not _FIGURE.fullmatch(text):
        return key
    if operator in ("$gte", "$lt") and _YEAR_OR_MONTH.fullmatch(text):
        text = f"{text}-01-01"[:10]
    try:
        return key_of(datetime.fromisoformat(text))
    except ValueError:
        raise ValueError(
            f"The column {name!r} holds dates, and {quote(text)} is not one. Write it as in "
            "'2024-01-31'."
        ) from None


def _texts_in(examples: Mapping[str, object]) -> list[str]:
    return [str(text) for kind, text in examples.items() if kind == TEXT or kind not in _KINDS]


def _report_other_dates(name: str, sought: str, examples: Mapping[str, object]) -> None:
    figures = [text for text in _texts_in(examples) if _FIGURE.fullmatch(text)]
    if figures:
        report(
            f"The column {name!r} holds text such as {quote(figures[0])}, which never equals the "
            f"date {quote(sought)}. If its cells are dates, write them like 2024-01-31."
        )


def report_sorted_figures(name: str, values: NDArray, examples: Mapping[str, object]) -> None:
    """Warn if a column's sorted `values` are mostly numbers or dates that are held as text."""
    sample = values[:: len(values) // 100 + 1].tolist() if TEXT in examples else []
    figures = [text for text in map(str, sample) if _FIGURE.fullmatch(text)]
    if 2 * len(figures) > len(sample):
        _report_alphabetical_order(name, figures[-1], examples)


def _report_alphabetical_order(name: str, bound: str, examples: Mapping[str, object]) -> None:
    """As text, "100" comes before "50". Only codes of one shape are in the order of numbers."""
    is_figure = _FIGURE.fullmatch(bound) and not ISO_DATE.match(str(examples.get(TEXT)))
    if not (is_figure or _TIME_OF_DAY.search(bound)):
        return
    texts = _texts_in(examples)
    if odd := [text for text in texts if _shape(text) != _shape(bound) or _UNSORTABLE.match(text)]:
        report(
            f"The column {name!r} holds text, so {quote(odd[0])} was compared with {quote(bound)} "
            "alphabetically. To compare numbers or dates, write each cell like 19.5 or 2024-01-31."
        )


def _shown(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else quote(value)
