"""Problems that can share one policy: those that differ in nothing but where their spots start, and not by much.

A policy is a function of the state, so it does not depend on the start. Only its fit does, which holds where the paths
went. A band's policy is therefore trained from starts that are scattered over the band.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.product import BEND_TO_HORIZON
from engine.measures.estimators import first_bend
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for

# A wider scatter blunts the fit: this one adds a sixth to the range that the paths reach by the end.
_WIDEST_SCATTER = 0.6  # of a log-spot's deviation at the horizon
_EDGE = 2.0  # a band's corners are this many of the scatter's deviations from its centre


@dataclass(frozen=True)
class Band:
    """`members` number the problems that take the policy which is trained on `training`."""

    members: tuple[int, ...]
    training: Problem
    differs_in_start_alone: bool = True


def bands_of(problems: Sequence[Problem], spot_rows: Sequence[int]) -> list[Band]:
    """Every problem is in one, and the first problem in the first. Only those that are like it share a band."""
    base = problems[0]
    starts = {n: each.dynamics.initial for n, each in enumerate(problems) if _may_share(each, base, spot_rows)}
    bands, widest = [], _widest_scatter(base) if len(starts) > 1 else np.zeros(1)
    alone = [
        Band((number,), problem, False) for number, problem in enumerate(problems) if number and number not in starts
    ]
    waiting = sorted(starts, key=lambda number: float(np.abs(starts[number] - base.dynamics.initial).sum()))
    while waiting:
        members = waiting[:1]
        for number in waiting[1:]:
            if (_scatter([starts[each] for each in (*members, number)])[1] <= widest).all():
                members.append(number)
        centre, spread = _scatter([starts[number] for number in members])
        around = replace(base, dynamics=replace(base.dynamics, initial=centre), spread=spread)
        bands.append(Band(tuple(members), around if spread.any() else problems[members[0]]))
        waiting = [number for number in waiting if number not in members]
    return bands + alone


def _scatter(starts: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Both [factor]: the centre, and the deviation. Factors scatter one by one, so together they must go further."""
    lowest, highest = np.min(starts, axis=0), np.max(starts, axis=0)
    moved = np.count_nonzero(highest > lowest)
    return (lowest + highest) / 2, (highest - lowest) / 2 * math.sqrt(moved) / _EDGE


def _widest_scatter(problem: Problem) -> Floats:
    """[factor]. Where the value jumps, as at a barrier, the fit must stay sharp from the first date on."""
    factors = workspace_for(problem).record(problem.paths, 0)[-1, : len(problem.dynamics.initial)]
    share = 1.0
    if not problem.contract.smoothness.is_continuous and problem.horizon:
        share = min(BEND_TO_HORIZON * first_bend(problem) / problem.horizon, 1.0) / 4
    return np.asarray(_WIDEST_SCATTER * math.sqrt(share) * factors.std(axis=1))


def _may_stop_at_any_moment(problem: Problem) -> bool:
    """An American in the money may start right by its boundary, which only a fit of its own places well enough."""
    return problem.contract.is_extrapolated and (problem.contract.boundary.exercise_value_today or 0.0) > 0


def is_unmoved(problem: Problem, base: Problem) -> bool:
    """Whether the kernels would read the very same numbers, as a swap's do when a share moves."""
    return _differs_only_in(problem, base, ())


def _may_share(problem: Problem, base: Problem, spot_rows: Sequence[int]) -> bool:
    is_free = base.learns and not _may_stop_at_any_moment(problem) and not _may_stop_at_any_moment(base)
    return problem is base or (is_free and _differs_only_in(problem, base, spot_rows))


def _differs_only_in(problem: Problem, base: Problem, rows: Sequence[int]) -> bool:
    """Of the state in which paths start."""
    return (
        problem.initial_state.shape == base.initial_state.shape
        and set(np.flatnonzero(problem.initial_state != base.initial_state).tolist()) <= set(rows)
        and problem.contract.fitting == base.contract.fitting
        and all(np.array_equal(new, old, equal_nan=True) for new, old in zip(_read(problem), _read(base), strict=True))
    )


def _read(problem: Problem) -> tuple[Any, ...]:
    return *problem.paths._replace(origins=np.zeros(0)), *problem.contract.machine, *problem.contract.basis
