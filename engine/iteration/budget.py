"""How many paths a run needs: a given number, or as many as a target error or a time limit calls for."""

import math
import time
from typing import Self

from engine.base.settings import DEFAULT_PATHS, MOST_PATHS, Simulation
from engine.iteration.tally import Tally
from engine.problem.problem import Problem

_FEWEST_TERMS = 8  # a small basis trains as if it had this many, which costs little
_FIRST_GOAL = 20_000  # of an open-ended run: fewer would give a variance too rough to plan by
# More training lowers the policy's loss, but a training path costs more than one that only prices.
_TRAINING_PER_TERM = 8.0  # times the root of the paths
_HEDGE_ONLY_EFFORT = 0.25  # a poor hedge costs variance, and no bias
_TRAINING_PER_TARGET = 0.5  # times the terms, and the value at stake over the target
_MOST_AT_STAKE = 100  # deviations of a path; a price that is nearly all known has little for a policy to lose
_MOST_TARGET_TRAINING = 2_000_000
_MOST_TRAINING_SHARE, _MOST_TARGET_TRAINING_SHARE = 0.6, 0.75  # of the paths, so that the final policy prices some

# An open-ended run revises its goal after each round, and every round has a fixed cost.
TIME_MARGIN = 0.9
"""The share of a time limit that is planned for; the rest absorbs a slow last round."""
TARGET_MARGIN = 1.03
"""Times the paths that a target seems to need, so that the variance's own noise seldom forces another round."""
LEAST_ROUND_SHARE = 0.03
"""Of the work so far: time for less than this is not worth a round."""
_LEAST_TOP_UP = 1 / 16  # of the paths so far, while the target is missed
_LEAST_GROWTH = 1.1  # once it is met, more training is only worth a round of this size
_FIRST_PRICE_PATHS = 1024
_LEAST_SECONDS = 1e-6  # a divisor, on a coarse clock


def training_paths(problem: Problem, paths: int) -> int:
    """A policy's loss falls as terms / training paths, and the error as 1 / sqrt(paths): this keeps them in step."""
    if not problem.learns:
        return 0
    effort = _TRAINING_PER_TERM if problem.has_decisions else _HEDGE_ONLY_EFFORT * _TRAINING_PER_TERM
    return int(min(effort * max(problem.terms, _FEWEST_TERMS) * math.sqrt(paths), _MOST_TRAINING_SHARE * paths))


def first_goal(simulation: Simulation) -> int:
    """The paths that a run sets out to simulate, before it has seen any."""
    if simulation.is_open_ended:
        opening = DEFAULT_PATHS if simulation.iterations or simulation.method == "paper" else _FIRST_GOAL
        return min(opening, simulation.paths or opening)
    return simulation.paths or DEFAULT_PATHS


class Budget:
    """`goal` is the number of paths that the run is heading for, and `training` how many of them should train."""

    def __init__(self, problem: Problem, simulation: Simulation, seconds: float | None) -> None:
        self._problem, self._simulation = problem, simulation
        self._pair = 2 if problem.is_antithetic else 1
        self.cap = self.whole(simulation.paths or MOST_PATHS)
        self.goal = self.whole(first_goal(simulation))
        self.training = training_paths(problem, self.goal)
        self.simulated = 0
        self.is_out_of_time = False
        self._started = time.monotonic()
        self._seconds = seconds

    @classmethod
    def of_training(cls, problem: Problem, simulation: Simulation, paths: int) -> Self:
        """For a policy alone: every path trains."""
        budget = cls(problem, simulation, None)
        budget.goal = budget.training = budget.whole(paths)
        return budget

    def whole(self, paths: float) -> int:
        """Rounded down to whole antithetic pairs."""
        return int(paths) // self._pair * self._pair

    @property
    def remaining(self) -> int:
        return max(self.goal - self.simulated, 0)

    def revise(self, tally: Tally, trained: int, model_seconds: float) -> None:
        """After an iteration. `model_seconds` is the cost model's figure for the work so far."""
        if not self._simulation.is_open_ended:
            return
        goal, training = float(self.cap), 0
        if self._simulation.target_error is not None:
            goal, training = self._for_target(tally, self._simulation.target_error)
        if self._seconds is not None:
            affordable = self._for_time(trained, model_seconds, self._seconds)
            self.is_out_of_time = affordable < min(goal, self.cap)
            goal = min(goal, affordable)
        # A price needs one counted iteration, whatever the limits say.
        least = self.simulated + (0 if tally.estimate else _FIRST_PRICE_PATHS)
        self.goal = self.whole(min(max(goal, least), self.cap))
        training = min(training, int(_MOST_TARGET_TRAINING_SHARE * self.goal))
        self.training = max(training_paths(self._problem, self.goal), training)

    def _for_target(self, tally: Tally, target: float) -> tuple[float, int]:
        estimate = tally.estimate
        if estimate is None or tally.latest is None:
            return self.goal, 0
        variance = tally.latest.variance()
        # A small error is worth nothing beside a larger loss from the policy, so the target sets the training too.
        at_stake = (
            min(abs(estimate.value), _MOST_AT_STAKE * math.sqrt(variance)) if self._problem.has_decisions else 0.0
        )
        training = min(_TRAINING_PER_TARGET * self._problem.terms * at_stake / target, _MOST_TARGET_TRAINING)
        goal = max(_FIRST_GOAL, self.simulated, training / _MOST_TARGET_TRAINING_SHARE)
        if estimate.standard_error > target:
            missing = TARGET_MARGIN * variance / target / target - tally.effective_samples
            goal = max(goal, self.simulated + max(self._pair * missing, _LEAST_TOP_UP * self.simulated))
        elif goal < _LEAST_GROWTH * self.simulated and self.simulated >= _FIRST_GOAL:
            goal = self.simulated
        return min(goal, MOST_PATHS), int(training)

    def _for_time(self, trained: int, model_seconds: float, seconds: float) -> float:
        elapsed = time.monotonic() - self._started
        model_seconds_left = (TIME_MARGIN * seconds - elapsed) * model_seconds / max(elapsed, _LEAST_SECONDS)
        if model_seconds_left < LEAST_ROUND_SHARE * model_seconds:
            return self.simulated
        problem, simulation = self._problem, self._simulation
        reach = self.simulated + model_seconds_left / problem.forward_seconds
        to_train = max(training_paths(problem, int(reach)) - trained, 0)
        if simulation.iterations or simulation.method == "paper":
            to_train = max(DEFAULT_PATHS - trained, 0)
        to_train = min(to_train, int(model_seconds_left / problem.backward_seconds))
        return reach - to_train * (problem.backward_seconds / problem.forward_seconds - 1)
