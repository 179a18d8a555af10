"""Stopping inside a long chunk of work, without handing a flag down through every call."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from engine.base.errors import Cancelled


class _Watch(threading.local):
    is_cancelled: Callable[[], bool] | None = None


watch = _Watch()
"""A thread that works for a run holds here that run's test for cancellation."""


@contextlib.contextmanager
def watching(is_cancelled: Callable[[], bool] | None) -> Iterator[None]:
    """Within it, `stop_if_cancelled` on this thread asks `is_cancelled`, if there is one."""
    before, watch.is_cancelled = watch.is_cancelled, is_cancelled or watch.is_cancelled
    try:
        yield
    finally:
        watch.is_cancelled = before


def watching_for(cancel: threading.Event | None) -> contextlib.AbstractContextManager[None]:
    return watching(None if cancel is None else cancel.is_set)


def stop_if_cancelled() -> None:
    if watch.is_cancelled is not None and watch.is_cancelled():
        raise Cancelled
