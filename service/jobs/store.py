"""Every change to a job, each as one atomic write.

The index of queued jobs is the queue: a worker claims the oldest. An attempt writes under a token, so once a job is
cancelled or taken over, its old attempt can change nothing. Claiming, progress, cancelling and ending a job need little
room or free some, and work even when Redis is full.
"""

import asyncio
import contextlib
import json
import secrets
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from redis.asyncio import Redis

from service.jobs import keys
from service.jobs.pieces import count_field, read_pieces
from service.jobs.record import JobState, now
from service.problems import ProblemError, problem_for
from service.schemas import RequestError
from service.settings import Settings
from service.store.commit import Command, commit
from service.store.faults import StoreFullError
from service.store.room import NEW_JOBS, Allowance, Room, read_memory

SWEEP_LENGTH = 1000
EXPIRED_AT_ONCE = 10  # each may be a book that is in thousands of indexes
LONGEST_TURN_SECONDS = 10
NO_PROGRESS: dict[str, Any] = {"progress": 0.0, "estimate": None, "convergence": []}
# The room held for the result of each accepted trade. A plain one takes under half of this.
RESULT_BYTES_PER_TRADE = 4096
INDEX_BYTES_PER_KEY = 400
# A value up to this size is written even to a full Redis, which then overshoots by this much for each waiting job.
SMALL_BYTES = 64 * 1024
# After an outage every heartbeat may have run out, so the end of a lease is time for a live worker to renew its own.
LONGEST_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Submission:
    """A checked request. `fingerprint` is the same for bodies that differ only in layout."""

    state: JobState
    body: bytes
    fingerprint: str
    results: int
    markets: bytes | None = None
    instrument_keys: Sequence[str] = ()  # of the trades within it
    kept: bytes | None = None

    @property
    def size(self) -> int:
        values = (self.body, self.markets or b"", self.kept or b"")
        return sum(map(len, values)) + INDEX_BYTES_PER_KEY * len(self.instrument_keys)


@dataclass(frozen=True)
class Claim:
    """The right to run a job."""

    state: JobState
    token: str
    body: bytes
    markets: bytes | None = None


@dataclass(frozen=True)
class _Record:
    """An unfinished job as it was read. `unchanged` holds the conditions under which that is still true."""

    state: JobState
    sequence: int
    owner: str | None
    idempotency: bytes | None
    unchanged: list[Command]


