"""Quantiles from counts in buckets, which add exactly across workers.

A bucket is a float's exponent and its first seven bits of mantissa, so none is wider than 1/128 of its values. That
bounds a quantile's error at 0.8%; interpolating within the bucket usually leaves under 0.01%.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats, Integers

_KEPT_BITS = 7  # one more halves a bucket's width, and doubles the counts that each worker sends
_SHIFT = 52 - _KEPT_BITS  # a float64 has 52 bits of mantissa
# Around a scale that comes from one tile of paths: a PFE can be far below it, and a long run's tail far above.
_OCTAVES_BELOW, _OCTAVES_ABOVE = 17, 9
BUCKETS = (_OCTAVES_BELOW + _OCTAVES_ABOVE) << _KEPT_BITS


def _first_buckets(scale: Floats) -> Integers:
    return np.ldexp(scale, -_OCTAVES_BELOW).view(np.int64)[:, np.newaxis] >> _SHIFT


@dataclass
class Histogram:
    """Per row, values of 0 or more within 2^-17 to 2^9 of its `scale`; smaller count as 0, larger as the largest."""

    scale: Floats
    counts: NDArray[np.unsignedinteger[Any]]  # [row, bucket]; 32 bits wide while that is enough
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats, scale: Floats) -> Self:
        """From `values` [row, path]."""
        buckets = ((values.view(np.int64) >> _SHIFT) - _first_buckets(scale)).clip(0, BUCKETS - 1)
        buckets += BUCKETS * np.arange(len(values))[:, np.newaxis]
        counts = np.bincount(buckets.ravel(), minlength=len(values) * BUCKETS).reshape(len(values), BUCKETS)
        return cls(scale, counts.astype(np.uint32), values.min(axis=1), values.max(axis=1))

    def __add__(self, other: "Histogram") -> "Histogram":
        if int(self.counts[0].sum()) + int(other.counts[0].sum()) >= 2**32:
            self.counts = self.counts.astype(np.uint64)
        self.counts += other.counts
        lowest, highest = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Histogram(self.scale, self.counts, lowest, highest)

    def quantile(self, probability: float) -> Floats:
        edges = ((_first_buckets(self.scale) + np.arange(BUCKETS + 1)) << _SHIFT).view(np.float64)
        cumulative, rows = self.counts.cumsum(axis=1), np.arange(len(self.counts))
        rank = np.maximum(min(probability, 1.0) * cumulative[:, -1], 0.5)
        bucket = (cumulative >= rank[:, np.newaxis]).argmax(axis=1)
        share = 1 - (cumulative[rows, bucket] - rank) / self.counts[rows, bucket]
        values = edges[rows, bucket] + share * (edges[rows, bucket + 1] - edges[rows, bucket])
        values = np.where(bucket == 0, 0.0, np.where(bucket == BUCKETS - 1, self.highest, values))
        return values.clip(self.lowest, self.highest)

    def quantile_error(self, probability: float) -> Floats:
        """The standard error of an order statistic: how far the quantile moves for one deviation of its rank."""
        deviation = math.sqrt(probability * (1 - probability) / int(self.counts[0].sum()))
        return (self.quantile(probability + deviation) - self.quantile(probability - deviation)) / 2
