"""The range of log-moneyness over which a call's or a put's value bends, and so where a spline's knots belong.

Measured from an approximate boundary, the real one hardly moves with the market, so yesterday's fit still holds.
Only the regressors depend on this approximation; the price does not.
"""

import math

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.kernels.compiler import Kernel, inline, routine
from engine.kernels.maths import larger, smaller

# In widths from the centre; the first side is in the money.
DEEPEST, FARTHEST = 1.5, 3.5

DISCRETE_SHIFT = 0.5826  # of a step's deviation (Broadie, Glasserman and Kou 1997)
_NEWTON_STEPS = 8


def spline_window(
    sign: float, interest: Floats, growth: Floats, variance: Floats, may_exercise: Flags
) -> tuple[Floats, Floats]:
    """A centre and a width per time, from the interest, log growth and variance left to maturity.

    A call is the put with the rate and the yield exchanged.
    """
    earned, given_up = (interest, interest - growth) if sign < 0 else (interest - growth, interest)
    window = np.empty((2, len(variance)))
    _put_window(np.stack([earned, given_up, variance, may_exercise]), window)
    return -sign * window[0], window[1]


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
        step = (level * asset_left * (1 + inverse_exponent) - strike_left) / max(slope, 1e-12)
        level = min(max(level - step, level / 2), limit)
    return level


@Kernel
def _put_window(inputs: Floats, window: Floats) -> None:
    variance_at_next_date = 0.0
    for time in range(inputs.shape[1] - 1, -1, -1):
        earned, given_up, variance = inputs[0, time], inputs[1, time], max(inputs[2, time], 1e-12)
        deviation = math.sqrt(variance)
        window[0, time], window[1, time] = -1.5 * deviation, 1.4 * deviation
        if earned > 1e-9:
            limit, boundary = (
                math.log(earned / max(given_up, earned)),
                math.log(_put_boundary(earned, given_up, variance)),
            )
            shift = DISCRETE_SHIFT * math.sqrt(max(variance - variance_at_next_date, 0.0))
            window[0, time] = min(boundary + shift, (boundary + 3 * limit) / 4)
            window[1, time] = max(0.75 * (limit - boundary), 0.2 * deviation)
        if inputs[3, time]:
            variance_at_next_date = variance
