"""The time and memory that the iterations take, by the cost model.

The sweeps' own figures, in `Problem`, size the chunks and so fix the digits. Everything here only adds to estimates,
and can be tuned freely against `python -m benchmarks limits`.
"""

import functools
import math
from dataclasses import dataclass

from engine.base.settings import Simulation
from engine.execution.cost import Memory
from engine.iteration.audit import AUDIT_PATHS
from engine.iteration.budget import Budget, first_goal, training_paths
from engine.iteration.learner import boundary_widths, dates_per_block, stage_chunks
from engine.iteration.plans import (
    PAPER_ITERATIONS,
    Stage,
    Start,
    has_equal_iterations,
    pilot_paths,
    plan,
    stored_bytes_per_path,
)
from engine.kernels.layout import TILE
from engine.problem.problem import Problem
from engine.problem.workspace import tiles_in
from engine.regression.scout import surveyed_tiles

_ROUND_SECONDS, _CHUNK_SECONDS = 2e-4, 5e-5  # Python's share of each
_SECONDS_PER_SUM_BYTE = 6e-10  # to clear a chunk's sums, and add them to others
_SECONDS_PER_OPERATION = 6e-10  # of a solve
_SECONDS_PER_FIT = 1e-7  # of a solve, for each state and target however small the basis
# A solve in which dates share coefficients: for each target, and for each byte of the sums.
_BLOCK_SECONDS, _SECONDS_PER_BLOCK_BYTE = 2e-4, 6e-9
_SECONDS_PER_STORED_BYTE = 1e-9  # a backward fit keeps its paths in fresh pages, beyond the cache
_SECONDS_PER_PROBED_EVENT = 4e-6
_SECONDS_PER_RECORDED_BYTE = 5e-10
_COPIES_FOR_BLOCKS = 4  # of the sums


@dataclass(frozen=True)
class Seconds:
    """`sweeps` is the part of `total` that an executor counts as done, and that Greeks and bounds are budgeted by."""

    sweeps: float
    total: float

    @property
    def beside_sweeps(self) -> float:
        return self.total - self.sweeps


def record_seconds(problem: Problem) -> float:
    """To record one tile's whole state at each event."""
    return TILE * problem.simulation_seconds + _SECONDS_PER_RECORDED_BYTE * problem.record_bytes


def probe_seconds(problem: Problem) -> float:
    """To find the exercise boundary once."""
    return _ROUND_SECONDS + _SECONDS_PER_PROBED_EVENT * problem.contract.machine.events


