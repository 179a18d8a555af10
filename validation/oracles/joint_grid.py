"""Early exercise in the joint model, on a grid of up to three states that is laid afresh on each date.

The states are made independent and of unit variance, so one grid fits every date. A step back is a convolution with a
Gaussian, by Fourier transform, read off by cubic splines. Values are in bonds that mature on the last date.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, ndimage

from validation.oracles.joint_law import JointLaw, Lognormal
from validation.oracles.reference import Floats, TooCostly

_REACH, _OTHERS_REACH = 6.5, 5.5  # in deviations
_MOST_NODES = 300_000

Read = Callable[[Lognormal], Floats]
Rule = Callable[[int, Read, Floats], Floats]
"""From a date's number, a reader of its quantities, and the values [node..., state] after it, to those before."""


def larger(one: Floats, other: Floats) -> Floats:
    """The maximum, with Euler and Maclaurin's term for a kink that falls between nodes, along the steepest axis."""
    gap = one - other
    slope = np.max([np.abs(np.gradient(gap, axis=axis)) for axis in range(gap.ndim - 1)], axis=0)
    away = np.minimum(np.abs(gap) / (slope + 1e-300), 1.0)
    return np.maximum(one, other) + slope * (1 - away) * (away**2 - away + 1 / 6) / 2


def rolled_back(
    law: JointLaw,
    code: str,
    dates: Sequence[float],
    states: Callable[[float], Sequence[Lognormal]],
    rule: Rule,
    resolution: float,
    count: int,
    nodes_by_state: tuple[int, int],
) -> Floats:
    """[state]: today's values of a trade that pays in `code`, and has `count` states of its own.

    `nodes_by_state` are at resolution 1: for the first state, and for each other.
    """
    measure, dimensions = law.weight(code, dates[-1]), len(states(dates[-1]))
    sizes = [round(resolution * nodes_by_state[state > 0]) for state in range(dimensions)]
    if math.prod(sizes) > _MOST_NODES:
        raise TooCostly
    reaches = np.array([_REACH, *[_OTHERS_REACH] * (dimensions - 1)])
    spacings = 2 * reaches / (np.array(sizes) - 1)
    nodes = np.stack(np.meshgrid(*map(np.linspace, -reaches, reaches, sizes), indexing="ij"), axis=-1)
    waves = 2 * np.pi * np.stack(np.meshgrid(*map(fft.fftfreq, sizes, spacings), indexing="ij"), axis=-1)
    values, later = np.zeros((*sizes, count)), None
    for number, date in reversed(list(enumerate(dates))):
        axes, triangle = np.linalg.qr(np.column_stack([each.loadings for each in states(date)]))
        axes *= np.sign(triangle.diagonal())
        if later is not None:
            kept = later.T @ axes
            damping = np.exp(-np.sum(waves**2, axis=-1) / 2 + np.sum((waves @ kept) ** 2, axis=-1) / 2)
            places = np.moveaxis((nodes @ kept.T + reaches) / spacings, -1, 0)
            for state in range(count):
                spread = fft.ifftn(fft.fftn(values[..., state]) * damping).real
                values[..., state] = ndimage.map_coordinates(spread, places, mode="nearest")

        def read(quantity: Lognormal, axes: Floats = axes) -> Floats:
            slopes = quantity.loadings @ axes
            assert np.allclose(axes @ slopes, quantity.loadings, atol=1e-7), "The states do not tell this quantity."
            return np.exp(quantity.mean + quantity.loadings @ measure.loadings + nodes @ slopes)[..., np.newaxis]

        bond = read(law.bond(code, date, dates[-1]))
        values, later = rule(number, read, values * bond) / bond, axes
    density = np.exp(-np.sum(nodes**2, axis=-1) / 2)
    return measure.expected * np.tensordot(density, values, dimensions) / density.sum()
