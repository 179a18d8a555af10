"""A run's rounds on a Dask cluster, from the service's side. Needs the `dask` extra.

The service sends each wave (see `waves`) to one worker, by way of the scheduler, and that worker answers for all (see
`relay`). Every sum is a subtree of the one fixed tree, so the cluster adds in the same order as one machine does.
"""

import asyncio
import functools
import hashlib
import importlib
import os
import pickle
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import CancelledError, Future, wait
from pathlib import Path
from typing import Any

import distributed

from engine.base.errors import Cancelled, ClusterError
from engine.execution.chunks import Chunks, Sums, SumTree, Task
from engine.execution.parcels import Part, name_of, pack, size_of
from engine.execution.relay import Order, WorkerForgotError, WorkerLostError, enlist, for_wire, opened
from engine.execution.waves import Dealer, Share, lacked_by

PATIENCE_SECONDS = 5.0
"""How long the scheduler may take to answer; twice that is how long the cluster may be without workers."""

_TICK_SECONDS = 0.1  # how soon a waiting run sees that it is cancelled
_CHECK_SECONDS = 1.0  # between lists of the workers, each a call to the scheduler
_MOST_ATTEMPTS = 6  # in a row: it may be the work itself that kills the workers

_clients: dict[str, Any] = {}
_clients_lock = threading.Lock()
_enlisted: "weakref.WeakKeyDictionary[Any, set[str]]" = weakref.WeakKeyDictionary()  # each client's workers


@functools.cache
def engine_identity() -> str:
    """The version, and a hash of the source: two builds of one version could still give other digits."""
    engine, digest = importlib.import_module("engine"), hashlib.sha256()
    for source in sorted(Path(engine.__path__[0]).rglob("*.py")):
        digest.update(source.read_bytes())
    return f"{engine.__version__} ({digest.hexdigest()[:8]})"


