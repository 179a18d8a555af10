"""The right to enter what is left of a swap."""

import functools
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.machine import HOLDER
from engine.market.rates import RatesMarket
from engine.market.schedules import Timetable
from engine.market.time_axis import TYPED_ROUNDING, TimeAxis
from engine.products.accruals import in_time_for_its_period
from engine.products.cash_flows import Flows, Leg, require_not_expired
from engine.products.rates.contract import make_contract
from engine.products.rates.position import Position, Rights
from engine.products.swap import Swap, SwapLegs

_NOTABLE_GAP = 7 / 365


@checked("product", exercise_times="exercise.times")
class Swaption(Product[RatesMarket]):
    """Exercise enters, on each leg, the periods that start at that time or later. One time makes a European.

    By default that time is the swap's start.
    """

    market_type: ClassVar[type] = RatesMarket

    swap: Swap
    exercise_times: Timetable | None = None

    def __post_init__(self) -> None:
        if self.exercise_times is None:
            return  # until `on_axis` has found the start
        swap, field = self.swap, "product.exercise.times"
        end = max(swap.fixed_periods[-1].end, swap.floating_periods[-1].end)
        require_not_expired(end, "product.swap.end")
        require(all(time <= end + SAME_TIME for time in self.exercise_times), field, "Send times up to the swap's end.")
        require(
            len(distinct_times(self.exercise_times)),
            field,
            "The swaption has expired: send a time on or after the valuation date, or price the swap that it became.",
        )
        require(len(self._times), field, "No period starts at or after any of these times: send an earlier one.")

    def unusual_values(self, field: str) -> Iterator[str]:
        return self.swap.unusual_values(f"{field}.swap")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        if self.exercise_times is not None and not is_dated(self):
            return self
        swap, legs = self.swap.with_accruals(axis, f"{field}.swap")
        start, end = min(leg.start for leg in legs), max(leg.end for leg in legs)
        given, place = self.exercise_times, f"{field}.exercise.times"
        exercises = [start] if given is None else axis.rolled_times(given, end.effective, place)
        require(
            not exercises or exercises[-1].scheduled <= max(end) + TYPED_ROUNDING,
            place,
            "One of these times is after the swap's end: send none that is.",
        )
        starts = sorted(edge for leg in legs for edge in leg.edges)
        times = tuple(sorted({in_time_for_its_period(time, starts) for time in exercises}))
        return with_changes(self, field, swap=swap, exercise_times=times)

    @functools.cached_property
    def _times(self) -> Floats:
        """The times to come that enter at least one period."""
        assert self.exercise_times is not None
        times = distinct_times(self.exercise_times)
        last_start = max(self.swap.fixed_periods[-1].start, self.swap.floating_periods[-1].start)
        return times[times <= last_start + SAME_TIME]

    @functools.cached_property
    def _legs(self) -> SwapLegs:
        legs = Leg.of(self.swap.fixed_periods), Leg.of(self.swap.floating_periods)
        return SwapLegs(self.swap, *(leg.where(leg.start >= self._times[0] - SAME_TIME) for leg in legs))

    def schedule(self, market: RatesMarket, origin: float) -> Schedule:
        return Schedule(self._times)

    def exposure_schedule(self, market: RatesMarket) -> Schedule:
        return Schedule([*self._times, self._legs.end], self._legs.floating.start)

    def contract(self, market: RatesMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        legs, times = self._legs, self._times
        annuity = Flows.counted_until(legs.fixed.start, legs.fixed.end, legs.sign * legs.fixed.accrual)
        flows = annuity.scaled(-self.swap.fixed_rate).joined(legs.floating_flows(market))
        rights = Rights(times, np.full(len(times), HOLDER), flows, annuity=annuity, fixed_rate=self.swap.fixed_rate)
        running = [legs.fixed_coupons, legs.floating_coupons(market)]
        position = Position(self.swap.notional, flows, running, rights, is_entered=True)
        return make_contract(position, market, timeline, purpose).hinted(is_never_negative=True)

    def warnings(self, market: RatesMarket) -> list[str]:
        legs = self._legs
        fixed, floating = (
            np.append(leg.start, legs.end)[np.searchsorted(leg.start, self._times - SAME_TIME)]
            for leg in (legs.fixed, legs.floating)
        )
        uneven = np.flatnonzero(np.abs(fixed - floating) > _NOTABLE_GAP)
        if not len(uneven):
            return []
        first = uneven[0]
        return [
            f"Exercise at {self._times[first]:.4g} years enters the fixed leg from {fixed[first]:.4g} but the floating "
            f"leg from {floating[first]:.4g}, since only whole periods are entered: check the exercise times."
        ]
