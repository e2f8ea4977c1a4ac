"""Stream the rows of a Parquet file."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from skrank.io import _limits
from skrank.io._problems import error

_BATCH = 1024


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(5) == b"PAR1\x15" or path.suffix.lower() == ".parquet"


def parquet_rows(
    path: Path, choose: Callable[[list[str]], list[str]]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Number and values of each row, in the columns that ``choose`` picks by name."""
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise ImportError(f"{path}: Parquet needs pyarrow: pip install 'skrank[parquet]'") from None
    number = 0
    try:
        with path.open("rb") as stream, ParquetFile(stream) as file:
            columns = choose(file.schema_arrow.names)
            for index in range(file.num_row_groups):
                size = _batch_size(file.metadata.row_group(index), path, number + 1)
                for batch in file.iter_batches(size, [index], columns, use_threads=False):
                    for row in batch.to_pylist():
                        number += 1
                        yield number, row
    except (pyarrow.ArrowException, OSError, UnicodeError, OverflowError) as problem:
        if isinstance(problem, OSError) and problem.errno:
            raise
        cause = " ".join(str(problem).split())
        raise error(path, None, f"not a readable Parquet file ({_printable(cause)})") from None


def _printable(cause: str) -> str:
    return "".join(filter(str.isprintable, cause))[:200]


def _batch_size(group: Any, path: Path, row: int) -> int:
    """Refuse a bomb by the sizes that the file declares, before anything is unpacked."""
    columns = [group.column(i) for i in range(group.num_columns)]
    size = sum(column.total_uncompressed_size for column in columns)
    packed = sum(column.total_compressed_size for column in columns)
    if size > max(_limits.RECORD, packed * _limits.EXPANSION):
        raise error(path, row, f"it expands more than the limit of {_limits.EXPANSION} times")
    # With a dictionary, every row of a batch may repeat one value as large as the group.
    return max(1, min(_BATCH, 16 * _limits.RECORD // max(size, 1)))
