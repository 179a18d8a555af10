"""Options, swings and notes as engine products."""

from typing import Any, TypeVar

import engine
from engine.base.arrays import SAME_TIME
from engine.base.checked import is_dated
from engine.market.time_axis import TimeAxis
from engine.products.averaging import taken_for_todays_fixing
from service.schemas import asset_products as terms
from service.translation.times import to_timetable

_Feature = TypeVar("_Feature")


def to_option(option: terms.Option, axis: TimeAxis, field: str) -> engine.Option:
    exercise: engine.European | engine.Bermudan | engine.American
    match option.exercise:
        case terms.European():
            exercise = engine.European()
        case terms.Bermudan(times=times):
            exercise = engine.Bermudan(to_timetable(times))
        case terms.American(start=start):
            exercise = engine.American(start)
    underlying = None
    if option.underlying:
        weights = option.underlying.weights
        underlying = engine.Underlying(
            option.underlying.type, None if weights is None else tuple(weights), option.underlying.currency
        )
    average = _average(option.average, axis, f"{field}.average") if option.average else None
    barrier = _barrier(option.barrier) if option.barrier else None
    return engine.Option(
        option.option_type, option.strike, option.maturity, exercise, underlying, average, barrier, option.currency
    )


def _barrier(barrier: terms.Barrier) -> engine.Barrier:
    times = None if barrier.times is None else to_timetable(barrier.times)
    return engine.Barrier(barrier.type, barrier.level, barrier.rebate, times, barrier.breached)


def _average(average: terms.Average, axis: TimeAxis, field: str) -> engine.Average:
    """Given one level, and numbers that start today, a request means today's level and the library an earlier one."""
    fixings = to_timetable(average.fixings)
    if len(average.past_fixings) == 1 and not is_dated(fixings) and abs(min(fixings, default=1.0)) < SAME_TIME:
        axis.warn(taken_for_todays_fixing(field))
        fixings = tuple(sorted(fixings)[1:])
    return engine.Average(fixings, tuple(average.past_fixings), average.type or "price")


def to_swing(swing: terms.Swing) -> engine.Swing:
    volume = engine.Limits(**dict(swing.volume))
    total = engine.Limits(**dict(swing.total)) if swing.total else None
    stated = {} if swing.consumed is None else {"consumed": swing.consumed}
    times = to_timetable(swing.times)
    return engine.Swing(
        swing.option_type, swing.strike, swing.maturity, times, volume, total, currency=swing.currency, **stated
    )


def to_note(note: terms.CallableNote) -> engine.CallableNote:
    return engine.CallableNote(
        note.notional,
        note.maturity,
        None if note.initial_levels is None else tuple(note.initial_levels),
        _feature(engine.Coupon, note.coupon),
        _feature(engine.IssuerCall, note.issuer_call),
        _feature(engine.Autocall, note.autocall),
        _feature(engine.KnockIn, note.knock_in),
        note.currency,
    )


def _feature(kind: type[_Feature], feature: Any) -> _Feature | None:
    """A note's features have the same fields in a request as in the engine."""
    return None if feature is None else kind(**dict(feature) | {"times": to_timetable(feature.times)})
