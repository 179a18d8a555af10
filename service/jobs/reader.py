"""Reading jobs for clients. Any replica reads any job, straight from Redis."""

import asyncio
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

from redis.asyncio import Redis

from service.jobs import keys
from service.jobs.pieces import count_field, read_pieces
from service.jobs.record import JobState, Status, job_json
from service.jobs.submitting import Ran
from service.problems import ProblemError

SCAN_LENGTH = 1000
WITH_RESULT = ["state", keys.RESULT, count_field(keys.RESULT)]


@dataclass(frozen=True)
class Page:
    jobs: list[bytes]
    next_cursor: int | None


def no_such_job() -> ProblemError:
    return ProblemError(404, "There is no job with this id. A finished job is kept for AMC_JOB_RETENTION_SECONDS.")


class JobReader:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    async def json(self, job_id: str) -> bytes:
        job = await self._joined(job_id, *await self._redis.hmget(keys.job(job_id), WITH_RESULT))
        if job is None:
            raise no_such_job()
        return job

    async def state(self, job_id: str) -> JobState:
        state = await self._redis.hget(keys.job(job_id), "state")
        if state is None:
            raise no_such_job()
        return JobState.model_validate_json(state)

    async def request(self, job_id: str) -> Ran:
        stored: Any = await self._redis.hmget(keys.job(job_id), ["state", keys.KEPT, keys.MARKETS])
        state, kept, markets = stored
        if state is None:
            raise no_such_job()
        if kept is None:
            raise ProblemError(404, "This job was taken in by an earlier release, which did not keep its request.")
        return Ran(await asyncio.to_thread(zlib.decompress, kept), markets)

    async def counts(self) -> dict[str, int]:
        statuses = get_args(Status)
        async with self._redis.pipeline(transaction=False) as pipeline:
            for status in statuses:
                pipeline.zcard(keys.with_status(status))
            return dict(zip(statuses, await pipeline.execute(), strict=True))

    async def page(
        self,
        *,
        ids: Sequence[str],
        status: Status | None,
        instrument_key: str | None,
        cursor: int | None,
        limit: int,
        results: bool,
    ) -> Page:
        """The newest `limit` jobs that pass every filter and were submitted before `cursor`."""
        indexes = [] if instrument_key is None else [keys.with_instrument(instrument_key)]
        indexes += [] if status is None else [keys.with_status(status)]
        if ids:
            found = await self._members_of_all(list(dict.fromkeys(ids)), indexes or [keys.ALL])
            found = [(sequence, job_id) for sequence, job_id in found if cursor is None or sequence < cursor]
        else:
            found = await self._scan(indexes or [keys.ALL], cursor, limit + 1)
        async with self._redis.pipeline(transaction=False) as pipeline:
            for _, job_id in found[:limit]:
                pipeline.hmget(keys.job(job_id), WITH_RESULT if results else ["state"])
            stored = await pipeline.execute()
        # An expired job stays in the indexes until the next sweep.
        jobs = [await self._joined(job_id, *fields) for (_, job_id), fields in zip(found, stored, strict=False)]
        return Page([job for job in jobs if job is not None], found[limit - 1][0] if len(found) > limit else None)

    async def _joined(self, job_id: str, state: Any, result: Any = None, pieces: Any = None) -> bytes | None:
        """A job as JSON from its stored fields, or None if it has expired."""
        if pieces is not None and (result := await read_pieces(self._redis, job_id, keys.RESULT, int(pieces))) is None:
            return None
        return None if state is None else job_json(state, result)

    async def _members_of_all(self, ids: list[str], indexes: list[str]) -> list[tuple[int, str]]:
        """(sequence, id), newest first, of those `ids` that every index holds."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            for index in indexes:
                pipeline.zmscore(index, ids)
            scores = await pipeline.execute()
        rows = zip(ids, *scores, strict=True)
        return sorted(((int(found[0]), job_id) for job_id, *found in rows if None not in found), reverse=True)

    async def _scan(self, indexes: list[str], cursor: int | None, wanted: int) -> list[tuple[int, str]]:
        found: list[tuple[int, str]] = []
        length = wanted if len(indexes) == 1 else SCAN_LENGTH
        while len(found) < wanted:
            below = "+inf" if cursor is None else f"({cursor}"
            entries: Any = await self._redis.zrevrangebyscore(indexes[0], below, "-inf", 0, length, withscores=True)
            if entries:
                found += await self._members_of_all([entry[0].decode() for entry in entries], indexes)
                cursor = int(entries[-1][1])
            if len(entries) < length:
                break
        return found
