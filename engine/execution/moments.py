"""Sample moments that add across workers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.kernels.compiler import Kernel
from engine.kernels.maths import larger


@dataclass(frozen=True)
class Moments:
    """Per column: the mean, the sum of squared deviations, and the largest single one."""

    samples: int
    mean: Floats
    squares: Floats
    largest: Floats

    @classmethod
    def of(cls, values: Floats, paths: int, is_antithetic: bool) -> Self:
        """From the first `paths` of `values` [column, path], which is overwritten. A pair is one sample."""
        mean, squares, largest = np.empty((3, len(values)))
        _summarise(values, paths, is_antithetic, mean, squares, largest)
        return cls(paths // 2 if is_antithetic else paths, mean, squares, largest)

    def __add__(self, other: "Moments") -> "Moments":
        # Chan, Golub and LeVeque's update, which keeps its digits however large the mean is.
        samples = self.samples + other.samples
        gap = other.mean - self.mean
        share = other.samples / samples
        squares = self.squares + other.squares + gap * gap * (self.samples * share)
        return Moments(samples, self.mean + gap * share, squares, np.maximum(self.largest, other.largest))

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


@Kernel
def _summarise(
    values: Floats, count: int, is_antithetic: bool, means: Floats, all_squares: Floats, all_largest: Floats
) -> None:
    """Fill the last three, each [column], with the mean, the sum of squared deviations and the largest of those.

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