class JobStore:
    def __init__(self, redis: Redis, settings: Settings, room: Room) -> None:
        self._redis = redis
        self._settings = settings
        self._room = room
        self._retention_ms = max(1, int(1000 * settings.job_retention_seconds))
        self.grace_seconds = min(settings.job_lease_seconds / 2, LONGEST_GRACE_SECONDS)
        self._heartbeat_ms = int(1000 * (settings.job_lease_seconds - self.grace_seconds))
        # Submissions all depend on one key; taking turns spares them from retrying against each other.
        self._submitting = asyncio.Lock()

    async def submit(self, submission: Submission, idempotency_key: str | None) -> str:
        """Store a new job, or find the one that `idempotency_key` names, and return its id."""
        job_id = submission.state.id
        idempotency = None if idempotency_key is None else keys.idempotency(idempotency_key)
        async with self._turn_to_submit():
            while True:
                async with self._redis.pipeline(transaction=False) as reads:
                    reads.get(keys.SEQUENCE)
                    reads.exists(keys.job(job_id))
                    reads.zcard(keys.with_status("queued"))
                    last, is_stored, waiting = await reads.execute()
                if is_stored:  # by a try whose answer was lost
                    return job_id
                if idempotency and (earlier := await self._earlier_job(idempotency, submission.fingerprint)):
                    return earlier
                if waiting >= self._settings.max_queued_jobs:
                    raise ProblemError(429, f"{waiting:,} jobs are waiting, which is as many as may. Try again soon.")
                await self._admit(submission.size, waiting)
                writes = _creation(submission, int(last or 0) + 1, idempotency)
                if await commit(self._redis, writes, provided=[("GET", keys.SEQUENCE, last or "")]):
                    return job_id

    async def claim(self, job_id: str) -> Claim | None:
        """Begin an attempt. None if the job is gone, finished or in live hands, or now fails for want of attempts."""
        token = secrets.token_hex(8)
        heartbeat = keys.heartbeat(job_id)
        while record := await self._read(job_id):
            if record.owner != token and await self._redis.exists(heartbeat):
                return None
            sent: Any = await self._redis.hmget(keys.job(job_id), [keys.REQUEST, keys.MARKETS])
            if record.owner == token:  # by a try whose answer was lost
                return Claim(record.state, token, *sent)
            attempts = record.state.attempts
            if attempts >= self._settings.job_attempts:
                changes = {"status": "failed", "error": problem_for(_out_of_attempts(attempts))}
                writes: list[Command] = []
            else:
                started_at = record.state.started_at or now()
                changes = {"status": "running", "attempts": attempts + 1, "started_at": started_at, **NO_PROGRESS}
                writes = [("HSET", keys.job(job_id), "owner", token), self._heartbeat(job_id, token)]
            if state := await self._change(record, changes, writes, provided=[("GET", heartbeat, "")]):
                return None if state.is_finished else Claim(state, token, *sent)
        return None

    async def update(self, claim: Claim, fields: Mapping[str, bytes] | None = None, **changes: Any) -> bool:
        """Apply an attempt's `changes` to the state, and store its `fields` beside it. False if it has lost the job."""
        job_id, fields = claim.state.id, fields or {}
        writes = [("HSET", keys.job(job_id), name, value) for name, value in fields.items()]
        is_small = sum(map(len, fields.values())) <= SMALL_BYTES
        while (record := await self._read(job_id)) and record.owner == claim.token:
            if await self._change(record, changes, [*writes, self._heartbeat(job_id, claim.token)], is_small=is_small):
                return True
        return False

    async def hand_back(self, claim: Claim) -> None:
        """Queue the job again, in its old place and at no cost to its attempts."""
        await self.update(claim, status="queued", attempts=claim.state.attempts - 1, **NO_PROGRESS)

    async def cancel(self, job_id: str) -> None:
        while (record := await self._read(job_id)) and not await self._change(record, {"status": "cancelled"}):
            pass

    async def check_room(self, allowance: Allowance, size: int) -> None:
        """Raises StoreFullError unless `size` more bytes fit."""
        self._room.check(allowance, size, await read_memory(self._redis))

    async def pins(self, job_id: str) -> bytes | None:
        """The job's pinned warm starts, in either format, if an attempt has stored them."""
        stored: Any = await self._redis.hmget(keys.job(job_id), [keys.PINS_FORMAT_1, count_field(keys.PINS)])
        whole, count = stored
        return whole if count is None else await read_pieces(self._redis, job_id, keys.PINS, int(count))

    async def drop_pins(self, claim: Claim) -> None:
        key = keys.job(claim.state.id)
        writes = await self._dropping(key, keys.PINS)
        await commit(self._redis, writes, provided=[("HGET", key, "owner", claim.token)], even_if_full=True)

    async def oldest(self, status: str, count: int) -> list[str]:
        job_ids: Any = await self._redis.zrange(keys.with_status(status), 0, count - 1)
        return [job_id.decode() for job_id in job_ids]

    async def without_heartbeat(self) -> list[str]:
        """Running jobs whose workers have fallen silent, oldest first."""
        running = await self.oldest("running", SWEEP_LENGTH)
        heartbeats = await self._redis.mget([keys.heartbeat(job_id) for job_id in running]) if running else []
        return [job_id for job_id, heartbeat in zip(running, heartbeats, strict=True) if heartbeat is None]

    async def forget_heartbeats(self) -> None:
        """For when every worker is known to be dead: their jobs can be claimed at once."""
        for job_id in await self.oldest("running", SWEEP_LENGTH):
            await self._redis.delete(keys.heartbeat(job_id))

    async def unqueue(self, job_id: str) -> None:
        """For a job whose record is lost or unreadable, which would otherwise stay at the head of the queue."""
        writes = [("ZREM", keys.with_status(status), job_id) for status in ("queued", "running")]
        await commit(self._redis, [*writes, ("HDEL", keys.RESERVED, job_id)], even_if_full=True)

    async def forget_expired(self) -> None:
        """Redis expires a finished job itself; this takes its id out of the indexes."""
        while entries := await self._redis.zrangebyscore(keys.EXPIRING, 0, time.time(), 0, EXPIRED_AT_ONCE):
            writes: list[Command] = []
            for entry in cast(list[bytes], entries):
                job_id, *indexes = json.loads(entry)
                writes += [("ZREM", keys.EXPIRING, entry), *(("ZREM", index, job_id) for index in indexes)]
                # A worker of an earlier release ends a job without releasing its room.
                writes.append(("HDEL", keys.RESERVED, job_id))
            await commit(self._redis, writes, even_if_full=True)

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

    async def _earlier_job(self, idempotency: str, fingerprint: str) -> str | None:
        stored: Any = await self._redis.get(idempotency)
        if stored is None:
            return None
        job_id, earlier_fingerprint = stored.decode().split()
        if earlier_fingerprint != fingerprint:
            raise RequestError.at("Idempotency-Key", "This key was used for a different request: send a new one.")
        return str(job_id)

    async def _admit(self, size: int, waiting: int) -> None:
        """Refuse a body of `size` bytes unless it fits beside the results that accepted jobs have yet to write."""
        memory = await read_memory(self._redis)
        if memory is not None and memory.limit and size > NEW_JOBS.memory_share * memory.limit:
            raise ProblemError(413, "The body is larger than the store can hold. Split it into several jobs.")
        self._room.check(NEW_JOBS, size, memory)
        reserved = sum(map(int, await self._redis.hvals(keys.RESERVED))) + waiting * RESULT_BYTES_PER_TRADE
        try:
            self._room.check(NEW_JOBS, size + reserved, memory)
        except StoreFullError:
            raise ProblemError(429, "The store's room is held for the jobs that are waiting. Try again soon.") from None

    def _heartbeat(self, job_id: str, token: str) -> Command:
        return "SET", keys.heartbeat(job_id), token, "PX", self._heartbeat_ms

    async def _read(self, job_id: str) -> _Record | None:
        """None if the job is gone or finished."""
        key = keys.job(job_id)
        fields: Any = await self._redis.hmget(key, ["state", "sequence", "owner", "idempotency"])
        stored, sequence, owner, idempotency = fields
        if stored is None or (state := JobState.model_validate_json(stored)).is_finished:
            return None
        unchanged = [("HGET", key, "state", stored), ("HGET", key, "owner", owner or "")]
        return _Record(state, int(sequence), owner and owner.decode(), idempotency, unchanged)

    async def _change(
        self,
        record: _Record,
        changes: Mapping[str, Any],
        writes: Sequence[Command] = (),
        *,
        provided: Sequence[Command] = (),
        is_small: bool = True,
    ) -> JobState | None:
        """Commit `writes`, the new state and all that follows from it. None if another writer got in between."""
        state = record.state.model_copy(update=changes)
        key = keys.job(state.id)
        writes, provided = [*writes], [*provided, *record.unchanged]
        if state.is_finished:
            state.finished_at = now()
            unfinished_result = [] if state.status == "succeeded" else [keys.RESULT]
            writes += await self._dropping(key, keys.REQUEST, keys.PINS, keys.PINS_FORMAT_1, *unfinished_result)
            writes.append(("HDEL", keys.RESERVED, state.id))
            writes += [("PEXPIRE", expiring, self._retention_ms) for expiring in (key, record.idempotency) if expiring]
            expiry = time.time() + self._settings.job_retention_seconds
            for_trades = json.loads(await self._redis.hget(key, keys.INDEXES) or "[]")
            writes.append(("ZADD", keys.EXPIRING, expiry, json.dumps([state.id, *_indexes(state), *for_trades])))
        if state != record.state:
            writes.append(("HSET", key, "state", state.model_dump_json()))
        if state.status != record.state.status:
            writes.append(("ZREM", keys.with_status(record.state.status), state.id))
            writes.append(("ZADD", keys.with_status(state.status), record.sequence, state.id))
        if state.status != "running":
            writes += [("HDEL", key, "owner"), ("DEL", keys.heartbeat(state.id))]
        return state if await commit(self._redis, writes, provided=provided, even_if_full=is_small) else None

    async def _dropping(self, key: str, *names: str) -> list[Command]:
        """The writes that drop these values from a job's hash, whole or in pieces."""
        fields: Any = await self._redis.hkeys(key)
        return [("HDEL", key, field) for field in fields if field.decode().partition(":")[0] in names]


