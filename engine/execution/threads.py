"""Chunks on joblib threads in this process. The kernels release the GIL."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import joblib
from joblib.parallel import ParallelBackendBase

from engine.base.cancellation import stop_if_cancelled, watching
from engine.execution.chunks import Chunks, Sums, SumTree, Task

_TICK_SECONDS = 0.1  # how often a waiting run reports, and looks for a cancellation
_THREADS_PER_CORE = 4  # the most that a request gets: each has its own buffers, and adds no speed
_MOST_THREADS = 4096  # only a ceiling; threads start as they are needed


@functools.cache
def available_cores() -> int:
    """Cores that this process may use, within any container's quota."""
    return int(joblib.cpu_count())


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """Threads are reused, and added whenever none is idle, so a short run never queues behind a long one."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="amc-paths")


class _BlockingBackend(ParallelBackendBase):
    """joblib's own backends poll for results every 10 ms, which is longer than most iterations."""

    supports_sharedmem = uses_threads = True

    def __init__(self, on_tick: Callable[[], None]) -> None:
        super().__init__(nesting_level=0)
        self._on_tick = on_tick
        self._has_own_share = False

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Any = None) -> tuple[Callable[[], Any], Any]:
        # The calling thread is one of the workers: it is awake already, and its buffers are in cache.
        if not self._has_own_share:
            self._has_own_share = True
            return func, callback
        return functools.partial(self._wait_for, _pool().submit(func)), callback

    def retrieve_result(self, out: tuple[Callable[[], Any], Any], timeout: float | None = None) -> Any:
        finish, count_as_done = out
        result = finish()
        count_as_done(result)
        return result

    def _wait_for(self, future: Future[Any]) -> Any:
        if future.cancel():  # it never started, as in a forked process, and the caller has done its chunks
            return []
        while not (future.done() or wait([future], _TICK_SECONDS).done):
            self._on_tick()
        return future.result()


class Threads:
    """One run's share of the threads. Closing it stops those that are still at work."""

    def __init__(self, workers: int | None, cancel: threading.Event | None) -> None:
        self._workers = min(workers or available_cores(), _THREADS_PER_CORE * available_cores())
        self.cores = min(self._workers, available_cores())
        self._cancel = cancel or threading.Event()
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True

    def watching(self) -> contextlib.AbstractContextManager[None]:
        """Within it, `stop_if_cancelled` on this thread answers for this run."""
        return watching(lambda: self._is_closed or self._cancel.is_set())

    def for_each(self, work: Callable[[int], None], count: int, on_tick: Callable[[], None] = lambda: None) -> None:
        """Call `work` with 0 to `count` - 1. Each thread takes the next index, so a slow core delays nothing."""
        indices = itertools.count()

        def take_turns(is_caller: bool) -> None:
            with self.watching():
                while (index := next(indices)) < count:
                    stop_if_cancelled()
                    work(index)
                    if is_caller:
                        on_tick()

        workers = min(self._workers, count)
        if workers <= 1:
            take_turns(True)
        else:
            backend = _BlockingBackend(on_tick)
            parallel = joblib.Parallel(workers, backend=backend, batch_size=1, pre_dispatch="all")
            parallel((take_turns, (worker == 0,), {}) for worker in range(workers))

    def total(self, task: Task[Sums], chunks: Chunks, on_progress: Callable[[float], None]) -> Sums:
        tree: SumTree[Sums] = SumTree(len(chunks))
        latest = 0

        def work(index: int) -> None:
            nonlocal latest
            tree.add(chunks.run(task, index), index)
            latest = index

        self.for_each(work, len(chunks), lambda: on_progress(latest / len(chunks)))
        return tree.total
