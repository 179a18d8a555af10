"""A cycle's steps on business days: the dates of a schedule, and the periods of a leg."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from engine.market import day_counts
from engine.market.schedules import Cycle, Periods, Recurring
from engine.market.steps import Grid, Steps, to_date


@dataclass(frozen=True)
class RolledDate:
    """A date as the contract generates it, and the business day on which it takes effect."""

    scheduled: date
    effective: date


@dataclass(frozen=True)
class AccrualPeriod:
    """A coupon period, which accrues between its effective dates. `maturity` is where the leg's last one ends."""

    start: RolledDate
    end: RolledDate
    payment: date
    maturity: date
    terms: Periods
    grid: Grid

    @property
    def is_regular(self) -> bool:
        return self._regular_edges() == [self.start.effective, self.end.effective]

    def accrued_by(self, day: date) -> float:
        """The day-count fraction from the period's start to `day`."""
        start = self.start.effective
        match day_count := self.terms.day_count or "ACT/365F":
            case "ACT/ACT ICMA":
                return day_counts.icma_fraction(start, day, self._regular_edges(), self.grid.every)
            case "30E/360 ISDA":
                return day_counts.eurobond_isda_fraction(start, day, self.maturity)
            case "BUS/252":
                return day_counts.business_fraction(start, day, self.terms.business_days)
        return day_counts.fraction(day_count, start, day)

    def _regular_edges(self) -> list[date]:
        """Of the regular periods that this one lies in: its own ends, unless it is a stub."""
        points = self.grid.around(self.start.scheduled.toordinal(), self.end.scheduled.toordinal())
        return [day.effective for day in _accrual_dates([to_date(point) for point in points], self.terms)]


def dates_of(steps: Steps, cycle: Recurring) -> list[RolledDate]:
    """The dates of a schedule. With a calendar, "1D" gives its business days."""
    days = [to_date(point) for point in steps.points[cycle.first_point :]]
    if cycle.every == "1D":
        return [RolledDate(day, day) for day in days if cycle.business_days.is_open(day)]
    return _rolled(days, cycle)


def periods_of(steps: Steps, terms: Periods) -> list[AccrualPeriod]:
    edges, days = _accrual_dates([to_date(point) for point in steps.points], terms), terms.business_days

    def payment(end: date) -> date:
        return days.advance(end, terms.payment_lag) if terms.payment_lag else days.rolled(end, terms.roll)

    maturity = edges[-1].effective
    return [AccrualPeriod(*span, payment(span[1].effective), maturity, terms, steps.grid) for span in pairwise(edges)]


def _accrual_dates(days: list[date], terms: Periods) -> list[RolledDate]:
    return [RolledDate(day, day) for day in days] if terms.accrual == "unadjusted" else _rolled(days, terms)


def _rolled(days: list[date], cycle: Cycle) -> list[RolledDate]:
    """Dates that roll on to the same business day become one."""
    scheduled = {cycle.business_days.rolled(day, cycle.roll): day for day in days}
    return [RolledDate(day, effective) for effective, day in scheduled.items()]
