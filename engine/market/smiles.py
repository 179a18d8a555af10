"""Total implied variance w(k, t) between and beyond the quotes, k being the log of strike / forward.

Arrays that are [2, ...] hold w and its derivative by k.
"""

import math

import numpy as np

from engine.base.arrays import Floats
from engine.market.quotes import Quotes, Smile
from engine.market.splines import Spline

LEAST_VARIANCE = 1e-18  # total variance is a divisor, and smoothing may take it below 0

_SMOOTHING = 0.1  # the spline ignores detail much finer than this many standard deviations, such as rounding
_SHARPEST_FADE = 2.0  # in standard deviations of what an expiry adds; a wing that faded sooner would be no density


def spline_through(smile: Smile) -> Spline:
    knots, values = smile.log_moneyness, smile.variances
    return Spline.smoothing(knots, values, _SMOOTHING * math.sqrt(np.interp(0.0, knots, values)))


def density_ratio(points: Floats, variance: Floats, slope: Floats, curvature: Floats) -> Floats:
    """The density over Black's at the same implied variance (Gatheral, The Volatility Surface, equation 1.10)."""
    return (1 - points * slope / (2 * variance)) ** 2 - slope**2 / 4 * (1 / variance + 0.25) + curvature / 2


def _wing(value: float, slope: float, fade: float, distance: Floats) -> tuple[Floats, Floats | float]:
    """A positive continuation and its slope: straight if it rises, else down by half; over 1 + `fade` * distance^2."""
    slopes: Floats | float
    if slope >= 0:
        wing, slopes = value + slope * distance, slope
    else:
        fall = np.tanh(2 * slope / value * distance)
        wing, slopes = value * (1 + fall / 2), slope * (1 - fall**2)
    if not fade:
        return wing, slopes
    divisor = 1 + fade * distance**2
    return wing / divisor, (slopes - wing * 2 * fade * distance / divisor) / divisor


class Smiles:
    """A smoothing spline in k at each expiry, and w linear in time between expiries, from 0 today.

    Beyond an expiry's strikes it is the rise in w since the expiry before that is continued, and kept positive, so
    that wings cannot cross. Where a later expiry has farther strikes, the rise fades as it must to pass below their
    quotes. After the last expiry, w grows everywhere at that expiry's at-the-money variance.
    """

    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self._splines = [spline_through(smile) for smile in quotes.smiles]
        self.times = np.concatenate([[0.0], quotes.times, [2 * quotes.times[-1]]])
        self._ends = np.concatenate([smile.log_moneyness[[0, -1]] for smile in quotes.smiles])
        self._fades = np.zeros(len(self._ends))
        strikes = quotes.surface.cells.strikes
        if len({(strikes[smile.cells.start], strikes[smile.cells.stop - 1]) for smile in quotes.smiles}) > 1:
            self._fade_below_later_quotes()

    def _fade_below_later_quotes(self) -> None:
        smiles, ends = self.quotes.smiles, len(self._ends)
        points = np.concatenate([self._ends, *(smile.log_moneyness for smile in smiles)])
        quoted = np.concatenate([np.zeros(ends), self.at_quotes()])
        times = np.concatenate([np.zeros(ends), *(np.full(len(smile.variances), smile.time) for smile in smiles)])
        earlier = np.zeros((2, len(points)))
        for expiry in range(len(smiles)):
            start, time = self.times[expiry : expiry + 2]
            rise, room = self._smile(expiry, earlier, points)[0] - earlier[0], quoted - earlier[0]
            for end, sign in ((2 * expiry, -1.0), (2 * expiry + 1, 1.0)):
                distance = sign * (points - points[end])
                above = np.flatnonzero((distance > 0) & (times > time) & (room > 0))
                # The wing may take its share of the time to each later quote, and most of the rest too.
                allowed = room[above] * (3 + (time - start) / (times[above] - start)) / 4
                needed = ((rise[above] / allowed - 1) / distance[above] ** 2).max(initial=0.0)
                self._fades[end] = min(needed, 1 / (max(rise[end], LEAST_VARIANCE) * _SHARPEST_FADE**2))
            earlier = self._smile(expiry, earlier, points)

    def _smile(self, expiry: int, earlier: Floats, points: Floats) -> Floats:
        """[2, point], from the same of the expiry before. The `points` begin with every expiry's ends."""
        smile = self._splines[expiry].at(points)
        (levels, slopes), (earlier_levels, earlier_slopes) = smile, earlier
        for end, sign in ((2 * expiry, -1.0), (2 * expiry + 1, 1.0)):
            distance = sign * (points - points[end])
            is_outside = distance > 0
            rise, slope = max(levels[end] - earlier_levels[end], LEAST_VARIANCE), slopes[end] - earlier_slopes[end]
            wing, wing_slopes = _wing(rise, sign * slope, self._fades[end], distance[is_outside])
            levels[is_outside] = earlier_levels[is_outside] + wing
            slopes[is_outside] = earlier_slopes[is_outside] + sign * wing_slopes
        np.maximum(levels, LEAST_VARIANCE, out=levels)
        return smile

    def at_pillars(self, points: Floats) -> Floats:
        """[2, time, point] at `self.times`."""
        expiries = len(self._splines)
        # Each wing starts from the expiry before at this one's ends, so those are carried along, as is the money.
        carried = np.concatenate([self._ends, [0.0], points])
        table = np.zeros((2, expiries + 2, len(carried)))
        for expiry in range(expiries):
            table[:, expiry + 1] = self._smile(expiry, table[:, expiry], carried)
        table[:, -1] = table[:, -2]
        table[0, -1] += table[0, -1, 2 * expiries]
        return table[:, :, 2 * expiries + 1 :]

    def at(self, times: Floats, points: Floats) -> tuple[Floats, Floats]:
        """[2, time, point], and the derivative of w by time [time, point]."""
        table = self.at_pillars(points)
        interval = np.searchsorted(self.times[1:-1], times)
        rates = (np.diff(table, axis=1) / np.diff(self.times)[:, np.newaxis])[:, interval]
        return table[:, interval] + (times - self.times[interval])[:, np.newaxis] * rates, rates[0]

    def at_quotes(self) -> Floats:
        """[quote]: w, which differs from a quote by what was smoothed away."""
        return np.asarray(np.maximum(np.concatenate([spline.values for spline in self._splines]), LEAST_VARIANCE))
