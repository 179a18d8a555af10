"""Bounded intake: how many requests are let in, how much they may send, and the threads that serve them."""

import asyncio
import contextlib
import contextvars
import threading
import traceback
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


def _call_on(loop: asyncio.AbstractEventLoop, call: Callable[[], None]) -> None:
    with contextlib.suppress(RuntimeError):  # the service has stopped
        loop.call_soon_threadsafe(call)


def _leaving_nothing(work: Callable[[bytes, threading.Event], T], body: bytes, cancel: threading.Event) -> T:
    """An error's frames would keep all that was built alive, in a cycle, until the collector next looks that far."""
    try:
        return work(body, cancel)
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            traceback.clear_frames(cause.__traceback__)
            cause = cause.__context__
        raise


class Lane:
    """Threads for one kind of blocking work, behind a bounded waiting line, so that the event loop stays free."""

    def __init__(self, name: str, threads: int, waiting: int, max_body_bytes: int) -> None:
        self._places = Places(name, threads + waiting)
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=name)
        self._max_body_bytes = max_body_bytes

    async def serve(self, request: Request, work: Callable[[bytes, threading.Event], T]) -> T:
        """Call `work(body, cancel)` on a thread. `cancel` is set as soon as nobody waits for the answer."""
        with contextlib.ExitStack() as place:
            place.enter_context(self._places.take())
            body = await self._read_body(request)
            cancel = threading.Event()
            running = self._threads.submit(contextvars.copy_context().run, _leaving_nothing, work, body, cancel)
            answer = asyncio.wrap_future(running)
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
                if not (running.cancel() or running.done()):
                    # Work that has yet to notice keeps its place, or a client that came and went could pile more on.
                    leave, loop = place.pop_all().close, asyncio.get_running_loop()
                    running.add_done_callback(lambda _: _call_on(loop, leave))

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
