"""A request's schedules as the engine's."""

from typing import Any

import engine
from engine.market.day_counts import DayCount
from engine.market.schedules import Time, Timetable
from service.schemas.base import fields_of
from service.schemas.times import CountSchedule, Cycle, PeriodDates, PeriodicSchedule


def to_timetable(schedule: list[Time] | CountSchedule | PeriodicSchedule) -> Timetable:
    if isinstance(schedule, CountSchedule):
        return engine.Count(schedule.count)
    if isinstance(schedule, PeriodicSchedule):
        return engine.Recurring(**_given(schedule, PeriodicSchedule))
    return tuple(schedule)


def to_periods(dates: PeriodDates, every: str, day_count: DayCount | None) -> engine.Periods:
    return engine.Periods(every=every, day_count=day_count, **_given(dates, PeriodDates))


def _given(terms: Cycle, kind: type[Cycle]) -> dict[str, Any]:
    return {name: value for name in fields_of(kind) if (value := getattr(terms, name)) is not None}
