"""Running work on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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

    n_helpers = min(n_threads, len(tasks)) - 1
    with ThreadPoolExecutor(n_helpers) as pool:
        helpers = [pool.submit(drain) for _ in range(n_helpers)]
        drain()
        for helper in helpers:
            helper.result()
    return [results[place] for place in range(len(tasks))]
