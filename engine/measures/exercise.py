"""When the policy exercises, how much, and beyond what level."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.errors import require
from engine.execution.chunks import Chunks, Task
from engine.execution.cost import Memory
from engine.execution.executor import Executor
from engine.iteration.effort import probe_seconds, record_seconds
from engine.iteration.loop import Outcome
from engine.kernels.decisions import Policy
from engine.kernels.forward import Profile
from engine.kernels.layout import TILE
from engine.problem.problem import Problem
from engine.problem.streams import PROFILE_STREAM
from engine.problem.workspace import workspace_for
from engine.regression.boundary import has_boundary, precise_boundary
from engine.regression.scout import survey
from engine.results import ExerciseProfile

MOST_PROFILE_PATHS = 1_000_000
"""Enough for a standard error of at most 0.0005 in each probability."""

_LEAST_SHARE_EXERCISED = 0.002  # lower shows the boundary from an earlier date, where it is less sure
_SOON = 10 / 365  # years; what a misplaced choice does to gamma falls quickly with the time to it
_OPEN_SHARE, _PATHS_COUNTED = 0.005, 8 * TILE  # a choice is open if at least this share of the paths goes each way


@dataclass(frozen=True)
class _CountExercises(Task[Floats]):
    problem: Problem
    policy: Policy

    def __call__(self, first_tile: int, count: int) -> Floats:
        workspace, profile = workspace_for(self.problem), np.zeros((self.problem.contract.machine.events, Profile.size))
        paths = self.problem.paths._replace(stream=PROFILE_STREAM, hedges=0)
        course = workspace.plain_course._replace(profile=profile)
        workspace.sweep_forward(paths, self.policy, first_tile, count, course, starts=1)
        return profile


def has_open_choice_soon(problem: Problem, policy: Policy) -> bool:
    """Whether a choice falls in the next few days, and could well go either way."""
    times = problem.timeline.event_times
    is_soon = (times > SAME_TIME) & (times < _SOON) & (problem.contract.machine.chooser != 0)
    if problem.contract.is_extrapolated or not (problem.has_decisions and is_soon.any()):
        return False
    share = _CountExercises(problem, policy)(0, _PATHS_COUNTED)[is_soon, Profile.exercises] / _PATHS_COUNTED
    return bool(((share > _OPEN_SHARE) & (share < 1 - _OPEN_SHARE)).any())


def check_exercise(problem: Problem) -> None:
    require(problem.has_rights, "outputs", 'This trade has nothing to exercise: leave out "exercise".')


def exercise_seconds(problem: Problem, paths: int) -> float:
    """It builds the problem again; the boundary takes a survey and two ladders."""
    boundary = has_boundary(problem) * (3 * record_seconds(problem) + 2 * probe_seconds(problem))
    return problem.set_up_seconds + boundary + max(min(paths, MOST_PROFILE_PATHS), TILE) * problem.forward_seconds


def exercise_memory(problem: Problem) -> Memory:
    return Memory(problem.table_bytes + has_boundary(problem) * problem.record_bytes)


def measure_exercise(problem: Problem, outcome: Outcome, executor: Executor) -> ExerciseProfile:
    """From fresh paths under the final policy; for an American, on the finer of its grids."""
    contract, policy = problem.contract, outcome.learner.policy
    paths = min(outcome.budget.simulated, MOST_PROFILE_PATHS)
    profile = executor.total(_CountExercises(problem, policy), Chunks.cut(0, paths, problem.forward_seconds)) / paths
    is_shown, times = problem.exercise_events, problem.timeline.event_times
    if outcome.is_exercised_today:
        profile[:] = (times <= SAME_TIME)[:, np.newaxis]
    boundary = None
    if has_boundary(problem) and contract.boundary.level_scale is not None:
        levels = contract.boundary.level_scale * precise_boundary(problem, survey(problem).first_factor_range, policy)
        if contract.boundary.boundary_shift is not None:
            levels *= np.exp(contract.boundary.boundary_shift)
        # Until a fair share of paths has reached the boundary, it lies where the fit has next to no data.
        is_reached = (profile[:, Profile.exercises].cumsum() >= _LEAST_SHARE_EXERCISED) | (times == times[-1])
        is_seen = is_reached & (profile[:, Profile.exercises] > 0) & ~np.isnan(levels)
        boundary = tuple(
            float(level) if seen else None for level, seen in zip(levels[is_shown], is_seen[is_shown], strict=True)
        )
    return ExerciseProfile(
        times=tuple(times[is_shown].tolist()),
        probability=tuple(profile[is_shown, Profile.exercises].tolist()),
        boundary=boundary,
        expected_volume=None
        if contract.report.delivers is None
        else tuple(profile[is_shown, Profile.quantity].tolist()),
    )
