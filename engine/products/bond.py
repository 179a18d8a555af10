"""A bond, which its issuer may call and its holder may put."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Purpose, Timeline
from engine.market import unusual
from engine.market.calendars import LONGEST_LAG
from engine.market.credit import Credit
from engine.market.curves import Curve
from engine.market.rates import RatesMarket
from engine.market.schedules import Periods
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import Spans, check_periods, require_not_expired
from engine.products.coupons import FloatingTerms, PerPeriod, check_notionals, check_rates, fixed_coupons
from engine.products.currencies.product import AnyRates, Denominated
from engine.products.floating import floating_coupons, observed, warn_of_undated_fixing
from engine.products.rates.accrued import accrued_interest, with_interest_to
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.position import Position
from engine.products.rates.product import RateTerms
from engine.products.redemptions import Redemption, Repayments, check_redemptions, extrapolation_of, on_leg, rights_of

# A default is taken to fall in the middle of a step of at most this many years. That is exact to a millionth of
# notional at a hazard rate of 10%.
_DEFAULT_STEP = 1 / 12


class _Settlement(NamedTuple):
    """When a buyer pays, and whether the next coupon then stays with the seller."""

    time: float = 0.0
    is_ex_coupon: bool = False


@checked("product")
class Bond(Denominated, FloatingTerms):
    """The price is dirty, for settlement `settlement_days` business days from today.

    `notional` and `coupon_rate` are each one number or one for each period, and what the notional falls by is repaid.
    With no `coupon_rate` the coupon floats, as `FloatingTerms` say. A coupon paid within `ex_coupon_days` of settlement
    stays with the seller. With `credit` the issuer may default, and then pays its recovery on the notional at once.

    A redemption pays its price on the notional outstanding and the accrued interest, after any coupon of that date.
    Where a call and a put share a date, the holder decides first. `accrual_today` only sets the result's `accrued`.
    With `Periods`, that and each redemption's `accrual` are worked out, and a right on a coupon date rolls with it.
    """

    _settlement: ClassVar[_Settlement] = _Settlement()  # until `on_axis` has found it

    notional: PerPeriod
    coupon_rate: PerPeriod | None
    periods: LegPeriods
    calls: Sequence[Redemption] = ()
    puts: Sequence[Redemption] = ()
    accrual_today: float = 0.0
    _: KW_ONLY
    settlement_days: int = 0
    ex_coupon_days: int = 0
    credit: Credit | None = None

    def __post_init__(self) -> None:
        check_periods(self.periods, "product.periods")
        count, spans = len(self.periods), self._spans
        check_notionals(self.notional, count, "product.notional")
        require((np.diff(self._notionals) <= 0).all(), "product.notional", "Send notionals that never rise.")
        check_rates(self.coupon_rate, count, "product.coupon_rate")
        if self.coupon_rate is None:
            is_floating = self.index is not None or self.spread is not None or self.swap_rate is not None
            require(
                is_floating, "product.coupon_rate", "Required, unless the coupon floats on an index or at a spread."
            )
        else:
            self._check_fixed("coupon_rate", "product")
        self._check_floating(count, "product")
        self._check_observation("product")
        require_not_expired(spans.paid[-1], "product.end")
        longest, remedy = spans.accrual.max() + SAME_TIME, "Send the day-count fraction run in the period by then."
        require(0 <= self.accrual_today <= longest, "product.accrual_today", remedy)
        for name in ("calls", "puts"):
            check_redemptions(getattr(self, name), spans, self.in_arrears, f"product.{name}")
        if self.credit is not None:
            self.credit.loss_weights(np.zeros(0), "product.credit")

    def rate_terms(self, field: str) -> RateTerms:
        return self._rate_terms(field, "coupon_rate")

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from super().unusual_values(field)
        yield from self._unusual_gearing(field)
        for name in ("calls", "puts"):
            yield from unusual.REDEMPTION_PRICES.doubts((each.price for each in getattr(self, name)), f"{field}.{name}")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        credit = axis.resolve(self.credit, f"{field}.credit")
        if not is_dated(self) and ("_settlement" in vars(self) or not (self.settlement_days or self.ex_coupon_days)):
            return self
        leg = observed(self, self.periods, axis, field)
        warn_of_undated_fixing(self.current_fixing, leg, axis, field)
        if isinstance(self.periods, Periods) and self.periods.accrual is None and self.coupon_rate is not None:
            _warn_of_rolled_accrual(leg, axis, field)
        settlement = self._find_settlement(leg, axis, field)
        calls, puts = (on_leg(getattr(self, name), leg, axis, f"{field}.{name}") for name in ("calls", "puts"))
        accrual = leg.accrual_at(settlement.time, self.accrual_today, f"{field}.accrual_today")
        changes = {"periods": leg.periods, "calls": calls, "puts": puts, "accrual_today": accrual, "credit": credit}
        bond = with_changes(self, field, **changes)
        vars(bond)["_settlement"] = settlement
        return bond

    def _find_settlement(self, leg: Accruals, axis: TimeAxis, field: str) -> _Settlement:
        today = axis.valuation_date
        for name in ("settlement_days", "ex_coupon_days"):
            days, message = getattr(self, name), f"Send a number of business days from 0 to {LONGEST_LAG}."
            require(0 <= days <= LONGEST_LAG, f"{field}.{name}", message)
            message = f'{name} counts business days: send dates and a calendar, such as "TARGET" or "weekends_only".'
            require(not days or (leg.dated and leg.dated[0].terms.calendar), f"{field}.calendar", message)
        if not leg.dated or today is None:
            return _Settlement()
        terms = leg.dated[0].terms
        day = terms.business_days.advance(today, self.settlement_days)
        payment = next((period.payment for period in leg.dated if period.payment > day), None)
        message = f"The bond is repaid by the time that a purchase settles, on {day}: send 0, or drop the trade."
        require(payment or not self.settlement_days, f"{field}.settlement_days", message)
        is_ex = bool(
            payment and self.ex_coupon_days and terms.business_days.advance(payment, -self.ex_coupon_days) <= day
        )
        return _Settlement(axis.years(day, field), is_ex)

    @property
    def _leg_names(self) -> Sequence[str]:
        return "coupons", "principal", "credit"

    @functools.cached_property
    def _spans(self) -> Spans:
        return Spans.of(self.periods)

    @functools.cached_property
    def _notionals(self) -> Floats:
        return np.full(len(self.periods), self.notional, dtype=np.float64)

    @functools.cached_property
    def _coupons(self) -> FlowTable:
        """A redemption takes those that have not yet been earned."""
        taken_until = self._spans.closes - 3 * SAME_TIME
        if self.coupon_rate is None:
            return floating_coupons(self, self.periods, self._notionals, taken_until, 0, "product")
        return fixed_coupons(self._spans, self._notionals, self.coupon_rate, taken_until, 0)

    @property
    def _next_coupon(self) -> int:
        return int(np.searchsorted(self._spans.paid, self._settlement.time + SAME_TIME))

    def _flows(self, *sides: Repayments) -> FlowTable:
        """A right at maturity has nothing left to be uncertain about: it only changes what is repaid."""
        spans, coupons, last = self._spans, self._coupons, self._spans.closes[-1] - INSTANT
        calls, puts = ([right.price for right in rights if right.time >= last] for rights in (self.calls, self.puts))
        repaid = -np.diff(self._notionals, append=0.0)
        repaid[-1] *= max([min([1.0, *calls]), *puts])
        is_repaid = np.append(repaid[:-1] != 0, True)
        taken_until = spans.closes[is_repaid] - 3 * SAME_TIME
        if self._settlement.is_ex_coupon:
            coupons = replace(coupons, chance=1.0 * (np.arange(len(repaid)) != self._next_coupon))
        if self.coupon_rate is None:
            times, firsts = np.unique(np.concatenate([side.times for side in sides]), return_index=True)
            accruals = np.concatenate([side.accruals for side in sides])[firsts]
            times, accruals = times[accruals != 0], accruals[accruals != 0]
            coupons = with_interest_to(
                coupons, np.searchsorted(spans.closes, times + SAME_TIME), times, accruals, leg=3
            )
        principal = FlowTable.of(Kind.PRINCIPAL, spans.paid[is_repaid], repaid[is_repaid], taken_until, leg=1)
        return FlowTable.joined([coupons, principal])

    def _repayments(self, rights: Sequence[Redemption]) -> Repayments:
        """The early rights from settlement on."""
        spans, settles = self._spans, self._settlement.time
        live = [right for right in rights if settles - SAME_TIME < right.time < spans.closes[-1] - INSTANT]
        times, prices, accruals = np.array([(each.time, each.price, each.accrual) for each in live]).reshape(-1, 3).T
        times = np.where(times > SAME_TIME, times, 0.0)
        period = np.searchsorted(spans.closes, times + SAME_TIME)
        if self._settlement.is_ex_coupon:
            accruals = accruals - (period == self._next_coupon) * spans.accrual[period]
        is_on_coupon = (period > 0) & (times < spans.closes[period - 1] + SAME_TIME)
        rates = 0.0 if self.coupon_rate is None else self._coupons.rate[period]
        amounts = self._notionals[period] * (prices + rates * accruals)
        paid = np.where(is_on_coupon, spans.paid[period - 1], times)
        return Repayments(times, amounts, paid, accruals, np.array([extrapolation_of(right) for right in live]))

    def _floor_today(self, calls: Repayments, puts: Repayments) -> float | None:
        """Today's put, if there is also a call today.

        A price takes it as a floor and not as an event: an instant from now there is no spread of paths to fit on.
        """
        return float(puts.amounts[puts.times.argmin()]) if 0 in calls.times and 0 in puts.times else None

    def _position(self, market: RatesMarket, origin: float, is_exposure: bool, marks: Sequence[float] = ()) -> Position:
        calls, puts = self._repayments(self.calls), self._repayments(self.puts)
        if self._floor_today(calls, puts) is not None and not is_exposure:
            puts = Repayments(*(column[puts.times > 0] for column in puts))
        flows, rights, settles = self._flows(calls, puts), rights_of(calls, puts), self._settlement.time
        # A price is paid at settlement, if the issuer has survived; an exposure is a value on its own date.
        since = 0.0 if is_exposure else settles
        factor = float(np.divide(*market.discount([origin, origin + since])) / self._survival(np.array(since)))
        flows = replace(flows, chance=flows.chance * factor * self._survival(flows.paid))
        if self.credit is not None:
            recoveries = self._recoveries(self.credit, [*marks, *calls.times, *puts.times], factor)
            flows = FlowTable.joined([flows, recoveries])
        if rights is not None:
            rights = replace(rights, amount=rights.amount * factor * self._survival(rights.paid))
        survival = self._survival if is_exposure and self.credit is not None else None
        return Position(flows, float(self._notionals.max()), rights, settles, survival)

    def _survival(self, times: Floats) -> Floats:
        return np.ones(times.shape) if self.credit is None else Curve.of(self.credit.hazard_rate).discount(times)

    def _recoveries(self, credit: Credit, breaks: Sequence[float], factor: float) -> FlowTable:
        """Steps of default, none of which spans a payment or any of `breaks`."""
        paid, settles = self._spans.paid, self._settlement.time
        edges = distinct_times([settles], paid, np.arange(paid[-1], settles, -_DEFAULT_STEP), breaks)
        edges = edges[(edges >= settles) & (edges <= paid[-1])]
        edges = edges[np.append(np.diff(edges) > 4 * INSTANT, True)]
        middles = (edges[:-1] + edges[1:]) / 2
        amounts = credit.recovery * self._notionals[np.searchsorted(paid, middles)]
        chance = -factor * np.diff(self._survival(edges))
        return FlowTable.of(Kind.RECOVERY, middles, amounts, middles, leg=2, chance=chance)

    def contract(self, market: AnyRates, timeline: Timeline, purpose: Purpose) -> Contract:
        marks = timeline.event_times.tolist() if purpose.exposure else ()
        position = self._position(self._market_of(market), float(timeline.times[0]), purpose.exposure, marks)
        contract = self._contract_of(position, market, timeline, purpose)
        floor = self._floor_today(self._repayments(self.calls), self._repayments(self.puts))
        accrued = accrued_interest(
            self._coupons, self._market_of(market, self.index), self.accrual_today, *self._settlement
        )
        if floor is not None and self.coupon_rate is None:
            floor += accrued
        return contract.hinted(exercise_value_today=floor or contract.boundary.exercise_value_today, accrued=accrued)


def _warn_of_rolled_accrual(leg: Accruals, axis: TimeAxis, field: str) -> None:
    if leg.dated and leg.dated[0].terms.roll not in (None, "unadjusted"):
        axis.warn(
            f"{field} has a roll but no accrual, so interest runs between the rolled dates. Most fixed-coupon bonds "
            'roll only the payment: send "accrual": "unadjusted" for that, or "rolled".'
        )
