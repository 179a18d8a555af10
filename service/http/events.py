"""A job as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator

from redis import RedisError
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from service.http.context import Context
from service.jobs.record import job_json
from service.problems import ProblemError
from service.runtime import Runtime

# Reading the record, where a subscription would miss changes, carries a stream through an outage of the store.
READ_SECONDS = 0.1
KEEP_ALIVE_SECONDS = 15


class JobEvents(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, context: Context, job_id: str) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(_events(context.runtime, job_id), headers=headers)
        self._places = context.streams

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._places.take():
            await super().__call__(scope, receive, send)


async def _events(runtime: Runtime, job_id: str) -> AsyncIterator[bytes]:
    shown, sent_at = None, time.monotonic()
    while not runtime.stopping.is_set():
        try:
            state = await runtime.reader.state(job_id)
            if state.is_finished:
                yield _event(await runtime.reader.json(job_id))
                return
            if state != shown:
                yield _event(job_json(state.model_dump_json().encode(), None))
                shown, sent_at = state, time.monotonic()
        except ProblemError:
            return
        except RedisError:
            pass
        if time.monotonic() - sent_at > KEEP_ALIVE_SECONDS:
            yield b":\n\n"
            sent_at = time.monotonic()
        await asyncio.sleep(READ_SECONDS)


def _event(job: bytes) -> bytes:
    return b"data: %s\n\n" % job
