"""What a product gives the engine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers, Times
from engine.kernels.basis import Basis
from engine.kernels.compiler import Kernel
from engine.kernels.machine import Machine

LONGEST_MATURITY = 100.0
BEND_TO_HORIZON = 14.0
"""A kink ahead limits the spot's bump as much as a maturity this many times farther away."""

Market = TypeVar("Market")


@dataclass(frozen=True)
class Schedule:
    """A product's times: `events` have a cash flow or a choice, `observations` only feed its memory."""

    events: Times
    observations: Times = ()


@dataclass(frozen=True)
class Timeline:
    """Every time at which a product's kernel runs: its schedule, today, and any events that the engine adds.

    The first time is today, and always an event. The last is the schedule's last event.
    """

    times: Floats
    is_event: Flags

    @property
    def event_times(self) -> Floats:
        return self.times[self.is_event]

    def index(self, times: Times) -> Integers:
        """Positions of `times`, which must be on the timeline; today's is 0."""
        return np.searchsorted(self.times, np.asarray(times, dtype=np.float64) - SAME_TIME).astype(np.int64)

    def count(self, times: Times) -> Floats:
        """How many of `times` fall on each time of the timeline, as when two dates roll to one day. None are past."""
        given = np.asarray(times, dtype=np.float64)
        return np.bincount(self.index(given[given > -SAME_TIME]), minlength=len(self.times)).astype(np.float64)

    def on(self, times: Times) -> Flags:
        """For each time of the timeline, whether it is one of `times`."""
        return self.count(times) > 0


@dataclass(frozen=True)
class Purpose:
    """What the contract is built for.

    `reference` is the market before any bump for the Greeks. Take from it whatever shapes the states, the basis or
    the regressors, and any term that defaults to a market level: one policy has to serve every bump.

    With `control`, use a control variate where its expectation is exact. With a `degree`, regress on a plain
    polynomial of that degree in the main variables. With `exposure`, the fitted VALUE must be good on all paths, and
    KNOWN must be right at every event, also on paths that have ended (see `layout.ENDED_AT`). With
    `counts_paths`, the paths' own probabilities matter, so the product may not move them to another measure.
    """

    reference: Any
    control: bool
    degree: int | None
    exposure: bool = False
    counts_paths: bool = False


@dataclass(frozen=True)
class Contract:
    """A product on a timeline, in a market.

    `table` [time, column] and `constants` are the kernel's parameters, and `memory` the starting values of its own
    memory rows. `nanoseconds` is the kernel's rough cost per path and time.
    """

    kernel: Kernel
    constants: Floats
    table: Floats
    machine: Machine
    basis: Basis
    regressors: int
    nanoseconds: float
    memory: Floats = field(default_factory=lambda: np.zeros(0))
    level_scale: float | None = None
    """If the first factor alone drives the decision: the amount, such as the strike, that LEVEL is a multiple of."""
    level_is_moneyness: bool = False
    """True if LEVEL is spot / strike, the variable of the boundary weights."""
    exercise_value_today: float | None = None
    """What the holder gets by exercising at once, if allowed to."""
    is_known: bool = False
    """True if KNOWN is the whole value, so that there is nothing to fit."""
    is_continuous: bool = True
    """False if cash flows jump with the risk factors, as at a barrier, which rules out pathwise derivatives."""
    is_always_free: bool = False
    """True if RIGHT is FREE wherever there is a choice, so that one fit serves as DECISION and VALUE."""
    value_range: tuple[float, float] = (-np.inf, np.inf)
    """Limits on the value beyond KNOWN while the contract is live: (0, inf) for a right held."""
    first_bend: float = np.inf
    """Years to the nearest kink or jump in the value, other than a choice. The spot's bump must be small beside it."""
    tail_variance: float | None = None
    """If cash flows grow with a level without bound: the variance of its logarithm."""
    boundary_shift: Floats | None = None
    """Per event: the log of the continuous exercise boundary over the one on this grid of dates."""
    is_sure_to_stop_today: bool = False
    is_never_negative: bool = False
    variant: str = ""
    """Names what is fitted, where that can change with the market: coefficients only seed the same variant."""
    is_automatic: bool = False
    """True if RIGHT is never FREE, so that there is no policy to fit."""
    delivers: Flags | None = None
    """For a contract that delivers volumes: the events on which it does."""
    idle_quantity: float = 0.0
    """The quantity that is taken without exercising."""
    accrued: float | None = None


class Product(ABC, Generic[Market]):
    """A trade's terms. It is priced under any model that is an instance of its `market_type`."""

    market_type: ClassVar[type]

    @abstractmethod
    def schedule(self, market: Market, origin: float) -> Schedule:
        """The product's times, in the market before any bump; past ones may be included.

        `origin` is 0, or a little later for theta. The engine moves today's events there; only a product that
        lays out its own grid needs it, and must return as many times as it does for 0.
        """

    def exposure_schedule(self, market: Market) -> Schedule:
        """The times that an exposure needs: they reach the last payment, which a price in closed form need not."""
        return self.schedule(market, 0.0)

    @abstractmethod
    def contract(self, market: Market, timeline: Timeline, purpose: Purpose) -> Contract:
        """The product's kernel, states and basis. The kernel must fill its record on every event of the timeline."""

    def warnings(self, market: Market) -> list[str]:
        """What a user should know before trusting the price."""
        return []
