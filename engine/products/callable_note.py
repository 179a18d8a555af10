"""A structured note on the worst of its assets: conditional coupons, an issuer's call, an autocall, a knock-in."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.interfaces.view import Observed
from engine.market import unusual
from engine.market.amounts import require_amount
from engine.market.curves import require_one_each
from engine.market.equity import EquityMarket
from engine.market.schedules import Count, Recurring, Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.moving_rates import with_rates
from engine.products.note_past import NotePast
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
    missed: int | None = None


@checked("product.issuer_call")
class IssuerCall:
    """The issuer may repay `price` of the notional, after that date's coupon."""

    times: Timetable
    price: float = 1.0


@checked("product.autocall")
class Autocall:
    """The notional is repaid on the first date with performance ≥ `trigger`, before the issuer has any choice.

    `trigger` is one number, or one for each of `times`, past ones included. A note that has `triggered` is worthless.
    """

    times: Timetable
    trigger: float | Sequence[float]
    triggered: bool | None = None

    def __post_init__(self) -> None:
        self._require_a_trigger_each(self.times, "product")

    def _require_a_trigger_each(self, times: Sequence[float], field: str) -> None:
        if np.ndim(self.trigger):
            require_one_each(np.asarray(self.trigger), f"{field}.autocall.trigger", times, "times, past ones included")

    @property
    def triggers(self) -> Floats:
        """One for each time, once those are a list."""
        return np.broadcast_to(np.asarray(self.trigger, dtype=np.float64), len(self.times))

    def on_times(self, times: Sequence[float], axis: TimeAxis, field: str) -> Self:
        """With `times`, which are its own in years and in order, and each trigger still beside its time."""
        if np.ndim(self.trigger) == 0:
            return with_changes(self, field, times=times)
        triggers = np.asarray(self.trigger, dtype=np.float64)
        self._require_a_trigger_each(times, field)
        if not isinstance(self.times, Recurring | Count):
            triggers = triggers[np.argsort([axis.years(time, field) for time in self.times], kind="stable")]
        return with_changes(self, field, times=times, trigger=tuple(triggers.tolist()))


@checked("product.knock_in")
class KnockIn:
    """After performance ≤ `barrier` on one of `times`, maturity repays min(1, performance / `strike`)."""

    barrier: float
    times: Timetable
    strike: float = 1.0
    breached: bool | None = None


