"""Threads, locks that survive a fork, and when to load compiled code.

A forked child has only the thread that forked. A lock that another thread held at that moment would
stay locked for ever, so the child resets every lock of skrank's.
"""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module
from numbers import Integral
from typing import Any, Protocol, TypeVar
from weakref import WeakSet

Task = TypeVar("Task")
Result = TypeVar("Result")


class Resettable(Protocol):
    def reset_after_fork(self) -> None: ...


_resettable: WeakSet[Resettable] = WeakSet()
_importing = threading.RLock()
_held_for_fork: list[Any] = []
before_numba: list[Callable[[], object]] = []
"""Functions to call, once each, before skrank next imports compiled code."""


def reset_after_fork(owner: Resettable) -> None:
    """Have a forked child call this method of `owner`, for as long as that lives."""
    _resettable.add(owner)


class Lock:
    """A reentrant lock that is free in a forked child."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        reset_after_fork(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        try:
            self._lock.release()
        except RuntimeError:
            return  # The block itself has forked, and this is the child.

    def reset_after_fork(self) -> None:
        self._lock = threading.RLock()


class JitThreshold:
    """The seconds that a process may spend on small jobs in Python before it turns to Numba.

    Loading compiled code takes about half a second, and compiling it on a new machine several. A
    short script is spared both, and a program that keeps working loses only these seconds.
    """

    def __init__(self, seconds: float):
        self.seconds = seconds
        self.is_last_job = False
        """Whether the process will do no more such work, so that even a large job is spared."""

    def covers(self, seconds: float) -> bool:
        """Count a job's estimated time, and say whether the total is still below the threshold."""
        self.seconds -= seconds
        return self.seconds > 0 or jit_is_disabled()

    def end(self) -> None:
        """Note that the compiled code is in use, so that there is nothing left to save."""
        self.seconds = 0


def jit_is_disabled() -> bool:
    """Whether Numba is told not to compile. The kernels cannot run as Python, so NumPy is used."""
    if config := sys.modules.get("numba.core.config"):
        return bool(getattr(config, "DISABLE_JIT", False))
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


@cache
def import_compiled(name: str) -> Any:
    """Import a module that needs Numba. A fork waits for it, since half an import would hang."""
    with _importing:
        while before_numba:
            before_numba.pop()()
        return import_module(name)


def count_threads(n_jobs: int | None) -> int:
    """The number of threads that scikit-learn's `n_jobs` stands for."""
    from joblib import effective_n_jobs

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
            for _ in queue:  # After an error or Ctrl-C, leave the other threads nothing to start.
                pass

    futures = [_pool(os.getpid()).submit(drain) for _ in range(min(n_threads, len(tasks)) - 1)]
    try:
        drain()
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return [results[place] for place in range(len(tasks))]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Each process keeps its threads, since starting one costs as much as many queries."""
    return ThreadPoolExecutor(1024, "skrank")


def _before_fork() -> None:
    """Wait for Numba to be imported and to finish compiling. Neither can be undone halfway."""
    _importing.acquire()
    _held_for_fork.append(_importing)
    if lock := getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None):
        lock.acquire()
        _held_for_fork.append(lock)


def _after_fork() -> None:
    held = _held_for_fork[::-1]
    _held_for_fork.clear()
    for lock in held:
        lock.release()


def _in_child() -> None:
    _after_fork()
    for owner in list(_resettable):
        owner.reset_after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
