"""Cutting a range of paths into chunks, and adding the chunks' sums in an order that the workers cannot change."""

import math
import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

from engine.kernels.layout import TILE

_SHORTEST_SECONDS = 0.0007  # keeps Python's share of a chunk, which holds the GIL, to a few percent
_LONGEST_SECONDS = 0.05  # a cancellation waits for the chunks under way
_WANTED_CHUNKS = 256  # enough to keep many cores evenly busy, and each costs a call and an addition
_MOST_TILES = 128  # a chunk holds its paths' prices until it ends
_SECONDS_PER_SUM_BYTE = 1e-8  # about twenty times the cost of clearing and adding a byte of sums


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Sums = TypeVar("Sums", bound=Summable)


class Task(ABC, Generic[Sums]):
    """Maps paths to sums. It is all that a worker is sent, and the sums are all that comes back."""

    @abstractmethod
    def __call__(self, first_tile: int, count: int) -> Sums: ...


@dataclass(frozen=True)
class Chunks:
    """`count` paths from the start of `first_tile`, in chunks of `size`; each chunk starts a tile."""

    first_tile: int
    count: int
    size: int
    seconds: float

    @classmethod
    def cut(cls, first_tile: int, count: int, seconds_per_path: float, sum_bytes: int = 0) -> Self:
        """The size follows from the cost model alone: never from the workers or a clock."""
        seconds = count * seconds_per_path
        wanted = min(max(seconds / _WANTED_CHUNKS, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        wanted = max(wanted, sum_bytes * _SECONDS_PER_SUM_BYTE)
        largest = TILE * min(math.ceil(wanted / (seconds_per_path * TILE)), _MOST_TILES)
        pieces = math.ceil(count / largest)
        if pieces > 1 and pieces % 2:
            pieces += 1  # so that two cores finish together
        return cls(first_tile, count, TILE * math.ceil(count / pieces / TILE), seconds)

    def __len__(self) -> int:
        return -(-self.count // self.size)

    def run(self, task: Task[Sums], index: int) -> Sums:
        first_tile = self.first_tile + index * -(-self.size // TILE)
        return task(first_tile, min(self.size, self.count - index * self.size))


class SumTree(Generic[Sums]):
    """Adds leaves pairwise, left + right, whatever order they arrive in.

    Floating-point sums depend on their order, so this fixed tree is what makes the digits independent of the workers.
    Only subtrees whose sibling is missing are held.
    """

    def __init__(self, leaves: int) -> None:
        self._leaves = leaves
        self._waiting: dict[tuple[int, int], Any] = {}
        self._lock = threading.Lock()
        self.total: Sums

    def add(self, sums: Sums, index: int, level: int = 0) -> None:
        """Add the sum of the subtree of 2 ** `level` leaves that is number `index` at its level."""
        while 1 << level < self._leaves:
            if (index ^ 1) << level < self._leaves:
                with self._lock:
                    sibling = self._waiting.pop((level, index ^ 1), None)
                    if sibling is None:
                        self._waiting[level, index] = sums
                        return
                sums = sibling + sums if index & 1 else sums + sibling
            index, level = index >> 1, level + 1
        self.total = sums
