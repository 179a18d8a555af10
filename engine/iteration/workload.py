"""What the cost model makes of a validated request, for the limits and for progress."""

from abc import ABC, abstractmethod

from engine.base.settings import Run, Simulation
from engine.execution.cost import Cost, check_work
from engine.execution.executor import Executor
from engine.execution.threads import available_cores
from engine.iteration.budget import first_goal


class Workload(ABC):
    simulation: Simulation

    @abstractmethod
    def seconds(self, paths: int, training: int | None = None) -> float:
        """Core-seconds for the whole request at this many paths; a target may raise the share that is `training`."""

    @property
    @abstractmethod
    def cores(self) -> int:
        """How many cores a time limit counts on."""

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """What is known before any path has run."""

    def _within_time_limit(self, seconds: float) -> float:
        time_limit = self.simulation.time_limit
        if time_limit is None:
            return seconds
        return max(min(seconds, time_limit * self.cores), self.seconds(first_goal(self.simulation)))

    @property
    def opening_seconds(self) -> float:
        return self._within_time_limit(self.seconds(self.simulation.paths_if_no_target or first_goal(self.simulation)))

    def executor(self, run: Run) -> Executor:
        """With as many workers as fit the memory limit, which changes no digit."""
        cost = self.cost
        workers = cost.memory.workers_within(run.memory_limit, self.simulation.workers or available_cores())
        return Executor(workers, run, cost.seconds)

    def aim_at(self, executor: Executor, paths: int, training: int | None = None) -> None:
        """Take a new forecast of the paths; raises `WorkLimitError` if it is too much."""
        executor.expected_seconds = self.seconds(paths, training)
        seconds = self._within_time_limit(executor.expected_seconds)
        if seconds > self.cost.seconds:  # that much has been admitted, perhaps on the word of a sample
            check_work(seconds, executor.run, self.simulation.size_field)