class Cluster:
    """One run's use of the cluster. Closing it stops the workers, and frees what they hold."""

    def __init__(self, address: str, cancel: threading.Event | None) -> None:
        self._cancel = cancel or threading.Event()
        self._client = _connect(address)
        self._enlisted = _enlisted.setdefault(self._client, set())
        self._operation = f"parallel-amc {engine_identity()}"
        self._run, self._dealer = uuid.uuid4().hex, Dealer()
        self._lost: set[str] = set()
        # A small round takes only the first workers, so runs that go on at once start from different ones.
        self._offset = hash((os.getpid(), threading.get_ident()))
        self._had_workers_at = time.monotonic()
        self._list_workers()

    def total(self, task: Task[Sums], chunks: Chunks, on_progress: Callable[[float], None]) -> Sums:
        parts = pack(task)
        named = [(name_of(part), len(part)) for part in parts]
        tree: SumTree[Sums] = SumTree(len(chunks))
        done = attempts = 0

        def watch() -> None:
            self._watch()
            on_progress(done / len(chunks))

        while done < len(chunks):
            try:
                team = self._dealer.deal(type(task), named, chunks, done, self._ready_workers(watch), attempts)
                order = Order(self._run, tuple(name for name, _ in named), chunks, team)
                reply = self._send(order, parts, watch)
                answer = opened(reply, team[0].address)
            except (WorkerLostError, WorkerForgotError) as error:
                attempts += 1
                self._start_afresh(error, attempts)
                continue
            except (ImportError, AttributeError) as error:
                raise _failure(error) from error
            self._dealer.learn(type(task), chunks, answer.turns, size_of(reply) // len(answer.subtrees))
            for subtree in answer.subtrees:
                tree.add(*subtree)
            done, attempts = team[-1].stop, 0
        return tree.total

    def close(self) -> None:
        team = [address for address in self._threads if address in self._dealer.held]
        if team and self._client.status == "running":
            wait([self._start(self._call(team[0], dismiss=team, run=self._run))], _TICK_SECONDS)
        self._run, self._dealer.held = uuid.uuid4().hex, {}

    def _list_workers(self) -> None:
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS)
        except (OSError, RuntimeError, AttributeError) as error:
            raise ClusterError("The Dask scheduler has stopped answering: check that it is running.") from error
        if self._lost >= threads.keys():  # they may be back at the same addresses
            self._lost.clear()
        self._enlisted.intersection_update(threads)
        addresses = sorted(threads.keys() - self._lost)
        start = self._offset % max(len(addresses), 1)
        self._threads: dict[str, int] = {address: threads[address] for address in addresses[start:] + addresses[:start]}
        self._checked_at = time.monotonic()
        if addresses:
            self._had_workers_at = self._checked_at
        elif self._checked_at - self._had_workers_at > 2 * PATIENCE_SECONDS:
            raise ClusterError("The Dask cluster has no workers: start some with `dask worker`.")

    def _watch(self) -> None:
        if self._cancel.is_set():
            raise Cancelled
        if time.monotonic() - self._checked_at > _CHECK_SECONDS:
            self._list_workers()

    def _ready_workers(self, watch: Callable[[], None]) -> dict[str, int]:
        """Each worker's threads, once there is a worker, and any new ones are checked and enlisted."""
        watch()
        while not self._threads:
            self._cancel.wait(_TICK_SECONDS)
            watch()
        threads = self._threads
        if new := [address for address in threads if address not in self._enlisted]:
            for identity in self._on_each(new, watch, engine_identity):
                if identity != engine_identity():
                    raise ClusterError(
                        f"A Dask worker runs engine {identity}, and this service {engine_identity()}: "
                        "install one release on both."
                    )
            self._on_each(new, watch, enlist, self._operation)
            self._enlisted.update(new)
        return threads

    def _on_each(
        self, workers: Sequence[str], watch: Callable[[], None], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        async def run() -> Any:
            return await self._client.run(function, *arguments, workers=workers, on_error="return", asynchronous=True)

        results = self._result(run(), workers, watch)
        for address, result in results.items():
            if isinstance(result, Exception):
                raise WorkerLostError(address) if isinstance(result, OSError) else _failure(result) from result
        return list(results.values())

    def _send(self, order: Order, parts: Sequence[Part], watch: Callable[[], None]) -> Any:
        team: Sequence[Share] = order.team
        sent = {order.names[position]: for_wire(parts[position]) for position in lacked_by(team)}
        call = self._call(team[0].address, run=order.run, parts=sent, order=pickle.dumps(order))
        return self._result(call, [share.address for share in team], watch)

    async def _call(self, address: str, **message: Any) -> Any:
        """By way of the scheduler, which may be all that the service can reach."""
        try:
            return await self._client.scheduler.proxy(worker=address, msg={"op": self._operation, **message})
        except OSError as error:  # if it was the scheduler that went, the next list of the workers will say so
            raise WorkerLostError(address) from error

    def _start(self, call: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)

    def _result(self, call: Coroutine[Any, Any, Any], workers: Sequence[str], watch: Callable[[], None]) -> Any:
        """Dask would wait for ever if the cluster went away, so it is watched meanwhile."""
        future = self._start(call)
        try:
            while not wait([future], _TICK_SECONDS).done:
                watch()
                for address in workers:
                    if address not in self._threads:
                        raise WorkerLostError(address)
        finally:
            future.cancel()
        try:
            return future.result()
        except (CancelledError, OSError, RuntimeError, AttributeError) as error:
            raise ClusterError("The Dask scheduler dropped the work: check that it is still running.") from error

    def _start_afresh(self, error: WorkerLostError | WorkerForgotError, attempts: int) -> None:
        """Stop what is left of a wave that failed. The workers are then sent the whole task again."""
        if isinstance(error, WorkerLostError):
            self._lost.add(error.args[0])
        else:  # others may have restarted with it
            self._enlisted.clear()
        self._list_workers()
        self.close()
        if attempts == _MOST_ATTEMPTS:
            raise ClusterError(
                f"The Dask cluster lost a worker {attempts} times in a row: check that the workers have "
                "enough memory, and can reach each other."
            ) from error


def _failure(error: Exception) -> ClusterError:
    return ClusterError(
        f"The Dask cluster failed ({type(error).__name__}): check that it is running, with this release of "
        "parallel-amc on every worker."
    )


def _connect(address: str) -> Any:
    """One client for each scheduler, shared by all runs, and replaced once its connection is lost."""
    with _clients_lock:
        client = _clients.get(address)
    if client is not None and client.status == "running":
        return client
    try:
        client = distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(
            "The Dask scheduler cannot be reached: check its address, and that it is running."
        ) from error
    with _clients_lock:
        _clients[address] = client
    return client
