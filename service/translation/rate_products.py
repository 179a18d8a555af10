"""Swaps, swaptions and bonds as engine products."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import engine
from engine.market import dates
from service.schemas import RequestError
from service.schemas import rate_products as terms
from service.schemas.times import Recurring
from service.translation.errors import as_request_errors
from service.translation.time_axis import TYPED_ROUNDING, RolledTime, TimeAxis, without_rounding_error


@dataclass(frozen=True)
class _Periods:
    """A leg's periods. `edges` are their starts and the last end; `dated` is empty when times are numbers."""

    edges: list[RolledTime]
    dated: list[dates.AccrualPeriod]

    def for_engine(self) -> tuple[engine.Period, ...]:
        spans = [(start.effective, end.effective) for start, end in pairwise(self.edges)]
        accruals = [period.accrued_by(period.end.effective) for period in self.dated]
        return tuple(
            engine.Period(start, end, accruals[index] if accruals else end - start)
            for index, (start, end) in enumerate(spans)
        )

    def edge_meant_by(self, time: float) -> float:
        """The effective time of the edge that `time` names, before its roll or to a few decimals; or else `time`."""
        index = bisect_left(self.edges, time - TYPED_ROUNDING, key=lambda edge: edge.scheduled)
        is_edge = index < len(self.edges) and self.edges[index].scheduled < time + TYPED_ROUNDING
        return self.edges[index].effective if is_edge else time

    def accrued_at(self, time: float) -> float:
        """The day-count fraction of the period running at `time`: 0 on an edge and outside the leg."""
        index = bisect_left(self.edges, time, key=lambda edge: edge.effective)
        if index in (0, len(self.edges)) or self.edges[index].effective == time:
            return 0.0
        elapsed = time - self.edges[index - 1].effective
        if not self.dated:
            return elapsed
        period = self.dated[index - 1]
        days = round(elapsed * dates.DAYS_PER_YEAR)
        return period.accrued_by(date.fromordinal(period.start.effective.toordinal() + days))


def _periods(trade: Recurring, leg: terms.Leg, axis: TimeAxis, field: str, leg_field: str) -> _Periods:
    start, end = axis.span(trade, field)
    steps = axis.count_steps(end - start, leg.every, f"{leg_field}.every")
    if isinstance(trade.start, date) and isinstance(trade.end, date):
        day_count, roll = leg.day_count or "ACT/365F", trade.roll or "unadjusted"
        dated = dates.accrual_periods(trade.start, trade.end, leg.every, day_count, trade.calendar, roll)
        if not dated:
            raise RequestError.at(f"{field}.end", "Start and end roll to the same day: send a later end.")
        edges = [axis.of_rolled_date(day, field) for day in (dated[0].start, *(period.end for period in dated))]
    else:
        if leg.day_count:
            axis.warnings.append(f"{leg_field}.day_count needs dates: with numbers, a period accrues its length.")
        tenor, dated = dates.tenor_in_years(leg.every), []
        inner = [without_rounding_error(end - step * tenor) for step in range(steps - 1, 0, -1)]
        edges = [RolledTime(time, time) for time in (start, *inner, end)]
    if edges[-1].effective < 0:
        raise axis.expired(dated[-1].end.effective if dated else trade.end, f"{field}.end")
    return _Periods(edges, dated)


def _swap_and_legs(swap: terms.SwapTerms, axis: TimeAxis, field: str) -> tuple[engine.Swap, list[_Periods]]:
    fixed = _periods(swap, swap.fixed, axis, field, f"{field}.fixed")
    floating = _periods(swap, swap.floating, axis, field, f"{field}.floating")
    with as_request_errors(field):
        product = engine.Swap(
            swap.direction,
            swap.notional,
            swap.fixed_rate,
            fixed.for_engine(),
            floating.for_engine(),
            swap.floating.spread,
            swap.floating.current_fixing,
        )
    return product, [fixed, floating]


def to_swap(swap: terms.Swap, axis: TimeAxis, field: str) -> engine.Swap:
    return _swap_and_legs(swap, axis, field)[0]


def to_swaption(swaption: terms.Swaption, axis: TimeAxis, field: str) -> engine.Swaption:
    swap, legs = _swap_and_legs(swaption.swap, axis, f"{field}.swap")
    start, end = legs[0].edges[0], legs[0].edges[-1]
    schedule, field = swaption.exercise.times, f"{field}.exercise.times"
    is_european = swaption.exercise.style == "european"
    if schedule is None and not is_european:
        raise RequestError.at(field, "Required. A Bermudan needs the times at which it may be exercised.")
    exercises = [start] if schedule is None else axis.rolled_times(schedule, end.effective, field)
    if is_european and len(exercises) != 1:
        raise RequestError.at(field, f'A European has one exercise time, not {len(exercises)}: or choose "bermudan".')
    if exercises and exercises[-1].scheduled > max(end.scheduled, end.effective) + TYPED_ROUNDING:
        raise RequestError.at(field, "One of these times is after the swap's end: send none that is.")
    starts = sorted(edge for leg in legs for edge in leg.edges)
    return engine.Swaption(swap, tuple(sorted({_in_time_for_its_period(time, starts) for time in exercises})))


def _in_time_for_its_period(exercise: RolledTime, starts: list[RolledTime]) -> float:
    """An exercise scheduled no later than a period's start must not be rolled, or rounded, to after that start."""
    index = bisect_left(starts, exercise.scheduled - TYPED_ROUNDING, key=lambda start: start.scheduled)
    return min(exercise.effective, starts[index].effective) if index < len(starts) else exercise.effective


def to_bond(bond: terms.Bond, axis: TimeAxis, field: str) -> engine.Bond:
    periods = _periods(bond, bond, axis, field, field)

    def redemptions(rights: list[terms.Redemption], name: str) -> tuple[engine.Redemption, ...]:
        by_time: dict[float, engine.Redemption] = {}
        for index, right in enumerate(rights):
            place = f"{field}.{name}.{index}.time"
            time = periods.edge_meant_by(axis.years(right.time, place))
            if time > periods.edges[-1].effective:
                raise RequestError.at(place, f"Send a time no later than the bond's end, {bond.end}.")
            if time in by_time:
                raise RequestError.at(place, f"{right.time} is listed twice: send it once.")
            by_time[time] = engine.Redemption(time, right.price, periods.accrued_at(time))
        return tuple(by_time[time] for time in sorted(by_time))

    calls, puts = redemptions(bond.calls, "calls"), redemptions(bond.puts, "puts")
    return engine.Bond(bond.notional, bond.coupon_rate, periods.for_engine(), calls, puts, periods.accrued_at(0.0))
