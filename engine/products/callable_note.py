"""A structured note on the worst of its assets: conditional coupons, an issuer's call, an autocall, a knock-in."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from engine.base.arrays import distinct_times
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.market.assets import require_amount
from engine.market.equity import EquityMarket
from engine.products.payoffs import callable_note
from engine.products.terms import require_maturity, require_within_life, sample_of

_HIGHEST_FRACTION = 5.0


def _require_fraction(fraction: float | None, field: str, highest: float = _HIGHEST_FRACTION) -> None:
    require(
        fraction is None or 0 <= fraction <= highest,
        f"product.{field}",
        f"Send a decimal (0.7 for 70%), from 0 to {highest:g}.",
    )


@checked("product.coupon")
class Coupon:
    """`amount` of the notional on each date on which performance ≥ `barrier`; with `memory`, those `missed` too."""

    times: Sequence[float]
    amount: float
    barrier: float | None = None
    memory: bool = False
    missed: int = 0


@checked("product.issuer_call")
class IssuerCall:
    """The issuer may repay `price` of the notional, after that date's coupon."""

    times: Sequence[float]
    price: float = 1.0


@checked("product.autocall")
class Autocall:
    """The notional is repaid on the first date with performance ≥ `trigger`, before the issuer has any choice."""

    times: Sequence[float]
    trigger: float


@checked("product.knock_in")
class KnockIn:
    """After performance ≤ `barrier` on one of `times`, maturity repays min(1, performance / `strike`)."""

    barrier: float
    times: Sequence[float]
    strike: float = 1.0
    breached: bool = False


@checked("product")
class CallableNote(Product[EquityMarket]):
    """Performance is the lowest spot / initial level; `initial_levels` default to today's spots."""

    market_type: ClassVar[type] = EquityMarket

    notional: float
    maturity: float
    initial_levels: Sequence[float] | None = None
    coupon: Coupon | None = None
    issuer_call: IssuerCall | None = None
    autocall: Autocall | None = None
    knock_in: KnockIn | None = None

    def __post_init__(self) -> None:
        require_amount(self.notional, "product.notional")
        require_maturity(self.maturity)
        for index, level in enumerate(() if self.initial_levels is None else self.initial_levels):
            require_amount(level, f"product.initial_levels.{index}")
        for name in ("coupon", "issuer_call", "autocall", "knock_in"):
            require_within_life(self._times(name), self.maturity, f"product.{name}.times")
        if coupon := self.coupon:
            _require_fraction(coupon.amount, "coupon.amount", 1.0)
            _require_fraction(coupon.barrier, "coupon.barrier")
            require(0 <= coupon.missed <= 100_000, "product.coupon.missed", "Send a count of 0 or more.")
            require(coupon.memory or not coupon.missed, "product.coupon.missed", 'Only "memory" pays missed coupons.')
        _require_fraction(self.issuer_call.price if self.issuer_call else None, "issuer_call.price")
        _require_fraction(self.autocall.trigger if self.autocall else None, "autocall.trigger")
        if self.knock_in:
            _require_fraction(self.knock_in.barrier, "knock_in.barrier")
            _require_fraction(self.knock_in.strike, "knock_in.strike")
            require(self.knock_in.strike > 0, "product.knock_in.strike", "Send a decimal above 0.")

    def _times(self, feature: str) -> Sequence[float]:
        terms = getattr(self, feature)
        return () if terms is None else terms.times

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        events = distinct_times([self.maturity], *(self._times(name) for name in ("coupon", "issuer_call", "autocall")))
        monitoring = self._times("knock_in")
        return Schedule(np.append(events, sample_of(monitoring, events)), monitoring)

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        assets = len(market.assets)
        levels = purpose.reference.spots if self.initial_levels is None else self.initial_levels
        require(len(levels) == assets, "product.initial_levels", f"Send {assets} levels, one for each asset.")
        coupon, knock_in = self.coupon or Coupon((), 0.0), self.knock_in or KnockIn(0.0, ())
        autocall, issuer_call = self.autocall or Autocall((), 0.0), self.issuer_call or IssuerCall(())
        note = callable_note.Note(
            notional=self.notional,
            log_levels=np.log(np.array(levels, dtype=np.float64)),
            coupon=coupon.amount,
            coupons=timeline.count(coupon.times),
            coupon_barrier=coupon.barrier or 0.0,
            has_memory=coupon.memory,
            missed=coupon.missed,
            may_call=timeline.on(issuer_call.times),
            call_price=issuer_call.price,
            may_autocall=timeline.on(autocall.times),
            trigger=autocall.trigger,
            has_knock_in=self.knock_in is not None,
            may_knock_in=timeline.on(knock_in.times),
            knock_in_barrier=knock_in.barrier,
            strike=knock_in.strike,
            is_breached=knock_in.breached,
        )
        return callable_note.contract(note, market, timeline, purpose)
