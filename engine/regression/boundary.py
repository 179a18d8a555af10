"""The exercise boundary of a stopping problem with one risk factor: where the payoff meets the fitted value."""

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.decisions import Policy
from engine.kernels.fits import exercise_margins
from engine.kernels.layout import LEVEL, TILE, Features
from engine.kernels.paths import observe_states
from engine.problem.problem import Problem
from engine.problem.workspace import tile_rows, workspace_for

_BEYOND_THE_PATHS = 0.25  # of the surveyed range, on each side


def has_boundary(problem: Problem) -> bool:
    return problem.contract.boundary.level_scale is not None and problem.is_stopping


class BoundaryProbe:
    """The product's record along a ladder of values of the first factor, at every event."""

    def __init__(self, problem: Problem, first_factor_range: Floats, margin: float = _BEYOND_THE_PATHS) -> None:
        self._problem = problem
        lowest, width = first_factor_range[:, :1], np.diff(first_factor_range, axis=1)
        self._ladder = lowest + width * np.linspace(-margin, 1 + margin, TILE)
        self._states = tile_rows(len(lowest), len(problem.initial_state))
        self._states[:] = problem.initial_state[:, np.newaxis]
        self._states[:, 0] = self._ladder
        observe_states(problem.paths, self._states)

    def locate(self, policy: Policy) -> tuple[Floats, Floats]:
        """Per event: the boundary's LEVEL (NaN where the ladder shows none), and the rungs on either side of it."""
        problem, first_record = self._problem, self._problem.paths.first_rows.record
        machine, basis = problem.contract.machine, problem.contract.basis
        features = workspace_for(problem).features[Features.of_policy]
        believed, margins = tile_rows(machine.widest), tile_rows(machine.events)
        exercise_margins(machine, basis, policy, self._states, first_record, features, believed, margins)
        exercises = margins > 0
        # Walk in from the side on which the right is kept; the fit far beyond the boundary means little.
        is_low = exercises @ np.linspace(-1, 1, TILE) < 0
        inside = np.where(is_low, TILE - 1 - exercises[:, ::-1].argmax(axis=1), exercises.argmax(axis=1))
        outside = inside + np.where(is_low, 1, -1)
        is_found = exercises.any(axis=1) & (outside >= 0) & (outside < TILE)
        events, rungs = np.arange(machine.events)[:, np.newaxis], np.stack([inside, outside.clip(0, TILE - 1)], axis=1)
        levels = self._states[events, first_record + LEVEL, rungs].mean(axis=1)
        return np.where(is_found, levels, np.nan), self._ladder[events, rungs]


def precise_boundary(problem: Problem, first_factor_range: Floats, policy: Policy) -> Floats:
    """LEVEL per event, from a second ladder between the first one's rungs."""
    coarse, rungs = BoundaryProbe(problem, first_factor_range).locate(policy)
    fine, _ = BoundaryProbe(problem, np.sort(rungs, axis=1), margin=0.0).locate(policy)
    return np.where(np.isnan(coarse) | np.isnan(fine), coarse, fine)
