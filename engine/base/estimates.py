"""A Monte Carlo estimate, and how one is seen to converge during a run."""

from dataclasses import dataclass
from typing import Self

from engine.base.arrays import Floats


class WithAmounts(str):
    """A message that quotes amounts. They are in the trade's own currency, which may not be that of the result."""


class Sampled:
    """A figure that may know which random numbers its error came from.

    `noise` [group] is what each group of a tile's lanes adds to the error. Whatever the trade, one group draws the same
    numbers from one seed, and no two groups share any. So the product of two figures' noises estimates their errors'
    covariance. It is no field: it takes no part in comparing or printing, and a changed copy loses it.
    """

    noise: Floats | None = None

    def with_noise(self, noise: Floats | None) -> Self:
        vars(self)["noise"] = noise
        return self


@dataclass(frozen=True)
class Estimate(Sampled):
    """A Monte Carlo mean and its standard error."""

    value: float
    standard_error: float


@dataclass(frozen=True)
class Iteration:
    """The running price after an iteration; `paths` counts every path simulated so far."""

    iteration: int
    paths: int
    price: float
    standard_error: float


@dataclass(frozen=True)
class Progress:
    """How far a run is, from 0 to 1, and its running price once it has one."""

    fraction: float
    estimate: Estimate | None
    convergence: tuple[Iteration, ...]
