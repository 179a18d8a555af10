"""Sums of estimates that may share random numbers."""

import math
from typing import Any, TypeVar

import numpy as np

from engine.execution.moments import GROUPS
from service.schemas import Estimate

_Figure = TypeVar("_Figure", bound=Estimate)
_ROUNDING = 1e-6  # of the errors added up: noises are kept in single precision, so less than this is no error


class Sum:
    """An error is as long as its standard error and points along its `noise`, and errors add as such vectors do.

    So the same trade bought twice has twice the error, and bought and sold it has none. An error that no paths made,
    such as a grid's, has no direction, and counts in full.
    """

    def __init__(self, *terms: tuple[Estimate, float]) -> None:
        self._value = self._unsampled = self._largest = 0.0
        self._noise = np.zeros(GROUPS)
        for estimate, weight in terms:
            self.add(estimate, weight)

    def add(self, estimate: Estimate, weight: float = 1.0) -> None:
        self._value += weight * estimate.value
        self._largest = max(self._largest, abs(weight) * estimate.standard_error)
        if estimate.noise is None:
            self._unsampled += abs(weight) * estimate.standard_error
        else:
            self._noise += np.frombuffer(estimate.noise, np.float32) * np.float64(weight * estimate.standard_error)

    def estimate(self) -> Estimate:
        return self.figure(Estimate)

    def figure(self, kind: type[_Figure], **labels: Any) -> _Figure:
        sampled = float(np.linalg.norm(self._noise))
        error = math.hypot(sampled * (sampled > _ROUNDING * self._largest), self._unsampled)
        noise: Any = None if self._unsampled else self._noise
        return kind(value=self._value, standard_error=error, noise=noise, **labels)
