"""The parts that a running process holds, whether it serves HTTP or only works, and their start and stop."""

import asyncio
import contextlib
import gc
import logging
import threading
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future

from redis.asyncio import Redis

import engine
from service.history import HistoryStore
from service.jobs.reader import JobReader
from service.jobs.store import JobStore
from service.jobs.worker import Worker, sweep_forever
from service.markets.store import MarketStore
from service.pricing import Pricer
from service.settings import Settings
from service.store.connections import JOB_TIMEOUT_SECONDS, Connections
from service.store.health import StoreHealth
from service.store.room import Room
from service.warm_start import CoefficientStore
from service.work_limit import job_limit, request_limit

logger = logging.getLogger(__name__)

# New objects between searches for cycles. At Python's own 700, those took a third of the time to read 10,000 trades.
OBJECTS_PER_COLLECTION = 20_000


class Runtime:
    def __init__(self, settings: Settings, redis: Redis, connections: Connections) -> None:
        room = Room(settings.data_dir.expanduser() / "store" if settings.redis_url is None else None)
        self.settings = settings
        self.coefficients = CoefficientStore(connections.blocking_client(), room)
        self.history = HistoryStore(self.coefficients.shelf)
        self.markets = MarketStore(connections.blocking_client(JOB_TIMEOUT_SECONDS), room)
        self.store_health = StoreHealth(redis, room)
        self.jobs = JobStore(redis, settings, room)
        self.reader = JobReader(redis)
        self.wake_worker = asyncio.Event()
        self.request_pricer = Pricer(self.coefficients, request_limit(settings), self.history)
        self.job_pricer = Pricer(self.coefficients, job_limit(settings), self.history)
        self.kernels: Future[None] = Future()
        self.kernels.set_running_or_notify_cancel()  # a waiter that gives up must not cancel it for the rest
        self.stopping = asyncio.Event()
        self.has_failed = False
        self._tasks: list[asyncio.Task[None]] = []

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, settings: Settings, redis_url: str) -> AsyncIterator["Runtime"]:
        """Starts at once, even with the store down; kernels compile in the background and then the worker starts."""
        connections = Connections(redis_url)
        async with connections.open() as redis:
            runtime = cls(settings, redis, connections)
            runtime._start()
            try:
                yield runtime
            finally:
                runtime.stop()
                await asyncio.wait(runtime._tasks)
                runtime.coefficients.close()
                runtime.markets.close()

    def stop(self) -> None:
        """Hand running jobs back and take no more."""
        if not self.stopping.is_set():
            self.stopping.set()
            for task in self._tasks:
                task.cancel()

    def _start(self) -> None:
        gc.set_threshold(OBJECTS_PER_COLLECTION)
        threading.Thread(target=self._compile, name="compiler", daemon=True).start()
        self._keep_running(self._work)
        self._keep_running(self.store_health.watch)
        self._keep_running(lambda: sweep_forever(self.jobs, min(self.settings.job_lease_seconds / 2, 10)))

    def _keep_running(self, duty: Callable[[], Coroutine[None, None, None]]) -> None:
        async def guarded() -> None:
            try:
                await duty()
            except Exception:
                # A process that answers but runs no jobs would look healthy for ever; one that exits is restarted.
                logger.exception("Stopping after an unexpected error")
                self.has_failed = True
                self.stop()

        self._tasks.append(asyncio.create_task(guarded()))

    def _compile(self) -> None:
        started = time.perf_counter()
        try:
            if not engine.kernels_are_cached():
                logger.info("Compiling the kernels for this machine. This happens once, and takes up to a minute")
            engine.compile_kernels()
        except Exception as error:
            self.kernels.set_exception(error)
        else:
            logger.info("Ready: the kernels took %.1f s", time.perf_counter() - started)
            self.kernels.set_result(None)

    async def _work(self) -> None:
        await asyncio.wrap_future(self.kernels)
        if self.settings.concurrent_jobs:
            await Worker(self.settings, self.jobs, self.reader, self.job_pricer, self.wake_worker).run()
