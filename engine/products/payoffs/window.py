"""The range of log-moneyness over which a call's or a put's value bends, and so where a spline's knots belong.

Measured from an approximate boundary, the real one hardly moves with the market, so yesterday's fit still holds.
Only the regressors depend on this approximation; the price does not.
"""

import math

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import Kernel, inline, routine
from engine.kernels.maths import larger, smaller

# In widths from the centre; the first side is in the money.
DEEPEST, FARTHEST = 1.5, 3.5

DISCRETE_SHIFT = 0.5826  # of a step's deviation (Broadie, Glasserman and Kou 1997)
_NEWTON_STEPS = 8  # a fixed number keeps the window smooth in the market; it need not be exact

# A narrow window resolves the bend at the boundary, and a wide one forgives the approximation's error.
_CENTRE_WITHOUT_BOUNDARY, _WIDTH_WITHOUT_BOUNDARY = -1.5, 1.4  # in deviations, where exercise earns nothing
_WIDTH_SHARE = 0.75  # of the distance from the boundary to its limit at maturity
LIMIT = 1 / _WIDTH_SHARE
"""So that limit is about this many widths from the centre."""
_LEAST_WIDTH = 0.2  # in deviations
_LEAST_EARNED, _LEAST_VARIANCE, _LEAST_SLOPE = 1e-9, 1e-12, 1e-12  # each is a divisor


class _Put(Columns):
    """What is left until maturity, from one time."""

    earned: Column  # by exercising: rate * time
    given_up: Column  # by exercising: yield * time
    variance: Column
    may_exercise: Column


def spline_window(
    sign: float, interest: Floats, growth: Floats, variance: Floats, may_exercise: Flags
) -> tuple[Floats, Floats]:
    """A centre and a width per time, from the interest, log growth and variance left to maturity.

    A call is the put with the rate and the yield exchanged.
    """
    earned, given_up = (interest, interest - growth) if sign < 0 else (interest - growth, interest)
    puts = _Put.table(len(variance), earned=earned, given_up=given_up, variance=variance, may_exercise=may_exercise)
    centre, width = np.empty((2, len(variance)))
    _put_window(puts, centre, width)
    return -sign * centre, width


@inline
def warp(widths: float) -> float:
    """Widths from the centre, squeezed smoothly to a stop at either end, so that even knots crowd at the boundary."""
    held = smaller(larger(widths, -DEEPEST), FARTHEST)
    return held * (1.0 - held * (0.5 / FARTHEST if held > 0 else -0.5 / DEEPEST))


@routine
def _put_boundary(earned: float, given_up: float, variance: float) -> float:
    """The American boundary over the strike, by Barone-Adesi and Whaley (1987)."""
    deviation, drift = math.sqrt(variance), (earned - given_up) / variance - 0.5
    pull = 2 * earned / (variance * -math.expm1(-earned))
    root = math.sqrt(drift * drift + pull)
    inverse_exponent = 1 / (drift + root) if drift > 0 else (root - drift) / pull
    limit = earned / max(given_up, earned)
    level = limit / (1 + min(inverse_exponent, deviation))
    for _ in range(_NEWTON_STEPS):
        upper = (math.log(level) + earned - given_up) / deviation + deviation / 2
        asset_left = 1 - math.exp(-given_up) * math.erfc(upper / math.sqrt(2)) / 2
        strike_left = 1 - math.exp(-earned) * math.erfc((upper - deviation) / math.sqrt(2)) / 2
        density = math.exp(-given_up - upper * upper / 2) / math.sqrt(2 * math.pi)
        slope = asset_left * (1 + inverse_exponent) + density * inverse_exponent / deviation
        step = (level * asset_left * (1 + inverse_exponent) - strike_left) / max(slope, _LEAST_SLOPE)
        level = min(max(level - step, level / 2), limit)
    return level


@Kernel
def _put_window(puts: Floats, centre: Floats, width: Floats) -> None:
    variance_at_next_date = 0.0
    for time in range(len(puts) - 1, -1, -1):
        put = puts[time]
        earned, given_up, variance = put[_Put.earned], put[_Put.given_up], max(put[_Put.variance], _LEAST_VARIANCE)
        deviation = math.sqrt(variance)
        centre[time], width[time] = _CENTRE_WITHOUT_BOUNDARY * deviation, _WIDTH_WITHOUT_BOUNDARY * deviation
        if earned > _LEAST_EARNED:
            limit = math.log(earned / max(given_up, earned))
            boundary = math.log(_put_boundary(earned, given_up, variance))
            # With few dates the holder exercises sooner, but the centre stops three quarters of the way to the limit.
            shift = DISCRETE_SHIFT * math.sqrt(max(variance - variance_at_next_date, 0.0))
            centre[time] = min(boundary + shift, (boundary + 3 * limit) / 4)
            width[time] = max(_WIDTH_SHARE * (limit - boundary), _LEAST_WIDTH * deviation)
        if put[_Put.may_exercise]:
            variance_at_next_date = variance
