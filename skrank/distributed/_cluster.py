"""The cluster that a retriever and its clones use."""

import atexit
import threading
import uuid
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dask.config
from distributed import Client, Future, LocalCluster, get_client, get_worker, worker_client
from distributed.deploy import Cluster

from skrank._utils.concurrency import Lock
from skrank._utils.pickling import by_arguments


class _Patient(LocalCluster):
    # Dask gives a worker that has died 15 seconds to return, and then closes its nanny for good.
    # On a busy machine a new process can take longer than that to start.
    def _update_worker_status(self, *message: Any) -> None:
        Cluster._update_worker_status(self, *message)


def local_cluster(**options: Any) -> LocalCluster:
    """Worker processes of one thread each, which only this machine can reach."""
    # Dask opens an HTTP port even with no dashboard. These leave it on loopback, serving nothing.
    no_pages: Any = {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
    # An idle worker would steal a busy one's search, and with it a copy of the shard.
    with dask.config.set(no_pages | {"distributed.scheduler.work-stealing": False}):
        return _Patient(
            host="127.0.0.1",
            processes=True,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        )


class Connection:
    """The client that was `given`, or else that of a local cluster, started on first use.

    A client cannot be pickled, so a copy in another process connects to the same scheduler.
    """

    def __init__(self, given: Client | None, address: str | None = None):
        if given is not None and not isinstance(given, Client):
            raise TypeError(f"client must be a dask.distributed.Client or None; got {given!r}.")
        self.given, self._address = given, address
        self._own: Client | None = None
        self._lock = Lock()
        self._token = uuid.uuid4().hex
        _connections[self._token] = self

    @property
    def client(self) -> Client:
        if self.given is not None:
            return self.given
        if self._address is not None:
            return get_client(self._address)
        with self._lock:
            if self._own is None:
                self._own = Client(local_cluster(), set_as_default=False)
                self._stop = _stopper(self._own)
                self._abandoned = weakref.finalize(self, _on_a_thread, self._stop)
                self._abandoned.atexit = False
            return self._own

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        """Every result, or the first error. Dask computes again what a dead worker held."""
        with _waiting():
            return self.client.gather(list(futures))

    def on_workers(self, function: Callable[..., Any], *arguments: object) -> list[Any]:
        """Run a function on every worker, outside the scheduler. Failures give no result."""
        with _waiting():
            return list(self.client.run(function, *arguments, on_error="ignore").values())

    def close(self) -> None:
        """Stop the cluster, if it was started here."""
        with self._lock:
            if self._own is not None:
                self._abandoned.detach()
                self._stop()
                self._own = None

    def __reduce__(self) -> tuple[Any, ...]:
        client = self.given or self._own
        scheduler = client and client.scheduler
        address = scheduler.address if scheduler else self._address
        return by_arguments(_reconnect, self._token, address)


_connections: weakref.WeakValueDictionary[str, Connection] = weakref.WeakValueDictionary()


def large_graphs() -> AbstractContextManager[Any]:
    """Within this block, Dask does not advise against data in a graph.

    What is scattered dies with its worker, so all that a rebuild needs travels in the graph, which
    the scheduler keeps.
    """
    return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"})


def new_keys(name: str, count: int) -> list[tuple[str, int]]:
    """Keys for a group of tasks of its own.

    Dask takes a group with many more tasks than inputs for one that loads data, and runs it on
    any worker. Were all searches one group, the shards would travel to them.
    """
    group = f"skrank-{name}-{uuid.uuid4().hex}"
    return [(group, number) for number in range(count)]


def _reconnect(token: str, address: str | None) -> Connection:
    """The connection that was pickled: that very one in its own process, and else a new one."""
    if (connection := _connections.get(token)) is None:
        connection = _connections[token] = Connection(None, address)
        connection._token = token
    return connection


def _waiting() -> AbstractContextManager[Any]:
    """A task that waits for others must give up its thread, or they may never start."""
    try:
        get_worker()
    except ValueError:
        return nullcontext()
    return worker_client()


def _stopper(client: Client) -> Callable[[], None]:
    """A function that stops the client's cluster, and that runs at exit if it has not by then."""
    cluster = client.cluster

    def stop() -> None:
        atexit.unregister(stop)
        # Left to itself, Dask stops the workers first, and warns of the shards that are lost.
        client.close()
        cluster.close()

    return atexit.register(stop)


def _on_a_thread(stop: Callable[[], None]) -> None:
    # Garbage may be collected on the cluster's own event loop, which must not wait for itself.
    threading.Thread(target=stop).start()
