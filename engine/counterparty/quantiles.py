"""Quantiles from counts in buckets, which add exactly across workers.

A bucket is a float's exponent and its first seven bits of mantissa, so none is wider than 1/128 of its values. That
bounds a quantile's error at 0.8%; interpolating within the bucket usually leaves under 0.01%.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Floats, Integers

_SHIFT = 52 - 7
_OCTAVES_BELOW, _OCTAVES_ABOVE = 26, 14
BUCKETS = (_OCTAVES_BELOW + _OCTAVES_ABOVE) << 7


def _first_bucket(scale: float) -> int:
    return int(np.float64(math.ldexp(scale, -_OCTAVES_BELOW)).view(np.int64)) >> _SHIFT


@dataclass
class Histogram:
    """Per row, values of 0 or more within 2^-26 to 2^14 of `scale`; smaller ones count as 0, larger as the largest."""

    scale: float
    counts: Integers  # [row, bucket]
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats, scale: float) -> Self:
        """From `values` [row, path]."""
        buckets = ((values.view(np.int64) >> _SHIFT) - _first_bucket(scale)).clip(0, BUCKETS - 1)
        buckets += BUCKETS * np.arange(len(values))[:, np.newaxis]
        counts = np.bincount(buckets.ravel(), minlength=len(values) * BUCKETS).reshape(len(values), BUCKETS)
        return cls(scale, counts, values.min(axis=1), values.max(axis=1))

    def __add__(self, other: "Histogram") -> "Histogram":
        self.counts += other.counts
        lowest, highest = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Histogram(self.scale, self.counts, lowest, highest)

    def quantile(self, probability: float) -> Floats:
        edges = ((_first_bucket(self.scale) + np.arange(BUCKETS + 1)) << _SHIFT).view(np.float64)
        cumulative, rows = self.counts.cumsum(axis=1), np.arange(len(self.counts))
        rank = np.maximum(min(probability, 1.0) * cumulative[:, -1], 0.5)
        bucket = (cumulative >= rank[:, np.newaxis]).argmax(axis=1)
        share = 1 - (cumulative[rows, bucket] - rank) / self.counts[rows, bucket]
        values = edges[bucket] + share * (edges[bucket + 1] - edges[bucket])
        values = np.where(bucket == 0, 0.0, np.where(bucket == BUCKETS - 1, self.highest, values))
        return values.clip(self.lowest, self.highest)

    def quantile_error(self, probability: float) -> Floats:
        """The standard error of an order statistic: how far the quantile moves for one deviation of its rank."""
        deviation = math.sqrt(probability * (1 - probability) / int(self.counts[0].sum()))
        return (self.quantile(probability + deviation) - self.quantile(probability - deviation)) / 2
