"""Where a run's rounds go, and how far it has come."""

import functools
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self

from engine.base.arrays import TINY
from engine.base.errors import ClusterError
from engine.base.estimates import Estimate, Iteration, Progress
from engine.base.settings import Run
from engine.execution.chunks import Chunks, Sums, Task
from engine.execution.threads import Threads

if TYPE_CHECKING:
    from engine.execution.cluster import Cluster

_REPORT_SECONDS = 0.05  # between calls to `on_progress`, each of which holds up the run
_NEARLY_DONE = 0.99  # the cost model is rough, and progress must not reach 1 before the run ends
_CLUSTER_ROUND_SECONDS = 0.05  # a round trip costs about this, so a round that is quicker here stays here


class Executor:
    """Runs rounds of chunks. Progress is work done over `expected_seconds`, both by the cost model."""

    def __init__(self, workers: int | None, run: Run, expected_seconds: float) -> None:
        self.run = run
        self.threads = Threads(workers, run.cancel)
        self.expected_seconds = expected_seconds
        self.done_seconds = 0.0  # in sweeps; Greeks and bounds take their sizes from it, so it fixes digits
        self.other_seconds = 0.0  # the rest of the work done, which only progress counts
        self.convergence: tuple[Iteration, ...] = ()
        self._fraction = 0.0
        self._reported_at = -_REPORT_SECONDS

    def __enter__(self) -> Self:
        self._watching = self.threads.watching()
        self._watching.__enter__()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._watching.__exit__(None, None, None)
        self.threads.close()

    @functools.cached_property
    def _cluster(self) -> "Cluster":
        try:
            from engine.execution.cluster import Cluster
        except ImportError as error:
            raise ClusterError("A Dask scheduler is set, but Dask is not installed: add the `dask` extra.") from error
        return Cluster(str(self.run.scheduler), self.run.cancel)

    def total(self, task: Task[Sums], chunks: Chunks) -> Sums:
        """The sum of `task` over the chunks."""
        is_worth_sending = len(chunks) > 1 and chunks.seconds > _CLUSTER_ROUND_SECONDS * self.threads.cores
        runner = self._cluster if self.run.scheduler and is_worth_sending else self.threads
        sums = runner.total(task, chunks, lambda share: self.report(share * chunks.seconds))
        self.done_seconds += chunks.seconds
        self.report()
        return sums

    def report(self, seconds_under_way: float = 0.0, *, at_once: bool = False) -> None:
        if self.run.on_progress is None or not (at_once or time.monotonic() - self._reported_at >= _REPORT_SECONDS):
            return
        self._reported_at = time.monotonic()
        fraction = (self.done_seconds + self.other_seconds + seconds_under_way) / max(self.expected_seconds, TINY)
        self._fraction = max(self._fraction, min(fraction, _NEARLY_DONE))
        latest = self.convergence[-1] if self.convergence else None
        estimate = Estimate(latest.price, latest.standard_error) if latest else None
        self.run.on_progress(Progress(self._fraction, estimate, self.convergence))
