"""What becomes of a trade while days pass: fixings fall due, barriers are tested, and it may end."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import engine
from engine.base.arrays import SAME_TIME, Floats
from engine.calibration.market import Calibrated, calibrated
from engine.market.calendars import BusinessDays
from engine.market.dates import DAYS_PER_YEAR
from engine.market.indices import conventions
from engine.market.time_axis import TimeAxis
from engine.products.currencies.product import Denominated
from service.books.totals import ENDED, PAYS
from service.scenarios.ageing import Ageing
from service.scenarios.copies import changed, changed_at
from service.scenarios.meantime import Meantime, restated, spot_of
from service.scenarios.rate_fixings import with_fx_resets, with_rate_fixings
from service.schemas import PriceRequest
from service.schemas.market import Market
from service.translation.arguments import price_arguments

_RESTATED = (
    "The later market's fixings of days already past differ from the first's, and the trade's past follows them."
)
_AT_THE_BARRIER = 1e-12  # relative, as in a note's own replay


@dataclass(frozen=True)
class Later:
    """A trade and its market. `product` is None if it has ended. `assumed` says what stands in for missing fixings."""

    product: Any
    market: Market
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)


class Passage:
    """A request's trade, from its market to others. Raises `InputError`."""

    def __init__(self, request: PriceRequest) -> None:
        self._request = request

    @functools.cached_property
    def _today(self) -> Calibrated:
        trade = price_arguments(self._request)
        return calibrated(trade.model, TimeAxis(self._request.market.valuation_date), trade.product)

    @functools.cached_property
    def _product(self) -> Any:
        """With any term that defaults to today's market written in."""
        product, assets = self._request.product, self._request.market.assets
        if product.type != "callable_note" or product.initial_levels is not None:
            return product
        return changed(product, initial_levels=list(self._today.product.initial_levels or map(spot_of, assets)))

    def to(self, market: Market, days: int) -> Later:
        request, product = self._request, self._request.product
        # These carry their past forward as a summary. All others read the later market's fixings for themselves.
        has_past = product.type == "callable_note" or (
            product.type == "option" and (product.average or product.barrier)
        )
        if not has_past or (now := restated(request.market, market)) is request.market:
            return self._to(market, days)
        later = Passage(changed(request, market=now))._to(market, days)
        return replace(later, assumed=[*later.assumed, _RESTATED])

    def _to(self, market: Market, days: int) -> Later:
        if not days:
            return Later(self._product, market)
        ageing, resolved = Ageing(self._request.market.valuation_date, days), self._today.product
        view, underlying = self._today.view, resolved.observes().underlying
        seen = range(len(market.assets)) if view.assets is None else view.assets
        meantime = Meantime(ageing, self._request.market, market, [underlying] if underlying else seen, view.currency)
        if isinstance(resolved, Denominated):
            later = _of_rates(self._product, resolved, view.model, meantime)
        elif resolved.maturity < ageing.years - SAME_TIME:
            later = Later(None, market, [ENDED])
        else:
            later = _BY_TYPE[self._product.type](ageing.terms(self._product, resolved.maturity), resolved, meantime)
        return replace(later, assumed=list(meantime.assumed))


def _of_rates(product: Any, resolved: Denominated, model: Any, meantime: Meantime) -> Later:
    position = resolved.position(resolved._market_of(model))
    until, coupons_until = _settled(product, meantime.ageing)
    paid, rights = position.flows.paid[position.is_live], position.rights.times if position.rights else np.zeros(0)
    if (rights.max(initial=0.0) < until - SAME_TIME and position.is_option) or not (paid > until + SAME_TIME).any():
        return Later(None, meantime.later, [ENDED])
    aged = meantime.ageing.terms(product, float(np.nanmax([0.0, *position.flows.end])))
    aged, market = with_fx_resets(aged, resolved, position.flows, meantime)
    aged, market = with_rate_fixings(aged, market, resolved, position.flows, model, meantime)
    pays = (rights < until - SAME_TIME).any() or (not position.is_option and (paid < coupons_until + SAME_TIME).any())
    return Later(aged, market, [PAYS] * bool(pays))


def _settled(product: Any, ageing: Ageing) -> tuple[float, float]:
    """In years from today: the day that the later price is for, and the last whose coupon it leaves out."""
    if product.type != "bond" or ageing.today is None or ageing.later is None:
        return ageing.years, ageing.years
    days = BusinessDays.of(product.calendar, product.holidays or ())
    if product.index and not product.calendar:
        days = conventions(product.index).business_days
    settles = days.advance(ageing.later, product.settlement_days or 0)
    last_coupon = days.advance(settles, product.ex_coupon_days or 0)
    return (settles - ageing.today).days / DAYS_PER_YEAR, (last_coupon - ageing.today).days / DAYS_PER_YEAR


