"""The arbitrage that a surface's quotes must be free of."""

import math
from collections.abc import Sequence

import numpy as np

from engine.base.arrays import Floats
from engine.market.quotes import Smile, time_value, vega
from engine.market.smiles import LEAST_VARIANCE, spline_through
from engine.market.splines import Spline

ROUNDING = 1e-4
"""An arbitrage counts only if it survives moving each quote by this much volatility."""

_NEGLIGIBLE_PRICE = 1e-8  # of the forward
_REACH = 0.25  # in standard deviations: how far beyond its strikes an expiry still bounds those after it


class Earlier:
    """The expiries before the one in hand, which bound its total variance from below where they have quotes."""

    def __init__(self) -> None:
        self.smiles: list[Smile] = []
        self._splines: list[Spline] = []

    def add(self, smile: Smile) -> None:
        self.smiles.append(smile)
        self._splines.append(spline_through(smile))

    def at(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Each [point], of the latest expiry that reaches it: w on its spline, w on straight lines, and its time."""
        found, left = np.zeros((3, len(points))), np.arange(len(points))
        for smile, spline in zip(reversed(self.smiles), reversed(self._splines), strict=True):
            knots, reach = smile.log_moneyness, _REACH * np.sqrt(smile.variances)
            is_reached = (points[left] > knots[0] - reach[0]) & (points[left] < knots[-1] + reach[-1])
            is_reached |= len(knots) == 1  # a single quote stands for a flat smile
            if is_reached.any():
                here, left = left[is_reached], left[~is_reached]
                found[0, here], found[2, here] = spline.at(points[here])[0], smile.time
                found[1, here] = np.interp(points[here], knots, smile.variances)
            if not len(left):
                break
        return found[0], found[1], found[2]


def has_strike_arbitrage(smile: Smile) -> bool:
    """The put's price must be convex in the strike, from 0 at strike 0, with a slope of at most 1."""
    log_moneyness, deviation = smile.log_moneyness, np.sqrt(smile.variances)
    strikes = np.exp(log_moneyness)
    puts = time_value(log_moneyness, deviation) + np.maximum(strikes - 1, 0.0)
    slack = vega(log_moneyness, deviation) * ROUNDING * math.sqrt(smile.time) + _NEGLIGIBLE_PRICE
    lowest, highest = puts - slack, puts + slack
    points, ceiling = np.append(0.0, strikes), np.append(0.0, highest)
    share = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
    butterflies = lowest[:-1] - ((1 - share) * ceiling[:-2] + share * ceiling[2:])
    call_spreads = lowest[1:] - highest[:-1] - np.diff(strikes)
    return bool((butterflies > 0).any() or (call_spreads > 0).any())


def has_calendar_arbitrage(smile: Smile, earlier: Earlier) -> bool:
    """Total variance must not fall at a fixed moneyness, whichever of two ways the earlier one is interpolated."""
    log_moneyness = smile.log_moneyness
    curved, straight, _ = earlier.at(log_moneyness)
    least = np.maximum(np.minimum(curved, straight), LEAST_VARIANCE)
    ceiling = time_value(log_moneyness, np.sqrt(smile.variances) + 2 * ROUNDING * math.sqrt(smile.time))
    return bool((time_value(log_moneyness, np.sqrt(least)) > ceiling + _NEGLIGIBLE_PRICE).any())


def has_arbitrage(smiles: Sequence[Smile]) -> bool:
    earlier = Earlier()
    for smile in smiles:
        if has_strike_arbitrage(smile) or has_calendar_arbitrage(smile, earlier):
            return True
        earlier.add(smile)
    return False
