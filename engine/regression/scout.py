"""Where the paths go, from the first tiles: the scaling of the regressors, and the range to search for a boundary."""

from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.layout import REGRESSORS, Scaling
from engine.problem.problem import Problem
from engine.problem.workspace import workspace_for
from engine.regression.sums import blocks_of

_NO_RANGE = 1e-9  # regressors are scale-free, so a range this narrow is a constant's rounding
_WIDE_TILES = 16  # more reach further into the tails, and each simulates the whole trade


@dataclass(frozen=True)
class Survey:
    scaling: Floats  # [event, row of Scaling, regressor]
    first_factor_range: Floats  # [event, lowest or highest]


def surveyed_tiles(problem: Problem) -> int:
    return 1 + _WIDE_TILES * problem.fits_all_paths


def survey(problem: Problem, dates_per_block: int = 1) -> Survey:
    """Dates in a block share their coefficients, and so their scaling."""
    states = workspace_for(problem).record(problem.paths, 0)
    first = problem.paths.first_rows.record + REGRESSORS
    regressors = states[:, first : first + len(problem.contract.basis.reach)]
    lowest, highest = (
        _wide_ranges(problem) if problem.fits_all_paths else (regressors.min(axis=2), regressors.max(axis=2))
    )
    if dates_per_block > 1:
        block = blocks_of(problem, dates_per_block)
        firsts = np.flatnonzero(np.diff(block, prepend=-1))
        lowest, highest = np.minimum.reduceat(lowest, firsts)[block], np.maximum.reduceat(highest, firsts)[block]
    half_range = (highest - lowest) / 2
    scaling = np.empty((len(lowest), Scaling.size, lowest.shape[1]))
    scaling[:, Scaling.centre] = lowest + half_range
    scaling[:, Scaling.inverse_half_range] = 1 / np.where(half_range > _NO_RANGE, half_range, 1.0)
    return Survey(scaling, np.stack([states[:, 0].min(axis=1), states[:, 0].max(axis=1)], axis=1))


def _wide_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """Both [event, regressor]: the lowest and the highest, for a fit that must hold in the tails.

    A polynomial's range takes in every path surveyed, so that a regressor with a long tail is neither cut short nor
    followed far. A spline keeps its knots where the paths are: over a tile's mean range, which hardly differs from one
    date to the next, so that the errors of a date and of its margin date are alike.
    """
    basis, first = problem.contract.basis, problem.paths.first_rows.record + REGRESSORS
    lowest, highest = np.empty((2, _WIDE_TILES, problem.contract.machine.events, len(basis.reach)))
    for tile in range(_WIDE_TILES):
        regressors = workspace_for(problem).record(problem.paths, tile)[:, first : first + len(basis.reach)]
        lowest[tile], highest[tile] = regressors.min(axis=2), regressors.max(axis=2)
    return (
        np.where(basis.has_knots, lowest.mean(axis=0), lowest.min(axis=0)),
        np.where(basis.has_knots, highest.mean(axis=0), highest.max(axis=0)),
    )
