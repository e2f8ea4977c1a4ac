"""Objects that lie on the workers, one for each shard."""

import asyncio
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

from dask.typing import Key
from distributed import Future, Worker
from distributed.protocol import pickle

from skrank.distributed._cluster import Connection, large_graphs, new_keys

_MOST_BROADCAST = 1 << 20
"""In bytes. Larger arguments travel as tasks, each of which goes to only one worker."""


class Spread:
    """The client's handle on them. They live as long as it does."""

    def __init__(self, connection: Connection, futures: list[Future]):
        self.connection, self._keys = connection, [future.key for future in futures]
        self._futures: list[Future] | None = futures
        self._closed = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_futures": None}

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def futures(self) -> list[Future]:
        if self._closed:
            raise RuntimeError("This ShardedRetriever has been closed. Call fit to index anew.")
        return self._futures or [Future(key, self.connection.client) for key in self._keys]

    @property
    def is_lost(self) -> bool:
        """Whether Dask has given up on one."""
        return any(future.status in ("error", "cancelled") for future in self._futures or ())

    def close(self) -> None:
        self._futures, self._closed = None, True

    def submit(self, method: Callable[..., Any], *each: Iterable[Any], **same: Any) -> list[Future]:
        """Call a method of every object where it lies, with an item of `each`, and with `same`."""
        return self._tasks(method, self._calls(method, each, same))

    def call(self, method: Callable[..., Any], *each: Iterable[Any], **same: Any) -> list[Any]:
        """The results of `submit`, but with one request to each worker for all that it holds.

        Scheduling a task takes longer than searching a shard. So tasks are only for the objects
        that are spilled or lost, and for calls that failed, whose errors the tasks then raise.
        """
        calls, results = self._calls(method, each, same), dict[Key, Any]()
        if len(request := pickle.dumps(calls)) <= _MOST_BROADCAST:
            for reply in self.connection.on_workers(_call_in_memory, request):
                results |= pickle.loads(reply)
        if rest := {key: call for key, call in calls.items() if key not in results}:
            results.update(
                zip(rest, self.connection.gather(self._tasks(method, rest)), strict=True)
            )
        return [results[key] for key in calls]

    def in_steps(
        self, step: int, method: Callable[..., Any], *each: Iterable[Any], **same: Any
    ) -> Iterator[list[Any]]:
        """The results of `call`, of which the client holds at most `step` at a time."""
        if step >= len(self):
            yield self.call(method, *each, **same)
            return
        futures = self.submit(method, *each, **same)
        while futures:
            yield self.connection.gather(futures[:step])
            del futures[:step]

    def _calls(self, method: Callable[..., Any], each: Sequence[Any], same: Any) -> dict[Key, Any]:
        # Dask looks for tasks inside tuples and lists, but not inside a function.
        name, arguments = method.__name__, zip(self.futures, *each, strict=True)
        return {held.key: operator.methodcaller(name, *own, **same) for held, *own in arguments}

    def _tasks(self, method: Callable[..., Any], calls: dict[Key, Any]) -> list[Future]:
        futures = [future for future in self.futures if future.key in calls]
        client, keys = self.connection.client, new_keys(method.__name__, len(calls))
        return client.map(operator.call, list(calls.values()), futures, key=keys, pure=False)


async def _call_in_memory(request: bytes, dask_worker: Worker) -> bytes:
    """Make the calls whose objects this worker has in memory, on the threads that run its tasks."""
    calls, data, loop = pickle.loads(request), dask_worker.data, asyncio.get_running_loop()
    keys = [key for key in calls if key in getattr(data, "memory", data)]
    running = [loop.run_in_executor(dask_worker.executor, calls[key], data[key]) for key in keys]
    return pickle.dumps(dict(zip(keys, await asyncio.gather(*running), strict=True)))


def shards_from(
    connection: Connection, parts: list[Future], makers: Sequence[Callable[..., Any]], common: Any
) -> list[Future]:
    """Run ``maker(part, common)`` where each finished part lies. `common` travels once a worker."""
    client = connection.client
    with large_graphs():
        shared = client.submit(lambda: common, key=new_keys("vocabulary", 1)[0])
    holders = client.who_has(parts)
    return [
        client.submit(
            maker,
            part,
            shared,
            key=key,
            # Stay with the part, or the shards would gather where the vocabulary is.
            workers=holders.get(part.key) or None,
            allow_other_workers=bool(holders.get(part.key)),
        )
        for part, maker, key in zip(parts, makers, new_keys("shard", len(parts)), strict=True)
    ]
