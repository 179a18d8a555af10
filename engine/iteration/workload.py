"""What the cost model makes of a validated request, for the work limit and for progress."""

import functools
from abc import ABC, abstractmethod

from engine.base.settings import Simulation
from engine.execution.executor import Executor, check_work
from engine.iteration.budget import first_goal


class Workload(ABC):
    simulation: Simulation

    @abstractmethod
    def seconds(self, paths: int) -> float:
        """Core-seconds for the whole request at this many paths."""

    @property
    @abstractmethod
    def cores(self) -> int:
        """How many cores a time limit counts on."""

    def _seconds_within_limits(self, paths: int) -> float:
        time_limit = self.simulation.time_limit
        if time_limit is None:
            return self.seconds(paths)
        return max(min(self.seconds(paths), time_limit * self.cores), self.seconds(first_goal(self.simulation)))

    @functools.cached_property
    def opening_seconds(self) -> float:
        """The work that is known before any path has run."""
        return self._seconds_within_limits(self.simulation.paths_if_no_target or first_goal(self.simulation))

    def aim_at(self, executor: Executor, paths: int) -> None:
        """Take a new forecast of the paths; raises `WorkLimitError` if it is too much."""
        executor.expected_seconds = self.seconds(paths)
        check_work(self._seconds_within_limits(paths), executor.run, self.simulation.size_field)
