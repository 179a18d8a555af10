"""A bond's calls and puts: from their terms to the rights that the engine lays over its flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.kernels.machine import HOLDER, ISSUER
from engine.market.schedules import Time
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals
from engine.products.cash_flows import Spans
from engine.products.rates.position import Rights
from engine.products.window import Window, days_within, step_for

HIGHEST_PRICE = 5.0

_AFTER_THE_PUT = INSTANT / 2  # an exposure is read a whole INSTANT after its date, and must see both decisions

if TYPE_CHECKING:  # as for `Time`
    TimeOrWindow = float | Any
else:
    TimeOrWindow = Time | Window


@checked("redemption")
class Redemption:
    """A clean `price` as a fraction of notional, and the day-count fraction run by then: 0 on a coupon date.

    With a `Window` for its `time`, it may be used on any day of that.
    """

    time: TimeOrWindow
    price: float
    accrual: float = 0.0


@dataclass(frozen=True)
class _WindowDay(Redemption):
    extrapolation: float = 0.0  # see `Rights`


def extrapolation_of(right: Redemption) -> float:
    return right.extrapolation if isinstance(right, _WindowDay) else 0.0


def on_leg(rights: Sequence[Redemption], leg: Accruals, axis: TimeAxis, field: str) -> tuple[Redemption, ...]:
    """The rights in years and in order, each window as its days. A day shared by two windows is the later one's."""
    spans, end = Spans.of(leg.periods), max(leg.end.effective, leg.periods[-1].paid)
    by_time: dict[float, Redemption] = {}
    windows = []
    for index, right in enumerate(rights):
        place = f"{field}.{index}"
        _require_price(right.price, f"{place}.price")
        if isinstance(right.time, Window):
            first, last = map(leg.edge_meant_by, right.time.span(axis, leg.end.effective, place))
            require(last <= end, f"{place}.end", "Send a time no later than the bond's end.")
            require(not right.accrual, f"{place}.accrual", "It differs from day to day of a window: leave it out.")
            windows.append((first, last, right.price, place))
            continue
        time = leg.edge_meant_by(axis.years(right.time, f"{place}.time"))
        require(time <= end, f"{place}.time", "Send a time no later than the bond's end.")
        time = _coupon_meant_by(time, spans)
        require(time not in by_time, f"{place}.time", f"{right.time} is listed twice: send it once.")
        accrual = 0.0 if leg.edges and time in spans.closes else leg.accrual_at(time, right.accrual, f"{place}.accrual")
        by_time[time] = Redemption(time, right.price, accrual)

    step, taken = step_for(sum(max(last - max(first, 0.0), 0.0) for first, last, *_ in windows)), -np.inf
    listed = list(by_time)
    for first, last, price, place in sorted(windows):
        is_apart = first >= taken and not any(first < time < last for time in listed)
        require(is_apart, f"{place}.start", "This window overlaps another right: send one price for each day.")
        taken = last
        days = days_within(max(first, 0.0), last, step, spans.closes)
        axis.spend(len(days.times), f"{place}.end")
        for day, extrapolation in zip(days.times.tolist(), days.extrapolation.tolist(), strict=True):
            if (time := _coupon_meant_by(day, spans)) not in listed:
                accrual = 0.0 if time in spans.closes else leg.accrued_at(time)
                by_time[time] = _WindowDay(time, price, accrual, extrapolation * (time == day))
    return tuple(by_time[time] for time in sorted(by_time))


def _coupon_meant_by(time: float, spans: Spans) -> float:
    """A right between a period's end and its payment, in either order, is on that coupon's date."""
    period = max(int(np.searchsorted(spans.closes, time + SAME_TIME)) - 1, 0)
    is_early = spans.closes[period] <= time <= spans.end[period]
    return float(spans.closes[period]) if is_early or time > spans.end[-1] else time


def _require_price(price: float, field: str) -> None:
    message = f"Send a fraction of notional (1.02 for 102%), from 0 to {HIGHEST_PRICE:g}."
    require(0 <= price <= HIGHEST_PRICE, field, message)


def check_redemptions(rights: Sequence[Redemption], spans: Spans, is_in_arrears: bool, field: str) -> None:
    """Of rights that are in years."""
    longest, remedy = spans.accrual.max() + SAME_TIME, "Send the day-count fraction run in the period by then."
    for index, right in enumerate(rights):
        place = f"{field}.{index}"
        require(right.time <= spans.end[-1] + SAME_TIME, f"{place}.time", "Send a time up to the bond's end.")
        _require_price(right.price, f"{place}.price")
        require(0 <= right.accrual <= longest, f"{place}.accrual", remedy)
    times = np.sort([right.time for right in rights])
    require((np.diff(times) > INSTANT).all(), field, "A time is listed twice: send it once.")
    if is_in_arrears:
        future = times[times > max(spans.start[0], -SAME_TIME)]
        is_on_coupon = future < spans.closes[np.searchsorted(spans.closes, future + SAME_TIME) - 1] + SAME_TIME
        message = "A rate in arrears is not known before its period ends: send rights on coupon dates only."
        require((is_on_coupon & (future > spans.closes[0] - SAME_TIME)).all(), field, message)


class Repayments(NamedTuple):
    """One side's rights at `times`, each of which repays its amount at `paid`.

    Interest has accrued for the day-count fractions `accruals`; it is in `amounts` only if the coupon is fixed.
    """

    times: Floats
    amounts: Floats
    paid: Floats
    accruals: Floats
    extrapolation: Floats


def rights_of(calls: Repayments, puts: Repayments) -> Rights | None:
    """Both sides' rights in the order of deciding."""
    if not len(calls.times) + len(puts.times):
        return None
    call_times = calls.times.copy()
    put, call = np.nonzero(np.abs(puts.times[:, np.newaxis] - call_times) < _AFTER_THE_PUT)
    call_times[call] = puts.times[put] + _AFTER_THE_PUT
    # A holder who does not put can be called, and so gets no more than the call price.
    is_certain = np.zeros(len(puts.times) + len(call_times), dtype=np.bool_)
    is_certain[put] = puts.amounts[put] >= calls.amounts[call]
    times, amounts = np.append(puts.times, call_times), np.append(puts.amounts, calls.amounts)
    chooser, order = np.repeat([HOLDER, ISSUER], [len(puts.times), len(call_times)]), np.argsort(times)
    paid = np.maximum(np.append(puts.paid, calls.paid), times)
    extrapolation = np.append(puts.extrapolation, calls.extrapolation)[order]
    return Rights(times[order], chooser[order], "cancel", amounts[order], paid[order], is_certain[order], extrapolation)
