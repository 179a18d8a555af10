"""The piecewise volatilities that bring a model's swaptions closest to their quotes.

The unknowns are the deviations of x at the expiries. A swaption's volatility is almost proportional to its own one,
so Gauss-Newton steps converge at once. The only constraint is that no piece has a negative variance: a deviation
with its decay undone may not fall. That makes each step an isotonic regression, which gives expiries that conflict
one level, and the pieces between them no volatility.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from engine.base.arrays import Floats
from engine.calibration.swaptions.formula import Swaptions
from engine.models.reversion import decayed_time

# Relative, and one more step follows: a pathwise Greek divides what is left by a bump of about 1e-6 of a quote.
_TOLERANCE = 1e-10
_MOST_STEPS = 40


class Solver:
    """For swaptions that expire at `expiries` [swaption]. There is a piece up to each of the distinct `times`.

    A `level` [piece] is the deviation of x at that time, over the decay since the middle of the times.
    """

    def __init__(self, expiries: Floats, mean_reversion: float) -> None:
        self.times, self.pieces = np.unique(expiries, return_inverse=True)
        self._mean_reversion = mean_reversion
        self._decay = np.exp(-mean_reversion * (self.times - self.times[-1] / 2))

    def solve(self, swaptions: Swaptions, quotes: Floats) -> Floats | None:
        """The levels; None if no finite volatility reaches the quotes."""
        with np.errstate(all="ignore"):
            levels = self._projected(np.zeros(len(self.times)), quotes, swaptions.first_slopes)
            for _ in range(_MOST_STEPS):
                earlier, levels = levels, self.step(levels, swaptions, quotes)
                if not (np.isfinite(levels) & (levels > 0)).all():
                    return None
                if np.abs(levels / earlier - 1).max() < _TOLERANCE:
                    return self.step(levels, swaptions, quotes)
        return None

    def step(self, levels: Floats, swaptions: Swaptions, quotes: Floats) -> Floats:
        """From a solution, this applies its Jacobian to any small move of the quotes or of the swaptions' curves."""
        volatilities, slopes = swaptions.volatilities(self.deviations(levels))
        return self._projected(levels, quotes - volatilities, slopes)

    def deviations(self, levels: Floats) -> Floats:
        """[swaption]."""
        return np.asarray((levels * self._decay)[self.pieces])

    def volatilities(self, levels: Floats) -> Floats:
        """[piece]: those of the short rate."""
        added = np.diff(levels, prepend=0.0) * (levels + np.append(0.0, levels[:-1]))
        lengths = np.diff(self.times, prepend=0.0)
        return np.asarray(self._decay * np.sqrt(added / decayed_time(2 * self._mean_reversion, lengths)))

    def _projected(self, levels: Floats, misses: Floats, slopes: Floats) -> Floats:
        weights = np.bincount(self.pieces, slopes**2)
        wanted = levels + np.bincount(self.pieces, slopes * misses) / (weights * self._decay)
        weights *= self._decay**2
        if (np.diff(wanted) >= 0).all() or not (np.isfinite(wanted) & np.isfinite(weights) & (weights > 0)).all():
            return np.asarray(np.maximum.accumulate(wanted))
        return np.asarray(isotonic_regression(wanted, weights=weights).x)
