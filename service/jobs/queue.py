"""The delivery of job ids to workers, by docket: first in, first out, and again if a worker dies."""

import asyncio
import contextlib
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import timedelta

from docket import Docket, Worker
from redis import RedisError, ResponseError

from service.jobs import keys
from service.store.connections import JOB_TIMEOUT_SECONDS

TASK = "run_job"


async def _signature(job_id: str) -> None:
    """Stands for the task in a process that only submits: docket queues nothing under an unregistered name."""


class JobQueue:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket
        self._worker_name = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        docket.register(_signature, names=[TASK])

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, url: str) -> AsyncIterator["JobQueue"]:
        second = timedelta(seconds=1)
        async with Docket(keys.DOCKET, url, second, missed_heartbeats=3, execution_ttl=60 * second) as docket:
            yield cls(docket)

    async def offer(self, job_id: str) -> None:
        """Queue a job unless it is queued or running. A failure only delays it, until a worker's next sweep."""
        with contextlib.suppress(RedisError, TimeoutError):
            async with asyncio.timeout(JOB_TIMEOUT_SECONDS):
                await self._docket.add(TASK, key=job_id)(job_id)

    async def deliver(self, run_job: Callable[[str], Awaitable[None]], concurrency: int, lease_seconds: float) -> None:
        """Call `run_job` for each delivery until cancelled. A call that is cancelled after that is queued again."""
        self._docket.register(run_job, names=[TASK])
        async with Worker(
            self._docket,
            name=self._worker_name,
            concurrency=concurrency,
            redelivery_timeout=timedelta(seconds=lease_seconds),
            reconnection_delay=timedelta(seconds=0.5),
            scheduling_resolution=timedelta(seconds=5),
            schedule_automatic_tasks=False,
        ) as worker:
            await worker.run_forever()

    async def is_stalled(self) -> bool:
        """Whether Redis is back but `deliver` is not: after an error, docket waits for its calls to return."""
        try:
            async with asyncio.timeout(JOB_TIMEOUT_SECONDS):
                workers = await self._docket.workers()
        except (RedisError, TimeoutError):
            return False
        return all(worker.name != self._worker_name for worker in workers)

    async def expire_leases(self, lease_seconds: float) -> None:
        """Make what dead workers held due now, so that it goes ahead of the jobs that were waiting behind it."""
        stream, group = self._docket.stream_key, self._docket.worker_group_name
        async with self._docket.redis() as redis:
            await redis.delete(self._docket.redelivery_sweep_key)
            with contextlib.suppress(ResponseError):  # no worker has ever run
                for held in await redis.xpending_range(stream, group, "-", "+", 10_000):
                    idle = int(1000 * lease_seconds) + 1
                    await redis.xclaim(stream, group, "nobody", 0, [held["message_id"]], idle=idle, justid=True)
