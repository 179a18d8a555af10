"""A worker: claims the oldest jobs, runs a few at a time, and hands them back when it is told to stop."""

import asyncio
import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from pydantic import ValidationError
from redis import RedisError

from service.jobs.attempt import Attempt
from service.jobs.reader import JobReader
from service.jobs.store import Claim, JobStore
from service.pricing import Pricer
from service.problems import ProblemError
from service.settings import Settings
from service.store.connections import raise_if_cancelled

logger = logging.getLogger(__name__)

STOP_SECONDS = 5.0
# How soon an idle worker sees a job that another process accepted, for one small read each time.
POLL_SECONDS = 0.05
HEARTBEAT_CHECK_SECONDS = 0.25


class Worker:
    """`wake` makes it look at the queue at once."""

    def __init__(
        self, settings: Settings, store: JobStore, reader: JobReader, pricer: Pricer, wake: asyncio.Event
    ) -> None:
        self._settings = settings
        self._store = store
        self._reader = reader
        self._pricer = pricer
        self._wake = wake
        self._threads = ThreadPoolExecutor(settings.concurrent_jobs, thread_name_prefix="job")
        self._running: dict[str, asyncio.Task[None]] = {}
        self._running_alone: str | None = None
        self._abandoned = _AbandonedJobs(store, is_only_worker=settings.redis_url is None)

    async def run(self) -> None:
        """Work until cancelled."""
        try:
            while True:
                self._wake.clear()
                try:
                    await self._fill_places()
                except RedisError:  # the store's health check reports it
                    self._abandoned.start_afresh()
                raise_if_cancelled()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(POLL_SECONDS):
                        await self._wake.wait()
        finally:
            await asyncio.sleep(0)  # an attempt that has not begun would not hand its job back
            for attempt in self._running.values():
                attempt.cancel()
            if self._running:
                await asyncio.wait(self._running.values(), timeout=STOP_SECONDS)
            self._threads.shutdown(wait=False, cancel_futures=True)

    @property
    def _has_place(self) -> bool:
        return len(self._running) < self._settings.concurrent_jobs and self._running_alone not in self._running

    async def _fill_places(self) -> None:
        abandoned = await self._abandoned.find()
        if not self._has_place:
            return
        for job_id in [*abandoned, *await self._store.oldest("queued", self._settings.concurrent_jobs)]:
            if job_id in self._running:
                continue
            try:
                attempts = (await self._reader.state(job_id)).attempts
            except (ProblemError, ValidationError):
                logger.error("Job %s leaves the queue: its record is lost or unreadable", job_id)
                await self._store.unqueue(job_id)
                self._abandoned.start_afresh()
                continue
            # A last attempt runs alone, so that a job never fails for a neighbour that keeps killing the worker.
            is_last = 0 < attempts == self._settings.job_attempts - 1
            if is_last and self._running:
                return
            if claim := await self._store.claim(job_id):
                self._running[job_id] = asyncio.create_task(self._attempt(claim))
                self._running_alone = job_id if is_last else None
            else:
                self._abandoned.forget(job_id)
            if not self._has_place:
                return

    async def _attempt(self, claim: Claim) -> None:
        try:
            await Attempt(claim, self._store, self._pricer, self._settings.dask_scheduler).run(self._threads)
        except Exception:
            logger.exception("Job %s is left until its lease ends, after an unexpected error", claim.state.id)
        finally:
            del self._running[claim.state.id]
            self._abandoned.forget(claim.state.id)
            self._wake.set()


class _AbandonedJobs:
    """Running jobs that have had no heartbeat for the store's grace, while the store was answering."""

    def __init__(self, store: JobStore, *, is_only_worker: bool) -> None:
        self._store = store
        # The embedded store is private, so whoever held its jobs died with the last service.
        self._has_stale_heartbeats = is_only_worker
        self._grace_seconds = 0.0 if is_only_worker else store.grace_seconds
        self._silent_since: dict[str, float] = {}
        self._checked_at = -HEARTBEAT_CHECK_SECONDS

    async def find(self) -> list[str]:
        if self._has_stale_heartbeats:
            await self._store.forget_heartbeats()
            self._has_stale_heartbeats = False
        if time.monotonic() - self._checked_at >= HEARTBEAT_CHECK_SECONDS:
            silent = await self._store.without_heartbeat()
            self._checked_at = time.monotonic()
            self._silent_since = {job_id: self._silent_since.get(job_id, self._checked_at) for job_id in silent}
        return [job for job, since in self._silent_since.items() if self._checked_at - since >= self._grace_seconds]

    def forget(self, job_id: str) -> None:
        self._silent_since.pop(job_id, None)

    def start_afresh(self) -> None:
        self._silent_since = {}


async def sweep_forever(store: JobStore, interval_seconds: float) -> None:
    while True:
        with contextlib.suppress(RedisError):
            await store.forget_expired()
        raise_if_cancelled()
        await asyncio.sleep(interval_seconds)
