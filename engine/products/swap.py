"""A fixed leg against a floating one."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.market import unusual
from engine.market.amounts import require_amount
from engine.market.rates import RatesMarket
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import (
    Flows,
    Leg,
    Running,
    check_periods,
    require_not_expired,
    require_rate,
    settlement_warnings,
    theta_date,
)
from engine.products.rates.contract import make_contract
from engine.products.rates.position import Position


@checked(
    "product",
    fixed_periods="fixed",
    floating_periods="floating",
    spread="floating.spread",
    current_fixing="floating.current_fixing",
)
class Swap(Product[RatesMarket]):
    """A "payer" pays the fixed leg. Floating rates are simple, set at each period's start for that period.

    `current_fixing`, before the spread, is the rate of the period now running. One that starts today may do without.
    """

    market_type: ClassVar[type] = RatesMarket

    direction: Literal["payer", "receiver"]
    notional: float
    fixed_rate: float
    fixed_periods: LegPeriods
    floating_periods: LegPeriods
    spread: float = 0.0
    current_fixing: float | None = None

    def __post_init__(self) -> None:
        require_amount(self.notional, "product.notional")
        require_rate(self.fixed_rate, "product.fixed_rate")
        require_rate(self.spread, "product.floating.spread")
        require_rate(self.current_fixing or 0.0, "product.floating.current_fixing")
        check_periods(self.fixed_periods, "product.fixed")
        check_periods(self.floating_periods, "product.floating")

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from unusual.RATES.doubts([self.fixed_rate], f"{field}.fixed_rate")
        yield from unusual.RATES.doubts([self.spread], f"{field}.floating.spread")
        yield from unusual.RATES.doubts([self.current_fixing or 0.0], f"{field}.floating.current_fixing")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        return self.with_accruals(axis, field)[0] if is_dated(self) else self

    def with_accruals(self, axis: TimeAxis, field: str) -> tuple[Self, list[Accruals]]:
        """The swap in years, and its fixed and floating legs as they were generated."""
        fixed = Accruals.of(self.fixed_periods, axis, field, f"{field}.fixed")
        floating = Accruals.of(self.floating_periods, axis, field, f"{field}.floating")
        swap = with_changes(self, field, fixed_periods=fixed.periods, floating_periods=floating.periods)
        return swap, [fixed, floating]

    @functools.cached_property
    def _legs(self) -> "SwapLegs":
        """What is left to pay. Not checked on construction: a swaption's swap needs no fixing, and has other fields."""
        legs = SwapLegs(self, Leg.of(self.fixed_periods), Leg.of(self.floating_periods))
        require_not_expired(legs.end, "product.end")
        floating = legs.floating.where(legs.floating.end > SAME_TIME)
        require(
            self.current_fixing is not None or not (floating.start < -SAME_TIME).any(),
            "product.floating.current_fixing",
            "A floating period is running, and its rate was set in the past: send that rate, before the spread.",
        )
        return SwapLegs(self, legs.fixed, floating)

    def schedule(self, market: RatesMarket, origin: float) -> Schedule:
        legs = self._legs
        return Schedule(theta_date(np.concatenate([legs.fixed.end, legs.floating.start, legs.floating.end])))

    def exposure_schedule(self, market: RatesMarket) -> Schedule:
        return Schedule([self._legs.end], self._legs.floating.start)

    def contract(self, market: RatesMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        legs = self._legs
        floating = legs.floating_coupons(market)
        held = Flows.until_paid(legs.fixed.end, legs.fixed_coupons.amount).joined(legs.floating_flows(market))
        return make_contract(Position(self.notional, held, [floating]), market, timeline, purpose)

    def warnings(self, market: RatesMarket) -> list[str]:
        legs = self._legs
        warnings = settlement_warnings(legs.end)
        if self.current_fixing is not None and not (legs.floating.start <= SAME_TIME).any():
            warnings.append("No floating period is running today, so current_fixing was not used.")
        return warnings


@dataclass(frozen=True)
class SwapLegs:
    """Some of a swap's periods, and their flows."""

    swap: Swap
    fixed: Leg
    floating: Leg

    @property
    def sign(self) -> float:
        """Of the floating leg."""
        return 1.0 if self.swap.direction == "payer" else -1.0

    @property
    def end(self) -> float:
        return max(self.swap.fixed_periods[-1].end, self.swap.floating_periods[-1].end)

    @property
    def fixed_coupons(self) -> Running:
        return Running(self.fixed, -self.sign * self.swap.fixed_rate * self.fixed.accrual)

    def _growth(self, market: RatesMarket) -> Floats:
        leg, fixing = self.floating, self.swap.current_fixing
        growth = market.projection(leg.start) / market.projection(leg.end)
        return growth if fixing is None else np.where(leg.start <= SAME_TIME, 1 + fixing * leg.accrual, growth)

    def floating_coupons(self, market: RatesMarket) -> Running:
        amount = self.sign * (self.swap.spread * self.floating.accrual - 1)
        return Running(self.floating, amount, self.sign, self._growth(market))

    def floating_flows(self, market: RatesMarket) -> Flows:
        """Fixed flows that are worth as much as each floating coupon until its rate is set.

        Its growth is worth one payment at the period's start: the notional, times the basis between the curves.
        """
        leg, growth = self.floating, self._growth(market)
        is_set, starts = leg.start <= SAME_TIME, np.maximum(leg.start, 0.0)
        basis = growth * market.discount(leg.end) / market.discount(starts)
        at_start = Flows.counted_until(starts, starts, np.where(is_set, 0.0, basis))
        at_end = Flows.counted_until(starts, leg.end, self.swap.spread * leg.accrual - 1 + is_set * growth)
        return at_start.joined(at_end).scaled(self.sign)
