"""One-line errors and warnings that say where in which file."""

import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from skrank.io import _limits


def locate(path: Path, line: int | None) -> str:
    if line is None:
        return str(path)
    return f"{path}, {'row' if path.suffix.lower() == '.parquet' else 'line'} {line}"


def error(path: Path, line: int | None, cause: str) -> ValueError:
    return ValueError(f"{locate(path, line)}: {cause}")


def warn(path: Path, line: int | None, cause: str) -> None:
    warnings.warn(f"{locate(path, line)}: {cause}", stacklevel=2)


def too_long(path: Path, line: int | None) -> ValueError:
    return error(path, line, f"a record is longer than the limit of {_limits.RECORD:,} characters")


def quote(value: object) -> str:
    """Show a value from a file: short, on one line, with control codes escaped."""
    shown = repr(value[:200] if isinstance(value, str) else value)
    return shown if len(shown) <= 60 else f"{shown[:56]}..."


def some(values: Iterable[object], limit: int = 5) -> str:
    first = [quote(value) for value in islice(values, limit + 1)]
    return ", ".join(first[:limit] + ["..."] * (len(first) > limit))
