"""Where the paths go, from the first tile: the scaling of the regressors, and the range to search for a boundary."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.layout import REGRESSORS
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for
from engine.regression.sums import blocks_of

_NO_RANGE = 1e-9  # regressors are scale-free, so a range this narrow is a constant's rounding


@dataclass(frozen=True)
class Survey:
    scaling: Floats  # [event, centre or inverse half range, regressor]
    first_factor_range: Floats  # [event, lowest or highest]


def survey(problem: Problem, dates_per_block: int = 1) -> Survey:
    """Dates in a block share their coefficients, and so their scaling."""
    states = workspace_for(problem).record(problem.paths, 0)
    first = problem.paths.first_rows[2] + REGRESSORS
    regressors = states[:, first : first + len(problem.contract.basis.reach)]
    lowest, highest = regressors.min(axis=2), regressors.max(axis=2)
    if dates_per_block > 1:
        block = blocks_of(problem, dates_per_block)
        firsts = np.flatnonzero(np.diff(block, prepend=-1))
        lowest, highest = np.minimum.reduceat(lowest, firsts)[block], np.maximum.reduceat(highest, firsts)[block]
    half_range = (highest - lowest) / 2
    scaling = np.stack([lowest + half_range, 1 / np.where(half_range > _NO_RANGE, half_range, 1.0)], axis=1)
    return Survey(scaling, np.stack([states[:, 0].min(axis=1), states[:, 0].max(axis=1)], axis=1))
