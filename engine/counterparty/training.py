"""Which paths each position's fit trains on, and how many.

Noise in the fits, more than their bases, is what moves an exposure, and most in a hedged or margined set, whose
exposure is small beside its trades. On the same paths much of that noise cancels: between trades, and between a date
and its margin date. Random numbers go by the step, so trades share their paths if they share their steps.
"""

from collections.abc import Sequence
from dataclasses import replace

from engine.base.arrays import SAME_TIME, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError
from engine.base.sharing import shared
from engine.counterparty.netting_set import Position
from engine.iteration.budget import training_paths
from engine.problem.problem import Problem

_LEAST_TRAINING = 16_384  # with fewer, a fit's tails rest on a handful of paths
# A whole value is some ten times as noisy to fit as a premium over a closed form. It trains on this many paths for each
# common one, as far as a budget allows: in a set of many such trades their errors average out.
_TRAINING_PER_PATH = 2.6
_SECONDS_PER_PATH = 6e-5
_LEAST_STORED_SHARE = 0.5  # of the paths wanted, which change a little with the rest of the set
MOST_EXTRA_STEPS = 3.0  # times a position's own: sharing more would cost what more paths of its own could buy


def on_shared_steps(positions: Sequence[Position]) -> list[Position]:
    """The positions, with the noisy ones on one grid of steps, as far as that is affordable."""
    noisy = [position.problem for position in positions if is_noisy(position.problem)]
    if len(noisy) < 2:
        return list(positions)
    grid = distinct_times(*(problem.step_times for problem in noisy))

    def on_grid(position: Position) -> Position:
        stop_if_cancelled()
        problem = position.problem
        steps = grid[grid < problem.horizon + SAME_TIME]
        if not is_noisy(problem) or len(steps) > MOST_EXTRA_STEPS * len(problem.step_times):
            return position
        try:
            dynamics = shared(position.view.model.dynamics, steps)
        except InputError:  # a model may have no room for more steps
            return position
        return replace(position, problem=replace(problem, step_times=steps, dynamics=dynamics))

    return [on_grid(position) for position in positions]


def training_sizes(positions: Sequence[Position], paths: int) -> list[int]:
    """For a run of `paths` common paths. It is 0 for a position with nothing to fit, or with a good stored fit."""
    problems = [position.problem for position in positions]
    seconds = sum(problem.backward_seconds for problem in problems if is_noisy(problem))
    ample = int(paths * min(_TRAINING_PER_PATH, _SECONDS_PER_PATH / seconds)) if seconds else 0
    sizes = [
        max(training_paths(problem, paths), _LEAST_TRAINING, ample * is_noisy(problem)) if problem.learns else 0
        for problem in problems
    ]
    return [
        0 if position.stored and position.stored.paths >= _LEAST_STORED_SHARE * size else size
        for position, size in zip(positions, sizes, strict=True)
    ]


def is_noisy(problem: Problem) -> bool:
    """Whether much of the value is fitted, and from targets that a hedge leaves noisy."""
    return problem.learns and not problem.contract.marking.is_mostly_known
