"""Bounded intake: how many requests are let in, how much they may send, and the threads that serve them."""

import asyncio
import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request

from service import metrics
from service.problems import ProblemError

T = TypeVar("T")

BODY_SECONDS = 60


class Places:
    """A fixed number of places, taken and left on the event loop. A request that finds none gets a 429."""

    def __init__(self, name: str, count: int) -> None:
        self._name = name
        self._free = count
        self._gauge = metrics.ADMITTED.labels(name)

    @contextlib.contextmanager
    def take(self) -> Iterator[None]:
        if self._free == 0:
            raise ProblemError(429, f"The service is serving as many {self._name} requests as it can. Try again soon.")
        self._free -= 1
        try:
            with self._gauge.track_inprogress():
                yield
        finally:
            self._free += 1


class Lane:
    """Threads for one kind of blocking work, behind a bounded waiting line, so that the event loop stays free."""

    def __init__(self, name: str, threads: int, waiting: int, max_body_bytes: int) -> None:
        self._places = Places(name, threads + waiting)
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=name)
        self._max_body_bytes = max_body_bytes

    async def serve(self, request: Request, work: Callable[[bytes, threading.Event], T]) -> T:
        """Call `work(body, cancel)` on a thread. `cancel` is set as soon as nobody waits for the answer."""
        with self._places.take():
            body = await self._read_body(request)
            cancel = threading.Event()
            loop = asyncio.get_running_loop()
            answer = loop.run_in_executor(self._threads, contextvars.copy_context().run, work, body, cancel)
            # Once the body is read, the only message left to receive is the disconnect.
            disconnect = asyncio.ensure_future(request.receive())
            disconnect.add_done_callback(lambda _: answer.cancel())
            try:
                return await answer
            except asyncio.CancelledError:
                if disconnect.done():
                    raise ClientDisconnect from None
                raise ProblemError(503, "The service stopped before this was done. Send it again.") from None
            finally:
                cancel.set()
                disconnect.cancel()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _read_body(self, request: Request) -> bytes:
        self._check_size(int(request.headers.get("content-length", 0)))
        body = bytearray()
        try:
            async with asyncio.timeout(BODY_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    self._check_size(len(body))
        except TimeoutError:
            raise ProblemError(408, f"The body did not arrive within {BODY_SECONDS} seconds.") from None
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self._max_body_bytes:
            raise ProblemError(
                413,
                f"The body is larger than {self._max_body_bytes:,} bytes. "
                "Split it into several requests, or raise AMC_MAX_BODY_BYTES.",
            )
