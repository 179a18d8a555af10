"""The life of a service or worker process: logs, the store, signals, and a prompt exit."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Awaitable, Callable
from typing import NoReturn

from service.batch_processes import stop_processes
from service.logs import configure_logging
from service.runtime import Runtime
from service.settings import Settings, SetupError

logger = logging.getLogger(__name__)

# The event loop waits this long for the GIL at each system call while pricing threads run Python. The default is 5 ms.
SWITCH_SECONDS = 0.0005


def run_process(settings: Settings, main: Callable[[Runtime], Awaitable[object]]) -> NoReturn:
    """Run `main`, which returns once the runtime is stopping, as SIGTERM and SIGINT make it."""

    async def run(redis_url: str) -> bool:
        async with Runtime.open(settings, redis_url) as runtime:
            loop = asyncio.get_running_loop()
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(runtime.stop))
            await main(runtime)
        return runtime.has_failed

    configure_logging(settings.log_level)
    sys.setswitchinterval(SWITCH_SECONDS)
    with _store(settings) as redis_url:
        has_failed = _event_loop().run_until_complete(run(redis_url))
    stop_processes()
    logger.info("Stopped")
    logging.shutdown()
    # All is saved. A normal exit would wait for a compiler or for pricing threads whose answers nobody wants.
    os._exit(int(has_failed))


def _store(settings: Settings) -> contextlib.AbstractContextManager[str]:
    if settings.redis_url is not None:
        return contextlib.nullcontext(settings.redis_url.get_secret_value())
    if sys.platform == "win32":
        raise SetupError("There is no embedded store on Windows: set AMC_REDIS_URL.")
    from service.store.embedded import embedded_store

    return embedded_store(settings.data_dir, settings.max_store_bytes)


def _event_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()
