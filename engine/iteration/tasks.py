"""The work of an iteration, as a worker sees it: (problem, α, paths) in, sums out."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.execution.chunks import Task
from engine.execution.moments import Moments
from engine.kernels.backward import Training
from engine.kernels.decisions import Policy
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for
from engine.regression.sums import RegressionSums


@dataclass
class Lesson:
    """What training paths give: regression sums, and their own prices."""

    sums: RegressionSums
    prices: Moments

    def __add__(self, other: "Lesson") -> "Lesson":
        self.sums.absorb(other.sums)
        return Lesson(self.sums, self.prices + other.prices)


@dataclass(frozen=True)
class Train(Task[Lesson]):
    """Exercise by `policy` and sum the regression. With no policy, each chunk fits its own, backwards."""

    problem: Problem
    policy: Policy | None
    scaling: Floats
    focus: Floats

    def __call__(self, first_tile: int, count: int) -> Lesson:
        problem, sums = self.problem, RegressionSums.zeros(self.problem)
        policy = self.policy or problem.policy(self.scaling)
        training = Training(
            scaling=self.scaling,
            is_rescaled=policy.scaling is not self.scaling and not np.array_equal(policy.scaling, self.scaling),
            focus=self.focus,
            fits_decision=not problem.contract.fitting.is_always_free,
            fits_value=problem.fits_value,
            fits_at_once=self.policy is None,
            ridge=problem.ridge,
            gram=sums.gram,
            moments=sums.moments,
        )
        values = workspace_for(problem).sweep_backward(problem.paths, policy, training, first_tile, count)
        return Lesson(sums, Moments.of(values, count, problem.is_antithetic, traced=1))


@dataclass(frozen=True)
class Evaluate(Task[Moments]):
    """Exercise by `policy`, and learn nothing."""

    problem: Problem
    policy: Policy
    stream: int = 0

    def __call__(self, first_tile: int, count: int) -> Moments:
        paths = self.problem.paths._replace(stream=self.stream)
        values = workspace_for(self.problem).sweep_forward(paths, self.policy, first_tile, count)
        return Moments.of(values, count, self.problem.is_antithetic, traced=1)
