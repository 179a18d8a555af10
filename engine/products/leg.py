"""One leg of a swap."""

from dataclasses import KW_ONLY, replace
from typing import Literal, Self

import numpy as np

from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import Spans, check_periods
from engine.products.coupons import (
    FloatingTerms,
    PerPeriod,
    check_notionals,
    check_rates,
    fixed_coupons,
)
from engine.products.currencies.terms import Denomination, FxReset, Stream
from engine.products.floating import floating_coupons, observed, warn_of_undated_fixing
from engine.products.rates.flows import Compounded, FlowTable, Kind
from engine.products.rates.product import RateTerms


@checked("leg")
class Leg(FloatingTerms):
    """Coupons that the holder pays or receives: fixed if there is a `fixed_rate`, and else as `FloatingTerms` say.

    `notional` and each rate is one number, or a list with one for each period. With `exchange_notional`, the side that
    receives the coupons lends the notional. With `zero_coupon`, the periods compound and are all paid with the last.
    All is paid in `currency`, by default the swap's. With `fx_reset`, `notional` is in another one.
    """

    side: Literal["pay", "receive"]
    notional: PerPeriod
    periods: LegPeriods
    fixed_rate: PerPeriod | None = None
    _: KW_ONLY
    exchange_notional: bool = False
    zero_coupon: bool = False
    currency: str | None = None
    fx_reset: FxReset | None = None

    def __post_init__(self) -> None:
        check_periods(self.periods, "leg.periods")
        count = len(self.periods)
        check_notionals(self.notional, count, "leg.notional")
        check_rates(self.fixed_rate, count, "leg.fixed_rate")
        if self.fixed_rate is not None:
            self._check_fixed("fixed_rate", "leg")
        self._check_floating(count, "leg")
        self._check_observation("leg")
        if self.zero_coupon:
            self._check_zero_coupon()

    def _check_zero_coupon(self) -> None:
        require(self.fx_reset is None, "leg.fx_reset", "A zero-coupon leg has one notional: leave this out.")
        require(not np.ndim(self.notional), "leg.notional", "A zero-coupon leg has one notional: send one number.")
        if self.fixed_rate is None:
            given = self._given(("gearing", "cap", "floor", "in_arrears", "current_fixing", "averaging", "swap_rate"))
            message = "A floating zero-coupon leg compounds the index's rates and a spread alone: leave this out."
            require(not given, f"leg.{''.join(given[:1])}", message)

    def rate_terms(self, field: str) -> RateTerms:
        return self._rate_terms(field, "fixed_rate")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        leg, accruals = self.with_accruals(axis, field)
        warn_of_undated_fixing(self.current_fixing, accruals, axis, field)
        return leg

    def with_accruals(self, axis: TimeAxis, field: str) -> tuple[Self, Accruals]:
        """The leg in years, and its periods as they were generated."""
        accruals = observed(self, self.periods, axis, field, compounds=self.zero_coupon)
        reset = self.fx_reset and self.fx_reset.beside(self.periods, accruals, axis, field)
        return with_changes(self, field, periods=accruals.periods, fx_reset=reset), accruals

    def stream(self, swap: Stream, field: str) -> Stream:
        return swap.part(field, self.currency, self.index, self.fx_reset.currency if self.fx_reset else None)

    def denomination(self, flows: int, currency: str | None, field: str) -> Denomination:
        """Of its so many `flows`, in a swap whose own is `currency`."""
        if self.fx_reset is None:
            return Denomination(flows, self.currency or currency)
        # A row for each period's coupon, and then as many for the notionals that are lent and for their returns.
        fixings = self.fx_reset.fixings(Spans.of(self.periods), field).repeated(flows // len(self.periods))
        return Denomination(flows, self.currency or currency, fixings)

    def is_divisible(self, is_cancellable: bool) -> bool:
        """Whether a right can take some of its periods. A zero-coupon leg can only be cut short, and only if fixed."""
        return not self.zero_coupon or (is_cancellable and self.fixed_rate is not None)

    def flows(self, number: int, field: str, is_cancellable: bool = False) -> FlowTable:
        """Of a leg that is in years, and is the swap's leg of that `number`."""
        spans = Spans.of(self.periods)
        notional = np.full(len(spans.start), self.notional) * (1.0 if self.side == "receive" else -1.0)
        taken_until = spans.start if self.is_divisible(is_cancellable) else np.full(len(notional), spans.start[0])
        if self.fixed_rate is None:
            coupons = floating_coupons(self, self.periods, notional, taken_until, number, field)
        else:
            coupons = fixed_coupons(spans, notional, self.fixed_rate, taken_until, number)
        if self.zero_coupon:
            coupons = _paid_at_the_end(coupons)
            if self.is_divisible(is_cancellable):
                coupons = FlowTable.joined([coupons, _brought_forward(coupons, spans)])
        if not self.exchange_notional:
            return coupons
        # Each period borrows its own notional, so a right that takes some periods takes what is outstanding with them.
        times = np.concatenate([spans.start[:1], spans.paid[:-1], spans.paid])
        amounts, taken_until = np.append(-notional, notional), np.tile(taken_until, 2)
        ends = np.append(np.full(len(notional), np.nan), spans.end)
        principal = FlowTable.of(Kind.PRINCIPAL, times, amounts, taken_until, leg=number, end=ends)
        return FlowTable.joined([coupons, principal])


def _brought_forward(coupons: FlowTable, spans: Spans) -> FlowTable:
    """Flows that move a fixed zero-coupon leg's interest to the last period that is kept.

    Each period borrows the interest so far, and returns it with its own. While all are kept they net to 0 on every
    date, so they belong to no leg.
    """
    interest = coupons.notional * coupons.rate * coupons.accrual
    so_far = interest.cumsum()
    times = np.concatenate([coupons.paid, spans.paid[:-1], spans.paid])
    amounts = np.concatenate([-interest, -so_far[:-1], so_far])
    return FlowTable.of(
        Kind.PRINCIPAL, times, amounts, np.concatenate([spans.start, spans.start[1:], spans.start]), leg=-1
    )


def _paid_at_the_end(coupons: FlowTable) -> FlowTable:
    """Fixed periods earn interest on the interest so far. Floating ones become one coupon with all their rates."""
    paid = coupons.paid[-1:]
    if not coupons.floating:
        growth = np.cumprod(np.append(1.0, 1 + coupons.rate * coupons.accrual)[:-1])
        kind, paid = np.full(len(growth), float(Kind.ACCRETING)), np.repeat(paid, len(growth))
        return replace(coupons, notional=coupons.notional * growth, kind=kind, paid=paid)
    (leg,) = coupons.floating
    compounded = Compounded(leg.firsts, coupons.rate) if coupons.rate.any() else None
    return FlowTable.of(
        Kind.COUPON,
        paid,
        coupons.notional[0],
        coupons.start[0],
        [leg._replace(firsts=leg.firsts[:1], compounded=compounded)],
        leg=coupons.leg[0],
        start=coupons.start[0],
        end=coupons.end[-1],
        accrual=coupons.accrual.sum(),
        rate=0.0,
        gearing=1.0,
    )
