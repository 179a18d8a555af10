"""How many paths each position's fit trains on.

Noise in the fits, more than their bases, is what moves an exposure, and most in a hedged or margined set, whose
exposure is small beside its trades. Every position trains on the same random numbers, so trades with the same dates
see the same paths, and a date and its margin date always do: much of that noise then cancels.
"""

from collections.abc import Sequence

from engine.counterparty.netting_set import Position
from engine.iteration.budget import training_paths
from engine.problem.problem import Problem

_LEAST_TRAINING = 16_384
# A whole value is some ten times as noisy to fit as a premium over a closed form. It trains on this many paths for each
# common one, as far as a budget allows: in a set of many such trades their errors average out.
_TRAINING_PER_PATH = 2.6
_SECONDS_PER_PATH = 6e-5


def training_sizes(positions: Sequence[Position], paths: int) -> list[int]:
    """For a run of `paths` common paths."""
    problems = [position.problem for position in positions]
    seconds = sum(problem.backward_seconds for problem in problems if is_noisy(problem))
    ample = int(paths * min(_TRAINING_PER_PATH, _SECONDS_PER_PATH / seconds)) if seconds else 0
    return [
        max(training_paths(problem, paths), _LEAST_TRAINING, ample * is_noisy(problem)) if problem.learns else 0
        for problem in problems
    ]


def is_noisy(problem: Problem) -> bool:
    """Whether much of the value is fitted, and from targets that a hedge leaves noisy."""
    # Under a short rate, one factor's hedge and a closed form leave as little as a premium does.
    is_quiet = problem.contract.fitting.variant == "premium" or problem.dynamics.deflator_row is not None
    return problem.learns and not is_quiet
