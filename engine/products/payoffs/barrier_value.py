"""A European knock-out under a continuous barrier, by the method of images (Reiner and Rubinstein 1991).

It is exact where the rate, the yield and the volatility are flat. Levels and values are in strikes.
"""

import math

from engine.base.arrays import Floats
from engine.kernels.columns import Row, Rows
from engine.kernels.compiler import inline, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import exp, larger, normal_cdf, smaller
from engine.kernels.rows import fill

# A large factor always meets a tail that is smaller still. Held to this, it cannot lift one that has underflowed.
# Their products also stay clear of denormals, which are slow.
_LARGEST_EXPONENT, _LARGEST_SCORE = 240.0, 26.0


class Outlook(Rows):
    """Each path's law until maturity."""

    log_level: Row
    distance: Row  # of that from the barrier, 0 or more
    drift: Row  # the expected change in the log of the level
    deviation: Row  # above 0


@inline
def chance_below(score: float) -> float:
    return normal_cdf(smaller(larger(score, -_LARGEST_SCORE), _LARGEST_SCORE))


@inline
def _held(exponent: float) -> float:
    return smaller(larger(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)


@routine
def _add_tail(side: float, edge: float, weight: float, outlook: Floats, result: Floats) -> None:
    """Add `weight` times the mean of level - 1 over the paths that never hit, and end on the near side of `edge`."""
    log_level, distance = outlook[Outlook.log_level], outlook[Outlook.distance]
    drift, deviation = outlook[Outlook.drift], outlook[Outlook.deviation]
    for image in range(2):  # the paths from the level, less those from its mirror image in the barrier
        signed = -weight if image else weight
        for lane in range(TILE):
            shift, inverse = 2.0 * image * side * distance[lane], 1.0 / deviation[lane]
            mean = log_level[lane] + shift + drift[lane]
            exponent = _held(shift * drift[lane] * inverse * inverse)
            score = side * (edge - mean) * inverse
            forward = exp(exponent + mean + 0.5 * deviation[lane] * deviation[lane])
            in_level = forward * chance_below(score - side * deviation[lane])
            result[lane] += signed * (in_level - exp(exponent) * chance_below(score))


@routine
def value_knock_out(
    sign: float, side: float, log_barrier: float, discount: float, outlook: Floats, result: Floats
) -> None:
    """Without a rebate. `sign` is 1 for a call, and `side` 1 for a barrier above."""
    edge = side * min(side * log_barrier, 0.0)  # the strike, or the barrier if that comes first
    fill(result, 0.0)
    if sign != side:
        _add_tail(side, edge, sign * discount, outlook, result)
    elif edge != log_barrier:
        _add_tail(side, log_barrier, sign * discount, outlook, result)
        _add_tail(side, edge, -sign * discount, outlook, result)


@routine
def add_touch(amount: float, side: float, interest: float, outlook: Floats, result: Floats) -> None:
    """Add the value of `amount`, paid at the hit. `interest` is rate * time; with 0, that is the chance of a hit."""
    distance, drift, deviation = outlook[Outlook.distance], outlook[Outlook.drift], outlook[Outlook.deviation]
    for term in range(2 if amount else 0):
        for lane in range(TILE):
            towards, inverse = side * drift[lane], 1.0 / deviation[lane]
            pull = (2 * term - 1) * math.sqrt(larger(towards * towards + 2.0 * interest * deviation[lane] ** 2, 0.0))
            exponent = _held((towards + pull) * distance[lane] * inverse * inverse)
            result[lane] += amount * exp(exponent) * chance_below(-(pull + distance[lane]) * inverse)
