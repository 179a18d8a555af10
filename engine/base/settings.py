"""Settings of a run: those that shape the answer (`Simulation`) and those that do not (`Run`)."""

import threading
from collections.abc import Callable
from typing import Literal

from engine.base.checked import checked
from engine.base.errors import require
from engine.base.estimates import Progress
from engine.base.kinds import Unbounded

DEFAULT_PATHS = 100_000
DEFAULT_SEED = 2014
FEWEST_PATHS = 100
MOST_PATHS = 10_000_000_000
MOST_ITERATIONS = 10_000
MOST_WORKERS = 1024
HIGHEST_DEGREE = 8
LONGEST_TIME_LIMIT = 1e30  # seconds; only so that it can be counted in paths
LARGEST_SEED = 2**64 - 1
MOST_DATES_PER_BLOCK = 100_000
# The lowest and the highest value of each of `Weights`' numbers.
BETA_LIMITS, MU_LIMITS, DECAY_LIMITS = (0.001, 100), (0.001, 1000), (0, 1000)


def _require_optional(value: float | None, low: float, high: float, field: str) -> None:
    require(value is None or low <= value <= high, f"simulation.{field}", f"Send a number from {low:,} to {high:,}.")


@checked("simulation.regression")
class Regression:
    """The basis. A `degree` replaces the product's own basis by a plain polynomial in its main variables.

    With `dates_per_block` above 1, consecutive dates share coefficients that are affine in time.
    """

    degree: int | None = None
    dates_per_block: int | None = None

    def __post_init__(self) -> None:
        _require_optional(self.degree, 1, HIGHEST_DEGREE, "regression.degree")
        _require_optional(self.dates_per_block, 1, MOST_DATES_PER_BLOCK, "regression.dates_per_block")


@checked("simulation.weights", lambda_="lambda")
class Weights:
    """Weights of paths and iterations (Herrera and Paulot 2014, section 3.6).

    `paths` picks the regression weights. Boundary weights are Gaussian in spot / strike, with a width that shrinks
    geometrically from `beta` to `beta_final`. Before iteration i is added, the sums are multiplied by
    1 - lambda_ * exp(-i / mu); iteration i has the price weight (1 + tanh(nu * (i - 1))) / 2.
    """

    paths: Literal["in_the_money", "boundary"] | None = None
    beta: float | None = None
    beta_final: float | None = None
    lambda_: float | None = None
    mu: float | None = None
    nu: float | None = None

    def __post_init__(self) -> None:
        require(
            self.paths != "in_the_money" or (self.beta is None and self.beta_final is None),
            "simulation.weights.beta",
            'It is the width of "boundary" weights: choose those, or leave it out.',
        )
        _require_optional(self.beta, *BETA_LIMITS, "weights.beta")
        _require_optional(self.beta_final, *BETA_LIMITS, "weights.beta_final")
        _require_optional(self.lambda_, *DECAY_LIMITS, "weights.lambda")
        _require_optional(self.mu, *MU_LIMITS, "weights.mu")
        _require_optional(self.nu, *DECAY_LIMITS, "weights.nu")


@checked("simulation")
class Simulation:
    """How to simulate. A setting left at None takes the method's own choice.

    `paths` counts every path, training included; an antithetic pair is two. With a `target_error` (a standard error,
    in currency) or a `time_limit` (seconds), it is a cap. `workers` never changes a digit.
    """

    method: Literal["tuned", "paper", "longstaff_schwartz"] = "tuned"
    paths: int | None = None
    target_error: float | None = None
    time_limit: float | None = None
    seed: int = DEFAULT_SEED
    workers: int | None = None
    variance_reduction: bool | None = None
    iterations: int | None = None
    start: Literal["pilot", "european"] | None = None
    regression: Regression = Regression()
    weights: Weights = Weights()

    def __post_init__(self) -> None:
        _require_optional(self.paths, FEWEST_PATHS, MOST_PATHS, "paths")
        _require_optional(self.seed, 0, LARGEST_SEED, "seed")
        _require_optional(self.workers, 1, MOST_WORKERS, "workers")
        _require_optional(self.iterations, 1, MOST_ITERATIONS, "iterations")
        _require_optional(self.time_limit, 0, LONGEST_TIME_LIMIT, "time_limit")
        for name in ("target_error", "time_limit"):
            value = getattr(self, name)
            require(value is None or value > 0, f"simulation.{name}", "Send a number above 0.")
        require(
            self.iterations is None or 4 * self.iterations <= (self.paths or DEFAULT_PATHS),
            "simulation.iterations",
            "Each iteration needs at least 4 paths: send fewer iterations or more paths.",
        )
        if self.method == "longstaff_schwartz":
            self._refuse_iterative_settings()

    def _refuse_iterative_settings(self) -> None:
        iterative = {
            "target_error": self.target_error,
            "time_limit": self.time_limit,
            "iterations": self.iterations,
            "start": self.start,
            "regression.dates_per_block": self.regression.dates_per_block not in (None, 1),
            "weights": self.weights not in (Weights(), Weights(paths="in_the_money")),
        }
        for name, given in iterative.items():
            require(not given, f"simulation.{name}", "longstaff_schwartz makes one pass: leave this out, or use tuned.")

    @property
    def reduces_variance(self) -> bool:
        return self.method == "tuned" if self.variance_reduction is None else self.variance_reduction

    @property
    def is_open_ended(self) -> bool:
        return self.target_error is not None or self.time_limit is not None

    @property
    def paths_if_no_target(self) -> int | None:
        """The most paths that a run to a time limit alone may reach; None for any other run."""
        return (self.paths or MOST_PATHS) if self.time_limit is not None and self.target_error is None else None

    @property
    def size_field(self) -> str:
        """The setting that decides how much work there is."""
        return "simulation." + ("time_limit" if self.time_limit else "target_error" if self.target_error else "paths")


@checked("run")
class Run:
    """Where a run happens and who watches it; none of this changes a price.

    `on_progress` is called on the caller's thread. Setting `cancel` raises `Cancelled`. Work above `work_limit`
    (core-seconds, as `estimate_seconds` counts them) raises `WorkLimitError`, and a noisy Greek takes more paths only
    within it. `scheduler` is a Dask address.
    A run takes fewer workers to stay within `memory_limit` (bytes), and raises `MemoryLimitError` if one is too many.
    """

    on_progress: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None
    work_limit: Unbounded | None = None
    scheduler: str | None = None
    memory_limit: Unbounded | None = None


DEFAULT_SIMULATION = Simulation()
DEFAULT_RUN = Run()