@checked("product")
class CallableNote(Product[EquityMarket]):
    """Performance is the lowest spot / initial level; `initial_levels` default to today's spots.

    Where `missed`, `triggered` or `breached` is left out, it is replayed from the assets' fixings if they have any.
    """

    market_type: ClassVar[type] = EquityMarket

    notional: float
    maturity: Time
    initial_levels: Sequence[float] | None = None
    coupon: Coupon | None = None
    issuer_call: IssuerCall | None = None
    autocall: Autocall | None = None
    knock_in: KnockIn | None = None
    currency: str | None = None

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
                0 <= (coupon.missed or 0) <= MOST_MISSED,
                "product.coupon.missed",
                f"Send a count from 0 to {MOST_MISSED:,}.",
            )
            require(coupon.memory or not coupon.missed, "product.coupon.missed", 'Only "memory" pays missed coupons.')
        _require_fraction(self.issuer_call.price if self.issuer_call else None, "issuer_call.price")
        for trigger in np.atleast_1d(self.autocall.trigger) if self.autocall else ():
            _require_fraction(trigger, "autocall.trigger")
        if self.knock_in:
            _require_fraction(self.knock_in.barrier, "knock_in.barrier")
            _require_fraction(self.knock_in.strike, "knock_in.strike")
            require(self.knock_in.strike > 0, "product.knock_in.strike", "Send a decimal above 0.")

    def unusual_values(self, field: str) -> Iterator[str]:
        return unusual.NOTE_COUPONS.doubts([self.coupon.amount] if self.coupon else [], f"{field}.coupon.amount")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity, features, starts = axis.maturity(self.maturity, f"{field}.maturity"), {}, []
        for name in _FEATURES:
            if terms := getattr(self, name):
                times = axis.schedule(terms.times, maturity, f"{field}.{name}.times")
                starts += [axis.years(terms.times.start, field)] if isinstance(terms.times, Recurring) else []
                is_autocall = isinstance(terms, Autocall)
                features[name] = (
                    terms.on_times(times, axis, field) if is_autocall else with_changes(terms, field, times=times)
                )
        note = with_changes(self, field, maturity=maturity, **features)
        axis.warn_of_repeats(note._times("coupon"), f"{field}.coupon.times")
        earliest = min([0.0, *starts, *(time for name in _FEATURES for time in note._times(name)[:1])])
        if note._guesses_initial_levels(has_begun=earliest <= -SAME_TIME):
            note = note._with_initial_levels(earliest if earliest in starts else 0.0, axis, field)
        return note._replayed(NotePast(axis, field, note.initial_levels), field)

    def _with_initial_levels(self, start: float, axis: TimeAxis, field: str) -> Self:
        """Those fixed where the earliest schedule starts, if the market has them."""
        history, remedy = axis.history, f"send {field}.initial_levels."
        if start < 0 and history and not np.isnan(levels := history.known([start])[0]).any():
            axis.warn(f"The fixings of {history.date_at(start)} were taken for the initial levels: if not, {remedy}")
            return with_changes(self, field, initial_levels=tuple(levels.tolist()))
        axis.warn(f"The note is running, yet today's spots stand in for its initial levels: {remedy}")
        return self

    def _replayed(self, past: NotePast, field: str) -> Self:
        coupon, autocall, knock_in = self.coupon, self.autocall, self.knock_in
        if autocall and past.is_called(autocall.times, autocall.triggers, autocall.triggered):
            # All that is left is an end today, for nothing.
            ended = dict.fromkeys(_FEATURES) | {"issuer_call": IssuerCall((0.0,), 0.0), "maturity": 0.0}
            return with_changes(self, field, **ended)
        if coupon and coupon.memory and coupon.barrier:
            coupon = with_changes(coupon, field, missed=past.missed(coupon.times, coupon.barrier, coupon.missed))
        if knock_in:
            is_breached = past.is_breached(knock_in.times, knock_in.barrier, knock_in.breached)
            knock_in = with_changes(knock_in, field, breached=is_breached)
        return with_changes(self, field, coupon=coupon, knock_in=knock_in)

    def _guesses_initial_levels(self, has_begun: bool) -> bool:
        """Defaulting a live note's initial levels to today's spots wipes out its performance so far."""
        coupon, knock_in = self.coupon, self.knock_in
        is_live = has_begun or (coupon and coupon.missed) or (knock_in and knock_in.breached)
        watches_performance = self.autocall or knock_in or (coupon and coupon.barrier is not None)
        return bool(is_live and watches_performance and self.initial_levels is None)

    def _times(self, feature: str) -> Sequence[float]:
        terms = getattr(self, feature)
        return () if terms is None else terms.times

    def observes(self) -> Observed:
        return Observed(self.currency, reads_assets=True)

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
        triggers = np.full(len(timeline.times), HIGHEST_FRACTION)
        for trigger in np.unique(autocall.triggers)[::-1]:  # where a time repeats, the lowest counts
            triggers[timeline.on(np.asarray(autocall.times)[autocall.triggers == trigger])] = trigger
        note = callable_note.Note(
            notional=self.notional,
            log_levels=np.log(np.array(levels, dtype=np.float64)),
            coupon=coupon.amount,
            coupons=timeline.count(coupon.times),
            coupon_barrier=coupon.barrier or 0.0,
            has_memory=coupon.memory,
            missed=coupon.missed or 0,
            may_call=timeline.on(issuer_call.times),
            call_price=issuer_call.price,
            may_autocall=timeline.on(autocall.times),
            triggers=triggers,
            has_knock_in=self.knock_in is not None,
            may_knock_in=timeline.on(knock_in.times),
            knock_in_barrier=knock_in.barrier,
            strike=knock_in.strike,
            is_breached=bool(knock_in.breached),
        )
        return with_rates(callable_note.contract(note, market, timeline, purpose), market, purpose)
