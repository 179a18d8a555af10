"""The natural cubic spline that joins one expiry's quotes."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats


@dataclass(frozen=True)
class Spline:
    """By its values and second derivatives at the knots."""

    knots: Floats
    values: Floats
    curvatures: Floats

    @classmethod
    def smoothing(cls, knots: Floats, values: Floats, length: float) -> Self:
        """Reinsch's spline: the least integral of (error^2 + length^4 curvature^2). Sparse knots are interpolated."""
        curvatures = np.zeros(values.shape)
        if len(knots) < 3:
            return cls(knots, values, curvatures)
        gaps, inner = knots[1:] - knots[:-1], np.arange(len(knots) - 2)
        bends, overlap = np.zeros((len(inner), len(knots))), np.diag((gaps[:-1] + gaps[1:]) / 3)
        before, after = 1 / gaps[:-1], 1 / gaps[1:]
        bends[inner, inner], bends[inner, inner + 1], bends[inner, inner + 2] = before, -after - before, after
        overlap[inner[:-1], inner[1:]] = overlap[inner[1:], inner[:-1]] = gaps[1:-1] / 6
        spacing = np.concatenate([gaps[:1], (knots[2:] - knots[:-2]) / 2, gaps[-1:]])
        yielding = bends.T * (length**4 / spacing)[:, np.newaxis]
        curvatures[1:-1] = np.linalg.solve(overlap + bends @ yielding, bends @ values)
        return cls(knots, values - yielding @ curvatures[1:-1], curvatures)

    @functools.cached_property
    def _pieces(self) -> Floats:
        """[5, piece]: each one's start, and the value and three derivatives there."""
        knots, values, curvatures = self.knots, self.values, self.curvatures
        gaps = knots[1:] - knots[:-1]
        thirds = (curvatures[1:] - curvatures[:-1]) / gaps
        slopes = (values[1:] - values[:-1]) / gaps - gaps * (curvatures[:-1] / 2 + gaps * thirds / 6)
        return np.array([knots[:-1], values[:-1], slopes, curvatures[:-1], thirds])

    def at(self, points: Floats) -> Floats:
        """[2, point]: the value and the slope, with points outside the knots moved to the nearer end."""
        if len(self.knots) == 1:
            return np.outer([self.values[0], 0.0], np.ones(len(points)))
        points = np.minimum(np.maximum(points, self.knots[0]), self.knots[-1])
        start, value, slope, curvature, third = self._pieces.take(self.knots[1:-1].searchsorted(points), axis=1)
        offset = points - start
        value = value + offset * (slope + offset * (curvature / 2 + offset * third / 6))
        return np.array([value, slope + offset * (curvature + offset * third / 2)])