def _option(aged: Any, option: engine.Option, meantime: Meantime) -> Later:
    years = meantime.ageing.years
    if average := option.average:
        fixings: Any = average.fixings
        due = meantime.holds(fixings)
        spots = meantime.levels(due)
        levels = option._underlying_of(spots.shape[1], "product").levels(spots, "product")
        past = [*average.past_fixings, *levels.tolist()]
        # Only the number of the past times matters.
        times = [*(-1.0 - each / DAYS_PER_YEAR for each in range(len(past))), *(t - years for t in fixings[len(due) :])]
        aged = changed(aged, average=changed(aged.average, fixings=times, past_fixings=past))
    if barrier := option.barrier:
        every_day = np.arange(meantime.ageing.days) / DAYS_PER_YEAR
        tests: Any = every_day if barrier.times is None else barrier.times
        is_hit = barrier.breached or barrier.is_hit_by(meantime.levels(meantime.holds(tests))).any()
        aged = changed_at(aged, ["barrier", "breached"], bool(is_hit))
    rights: Any = getattr(option.exercise, "times", ())
    pays = len(meantime.holds(rights)) or (barrier and barrier.rebate and aged.barrier.breached != barrier.breached)
    return Later(aged, meantime.later, [PAYS] * bool(pays))


def _swing(aged: Any, swing: Any, meantime: Meantime) -> Later:
    """It takes the least that lets it keep its limits."""
    passed = len(meantime.holds(swing.times))
    left = sum(time > -SAME_TIME for time in swing.times) - passed
    if not left:
        return Later(None, meantime.later, [ENDED])
    needed = swing.total.min - left * swing.volume.max if swing.total else 0.0
    consumed = max(swing.consumed + passed * swing.volume.min, needed)
    return Later(changed(aged, consumed=consumed) if passed else aged, meantime.later, [PAYS] * bool(passed))


def _note(aged: Any, note: Any, meantime: Meantime) -> Later:
    def performances(feature: Any) -> Floats:
        return np.asarray((meantime.levels(meantime.holds(feature.times)) / aged.initial_levels).min(axis=1))

    if autocall := note.autocall:
        passed, seen = sum(time <= -SAME_TIME for time in autocall.times), performances(autocall)
        if (seen >= autocall.triggers[passed : passed + len(seen)] * (1 - _AT_THE_BARRIER)).any():
            return Later(None, meantime.later, [ENDED])
        aged = changed_at(aged, ["autocall", "triggered"], False)
    if knock_in := note.knock_in:
        is_hit = knock_in.breached or (performances(knock_in) <= knock_in.barrier * (1 + _AT_THE_BARRIER)).any()
        aged = changed_at(aged, ["knock_in", "breached"], bool(is_hit))
    if (coupon := note.coupon) and coupon.memory:
        missed = coupon.missed or 0
        for performance in performances(coupon):
            missed = 0 if performance >= (coupon.barrier or 0.0) * (1 - _AT_THE_BARRIER) else missed + 1
        aged = changed_at(aged, ["coupon", "missed"], missed)
    pays = any(len(meantime.holds(feature.times)) for feature in (note.coupon, note.issuer_call) if feature)
    return Later(aged, meantime.later, [PAYS] * pays)


def _script(aged: Any, script: Any, meantime: Meantime) -> Later:
    """The engine replays what has passed, from fixings that are filled in here."""
    ageing, market = meantime.ageing, meantime.later
    has_events = any(len(meantime.holds(event.times)) for event in script.events)
    watches = any(word in event.text for event in script.events for word in ("lowest", "highest"))
    if not (has_events or watches):
        return Later(aged, market)
    if has_events and aged.current_state is not None:
        if watches:
            message = "It cannot be carried past an event that uses lowest() or highest(): send fixings in its place."
            raise engine.InputError("product.current_state", message)
        aged = _begun_today(aged, script, ageing.years)
    return Later(aged, meantime.with_fixings(of_assets=True), [PAYS] * has_events)


def _begun_today(aged: Any, script: Any, years: float) -> Any:
    """With the stated state as its first, and no event before today, so that only the days in between are replayed."""
    events = []
    for event, resolved in zip(aged.events, script.events, strict=True):
        passed = sum(time <= -SAME_TIME for time in resolved.times)
        terms = {name: list(values[passed:]) for name, values in resolved.terms.items()}
        if times := [time - years for time in resolved.times[passed:]]:
            events.append(changed(event, times=times, terms=terms))
    return changed(aged, state=aged.current_state, current_state=None, events=events)


_BY_TYPE: dict[str, Callable[[Any, Any, Meantime], Later]] = {
    "option": _option,
    "swing": _swing,
    "callable_note": _note,
    "script": _script,
}
