"""Stopping inside a long chunk of work, without handing a flag down through every call."""

import threading
from collections.abc import Callable

from engine.base.errors import Cancelled


class _Watch(threading.local):
    is_cancelled: Callable[[], bool] | None = None


watch = _Watch()
"""A thread that works for a run holds here that run's test for cancellation."""


def stop_if_cancelled() -> None:
    if watch.is_cancelled is not None and watch.is_cancelled():
        raise Cancelled
