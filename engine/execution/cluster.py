"""Chunks on a Dask cluster, through joblib's backend. Needs the `dask` extra.

A task is a whole subtree of the sum, so the cluster adds in the same order as one machine does. Its input is the
pickled problem and α, and its output the sums; a task lost with its worker is simply run again.
"""

import asyncio
import functools
import hashlib
import importlib
import math
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from pathlib import Path
from typing import Any

import distributed
import joblib
from joblib._dask import DaskDistributedBackend

from engine.base.errors import Cancelled, ClusterError
from engine.execution.chunks import Chunks, Sums, SumTree, Task

PATIENCE_SECONDS = 5.0
"""How long the scheduler may take to answer; twice that is how long the cluster may be without workers."""

_TICK_SECONDS = 0.1  # how soon a waiting run sees that it is cancelled
_CHECK_SECONDS = 1.0  # between counts of the workers, each a call to the scheduler
_LONGEST_TASK_SECONDS = 0.7  # a cancellation or a lost worker wastes the tasks under way
_DISPATCH_SECONDS = 0.0035  # of the service and the scheduler, for each task
_BYTES_PER_SECOND = 1e9  # to serialise and send, roughly
_TASKS_PER_CORE = 2  # more even out the workers, and each costs a dispatch
_BROADCAST_BYTES = 2**20  # a larger problem goes once to each worker rather than with each task

_clients: dict[str, Any] = {}
_clients_lock = threading.Lock()


@functools.cache
def engine_identity() -> str:
    """The version, and a hash of the source: two builds of one version could still give other digits."""
    engine, digest = importlib.import_module("engine"), hashlib.sha256()
    for source in sorted(Path(engine.__path__[0]).rglob("*.py")):
        digest.update(source.read_bytes())
    return f"{engine.__version__} ({digest.hexdigest()[:8]})"


def _run_subtree(identity: str, payload: bytes, index: int, level: int) -> tuple[Any, int, int]:
    if identity != engine_identity():
        raise ClusterError(
            f"A Dask worker runs engine {engine_identity()}, and this service {identity}: install one release on both."
        )
    task, chunks = pickle.loads(payload)
    leaves = range(index << level, min((index + 1) << level, len(chunks)))
    tree: SumTree[Any] = SumTree(len(leaves))
    for leaf in leaves:
        tree.add(chunks.run(task, leaf), leaf - leaves.start)
    return tree.total, index, level


class _WatchedBackend(DaskDistributedBackend):
    """joblib's Dask backend waits for ever if the cluster goes away. This one is watched while it waits."""

    supports_retrieve_callback = False

    def __init__(
        self, client: Any, scatter: list[bytes], watch: Callable[[], None], receive: Callable[..., None]
    ) -> None:
        super().__init__(client=client, scatter=scatter)
        self._watch, self._receive = watch, receive

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def retrieve_result(self, out: Future[Any], timeout: float | None = None) -> list[None]:
        self._watch()
        while not wait([out], _TICK_SECONDS).done:
            self._watch()
        outcome = out.result()
        if isinstance(outcome, CancelledError | asyncio.CancelledError):
            raise ClusterError("The Dask scheduler dropped the work: check that it is still running.") from outcome
        # Handing each sum on at once keeps joblib from holding them all.
        return [self._receive(*result) for result in self.retrieve_result_callback(outcome)]

    def abort_everything(self, ensure_ready: bool = True) -> None:
        super().abort_everything(ensure_ready)
        for future in list(self._results):
            future.release()


class Cluster:
    def __init__(self, address: str, cancel: threading.Event | None) -> None:
        self._cancel = cancel or threading.Event()
        self._client = _connect(address)
        self._checked_at = self._had_workers_at = time.monotonic()
        self._cores = self._count_cores()

    def _count_cores(self) -> int:
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS)
        except (OSError, RuntimeError, AttributeError) as error:
            raise ClusterError("The Dask scheduler has stopped answering: check that it is running.") from error
        return int(sum(threads.values()))

    def _watch(self) -> None:
        if self._cancel.is_set():
            raise Cancelled
        if time.monotonic() - self._checked_at > _CHECK_SECONDS:
            self._cores, self._checked_at = self._count_cores(), time.monotonic()
            if self._cores:
                self._had_workers_at = self._checked_at
            elif self._checked_at - self._had_workers_at > 2 * PATIENCE_SECONDS:
                raise ClusterError("The Dask cluster has no workers: start some with `dask worker`.")

    def total(self, task: Task[Sums], chunks: Chunks, on_progress: Callable[[float], None]) -> Sums:
        payload = pickle.dumps((task, chunks), pickle.HIGHEST_PROTOCOL)
        level = subtree_level(chunks, self._cores, len(payload))
        subtrees = -(-len(chunks) >> level)
        tree: SumTree[Sums] = SumTree(len(chunks))
        received = 0

        def receive(sums: Sums, index: int, level: int) -> None:
            nonlocal received
            tree.add(sums, index, level)
            received += 1

        def watch() -> None:
            self._watch()
            on_progress(received / subtrees)

        try:
            scatter = [payload] if len(payload) > _BROADCAST_BYTES and self._cores else []
            backend = _WatchedBackend(self._client, scatter, watch, receive)
            parallel = joblib.Parallel(max(self._cores, 2), backend=backend, batch_size=1, pre_dispatch="4*n_jobs")
            parallel((_run_subtree, (engine_identity(), payload, index, level), {}) for index in range(subtrees))
        except (OSError, ImportError, AttributeError, distributed.KilledWorker) as error:
            raise ClusterError(
                f"The Dask cluster failed ({type(error).__name__}): check that it is running, with this release of "
                "parallel-amc on the scheduler and on every worker."
            ) from error
        return tree.total


def subtree_level(chunks: Chunks, cores: int, payload_bytes: int) -> int:
    """Tasks of 2 ** level chunks: a couple for each core, but not so many that handing them out is what takes the time.

    They are kept short enough to cancel promptly, unless the cluster is too large to be fed that way.
    """
    dispatch = _DISPATCH_SECONDS + 2 * payload_bytes / _BYTES_PER_SECOND
    seconds = max(chunks.seconds / (_TASKS_PER_CORE * max(cores, 1)), math.sqrt(chunks.seconds * dispatch))
    seconds = min(seconds, max(_LONGEST_TASK_SECONDS, 2 * cores * dispatch))
    return min(max(round(math.log2(seconds * len(chunks) / chunks.seconds)), 0), (len(chunks) - 1).bit_length())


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
