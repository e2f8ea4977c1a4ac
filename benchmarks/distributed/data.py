"""The synthetic collection, as files, and the batches of queries."""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.corpora import Tokens, cached
from benchmarks.speed.queries import draw_queries
from benchmarks.speed.texts import zipf_texts

ROUNDS = 7


class Cell(NamedTuple):
    n_queries: int
    k: int


CELLS = (Cell(1, 10), Cell(100, 10), Cell(100, 1000))

Batches = dict[Cell, list[list[str]]]


def corpus_files(cache: Path, n_documents: int, n_files: int) -> list[Path]:
    """JSON Lines files, written the first time."""
    names = [f"part{number:03}.jsonl" for number in range(n_files)]
    ends = [n_documents * number // n_files for number in range(n_files + 1)]

    def build(folder: Path) -> None:
        with ProcessPoolExecutor(2) as pool:
            list(pool.map(_write, [folder / name for name in names], ends, ends[1:]))

    folder = cached(cache / f"{n_documents}-in-{n_files}", build)
    return [folder / name for name in names]


def query_batches() -> Batches:
    """For each cell, a batch to warm up with and `ROUNDS` to time. No batch comes twice."""
    tokens = Tokens.from_texts(zipf_texts(10_000, seed=(0, 0)))
    wanted = (ROUNDS + 1) * sum(cell.n_queries for cell in CELLS)
    queries = map(" ".join, draw_queries(tokens, "short-common", wanted)[0])
    return {
        cell: [[next(queries) for _ in range(cell.n_queries)] for _ in range(ROUNDS + 1)]
        for cell in CELLS
    }


def _write(path: Path, first: int, end: int) -> None:
    texts = enumerate(zipf_texts(end - first, seed=(0, first)), first)
    with path.open("w", encoding="ascii") as file:
        file.writelines(json.dumps({"id": f"d{row}", "text": text}) + "\n" for row, text in texts)
