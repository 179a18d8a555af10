"""Solved fits, kept by the content of their inputs, so that a market is calibrated once however often it is sent."""

import dataclasses
import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from engine.base.cancellation import stop_if_cancelled

_Value = TypeVar("_Value")

MOST_KEPT = 512
MOST_KEPT_BYTES = 16 * 2**20  # a curve takes some tens of kilobytes

_PLAIN = frozenset((float, str, type(None)))
_POLL_SECONDS = 0.05  # how soon a thread that waits for another's solve sees that it was cancelled itself


class Shelf:
    """Drops what was used longest ago. A refusal is not kept."""

    def __init__(self, most: int = MOST_KEPT, most_bytes: int = MOST_KEPT_BYTES) -> None:
        self._most, self._most_bytes, self._bytes = most, most_bytes, 0
        self._kept: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._being_solved: dict[bytes, threading.Event] = {}
        self._lock = threading.Lock()

    def kept(self, solve: Callable[..., _Value], *arguments: Any) -> _Value:
        """`solve(*arguments)`, for a pure function of a module. Callers must not change the result."""
        content = (solve.__module__, solve.__qualname__, _content(arguments))
        key = hashlib.blake2b(repr(content).encode()).digest()
        while True:
            with self._lock:
                if key in self._kept:
                    self._kept.move_to_end(key)
                    return cast(_Value, self._kept[key][0])
                if (solved := self._being_solved.get(key)) is None:
                    solved = self._being_solved[key] = threading.Event()
                    break
            while not solved.wait(_POLL_SECONDS):
                stop_if_cancelled()
        try:
            value = solve(*arguments)
            self._put(key, value)
            return value
        finally:
            with self._lock:
                del self._being_solved[key]
            solved.set()

    def _put(self, key: bytes, value: Any) -> None:
        size = len(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        if size > self._most_bytes:
            return
        with self._lock:
            self._kept[key] = value, size
            self._bytes += size
            while len(self._kept) > self._most or self._bytes > self._most_bytes:
                self._bytes -= self._kept.popitem(last=False)[1][1]

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._bytes = 0


def _content(value: Any) -> Any:
    """Plain values whose `repr` is complete: an array's is cut short, and an object's may be only its address."""
    if type(value) in _PLAIN or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple | range):
        return [_content(item) for item in value]
    if isinstance(value, np.ndarray):
        return _content(value.tolist()) if value.dtype == object else (value.dtype.str, value.shape, value.tobytes())
    if dataclasses.is_dataclass(value):
        fields = [_content(getattr(value, field.name)) for field in dataclasses.fields(value)]
        return type(value).__module__, type(value).__qualname__, fields
    if isinstance(value, Mapping):
        return "mapping", [(_content(key), _content(item)) for key, item in value.items()]
    return pickle.dumps(value)


SHELF = Shelf()
"""The process's own."""

kept = SHELF.kept
