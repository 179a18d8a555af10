"""What an attempt's thread keeps in the store: its warm starts and its outcome.

A write waits out an outage, however long. It is given up if it keeps failing while the store takes the job's
heartbeats, since the fault then lies with the write, whatever the error: Redis refuses a value that is too large by
closing the connection, which looks like any outage.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

from redis import ConnectionError as RedisConnectionError
from redis import RedisError

import engine
from service.jobs import keys
from service.jobs.pieces import count_field, cut, piece_field
from service.jobs.store import SMALL_BYTES, Claim, JobStore
from service.problems import ProblemError
from service.schemas import Problem
from service.store.faults import reason_for
from service.store.room import RESULTS, WARM_STARTS

logger = logging.getLogger(__name__)

T = TypeVar("T")

RETRY_SECONDS = 0.15
MOST_REFUSALS = 3
# A result up to this size is one field, which replicas of earlier releases can read during an upgrade.
LARGEST_WHOLE_RESULT = 32 * 2**20


class JobWriter:
    """Its methods block, and raise engine.Cancelled once the attempt has lost the job."""

    def __init__(self, claim: Claim, store: JobStore, loop: asyncio.AbstractEventLoop) -> None:
        self._claim = claim
        self._store = store
        self._loop = loop

    def pinned(self, decode: Callable[[bytes], T | None]) -> T | None:
        raw = self._persist(lambda: self._store.pins(self._claim.state.id))
        return None if raw is None else decode(raw)

    def pin(self, parts: list[bytes]) -> None:
        """Does nothing if the store refuses: the job can do without, unless it has to start again."""
        size = sum(map(len, parts))
        try:
            if size > SMALL_BYTES:
                self._persist(lambda: self._store.check_room(WARM_STARTS, size))
            self._update(self._write_pieces(keys.PINS, parts))
        except RedisError as error:
            job_id = self._claim.state.id
            message = "Job %s does not keep its warm starts, as the store refuses them: %s"
            logger.warning(message, job_id, reason_for(error), extra={"job_id": job_id})
            self._persist(lambda: self._store.drop_pins(self._claim))

    def succeed(self, result: bytes, **changes: Any) -> None:
        """Raises ProblemError if the store refuses the result."""
        try:
            if len(result) > SMALL_BYTES:
                self._persist(lambda: self._store.check_room(RESULTS, len(result)))
            is_whole = len(result) <= LARGEST_WHOLE_RESULT
            fields = {keys.RESULT: result} if is_whole else self._write_pieces(keys.RESULT, [result])
            self._update(fields, status="succeeded", **changes)
        except RedisError as error:
            # Which of the two is seen depends on whether the whole value was sent before Redis hung up.
            is_hang_up = isinstance(error, RedisConnectionError) or "Protocol error" in str(error)
            reason = "it hangs up, as it does on a value over proto-max-bulk-len" if is_hang_up else reason_for(error)
            detail = (
                f"The store refuses this job's result of {len(result):,} bytes: {reason}. "
                "Submit it again in smaller jobs, or when the store has room."
            )
            logger.error("Job %s: %s", self._claim.state.id, detail, extra={"job_id": self._claim.state.id})
            raise ProblemError(503, detail) from None

    def fail(self, problem: Problem) -> None:
        self._update({}, status="failed", error=problem)

    def _write_pieces(self, name: str, parts: Iterable[bytes]) -> dict[str, bytes]:
        """Writes all but the last piece, and returns the fields that complete the value, for the caller to write."""
        fields: dict[str, bytes] = {}
        for number, piece in enumerate(cut(parts)):
            if fields:
                self._update(fields)
            fields = {piece_field(name, number): piece}
        return {**fields, count_field(name): b"%d" % (number + 1)}

    def _update(self, fields: dict[str, bytes], **changes: Any) -> None:
        if not self._persist(lambda: self._store.update(self._claim, fields, **changes)):
            raise engine.Cancelled

    def _persist(self, operation: Callable[[], Coroutine[None, None, T]]) -> T:
        refusals = 0
        while True:
            try:
                return self._wait_for(operation())
            except RedisError:
                refusals += 1
                while not self._takes_a_heartbeat():
                    refusals = 0
                    time.sleep(RETRY_SECONDS)
                if refusals == MOST_REFUSALS:
                    raise
            time.sleep(RETRY_SECONDS)

    def _takes_a_heartbeat(self) -> bool:
        try:
            if not self._wait_for(self._store.update(self._claim)):
                raise engine.Cancelled
        except RedisError:
            return False
        return True

    def _wait_for(self, operation: Coroutine[None, None, T]) -> T:
        return asyncio.run_coroutine_threadsafe(operation, self._loop).result()
