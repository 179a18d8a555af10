"""What the cluster's tests run on its workers."""

import time
from dataclasses import dataclass, field

import numpy as np

from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError
from engine.execution.chunks import Task


def runs_on(worker):
    relays = [handler.__self__ for name, handler in worker.handlers.items() if name.startswith("parallel-amc")]
    return [run for relay in relays for run in relay.runs.values()]


@dataclass
class Bracketed:
    """A sum that shows the order of its additions."""

    text: str

    def __add__(self, other):
        return Bracketed(f"({self.text} {other.text})")


@dataclass
class Spell(Task):
    """Each chunk gives its number, and what it reads in the task's arrays."""

    seconds: float = 0.0
    arrays: list = field(default_factory=list)
    fails_at: int = -1

    def __call__(self, first_tile, count):
        if first_tile == self.fails_at:
            raise InputError("product", "No such path.")
        end = time.monotonic() + self.seconds
        while time.monotonic() < end:
            stop_if_cancelled()
            time.sleep(min(self.seconds, 0.02))
        assert all(array.flags.aligned and array.flags.writeable for array in self.arrays)
        return Bracketed(f"{first_tile}:{np.sum([array[first_tile] for array in self.arrays])}")
