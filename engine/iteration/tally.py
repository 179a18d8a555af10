"""The weighted price over the iterations, and its standard error."""

import math

import numpy as np

from engine.base.estimates import Estimate
from engine.execution.moments import GROUPS, Moments

_ROUNDING = 1e-13  # of the price; a smaller error is that of the arithmetic, and is reported as 0


class Tally:
    """Price = Σ w n P / Σ w n, and variance = Σ w² n V / (Σ w n)², over iterations of n samples.

    The paper pools V over the iterations. Here each keeps its own, since V falls as the hedge is learnt.
    """

    def __init__(self) -> None:
        self._weight = self._mean = self._weighted_variance = self._largest_share = 0.0
        self._heaviest = 0.0
        self._by_group = np.zeros(GROUPS)
        self._first_weight: float | None = None
        self.latest: Moments | None = None

    def add(self, prices: Moments, weight: float) -> None:
        self.latest = prices
        if self._first_weight is None:
            self._first_weight = weight * prices.samples
        if weight > 0:
            self._weight += weight * prices.samples
            self._mean += (float(prices.mean[0]) - self._mean) * (weight * prices.samples / self._weight)
            self._weighted_variance += weight * weight * prices.samples * prices.variance()
            self._largest_share = max(self._largest_share, weight * weight * float(prices.largest[0]))
            self._by_group += weight * prices.by_group[0]
            self._heaviest = max(self._heaviest, weight)

    @property
    def estimate(self) -> Estimate | None:
        if not self._weight:
            return None
        error = math.sqrt(self._weighted_variance) / self._weight
        estimate = Estimate(self._mean, 0.0 if error < _ROUNDING * abs(self._mean) else error)
        return estimate.with_noise(self._by_group / self._weight)

    @property
    def effective_samples(self) -> float:
        """Samples at full weight that are worth as much as those so far."""
        return self._weight / self._heaviest if self._weight else 0.0

    @property
    def first_share(self) -> float:
        """The first iteration's share of the weight."""
        return (self._first_weight or 0.0) / self._weight

    @property
    def largest_share(self) -> float:
        """The share of the variance that comes from the one most extreme sample."""
        return self._largest_share / self._weighted_variance if self._weighted_variance else 0.0
