"""The right to enter what is left of a swap."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, replace
from typing import Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.kernels.machine import HOLDER
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.rates import RatesMarket
from engine.market.schedules import Timetable
from engine.market.time_axis import TYPED_ROUNDING, TimeAxis
from engine.products.accruals import Accruals
from engine.products.cash_flows import require_not_expired
from engine.products.currencies.product import AnyRates, Denominated
from engine.products.currencies.terms import Denomination, Stream
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.position import Position, Rights
from engine.products.rates.product import RateTerms
from engine.products.swap import LegSwap, Swap, right_times, uneven_warnings, useful_times
from engine.products.window import Window, days_within, step_for

Settlement = Literal["physical", "cash", "cash_par_yield"]


class _WindowTimes(tuple[float, ...]):
    """The times that stand for an American's window, and their `extrapolation`, as for `Rights`."""

    extrapolation: Floats


@checked("product", exercise_times="exercise.times", fee="exercise.fee")
class Swaption(Denominated):
    """Exercise enters, on each leg, the periods that start at that time or later, and costs the holder `fee`.

    One time makes a European, and by default it is the swap's start. A `Window` makes an American, which also enters
    the share of each running period that is left, and exchanges any notional at once. `settlement` in cash pays the
    swap's value at exercise: on the curve, or with the fixed leg's periods discounted at the swap rate.
    `currency` is that of the fee, and of the swap unless that has its own.
    """

    swap: Swap | LegSwap
    exercise_times: Timetable | Window | None = None
    _: KW_ONLY
    fee: float = 0.0
    settlement: Settlement = "physical"

    def __post_init__(self) -> None:
        require(abs(self.fee) <= LARGEST_AMOUNT, "product.exercise.fee", f"Send a number within ±{LARGEST_AMOUNT:g}.")
        require(isinstance(self.swap, Swap) or self.swap.legs, "product.swap.legs", "Send at least one leg.")
        require(self.swap.cancel is None, "product.swap.cancel", "A swaption's swap cannot have one: leave it out.")
        if self.exercise_times is None or isinstance(self.exercise_times, Window):
            return  # until `on_axis` has found the start
        flows, field = self._flows, "product.exercise.times"
        end = np.nanmax(flows.end)
        require_not_expired(end, f"product.swap.{self.swap._end_field}")
        require(all(time <= end + SAME_TIME for time in self.exercise_times), field, "Send times up to the swap's end.")
        require(
            len(distinct_times(self.exercise_times)),
            field,
            "The swaption has expired: send a time on or after the valuation date, or price the swap that it became.",
        )
        require(len(self._rights.times), field, "No period starts at or after any of these times: send an earlier one.")
        self.swap._check_rights(self._rights.times, field)
        if self.settlement == "cash_par_yield":
            self._check_par_yield()
        if self._is_american and isinstance(self.swap, LegSwap):
            message = 'An American cannot enter a running period of a notional that resets: choose "bermudan".'
            resets = any(leg.fx_reset and leg.exchange_notional for leg in self.swap.legs)
            require(not resets, "product.exercise.style", message)

    def _check_par_yield(self) -> None:
        flows, is_fixed, field = self._flows, self._held.fixed_coupons, "product.settlement"
        is_plain = (flows.kind == Kind.COUPON).all() and np.isinf([flows.floor, flows.cap]).all()
        require(
            is_plain and is_fixed is not None,
            field,
            "A par yield needs one fixed leg against floating ones, with no cap, floor, payment or exchange of "
            'notional: send "cash".',
        )
        is_entered = flows.share(self._rights.times[-1]) * flows.notional != 0
        require(is_entered[is_fixed].any(), field, "The last exercise enters no fixed period, so it has no par yield.")

    def rate_terms(self, field: str) -> RateTerms:
        return self.swap.rate_terms(f"{field}.swap")

    def unusual_values(self, field: str) -> Iterator[str]:
        return self.swap.unusual_values(f"{field}.swap")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        if self.exercise_times is not None and not is_dated(self):
            return self
        swap, legs = self.swap.with_accruals(axis, f"{field}.swap")
        require(legs, f"{field}.swap.legs", "Send at least one leg.")
        times = self.exercise_times
        if isinstance(times, Window):
            # Until something is paid or accrues, waiting gives up nothing; but a par yield is no sum of flows.
            dates = [payment.time for payment in swap.payments]
            dates += [0.0] * (self.fee < 0 or self.settlement == "cash_par_yield")
            times = _window_times(times, legs, dates, axis, f"{field}.exercise")
        elif times is None:
            times = (min(leg.start for leg in legs).effective,)
        else:
            times = right_times(times, legs, axis, f"{field}.exercise.times")
        held_from = -np.inf if isinstance(times, _WindowTimes) else min(distinct_times(times), default=np.inf)
        swap._warn_of_undated_fixings(legs, axis, f"{field}.swap", held_from)
        return with_changes(self, field, swap=swap, exercise_times=times)

    @property
    def _is_american(self) -> bool:
        return isinstance(self.exercise_times, _WindowTimes)

    @property
    def _leg_names(self) -> Sequence[str]:
        return self.swap._leg_names

    @functools.cached_property
    def _flows(self) -> FlowTable:
        flows = self.swap._flows("product.swap")
        return flows.pro_rata() if self._is_american else flows

    @functools.cached_property
    def _rights(self) -> Rights:
        assert not isinstance(self.exercise_times, Window | None)
        times = useful_times(self.exercise_times, self._flows)
        rights = Rights(
            times, np.full(len(times), HOLDER), self.settlement, np.full(len(times), -self.fee, float), times
        )
        if not isinstance(self.exercise_times, _WindowTimes):
            return rights
        amount = rights.amount - self.swap._flows("product.swap").lent_at(times)
        # The last right, which a window's useless last day may have uncovered, is in both sets.
        extrapolation = self.exercise_times.extrapolation[: len(times)] * (times < times.max(initial=0.0))
        return replace(rights, amount=amount, extrapolation=extrapolation)

    @functools.cached_property
    def _held(self) -> Position:
        return Position(self._flows, self.swap._unit, self._rights)

    @property
    def _fee_currency(self) -> str | None:
        return self.currency or self.swap.currency

    def _streams(self) -> Sequence[Stream]:
        of_fee = [Stream("product.exercise.fee", self._fee_currency, "product.currency")] if self.fee else []
        return [*self.swap._streams(self.currency, "product.swap"), *of_fee]

    def _denominations(self, position: Position) -> Sequence[Denomination]:
        return self.swap._denominations(position, self.currency, "product.swap")

    def _principal_due(self, weights: Floats) -> Floats | float:
        if not self._is_american:
            return 0.0
        flows = self.swap._flows("product.swap")
        return -replace(flows, notional=flows.notional * weights).lent_at(self._rights.times)

    def _position(self, market: RatesMarket, origin: float, is_exposure: bool) -> Position:
        return self._held

    def warnings(self, market: AnyRates) -> list[str]:
        flows, warnings = self._flows, self._currency_warnings(market)
        if len(lost := flows.paid[(flows.kind == Kind.PAYMENT) & (flows.paid > SAME_TIME) & ~self._held.is_live]):
            warnings.append(
                f"The swap's payment at {lost.min():.4g} years is before the first exercise, so it was left out. For a "
                "premium, send a swap with that payment alone."
            )
        if not isinstance(self.exercise_times, _WindowTimes | Window | None):
            warnings += uneven_warnings(
                flows, distinct_times(self.exercise_times), self._leg_names, "Exercise", "enters"
            )
        return warnings


def _window_times(
    window: Window, legs: Sequence[Accruals], dates: Sequence[float], axis: TimeAxis, field: str
) -> _WindowTimes:
    """From the first of the periods' starts and other `dates`: no earlier day is better than that one."""
    last = max(leg.end for leg in legs)
    start, end = window.span(axis, last.effective, field)
    require(end <= max(last) + TYPED_ROUNDING, f"{field}.end", "Send an end no later than the swap's.")
    require(end > -SAME_TIME, f"{field}.end", "The swaption has expired: send an end on or after the valuation date.")
    start, end = max(start, 0.0), min(end, last.effective)
    dates = [*(period.start for leg in legs for period in leg.periods), *(date for date in dates if date >= 0)]
    opens = min(max(start, min(dates)), end)
    days = days_within(opens, end, step_for(end - opens), dates)
    axis.spend(len(days.times), f"{field}.end")
    times = _WindowTimes(days.times.tolist())
    times.extrapolation = days.extrapolation
    return times
