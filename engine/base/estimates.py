"""A Monte Carlo estimate, and how one is seen to converge during a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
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
