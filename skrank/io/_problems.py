"""One-line errors and warnings that say where in which file."""

import inspect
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
    report(f"{locate(path, line)}: {cause}")


def report(message: str) -> None:
    """Warn in the name of the user's own line, however deep the reader that noticed."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("skrank.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def too_long(path: Path, line: int | None) -> ValueError:
    return error(path, line, f"a record is longer than the limit of {_limits.RECORD:,} characters")


def too_expansive(path: Path) -> ValueError:
    cause = f"it expands more than the limit of {_limits.EXPANSION} times"
    return error(path, None, f"{cause}; if you trust it, store it uncompressed")


def quote(value: object) -> str:
    """Show a value from a file: short, on one line, with control codes escaped."""
    shown = repr(value[:200] if isinstance(value, str) else value)
    return shown if len(shown) <= 60 else f"{shown[:56]}..."


def some(values: Iterable[object], limit: int = 5) -> str:
    first = [quote(value) for value in islice(values, limit + 1)]
    return ", ".join(first[:limit] + ["..."] * (len(first) > limit))
