"""Total implied variance w(k, t) between and beyond the quotes, k being the log of strike / forward.

Arrays that are [2, ...] hold w and its derivative by k.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.market.quotes import Quotes

_SMOOTHING = 0.1  # the spline ignores detail much finer than this many standard deviations, such as rounding
_LEAST_VARIANCE = 1e-18  # total variance is a divisor, and smoothing may take it below 0


def _smoothed(knots: Floats, values: Floats, length: float) -> tuple[Floats, Floats]:
    """The values and second derivatives at the knots of Reinsch's natural cubic spline.

    It has the least integral of (error^2 + length^4 curvature^2), so sparse knots are interpolated.
    """
    curvatures = np.zeros(len(knots))
    if len(knots) < 3:
        return values, curvatures
    gaps, inner = knots[1:] - knots[:-1], np.arange(len(knots) - 2)
    bends, overlap = np.zeros((len(inner), len(knots))), np.diag((gaps[:-1] + gaps[1:]) / 3)
    before, after = 1 / gaps[:-1], 1 / gaps[1:]
    bends[inner, inner], bends[inner, inner + 1], bends[inner, inner + 2] = before, -after - before, after
    overlap[inner[:-1], inner[1:]] = overlap[inner[1:], inner[:-1]] = gaps[1:-1] / 6
    spacing = np.concatenate([gaps[:1], (knots[2:] - knots[:-2]) / 2, gaps[-1:]])
    yielding = bends.T * (length**4 / spacing)[:, np.newaxis]
    curvatures[1:-1] = np.linalg.solve(overlap + bends @ yielding, bends @ values)
    return values - yielding @ curvatures[1:-1], curvatures


class _Splines:
    """One smoothing spline for each expiry, all read at once. Arrays are [expiry, knot]."""

    def __init__(self, knots: Floats, variances: Floats) -> None:
        fits = [
            _smoothed(own, values, _SMOOTHING * math.sqrt(np.interp(0.0, own, values)))
            for own, values in zip(knots, variances, strict=True)
        ]
        self._knots = knots
        self.values, curvatures = np.stack(fits, axis=1)
        gaps = np.diff(knots)
        thirds = np.diff(curvatures) / gaps
        slopes = np.diff(self.values) / gaps - gaps * (curvatures[:, :-1] / 2 + gaps * thirds / 6)
        # Each piece's start, and the value and three derivatives there.
        self._pieces = np.stack([knots[:, :-1], self.values[:, :-1], slopes, curvatures[:, :-1], thirds])

    def at(self, points: Floats) -> Floats:
        """[2, expiry, point], at points [point] or [expiry, point]. Those outside the knots move to the nearer end."""
        points = np.clip(points, self._knots[:, :1], self._knots[:, -1:])
        if self._knots.shape[1] == 1:
            return np.stack([np.broadcast_to(self.values, points.shape), np.zeros(points.shape)])
        pieces = np.array([knots[1:-1].searchsorted(own) for knots, own in zip(self._knots, points, strict=True)])
        pieces += self._pieces.shape[2] * np.arange(len(pieces))[:, np.newaxis]
        start, value, slope, curvature, third = self._pieces.reshape(len(self._pieces), -1).take(pieces, axis=1)
        offset = points - start
        value = value + offset * (slope + offset * (curvature / 2 + offset * third / 6))
        return np.stack([value, slope + offset * (curvature + offset * third / 2)])


def _wing(value: float, slope: float, distance: Floats) -> tuple[Floats, Floats | float]:
    """A positive continuation and its slope, with no curvature at first: straight if it rises, else down by half."""
    if slope >= 0:
        return value + slope * distance, slope
    fall = np.tanh(2 * slope / value * distance)
    return value * (1 + fall / 2), slope * (1 - fall**2)


class Smiles:
    """A smoothing spline in k at each expiry, and w linear in time between expiries, from 0 today.

    Beyond an expiry's strikes it is the rise in w since the expiry before that is continued, and kept positive, so
    that wings cannot cross. After the last expiry, w grows everywhere at that expiry's at-the-money variance.
    """

    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self._splines = _Splines(quotes.log_moneyness, quotes.variances)
        self.times = np.concatenate([[0.0], quotes.times, [2 * quotes.times[-1]]])

    def at_pillars(self, points: Floats) -> Floats:
        """[2, time, point] at `self.times`."""
        expiries = len(self.quotes.times)
        # Each wing starts from the expiry before at this one's ends, so those are carried along, as is the money.
        carried = np.concatenate([self.quotes.log_moneyness[:, [0, -1]].ravel(), [0.0], points])
        table = np.zeros((2, expiries + 2, len(carried)))
        table[:, 1:-1] = self._splines.at(carried)
        for expiry in range(expiries):
            (earlier, earlier_slopes), (smile, slopes) = table[:, expiry], table[:, expiry + 1]
            for end, sign in ((2 * expiry, -1.0), (2 * expiry + 1, 1.0)):
                distance = sign * (carried - carried[end])
                is_outside = distance > 0
                rise, slope = smile[end] - earlier[end], slopes[end] - earlier_slopes[end]
                wing, wing_slopes = _wing(max(rise, _LEAST_VARIANCE), sign * slope, distance[is_outside])
                smile[is_outside] = earlier[is_outside] + wing
                slopes[is_outside] = earlier_slopes[is_outside] + sign * wing_slopes
            np.maximum(smile, _LEAST_VARIANCE, out=smile)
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
        smooth = self._splines.at(np.roll(quotes.log_moneyness, -1, axis=0))[0]  # each at the next expiry's quotes
        for expiry in range(1, len(earlier)):
            points = quotes.log_moneyness[expiry]
            straight = np.interp(points, quotes.log_moneyness[expiry - 1], quotes.variances[expiry - 1])
            earlier[expiry] = np.minimum(np.maximum(smooth[expiry - 1], _LEAST_VARIANCE), straight)
        return earlier

    def at_quotes(self) -> Floats:
        """[expiry, strike]: w, which differs from a quote by what was smoothed away."""
        return np.maximum(self._splines.values, _LEAST_VARIANCE)
