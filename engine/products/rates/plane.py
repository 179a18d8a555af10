"""Coordinates for integrating over the factors: one along which a value moves, and an independent one across it."""

import functools

import numpy as np

from engine.base.arrays import Floats
from engine.products.rates.factors import applied, deviations, dot

_RIDGE = 1e-14  # of the variances: it gives a direction where a factor has none, or where the two cancel
_LEAST = 1e-100


def axes(slope: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """For a value with this `slope` by x: a mix, and the vectors along and across. Leading axes broadcast.

    With u = mix x, x is along × u + across × z for a standard normal z that is independent of u.
    """
    if slope.shape[-1] == 1:
        return np.ones(slope.shape), np.ones(slope.shape), np.zeros(slope.shape)
    mix = slope + np.array([_LEAST, 0.0])
    mix /= np.sqrt(dot(mix, mix))[..., np.newaxis]
    spread = deviations(variance)
    with_mix = applied(variance, mix) + (_RIDGE * dot(spread, spread) + _LEAST)[..., np.newaxis] * mix
    own = dot(mix, with_mix)[..., np.newaxis]
    determinant = np.maximum(variance[..., 0, 0] * variance[..., 1, 1] - variance[..., 0, 1] ** 2, 0.0)
    return mix, with_mix / own, mix[..., ::-1] * [-1.0, 1.0] * np.sqrt(determinant[..., np.newaxis] / own)


@functools.cache
def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss and Hermite's values of a standard normal, and their chances."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()
