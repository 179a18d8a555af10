"""A fixed-coupon bond, which its issuer may call and its holder may put."""

import functools
from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.machine import HOLDER, ISSUER
from engine.market import unusual
from engine.market.amounts import require_amount
from engine.market.rates import RatesMarket
from engine.market.schedules import Periods, Time
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import (
    Flows,
    Leg,
    check_periods,
    require_not_expired,
    require_rate,
    settlement_warnings,
    theta_date,
)
from engine.products.rates.contract import make_contract
from engine.products.rates.position import Position, Rights

HIGHEST_PRICE = 5.0

_AFTER_THE_PUT = INSTANT / 2  # an exposure is read a whole INSTANT after its date, and must see both decisions


@checked("redemption")
class Redemption:
    """A clean `price` as a fraction of notional, and the day-count fraction run by then: 0 on a coupon date."""

    time: Time
    price: float
    accrual: float = 0.0


def _accrual(given: float, leg: Accruals, time: float, field: str) -> float:
    require(not (given and leg.edges), field, "It follows from the bond's Periods: leave it out.")
    return leg.accrued_at(time) if leg.edges else given


def _on_leg(rights: Sequence[Redemption], leg: Accruals, axis: TimeAxis, field: str) -> tuple[Redemption, ...]:
    """The rights in years and in order."""
    by_time: dict[float, Redemption] = {}
    for index, right in enumerate(rights):
        place = f"{field}.{index}"
        time = leg.edge_meant_by(axis.years(right.time, f"{place}.time"))
        require(time <= leg.end.effective, f"{place}.time", "Send a time no later than the bond's end.")
        require(time not in by_time, f"{place}.time", f"{right.time} is listed twice: send it once.")
        _require_price(right.price, f"{place}.price")
        by_time[time] = Redemption(time, right.price, _accrual(right.accrual, leg, time, f"{place}.accrual"))
    return tuple(by_time[time] for time in sorted(by_time))


def _require_price(price: float, field: str) -> None:
    message = f"Send a fraction of notional (1.02 for 102%), from 0 to {HIGHEST_PRICE:g}."
    require(0 <= price <= HIGHEST_PRICE, field, message)


