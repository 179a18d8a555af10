"""A structured note on the worst of its assets: conditional coupons, an issuer's call, an autocall, a knock-in."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from engine.base.arrays import SAME_TIME, distinct_times
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.market.amounts import require_amount
from engine.market.equity import EquityMarket
from engine.market.schedules import Recurring, Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.payoffs import callable_note
from engine.products.terms import require_maturity, require_within_life, sample_of

HIGHEST_FRACTION = 5.0
HIGHEST_COUPON = 1.0
MOST_MISSED = 100_000

_FEATURES = ("coupon", "issuer_call", "autocall", "knock_in")


def _require_fraction(fraction: float | None, field: str, highest: float = HIGHEST_FRACTION) -> None:
    require(
        fraction is None or 0 <= fraction <= highest,
        f"product.{field}",
        f"Send a decimal (0.7 for 70%), from 0 to {highest:g}.",
    )


@checked("product.coupon")
class Coupon:
    """`amount` of the notional on each date on which performance ≥ `barrier`; with `memory`, those `missed` too."""

    times: Timetable
    amount: float
    barrier: float | None = None
    memory: bool = False
    missed: int = 0


@checked("product.issuer_call")
class IssuerCall:
    """The issuer may repay `price` of the notional, after that date's coupon."""

    times: Timetable
    price: float = 1.0


@checked("product.autocall")
class Autocall:
    """The notional is repaid on the first date with performance ≥ `trigger`, before the issuer has any choice."""

    times: Timetable
    trigger: float


@checked("product.knock_in")
class KnockIn:
    """After performance ≤ `barrier` on one of `times`, maturity repays min(1, performance / `strike`)."""

    barrier: float
    times: Timetable
    strike: float = 1.0
    breached: bool = False


@checked("product")
class CallableNote(Product[EquityMarket]):
    """Performance is the lowest spot / initial level; `initial_levels` default to today's spots."""

    market_type: ClassVar[type] = EquityMarket

    notional: float
    maturity: Time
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
        for name in _FEATURES:
            require_within_life(self._times(name), self.maturity, f"product.{name}.times")
        if coupon := self.coupon:
            _require_fraction(coupon.amount, "coupon.amount", HIGHEST_COUPON)
            _require_fraction(coupon.barrier, "coupon.barrier")
            require(
                0 <= coupon.missed <= MOST_MISSED, "product.coupon.missed", f"Send a count from 0 to {MOST_MISSED:,}."
            )
            require(coupon.memory or not coupon.missed, "product.coupon.missed", 'Only "memory" pays missed coupons.')
        _require_fraction(self.issuer_call.price if self.issuer_call else None, "issuer_call.price")
        _require_fraction(self.autocall.trigger if self.autocall else None, "autocall.trigger")
        if self.knock_in:
            _require_fraction(self.knock_in.barrier, "knock_in.barrier")
            _require_fraction(self.knock_in.strike, "knock_in.strike")
            require(self.knock_in.strike > 0, "product.knock_in.strike", "Send a decimal above 0.")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity, features, earliest = axis.maturity(self.maturity, f"{field}.maturity"), {}, 0.0
        for name in _FEATURES:
            if terms := getattr(self, name):
                times = axis.schedule(terms.times, maturity, f"{field}.{name}.times")
                starts = [axis.years(terms.times.start, field)] if isinstance(terms.times, Recurring) else []
                features[name], earliest = with_changes(terms, field, times=times), min([earliest, *starts, *times[:1]])
        note = with_changes(self, field, maturity=maturity, **features)
        axis.warn_of_repeats(note._times("coupon"), f"{field}.coupon.times")
        if self._guesses_initial_levels(has_begun=earliest <= -SAME_TIME):
            axis.warn(
                f"The note is running, yet today's spots stand in for its initial levels: send {field}.initial_levels."
            )
        return note

    def _guesses_initial_levels(self, has_begun: bool) -> bool:
        """Defaulting a live note's initial levels to today's spots wipes out its performance so far."""
        coupon, knock_in = self.coupon, self.knock_in
        is_live = has_begun or (coupon and coupon.missed) or (knock_in and knock_in.breached)
        watches_performance = self.autocall or knock_in or (coupon and coupon.barrier is not None)
        return bool(is_live and watches_performance and self.initial_levels is None)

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
