"""The limits on a file, and errors and warnings that say where in which file."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from skrank._fields import Place, some

# What a file may demand of the machine. docs/input-formats.md states the same figures.
RECORD = 64 * 2**20  # characters in one line, row, JSON value or document
NESTING = 100  # levels of JSON arrays and objects
EXPANSION = 200  # bytes out per compressed byte, kept up for more than RECORD bytes; text has 3-10
_WITH_POINT = re.compile(r"\d+\.0+")
_WITH_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+")
_WIDE_DIGIT = re.compile("[０-９]")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class NotTextError(ValueError):
    """The file is binary."""


class UndecodableError(ValueError):
    """The bytes are not text in the encoding that was given, nor in one that can be guessed."""


class UnconvertedError(ValueError):
    """A converter has failed on the file, or has found no text in it."""


def place_of(path: Path) -> Place:
    has_rows = path.suffix.lower() in (".parquet", *WORKBOOK_SUFFIXES)
    return Place(str(path), "row" if has_rows else "line")


def error(path: Path, line: int | None, cause: str) -> ValueError:
    return place_of(path).error(line, cause)


def warn(path: Path, line: int | None, cause: str) -> None:
    place_of(path).warn(line, cause)


def too_long(path: Path, line: int | None) -> ValueError:
    return error(path, line, f"a record is longer than the limit of {RECORD:,} characters")


def allowance(compressed: int) -> int:
    """The most bytes that a file of this size may expand to."""
    return max(RECORD, compressed * EXPANSION)


def too_expansive(path: Path) -> ValueError:
    cause = f"it expands more than the limit of {EXPANSION} times"
    return error(path, None, f"{cause}; if you trust it, store it uncompressed")


def doubt_ids(ids: Collection[str], path: Path) -> None:
    """Ids are kept as typed, so warn of those that a program is likely to have respelt."""
    if ids and all(map(_WITH_POINT.fullmatch, ids)):
        odd, fault = ids, "look like whole numbers that were saved as fractions"
    elif odd := list(filter(_WITH_EXPONENT.fullmatch, ids)):
        fault = "look like numbers that a spreadsheet has shortened"
    elif odd := [key for key in ids if not key.isascii() and _has_a_twin(key)]:
        fault = "have full-width digits, or accents apart from their letters"
    else:
        return
    warn(path, None, f"the ids {some(odd, 3)} {fault}; they match only the same spelling")


def _has_a_twin(key: str) -> bool:
    return bool(_WIDE_DIGIT.search(key)) or not unicodedata.is_normalized("NFC", key)
