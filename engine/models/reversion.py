"""What the models with mean reversion share."""

import math

import numpy as np

from engine.base.arrays import Floats, Times

_NEGLIGIBLE_SPEED = 1e-100  # a divisor; above it `expm1` keeps every digit
_SERIES_BELOW = 0.25  # speed * length; lower, a closed form loses digits, and higher, a series needs more terms
_POWERS = np.arange(13)
_FACTORIALS = np.array([math.factorial(power + 1) for power in _POWERS], dtype=np.float64)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def decayed_time(speed: float, lengths: Times) -> Floats:
    """B: the integral of exp(-speed t) from 0 to each length; the length itself at speed 0."""
    lengths = np.asarray(lengths, dtype=np.float64)
    return lengths if abs(speed) < _NEGLIGIBLE_SPEED else np.asarray(-np.expm1(-speed * lengths) / speed)


def decayed_time_integral(speed: float, lengths: Floats) -> Floats:
    """The integral of B over each length."""
    scaled = speed * lengths
    is_small = np.abs(scaled) < _SERIES_BELOW
    large = np.where(is_small, 1.0, scaled)
    series = np.polynomial.polynomial.polyval(-scaled, 1 / (_FACTORIALS * (_POWERS + 2)))
    return np.asarray(np.where(is_small, series, (large + np.expm1(-large)) / large**2) * lengths**2)


def decayed_time_product(speed: float, other: float, lengths: Floats) -> Floats:
    """The integral over each length of the product of B at two speeds.

    The product's derivative is the sum of the two, less the sum of the speeds times the product. That gives a closed
    form, which cancels where the speeds' sum times the length is small: there it is a quadrature.
    """
    is_small = np.abs((speed + other) * lengths) < _SERIES_BELOW
    nodes = lengths[..., np.newaxis] * (1 + _NODES) / 2
    result = np.asarray((decayed_time(speed, nodes) * decayed_time(other, nodes)) @ _WEIGHTS * lengths / 2)
    if is_small.all():
        return result
    both = decayed_time_integral(speed, lengths) + decayed_time_integral(other, lengths)
    closed = (both - decayed_time(speed, lengths) * decayed_time(other, lengths)) / (speed + other)
    return np.where(is_small, result, closed)
