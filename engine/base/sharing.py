"""One copy of what a model works out for given dates, among all the trades that are built on it together."""

import contextlib
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

_Value = TypeVar("_Value")

_RECENT = 16  # kept though no trade holds them; more would serve trades that are out of order, and take memory


class _Shelf:
    def __init__(self) -> None:
        self.held: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
        self.recent: OrderedDict[Hashable, Any] = OrderedDict()
        self.owners: dict[int, object] = {}  # alive, so that no other object takes an id


class _Local(threading.local):
    shelf: _Shelf | None = None


_local = _Local()


@contextlib.contextmanager
def sharing() -> Iterator[None]:
    """Within it, on this thread, `shared` remembers."""
    before, _local.shelf = _local.shelf, _local.shelf or _Shelf()
    try:
        yield
    finally:
        _local.shelf = before


def shared(method: Callable[[Any], _Value], argument: Any) -> _Value:
    """`method(argument)`, for a bound method and a number or an array. Callers must not change the result."""
    if (shelf := _local.shelf) is None:
        return method(argument)
    owner = getattr(method, "__self__", method)
    key = (id(owner), getattr(method, "__func__", None), np.asarray(argument).tobytes())
    value = shelf.recent.pop(key) if key in shelf.recent else shelf.held.get(key)
    if value is None:
        value, shelf.owners[id(owner)] = method(argument), owner
        with contextlib.suppress(TypeError):  # a number cannot be held weakly, and takes no memory to speak of
            shelf.held[key] = value
    shelf.recent[key] = value
    if len(shelf.recent) > _RECENT:
        shelf.recent.popitem(last=False)
    return value
