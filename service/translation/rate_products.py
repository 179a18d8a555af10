"""Swaps, swaptions and bonds as engine products."""

import engine
from engine.market.time_axis import TimeAxis
from service.schemas import RequestError
from service.schemas import rate_products as terms
from service.schemas.times import Recurring
from service.translation.times import to_timetable


def _periods(trade: Recurring, leg: terms.Leg) -> engine.Periods:
    return engine.Periods(trade.start, trade.end, leg.every, leg.day_count, calendar=trade.calendar, roll=trade.roll)


def to_swap(swap: terms.SwapTerms) -> engine.Swap:
    return engine.Swap(
        swap.direction,
        swap.notional,
        swap.fixed_rate,
        _periods(swap, swap.fixed),
        _periods(swap, swap.floating),
        swap.floating.spread,
        swap.floating.current_fixing,
    )


def to_swaption(swaption: terms.Swaption, axis: TimeAxis, field: str) -> engine.Swaption:
    """The engine needs no `style`, so it is checked against the times here."""
    exercise, field = swaption.exercise, f"{field}.exercise.times"
    times = None if exercise.times is None else to_timetable(exercise.times)
    if exercise.style == "bermudan" and times is None:
        raise RequestError.at(field, "Required. A Bermudan needs the times at which it may be exercised.")
    if exercise.style == "european" and times is not None and (count := len(axis.rolled_times(times, 1.0, field))) != 1:
        raise RequestError.at(field, f'A European has one exercise time, not {count}: or choose "bermudan".')
    return engine.Swaption(to_swap(swaption.swap), times)


def to_bond(bond: terms.Bond) -> engine.Bond:
    calls, puts = ([engine.Redemption(each.time, each.price) for each in rights] for rights in (bond.calls, bond.puts))
    return engine.Bond(bond.notional, bond.coupon_rate, _periods(bond, bond), calls, puts)
