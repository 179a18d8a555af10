"""A leg's periods from its dates, and the rights that refer to them."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from engine.base.errors import require
from engine.market import dates
from engine.market.coupon_dates import AccrualPeriod, periods_of
from engine.market.schedules import Periods
from engine.market.time_axis import TYPED_ROUNDING, RolledTime, TimeAxis
from engine.products.cash_flows import Period, check_periods

if TYPE_CHECKING:  # as for `Timetable`
    LegPeriods = Sequence[Period] | Any
else:
    LegPeriods = Sequence[Period] | Periods


@dataclass(frozen=True)
class Accruals:
    """A leg's periods in years. Where they were generated, `edges` are their starts and the last end.

    Periods that a caller lists have no `edges`, so nothing is moved to meet them. `dated` is empty without dates.
    """

    periods: Sequence[Period]
    edges: Sequence[RolledTime] = ()
    dated: Sequence[AccrualPeriod] = ()

    @classmethod
    def of(cls, terms: LegPeriods, axis: TimeAxis, field: str, leg_field: str) -> "Accruals":
        """In a request the dates are the trade's, at `field`; the tenor and day count are at `leg_field`."""
        if not isinstance(terms, Periods):
            periods = axis.resolve(terms, leg_field)
            check_periods(periods, leg_field)
            return cls(periods)
        steps, dated = axis.steps(terms, field, f"{leg_field}.every"), []
        if steps.has_dates:
            dated = periods_of(steps, terms)
            require(dated, f"{field}.end", "Start and end roll to the same day: send a later end.")
            edges = [axis.of_rolled_date(day, field) for day in (dated[0].start, *(period.end for period in dated))]
            payments = [axis.years(period.payment, f"{field}.end") for period in dated]
        else:
            if terms.day_count:
                axis.warn(f"{leg_field}.day_count needs dates: with numbers, a period accrues its length.")
            edges = axis.of_numbers(steps)
            payments = [edge.effective for edge in edges[1:]]
        if payments[-1] < 0:
            raise axis.expired(dated[-1].payment if dated else terms.end, f"{field}.end")
        spans = list(pairwise(edge.effective for edge in edges))
        accruals = [period.accrued_by(period.end.effective) for period in dated] or [b - a for a, b in spans]
        periods = tuple(
            Period(start, end, accrual, None if paid == end else paid)
            for (start, end), accrual, paid in zip(spans, accruals, payments, strict=True)
        )
        return cls(periods, edges, dated)

    @property
    def start(self) -> RolledTime:
        return self.edges[0] if self.edges else RolledTime(self.periods[0].start, self.periods[0].start)

    @property
    def end(self) -> RolledTime:
        return self.edges[-1] if self.edges else RolledTime(self.periods[-1].end, self.periods[-1].end)

    def edge_meant_by(self, time: float) -> float:
        """The effective time of the edge that `time` names, before its roll or to a few decimals; or else `time`."""
        index = bisect_left(self.edges, time - TYPED_ROUNDING, key=lambda edge: edge.scheduled)
        is_edge = index < len(self.edges) and self.edges[index].scheduled < time + TYPED_ROUNDING
        return self.edges[index].effective if is_edge else time

    def accrual_at(self, time: float, given: float, field: str) -> float:
        """The day-count fraction run by `time`. The caller has `given` it if the periods are listed."""
        require(not (given and self.edges), field, "It follows from the bond's Periods: leave it out.")
        return self.accrued_at(time) if self.edges else given

    def accrued_at(self, time: float) -> float:
        """The day-count fraction of the period running at `time`: 0 on an edge and outside the leg."""
        if not self.edges:
            running = (period for period in self.periods if period.start < time < period.end)
            return sum(each.accrual * (time - each.start) / (each.end - each.start) for each in running)
        index = bisect_left(self.edges, time, key=lambda edge: edge.effective)
        if index in (0, len(self.edges)) or self.edges[index].effective == time:
            return 0.0
        elapsed = time - self.edges[index - 1].effective
        if not self.dated:
            return elapsed
        period = self.dated[index - 1]
        return period.accrued_by(period.start.effective + timedelta(days=round(elapsed * dates.DAYS_PER_YEAR)))


def in_time_for_its_period(exercise: RolledTime, starts: Sequence[RolledTime]) -> float:
    """An exercise scheduled no later than a period's start must not be rolled, or rounded, to after that start."""
    index = bisect_left(starts, exercise.scheduled - TYPED_ROUNDING, key=lambda start: start.scheduled)
    return min(exercise.effective, starts[index].effective) if index < len(starts) else exercise.effective
