"""The two systems. Each runs in a new process, so that its peak memory is its own."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from benchmarks.speed.child import peak_memory
from skrank import BM25, Retriever
from skrank.io import read_corpus

from .data import Batches, Cell

N_WORKERS = 2


@dataclass
class Figures:
    indexing: float
    """Seconds from the files to a first result."""
    searching: dict[Cell, float]
    rankings: str
    """A hash of every id and score."""
    peak: int
    worker_peaks: tuple[int, ...] = ()
    spilled: int = 0


def in_new_process(job: Callable[..., Figures], *args: Any) -> Figures:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *args).result()


def one_process(paths: list[Path], batches: Batches) -> Figures:
    _load_kernels()
    return _measure(lambda: Retriever(BM25(), read_corpus(paths[0].parent)), batches, N_WORKERS)


def sharded(paths: list[Path], batches: Batches, memory_limit: str) -> Figures:
    from distributed import Client

    from skrank.distributed import ShardedRetriever
    from skrank.distributed._cluster import local_cluster

    with (
        local_cluster(n_workers=N_WORKERS, memory_limit=memory_limit) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        client.run(_load_kernels)
        Retriever(BM25(), ["word " * 1000]).fit()  # The client tokenises queries.
        retriever = ShardedRetriever(BM25(), paths, client=client)
        figures = _measure(lambda: retriever, batches, 1)
        if client.run(os.getpid) != pids:
            raise SystemExit(f"A worker died under its limit of {memory_limit}.")
        figures.worker_peaks = tuple(client.run(peak_memory).values())
        figures.spilled = sum(client.run(bytes_spilled).values())
    return figures


def _measure(make: Callable[[], Any], batches: Batches, n_jobs: int) -> Figures:
    start = perf_counter()
    retriever = make().fit()
    retriever.search(next(iter(batches.values()))[0], 10)
    indexing = perf_counter() - start
    searching, digest = {}, hashlib.sha256()
    for cell, rounds in batches.items():
        seconds = []
        for queries in rounds:
            start = perf_counter()
            run = retriever.search(queries, cell.k, n_jobs=n_jobs)
            seconds.append(perf_counter() - start)
            digest.update(repr(run.to_dict()).encode())
        searching[cell] = median(seconds[1:])
    return Figures(indexing, searching, digest.hexdigest(), peak_memory())


def _load_kernels() -> None:
    Retriever(BM25(), ["word " * 1000]).fit().search("word")


def bytes_spilled(dask_worker: Any) -> int:
    return int(dask_worker.data.cumulative_metrics.get(("disk-write", "bytes"), 0))
