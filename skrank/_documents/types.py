"""The type of a column that a file holds as text, which all its cells together show.

A table may be read in parts. `types_of` gives the types that suit one part, `settled` chooses among
those that suit every part, and `typed` converts the cells.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import chain

from skrank._fields.values import ISO_DATE, Cell, SemicolonCell, tidy
from skrank._utils.output import quote, report

Types = frozenset[str]


def _exact(cell: str) -> float:
    """A float, unless that would round a whole number."""
    return int(cell) if len(cell) > 15 and cell.lstrip("-").isdecimal() else float(cell)


def _number(decimal_sign: str) -> Callable[[str], float]:
    return lambda cell: _exact(re.sub(rf"[^-0-9{decimal_sign}]", "", cell).replace(",", "."))


def _date(format: str) -> Callable[[str], date]:
    return lambda cell: datetime.strptime(re.sub(r"\W+", " ", cell), format).date()


_GAP = re.compile(r"(?i:n/?a|nan|null|none)|-|#N/A|#[A-Z/0]+[!?]|")
_WHOLE = r"-?(?:0|[1-9][0-9]{0,18})"
_GROUPED = r"-?[1-9][0-9]{0,2}(?:[%s'\xa0\u202f][0-9]{3})+"
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
# Saved indexes hold these names.
_TYPES: dict[str, tuple[str, Callable[[str], object]]] = {
    "whole": (_WHOLE, int),
    # An exponent has a point before it or a sign, or "12e3" might be a code.
    "point": (
        rf"{_WHOLE}(?:\.[0-9]+(?:[eE][-+]?[0-9]{{1,2}})?|[eE][-+][0-9]{{1,2}})?|-?\.[0-9]+",
        _exact,
    ),
    "grouped": (rf"(?:{_WHOLE}|{_GROUPED % ','})(?:\.[0-9]+)?", _number(".")),
    "comma": (rf"(?:{_WHOLE}|{_GROUPED % '.'})(?:,[0-9]+)?", _number(",")),
    "boolean": (r"(?i:true|false)", lambda cell: cell.lower() == "true"),
    "day": (_DAY, date.fromisoformat),
    "time": (ISO_DATE.pattern, datetime.fromisoformat),
    "year first": (r"[0-9]{4}/[0-9]{1,2}/[0-9]{1,2}", _date("%Y %m %d")),
    "day first": (r"[0-9]{1,2}([-./])[0-9]{1,2}\1[0-9]{4}", _date("%d %m %Y")),
    "month first": (r"[0-9]{1,2}([-/])[0-9]{1,2}\1[0-9]{4}", _date("%m %d %Y")),
    "named month": (r"[0-9]{1,2}[- ][A-Za-z]{3}[- ][0-9]{4}", _date("%d %b %Y")),
}
_BLANK, _SEMICOLONS, _DISTINCT = "blank", "semicolons", "distinct"
"""Facts that go with the types: no cell is filled, the table has semicolons, and no two fractions
differ only in their final zeros."""


def types_of(column: list[object]) -> Types:
    """The types that would suit every value of a column, or of one part of it."""
    values = [value for value in column if value is not None]
    if not all(isinstance(value, Cell) or _is_gap(value) for value in values):
        return frozenset()
    cells = [cell for cell in set(map(str, values)) if not _is_gap(cell)]
    types = set() if cells else {_BLANK}
    if all(isinstance(value, SemicolonCell) for value in values):
        types.add(_SEMICOLONS)
    fractions = [cell for cell in cells if "." in cell]
    if len({cell.rstrip("0") for cell in fractions}) == len(fractions):
        types.add(_DISTINCT)
    for name, (pattern, convert) in _TYPES.items():
        with suppress(ValueError):  # the 30th of February
            if all(map(re.compile(pattern).fullmatch, cells)):
                list(map(convert, cells))
                types.add(name)
    return frozenset(types)


def types_of_parts(parts: Callable[[], Iterable[list[object]]]) -> Types:
    """`types_of` a whole column, of which only one of the `parts` is in memory at a time."""
    types = frozenset([*_TYPES, _BLANK, _SEMICOLONS, _DISTINCT])
    for part in parts():
        if not (types := types & types_of(part)) & _TYPES.keys():
            return frozenset()
    if "point" in types and "whole" not in types:  # 3.1 and 3.10 may be in different parts.

        def fractions() -> Iterator[str]:
            return (cell for cell in map(str, chain.from_iterable(parts())) if "." in cell)

        padded = {cell.rstrip("0") for cell in fractions() if cell.endswith("0")}
        if len({cell for cell in fractions() if cell.rstrip("0") in padded}) > len(padded):
            return types - {_DISTINCT}
    return types


def settled(columns: Mapping[str, Types]) -> dict[str, Types]:
    """One type for each column of a table, or none for text. A guess is reported."""
    suited = {
        name: [] if _BLANK in types else [each for each in _TYPES if each in types]
        for name, types in columns.items()
    }
    has_commas = ["comma"] in suited.values()
    for name, types in suited.items():
        column = f"The column {quote(name)}"
        if types == ["day first", "month first"]:
            types.clear()
            report(f"{column} is kept as text: its day or its month may be first. Use 2024-01-31.")
        elif types[:1] == ["point"] and _DISTINCT not in columns[name]:
            report(
                f"{column} was read as numbers, so cells that differ as 3.1 and 3.10 do are now "
                "equal. If they are versions or codes, put a letter before them, as in v3.10."
            )
        if "comma" in types and "whole" not in types:
            if has_commas:
                types[:] = ["comma"]
                report(f"{column} was read with a decimal comma: 1.200,5 is 1200.5.")
            elif types[0] == "grouped" or _SEMICOLONS in columns[name]:
                report(f"{column} was read with a decimal point: 1,200 is 1200 and 1.200 is 1.2.")
    return {name: frozenset(types[:1]) for name, types in suited.items()}


def typed(column: list[object], types: Types) -> list[object]:
    """The values of a column, or of a part of it, in the type that was `settled`."""
    if not types:
        return [tidy(str(value)) if isinstance(value, Cell) else value for value in column]
    [(_, convert)] = map(_TYPES.__getitem__, types)
    return [None if value is None or _is_gap(value) else convert(str(value)) for value in column]


def typed_like(column: list[object], type_name: str) -> list[object]:
    """New values for a column that was read as this type. Text that suits it is converted."""
    # A column of whole numbers may gain a fraction, and any column of dates an ISO date.
    others = {"whole": ["point"], "boolean": [], "point": [], "grouped": [], "comma": []}
    names = [
        name for name in (type_name, *others.get(type_name, ["day", "time"])) if name in _TYPES
    ]

    def convert(value: object) -> object:
        if not isinstance(value, str):
            return value
        types = types_of([Cell(value)])
        name = next((name for name in names if name in types), None)
        return value if name is None else typed([value], frozenset([name]))[0]

    return list(map(convert, column))


def _is_gap(value: object) -> bool:
    return isinstance(value, str) and bool(_GAP.fullmatch(value))