@checked("product")
class Bond(Product[RatesMarket]):
    """The price is dirty. A redemption pays its price and the accrued interest, after any coupon of that date.

    Where a call and a put share a date, the holder decides first. `accrual_today` only sets the result's `accrued`.
    With `Periods`, that and each redemption's `accrual` are worked out, and a right on a coupon date rolls with it.
    """

    market_type: ClassVar[type] = RatesMarket

    notional: float
    coupon_rate: float
    periods: LegPeriods
    calls: Sequence[Redemption] = ()
    puts: Sequence[Redemption] = ()
    accrual_today: float = 0.0

    def __post_init__(self) -> None:
        require_amount(self.notional, "product.notional")
        require_rate(self.coupon_rate, "product.coupon_rate")
        check_periods(self.periods, "product.periods")
        require_not_expired(self._end, "product.end")
        longest, remedy = self._leg.accrual.max() + SAME_TIME, "Send the day-count fraction run in the period by then."
        require(0 <= self.accrual_today <= longest, "product.accrual_today", remedy)
        for name, rights in (("calls", self.calls), ("puts", self.puts)):
            for index, right in enumerate(rights):
                field = f"product.{name}.{index}"
                require(right.time <= self._end + SAME_TIME, f"{field}.time", "Send a time up to the bond's end.")
                _require_price(right.price, f"{field}.price")
                require(0 <= right.accrual <= longest, f"{field}.accrual", remedy)
            gaps = np.diff(sorted(right.time for right in rights))
            require((gaps > INSTANT).all(), f"product.{name}", "A time is listed twice: send it once.")

    def unusual_values(self, field: str) -> Iterator[str]:
        return unusual.RATES.doubts([self.coupon_rate], f"{field}.coupon_rate")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        if not is_dated(self):
            return self
        leg = Accruals.of(self.periods, axis, field, field if isinstance(self.periods, Periods) else f"{field}.periods")
        calls, puts = (_on_leg(getattr(self, name), leg, axis, f"{field}.{name}") for name in ("calls", "puts"))
        accrual = _accrual(self.accrual_today, leg, 0.0, f"{field}.accrual_today")
        return with_changes(self, field, periods=leg.periods, calls=calls, puts=puts, accrual_today=accrual)

    @functools.cached_property
    def _leg(self) -> Leg:
        return Leg.of(self.periods)

    @property
    def _end(self) -> float:
        return self.periods[-1].end

    @functools.cached_property
    def _straight(self) -> Flows:
        """A right at maturity has nothing left to be uncertain about: it only changes what is repaid."""
        calls, puts = (
            [right.price for right in rights if right.time >= self._end - INSTANT] for rights in (self.calls, self.puts)
        )
        principal = max([min([1.0, *calls]), *puts])
        leg = self._leg
        return Flows.until_paid(np.append(leg.end, self._end), np.append(self.coupon_rate * leg.accrual, principal))

    def _redemptions(self, rights: Sequence[Redemption]) -> tuple[Floats, Floats]:
        """The times of the early rights to come, and what they repay."""
        live = [right for right in rights if -SAME_TIME < right.time < self._end - INSTANT]
        times = np.array([right.time if right.time > SAME_TIME else 0.0 for right in live], dtype=np.float64)
        return times, np.array([right.price + self.coupon_rate * right.accrual for right in live], dtype=np.float64)

    @functools.cached_property
    def _floor_today(self) -> float | None:
        """Today's put, if there is also a call today.

        A price takes it as a floor and not as an event: an instant from now there is no spread of paths to fit on.
        """
        (call_times, _), (put_times, put_amounts) = map(self._redemptions, (self.calls, self.puts))
        return self.notional * float(put_amounts[put_times.argmin()]) if 0 in call_times and 0 in put_times else None

    def _rights(self, origin: float, is_exposure: bool) -> Rights | None:
        (call_times, call_amounts), (put_times, put_amounts) = map(self._redemptions, (self.calls, self.puts))
        if self._floor_today is not None and not is_exposure:
            put_times, put_amounts = put_times[put_times > 0], put_amounts[put_times > 0]
        if not len(call_times) + len(put_times):
            return None
        put, call = np.nonzero(np.abs(put_times[:, np.newaxis] - call_times) < _AFTER_THE_PUT)
        call_times[call] = put_times[put] + _AFTER_THE_PUT
        # A holder who does not put can be called, and so gets no more than the call price.
        is_certain = np.zeros(len(put_times) + len(call_times), dtype=np.bool_)
        is_certain[put] = put_amounts[put] >= call_amounts[call]
        times, amounts = np.append(put_times, call_times), np.append(put_amounts, call_amounts)
        chooser = np.repeat([HOLDER, ISSUER], [len(put_times), len(call_times)])
        flows = Flows(np.maximum(times, origin), amounts, times, times).joined(self._straight.scaled(-1.0))
        order = np.argsort(times)
        return Rights(times[order], chooser[order], flows, is_certain[order])

    def schedule(self, market: RatesMarket, origin: float) -> Schedule:
        rights = self._rights(origin, is_exposure=False)
        return Schedule(theta_date(self._leg.end) if rights is None or rights.times[-1] == 0 else rights.times)

    def exposure_schedule(self, market: RatesMarket) -> Schedule:
        rights = self._rights(0.0, is_exposure=True)
        return Schedule([self._end] if rights is None else [*rights.times, self._end])

    def contract(self, market: RatesMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        rights = self._rights(float(timeline.times[0]), purpose.exposure)
        contract = make_contract(Position(self.notional, self._straight, rights=rights), market, timeline, purpose)
        return contract.hinted(
            exercise_value_today=self._floor_today or contract.boundary.exercise_value_today,
            accrued=self.notional * self.coupon_rate * self.accrual_today,
        )

    def warnings(self, market: RatesMarket) -> list[str]:
        return settlement_warnings(self._end)