class Effort:
    def __init__(self, problem: Problem, simulation: Simulation) -> None:
        self._problem, self._simulation = problem, simulation
        self._has_blocks = dates_per_block(problem, simulation) > 1
        self._probes = boundary_widths(problem, simulation) is not None
        self._by_stage: dict[tuple[str, int], Seconds] = {}

    @functools.cached_property
    def _solve_seconds(self) -> float:
        problem, machine = self._problem, self._problem.contract.machine
        fits = problem.fits * len(machine.choices)
        operations = problem.terms**2 * (machine.events * problem.terms / 3 + fits)
        return _SECONDS_PER_OPERATION * operations + _SECONDS_PER_FIT * (fits + 2 * machine.events)

    def of_stage(self, stage: Stage) -> Seconds:
        if (key := (stage.kind, stage.paths)) not in self._by_stage:
            problem, chunks = self._problem, stage_chunks(self._problem, self._simulation, stage, 0)
            # A sweep runs whole tiles, however few of their paths count.
            total = chunks.seconds * tiles_in(stage.paths) * TILE / stage.paths
            total += _ROUND_SECONDS + len(chunks) * _CHUNK_SECONDS
            if stage.kind != "price":
                total += (len(chunks) + 1) * _SECONDS_PER_SUM_BYTE * problem.sum_bytes
                in_blocks = _BLOCK_SECONDS * problem.fits + _SECONDS_PER_BLOCK_BYTE * problem.sum_bytes
                total += in_blocks if self._has_blocks else self._solve_seconds
                total += probe_seconds(problem) if self._probes else 0.0
            if stage.kind == "fit":
                total += len(chunks) * self._solve_seconds
                total += _SECONDS_PER_STORED_BYTE * stage.paths * stored_bytes_per_path(problem)
            self._by_stage[key] = Seconds(chunks.seconds, total)
        return self._by_stage[key]

    def _stages(self, budget: Budget, start: Start, opening: int) -> list[tuple[Stage, int]]:
        """The plan's stages, each with its number of repeats. Equal iterations cover only the `opening` paths."""
        problem, simulation, stages = self._problem, self._simulation, []
        if problem.learns and has_equal_iterations(simulation):
            # Not walked through: an open-ended run asks again after each of what may be thousands of iterations.
            pilot = pilot_paths(problem, budget) if start == "pilot" else 0
            count = max(min(simulation.iterations or PAPER_ITERATIONS, (opening - pilot) // 4), 1)
            stages = [(Stage("fit", pilot, 0.0), 1), (Stage("train", max((opening - pilot) // count, 1), 1.0), count)]
            stages.append((Stage("price", budget.goal - opening, 1.0), 1))
        else:
            for stage in plan(problem, simulation, budget, start):
                stages.append((stage, 1))
                budget.simulated += stage.paths
        return [(stage, count) for stage, count in stages if stage.paths > 0]

    def _budget(self, paths: int, training: int) -> Budget:
        budget = Budget(self._problem, self._simulation, None)
        budget.goal, budget.training = budget.whole(paths), training
        return budget

    def _total(self, stages: list[tuple[Stage, int]]) -> Seconds:
        costs = [(self.of_stage(stage), count) for stage, count in stages]
        surveys = self._problem.learns * (surveyed_tiles(self._problem) + self._probes)
        return Seconds(
            sum(count * seconds.sweeps for seconds, count in costs),
            sum(count * seconds.total for seconds, count in costs) + surveys * record_seconds(self._problem),
        )

    def of_price(self, paths: int, training: int | None = None, *, is_warm: bool = False) -> Seconds:
        """For `iterate`. A warm start may be set aside, so it counts as its audit and then a cold run."""
        problem, simulation = self._problem, self._simulation
        budget = self._budget(paths, training_paths(problem, paths) if training is None else training)
        stages = []
        if is_warm and problem.has_decisions and simulation.method != "longstaff_schwartz":
            stages.append((Stage("fit", pilot_paths(problem, budget), 0.0), 1))
            for index, size in enumerate(AUDIT_PATHS):
                if sum(AUDIT_PATHS[:index]) <= paths / 4:
                    stages.append((Stage("price", size, 0.0), 2))
        start: Start = simulation.start or ("european" if simulation.method == "paper" else "pilot")
        return self._total(stages + self._stages(budget, start, min(budget.goal, first_goal(simulation))))

    def of_training(self, paths: int) -> Seconds:
        """For `train`."""
        if not self._problem.learns:
            return Seconds(0.0, 0.0)
        budget = self._budget(paths, paths)
        return self._total([each for each in self._stages(budget, "pilot", budget.goal) if each[0].kind != "price"])

    def trained_paths(self, paths: int) -> int:
        """How many of a price's paths train."""
        if self._simulation.method == "tuned" and not self._simulation.iterations:
            return max(training_paths(self._problem, paths), min(paths, 16 * TILE))
        return min(paths, first_goal(self._simulation))

    def memory(self, paths: int, training: int | None = None) -> Memory:
        """Beyond the problem's own tables."""
        problem = self._problem
        if not problem.learns:
            return Memory(problem.policy_bytes, problem.workspace_bytes)
        budget = self._budget(paths, training_paths(problem, paths))
        is_classic = self._simulation.method == "longstaff_schwartz"
        # Whatever the start, a warm one's audit and the Greeks' refits have a pilot.
        fit = Stage("fit", paths if is_classic else pilot_paths(problem, budget), 0.0)
        stored = min(stage_chunks(problem, self._simulation, fit, 0).size, fit.paths)
        stored_bytes, tape_bytes = (TILE * tiles * stored_bytes_per_path(problem) for tiles in (tiles_in(stored), 1))
        if is_classic:  # one chunk, so one worker's
            passing = max(stored_bytes + 2 * problem.sum_bytes, problem.record_bytes)
            return Memory(passing + 2 * problem.policy_bytes, problem.workspace_bytes)
        # The learner's sums, and those that wait for a sibling in the tree of chunks.
        chunks = stage_chunks(problem, self._simulation, Stage("train", training or self.trained_paths(paths), 1.0), 0)
        sums = problem.sum_bytes * max(1 + math.log2(len(chunks)), _COPIES_FOR_BLOCKS * self._has_blocks)
        own = max(stored_bytes, tape_bytes) + problem.sum_bytes
        # The survey's record is dropped before any of that is needed.
        shared = max(sums, problem.record_bytes - own) + 3 * problem.policy_bytes + self._probes * problem.record_bytes
        return Memory(shared, own + problem.workspace_bytes)
