"""The second factor's parameters that bring a whole matrix of swaptions closest to its quotes.

The first factor's pieces are solved for each trial, and take up how the quotes vary with expiry. What is left to
explain is how they vary with tenor.
"""

import functools
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.optimize import least_squares

from engine.base.arrays import Flags, Floats
from engine.base.cancellation import stop_if_cancelled
from engine.calibration.swaptions.formula import Swaptions
from engine.calibration.swaptions.two_factors import TwoFactors
from engine.models.hull_white import HIGHEST_MEAN_REVERSION, HIGHEST_VOLATILITY, Second

# The search is in the log of the speed's excess over the first factor's, the volatility over the mean quote, and the
# correlation. A second factor that was the slower would carry the level of rates, and leave the pieces nothing to fit.
_LOWEST, _HIGHEST = np.array([np.log(0.05), 0.0, -0.99]), np.array([np.log(5.0), 5.0, 0.99])
_STARTS = np.array([[np.log(speed), 0.5, correlation] for speed in (0.1, 0.4, 1.5) for correlation in (-0.7, 0.3)])
# A matrix leaves some directions all but open. A unit's distance from these values costs as much as missing every
# quote by `_PULL` of itself, which settles those directions and keeps the fit from leaping as the quotes move.
_USUAL, _PULL = np.array([np.log(0.4), 0.8, -0.5]), 5e-4
_ROUNDS = 4  # of the ratios to first order; each leaves about a tenth of the last one's change
_ROUGH, _FINE = {"ftol": 1e-3, "max_nfev": 15}, {"ftol": 1e-12, "xtol": 1e-9, "gtol": 1e-14, "max_nfev": 40}
_STEP, _AT_LIMIT = 1e-4, 1e-3  # in the search's units
TRIALS = 500
"""About how many sets of parameters a fit tries, for the cost model."""
TRIALS_PER_REFIT = 6


@dataclass(frozen=True)
class Matrix:
    """Every quote's swaption. `given` has NaN for a parameter that is to be fitted; `level` is the mean quote."""

    swaptions: Swaptions
    expiries: Floats
    mean_reversion: float
    given: Second
    level: float

    @functools.cached_property
    def is_free(self) -> Flags:
        return np.isnan(self.given)

    def second(self, point: Floats) -> Second:
        """From the search's values of the free parameters."""
        full = np.zeros(len(self.given))
        full[self.is_free] = point
        speed = min(max(self.mean_reversion, 0.0) + np.exp(full[0]), HIGHEST_MEAN_REVERSION)
        return Second(
            *np.where(
                self.is_free, [speed, min(full[1] * self.level, HIGHEST_VOLATILITY), full[2]], self.given
            ).tolist()
        )

    def model(self, point: Floats) -> TwoFactors:
        return TwoFactors(self.swaptions, self.expiries, self.mean_reversion, self.second(point))

    def misses(self, point: Floats, targets: Floats) -> Floats:
        stop_if_cancelled()
        shares = self.model(point).to_first_order(targets).first_order / targets - 1
        return np.append(shares / np.sqrt(len(shares)), _PULL * (point - _USUAL[self.is_free]))

    def gradient(self, point: Floats, targets: Floats) -> Floats:
        """Of the sum of squares."""
        steps = _STEP * np.eye(len(point))
        up, down = (np.array([self.misses(point + side * step, targets) for step in steps]) for side in (1, -1))
        return np.asarray(((up - down) * (up + down)).sum(axis=1) / (2 * _STEP))


@dataclass(frozen=True)
class Solution:
    """`values` and `ratios` are [quote]. `newton` [parameter, parameter] turns a change of `gradient` into a move."""

    point: Floats
    values: Floats
    ratios: Floats
    gradient: Floats
    newton: Floats
    is_crowded: bool  # whether the second factor alone gives some expiry all that its quotes allow

    def moved(self, matrix: Matrix, quotes: Floats) -> Second:
        """The parameters, to first order, for nearby quotes or for the same swaptions on nearby curves."""
        point = self.point - self.newton @ (matrix.gradient(self.point, quotes / self.ratios) - self.gradient)
        return matrix.second(np.clip(point, _LOWEST[matrix.is_free], _HIGHEST[matrix.is_free]))

    def limited(self, matrix: Matrix) -> list[str]:
        """The names of the parameters that the search's limits held back."""
        return list(compress(compress(Second._fields, matrix.is_free), _is_at_limit(self.point, matrix.is_free)))


def solve_matrix(matrix: Matrix, quotes: Floats) -> Solution | None:
    """None if no finite volatility reaches the quotes."""
    is_free = matrix.is_free
    search = functools.partial(least_squares, matrix.misses, bounds=(_LOWEST[is_free], _HIGHEST[is_free]))
    starts = np.unique(_STARTS[:, is_free], axis=0)
    point = min((search(start, args=(quotes,), **_ROUGH) for start in starts), key=lambda found: found.cost).x
    for _ in range(_ROUNDS):
        if (solved := matrix.model(point).solve(quotes)) is None:
            return None
        ratios = solved[1]
        point = search(point, args=(quotes / ratios,), **_FINE).x
    if (solved := matrix.model(point).solve(quotes, ratios)) is None:
        return None
    targets, moves = quotes / ratios, np.eye(len(point))[~_is_at_limit(point, is_free)]
    newton = np.zeros((len(point), len(point)))
    if len(moves):
        up, down = (
            np.array([matrix.gradient(point + side * move, targets) for move in moves]) for side in (_STEP, -_STEP)
        )
        newton = moves.T @ np.linalg.pinv((up - down) @ moves.T / (2 * _STEP)) @ moves
    return Solution(
        point,
        solved[0].first_order * solved[1],
        ratios,
        matrix.gradient(point, targets),
        newton,
        bool(solved[0].is_held.any()),
    )


def _is_at_limit(point: Floats, is_free: Flags) -> Flags:
    return np.asarray(np.minimum(point - _LOWEST[is_free], _HIGHEST[is_free] - point) < _AT_LIMIT)
