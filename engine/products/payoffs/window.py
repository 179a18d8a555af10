"""The range of log-moneyness over which a call's or a put's value bends, and so where a spline's knots belong."""

import numpy as np

from engine.arrays import Floats

# In widths from the centre; the first side is in the money.
DEEPEST, FARTHEST = 1.5, 2.5


def spline_window(sign: float, interest: Floats, growth: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """A centre near the exercise boundary and a width, from the interest, log growth and variance left to maturity.

    The boundary runs from its limit at maturity, log min(1, r / q) for a put, towards the perpetual option's
    (Merton 1973). A call is the put with rate and yield exchanged. Only the knots depend on this, never the price.
    """
    variance = np.maximum(variance, 1e-12)
    deviation = np.sqrt(variance)
    earned, given_up = (interest, interest - growth) if sign < 0 else (interest - growth, interest)
    has_boundary = earned > 1e-9
    earned = np.maximum(earned, 1e-9)
    limit = np.log(earned / np.maximum(given_up, earned))
    drift = (earned - given_up) / variance - 0.5
    root = np.sqrt(drift * drift + 2 * earned / variance)
    exponent = np.where(drift > 0, drift + root, 2 * earned / variance / (root - np.minimum(drift, 0)))
    reach = np.maximum(np.log1p(1 / exponent) + limit, 1e-9)
    distance = -reach * np.expm1(-np.where(limit < 0, 0.8, 1.8) * deviation / reach)
    centre = np.where(has_boundary, limit - distance, -1.5 * deviation)
    width = np.where(has_boundary, np.maximum(0.75 * distance, 0.2 * deviation), 1.4 * deviation)
    return -sign * centre, width
