"""Rates products as the engine's."""

from typing import Any

import engine
from engine.market.schedules import ONCE
from engine.market.time_axis import TimeAxis
from service.schemas import RequestError, legs
from service.schemas import rate_products as terms
from service.schemas.base import Schema, fields_of
from service.translation.errors import as_request_errors
from service.translation.market import to_credit
from service.translation.times import to_periods, to_timetable


def _given(part: Schema, *names: str) -> dict[str, Any]:
    """The currency, the floating rate's fields and those `names`, as far as they were sent: the engine has defaults."""
    values = {name: vars(part).get(name) for name in (*fields_of(legs.BoundedRate), "currency", *names)}
    if values["swap_rate"] is not None:
        values["swap_rate"] = engine.SwapRate(values["swap_rate"].tenor)
    return {name: value for name, value in values.items() if value is not None}


def _leg(leg: legs.SwapLeg) -> engine.Leg:
    periods, others = to_periods(leg, leg.every, leg.day_count), _given(leg, "exchange_notional", "zero_coupon")
    if (reset := leg.fx_reset) is not None:
        others["fx_reset"] = engine.FxReset(**_given(reset, "initial_rate"))
    return engine.Leg(leg.side, leg.notional, periods, leg.fixed_rate, **others)


def to_swap(swap: terms.SwapTerms) -> engine.Swap | engine.LegSwap:
    payments, cancel = [engine.Payment(each.time, each.amount, each.currency) for each in swap.payments or ()], None
    if isinstance(swap, terms.Swap) and swap.cancel is not None:
        cancel = engine.Cancel(swap.cancel.by, to_timetable(swap.cancel.times))
    if swap.fixed is None:
        return engine.LegSwap(
            [_leg(leg) for leg in swap.legs or ()], payments=payments, cancel=cancel, currency=swap.currency
        )
    assert swap.direction and swap.notional and swap.fixed_rate is not None and swap.floating
    return engine.Swap(
        swap.direction,
        swap.notional,
        swap.fixed_rate,
        to_periods(swap, swap.fixed.every, swap.fixed.day_count),
        to_periods(swap, swap.floating.every, swap.floating.day_count),
        swap.floating.spread,
        swap.floating.current_fixing,
        payments=payments,
        cancel=cancel,
        currency=swap.currency,
    )


def to_swaption(swaption: terms.Swaption, axis: TimeAxis, field: str) -> engine.Swaption:
    with as_request_errors(f"{field}.swap"):
        swap = to_swap(swaption.swap)
    times = _exercise_times(swaption.exercise, axis, f"{field}.exercise")
    return engine.Swaption(swap, times, **_given(swaption.exercise, "fee"), **_given(swaption, "settlement"))


def _exercise_times(exercise: terms.SwaptionExercise, axis: TimeAxis, field: str) -> Any:
    """The engine needs no `style`, so it is checked against the times here."""
    place, times = f"{field}.times", None if exercise.times is None else to_timetable(exercise.times)
    if exercise.style == "american":
        if times is not None:
            raise RequestError.at(place, 'An American has no times: send its "start" and "end", or choose "bermudan".')
        return engine.Window(exercise.start, exercise.end)
    for name in _given(exercise, "start", "end"):
        raise RequestError.at(f"{field}.{name}", 'Only an American has this: send "times".')
    if exercise.style == "bermudan" and times is None:
        raise RequestError.at(place, "Required. A Bermudan needs the times at which it may be exercised.")
    if exercise.style == "european" and times is not None and (count := len(axis.rolled_times(times, 1.0, place))) != 1:
        raise RequestError.at(place, f'A European has one exercise time, not {count}: or choose "bermudan".')
    return times


def to_cap(cap: terms.Cap | terms.Floor) -> engine.Cap:
    kind = engine.Cap if isinstance(cap, terms.Cap) else engine.Floor
    return kind(cap.notional, cap.strike, to_periods(cap, cap.every, cap.day_count), **_given(cap))


def to_fra(fra: terms.Fra) -> engine.Fra:
    period = engine.Periods(fra.start, fra.end, ONCE, fra.day_count, calendar=fra.calendar, roll=fra.roll)
    return engine.Fra(fra.direction, fra.notional, fra.fixed_rate, period, **_given(fra))


def _redemption(right: terms.Redemption) -> engine.Redemption:
    return engine.Redemption(engine.Window(right.start, right.end) if right.time is None else right.time, right.price)


def to_bond(bond: terms.Bond) -> engine.Bond:
    calls, puts = ([_redemption(right) for right in rights] for rights in (bond.calls, bond.puts))
    periods, others = to_periods(bond, bond.every, bond.day_count), _given(bond, "settlement_days", "ex_coupon_days")
    return engine.Bond(bond.notional, bond.coupon_rate, periods, calls, puts, credit=to_credit(bond.credit), **others)
