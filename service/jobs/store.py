"""Every change to a job, each as one Redis transaction.

The record here is the truth and the queue only carries ids, so a delivery that is lost or repeated does no harm.
An attempt writes under a token: once a job is cancelled or taken over, its old attempt can change nothing.
"""

import asyncio
import contextlib
import json
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from redis.asyncio import Redis
from redis.asyncio.client import Pipeline

from service.jobs import keys
from service.jobs.record import JobState, now
from service.problems import ProblemError, problem_for
from service.schemas import RequestError
from service.settings import Settings

T = TypeVar("T")

SWEEP_LENGTH = 1000
LONGEST_TURN_SECONDS = 10
NO_PROGRESS: dict[str, Any] = {"progress": 0.0, "estimate": None, "convergence": []}


@dataclass(frozen=True)
class Submission:
    """A checked request. `fingerprint` is the same for bodies that differ only in layout."""

    state: JobState
    body: bytes
    fingerprint: str


@dataclass(frozen=True)
class Claim:
    """The right to run a job."""

    state: JobState
    token: str
    body: bytes
    warm_starts: bytes | None


@dataclass(frozen=True)
class _Record:
    state: JobState
    sequence: int
    owner: str | None


class JobStore:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._settings = settings
        self._retention_ms = max(1, int(1000 * settings.job_retention_seconds))
        # The queue redelivers after at least three quarters of a lease, by when a dead worker's heartbeat is gone.
        self._heartbeat_ms = int(500 * settings.job_lease_seconds)
        # Submissions all watch one key; taking turns spares them from retrying against each other.
        self._submitting = asyncio.Lock()

    async def submit(self, submission: Submission, idempotency_key: str | None) -> str:
        """Store a new job, or find the one that `idempotency_key` names, and return its id."""
        state = submission.state
        queued = keys.with_status("queued")
        idempotency = None if idempotency_key is None else keys.idempotency(idempotency_key)

        async def create(pipeline: Pipeline) -> str:
            if idempotency and (earlier := await _earlier_job(pipeline, idempotency, submission.fingerprint)):
                return earlier
            if await pipeline.exists(keys.job(state.id)):  # written by a try whose answer was lost
                return state.id
            waiting = await pipeline.zcard(queued)
            if waiting >= self._settings.max_queued_jobs:
                raise ProblemError(429, f"{waiting:,} jobs are waiting, which is as many as may. Try again soon.")
            sequence = int(await pipeline.get(keys.SEQUENCE) or 0) + 1
            pipeline.multi()
            pipeline.set(keys.SEQUENCE, sequence)
            pipeline.hset(
                keys.job(state.id),
                mapping={"state": state.model_dump_json(), "sequence": sequence, "request": submission.body},
            )
            for index in _indexes(state):
                pipeline.zadd(index, {state.id: sequence})
            if idempotency:
                pipeline.set(idempotency, f"{state.id} {submission.fingerprint}")
                pipeline.hset(keys.job(state.id), "idempotency", idempotency)
            return state.id

        async with self._turn_to_submit():
            return await self._transaction(create, keys.SEQUENCE)

    async def claim(self, job_id: str) -> Claim | None:
        """Begin an attempt. None if the job is gone, finished or in live hands, or now fails for want of attempts."""
        token = secrets.token_hex(8)

        async def begin(pipeline: Pipeline, record: _Record) -> Claim | None:
            if await pipeline.exists(keys.heartbeat(job_id)):
                return None
            attempts = record.state.attempts
            if attempts >= self._settings.job_attempts:
                reason = (
                    f"The job was started {attempts} times and its worker died each time, most likely for lack of "
                    "memory. Ask for less, or give the workers more memory."
                )
                await self._write(pipeline, record, status="failed", error=problem_for(ProblemError(500, reason)))
                return None
            body, warm_starts = await _fields(pipeline, job_id, "request", "warm_starts")
            begun = {"status": "running", "attempts": attempts + 1, "started_at": record.state.started_at or now()}
            state = await self._write(pipeline, record, **begun, **NO_PROGRESS)
            pipeline.hset(keys.job(job_id), "owner", token)
            pipeline.set(keys.heartbeat(job_id), token, px=self._heartbeat_ms)
            return Claim(state, token, body, warm_starts)

        return await self._change(job_id, begin)

    async def update(self, claim: Claim, fields: dict[str, bytes] | None = None, **changes: Any) -> bool:
        """Apply an attempt's `changes` to the state, and store its `fields` beside it. False if it has lost the job."""
        job_id = claim.state.id

        async def apply(pipeline: Pipeline, record: _Record) -> bool:
            if record.owner != claim.token:
                return False
            state = await self._write(pipeline, record, **changes)
            for name, value in (fields or {}).items():
                pipeline.hset(keys.job(job_id), name, value)
            if state.status == "running":
                pipeline.set(keys.heartbeat(job_id), claim.token, px=self._heartbeat_ms)
            return True

        return bool(await self._change(job_id, apply))

    async def hand_back(self, claim: Claim) -> None:
        """Queue the job again, at no cost to its attempts."""
        await self.update(claim, status="queued", attempts=claim.state.attempts - 1, **NO_PROGRESS)

    async def cancel(self, job_id: str) -> None:
        await self._change(job_id, lambda pipeline, record: self._write(pipeline, record, status="cancelled"))

    async def oldest(self, status: str, count: int) -> list[str]:
        job_ids: Any = await self._redis.zrange(keys.with_status(status), 0, count - 1)
        return [job_id.decode() for job_id in job_ids]

    async def forget_heartbeats(self) -> None:
        """For when every worker is known to be dead: their jobs can be claimed at once."""
        for job_id in await self.oldest("running", SWEEP_LENGTH):
            await self._redis.delete(keys.heartbeat(job_id))

    async def forget_expired(self) -> None:
        """Redis expires a finished job itself; this takes its id out of the indexes."""
        while entries := await self._redis.zrangebyscore(keys.EXPIRING, 0, time.time(), 0, SWEEP_LENGTH):
            async with self._redis.pipeline() as pipeline:
                for job_id, *indexes in (json.loads(cast(bytes, entry)) for entry in entries):
                    for index in indexes:
                        pipeline.zrem(index, job_id)
                pipeline.zrem(keys.EXPIRING, *cast(list[bytes], entries))
                await pipeline.execute()

    @contextlib.asynccontextmanager
    async def _turn_to_submit(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(LONGEST_TURN_SECONDS):
                await self._submitting.acquire()
        except TimeoutError:
            raise ProblemError(503, "The store is too slow to take this job. Try again soon.") from None
        try:
            yield
        finally:
            self._submitting.release()

    async def _transaction(self, steps: Callable[[Pipeline], Awaitable[T]], watched: str) -> T:
        outcome: T = await self._redis.transaction(steps, watched, value_from_callable=True)
        return outcome

    async def _change(self, job_id: str, change: Callable[[Pipeline, _Record], Awaitable[T]]) -> T | None:
        """Run `change` on an unfinished job, again if another writer gets in between."""

        async def steps(pipeline: Pipeline) -> T | None:
            stored, sequence, owner = await _fields(pipeline, job_id, "state", "sequence", "owner")
            if stored is None or (state := JobState.model_validate_json(stored)).is_finished:
                return None
            return await change(pipeline, _Record(state, int(sequence), owner and owner.decode()))

        return await self._transaction(steps, keys.job(job_id))

    async def _write(self, pipeline: Pipeline, record: _Record, **changes: Any) -> JobState:
        """Open the transaction with the new state and all that follows from it: indexes, ownership and retention."""
        state = record.state.model_copy(update=changes)
        key = keys.job(state.id)
        idempotency = await pipeline.hget(key, "idempotency") if state.is_finished else None
        pipeline.multi()
        if state.is_finished:
            state.finished_at = now()
            pipeline.hdel(key, "request", "warm_starts")
            for expiring in filter(None, (key, idempotency)):
                pipeline.pexpire(expiring, self._retention_ms)
            expiry = time.time() + self._settings.job_retention_seconds
            pipeline.zadd(keys.EXPIRING, {json.dumps([state.id, *_indexes(state)]): expiry})
        if state != record.state:
            pipeline.hset(key, "state", state.model_dump_json())
        if state.status != record.state.status:
            pipeline.zrem(keys.with_status(record.state.status), state.id)
            pipeline.zadd(keys.with_status(state.status), {state.id: record.sequence})
        if state.status != "running":
            pipeline.hdel(key, "owner")
            pipeline.delete(keys.heartbeat(state.id))
        return state


async def _fields(pipeline: Pipeline, job_id: str, *names: str) -> list[Any]:
    """Each as bytes, or None if the job has no such field."""
    return await pipeline.hmget(keys.job(job_id), names)


async def _earlier_job(pipeline: Pipeline, idempotency: str, fingerprint: str) -> str | None:
    stored: Any = await pipeline.get(idempotency)
    if stored is None:
        return None
    job_id, earlier_fingerprint = stored.decode().split()
    if earlier_fingerprint != fingerprint:
        raise RequestError.at("Idempotency-Key", "This key was used for a different request: send a new one.")
    return str(job_id)


def _indexes(state: JobState) -> list[str]:
    by_instrument = [] if state.instrument_key is None else [keys.with_instrument(state.instrument_key)]
    return [keys.ALL, keys.with_status(state.status), *by_instrument]
