"""A worker: takes jobs from the queue, runs a few at a time, and hands them back when it is told to stop."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor

from redis import RedisError

from service.jobs.attempt import Attempt, outlasting_outages
from service.jobs.queue import JobQueue
from service.jobs.reader import JobReader
from service.jobs.store import JobStore
from service.pricing import Pricer
from service.problems import ProblemError
from service.settings import Settings
from service.store.connections import raise_if_cancelled

logger = logging.getLogger(__name__)

STOP_SECONDS = 5.0
STALL_CHECK_SECONDS = 1.0
# Jobs run in order of submission, so one that the queue has lost is soon among the oldest.
OFFERS_PER_SWEEP = 50


class Worker:
    def __init__(self, settings: Settings, store: JobStore, reader: JobReader, queue: JobQueue, pricer: Pricer) -> None:
        self._settings = settings
        self._store = store
        self._reader = reader
        self._queue = queue
        self._pricer = pricer
        self._threads = ThreadPoolExecutor(settings.concurrent_jobs, thread_name_prefix="job")
        self._slots = asyncio.Semaphore(settings.concurrent_jobs)
        self._floor = _Floor()
        self._running: dict[str, asyncio.Task[None]] = {}
        self._stopping = False

    async def run(self) -> None:
        """Work until cancelled."""
        lease = self._settings.job_lease_seconds
        if self._settings.redis_url is None:
            # The embedded store is private, so whoever held its jobs died with the last service.
            with contextlib.suppress(RedisError):
                await self._store.forget_heartbeats()
                await self._queue.expire_leases(lease)
            raise_if_cancelled()
        delivery = asyncio.create_task(self._queue.deliver(self._run_job, self._settings.concurrent_jobs, lease))
        try:
            await asyncio.shield(delivery)
        finally:
            self._stopping = True
            # In this order the queue takes the jobs' cancellation for a shutdown, and keeps them.
            delivery.cancel()
            for attempt in self._running.values():
                attempt.cancel()
            await asyncio.wait([delivery, *self._running.values()], timeout=STOP_SECONDS)
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def _run_job(self, job_id: str) -> None:
        if self._stopping:
            raise asyncio.CancelledError
        if job_id in self._running:
            return
        attempt = self._running[job_id] = asyncio.create_task(self._attempt(job_id))
        attempt.add_done_callback(lambda _: self._running.pop(job_id))
        while not (await asyncio.wait([attempt], timeout=STALL_CHECK_SECONDS))[0]:
            # Letting go of the delivery frees the queue. The attempt goes on, guarded by its heartbeat and the sweep.
            if await self._queue.is_stalled() and not self._stopping:
                return
        attempt.result()

    async def _attempt(self, job_id: str) -> None:
        try:
            state = await outlasting_outages(lambda: self._reader.state(job_id))
        except ProblemError:
            return
        # A last attempt runs alone, so that a job never fails for a neighbour that keeps killing the worker.
        alone = not state.is_finished and 0 < state.attempts == self._settings.job_attempts - 1
        async with self._slots, self._floor.take(alone=alone):
            if claim := await outlasting_outages(lambda: self._store.claim(job_id)):
                await Attempt(claim, self._store, self._pricer, self._settings.dask_scheduler).run(self._threads)


async def sweep_forever(store: JobStore, queue: JobQueue, interval_seconds: float) -> None:
    """Offer unfinished jobs to the queue again in case it lost them, forget expired ones, and report outages."""
    store_is_up = True
    while True:
        try:
            for status in ("running", "queued"):
                for job_id in await store.oldest(status, OFFERS_PER_SWEEP):
                    await queue.offer(job_id)
            await store.forget_expired()
        except RedisError as error:
            if store_is_up:
                logger.error("The store is unavailable, and jobs wait for it (%s)", type(error).__name__)
            store_is_up = False
        else:
            if not store_is_up:
                logger.info("The store is back")
            store_is_up = True
        raise_if_cancelled()
        await asyncio.sleep(interval_seconds)


class _Floor:
    """Lets in many jobs together or one alone, in order of arrival."""

    def __init__(self) -> None:
        self._door = asyncio.Lock()
        self._present = 0
        self._empty = asyncio.Event()
        self._empty.set()

    @contextlib.asynccontextmanager
    async def take(self, *, alone: bool) -> AsyncIterator[None]:
        async with self._door:
            if alone:
                await self._empty.wait()
                yield
                return
            self._present += 1
            self._empty.clear()
        try:
            yield
        finally:
            self._present -= 1
            if not self._present:
                self._empty.set()
