"""Sample moments that add across workers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Floats
from engine.errors import require
from engine.kernels.moments import summarise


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
        summary = np.empty((3, len(values)))
        summarise(values, paths, is_antithetic, summary)
        return cls(paths // 2 if is_antithetic else paths, summary[0], summary[1], summary[2])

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
