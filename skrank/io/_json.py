"""Parse the values of JSON Lines, or of a JSON array, with their line numbers."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from skrank._fields import quote
from skrank.io import _problems
from skrank.io._problems import error, too_long
from skrank.io._source import Source
from skrank.io._values import Fraction

_SPACE = re.compile(r"(?:\s++|//.*+\n)*+")  # with comments, which people put above a file
_CONTAINERS = dict, list
_LONGEST_TOKEN = 16  # "-Infinity", or the two escapes of a surrogate pair


def json_values(source: Source) -> Iterator[tuple[int, Any]]:
    """Top-level values, arrays being opened."""
    scanner = _Scanner(source)
    while character := scanner.peek():
        if character != "[":
            yield from scanner.whole_lines() or [scanner.value()]
            continue
        scanner.skip()
        while scanner.peek() != "]":
            yield scanner.value()
            if scanner.peek() == ",":
                scanner.skip()
            elif scanner.peek() != "]":
                raise error(source.path, scanner.line, "invalid JSON: expecting ',' or ']'")
        scanner.skip()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise KeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members


_decoder = partial(
    json.JSONDecoder,
    object_pairs_hook=_object,
    # pandas turns a column of whole numbers into 12.0 as soon as one is missing.
    parse_float=lambda number: Fraction(number.removesuffix(".0")),
    parse_constant=lambda _: None,
)
_STRICT, _DECODER = _decoder(), _decoder(strict=False)


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = ""
        self.at = 0
        self.line = 1
        self._tried: str | None = None

    def peek(self) -> str:
        """The next character that is not white space; "" at the end."""
        while True:
            self._advance(_SPACE.match(self.text, self.at).end())  # type: ignore[union-attr]
            if self.at < len(self.text) or not self._read():
                return self.text[self.at : self.at + 1]

    def skip(self) -> None:
        self.at += 1

    def whole_lines(self) -> list[tuple[int, Any]]:
        """The objects of all the whole lines that have been read, if each line is just one.

        This usual case is parsed in one call, as an array. Anything else is left to `value`.
        """
        if self._tried is self.text:
            return []
        self._tried, end = self.text, self.text.rfind("\n", self.at)
        if end < 0 or end - self.at > _problems.RECORD:
            return []
        listed = self.text[self.at : end].replace("\n", ",\n")
        n_lines = len(listed) - (end - self.at) + 1
        try:
            values = _STRICT.decode(f"[{listed}]")
        except (ValueError, KeyError, RecursionError):
            return []
        if len(values) != n_lines or set(map(type, values)) != {dict}:
            return []
        members = list(chain.from_iterable(map(dict.values, values)))
        if {dict, list} & set(map(type, members)) and _depth(members) > _problems.NESTING:
            return []
        first, self.line, self.at = self.line, self.line + n_lines, end + 1
        return list(enumerate(values, first))

    def value(self) -> tuple[int, Any]:
        path, line = self.source.path, self.line
        too_deep = f"JSON is nested deeper than the limit of {_problems.NESTING} levels"
        while True:
            try:
                value, end = _DECODER.raw_decode(self.text, self.at)
            except json.JSONDecodeError as problem:
                cut = problem.pos >= len(self.text) - _LONGEST_TOKEN or "Unterm" in problem.msg
                if not (cut and self._read()):
                    found = self.text[problem.pos : problem.pos + 20]
                    cause = f"invalid JSON: {problem.msg.removesuffix(' at')} at "
                    cause += quote(found) if found else "the end of the file"
                    if below := self.text.count("\n", self.at, problem.pos):
                        cause += f" (line {line + below})"
                    raise error(path, line, cause) from None
            except KeyError as problem:
                raise error(path, line, f"duplicate key {quote(problem.args[0])}") from None
            except ValueError:
                raise error(path, line, "a number has too many digits") from None
            except RecursionError:
                raise error(path, line, too_deep) from None
            else:
                if end < len(self.text) - _LONGEST_TOKEN or not self._read():
                    break
        if end - self.at > _problems.RECORD:
            raise too_long(path, line)
        brackets = self.text.count("{", self.at, end) + self.text.count("[", self.at, end)
        if brackets > _problems.NESTING and _depth(value) > _problems.NESTING:
            raise error(path, line, too_deep)
        self._advance(end)
        return line, value

    def _advance(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to

    def _read(self) -> bool:
        """Double what is unread, so that a long value is parsed only a few times."""
        unread = len(self.text) - self.at
        if unread > _problems.RECORD + _LONGEST_TOKEN:
            raise too_long(self.source.path, self.line)
        more, size = [], 0
        for chunk in self.source.chunks:
            more.append(chunk)
            size += len(chunk)
            if size > min(unread, _problems.RECORD - unread):
                break
        if size:
            self.text, self.at = "".join([self.text[self.at :], *more]), 0
        return size > 0


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [item for item in level if isinstance(item, _CONTAINERS)]:
        depth += 1
        level = [v for item in level for v in (item.values() if isinstance(item, dict) else item)]
    return depth
