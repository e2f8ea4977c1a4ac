"""Running work on threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from numbers import Integral
from typing import TypeVar

from joblib import effective_n_jobs

Task = TypeVar("Task")
Result = TypeVar("Result")


def count_threads(n_jobs: int | None) -> int:
    """The number of threads that scikit-learn's `n_jobs` stands for."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    return int(n_jobs) if n_jobs is not None and n_jobs > 0 else effective_n_jobs(n_jobs)


def run_all(work: Callable[[Task], Result], tasks: Sequence[Task], n_threads: int) -> list[Result]:
    """``[work(task) for task in tasks]``, with the calling thread as one of `n_threads`."""
    if min(n_threads, len(tasks)) <= 1:
        return [work(task) for task in tasks]
    results: dict[int, Result] = {}
    queue = iter(list(enumerate(tasks)))

    def drain() -> None:
        try:
            for place, task in queue:
                results[place] = work(task)
        finally:
            for _ in queue:  # After an error or Ctrl-C, leave the others nothing to start.
                pass

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(n_threads, len(tasks)) - 1)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[place] for place in range(len(tasks))]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads are kept, since starting one costs as much as many queries. A fork has none."""
    return ThreadPoolExecutor(1024, "skrank")
