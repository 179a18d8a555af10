"""Sample moments that add across workers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.base.estimates import Estimate
from engine.kernels.compiler import Kernel
from engine.kernels.layout import TILE
from engine.kernels.maths import larger

GROUPS = TILE // 2
"""Of lanes, for `Sampled.noise`: one for each antithetic pair of a tile."""


@dataclass(frozen=True)
class Moments:
    """Per column: the mean, the sum of squared deviations, and the largest single one.

    `by_group` [column, group] sums the deviations themselves, for the first columns alone.
    """

    samples: int
    mean: Floats
    squares: Floats
    largest: Floats
    by_group: Floats

    @classmethod
    def of(cls, values: Floats, paths: int, is_antithetic: bool, traced: int = 0) -> Self:
        """From the first `paths` of `values` [column, path], which is overwritten. A pair is one sample.

        The first `traced` columns can tell their `noise`.
        """
        (mean, squares, largest), by_group = np.empty((3, len(values))), np.zeros((traced, GROUPS))
        _summarise(values, paths, is_antithetic, mean, squares, largest, by_group)
        return cls(paths // 2 if is_antithetic else paths, mean, squares, largest, by_group)

    def __add__(self, other: "Moments") -> "Moments":
        # Chan, Golub and LeVeque's update, which keeps its digits however large the mean is.
        samples = self.samples + other.samples
        gap = other.mean - self.mean
        share = other.samples / samples
        squares = self.squares + other.squares + gap * gap * (self.samples * share)
        # Each group has the same share of both sides' samples, so the change of mean cancels in its deviations.
        largest, by_group = np.maximum(self.largest, other.largest), self.by_group + other.by_group
        return Moments(samples, self.mean + gap * share, squares, largest, by_group)

    def require_finite(self) -> None:
        require(
            np.isfinite(self.mean).all() and np.isfinite(self.squares).all(),
            "market",
            "Values overflow on some paths: check the rates and volatilities against the maturity.",
        )

    def variance(self, column: int = 0) -> float:
        return float(self.squares[column]) / max(self.samples - 1, 1)

    def standard_error(self, column: int = 0) -> float:
        return math.sqrt(self.variance(column) / self.samples)

    def noise(self, column: int = 0) -> Floats:
        return np.asarray(self.by_group[column] / self.samples)

    def estimate(self, column: int = 0) -> Estimate:
        """Of a traced column."""
        return Estimate(float(self.mean[column]), self.standard_error(column)).with_noise(self.noise(column))


@Kernel
def _summarise(
    values: Floats,
    count: int,
    is_antithetic: bool,
    means: Floats,
    all_squares: Floats,
    all_largest: Floats,
    by_group: Floats,
) -> None:
    """Fill the last four with the fields of `Moments`.

    `values` is [column, path]; an antithetic pair is averaged in place, and counts as one sample.
    """
    samples = count // 2 if is_antithetic else count
    for column in range(len(values)):
        row = values[column]
        for sample in range(samples if is_antithetic else 0):
            row[sample] = 0.5 * (row[2 * sample] + row[2 * sample + 1])
        # Measured from the first sample, equal values give their exact mean and no variance.
        anchor, offset = row[0], 0.0
        for sample in range(samples):
            offset += row[sample] - anchor
        mean = anchor + offset / samples
        squares = largest = 0.0
        for sample in range(samples):
            square = (row[sample] - mean) * (row[sample] - mean)
            squares += square
            largest = larger(largest, square)
        means[column], all_squares[column], all_largest[column] = mean, squares, largest
        for sample in range(samples if column < len(by_group) else 0):
            group = sample % GROUPS
            if not is_antithetic:  # each half of a tile opens with the normals that the pairs in that half mirror
                group = sample % TILE // GROUPS * (GROUPS // 2) + sample % (GROUPS // 2)
            by_group[column, group] += row[sample] - mean
