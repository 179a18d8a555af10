"""Processes for a long book of short trades, one to a core.

A short trade spends much of its time in Python, under the GIL, so threads alone keep only a few cores busy. The
processes are shared by all books, start with the first that needs them, and leave when they have been idle a while.
"""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.process_executor import ShutdownExecutorError

import engine
from service import valuation
from service.schemas import PriceRequest, PriceResponse

Priced = tuple[PriceResponse, engine.Coefficients | None]
ValuePrice = Callable[[PriceRequest, engine.Coefficients | None, engine.Run], Priced]

# A trade in another process cannot be interrupted, so it must be short enough for a cancellation to wait for it.
LONGEST_TRADE_SECONDS = 0.1
# Starting a process costs about as much as the Python in this many trades.
FEWEST_TRADES = 500
IDLE_SECONDS = 120

_lock = threading.Lock()
_pool: Any = None


def start_processes() -> ValuePrice:
    """A `value_price` that runs in the pool. Until the pool is up, or if it breaks, it runs on the calling thread."""
    global _pool
    with _lock:
        started = None
        if _pool is not None:
            with contextlib.suppress(BrokenProcessPool, ShutdownExecutorError):
                started = _pool.submit(os.getpid)
        if started is None:
            try:
                _pool = ProcessPoolExecutor(
                    cpu_count(), timeout=IDLE_SECONDS, initializer=_follow_parent, initargs=(os.getpid(),)
                )
                started = _pool.submit(os.getpid)
            except (OSError, NotImplementedError):  # no semaphores or no more processes, as in some sandboxes
                return valuation.value_price
        pool = _pool

    def value_price(request: PriceRequest, coefficients: engine.Coefficients | None, run: engine.Run) -> Priced:
        if run.cancel is not None and run.cancel.is_set():
            raise engine.Cancelled
        if started.done():
            with contextlib.suppress(BrokenProcessPool, ShutdownExecutorError):
                limited = engine.Run(work_limit=run.work_limit)
                priced: Priced = pool.submit(valuation.value_price, request, coefficients, limited).result()
                return priced
        return valuation.value_price(request, coefficients, run)

    return value_price


def stop_processes() -> None:
    global _pool
    with _lock:
        if _pool is not None:
            _pool.shutdown(kill_workers=True)
            _pool = None


def _follow_parent(parent: int) -> None:
    """In each process: leave Ctrl-C to the parent, and exit if it dies."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