def _creation(submission: Submission, sequence: int, idempotency: str | None) -> list[Command]:
    state = submission.state
    key = keys.job(state.id)
    writes: list[Command] = [
        ("SET", keys.SEQUENCE, sequence),
        ("HSET", key, "state", state.model_dump_json(), "sequence", sequence, keys.REQUEST, submission.body),
        *(("ZADD", index, sequence, state.id) for index in _indexes(state)),
    ]
    optional = {keys.MARKETS: submission.markets, keys.KEPT: submission.kept}
    writes += [("HSET", key, name, value) for name, value in optional.items() if value is not None]
    if for_trades := [keys.with_instrument(each) for each in submission.instrument_keys]:
        writes += [("HSET", key, keys.INDEXES, json.dumps(for_trades))]
        writes += [("ZADD", index, sequence, state.id) for index in for_trades]
    if submission.results > 1:
        writes.append(("HSET", keys.RESERVED, state.id, submission.results * RESULT_BYTES_PER_TRADE))
    if idempotency:
        writes.append(("SET", idempotency, f"{state.id} {submission.fingerprint}"))
        writes.append(("HSET", key, "idempotency", idempotency))
    return writes


def _out_of_attempts(attempts: int) -> ProblemError:
    return ProblemError(
        500,
        f"The job was started {attempts} times and its worker died each time, most likely for lack of memory. "
        "Ask for less, or give the workers more memory.",
    )


def _indexes(state: JobState) -> list[str]:
    by_instrument = [] if state.instrument_key is None else [keys.with_instrument(state.instrument_key)]
    return [keys.ALL, keys.with_status(state.status), *by_instrument]
