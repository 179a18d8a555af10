"""What a product gives the engine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers, Times
from engine.base.errors import InputError
from engine.interfaces.contract import Contract
from engine.interfaces.flow_report import CashFlows
from engine.interfaces.view import Observed
from engine.market.rates import RatesMarket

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
    `counts_paths`, the paths' own probabilities matter, so the product may not move them to another measure. With
    `smooths`, it is for the Greeks: a product whose cash flows jump may blur its conditions with `smooth_step`, and
    then says that it `is_continuous`.
    """

    reference: Any
    control: bool
    degree: int | None
    exposure: bool = False
    counts_paths: bool = False
    smooths: bool = False


class Product(ABC, Generic[Market]):
    """A trade's terms. It is priced under any model that is an instance of its `market_type`."""

    market_type: ClassVar[type]

    @abstractmethod
    def schedule(self, market: Market, origin: float) -> Schedule:
        """The product's times, in the market before any bump; past ones may be included.

        `origin` is 0, or a little later for theta. The engine moves today's events there; only a product that
        lays out its own grid needs it, and must return as many times as it does for 0.
        """

    def observes(self) -> Observed:
        """What it needs of a joint market. This is asked before its dates are resolved."""
        currency = getattr(self, "currency", None)
        if self.market_type is RatesMarket:
            return Observed(currency, reads_rates=True)
        return Observed(currency, reads_assets=True, needs_sure_rates=True)

    def exposure_schedule(self, market: Market) -> Schedule:
        """The times that an exposure needs: they reach the last payment, which a price in closed form need not."""
        return self.schedule(market, 0.0)

    @abstractmethod
    def contract(self, market: Market, timeline: Timeline, purpose: Purpose) -> Contract:
        """The product's kernel, states and basis. The kernel must fill its record on every event of the timeline."""

    def cash_flows(self, market: Market, today: date | None) -> CashFlows:
        """The `cash_flows` output, for a product whose flows can be listed. With a `today`, its times are dates."""
        raise InputError("outputs", 'Only rates products and scripts list their flows: leave out "cash_flows".')

    def warnings(self, market: Market) -> list[str]:
        """What a user should know before trusting the price."""
        return []
