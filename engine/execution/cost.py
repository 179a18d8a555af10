"""What a request will take, by the cost model, and whether a run's limits allow it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from engine.base.errors import MemoryLimitError, WorkLimitError
from engine.base.settings import Run

MEBIBYTE = 2**20


@dataclass(frozen=True)
class Memory:
    """Bytes at a run's peak: those that it holds in any case, and those that each worker adds."""

    shared: float = 0.0
    per_worker: float = 0.0

    def __add__(self, other: "Memory") -> "Memory":
        return Memory(self.shared + other.shared, self.per_worker + other.per_worker)

    def beside(self, other: "Memory") -> "Memory":
        """For two phases, the first of which frees its memory before the second starts."""
        return Memory(max(self.shared, other.shared), max(self.per_worker, other.per_worker))

    @property
    def least(self) -> float:
        """With one worker. Limits are judged on this, so that a verdict does not depend on the machine's cores."""
        return self.shared + self.per_worker

    def workers_within(self, limit: float | None, wanted: int) -> int:
        if limit is None or self.shared + wanted * self.per_worker <= limit:
            return wanted
        return max(int((limit - self.shared) / self.per_worker), 1)


@dataclass(frozen=True)
class Cost:
    """`seconds` are core-seconds, of which `set_up_seconds` go before any path runs.

    Each field is the request's that has most to do with the time or the memory; `memory_remedy` says what to send.
    """

    seconds: float
    set_up_seconds: float
    field: str
    memory: Memory
    memory_field: str
    memory_remedy: str
    coefficient_bytes: int = 0
    report_bytes: int = 0
    seconds_by_fit: Mapping[int, float] = dataclasses.field(default_factory=dict)
    """The part of `set_up_seconds` that is calibration. Requests that share a key need that fit only once."""

    def check(self, run: Run, leeway: float = 1.0) -> None:
        """Raises `WorkLimitError` if the cost is over `leeway` times a limit."""
        check_work(self.seconds, run, self.field, leeway)
        if run.memory_limit is not None and self.memory.least > leeway * run.memory_limit:
            raise MemoryLimitError(
                self.memory_field,
                f"This needs about {self.memory.least / MEBIBYTE:,.0f} MiB of memory, and the limit is "
                f"{run.memory_limit / MEBIBYTE:,.0f}: {self.memory_remedy}.",
            )


def check_work(seconds: float, run: Run, field: str, leeway: float = 1.0) -> None:
    if run.work_limit is not None and seconds > leeway * run.work_limit:
        raise WorkLimitError(
            field, f"This needs about {seconds:,.1f} core-seconds, and the limit is {run.work_limit:,g}."
        )
