"""Caps, floors and forward rate agreements: trades on one floating leg."""

import functools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.market.rates import RatesMarket
from engine.market.time_axis import TimeAxis
from engine.products.accruals import LegPeriods
from engine.products.cash_flows import Spans, check_periods, require_not_expired, require_rate
from engine.products.coupons import FloatingTerms, PerPeriod, check_notionals, check_rates
from engine.products.currencies.product import Denominated
from engine.products.floating import floating_coupons, observed, warn_of_undated_fixing
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.position import Position
from engine.products.rates.product import RateTerms


class _OnOneLeg(Denominated, FloatingTerms):
    notional: PerPeriod
    periods: LegPeriods

    def _check_leg(self) -> None:
        check_periods(self.periods, "product.periods")
        check_notionals(self.notional, len(self.periods), "product.notional")
        self._check_floating(len(self.periods), "product")
        self._check_observation("product")

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from super().unusual_values(field)
        yield from self._unusual_gearing(field)

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        accruals = observed(self, self.periods, axis, field, compounds=isinstance(self, Fra))
        warn_of_undated_fixing(self.current_fixing, accruals, axis, field)
        return with_changes(self, field, periods=accruals.periods)

    @property
    def _leg_names(self) -> Sequence[str]:
        return ("periods",)

    @functools.cached_property
    def _held(self) -> Position:
        starts = Spans.of(self.periods).start
        flows = self._payoffs(floating_coupons(self, self.periods, self.notional, starts, 0, "product"))
        require_not_expired(flows.paid.max(), "product.end")
        return Position(flows, float(np.max(self.notional)))

    def _position(self, market: RatesMarket, origin: float, is_exposure: bool) -> Position:
        return self._held

    @abstractmethod
    def _payoffs(self, coupons: FlowTable) -> FlowTable:
        """The trade's flows, from the floating leg's."""


@checked("product")
class Cap(_OnOneLeg):
    """Each period, the first included, pays what its floating rate is above the `strike`."""

    _sign: ClassVar[float] = 1.0

    notional: PerPeriod
    strike: PerPeriod
    periods: LegPeriods

    def __post_init__(self) -> None:
        self._check_leg()
        check_rates(self.strike, len(self.periods), "product.strike")
        given = self._given(("cap", "floor"))
        require(not given, f"product.{''.join(given[:1])}", "The strike is the only limit here: leave this out.")

    def rate_terms(self, field: str) -> RateTerms:
        return self._rate_terms(field, "strike")

    def _payoffs(self, coupons: FlowTable) -> FlowTable:
        rate, gearing = self._sign * (coupons.rate - self.strike), self._sign * coupons.gearing
        return replace(coupons, kind=np.full(len(rate), float(Kind.OPTION)), rate=rate, gearing=gearing, floor=0 * rate)


@checked("product")
class Floor(Cap):
    """Each period, the first included, pays what its floating rate is below the `strike`."""

    _sign: ClassVar[float] = -1.0


@checked("product")
class Fra(_OnOneLeg):
    """A "payer" gains what the rate of the one period is above `fixed_rate`.

    That is settled when the period starts, discounted at the rate itself.
    """

    direction: Literal["payer", "receiver"]
    notional: float
    fixed_rate: float
    periods: LegPeriods

    def __post_init__(self) -> None:
        self._check_leg()
        require_rate(self.fixed_rate, "product.fixed_rate")
        require(len(self.periods) == 1, "product.periods", f"An FRA has one period, not {len(self.periods)}.")
        given = self._given(("spread", "gearing", "cap", "floor", "in_arrears", "swap_rate"))
        require(not given, f"product.{''.join(given[:1])}", "An FRA is on the rate as it is published: leave this out.")
        require(
            not self._is_overnight("product"),
            "product.index",
            "An overnight rate is not known when its period starts: send a swap of one period.",
        )
        message = "The trade has expired: an FRA is settled at its start, which has passed."
        require(self.periods[0].start > -SAME_TIME, "product.start", message)

    def rate_terms(self, field: str) -> RateTerms:
        return self._rate_terms(field, "fixed_rate")

    def _payoffs(self, coupons: FlowTable) -> FlowTable:
        notional = coupons.notional * (1.0 if self.direction == "payer" else -1.0)
        kind, rate = np.full(1, float(Kind.ADVANCE)), np.full(1, -self.fixed_rate, float)
        return replace(coupons, kind=kind, paid=coupons.start, notional=notional, rate=rate)
