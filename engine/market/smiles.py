"""Total implied variance w(k, t) between and beyond the quotes, k being the log of strike / forward.

Arrays that are [2, ...] hold w and its derivative by k.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.market.quotes import Quotes

_SMOOTHING = 0.1  # the spline ignores detail much finer than this many standard deviations, such as rounding
_LEAST_VARIANCE = 1e-18  # total variance is a divisor, and smoothing may take it below 0


@dataclass(frozen=True)
class _Spline:
    """A natural cubic spline, by its values and second derivatives at the knots."""

    knots: Floats
    values: Floats
    curvatures: Floats

    @classmethod
    def smoothing(cls, knots: Floats, values: Floats, length: float) -> Self:
        """Reinsch's spline: the least integral of (error^2 + length^4 curvature^2). Sparse knots are interpolated."""
        curvatures = np.zeros(len(knots))
        if len(knots) < 3:
            return cls(knots, values, curvatures)
        gaps = np.diff(knots)
        bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps[:, np.newaxis], axis=0)
        overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, 1) + np.diag(gaps[1:-1] / 6, -1)
        yielding = bends.T * (length**4 / np.gradient(knots))[:, np.newaxis]
        curvatures[1:-1] = np.linalg.solve(overlap + bends @ yielding, bends @ values)
        return cls(knots, values - yielding @ curvatures[1:-1], curvatures)

    def at(self, points: Floats) -> Floats:
        """[2, point], with points outside the knots moved to the nearer end."""
        if len(self.knots) == 1:
            return np.outer([self.values[0], 0.0], np.ones(len(points)))
        points = np.clip(points, self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots[1:-1], points)
        gap, offset = np.diff(self.knots)[piece], points - self.knots[piece]
        curvature, third = self.curvatures[piece], np.diff(self.curvatures)[piece] / gap
        slope = np.diff(self.values)[piece] / gap - gap * (curvature / 2 + gap * third / 6)
        value = self.values[piece] + offset * (slope + offset * (curvature / 2 + offset * third / 6))
        return np.stack([value, slope + offset * (curvature + offset * third / 2)])


def _wing(value: float, slope: float, distance: Floats) -> Floats:
    """[2, point]: a positive continuation with no curvature at its start; straight if it rises, else down by half."""
    if slope >= 0:
        return np.stack([value + slope * distance, np.full_like(distance, slope)])
    fall = np.tanh(2 * slope / value * distance)
    return np.stack([value * (1 + fall / 2), slope * (1 - fall**2)])


class Smiles:
    """A smoothing spline in k at each expiry, and w linear in time between expiries, from 0 today.

    Beyond an expiry's strikes it is the rise in w since the expiry before that is continued, and kept positive, so
    that wings cannot cross. After the last expiry, w grows everywhere at that expiry's at-the-money variance.
    """

    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self._splines = [
            _Spline.smoothing(knots, values, _SMOOTHING * math.sqrt(np.interp(0.0, knots, values)))
            for knots, values in zip(quotes.log_moneyness, quotes.variances, strict=True)
        ]
        self.times = np.concatenate([[0.0], quotes.times, [2 * quotes.times[-1]]])

    def at_pillars(self, points: Floats) -> Floats:
        """[2, time, point] at `self.times`."""
        expiries = len(self._splines)
        # Each wing starts from the expiry before at this one's ends, so those are carried along, as is the money.
        carried = np.concatenate([self.quotes.log_moneyness[:, [0, -1]].ravel(), [0.0], points])
        table = np.zeros((2, expiries + 2, len(carried)))
        for expiry, spline in enumerate(self._splines):
            earlier, smile = table[:, expiry], spline.at(carried)
            for end, sign in ((2 * expiry, -1.0), (2 * expiry + 1, 1.0)):
                distance = sign * (carried - carried[end])
                is_outside = distance > 0
                rise, slope = smile[:, end] - earlier[:, end]
                wing = _wing(max(rise, _LEAST_VARIANCE), sign * slope, distance[is_outside])
                wing[1] *= sign
                smile[:, is_outside] = earlier[:, is_outside] + wing
            smile[0] = np.maximum(smile[0], _LEAST_VARIANCE)
            table[:, expiry + 1] = smile
        table[:, -1] = table[:, -2]
        table[0, -1] += table[0, -1, 2 * expiries]
        return table[:, :, 2 * expiries + 1 :]

    def at(self, times: Floats, points: Floats) -> tuple[Floats, Floats]:
        """[2, time, point], and the derivative of w by time [time, point]."""
        table = self.at_pillars(points)
        interval = np.searchsorted(self.times[1:-1], times)
        rates = (np.diff(table, axis=1) / np.diff(self.times)[:, np.newaxis])[:, interval]
        return table[:, interval] + (times - self.times[interval])[:, np.newaxis] * rates, rates[0]

    def before_each_expiry(self) -> Floats:
        """[expiry, strike]: w of the expiry before, at each quote's moneyness; the lower of two ways to interpolate."""
        quotes = self.quotes
        earlier = np.zeros_like(quotes.variances)
        for expiry in range(1, len(earlier)):
            points = quotes.log_moneyness[expiry]
            straight = np.interp(points, quotes.log_moneyness[expiry - 1], quotes.variances[expiry - 1])
            earlier[expiry] = np.clip(self._splines[expiry - 1].at(points)[0], _LEAST_VARIANCE, straight)
        return earlier

    def at_quotes(self) -> Floats:
        """[expiry, strike]: w, which differs from a quote by what was smoothed away."""
        return np.maximum([spline.values for spline in self._splines], _LEAST_VARIANCE)
